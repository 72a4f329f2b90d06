"""The text of a model formula, checked against the short list of what it may hold."""

import ast
import operator
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jaxsurv._errors import DataError, own_filters, unknown_name
from jaxsurv.data._reading.options import quoted
from jaxsurv.regression._expansion import MAX_COLUMNS, Expansion

if TYPE_CHECKING:
    from formulaic.parser.types import Factor

MAX_LENGTH = 4000

ELEMENTWISE = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "minimum", "maximum")
_SPLINE = ("df", "knots", "lower_bound", "upper_bound", "extrapolation")
_OPTIONS = {
    "I": (),
    "center": (),
    "scale": (),
    "poly": ("degree", "raw"),
    "bs": (*_SPLINE, "degree"),
    "cr": (*_SPLINE, "constraints"),
    "cc": (*_SPLINE, "constraints"),
}
"""The functions of one column, and the constants that each takes by name. The first may go unnamed."""
_CONTRASTS = ("treatment", "sum", "helmert", "poly")
ARITHMETIC: dict[type[ast.operator], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
}
COMPARISONS: dict[type[ast.cmpop], Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_NAME_OR_TEXT = re.compile(r"""'[^']*'|"[^"]*"|`([^`]+)`|([\w.]+)""")
_ALIAS = re.compile(r"_quoted\d+_")


@dataclass
class Formula:
    """A formula that is safe to evaluate.

    Attributes:
        safe: Its text with an alias for each name in backticks, so that what is checked is what is evaluated.
        variables: The name of each column that it reads, by the name that `safe` gives it.
        factors: The columns that it wraps in C().
    """

    text: str
    safe: str = ""
    variables: dict[str, str] = field(default_factory=dict)
    factors: set[str] = field(default_factory=set)
    _aliases: dict[str, str] = field(default_factory=dict)

    def shown(self, text: str) -> str:
        """`text` with the user's own names."""
        return _ALIAS.sub(lambda found: self._aliases.get(found[0], found[0]), text)

    def typed(self, text: str) -> str:
        """The same, with the backticks that a formula needs."""
        return _ALIAS.sub(lambda found: f"`{self.shown(found[0])}`", text)

    def width(self, part: str) -> str | int:
        """The column that a part is, if that may be a factor. Otherwise its count of columns."""
        if part in self.variables:
            return self.variables[part]
        node = ast.parse(part, mode="eval").body
        while isinstance(node, ast.Call) and ast.unparse(node.func) in ("I", "C"):
            node = node.args[0]
        match node:
            case ast.Name(name):
                return self.variables[name]
            case ast.Call(ast.Name(name)) if _OPTIONS.get(name):
                return _basis_width(name, options_of(name, node))
        return 1

    def _aliased(self, found: re.Match[str]) -> str:
        # Python's parser would turn a name such as µ into another that looks like it.
        name = found[1] or (None if unicodedata.is_normalized("NFKC", found[2] or "") else found[2])
        if name is None:
            return found[0]
        known = {name: alias for alias, name in self._aliases.items()}
        alias = known.get(name, f"_quoted{len(known)}_")
        self._aliases[alias] = name
        return f" {alias} "

    def _variable(self, name: str) -> str:
        return self.variables.setdefault(name, self._aliases.get(name, name))

    def _check_part(self, factor: "Factor") -> None:
        if factor.eval_method.value == "lookup":
            self._variable(factor.expr)
            return
        if factor.eval_method.value != "python":
            raise DataError(f"The formula has {quoted(factor.expr)} as a term. Put arithmetic inside I(...).")
        node = ast.parse(factor.expr, mode="eval").body
        match node:
            case ast.Call(ast.Name("C"), [ast.Name(name), *coding], []) if len(coding) <= 1:
                for contrast in coding:
                    self._check_contrast(contrast)
                self.factors.add(self._variable(name))
            case ast.Call(ast.Name(name), [_, *_]) if _OPTIONS.get(name):
                self._check_basis(name, node)
            case _ if not self._reads_a_column(node):
                raise DataError(f"The term {quoted(self.shown(factor.expr))} uses no column. Leave it out.")

    def _check_contrast(self, node: ast.expr) -> None:
        match node:
            case ast.Attribute(ast.Name("contr"), name) if name in _CONTRASTS:
                pass
            case ast.Call(ast.Attribute(ast.Name("contr"), "treatment"), [ast.Constant()], []):
                pass
            case ast.Call(ast.Attribute(ast.Name("contr"), "treatment"), [], [ast.keyword("base", base)]):
                self._check_constant(base)
            case _:
                raise self._refusal(node)

    def _check_basis(self, name: str, call: ast.Call) -> None:
        """A polynomial or a spline."""
        if len(call.args) > 2 or not self._reads_a_column(call.args[0]):
            raise self._refusal(call)
        for constant in [*call.args[1:], *(keyword.value for keyword in call.keywords)]:
            self._check_constant(constant)
        for option in {str(keyword.arg) for keyword in call.keywords} - {*_OPTIONS[name]}:
            raise unknown_name(f"option of {name}()", option, _OPTIONS[name])
        given = options_of(name, call)
        if call.args[1:] and _OPTIONS[name][0] in (keyword.arg for keyword in call.keywords):
            raise DataError(f"An option of {name}() is given twice. Leave one out.")
        if not all(type(size := given.get(option, 1)) is int and size >= 0 for option in ("df", "degree")):
            raise DataError(f"In {name}(), df and degree must be whole numbers.")
        if given.get("raw", False) not in (True, False):
            raise DataError("In poly(), raw must be True or False.")
        if not isinstance(given.get("knots", []), list | tuple):
            raise DataError(f"In {name}(), knots must be a list, such as [40, 60].")
        if _basis_width(name, given) < 1:
            raise DataError(f"{self.shown(ast.unparse(call))} gives no column. Raise its df or its degree.")

    def _check_constant(self, node: ast.expr) -> None:
        match node:
            case ast.List(items) | ast.Tuple(items):
                for item in items:
                    self._check_constant(item)
            case ast.Constant() | ast.UnaryOp(ast.USub(), ast.Constant(int() | float())):
                pass
            case _:
                raise self._refusal(node)

    def _reads_a_column(self, node: ast.expr) -> bool:
        """Checks an expression that gives one number a row."""
        match node:
            case ast.Name(name):
                return bool(self._variable(name))
            case ast.Constant(int() | float()):
                return False
            case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                return self._reads_a_column(operand)
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr(), right) if not all(map(_compares, (left, right))):
                # They bind more tightly than a comparison: a == 1 & b is a == (1 & b).
                raise DataError("& and | join comparisons that are each in brackets: I((a > 0) & (b == 1)).")
            case ast.BinOp(left, sign, right) if type(sign) in ARITHMETIC:
                return any([*map(self._reads_a_column, (left, right))])
            case ast.Compare(left, [sign], [right]) if type(sign) in COMPARISONS:
                is_label = isinstance(right, ast.Constant) and isinstance(right.value, str)
                return any([*map(self._reads_a_column, [left] if is_label else [left, right])])
            case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), arguments, []) if (
                name in ELEMENTWISE and len(arguments) == 1 + name.endswith("imum")
            ):
                return any([*map(self._reads_a_column, arguments)])
            case ast.Call(ast.Name("I" | "center" | "scale"), [argument], []):
                return self._reads_a_column(argument)
        raise self._refusal(node)

    def _refusal(self, node: ast.expr) -> DataError:
        hint = "Write a power as x**2. " * ("^" in ast.unparse(node))
        chained = isinstance(node, ast.BoolOp) or len(getattr(node, "ops", ())) > 1
        hint += "Join comparisons as in (a > 0) & (a < 5). " * chained
        return DataError(
            f"A formula cannot hold {quoted(self.shown(ast.unparse(node)))}. {hint}It takes columns, "
            f"numbers, + - * / **, comparisons, and the functions {', '.join([*ELEMENTWISE, *_OPTIONS])} "
            "and C, as in C(site, contr.treatment('north')). Put a name that has spaces or dots in backticks."
        )


def _compares(node: ast.expr) -> bool:
    return any(isinstance(inner, ast.Compare) for inner in ast.walk(node))


def options_of(name: str, call: ast.Call) -> dict[str, Any]:
    """The constants of a checked transform, by name. None stands for the default."""
    given = dict(zip(_OPTIONS[name], call.args[1:], strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    return {option: value for option, node in given.items() if (value := ast.literal_eval(node)) is not None}


def _basis_width(name: str, options: dict[str, Any]) -> int:
    if name == "poly":
        return int(options.get("degree", 1))
    if "df" in options:
        return int(options["df"])
    knots = options.get("knots", ())
    if name == "bs":
        return len(knots) + int(options.get("degree", 3))
    constraints = options.get("constraints", ())
    is_matrix = not isinstance(constraints, str) and all(isinstance(row, list | tuple) for row in constraints)
    return len(set(knots)) + (2 if name == "cr" else 1) - (len(constraints) if is_matrix else 1)


def checked_formula(text: object) -> Formula:
    """Parse and check. Nothing of the text is evaluated."""
    if not isinstance(text, str) or not text.strip():
        raise DataError(f'A formula is text such as "age + log(dose)", or "1" for none, not {text!r:.60}.')
    if len(text) > MAX_LENGTH:
        raise DataError(f"A formula may have {MAX_LENGTH:,} characters, but this one has {len(text):,}.")
    formula = Formula(text.strip())
    formula.safe = re.sub(r"\s", " ", _NAME_OR_TEXT.sub(formula._aliased, text)).strip().removeprefix("~")
    if _ALIAS.search(text) or re.search(r"[`\\]", formula.safe):
        raise DataError(f"Cannot read the formula {quoted(text)}. Check its backticks and backslashes.")
    try:
        expansion = Expansion.of(formula.safe)
        refuse_width(len(expansion.slopes))
        with own_filters(action="ignore"):
            for factor in dict.fromkeys(factor for term in expansion.slopes for factor in term.factors):
                formula._check_part(factor)
    except DataError:
        raise
    except Exception as error:  # The parsers pass on whatever they meet.
        cause = formula.shown(str(error).partition("\n")[0])
        raise DataError(f"Cannot read the formula {quoted(text)}: {cause:.200}") from None
    if expansion.slopes == expansion.terms:
        raise DataError("A formula keeps its intercept, which the law supplies. Leave out the 0 or the -1.")
    return formula


def refuse_width(columns: float, cause: str = "") -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"The design would have at least {columns:,.0f} columns, and the limit is {MAX_COLUMNS}.{cause} "
            "Use fewer terms, or merge levels."
        )
