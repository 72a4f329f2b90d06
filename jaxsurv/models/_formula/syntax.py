"""The syntax tree of formula text, its evaluation in any arithmetic, and its way back to text."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeVar

from jaxsurv._errors import DataError

V = TypeVar("V")


class Source(NamedTuple):
    """A piece of text, and what to call it in a message."""

    label: str
    text: str

    def error(self, position: int, problem: str) -> DataError:
        """A refusal that shows the text around `position`, with a caret under it."""
        first = max(0, position - 40)
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : position + 30])
        lead, tail = "..." * (first > 0), "..." * (position + 30 < len(self.text))
        caret = " " * (len(lead) + position - first) + "^"
        return DataError(
            f"In {self.label}, at character {position + 1}: {problem}\n  {lead}{shown}{tail}\n  {caret}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation. Nodes compare by identity, and an abbreviation's tree is shared by all its uses.

    `kind` is "number", "name", "alias" (a use of an abbreviation), "sum", "negative", "product",
    "inverse" (a divisor in a product), "power", "e", "pi", or the name of a function.
    """

    kind: str
    args: tuple["Node", ...] = ()
    name: str = ""
    number: Fraction = Fraction(0)
    source: Source = Source("", "")  # noqa: RUF009 (a tuple, so immutable)
    start: int = 0
    end: int = 0
    depth: int = 1

    @property
    def text(self) -> str:
        return " ".join(self.source.text[self.start : self.end].split())

    @property
    def is_event_flag(self) -> bool:
        """Whether it is d, 1 - d or the like."""
        return self.depth <= 4 and free_names(self) == ["d"]


def walk(root: Node) -> Iterator[Node]:
    """Every node once, parents first and from left to right."""
    seen, pending = set(), [root]
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            yield node
            pending.extend(reversed(node.args))


def free_names(root: Node) -> list[str]:
    """The names in a formula, in the order of their first use."""
    return list(dict.fromkeys(node.name for node in walk(root) if node.kind == "name"))


def evaluate(
    root: Node,
    values: Mapping[str, V],
    apply: Callable[[Node, list[V]], V],
    changes: Mapping[Node, Callable[[V], V]] | None = None,
) -> V:
    """The value of a tree. `apply` does one operation; `changes` alters the values of some nodes."""
    known: dict[Node, V] = {}

    def value(node: Node) -> V:
        if node not in known:
            args = [value(arg) for arg in node.args]
            if node.kind == "name":
                result = values[node.name]
            else:
                result = args[0] if node.kind == "alias" else apply(node, args)
            known[node] = changes[node](result) if changes and node in changes else result
        return known[node]

    return value(root)
