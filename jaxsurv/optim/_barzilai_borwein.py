"""Barzilai-Borwein steps with a non-monotone line search."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.numerics._linear import invert_definite, times
from jaxsurv.optim._box import Box, descent
from jaxsurv.optim._interface import Steps

if TYPE_CHECKING:
    import optax

_VARIANTS = ("long", "short", "geometric")
_SUFFICIENT_DECREASE = 1e-4
_BACKTRACK = 0.25


class BarzilaiBorweinState(NamedTuple):
    """The last accepted point, its gradient, and the values at the latest accepted points."""

    point: Array
    gradient: Array
    recent: Array


def barzilai_borwein(
    variant: str = "long", memory: int = 10, max_step: float = 2.0
) -> "optax.GradientTransformationExtraArgs":
    """The Barzilai-Borwein method, with the line search of Grippo, Lampariello and Lucidi.

    With s the last step and y the change in gradient, the next step is the negative gradient times a
    length that `variant` chooses: s's/s'y ("long"), s'y/y'y ("short") or their "geometric" mean. A point is
    accepted when its value is at most the largest of the last `memory` values plus 1e-4 times the predicted
    change; a NaN is rejected. No variable moves by more than `max_step` at once.

    Each update costs one evaluation: at a rejected point it returns the move back towards the last
    accepted one, so under `vmap` no problem waits for another's backtracking. `update` needs `params` and
    `value=`. It also takes `curvature=`, a positive definite matrix in whose metric the steps are taken.

    >>> import jax, jax.numpy as jnp, optax
    >>> loss = lambda x: (x[0] - 1) ** 2 + 10 * (x[1] + 2) ** 2
    >>> optimizer, x = barzilai_borwein(), jnp.zeros(2)
    >>> state = optimizer.init(x)
    >>> for _ in range(20):
    ...     value, gradient = jax.value_and_grad(loss)(x)
    ...     updates, state = optimizer.update(gradient, state, x, value=value)
    ...     x = optax.apply_updates(x, updates)
    >>> [round(float(entry), 3) for entry in x]
    [1.0, -2.0]
    """
    if variant not in _VARIANTS:
        raise unknown_name("Barzilai-Borwein variant", variant, _VARIANTS)
    if memory < 1 or not max_step > 0:
        raise DataError(f"memory must be at least 1 and max_step positive, not {memory} and {max_step}.")

    import optax

    return optax.GradientTransformationExtraArgs(*barzilai_borwein_steps(variant, memory, max_step))


def barzilai_borwein_steps(variant: str = "long", memory: int = 10, max_step: float = 2.0) -> Steps:
    def init(params: object) -> BarzilaiBorweinState:
        x = ravel_pytree(params)[0]
        return BarzilaiBorweinState(x, jnp.zeros_like(x), jnp.full(memory, jnp.inf, x.dtype))

    def update(
        updates: object,
        state: BarzilaiBorweinState,
        params: object,
        *,
        value: Array,
        curvature: Array | None = None,
        box: Box | None = None,
        **_: object,
    ) -> tuple[object, BarzilaiBorweinState]:
        x, unravel = ravel_pytree(params)
        gradient = ravel_pytree(updates)[0]
        s, y = x - state.point, gradient - state.gradient
        ceiling = jnp.max(state.recent) + _SUFFICIENT_DECREASE * jnp.sum(state.gradient * s)
        accepted = (value <= ceiling) & jnp.isfinite(value + jnp.sum(gradient))

        step = _length(variant, s, y, curvature) * _direction(x, gradient, curvature, box)
        step *= jnp.minimum(1.0, max_step / jnp.max(jnp.abs(step)))
        if box is not None:
            step = box.shorten(x, step)

        recent = jnp.where(jnp.isinf(state.recent), value, jnp.append(state.recent[1:], value))
        following = BarzilaiBorweinState(
            jnp.where(accepted, x, state.point),
            jnp.where(accepted, gradient, state.gradient),
            jnp.where(accepted, recent, state.recent).astype(x.dtype),
        )
        return unravel(jnp.where(accepted, step, (_BACKTRACK - 1) * s)), following

    return Steps(init, update)


def _direction(x: Array, gradient: Array, curvature: Array | None, box: Box | None) -> Array:
    steepest = -gradient if box is None else jnp.where(box.allows(x, -gradient), -gradient, 0.0)
    if curvature is None:
        return steepest
    step, definite = descent(x, gradient, curvature, box)
    return jnp.where(definite, step, steepest / jnp.sum(jnp.abs(curvature)))


def _length(variant: str, s: Array, y: Array, curvature: Array | None) -> Array:
    bend = jnp.sum(s * y)
    length = jnp.sum(s * (s if curvature is None else times(curvature, s))) / bend
    if variant != "long":
        dual = y if curvature is None else times(invert_definite(curvature, jnp.ones(s.shape, bool))[0], y)
        short = bend / jnp.sum(y * dual)
        length = short if variant == "short" else jnp.sqrt(length * short)
    return jnp.where((bend > 0) & (length > 0), jnp.minimum(length, 1e10), 1.0)
