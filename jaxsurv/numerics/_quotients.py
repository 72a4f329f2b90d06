"""Quotients that are 0/0 at zero, with accurate derivatives there. A short series covers the middle."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.numerics._logspace import one_minus_exp, ratio

_LOG_SINHC = (1 / 24, -1 / 2880, 1 / 181440, -1 / 9676800, 1 / 479001600, -691 / 15692092416000)
_ATANH_EXCESS = tuple(1 / k for k in range(3, 21, 2))
_FAR_ERLANG = 7.0
"""The logarithm of an x at which e^-x is 0."""


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """The sum of coefficients[k] x**k."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        # The operators of jax.numpy take several times as long to trace.
        total = jax.lax.add(jax.lax.mul(total, x), np.asarray(coefficient, total.dtype))
    return total


@polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    # Differentiating Horner's rule step by step would triple its length with each order of derivative.
    slopes = tuple(k * coefficient for k, coefficient in enumerate(coefficients))[1:] or (0.0,)
    return polynomial(coefficients, primals[0]), polynomial(slopes, primals[0]) * tangents[0]


def log_mean_decay(x: Array) -> Array:
    """log((1 - e^-x) / x) for x >= 0."""
    series = x * (x * polynomial(_LOG_SINHC, x * x) - 0.5)
    return jnp.where(x < 0.4, series, jnp.log(one_minus_exp(-x)) - jnp.log(x))


def log1p_shortfall(x: Array) -> Array:
    """1 - log(1 + x) / x for x > -1, which is x / 2 near zero."""
    u = x / (2.0 + x)
    series = u - (1.0 - u) * u * u * polynomial(_ATANH_EXCESS, u * u)
    return jnp.where(jnp.abs(x) < 0.25, series, 1.0 - ratio(jnp.log1p(x), x))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def log_erlang(order: int, log_x: Array) -> Array:
    """log(1 - e^-x (1 + x + ...)), with `order` terms in the bracket. Near zero that is x^order / order!."""
    x = jnp.exp(jnp.minimum(log_x, _FAR_ERLANG))
    # The series ends as soon as the plain form keeps 13 digits.
    terms = tuple(1 / math.factorial(k) for k in range(3 * order + 4))
    near = x < (2e-3 / terms[order]) ** (1 / order)
    inner = jnp.where(near, polynomial(terms[order:], x), 1.0 - jnp.exp(-x) * polynomial(terms[:order], x))
    return jnp.log(inner) + jnp.where(near, order * log_x - x, 0.0)


@log_erlang.defjvp
def _log_erlang_jvp(order: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value, log_x = log_erlang(order, primals[0]), jnp.minimum(primals[0], _FAR_ERLANG)
    return value, jnp.exp(order * log_x - jnp.exp(log_x) - value - math.lgamma(order)) * tangents[0]


def log_mean_growth(x: Array) -> Array:
    """log(log(1 + x) / x) for x > -1."""
    return jnp.where(x < 1.0, jnp.log1p(-log1p_shortfall(x)), jnp.log(jnp.log1p(x)) - jnp.log(x))
