"""`formula`: a law from the text of its CDF, survival function, density, hazard or quantile function."""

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
from jaxsurv.models._derived import DERIVED, Given
from jaxsurv.models._derived_checks import checked_flag, checked_law
from jaxsurv.models._formula.algebra import Algebra
from jaxsurv.models._formula.evaluate import TermValues
from jaxsurv.models._formula.normal_form import Term, TooComplexError
from jaxsurv.models._formula.parser import RESERVED, checked_abbreviations, checked_name, parse
from jaxsurv.models._formula.support import TextSupport, text_support
from jaxsurv.models._formula.syntax import Node, Source, evaluate, free_names, reading, substituted, walk
from jaxsurv.models._formula.translation import log_tails, term_of_tree
from jaxsurv.models._formula.vocabulary import SPECIAL, in_floats
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._law_checks import check_law
from jaxsurv.models._model import Model
from jaxsurv.models._probes import probe_values

MAX_PARAMETERS = 20

_KINDS = {
    "cdf": ("F(t)", "the CDF"),
    "survival": ("S(t)", "the survival function"),
    "cumulative_hazard": ("H(t)", "the cumulative hazard"),
    "pdf": ("f(t)", "the density"),
    "hazard": ("h(t)", "the hazard"),
    "quantile": ("Q(q)", "the quantile function"),
}
_LABELS = {gives: label for gives, (_, label) in _KINDS.items()}
_ONE_TEXT = f"Give a law's text as exactly one of {', '.join(f'{gives}=' for gives in _KINDS)}."
_NAMED_RANGES = {"positive": positive, "nonnegative": nonnegative, "real": real}
_INTERVAL = re.compile(r"([\[(])([^,]*),([^,]*)([\])])")


def formula(
    cdf: str | None = None,
    *,
    survival: str | None = None,
    cumulative_hazard: str | None = None,
    pdf: str | Constraint | None = None,
    hazard: str | Constraint | None = None,
    quantile: str | Constraint | None = None,
    normalize: bool | str | Constraint = False,
    where: Mapping[str, str] | None = None,
    name: str | None = None,
    support: str | tuple[float | str, float | str] | Constraint | None = None,
    **bounds: Constraint | str,
) -> Model:
    """A lifetime law from text in `t` (or `x`). The text is parsed, never executed.

    Args:
        cdf: F(t). Give exactly one of the first six arguments.
        survival: S(t) = 1 - F(t).
        cumulative_hazard: H(t) = -log S(t).
        pdf: The density f(t). It must integrate to 1.
        hazard: h(t) = f(t) / S(t).
        quantile: The time by which a share `q` has failed, as text in `q`.
        normalize: Divide `pdf` by its integral. Beside one of the first three arguments, this and the three
            before it give the range of a parameter of that name.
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
    texts = zip(_KINDS, (cdf, survival, cumulative_hazard, pdf, hazard, quantile), strict=True)
    given: dict[str, Any] = {gives: text for gives, text in texts if text is not None}
    gives = next(iter(given), None)
    if gives is None or any(key not in DERIVED or gives in DERIVED for key in list(given)[1:]):
        raise DataError(_ONE_TEXT)
    text = given.pop(gives)
    options: dict[str, Any] = given | {"normalize": normalize, "support": support}
    options = {key: value for key, value in options.items() if value is not None and value is not False}
    if options:
        names = free_names(parse(Source(_LABELS[gives], text), checked_abbreviations(where), bounds))
        bounds |= {key: options.pop(key) for key in names if key in options and options[key] is not True}
    if options.keys() & given.keys():
        raise DataError(_ONE_TEXT)
    return formula_model(gives, text, where, bounds, name, **options)


def formula_model(
    gives: str,
    text: str,
    where: Mapping[str, str] | None,
    bounds: Mapping[str, object],
    name: str | None = None,
    support: object = None,
    normalize: object = False,
) -> Model:
    """`formula`, for callers whose parameter names come from a file and may be those of its options."""
    ranges = {checked_name(key, "a parameter"): _constraint(key, bound) for key, bound in bounds.items()}
    abbreviations = checked_abbreviations(where)
    tree = parse(Source(_LABELS[gives], text), abbreviations, ranges)
    names = _parameters(tree, gives)
    if unused := [key for key in ranges if key not in names]:
        raise unknown_name("parameter of the formula", unused[0], names)
    used = {node.name: abbreviations[node.name] for node in walk(tree) if node.kind == "alias"}
    constraints = {key: ranges.get(key, positive) for key in names}
    scales = checked_flag(normalize, gives)
    tails = TextTails(gives, text, tuple(used.items()), tuple(constraints.items()), scales)
    if support is None:
        return _model(tails, str(name or tails), None)
    ends = text_support(support, abbreviations, constraints)
    return _model(tails, str(name or f"{tails} on {ends}"), ends)


def _parameters(tree: Node, gives: str) -> list[str]:
    names, variable = free_names(tree), "q" if gives == "quantile" else "t"
    if variable == "q" and "q" not in names:
        raise tree.source.error(0, "the formula does not depend on the probability. Write that as q.")
    for node in walk(tree):
        if node.kind == "name" and node.name != variable and node.name in (*RESERVED, "inf", "nan"):
            raise node.source.error(node.start, f"{node.text} is reserved. Give the parameter another name.")
    if variable not in names and gives not in DERIVED:
        raise tree.source.error(0, "the formula does not depend on time. Write the time as t or x.")
    names = [name for name in names if name != variable]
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
    """The `tails` of a law from text, or what they are derived from. It pickles as its text."""

    gives: str
    text: str
    where: tuple[tuple[str, str], ...]
    constraints: tuple[tuple[str, Constraint], ...]
    normalize: bool = False

    # A constant may overflow in float32; the engine then falls back to float64.
    @np.errstate(over="ignore")
    def __call__(self, log_t: Array, *theta: Array) -> Tails:
        values, (log_cdf, log_sf) = self._values(log_t, theta), _terms(self)[1]
        return values.plain(log_cdf), values.plain(log_sf)

    @np.errstate(over="ignore")
    def factored(self, log_t: Array, *theta: Array) -> tuple[Array, Array]:
        values = self._values(log_t, theta)
        return values._filled(values._scaled(_terms(self)[1][0]))

    @np.errstate(over="ignore")
    def logarithm(self, log_t: Array, *theta: Array) -> Array:
        return self._values(log_t, theta).plain(_terms(self)[1][1])

    def cancellation(self, log_t: Array, *theta: Array) -> tuple[Array]:
        """Whether a sum in the text has lost all its digits here."""
        values = self._values(log_t, theta)
        for term in _terms(self)[1] * (self.gives != "quantile"):
            values.plain(term)
        return (values.has_cancelled,)

    def _values(self, log_t: Array, theta: tuple[Array, ...]) -> TermValues:
        log_t = jnp.asarray(log_t, jnp.result_type(log_t, *theta, 1.0))
        named = zip(self.constraints, theta, strict=True)
        return TermValues(_terms(self)[0], log_t, {key: jnp.asarray(x, log_t.dtype) for (key, _), x in named})

    def __str__(self) -> str:
        return f"{'const*' * self.normalize}{_KINDS[self.gives][0]} = {reading(self.tree())}"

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
    """log F and log S; or else the text itself and its logarithm."""
    tree, constraints = tails.tree(), dict(tails.constraints)
    if tails.gives == "quantile":
        # With H in the place of the time, both q and 1 - q keep their digits.
        tree = substituted(tree, {"q": parse(Source("q", "1 - exp(-t)"), {})})
    algebra = Algebra(constraints, _singular_at_one(tree, constraints))
    try:
        if tails.gives in DERIVED:
            return algebra, (term := term_of_tree(tree, algebra), algebra.log(term))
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
    ranges, derived = dict(tails.constraints), tails.gives in DERIVED
    if derived:
        given = Given(tails.factored, tails.logarithm, in_logs=True)
        law = checked_law(name, ranges, tails.gives, given, support, tails.normalize)
    else:
        law = Law(name, ranges, tails).within(support)
    law = law.within(check_law(law, gives=_LABELS[tails.gives]))
    return Model(law.known_by(tails, support, *["derived"] * derived))
