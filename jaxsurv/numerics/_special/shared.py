"""What the incomplete gamma and beta functions share.

Each is a tail of a log-concave density on the whole line (of log x, or of the log odds). Near x = 0 a
power series gives that tail, and elsewhere a Gauss rule that runs away from the mode. Both have a fixed
length, so the cost does not grow with the shapes, as a continued fraction's does, and JAX can
differentiate them in the shapes.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from jaxsurv.numerics._logspace import log_epsilon
from jaxsurv.numerics._precision import Floats
from jaxsurv.numerics._quotients import polynomial
from jaxsurv.numerics._tails import Pair, completed

SERIES_REACH = 2.0
"""The series serves while x (for the beta function, b x) is at most this."""

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_SHIFT = 12
_NODES = 40


class Tail(NamedTuple):
    """One tail of a density: its logarithm, log(density / tail), and its side: 1 left, -1 right."""

    log_mass: Array
    log_slope: Array
    side: Array


def either(condition: Array, first: Tail, second: Tail) -> Tail:
    return Tail(*(jnp.where(condition, one, other) for one, other in zip(first, second, strict=True)))


def stirling_series(inverse: Array) -> Array:
    """`stirling_error` at 1 / inverse, which must be at least 12."""
    return inverse * polynomial(_STIRLING, inverse**2)


def stirling_error(a: Array) -> Array:
    """log Gamma(a) less Stirling's formula (a - 1/2) log a - a + log(2 pi) / 2, for any a > 0."""
    steps = a + jnp.arange(_SHIFT, dtype=a.dtype)
    return stirling_series(1.0 / (a + _SHIFT)) + jnp.sum((steps + 0.5) * jnp.log1p(1.0 / steps) - 1.0)


def log_rising(b: Array, a: Array) -> Array:
    """log Gamma(b + a) - log Gamma(b), which keeps its relative accuracy as a goes to 0."""
    far = b + _SHIFT
    growth = jnp.log1p(a / far)
    orders = jnp.arange(1, 2 * len(_STIRLING), 2, dtype=a.dtype)
    weights = jnp.asarray(_STIRLING, a.dtype) * jnp.exp(-orders * jnp.log(far))
    leading = (far - 0.5) * growth + a * (jnp.log(far + a) - 1.0)
    shifted = leading + jnp.sum(weights * jnp.expm1(-orders * growth))
    return shifted - jnp.sum(jnp.log1p(a / (b + jnp.arange(_SHIFT, dtype=a.dtype))))


def log_series(a: Array, factor: Callable[[Array], Array], terms: int) -> Array:
    """log(1 + a sum c_n / (a + n)) over n = 1, 2, ..., where c_0 = 1 and c_n = c_(n-1) factor(n)."""

    def horner(total: Array, n: Array) -> tuple[Array, None]:
        return factor(n) * (a / (a + n) + total), None

    return jnp.log1p(jax.lax.scan(horner, jnp.zeros_like(a), jnp.arange(terms, 0, -1, dtype=a.dtype))[0])


@functools.cache
def gauss_rule(count: int, dtype: np.dtype) -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2).astype(dtype), (weights / 2).astype(dtype)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _mean_height(drop: Callable[..., Array], axes: tuple[int, ...], end: Array, *args: Array) -> Array:
    """The mean of exp(-drop(v, *args)) from 0 to a constant `end`, differentiated in the `axes` of `args`."""
    nodes, weights = gauss_rule(_NODES, end.dtype)

    def heights(axes: tuple[int, ...], *at: Array) -> Array:
        if not axes:
            return jnp.exp(-drop(end * nodes, *at))
        j = axes[0]
        slope: Array = jax.jvp(
            lambda z: heights(axes[1:], *at[:j], z, *at[j + 1 :]), (at[j],), (jnp.ones_like(end),)
        )[1]
        return slope

    return jnp.sum(weights * heights(axes, *args))


def _mean_height_jvp(
    drop: Callable[..., Array], axes: tuple[int, ...], primals: tuple[Array, ...], tangents: Sequence[Array]
) -> Pair:
    # One sum for each partial derivative serves every direction in which a caller differentiates.
    value = _mean_height(drop, axes, *primals)
    changes = (
        _mean_height(drop, tuple(sorted((*axes, j))), *primals) * tangent
        for j, tangent in enumerate(tangents[1:])
        if not isinstance(tangent, SymbolicZero)
    )
    return value, sum(changes, jnp.zeros_like(value))


_mean_height.defjvp(_mean_height_jvp, symbolic_zeros=True)


def outward_tail(
    log_density: Array, drop: Callable[..., Array], args: tuple[Array, ...], bend: Array
) -> Tail:
    """The tail on the side away from the mode.

    `drop(v, *args)` is how far the log density falls over a step v, and `bend` its second derivative at 0.
    The result is NaN if rounding hides the shape of the density.
    """
    depth = 3.0 - log_epsilon(log_density)
    constants, bend = jax.lax.stop_gradient((args, bend))

    def drop_and_slope(v: Array) -> tuple[Array, Array]:
        value, slope = jax.jvp(lambda step: drop(step, *constants), (v,), (jnp.ones_like(v),))
        return value, slope

    def newton(_: int, v: Array) -> Array:
        value, slope = drop_and_slope(v)
        return v - (value - depth) / slope

    slope = drop_and_slope(jnp.zeros_like(bend))[1]
    side = jnp.where(slope < 0, jnp.ones_like(slope), -1.0)
    parabolic = -side * 2.0 * depth / (jnp.abs(slope) + jnp.hypot(slope, jnp.sqrt(2.0 * depth * bend)))
    end = jax.lax.fori_loop(0, 6, newton, parabolic)
    log_width = jnp.log(jnp.abs(end)) + jnp.log(_mean_height(drop, (), end, *args))
    log_width = jnp.where(jnp.abs(drop(end, *constants) - depth) < 3.0, log_width, jnp.nan)
    return Tail(log_density + log_width, -log_width, side)


def both_tails(tail: Callable[..., Tail], position: ArrayLike, *shapes: ArrayLike) -> Pair:
    """(log left tail, log right tail) of `tail(position, *shapes)`, for arrays that broadcast together."""
    dtype = jnp.result_type(position, *shapes, 1.0)

    def one(*args: Array) -> Pair:
        log_mass, side = _log_mass(tail, *args)
        return completed(side > 0, log_mass)

    pair: Pair = jnp.vectorize(one)(*(jnp.asarray(value, dtype) for value in (position, *shapes)))
    return pair


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_mass(tail: Callable[..., Tail], position: Array, *shapes: Array) -> Pair:
    result = tail(position, *shapes)
    return result.log_mass, result.side


def _log_mass_jvp(
    tail: Callable[..., Tail], primals: tuple[Array, ...], tangents: Sequence[Array]
) -> tuple[Pair, Pair]:
    # An integral's slope in its limit is its integrand, so a hazard costs no derivative of the sums.
    position, *shapes = primals
    moving = [index for index, tangent in enumerate(tangents[1:]) if not isinstance(tangent, SymbolicZero)]

    def of_shapes(*values: Array) -> Tail:
        moved = dict(zip(moving, values, strict=True))
        return tail(position, *(moved.get(index, shape) for index, shape in enumerate(shapes)))

    result, change = jax.jvp(of_shapes, [shapes[i] for i in moving], [tangents[i + 1] for i in moving])
    total = change.log_mass
    if not isinstance(tangents[0], SymbolicZero):
        total = total + result.side * jnp.exp(result.log_slope) * tangents[0]
    return (result.log_mass, result.side), (total, jnp.zeros_like(result.side))


_log_mass.defjvp(_log_mass_jvp, symbolic_zeros=True)
