"""The bootstrap that keeps a censored sample's order of failures and censorings, and draws new times.

Under the true law, the cumulative hazard that all units at risk gather between one failure and the next is a
standard exponential, whatever the censoring. So each gap between failures is stretched to a new such draw,
and the censorings in it move with it. The Kaplan-Meier estimate keeps its steps. For type II and progressive
censoring this is exactly the scheme itself.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxsurv.estimation._families.base import Family
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._probes import probe_values
from jaxsurv.numerics._batching import lanes_of
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.simulation._sampling.censor import Drawn, OwnLimits, ReverseKaplanMeier, Rule, Units
from jaxsurv.statistics._base import Test, delayed

_TIED = 1e-10
"""A gap that holds less than this share of the hazard before it is only rounding."""


def can_keep_order(test: Test, law: Law) -> bool:
    return test._conditions_on_order and _has_unbounded_hazard(law)


@functools.lru_cache(maxsize=64)
def _has_unbounded_hazard(law: Law) -> bool:
    """A stretched gap would run into a cured share, and a fitted end of the support can leave no gap."""
    probes = (Evaluator(law, theta) for theta in probe_values(law.constraints.values()))
    return law.support is None and not any(probe.log_cured > -np.inf for probe in probes)


def as_observed(family: Family, log_time: Any, event: Any, censored: bool, log_sf: Any = None) -> Rule:
    """The rule that censors as one sample was. With `log_sf` at its times, it keeps that sample's order."""
    if not family.identical_units:
        return OwnLimits(log_time, event)
    if log_sf is not None:
        return SameOrder(log_time, event, log_sf)
    return ReverseKaplanMeier(log_time, event if censored else None)


class SameOrder(NamedTuple):
    """A sample in the order of time, with the log S of the law to draw from at each time."""

    log_time: AnyArray
    event: AnyArray
    log_sf: AnyArray

    def draw(self, units: Units) -> Drawn:
        event, at_risk = self.event, jnp.maximum(units.streams.n - jnp.arange(units.length), 1)
        rise = jnp.maximum(delayed(self.log_sf, 0.0) - self.log_sf, 0.0)
        gathered = jnp.cumsum(rise * at_risk)
        start = delayed(lax.cummax(jnp.where(event, gathered, 0.0)), 0.0)
        end = lax.cummin(jnp.where(event, gathered, np.inf), reverse=True)
        share = jnp.where(end - start > _TIED * end, rise / (end - start), event / at_risk)
        draws = lanes_of(-jnp.log(units.streams.for_lifetimes(units.length)), jnp.cumsum(event) - event)
        # The gap after the last failure has no end, and keeps its length.
        hazard = jnp.cumsum(jnp.where(end < np.inf, share * draws, rise))
        log_time = units.quantile(jnp.clip(-jnp.expm1(-hazard), 2.0**-53, 1 - 2.0**-53))
        # A law may have a cured share at these parameters only. Such a unit is seen until the end.
        cured = log_time == np.inf
        last = jnp.maximum(jnp.max(jnp.where(cured, -np.inf, log_time)), self.log_time[-1])
        return jnp.where(cured, last, log_time), ~cured & event
