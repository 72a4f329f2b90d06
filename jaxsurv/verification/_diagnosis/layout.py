"""Where each node of a formula stands in its text, and how to change that text."""

from collections.abc import Iterator
from typing import NamedTuple

from jaxsurv.models._formula.syntax import Node, Source, free_names, walk
from jaxsurv.verification._result import Finding

_OPERATORS = ("sum", "negative", "product", "inverse", "power")
_TIMES = "*×·⋅∗"


class Splice(NamedTuple):
    """Put `text` in the place of the characters from `start` to `end`."""

    source: Source
    start: int
    end: int
    text: str


def spliced(splices: list[Splice]) -> str:
    """The text after splices that do not overlap, on one line."""
    text = splices[0].source.text
    for _, start, end, new in sorted(splices, key=lambda splice: -splice.start):
        text = text[:start] + new + text[end:]
    return " ".join(text.split()).removeprefix("+ ").replace("( + ", "(").replace("( ", "(") or "0"


def is_bracketed(node: Node) -> bool:
    opens = node.source.text[node.start] in "([{"
    return opens and (not node.args or node.kind == "alias" or node.args[0].start > node.start)


def as_factor(node: Node) -> str:
    """The node's text, fit to be multiplied."""
    return f"({node.text})" if node.kind in ("sum", "negative") and not is_bracketed(node) else node.text


def as_base(node: Node) -> str:
    """The node's text, fit to be raised to a power."""
    is_compound = node.kind in _OPERATORS or "^" in node.text[:2]
    return f"({node.text})" if is_compound and not is_bracketed(node) else node.text


def unsigned(node: Node) -> tuple[int, Node]:
    """A term's leading sign, and the rest."""
    return (-1, node.args[0]) if node.kind == "negative" and not is_bracketed(node) else (1, node)


class FormulaLayout:
    def __init__(self, root: Node) -> None:
        self.root, self.terms = root, list(terms_of(root))
        self.parents = {arg: node for node in walk(root) for arg in node.args}

    def parent_kind(self, node: Node) -> str:
        """The root, like an abbreviation's, counts as the child of an "alias"."""
        return self.parents[node].kind if node in self.parents else "alias"

    def in_exponent(self, node: Node) -> bool:
        while self.parent_kind(node) in _OPERATORS:
            parent = self.parents[node]
            if parent.kind == "power":
                return parent.args[1] is node
            node = parent
        return False

    def term_of(self, node: Node) -> str:
        """The text of the term that holds `node`, in the claim or in an abbreviation."""
        top = node
        while self.parent_kind(top) != "alias":
            top = self.parents[top]
        holders = (term for term in terms_of(top) if term.start <= node.start and node.end <= term.end)
        return unsigned(next(holders, node))[1].text

    def finding(self, node: Node, kind: str, subject: str, predicate: str) -> Finding:
        """A sentence about a part of the formula, which names its term unless that says nothing."""
        term = self.term_of(node)
        if subject == term:
            return Finding(kind, f"The term {term} {predicate}.", term)
        whole = "formula" if term == unsigned(self.root)[1].text else f"term {term}"
        return Finding(kind, f"In the {whole}, {subject} {predicate}.", term)

    def replacing(self, node: Node, text: str, loose: bool = False) -> Splice:
        """Put `text` for `node`: a signed product, or if `loose` a sum. Empty text removes the node."""
        source, kind = node.source, self.parent_kind(node)
        before, after = source.text[: node.start].rstrip(), source.text[node.end :].lstrip()
        first = kind == "alias" or self.parents[node].args[0] is node
        if kind == "sum":
            start = len(before.removesuffix("+").rstrip())
            if text and not first:
                text = f" - {text[1:]}" if text.startswith("-") else f" + {text}"
            return Splice(source, node.start if first else start, node.end, text)
        if not text and not first:
            return Splice(source, len(before.rstrip(_TIMES)), node.end, "")
        if not text and after[:1] in _TIMES:
            return Splice(source, node.start, len(source.text) - len(after[1:].lstrip()), "")
        tight = kind in ("power", "inverse") or (kind == "exp" and before[-1:] in "^*")
        plain = text.replace(".", "").replace("_", "").isalnum()
        needs_brackets = (tight and not plain) or (kind in _OPERATORS and (loose or text.startswith("-")))
        return Splice(source, node.start, node.end, f"({text})" if text and needs_brackets else text or "1")


def terms_of(node: Node) -> Iterator[Node]:
    """The additive terms, including those in a bracket that only a number or the event flag multiplies."""
    body = node.args[0] if node.kind == "negative" else node
    if body.kind == "product":
        varying = [factor for factor in body.args if set(free_names(factor)) - {"d"}]
        body = varying[0] if len(varying) == 1 else body
    if body.kind == "sum":
        for term in body.args:
            yield from terms_of(term)
    else:
        yield node
