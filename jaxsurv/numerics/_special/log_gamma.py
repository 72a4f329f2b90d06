"""The law of w = log(q^2 X) / q, where X is a gamma variable of shape 1 / q^2.

It is the standard normal law at q = 0. Written in w, nothing in it divides by q near there.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsurv.numerics._jets import Smooth
from jaxsurv.numerics._quotients import polynomial
from jaxsurv.numerics._special import shared
from jaxsurv.numerics._special.gamma import gamma_tail
from jaxsurv.numerics._special.normal import LOG_ROOT_TWO_PI
from jaxsurv.numerics._special.shared import Tail, both_tails, either, outward_tail
from jaxsurv.numerics._tails import Pair

_EXCESS = tuple(1 / math.factorial(k) for k in range(2, 17))
"""The series of (e^x - 1 - x) / x^2."""
_SMALL = 0.1
"""From this size of q on, the gamma function itself keeps its digits."""
_REMOTE = 1e12
"""Where the log density has fallen this far, a tail is the density over its rate of decay."""


def log_gamma_tails(q: ArrayLike, w: ArrayLike) -> Pair:
    """(log F, log S) at w, each to full relative accuracy."""
    return both_tails(_tail, w, q)


def _tail(w: Array, q: Array) -> Tail:
    small, log_size = jnp.abs(q) < _SMALL, jnp.log(jnp.abs(q))
    log_mass, log_slope, side = Smooth(gamma_tail, 3)(q * w - 2.0 * log_size, 1.0 / (q * q))
    nearly_normal = Tail(*Smooth(_nearly_normal, 3)(w, q, wanted=small))
    return either(small, nearly_normal, Tail(log_mass, log_slope + log_size, side * jnp.sign(q)))


def _nearly_normal(w: Array, q: Array) -> Tail:
    x = q * w
    excess = jnp.where(jnp.abs(x) < 0.5, polynomial(_EXCESS, x), (jnp.expm1(x) - x) / x / x)
    log_density = -w * w * excess - LOG_ROOT_TWO_PI - shared.stirling_series(q * q)
    rate, bend = w * (1.0 + x * excess), jnp.exp(x)
    integral = outward_tail(log_density, *shared.log_width(_drop, (rate, bend, q), bend))
    log_rate = jnp.log(jnp.abs(rate))
    return either(log_density < -_REMOTE, Tail(log_density - log_rate, log_rate, -jnp.sign(w)), integral)


def _drop(v: Array, rate: Array, bend: Array, q: Array) -> Array:
    """The density has vanished before q v passes 1.1, so the series serves throughout."""
    return v * (rate + bend * v * polynomial(_EXCESS, q * v))
