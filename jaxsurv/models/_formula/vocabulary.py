"""The functions that formula text may use, the spellings of names, and plain NumPy arithmetic."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from jaxsurv.models._formula.syntax import Node

_IN_NUMPY = ("exp", "expm1", "log", "log1p", "sqrt", "abs", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_IN_SCIPY = {
    "erf": "erf",
    "erfc": "erfc",
    "Phi": "ndtr",
    "Phiinv": "ndtri",
    "Gamma": "gamma",
    "lgamma": "gammaln",
    "digamma": "digamma",
    "Beta": "beta",
    "gammaP": "gammainc",
    "gammaQ": "gammaincc",
    "Ei": "expi",
    "besselI": "iv",
    "besselK": "kv",
}
_INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
OF_RECIPROCALS = {f"a{name}": f"a{other}" for name, other in RECIPROCALS.items()}
"""sec(x) is 1/cos(x), and asec(x) is acos(1/x)."""

SPECIAL = (*_IN_SCIPY, "trigamma", "betaI", "lambertW", "lambertWm1", "factorial", "binom")
"""The functions that NumPy lacks."""

ARITY = dict.fromkeys((*_IN_NUMPY, *_INVERSES, *RECIPROCALS, *OF_RECIPROCALS, *SPECIAL), 1)
ARITY |= dict.fromkeys(("min", "max", "Beta", "gammaP", "gammaQ", "besselI", "besselK", "binom"), 2)
ARITY |= {"betaI": 3, "sum": 4}
"""The whitelist: each function and its number of arguments."""

_ELEMENTARY_SYNONYMS = {"ln": "log", "cosec": "csc"}
_ELEMENTARY_SYNONYMS |= {f"arc{name[1:]}": name for name in (*_INVERSES, *OF_RECIPROCALS)}
_SYNONYMS = {"gamma": "Gamma", "gammaln": "lgamma", "psi": "digamma", "pnorm": "Phi", "qnorm": "Phiinv"}
SPELLINGS = {name: name for name in ARITY} | _ELEMENTARY_SYNONYMS | _SYNONYMS

_ONLY_FUNCTIONS = (
    *(*_IN_NUMPY, "ln", "asin", "acos", "atan", "arcsin", "arccos", "arctan", "erf", "erfc", "Phiinv"),
    *("lgamma", "gammaln", "digamma", "trigamma", "gammaP", "gammaQ", "betaI", "pnorm", "qnorm"),
)
"""Any other word is a function before a bracket, and a name elsewhere. Adding one breaks users' laws."""

_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?([A-Z]+)")


def is_function(word: str) -> bool:
    """Whether it can only be a function, and so names nothing else."""
    return word in _ONLY_FUNCTIONS


def greek_name(character: str) -> str | None:
    """The name of a Greek letter in any of its typefaces, such as "theta" or "Phi"."""
    plain = unicodedata.normalize("NFKC", character)
    found = _GREEK.fullmatch(unicodedata.name(plain, "")) if len(plain) == 1 else None
    if found is None:
        return None
    name = found[2].lower().replace("lamda", "lambda")
    return name if found[1] == "SMALL" else name.capitalize()


def spelled(name: str) -> str:
    """A name as the package spells it: θ₁ is theta1, and both λ and lambda are lam."""
    plain = "".join(greek_name(c) or unicodedata.normalize("NFKC", c) for c in name)
    return re.sub(r"^lambda(?![A-Za-z])", "lam", plain)


@functools.cache
def numpy_function(kind: str) -> Callable[..., Any]:
    """The NumPy or SciPy function behind an operation."""
    if kind in ("min", "max"):
        return np.minimum if kind == "min" else np.maximum
    if kind in RECIPROCALS:
        return lambda x: np.divide(1.0, getattr(np, RECIPROCALS[kind])(x))
    if kind in OF_RECIPROCALS:
        return lambda x: getattr(np, OF_RECIPROCALS[kind])(np.divide(1.0, x))
    if kind not in SPECIAL:
        return cast("Callable[..., Any]", getattr(np, kind))
    from scipy import special

    def lambert(x: Any, branch: int) -> Any:
        value = special.lambertw(x, branch, tol=1e-15)
        return np.where(value.imag == 0, value.real, np.nan)[()]

    def binomial(a: Any, j: Any) -> Any:
        # SciPy has no value at a negative whole a.
        reflected = (-1.0) ** np.round(j) * special.binom(j - a - 1, j)
        return np.where((a < 0) & (j % 1 == 0), reflected, special.binom(a, j))[()]

    adapted: dict[str, Callable[..., Any]] = {
        "trigamma": functools.partial(special.polygamma, 1),
        "betaI": lambda x, a, b: special.betainc(a, b, x),
        "lambertW": lambda x: lambert(x, 0),
        "lambertWm1": lambda x: lambert(x, -1),
        "factorial": lambda x: special.gamma(x + 1),
        "binom": binomial,
    }
    return adapted.get(kind) or getattr(special, _IN_SCIPY[kind])


def in_floats(node: Node, args: list[Any]) -> Any:
    """One operation, exactly as written, in double precision. The caller silences NumPy's warnings."""
    match node.kind:
        case "number":
            return np.float64(node.number)
        case "e" | "pi":
            return np.float64(getattr(math, node.kind))
        case "sum":
            return functools.reduce(np.add, args)
        case "product":
            return functools.reduce(np.multiply, args)
        case "inverse":
            return np.divide(1.0, args[0])
        case kind:
            return numpy_function(kind)(*args)
