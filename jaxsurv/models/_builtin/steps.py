"""Cumulative exposure: under each stress a unit ages at its own pace, and it keeps the age that it has."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.models._constraints import positive
from jaxsurv.models._generator import Generator, Kernels, as_model, generate
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model
from jaxsurv.numerics._tails import steady_log

MOST_STEPS = 40
Steps = Callable[[Sequence[Array]], tuple[Sequence[Any], Sequence[Any]]]
"""The arguments after the law's own -> the log times of the changes, and the pace of each step."""


def stepped(law: Law, steps: Steps) -> Kernels:
    """A time on a change belongs to the earlier step."""
    count = len(law.names)

    def mean_pace(log_t: Any, begun: Any, before: Any, pace: Any) -> Any:
        return before * jnp.exp(begun - log_t) - pace * jnp.expm1(begun - log_t)

    def step_at(has_begun: Callable[[Any, Any], Array], rest: Sequence[Array]) -> tuple[Any, ...]:
        """When the step began, the mean pace before it, and its own."""
        changes, paces = steps(rest)
        step: tuple[Any, ...] = -1e30, paces[0], paces[0]
        found = step
        for change, pace in zip(changes, paces[1:], strict=True):
            step = change, mean_pace(change, *step), pace
            found = tuple(jnp.where(has_begun(*step[:2]), *pair) for pair in zip(step, found, strict=True))
        return found

    def aged(log_t: Array, rest: Sequence[Array]) -> tuple[Array, Array]:
        step = step_at(lambda change, _: log_t > change, rest)
        return log_t + steady_log(mean_pace(jnp.where(log_t > -1e20, log_t, -1e20), *step)), steady_log(
            step[2]
        )

    def tails(log_t: Array, *theta: Array) -> Tails:
        return law.tails(aged(log_t, theta[count:])[0], *theta[:count])

    def log_hazard(log_t: Array, *theta: Array) -> Array:
        log_age, log_pace = aged(log_t, theta[count:])
        return law.terms(log_age, *theta[:count]).log_hazard + log_pace

    def inverse(log_cdf: Array, log_sf: Array, *theta: Array) -> Array:
        log_age = law.log_quantile(log_cdf, log_sf, *theta[:count])
        begun, before, pace = step_at(
            lambda change, before: log_age > change + jnp.log(before), theta[count:]
        )
        left = begun + jnp.log(before) - jnp.where(log_age > -1e20, log_age, -1e20)
        return log_age + jnp.log(jnp.exp(left) / before - jnp.expm1(left) / pace)

    return {"tails": tails, "written_log_hazard": log_hazard, "inverse": inverse}


def step_stress(model: Model | str, changes: float | Sequence[float]) -> Model:
    """The lifetime in a step-stress test, or a partially accelerated one, by cumulative exposure.

    The parameters of `model` are those under the first stress. The new ones, factor2, factor3 and so on, say
    how many times faster a unit ages in each later step.

    Args:
        model: The law under constant stress.
        changes: The times at which the stress changes, for all units alike.

    Example:
        jaxsurv.generators.step_stress("weibull", changes=[5.0])(shape=2, scale=10, factor2=3).sf(6.0)
    """
    times = tuple(
        _options.positive_time(time, "Each of changes") for time in _options.listed(changes, "changes")
    )
    if len(times) >= MOST_STEPS or any(later <= time for time, later in itertools.pairwise(times)):
        raise DataError(
            f"The times in changes must increase, and there may be up to {MOST_STEPS - 1} of them."
        )
    model = as_model(model)
    if model._law.support or model._law.causes:
        raise DataError(
            f"A step-stress test needs one law on all positive times, which {model.name} is not. For "
            "competing causes, put each cause's step-stress law into js.models.competing."
        )
    if model._law.jumps:
        raise DataError(
            f"A faster pace would move the jumps in the hazard of {model.name}. Use a smooth law."
        )
    return _step_stress(model, times)


@functools.lru_cache(maxsize=256)
def _step_stress(model: Model, times: tuple[float, ...]) -> Model:
    changes, factors = np.log(times).tolist(), {f"factor{step + 2}": positive for step in range(len(times))}
    steps = functools.partial(stepped, steps=lambda rest: (changes, [jnp.ones_like(rest[0]), *rest]))
    law = generate(Generator("step_stress", steps, **factors), model)._law
    name = f"step_stress({model.name}, changes=[{', '.join(f'{time:g}' for time in times)}])"
    made = Model(
        replace(law, name=name).known_by("step_stress", times, model._law), not_all_zero=model._not_all_zero
    )
    made._made_by = step_stress, (model, times)
    return made
