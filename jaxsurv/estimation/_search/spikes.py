"""The hunt for an unbounded likelihood, which always comes from a spike of density on some failure.

A spike may outgrow a regular maximum only at parameters that a double cannot resolve, so the likelihood's
own height is no guide. What counts is that one row's term keeps rising while the others hold their ground.
"""

import jax
import numpy as np

from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.estimation._local.problem import Indices, Problem, take
from jaxsurv.estimation._search.explore import SearchHistory, ranks
from jaxsurv.estimation._search.starts import starting_points, suits_any_unit
from jaxsurv.numerics._precision import AnyArray, Flags, Floats

SPIKE = 7.0
"""The log of how many times denser than its sample's range a law must be at a failure to count as a spike."""
_STEPS = 20
_ROUNDS = 6
_STARTS = 2
_OUT_OF_RANGE = 200.0


def spike_heights(problem: Problem, samples: Indices, points: Endpoints) -> Floats:
    """For each point, the log of its highest density at a failure, per range of log times."""
    heights = np.full(len(samples), -np.inf)
    for lane, theta in enumerate(problem.parameters(points)):
        rows = take(problem.rows, samples[lane])
        if rows.event.any() and np.isfinite(points.value[lane]):
            densities = (problem.scores(rows, theta)[0] + rows.log_time)[rows.event]
            heights[lane] = densities.max() + np.log(np.ptp(rows.log_time[np.isfinite(rows.log_time)]) or 1.0)
    return heights


def origins_of_a_hunt(problem: Problem, history: SearchHistory, starts: Floats) -> tuple[Indices, Floats]:
    """Each sample's best point and its first starts, one a row, with the sample of each."""
    leaders = np.flatnonzero(ranks(history, history.points.well_conditioned) == 0)
    leaders = leaders[np.argsort(history.samples[leaders])]
    origins = np.hstack([problem.parameters(take(history.points, leaders))[:, None], starts[:, :_STARTS]])
    return np.repeat(history.samples[leaders], origins.shape[1]), np.concatenate(origins)


def unbounded_lanes(problem: Problem, history: SearchHistory, starts: Floats) -> SearchHistory:
    """Points on the way to an unbounded likelihood, if any are found. They carry no value of it.

    As bait, the first failure or the last weighs as much as its whole sample.
    """
    samples, origins = origins_of_a_hunt(problem, history, starts)
    samples = np.tile(samples, 2)
    lanes, rows = np.arange(len(samples)), take(problem.rows, samples)
    order = np.where(lanes < len(lanes) / 2, 1, -1)[:, None] * rows.log_time
    weight, total = rows.weight.astype(float), rows.weight.sum(axis=1)
    baited = np.where(rows.event, order, np.inf).argmin(axis=1)
    weight[lanes, baited] += total
    bait = problem.on_rows(rows._replace(weight=weight))

    points, found = _hunted(bait, np.tile(origins, (2, 1)), total, samples)
    # A parameter such as the a in a t^k leaves the doubles before the spike shows, unless that is at t = 1.
    stuck = (np.abs(points.x).max(axis=1) > _OUT_OF_RANGE) & ~points.regular
    stuck &= ~np.isin(samples, samples[found])
    if stuck.any() and suits_any_unit(problem.law):
        again = np.repeat(np.flatnonzero(stuck), _STARTS)
        unit = rows.log_time[again, baited[again]][:, None]
        moved = take(bait.rows, again)
        times = {name: column for name, column in moved._asdict().items() if name.startswith("log_")}
        moved = moved._replace(**jax.tree.map(lambda column: column - unit, times))
        theta = starting_points(problem.law, moved._replace(weight=rows.weight[again]), _STARTS, seed=0)
        theta = theta[np.arange(len(again)), np.arange(len(again)) % _STARTS]
        rescaled = problem.on_rows(moved)
        found[again[_hunted(rescaled, theta, total[again], samples[again])[1]]] = True
    points.value[:] = -np.inf
    return take(SearchHistory.of(samples, points, unbounded=True), found)


def _hunted(bait: Problem, theta: Floats, total: AnyArray, samples: Indices) -> tuple[Endpoints, Flags]:
    """Climb from `theta` on one baited sample each: where the lanes end, and which are on a spike."""
    lanes = np.arange(len(theta))
    points = bait.refine(lanes, bait.lanes(theta), _STEPS)
    going, found = ~points.regular, np.zeros(len(lanes), bool)
    height = np.full(len(lanes), -np.inf)
    for _ in range(_ROUNDS):
        value, before = points.value.copy(), height.copy()
        bait.resume(lanes, points, going, _STEPS)
        going &= ~points.regular & (points.steps == _STEPS)
        height[going] = spike_heights(bait, lanes[going], take(points, going))
        with np.errstate(invalid="ignore"):
            growth = height - before
            # The spike alone would add `growth` a unit of weight, so the other rows have lost the rest.
            held = (points.value - value) / total > 0.75 * growth
            found |= going & (before > SPIKE) & (growth > 0.5) & held
        going &= ~np.isin(samples, samples[found])
    return points, found
