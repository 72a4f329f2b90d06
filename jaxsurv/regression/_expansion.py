"""From the operators between a formula's parts to its terms, with a word on each that leaves no trace.

These operators work on sets of terms, so `x**2` is x and `a - b` is a, whatever the writer had in mind.
"""

import ast
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from jaxsurv._errors import DataError, own_filters

if TYPE_CHECKING:
    from formulaic.parser.types import Factor, Term

MAX_COLUMNS = 100
_MOST_PRODUCTS = 20_000
"""The most pairs of terms that one operator is left to multiply."""


@dataclass
class Expansion:
    """The terms of a formula. Its sentences name columns as the text that was expanded does.

    Attributes:
        terms: In the order of formulaic's own expansion, with the intercept.
        cautions: On each operator that had no effect, where arithmetic would have had one.
        nestings: The two parts of each `a/b`, which the data may show to be meant as a ratio.
    """

    terms: list["Term"] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    nestings: list[tuple["Factor", "Factor"]] = field(default_factory=list)

    @classmethod
    def of(cls, text: str) -> Self:
        from formulaic.parser import DefaultFormulaParser

        found = cls()
        with own_filters(action="ignore"):
            found.terms = list(found._terms(DefaultFormulaParser().get_ast(text)))
        return found

    @property
    def slopes(self) -> list["Term"]:
        return [term for term in self.terms if term != "1"]

    def _terms(self, node: Any) -> Collection["Term"]:
        """Those of a node of formulaic's syntax tree."""
        if not hasattr(node, "operator"):
            return node.to_terms()  # type: ignore[no-any-return]
        symbol = node.operator.symbol
        if symbol in ("~", "|", "."):
            raise DataError(
                f'A formula cannot hold {symbol}. List the covariates only, as in "age + dose": the times '
                "come from time= and event= (--time, --event)."
            )
        if symbol in ("**", "^"):
            return self._power(self._terms(node.args[0]), str(getattr(node.args[1], "token", "")))
        sides = [self._terms(argument) for argument in node.args]
        if symbol == "-":
            self._on_removal(sides[0] if len(sides) == 2 else (), sides[-1])
        elif symbol != "+":
            _require_few(*sides)
            self._on_product(symbol, *sides)
        return node.operator.to_terms(*sides)  # type: ignore[no-any-return]

    def _power(self, base: Collection["Term"], power: str) -> Collection["Term"]:
        """One product at a time: formulaic forms all of them at once, though nearly all are repeats."""
        from formulaic.parser.types import OrderedSet

        if not power.isdecimal():
            raise DataError("Outside I(...), a power must be a whole number. Put arithmetic inside I(...).")
        if len(base) == 1 and int(power) > 1:
            parts = [operand(factor) for term in base for factor in term.factors]
            text = parts[0] if len(parts) == 1 else f"({'*'.join(parts)})"
            self.cautions.append(
                f"{text}**{power} adds no power to the model: outside I(...) it is {text} itself. For the "
                f"power write I({text}**{power})."
            )
        terms = base
        for _ in range(min(int(power), len(base)) - 1):
            _require_few(terms, base)
            terms, fewer = OrderedSet(one * other for one in terms for other in base), terms
            if len(terms) == len(fewer):
                break
        return terms

    def _on_removal(self, terms: Collection["Term"], removed: Collection["Term"]) -> None:
        if not any(term in terms for term in removed):
            names = " + ".join(":".join(factor.expr for factor in term.factors) for term in removed)
            self.cautions.append(
                f"Subtracting {names} has no effect: outside I(...) a minus removes a term that stands "
                "before it, and there is no such term. For a difference write it as in I(a - b)."
            )

    def _on_product(self, symbol: str, left: Collection["Term"], right: Collection["Term"]) -> None:
        ones, others = ([factor for term in side for factor in term.factors] for side in (left, right))
        if shared := [factor for factor in ones if factor in others]:
            text = operand(shared[0])
            self.cautions.append(
                f"{text} times itself adds no square to the model: outside I(...) it is {text} again. For "
                f"the square write I({text}**2)."
            )
        elif symbol == "/" and len(ones) == len(others) == 1:
            self.nestings.append((ones[0], others[0]))


def operand(factor: "Factor") -> str:
    """A part as it is written within arithmetic."""
    is_python = factor.eval_method.value == "python"
    is_whole = not is_python or isinstance(ast.parse(factor.expr, mode="eval").body, ast.Call | ast.Name)
    return str(factor.expr) if is_whole else f"({factor.expr})"


def _require_few(left: Collection["Term"], right: Collection["Term"]) -> None:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise DataError(f"The formula expands to too many terms: the limit is {MAX_COLUMNS} columns.")
