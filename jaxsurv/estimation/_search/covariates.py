"""The search where units differ, so that a sample cannot be sorted or thinned by its times."""

import numpy as np

from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.problem import Indices, joined, take
from jaxsurv.estimation._search.explore import SearchHistory, climb, excursions, finalists, persevere
from jaxsurv.estimation._search.solver import Solver
from jaxsurv.estimation._search.starts import MAX_STARTS, failure_times
from jaxsurv.numerics._precision import Floats

_SKETCH_ROWS, _SKETCH_ROWS_A_PARAMETER = 1024, 32
"""A single sample of over twice as many rows is searched on a part of them."""
_SHARP = 0.5
"""Standard errors below this, in the law's coordinates, leave little room for a rival maximum."""


def _is_settled(history: SearchHistory, sample: int, own: int) -> bool:
    """Whether most starts reached one sharp maximum, and none another."""
    points = take(history.points, history.samples == sample)
    best = take(points, np.argmax(points.value))
    same = points.value >= best.value - TIE
    sharp = best.well_conditioned and (own <= 2 or np.diagonal(best.inverse)[:own].max() < _SHARP**2)
    return bool(sharp and same.mean() > 0.7 and not (points.regular & ~same).any())


class DesignSolver(Solver):
    """Maximum likelihood for a block of samples that share one design."""

    def _explored(
        self, samples: Indices, count: int | None, given: Floats | None, known: SearchHistory | None
    ) -> tuple[SearchHistory, Floats]:
        """It ends early on a plain answer, and meets only spikes that starts lead to."""
        own, wide = self._family.own, count is None
        if given is not None:
            known = climb(self.problem, samples, given)
            if count == 0:
                return persevere(self.problem, known), given[:, None]
        solver = self._sketch() or self
        starts = solver._starts(samples, count or min(MAX_STARTS, 12 * own))
        # The law's own suggestion, if it has one, comes last.
        starts, few = np.roll(starts, self._family.base.start is not None, axis=1), count or 3 * own + 2
        history = climb(solver.problem, samples, starts[:, :few])
        # Columns that move a spline's own coefficients, or its hazard, leave the likelihood concave.
        base, effect, rows = self._family.base, getattr(self._family, "effect", None), self._rows
        concave = base.log_concave and base.holds("spline") and effect in (None, "ph" * base.holds("hazard"))
        concave = concave and rows.log_entry is None and rows.log_truncation is None
        wide = wide and not (
            concave and np.isin(samples, history.samples[history.points.well_conditioned]).all()
        )
        if wide and (open_ := samples[[not _is_settled(history, sample, own) for sample in samples]]).size:
            more = climb(solver.problem, open_, starts[np.isin(samples, open_), few:])
            history = excursions(solver.problem, joined(history, more), own)
        if solver is not self:
            # A rare level may have no failure in the sketch. Its coefficient then has to start afresh.
            owners, theta = finalists(solver.problem, history)
            if not history.points.regular[np.argmax(history.points.value)]:
                owners, theta = np.append(owners, samples), np.vstack([theta, starts[:, 0]])
            history = climb(self.problem, owners, theta)
        if known is not None:
            history = joined(known, history)
        return persevere(self.problem, history), starts

    def _sketch(self) -> "DesignSolver | None":
        """Random rows, half of them failures if there are enough, weighted to stand for all."""
        size = max(_SKETCH_ROWS, _SKETCH_ROWS_A_PARAMETER * len(self._law.names))
        if self._batch or self._design is None or self._family.parts or len(self._design) <= 2 * size:
            return None
        generator, rows = np.random.default_rng(self._seed), take(self._rows, 0)
        failed = failure_times(rows)[1]
        kinds = [np.flatnonzero(flags) for flags in (failed, ~failed)]
        parts = [generator.choice(kind, min(kind.size, size // 2), replace=False) for kind in kinds]
        shares = np.array([part.size / max(kind.size, 1) for part, kind in zip(parts, kinds, strict=True)])
        picked = np.concatenate(parts)
        weight = rows.weight[picked] * shares[0] / shares[(~failed[picked]).astype(int)]
        sketch = take(take(rows, picked)._replace(weight=weight), None)
        data = Data.of(sketch, self._design[picked])
        return DesignSolver(self._family, MLE, data, batch=False, seed=self._seed)


def solver_for(family: Family) -> type[Solver]:
    return Solver if family.identical_units else DesignSolver
