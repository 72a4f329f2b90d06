"""A law at fixed parameters, evaluated on NumPy arrays of any shape by a few kernels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import each_entry, in_pieces
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.numerics._quadrature import integrate_adaptively

_SMALL_CHUNK, _LARGE_CHUNK = 256, 16384
_LADDER = np.sinh(np.linspace(-14.5, 14.5, _SMALL_CHUNK))
"""Log times out to a million either way, along which the limits at 0 and at infinity are read."""
_AROUND = np.array([-2.0, -1.0, 1.0, 2.0]) * 5e-4
_FAR_TAIL = -14.0


class Values(NamedTuple):
    """`LogValues` on the host."""

    log_cdf: Floats
    log_sf: Floats
    log_hazard: Floats
    log_pdf: Floats


@partial(kernel, static_argnames="law")
def _terms(law: Law, theta: Array, log_t: Array) -> Array:
    return each_entry(lambda x: jnp.stack(law.terms(x, *theta)), log_t)


@partial(kernel, static_argnames="law")
def _tails(law: Law, theta: Array, log_t: Array) -> Array:
    return each_entry(lambda x: jnp.stack(law.tails(x, *theta)), log_t)


@partial(kernel, static_argnames="law")
def _log_quantiles(law: Law, theta: Array, log_cdf: Array, log_sf: Array) -> Array:
    return each_entry(lambda lower, upper: law.log_quantile(lower, upper, *theta), log_cdf, log_sf)


@partial(kernel, static_argnames="function")
def _on_parameters(function: Callable[..., Sequence[Array]], *columns: Array) -> Array:
    return jax.vmap(lambda _, *theta: jnp.stack(function(*theta)))(*columns)


def mapped(function: Callable[..., Sequence[Array]], theta: Floats) -> Floats:
    """A function from a law's parameters to k numbers, on an array: (..., p) -> (..., k)."""
    columns = np.zeros(theta.shape[:-1]), *np.moveaxis(theta, -1, 0)
    return np.moveaxis(_in_chunks(partial(_on_parameters, function), *columns), 0, -1)


def ends_at(law: Law, theta: Floats) -> Floats:
    """The lower and the upper end of the support (2, ...), for parameters of shape (..., p)."""
    return np.moveaxis(mapped(_Ends(law), theta), -1, 0)


@dataclass(frozen=True)
class _Ends:
    """`law.ends` as a kernel's static argument: equal laws share it, which their bound methods do not."""

    law: Law

    @property
    def recipe(self) -> Law:
        return self.law

    def __call__(self, *theta: Array) -> tuple[Array, Array]:
        return self.law.ends(*theta)


@in_float64
def _in_chunks(compiled: Callable[..., Array], *columns: Floats) -> Floats:
    """`compiled` on arrays of one shape. When it gives several values for each entry, they come first."""
    shape = columns[0].shape
    size = _SMALL_CHUNK if columns[0].size <= 4 * _LARGE_CHUNK else _LARGE_CHUNK
    values = np.asarray(in_pieces(compiled, size, *map(np.ravel, columns)), dtype=float)
    return values.T.reshape(values.shape[1:] + shape)


def _middle(values: Sequence[Floats]) -> Floats:
    """The value at 0 of the cubic through four at `_AROUND`; NaN if they bend too much to trust it."""
    outer, inner = (values[0] + values[3]) / 2, (values[1] + values[2]) / 2
    with np.errstate(invalid="ignore"):
        smooth = np.abs(inner - outer) < 1e-4 * (1.0 + np.abs(inner))
        return np.where(smooth, inner + (inner - outer) / 3, np.where(np.isinf(inner), inner, np.nan))


def limit(log_t: Floats, values: Floats) -> float:
    """Where `values` is heading: the level on which it settles, an infinity, or NaN if unclear."""
    finite = np.isfinite(values)
    log_t, values = log_t[finite], values[finite]
    if values.size < 4:
        return np.nan
    steps = np.diff(values)
    moving = np.abs(steps) > 4e-15 * (4.0 + np.abs(log_t[1:]))
    if not moving[-1]:
        # Rounding grows with log t, so the first settled value is the best.
        return float(values[np.flatnonzero(moving).max(initial=-1) + 2])
    with np.errstate(over="ignore"):
        slopes = steps[-3:] / np.abs(np.diff(log_t[-4:]))
    # A slope that fades may be levelling off at a value that the law's arithmetic does not reach.
    steady = (slopes[1:] * np.sign(slopes[0]) >= 0.98 * np.abs(slopes[:-1])).all()
    return float(np.sign(slopes[0]) * np.inf) if steady and moving[-3:].all() else np.nan


class Evaluator:
    """What `law` says at `theta`, with the ends of the time axis filled in by their limits."""

    def __init__(self, law: Law, theta: Floats) -> None:
        self.law = law
        self.theta = theta

    def raw(self, log_t: Floats) -> Values:
        """The law's own arithmetic, with whatever NaN an overflow leaves in it."""
        return Values(*self._evaluated(_terms, np.asarray(log_t, dtype=float)))

    def tails(self, log_t: Floats) -> Floats:
        """Only (log F, log S) of `raw`, which take no derivative and are sooner traced."""
        return _in_chunks(partial(_tails, self.law, self.theta), log_t)

    def _evaluated(self, compiled: Callable[..., Array], *columns: Floats) -> Floats:
        values = _in_chunks(partial(compiled, self.law, self.theta), *columns)
        if np.isfinite(values).all() or self._neighbours is None:
            return values
        return _middle([_in_chunks(partial(compiled, self.law, at), *columns) for at in self._neighbours])

    @cached_property
    def _neighbours(self) -> Floats | None:
        """Where the law is 0 / 0 at every time: four parameter vectors around, whose limit it then is."""

        def tails(theta: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return np.exp(_in_chunks(partial(_terms, self.law, theta), _LADDER)[:2])

        if np.isclose(tails(self.theta).sum(axis=0), 1.0).any():
            return None
        for index, allowed in enumerate(self.law.constraints.values()):
            around = np.tile(self.theta, (len(_AROUND), 1))
            around[:, index] += _AROUND * (abs(self.theta[index]) or 1.0)
            if all(value in allowed for value in around[:, index]):
                shares = np.array([tails(theta) for theta in around])
                known = np.isfinite(shares).all(axis=0)
                if known.any() and np.ptp(shares, axis=0)[known].max() < 0.05:
                    return around
        return None

    def at(self, log_t: Floats) -> Values:
        """The law at any log times, -inf, inf and NaN included."""
        log_cdf, log_sf, log_hazard, log_pdf = self.raw(log_t)
        # On an end of a declared support, an infinite density or hazard is the true limit.
        lost = ~(log_hazard == np.inf) if self.law.support else True
        before, beyond = (log_cdf == -np.inf) & lost, (log_sf == -np.inf) & lost
        log_pdf = np.where(~np.isfinite(log_pdf) & (before | beyond), -np.inf, log_pdf)
        log_hazard = np.where(~np.isfinite(log_hazard) & before, -np.inf, log_hazard)
        log_hazard = np.where(~np.isfinite(log_hazard) & beyond, np.nan, log_hazard)
        values = np.array([log_cdf, log_sf, log_hazard, log_pdf])
        if np.isinf(log_t).any():
            values[:, log_t == -np.inf] = np.array(self.at_zero)[:, None]
            values[:, log_t == np.inf] = np.array(self.at_infinity)[:, None]
        return Values(*np.where(np.isnan(log_t), np.nan, values))

    def log_quantile(self, log_cdf: Floats, log_sf: Floats) -> Floats:
        """The log times with these log tails: -inf at F = 0, and inf at S = 0 or within a cured share."""
        cured = log_sf <= self.log_cured
        inside = (log_cdf > -np.inf) & (log_sf > self.log_cured)
        safe = [np.where(inside, tail, -1.0) for tail in (log_cdf, log_sf)]
        log_t = self._evaluated(_log_quantiles, *safe)
        return np.select([inside, log_cdf == -np.inf, cured], [log_t, -np.inf, np.inf], np.nan)

    def quantile_error(self, log_t: Floats, log_cdf: Floats, log_sf: Floats) -> Floats:
        """How far each log time is from having these tails.

        A root is a change of sign, and far in a tail that may only be the formula rounding to 0 or 1.
        """
        error, left = np.zeros(log_t.shape), log_cdf < log_sf
        goal = np.where(left, log_cdf, log_sf)
        if (far := (goal < _FAR_TAIL) & np.isfinite(log_t)).any():
            step = np.where(left[far], 1e-10, -1e-10)
            values = self.raw(log_t[far] + step)
            tail = np.where(left[far], values.log_cdf, values.log_sf)
            with np.errstate(all="ignore"):
                # The rate of a tail beyond e^-1e7 is lost in the rounding of the two logarithms.
                rate = np.where(left[far], values.log_pdf - tail, values.log_hazard) + log_t[far] + step
                miss = np.abs(tail - goal[far])
                error[far] = np.where(miss < -1e-6 * goal[far] * (tail < -1e7), 0.0, miss * np.exp(-rate))
        return np.nan_to_num(error, nan=np.inf)

    @cached_property
    def resolution(self) -> float:
        """The rounding of a log time, as a share of the distance between the quartiles of the failures."""
        log_cdf = np.log([0.25, 0.75]) + self.at_infinity.log_cdf
        early, late = self.log_quantile(log_cdf, np.log1p(-np.exp(log_cdf)))
        with np.errstate(all="ignore"):
            return float(np.finfo(float).eps * (1 + abs(late)) / abs(late - early))

    @cached_property
    @np.errstate(all="ignore")
    def disagreement(self) -> str | None:
        """Where S does not fall by the density's integral, in words. The two are found in different ways."""
        log_cdf = self.at_infinity.log_cdf - np.logaddexp(0, np.linspace(9, -9, 25))
        edges, (low, high) = self.log_quantile(log_cdf, np.log1p(-np.exp(log_cdf))), np.log(self.ends)
        if np.isnan(edges).all():
            return "cannot be evaluated"
        edges = np.unique(edges[(edges > max(low + 1e-7, -600)) & (edges < min(high - 1e-7, 600))])
        for part in (edges[first : first + 7] for first in range(0, edges.size - 1, 6)):
            found = integrate_adaptively(lambda x: (self.at(x).log_pdf + x, np.ones(x.shape)), part, 1e-6)
            mass, error = np.exp(found.log_unit[0]) * np.concatenate([found.value, found.error])
            fall = -np.diff(np.exp(self.tails(part[[0, -1]])[1])).item()
            if not abs(fall - mass) <= 2e-6 + 10 * error:
                density = (
                    "is negative or undefined somewhere" if np.isnan(mass) else f"integrates to {mass:.6g}"
                )
                start, end = np.exp(part[[0, -1]])
                return (
                    f"falls by {fall:.6g} between t = {start:.4g} and {end:.4g}, where the density {density}"
                )
        return None

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The declared ends of the failure times."""
        lower, upper = ends_at(self.law, self.theta).tolist() if self.law.support else (0.0, np.inf)
        return lower, upper

    @property
    def log_cured(self) -> float:
        """The log of the share that never fails; -inf for a proper law."""
        return float(self.at_infinity.log_sf)

    def log_pdf_at_zero(self, cdf_power: float = 0.0) -> float:
        """The limit of log(f F^cdf_power) at the origin."""
        log_cdf, log_sf, _, log_pdf = self._ladder
        usable = np.isfinite(log_cdf) & np.isfinite(log_pdf) & (log_cdf < log_sf)
        if usable.sum() < 4:
            # The density has vanished before the ladder could get a foothold on it.
            return -np.inf
        with np.errstate(over="ignore"):
            return limit(_LADDER[usable][::-1], (log_pdf[usable] + cdf_power * log_cdf[usable])[::-1])

    @cached_property
    def at_zero(self) -> Values:
        log_pdf = self.log_pdf_at_zero()
        return Values(*np.array([-np.inf, 0.0, log_pdf, log_pdf]))

    @cached_property
    def at_infinity(self) -> Values:
        # Even the slowest power tail has died away at the two extra times, and left only a cured share.
        log_cdf, log_sf, _, _ = self.raw(np.append(_LADDER[2:], [1e100, 1e200]))
        last, next_to_last = np.append(np.flatnonzero(~np.isnan(log_sf))[::-1], [0, 0])[:2]
        if np.isfinite(log_sf[last]) and np.isclose(log_sf[last], log_sf[next_to_last], rtol=1e-13, atol=0):
            return Values(*np.array([log_cdf[last], log_sf[last], -np.inf, -np.inf]))
        log_cdf, log_sf, log_hazard, _ = self._ladder
        hazard = limit(_LADDER, np.where(np.isfinite(log_sf) & (log_sf < log_cdf), log_hazard, np.nan))
        return Values(*np.array([0.0, -np.inf, hazard, -np.inf]))

    @cached_property
    def _ladder(self) -> Values:
        return self.raw(_LADDER)
