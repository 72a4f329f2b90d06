"""What a search has found: a maximum, a ridge, a supremum not attained, or an unbounded likelihood."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxsurv.estimation._criteria import L_MOMENTS, MLE, Criterion
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import CLOSE, LARGEST_VARIANCE, LONGEST_LAST_STEP, Endpoints
from jaxsurv.estimation._local.problem import Indices, Problem, put, take
from jaxsurv.estimation._search.approach import approach
from jaxsurv.estimation._search.explore import SearchHistory
from jaxsurv.estimation._search.spikes import SPIKE, spike_heights
from jaxsurv.estimation._search.starts import suits_any_unit, with_units
from jaxsurv.estimation._status import Status
from jaxsurv.models._support.ends import trial_values
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import Flags, Floats

_FAR = 5.0
"""A coordinate that has moved this far from the typical start is on its way to a limit."""
EXTREME = 100.0
"""A limit that is not reached by this coordinate is approached too slowly to tell how far off it is."""
_EDGE_OF_DOUBLES = 690.0
"""The logarithm of a number that is about to overflow."""
_LOWEST_RESOLVED = -1e12
"""Below this value, rounding alone is more than a step near a maximum gains."""


class Verdict(NamedTuple):
    status: Status
    lane: int
    """The lane to report; for a failure, the highest one."""
    summit: int
    """The lane that shows where the likelihood is heading: the highest, or one on a spike."""
    unbounded: bool = False
    blocked: bool = False
    """The arithmetic gave out while the likelihood still rose, which says nothing of a maximum."""
    supremum: float = math.nan
    """The value at the end of a slowly rising ridge, where that could be extrapolated."""


def status_at(criterion: Criterion, points: Endpoints) -> Any:
    """The status of lanes that are taken as the answer. It also runs inside kernels."""
    xp = namespace(points.x)
    interior = xp.where(points.free.all(axis=1), int(Status.CONVERGED), int(Status.BOUNDARY))
    if criterion is L_MOMENTS:
        # The closest approach to equations that have no solution is not an estimate.
        return xp.where(points.value < -1e-8, int(Status.NO_FINITE_MAXIMUM), interior)
    return interior


def judge(problem: Problem, history: SearchHistory, lanes: Indices, starts: Floats) -> Verdict:
    """The verdict on one sample, from its `lanes` of the history and the parameters that they started at."""
    points = history.points
    lanes = lanes[np.argsort(-points.value[lanes], kind="stable")]
    summit = int(lanes[0])
    if not np.isfinite(points.value[summit]):
        return Verdict(Status.NOT_CONVERGED, summit, summit)
    rows = take(problem.rows, history.samples[summit])
    top = lanes[points.value[lanes] >= points.value[summit] - TIE]
    spikes = lanes[history.unbounded[lanes]]
    # A ridge that a restriction cuts has a plain maximum on the cut.
    cut = (~points.free[top] & problem.coordinates.is_restricted).any(axis=1)
    plain = points.well_conditioned[top]
    if nullity := 0 if (plain & ~cut).any() or problem.criterion.whole else _nullity(problem, rows, starts):
        moved = np.abs(travel(problem, take(points, top), starts)).max(axis=1)
        # Very far out, a likelihood that has all but reached its limit looks like a ridge too.
        for lane in top[np.argsort(moved)][np.sort(moved) < 3 * _FAR]:
            if _on_ridge(problem, rows, points, lane, nullity):
                return Verdict(Status.NOT_IDENTIFIED, lane, lane)
    if (plain.any() or not nullity) and points.regular[top].any() and not spikes.size:
        lane = _preferred(points, top[points.regular[top]])
        # Very far out a ridge is so narrow that a point beside it passes for a maximum again and again.
        doubtful = not plain.any() and np.abs(points.x[lane]).max() > EXTREME
        if doubtful and (supremum := _extrapolated(problem, history, lane)) > points.value[lane] + TIE:
            return Verdict(Status.NO_FINITE_MAXIMUM, lane, lane, supremum=supremum)
        return Verdict(Status(status_at(problem.criterion, take(points, [lane]))[0]), lane, lane)

    highest, maxima = take(points, [summit]), lanes[points.well_conditioned[lanes]]
    unbounded = bool(spikes.size or _is_on_spike(problem, history, summit))
    spike = int(spikes[0]) if spikes.size else summit
    if maxima.size and (unbounded or (problem.law.has_cliffs and problem.criterion is MLE)):
        lane = _preferred(points, maxima[points.value[maxima] >= points.value[maxima[0]] - TIE])
        return Verdict(Status.LOCAL_MAXIMUM, lane, spike, unbounded)
    # A spike elsewhere does not rule out a regular maximum beyond the highest lane.
    on_a_spike = unbounded and (not spikes.size or summit in spikes or _is_on_spike(problem, history, summit))
    far = np.abs(open_travel(problem, highest, starts)).max() > _FAR
    rising = far and not on_a_spike and not is_near_its_limit(take(points, summit))
    blocked = rising and _is_blocked(problem, history.samples[[summit]], highest)
    blocked = blocked and not (unbounded and _is_out_of_range_in_any_unit(problem, highest))
    # A batch keeps no supremum, so it extrapolates only where that decides the status.
    slow = blocked or (rising and not unbounded and not problem.batch)
    supremum = _extrapolated(problem, history, summit) if slow else math.nan
    if blocked and math.isnan(supremum):
        return Verdict(Status.NOT_CONVERGED, summit, summit, blocked=True)
    box = problem.coordinates
    closed = box.is_restricted.any() and np.isfinite(box.upper - box.lower).all()
    escaping = unbounded or far or (_has_levelled_off(take(points, summit)) and not closed)
    status = Status.NO_FINITE_MAXIMUM if escaping else Status.NOT_CONVERGED
    return Verdict(status, summit, spike, unbounded, supremum=supremum)


def _extrapolated(problem: Problem, history: SearchHistory, summit: int) -> float:
    """The supremum beyond the summit, or NaN. A summit that owes its height to underflow is moved back."""
    highest = take(history.points, [summit])
    if (ridge := approach(problem, history.samples[[summit]], highest)) is None:
        return math.nan
    if ridge.supremum < highest.value[0] - TIE:
        if np.abs(highest.x).max() < _EDGE_OF_DOUBLES:
            return math.nan
        put(history.points, [summit], ridge.point)
    return ridge.supremum


def _is_out_of_range_in_any_unit(problem: Problem, point: Endpoints) -> bool:
    """Whether the parameters that are leaving the doubles would do so in every unit of time."""
    extreme = np.abs(point.x[0]) > _EDGE_OF_DOUBLES
    if not problem.family.identical_units or not extreme.any():
        return False
    return suits_any_unit(problem.law) and not with_units(problem.law)[extreme].any()


def _is_on_spike(problem: Problem, history: SearchHistory, lane: int) -> bool:
    point = take(history.points, [lane])
    return problem.criterion is MLE and spike_heights(problem, history.samples[[lane]], point)[0] > SPIKE


def travel(problem: Problem, points: Endpoints, starts: Floats) -> Floats:
    """How far each coordinate has moved from the typical start."""
    typical = np.broadcast_to(np.nanmedian(starts, axis=0), points.x.shape)
    return np.asarray(points.x - problem.coordinates.of(typical, points.anchors))


def open_travel(problem: Problem, points: Endpoints, starts: Floats) -> Floats:
    """`travel`, but 0 where a restriction bars the way."""
    moved, box = travel(problem, points, starts), problem.coordinates
    return np.where(box.is_restricted & np.isfinite(np.where(moved > 0, box.upper, box.lower)), 0.0, moved)


def _preferred(points: Endpoints, lanes: Indices) -> int:
    """Of equal maxima, the one whose earlier parameters are free, so twins always resolve one way."""
    return int(lanes[np.lexsort((~points.well_conditioned[lanes], *(~points.free[lanes]).T[::-1]))[0]])


def _balanced_scores(problem: Problem, rows: Rows, theta: Floats) -> Floats:
    """Each row's gradient, with rows and columns brought to one size, which does not change the rank."""
    scores = problem.scores(rows, theta)[1]
    with np.errstate(invalid="ignore"):
        for axis in (0, 1, 0):
            scores = scores / np.maximum(np.abs(scores).max(axis=axis, keepdims=True), 1e-300)
    return scores


def _nullity(problem: Problem, rows: Rows, starts: Floats) -> int:
    """How many directions change no row's term, wherever one looks."""
    size = starts.shape[1]
    ranks = []
    # All the starts may lie where the law has reached a limit. Away from the data, rounding is coarser.
    places = [(theta, 1e-10) for theta in starts[:12]]
    places += [(theta, 1e-5) for theta in trial_values(problem.law)[:12]]
    for theta, tolerance in places:
        scores = _balanced_scores(problem, rows, theta)
        if np.isfinite(scores).all():
            ranks.append(int(np.linalg.matrix_rank(scores, rtol=tolerance)))
            if ranks[-1] == size:
                break
    return int(size - max(ranks, default=size))


def _spectrum(point: Endpoints) -> tuple[Floats, Floats, Floats]:
    """Eigenvalues and eigenvectors of the free curvature at unit diagonal, and the scales used."""
    curvature = point.curvature[np.ix_(point.free, point.free)]
    scale = np.sqrt(np.abs(np.diagonal(curvature)))
    scale[scale < 1e-7] = 1.0
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature / np.outer(scale, scale)))
    return values, vectors, scale


def _on_ridge(problem: Problem, rows: Rows, points: Endpoints, lane: int, nullity: int) -> bool:
    """Whether the lane is a maximum across a flat ridge. If so, its covariance becomes NaN along it."""
    point = take(points, lane)
    values, vectors, scale = _spectrum(point)
    flat = np.abs(values) < 1e-8
    if not 0 < flat.sum() <= nullity or (values[~flat] < 0).any():
        return False
    across = vectors[:, ~flat] / scale[:, None]
    inverse = across / values[~flat] @ across.T
    gradient = point.gradient[point.free]
    if np.abs(gradient / scale).max() > CLOSE or np.abs(inverse @ gradient).max() > LONGEST_LAST_STEP:
        return False
    if inverse.max() > LARGEST_VARIANCE:
        return False
    # The scores give the ridge's direction exactly; the curvature does so only at the very top.
    scores = _balanced_scores(problem, rows, problem.parameters(point))[:, point.free]
    idle = np.linalg.svd(np.linalg.qr(np.nan_to_num(scores), mode="r")).Vh[-flat.sum() :]
    along = np.abs(idle).max(axis=0) > 1e-7
    inverse[along] = inverse[:, along] = np.nan
    whole = np.zeros_like(point.inverse)
    whole[np.ix_(point.free, point.free)] = inverse
    put(points, lane, point._replace(inverse=whole))
    return True


def _is_blocked(problem: Problem, sample: Indices, point: Endpoints) -> bool:
    """Whether the value has lost its digits, or something overflows just uphill. A maximum may lie beyond."""
    if np.abs(point.x).max() > _EDGE_OF_DOUBLES or point.value[0] < _LOWEST_RESOLVED:
        return True
    uphill = np.where(point.free, point.gradient, 0.0)[0]
    with np.errstate(all="ignore"):
        uphill /= np.linalg.norm(uphill)
        length = np.fmin(0.01, np.abs(uphill @ point.curvature[0] @ uphill) ** -0.5)
    lanes = problem.lanes_at(point.x, point.anchors)
    beyond = lanes._replace(x=np.clip(point.x + length * uphill, lanes.lower, lanes.upper))
    return not np.isfinite(problem.refine(sample, beyond, 0).curvature).all()


def is_near_its_limit(point: Endpoints) -> bool:
    """Whether little is left to gain. In an exponential approach, that is slope squared over curvature."""
    values, vectors, scale = _spectrum(point)
    slopes = (point.gradient[point.free] / scale) @ vectors
    gain = np.sum(slopes**2 / np.maximum(np.abs(values), 1e-15))
    return _has_levelled_off(point) or bool(gain < 1e-4 and np.abs(point.x).max() < EXTREME)


def settled_coordinates(point: Endpoints) -> Flags:
    """Those that the data hold near a finite value, while others run to the likelihood's limit."""
    settled: Flags = np.zeros_like(point.free)
    if is_near_its_limit(point):
        values, vectors, scale = _spectrum(point)
        settled[point.free] = np.sum(vectors**2 / np.maximum(np.abs(values), 1e-15), axis=1) < 100 * scale**2
    return settled


def _has_levelled_off(point: Endpoints) -> bool:
    """No slope is left, though the curvature shows no maximum: the value has reached its limit."""
    # A parameter that has left the doubles has no slope either.
    in_range = np.abs(point.x).max() < _EDGE_OF_DOUBLES
    return bool(in_range and np.abs(point.gradient[point.free]).max(initial=0.0) < 1e-6)
