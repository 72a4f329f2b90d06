"""The exponential integral Ei, without the factor e^x that would overflow."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.numerics._quotients import polynomial

_FAR = 45.0
_ASYMPTOTIC = tuple(float(math.factorial(k)) for k in range(26))


@jax.custom_jvp
@jax.jit
def scaled_ei(x: Array) -> Array:
    """e^-x Ei(x), for x of either sign. The other exponential integral, E1(x), is -Ei(-x)."""

    def series(total: Array, n: Array) -> tuple[Array, None]:
        return x / n * (1.0 / n + total), None

    def fraction(rest: Array, n: Array) -> tuple[Array, None]:
        return n * n / (2.0 * n + 1.0 - x - rest), None

    turns, zero = jnp.arange(115, 0, -1, dtype=x.dtype), jnp.zeros_like(x)
    near = jnp.exp(-x) * (np.euler_gamma + jnp.log(jnp.abs(x)) + jax.lax.scan(series, zero, turns)[0])
    negative = 1.0 / (x - 1.0 + jax.lax.scan(fraction, zero, turns[-70:])[0])
    return jnp.where(x < -1.5, negative, jnp.where(x > _FAR, polynomial(_ASYMPTOTIC, 1.0 / x) / x, near))


@scaled_ei.defjvp
def _scaled_ei_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), value = primals, scaled_ei(*primals)
    # Far out the two terms of the plain slope cancel.
    inverse = 1.0 / x
    far = -inverse * inverse * polynomial(_ASYMPTOTIC[1:], inverse)
    return value, jnp.where(jnp.abs(x) > _FAR, far, inverse - value) * tangents[0]
