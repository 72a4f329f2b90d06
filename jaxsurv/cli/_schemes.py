"""Censoring schemes, written as the tables of a study label them; and quantities."""

import functools
import re
from collections.abc import Callable

import jaxsurv as js
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.cli._laws import model_of
from jaxsurv.cli._values import called, items, number, numbers_by_name, scalar, split_call

_FORMS = {
    "none": "none",
    "random": "random(0.25) or random(weibull(shape=1, scale=2))",
    "type1": "type1(time=2) or type1(share=0.25)",
    "type2": "type2(failures=15) or type2(share=0.25)",
    "hybrid": "hybrid(time=2, failures=15, stop=first)",
    "unified_hybrid": "unified_hybrid(least=5, most=15, early=1, late=2)",
    "binomial_removals": "binomial_removals(failures=15, p=0.1)",
    "staggered": "staggered(accrual=2, end=3)",
}
_WITH_A_LIST = {
    "progressive": "progressive(5, 0*14)",
    "adaptive": "adaptive(5, 0*14, time=2)",
    "progressive_hybrid": "progressive_hybrid(5, 0*14, time=2, least=5)",
    "first_failure": "first_failure(5, 0*14, group_size=3)",
    "inspections": "inspections(1, 2, 4)",
}
_SYMBOLS = {"S": "survival", "R": "survival", "h": "hazard", "Q": "quantile"}
_QUANTITIES = (
    "survival(T)",
    "hazard(T)",
    "quantile(P)",
    "mean",
    "restricted_mean(T)",
    "incidence(CAUSE,T)",
    "exceeds(X,Y)",
)
QUANTITY = f"Also estimate one of {', '.join(_QUANTITIES)}. Repeatable."


def scheme_of(text: str) -> "js.censoring.Scheme":
    if not isinstance(share := scalar(text), str):
        return js.censoring.random(share)
    (name, arguments), forms = split_call(text), _FORMS | _WITH_A_LIST
    if name not in forms:
        raise unknown_name("censoring", text, ["a share such as 0.25", *forms.values()])
    if name == "random" and len(arguments) == 1 and arguments[0].endswith(")"):
        law, params = split_call(arguments[0])
        return js.censoring.random(model_of(law)(**numbers_by_name(params, "A censoring law")))
    make: Callable[..., js.censoring.Scheme] = getattr(js.censoring, name)
    if name in _WITH_A_LIST:
        # The list stands in square brackets, or else is all that has no name.
        bracketed = bool(arguments) and re.fullmatch(r"\[.*\]", arguments[0])
        runs = items([arguments[0][1:-1]]) if bracketed else [each for each in arguments if "=" not in each]
        arguments = arguments[1:] if bracketed else [each for each in arguments if "=" in each]
        make = functools.partial(make, _unfolded(runs, name))
    return called(make, arguments, f"Write this censoring as {forms[name]}")


def _unfolded(runs: list[str], name: str) -> list[float]:
    """A run such as "0*14" is fourteen zeros."""
    from jaxsurv._options import whole_number
    from jaxsurv.simulation._limits import MAX_SIZE

    values: list[float] = []
    for run in runs:
        count, star, repeats = run.partition("*")
        length = whole_number(scalar(repeats), "The length of a run", 1, MAX_SIZE) if star else 1
        values += [number(count, f"{name}()")] * length
        if len(values) > MAX_SIZE:
            raise DataError(f"A progressive scheme may have up to {MAX_SIZE:,} failures. Give fewer.")
    return values


def quantity_of(text: str) -> "js.quantities.Quantity":
    """By the name of its function, or by its label in a table."""
    name, arguments = split_call(text)
    name = _SYMBOLS.get(name, name)
    if name == "exceeds" and len(arguments) == 2:
        return js.quantities.exceeds(*arguments)
    if name == "incidence" and len(arguments) > 1:
        return js.quantities.incidence(arguments[0], [number(each, text) for each in arguments[1:]])
    if f"{name}({'P' if name == 'quantile' else 'T'})" in _QUANTITIES and arguments:
        found: js.quantities.Quantity = getattr(js.quantities, name)(
            [number(each, text) for each in arguments]
        )
        return found
    if name != "mean" or arguments:
        raise unknown_name("quantity", text, _QUANTITIES)
    return js.quantities.mean()
