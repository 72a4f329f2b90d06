"""Wald intervals that respect a parameter's range, and the delta method."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, warn
from jaxsurv._options import normal_quantile
from jaxsurv.models._constraints import Constraint, Restricted, nonnegative
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import padded_length
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._logspace import log_cumulative_hazard
from jaxsurv.numerics._precision import Floats

if TYPE_CHECKING:
    import pandas as pd

_LOG_TIMES = np.linspace(-700.0, 700.0, 256)
_EARLY = -40.0
"""The log of a share failed so small that a hazard has nearly always reached its limit."""


def wald_bounds(
    constraint: Constraint, estimate: ArrayLike, se: ArrayLike, level: float
) -> tuple[Floats, Floats]:
    """A Wald interval on the scale that sends each open end to infinity, cut off at a closed end."""
    value, reach = np.asarray(estimate, float), normal_quantile(level) * np.asarray(se, float)
    low, high = constraint.lower, constraint.upper
    if isinstance(constraint, Restricted):
        # A restriction keeps the parameter's scale, and only cuts the interval off.
        whole = constraint.whole
        whole = whole if constraint.closed_lower else replace(whole, lower=low, closed_lower=False)
        whole = whole if constraint.closed_upper else replace(whole, upper=high, closed_upper=False)
        lower, upper = wald_bounds(whole, estimate, se, level)
        return np.clip(lower, low, high), np.clip(upper, low, high)
    open_low = math.isfinite(low) and not constraint.closed_lower
    open_high = math.isfinite(high) and not constraint.closed_upper

    def moved(shift: Floats) -> Floats:
        if open_low and open_high:
            odds = (
                (high - value)
                / (value - low)
                * np.exp(-shift * (high - low) / (value - low) / (high - value))
            )
            return np.asarray(low + (high - low) / (1 + odds))
        if open_low or open_high:
            end = low if open_low else high
            return np.asarray(end + (value - end) * np.exp(shift / (value - end)))
        return np.asarray(value + shift)

    with np.errstate(all="ignore"):
        return np.clip(moved(-reach), low, high), np.clip(moved(reach), low, high)


def delta_error(gradients: Floats, se: Floats, correlation: Floats) -> Floats:
    """Standard errors of functions with these gradients (..., p). An unused parameter adds no NaN."""
    with np.errstate(all="ignore"):
        effects = np.where(gradients == 0, 0.0, gradients * se)
        return np.asarray(
            np.sqrt(np.einsum("...i,ij,...j->...", effects, np.nan_to_num(correlation), effects))
        )


def value_and_gradient(function: Callable[..., Any], params: Mapping[str, float]) -> tuple[Floats, Floats]:
    """A user's function of the parameters, flattened to (k,), and its Jacobian (k, p)."""

    def twice(theta: Array) -> tuple[Array, Array]:
        value = jnp.ravel(jnp.asarray(function(**dict(zip(params, theta, strict=True))), float))
        return value, value

    try:
        gradient, value = jax.jacfwd(twice, has_aux=True)(jnp.array(list(params.values())))
    except TypeError as error:
        raise DataError(
            f"The function must take {', '.join(params)} by name and use jax.numpy, not numpy or math, "
            f"so that it can be differentiated. It raised: {str(error).splitlines()[0]}"
        ) from error
    return np.asarray(value), np.asarray(gradient)


def _log_quantile(law: Law, share: Array, theta: Sequence[Array]) -> Array:
    return law.log_quantile(jnp.log(share), jnp.log1p(-share), *theta)


def _log_hazard(law: Law, time: Array, theta: Sequence[Array]) -> Array:
    return law.terms(jnp.log(time), *theta).log_hazard


def _log_cumulative_hazard(law: Law, time: Array, theta: Sequence[Array]) -> Array:
    return log_cumulative_hazard(*law.tails(jnp.log(time), *theta))


CURVES = {"quantile": _log_quantile, "hazard": _log_hazard, "survival": _log_cumulative_hazard}
"""Each curve on the scale where its intervals are made."""


@functools.partial(kernel, static_argnames=("law", "curve"))
def _curve_kernel(law: Law, curve: str, points: Array, theta: Array) -> tuple[Array, Array]:
    def on_log_scale(point: Array, at: Array) -> tuple[Array, Array]:
        value = CURVES[curve](law, point, tuple(at))
        return value, value

    gradient, value = jax.vmap(jax.jacfwd(on_log_scale, 1, has_aux=True), (0, None))(points, theta)
    return value, gradient


def hazard_at_origin(law: Law, theta: Floats) -> tuple[float, float]:
    """The limit of the log hazard, and a time that can stand for 0 in its interval, or NaN if none can."""
    evaluator = Evaluator(law, theta)
    limit, early = float(evaluator.at_zero.log_hazard), evaluator.raw(_LOG_TIMES)
    with np.errstate(invalid="ignore"):
        reached = (np.abs(early.log_hazard - limit) < 1e-7) & (early.log_cdf < _EARLY / 4)
    distances = np.where(reached, np.abs(early.log_cdf - _EARLY), np.inf)
    return limit, math.exp(_LOG_TIMES[distances.argmin()]) if reached.any() else math.nan


def warn_of_origin() -> None:
    warn("The hazard at time 0 gets no interval, since it is 0, infinite or unclear. Ask for a later time.")


def curve_on_log_scale(
    law: Law, theta: Floats, se: Floats, correlation: Floats, curve: str, at: ArrayLike
) -> tuple[Floats, Floats, Floats, Floats]:
    """The checked points, those that stand for them, and the values of `CURVES` with their errors."""
    label, allowed = ("probability", Constraint(0, 1)) if curve == "quantile" else ("time", nonnegative)
    try:
        points = np.asarray(at, float).ravel()
    except (TypeError, ValueError):
        raise DataError(f"Each {label} must be a number, but got {at!r}.") from None
    if outside := [point for point in points if point not in allowed]:
        raise DataError(f"Each {label} must lie in {allowed}, but one is {outside[0]:g}.")
    limit, early = hazard_at_origin(law, theta) if curve == "hazard" and 0 in points else (-np.inf, np.nan)
    used = np.where(points == 0, np.nan_to_num(early), points)
    padded = np.resize(used, padded_length(len(used), batch=False))
    centre, gradient = (np.asarray(part)[: len(used)] for part in _curve_kernel(law, curve, padded, theta))
    if curve == "hazard" and 0 in used:
        warn_of_origin()
    error = np.where(used == 0, 0 if curve == "survival" else np.nan, delta_error(gradient, se, correlation))
    return points, used, np.where(points == 0, limit, centre), error


def curve_table(curve: str, points: Floats, centre: Floats, error: Floats, level: float) -> "pd.DataFrame":
    """Pointwise intervals: on the log scale for "hazard" and "quantile", on log(-log) for "survival"."""
    import pandas as pd

    with np.errstate(all="ignore"):
        lower, upper = np.exp(centre + normal_quantile(level) * np.outer([-1, 1], error))
        estimate = np.exp(centre)
        error = error * estimate
        if curve == "survival":
            estimate, lower, upper = np.exp([-estimate, -upper, -lower])
            error = error * estimate
    label = "probability" if curve == "quantile" else "time"
    return pd.DataFrame({label: points, "estimate": estimate, "se": error, "lower": lower, "upper": upper})
