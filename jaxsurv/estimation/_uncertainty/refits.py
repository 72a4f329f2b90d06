"""The percentile and the t bootstrap: limits from the spread of refitted estimates."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxsurv._errors import warn
from jaxsurv._waiting import waiting
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._needs import Need
from jaxsurv.estimation._uncertainty.bootstrap import redrawn, refitted, tails, warn_of_lost
from jaxsurv.estimation._uncertainty.gauges import measured
from jaxsurv.estimation._uncertainty.targets import Asked, Limits, Targets
from jaxsurv.numerics._batching import power_above
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._tuning import work_of

Measure = tuple[AnyArray, AnyArray]
"""Estimates and their errors, as a user sees them. Refits lie along one more axis, the last."""
OfRefits = Callable[[Measure, Measure, float], tuple[Any, Any]]
"""(fits, refits, one tail's share) -> the limits along a last axis, and the count of refits behind them."""


@np.errstate(all="ignore")
def by_percentiles(fits: Measure, refits: Measure, tail: float) -> tuple[Any, Any]:
    return tails(refits[0], tail)


@np.errstate(all="ignore")
def by_studentising(fits: Measure, refits: Measure, tail: float) -> tuple[Any, Any]:
    estimate, se = (each[..., None] for each in fits)
    quantiles, count = tails((refits[0] - estimate) / refits[1], tail)
    return estimate - quantiles[..., ::-1] * se, count


@waiting("Running the bootstrap")
@np.errstate(all="ignore")
def refit_limits(of_refits: OfRefits, fitted: Fitted, targets: Targets, asked: Asked) -> Limits:
    tail = (1 - asked.central) / 2
    fits = refitted(
        fitted, redrawn(fitted, tail, asked, as_progressive=True), with_cov=bool(targets.function)
    )
    lanes = power_above(asked.replicates)
    fits = jax.tree.map(lambda each: np.resize(each, (lanes, *each.shape[1:])), fits)
    with work_of(lanes * targets.value.size):
        value, se = (
            np.asarray(each)[: asked.replicates] for each in measured(fitted.family, *targets[:2], fits)
        )
    own = targets.shown(targets.value), targets.se * targets.slope(targets.value)
    ends, count = of_refits(own, (targets.shown(value).T, (se * targets.slope(value)).T), tail)
    known = ~np.isnan(own[0] + (own[1] if of_refits is by_studentising else 0.0))
    warn_of_lost(asked.replicates - count[known].min(initial=asked.replicates), asked.replicates)
    if fitted.on_bound or Need.FIXED_SUPPORT in fitted.lacks:
        why = "an estimate lies on a bound" if fitted.on_bound else fitted.lacks[Need.FIXED_SUPPORT]
        warn(f'This bootstrap can miss its level badly where {why}. Compare method="profile".')
    return Limits(np.where(known[:, None], np.clip(ends.T, *targets.ends).T, np.nan))
