"""From rows to estimates: the passes and searches that a single fit, a batch and a study all share."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._waiting import waiting
from jaxsurv.estimation._criteria import MLE, Criterion
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import Endpoints, Optimizer
from jaxsurv.estimation._local.problem import Indices, Problem, joined, put, take
from jaxsurv.estimation._local.whole import rescaled
from jaxsurv.estimation._search.digits import withdraw_rounding
from jaxsurv.estimation._search.explore import SearchHistory, climb, excursions, finalists, persevere
from jaxsurv.estimation._search.spikes import unbounded_lanes
from jaxsurv.estimation._search.starts import MAX_STARTS, failure_times, family_starts, thinned
from jaxsurv.estimation._search.supports import at_the_ends
from jaxsurv.estimation._search.verdict import Verdict, judge, status_at
from jaxsurv.models._evaluator import mapped
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model, vector_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Flags, Floats

_FEW_STARTS = 6
_SEARCH_ROWS = 1024
"""A longer sample is searched on a thinned copy, and only the finalists meet all its rows."""
_SEARCHED_AT_ONCE = 128


class Optima(NamedTuple):
    """One entry a sample."""

    points: Endpoints
    status: NDArray[np.int8]
    second_pass: Flags


class Search(NamedTuple):
    """A search over some samples, with one verdict and one row of starts for each."""

    history: SearchHistory
    verdicts: list[Verdict]
    starts: Floats

    @property
    def verdict(self) -> Verdict:
        """That of a single sample."""
        return self.verdicts[0]

    @property
    def summit(self) -> Endpoints:
        return take(self.history.points, [self.verdict.summit])

    def optima(self) -> Optima:
        lanes = [verdict.lane for verdict in self.verdicts]
        status = np.array([verdict.status for verdict in self.verdicts], np.int8)
        return Optima(take(self.history.points, lanes), status, ~self.history.first_pass[lanes])


class Solver:
    """Estimates for a block of samples of identical units. The criterion has yet to prepare `data`."""

    def __init__(
        self,
        family: Family,
        criterion: Criterion,
        data: Data,
        *,
        batch: bool,
        optimizer: Optimizer = None,
        seed: int = 0,
    ) -> None:
        self._rows, self._design, self._batch = data.rows, data.design, batch
        self._family, self._law, self._criterion = family, family.law, criterion
        self._optimizer, self._seed = optimizer, seed
        self.problem = self._problem(data.rows)

    def _problem(self, rows: Rows) -> Problem:
        if self._criterion.prepare:
            order = np.argsort(rows.log_time, axis=1)
            rows = self._criterion.rows(self._law, *(np.take_along_axis(a, order, 1) for a in rows[:2]))
        if self._criterion.whole:
            everyone = np.arange(len(rows.weight))
            starts = self._starts(everyone, _FEW_STARTS)
            rows = jax.device_get(rescaled(self._criterion, self._law, rows, starts, everyone >= 0))
        return Problem(self._family, self._criterion, Data.of(rows, self._design), batch=self._batch)

    def from_start(self, start: Floats) -> Optima:
        """The maximum near each sample's start. Where there is none, a few more starts are tried."""
        everyone = np.arange(len(start))
        history = self._in_order(climb(self.problem, everyone, start, self._optimizer))
        optima = self._as_they_are(history)
        for samples in _groups(everyone[~history.points.well_conditioned]):
            put(optima, samples, self.search(samples, _FEW_STARTS, known=take(history, samples)).optima())
            optima.second_pass[samples] = True
        return optima

    def from_scratch(self) -> Optima:
        """A few starts settle a sample when they all reach one maximum. The others get the wide search."""
        everyone = np.arange(len(self._rows.weight))
        starts = self._starts(everyone, _FEW_STARTS)
        history, count = climb(self.problem, everyone, starts, self._optimizer), starts.shape[1]
        value = history.points.value.reshape(-1, count)
        well_conditioned = history.points.well_conditioned.reshape(-1, count)
        optima = self._as_they_are(take(history, everyone * count))
        with np.errstate(invalid="ignore"):
            same = (well_conditioned & (np.abs(value - value[:, :1]) <= TIE)) | np.isneginf(value)
        settled = same.all(axis=1) & well_conditioned[:, 0] & (well_conditioned.sum(axis=1) >= 4)
        # Few starts miss too many of the rival maxima that more than two parameters allow.
        settled &= len(self._law.names) <= 2 and not movers(self._law).either
        for samples in _groups(everyone[~settled]):
            put(optima, samples, self.search(samples).optima())
        return optima

    def _as_they_are(self, history: SearchHistory) -> Optima:
        status = status_at(self._criterion, history.points).astype(np.int8)
        return Optima(history.points, status, ~history.first_pass)

    @waiting("Searching for the maximum")
    def search(
        self,
        samples: Indices,
        count: int | None = None,
        given: Floats | None = None,
        known: SearchHistory | None = None,
    ) -> Search:
        """Search from `count` starts (by default the wide search), `given` and the lanes `known`."""
        history, starts = self._explored(samples, count, given, known)
        history = self._in_order(history)
        lanes = (np.flatnonzero(history.samples == sample) for sample in samples)
        verdicts = [judge(self.problem, history, *pair) for pair in zip(lanes, starts, strict=True)]
        return Search(history, verdicts, starts)

    def _explored(
        self, samples: Indices, count: int | None, given: Floats | None, known: SearchHistory | None
    ) -> tuple[SearchHistory, Floats]:
        def explore(problem: Problem, owners: Indices, theta: Floats, wide: bool) -> SearchHistory:
            history = climb(problem, owners, theta, self._optimizer)
            if known is not None and problem is self.problem:
                history = joined(known, history)
            return persevere(problem, excursions(problem, history) if wide else history)

        wide = count is None
        starts = self._starts(samples, min(MAX_STARTS, 12 * len(self._law.names)) if count is None else count)
        if given is not None:
            starts = np.concatenate([starts, given[:, None]], axis=1)
        # With two parameters a spike needs all failures at one time, and then every start finds it.
        hunt = wide and self._criterion is MLE and len(self._law.names) > 2
        if self._rows.weight.shape[1] <= _SEARCH_ROWS or self._criterion.whole:
            history = explore(self.problem, samples, starts, wide)
            if hunt:
                history = joined(history, unbounded_lanes(self.problem, history, starts))
        else:
            sketch = self._problem(thinned(take(self._rows, samples), _SEARCH_ROWS // 2))
            rough = explore(sketch, np.arange(len(samples)), starts, wide)
            places, theta = finalists(sketch, rough)
            history = explore(self.problem, samples[places], theta, False)
            if hunt:
                spikes = unbounded_lanes(sketch, rough, starts)
                history = joined(history, spikes._replace(samples=samples[spikes.samples]))
        if movers(self._law).either and self._criterion.is_likelihood:
            history = at_the_ends(self.problem, history, samples, starts, wide and self._criterion is MLE)
        withdraw_rounding(self.problem, history)
        return history, starts

    def _in_order(self, history: SearchHistory) -> SearchHistory:
        """Move each point to its twin in which interchangeable parts of the law have their fixed order."""
        if self._law.ordered is not None:
            theta = self.problem.parameters(history.points)
            twins = mapped(self._law.ordered, theta)
            if (moved := (twins != theta).any(axis=1) & np.isfinite(history.points.value)).any():
                lanes = self.problem.lanes(twins[moved])
                put(history.points, moved, self.problem.refine(history.samples[moved], lanes, 2))
        return history

    def _starts(self, samples: Indices, count: int) -> Floats:
        rows, base = take(self._rows, samples), self._family.base
        if count == 0:
            return np.empty((len(samples), 0, len(self._law.names)))
        starts = family_starts(self._family, rows, self._design, count, self._seed)
        if base.start is not None:
            own = np.stack([self._own_start(base, take(rows, index)) for index in range(len(samples))])
            starts = np.concatenate([starts, own[:, None]], axis=1)
        return self._family.starts(starts)

    @staticmethod
    def _own_start(law: Law, rows: Rows) -> Floats:
        """The law's own suggestion. One that falls outside the ranges for this sample just goes unused."""
        assert law.start is not None
        log_time, failed = failure_times(rows)
        with np.errstate(all="ignore"):
            suggestion: Mapping[str, float] = law.start(np.exp(log_time), failed)
        if unknown := [name for name in suggestion if name not in law.constraints]:
            raise unknown_name(f"parameter in start= of {law.name}:", unknown[0], law.names)
        try:
            return vector_of(Model(law), suggestion)
        except DataError:
            return np.full(len(law.names), np.nan)


def _groups(samples: Indices) -> list[Indices]:
    return [samples[at : at + _SEARCHED_AT_ONCE] for at in range(0, len(samples), _SEARCHED_AT_ONCE)]
