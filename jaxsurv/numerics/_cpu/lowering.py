"""Rewrite a traced function into short loops that XLA's CPU backend vectorises.

Left alone, that backend repeats a whole chain of cheap arithmetic inside every loop that needs its result.
Here each transcendental function gets a loop of its own, short enough for the processor to overlap its
turns, and is stored behind an optimisation barrier. The cheap arithmetic that remains fuses into one loop.
"""

import functools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from jaxsurv.numerics import _tuning
from jaxsurv.numerics._cpu.graph import Graph, Vertex, leaf
from jaxsurv.numerics._precision import in_float64
from jaxsurv.numerics._traces import Equation, applied, kind_of
from jaxsurv.numerics._tuning import CPU, has_old_emitters, tuning

R = TypeVar("R")

_COSTLY = {"sqrt", "rsqrt", "cbrt", "pow", "tanh", "erf", "erfc", "erf_inv", "lgamma", "digamma", "logistic"}


def accelerated(function: Callable[..., R]) -> Callable[..., R]:
    """`function` with repeated work shared, and with fast powers, exponentials and logarithms.

    Apply it last: the result can be vmapped, but not differentiated. Compile it with `kernel`, which
    keeps the barriers. When an argument is an array, work on scalars alone is left as it is. On an
    accelerator, which needs none of this, nothing changes.
    """

    @functools.wraps(function)
    def rewritten(*args: object) -> R:
        if tuning() != CPU:
            return function(*args)
        traced, shape = jax.make_jaxpr(function, return_shape=True)(*args)
        try:
            if not _tuning.on_tested_release():
                _check_the_rewrite()
            values = _rewritten(traced, jax.tree.leaves(args))
        except Exception as error:
            if _tuning.on_tested_release():
                raise
            _tuning.fall_back_to_plain(f"{type(error).__name__}: {error!s:.200}")
            return function(*args)
        result: R = jax.tree.unflatten(jax.tree.structure(shape), values)
        return result

    return rewritten


def _rewritten(traced: core.ClosedJaxpr, values: Sequence[Array]) -> list[Array]:
    arguments = [leaf(value) for value in values]
    rank = int(any(argument.shape for argument in arguments))
    graph = Graph(rank)
    outputs = graph.inline(traced, arguments)
    return _emit(graph.needed(outputs), arguments, outputs, rank)


@functools.cache
@in_float64
def _check_the_rewrite() -> None:
    """Raise unless the written-out functions keep their digits, which a new simplification could cost."""

    def values(xp: ModuleType, x: Array | np.ndarray) -> list[Array]:
        return [xp.exp(-x), xp.expm1(-x), xp.log(x), xp.log1p(x), 3 / x]

    x = np.append(np.geomspace(1e-20, 500, 31), np.nan)
    traced = jax.make_jaxpr(functools.partial(values, jnp))(x)
    compiled = jax.jit(lambda x: _rewritten(traced, [x])).lower(x).compile(_tuning.compiler_options())
    if not np.allclose(compiled(x), values(np, x), rtol=1e-13, atol=0, equal_nan=True):
        raise ArithmeticError("the fast logarithms and exponentials lose digits")


def _emit(
    nodes: Sequence[Vertex], arguments: Sequence[Vertex], outputs: Sequence[Vertex], rank: int
) -> list[Array]:
    needed = {*outputs, *(operand for node in nodes for operand in node.inputs)}
    calls: dict[tuple[int, tuple[Vertex, ...]], Sequence[Array]] = {}
    stored = [node.value for node in arguments if node.shape and node in needed]
    for node in nodes:
        assert node.equation is not None
        primitive = node.equation.primitive
        if (key := (id(node.equation), node.inputs)) not in calls:
            calls[key] = _apply(node.equation, [operand.value for operand in node.inputs])
        node.value = calls[key][node.index]
        if len(node.shape) >= rank and (node.written_out or primitive.name in _COSTLY):
            node.value = lax.optimization_barrier(node.value)
            stored.append(node.value)
    # A loop that writes over its own input is not vectorised, so every stored value lives to the end.
    results: list[Array] = lax.optimization_barrier(([node.value for node in outputs], stored))[0]
    return results


def _apply(equation: Equation, operands: list[Array]) -> Sequence[Array]:
    if _is_several_sums(equation) and not has_old_emitters():
        count, axes = len(equation.outvars), equation.params["dimensions"]
        columns = _in_one_loop(operands[:count])
        return [first + column.sum(axes) for column, first in zip(columns, operands[count:], strict=True)]
    return applied(equation, operands)


def _is_several_sums(equation: Equation) -> bool:
    """Whether this is one reduction that adds up each of several columns of floats.

    XLA's newer emitters may reorder the terms of one sum but not of several, so they do not vectorise such a
    loop, nor any of the arithmetic that has been fused into it.
    """
    if equation.primitive.name != "reduce" or len(equation.outvars) < 2:
        return False
    reducer, count = equation.params["jaxpr"].jaxpr, len(equation.outvars)
    pairs = zip(reducer.invars[:count], reducer.invars[count:], reducer.outvars, strict=True)
    steps = [(step.primitive.name, *step.invars, *step.outvars) for step in reducer.eqns]
    floats = all(jnp.issubdtype(kind_of(total).dtype, jnp.floating) for total in equation.outvars)
    return floats and steps == [("add", *pair) for pair in pairs]


def _in_one_loop(columns: list[Array]) -> Sequence[Array]:
    """The same columns, computed side by side so that they share their arithmetic.

    Only a reduction gives a loop several results. This one takes the larger of two equal copies.
    """
    copies = [jnp.broadcast_to(column, (2, *column.shape)) for column in columns]
    lowest = [np.array(-np.inf, column.dtype) for column in columns]
    kept: Sequence[Array] = lax.reduce(copies, lowest, lambda a, b: list(map(lax.max, a, b)), (0,))
    return kept
