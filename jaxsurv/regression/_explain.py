"""Why a regression has no estimate, or no standard errors, in the user's own columns and levels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jaxsurv._errors import FitError
from jaxsurv.data._covariates import Observed
from jaxsurv.data._reading.cells import label
from jaxsurv.data._reading.options import joined, quoted
from jaxsurv.data._sample import counted
from jaxsurv.estimation._local.problem import Problem, take
from jaxsurv.estimation._search.explain import tends_to
from jaxsurv.estimation._search.solver import Search
from jaxsurv.estimation._search.verdict import is_near_its_limit, open_travel
from jaxsurv.estimation._status import Status
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.regression._structure import PARAMETERS, FormulaPart, Structure

_CERTAIN = -1e-4
"""A censored row whose term is above this has been all but explained away."""


def on_redundant_columns(structure: Structure) -> Iterator[str]:
    for part in structure.parts:
        for *others, last in part.basis.tangles():
            name = part.names[last]
            if not others:
                yield f"{name} is the same in every row used, so it has no coefficient and was left out."
                continue
            names = joined(part.names[column] for column in others)
            yield (
                f"{name} is a linear function of {names}, so the data cannot tell their effects apart. "
                "It was left out, and none of these has a standard error. Remove one from the formula."
            )
        for name in (name for name, levels in part.coding.levels.items() if len(levels) == 1):
            yield f"{name} has one level in the rows used, so it has no coefficient and was left out."


@dataclass(frozen=True)
class Diagnosis:
    """The search for one regression. `weight` restores the sample's own weights."""

    structure: Structure
    observed: Observed
    problem: Problem
    search: Search
    weight: float

    def error(self) -> FitError | None:
        """Why there is no estimate, if there is none."""
        verdict, name = self.search.verdict, self.structure.model.name
        separation = next(filter(None, map(self._separation, self.structure.placed())), None)
        if verdict.status <= Status.NOT_IDENTIFIED and not separation:
            return None
        point = take(self.search.history.points, verdict.lane)
        height = float(point.value * self.weight)
        if not math.isfinite(height):
            return FitError(f"{name} could not be evaluated on these data: it overflows or gives NaN.")
        failures, size = int(self.observed.sample._failed.sum()), len(self.problem.law.names)
        advice = (
            f" There are too few failures for the columns: {failures} for {size} parameters. Use fewer terms."
        )
        if failures > size:
            advice = "" if separation else " Try fewer terms or a simpler law, or fix a parameter."
        if verdict.status == Status.NOT_CONVERGED and not separation:
            stop = "stopped short of a maximum"
            if verdict.blocked:
                stop = "ran out of the range of double precision"
            return FitError(f"The search for {name} {stop}{self.route()}.{advice}{self._on_centring()}")
        rise = "grows without bound" if verdict.unbounded else "keeps rising"
        cause = separation or f"It {rise}{self.route()}."
        if not verdict.unbounded:
            bound = "" if is_near_its_limit(point) or not math.isnan(verdict.supremum) else "at least "
            height = float(np.fmax(height, verdict.supremum * self.weight))
            advice += f" The supremum of the log-likelihood is {bound}{height:.7g}."
        return FitError(
            f"The likelihood of {name} has no finite maximum here. {cause}{advice}{self._on_centring()}",
            Status.NO_FINITE_MAXIMUM.label,
            math.inf if verdict.unbounded else height,
        )

    @property
    def _design(self) -> Floats:
        return np.asarray(self.problem.data.design)

    def route(self) -> str:
        """Where the highest lane is heading, as a clause; empty when that is not plain."""
        family, coordinates = self.structure.family, self.problem.coordinates
        moved = open_travel(self.problem, self.search.summit, self.search.starts[0])[0]
        far = max(2.0, np.abs(moved).max() / 4)
        leaving = np.flatnonzero(np.abs(moved[: family.own]) > far).tolist()
        clauses = [
            tends_to(self.structure.model.parameters[j], coordinates.limits[j][int(moved[j] > 0)])
            for j in leaving
            if not family.widths[j] and (moved[j] > 0 or np.isinf(coordinates.lower[j]))
        ]
        names = [self.structure.names[j] for j in leaving if family.widths[j]]
        for part, inner, _ in self.structure.placed():
            sizes = np.abs(part.basis.to_user @ moved[inner]) * part.basis.spread
            names += [name for name, size in zip(part.names, sizes, strict=True) if size > far]
        clauses += [f"{joined(names)} run{'s' * (len(names) == 1)} off to infinity"] * bool(names)
        return f" as {' and '.join(clauses)}" if clauses else ""

    def _on_centring(self) -> str:
        structure = self.structure
        if structure.request.kind == PARAMETERS or structure.drift is not None:
            return ""
        part = structure.parts[0]
        design = self._design
        if not part.names or np.linalg.norm(design.mean(axis=0)) < 0.99:
            return ""
        return (
            f" Here {structure.model.name} is the law where every column is 0, which lies far from the data: "
            "wrap columns in center(...), which gives another model."
        )

    def _separation(self, placed: tuple[FormulaPart, slice, slice]) -> str | None:
        """Some censored rows can be made ever more likely, at no cost to any other row."""
        part, inner, _ = placed
        sample, own = self.observed.sample, self.structure.family.own
        design = self._design[:, inner.start - own : inner.stop - own]
        cause, failed = self.problem.rows.cause, sample._failed
        if self.structure.stretches > 1 or (cause is not None and part.slot < own):
            return None
        side = (~(failed if cause is None else failed & (cause[0] == part.slot - own + 1))).astype(float)
        if sample.upper is not None and sample.truncation is None:
            side[sample._failed & (sample.time == 0)] = -1.0
        free_intercept = bool(part.prefix or self.structure.drift)
        if not design.size or (direction := _separating(design, side, free_intercept)) is None:
            return None
        coefficients, rows = direction
        # A parameter need not move survival one way only, as an effect does, so the search must agree.
        if part.slot < own and self.search.verdict.status <= Status.NOT_IDENTIFIED:
            theta = self.problem.parameters(take(self.search.history.points, self.search.verdict.lane))
            if (self.problem.scores(take(self.problem.rows, 0), theta)[0][rows] < _CERTAIN).any():
                return None
        columns = np.array(part.names)[part.basis.involved(part.basis.to_user @ coefficients)].tolist()
        if not columns:
            return "Every row is censored on the same side, so nothing locates the times."
        lost = f"{joined(columns)} {'has' if len(columns) == 1 else 'have'} no finite estimate"
        if levels := self._levels_within(part, rows):
            what = "failed" if (side[rows] > 0).all() else "has a failure that is bounded on both sides"
            what += "" if cause is None else f" by the cause {part.prefix[:-1]}"
            return f"No unit with {joined(levels, 'or')} {what}, so {lost}. Merge levels, or drop those rows."
        return (
            f"The columns set {counted(rows.sum(), 'censored row')} apart from the failures, so {lost}. "
            "Leave a term out, or merge levels."
        )

    def _levels_within(self, part: FormulaPart, rows: Flags) -> list[str]:
        levels = []
        for name, known in part.coding.levels.items():
            others = set(self.observed.variables[name][~rows].unique())
            levels += [f"{name} = {quoted(label(level))}" for level in known if level not in others]
        return levels


def _separating(design: Floats, side: Floats, intercept: bool) -> tuple[Floats, Flags] | None:
    """Coefficients that move some rows towards their `side`, and no row otherwise; and those rows.

    They lie in the null space of the rows that have no side, which is nearly always empty.
    """
    pinned = design[side == 0]
    sums = pinned.sum(axis=0) * intercept
    corner = np.array([[len(pinned) if intercept else 1.0]])
    gram = np.block([[corner, sums[None]], [sums[:, None], pinned.T @ pinned]])
    values, vectors = np.linalg.eigh(gram)
    null = vectors[:, values <= 1e-13 * max(values[-1], 1.0)]
    if not null.size or not side.any():
        return None
    from scipy.optimize import linprog

    moves = side[:, None] * (null[0] + design @ null[1:])
    distinct = np.unique(moves.round(9), axis=0)
    distinct = distinct[np.abs(distinct).max(axis=1) > 1e-6]
    total, apart = np.zeros(null.shape[1]), np.zeros(len(distinct), bool)
    # One solution is a corner, and may leave out rows that another would move.
    while not apart.all():
        found = linprog(-distinct[~apart].sum(axis=0), -distinct, np.zeros(len(distinct)), bounds=(-1, 1))
        if not found.success or not (new := (distinct @ found.x > 1e-5) & ~apart).any():
            break
        total, apart = total + found.x, apart | new
    return (null[1:] @ total, moves @ total > 1e-6) if apart.any() else None
