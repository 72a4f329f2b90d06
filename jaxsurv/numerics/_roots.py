"""The root of an increasing function of one variable, differentiable implicitly."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

LIMIT = 1e5
"""Roots are sought in [-LIMIT, LIMIT]. On the log-time axis that is far more than a double can hold."""
_MAX_STEPS = 200


class _Bracket(NamedTuple):
    x: Array
    low: Array
    high: Array
    last_move: Array
    steps: Array
    done: Array


def increasing_root(function: Callable[[Array], Array], guess: Array) -> Array:
    """Solve `function(x) = 0` by Newton steps inside a bracket that grows outwards from `guess`.

    Returns -inf or inf when the function keeps one sign throughout. A NaN counts as an overflow:
    as too high to the right of `guess` and as too low to its left.
    """
    root: Array = jax.lax.custom_root(function, guess, _solve, lambda slope, y: y / slope(jnp.ones_like(y)))
    return root


def _solve(function: Callable[[Array], Array], guess: Array) -> Array:
    epsilon = float(jnp.finfo(guess.dtype).eps)

    def advance(state: _Bracket) -> _Bracket:
        x = state.x
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        above = jnp.where(jnp.isnan(value), x > guess, value > 0)
        low, high = jnp.where(above, state.low, x), jnp.where(above, x, state.high)
        move = jnp.where(value == 0, 0.0, -value / slope)
        reach = 4.0 + 2.0 * jnp.abs(x - guess)
        bracketed = jnp.isfinite(high - low)
        size = 1.0 + jnp.abs(x)
        # Newton's error is the square of its step, so a step this small is the last one needed.
        settled = (jnp.abs(move) <= epsilon**0.6 * size) & (jnp.abs(value) < 1e-6) & jnp.isfinite(slope)
        longest = jnp.where(bracketed, 0.7 * state.last_move, jnp.where(state.steps < 12, reach, 0.0))
        trusted = settled | ((x + move > low) & (x + move < high) & (jnp.abs(move) <= longest))
        fallback = jnp.where(bracketed, 0.5 * (low + high), jnp.where(above, x - reach, x + reach))
        following = jnp.where(trusted, x + move, fallback)
        escaped = ~bracketed & (jnp.abs(following) > LIMIT)
        following = jnp.where(escaped, following * jnp.inf, following)
        done = settled | escaped | (high - low <= 4 * epsilon * size)
        return _Bracket(following, low, high, jnp.abs(following - x), state.steps + 1, done)

    infinity = jnp.full_like(guess, jnp.inf)
    first = _Bracket(guess, -infinity, infinity, infinity, jnp.int32(0), jnp.bool_(False))
    last = jax.lax.while_loop(lambda state: ~state.done & (state.steps < _MAX_STEPS), advance, first)
    return jnp.where(last.done, last.x, jnp.nan)
