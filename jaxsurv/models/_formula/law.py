"""`formula`: a law from the text of its CDF, survival function or cumulative hazard."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._constraints import Constraint, interval, nonnegative, positive, real
from jaxsurv.models._formula.algebra import Algebra
from jaxsurv.models._formula.evaluate import TermValues
from jaxsurv.models._formula.normal_form import Term, TooComplexError
from jaxsurv.models._formula.parser import RESERVED, checked_abbreviations, checked_name, parse
from jaxsurv.models._formula.support import TextSupport, text_support
from jaxsurv.models._formula.syntax import Node, Source, evaluate, free_names, reading, walk
from jaxsurv.models._formula.translation import log_tails
from jaxsurv.models._formula.vocabulary import SPECIAL, in_floats
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._law_checks import check_law
from jaxsurv.models._model import Model
from jaxsurv.models._probes import probe_values

MAX_PARAMETERS = 20

_SYMBOLS = {"cdf": "F", "survival": "S", "cumulative_hazard": "H"}
_LABELS = {
    "cdf": "the CDF",
    "survival": "the survival function",
    "cumulative_hazard": "the cumulative hazard",
}
_NAMED_RANGES = {"positive": positive, "nonnegative": nonnegative, "real": real}
_INTERVAL = re.compile(r"([\[(])([^,]*),([^,]*)([\])])")


def formula(
    cdf: str | None = None,
    *,
    survival: str | None = None,
    cumulative_hazard: str | None = None,
    where: Mapping[str, str] | None = None,
    name: str | None = None,
    support: str | tuple[float | str, float | str] | Constraint | None = None,
    **bounds: Constraint | str,
) -> Model:
    """A lifetime law from text in `t` (or `x`). The text is parsed, never executed.

    Args:
        cdf: F(t). Give exactly one of `cdf`, `survival` and `cumulative_hazard`.
        survival: S(t) = 1 - F(t).
        cumulative_hazard: H(t) = -log S(t).
        where: Abbreviations, by name. They may use one another.
        name: The law's name in output. The default is the text.
        support: The ends of the lifetimes, such as "(mu, inf)", "(0, theta)" or "(0, 1)". The text then need
            only be right between them. In a law with a parameter named support, this is that one's range.
        **bounds: The range of a parameter that is not simply positive, as `jaxsurv.real`,
            `jaxsurv.interval(-1, 1)` and so on, or as text: "real", "nonnegative", "[0, 1)".

    Every other name in the text is a parameter, in the order of first use.

    Example:
        jaxsurv.formula(cdf="1 - exp(-((x - mu)/s)^k)", support="(mu, inf)")
        jaxsurv.formula(cdf="(1 - exp(-u))^a", where={"u": "(t/s)^k"})
    """
    texts = zip(_SYMBOLS, (cdf, survival, cumulative_hazard), strict=True)
    given = [(gives, text) for gives, text in texts if text is not None]
    if len(given) != 1:
        raise DataError("Give a law's text as exactly one of cdf=, survival= and cumulative_hazard=.")
    gives, text = given[0]
    if support is not None:
        tree = parse(Source(_LABELS[gives], text), checked_abbreviations(where), bounds)
        if "support" in free_names(tree):
            return formula_model(gives, text, where, {**bounds, "support": support}, name)
    return formula_model(gives, text, where, bounds, name, support)


def formula_model(
    gives: str,
    text: str,
    where: Mapping[str, str] | None,
    bounds: Mapping[str, object],
    name: str | None = None,
    support: object = None,
) -> Model:
    """`formula`, for callers whose parameter names come from a file and may be those of its options."""
    ranges = {checked_name(key, "a parameter"): _constraint(key, bound) for key, bound in bounds.items()}
    abbreviations = checked_abbreviations(where)
    tree = parse(Source(_LABELS[gives], text), abbreviations, ranges)
    names = _parameters(tree)
    if unused := [key for key in ranges if key not in names]:
        raise unknown_name("parameter of the formula", unused[0], names)
    used = {node.name: abbreviations[node.name] for node in walk(tree) if node.kind == "alias"}
    constraints = {key: ranges.get(key, positive) for key in names}
    tails = TextTails(gives, text, tuple(used.items()), tuple(constraints.items()))
    if support is None:
        return _model(tails, str(name or tails), None)
    ends = text_support(support, abbreviations, constraints)
    return _model(tails, str(name or f"{tails} on {ends}"), ends)


def _parameters(tree: Node) -> list[str]:
    for node in walk(tree):
        if node.kind == "name" and node.name != "t" and node.name in (*RESERVED, "inf", "nan"):
            raise node.source.error(node.start, f"{node.name} is reserved. Give the parameter another name.")
    names = free_names(tree)
    if "t" not in names:
        raise tree.source.error(0, "the formula does not depend on time. Write the time as t or x.")
    names.remove("t")
    if len(names) > MAX_PARAMETERS:
        raise DataError(f"The formula has {len(names)} parameters; the limit is {MAX_PARAMETERS}.")
    return names


def _constraint(name: str, bound: object) -> Constraint:
    if isinstance(bound, Constraint):
        return bound
    text = bound.strip().replace("−", "-").replace("∞", "inf") if isinstance(bound, str) else ""
    if text in _NAMED_RANGES:
        return _NAMED_RANGES[text]
    if found := _INTERVAL.fullmatch(text):
        closed = {"[]": "both", "[)": "left", "(]": "right", "()": "neither"}[found[1] + found[4]]
        ends: tuple[Any, ...] = found.group(2, 3)
        return interval(ends[0], ends[1], closed)
    raise DataError(
        f"The range of {name} must be positive, nonnegative, real or an interval such as '[0, 1)', not "
        f"{bound!r:.100}. If {name} is meant as an option, check its spelling."
    )


@dataclass(frozen=True)
class TextTails:
    """The `tails` of a law from text. It holds nothing but that text, so it pickles as text."""

    gives: str
    text: str
    where: tuple[tuple[str, str], ...]
    constraints: tuple[tuple[str, Constraint], ...]

    def __call__(self, log_t: Array, *theta: Array) -> Tails:
        return self._evaluated(log_t, *theta)[0]

    def cancellation(self, log_t: Array, *theta: Array) -> tuple[Array]:
        """Whether a sum in the text has lost all its digits here."""
        return (self._evaluated(log_t, *theta)[1].has_cancelled,)

    def _evaluated(self, log_t: Array, *theta: Array) -> tuple[Tails, TermValues]:
        algebra, (log_cdf, log_sf) = _terms(self)
        log_t = jnp.asarray(log_t, jnp.result_type(log_t, *theta, 1.0))
        named = zip(self.constraints, theta, strict=True)
        values = TermValues(algebra, log_t, {key: jnp.asarray(x, log_t.dtype) for (key, _), x in named})
        # A constant may overflow in float32; the engine then falls back to float64.
        with np.errstate(over="ignore"):
            return (values.plain(log_cdf), values.plain(log_sf)), values

    def __str__(self) -> str:
        return f"{_SYMBOLS[self.gives]}(t) = {reading(self.tree())}"

    def tree(self) -> Node:
        return parse(Source(_LABELS[self.gives], self.text), dict(self.where), dict(self.constraints))


def _singular_at_one(tree: Node, constraints: Mapping[str, Constraint]) -> list[str]:
    """The parameters at whose value 1 the text, as typed, is undefined at every time."""
    others = dict(zip(constraints, probe_values(constraints.values())[0], strict=True))

    def defined(name: str, value: float) -> bool:
        with np.errstate(all="ignore"):
            values: dict[str, Any] = others | {name: np.float64(value), "t": np.geomspace(0.03, 30.0, 12)}
            return bool(np.isfinite(evaluate(tree, values, _in_elementary_floats)).any())

    return [n for n in constraints if 1.0 in constraints[n] and not defined(n, 1.0) and defined(n, 0.99)]


def _in_elementary_floats(node: Node, args: list[Any]) -> Any:
    """`in_floats`, with any value inside (0, 1) for a special function, which spares importing SciPy."""
    return 0.37 + 0.0 * sum(args) if node.kind in SPECIAL else in_floats(node, args)


@functools.lru_cache(maxsize=256)
def _terms(tails: TextTails) -> tuple[Algebra, tuple[Term, Term]]:
    tree, constraints = tails.tree(), dict(tails.constraints)
    algebra = Algebra(constraints, _singular_at_one(tree, constraints))
    try:
        return algebra, log_tails(tree, tails.gives, algebra)
    except ZeroDivisionError:
        raise DataError(f"In {_LABELS[tails.gives]}, a divisor is always 0. Check its brackets.") from None
    except (TooComplexError, RecursionError):
        raise DataError(
            f"In {_LABELS[tails.gives]}, the powers or the nesting grow too large. Simplify the text."
        ) from None


@functools.lru_cache(maxsize=256)
def _model(tails: TextTails, name: str, support: TextSupport | None) -> Model:
    _terms(tails)
    law = Law(name, dict(tails.constraints), tails).within(support)
    return Model(law.within(check_law(law, gives=_LABELS[tails.gives])).known_by(tails, support))
