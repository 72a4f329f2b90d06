"""A user's own estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.estimation._bayes.estimator import Bayes
from jaxsurv.estimation._criteria import ESTIMATORS, Criterion, OwnMethod, criterion_of, no_term
from jaxsurv.models._law import Law
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Flags, Floats
from jaxsurv.numerics._user_arrays import ArrayFunction, require_arguments, restored_times


class _Times(NamedTuple):
    time: AnyArray
    event: AnyArray
    weight: AnyArray
    log_time: AnyArray


def _times(law: Law, log_time: Floats, event: Flags) -> _Times:
    return _Times(restored_times(log_time), event, namespace(log_time).ones_like(log_time), log_time)


@dataclass(frozen=True)
class CustomEstimator:
    """Your own estimator, for `method=` of `fit` and `methods=` of `simulate`. Give one of two functions.

    Both are written in `jax.numpy`. `time` and `event` are one sample, with a row for each unit, sorted by
    time and with failures first at ties. `event` is True for a failure.

    Args:
        name: Its label in tables.
        estimate: A closed form: `estimate(time, event)` returns a dict with a value for each parameter.
        minimize: A criterion: `minimize(params, time, event)` returns one number, which must be smooth in the
            dict `params`. It gets the same search as the built-in methods.

    Example:
        own = jaxsurv.CustomEstimator("closed form", lambda time, event: {"rate": event.sum() / time.sum()})
        jaxsurv.fit("exponential", [1.2, 0.7, 3.1], method=own)
    """

    name: str
    estimate: Callable[..., Mapping[str, Any]] | None = None
    minimize: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or self.name in ESTIMATORS:
            raise DataError(
                f"A CustomEstimator needs a name of its own first, such as 'moments', not {self.name!r:.60}."
            )
        if (self.estimate is None) == (self.minimize is None):
            raise DataError(
                "Give a CustomEstimator either estimate=, a closed form, or minimize=, a criterion."
            )
        if self.minimize is None:
            require_arguments(self.estimate, "estimate=", "time", "event")
        else:
            require_arguments(self.minimize, "minimize=", "params", "time", "event")

    def _criterion(self, law: Law | None, n: int) -> Criterion:
        if law is None:
            return Criterion(self.name, no_term, _times)
        who, names, sample = f'The estimator "{self.name}"', law.names, (np.ones(n), np.ones(n, bool))

        def solved(time: Array, event: Array) -> Array:
            found = self.estimate and self.estimate(time, event)
            if not isinstance(found, Mapping) or set(found) != set(names):
                given = ", ".join(map(str, found)) if isinstance(found, Mapping) else type(found).__name__
                raise DataError(
                    f"{who} must return a dict of {', '.join(names)} for {law.name}, not {given}."
                )
            return jnp.stack([_one_number(found[name], f"{who} must give {name} as") for name in names])

        def height(time: Array, event: Array, theta: Array) -> Array:
            found = self.minimize and self.minimize(dict(zip(names, theta, strict=True)), time, event)
            return -_one_number(found, f"{who} must return")

        if self.minimize is None:
            return Criterion(
                self.name, no_term, _times, solve=ArrayFunction(who, solved, self.estimate, *sample)
            )
        whole = ArrayFunction(who, height, self.minimize, *sample, np.ones(len(names)))
        return Criterion(self.name, no_term, _times, whole)


def _one_number(value: Any, must: str) -> Array:
    if value is None or jnp.size(value) != 1:
        raise DataError(
            f"{must} one number, not {'None' if value is None else f'{jnp.size(value)} of them'}."
        )
    return jnp.asarray(value, float).reshape(())


def as_method(given: object) -> str:
    """The checked name of a built-in estimator, or of a user's."""
    if isinstance(given, CustomEstimator):
        method = OwnMethod(given.name)
        method.criterion = given._criterion
        return method
    if isinstance(given, Bayes):
        raise DataError(
            "js.Bayes is for the methods of a study. For one sample, use js.bayes(model, data, prior)."
        )
    criterion_of(given)
    assert isinstance(given, str)
    return given
