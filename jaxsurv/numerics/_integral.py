"""Integrals over a half line inside a kernel, with their derivatives taken under the integral.

Panels march outwards from the start. One that is too rough is tried again, narrower, so corners, jumps and
peaks of any width get the nodes that they need. A march that cannot finish gives NaN.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._jets import Smooth, indices, partials
from jaxsurv.numerics._linear import totals
from jaxsurv.numerics._roots import plain_root
from jaxsurv.numerics._tuning import ACCELERATOR, tuning

Integrand = Callable[..., Sequence[Array]]
"""(u, *parameters) -> a weight, a log scale, and the relative error of weight * exp(log scale)."""

_Attempt = tuple[Array, Array, list[Array], Array]
"""Whether to march again, the side, the integral's jet and its log unit."""

_MOST_PANELS = 300
_LEAST_SHARED = 8
_SCOUTS = np.linspace(0.0, 1.0, 16)
"""Where to look for a peak beyond a valley, on a log scale of distance."""


class _Rule(NamedTuple):
    nodes: np.ndarray
    weights: np.ndarray
    roughness: np.ndarray
    """Rows that give the last two Legendre coefficients. For a smooth function the error is their square."""
    tolerance: float
    negligible: float


@functools.cache
def _lobatto(dtype: np.dtype) -> _Rule:
    """The nodes include both ends, so no jump hides beside a panel's edge."""
    count, tolerance, negligible = (24, 1e-7, 1e-13) if dtype == np.float64 else (12, 2e-3, 1e-5)
    legendre = np.polynomial.legendre
    # Newer releases of NumPy give real roots a complex type.
    x = np.r_[-1.0, legendre.Legendre.basis(count - 1).deriv().roots().real, 1.0]
    rows = np.linalg.inv(legendre.legvander(x, count - 1)).astype(dtype)
    return _Rule(((x + 1) / 2).astype(dtype), rows[0], rows[-2:], tolerance, negligible)


class _March(NamedTuple):
    """Distances are from the start, and amounts are in units of e^log_unit."""

    place: Array
    width: Array
    log_unit: Array
    sums: list[Array]
    size: Array
    """The integral of the absolute value."""
    peak: Array
    """Where a refused panel saw the integrand rise to its `height`."""
    height: Array
    refused: Array
    """The end of the last panel that was refused."""
    panels: Array
    running: Array


def _at_nodes(
    integrand: Integrand, order: int, u: Array, least_log_unit: Array, *theta: Array
) -> tuple[list[Array], Array, Array]:
    """The integrand's jet along `u` in units of e^log_unit, that log unit, and the relative errors."""
    on_nodes = jax.vmap(integrand, (0, *[None] * len(theta)))
    weight, log_scale, noise = on_nodes(u, *theta)
    counts = (weight != 0) & jnp.isfinite(weight + log_scale)
    log_unit = jnp.maximum(least_log_unit, jnp.max(jnp.where(counts, log_scale, -jnp.inf)))

    def values(*at: Array) -> list[Array]:
        weight, log_scale, _ = on_nodes(u, *at)
        return [weight * jnp.exp(log_scale - log_unit)]

    return partials(values, order, 0, *theta), log_unit, noise


def _turn(integrand: Integrand, order: int, now: _March, way: Sequence[Array], *theta: Array) -> _March:
    start, side, at_least = way
    rule, eps = _lobatto(start.dtype), float(jnp.finfo(start.dtype).eps)
    edge = start + side * now.place
    here, climbing = jnp.abs(edge), now.peak > now.place
    least = 16 * eps * (1.0 + here)
    step = jnp.where(now.size + now.height > 0, now.width, jnp.minimum(now.width, jnp.maximum(8.0, here / 2)))
    step = jnp.where(climbing, jnp.minimum(step, now.peak - now.place), step)
    # Far from the start a distance has few digits to spare. So a panel ends exactly where the next begins.
    step = jnp.maximum((now.place + step) - now.place, least)
    u = edge + side * step * rule.nodes
    columns, log_unit, noise = _at_nodes(integrand, order, u, now.log_unit, *theta)
    unknown, first, shrink = ~jnp.isfinite(columns[0]), columns[0][0], jnp.exp(now.log_unit - log_unit)
    before, height = shrink * now.size, shrink * now.height
    # Where the integrand has died away, a value or a derivative may overflow. It then counts as 0.
    dead = unknown | (jnp.abs(columns[0]) <= eps * jnp.fmax(jnp.abs(first), before))
    columns = [jnp.where(dead & ~jnp.isfinite(column), 0.0, column) for column in columns]
    sizes = rule.weights * jnp.abs(columns[0])
    checks = sizes, sizes * rule.nodes, sizes * noise, unknown.astype(u.dtype), *(rule.roughness * columns[0])
    size, moment, rounding, gaps, odd, even, *sums = totals([*checks, *(rule.weights * c for c in columns)])

    whole = before + step * (size + jnp.where(climbing, height, 0.0))
    rounding += eps * size * (jnp.abs(log_unit) + 30.0 * here / step)
    error = step * (jnp.abs(odd) + jnp.abs(even) - 30.0 * rounding)
    # A long march may be closing in on a corner, where the error is the roughness and not its square.
    allowed = whole * jnp.where(now.panels < 5, rule.tolerance, rule.tolerance**1.5)
    excess = jnp.where(error > 0, error / allowed, 1e-30)
    slight = step * size <= rule.negligible * whole
    flawed = (gaps > 0) & ~slight
    taken = ((excess <= 1) | (step <= least)) & ~flawed
    place, total = now.place + step, before + step * size
    exploring = place < at_least
    most = jnp.where(place < now.refused, 1.0, jnp.where(exploring & (size < 1e-9 * whole), 1.25, 4.0))
    growth = jnp.clip(0.85 * jnp.exp(jnp.log(excess) / -12), 0.25, most)
    rises = ~taken & (size > height) & ~(size <= jnp.abs(first))
    died = (jnp.abs(columns[0][-1]) * step < rule.negligible * total) & ~exploring & (place >= now.peak)
    endless = side * u[-1] > jnp.where(total > 0, 1e8, 1e3)
    failed = (flawed & (step < 64 * least)) | (now.panels == _MOST_PANELS) | (endless & ~died & (total > 0))
    sums = [shrink * old + jnp.where(taken, step * new, 0.0) for old, new in zip(now.sums, sums, strict=True)]
    return _March(
        jnp.where(taken, place, now.place),
        jnp.where(flawed, 0.25 * step, jnp.maximum(growth * step, now.width * (taken & climbing))),
        log_unit,
        [jnp.where(failed, jnp.nan, sums[0]), *sums[1:]],
        jnp.where(taken, total, before),
        jnp.where(rises, now.place + step * moment / size, now.peak),
        jnp.where(rises, size, height),
        jnp.where(taken, now.refused, place - least),
        now.panels + 1,
        ~failed & ~(taken & (died | endless)),
    )


@dataclass(frozen=True)
class Integral(Smooth):
    """(start, side, log total, *parameters) -> an integral in units of e^log_unit, log_unit, its side, slope.

    `function` is an `Integrand`, and the slope is that of its logarithm at the start. A side of 1 is to the
    right and -1 to the left. With 0 it is the smaller of the two, which must make up the total.
    """

    results: int = 4
    fixed: int = 3
    at_once: int = 32

    def _log_size(self, u: Array, *theta: Array) -> Array:
        weight, log_scale, _ = self.function(u, *theta)
        return jnp.log(jnp.abs(weight)) + log_scale

    def _slope(self, u: Array, *theta: Array) -> Array:
        return jnp.asarray(jax.jvp(lambda x: self._log_size(x, *theta), (u,), (jnp.ones_like(u),))[1])

    def peak(self, zero: Array, *theta: Array) -> list[Array]:
        """Where the integrand has a maximum, or else 0."""
        root = plain_root(lambda u: jnp.arcsinh(-self._slope(u, *theta)), zero)
        return [jnp.where(jnp.abs(root) < 600, root, zero)]

    def _march(
        self, order: int, start: Array, side: Array, slope: Array, bend: Array, *theta: Array
    ) -> _March:
        zero, negligible = jnp.zeros_like(start), math.log(_lobatto(start.dtype).negligible)

        def setting_out(fall: Array) -> tuple[Array, Array]:
            """The width of the first panel, and how far the march must go whatever it finds."""
            width = -1.6 * negligible / (fall + jnp.hypot(fall, jnp.sqrt(-5 * negligible * jnp.abs(bend))))
            width = jnp.where((fall * width > -4) & (width < 40), width, 40 + jnp.abs(start))
            if start.dtype != np.float64:
                return width, zero
            far = 0.5 * width * jnp.exp(_SCOUTS * jnp.log(jnp.maximum(200.0, 80.0 / width)))
            seen = jax.vmap(lambda u: self._log_size(u, *theta))(start + side * far)
            top = jnp.fmax(self._log_size(start, *theta), jnp.max(jnp.fmax(seen, -jnp.inf)))
            alive = jnp.where(seen[1:] > top + negligible, far[1:], 0.0)
            return width, jnp.max(jnp.where(seen[1:] > seen[:-1], 1.5 * far[1:], alive))

        width, at_least = accelerated(setting_out)(-side * slope)
        lowest, empty = zero + jnp.finfo(start.dtype).min, [zero] * len(indices(len(theta), order))
        begun = _March(zero, width, lowest, empty, zero, zero, zero, zero, jnp.int32(0), ~jnp.isnan(start))
        turn = accelerated(functools.partial(_turn, self.function, order))
        return lax.while_loop(
            lambda now: now.running, lambda now: turn(now, (start, side, at_least), *theta), begun
        )

    def jet(self, order: int, *args: Array) -> Sequence[Array]:
        start, asked, log_total, *theta = args
        zero, slope_at = jnp.zeros_like(start), lambda u: self._slope(u, *theta)
        slope, bend = accelerated(lambda u: jax.jvp(slope_at, (u,), (zero + 1,)))(start)

        def attempt(state: _Attempt) -> _Attempt:
            """Downhill first. If that side holds nearly all, or there is no slope, then the other too."""
            _, side, earlier, log_earlier = state
            end = self._march(order, start, side, slope, bend, *theta)
            log_unit, is_first = jnp.where(end.size > 0, end.log_unit, 0.0), log_earlier == jnp.inf
            share = end.sums[0] * jnp.exp(log_unit - log_total)
            other = earlier[0] * jnp.exp(log_earlier - log_total)
            again = is_first & (asked == 0) & ((share > 0.999) | ~jnp.isfinite(slope))
            kept = ~is_first & (other < share)
            sums = [jnp.where(kept, old, new) for old, new in zip(earlier, end.sums, strict=True)]
            complete = is_first | (jnp.abs(share + other - 1) < 10 * _lobatto(start.dtype).tolerance)
            sums[0] = jnp.where(complete & ~jnp.isnan(start), sums[0], jnp.nan)
            return again, jnp.where(again | kept, -side, side), sums, jnp.where(kept, log_earlier, log_unit)

        state = jnp.bool_(True), _side(asked, slope), [zero] * len(indices(len(theta), order)), zero + jnp.inf
        _, side, sums, log_unit = lax.while_loop(lambda state: state[0], attempt, state)
        return [sums[0], log_unit, side, slope, *(x for one in sums[1:] for x in (one, zero, zero, zero))]

    def compiled(self, order: int, wanted: Array, *args: Array) -> Sequence[Array]:
        """The rows of a sample share their parameters, and so can share a march from each end of their range.

        A Chebyshev series leads from there to each row. Only a row where it is too rough marches for itself.
        """
        start, *others = args
        if not start.ndim or start.shape[-1] < _LEAST_SHARED or any(x.shape[-1] > 1 for x in others):
            return super().compiled(order, wanted, *args)
        shared = jax.jit(functools.partial(self._shared, order))
        operands = *jnp.broadcast_arrays(wanted, *args)[:2], *others
        if tuning() == ACCELERATOR:
            return list(shared(*operands))
        nothing = [jnp.zeros_like(operands[1])] * len(shared.eval_shape(*operands))
        return list(lax.cond(wanted.any(), lambda: shared(*operands), lambda: nothing))

    def _shared(self, order: int, wanted: Array, start: Array, *others: Array) -> list[Array]:
        first = jnp.min(start, -1, where=wanted, initial=jnp.inf, keepdims=True)
        last = jnp.max(start, -1, where=wanted, initial=-jnp.inf, keepdims=True)
        kinds = f"(n),{','.join(['()'] * (len(others) + 2))}->(k,n),(),(n),(n),(n)"
        shared = accelerated(jnp.vectorize(functools.partial(self._by_series, order), signature=kinds))
        sums, log_unit, side, slope, smooth = shared(start, *(x[..., 0] for x in (first, last, *others)))
        smooth, left, log_unit = smooth & wanted, side < 0, log_unit[..., None]
        needed = [(smooth & on_side).any(-1, keepdims=True) for on_side in (left, ~left)]
        sides = [-jnp.ones_like(first), jnp.ones_like(first), jnp.broadcast_to(others[0], start.shape)]
        joined = (jnp.concatenate(x, -1) for x in ([*needed, wanted & ~smooth], [first, last, start], sides))
        found = super().compiled(order, *joined, *others[1:])
        outer = [jnp.where(left, x[..., :1], x[..., 1:2]) for x in found]
        results, common = [x[..., 2:] for x in found], jnp.maximum(outer[1], log_unit)
        for k in range(0, len(found), self.results):
            inner = sums[..., k // self.results, :] * jnp.exp(log_unit - common)
            results[k] = jnp.where(smooth, outer[k] * jnp.exp(outer[1] - common) + inner, results[k])
        results[1:4] = (
            jnp.where(smooth, *pair) for pair in zip((common, side, slope), results[1:4], strict=True)
        )
        return results

    def _by_series(self, order: int, u: Array, *numbers: Array) -> tuple[Array, ...]:
        first, last, asked, _, *theta = numbers
        (nodes, to_series, tolerance), info = _chebyshev(u.dtype), jnp.finfo(u.dtype)
        width, slope = last - first, jax.vmap(lambda x: self._slope(x, *theta))(u)
        columns, log_unit, _ = _at_nodes(
            self.function, order, first + width * nodes, jnp.asarray(info.min), *theta
        )
        series = jnp.matmul(to_series, width * jnp.stack(columns, axis=1), precision="highest")[..., None]
        x, sums, before = 4.0 * (u - first) / (width + info.tiny) - 2.0, series[-1], jnp.zeros((), u.dtype)
        for coefficient in series[-2:0:-1]:
            sums, before = x * sums + (coefficient - before), sums
        sums, side = 0.5 * x * sums + (series[0] - before), _side(asked, slope)
        sums = jnp.where(side < 0, sums, series.sum(axis=0) - sums)
        error = jnp.abs(series[-3:, 0]).sum() + 16 * info.eps * jnp.abs(series[:, 0]).sum()
        beyond = 0.1 * jnp.minimum(width, 1.0) * jnp.where(side < 0, columns[0][0], columns[0][-1])
        return sums, log_unit, side, slope, (error <= tolerance * (sums[0] + beyond)) & jnp.isfinite(slope)


def _side(asked: Array, slope: Array) -> Array:
    return jnp.where(asked != 0, asked, jnp.where(slope < 0, jnp.ones_like(slope), -1.0))


@functools.cache
def _chebyshev(dtype: np.dtype) -> tuple[np.ndarray, np.ndarray, float]:
    """Nodes on [0, 1]; the map from values there to the series of their integral from 0; and a tolerance."""
    (count, tolerance), chebyshev = (
        (48, 1e-10) if dtype == np.float64 else (24, 2e-3),
        np.polynomial.chebyshev,
    )
    x = chebyshev.chebpts2(count)
    to_series = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(x, count - 1)), lbnd=-1, scl=0.5)
    return ((x + 1) / 2).astype(dtype), to_series.astype(dtype), tolerance


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def gained(integrand: Callable[..., Array], u: Array, *args: Array) -> Array:
    """0, with the derivatives of an integral up to u. So a moving limit costs no further quadrature."""
    return jnp.zeros_like(u)


def _gained_jvp(
    integrand: Callable[..., Array], primals: tuple[Array, ...], tangents: Sequence[Array]
) -> tuple[Array, Array]:
    moving = {j: t for j, t in enumerate(tangents) if j and not isinstance(t, SymbolicZero)}

    def slope(*both: Array) -> Array:
        fixed = dict(enumerate(both[: len(primals)]))
        at, along = {j: fixed[j] for j in moving}, dict(zip(moving, both[len(primals) :], strict=True))
        return jnp.asarray(jax.jvp(lambda moved: integrand(*(fixed | moved).values()), [at], [along])[1])

    value = gained(integrand, *primals)
    change = gained(slope, *primals, *moving.values()) if moving else jnp.zeros_like(value)
    return value, change if isinstance(tangents[0], SymbolicZero) else change + integrand(
        *primals
    ) * tangents[0]


gained.defjvp(_gained_jvp, symbolic_zeros=True)
