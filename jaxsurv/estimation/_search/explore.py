"""The wide search: many starts for each sample, then excursions from the best point that they reach."""

from typing import NamedTuple, Self

import numpy as np

from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._local.climb import NEWTON_STEPS, TIE
from jaxsurv.estimation._local.kernels import Endpoints, Optimizer
from jaxsurv.estimation._local.problem import Indices, Problem, joined, take
from jaxsurv.numerics._precision import AnyArray, Flags, Floats

_LONG_RUN_STEPS = 200
_LONG_RUNS = 3
_EXCURSION = (1.0, 2.0, 3.5, 5.5, 8.0, 12.0)
_HOPELESS = 1e20
"""Newton's method divides such a gap by e in each step, so a lane let go there would do little else."""


class SearchHistory(NamedTuple):
    """Every point that a search reached, with the sample that it belongs to."""

    samples: Indices
    points: Endpoints
    first_pass: Flags
    """The first-order optimiser alone got there."""
    unbounded: Flags
    """The likelihood was seen to rise without bound from there."""

    @classmethod
    def of(cls, samples: Indices, points: Endpoints, unbounded: bool = False) -> Self:
        """Points that Newton's method reached."""
        return cls(samples, points, np.zeros(len(samples), bool), np.full(len(samples), unbounded))


def climb(problem: Problem, samples: Indices, starts: Floats, optimizer: Optimizer = None) -> SearchHistory:
    """The first pass, then Newton's method where that did not finish. Each sample has a start, or a row."""
    theta = starts.reshape(-1, starts.shape[-1])
    samples = samples if starts.ndim == 2 else np.repeat(samples, starts.shape[1])
    points, sufficed = problem.climb(samples, problem.lanes(theta), optimizer)
    return SearchHistory.of(samples, points)._replace(first_pass=sufficed)


def ranks(history: SearchHistory, eligible: AnyArray) -> Indices:
    """Each eligible lane's place among those of its sample, from 0 for the highest; others come after."""
    order = np.lexsort((-history.points.value, ~eligible, history.samples))
    owners = history.samples[order]
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - np.searchsorted(owners, owners)
    return places


def _may_rise(problem: Problem, history: SearchHistory) -> Flags:
    """For each lane, whether its sample may have another maximum. A concave log-likelihood has only one."""
    rows, concave = problem.rows, problem.law.log_concave and problem.criterion is MLE
    concave = concave and rows.log_entry is None and rows.log_truncation is None
    return ~np.isin(history.samples, history.samples[history.points.well_conditioned & concave])


def persevere(problem: Problem, history: SearchHistory) -> SearchHistory:
    """Give the highest lanes that ran out of steps a long run: their maximum may be far, or missing.

    Then examine each ill-conditioned maximum once more, and try the ends of restrictions.
    """
    points, limit = history.points, NEWTON_STEPS
    for _ in range(_LONG_RUNS):
        climbing = ~points.well_conditioned & (points.steps >= limit) & _may_rise(problem, history)
        problem.resume(history.samples, points, climbing & (ranks(history, climbing) < 4), _LONG_RUN_STEPS)
        limit = _LONG_RUN_STEPS
    # Just off the floor of a curved valley a point can pass for a maximum. Its last step lands on the floor.
    problem.resume(history.samples, points, points.regular & ~points.well_conditioned, 0)
    return _on_restricted_ends(problem, history)


def excursions(problem: Problem, history: SearchHistory, first: int | None = None) -> SearchHistory:
    """Follow the profile of each coordinate both ways from the best maximum, and let go at every stop.

    That crosses the dips which hide a rival maximum, a higher limit or a spike from ordinary starts.
    `first` keeps the excursions to so many of the coordinates.
    """
    leaders = (ranks(history, history.points.regular) == 0) & np.isfinite(history.points.value)
    leaders &= _may_rise(problem, history)
    axes = np.eye(history.points.x.shape[1], dtype=bool)[:first]
    size = len(axes)
    samples = np.repeat(history.samples[leaders], 2 * size)
    origin = take(history.points, np.repeat(np.flatnonzero(leaders), 2 * size))
    if not samples.size:
        return history
    held = np.tile(np.vstack([axes] * 2), (leaders.sum(), 1))
    pace = np.tile(np.repeat([1.0, -1.0], size), leaders.sum())[:, None]
    pace = pace * np.minimum((problem.coordinates.upper - problem.coordinates.lower) / 8, 1.0)
    box = problem.lanes_at(origin.x, origin.anchors)
    with np.errstate(all="ignore"):
        column = origin.inverse[held]
        trend = np.clip(np.nan_to_num(pace[held][:, None] * column / column[held][:, None]), -3, 3)
    x, before, stops = origin.x, 0.0, []
    for distance in _EXCURSION:
        guess = np.where(held, origin.x + pace * distance, x + trend * (distance - before))
        lanes = box._replace(x=np.clip(guess, box.lower, box.upper)).holding(held)
        found = problem.refine(samples, lanes, 25, distance=1e-2)
        x, trend, before = found.x, (found.x - x) / (distance - before), distance
        stops.append(np.where((found.value < origin.value - _HOPELESS)[:, None], origin.x, x))
    samples = np.tile(samples, len(stops))
    released = problem.lanes_at(np.vstack(stops), np.tile(origin.anchors, (len(stops), 1)))
    return joined(history, SearchHistory.of(samples, problem.refine(samples, released, NEWTON_STEPS)))


def _on_restricted_ends(problem: Problem, history: SearchHistory) -> SearchHistory:
    """Where the highest lane is no plain maximum, also try each restricted parameter on each of its ends.

    A likelihood can level off to the last digit before the end, and then no slope leads there.
    """
    coordinates = problem.coordinates
    ends = np.concatenate([coordinates.lower, coordinates.upper])
    tried = np.flatnonzero(np.isfinite(ends) & np.tile(coordinates.is_restricted, 2))
    axes = np.eye(len(ends) // 2, dtype=bool)
    for _ in range(coordinates.is_restricted.sum()):
        points, leaders = history.points, []
        for sample in np.unique(history.samples[np.isfinite(points.value)]):
            own = np.flatnonzero((history.samples == sample) & np.isfinite(points.value))
            top = own[points.value[own] >= points.value[own].max() - TIE]
            if not points.well_conditioned[top].any():
                leaders.append(top[points.free[top].sum(axis=1).argmin()])
        if not leaders:
            break
        origins, end = np.repeat(leaders, len(tried)), np.tile(tried, len(leaders))
        samples, moved = history.samples[origins], axes[end % len(axes)]
        box = problem.lanes_at(np.where(moved, ends[end, None], points.x[origins]), points.anchors[origins])
        held = moved | (~points.free[origins] & coordinates.is_restricted)
        found = problem.refine(samples, box.holding(held), NEWTON_STEPS, distance=TIE / 100)
        pull = np.where(box.x <= box.lower, found.gradient, -found.gradient)
        problem.resume(samples, found, np.asarray(np.any(held & (pull > TIE), axis=1)), NEWTON_STEPS)
        history = joined(history, SearchHistory.of(samples, found))
    return history


def finalists(problem: Problem, history: SearchHistory) -> tuple[Indices, Floats]:
    """For each sample, its few best distinct maxima and its best other lane: (samples, parameters)."""
    points, chosen = history.points, []
    for sample in np.unique(history.samples):
        lanes = np.flatnonzero(history.samples == sample)
        lanes = lanes[np.argsort(-points.value[lanes])]
        lanes = lanes[points.value[lanes] >= points.value[lanes[0]] - 20]
        regular = lanes[points.regular[lanes]]
        distinct = regular[np.diff(points.value[regular], prepend=np.inf) < -TIE]
        chosen += [*distinct[:4], *lanes[~points.regular[lanes]][:1]]
    return history.samples[chosen], problem.parameters(take(points, chosen))
