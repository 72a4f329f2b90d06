"""The cases that a claim must get right: single points, or small samples, with their true values."""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.verification._quantities import ARRAY_ORDERS, INVERSES, Claimable
from jaxsurv.verification._trial.extremes import extreme_points
from jaxsurv.verification._trial.points import Points, Region, draw_points
from jaxsurv.verification._trial.truth import TOLERANCE, Integers, Known, Truth, times_at

Inputs = Mapping[str, Any]
"""The variables and the parameters by name, with one item a case."""


Held = tuple[tuple[str, float], ...]


class ClaimForm(NamedTuple):
    """What a claim gives: `quantity`, for one row or a `whole_sample`, which may have to be `complete`."""

    quantity: Claimable
    whole_sample: bool = False
    complete: bool = False


@dataclass(frozen=True, eq=False)
class Cases:
    """`true` and `slack` have one row a case, and one column an entry of a vector or matrix.

    `hazards` holds each case's least and greatest cumulative hazard. The rest is as in `Points`.
    """

    inputs: Inputs
    true: Floats
    slack: Floats
    central: Flags
    regions: list[Region]
    depth: Floats
    hazards: Floats

    @classmethod
    def at(cls, points: Points, rows: Integers, inputs: Inputs, known: Known, hazards: Floats) -> "Cases":
        """The cases for which these rows of `points` stand."""
        regions = [points.regions[row] for row in rows]
        return cls(inputs, *known, points.central[rows], regions, points.depth[rows], hazards)

    @property
    def usable(self) -> Flags:
        return np.asarray(np.isfinite(self.slack).all(axis=1))

    def agree(self, claimed: Floats, times_slack: float = 1.0) -> Flags:
        """Entry by entry."""
        return np.abs(claimed - self.true) <= times_slack * self.slack

    def mostly_agree(self, claimed: Floats, among: Flags | bool = True) -> bool:
        """Whether unsettled double-precision values show the same function, apart from rounding."""
        tried = self.usable & self.central & among
        return bool(tried.sum() >= 8 and self.agree(claimed, 100)[tried].all(axis=1).mean() >= 0.97)


def shape_of(quantity: Claimable, count: int) -> tuple[int, ...]:
    """The shape for a law of `count` parameters. C is never square, so its axes can be told apart."""
    if quantity.base not in ARRAY_ORDERS:
        return ()
    return {"score": (count,), "C": (count, 2 if count == 3 else 3)}.get(quantity.base, (count, count))


def entry_names(quantity: Claimable, names: tuple[str, ...]) -> list[str | None]:
    shape = shape_of(quantity, len(names))
    axes = [names] * len(shape)
    if quantity.base == "C":
        axes[1] = tuple(f"cell {cell + 1}" for cell in range(shape[1]))
    return [", ".join(entry) or None for entry in itertools.product(*axes)]


class Trial:
    """The cases of one law at some points. Claims share the true values.

    `extremes` is the further trial of a claim that passes this one, or None if this is that trial.
    """

    def __init__(
        self, law: Law, order: int, draw: Callable[[Held], Points], extremes: "Trial | None" = None
    ) -> None:
        self.law, self.order, self.extremes = law, order, extremes
        self._points = functools.cache(draw)
        self._table = functools.cache(self._tabulated)

    @classmethod
    def seeded(cls, law: Law, order: int, seed: int, data: tuple[Floats, Integers, Floats] | None) -> "Trial":
        extremes = cls(law, order, lambda _: extreme_points(law, order, seed, data))
        return cls(law, order, lambda held: draw_points(law, order, seed, dict(held)), extremes)

    def cases(self, subject: ClaimForm, held: Held = (), nudge: tuple[float, float] = (0.0, 0.0)) -> Cases:
        """The cases, perhaps with parameters `held` at given values, or moved as by `Points.nudged`."""
        points, truth = self._table(held, nudge)
        quantity = subject.quantity
        d = np.ones_like(points.d) if subject.complete else points.d
        if subject.whole_sample:
            rows = np.isfinite(self._table(held, (0.0, 0.0))[1].known(Claimable("loghazard")).slack)
            return self._samples(quantity, points, truth, d, rows)
        if quantity.base in INVERSES:
            hazard = points.y if quantity.base != "quantile" else -np.log1p(-points.q)
            known = self._inverse(hazard, points)
        else:
            known, hazard = truth.known(quantity, d), truth.value(Claimable("cumulative_hazard"))
        columns = {"t": points.t, "d": d, "q": points.q, "y": points.y}
        inputs = {name: columns[name] for name in quantity.variables}
        inputs |= dict(zip(self.law.names, points.theta.T, strict=True))
        column = Known(known.value[:, None], known.slack[:, None])
        return Cases.at(points, np.arange(len(d)), inputs, column, np.column_stack([hazard, hazard]))

    def _tabulated(self, held: Held, nudge: tuple[float, float]) -> tuple[Points, Truth]:
        points = self._points(held).nudged(*nudge)
        exact = points.exact if self.extremes is None else None
        return points, Truth(self.law, self.order, points.t, points.theta, exact)

    def _inverse(self, y: Floats, points: Points) -> Known:
        t = times_at(self.law, y, points.theta)
        truth = Truth(self.law, self.order, t, points.theta)
        reached = truth.known(Claimable("cumulative_hazard"))
        miss = (reached.slack + np.abs(reached.value - y)) / truth.value(Claimable("hazard"))
        return Known(t, np.where(miss < 1e-5 * t, TOLERANCE * t + miss, np.nan))

    def _samples(
        self, quantity: Claimable, points: Points, truth: Truth, d: Integers, usable: Flags
    ) -> Cases:
        terms = self._row_terms(quantity, truth, d)
        cases: list[dict[str, np.ndarray]] = []
        sums, hazards, hazard = [], [], truth.value(Claimable("cumulative_hazard"))
        for rows in points.samples:
            enough = len(np.unique(points.t[rows][usable[rows]])) >= 4
            rows = rows[usable[rows]] if enough else rows
            hazards.append([hazard[rows].min(), hazard[rows].max()])
            case: dict[str, np.ndarray] = {"t": points.t[rows], "d": d[rows]}
            value, slack = (part[rows] if enough else part[rows] * np.nan for part in terms)
            if quantity.base == "C":
                case["edges"] = _edges(case["t"], shape_of(quantity, len(self.law.names))[1])
                inside = np.searchsorted(case["edges"], case["t"])[:, None] == np.arange(len(case["edges"]))
                value, slack = (part[:, :, None] * inside[:, None, :] for part in (value, slack))
            divisor = len(rows) if quantity.base in ("C", "i") else 1
            sums.append([part.sum(axis=0).ravel() / divisor for part in (value, slack)])
            cases.append(case)
        inputs: dict[str, object] = {name: [case[name] for case in cases] for name in cases[0]}
        firsts = np.array([rows[0] for rows in points.samples])
        inputs |= dict(zip(self.law.names, points.theta[firsts].T, strict=True))
        true, slack = np.array(sums).transpose(1, 0, 2)
        return Cases.at(points, firsts, inputs, Known(true, slack + 1e-13), np.array(hazards))

    def _row_terms(self, quantity: Claimable, truth: Truth, d: Integers) -> Known:
        """What each row adds to each entry."""

        def stacked(base: str, order: int) -> Known:
            entries = itertools.product(self.law.names, repeat=order)
            known = [truth.known(Claimable(base, by), d) for by in entries]
            return Known(*np.array(known).transpose(1, 2, 0))

        if quantity.base not in ARRAY_ORDERS:
            return Known(*(part[:, None] for part in truth.known(quantity, d)))
        if quantity.base in ("score", "hessian", "information"):
            value, slack = stacked("loglik", quantity.order)
            return Known(-value if quantity.base == "information" else value, slack)
        value, slack = (d[:, None] * part for part in stacked("loghazard", 1))
        if quantity.base == "C":
            return Known(value, slack)
        cross = np.abs(value)[:, :, None] * slack[:, None, :]
        return Known(value[:, :, None] * value[:, None, :], cross + cross.transpose(0, 2, 1))


def _edges(t: Floats, cells: int) -> Floats:
    """Upper limits that no time touches, so that it does not matter which end of a cell is closed."""
    ordered = np.unique(t)
    cuts = np.arange(1, cells) * len(ordered) // cells
    return np.append(0.5 * (ordered[cuts - 1] + ordered[cuts]), 1.25 * ordered[-1])
