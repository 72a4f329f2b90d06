"""Damped Newton steps inside a trust region, for problems that first-order steps leave unfinished."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.numerics._linear import diagonal, times
from jaxsurv.numerics._tuning import QUICK, tuning
from jaxsurv.optim._box import Box, descent
from jaxsurv.optim._interface import Steps

_DAMPINGS = 24
_MAX_RADIUS = 8.0


class Point(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    hessian: Array

    @property
    def is_usable(self) -> Array:
        return jnp.isfinite(self.value + jnp.sum(self.gradient) + jnp.sum(self.hessian))


class _Ladder(NamedTuple):
    """Logarithms of a damping that is too weak and of one that suffices, and the step of the latter."""

    low: Array
    high: Array
    step: Array
    rounds: Array


class NewtonState(NamedTuple):
    base: Point
    radius: Array
    on_trial: Array
    """The last step went uphill, and the present point is the attempt to recover from it."""


def rounding(value: Array) -> Array:
    """The change in an objective that rounding alone can explain."""
    noise: Array = 64 * jnp.finfo(value.dtype).eps * (16.0 + jnp.abs(value))
    return noise


def second_order(init: Callable[[Array], Any], move: Callable[[Point, Any, Box], tuple[Array, Any]]) -> Steps:
    """`move(point, state, box)` in optax's interface."""

    def update(updates: Array, state: object, params: Array, **extras: Any) -> tuple[Array, Any]:
        return move(Point(params, extras["value"], updates, extras["curvature"]), state, extras["box"])

    return Steps(init, update)


def damped_newton() -> Steps:
    """Newton's method on a vector. `update` needs `params`, `value=`, `box=` and the Hessian, `curvature=`.

    A step that goes uphill gets one short step more before it is taken back. Along a narrow, curved valley
    the first step leaves the floor and the second returns to it, much further on than a monotone step gets.
    """

    def init(params: Array) -> NewtonState:
        zero = jnp.zeros_like(params)
        base = Point(params, jnp.asarray(jnp.inf, params.dtype), zero, jnp.outer(zero, zero))
        return NewtonState(base, jnp.ones((), params.dtype), jnp.bool_(False))

    def move(here: Point, state: NewtonState, box: Box) -> tuple[Array, NewtonState]:
        params, value, usable, base = here.x, here.value, here.is_usable, state.base
        accepted = usable & (value <= base.value + rounding(value))
        recover = usable & ~accepted & ~state.on_trial

        s = params - base.x
        length = jnp.linalg.norm(s)
        predicted = -jnp.sum(s * (base.gradient + 0.5 * times(base.hessian, s)))
        promising = state.on_trial | (base.value - value + rounding(value) >= 0.5 * predicted)
        # A lane on its way back from far out may halve its distance in one step.
        widest = jnp.maximum(_MAX_RADIUS, -0.5 * jnp.sum(s * params) / jnp.where(length > 0, length, 1.0))
        grown = jnp.clip(jnp.where(state.on_trial, 1.3, 2.0) * length, state.radius, widest)
        radius = jnp.where(accepted & promising, grown, state.radius)
        radius = jnp.where(accepted | recover, radius, 0.25 * jnp.fmin(length, radius))

        origin = jax.tree.map(lambda new, old: jnp.where(accepted | recover, new, old), here, base)
        reach = jnp.where(recover, 0.25 * length, radius)
        step = _trusted_step(origin, reach, box.lower, box.upper, box.has_walls, tuning() == QUICK)
        base = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), here, base)
        return origin.x - params + step, NewtonState(base, radius, recover)

    return second_order(init, move)


@functools.partial(jax.jit, static_argnames=("has_walls", "quick"))  # So that laws share one trace of it.
def _trusted_step(
    point: Point, radius: Array, lower: Array, upper: Array, has_walls: bool, quick: bool
) -> Array:
    """The least damped step that fits the radius, from a ladder of dampings that are solved side by side."""
    box = Box(lower, upper, has_walls)
    pull = jnp.where(box.allows(point.x, -point.gradient), point.gradient, 0)
    enough = jnp.linalg.norm(pull) / radius + jnp.sum(jnp.abs(point.hessian))
    # The lowest rung damps little enough to take a full step along a flat direction.
    least = 1e-15 * jnp.min(jnp.abs(diagonal(point.hessian))) + 1e-9 * jnp.linalg.norm(pull) / radius
    least += 1e8 * jnp.finfo(least.dtype).tiny
    identity = jnp.eye(point.x.size, dtype=point.x.dtype)

    def attempt(damping: Array) -> tuple[Array, Array]:
        step, definite = descent(point.x, point.gradient, point.hessian + damping * identity, box)
        return step, definite & (jnp.linalg.norm(step) <= radius)

    def narrow(search: _Ladder) -> _Ladder:
        share = np.linspace(0, 1, _DAMPINGS, dtype=point.x.dtype)
        rungs = search.low * (1 - share) + search.high * share
        steps, fits = jax.vmap(attempt)(jnp.exp(rungs))
        first = lax.argmax(fits | (share == 1), 0, jnp.int32)
        pick = functools.partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
        below = lax.max(first - 1, np.int32(0))
        return _Ladder(pick(rungs, below), pick(rungs, first), pick(steps, first), search.rounds + 1)

    found = _Ladder(jnp.log(least), jnp.log(2 * enough + least), jnp.zeros_like(point.x), jnp.int32(0))
    if quick:
        # When the lowest rung fits, a second round has nothing to narrow. Compiled lanes could not skip it.
        found = lax.while_loop(lambda last: (last.rounds < 2) & (last.low != last.high), narrow, found)
    else:
        found = lax.fori_loop(0, 2, lambda _, search: narrow(search), found)
    return box.shorten(point.x, jnp.where(jnp.isfinite(found.step), found.step, 0.0))
