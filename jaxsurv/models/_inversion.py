"""Invert a law's cumulative hazard at a vector of points that each have a good guess.

Bare Newton steps are several times quicker than the law's bracketed search, which gets only the points where
they do not settle.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import mended
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._logspace import log1mexp, log_cumulative_hazard
from jaxsurv.numerics._tuning import CPU, tuning

_STEPS = 12
_LAST_GAP = 1e-7
"""A Newton step squares the error of log H, so one from here leaves only rounding."""
_LAST_SINGLE_GAP = 2e-3
"""The same in float32."""
_NEAR = 1e-5
"""An error of log H that is far below that of the quadrature rules."""

AtTimes = Callable[..., list[Array]]
"""(log times, *parameters) -> vectors of values there."""


class _State(NamedTuple):
    log_t: Array
    settled: Array
    steps: Array
    values: Any = None


def log_times(law: Law, theta: Array, level: Array, guess: Array) -> Array:
    """The log times at which H is `level`. A law with a written inverse does not read `guess`."""
    if law.inverse is not None:
        return accelerated(lambda *args: _bracketed(law, *args))(level, guess, *theta)
    found = _by_newton(law, theta, accelerated(jnp.log)(level), guess, _LAST_GAP)
    return _repaired(law, theta, level, guess, jnp.where(found.settled, found.log_t, jnp.nan))


def values_at_levels(law: Law, theta: Array, level: Array, guess: Array, function: AtTimes) -> list[Array]:
    """`function` where H is `level`, for a quadrature, whose nodes need only be `_NEAR` their places.

    That lets one evaluation of the law both check a root and give the values there.
    """
    if law.inverse is not None:
        return accelerated(function)(log_times(law, theta, level, guess), *theta)
    goal, start = accelerated(jnp.log)(level), guess
    if tuning() == CPU:
        at, goal32, guess32 = (array.astype(np.float32) for array in (theta, goal, guess))
        single = _by_newton(law, at, goal32, guess32, _LAST_SINGLE_GAP)
        start = jnp.where(single.settled, single.log_t, guess)

    @jax.jit
    def evaluated(log_t: Array) -> tuple[tuple[Array, Array], list[Array]]:
        both = accelerated(lambda x, goal, *at: (_step(law, _NEAR, x, goal, *at), function(x, *at)))
        return both(log_t, goal, *theta)

    def advance(state: _State) -> _State:
        stuck = ~state.settled & (state.steps == _STEPS)
        log_t = _repaired(law, theta, level, guess, jnp.where(stuck, jnp.nan, state.log_t))
        (following, near), values = evaluated(log_t)
        return _State(jnp.where(near, log_t, following), near, state.steps + 1, values)

    empty = [jnp.zeros_like(guess) for _ in evaluated.eval_shape(guess)[1]]
    first = _State(start, jnp.zeros(guess.shape, bool), jnp.int32(0), empty)
    last = jax.lax.while_loop(lambda state: ~state.settled.all() & (state.steps <= _STEPS), advance, first)
    return list(last.values)


def _bracketed(law: Law, level: Array, guess: Array, *theta: Array) -> Array:
    return jax.vmap(lambda h, x: law.log_quantile(log1mexp(-h), -h, *theta, guess=x))(level, guess)


def _repaired(law: Law, theta: Array, level: Array, guess: Array, log_t: Array) -> Array:
    return mended(log_t, lambda *vectors: _bracketed(law, *vectors, *theta), level, guess)


def _step(law: Law, last_gap: float, log_t: Array, goal: Array, *theta: Array) -> tuple[Array, Array]:
    """Newton's next points, and where the gap in log H was below `last_gap`."""
    log_h = jax.vmap(lambda x: log_cumulative_hazard(*law.tails(x, *theta)))
    value, slope = jax.jvp(log_h, (log_t,), (jnp.ones_like(log_t),))
    gap = goal - value
    # Where log H falls exponentially, a plain step would overshoot. This one is nearly on log(-log H).
    far = (value < -1) & (goal < 2 * value)
    move = jnp.where(far, 2 * gap * value / (value + goal), gap) / slope
    small = (jnp.abs(gap) < last_gap) & (jnp.abs(move) < max(last_gap, 1e-3))
    return log_t + move, small & (slope > 0) & (slope < jnp.inf)


def _by_newton(law: Law, theta: Array, goal: Array, guess: Array, last_gap: float) -> _State:
    def advance(state: _State) -> _State:
        following, last = accelerated(lambda *args: _step(law, last_gap, *args))(state.log_t, goal, *theta)
        return _State(jnp.where(state.settled, state.log_t, following), state.settled | last, state.steps + 1)

    first = _State(guess, jnp.zeros(guess.shape, bool), jnp.int32(0))
    return jax.lax.while_loop(lambda state: ~state.settled.all() & (state.steps < _STEPS), advance, first)
