"""Which equations of a trace run, in what order, and which of them only one side of a `where` needs.

A law has a form for each range of its argument, and traces them all. Most calls need only one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from jaxsurv.numerics._cpu.graph import Vertex

Guards = frozenset[tuple[Vertex, bool]]
"""Conditions, each with a value that it must take somewhere for some work to be needed."""


@dataclass(eq=False)
class Task:
    """One equation, by those of its results that are needed."""

    guards: Guards
    results: list[Vertex] = field(default_factory=list)


def condition_of(node: Vertex) -> Vertex | None:
    """For the result of a `where`, its condition as it was before any broadcast."""
    if _name(node) != "select_n" or len(node.inputs) != 3 or not math.prod(node.shape):
        return None
    condition = node.inputs[0]
    while _name(condition) == "broadcast_in_dim":
        condition = condition.inputs[0]
    return condition if condition.dtype == bool else None


def _name(node: Vertex) -> str | None:
    return node.equation.primitive.name if node.equation else None


def schedule(nodes: Sequence[Vertex], outputs: Sequence[Vertex]) -> Iterator[Task]:
    """The tasks that `outputs` need. Each comes after its inputs and after the conditions that guard it."""
    tasks = _tasks(nodes, outputs)
    stack, done = list(tasks.values()), set()
    while stack:
        task = stack[-1]
        before = (*task.results[0].inputs, *(condition for condition, _ in task.guards))
        if missing := [tasks[node] for node in before if node in tasks and tasks[node] not in done]:
            stack += missing
        elif stack.pop() not in done:
            done.add(task)
            yield task


def _tasks(nodes: Sequence[Vertex], outputs: Sequence[Vertex]) -> dict[Vertex, Task]:
    """From the last node to the first. A node keeps the guards that all its uses have in common."""
    guards: dict[Vertex, Guards] = dict.fromkeys(outputs, frozenset())
    by_equation: dict[tuple[int, tuple[Vertex, ...]], Task] = {}
    tasks = {}

    def use(node: Vertex, under: Guards) -> None:
        guards[node] = guards[node] & under if node in guards else under

    for node in reversed(nodes):
        if node not in guards:
            continue
        task = tasks[node] = by_equation.setdefault((id(node.equation), node.inputs), Task(guards[node]))
        task.results.append(node)
        task.guards &= guards[node]
        if condition := condition_of(node):
            sides = {(condition, False)}, {(condition, True)}
            use(condition, task.guards)
            for operand, own in zip(node.inputs, (sides[0] | sides[1], *sides), strict=True):
                use(operand, task.guards | own)
        else:
            for operand in node.inputs:
                use(operand, task.guards)
    return tasks
