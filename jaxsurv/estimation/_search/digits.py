"""Points at which a user's formula has lost its digits. Their height is rounding, and no search may keep it.

A difference that cancels leaves noise in F, or 0, while its derivative may still be right. So the density no
longer integrates to F, and the likelihood gains what a true law would have to pay for. That is the test.
"""

from collections.abc import Iterator
from itertools import compress, count

import numpy as np

from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.estimation._local.problem import Indices, Problem, put, take
from jaxsurv.estimation._search.approach import way_back
from jaxsurv.estimation._search.explore import SearchHistory
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._origin import is_built_in
from jaxsurv.numerics._precision import Floats

_MOST_TIMES = 85
_RETREATS = 3
_CHANGE, _MISMATCH = 1e-3, 0.05
"""A step changes log S by at most the first, and the change may miss the hazard's by the second share."""
_SHORTEST_STEP = 1e-10
_HARMLESS = 1e-10
"""Such an error in log S may be all of a tiny F, but it does not move a likelihood."""


@np.errstate(all="ignore")
def has_lost_digits(law: Law, theta: Floats, log_time: Floats) -> bool:
    """Whether, at some time, the hazard is not the slope of -log S."""
    evaluator = Evaluator(law, theta)
    here = evaluator.raw(log_time)
    slope = np.exp(here.log_hazard + log_time)
    step = np.fmax(_CHANGE / np.maximum(slope, 1.0), _SHORTEST_STEP)
    before, after = evaluator.raw(log_time + np.outer([-1, 1], step)).log_sf
    changes, expected = np.array([before - here.log_sf, here.log_sf - after]), slope * step
    allowed = _MISMATCH * expected + _HARMLESS * (1 + np.abs(here.log_sf))
    # At a kink the slope lies between those of the two sides.
    missed = (expected > changes.max(axis=0) + allowed) | (expected < changes.min(axis=0) - allowed)
    # A true spike may be narrower than any step, but S does fall across it.
    missed &= (step > _SHORTEST_STEP) | (changes.max(axis=0) < _HARMLESS)
    lower, upper = np.log(evaluator.ends)
    inside = (log_time - lower > _CHANGE) & (upper - log_time > _CHANGE)
    return bool((inside & missed).any())


def withdraw_rounding(problem: Problem, history: SearchHistory) -> None:
    """Where lanes with lost digits lead, take the highest back to where it has them, and drop the others."""
    if is_built_in(problem.law) or not problem.criterion.is_likelihood:
        return
    points, theta = history.points, problem.parameters(history.points)
    for sample in np.unique(history.samples):
        times = np.unique(problem.rows.log_time[sample])
        times = times[np.isfinite(times)]
        times = times[:: times.size // _MOST_TIMES + 1]
        own = history.samples == sample
        for lane in np.flatnonzero(own & history.unbounded):
            history.unbounded[lane] = not has_lost_digits(problem.law, theta[lane], times)
        lanes = np.flatnonzero(own & np.isfinite(points.value))
        lanes = lanes[np.argsort(-points.value[lanes])]
        # Rounding does not make a well conditioned maximum, so a plain fit is spared the test.
        if not points.well_conditioned[lanes[points.value[lanes] >= points.value[lanes[:1]] - TIE]].any():
            sound = (not has_lost_digits(problem.law, theta[lane], times) for lane in lanes)
            _withdraw(problem, history, lanes[: next(compress(count(), sound), None)], times)


def _withdraw(problem: Problem, history: SearchHistory, lanes: Indices, times: Floats) -> None:
    """Drop `lanes`. The first is replaced by the furthest sound point of its ridge, if there is one."""
    if not lanes.size:
        return
    points, sample = history.points, history.samples[lanes[:1]]
    summit = take(points, lanes[:1])
    points.value[lanes] = -np.inf
    for stop in _retreat(problem, sample, summit):
        theta = problem.parameters(stop)[0]
        if np.isfinite(stop.value[0]) and not has_lost_digits(problem.law, theta, times):
            put(points, lanes[:1], stop._replace(free=summit.free))
            break
    points.regular[lanes] = points.well_conditioned[lanes] = False


def _retreat(problem: Problem, sample: Indices, point: Endpoints) -> Iterator[Endpoints]:
    for _ in range(_RETREATS):
        origin = point._replace(free=np.ones_like(point.free))
        for point in way_back(problem, sample, origin):
            yield point
