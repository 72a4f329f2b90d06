"""`@generator`: a user's map of the two tails becomes a `Generator`."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._baselines import exponential
from jaxsurv.models._checks import check_law
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._declare import TAILS_OF, Function, as_number, declared_parameters, name_of
from jaxsurv.models._generator import Generator, generate, mapping
from jaxsurv.models._law import Law, Tails

_GIVES = ("tails", *TAILS_OF)


def generator(
    function: None = None,
    /,
    *,
    gives: str = "tails",
    inverse: Function | None = None,
    name: str | None = None,
    **constraints: Constraint,
) -> Callable[[Function], Generator]:
    """Declare a generator from one `jax.numpy` function of the baseline and the new parameters.

    Args:
        gives: With "tails" the function maps (log_cdf, log_sf, *parameters) to the new (log F, log S), which
            keeps both tails. With "cdf", "log_cdf", "survival", "log_survival" or "cumulative_hazard" it
            maps that one quantity of the baseline to the same quantity of the new law.
        inverse: The map back, in the same form. It spares sampling a root search.
        name: The generator's name in output. The default is the function's.
        **constraints: Each new parameter's range.

    It is checked on an exponential baseline when it is declared; a fault raises `DataError`.

        @jaxsurv.generator(gives="cdf", a=jaxsurv.positive)
        def topp_leone(G, a):
            return (G * (2 - G)) ** a
    """
    if function is not None:
        raise DataError("@generator needs brackets and each range, as in @generator(a=jaxsurv.positive).")
    if gives not in _GIVES:
        raise unknown_name("value of gives=", gives, _GIVES)

    def declare(function: Function) -> Generator:
        label = name_of(function, name)
        leading = ["log_cdf", "log_sf"] if gives == "tails" else [f"the baseline's {gives}"]
        ranges = declared_parameters(function, label, constraints, leading)
        forward = _on_tails(function, label, gives, ranges)
        backward = _on_tails(inverse, f"inverse= of {label}", gives, ranges) if inverse else None
        declared = Generator(label, mapping(forward, backward), **ranges)
        _check(generate(declared, exponential.fix(rate=1))._law, label, gives)
        declared.__doc__ = function.__doc__
        return declared

    return declare


def _on_tails(
    function: Function, name: str, gives: str, names: Mapping[str, Constraint]
) -> Callable[..., Tails]:
    def mapped(log_cdf: Array, log_sf: Array, *theta: Array) -> Tails:
        params = dict(zip(names, theta, strict=True))
        if gives != "tails":
            value = function(_quantity(gives, log_cdf, log_sf), **params)
            return TAILS_OF[gives](as_number(value, log_cdf, name))
        pair: Any = function(log_cdf, log_sf, **params)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise DataError(f'{name} must return the pair (log F, log S), or say what it gives: gives="cdf".')
        return as_number(pair[0], log_cdf, name), as_number(pair[1], log_cdf, name)

    return mapped


def _quantity(gives: str, log_cdf: Array, log_sf: Array) -> Array:
    logarithm = log_cdf if gives.endswith("cdf") else log_sf
    if gives == "cumulative_hazard":
        return -logarithm
    return logarithm if gives.startswith("log") else jnp.exp(logarithm)


def _check(law: Law, name: str, gives: str) -> None:
    def quantile(q: Array, *theta: Array) -> Array:
        return jnp.exp(law.log_quantile(jnp.log(q), jnp.log1p(-q), *theta))

    check_law(
        dataclasses.replace(law, name=f"{name}(exponential)"),
        gives=f'what gives="{gives}" says',
        quantile=quantile if law.inverse else None,
        quantile_option="inverse=",
    )
