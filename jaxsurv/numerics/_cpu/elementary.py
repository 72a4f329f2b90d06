"""exp, expm1, log and log1p as plain arithmetic, good to a few units in the last place.

XLA's CPU backend calls a scalar routine for most of these in float64, which keeps a whole loop from
being vectorised. Like that backend, they treat subnormal numbers as zero. They have no derivatives:
`accelerated` puts them in after differentiation.
"""

import math
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

# log 2 in two parts; the first has so few bits that its product with an exponent is exact.
_LOG2_HEAD = {32: 0.693359375, 64: 0.6931471803691238}
_LOG2_TAIL = {32: -2.1219444005469057e-4, 64: 1.9082149292705877e-10}
_EXP_TERMS = {32: 7, 64: 13}
_ATANH_TERMS = {32: 4, 64: 9}


def _polynomial(x: Array, coefficients: Sequence[float]) -> Array:
    """The even and the odd powers run as two chains, which halves the latency of Horner's rule."""
    square = x * x

    def chain(part: Sequence[float]) -> Array:
        total = jnp.full_like(x, part[-1])
        for coefficient in reversed(part[:-1]):
            total = total * square + coefficient
        return total

    return chain(coefficients[0::2]) + x * chain(coefficients[1::2])


def _reduced_exp(x: Array) -> tuple[Array, Array]:
    """(2^(k-1), e^r - 1), where x = k log 2 + r."""
    info = jnp.finfo(x.dtype)
    integer = jnp.dtype(f"int{info.bits}")
    x = jnp.clip(x, (2 - info.maxexp) * math.log(2), (info.maxexp + 1) * math.log(2))
    k = lax.round(x * (1 / math.log(2)), lax.RoundingMethod.TO_NEAREST_EVEN)
    r = (x - k * _LOG2_HEAD[info.bits]) - k * _LOG2_TAIL[info.bits]
    series = [1 / math.factorial(power) for power in range(2, _EXP_TERMS[info.bits] + 1)]
    # Adding 2^nmant leaves the biased exponent in the low bits, with no conversion to an integer.
    biased = lax.bitcast_convert_type(k + (2.0**info.nmant + info.maxexp - 2), integer)
    return lax.bitcast_convert_type(biased << info.nmant, x.dtype), r + r * r * _polynomial(r, series)


def exp(x: Array) -> Array:
    half_scale, rest = _reduced_exp(x)
    return half_scale * (rest * 2.0 + 2.0)


def expm1(x: Array) -> Array:
    half_scale, rest = _reduced_exp(x)
    return jnp.where(x > 40.0, exp(x), 2.0 * (half_scale * rest + (half_scale - 0.5)))


def log(x: Array) -> Array:
    info = jnp.finfo(x.dtype)
    integer = jnp.dtype(f"int{info.bits}")
    bits = lax.bitcast_convert_type(x, integer)
    root_half = lax.bitcast_convert_type(jnp.asarray(math.sqrt(0.5), x.dtype), integer)
    exponent = (bits - root_half) >> info.nmant
    f = lax.bitcast_convert_type(bits - (exponent << info.nmant), x.dtype) - 1.0
    # XLA gives a loop of its own to a quotient that is used twice, but not to this product.
    s = f * (1.0 / (f + 2.0))
    series = [2 / (2 * power + 1) for power in range(1, _ATANH_TERMS[info.bits] + 1)]
    square = s * s
    near_one = f - s * (f - square * _polynomial(square, series))
    value = exponent.astype(x.dtype) * math.log(2) + near_one
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, jnp.inf, jnp.nan)).astype(x.dtype)
    return jnp.where((x > 0) & (x < jnp.inf), value, edge)


def log1p(x: Array) -> Array:
    # The maximum hides 1 + x from XLA, which would otherwise simplify (1 + x) - 1 to x.
    rounded = jnp.maximum(1.0 + x, -1.0)
    lost = jnp.where(jnp.abs(x) < 0.5, (x - (rounded - 1.0)) * (2.0 - rounded), 0.0)
    return log(rounded) + lost
