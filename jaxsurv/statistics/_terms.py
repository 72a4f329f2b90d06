"""What the statistics need from a law, on arrays with one row and one parameter vector a sample.

Rows are cut into tiles of a fixed width, so a law compiles once for all sample sizes and cell counts. The
statistics themselves are running sums, searches and tiny matrices, at which NumPy beats XLA on a CPU.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.models._law import Law
from jaxsurv.numerics._compile import kernel, on_cpu
from jaxsurv.numerics._logspace import log1mexp
from jaxsurv.numerics._lowering import accelerated
from jaxsurv.numerics._precision import Floats
from jaxsurv.statistics._test import TILE, Block

VALUES_A_CALL = 1 << 15
_TILES_A_CALL = VALUES_A_CALL // TILE
_TILES_A_STEP = 64

_Point = Callable[..., tuple[Array, ...]]
"""(law, theta, *values at one point) -> results there."""


def log_tails(block: Block) -> list[Floats]:
    """[log F, log S] at the observed times."""
    return _on_rows(_log_tails, block, block.log_time)


def hazard_gradient(block: Block, log_time: Floats) -> list[Floats]:
    """The derivative of log h in each parameter."""
    return _on_rows(_hazard_gradient, block, log_time)


def gradient_at_cumulative_hazard(
    block: Block, cumulative_hazard: Floats, guess: Floats, term: str
) -> tuple[Floats, list[Floats]]:
    """The log time at which H has these values, and the derivatives there of "log_hazard" or "log_pdf"."""
    point = _hazard_gradient_at if term == "log_hazard" else _density_gradient_at
    log_time, *gradient = _on_rows(point, block, cumulative_hazard, guess)
    return log_time, gradient


def _log_tails(law: Law, theta: tuple[Array, ...], log_t: Array) -> tuple[Array, ...]:
    return law.tails(log_t, *theta)


def _gradient(term: str, law: Law, theta: tuple[Array, ...], log_t: Array) -> tuple[Array, ...]:
    def slope(index: int) -> Array:
        def along(value: Array) -> Array:
            found: Array = getattr(law.terms(log_t, *theta[:index], value, *theta[index + 1 :]), term)
            return found

        tangent: Array = jax.jvp(along, (theta[index],), (jnp.ones_like(log_t),))[1]
        return tangent

    return tuple(slope(index) for index in range(len(theta)))


def _gradient_at(
    term: str, law: Law, theta: tuple[Array, ...], cumulative_hazard: Array, guess: Array
) -> tuple[Array, ...]:
    log_t = law.log_quantile(log1mexp(-cumulative_hazard), -cumulative_hazard, *theta, guess=guess)
    return log_t, *_gradient(term, law, theta, log_t)


_hazard_gradient = partial(_gradient, "log_hazard")
_hazard_gradient_at = partial(_gradient_at, "log_hazard")
_density_gradient_at = partial(_gradient_at, "log_pdf")


def _on_rows(point: _Point, block: Block, *columns: Floats) -> list[Floats]:
    count, width = columns[0].shape
    tiles_a_row = -(-width // TILE)
    total = count * tiles_a_row
    capacity = -(-total // _TILES_A_CALL) * _TILES_A_CALL
    theta = _filled(np.repeat(block.theta, tiles_a_row, axis=0), capacity)
    tiles = [
        _filled(_widened(column, tiles_a_row * TILE).reshape(total, TILE), capacity) for column in columns
    ]
    calls = []
    for first in range(0, total, _TILES_A_CALL):
        part = slice(first, first + _TILES_A_CALL)
        used = min(total - first, _TILES_A_CALL)
        calls.append(_on_tiles(point, block.law, used, theta[part], *(column[part] for column in tiles)))
    joined = [
        np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)
        for parts in zip(*calls, strict=True)
    ]
    return [result[:total].reshape(count, -1)[:, :width] for result in joined]


def _widened(column: Floats, width: int) -> Floats:
    if column.shape[1] == width:
        return column
    wide = np.empty((len(column), width))
    wide[:, : column.shape[1]], wide[:, column.shape[1] :] = column, column[:, -1:]
    return wide


def _filled(tiles: Floats, count: int) -> Floats:
    """Padding repeats real values: a root search would spend all its steps on made-up ones."""
    if len(tiles) == count:
        return tiles
    full = np.empty((count, tiles.shape[1]))
    full[: len(tiles)], full[len(tiles) :] = tiles, tiles[-1]
    return full


def _map_tiles(point: _Point, law: Law, used: Array, theta: Array, *columns: Array) -> tuple[Array, ...]:
    size = _TILES_A_STEP if on_cpu() else _TILES_A_CALL

    def tile(parameters: tuple[Array, ...], *values: Array) -> tuple[Array, ...]:
        return tuple(jax.vmap(partial(point, law, parameters))(*values))

    def step(index: Array) -> tuple[Array, ...]:
        rows, *values = (
            jax.lax.dynamic_slice_in_dim(whole, index * size, size) for whole in (theta, *columns)
        )
        return jax.vmap(accelerated(tile))(tuple(rows.T), *values)

    def store(index: Array, results: tuple[Array, ...]) -> tuple[Array, ...]:
        update = partial(jax.lax.dynamic_update_slice_in_dim, start_index=index * size, axis=0)
        return tuple(map(update, results, step(index)))

    outputs = len(jax.eval_shape(tile, tuple(theta[0]), *(column[0] for column in columns)))
    results: tuple[Array, ...] = jax.lax.fori_loop(0, -(-used // size), store, (columns[0],) * outputs)
    return results


_on_tiles = kernel(_map_tiles, static_argnames=("point", "law"))
