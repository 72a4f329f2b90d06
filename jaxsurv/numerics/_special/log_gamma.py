"""The law of w = log(q^2 X) / q, where X is a gamma variable of shape 1 / q^2.

It is the standard normal law at q = 0. Written in w, nothing in it divides by q near there.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsurv.numerics._quotients import polynomial
from jaxsurv.numerics._special import shared
from jaxsurv.numerics._special.normal import LOG_ROOT_TWO_PI
from jaxsurv.numerics._special.shared import Tail, both_tails, either, outward_tail
from jaxsurv.numerics._tails import Pair

_EXCESS = tuple(1 / math.factorial(k) for k in range(2, 17))
_REMOTE = 1e12
"""Where the log density has fallen this far, a tail is the density over its rate of decay."""


def log_gamma_tails(q: ArrayLike, w: ArrayLike) -> Pair:
    """(log F, log S) at w, each to full relative accuracy."""
    return both_tails(_tail, w, q)


def _excess(x: Array) -> Array:
    """(e^x - 1 - x) / x^2."""
    return jnp.where(jnp.abs(x) < 0.5, polynomial(_EXCESS, x), (jnp.expm1(x) - x) / x / x)


def _decay_rate(w: Array, q: Array) -> Array:
    """(e^(q w) - 1) / q."""
    return w * (1.0 + q * w * _excess(q * w))


@jax.jit
def _tail(w: Array, q: Array) -> Tail:
    log_size, one = jnp.log(jnp.abs(q)), jnp.ones_like(q)
    a, log_x = 1.0 / (q * q), q * w - 2.0 * log_size
    x = jnp.exp(log_x)
    log_sum = shared.log_series(a, lambda n: -x / n, terms=25)
    series = Tail(a * log_x - shared.log_rising(one, a) + log_sum, -log_size - x - log_sum, jnp.sign(q))

    correction = jnp.where(jnp.abs(q) < 0.25, shared.stirling_series(q * q), shared.stirling_error(a))
    log_density = -w * w * _excess(q * w) - LOG_ROOT_TWO_PI - correction
    integral = outward_tail(log_density, _drop, (w, q), jnp.exp(q * w))
    log_rate = jnp.log(jnp.abs(_decay_rate(w, q)))
    remote = Tail(log_density - log_rate, log_rate, -jnp.sign(w))
    return either(x <= shared.SERIES_REACH, series, either(log_density < -_REMOTE, remote, integral))


def _drop(v: Array, w: Array, q: Array) -> Array:
    return v * (_decay_rate(w, q) + jnp.exp(q * w) * v * _excess(q * v))
