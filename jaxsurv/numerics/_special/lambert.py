"""Lambert's W, which solves w e^w = x, on its two real branches. Each is NaN outside its domain."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv.numerics._quotients import polynomial

_AT_THE_BRANCH_POINT = (-1.0, 1.0, -1 / 3, 11 / 72, -43 / 540, 769 / 17280, -221 / 8505)
"""W in powers of p, the signed root of 2 (1 + e x)."""


def _polished(w: Array, log_size: Array) -> Array:
    """Halley's steps on w + log |w| = log |x|."""

    def step(_: int, w: Array) -> Array:
        newton = (log_size - w - jnp.log(jnp.abs(w))) / (1.0 + w)
        return w + w * newton / (1.0 - 0.5 * newton / (1.0 + w))

    root: Array = jax.lax.fori_loop(0, 4, step, w)
    return root


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _of_log(branch: str, log_size: Array) -> Array:
    """W from log |x|: for a "positive" x, or on the "upper" or the "lower" branch for a negative one."""
    if branch == "positive":
        growth = jnp.logaddexp(log_size, 0.0)
        root = _polished(growth * (1.0 - jnp.log1p(growth) / (2.0 + growth)), log_size)
        return jnp.where(log_size == jnp.inf, jnp.inf, root)
    # The logarithm of -1 / e may round to either side of -1.
    gap = jnp.where(jnp.abs(log_size + 1.0) < 2 * jnp.finfo(log_size.dtype).eps, 0.0, log_size + 1.0)
    p = jnp.sqrt(-2.0 * jnp.expm1(gap))
    near = polynomial(_AT_THE_BRANCH_POINT, p if branch == "upper" else -p)
    far = -jnp.exp(log_size) if branch == "upper" else log_size - jnp.log(-log_size)
    root = _polished(jnp.where(p > 1.1, far, near), log_size)
    return jnp.where(
        p < 0.01, near, jnp.where(log_size == -jnp.inf, far if branch == "upper" else log_size, root)
    )


@_of_log.defjvp
def _of_log_jvp(branch: str, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    w = _of_log(branch, primals[0])
    return w, (1.0 - 1.0 / (1.0 + w) if branch == "lower" else w / (1.0 + w)) * tangents[0]


_NEAR_ZERO = (1.0, -1.0, 3 / 2, -8 / 3, 125 / 24, -54 / 5, 16807 / 720)


@jax.custom_jvp
def lambert_w(x: Array) -> Array:
    """The branch with W >= -1, for x >= -1 / e."""
    log_size = jnp.log(jnp.abs(x))
    away = jnp.where(x > 0, _of_log("positive", log_size), _of_log("upper", log_size))
    return jnp.where(jnp.abs(x) < 1e-3, x * polynomial(_NEAR_ZERO, x), away)


@lambert_w.defjvp
def _lambert_w_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    w = lambert_w(primals[0])
    return w, jnp.exp(-w) / (1.0 + w) * tangents[0]


@jax.custom_jvp
def log_lambert_w(log_x: Array) -> Array:
    """log W(x) for x > 0, which may itself underflow or overflow."""
    return jnp.where(log_x < -20.0, log_x - jnp.exp(log_x), jnp.log(_of_log("positive", log_x)))


@log_lambert_w.defjvp
def _log_lambert_w_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    log_w = log_lambert_w(primals[0])
    return log_w, tangents[0] / (1.0 + jnp.exp(log_w))


def lambert_wm1_of_log(log_minus_x: Array) -> Array:
    """The branch with W <= -1, from log(-x)."""
    return _of_log("lower", jnp.asarray(log_minus_x))
