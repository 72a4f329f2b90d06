"""Count what a compiled program does, from the text of its HLO."""

import math
import re
from typing import NamedTuple

_COMPUTATION = re.compile(r"^(ENTRY )?(%\S+) [^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"^\s*(?:ROOT )?(%\S+) = (.*?) ([a-z][\w-]*)\((.*?)\)(.*)$", re.MULTILINE)
_ARRAY = re.compile(r"\b(?:pred|[a-z](\d+))\[([\d,]*)\]")
_LAUNCHES = {"fusion", "custom-call", "sort", "copy"}


class Work(NamedTuple):
    """`bytes` takes each launch to read all of its operands, which is too much for one that gathers a few."""

    launches: int = 0
    bytes: int = 0
    loops: tuple["Work", ...] = ()
    """One turn of each loop whose test the host must read."""

    def plus(self, other, times=1):
        return Work(
            self.launches + times * other.launches, self.bytes + times * other.bytes, self.loops + other.loops
        )

    @property
    def waiting_loops(self):
        return sum(1 + loop.waiting_loops for loop in self.loops)


def _bytes(shape):
    return sum(
        int(bits or 8) // 8 * math.prod(int(size) for size in sizes.split(",") if size)
        for bits, sizes in _ARRAY.findall(shape)
    )


def largest_constant(text):
    """In bytes. XLA works out in advance what depends on no argument, though it be as large as a block."""
    shapes = [shape for _, shape, operation, *_ in _INSTRUCTION.findall(text) if operation == "constant"]
    return max(map(_bytes, shapes), default=0)


def counted(text):
    found = _COMPUTATION.findall(text)
    bodies = {name: _INSTRUCTION.findall(body) for _, name, body in found}

    def work(computation):
        sizes, total = {name: _bytes(shape) for name, shape, *_ in bodies[computation]}, Work()
        for name, _, operation, operands, rest in bodies[computation]:
            if operation in _LAUNCHES:
                total = total.plus(
                    Work(1, sizes[name] + sum(map(sizes.get, re.findall(r"%[\w.-]+", operands))))
                )
                continue
            inner = Work()
            for called in re.findall(r"%[\w.-]+", rest):
                inner = inner.plus(work(called)) if called in bodies else inner
            trips = re.search(r'known_trip_count":\{"n":"(\d+)"', rest)
            if operation == "while" and not trips:
                total = total.plus(Work(loops=(inner,)))
            else:
                total = total.plus(inner, int(trips[1]) if trips else 1)
        return total

    return work(next(name for entry, name, _ in found if entry))
