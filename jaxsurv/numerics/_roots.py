"""The root of an increasing function of one variable, differentiable implicitly."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv.numerics._cpu.lowering import accelerated

LIMIT = 1e5
"""Roots are sought in [-LIMIT, LIMIT]. On the log-time axis that is far more than a double can hold."""
_MAX_STEPS = 200


class _Bracket(NamedTuple):
    x: Array
    low: Array
    high: Array
    defined_at: Array
    """The first point at which the function was not NaN; NaN until there is one."""
    sound: tuple[Array, Array]
    """Whether the function is a number at `low`, and at `high`."""
    last_move: Array
    steps: Array
    done: Array


def increasing_root(function: Callable[[Array], Array], guess: Array) -> Array:
    """Solve `function(x) = 0` by Newton steps inside a bracket that grows outwards from `guess`.

    Returns -inf or inf when the function keeps one sign throughout. The search turns back from a NaN, but
    never takes one for a change of sign: where it finds no other, the result is NaN.
    """
    root: Array = jax.lax.custom_root(function, guess, _solve, lambda slope, y: y / slope(jnp.ones_like(y)))
    return root


def plain_root(function: Callable[[Array], Array], guess: Array) -> Array:
    """The same root with no derivative, and so with the CPU's fast arithmetic."""
    return _solve(function, guess, fast=True)


def _solve(function: Callable[[Array], Array], guess: Array, fast: bool = False) -> Array:
    epsilon = float(jnp.finfo(guess.dtype).eps)

    def advance(state: _Bracket) -> _Bracket:
        x = state.x
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        defined = ~jnp.isnan(value)
        defined_at = jnp.where(defined & jnp.isnan(state.defined_at), x, state.defined_at)
        lost = jnp.isnan(defined_at)
        above = jnp.where(defined, value > 0, x > defined_at)
        low, high = jnp.where(above | lost, state.low, x), jnp.where(above, x, state.high)
        sound = jnp.where(above | lost, state.sound[0], defined), jnp.where(above, defined, state.sound[1])
        move = jnp.where(value == 0, 0.0, -value / slope)
        reach = 4.0 + 2.0 * jnp.abs(x - guess)
        bracketed = jnp.isfinite(high - low)
        size = 1.0 + jnp.abs(x)
        # Newton's error is the square of its step, so a step this small is the last one needed.
        settled = (jnp.abs(move) <= epsilon**0.6 * size) & (jnp.abs(value) < 1e-6) & jnp.isfinite(slope)
        longest = jnp.where(bracketed, 0.7 * state.last_move, jnp.where(state.steps < 12, reach, 0.0))
        trusted = settled | ((x + move > low) & (x + move < high) & (jnp.abs(move) <= longest))
        fallback = jnp.where(bracketed, 0.5 * (low + high), jnp.where(above, x - reach, x + reach))
        # Until the function is found defined somewhere, look on alternate sides, ever further out.
        fallback = jnp.where(lost, guess + jnp.where(x == guess, 0.5, -1.4 * (x - guess)), fallback)
        following = jnp.where(trusted, x + move, fallback)
        escaped = ~bracketed & (jnp.abs(following) > LIMIT)
        closed = high - low <= 4 * epsilon * size
        failed = (escaped & lost) | (closed & ~settled & ~(sound[0] & sound[1]))
        following = jnp.where(failed, jnp.nan, jnp.where(escaped, following * jnp.inf, following))
        moved, done = jnp.abs(following - x), settled | escaped | closed
        return _Bracket(following, low, high, defined_at, sound, moved, state.steps + 1, done)

    infinity = jnp.full_like(guess, jnp.inf)
    nowhere, no = jnp.full_like(guess, jnp.nan), jnp.bool_(False)
    first = _Bracket(guess, -infinity, infinity, nowhere, (no, no), infinity, jnp.int32(0), no)
    step = accelerated(advance) if fast else advance
    last = jax.lax.while_loop(lambda state: ~state.done & (state.steps < _MAX_STEPS), step, first)
    return jnp.where(last.done, last.x, jnp.nan)
