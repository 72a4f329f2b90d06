"""Wald intervals that respect a parameter's range."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._options import normal_quantile
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._uncertainty.targets import Asked, Limits, Targets
from jaxsurv.models._constraints import Constraint, Restricted
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Floats


def wald_bounds(
    constraint: Constraint, estimate: ArrayLike, se: ArrayLike, level: float
) -> tuple[Floats, Floats]:
    """A Wald interval on the scale that sends each open end to infinity, cut off at a closed end."""
    return _reaching(constraint, np.asarray(estimate, float), normal_quantile(level) * np.asarray(se, float))


def wald_scale(constraint: Constraint) -> str:
    """The name of that scale."""
    while isinstance(constraint, Restricted):
        constraint = _uncut(constraint)
    open_low, open_high = _open_ends(constraint)
    if open_low == open_high:
        return "logit" if open_low else "natural"
    return "log" if open_low and constraint.lower == 0 else "shifted log"


def _uncut(constraint: Restricted) -> Constraint:
    """A restriction keeps the parameter's scale, and only cuts the interval off."""
    whole = constraint.whole
    whole = whole if constraint.closed_lower else replace(whole, lower=constraint.lower, closed_lower=False)
    return whole if constraint.closed_upper else replace(whole, upper=constraint.upper, closed_upper=False)


def _open_ends(allowed: Constraint) -> tuple[bool, bool]:
    return (
        math.isfinite(allowed.lower) and not allowed.closed_lower,
        math.isfinite(allowed.upper) and not allowed.closed_upper,
    )


def _reaching(constraint: Constraint, value: Any, reach: Any) -> tuple[Any, Any]:
    xp, low, high = namespace(value, reach), constraint.lower, constraint.upper
    if isinstance(constraint, Restricted):
        lower, upper = _reaching(_uncut(constraint), value, reach)
        return xp.clip(lower, low, high), xp.clip(upper, low, high)
    open_low, open_high = _open_ends(constraint)

    def moved(shift: Any) -> Any:
        if open_low and open_high:
            odds = (
                (high - value)
                / (value - low)
                * xp.exp(-shift * (high - low) / (value - low) / (high - value))
            )
            return low + (high - low) / (1 + odds)
        if open_low or open_high:
            end = low if open_low else high
            return end + (value - end) * xp.exp(shift / (value - end))
        return value + shift

    with np.errstate(all="ignore"):
        return xp.clip(moved(-reach), low, high), xp.clip(moved(reach), low, high)


def wald_table(ranges: Sequence[Constraint], estimate: AnyArray, se: AnyArray, z: float) -> Any:
    """For one range along the last axis: the two limits, along a new one. NaN where there is no error."""
    xp = namespace(estimate, se)
    reach = xp.where(xp.isfinite(se), z * se, np.nan)
    return xp.stack([xp.stack(_reaching(c, estimate.T[j], reach.T[j])) for j, c in enumerate(ranges)], 1).T


def wald_limits(fitted: Fitted, targets: Targets, asked: Asked) -> Limits:
    value, se = (np.reshape(each, (len(targets.allowed), -1)) for each in (targets.value, targets.se))
    ends = np.hstack([wald_bounds(c, value[j], se[j], asked.central) for j, c in enumerate(targets.allowed)])
    with np.errstate(all="ignore"):
        return Limits(targets.shown(ends[::-1] if targets.falling else ends).T)
