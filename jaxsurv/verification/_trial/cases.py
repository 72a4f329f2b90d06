"""The cases that a claim must get right: single points, or small samples, with their true values."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.verification._quantities import ARRAY_ORDERS, INVERSES, MEANS, Claimable
from jaxsurv.verification._trial.expectations import TrueMeans, ordinary_sets
from jaxsurv.verification._trial.extremes import ParameterSet, extreme_points, extreme_sets
from jaxsurv.verification._trial.points import Points, Region, draw_points
from jaxsurv.verification._trial.truth import TOLERANCE, Integers, Known, Truth, times_at

Inputs = Mapping[str, Any]
"""The variables and the parameters by name, with one item a case."""


Held = tuple[tuple[str, float | tuple[float, ...]], ...]
"""Parameters with a value each, or with several that the sets of parameters take in turn."""
_ENOUGH_SETS, _ENOUGH_HELD_SETS = 36, 10


class ClaimForm(NamedTuple):
    """What a claim gives: `quantity`, for one row or a `whole_sample`, which may have to be `complete`."""

    quantity: Claimable
    whole_sample: bool = False
    complete: bool = False


@dataclass(frozen=True, eq=False)
class Cases:
    """`true` and `slack` have one row a case, and one column an entry of a vector or matrix.

    `hazards` holds each case's least and greatest cumulative hazard, or NaN for an expectation.
    The rest is as in `Points`.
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

    @property
    def absent(self) -> Flags:
        """Where an expectation does not exist."""
        return np.asarray(np.isinf(self.true[:, 0]) & np.isnan(self.hazards[:, 0]))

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
        self,
        law: Law,
        order: int,
        draw: Callable[[Held], Points],
        sets: Callable[[Held], Iterable[ParameterSet]],
        extremes: "Trial | None" = None,
    ) -> None:
        self.law, self.order, self.extremes = law, order, extremes
        self._points = functools.cache(draw)
        self._table = functools.cache(self._tabulated)
        self._sets, self._means = sets, TrueMeans(law, order)

    @classmethod
    def seeded(cls, law: Law, order: int, seed: int, data: tuple[Floats, Integers, Floats] | None) -> "Trial":
        extremes = cls(
            law,
            order,
            lambda _: extreme_points(law, order, seed, data),
            lambda _: extreme_sets(law, seed, data),
        )
        points, sets = (
            functools.partial(draw_points, law, order, seed),
            functools.partial(ordinary_sets, law, seed),
        )
        return cls(law, order, lambda held: points(dict(held)), lambda held: sets(dict(held)), extremes)

    def cases(self, subject: ClaimForm, held: Held = (), nudge: tuple[float, float] = (0.0, 0.0)) -> Cases:
        """The cases, perhaps with parameters `held` at given values, or moved as by `Points.nudged`."""
        quantity = subject.quantity
        if quantity.base in MEANS:
            # The true values stay: they are smooth, and would take as long again for each nudge.
            cases = self._expected(quantity, held)
            factors = 1 + nudge[0] * np.array([not region.exact for region in cases.regions])
            return replace(
                cases,
                inputs={
                    name: x * factors if name in self.law.names else x for name, x in cases.inputs.items()
                },
            )
        points, truth = self._table(held, nudge)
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

    def _expected(self, quantity: Claimable, held: Held) -> Cases:
        wanted, rows = np.inf if self.extremes is None else _ENOUGH_HELD_SETS if held else _ENOUGH_SETS, []
        for index, one in enumerate(self._sets(held)):
            theta = tuple(one.theta.tolist())
            arguments = self._means.arguments(quantity, theta, index)[:: 1 if self.extremes else 2]
            known = [self._means.known(quantity, theta, x) for x in arguments]
            rows += [(one, x, *pair) for x, pair in zip(arguments, known, strict=True)]
            if (wanted := wanted - bool(np.isfinite(known).all(axis=1).any())) <= 0:
                break
        sets = [row[0] for row in rows]
        argument, true, slack = np.array([row[1:] for row in rows], float).reshape(-1, 3).T
        # The number of cases is read from the inputs, so there must be one.
        inputs = dict.fromkeys(quantity.variables or [""] * (not self.law.names), argument)
        inputs |= {name: np.array([one.theta[i] for one in sets]) for i, name in enumerate(self.law.names)}
        regions, depth = [one.region for one in sets], np.array([one.depth for one in sets])
        central, hazards = (
            np.array([region.ordinary for region in regions], bool),
            np.full((len(sets), 2), np.nan),
        )
        return Cases(inputs, true[:, None], slack[:, None], central, regions, depth, hazards)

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
