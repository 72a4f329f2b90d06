"""The mean and the restricted mean as forms: areas under S, by Gauss-Legendre in log time.

The pieces end at quantiles, so that over each one neither the time nor the share failed changes much.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import AnyArray

_LOG_ODDS = np.arange(-24.0, 24.1, 1.5)
_FAR_LOG_ODDS = 24.0 * 1.25 ** np.arange(1, 16)
_MEDIAN = len(_LOG_ODDS) // 2
_BEFORE = np.array([0.0, 0.5, 1, 2, 3, 5, 8, 12, 17, 24, 40])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NEGLIGIBLE = 1e-7


def share_alive(law: Law, log_end: Array, theta: Sequence[Array]) -> Array:
    """The restricted mean, as a share of the time at which it is cut off."""
    steps = jnp.fmin(_steps_until(law, theta, log_end, _LOG_ODDS), log_end).clip(min=-700.0)
    area = _area(law, theta, jnp.hstack([steps, log_end - _BEFORE, steps[_MEDIAN] - _BEFORE]), log_end)
    return jnp.minimum(area, np.nextafter(1, 0))


def log_mean(law: Law, _: Array, theta: Sequence[Array]) -> Array:
    """NaN where the tail still matters at the last quantile that can be found."""
    log_cdf, log_sf = (-np.logaddexp(0, side * np.append(_LOG_ODDS, _FAR_LOG_ODDS)) for side in (-1, 1))
    steps = _log_times(law, theta, log_cdf, log_sf)
    reached = jax.vmap(lambda log_t: law.tails(log_t, *lax.stop_gradient(theta))[1])(steps)
    # A law that is not written in log space runs out of digits, and would seem to end there.
    sound = jnp.isfinite(steps) & (jnp.abs(reached - log_sf) < 0.1)
    heights, edges = jnp.where(sound, steps + log_sf, -np.inf), jnp.where(sound, steps, steps[_MEDIAN])
    edges = jnp.hstack([edges, steps[_MEDIAN] - _BEFORE, np.log(law.jumps)])
    area = _area(law, theta, edges, peak := jnp.max(heights))
    rest = jnp.exp(heights[jnp.max(jnp.where(sound, np.arange(sound.size), 0))] - peak)
    return (jnp.log(area) + peak) * jnp.where(rest < _NEGLIGIBLE * area, 1.0, np.nan)


def _steps_until(law: Law, theta: Sequence[Array], log_end: Array, log_odds: AnyArray) -> Array:
    """The log quantiles among the units that fail by `log_end`, and then the law's jumps."""
    failed, left = law.tails(log_end, *lax.stop_gradient(theta))
    failed, left = jnp.fmin(failed, 0.0), jnp.fmax(left, -np.inf)
    log_cdf, later = (failed - np.logaddexp(0, side) for side in (-log_odds, log_odds))
    log_sf = jnp.where(log_cdf < -1, jnp.log1p(-jnp.exp(log_cdf)), jnp.logaddexp(left, later))
    return jnp.hstack([_log_times(law, theta, log_cdf, log_sf), np.log(law.jumps)])


def _log_times(law: Law, theta: Sequence[Array], log_cdf: AnyArray, log_sf: AnyArray) -> Array:
    found: Array = jax.vmap(lambda *tails: law.log_quantile(*tails, *lax.stop_gradient(theta)))(
        log_cdf, log_sf
    )
    return found


def _area(law: Law, theta: Sequence[Array], edges: Array, log_unit: Array) -> Array:
    edges = jnp.sort(lax.stop_gradient(edges))
    half = jnp.diff(edges)[:, None] / 2
    log_time = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    log_sf = jax.vmap(lambda log_t: law.tails(log_t, *theta)[1])(log_time)
    mass = (half * _WEIGHTS).ravel() * jnp.exp(log_time + log_sf - log_unit)
    return jnp.sum(jnp.where(mass == 0, 0.0, mass))


_FEW_LOG_ODDS = np.array([-30.0, -15, -7, -2.5, 0.5, 4, 11, 30])
_MANY_LOG_ODDS = np.interp(np.linspace(0, 7, 57), np.arange(8), _FEW_LOG_ODDS)
_FEW_NODES = np.polynomial.legendre.leggauss(5)
Lifetime = tuple[Law, Sequence[Array]]


def log_odds_of_being_first(own: Lifetime, others: Sequence[Lifetime], log_end: Any, fine: bool) -> Array:
    """That one of some independent lifetimes ends before the others, and by `log_end`.

    The pieces end at the quantiles of all, and each has its exact mass.
    The `fine` rule is for a single fit, and the other for the many of a study.
    """
    odds, (law, theta) = _MANY_LOG_ODDS if fine else _FEW_LOG_ODDS, own
    log_end = jnp.minimum(log_end, 700.0)
    steps = jnp.hstack([_steps_until(*each, log_end, odds) for each in (own, *others)])
    end = jnp.minimum(log_end, jnp.max(jnp.where(jnp.isfinite(steps), steps, -700.0)))
    edges = jnp.sort(jnp.fmin(steps, end).clip(min=-700.0))
    log_time = edges[:-1, None] + jnp.diff(edges)[:, None] * (1 + _FEW_NODES[0]) / 2

    def at(log_t: Array) -> tuple[Array, Array]:
        alive = sum(other.tails(log_t, *at)[1] for other, at in others)
        return law.terms(log_t, *theta).log_pdf + log_t, jnp.asarray(alive)

    def exp(values: Array) -> Array:
        return jnp.where(values > -700, jnp.exp(values), 0.0)

    log_weight, log_alive = (each.reshape(log_time.shape) for each in jax.vmap(at)(log_time.ravel()))
    log_weight = jnp.where(jnp.isnan(log_weight), -np.inf, log_weight)
    weight = _FEW_NODES[1] * exp(log_weight - lax.stop_gradient(log_weight.max(axis=1, keepdims=True)))
    failed, left = map(exp, jax.vmap(lambda log_t: law.tails(log_t, *theta))(edges))
    mass = jnp.where(failed[1:] < 0.5, jnp.diff(failed), -jnp.diff(left))
    mass = jnp.where(weight > 0, weight * (mass / weight.sum(axis=1))[:, None], 0.0)
    beaten = jnp.where(log_alive > -700, -jnp.expm1(log_alive), 1.0)
    return jnp.log(failed[0] + jnp.sum(mass * exp(log_alive))) - jnp.log(left[-1] + jnp.sum(mass * beaten))
