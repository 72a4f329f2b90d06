"""Tiny symmetric matrices, by array operations alone: a batched LAPACK call costs more than the algebra."""

import jax.numpy as jnp
from jax import Array


def invert_definite(matrix: Array, free: Array) -> tuple[Array, Array]:
    """The inverse of the `free` rows and columns (zero elsewhere), and the smallest pivot.

    Pivots are relative to the diagonal, so units do not matter. The smallest is positive exactly when
    the block is positive definite, and near zero when it is nearly singular.
    """
    size = matrix.shape[0]
    kept = free[:, None] & free[None, :]
    work = jnp.where(kept, matrix, jnp.eye(size, dtype=matrix.dtype))
    diagonal = jnp.abs(jnp.stack([work[k, k] for k in range(size)]))
    smallest = jnp.ones((), matrix.dtype)
    for k in range(size):
        smallest = jnp.minimum(smallest, work[k, k] / diagonal[k])
        here = jnp.arange(size) == k
        column = jnp.where(here, -1.0, work[:, k])
        work = jnp.where(here[:, None] | here, 0.0, work) - column[:, None] * (column / work[k, k])
    return jnp.where(kept, -work, 0.0), smallest


def times(matrix: Array, vector: Array) -> Array:
    """The matrix-vector product, in a form that XLA fuses with its neighbours."""
    return jnp.sum(matrix * vector, axis=-1)
