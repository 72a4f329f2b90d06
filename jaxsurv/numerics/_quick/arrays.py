"""JAX's primitives that move or reduce arrays, in NumPy.

Every value has one more axis than JAX gave it, the last, which runs over lanes. It has length 1 for a value
that all lanes share. A broadcast also leaves axes of length 1, until a rule needs them in full. The rules in
`ON_ANY_LANES` also take several axes of lanes.
"""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from operator import add, itemgetter, methodcaller
from types import EllipsisType
from typing import Any

import numpy as np
from jax import lax

from jaxsurv.numerics._quick.elementwise import Function, Rule, dtype_of, with_ordered_zeros
from jaxsurv.numerics._traces import Equation, kind_of

_Index = tuple[int | slice | EllipsisType, ...]


def spread(x: np.ndarray, shape: tuple[int, ...], lanes: int | None = None) -> np.ndarray:
    """`x` at its full shape."""
    full = (*shape, lanes) if lanes else shape + x.shape[len(shape) :]
    if x.shape == full:
        return x
    result = np.empty(full, x.dtype)
    result[...] = x
    return result


def _broadcast(equation: Equation) -> Function:
    kept, rank = equation.params["broadcast_dimensions"], len(equation.params["shape"])
    return itemgetter(tuple(slice(None) if axis in kept else None for axis in range(rank)))


def _reshape(equation: Equation) -> Function:
    shape = kind_of(equation.outvars[0]).shape
    if equation.params.get("dimensions") is not None or 0 in shape:
        raise NotImplementedError
    return methodcaller("reshape", (*shape, -1))


def _slice(equation: Equation) -> Function:
    starts, limits, strides = (equation.params[key] for key in ("start_indices", "limit_indices", "strides"))
    return itemgetter(tuple(map(slice, starts, limits, strides or itertools.repeat(None))))


def _joined(equation: Equation, places: Sequence[_Index]) -> Function:
    shape, dtype = kind_of(equation.outvars[0]).shape, dtype_of(equation)

    def join(*parts: np.ndarray) -> np.ndarray:
        result = np.empty((*shape, max([part.shape[-1] for part in parts])), dtype)
        for place, part in zip(places, parts, strict=True):
            result[place] = part
        return result

    return join


def _along(axis: int, entries: Iterable[int | slice]) -> list[_Index]:
    return [(*[slice(None)] * axis, entry) for entry in entries]


def _stretches(sizes: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]


def _concatenate(equation: Equation) -> Function:
    axis = equation.params["dimension"]
    return _joined(equation, _along(axis, _stretches(kind_of(part).shape[axis] for part in equation.invars)))


def _split(equation: Equation) -> Function:
    sizes = equation.params.get("sizes")
    places = _along(equation.params["axis"], _stretches(sizes) if sizes else range(len(equation.outvars)))
    return lambda x: [x[place] for place in places]


def _pad(equation: Equation) -> Function:
    config, shape = equation.params["padding_config"], kind_of(equation.outvars[0]).shape
    if np.min(config, initial=0) < 0:
        raise NotImplementedError
    edges = zip(config, shape, strict=True)
    inside = tuple(slice(low, size - high, gap + 1) for (low, high, gap), size in edges)
    join = _joined(equation, [(...,), inside])
    return lambda x, filling: join(filling, x)


def _iota(equation: Equation) -> Function:
    shape, axis = equation.params["shape"], equation.params["dimension"]
    values = np.arange(shape[axis], dtype=dtype_of(equation))
    thin = values.reshape([-1 if other == axis else 1 for other in range(len(shape) + 1)])
    return partial(spread, thin, shape)


def _reduction(operation: np.ufunc) -> Rule:
    def rule(equation: Equation) -> Function:
        axes, shape = tuple(equation.params["axes"]), kind_of(equation.invars[0]).shape
        if operation.identity is None and 0 in shape:
            raise NotImplementedError
        if len(axes) == 1 and shape[axes[0]] == 2:
            one, other = _along(axes[0], range(2))
            return lambda x: operation(x[one], x[other])
        return partial(operation.reduce, axis=axes, dtype=dtype_of(equation))

    return rule


def _running(operation: np.ufunc) -> Rule:
    def rule(equation: Equation) -> Function:
        axis, dtype = equation.params["axis"], dtype_of(equation)
        if equation.params["reverse"]:
            return lambda x: np.flip(operation.accumulate(np.flip(x, axis), axis, dtype), axis)
        return lambda x: operation.accumulate(x, axis, dtype)

    return rule


def _ordering_zeros(rule: Rule) -> Rule:
    return lambda equation: with_ordered_zeros(rule(equation))


def _extreme(find: Function) -> Rule:
    def rule(equation: Equation) -> Function:
        (axis,), dtype = equation.params["axes"], dtype_of(equation)
        return lambda x: find(x, axis).astype(dtype)

    return rule


def _sort(equation: Equation) -> Function:
    if len(equation.invars) > 1:
        raise NotImplementedError
    axis = equation.params["dimension"]
    return lambda x: [np.sort(x, axis)]


def _dot(equation: Equation) -> Function:
    summed, batch = equation.params["dimension_numbers"]
    shapes = [kind_of(part).shape for part in equation.invars]
    left, right = list(range(len(shapes[0]))), list(range(20, 20 + len(shapes[1])))
    for one, other in zip((*summed[0], *batch[0]), (*summed[1], *batch[1]), strict=True):
        right[other] = one
    kept = [*batch[0], *(axis for axis in left if axis not in right), *(axis for axis in right if axis >= 20)]
    if any(kind_of(part).dtype != dtype_of(equation) for part in equation.invars):
        raise NotImplementedError
    return lambda a, b: np.einsum(a, [*left, ...], b, [*right, ...], [*kept, ...])


def _counting(size: int, axis: int, rank: int) -> np.ndarray:
    return np.arange(size).reshape(-1, *[1] * (rank - axis))


def _looked_up(x: np.ndarray, index: Sequence[np.ndarray | int]) -> Any:
    return x[(*index, np.arange(x.shape[-1]))]


def _within(start: np.ndarray, most: int) -> Any:
    """A narrow type may not hold `most`, and an unsigned one does not add to a signed one."""
    if start.dtype == np.uint64:
        return np.minimum(start, most).astype(np.int64)
    return np.minimum(np.maximum(start, 0, dtype=np.int64), most)


def _dynamic_slice(equation: Equation) -> Function:
    shape, sizes = kind_of(equation.invars[0]).shape, equation.params["slice_sizes"]
    steps = [_counting(size, axis, len(sizes)) for axis, size in enumerate(sizes)]
    slack = [whole - size for whole, size in zip(shape, sizes, strict=True)]
    one_entry = len(sizes) <= 2 and sizes == (1, *shape[1:])

    def sliced(x: np.ndarray, *starts: np.ndarray) -> Any:
        if max(map(len, starts), default=1) == 1:
            firsts = [min(max(start.item(), 0), most) for start, most in zip(starts, slack, strict=True)]
            return x[tuple(map(slice, firsts, map(add, firsts, sizes)))]
        if one_entry:
            return x[_within(starts[0], slack[0]), ..., np.arange(x.shape[-1])].T[None]
        parts = zip(starts, slack, steps, strict=True)
        return _looked_up(x, [_within(start, most) + step if most else step for start, most, step in parts])

    return sliced


def _gather(equation: Equation) -> Function:
    numbers, sizes = equation.params["dimension_numbers"], equation.params["slice_sizes"]
    if equation.params["mode"] == lax.GatherScatterMode.FILL_OR_DROP:
        raise NotImplementedError
    shape, result = kind_of(equation.invars[0]).shape, kind_of(equation.outvars[0]).shape
    outer = [axis for axis in range(len(result)) if axis not in numbers.offset_dims]
    dropped = (*numbers.collapsed_slice_dims, *numbers.operand_batching_dims)
    kept = [axis for axis in range(len(shape)) if axis not in dropped]
    batched = zip(numbers.operand_batching_dims, numbers.start_indices_batching_dims, strict=True)
    targets = dict(zip(kept, numbers.offset_dims, strict=True))
    targets |= {axis: outer[other] for axis, other in batched}
    steps = [
        _counting(result[targets[axis]], targets[axis], len(result)) if axis in targets else 0
        for axis in range(len(shape))
    ]
    widened = tuple(slice(None) if axis in outer else None for axis in range(len(result)))

    moved = list(enumerate(numbers.start_index_map))

    def gathered(x: np.ndarray, starts: np.ndarray) -> Any:
        index = list(steps)
        for entry, axis in moved:
            index[axis] = index[axis] + _within(starts[..., entry, :][widened], shape[axis] - sizes[axis])
        return _looked_up(x, index)

    return gathered


_TOTALS, _EXTREMES = {"sum": np.add, "prod": np.multiply}, {"max": np.maximum, "min": np.minimum}

TAKES_THIN = {"broadcast_in_dim", "concatenate", "stack", "pad"}
ON_ANY_LANES = {"broadcast_in_dim", "slice", "squeeze", *(f"reduce_{name}" for name in _TOTALS | _EXTREMES)}

RULES: dict[str, Rule] = {
    "broadcast_in_dim": _broadcast,
    "squeeze": lambda equation: methodcaller("squeeze", tuple(equation.params["dimensions"])),
    "transpose": lambda equation: methodcaller("transpose", (*equation.params["permutation"], -1)),
    "rev": lambda equation: partial(np.flip, axis=tuple(equation.params["dimensions"])),
    "concatenate": _concatenate,
    "stack": lambda equation: _joined(equation, _along(equation.params["axis"], range(len(equation.invars)))),
    "pad": _pad,
    "iota": _iota,
    "dot_general": _dot,
    "dynamic_slice": _dynamic_slice,
    "gather": _gather,
    "reshape": _reshape,
    "slice": _slice,
    "split": _split,
    "unstack": _split,
    "sort": _sort,
    "argmax": _extreme(np.argmax),
    "argmin": _extreme(np.argmin),
    "reduce_and": _reduction(np.bitwise_and),
    "reduce_or": _reduction(np.bitwise_or),
    **{f"reduce_{name}": _reduction(operation) for name, operation in _TOTALS.items()},
    **{f"cum{name}": _running(operation) for name, operation in _TOTALS.items()},
    **{f"reduce_{name}": _ordering_zeros(_reduction(operation)) for name, operation in _EXTREMES.items()},
    **{f"cum{name}": _ordering_zeros(_running(operation)) for name, operation in _EXTREMES.items()},
}
