"""A list of calls as one Python function, which runs more quickly than a loop over the list."""

import itertools
import math
from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from jax.extend import core

from jaxsurv.numerics._quick.elementwise import Function

_SECONDS_A_CALL, _SECONDS_A_VALUE = 1e-6, 1e-9


@dataclass
class Meter:
    """The size of a kernel, and its running time so far as estimated from counts, which repeat exactly."""

    calls: int = 0
    seconds: float = 0.0
    runs: int = 0
    calls_made: int = 0


running: ContextVar[Meter | None] = ContextVar("running", default=None)
"""That of the kernel which is running. Kernels share the routines of special functions."""


@dataclass(frozen=True)
class Routine:
    """A trace that is ready to run. It holds nothing of JAX's, so that it can be stored."""

    run: Function
    shapes: list[tuple[int, ...]]
    widest: int
    calls: int
    values: int
    depth: int
    size: int
    """Its calls, with those of the routines inside it."""

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        results: list[np.ndarray] = self.run(*arguments)
        count = max([math.prod(result.shape[-self.depth :]) for result in results], default=1)
        if meter := running.get():
            meter.seconds += self.calls * _SECONDS_A_CALL + count * self.values * _SECONDS_A_VALUE
            meter.calls_made += self.calls
        return results


class Owner(Protocol):
    """What the rule for a loop or a branch needs of the builder of the routine around it."""

    depth: int

    def inner(self, traced: core.ClosedJaxpr, depth: int = 1, copies: int = 1) -> Routine: ...


class Step(NamedTuple):
    """A call, with the slots of its arguments and of its result. It is skipped unless all its flags hold."""

    function: Function
    inputs: list[int]
    result: int
    flags: tuple[int, ...]


def straight_line(
    arguments: int, constants: Sequence[object], steps: list[Step], results: list[int]
) -> Function:
    """The function from the first slots to `results`. Its source holds numbered names and nothing else."""
    scope: dict[str, Any] = {f"v{slot}": value for slot, value in enumerate(constants) if value is not None}
    scope |= {f"f{step.result}": step.function for step in steps}
    last_use = {slot: step.result for step in steps for slot in (*step.inputs, *step.flags)}
    last_use |= dict.fromkeys(results, -1)

    lines = [f"def run({_names(range(arguments))}):"]
    lines += [f" v{step.result}=None" for step in steps if step.flags]
    for flags, block in itertools.groupby(steps, lambda step: step.flags):
        lines.append(f" if {_names(flags, ' and ')}True:")
        for _, inputs, result, _ in block:
            # What no later step reads is let go, so that its memory is used again while it is in the cache.
            spent = {slot for slot in inputs if last_use[slot] == result and constants[slot] is None}
            lines.append(f"  v{result}=f{result}({_names(inputs)});{_names(spent, '=')}None")
    exec("\n".join([*lines, f" return [{_names(results)}]"]), scope)
    run: Function = scope.pop("run")
    return run


def _names(slots: Iterable[int], after: str = ",") -> str:
    return "".join(f"v{slot}{after}" for slot in slots)
