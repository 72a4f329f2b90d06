"""Rewrite a traced function into short loops that XLA's CPU backend vectorises.

Left alone, that backend repeats a whole chain of cheap arithmetic inside every loop that needs its result.
Here a value that is costly and has several uses is computed once, behind an optimisation barrier.
"""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
from jax import lax

from jaxsurv.numerics._compile import on_cpu
from jaxsurv.numerics._graph import Graph, Node, leaf

R = TypeVar("R")

_WORTH_STORING = 10
"""The count of operations above which storing a value beats repeating it."""


def accelerated(function: Callable[..., R]) -> Callable[..., R]:
    """`function` with repeated work shared, and with fast powers, exponentials and logarithms.

    Apply it last: the result can be vmapped, but not differentiated. Compile it with `kernel`, which
    keeps the barriers. When an argument is an array, work on scalars alone is left as it is. On an
    accelerator, which needs none of this, nothing changes.
    """

    @functools.wraps(function)
    def rewritten(*args: Any) -> R:
        if not on_cpu():
            return function(*args)
        traced, shape = jax.make_jaxpr(function, return_shape=True)(*args)
        arguments = [leaf(value) for value in jax.tree.leaves(args)]
        rank = int(any(argument.shape for argument in arguments))
        graph = Graph(rank)
        outputs = graph.inline(traced, arguments)
        result: R = jax.tree.unflatten(jax.tree.structure(shape), _emit(graph.nodes, outputs, rank))
        return result

    return rewritten


def _emit(nodes: Sequence[Node], outputs: Sequence[Node], rank: int) -> list[Any]:
    uses = Counter(outputs)
    for node in reversed(nodes):
        if node in uses:
            uses.update(set(node.inputs))
    pending: dict[Node, frozenset[Node]] = {}
    calls: dict[tuple[int, tuple[Node, ...]], Sequence[Any]] = {}
    for node in nodes:
        if node not in uses or node.equation is None:
            continue
        primitive = node.equation.primitive
        if (key := (id(node.equation), node.inputs)) not in calls:
            params = primitive.get_bind_params(node.equation.params)
            result = primitive.bind(*(operand.value for operand in node.inputs), **params)
            calls[key] = result if primitive.multiple_results else [result]
        node.value = calls[key][node.index]
        if len(node.shape) < rank or primitive.multiple_results:
            continue
        work = frozenset({node}).union(*(pending.get(operand, ()) for operand in node.inputs))
        if uses[node] > 1 and (len(work) > _WORTH_STORING or primitive.name == "div"):
            node.value = lax.optimization_barrier(node.value)
        else:
            pending[node] = work
    return [node.value for node in outputs]
