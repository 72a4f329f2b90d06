"""The modified Bessel functions I and K in log space, differentiable in the order too.

Each is a sum or an integral of positive terms with one peak, and is taken over a window around that peak.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxsurv.numerics._jets import Smooth
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._quotients import log_mean_decay
from jaxsurv.numerics._special.shared import gauss_rule

_TERMS, _NODES = 72, 128
_DEPTH = 42.0
"""How far the logarithm of the integrand falls before it is left out."""


def log_bessel_i(order: ArrayLike, log_x: ArrayLike) -> Array:
    """log I(order, x). NaN for an order below -1 that is not whole, where I may be negative."""
    whole = jnp.less_equal(order, -1) & (order == jnp.floor(order))
    return Smooth(_log_i)(jnp.where(whole, jnp.abs(order), order), log_x)[0]


def log_bessel_k(order: ArrayLike, log_x: ArrayLike) -> Array:
    """log K(order, x), for any real order."""
    return Smooth(_log_k)(order, log_x)[0]


def _far_out(order: Array, log_x: Array, sign: int, value: Array) -> Array:
    """`value`, or Hankel's expansion where x is large. The `sign` is 1 for I and -1 for K."""
    x, square = sign * jnp.exp(log_x), 4.0 * order**2 - 1.0
    correction = square / (8.0 * x) * (((square - 24.0) / (24.0 * x) - 1.0) / (2.0 * x) - 1.0)
    far = x - 0.5 * (log_x + math.log(2.0) + sign * math.log(math.pi)) + correction
    return jnp.where(log_x == jnp.inf, x, jnp.where(sign * x > 2e3 * (1.0 + jnp.abs(order)), far, value))


def _peak(order: Array, log_x: Array) -> Array:
    """The place of the largest term of the power series."""
    return 0.5 * (jnp.hypot(order, jnp.exp(log_x)) - order)


def _log_i(order: Array, log_x: Array) -> tuple[Array]:
    late = _peak(order, log_x) > 20.0
    early = _log_terms(order, log_x, np.arange(_TERMS, dtype=log_x.dtype))
    value = jnp.where(late, Smooth(_log_i_by_strides)(order, log_x, wanted=late)[0], early)
    value = jnp.where(log_x == -jnp.inf, jnp.where(order == 0, 0.0, order * log_x), value)
    return (jnp.where(order > -1, _far_out(order, log_x, 1, value), jnp.nan),)


def _log_i_by_strides(order: Array, log_x: Array) -> tuple[Array]:
    """Where the peak is broad, every few terms give the same sum as all of them."""
    nu, peak = jax.lax.stop_gradient((order, _peak(order, log_x)))
    stride = jnp.ceil(jnp.sqrt(peak * (peak + nu) / (2.0 * peak + nu)) / 3.5)
    k = jnp.maximum(jnp.round(peak) - 31.0 * stride, 0.0) + stride * np.arange(_TERMS, dtype=log_x.dtype)
    return (_log_terms(order, log_x, k) + jnp.log(stride),)


def _log_terms(order: Array, log_x: Array, k: AnyArray) -> Array:
    terms = (2.0 * k + order) * (log_x - math.log(2.0)) - (gammaln(k + 1.0) + gammaln(k + order + 1.0))
    # Measured from the largest term, the others keep their digits when it is nearly all of the sum.
    top = np.arange(_TERMS) == jnp.argmax(terms)
    leader = jnp.sum(jnp.where(top, terms, 0.0))
    return leader + jnp.log1p(jnp.sum(jnp.where(top, 0.0, jnp.exp(jnp.maximum(terms - leader, -80.0)))))


def _log_k(order: Array, log_x: Array) -> tuple[Array]:
    """The integral of exp(-x cosh t) cosh(order t) over t > 0. Where x cosh t is negligible it is exact."""
    size = jnp.where(order < 0, -order, order)
    nu, log_half = jax.lax.stop_gradient((size, log_x - math.log(2.0)))
    log_ratio = jnp.log(nu) - log_half - math.log(2.0)
    peak = jnp.where(log_ratio > 18.0, log_ratio + math.log(2.0), jnp.arcsinh(jnp.exp(log_ratio)))
    rising = jnp.exp(log_half + peak)
    # Bounds on how far the integrand reaches, from that times (e^v - 1 - v), which is part of its fall.
    after = jnp.logaddexp(0.0, math.log(_DEPTH) - log_half - peak)
    after = jnp.minimum(jnp.sqrt(2.0 * _DEPTH / rising), after + 1.0)
    before = jnp.minimum(_DEPTH / rising + jnp.sqrt(2.0 * _DEPTH / rising), peak)
    level = jnp.maximum(-_DEPTH - log_half, 0.0)
    start = jnp.maximum(peak - before, level)
    nodes, weights = gauss_rule(_NODES, nu.dtype)
    step = start - peak + (peak + after - start) * nodes
    up, down = (jnp.exp(log_x - math.log(2.0) + side * peak) for side in (1, -1))
    drop = jnp.where(step > 30.0, jnp.exp(log_x - math.log(2.0) + peak + step), up * jnp.expm1(step))
    heights = jnp.exp(size * step - drop - down * jnp.expm1(-jnp.maximum(step, -80.0)))
    total = (peak + after - start) * jnp.sum(weights * heights * (1.0 + jnp.exp(-2.0 * size * (peak + step))))
    growth = size * level
    flat = jnp.exp(growth - size * peak + up + down) * 2.0 * level * jnp.exp(log_mean_decay(2.0 * growth))
    value = size * peak - up - down + jnp.log(0.5 * (total + jnp.where(level > 0, flat, 0.0)))
    return (jnp.where(log_x == -jnp.inf, jnp.inf, _far_out(order, log_x, -1, value)),)
