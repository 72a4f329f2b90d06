"""Arithmetic with many digits, for text and for the user's own Python functions."""

import contextlib
import functools
import math
import types
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from jaxsurv._context import setting
from jaxsurv.models._formula.syntax import Node

_LARGEST_SPECIAL_ARGUMENT = 1e6
_ANY_SIZE = (
    "log",
    "log1p",
    "sqrt",
    "abs",
    "min",
    "max",
    "atan",
    "asin",
    "acos",
    "asinh",
    "acosh",
    "lambertW",
)
_NUMPY_NAMES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_MATH_NAMES = {"gamma": "Gamma", "pow": "power", "fabs": "abs"}
_SHARED_NAMES = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_roundings: ContextVar[list[object] | None] = ContextVar("roundings", default=None)


def roundings() -> contextlib.AbstractContextManager[list[object]]:
    """Collect the numbers of many digits that this thread turns into doubles."""
    return setting(_roundings, list[object]())


def _watched(convert: Callable[[object], float]) -> Callable[[object], float]:
    def converted(number: object) -> float:
        if (rounded := _roundings.get()) is not None:
            rounded.append(number)
        return convert(number)

    return converted


class OutOfReachError(ArithmeticError):
    """A number is too large to work with in reasonable time."""


class Precise:
    """The operations of formula text at `digits` digits. A result that is not real is NaN."""

    def __init__(self, digits: int, largest_exponent: float = 1e15) -> None:
        import mpmath

        # A context of its own has its own number class, and leaves the user's mpmath settings alone.
        mp = self.mp = mpmath.MPContext()
        mp.dps = digits
        self._largest_exponent = largest_exponent
        self.number: Callable[[Any], Any] = mp.mpf
        self._failures = (mp.NoConvergence, OverflowError)
        self._functions: dict[str, Callable[..., Any]] = {
            "abs": abs,
            "min": min,
            "max": max,
            "Phi": mp.ncdf,
            "Phiinv": lambda p: mp.sqrt(2) * mp.erfinv(2 * p - 1),
            "Gamma": mp.gamma,
            "lgamma": lambda x: mp.re(mp.loggamma(x)),
            "trigamma": lambda x: mp.psi(1, x),
            "Beta": mp.beta,
            "gammaP": lambda a, x: mp.gammainc(a, 0, x, regularized=True),
            "gammaQ": lambda a, x: mp.gammainc(a, x, regularized=True),
            "betaI": lambda x, a, b: mp.betainc(a, b, 0, x, regularized=True),
            "lambertW": mp.lambertw,
            "lambertWm1": lambda x: mp.lambertw(x, -1),
            "Ei": mp.ei,
            "besselI": mp.besseli,
            "besselK": mp.besselk,
            "binom": mp.binomial,
        }
        mp.mpf.__float__ = _watched(mp.mpf.__float__)
        # NumPy applies np.exp to an object by calling its method exp, and so on.
        for name in (*_SHARED_NAMES, *_NUMPY_NAMES):
            kind = _NUMPY_NAMES.get(name, name)
            setattr(mp.mpf, name, lambda x, kind=kind: self.call(kind, x))
        names = (*_SHARED_NAMES, *_NUMPY_NAMES.values(), *_MATH_NAMES, "erf", "erfc", "lgamma")
        self._stand_ins = {name: functools.partial(self.call, _MATH_NAMES.get(name, name)) for name in names}

    def apply(self, node: Node, args: list[Any]) -> Any:
        """One operation of a syntax tree."""
        mp = self.mp
        match node.kind:
            case "number":
                return mp.mpf(node.number.numerator) / node.number.denominator
            case "e" | "pi":
                return +getattr(mp, node.kind)
            case "sum":
                return sum(args)
            case "product":
                return math.prod(args)
            case "negative":
                return -args[0]
            case "inverse":
                return 1 / args[0] if args[0] else mp.nan
            case kind:
                return self.call(kind, *args)

    def cancels(self, node: Node, args: list[Any], value: Any) -> bool:
        """Whether this operation leaves almost none of the digits of operands that were rounded."""
        operands = (arg.args[0] if arg.kind == "negative" else arg for arg in node.args)
        if node.kind not in ("sum", "log", "log1p", "Phiinv") or not any(arg.args for arg in operands):
            return False
        least = self.mp.eps * 1e20
        if node.kind == "sum":
            return bool(abs(value) < least * max(map(abs, args)))
        return bool(abs(args[0] - (-1 if node.kind == "log1p" else 1)) < least)

    def call(self, kind: str, *numbers: object) -> Any:
        mp = self.mp
        args = [mp.convert(number) for number in numbers]
        if not all(map(mp.isfinite, args)):
            return mp.nan
        if kind == "power":
            size, limit = abs(args[1]) * (1 + abs(mp.mag(args[0])) if args[0] else 1), self._largest_exponent
        else:
            size = max(map(abs, args))
            limit = self._largest_exponent if kind in _SHARED_NAMES else _LARGEST_SPECIAL_ARGUMENT
        if size > limit and kind not in _ANY_SIZE:
            raise OutOfReachError
        try:
            result = (self._functions.get(kind) or getattr(mp, kind))(*args)
        except self._failures as error:
            raise OutOfReachError from error
        except (ZeroDivisionError, ValueError):
            return mp.nan
        return mp.nan if mp.im(result) else mp.mpf(mp.re(result))

    def without_math(self, function: Callable[..., object]) -> Callable[..., object]:
        """A copy of a function, and of its helpers, in which `math` no longer rounds to doubles."""
        module = types.SimpleNamespace(**(vars(math) | self._stand_ins))
        copies: dict[int, Any] = {id(math): module}
        copies |= {id(getattr(math, name)): stand_in for name, stand_in in self._stand_ins.items()}

        def copy(old: object) -> Any:
            if id(old) in copies:
                return copies[id(old)]
            if not isinstance(old, types.FunctionType) or old.__globals__ is not function.__globals__:
                return old
            names, cells = dict(old.__globals__), tuple(types.CellType() for _ in old.__closure__ or ())
            new = copies[id(old)] = types.FunctionType(old.__code__, names, None, old.__defaults__, cells)
            new.__kwdefaults__ = old.__kwdefaults__
            names.update({name: copy(names[name]) for name in _names_in(old.__code__) if name in names})
            for cell, original in zip(cells, old.__closure__ or (), strict=True):
                cell.cell_contents = copy(original.cell_contents)
            return new

        return copy(function) if isinstance(function, types.FunctionType) else function


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


precise = functools.cache(Precise)
