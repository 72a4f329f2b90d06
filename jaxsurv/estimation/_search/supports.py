"""The search at the ends of a support that its parameters move."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._local.kernels import Endpoints, Lanes
from jaxsurv.estimation._local.problem import Indices, Problem, joined, take
from jaxsurv.estimation._local.walls import cleared, outermost
from jaxsurv.estimation._search.explore import SearchHistory, climb, ranks
from jaxsurv.models._constraints import positive
from jaxsurv.models._evaluator import ends_at, mapped
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import SIDES, end_at, movers, trial_values
from jaxsurv.numerics._precision import Floats

_STEPS = 200


def with_spikes_marked(problem: Problem, history: SearchHistory) -> SearchHistory:
    spiked = problem.walls.spikes(history.samples, history.points).any(axis=1)
    return history._replace(unbounded=history.unbounded | spiked)


def spikes_on_walls(problem: Problem, history: SearchHistory, starts: Floats) -> SearchHistory:
    """Points with an infinite density on an outermost failure, if any are found. They carry no value.

    An end is held at that failure, which as bait weighs as much as its whole sample.
    """
    leaders = np.flatnonzero(ranks(history, history.points.well_conditioned) == 0)
    leaders = leaders[np.argsort(history.samples[leaders])]
    origins = np.hstack([problem.parameters(take(history.points, leaders))[:, None], starts[:, :2]])
    samples = np.repeat(history.samples[leaders], origins.shape[1])
    lanes, rows, found = np.arange(len(samples)), take(problem.rows, samples), [take_lanes(history, [])]
    for wall in problem.walls.each:
        weight = rows.weight.astype(float)
        order = np.where(rows.event, rows.log_time * (1 - 2 * wall.side), np.inf)
        weight[lanes, order.argmin(axis=1)] += rows.weight.sum(axis=1)
        bait = problem.on_rows(rows._replace(weight=weight))
        theta = np.concatenate(origins)
        theta[:, wall.index] = wall.near[samples]
        points = bait.refine(lanes, _held(bait.lanes(theta), wall.index), _STEPS)
        spiked = np.asarray(bait.walls.spikes(lanes, points).any(axis=1))
        points.value[:] = -np.inf
        found.append(SearchHistory(samples[spiked], take(points, spiked), ~spiked[spiked], spiked[spiked]))
    result: SearchHistory = joined(*found)
    return result


def corners(problem: Problem, history: SearchHistory) -> SearchHistory:
    """Maxima with an end on the outer edge of the outermost interval, where the likelihood has a corner."""
    leaders = np.flatnonzero(ranks(history, np.isfinite(history.points.value)) == 0)
    samples, found = history.samples[leaders], [take_lanes(history, [])]
    rows = take(problem.rows, samples)
    interval = np.isfinite(rows.log_upper)
    earliest = np.where(interval, rows.log_time, np.inf).min(axis=1)
    edges = np.stack([earliest, np.where(interval, rows.log_upper, -np.inf).max(axis=1)], axis=1)
    for wall in problem.walls.each:
        with np.errstate(invalid="ignore"):
            around = np.exp([cleared(edges), 2 * edges - cleared(edges), edges])[..., wall.side]
        theta, sides = problem.parameters(take(history.points, leaders)), []
        for value in end_at(problem.law, wall.side, around):
            theta[:, wall.index] = value
            sides.append(problem.refine(samples, _held(problem.lanes(theta), wall.index), _STEPS))
        outer, inner, corner = sides
        inwards = np.sign(problem.parameters(inner) - problem.parameters(outer))[:, wall.index]
        inwards *= np.sign(problem.coordinates.slopes(corner.x, corner.anchors))[:, wall.index]
        rises, falls = (inwards * side.gradient[:, wall.index] for side in (outer, inner))
        peak = corner.regular & (rises > 0) & (falls < 0)
        found.append(SearchHistory(samples[peak], take(corner, peak), ~peak[peak], ~peak[peak]))
    result: SearchHistory = joined(*found)
    return result


def _held(lanes: Lanes, index: int) -> Lanes:
    held = np.arange(lanes.x.shape[1]) == index
    return lanes._replace(
        lower=np.where(held, lanes.x, lanes.lower), upper=np.where(held, lanes.x, lanes.upper)
    )


def take_lanes(history: SearchHistory, lanes: object) -> SearchHistory:
    chosen: SearchHistory = jax.tree.map(lambda array: array[lanes], history)
    return chosen


class Recast(NamedTuple):
    """A law whose ends have taken the places of some parameters, the pivots, so that they have walls."""

    law: Law
    sides: tuple[int, ...]
    pivots: tuple[int, ...]
    original: Callable[..., tuple[Array, ...]]
    """Its parameters -> those of the law that it was made from."""


def lanes_on_joint_ends(
    problem: Problem, samples: Indices, starts: Floats, hunt: bool
) -> SearchHistory | None:
    """Maxima and spikes where an end that depends on several parameters, such as a + w, meets the data."""
    if (recast := _recast(problem.law)) is None:
        return None
    other = Problem(Plain(recast.law), problem.criterion, problem.data, batch=problem.batch)
    sides, pivots = list(recast.sides), list(recast.pivots)
    # Only a start whose ends are finite has a twin.
    ends = np.moveaxis(ends_at(problem.law, starts)[sides], 0, -1)
    order = np.argsort(~((ends > 0) & (ends < np.inf)).all(axis=2), axis=1, kind="stable")[:, :8, None]
    theta = np.take_along_axis(starts, order, axis=1)
    theta[..., pivots] = np.take_along_axis(ends, order, axis=1)
    history = climb(other, np.repeat(samples, theta.shape[1]), np.concatenate(theta), None)
    history = with_spikes_marked(other, history)
    pressed = other.walls.gaps(history.samples, history.points)[:, pivots].any(axis=1)
    kept = take_lanes(history, pressed & (history.points.regular | history.unbounded))
    if hunt:
        kept = joined(kept, spikes_on_walls(other, history, theta))
    return kept._replace(points=_restored(problem, recast, kept, other.parameters(kept.points)))


def _restored(problem: Problem, recast: Recast, history: SearchHistory, theta: Floats) -> Endpoints:
    """The points in the coordinates of `problem`. A pivot is tied to its end, so it has no error."""
    points, sides, pivots = history.points, list(recast.sides), list(recast.pivots)
    # The way back rounds, which must not leave an observation outside.
    clear = np.exp(cleared(outermost(problem.law, take(problem.rows, history.samples))))
    for side, pivot in zip(sides, pivots, strict=True):
        theta[:, pivot] = (np.minimum, np.maximum)[side](theta[:, pivot], clear[:, side])
    lanes = problem.lanes(mapped(recast.original, theta))
    tied = np.isin(np.arange(theta.shape[1]), pivots)
    x, anchors = np.where(tied, lanes.x, points.x), np.where(tied, lanes.anchors, points.anchors)
    inverse = np.where(tied | tied[:, None], 0.0, points.inverse)
    return points._replace(x=x, anchors=anchors, inverse=inverse, free=points.free & ~tied)


@functools.lru_cache(maxsize=256)
def _recast(law: Law) -> Recast | None:
    """The first choice of pivots in which the joint ends are linear, or powers; None if there is none."""
    moving = movers(law)
    sides = tuple(side for side in SIDES if len(moving[side]) > 1)
    if not sides:
        return None
    lone = [indices[0] for indices in moving if len(indices) == 1]
    theta = trial_values(law)
    ends = ends_at(law, theta)[list(sides)].T
    finite = ((ends > 0) & (ends < np.inf)).all(axis=1)
    choices = itertools.product(*([i for i in moving[side][::-1] if i not in lone] for side in sides))
    for in_logs, pivots in itertools.product((False, True), choices):
        if len(set(pivots)) < len(sides) or not finite.any():
            continue
        original, swapped = functools.partial(_original, law, sides, pivots, in_logs), theta.copy()
        swapped[:, pivots] = ends
        if np.allclose(mapped(original, swapped[finite]), theta[finite], rtol=1e-9, atol=0):
            return Recast(_with_ends_as_parameters(law, sides, pivots, original), sides, pivots, original)
    return None


def _original(
    law: Law, sides: tuple[int, ...], pivots: tuple[int, ...], in_logs: bool, *theta: Array
) -> tuple[Array, ...]:
    """Solve for the pivots by two Newton steps, the second of which mends the rounding of the first."""
    assert law.support is not None
    support, ranges = law.support, list(law.constraints.values())
    chart, back = (jnp.log, jnp.exp) if in_logs else (jnp.asarray, jnp.asarray)

    def filled(values: Array) -> tuple[Array, ...]:
        return tuple(back(values[pivots.index(i)]) if i in pivots else x for i, x in enumerate(theta))

    def ends(values: Array) -> Array:
        return chart(jnp.stack([support(*filled(values))[side] for side in sides]))

    values = goal = chart(jnp.stack([theta[pivot] for pivot in pivots]))
    for _ in range(2):
        slopes, miss = jax.jacfwd(ends)(values), ends(values) - goal
        if len(pivots) == 1:
            values = values - miss / slopes[0]
        else:
            (a, b), (c, d) = slopes
            values = values - jnp.stack([d * miss[0] - b * miss[1], a * miss[1] - c * miss[0]]) / (
                a * d - b * c
            )
    return tuple(
        jnp.where((x >= allowed.lower) & (x <= allowed.upper), x, jnp.nan)
        for x, allowed in zip(filled(values), ranges, strict=True)
    )


def _with_ends_as_parameters(
    law: Law, sides: tuple[int, ...], pivots: tuple[int, ...], original: Callable[..., tuple[Array, ...]]
) -> Law:
    def support(*theta: Array) -> tuple[Array, Array]:
        lower, upper = (
            theta[pivots[sides.index(side)]] if side in sides else law.ends(*theta)[side] for side in SIDES
        )
        return lower, upper

    written = law.written_log_hazard
    return Law(
        law.name,
        {name: positive if i in pivots else law.constraints[name] for i, name in enumerate(law.names)},
        lambda log_t, *theta: law.tails(log_t, *original(*theta)),
        written and (lambda log_t, *theta: written(log_t, *original(*theta))),
        support=support,
    )
