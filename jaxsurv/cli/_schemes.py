"""Censoring schemes, written as the tables of a study label them."""

from collections.abc import Callable

import jaxsurv as js
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.cli._laws import model_of
from jaxsurv.cli._values import called, number, numbers_by_name, scalar, split_call

_FORMS = {
    "none": "none",
    "random": "random(0.25) or random(weibull(shape=1, scale=2))",
    "type1": "type1(time=2) or type1(share=0.25)",
    "type2": "type2(failures=15) or type2(share=0.25)",
    "progressive": "progressive(5, 0*14)",
    "hybrid": "hybrid(time=2, failures=15, stop=first)",
}


def scheme_of(text: str) -> "js.censoring.Scheme":
    if not isinstance(share := scalar(text), str):
        return js.censoring.random(share)
    name, arguments = split_call(text)
    if name not in _FORMS:
        raise unknown_name("censoring", text, ["a share such as 0.25", *_FORMS.values()])
    if name == "progressive":
        return js.censoring.progressive(_removals(arguments))
    if name == "random" and len(arguments) == 1 and arguments[0].endswith(")"):
        law, params = split_call(arguments[0])
        return js.censoring.random(model_of(law)(**numbers_by_name(params, "A censoring law")))
    make: Callable[..., js.censoring.Scheme] = getattr(js.censoring, name)
    return called(make, arguments, f"Write this censoring as {_FORMS[name]}")


def _removals(runs: list[str]) -> list[int]:
    """A run such as "0*14" is fourteen zeros."""
    from jaxsurv._options import whole_number
    from jaxsurv.simulation._limits import MAX_SIZE

    removals: list[int] = []
    for run in runs:
        count, star, repeats = run.partition("*")
        length = whole_number(scalar(repeats), "The length of a run", 1, MAX_SIZE) if star else 1
        removals += [number(count, "progressive()")] * length
        if len(removals) > MAX_SIZE:
            raise DataError(f"A progressive scheme may have up to {MAX_SIZE:,} failures. Give fewer.")
    return removals
