"""A law's support from text such as "(mu, inf)"."""

import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._formula.algebra import Algebra
from jaxsurv.models._formula.evaluate import TermValues
from jaxsurv.models._formula.latex_tokens import is_latex
from jaxsurv.models._formula.normal_form import Term, TooComplexError
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Node, Source, free_names
from jaxsurv.models._formula.translation import term_of_tree

_LABELS = ("the lower end of the support", "the upper end of the support")
_INFINITE = ("inf", "infinity", "∞", "\\infty")


@dataclass(frozen=True)
class TextSupport:
    """The `support` of a law. It holds nothing but text, so it pickles as text."""

    ends: tuple[str, str]
    where: tuple[tuple[str, str], ...]
    constraints: tuple[tuple[str, Constraint], ...]

    def __call__(self, *theta: Array) -> tuple[Array | float, Array | float]:
        algebra, terms = _terms(self)
        zero = jnp.zeros((), jnp.result_type(*theta, 1.0))
        named = zip(self.constraints, theta, strict=True)
        values = TermValues(algebra, zero, {key: jnp.asarray(x, zero.dtype) for (key, _), x in named})
        lower, upper = (end if isinstance(end, float) else values.plain(end) for end in terms)
        return lower, upper

    def __str__(self) -> str:
        read = (
            tree.source.text if is_latex(end) else end
            for end, tree in zip(self.ends, self.trees(), strict=True)
        )
        return f"({', '.join(' '.join(end.split()) for end in read)})"

    def trees(self) -> list[Node]:
        return [
            Node("inf", source=Source(label, "inf"))
            if text.lower().strip("$ ").lstrip("+") in _INFINITE
            else parse(Source(label, text), dict(self.where), dict(self.constraints))
            for label, text in zip(_LABELS, self.ends, strict=True)
        ]


def text_support(
    given: object, where: Mapping[str, str], constraints: Mapping[str, Constraint]
) -> TextSupport:
    """A checked support, from one text, a pair of numbers or texts, or an `interval`."""
    if isinstance(given, Constraint):
        given = given.lower, given.upper
    ends = _split(given) if isinstance(given, str) else given
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise DataError(
            f'support= must give the two ends of the lifetimes, such as "(mu, inf)", not {given!r:.100}.'
        )
    support = TextSupport((str(ends[0]), str(ends[1])), tuple(where.items()), tuple(constraints.items()))
    _terms(support)
    return support


def _split(text: str) -> list[str] | None:
    """The parts between the commas of a bracket that holds the whole text."""
    text = text.strip()
    if is_latex(text):
        ends = _split(re.sub(r"\\(left|right|[,;! ])|\$", "", text))
        return ends and [f"${end}$" for end in ends]
    if len(text) < 2 or text[0] not in "([" or text[-1] not in ")]":
        return None
    parts, depth = [""], 0
    for character in text[1:-1]:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


@functools.lru_cache(maxsize=256)
def _terms(support: TextSupport) -> tuple[Algebra, list[Term | float]]:
    constraints = dict(support.constraints)
    algebra = Algebra(constraints)

    def term(label: str, tree: Node) -> Term | float:
        if tree.kind == "inf":
            return math.inf
        if unknown := [name for name in free_names(tree) if name not in constraints]:
            raise DataError(
                f"In {label}, {'the time' if unknown[0] == 't' else unknown[0]} is not a parameter of the "
                f"law. An end is inf, or is made of numbers and {', '.join(constraints) or 'functions'}."
            )
        try:
            return term_of_tree(tree, algebra)
        except (ZeroDivisionError, TooComplexError, RecursionError):
            raise DataError(f"In {label}, a divisor is always 0 or the text is too complex.") from None

    return algebra, [term(label, tree) for label, tree in zip(_LABELS, support.trees(), strict=True)]
