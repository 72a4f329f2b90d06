"""From rows to estimates: the passes and searches that a single fit, a batch and a study all share."""

from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._waiting import waiting
from jaxsurv.estimation._criteria import MLE, Criterion
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.estimation._local.problem import Indices, Problem, joined, put, take
from jaxsurv.estimation._search.digits import withdraw_rounding
from jaxsurv.estimation._search.explore import (
    SearchHistory,
    climb,
    excursions,
    finalists,
    on_restricted_ends,
    persevere,
)
from jaxsurv.estimation._search.spikes import unbounded_lanes
from jaxsurv.estimation._search.starts import MAX_STARTS, failure_times, starting_points, thinned
from jaxsurv.estimation._search.supports import (
    corners,
    lanes_on_joint_ends,
    spikes_on_walls,
    with_spikes_marked,
)
from jaxsurv.estimation._search.verdict import Verdict, judge, status_at
from jaxsurv.models._evaluator import mapped
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model, vector_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.optim import _interface

_FEW_STARTS = 6
_SEARCH_ROWS = 1024
"""A longer sample is searched on a thinned copy, and only the finalists meet all its rows."""
_SEARCHED_AT_ONCE = 128

Optimizer: TypeAlias = _interface.Optimizer | None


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
        if prepare := self._criterion.prepare:
            order = np.argsort(rows.log_time, axis=1)
            rows = prepare(self._law, *(np.take_along_axis(a, order, 1) for a in (rows.log_time, rows.event)))
        return Problem(self._family, self._criterion, Data.of(rows, self._design), batch=self._batch)

    def from_start(self, start: Floats) -> Optima:
        """The maximum near each sample's start. Where there is none, a few more starts are tried."""
        everyone = np.arange(len(start))
        history = self._in_order(climb(self.problem, everyone, start, self._optimizer))
        optima = Optima(
            history.points, status_at(self.problem, history.points).astype(np.int8), ~history.first_pass
        )
        for samples in _groups(everyone[~history.points.well_conditioned]):
            known = jax.tree.map(itemgetter(samples), history)
            found = self.search(samples, _FEW_STARTS, known=known).optima()
            _store(optima, samples, found._replace(second_pass=np.ones(len(samples), bool)))
        return optima

    def from_scratch(self) -> Optima:
        """A few starts settle a sample when they all reach one maximum. The others get the wide search."""
        everyone = np.arange(len(self._rows.weight))
        starts = self._starts(everyone, _FEW_STARTS)
        count = starts.shape[1]
        history = climb(self.problem, np.repeat(everyone, count), np.concatenate(starts), self._optimizer)
        value, well_conditioned = (
            history.points.value.reshape(-1, count),
            history.points.well_conditioned.reshape(-1, count),
        )
        first = take(history.points, everyone * count)
        optima = Optima(first, status_at(self.problem, first).astype(np.int8), ~history.first_pass[::count])
        with np.errstate(invalid="ignore"):
            same = (well_conditioned & (np.abs(value - value[:, :1]) <= TIE)) | np.isneginf(value)
        # Few starts miss too many of the rival maxima that more than two parameters allow.
        settled = (
            same.all(axis=1)
            & well_conditioned[:, 0]
            & (well_conditioned.sum(axis=1) >= 4)
            & (len(self._law.names) <= 2 and not movers(self._law).either)
        )
        for samples in _groups(everyone[~settled]):
            _store(optima, samples, self.search(samples).optima())
        return optima

    @waiting("Searching for the maximum")
    def search(
        self,
        samples: Indices,
        count: int | None = None,
        given: Floats | None = None,
        known: SearchHistory | None = None,
    ) -> Search:
        """Search from `count` starts (by default the wide search), `given` and the lanes `known`."""
        wide = count is None
        starts = self._starts(samples, min(MAX_STARTS, 12 * len(self._law.names)) if count is None else count)
        if given is not None:
            starts = np.concatenate([starts, given[:, None]], axis=1)
        owners, theta = np.repeat(samples, starts.shape[1]), np.concatenate(starts)
        # With two parameters a spike needs all failures at one time, and then every start finds it.
        hunt = wide and self._criterion is MLE and len(self._law.names) > 2
        if self._rows.weight.shape[1] <= _SEARCH_ROWS:
            history = self._explore(self.problem, owners, theta, wide, known)
            if hunt:
                history = joined(history, unbounded_lanes(self.problem, history, starts))
        else:
            sketch = self._problem(thinned(take(self._rows, samples), _SEARCH_ROWS // 2))
            rough = self._explore(sketch, np.searchsorted(samples, owners), theta, wide)
            places, theta = finalists(sketch, rough)
            history = self._explore(self.problem, samples[places], theta, False, known)
            if hunt:
                spikes = unbounded_lanes(sketch, rough, starts)
                history = joined(history, spikes._replace(samples=samples[spikes.samples]))
        if movers(self._law).either and self._criterion.is_likelihood:
            history = self._at_the_ends(history, samples, starts, wide and self._criterion is MLE)
        withdraw_rounding(self.problem, history)
        history = self._in_order(history)
        verdicts = [
            judge(self.problem, history, np.flatnonzero(history.samples == sample), own)
            for sample, own in zip(samples, starts, strict=True)
        ]
        return Search(history, verdicts, starts)

    def _at_the_ends(
        self, history: SearchHistory, samples: Indices, starts: Floats, hunt: bool
    ) -> SearchHistory:
        """`history`, with what there is to find where an end of the support meets the data."""
        parts = [with_spikes_marked(self.problem, history)]
        if hunt:
            parts.append(spikes_on_walls(self.problem, history, starts))
        if self._rows.log_upper is not None:
            parts.append(corners(self.problem, history))
        # From a given start, a regular maximum is the answer.
        if hunt or not np.isin(samples, history.samples[history.points.well_conditioned]).all():
            parts += filter(None, [lanes_on_joint_ends(self.problem, samples, starts, hunt)])
        result: SearchHistory = joined(*parts)
        return result

    def _in_order(self, history: SearchHistory) -> SearchHistory:
        """Move each point to its twin in which interchangeable parts of the law have their fixed order."""
        if self._law.ordered is not None:
            theta = self.problem.parameters(history.points)
            twins = mapped(self._law.ordered, theta)
            if (moved := (twins != theta).any(axis=1) & np.isfinite(history.points.value)).any():
                lanes = self.problem.lanes(twins[moved])
                put(history.points, moved, self.problem.refine(history.samples[moved], lanes, 2))
        return history

    def _explore(
        self,
        problem: Problem,
        samples: Indices,
        theta: Floats,
        wide: bool,
        known: SearchHistory | None = None,
    ) -> SearchHistory:
        history = climb(problem, samples, theta, self._optimizer)
        if known is not None:
            history = joined(known, history)
        if wide:
            history = excursions(problem, history)
        persevere(problem, history)
        return on_restricted_ends(problem, history)

    def _starts(self, samples: Indices, count: int) -> Floats:
        rows, base = take(self._rows, samples), self._family.base
        if count == 0:
            return np.empty((len(samples), 0, len(self._law.names)))
        starts = starting_points(base, rows, count, self._seed)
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


def _store(optima: Optima, samples: Indices, found: Optima) -> None:
    put(optima.points, samples, found.points)
    optima.status[samples], optima.second_pass[samples] = found.status, found.second_pass
