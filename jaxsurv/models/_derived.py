"""Laws whose tails are derived: by integrating a density or a hazard, or by inverting a quantile function."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.lax import stop_gradient

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._support.place import Support, ends_of
from jaxsurv.numerics._integral import Integral, gained
from jaxsurv.numerics._jets import Smooth
from jaxsurv.numerics._logspace import (
    bounded_log_time,
    log1mexp,
    log_cumulative_hazard,
    tails_of_log_cumulative_hazard,
)
from jaxsurv.numerics._roots import plain_root
from jaxsurv.numerics._tails import log_of_sum, oriented, steady_log

DERIVED = ("pdf", "hazard", "quantile")

_REMOTE = 1e7
"""Where a logarithm passes this, a tail is the integrand over its rate of decay."""


@dataclass(frozen=True)
class Given:
    """What the user wrote, as a function of (log t, *parameters), or for a quantile of log H.

    Attributes:
        factored: It gives a weight and a log scale, which keep a sign and a value that would overflow.
        logarithm: It gives the logarithm.
        in_logs: Whether they work at times that no double can hold.
        sources: The user's Python functions inside it.
    """

    factored: Callable[..., tuple[Array, Array]]
    logarithm: Callable[..., Array]
    in_logs: bool
    sources: tuple[object, ...] = ()

    @property
    def version(self) -> Hashable:
        return tuple(getattr(source, "version", None) for source in self.sources)


@dataclass(frozen=True)
class _Integrated:
    """The integrals run along u: log t, or on a support the log odds of the way across it."""

    given: Given
    support: Support | None

    def _span(self, like: Array, theta: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The lower end, and the reciprocals of the upper end and of the width."""
        lower, upper = ends_of(self.support, theta, like.dtype)
        inverse = jnp.where(upper < jnp.inf, 1.0 / upper, 0.0)
        return lower, inverse, inverse / (1.0 - lower * inverse)

    def _place(self, log_t: Array, theta: Sequence[Array]) -> Array:
        if self.support is None:
            return log_t
        (lower, inverse, _), t = self._span(log_t, theta), jnp.exp(bounded_log_time(log_t))
        return log_t + jnp.log1p(-lower / t) - jnp.log1p(-t * inverse) + jnp.log1p(-lower * inverse)

    def integrand(self, u: Array, *theta: Array) -> tuple[Array, Array, Array]:
        if self.support is None:
            weight, log_scale = self.given.factored(u, *theta)
            return weight, log_scale + u, jnp.zeros_like(u)
        (lower, inverse, narrowness), eps = self._span(u, theta), float(jnp.finfo(u.dtype).eps)

        def inside(u: Array) -> tuple[Array, Array, Array]:
            log_rest = -jnp.log1p(narrowness * jnp.exp(bounded_log_time(u)))
            age = jnp.exp(u + log_rest)
            log_t = log_of_sum(u + log_rest, age, lower)
            weight, log_scale = self.given.factored(log_t, *theta)
            nearness = jnp.where(lower > 0, lower / age, 0.0) + narrowness**2 / inverse * jnp.exp(u)
            noise = 4 * eps * (1.0 + jnp.abs(log_t)) * jnp.where(inverse > 0, nearness, lower / (age + 1e-30))
            return weight, log_scale + u + 2.0 * log_rest, noise

        # Beside an end the time is mostly rounding, so there the integrand goes on as the power that it is.
        near = 0.55 * math.log(eps)
        last = jnp.where(inverse > 0, jnp.log(inverse) - 2.0 * jnp.log(narrowness) - near, jnp.inf)
        first, last = stop_gradient((jnp.log(lower) + near, last))
        weights, log_scales, _ = jax.vmap(inside)(jnp.stack([first, first + 1.0, last, last - 1.0]))
        logs = steady_log(jnp.abs(weights)) + log_scales
        early, late = (first - u) * (logs[0] - logs[1]), (u - last) * (logs[2] - logs[3])
        weight, log_scale, noise = inside(jnp.where(u < first, first, jnp.where(u > last, last, u)))
        return weight, log_scale + jnp.where(u < first, early, jnp.where(u > last, late, 0.0)), noise

    def _marched(self, *args: Array | np.ndarray | float, wanted: Array | bool = True) -> list[Array]:
        return Integral(self.integrand, version=self.given.version)(*args, wanted=wanted)

    def _height(self, u: Array, log_unit: Array, *theta: Array) -> Array:
        weight, log_scale, _ = self.integrand(u, *theta)
        return weight * jnp.exp(log_scale - log_unit)

    def _tail(
        self, log_t: Array, asked: float, log_total: Array | float, theta: Sequence[Array]
    ) -> list[Array]:
        """As `Integral`, from a log time. Nothing is integrated for one that is NaN."""
        u = self._place(jnp.asarray(log_t, jnp.result_type(log_t, *theta, 1.0)), theta)
        low, high = (1e6 if self.given.in_logs and free else 600.0 for free in (True, self.support is None))
        beyond, known = (u < -low) | (u > high), ~jnp.isnan(u)
        u = jnp.where(u < -low, -low, jnp.where(u > high, high, u))
        value, *rest = self._marched(*stop_gradient((u, asked, log_total)), *theta, wanted=known)
        log_unit, side, slope = stop_gradient(rest)
        value -= side * gained(self._height, u, log_unit, *theta)
        # Further out the integral is what it is here, if by then the integrand has died away.
        height = jnp.abs(self._height(*stop_gradient((u, log_unit, *theta)))) * jnp.exp(log_unit)
        far = jnp.where(side * u > 0, jnp.where(height > 1e-300, jnp.nan, 0.0), value)
        far = jnp.where((side * u < 0) & (height > 1e-17 * value * jnp.exp(log_unit)), jnp.nan, far)
        return [jnp.where(known, jnp.where(beyond, far, value), jnp.nan), log_unit, side, slope]


@dataclass(frozen=True)
class _Hazard(_Integrated):
    def tails(self, log_t: Array, *theta: Array) -> Tails:
        value, log_unit, _, _ = self._tail(log_t, -1.0, 0.0, theta)
        log_cdf, log_sf = tails_of_log_cumulative_hazard(steady_log(value) + log_unit)
        # A negative hazard shows as an S that rises, which the checks then explain.
        log_sf = jnp.where(value > 0, log_sf, -value * jnp.exp(log_unit))
        weight, log_scale = self.given.factored(*stop_gradient((log_t, *theta)))
        over = (weight > 0) & ((log_scale + log_t > _REMOTE) | (weight == jnp.inf)) & (log_t > 0)
        return jnp.where(over, 0.0, log_cdf), jnp.where(over, -jnp.inf, log_sf)


@dataclass(frozen=True)
class Density(_Integrated):
    normalize: bool

    def _peak(self, *args: Array) -> list[Array]:
        return Integral(self.integrand).peak(*args)

    def total(self, like: Array, *theta: Array) -> tuple[Array, Array]:
        """The integral of what the user wrote, as a weight and a log scale."""
        zero = jnp.zeros_like(stop_gradient(like), jnp.result_type(like, *theta, 1.0))
        (peak,) = Smooth(self._peak, fixed=1 + len(theta), at_once=1024, version=self.given.version)(
            zero, *theta
        )
        values, log_units, _, _ = self._marched(peak, np.array([-1, 1], zero.dtype), zero, *theta)
        log_units = stop_gradient(jnp.where(values == 0, -jnp.inf, log_units))
        log_unit = jnp.max(log_units)
        return jnp.sum(values * jnp.exp(log_units - log_unit)), log_unit

    def _log_total(self, like: Array, theta: Sequence[Array]) -> Array | float:
        if not self.normalize:
            return 0.0
        value, log_unit = self.total(like, *theta)
        return steady_log(value) + log_unit

    def _both(self, log_t: Array, theta: Sequence[Array]) -> tuple[Tails, Array, Array | float]:
        """The smaller tail is integrated, and the other is its complement."""
        log_total = self._log_total(log_t, theta)
        value, log_unit, side, slope = self._tail(log_t, 0.0, log_total, theta)
        near = jnp.where(value == 0, -jnp.inf, steady_log(value) + log_unit - log_total)
        far = jnp.where(value > 0, log1mexp(near), jnp.log1p(-value * jnp.exp(log_unit - log_total)))
        return oriented(side < 0, near, far), slope, log_total

    def tails(self, log_t: Array, *theta: Array) -> Tails:
        return self._both(log_t, theta)[0]

    def rates(self, log_t: Array, *theta: Array) -> tuple[Array, Array]:
        """log h and log f."""
        (_, log_sf), slope, log_total = self._both(log_t, theta)
        log_pdf = self.given.logarithm(log_t, *theta) - log_total
        remote = (log_sf < -_REMOTE) & (log_sf > -jnp.inf) & (self.support is None)
        return jnp.where(remote, jnp.log(-slope) - log_t, log_pdf - log_sf), log_pdf


@dataclass(frozen=True)
class Inverted:
    """log t is a function of log H, which holds both tails. For most laws it is nearly a line."""

    given: Given

    def _with_slope(self, log_h: Array, *theta: Array) -> tuple[Array, Array]:
        log_t, slope = jax.jvp(lambda y: self.given.logarithm(y, *theta), (log_h,), (jnp.ones_like(log_h),))
        return log_t, slope

    def _root(self, log_t: Array, *theta: Array) -> list[Array]:
        middle, slope = self._with_slope(jnp.zeros_like(log_t), *theta)
        guess = jnp.clip(jnp.nan_to_num((log_t - middle) / slope), -30.0, 2.0)
        root = plain_root(lambda y: self.given.logarithm(bounded_log_time(y), *theta) - log_t, guess)
        # Where Q only jumps across the time, q has rounded to 1 or a difference has lost its digits.
        jumps = ~(jnp.abs(self.given.logarithm(root, *theta) - log_t) < 0.01) & ((root < -14) | (root > 2.6))
        return [jnp.where(jumps, root * jnp.inf, root)]

    def _log_h(self, *args: Array) -> Array:
        root = Smooth(self._root, fixed=len(args), at_once=1024, version=self.given.version)
        implicit = jax.custom_jvp(lambda *at: root(*at, wanted=~jnp.isnan(at[0]))[0])

        def rule(primals: tuple[Array, ...], tangents: Sequence[Array]) -> tuple[Array, Array]:
            log_h, theta = implicit(*primals), dict(enumerate(primals[1:]))
            moving = {j: t for j, t in enumerate(tangents[1:]) if not isinstance(t, SymbolicZero)}
            at = {j: theta[j] for j in moving}
            shift = jax.jvp(lambda new: self.given.logarithm(log_h, *(theta | new).values()), [at], [moving])[
                1
            ]
            change = -shift if isinstance(tangents[0], SymbolicZero) else tangents[0] - shift
            return log_h, jnp.where(jnp.isinf(log_h), 0.0, change / self._with_slope(log_h, *primals[1:])[1])

        implicit.defjvp(rule, symbolic_zeros=True)
        return jnp.asarray(implicit(*(jnp.asarray(x, jnp.result_type(*args, 1.0)) for x in args)))

    def tails(self, log_t: Array, *theta: Array) -> Tails:
        return tails_of_log_cumulative_hazard(self._log_h(log_t, *theta))

    def log_hazard(self, log_t: Array, *theta: Array) -> Array:
        log_h = self._log_h(log_t, *theta)
        return log_h - log_t - steady_log(self._with_slope(log_h, *theta)[1])

    def inverse(self, log_cdf: Array, log_sf: Array, *theta: Array) -> Array:
        log_h = log_cumulative_hazard(log_cdf, log_sf)
        return jnp.where(jnp.isinf(log_h), log_h, self.given.logarithm(log_h, *theta))

    def ends(self, *theta: Array) -> tuple[Array, Array]:
        """Q(0) and Q(1). Each is read at two levels so far out that only a true end is the same at both."""
        levels = np.array([-1e15, -1e14, 34.0, 32.0], jnp.result_type(*theta, 1.0))
        logs = jax.vmap(lambda y: self.given.logarithm(y, *theta))(levels)
        lower, upper = (jnp.abs(logs[j] - logs[j + 1]) < 1e-9 for j in (0, 2))
        return jnp.where(lower, jnp.exp(logs[0]), 0.0), jnp.where(upper, jnp.exp(logs[2]), jnp.inf)


def derived_law(
    name: str,
    constraints: Mapping[str, Constraint],
    gives: str,
    given: Given,
    support: Support | None,
    normalize: bool,
) -> Law:
    """The law, unchecked. `gives` is one of `DERIVED`."""
    if gives == "quantile":
        inverted = Inverted(given)
        law = Law(name, constraints, inverted.tails, inverted.log_hazard, inverted.inverse)
    elif gives == "hazard":
        law = Law(name, constraints, _Hazard(given, support).tails, given.logarithm)
    else:
        density = Density(given, support, normalize)
        law = Law(name, constraints, density.tails, density.rates, has_plain_density=True)
    return law.within(support)
