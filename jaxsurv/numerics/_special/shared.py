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

from jaxsurv.numerics._jets import Smooth
from jaxsurv.numerics._logspace import log_epsilon
from jaxsurv.numerics._precision import Floats
from jaxsurv.numerics._quotients import polynomial
from jaxsurv.numerics._tails import Pair, completed

SERIES_REACH = 2.0
"""The series serves while x (for the beta function, b x) is at most this."""

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_SHIFT = 12
_NODES = {8: 40, 4: 20}
"""By the bytes in a number."""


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


def log_width(drop: Callable[..., Array], args: tuple[Array, ...], bend: Array) -> Pair:
    """log(tail / density) on the side away from the mode, and that side.

    `drop(v, *args)` is how far the log density falls over a step v, and `bend` its second derivative at 0.
    The result is NaN if rounding hides the shape of the density.
    """
    depth = 3.0 - log_epsilon(bend)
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
    nodes, weights = gauss_rule(_NODES[end.dtype.itemsize], end.dtype)
    found = jnp.log(jnp.abs(end)) + jnp.log(jnp.sum(weights * jnp.exp(-drop(end * nodes, *args))))
    return jnp.where(jnp.abs(drop(end, *constants) - depth) < 3.0, found, jnp.nan), side


def outward_tail(log_density: Array, log_width: Array, side: Array) -> Tail:
    return Tail(log_density + log_width, -log_width, side)


def both_tails(tail: Callable[..., Tail], position: ArrayLike, *shapes: ArrayLike) -> Pair:
    """(log left tail, log right tail) of `tail(position, *shapes)`, for arrays that broadcast together."""
    dtype = jnp.result_type(position, *shapes, 1.0)
    log_mass, side = _log_mass(Smooth(tail, 3), *(jnp.asarray(value, dtype) for value in (position, *shapes)))
    return completed(side > 0, log_mass)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_mass(tail: Smooth, position: Array, *shapes: Array) -> Pair:
    log_mass, _, side = tail(position, *shapes)
    return log_mass, side


def _log_mass_jvp(tail: Smooth, primals: tuple[Array, ...], tangents: Sequence[Array]) -> tuple[Pair, Pair]:
    # An integral's slope in its limit is its integrand, so a hazard costs no derivative of the sums.
    position, *shapes = primals
    moving = [index for index, tangent in enumerate(tangents[1:]) if not isinstance(tangent, SymbolicZero)]

    def of_shapes(*values: Array) -> Tail:
        moved = dict(zip(moving, values, strict=True))
        return Tail(*tail(position, *(moved.get(index, shape) for index, shape in enumerate(shapes))))

    result, change = jax.jvp(of_shapes, [shapes[i] for i in moving], [tangents[i + 1] for i in moving])
    total, side = change.log_mass, jax.lax.stop_gradient(result.side)
    if not isinstance(tangents[0], SymbolicZero):
        total = total + side * jnp.exp(result.log_slope) * tangents[0]
    return (result.log_mass, side), (total, jnp.zeros_like(side))


_log_mass.defjvp(_log_mass_jvp, symbolic_zeros=True)
