"""The mean and the restricted mean as forms: areas under S, by Gauss-Legendre in log time.

The pieces end at quantiles, so that over each one neither the time nor the share failed changes much.
"""

from collections.abc import Sequence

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
    failed, left = law.tails(log_end, *lax.stop_gradient(theta))
    log_cdf, later = (failed - np.logaddexp(0, side) for side in (-_LOG_ODDS, _LOG_ODDS))
    log_sf = jnp.where(log_cdf < -1, jnp.log1p(-jnp.exp(log_cdf)), jnp.logaddexp(left, later))
    steps = jnp.fmin(_log_times(law, theta, log_cdf, log_sf), log_end).clip(min=-700.0)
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
    area = _area(law, theta, jnp.hstack([edges, steps[_MEDIAN] - _BEFORE]), peak := jnp.max(heights))
    rest = jnp.exp(heights[jnp.max(jnp.where(sound, np.arange(sound.size), 0))] - peak)
    return (jnp.log(area) + peak) * jnp.where(rest < _NEGLIGIBLE * area, 1.0, np.nan)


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
