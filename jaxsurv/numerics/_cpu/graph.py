"""A traced function as one flat graph, with repeats merged and elementary functions written out."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jax.typing import ArrayLike

from jaxsurv.numerics._cpu import elementary
from jaxsurv.numerics._traces import Equation, interpret, kind_of

_CALLS = {"jit": "jaxpr", **dict.fromkeys(("closed_call", "custom_jvp_call", "eval_jaxpr"), "call_jaxpr")}
_WRITTEN_OUT = {"exp", "expm1", "log", "log1p"}
_RECIPES = {
    **{name: getattr(elementary, name) for name in _WRITTEN_OUT},
    "power_of_exp": lambda exponent, power: jnp.exp(power * exponent),
    # Derivatives divide by the same few values again and again; this way they share one division.
    "div": lambda numerator, denominator: numerator * (1.0 / denominator),
}


@dataclass(eq=False)
class Vertex:
    """One value: a leaf that holds `value`, or result number `index` of `equation` on `inputs`."""

    shape: tuple[int, ...]
    dtype: np.dtype
    value: Any = None
    equation: Equation | None = None
    inputs: tuple[Vertex, ...] = ()
    index: int = 0
    exponent: Vertex | None = None
    """Set when this value is the exponential of another."""
    written_out: bool = False
    """This value ends the long chain of arithmetic that stands for an elementary function."""


def leaf(value: ArrayLike) -> Vertex:
    return Vertex(jnp.shape(value), jnp.result_type(value), value)


@functools.cache
def _recipe(name: str, *operands: tuple[tuple[int, ...], np.dtype]) -> core.ClosedJaxpr:
    return jax.make_jaxpr(_RECIPES[name])(*(jax.ShapeDtypeStruct(*operand) for operand in operands))


class Graph:
    """Nodes in the order of their evaluation.

    Values of fewer than `rank` axes keep JAX's own functions, and with no `rank` all do.
    """

    def __init__(self, rank: int | None) -> None:
        self.nodes: list[Vertex] = []
        self._rank = rank
        self._known: dict[Hashable, list[Vertex]] = {}

    def inline(
        self, closed: core.ClosedJaxpr, arguments: Sequence[Vertex], verbatim: bool = False
    ) -> list[Vertex]:
        def step(equation: Equation, inputs: list[Vertex]) -> list[Vertex]:
            return self._rewrite(equation, tuple(inputs), verbatim) or self._add(equation, tuple(inputs))

        return interpret(closed.jaxpr, [*map(leaf, closed.consts), *arguments], self._literal, step)

    def needed(self, outputs: Sequence[Vertex]) -> list[Vertex]:
        """The nodes that lead to `outputs`. Of a function's jets at one point, the highest serves for all."""
        reached = set(outputs)
        for node in reversed(self.nodes):
            if node in reached:
                reached.update(node.inputs)
        nodes, jets = [node for node in self.nodes if node in reached], defaultdict(list)
        for node in nodes:
            if node.equation and node.equation.primitive.name == "jet":
                jets[node.equation.params["rule"], node.inputs].append(node)
        for group in jets.values():
            highest = max(group, key=lambda node: node.index).equation
            for node in group:
                node.equation = highest
        return nodes

    def _literal(self, atom: core.Literal) -> Vertex:
        number = np.asarray(atom.val, kind_of(atom).dtype)
        return self._known.setdefault((number.dtype, number.shape, number.tobytes()), [leaf(number)])[0]

    def _rewrite(self, equation: Equation, inputs: tuple[Vertex, ...], verbatim: bool) -> list[Vertex]:
        name = equation.primitive.name
        if name in _CALLS:
            return self.inline(equation.params[_CALLS[name]], inputs, verbatim)
        if name == "convert_element_type" and inputs[0].dtype == equation.params["new_dtype"]:
            return [inputs[0]]
        if verbatim or not inputs or inputs[-1].dtype not in (np.float32, np.float64):
            return []
        first = inputs[0]
        if name == "log" and first.exponent:
            return [first.exponent]
        if name == "pow" and first.exponent:
            return self._expand("power_of_exp", (first.exponent, inputs[1]), verbatim=False)
        if name in _RECIPES and self._rank is not None and len(inputs[-1].shape) >= self._rank:
            results = self._expand(name, inputs, verbatim=True)
            results[0].written_out = name in _WRITTEN_OUT
        else:
            results = self._add(equation, inputs)
        if name == "exp":
            results[0].exponent = first
        return results

    def _expand(self, name: str, inputs: tuple[Vertex, ...], verbatim: bool) -> list[Vertex]:
        if (key := (name, inputs)) not in self._known:
            recipe = _recipe(name, *((node.shape, node.dtype) for node in inputs))
            self._known[key] = self.inline(recipe, inputs, verbatim)
        return self._known[key]

    def _add(self, equation: Equation, inputs: tuple[Vertex, ...]) -> list[Vertex]:
        key = (equation.primitive, inputs, tuple(equation.params.items()))
        if key not in self._known:
            results: Iterable[tuple[int, Any]] = enumerate(variable.aval for variable in equation.outvars)
            self._known[key] = [Vertex(x.shape, x.dtype, None, equation, inputs, at) for at, x in results]
            self.nodes += self._known[key]
        return self._known[key]
