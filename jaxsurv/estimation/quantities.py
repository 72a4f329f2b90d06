"""What can be estimated from a fitted law, for `Fit.estimate` and `Regression.estimate`.

Wherever one time or probability is taken, several may be given.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError
from jaxsurv.data._causes import code_of
from jaxsurv.estimation._chances import CumulativeIncidence, Exceeds
from jaxsurv.estimation._quantity import (
    FailedBy,
    Hazard,
    Mean,
    OfParameters,
    Quantity,
    RestrictedMean,
    Survival,
)
from jaxsurv.models._constraints import Constraint, nonnegative, positive, real
from jaxsurv.numerics._precision import Floats
from jaxsurv.numerics._user_arrays import label_of

__all__ = [
    "Quantity",
    "exceeds",
    "hazard",
    "incidence",
    "mean",
    "of",
    "quantile",
    "restricted_mean",
    "survival",
]

_SHARE = Constraint(0, 1)


def survival(t: ArrayLike) -> Quantity:
    """S(t), the share that outlives `t`. Wald's interval is made on the log(-log) scale.

    Example:
        jaxsurv.quantities.survival(365)
    """
    return Survival("S", _checked(t, "time", nonnegative))


def hazard(t: ArrayLike) -> Quantity:
    """h(t). Wald's interval is made on the log scale.

    Example:
        jaxsurv.quantities.hazard([100, 365])
    """
    return Hazard("h", _checked(t, "time", nonnegative))


def quantile(p: ArrayLike) -> Quantity:
    """Q(p), the time by which the share `p` has failed; inf if never. Wald's interval is on the log scale.

    Example:
        jaxsurv.quantities.quantile(0.1)
    """
    return FailedBy("Q", _checked(p, "probability", _SHARE))


def mean() -> Quantity:
    """The mean lifetime; NaN with a warning where it is infinite. Wald's interval is on the log scale."""
    return Mean("mean", np.zeros(1))


def restricted_mean(t: ArrayLike) -> Quantity:
    """The mean of the lifetime cut off at `t`. Wald's interval is on the logit scale of its share of `t`.

    Example:
        jaxsurv.quantities.restricted_mean(365)
    """
    return RestrictedMean("restricted_mean", _checked(t, "time", positive), _SHARE)


def exceeds(first: object, second: object) -> Quantity:
    """P(X > Y) for two groups, such as a strength and a stress. Wald's interval is on the logit scale.

    Example:
        jaxsurv.quantities.exceeds("x", "y")
    """
    if code_of(first) == code_of(second):
        raise DataError("exceeds compares two groups. Give two different names.")
    return Exceeds("P", np.full(1, np.inf), _names=(code_of(first), code_of(second)))


def incidence(cause: object, t: ArrayLike) -> Quantity:
    """The share that this cause has ended by `t`, which may be inf. Wald's interval is on the logit scale.

    Example:
        jaxsurv.quantities.incidence(1, [60, 120])
    """
    endless = np.ravel(np.asarray(t, object) == np.inf)
    times = np.where(
        endless, np.inf, _checked(np.where(endless, 1, np.ravel(np.asarray(t, object))), "time", nonnegative)
    )
    return CumulativeIncidence(f"F_{code_of(cause)}", times, _names=(code_of(cause),))


def of(function: Callable[..., object], name: str | None = None, within: Constraint = real) -> Quantity:
    """Any `jax.numpy` function of the law's parameters.

    Args:
        function: It takes the parameters by name, and returns one number or several.
        name: Its label in tables. By default, the function's name.
        within: Its range, such as `jaxsurv.positive`, which an interval then stays inside.

    Example:
        jaxsurv.quantities.of(lambda shape, scale: scale**-shape, name="rate", within=jaxsurv.positive)
    """
    if not callable(function):
        raise DataError(
            f"Give a function of the parameters, such as lambda rate: 1 / rate, not {function!r:.60}."
        )
    if not isinstance(within, Constraint):
        raise DataError(
            f"within= takes a range, such as js.positive or js.interval(0, 1), not {within!r:.60}."
        )
    return OfParameters(label_of(function, name, "function"), np.zeros(1), within, _function=function)


def _checked(at: ArrayLike, label: str, allowed: Constraint) -> Floats:
    try:
        points = np.array(at, float).ravel()
    except (TypeError, ValueError):
        raise DataError(
            f"Each {label} must be a number, but got {at!r:.60}. Give one {label} or several."
        ) from None
    for point in (points.min(), points.max()) if points.size else ():
        if point not in allowed:
            raise DataError(
                f"Each {label} must lie in {allowed}, but one is {point:g}. Give one {label} or several."
            )
    return points
