"""Read formula text into a syntax tree. Only arithmetic and listed functions pass; nothing is executed."""

import dataclasses
import difflib
import functools
import re
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._formula.latex import plain_name, read_latex
from jaxsurv.models._formula.latex_tokens import is_latex
from jaxsurv.models._formula.syntax import (
    MAX_LENGTH,
    MAX_NESTING,
    TOO_DEEP,
    TOO_LONG,
    Node,
    Source,
    evaluate,
    free_names,
    substituted,
)
from jaxsurv.models._formula.vocabulary import ARITY, SPELLINGS, greek_name, in_floats, is_function, spelled

MAX_TERMS = 100
"""Terms in all the sums of a law."""
MAX_ABBREVIATIONS = 200
RESERVED = ("t", "x", "d", "q")

_MAX_DEPTH = 3 * MAX_NESTING
_SYMBOLS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_SUFFIX = re.compile(r"[0-9₀-₉]*(?:_[A-Za-z0-9_]*)?")
_TOKEN = re.compile(
    r"(?P<space>\s+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?)"
    r"|(?P<name>[A-Za-z][A-Za-z0-9_₀-₉]*)"
    r"|(?P<superscript>⁻?[⁰¹²³⁴-⁹]{1,3})"
    r"|(?P<symbol>\*\*|[-+*/^,()\[\]{}−–×·⋅∗÷])"
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def _tokens(source: Source) -> Iterator[_Token]:
    text, position = source.text, 0
    while position < len(text):
        if found := _TOKEN.match(text, position):
            kind, word = str(found.lastgroup), found[0]
            if kind == "number" and (len(word) > 60 or abs(int(found["exponent"] or 0)) > 240):
                raise source.error(position, "a number has at most 60 digits and an exponent within ±240.")
        elif greek_name(text[position]) and (suffix := _SUFFIX.match(text, position + 1)):
            kind, word = "name", text[position : suffix.end()]
        else:
            advice = "Use numbers, names, + - * / ^, brackets and functions such as exp and log."
            if text[position] in "\\$":
                advice = (
                    "For LaTeX, put the whole text between dollar signs; in a shell, within single quotes."
                )
            raise source.error(position, f"{text[position]!r} is not part of a formula. {advice}")
        if kind != "space":
            kind = _SYMBOLS.get(word, word) if kind == "symbol" else kind
            yield _Token(kind, word, position, position + len(word))
        position += len(word)
    yield _Token("end", "", position, position)


def checked_name(name: object, role: str) -> str:
    """The package's spelling of a name that the user gave to a parameter or an abbreviation."""
    plain = spelled(plain_name(name)) if isinstance(name, str) and len(name) <= 100 else ""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", plain):
        raise DataError(f"{name!r:.100} cannot name {role}: use a letter, then letters, digits or _.")
    if plain in RESERVED or is_function(plain):
        raise DataError(f"{name!r} is reserved in formula text and cannot name {role}. Rename it.")
    return plain


def checked_abbreviations(where: Mapping[str, str] | None) -> dict[str, str]:
    """`where=` with its names in the package's spelling."""
    if where is None:
        return {}
    if not isinstance(where, Mapping) or not all(isinstance(text, str) for text in where.values()):
        raise DataError('where must map names to text, as in {"u": "(t/s)^k"}.')
    if len(where) > MAX_ABBREVIATIONS:
        raise DataError(f"where has {len(where)} abbreviations; the limit is {MAX_ABBREVIATIONS}.")
    checked = {checked_name(name, "an abbreviation"): text for name, text in where.items()}
    if len(checked) < len(where):
        raise DataError("where defines one name twice, in two spellings. Keep one.")
    return checked


def parse(
    source: Source, where: Mapping[str, str], parameters: Collection[str] = (), *, series: bool = False
) -> Node:
    """The tree of a formula. `x` becomes `t`; `e` and `pi` are constants unless among `parameters`.

    LaTeX is read as plain text, which is then the nodes' source. Without `series`, sums are written out.
    """
    if not isinstance(source.text, str):
        raise DataError(f"Give {source.label} as text, not as {type(source.text).__name__}.")
    if clash := [name for name in where if name in parameters]:
        raise DataError(f"{clash[0]} is both a parameter and an abbreviation. Rename one.")
    with np.errstate(all="ignore"):
        tree = _Parser(source, _Scope(where, parameters)).whole()
        return tree if series else _written_out(tree)


def _written_out(root: Node) -> Node:
    room = MAX_TERMS

    def limit(node: Node) -> int:
        value = np.nan if free_names(node) or node.kind == "inf" else evaluate(new(node), {}, in_floats)
        if not float(value).is_integer():
            advice = "Only a claim may hold an infinite series, or a limit that is a parameter."
            raise node.source.error(node.start, f"in a law, a sum runs between whole numbers. {advice}")
        return int(value)

    @functools.cache
    def new(node: Node) -> Node:
        nonlocal room
        if node.kind != "series":
            args = tuple(map(new, node.args))
            return node if args == node.args else dataclasses.replace(node, args=args)
        first, last = map(limit, node.args[1:])
        if (room := room - max(last + 1 - first, 0)) < 0:
            raise node.source.error(node.start, f"the sums of a law may have {MAX_TERMS} terms in all.")
        indices = ({node.name: Node("number", number=Fraction(index))} for index in range(first, last + 1))
        terms = tuple(new(substituted(node.args[0], index)) for index in indices) or (Node("number"),)
        return dataclasses.replace(node, kind="sum", args=terms, series=node)

    return new(root)


@dataclasses.dataclass
class _Scope:
    """What a formula shares with its abbreviations."""

    where: Mapping[str, str]
    parameters: Collection[str]
    trees: dict[str, Node | None] = dataclasses.field(default_factory=dict)
    constants: dict[Node, float] = dataclasses.field(default_factory=dict)
    roles: dict[str, str] = dataclasses.field(default_factory=dict)
    length: int = 0
    nesting: int = 0


class _Parser:
    def __init__(self, source: Source, scope: _Scope) -> None:
        room = MAX_LENGTH - scope.length
        if is_latex(source.text) and len(source.text) <= room:
            source = read_latex(source, scope.where, scope.parameters)
        scope.length += max(len(source.text), len(source.latex))
        if scope.length > MAX_LENGTH:
            raise source.error(room, TOO_LONG)
        self.source, self.scope = source, scope
        self.tokens = list(_tokens(source))[::-1]

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def whole(self) -> Node:
        node = self.sum()
        self.expect("end", "an operator")
        return node

    def expect(self, kind: str, wanted: str) -> _Token:
        token = self.next
        if token.kind == kind:
            return self.tokens.pop()
        if token.kind in ("name", "number", *_CLOSERS):
            raise self.source.error(token.start, "an operator is missing. Write products with *.")
        raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> DataError:
        found = "the text ends" if self.next.kind == "end" else f"found {self.next.text!r}"
        return self.source.error(self.next.start, f"expected {wanted}, but {found}.")

    def node(
        self, kind: str, args: list[Node], start: int, end: int, name: str = "", number: Fraction | int = 0
    ) -> Node:
        depth = 1 + max((arg.depth for arg in args), default=0)
        if depth > _MAX_DEPTH:
            raise self.source.error(start, TOO_DEEP)
        node = Node(kind, tuple(args), name, Fraction(number), self.source, start, end, depth)
        constants = self.scope.constants
        if kind not in ("name", "series") and all(arg in constants for arg in args):
            values = [constants[arg] for arg in args]
            constants[node] = values[0] if kind == "alias" else in_floats(node, values)
            if not np.isfinite(constants[node]):
                raise self.source.error(start, "this constant is undefined, or too large for a double.")
        return node

    def chain(self, kind: str, parts: list[Node]) -> Node:
        return parts[0] if len(parts) == 1 else self.node(kind, parts, parts[0].start, parts[-1].end)

    def sign(self) -> _Token | None:
        """Skip a run of signs. Returns its first token if the run negates."""
        signs = []
        while self.next.kind in ("+", "-"):
            signs.append(self.tokens.pop())
        return signs[0] if sum(sign.kind == "-" for sign in signs) % 2 else None

    def signed(self, minus: _Token | None, node: Node) -> Node:
        return node if minus is None else self.node("negative", [node], minus.start, node.end)

    def sum(self) -> Node:
        terms = [self.signed(self.sign(), self.product())]
        while self.next.kind in ("+", "-"):
            terms.append(self.signed(self.sign(), self.product()))
        return self.chain("sum", terms)

    def product(self) -> Node:
        factors = [self.power()]
        while self.next.kind in ("*", "/"):
            operator = self.tokens.pop()
            factor = self.signed(self.sign(), self.power())
            if operator.kind == "/":
                factor = self.node("inverse", [factor], operator.start, factor.end)
            factors.append(factor)
        return self.chain("product", factors)

    def power(self) -> Node:
        if self.scope.nesting > MAX_NESTING:
            raise self.source.error(self.next.start, TOO_DEEP)
        self.scope.nesting += 1
        node = self.operand()
        if self.next.kind == "superscript":
            token = self.tokens.pop()
            number = int(token.text.translate(_SUPERSCRIPTS))
            exponent = self.node("number", [], token.start, token.end, number=number)
            node = self.node("power", [node, exponent], node.start, token.end)
        elif self.next.kind == "^":
            self.tokens.pop()
            exponent = self.signed(self.sign(), self.power())
            kind, args = ("exp", [exponent]) if node.kind == "e" else ("power", [node, exponent])
            node = self.node(kind, args, node.start, exponent.end)
        self.scope.nesting -= 1
        return node

    def operand(self) -> Node:
        if self.next.kind not in ("number", "name", *_CLOSERS):
            raise self.unexpected("a number, a name or a bracket")
        token = self.tokens.pop()
        if token.kind == "number":
            return self.node("number", [], token.start, token.end, number=Fraction(token.text))
        if token.kind == "name":
            return self.call(token) if self.next.kind in _CLOSERS else self.name(token)
        inner = self.sum()
        bracketed = dataclasses.replace(inner, start=token.start, end=self.close(token))
        if inner in self.scope.constants:
            self.scope.constants[bracketed] = self.scope.constants[inner]
        return bracketed

    def close(self, opener: _Token) -> int:
        closer = _CLOSERS[opener.kind]
        return self.expect(closer, f"{closer!r} to close the bracket at character {opener.start + 1}").end

    def one_role(self, token: _Token, name: str, role: str) -> None:
        """Refuse gamma(1 - t) where gamma is also a name: a missing * would change the law unseen."""
        named = name in self.scope.parameters or name in self.scope.where
        if self.scope.roles.setdefault(name, "name" if named else role) != role:
            raise self.source.error(
                token.start,
                f"{name} is used both as a name and as a function. Write products with *, "
                "or rename the parameter.",
            )

    def call(self, token: _Token) -> Node:
        name = spelled(token.text)
        if name not in SPELLINGS:
            close = difflib.get_close_matches(name[:100], list(SPELLINGS), n=1, cutoff=0.7)
            raise self.source.error(
                token.start,
                f"{name[:100]} is not a known function.{f' Did you mean {close[0]}?' if close else ''} "
                f"Write products with *. The functions are {' '.join(ARITY)}.",
            )
        self.one_role(token, name, "function")
        kind, opener, args = SPELLINGS[name], self.tokens.pop(), [self.sum()]
        while self.next.kind == ",":
            self.tokens.pop()
            args.append(self.sum())
        end = self.close(opener)
        if len(args) != ARITY[kind]:
            raise self.source.error(token.start, f"{name} takes {ARITY[kind]} argument(s), not {len(args)}.")
        return (
            self.series(args, token.start, end) if kind == "sum" else self.node(kind, args, token.start, end)
        )

    def series(self, args: list[Node], start: int, end: int) -> Node:
        term, index, lower, upper = args
        if index.kind != "name" or index.name in ("t", "d", *self.scope.parameters):
            problem = (
                f"in sum(term, index, from, to), the index needs a name of its own, not {index.text[:40]}."
            )
            raise self.source.error(index.start, problem)
        if upper.kind == "name" and upper.name == "inf":
            upper = dataclasses.replace(upper, kind="inf")
        return self.node("series", [term, lower, upper], start, end, index.name)

    def name(self, token: _Token) -> Node:
        name, scope = spelled(token.text), self.scope
        if is_function(name):
            raise self.source.error(token.start, f"{name} is a function: write {name}(...).")
        self.one_role(token, name, "name")
        if name in scope.where:
            if name not in scope.trees:
                scope.trees[name] = None
                source = Source(f"the abbreviation {name}", scope.where[name])
                scope.trees[name] = _Parser(source, scope).whole()
            if (tree := scope.trees[name]) is None:
                raise self.source.error(token.start, f"{name} is defined in terms of itself.")
            return self.node("alias", [tree], token.start, token.end, name)
        if name in ("e", "pi") and name not in scope.parameters:
            return self.node(name, [], token.start, token.end)
        name = "t" if name == "x" and name not in scope.parameters else name
        return self.node("name", [], token.start, token.end, name)
