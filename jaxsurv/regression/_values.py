"""The values of a checked formula's parts on some rows. formulaic supplies the transforms, but runs no text.

Its own evaluation is Python's, in which a sum of comparisons is a logical or, a column hides a function of
its name, and a transform that occurs twice in a part forgets what it learnt.
"""

import ast
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.data._reading.options import listed
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.regression._formula import ARITHMETIC, COMPARISONS, ELEMENTWISE, Formula, options_of


@dataclass
class FormulaInputs:
    """Works out parts, and gathers what should be said about them.

    Attributes:
        learnt: The centres, scales and knots of each transform, by its text. The fit's rows fill it.
        counts_comparisons: Whether a comparison is the number 0 or 1, and not a truth value.
        cautions: On the comparisons of a column with a value that it cannot have.
        beyond: The new rows that lie outside a spline's range, by the reason as a clause.
    """

    formula: Formula
    variables: "pd.DataFrame"
    word: str
    learnt: dict[str, dict[str, Any]]
    counts_comparisons: bool = True
    cautions: list[str] = field(default_factory=list)
    beyond: dict[str, Flags] = field(default_factory=dict)

    def of(self, part: str) -> Any:
        if part in self.formula.variables:
            return self._value(ast.Name(part))
        return self._value(ast.parse(part, mode="eval").body)

    def require_finite(self, name: str, values: Floats) -> None:
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise DataError(
                f"{name} is {values[bad[0]]:g} in {self.word} {self.variables.index[bad[0]]}, and not finite "
                f"in {bad.size:,} of {len(values):,} rows. Change the term, as in log1p(x) where x can be 0, "
                "or correct the data."
            )

    def _text(self, node: ast.expr) -> str:
        return self.formula.shown(ast.unparse(node))

    def _refusal(self, node: ast.expr, why: str) -> DataError:
        return DataError(f"Cannot work out {self._text(node)} in the formula: {why}")

    def _value(self, node: ast.expr) -> Any:
        """A column of numbers or of text, a number, or the several columns of a basis or a factor."""
        match node:
            case ast.Name(name):
                return self.variables[self.formula.variables[name]].reset_index(drop=True)
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.Constant(text):
                return text
            case ast.UnaryOp(sign, operand):
                (value,) = self._numbers(node, operand)
                return -value if isinstance(sign, ast.USub) else value
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as operator, right):
                return self._joined(node, operator, *self._numbers(node, left, right))
            case ast.BinOp(left, operator, right):
                return ARITHMETIC[type(operator)](*self._numbers(node, left, right))
            case ast.Compare():
                return self._compared(node)
            case ast.Call(ast.Name("I"), [argument]):
                return self._value(argument)
            case ast.Call(ast.Name("C"), [argument, *contrast]):
                return _as_factor(self._value(argument), *contrast)
            case ast.Call(ast.Name(name) | ast.Attribute(_, name), arguments) if name in ELEMENTWISE:
                return getattr(np, name)(*self._numbers(node, *arguments))
            case ast.Call(ast.Name(name)):
                return self._transformed(name, node)
        raise AssertionError(ast.unparse(node))

    def _numbers(self, node: ast.expr, *operands: ast.expr) -> list[Any]:
        values = list(map(self._value, operands))
        for operand, value in zip(operands, values, strict=True):
            if is_text(value):
                raise self._refusal(node, f"{self._text(operand)} is text, which takes only == and !=.")
        return values

    def _flags(self, holds: Any, *sides: Any) -> Any:
        """A comparison with what is not a number has no answer."""
        if not self.counts_comparisons:
            return holds
        return np.where(np.isnan(sum(np.abs(side) for side in sides)), np.nan, np.asarray(holds, float))

    def _joined(self, node: ast.expr, operator: ast.operator, *sides: Any) -> Any:
        if not all(np.isin(np.nan_to_num(side), (0, 1)).all() for side in sides):
            raise self._refusal(node, "each side of & or | must be 0 or 1.")
        return self._flags(ARITHMETIC[type(operator)](*(side == 1 for side in sides)), *sides)

    def _compared(self, node: ast.Compare) -> Any:
        operands, (operator,) = (node.left, *node.comparators), node.ops
        compare, is_equality = COMPARISONS[type(operator)], isinstance(operator, ast.Eq | ast.NotEq)
        sides = list(map(self._value, operands)) if is_equality else self._numbers(node, *operands)
        if not any(map(is_text, sides)):
            return self._flags(compare(*sides), *sides)
        ones, others = (set(np.ravel(side).tolist()) for side in sides)
        if not ones & others:
            operand, held = (operands[0], ones) if np.ndim(sides[0]) else (operands[1], others)
            kind = f"the text {listed(sorted(held))}" if isinstance(min(held), str) else "numbers"
            self.cautions.append(
                f"{self._text(node)} is the same in every row, since {self._text(operand)} holds {kind}. "
                "Check the spelling, and put quotes around text only."
            )
        return self._flags(compare(*(side.astype(object) if np.ndim(side) else side for side in sides)))

    def _transformed(self, name: str, call: ast.Call) -> Any:
        from formulaic.transforms import TRANSFORMS

        options, state = options_of(name, call), self.learnt.setdefault(ast.unparse(call), {})
        column = np.asarray(self._numbers(call, call.args[0])[0], float)
        self.require_finite(self._text(call.args[0]), column)
        if name == "poly" and not state and not options.get("raw"):
            if (count := np.unique(column).size) <= options.get("degree", 1):
                raise self._refusal(call, f"its degree must be below the count of distinct values, {count}.")
        elif name in ("bs", "cr", "cc"):
            if "knots" in options:
                options["knots"] = sorted(options["knots"])
            column = self._within_range(name, call, column, options, state)
        return TRANSFORMS[name](column, **options, _state=state)

    def _within_range(
        self, name: str, call: ast.Call, column: Floats, options: dict[str, Any], state: dict[str, Any]
    ) -> Floats:
        """A spline's column, with its nearest end in place of a new row that the spline does not cover."""
        given = {"lower_bound": column.min(), "upper_bound": column.max()} | options | state
        lower, upper = given["lower_bound"], given["upper_bound"]
        span = f"{lower:.10g} to {upper:.10g}"
        if not state and any(not lower <= knot <= upper for knot in options.get("knots", ())):
            raise self._refusal(
                call, f"a knot lies outside its range, {span}. Move it, or give lower_bound or upper_bound."
            )
        outside, rule = (column < lower) | (column > upper), options.get("extrapolation")
        if not outside.any() or (rule or ("raise" if name == "bs" else "extend")) not in ("raise", "na"):
            return column
        why = (
            f"{self._text(call.args[0])} lies outside the spline's range, {span}. To go beyond it, give "
            f"{name}() extrapolation='extend' or 'clip'"
        )
        if not state or rule == "raise":
            raise self._refusal(call, f"in {self.word} {self.variables.index[outside][0]}, {why}.")
        self.beyond[why] = outside
        return np.asarray(np.clip(column, lower, upper))


def is_text(value: Any) -> bool:
    return isinstance(value, str) or getattr(value, "dtype", None) == "category"


def _as_factor(column: "pd.Series", contrast: ast.expr | None = None) -> Any:
    """Whole numbers name their levels without a decimal point."""
    from formulaic.transforms import C, ContrastsRegistry

    if column.dtype == float and (column == column.round()).all() and column.abs().max() < 2**53:
        column = column.astype(np.int64)
    match contrast:
        case ast.Attribute(_, name):
            return C(column, getattr(ContrastsRegistry, name))
        case ast.Call(_, [base], []) | ast.Call(_, [], [ast.keyword(_, base)]):
            return C(column, ContrastsRegistry.treatment(ast.literal_eval(base)))
    return C(column)
