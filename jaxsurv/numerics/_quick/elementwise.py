"""JAX's elementwise primitives in NumPy. Each rule takes an equation and returns the function for it."""

import functools
from collections.abc import Callable
from operator import methodcaller
from typing import Any

import jax
import numpy as np

from jaxsurv.numerics._traces import Equation, kind_of

Function = Callable[..., Any]
Rule = Callable[[Equation], Function]

_SAME = {
    **{name: name for name in ("add", "abs", "floor", "ceil", "sqrt", "cbrt", "square")},
    **{name: name for name in ("expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: name for name in ("real", "imag", "nextafter")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    "add_any": "add",
    "sub": "subtract",
    "mul": "multiply",
    "neg": "negative",
    "is_finite": "isfinite",
    "shift_left": "left_shift",
    "eq": "equal",
    "ne": "not_equal",
    "lt": "less",
    "le": "less_equal",
    "gt": "greater",
    "ge": "greater_equal",
    "and": "bitwise_and",
    "or": "bitwise_or",
    "xor": "bitwise_xor",
    "not": "invert",
}


def dtype_of(equation: Equation) -> np.dtype:
    dtype: np.dtype = kind_of(equation.outvars[0]).dtype
    return dtype


def _special(name: str, mend: Function | None = None) -> Rule:
    """SciPy's function. `mend` takes its argument and its result, and gives JAX's result at the edges."""

    def rule(equation: Equation) -> Function:
        from scipy import special

        function: Function = getattr(special, name)
        return (lambda x: mend(x, function(x))) if mend else function

    return rule


def _undefined_at_zero(x: np.ndarray, result: np.ndarray) -> np.ndarray:
    return np.where(x == 0, np.nan, result)


def _flushed(rule: Rule, signed: bool = False) -> Rule:
    """XLA takes a subnormal result for 0. Kept, it would have few digits, and its logarithm no warning."""

    def flushing(equation: Equation) -> Function:
        function, tiny = rule(equation), np.finfo(dtype_of(equation)).tiny

        def run(*operands: np.ndarray) -> Any:
            result = function(*operands)
            if signed:
                result[np.abs(result) < tiny] *= 0
            else:
                np.putmask(result, result < tiny, 0)
            return result

        return run

    return flushing


def with_ordered_zeros(extreme: Function) -> Function:
    """To JAX -0 is less than 0, which shows in 1 / max(-x, 0). NumPy may take either."""

    def run(*operands: np.ndarray) -> Any:
        result = extreme(*operands)
        if result.dtype.kind != "f" or np.count_nonzero(result) == result.size:
            return result
        return np.copysign(result, extreme(*[np.copysign(1, x) for x in operands]))

    return run


def _extreme(operation: np.ufunc) -> Rule:
    def rule(equation: Equation) -> Function:
        has_other_constant = any(np.all(getattr(operand, "val", 0)) for operand in equation.invars)
        may_tie_at_zero = dtype_of(equation).kind == "f" and not has_other_constant
        return with_ordered_zeros(operation) if may_tie_at_zero else operation

    return rule


def _sign(equation: Equation) -> Function:
    return (lambda x: np.copysign(np.sign(x), x)) if dtype_of(equation).kind == "f" else np.sign


def _divide(equation: Equation) -> Function:
    if dtype_of(equation).kind in "fc":
        return np.divide
    all_ones = ~dtype_of(equation).type(0)
    return lambda a, b: np.where(b == 0, all_ones, (a - np.fmod(a, b)) // b)


def _remainder(equation: Equation) -> Function:
    return np.fmod if dtype_of(equation).kind == "f" else lambda a, b: np.where(b == 0, a, np.fmod(a, b))


def _integer_power(equation: Equation) -> Function:
    def raised(x: np.ndarray, power: int = equation.params["y"]) -> Any:
        if power < 0:
            return 1 / raised(x, -power)
        if power < 2:
            return x if power else np.ones_like(x)
        return np.square(raised(x, power // 2)) * x if power % 2 else np.square(raised(x, power // 2))

    return np.square if equation.params["y"] == 2 else raised


def _convert(equation: Equation) -> Function:
    source, dtype = kind_of(equation.invars[0]).dtype, dtype_of(equation)
    if source.kind == "c" and dtype.kind != "c":
        raise NotImplementedError
    if source.kind in "biu" or dtype.kind not in "iu":
        return methodcaller("astype", dtype)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max

    def saturated(x: np.ndarray) -> np.ndarray:
        """XLA takes NaN to 0, and a number out of range to the nearer end. NumPy gives anything."""
        x = x.astype(np.float64)
        result = np.where(np.isnan(x), 0, np.maximum(x, low)).astype(dtype)
        result[x >= float(high)] = high
        return result

    return saturated


def _bitcast(equation: Equation) -> Function:
    dtype = dtype_of(equation)
    if dtype.itemsize != kind_of(equation.invars[0]).dtype.itemsize:
        raise NotImplementedError
    return lambda x: x.view(dtype)


def _round(equation: Equation) -> Function:
    if equation.params["rounding_method"].name == "TO_NEAREST_EVEN":
        return np.rint
    return lambda x: np.trunc(x) + np.trunc(2 * np.modf(x)[0])


def _right_shift(kind: str) -> Rule:
    """NumPy fills with the sign for a signed type, and with zeros for another. JAX has both for each."""

    def rule(equation: Equation) -> Function:
        dtype = dtype_of(equation)
        if (seen_as := np.dtype(f"{kind}{dtype.itemsize}")) == dtype:
            return np.right_shift
        return lambda x, bits: (x.view(seen_as) >> bits.view(seen_as)).view(dtype)

    return rule


def _high_product(equation: Equation) -> Function:
    if dtype_of(equation) != np.uint64:
        raise NotImplementedError

    def high(a: np.ndarray, b: np.ndarray) -> Any:
        (a1, a0), (b1, b0) = ((x >> 32, x & 0xFFFF_FFFF) for x in (a, b))
        middle = a1 * b0 + (a0 * b0 >> 32)
        return a1 * b1 + (middle >> 32) + (a0 * b1 + (middle & 0xFFFF_FFFF) >> 32)

    return high


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    result = np.empty(np.broadcast(real, imaginary).shape, np.result_type(real, 1j))
    result.real, result.imag = real, imaginary
    return result


def _polynomial(x: np.ndarray, *coefficients: np.ndarray) -> Any:
    """By Horner's rule. The constant term comes first."""
    highest, *rest = reversed(coefficients)
    return functools.reduce(lambda total, term: total * x + term, rest, highest + np.zeros_like(x))


def _polygamma(equation: Equation) -> Function:
    from scipy import special

    dtype = dtype_of(equation)
    return lambda k, x: np.where(np.isinf(x), np.nan, special.polygamma(k.astype(int), x)).astype(dtype)


def _fixed(function: Function) -> Rule:
    return lambda equation: function


RULES: dict[str, Rule] = {
    **{name: _fixed(getattr(np, own)) for name, own in _SAME.items()},
    "exp": _flushed(_fixed(np.exp)),
    "exp2": _flushed(_fixed(np.exp2)),
    "pow": _flushed(_fixed(lambda x, y: np.power(x, y, dtype=x.dtype)), signed=True),
    "logistic": _flushed(_special("expit")),
    "erf": _special("erf"),
    "erf_inv": _special("erfinv", lambda x, y: np.copysign(y, x)),
    "lgamma": _special("gammaln", lambda x, y: np.where(x == -np.inf, np.inf, y)),
    "digamma": _special("digamma", _undefined_at_zero if jax.__version_info__ < (0, 11) else None),
    "polygamma": _polygamma,
    "erfc": _flushed(_special("erfc")),
    "rsqrt": _fixed(lambda x: 1 / np.sqrt(x)),
    "max": _extreme(np.maximum),
    "min": _extreme(np.minimum),
    "clamp": _fixed(with_ordered_zeros(lambda low, x, high: np.minimum(np.maximum(x, low), high))),
    "sign": _sign,
    "complex": _fixed(_complex),
    "polynomial": _fixed(_polynomial),
    "fmuladd": _fixed(lambda a, b, c: a * b + c),
    "div": _divide,
    "rem": _remainder,
    "integer_pow": _integer_power,
    "select_n": _fixed(lambda which, *cases: np.choose(which.astype(int), cases, mode="clip")),
    "convert_element_type": _convert,
    "bitcast_convert_type": _bitcast,
    "round": _round,
    "shift_right_logical": _right_shift("u"),
    "shift_right_arithmetic": _right_shift("i"),
    "mulhi": _high_product,
}
