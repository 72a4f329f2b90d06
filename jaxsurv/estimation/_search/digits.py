"""Points at which a user's formula has lost its digits. Their height is rounding, and no search may keep it.

A difference that cancels leaves noise in F, or 0, while its derivative may still be right. So the density no
longer integrates to F, and the likelihood gains what a true law would have to pay for. That is the test.
"""

import numpy as np

from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.problem import Problem, put, take
from jaxsurv.estimation._search.approach import way_back
from jaxsurv.estimation._search.explore import SearchHistory
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._origin import is_built_in
from jaxsurv.numerics._precision import Floats

_MOST_TIMES = 85
_CHANGE, _MISMATCH = 1e-3, 0.05
"""A step changes the log of a tail by the first, and the change may miss its slope by the second share."""
_SHORTEST_STEP = 1e-10


def has_lost_digits(law: Law, theta: Floats, log_time: Floats) -> bool:
    """Whether, at some time, the density is not the slope of the smaller tail on either side."""
    evaluator = Evaluator(law, theta)
    with np.errstate(all="ignore"):
        here = evaluator.raw(log_time)
        left = here.log_cdf < here.log_sf
        tail = np.where(left, here.log_cdf, here.log_sf)
        slope = np.exp(np.where(left, here.log_pdf - tail, here.log_hazard) + log_time)
        step = _CHANGE / np.maximum(slope, 1.0)
        beside = evaluator.raw(log_time + np.outer([-1, 1], np.nan_to_num(step)))
        changes = (np.where(left, beside.log_cdf, beside.log_sf) - tail) * np.outer(
            [-1, 1], np.where(left, 1, -1)
        )
        expected = slope * step
        allowed = _MISMATCH * expected + 1e-12 * (1 + np.abs(tail))
        # At a kink the slope lies between those of the two sides.
        missed = (expected > changes.max(axis=0) + allowed) | (expected < changes.min(axis=0) - allowed)
        lower, upper = np.log(evaluator.ends)
    inside = (log_time - lower > _CHANGE) & (upper - log_time > _CHANGE) & np.isfinite(here.log_pdf)
    return bool((inside & ((missed & (step > _SHORTEST_STEP)) | (tail == -np.inf))).any())


def withdraw_rounding(problem: Problem, history: SearchHistory) -> None:
    """Where lanes with lost digits lead, take the highest back to where it has them, and drop the others."""
    if is_built_in(problem.law) or not problem.criterion.is_likelihood:
        return
    for sample in np.unique(history.samples):
        _withdraw(problem, history, int(sample))


def _withdraw(problem: Problem, history: SearchHistory, sample: int) -> None:
    points = history.points
    lanes = np.flatnonzero((history.samples == sample) & np.isfinite(points.value))
    lanes = lanes[np.argsort(-points.value[lanes])]
    # Rounding does not make a well conditioned maximum, so a plain fit is spared the test.
    if (
        not lanes.size
        or points.well_conditioned[lanes[points.value[lanes] >= points.value[lanes[0]] - TIE]].any()
    ):
        return
    times = np.unique(problem.rows.log_time[sample])
    times = times[np.isfinite(times)]
    times = times[np.unique(np.linspace(0, times.size - 1, _MOST_TIMES).astype(int))] if times.size else times

    def is_lost(theta: Floats) -> bool:
        return has_lost_digits(problem.law, theta, times)

    theta = problem.parameters(points)
    count = next((place for place, lane in enumerate(lanes) if not is_lost(theta[lane])), len(lanes))
    if not count:
        return
    stops = way_back(problem, np.array([sample]), take(points, lanes[:1]))
    sound = (
        stop for stop in stops if np.isfinite(stop.value[0]) and not is_lost(problem.parameters(stop)[0])
    )
    stop, free = next(sound, None), points.free[lanes[:1]]
    points.value[lanes[:count]] = -np.inf
    if stop is not None:
        put(points, lanes[:1], stop._replace(free=free))
    points.regular[lanes[:count]] = points.well_conditioned[lanes[:count]] = False
