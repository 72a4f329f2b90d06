"""Tiny matrices, by array operations alone.

A batched LAPACK call costs more than the algebra. It also waits for XLA's own threads, so two blocks that
make one at the same time can hang for ever.
"""

import itertools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._tuning import QUICK, tuning

MOST_UNROLLED = 12
"""A larger matrix, as a regression has, is inverted in a loop: written out, it takes minutes to compile."""


def invert_definite(matrix: Array, free: Array) -> tuple[Array, Array]:
    """The inverse of the `free` rows and columns (zero elsewhere), and the smallest pivot.

    Pivots are relative to the diagonal, so units do not matter. The smallest is positive exactly when
    the block is positive definite, and near zero when it is nearly singular.
    """
    size = matrix.shape[0]
    kept = free[:, None] & free[None, :]
    work = jnp.where(kept, matrix, jnp.eye(size, dtype=matrix.dtype))
    smallest = jnp.ones((), matrix.dtype)
    if size > MOST_UNROLLED:
        axes = np.eye(size, dtype=bool)
        steps = axes, jnp.abs(jnp.sum(jnp.where(axes, work, 0.0), axis=1))
        (work, smallest), _ = lax.scan(_turn, (work, smallest), steps)
        return jnp.where(kept, -work, 0.0), smallest
    scale = jnp.abs(diagonal(work))
    for k in range(size):
        smallest = jnp.minimum(smallest, work[k, k] / scale[k])
        work = swept(work, jnp.arange(size) == k, work[:, k], work[k, k])
    return jnp.where(kept, -work, 0.0), smallest


def swept(matrix: Array, here: Array, column: Array, pivot: Array) -> Array:
    """Beaton's sweep on the `column` that `here` marks. The rows not yet swept hold the Schur complement."""
    column = jnp.where(here, -1.0, column)
    return jnp.where(here[:, None] | here, 0.0, matrix) - column[:, None] * (column / pivot)


def _turn(state: tuple[Array, Array], step: tuple[Any, Array]) -> tuple[tuple[Array, Array], None]:
    """One turn of `invert_definite`, for the row that `here` marks."""
    (work, smallest), (here, scale) = state, step
    column = jnp.sum(jnp.where(here[:, None], work, 0.0), axis=0)
    pivot = jnp.sum(jnp.where(here, column, 0.0))
    return (swept(work, here, column, pivot), jnp.minimum(smallest, pivot / scale)), None


def log_determinant(matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
    """As `numpy.linalg.slogdet`. In a kernel it eliminates with partial pivoting, and moves no row."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.slogdet(matrix)
    places = np.arange(matrix.shape[-1])

    def eliminate(state: tuple[Array, Array], here: Array) -> tuple[tuple[Array, Array], Array]:
        work, left = state
        column = jnp.where(left, jnp.sum(jnp.where(here, work, 0.0), axis=-1), 0.0)
        best = jnp.argmax(jnp.where(left, jnp.abs(column), -1.0), axis=-1)[..., None]
        pivot = jnp.sum(jnp.where(places == best, column, 0.0), axis=-1)
        row = jnp.sum(jnp.where((places == best)[..., None], work, 0.0), axis=-2, keepdims=True)
        signed = jnp.where(jnp.sum(left & (places < best), axis=-1) % 2, -pivot, pivot)
        return (work - (column / pivot[..., None])[..., None] * row, left & (places != best)), signed

    pivots = lax.scan(eliminate, (matrix, jnp.ones(matrix.shape[:-1], bool)), places[:, None] == places)[1]
    return jnp.prod(jnp.sign(pivots), axis=0), jnp.sum(jnp.log(jnp.abs(pivots)), axis=0)


def diagonal(matrix: Array) -> Array:
    """By slices, which are quicker than the gather of `jnp.diagonal`."""
    return jnp.stack([matrix[k, k] for k in range(len(matrix))])


def times(matrix: AnyArray, vector: AnyArray) -> Array:
    """The matrix-vector product, in a form that XLA fuses with its neighbours."""
    return jnp.sum(matrix * vector, axis=-1)


def totals(columns: list[Array]) -> list[Array]:
    """The sum of each array along its last axis, in one reduction, so that they share one loop."""
    if not columns or tuning() == QUICK:
        return [jnp.sum(column, axis=-1) for column in columns]
    zeros = [np.zeros((), column.dtype) for column in columns]
    return list(lax.reduce(columns, zeros, lambda a, b: list(map(lax.add, a, b)), (columns[0].ndim - 1,)))


def symmetric(entries: Any, size: int) -> Array:
    """The matrix with these entries in its upper triangle, row by row."""
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    flat = [entries[pairs.index((min(i, j), max(i, j)))] for i in range(size) for j in range(size)]
    return jnp.stack(flat).reshape(size, size)


def diagonalised(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """The eigenvalues, and `vector` in the basis of the eigenvectors, by Jacobi's rotations."""
    size = len(vector)
    # One rotation settles two rows. Beyond that, each sweep squares what is left off the diagonal.
    sweeps = 1 if size <= 2 else 5 + size.bit_length()
    pairs = np.array(list(itertools.combinations(range(size), 2)) * sweeps).reshape(-1, 2)
    axes = np.eye(size, dtype=matrix.dtype)

    def rotate(state: tuple[Array, Array], plane: Array) -> tuple[tuple[Array, Array], None]:
        (matrix, vector), (one, other) = state, plane
        entry = jnp.sum(matrix * one[:, None] * other)
        spread = jnp.sum(diagonal(matrix) * (other - one))
        reach = jnp.abs(spread) + jnp.sqrt(spread * spread + 4 * entry * entry)
        tangent = jnp.where(jnp.abs(entry) > 1e-100, jnp.where(spread < 0, -2, 2) * entry / reach, 0.0)
        cosine = 1 / jnp.sqrt(1 + tangent * tangent)
        across = other[:, None] * one - one[:, None] * other
        turn = axes * jnp.where(one + other > 0, cosine, 1.0) + cosine * tangent * across
        return (times(turn[:, None], times(turn[:, None], matrix)), times(turn, vector)), None

    if size > 1:
        matrix, vector = lax.scan(rotate, (matrix, vector), axes[pairs])[0]
    return diagonal(matrix), vector
