"""Wald intervals that respect a parameter's range."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._options import normal_quantile
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._uncertainty.targets import Asked, Limits, Targets
from jaxsurv.models._constraints import Constraint, Restricted
from jaxsurv.numerics._precision import AnyArray, Floats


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


def wald_table(ranges: Sequence[Constraint], estimate: AnyArray, se: AnyArray, level: float) -> Floats:
    """For one range along the last axis: the two limits, along a new one. NaN where there is no error."""
    ends = np.empty((*estimate.shape[:-1], len(ranges), 2), order="F")
    for j, allowed in enumerate(ranges):
        ends[..., j, 0], ends[..., j, 1] = wald_bounds(allowed, estimate[..., j], se[..., j], level)
    np.copyto(ends, np.nan, where=~np.isfinite(se[..., : len(ranges), None]))
    return ends


def wald_limits(fitted: Fitted, targets: Targets, asked: Asked) -> Limits:
    value, se = (np.reshape(each, (len(targets.allowed), -1)) for each in (targets.value, targets.se))
    ends = np.hstack([wald_bounds(c, value[j], se[j], asked.central) for j, c in enumerate(targets.allowed)])
    with np.errstate(all="ignore"):
        return Limits(targets.shown(ends[::-1] if targets.falling else ends).T)
