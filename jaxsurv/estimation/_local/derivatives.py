"""A sum over rows with its gradient and curvature, by forward-mode differentiation."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.numerics._batching import TILE, each_pair
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._linear import symmetric, totals
from jaxsurv.numerics._tuning import ACCELERATOR, QUICK, tuning

Term = Callable[[Any, Sequence[Array]], Array]
"""(row, variables) -> that row's term. A row has a `weight`."""
Sums = tuple[Array, Array, Array]
Numbers = tuple[Array, ...]


def summed(term: Term, rows: Any, x: Array, *, hessian: bool, unrolled: bool) -> Sums:
    """The weighted sum of `term`, its gradient, and minus its Hessian or else its scores' outer product.

    `unrolled` code differentiates along one variable at a time, so no product with a zero is ever formed:
    it runs several times faster, and takes longer to compile.
    """

    def tile(part: Any) -> Sums:
        if unrolled and tuning() != QUICK:
            return _unrolled(term, part, x, hessian)
        return _vectorised(term, part, x, hessian)

    if len(rows.weight) <= TILE or tuning() == ACCELERATOR:
        return tile(rows)
    tiles = jax.tree.map(lambda column: column.reshape(-1, TILE), rows)
    value, gradient, curvature = jax.lax.map(tile, tiles)
    return value.sum(axis=0), gradient.sum(axis=0), curvature.sum(axis=0)


def _vectorised(term: Term, rows: Any, x: Array, hessian: bool) -> Sums:
    here, axes = tuple(x), np.eye(x.size, dtype=x.dtype)

    def slope(direction: Numbers, row: Any, at: Numbers = here) -> tuple[Array, Array]:
        value, score = jax.jvp(lambda z: term(row, z).astype(x.dtype), (at,), (direction,))
        return value, score

    if not hessian:
        value, scores = each_pair(slope, tuple(axes), rows)
        weighted = rows.weight * scores
        products = jnp.sum(weighted[:, None] * scores, axis=2)
        return jnp.sum(rows.weight * value[0]), weighted.sum(axis=1), products

    def bend(directions: tuple[Numbers, Numbers], row: Any) -> Sums:
        first, second = directions
        (value, score), (_, curve) = jax.jvp(functools.partial(slope, first, row), (here,), (second,))
        return row.weight * value, row.weight * score, row.weight * curve

    pairs = _pairs(x.size)
    directions = tuple(tuple(axes[:, side]) for side in np.transpose(pairs))
    values, slopes, bends = (table.sum(axis=1) for table in each_pair(bend, directions, rows))
    gradient = jnp.stack([slopes[pairs.index((j, j))] for j in range(x.size)])
    return values[0], gradient, symmetric(-bends, x.size)


def _unrolled(term: Term, rows: Any, x: Array, hessian: bool) -> Sums:
    def sums(rows: Any, *at: Array) -> Sequence[Array]:
        @jax.jit
        def values(*at: Array) -> Array:
            return jax.vmap(term, (0, None))(rows, at).astype(x.dtype)

        slopes = [jax.jit(along(values, j)) for j in range(x.size)]
        scores = [slope(*at) for slope in slopes]
        curves = [-along(slopes[i], j)(*at) if hessian else scores[i] * scores[j] for i, j in _pairs(x.size)]
        return totals([rows.weight * column for column in (values(*at), *scores, *curves)])

    value, *rest = accelerated(sums)(rows, *x)
    return value, jnp.stack(rest[: x.size]), symmetric(rest[x.size :], x.size)


def along(function: Callable[..., Array], j: int) -> Callable[..., Array]:
    """The derivative in argument `j`."""

    def derivative(*at: Array) -> Array:
        slope: Array = jax.jvp(
            lambda z: function(*at[:j], z, *at[j + 1 :]), (at[j],), (jnp.ones_like(at[j]),)
        )[1]
        return slope

    return derivative


def _pairs(size: int) -> list[tuple[int, int]]:
    return list(itertools.combinations_with_replacement(range(size), 2))
