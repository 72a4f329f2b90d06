"""A user's own censoring scheme."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.numerics._user_arrays import ArrayFunction, label_of, require_arguments
from jaxsurv.simulation._plans.base import Scheme
from jaxsurv.simulation._sampling.censor import Rule, UsersRule
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._sampling.rows import RowLifetimes

_FORM = "It must return (time, event): two arrays with one entry for each of the n units."


@dataclass(frozen=True, repr=False)
class Custom(Scheme):
    function: Callable[..., Any]
    name: str

    def __str__(self) -> str:
        return self.name

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        who, own = f"The censoring {self.name}", self.function

        def checked(life: Array, uniforms: Array) -> tuple[Array, Array, Array]:
            found = own(life, uniforms)
            if not isinstance(found, tuple | list) or [*map(jnp.shape, found)] != [(n,), (n,)]:
                raise DataError(f"{who} returned {jax.tree.map(jnp.shape, found)!r:.60} as shapes. {_FORM}")
            time, event = (jnp.asarray(each, float) for each in found)
            return time, event != 0, jnp.all((event == 0) | (event == 1))

        generator = np.random.default_rng(0)
        life, uniforms = np.exp(generator.choice(lifetimes.table[1600:2496], n)), generator.random(n)
        life[: int(n * lifetimes.cured + 0.999)] = np.inf
        function = ArrayFunction(who, checked, own, life, uniforms)
        time, event, are_flags = map(np.asarray, function(life, uniforms))
        if not are_flags:
            raise DataError(f"{who} gave an event that is neither 0 nor 1. {_FORM}")
        if not (sound := (time > 0) & (time < np.inf)).all():
            raise DataError(f"{who} gave the time {time[~sound][0]:g}. Each must be positive and finite.")
        if isinstance(lifetimes, RowLifetimes) and not np.allclose(
            time[event], life[event], rtol=1e-9, atol=0
        ):
            raise DataError(
                f"The censoring {self.name} moves the lifetimes, so they would part from their covariates. "
                "Return each unit in the place in which it came."
            )
        return UsersRule(function, n)

    def _identity(self) -> list[Any]:
        return ["custom"]


def custom(function: Callable[..., Any], name: str | None = None) -> Scheme:
    """Your own scheme, compiled with the rest of a study.

    Args:
        function: `function(lifetimes, uniforms)` returns `(time, event)`, in `jax.numpy`. It gets a
            sample's n lifetimes, unsorted and inf for a cured unit, and n independent uniform numbers.
        name: Its label in tables. By default, the function's name.

    Example:
        jaxsurv.censoring.custom(lambda life, u: (jax.numpy.minimum(life, 3 * u), life <= 3 * u), "uniform")
    """
    require_arguments(function, "censoring.custom", "lifetimes", "uniforms")
    return Custom(function, label_of(function, name, "custom"))
