"""The search at the ends of a support that its parameters move."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.estimation._local.problem import Indices, Problem, joined, take
from jaxsurv.estimation._local.walls import cleared, outermost
from jaxsurv.estimation._search.explore import SearchHistory, climb, ranks
from jaxsurv.estimation._search.spikes import origins_of_a_hunt
from jaxsurv.models._constraints import positive
from jaxsurv.models._evaluator import ends_at, mapped
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import SIDES, end_at, movers, trial_values
from jaxsurv.numerics._precision import Floats

_STEPS = 200


def at_the_ends(
    problem: Problem, history: SearchHistory, samples: Indices, starts: Floats, hunt: bool
) -> SearchHistory:
    """`history`, with what there is to find where an end of the support meets the data."""
    parts = [_with_spikes_marked(problem, history)]
    if hunt:
        parts += _spikes_on_walls(problem, history, starts)
    if problem.rows.log_upper is not None:
        parts += _corners(problem, history)
    # From a given start, a regular maximum is the answer.
    answered = not hunt and np.isin(samples, history.samples[history.points.well_conditioned]).all()
    if not answered and (recast := _recast(problem.law)):
        parts.append(_lanes_on_joint_ends(problem, recast, samples, starts, hunt))
    return joined(*parts)


def _with_spikes_marked(problem: Problem, history: SearchHistory) -> SearchHistory:
    spiked = problem.walls.spikes(history.samples, history.points).any(axis=1)
    return history._replace(unbounded=history.unbounded | spiked)


def _spikes_on_walls(problem: Problem, history: SearchHistory, starts: Floats) -> Iterator[SearchHistory]:
    """Points with an infinite density on an outermost failure, if any are found. They carry no value.

    An end is held at that failure, which as bait weighs as much as its whole sample.
    """
    samples, origins = origins_of_a_hunt(problem, history, starts)
    lanes, rows = np.arange(len(samples)), take(problem.rows, samples)
    for wall in problem.walls.each:
        weight = rows.weight.astype(float)
        order = np.where(rows.event, rows.log_time * (1 - 2 * wall.side), np.inf)
        weight[lanes, order.argmin(axis=1)] += rows.weight.sum(axis=1)
        bait = problem.on_rows(rows._replace(weight=weight))
        held = np.arange(origins.shape[1]) == wall.index
        theta = np.where(held, wall.near[samples, None], origins)
        points = bait.refine(lanes, bait.lanes(theta).holding(held), _STEPS)
        spiked = bait.walls.spikes(lanes, points).any(axis=1)
        points.value[:] = -np.inf
        yield take(SearchHistory.of(samples, points, unbounded=True), spiked)


def _corners(problem: Problem, history: SearchHistory) -> Iterator[SearchHistory]:
    """Maxima with an end on the outer edge of the outermost interval, where the likelihood has a corner."""
    leaders = np.flatnonzero(ranks(history, np.isfinite(history.points.value)) == 0)
    samples = history.samples[leaders]
    rows = take(problem.rows, samples)
    assert rows.log_upper is not None
    interval = np.isfinite(rows.log_upper)
    earliest = np.where(interval, rows.log_time, np.inf).min(axis=1)
    edges = np.stack([earliest, np.where(interval, rows.log_upper, -np.inf).max(axis=1)], axis=1)
    for wall in problem.walls.each:
        with np.errstate(invalid="ignore"):
            around = np.exp([cleared(edges), 2 * edges - cleared(edges), edges])[..., wall.side]
        theta = problem.parameters(take(history.points, leaders))
        held = np.arange(theta.shape[1]) == wall.index
        trials = np.where(held, end_at(problem.law, wall.side, around)[..., None], theta)
        outer, inner, corner = (
            problem.refine(samples, problem.lanes(at).holding(held), _STEPS) for at in trials
        )
        inwards = np.sign(problem.parameters(inner) - problem.parameters(outer))[:, wall.index]
        inwards *= np.sign(problem.coordinates.slopes(corner.x, corner.anchors))[:, wall.index]
        rises, falls = (inwards * side.gradient[:, wall.index] for side in (outer, inner))
        yield take(SearchHistory.of(samples, corner), corner.regular & (rises > 0) & (falls < 0))


class Recast(NamedTuple):
    """A law whose ends have taken the places of some parameters, the pivots, so that they have walls."""

    law: Law
    sides: tuple[int, ...]
    pivots: tuple[int, ...]
    original: Callable[..., tuple[Array, ...]]
    """Its parameters -> those of the law that it was made from."""


def _lanes_on_joint_ends(
    problem: Problem, recast: Recast, samples: Indices, starts: Floats, hunt: bool
) -> SearchHistory:
    """Maxima and spikes where an end that depends on several parameters, such as a + w, meets the data."""
    other = Problem(Plain(recast.law), problem.criterion, problem.data, batch=problem.batch)
    sides, pivots = list(recast.sides), list(recast.pivots)
    # Only a start whose ends are finite has a twin.
    ends = np.moveaxis(ends_at(problem.law, starts)[sides], 0, -1)
    order = np.argsort(~((ends > 0) & (ends < np.inf)).all(axis=2), axis=1, kind="stable")[:, :8, None]
    theta = np.take_along_axis(starts, order, axis=1)
    theta[..., pivots] = np.take_along_axis(ends, order, axis=1)
    history = _with_spikes_marked(other, climb(other, samples, theta))
    pressed = other.walls.gaps(history.samples, history.points)[:, pivots].any(axis=1)
    kept = take(history, pressed & (history.points.regular | history.unbounded))
    if hunt:
        kept = joined(kept, *_spikes_on_walls(other, history, theta))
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
            step = jnp.stack([d * miss[0] - b * miss[1], a * miss[1] - c * miss[0]]) / (a * d - b * c)
            values = values - step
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
