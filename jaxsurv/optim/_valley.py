"""Newton steps that follow a long, curved valley, and tell when it leads to an infimum at infinity.

The variables are eliminated one by one, the stiffest first. Each then moves along its own direction, in which
those before it stay at their best: the last one traces the floor of the valley. A soft variable waits until
the stiffer ones have reached that floor, since its slope and curvature mean nothing anywhere else.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsurv.numerics._linear import MOST_UNROLLED, diagonal, swept
from jaxsurv.optim._box import Box
from jaxsurv.optim._interface import Steps
from jaxsurv.optim._loop import Ending
from jaxsurv.optim._newton import Point, rounding, second_order

_CORRECTIONS = 4
"""A long step leaves the floor. So many more may climb down to it before the step is taken back."""
_HOPELESS = 10.0
_OFF_THE_FLOOR = 0.02
"""The share of a variable's own gain that the stiffer ones may have left when it moves."""
_SHORT_STEP, _STIFF = 0.1, 1.0

AWAY, _FAR, _EDGE = 3.0, 100.0, 600.0
"""A variable has left its origin; is far from it; is about to overflow its exponential."""
_LEVEL = 1e-7, 1e-5
"""A curvature that counts as none. It rises as stiff variables swamp its digits, or steps keep failing."""
_STUCK = 0.03
_NEARLY_LEVEL = 0.1
_DRIFT = 0.3
"""A variable that grows only as the logarithm of another has a drift of about 1."""
_SPIKE = 1e15
"""A curvature of so many times the value is that of a crack which a double can barely place."""


class ValleyState(NamedTuple):
    base: Point
    """The lowest point so far."""
    radius: Array
    stride: Array
    """The length of the latest step from the base."""
    was_cut: Array
    """That step was as long as the radius allowed."""
    corrections: Array
    ending: Ending


class _Plan(NamedTuple):
    """A step, while it is put together. `rest` is the Hessian with the variables in `done` swept out."""

    rest: Array
    done: Array
    step: Array
    stride: Array
    was_cut: Array
    gain: Array
    left: Array
    """What the variables that do not run away could still gain."""
    drift: Array
    """How far each variable moves while those that run away go as far again."""


def valley_steps(origin: Array, start: Array) -> Steps:
    """`update` needs what Newton's does. Whether a variable runs away is judged by its way from `origin`.

    A `start` far from the origin looks for a minimum on that side, and ends if its steps come back.
    """
    side = start - origin

    def init(params: Array) -> ValleyState:
        zero, one = jnp.zeros_like(params), jnp.ones((), params.dtype)
        base = Point(params, jnp.inf * one, zero, jnp.outer(zero, zero))
        ending = Ending(jnp.bool_(False), zero, base.value)
        return ValleyState(base, one / 2, one, jnp.bool_(False), jnp.int32(0), ending)

    def move(here: Point, state: ValleyState, box: Box) -> tuple[Array, ValleyState]:
        params, value, usable, base = here.x, here.value, here.is_usable, state.base
        accepted = usable & (value <= base.value + rounding(value))
        correct = usable & ~accepted & (state.corrections < _CORRECTIONS) & (value < base.value + _HOPELESS)
        point = jax.tree.map(lambda new, old: jnp.where(accepted | correct, new, old), here, base)

        growth = jnp.where(state.corrections <= 1, 2.0, jnp.where(state.corrections == 2, 1.3, 1.0))
        radius = jnp.where(accepted & state.was_cut, growth * state.radius, state.radius)
        radius = jnp.where(accepted | correct, radius, 0.3 * jnp.minimum(state.stride, radius))
        # Near the origin a long step could jump a minimum.
        radius = jnp.minimum(radius, jnp.maximum(1.0, 0.5 * jnp.max(jnp.abs(point.x - origin))))
        reach = jnp.where(correct, jnp.minimum(radius, 0.5 * state.stride), radius)

        plan, heading = _planned(point, origin, reach, box.lower, box.upper, box.has_walls)
        heading = jnp.where(correct, 0.0, heading)
        is_back = (jnp.max(jnp.abs(side)) > AWAY) & (jnp.sum(side * (point.x - origin - 0.25 * side)) < 0)
        first_value = jnp.where(jnp.isinf(base.value), value, state.ending.first_value)
        return point.x - params + plan.step, ValleyState(
            jax.tree.map(lambda new, old: jnp.where(accepted, new, old), here, base),
            radius,
            jnp.where(correct, state.stride, plan.stride),
            jnp.where(correct, state.was_cut, plan.was_cut),
            jnp.where(correct, state.corrections + 1, 0),
            Ending(jnp.any(heading != 0) | (accepted & is_back), heading, first_value),
        )

    return second_order(init, move)


@functools.partial(jax.jit, static_argnames="has_walls")  # So that laws share one trace of it.
def _planned(
    point: Point, origin: Array, radius: Array, lower: Array, upper: Array, has_walls: bool
) -> tuple[_Plan, Array]:
    """The step from `point`, and the heading."""
    box, size = Box(lower, upper, has_walls), point.x.size
    level = jnp.clip(jnp.where(radius < _STUCK, 1.0, 1e-13 * jnp.max(diagonal(point.hessian))), *_LEVEL)
    # A sum of squares that nears 0 has less and less to gain.
    level *= jnp.clip(jnp.abs(point.value), 1e-3, 1.0)

    def among(free: Array) -> _Plan:
        hessian = jnp.where(free[:, None] & free, point.hessian, jnp.eye(size, dtype=point.x.dtype))
        held = point._replace(gradient=jnp.where(free, point.gradient, 0.0), hessian=hessian)
        zero, none = jnp.zeros_like(point.x), jnp.zeros_like(radius)
        plan = _Plan(hessian, jnp.zeros(size, bool), zero, none, jnp.bool_(False), none, none, zero)
        extended = jax.jit(functools.partial(_extended, held, origin, box, radius, level))
        if size > MOST_UNROLLED:
            return lax.fori_loop(0, size, lambda _, plan: extended(plan), plan)  # type: ignore[no-any-return]
        for _ in range(size):
            plan = extended(plan)
        return plan

    free = box.allows(point.x, -point.gradient)
    plan = among(free)
    if has_walls:
        plan = among(free & box.allows(point.x, plan.step))
    step = box.shorten(point.x, jnp.where(jnp.isfinite(plan.step), plan.step, 0.0))
    leaving = jnp.abs(plan.drift) > _DRIFT
    return plan._replace(step=step), jnp.where(leaving & (plan.left < level), jnp.sign(plan.drift), 0.0)


def _extended(point: Point, origin: Array, box: Box, radius: Array, level: Array, plan: _Plan) -> _Plan:
    """`plan` with the move of the stiffest variable that is left."""
    stiffest = lax.argmax(jnp.where(plan.done, -jnp.inf, diagonal(plan.rest)), 0, jnp.int32)
    here = jnp.arange(point.x.size, dtype=jnp.int32) == stiffest

    def own(values: Array) -> Array:
        return jnp.sum(jnp.where(here, values, 0.0), axis=-1)

    column = own(plan.rest)
    direction = jnp.where(plan.done, -column, here.astype(column.dtype))
    slope, bend, way = jnp.sum(point.gradient * direction), own(column), own(point.x - origin)
    # Where the Hessian is not definite, this keeps the later directions from growing.
    coupling = jnp.max(jnp.where(plan.done | here, 0.0, jnp.abs(column)))
    firm = jnp.maximum(jnp.maximum(bend, coupling), 1e-14 * jnp.abs(own(diagonal(point.hessian))) + 1e-300)
    pivot = jnp.maximum(firm, jnp.abs(slope) / radius)
    move = -slope / pivot
    promise = slope * slope / jnp.maximum(firm, jnp.abs(slope) / jnp.maximum(jnp.abs(way), 1.0))

    drift = way * direction
    outward = (move * way > 0) & (jnp.abs(way) > AWAY) & (plan.gain <= _OFF_THE_FLOOR * promise)
    if box.has_walls:
        # However level, a valley that leads to a bound ends there.
        bounded = jnp.isfinite(jnp.where(drift > 0, box.upper, box.lower))
        outward &= ~jnp.any(bounded & (jnp.abs(drift) > _DRIFT))
    # Whether the gains shrink geometrically or only as 1 / way, what is left is at most about this.
    ahead = jnp.abs(slope * way)
    levelled = outward & (bend < level) & (ahead < 10 * level)
    gone = outward & _is_gone(point, own(origin), way, ahead, bend)

    waits = (plan.gain > _OFF_THE_FLOOR * jnp.abs(slope * move)) & (jnp.abs(move) > _SHORT_STEP)
    move = jnp.where((waits & (bend < _STIFF)) | levelled, 0.0, move)
    return _Plan(
        swept(plan.rest, here, column, pivot),
        plan.done | here,
        plan.step + move * direction,
        jnp.maximum(plan.stride, jnp.abs(move)),
        plan.was_cut | ((pivot > firm) & (move != 0)),
        plan.gain + jnp.abs(slope * move),
        jnp.where(gone, -jnp.inf, plan.left + jnp.where(levelled, 0.0, promise)),
        plan.drift + jnp.where(levelled | gone, drift, 0.0),
    )


def _is_gone(point: Point, origin: Array, way: Array, ahead: Array, bend: Array) -> Array:
    """A slow approach or a spike never levels off. It counts when far out, with no minimum in sight."""
    far = (jnp.abs(way) > _FAR + 5 * jnp.abs(origin)) & (ahead < _NEARLY_LEVEL)
    at_the_edge = (jnp.abs(origin + way) > _EDGE) & (ahead < 1.0)
    on_a_spike = jnp.max(diagonal(point.hessian)) > _SPIKE * (16 + jnp.abs(point.value))
    return (ahead > 0.2 * bend * way * way) & (far | at_the_edge | on_a_spike)
