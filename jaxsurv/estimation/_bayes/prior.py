"""A user's prior, checked against a family and split into what kernels are compiled for and their data."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._bayes.chart import Chart, Charted
from jaxsurv.estimation._families.base import Family
from jaxsurv.models._constraints import Constraint, unrestricted
from jaxsurv.models._declare import as_number
from jaxsurv.models._evaluator import ends_at
from jaxsurv.models._support.ends import SIDES, movers, trial_values
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._user_arrays import ArrayFunction

LOG_DENSITIES: dict[str, Callable[[Charted, Any, Any], Any]] = {
    "gamma": lambda at, shape, rate: (shape - 1) * at.log_size - rate * at.value,
    "inverse_gamma": lambda at, shape, scale: -(shape + 1) * at.log_size - scale / at.value,
    "normal": lambda at, mean, sd: -(((at.value - mean) / sd) ** 2) / 2,
    "lognormal": lambda at, mu, sigma: -(((at.log_size - mu) / sigma) ** 2) / 2 - at.log_size,
    "beta": lambda at, a, b: (
        (a - 1) * at.log_size + (b - 1) * jnp.where(at.ends[1] == 1, at.log_rest, jnp.log1p(-at.value))
    ),
    "uniform": lambda at, *_: 0.0,
    "reciprocal": lambda at, *_: -at.log_size,
}
"""Without their constants."""


@dataclass(frozen=True, repr=False)
class Prior:
    """The prior of one parameter. The functions of `jaxsurv.priors` make one."""

    _kind: str
    _numbers: tuple[float, ...]
    _lower: float
    _upper: float
    _log_constant: float | None
    """None if it is improper."""

    def __repr__(self) -> str:
        return f"{self._kind}({', '.join(f'{number:.12g}' for number in self._numbers)})"

    @property
    def _typical(self) -> float:
        """Where a search may start; NaN if the prior has no opinion."""
        a, b = self._numbers or (0, 0)
        if self._kind in ("gamma", "inverse_gamma", "beta"):
            return {"gamma": a / b, "inverse_gamma": b / a, "beta": a / (a + b)}[self._kind]
        return {"normal": a, "lognormal": math.exp(min(a, 600))}.get(self._kind, math.nan)


GivenPrior = Mapping[str, Prior | Callable[..., object]] | Callable[..., object]


class Belief(NamedTuple):
    """What the kernels of a posterior are compiled for."""

    family: Family
    kinds: tuple[str, ...]
    charts: tuple[Chart, ...]
    whole: tuple[Chart, ...]
    """The charts before the data have set any end."""
    own: ArrayFunction | None
    """The part of the log density that a user wrote."""
    walls: tuple[tuple[int, int, int], ...]
    """For each end of the support that one parameter moves: its side, that parameter, and the end of the
    parameter's range that the data bring in."""
    is_proper: bool
    """Whether the prior is known to be."""
    with_data: bool = True
    """False for the prior alone."""


class Stance(NamedTuple):
    """A checked prior.

    Attributes:
        numbers, ends: For each parameter, those of its named prior, and the ends of its range under that.
        log_constant: Normalises the named priors; None if one is improper.
        is_normalised: Whether that is all that the prior lacks. Otherwise it is integrated to find the rest.
    """

    belief: Belief
    priors: tuple[Prior, ...]
    numbers: AnyArray
    ends: AnyArray
    log_constant: float | None
    is_normalised: bool
    text: str


def stance_of(family: Family, given: GivenPrior) -> Stance:
    law = family.law
    named, parts = _split(law.names, law.name, given)
    priors, ends = [], np.empty((len(law.names), 2))
    for index, (name, allowed) in enumerate(law.constraints.items()):
        priors.append(prior := named.get(name) or Prior("uniform", (), allowed.lower, allowed.upper, 0.0))
        ends[index] = max(prior._lower, allowed.lower), min(prior._upper, allowed.upper)
        _require_inside(name, prior, allowed, ends[index])
    walls = _walls(family)
    bounded = np.isfinite(ends)
    for _, index, end in walls:
        bounded[index, end] = True
    charts, whole = tuple(Chart(*pair) for pair in bounded.tolist()), tuple(Chart.of(*pair) for pair in ends)

    def total(theta: Array) -> Array:
        at = dict(zip(law.names, theta, strict=True))
        values = (part(**at) if name is None else part(at[name]) for name, part in parts.items())
        return jnp.asarray(sum(as_number(value, theta, "The log density of a prior") for value in values))

    who = f"The prior's log density of {', '.join(law.names if None in parts else map(str, parts))}"
    own = ArrayFunction(who, total, (*parts.values(),), np.ones(len(law.names))) if parts else None
    constants: list[Any] = [prior._log_constant for prior in priors]
    log_constant, kinds = None if None in constants else sum(constants), tuple(each._kind for each in priors)
    belief = Belief(family, kinds, charts, whole, own, walls, log_constant is not None and not parts)
    uncut = np.array_equal(ends, [(prior._lower, prior._upper) for prior in priors])
    numbers = np.array([prior._numbers or (0.0, 0.0) for prior in priors])
    text = ", ".join(f"{name} ~ {named.get(name, 'a log density')}" for name in law.names)
    about = uncut and not parts and not law.ordered, "a log density" if None in parts else text
    return Stance(belief, tuple(priors), numbers, ends, log_constant, *about)


def _split(
    names: Sequence[str], model: str, given: object
) -> tuple[dict[str, Prior], dict[str | None, Callable[..., object]]]:
    """The named priors, and the functions. One of all the parameters has the key None."""
    example = "{" + ", ".join(f'"{name}": js.priors.gamma(2, 1)' for name in names[:2]) + "}"
    if callable(given) and not _is_maker(given):
        return {}, {None: given}
    if not isinstance(given, Mapping):
        raise DataError(
            f"The prior must be a dict with an entry for each of {', '.join(names)}, such as {example}, or a "
            "function that takes them by name and returns the log density."
        )
    for name, prior in given.items():
        if name not in names:
            raise unknown_name(f"parameter of {model} in the prior:", name, names)
        if not isinstance(prior, Prior) and (not callable(prior) or _is_maker(prior)):
            raise DataError(
                f"The prior of {name} must be such as js.priors.gamma(2, 1), with its brackets, or a log "
                f"density, not {prior!r:.60}. To hold a parameter at a value, use .fix()."
            )
    if missing := [name for name in names if name not in given]:
        raise DataError(
            f"The prior leaves out {', '.join(missing)}. Give one for each of {', '.join(names)}."
        )
    named = {name: given[name] for name in names if isinstance(given[name], Prior)}
    return named, {name: given[name] for name in names if name not in named}


def _is_maker(function: object) -> bool:
    return getattr(function, "__module__", "") == "jaxsurv.estimation.priors"


def _require_inside(name: str, prior: Prior, allowed: Constraint, ends: AnyArray) -> None:
    """A restriction cuts a prior off, and so does any range one that is improper."""
    whole = unrestricted(allowed)
    outside = prior._log_constant is not None and (prior._lower < whole.lower or prior._upper > whole.upper)
    if outside or not ends[0] < ends[1]:
        suits = "gamma or lognormal" if (allowed.lower, allowed.upper) == (0, math.inf) else "uniform"
        suits = "beta or uniform" if (allowed.lower, allowed.upper) == (0, 1) else suits
        raise DataError(
            f"The prior {prior} reaches outside {allowed}, the range of {name}. Use one that stays inside, "
            f"such as {suits}, or give a log density, which is cut off at the ends of the range."
        )


def _walls(family: Family) -> tuple[tuple[int, int, int], ...]:
    law, found = family.law, []
    for side in SIDES if family.identical_units else ():
        if len(moving := movers(law)[side]) == 1:
            theta = trial_values(law)
            ends = ends_at(law, theta[np.argsort(theta[:, moving[0]])])[side]
            found.append((side, moving[0], int((ends[-1] > ends[0]) != side)))
    return tuple(found)


def log_prior(belief: Belief, numbers: Array, places: Sequence[Charted]) -> Array:
    """The log density of the parameters, but for `Stance.log_constant`."""
    own = belief.own(jnp.stack([place.value for place in places])) if belief.own else 0.0
    parts = zip(belief.kinds, places, numbers, strict=True)
    return jnp.asarray(own + sum(LOG_DENSITIES[kind](place, *pair) for kind, place, pair in parts))
