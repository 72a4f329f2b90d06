"""One primitive for every function that is long to trace, such as a series or a quadrature.

A function's jet is its partial derivatives up to some order. The derivative of a jet is read from the next
one, so a kernel's trace holds one equation for the function however often it is differentiated.
"""

import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

from jaxsurv.numerics._batching import lanes_of
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._tuning import ACCELERATOR, tuning

Function = Callable[..., Sequence[Array]]


@functools.cache
def indices(count: int, order: int) -> list[tuple[int, ...]]:
    """The partial derivatives in `count` variables, lowest order first."""
    orders = (itertools.combinations_with_replacement(range(count), k) for k in range(order + 1))
    return list(itertools.chain.from_iterable(orders))


def partials(function: Function, order: int, fixed: int, *args: Array) -> list[Array]:
    """Each result of an elementwise function, for each of the `indices` of its arguments past the `fixed`."""

    def along(inner: Function, j: int) -> Function:
        def slopes(*at: Array) -> Sequence[Array]:
            moved = jax.jvp(lambda z: inner(*at[:j], z, *at[j + 1 :]), (at[j],), (jnp.ones_like(at[j]),))
            found: Sequence[Array] = moved[1]
            return found

        return slopes

    found: dict[tuple[int, ...], Function] = {}
    for index in indices(len(args) - fixed, order):
        found[index] = jax.jit(along(found[index[:-1]], fixed + index[-1]) if index else function)
    return [value for derivative in found.values() for value in derivative(*args)]


@dataclass(frozen=True)
class Smooth:
    """`function`, from numbers to a sequence of numbers, as a primitive. Its arguments broadcast.

    Attributes:
        results: How many numbers it gives.
        fixed: How many of its first arguments have no derivative.
        at_once: If its work is a loop of unknown length, how many wanted entries a CPU takes at a time.
        version: It changes when a user's function inside may compute something else.
    """

    function: Function
    results: int = 1
    fixed: int = 0
    at_once: int = 0
    version: Hashable = None

    def __call__(self, *args: ArrayLike, wanted: ArrayLike = True) -> list[Array]:
        """Where a result is not `wanted` it means nothing, and may not have been computed."""
        dtype = jnp.result_type(*args, 1.0)
        operands = [wanted, *(lax.convert_element_type(arg, dtype) for arg in args)]
        rank = max(map(np.ndim, operands))
        ranked = (x if np.ndim(x) == rank else lax.broadcast_to_rank(x, rank) for x in operands)
        return list(_jet.bind(*ranked, rule=self, order=0))

    def jet(self, order: int, *args: Array) -> Sequence[Array]:
        def one(*numbers: Array) -> tuple[Array, ...]:
            return tuple(partials(self.function, order, self.fixed, *numbers))

        found: Sequence[Array] = jnp.vectorize(one)(*args)
        return found

    def compiled(self, order: int, wanted: Array, *args: Array) -> Sequence[Array]:
        """The jet on arrays of one rank."""
        jet, whole = functools.partial(self.jet, order), jnp.broadcast_arrays(wanted, *args)
        if self.at_once:
            return [
                x.reshape(whole[0].shape) for x in _where_wanted(jet, self.at_once, *map(jnp.ravel, whole))
            ]
        return [jnp.broadcast_to(value, whole[0].shape) for value in accelerated(jet)(*args)]


_jet = core.Primitive("jet")
_jet.multiple_results = True


def _kinds(*operands: jax.core.ShapedArray, rule: Smooth, order: int) -> list[jax.core.ShapedArray]:
    kind = jax.core.ShapedArray(np.broadcast_shapes(*(x.shape for x in operands)), operands[1].dtype)
    return [kind] * (rule.results * len(indices(len(operands) - 1 - rule.fixed, order)))


@functools.partial(jax.jit, static_argnames=("rule", "order"))
def _eager(*operands: Array, rule: Smooth, order: int) -> list[Array]:
    return list(_jet.bind(*operands, rule=rule, order=order))


def _where_wanted(function: Function, size: int, wanted: Array, *columns: Array) -> list[Array]:
    """So many entries stay in the cache, and few wait for the slowest."""
    run = jax.jit(jax.vmap(function))
    if wanted.size <= size or tuning() == ACCELERATOR:
        return list(run(*columns))
    ranks = jnp.cumsum(wanted, dtype=np.int32)

    def store(turn: Array, results: list[Array]) -> list[Array]:
        taken = jnp.minimum(turn * size + np.arange(1, size + 1, dtype=np.int32), ranks[-1])
        pairs = zip(results, run(*lanes_of(columns, jnp.searchsorted(ranks, taken))), strict=True)
        return [lax.dynamic_update_slice_in_dim(whole, part, turn * size, 0) for whole, part in pairs]

    empty = [jnp.zeros(wanted.size + size, x.dtype) for x in run.eval_shape(*(x[:size] for x in columns))]
    results = lax.fori_loop(np.int32(0), (ranks[-1] + size - 1) // size, store, empty)
    return list(lanes_of(results, jnp.maximum(ranks - 1, 0)))


def _slopes(
    primals: Sequence[Array], tangents: Sequence[Array], *, rule: Smooth, order: int
) -> tuple[list[Array], list[object]]:
    variables, size = tangents[1 + rule.fixed :], rule.results
    moving = {j: tangent for j, tangent in enumerate(variables) if not isinstance(tangent, ad.Zero)}
    found = _jet.bind(*primals, rule=rule, order=order + bool(moving))
    if not moving:
        return found, [ad.Zero(jax.typeof(value)) for value in found]
    place = indices(len(variables), order + 1).index
    changes: list[object] = []
    for index, result in itertools.product(indices(len(variables), order), range(size)):
        terms = (lax.mul(found[place(tuple(sorted((*index, j)))) * size + result], moving[j]) for j in moving)
        changes.append(functools.reduce(lax.add, terms))
    return found[: len(changes)], changes


def _batched(
    operands: Sequence[Array], axes: Sequence[int | None], **params: object
) -> tuple[list[Array], list[int]]:
    """What a batch shares keeps an axis of length 1, so the work on it is done once."""
    pairs = zip(operands, axes, strict=True)
    aligned = (lax.expand_dims(x, [0]) if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs)
    found = _jet.bind(*aligned, **params)
    return found, [0] * len(found)


_jet.def_abstract_eval(_kinds)
_jet.def_impl(_eager)
mlir.register_lowering(_jet, mlir.lower_fun(lambda *operands, rule, order: rule.compiled(order, *operands)))
ad.primitive_jvps[_jet] = _slopes
batching.primitive_batchers[_jet] = _batched
