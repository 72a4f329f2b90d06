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
}

SPECIAL = (*_IN_SCIPY, "trigamma", "betaI")
"""The functions that NumPy lacks."""

ARITY = dict.fromkeys((*_IN_NUMPY, "asin", "acos", "atan", *_IN_SCIPY, "trigamma"), 1)
ARITY |= dict.fromkeys(("min", "max", "Beta", "gammaP", "gammaQ"), 2) | {"betaI": 3}
"""The whitelist: each function and its number of arguments."""

_ELEMENTARY_SYNONYMS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_SYNONYMS = {"gamma": "Gamma", "gammaln": "lgamma", "psi": "digamma", "pnorm": "Phi", "qnorm": "Phiinv"}
SPELLINGS = {name: name for name in ARITY} | _ELEMENTARY_SYNONYMS | _SYNONYMS

NAMES_AND_FUNCTIONS = ("gamma", "Gamma", "Beta", "psi", "Phi", "min", "max")
"""Words that are functions before a bracket, and names elsewhere."""

_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?([A-Z]+)")


def is_function(word: str) -> bool:
    """Whether it can only be a function, and so names nothing else."""
    return word in SPELLINGS and word not in NAMES_AND_FUNCTIONS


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
    if kind not in SPECIAL:
        return cast("Callable[..., Any]", getattr(np, kind))
    from scipy import special

    if kind == "trigamma":
        return functools.partial(special.polygamma, 1)
    if kind == "betaI":
        return lambda x, a, b: special.betainc(a, b, x)
    return cast("Callable[..., Any]", getattr(special, _IN_SCIPY[kind]))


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
