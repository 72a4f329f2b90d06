"""The regularised incomplete gamma function in log space, differentiable in both arguments."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsurv.numerics._jets import Smooth
from jaxsurv.numerics._logspace import log_epsilon
from jaxsurv.numerics._special import shared
from jaxsurv.numerics._special.normal import LOG_ROOT_TWO_PI
from jaxsurv.numerics._special.shared import Tail, both_tails, either, outward_tail
from jaxsurv.numerics._tails import Pair


def gamma_tails(a: ArrayLike, log_x: ArrayLike) -> Pair:
    """(log P(a, x), log Q(a, x)), each to full relative accuracy. NaN unless a > 0."""
    return both_tails(gamma_tail, log_x, a)


def gamma_tail(log_x: Array, a: Array) -> Tail:
    a = jnp.where(a > 0, a, jnp.nan)
    x, log_a, one = jnp.exp(log_x), jnp.log(a), jnp.ones_like(a)
    near = x <= shared.SERIES_REACH
    n = _orders(x)
    log_sum = jnp.log1p(jnp.sum(_powers(log_x) * (np.cumprod(-1 / n) * (a / (a + n)))))
    log_factorial = shared.log_rising(one, a)
    series = Tail(a * log_x - log_factorial + log_sum, log_a - x - log_sum, one)

    # Measured from the mode, the log density has no terms of size a log a to cancel.
    offset = log_x - log_a
    stirling = 0.5 * log_a - LOG_ROOT_TWO_PI - shared.stirling_series(1.0 / a)
    log_peak = jnp.where(a < 12.0, (a + 1.0) * log_a - a - log_factorial, stirling)
    log_density = a * (offset - jnp.expm1(offset)) + log_peak
    integral = outward_tail(log_density, *Smooth(_log_width, 2)(log_x, a, wanted=~near))
    overflowed = x > 0.01 * float(np.finfo(x.dtype).max) * jnp.minimum(a, 1.0)
    return either(near, series, either(overflowed, Tail(-x, log_x, -one), integral))


def _orders(like: Array) -> np.ndarray:
    return np.arange(1, 26 if like.dtype == np.float64 else 17, dtype=like.dtype)


@jax.custom_jvp
def _powers(log_x: Array) -> Array:
    """x, x^2, ..., with a floor that no sum feels, since an exponential that underflows is slow."""
    return jnp.exp(jnp.maximum(_orders(log_x) * log_x, 2.5 * log_epsilon(log_x)))


_powers.defjvps(lambda change, _, log_x: _powers(log_x) * _orders(log_x) * change)


def _log_width(log_x: Array, a: Array) -> Pair:
    x = jnp.exp(log_x)
    return shared.log_width(lambda v, x, a: x * jnp.expm1(v) - a * v, (x, a), x)
