"""El-Arishy, Diab and El-Atfy's test of exponentiality against the RNBU_mgf class of ageing laws."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._catalogue import get
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model, law_of, vector_of
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.statistics._base import Case, Caution, Details, KaplanMeierTest, Outcome, delayed

_ALTERNATIVES: dict[str, dict[str, float]] = {
    "linear_failure_rate": {"theta": 0.0},
    "makeham": {"theta": 0.0},
    "weibull": {"shape": 1.0, "scale": 1.0},
    "gamma": {"shape": 1.0, "rate": 1.0},
}
"""Where the paper's alternatives are exponential. The first parameter is the one that departs."""
_LOG_X, _STEP = np.linspace(-40.0, 4.5, 891, retstep=True)
"""A trapezoidal rule in log(t / mean). Its integrands are below 1e-16 at both ends."""


@dataclass(frozen=True)
class RNBUmgf(KaplanMeierTest):
    """The test of exponentiality against "renewal new better than used in the mgf order".

    The null is always the exponential, whatever law was fitted. The test is one-sided: it detects ageing,
    not a falling hazard.

    Args:
        lam: The argument of the moment generating function, between 0 and 1, in units of 1 / mean.
        s: The argument of the Laplace transform. With s = 1 small samples have less power than level.
        as_published: Give the paper's Eq. (7), or Eq. (10) for censored data, instead of dividing the times
            by their mean. These depend on the unit of time, and the null is then the exponential of mean 1.
    """

    lam: float = 0.1
    s: float = 5.0
    as_published: bool = False
    _censored: bool = field(default=False, repr=False, kw_only=True)

    needs_fit: ClassVar[bool] = False
    _alternative: ClassVar[str] = "ageing"

    def __post_init__(self) -> None:
        self._require_flag("as_published")
        for option, limit in (("lam", 1.0), ("s", 1e4)):
            value = getattr(self, option)
            if isinstance(value, bool) or not isinstance(value, Real) or not 1e-4 <= float(value) < limit:
                raise DataError(
                    f"{option} of RNBUmgf must be from 0.0001 to below {limit:g}, not {value!r:.60}."
                )
            object.__setattr__(self, option, float(value))

    @property
    def name(self) -> str:
        return "RNBUmgf as published" if self.as_published else "RNBUmgf"

    @property
    def _conditions_on_order(self) -> bool:
        return not self.as_published

    def null_variance(self) -> float:
        """The limit of n times the statistic's variance on complete exponential data (the paper's Eq. 9)."""
        lam, s = self.lam, self.s
        if lam >= 0.5:
            raise DataError(f"The variance of RNBUmgf is infinite at lam = {lam:g}. Take lam below 0.5.")
        return 2 / ((1 - lam) ** 2 * (1 + s) ** 2 * (1 - 2 * lam) * (1 + 2 * s) * (1 + s - lam))

    @in_float64
    def pitman_efficiency(
        self, alternative: Model | str, parameter: str | None = None, at: dict[str, float] | None = None
    ) -> float:
        """Pitman's asymptotic efficiency: the slope of xi along `alternative`, over the null deviation.

        Args:
            alternative: A model or a catalogue string. "linear_failure_rate", "makeham", "weibull" and
                "gamma" need no other argument.
            parameter: The one that departs from the exponential. By default, the model's first.
            at: The parameter values at which the model is exponential.
        """
        model = get(alternative)
        if at is None:
            at = _ALTERNATIVES.get(model.name)
        if at is None or not model.parameters:
            raise DataError(
                f"Say where {model.name} is exponential and which parameter departs from there, as in "
                'pitman_efficiency("gompertz", "shape", at={"shape": 0, "rate": 1}).'
            )
        theta = vector_of(model, at)
        parameter = model.parameters[0] if parameter is None else parameter
        if parameter not in model.parameters:
            raise unknown_name(f"parameter of {model.name}", parameter, model.parameters)
        log_t = _LOG_X + np.log(model(**at).isf(math.exp(-1)))
        index = model.parameters.index(parameter)
        log_sf, slope = _xi_along(law_of(model), index, theta, log_t, self.lam, self.s)
        if not np.allclose(np.exp(log_sf), np.exp(-np.exp(_LOG_X)), rtol=0, atol=1e-9):
            raise DataError(f"{model.name} is not exponential at {at}. Give at= the values where it is.")
        if not np.isfinite(slope):
            raise DataError(
                f"{model.name} has no finite derivative in {parameter} at {at}. "
                "Write the law as log S, in a form that is smooth there."
            )
        return abs(float(slope)) / math.sqrt(self.null_variance())

    def _null(self, model: Model) -> Model:
        return get("exponential")

    def _fixed_null(self) -> Floats | None:
        return np.ones(1) if self.as_published else None

    def _fewest_failures(self, parameters: int) -> int:
        return 3

    def _prepare(self, n: int, failures: float, censored: bool, parameters: int) -> Self:
        super()._prepare(n, failures, censored, parameters)
        return replace(self, _censored=bool(censored and self.as_published))

    def _statistic(self, law: Law, case: Case) -> Outcome:
        time, weights = jnp.exp(case.log_time), _masses(case)
        mean = jnp.sum(weights * time)
        if not self.as_published:
            return Outcome(self._xi(time / mean, weights, 1.0))
        # Eq. (10) gives each time the jump at the one before it, so the last mass is lost.
        earlier = jnp.where(case.at_risk > 0, delayed(weights, 0.0), 0.0)
        shifted = self.s * self.lam * self._xi(time, earlier, mean, lost=weights[case.n - 1])
        censored = self._censored | (case.failures < case.n)
        return Outcome(jnp.where(censored, shifted, self._xi(time, weights, mean)) / mean)

    def _details(self, law: Law, case: Case) -> Details:
        mean = jnp.sum(_masses(case) * jnp.exp(case.log_time))
        return {"mean": mean, "z": self._statistic(law, case).statistic}

    def _reported(self, details: Details, law: Law, case: Case) -> Details:
        reported = {"lam": self.lam, "s": self.s, "mean": details["mean"]}
        if case.failures == case.n and self.lam < 0.5:
            reported["z"] = details["z"] * math.sqrt(case.n / self.null_variance())
        return reported

    def _notes(self, details: Details, fitted: Model | None) -> Iterator[str]:
        if self.as_published:
            yield Caution(
                "As published, RNBUmgf depends on the unit of time: its null is the exponential with mean 1, "
                f"and the mean here is {details['mean']:.4g}. The default form is free of the unit."
            )
        if fitted is not None and fitted != get("exponential"):
            yield f"RNBUmgf tests the exponential law, so it says nothing about the fit of {fitted.name}."
        if self.s <= 1:
            yield (
                f"With s = {self.s:g} the test almost never detects ageing in a small sample. "
                "The default is 5."
            )
        yield "The test is one-sided: it detects ageing, not a falling hazard."

    def _xi(self, time: Array, weights: Array, mean: Any, lost: Any = 0.0) -> Any:
        # A censored time has no weight, and must not turn an overflow into NaN.
        growth = jnp.sum(weights * jnp.expm1(self.lam * jnp.where(weights > 0, time, 0.0))) - lost
        decay = jnp.sum(weights * jnp.expm1(-self.s * time)) - lost
        return _departure(growth, decay, mean, self.lam, self.s)


def _masses(case: Case) -> Array:
    """The Kaplan-Meier jumps, with what is left over on the largest time."""
    before, after = case.survival_steps()
    return jnp.where(case.at_risk == 1, before, jnp.where(case.event, before - after, 0.0))


def _departure(growth: Any, decay: Any, mean: Any, lam: Any, s: Any) -> Any:
    """xi, from E exp(lam X) - 1, E exp(-s X) - 1 and E X. It is 0 for every exponential law."""
    shift = mean / (lam + s)
    return (growth * (decay / (s * lam) + shift) - shift * decay) / (s * lam)


@functools.partial(kernel, static_argnames=("law", "index"))
def _xi_along(law: Law, index: int, theta: Array, log_t: Array, lam: Array, s: Array) -> tuple[Array, Array]:
    x = jnp.exp(_LOG_X)

    def xi(value: Array) -> tuple[Array, Array]:
        at = *theta[:index], value, *theta[index + 1 :]
        log_sf = jax.vmap(lambda point: law.tails(point, *at)[1])(log_t)
        # A law written as a plain cdf has log S = -inf, and no derivative, far out.
        area = jnp.where(log_sf > -jnp.inf, _STEP * x * jnp.exp(log_sf), 0.0)
        growth, decay = lam * area @ jnp.exp(lam * x), -s * area @ jnp.exp(-s * x)
        return _departure(growth, decay, area.sum(), lam, s), log_sf

    _, slope, log_sf = jax.jvp(xi, (theta[index],), (jnp.ones_like(lam),), has_aux=True)
    return log_sf, slope
