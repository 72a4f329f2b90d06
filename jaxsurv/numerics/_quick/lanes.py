"""What stands for `vmap` on this route: a function is traced for one entry, and NumPy spreads it.

That takes a fraction of the time of tracing it under `vmap`.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np
from jax.extend import core

from jaxsurv.numerics._quick.arrays import spread
from jaxsurv.numerics._quick.control import not_all
from jaxsurv.numerics._quick.elementwise import Function
from jaxsurv.numerics._quick.straight_line import Owner, Routine
from jaxsurv.numerics._traces import Equation, kind_of, trace_of

R = TypeVar("R")

_VALUES_AT_ONCE = 1 << 16
"""Lanes run in groups whose largest array holds at most this many values, and so stays in the cache."""

_lanes, _grid = core.Primitive("lanes"), core.Primitive("grid")
for _primitive in (_lanes, _grid):
    _primitive.multiple_results = True
    _primitive.def_abstract_eval(
        lambda *operands, jaxpr, sizes, **_: [
            jax.core.ShapedArray((*sizes, *result.shape), result.dtype) for result in jaxpr.out_avals
        ]
    )


def _bound(
    primitive: core.Primitive, function: Callable[..., R], columns: object, *last: object, **params: object
) -> R:
    """The operands are what `function` takes from the enclosing trace, then `columns`, then `last`."""
    entry = jax.tree.map(lambda column: jax.ShapeDtypeStruct(column.shape[1:], column.dtype), columns)
    traced, shapes = trace_of(function, *entry)
    inner = traced.jaxpr
    arguments, about = [*inner.constvars, *inner.invars], inner.debug_info.with_unknown_names()
    opened = core.ClosedJaxpr(core.Jaxpr([], arguments, inner.outvars, inner.eqns, inner.effects, about), [])
    operands = [*traced.consts, *jax.tree.leaves(columns), *last]
    results = primitive.bind(*operands, jaxpr=opened, shared=len(traced.consts), **params)
    found: R = jax.tree.unflatten(jax.tree.structure(shapes), results)
    return found


def on_lanes(function: Callable[..., R], wanted: jax.Array, *columns: object) -> R:
    """`each_lane` in a trace for this route."""
    return _bound(_lanes, function, columns, wanted, sizes=wanted.shape)


def on_grid(function: Callable[..., R], down: object, across: object) -> R:
    """`each_pair` in a trace for this route."""
    firsts, seconds = jax.tree.leaves(down), jax.tree.leaves(across)
    return _bound(_grid, function, (down, across), sizes=(len(firsts[0]), len(seconds[0])), down=len(firsts))


def _each_lane(equation: Equation, owner: Owner) -> Function:
    lane, shared = owner.inner(equation.params["jaxpr"]), equation.params["shared"]
    kinds = [(kind.shape, kind.dtype) for kind in map(kind_of, equation.outvars)]

    def run(*operands: np.ndarray) -> list[np.ndarray]:
        wanted = np.flatnonzero(operands[-1])
        columns = [column[..., 0] for column in operands[shared:-1]]
        results = [np.zeros(*kind) for kind in kinds]
        size = max(_VALUES_AT_ONCE // lane.widest, 8)
        for group in (wanted[first : first + size] for first in range(0, wanted.size, size)):
            own = [column[group].transpose(*range(1, column.ndim), 0).copy() for column in columns]
            for result, value in zip(results, lane(*operands[:shared], *own), strict=True):
                result[group] = value.transpose(-1, *range(value.ndim - 1))
        return [result[..., None] for result in results]

    return run


def _each_pair(equation: Equation, owner: Owner) -> Function:
    """Inside, a value has three last axes: down, the enclosing lanes, and across, the longest."""
    sizes, shared = equation.params["sizes"], equation.params["shared"]
    pair = owner.inner(equation.params["jaxpr"], 3, sizes[0] * sizes[1])
    middle = shared + equation.params["down"]

    def run(*operands: np.ndarray) -> list[np.ndarray]:
        found = pair(
            *[value[..., None, :, None] for value in operands[:shared]],
            *[column[:, :, None] for column in operands[shared:middle]],
            *[column.T.copy()[None] for column in operands[middle:]],
        )
        return [spread(value.swapaxes(1, 2), sizes) for value in found]

    return run


def where_wanted(routine: Routine, shape: tuple[int, ...]) -> Function:
    """A routine for numbers, on the entries that its first operand picks. The others are 0."""

    def run(wanted: np.ndarray, *operands: np.ndarray) -> list[np.ndarray]:
        if not not_all(wanted):
            found = routine(*operands)
            return [spread(value, shape) for value in found] if shape else found
        whole = np.broadcast(wanted, *operands).shape
        picked = np.flatnonzero(spread(wanted, whole)).reshape(*[1] * (routine.depth - 1), -1)
        results = np.zeros((len(routine.shapes), *whole), operands[0].dtype)
        if picked.size:
            found = routine(*[x if x.size == 1 else spread(x, whole).take(picked) for x in operands])
            for result, value in zip(results.reshape(len(results), -1), found, strict=True):
                result[picked] = value
        return list(results)

    return run


def on_one_axis(function: Function, depth: int) -> Function:
    """A rule that needs a single axis of lanes, for values that have `depth` of them."""
    one = (1,) * depth

    def run(*operands: np.ndarray) -> np.ndarray | list[np.ndarray]:
        lanes = np.broadcast_shapes(one, *(x.shape[-depth:] for x in operands))

        def folded(x: np.ndarray) -> np.ndarray:
            inner = x.shape[:-depth]
            return (x if x.shape[-depth:] == one else np.broadcast_to(x, inner + lanes)).reshape(*inner, -1)

        def unfolded(y: np.ndarray) -> np.ndarray:
            return y.reshape(y.shape[:-1] + (one if y.shape[-1] == 1 else lanes))

        found = function(*map(folded, operands))
        return list(map(unfolded, found)) if isinstance(found, list) else unfolded(found)

    return run


RULES: dict[str, Callable[[Equation, Owner], Function]] = {"lanes": _each_lane, "grid": _each_pair}
