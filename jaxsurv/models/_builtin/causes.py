"""Competing causes of failure: a unit fails by whichever comes first."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jax import Array

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.data._causes import code_of, is_censored
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._generator import as_model
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model
from jaxsurv.numerics._logspace import log_cumulative_hazard, tails_of_log_cumulative_hazard
from jaxsurv.numerics._tails import log_add

MOST_PARTS = 12


def competing(laws: Mapping[Any, Model | str]) -> Model:
    """A law for each of several independent causes of failure. Its curves are those of failure by any.

    Args:
        laws: By the code that the data give each cause. The code ends its parameters' names: shape_1.

    Example:
        risks = jaxsurv.models.competing({1: "weibull", 2: "exponential"})
        risks(shape_1=2, scale_1=3, rate_2=0.1).sf(2.0)
    """
    parts = checked_parts(laws, "cause")
    for code, model in parts:
        if is_censored(code):
            raise DataError(
                f"The code {code} marks a censored unit. Give each cause another, such as 1 and 2."
            )
        if model._law.support:
            raise DataError(f"A cause needs a law on all positive times, and {model.name} has a support.")
    return _competing(parts)


def checked_parts(laws: object, noun: str) -> tuple[tuple[str, Model], ...]:
    if not isinstance(laws, Mapping) or not 2 <= len(laws) <= MOST_PARTS:
        raise DataError(f"Give a dict with a law for each {noun}, and from 2 to {MOST_PARTS} of them.")
    parts = tuple((code_of(name), as_model(law)) for name, law in laws.items())
    if len({name.casefold() for name, _ in parts} - {""}) < len(parts):
        raise DataError(f"Each {noun} needs a name of its own, but these are {', '.join(map(repr, laws))}.")
    if any(model._law.causes for _, model in parts):
        raise DataError(
            f"The law of a {noun} cannot itself have causes. For causes in several groups, use js.regress."
        )
    return parts


def joint_ranges(
    parts: Sequence[tuple[str, Model]], shared: Sequence[str] = ()
) -> tuple[dict[str, Constraint], list[tuple[int, ...]]]:
    """The parameters of all the parts, and the places of each part's own among them."""
    own = [
        [name if name in shared else f"{name}_{part}" for name in model.parameters] for part, model in parts
    ]
    names = [*shared, *(name for each in own for name in each if name not in shared)]
    if _options.distinct(names) != names:
        raise DataError(
            f"Two parameters would have one name among {', '.join(names)}. Rename a group or cause."
        )
    ranges = {
        new: c
        for each, (_, model) in zip(own, parts, strict=True)
        for new, c in zip(each, model.constraints.values(), strict=True)
    }
    return {name: ranges[name] for name in names}, [tuple(map(names.index, each)) for each in own]


@functools.lru_cache(maxsize=256)
def _competing(parts: tuple[tuple[str, Model], ...]) -> Model:
    ranges, places = joint_ranges(parts)
    causes = {code: taking(model._law, own, ranges) for (code, model), own in zip(parts, places, strict=True)}
    law = of_causes(f"competing({', '.join(f'{code}: {model.name}' for code, model in parts)})", causes)
    model = Model(law.known_by("competing", *((code, model._law) for code, model in parts)))
    model._made_by = competing, (dict(parts),)
    return model


def taking(law: Law, places: Sequence[int], ranges: Mapping[str, Constraint]) -> Law:
    """`law`, as a function of a longer vector that holds its parameters at these `places`."""

    def adapted(function: Callable[..., Any] | None, leading: int) -> Any:
        return function and (lambda *at: function(*at[:leading], *(at[leading + j] for j in places)))

    functions = adapted(law.tails, 1), adapted(law.written_log_hazard, 1), adapted(law.inverse, 2)
    found = Law(law.name, ranges, *functions, survival_only=law.survival_only, has_cliffs=law.has_cliffs)
    return found.known_by(tuple(places), law)


def of_causes(name: str, causes: Mapping[str, Law]) -> Law:
    """The cumulative hazards add up."""
    laws = list(causes.values())

    def tails(log_t: Array, *theta: Array) -> Tails:
        each = [law.tails(log_t, *theta) for law in laws]
        total = functools.reduce(log_add, (log_cumulative_hazard(*own) for own in each))
        return tails_of_log_cumulative_hazard(total)[0], sum((own[1] for own in each[1:]), each[0][1])

    def log_hazard(log_t: Array, *theta: Array) -> Array:
        return functools.reduce(log_add, (law.terms(log_t, *theta).log_hazard for law in laws))

    cliffs = any(law.has_cliffs for law in laws)
    return Law(name, laws[0].constraints, tails, log_hazard, has_cliffs=cliffs, causes=causes)
