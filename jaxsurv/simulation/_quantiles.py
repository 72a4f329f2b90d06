"""Kernels that invert a law at many probabilities. Their shapes are fixed, whatever the sample size."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.models._law import Law
from jaxsurv.numerics._compile import chunk_size, kernel
from jaxsurv.numerics._logspace import log_cumulative_hazard
from jaxsurv.numerics._lowering import accelerated
from jaxsurv.numerics._precision import Floats

LANES = 32
"""The probabilities in one row of a kernel, which share their parameters."""
_FEWEST_ROWS, _BRACKETED_ROWS = 512, 512
_REACH, _NODES = 20.0, 4096
PROBABILITIES = 1 / (1 + np.exp(-np.linspace(-_REACH, _REACH, _NODES)))
"""Where a law's table of quantiles is taken: evenly in log odds."""
_NEWTON_STEPS = 8
_LAST_RESIDUAL = 1e-7
"""A Newton step squares the residual of log H, so from here one more step leaves only rounding."""


def _tails(u: Array) -> tuple[Array, Array]:
    return jnp.log(u), jnp.log1p(-u)


def _by_inverse(law: Law, uniforms: Array, theta: Array) -> Array:
    def along_row(row: Array, *parameters: Array) -> Array:
        return jax.vmap(lambda u: law.log_quantile(*_tails(u), *parameters))(row)

    return jax.vmap(accelerated(along_row))(uniforms, *theta.T)


def _by_bracket(law: Law, uniforms: Array, theta: Array) -> Array:
    return jax.vmap(lambda u, parameters: law.log_quantile(*_tails(u[0]), *parameters))(uniforms, theta)[
        :, None
    ]


def _by_newton(law: Law, uniforms: Array, theta: Array, table: Array) -> Array:
    """Bare Newton steps from a cubic through `table`, of which one is usually enough; NaN if unsettled."""

    def step(log_time: Array, target: Array, *parameters: Array) -> tuple[Array, Array]:
        log_hazard = jax.vmap(lambda x: log_cumulative_hazard(*law.tails(x, *parameters)))
        value, slope = jax.jvp(log_hazard, (log_time,), (jnp.ones_like(log_time),))
        return (target - value) / slope, jnp.where(slope > 0, jnp.abs(target - value), jnp.inf)

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        log_time, settled, steps = state
        move, residual = jax.vmap(accelerated(step))(log_time, target, *theta.T)
        following = jnp.where(settled, log_time, log_time + jnp.clip(move, -4.0, 4.0))
        return following, settled | ((residual < _LAST_RESIDUAL) & (jnp.abs(move) < 1e-3)), steps + 1

    log_odds, target = accelerated(_odds_and_hazard)(uniforms)
    log_time, settled, _ = jax.lax.while_loop(
        lambda state: ~state[1].all() & (state[2] < _NEWTON_STEPS),
        advance,
        (_interpolated(table, log_odds), jnp.zeros(uniforms.shape, dtype=bool), jnp.int32(0)),
    )
    return jnp.where(settled, log_time, jnp.nan)


def _odds_and_hazard(uniforms: Array) -> tuple[Array, Array]:
    log_cdf, log_sf = _tails(uniforms)
    return log_cdf - log_sf, jnp.log(-log_sf)


def _interpolated(table: Array, log_odds: Array) -> Array:
    position = jnp.clip((log_odds + _REACH) * ((_NODES - 1) / (2 * _REACH)), 1.0, _NODES - 3.0)
    index = position.astype(jnp.int32)
    x = position - index
    before, left, right, after = (
        table.at[index + shift].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for shift in (-1, 0, 1, 2)
    )
    bend = (2 - x) * (before - 2 * left + right) + (1 + x) * (left - 2 * right + after)
    return left + x * (right - left) - x * (1 - x) * bend / 6


_inverse_kernel, _bracket_kernel, _newton_kernel = (
    kernel(f, "law") for f in (_by_inverse, _by_bracket, _by_newton)
)


def _in_pieces(
    run: Callable[..., Array], rows: int, law: Law, uniforms: Floats, theta: Floats, *rest: Any
) -> Floats:
    result = np.empty_like(uniforms)
    for first in range(0, len(uniforms), rows):
        pieces = [part[first : first + rows] for part in (uniforms, theta)]
        if (count := len(pieces[0])) < rows:
            pieces = [np.pad(piece, ((0, rows - count), (0, 0)), "edge") for piece in pieces]
        result[first : first + count] = np.asarray(run(law, *pieces, *rest))[:count]
    return result


def log_quantiles(law: Law, uniforms: Floats, theta: Floats, table: Floats | None) -> Floats:
    """Log quantiles of `uniforms[rows, LANES]` at `theta[rows, p]`.

    `table` holds the quantiles of `PROBABILITIES` at parameters like these. It only saves time, for a law
    with no written inverse.
    """
    rows = max(_FEWEST_ROWS, chunk_size(LANES))
    if law.inverse is not None:
        return _in_pieces(_inverse_kernel, rows, law, uniforms, theta)
    if table is None or not (finite := np.isfinite(table)).any():
        found = np.full_like(uniforms, np.nan)
    else:
        guesses = np.where(finite, table, table[finite][-1])
        found = _in_pieces(_newton_kernel, rows, law, uniforms, theta, guesses)
    if (unsettled := np.isnan(found)).any():
        left = uniforms[unsettled][:, None], theta[np.nonzero(unsettled)[0]]
        found[unsettled] = _in_pieces(_bracket_kernel, _BRACKETED_ROWS, law, *left)[:, 0]
    return found
