"""A regression's sum over rows with its gradient and curvature: along the slots, then by the chain rule."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.base import Family, over_rows
from jaxsurv.estimation._local.derivatives import Sums, Term, _pairs, along
from jaxsurv.numerics._batching import TILE
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._linear import symmetric, totals
from jaxsurv.numerics._tuning import ACCELERATOR, CPU, QUICK, tuning

_FEW_PARAMETERS = 8
"""Up to this many, a CPU takes all the sums in one loop over the rows."""
_ROWS_AT_ONCE = 1 << 15

ByRow = tuple[Array, Sequence[Array], Sequence[Array]]
"""Each row's term, its slopes, and for each pair of slots minus its bend or else the product of slopes."""


def chained(
    term: Term,
    family: Family,
    blocks: list[tuple[int, slice]],
    rows: Rows,
    design: Array,
    x: Array,
    hessian: bool,
    unrolled: bool,
) -> Sums:
    """As `summed`, for a `term` of slots that are linear in `x`. `blocks` pairs slots with their columns."""
    pairs = _pairs(len(family.row.names))

    def tile(rows: Any, design: Array) -> Sums:
        slots = family.slots(x, design)
        if unrolled and tuning() != QUICK:
            value, slopes, curves = accelerated(functools.partial(_unrolled, term, hessian))(rows, *slots)
        else:
            value, slopes, curves = _vectorised(term, hessian, rows, slots)
        value, *slopes = (rows.weight * column for column in (value, *slopes))
        bends = {pair: rows.weight * curve for pair, curve in zip(pairs, curves, strict=True)}
        if tuning() != CPU or x.size > _FEW_PARAMETERS:
            gradient = family.spread(slopes, x, design).sum(axis=1)
            return value.sum(), gradient, family.gram(lambda *pair: bends[pair[0], pair[1]], x, design)
        parts: list[tuple[int, Any]] = [(slot, 1.0) for slot in range(family.own)]
        parts += [(slot, column) for slot, place in blocks for column in design[:, place].T]
        products = (
            bends[min(parts[i][0], parts[j][0]), max(parts[i][0], parts[j][0])] * parts[i][1] * parts[j][1]
            for i, j in _pairs(x.size)
        )
        total, *rest = totals([value, *(slopes[slot] * column for slot, column in parts), *products])
        return total, jnp.stack(rest[: x.size]), symmetric(rest[x.size :], x.size)

    sums: Sums = in_tiles(tile, rows, design)
    return sums


def in_tiles(function: Any, *columns: Any) -> Any:
    """A function that sums over the first axis of `columns`, taken on a CPU in tiles that fit its cache."""
    if len(jax.tree.leaves(columns)[0]) <= TILE or tuning() == ACCELERATOR:
        return function(*columns)
    tiles = jax.tree.map(lambda column: column.reshape(-1, TILE, *column.shape[1:]), columns)
    return jax.tree.map(lambda sums: sums.sum(axis=0), jax.lax.map(lambda part: function(*part), tiles))


def _unrolled(term: Term, hessian: bool, rows: Any, *slots: Array) -> ByRow:
    @jax.jit
    def values(*at: Array) -> Array:
        found: Array = over_rows(lambda row, *own: term(row, own), rows, at).astype(at[0].dtype)
        return found

    slopes = [jax.jit(along(values, j)) for j in range(len(slots))]
    scores = [slope(*slots) for slope in slopes]
    curves = [
        -along(slopes[i], j)(*slots) if hessian else scores[i] * scores[j] for i, j in _pairs(len(slots))
    ]
    return values(*slots), scores, curves


def _vectorised(term: Term, hessian: bool, rows: Any, slots: Sequence[Array]) -> ByRow:
    axes, pairs = np.eye(len(slots), dtype=slots[0].dtype), _pairs(len(slots))
    origin = jnp.zeros(len(slots), axes.dtype)

    def values(shift: Array) -> Any:
        moved = [slot + step for slot, step in zip(slots, shift, strict=True)]
        return over_rows(lambda row, *own: term(row, own), rows, moved).astype(axes.dtype)

    def slope(shift: Array, direction: Array) -> Any:
        return jax.jvp(values, (shift,), (direction,))

    if not hessian:
        value, scores = jax.vmap(slope, (None, 0), (None, 0))(origin, jnp.asarray(axes))
        return value, list(scores), [scores[i] * scores[j] for i, j in pairs]

    def bend(first: Array, second: Array) -> Sums:
        (value, score), (_, curve) = jax.jvp(lambda shift: slope(shift, first), (origin,), (second,))
        return value, score, -curve

    value, scores, curves = jax.vmap(bend, out_axes=(None, 0, 0))(*axes[np.transpose(pairs)])
    return value, [scores[pairs.index((j, j))] for j in range(len(slots))], list(curves)
