"""The syntax tree of formula text, its evaluation in any arithmetic, and its way back to text."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeVar

from jaxsurv._errors import DataError

V = TypeVar("V")

MAX_LENGTH = 5000
"""Characters in a formula together with the abbreviations that it uses."""
MAX_NESTING = 40
"""Brackets, powers and abbreviations inside one another."""
TOO_LONG = f"the text passes the limit of {MAX_LENGTH} characters. Shorten it."
TOO_DEEP = f"the formula is nested too deeply (the limit is {MAX_NESTING} levels). Simplify it."


class Source(NamedTuple):
    """A piece of text, and what to call it in a message.

    If it was read from `latex`, `places` holds the position there of each of its characters.
    """

    label: str
    text: str
    latex: str = ""
    places: tuple[int, ...] = ()

    def error(self, position: int, problem: str) -> DataError:
        """A refusal that shows the text around `position`, with a caret under it."""
        if self.latex:
            return Source(self.label, self.latex).error(self.places[: position + 1][-1], problem)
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
    "inverse" (a divisor in a product), "power", "e", "pi", "inf", the name of a function, or "series": a
    term, a lower and an upper limit, with the index in `name`. One that was written out keeps that `series`.
    """

    kind: str
    args: tuple["Node", ...] = ()
    name: str = ""
    number: Fraction = Fraction(0)
    source: Source = Source("", "")  # noqa: RUF009 (a tuple, so immutable)
    start: int = 0
    end: int = 0
    depth: int = 1
    series: "Node | None" = None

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
            pending.extend(reversed(node.series.args if node.series else node.args))


def has_series(root: Node) -> bool:
    return any(node.kind == "series" for node in walk(root))


def free_names(root: Node) -> list[str]:
    """The names in a formula, in the order of their first use. The index of a series is none."""
    return list(names_by_node()(root))


def names_by_node() -> Callable[[Node], tuple[str, ...]]:
    """`free_names` for many nodes of one tree, with each node visited once."""

    @functools.cache
    def names(node: Node) -> tuple[str, ...]:
        parts = [names(arg) for arg in node.args] + [(node.name,)] * (node.kind == "name")
        if node.kind == "series":
            parts[0] = tuple(name for name in parts[0] if name != node.name)
        return tuple(dict.fromkeys(name for part in parts for name in part))

    return names


def substituted(root: Node, values: Mapping[str, Node]) -> Node:
    """The tree with these names replaced, all at once. Its series are as they were typed."""

    @functools.cache
    def new(node: Node) -> Node:
        node = node.series or node
        if node.kind == "series" and node.name in values:
            term = substituted(node.args[0], {name: x for name, x in values.items() if name != node.name})
            return replace(node, args=(term, *map(new, node.args[1:])))
        if node.kind == "name":
            return values.get(node.name, node)
        args = tuple(map(new, node.args))
        return node if args == node.args else replace(node, args=args)

    return new(root)


def reading(root: Node) -> str:
    """The plain text of a tree and then of its abbreviations, on one line."""
    used = {f"{node.name} = {node.args[0].source.text}": None for node in walk(root) if node.kind == "alias"}
    return "; ".join(" ".join(text.split()) for text in (root.source.text, *used))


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
