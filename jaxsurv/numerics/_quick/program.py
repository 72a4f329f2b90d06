"""A traced function as a list of NumPy calls."""

import functools
import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from jax.extend import core

from jaxsurv._context import setting
from jaxsurv.numerics._cpu.graph import Graph, Vertex
from jaxsurv.numerics._jets import Smooth
from jaxsurv.numerics._quick import arrays, control, elementwise, lanes
from jaxsurv.numerics._quick.arrays import spread
from jaxsurv.numerics._quick.elementwise import Function
from jaxsurv.numerics._quick.schedule import condition_of, schedule
from jaxsurv.numerics._quick.straight_line import Meter, Routine, Step, running, straight_line
from jaxsurv.numerics._traces import trace_of

_UNCHANGED = {"stop_gradient", "copy", "optimization_barrier"}
_DTYPES = {*map(np.dtype, "?bBhHiIlLqQfdFD"), jax.dtypes.float0}
"""Floats of under 32 bits are left to XLA, which may compute them in a wider type."""
_ENCLOSING = control.RULES | lanes.RULES
_ON_ANY_LANES = {*elementwise.RULES, *arrays.ON_ANY_LANES, "scan", "custom_linear_solve", "jet"}
"""These rules never look at the axes of lanes, and so take any count of them."""


class Builder:
    """Makes the routine for values whose last `depth` axes run over lanes. It gives the `kept` results.

    Raises `NotImplementedError` for a trace with a primitive that has no rule here.
    """

    def __init__(self, traced: core.ClosedJaxpr, depth: int = 1, kept: Sequence[int] | None = None) -> None:
        graph, self._size, self.depth = Graph(rank=None), 0, depth
        arguments = [Vertex(kind.shape, kind.dtype) for kind in traced.in_avals]
        outputs = graph.inline(traced, arguments)
        outputs = outputs if kept is None else [outputs[index] for index in kept]
        self._widest = max([1, *(math.prod(node.shape) for node in [*arguments, *outputs, *graph.nodes])])
        self._slots = {node: slot for slot, node in enumerate(arguments)}
        self._constants: list[Any] = [None] * len(arguments)
        self._steps: list[Step] = []
        self._thin: set[Vertex] = set()
        self._flags: dict[tuple[Vertex, bool], int] = {}
        self._values = 0
        with np.errstate(all="ignore"):
            for task in schedule(graph.needed(outputs), outputs):
                self._add(task.results, tuple(sorted(map(self._flag, task.guards))))
            results = [self._full(node) for node in outputs]
        run = straight_line(len(arguments), self._constants, self._steps, results)
        shapes, calls = [node.shape for node in outputs], len(self._steps)
        self.routine = Routine(run, shapes, self._widest, calls, self._values, depth, self._size + calls)

    def _slot(self, node: Vertex) -> int:
        if node not in self._slots:
            # A copy, since the program outlives the call and the array may be the user's.
            self._slots[node] = self._new(np.array(node.value, node.dtype)[..., *[None] * self.depth])
        return self._slots[node]

    def _full(self, node: Vertex, flags: tuple[int, ...] = ()) -> int:
        if node in self._thin:
            return self._step(functools.partial(spread, shape=node.shape), [self._slot(node)], flags)
        return self._slot(node)

    def _flag(self, guard: tuple[Vertex, bool]) -> int:
        """The slot that says whether a condition takes a value anywhere."""
        if guard not in self._flags:
            test = control.some if guard[1] else control.not_all
            self._flags[guard] = self._step(test, [self._slot(guard[0])], ())
        return self._flags[guard]

    def _new(self, constant: object) -> int:
        self._constants.append(constant)
        return len(self._constants) - 1

    def _add(self, group: list[Vertex], flags: tuple[int, ...]) -> None:
        """One equation, and those of its results that are needed."""
        first = group[0]
        equation = first.equation
        assert equation is not None
        name, operands = equation.primitive.name, first.inputs
        if first.dtype not in _DTYPES:
            raise NotImplementedError(first.dtype)
        if name in _UNCHANGED:
            self._slots.update({node: self._slot(operands[node.index]) for node in group})
            self._thin.update(node for node in group if operands[node.index] in self._thin)
            return
        if condition := condition_of(first):
            self._values += math.prod(first.shape)
            if self._thin.intersection(operands[1:]):
                self._thin.add(first)
            inputs = [*(self._flag((condition, side)) for side in (True, False)), *map(self._slot, operands)]
            self._slots[first] = self._step(_where, inputs, flags)
            return
        if name == "jet":
            traced = _traced_jet(
                equation.params["rule"], equation.params["order"], len(operands), first.dtype
            )
            routine = _shared(traced, self.depth + len(first.shape), tuple(node.index for node in group))
            # Its nodes serve every direction of a derivative, and only the wanted entries.
            function = lanes.where_wanted(self._counted(routine, math.prod(first.shape) / 8), first.shape)
        elif name in _ENCLOSING:
            function = _ENCLOSING[name](equation, self)
        elif rule := elementwise.RULES.get(name) or arrays.RULES.get(name):
            function = rule(equation)
        else:
            raise NotImplementedError(name)
        if self.depth > 1 and name not in _ON_ANY_LANES:
            function = lanes.on_one_axis(function, self.depth)
        if name in elementwise.RULES or name == "broadcast_in_dim":
            size = math.prod(first.shape)
            self._values += size * (name != "broadcast_in_dim")
            if all(node in self._thin or math.prod(node.shape) < size for node in operands):
                self._thin.add(first)
        takes_thin = name in elementwise.RULES or name in arrays.TAKES_THIN
        inputs = [self._slot(node) if takes_thin else self._full(node, flags) for node in operands]
        varied = [node for node, slot in zip(operands, inputs, strict=True) if self._constants[slot] is None]
        if isinstance(function, np.ufunc) and any(len(node.shape) == len(first.shape) for node in varied):
            inputs = list(map(self._as_number, inputs))
        slot = self._step(function, inputs, flags)
        for place, node in enumerate(group):
            several, entry = equation.primitive.multiple_results, place if name == "jet" else node.index
            self._slots[node] = self._step(itemgetter(entry), [slot], flags) if several else slot

    def _step(self, function: Function, inputs: list[int], flags: tuple[int, ...]) -> int:
        """The slot of a call's result. Work on constants is done now."""
        known = [self._constants[slot] for slot in inputs]
        if all(value is not None for value in known):
            return self._new(function(*known))
        self._steps.append(Step(function, inputs, self._new(None), flags))
        return len(self._constants) - 1

    def _as_number(self, slot: int) -> int:
        """NumPy takes twice as long over a constant that it must broadcast."""
        value = self._constants[slot]
        return slot if value is None or value.size != 1 else self._new(value.reshape(()))

    def inner(self, traced: core.ClosedJaxpr, depth: int = 1, copies: int = 1) -> Routine:
        return self._counted(Builder(traced, depth).routine, copies)

    def _counted(self, routine: Routine, copies: float) -> Routine:
        self._widest = max(self._widest, int(copies * routine.widest))
        self._size += routine.size
        return routine


@functools.lru_cache(maxsize=64)
def _traced_jet(rule: Smooth, order: int, operands: int, dtype: np.dtype) -> core.ClosedJaxpr:
    """A function's derivatives at one point. They are traced once, for all kernels."""
    return trace_of(functools.partial(rule.jet, order), *np.ones(operands - 1, dtype))[0]


@functools.lru_cache(maxsize=128)
def _shared(traced: core.ClosedJaxpr, depth: int, kept: tuple[int, ...]) -> Routine:
    return Builder(traced, depth, kept).routine


def _where(
    some: bool, not_all: bool, which: np.ndarray, otherwise: np.ndarray, then: np.ndarray
) -> np.ndarray:
    return (np.where(which, then, otherwise) if not_all else then) if some else otherwise


class Interpreted:
    """A function of arrays and trees of them, for one set of shapes."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        traced, shapes = trace_of(function, *arguments)
        self._routine = Builder(traced).routine
        self.meter, self._tree = Meter(self._routine.size), jax.tree.structure(shapes)
        self._dtypes = [kind.dtype for kind in traced.in_avals]

    def __call__(self, leaves: Sequence[object]) -> Any:
        typed = zip(leaves, self._dtypes, strict=True)
        arguments = [np.asarray(leaf, dtype)[..., None] for leaf, dtype in typed]
        self.meter.runs += 1
        with np.errstate(all="ignore"), setting(running, self.meter):
            results = self._routine(*arguments)
        # A result may be one of the program's constants or the caller's arguments, so it is copied.
        return jax.tree.unflatten(self._tree, [value[..., 0].copy() for value in results])
