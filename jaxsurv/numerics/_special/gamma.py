"""The regularised incomplete gamma function in log space, differentiable in both arguments."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxsurv.numerics._special import shared
from jaxsurv.numerics._special.normal import LOG_ROOT_TWO_PI
from jaxsurv.numerics._special.shared import Tail, both_tails, either, outward_tail, stirling_error
from jaxsurv.numerics._tails import Pair


def gamma_tails(a: ArrayLike, log_x: ArrayLike) -> Pair:
    """(log P(a, x), log Q(a, x)), each to full relative accuracy. NaN unless a > 0."""
    return both_tails(_tail, log_x, a)


@jax.jit
def _tail(log_x: Array, a: Array) -> Tail:
    a = jnp.where(a > 0, a, jnp.nan)
    x, log_a, one = jnp.exp(log_x), jnp.log(a), jnp.ones_like(a)
    log_sum = shared.log_series(a, lambda n: -x / n, terms=25)
    series = Tail(a * log_x - shared.log_rising(one, a) + log_sum, log_a - x - log_sum, one)

    # Measured from the mode, the log density has no terms of size a log a to cancel.
    offset = log_x - log_a
    log_density = a * (offset - jnp.expm1(offset)) + (0.5 * log_a - LOG_ROOT_TWO_PI - stirling_error(a))
    integral = outward_tail(log_density, _drop, (log_x, a), x)
    overflowed = x > 0.01 * float(np.finfo(x.dtype).max) * jnp.minimum(a, 1.0)
    return either(x <= shared.SERIES_REACH, series, either(overflowed, Tail(-x, log_x, -one), integral))


def _drop(v: Array, log_x: Array, a: Array) -> Array:
    return jnp.exp(log_x) * jnp.expm1(v) - a * v
