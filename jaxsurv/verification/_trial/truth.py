"""The true values, by automatic differentiation, and how far each can be trusted.

A law may itself be written in a form that cancels. Its error in single precision shows by how much: that in
double precision is about 2e-9 times as large.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import in_pieces
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._tuning import quick_options
from jaxsurv.verification._quantities import CURVES, LOGS, Claimable

R = TypeVar("R")
Integers = NDArray[np.integer]

TOLERANCE = 1e-8
"""Values closer than this, relative to their size, are the same."""

_BASES = (*LOGS, *CURVES)
_CHUNK = 384
_BESIDE = 1e-8
_FLOOR = 1e-11
_NEAR_UNDERFLOW = 1e-280
_SHARE_OF_SINGLE_ERROR = 1e-5
_WORST_SINGLE_ERROR = 1e-2


def _quick_jit(function: Callable[..., R], static_argnums: int | tuple[int, ...]) -> Callable[..., R]:
    """These kernels run for a millisecond, so the time to compile them is what counts."""

    @cache
    def jitted(*options: tuple[str, object]) -> Callable[..., R]:
        return jax.jit(function, static_argnums=static_argnums, compiler_options=dict(options))

    return lambda *args: jitted(*quick_options().items())(*args)


class Known(NamedTuple):
    """True values. A claim within `slack` of one agrees with it; `slack` is NaN where it is not known."""

    value: Floats
    slack: Floats


@partial(_quick_jit, static_argnums=(0, 1))
def _derivatives(law: Law, order: int, log_t: Array, theta: Array) -> tuple[Array, ...]:
    def values(log_t: Array, theta: Array) -> tuple[Array, ...]:
        log_cdf, log_sf, log_hazard, log_pdf = law.terms(log_t, *theta)
        logs = jnp.stack([log_pdf, log_hazard, log_sf, log_cdf])
        return (jnp.concatenate([logs[:3], jnp.exp(logs), -logs[2:3]]),)

    def deeper(function: Callable[..., tuple[Array, ...]]) -> Callable[..., tuple[Array, ...]]:
        def with_slope(log_t: Array, theta: Array) -> tuple[Array, ...]:
            derivative = jax.jacfwd(lambda at: ((so_far := function(log_t, at))[-1], so_far), has_aux=True)
            slope, lower = derivative(theta)
            return (*lower, slope)

        return with_slope

    return jax.vmap(deeper(values) if order == 1 else deeper(deeper(values)))(log_t, theta)


@partial(_quick_jit, static_argnums=0)
def _log_times(law: Law, log_cdf: Array, log_sf: Array, theta: Array) -> tuple[Array]:
    return (jax.vmap(lambda lower, upper, at: law.log_quantile(lower, upper, *at))(log_cdf, log_sf, theta),)


def _evaluated(run: Callable[..., object], *columns: Floats, double: bool = True) -> list[Floats]:
    with jax.enable_x64(double):
        return [part.astype(float) for part in in_pieces(run, _CHUNK, *columns)]


def times_at(law: Law, cumulative_hazard: Floats, theta: Floats) -> Floats:
    """The time at which each row's law reaches its cumulative hazard."""
    log_cdf = np.log(-np.expm1(-cumulative_hazard))
    return np.exp(_evaluated(partial(_log_times, law), log_cdf, -cumulative_hazard, theta)[0])


def scores(law: Law, order: int, log_t: Floats, theta: Floats) -> Floats:
    """The gradient of the log density at log times of any shape, along one more axis."""
    tables = _evaluated(partial(_derivatives, law, order), log_t.ravel(), np.tile(theta, (log_t.size, 1)))
    return tables[1][:, _BASES.index("logdensity")].reshape(*log_t.shape, -1)


class Truth:
    """A law at the times `t`, each with its own row of `theta`, with derivatives up to `order`.

    At an `exact` row the law may take a branch of its own, whose derivatives mean nothing. There a value
    counts only if it stays much the same when the parameters move a little.
    """

    def __init__(self, law: Law, order: int, t: Floats, theta: Floats, exact: Flags | None = None) -> None:
        self._names, self._theta, self._exact = law.names, theta, exact
        if exact is not None:
            step = _BESIDE * np.where(theta == 0, 1.0, np.abs(theta)) * (1 + np.arange(theta.shape[1]))
            upper = np.array([allowed.upper for allowed in law.constraints.values()])
            self._beside = Truth(law, order, t, np.where(theta + step < upper, theta + step, theta - step))
        self._run = partial(_evaluated, partial(_derivatives, law, order), np.log(t), theta)

    @cached_property
    def _double(self) -> list[Floats]:
        return self._run()

    @cached_property
    def _single(self) -> list[Floats]:
        return self._run(double=False)

    def value(self, quantity: Claimable, d: Integers | int = 1) -> Floats:
        return self._column(self._double, quantity, d)

    def known(self, quantity: Claimable, d: Integers | int = 1) -> Known:
        value = self.value(quantity, d)
        error = np.abs(self._column(self._single, quantity, d) - value)
        # The size of the terms that may have cancelled in a value near 0.
        unit = self.value(Claimable(quantity.base)) if quantity.base in CURVES else np.ones_like(value)
        unit = np.where(unit > _NEAR_UNDERFLOW, unit, np.nan)
        for name in quantity.by:
            unit = unit / np.clip(np.abs(self._theta[:, self._names.index(name)]), 0.01, None)
        trusted = self._sound & (error <= _WORST_SINGLE_ERROR * (np.abs(value) + unit)) & np.isfinite(value)
        if self._exact is not None:
            jump = np.abs(self._beside.value(quantity, d) - value)
            trusted &= ~self._exact | (jump <= _BESIDE**0.5 * (np.abs(value) + np.minimum(unit, 1.0)))
        slack = TOLERANCE * np.abs(value) + _FLOOR * unit + _SHARE_OF_SINGLE_ERROR * error
        return Known(value, np.where(trusted, slack, np.nan))

    @cached_property
    def _sound(self) -> Flags:
        """Where the law is a law, and its own curves have kept their digits."""
        columns = [_BASES.index(base) for base in ("loghazard", "cdf", "cumulative_hazard")]
        double, single = (table[0][:, columns] for table in (self._double, self._single))
        size = np.abs(double) + np.array([1.0, 0.0, 0.0])
        close = (np.abs(single - double) < _WORST_SINGLE_ERROR * size).all(axis=1)
        return np.asarray(close & (double[:, 2] > 0))

    def _column(self, tables: list[Floats], quantity: Claimable, d: Integers | int) -> Floats:
        if quantity.base == "loglik":
            failed, censored = (self._column(tables, Claimable(base, quantity.by), d) for base in LOGS[::2])
            return np.where(d, failed, censored)
        index: Any = (slice(None), _BASES.index(quantity.base), *map(self._names.index, quantity.by))
        return np.asarray(tables[len(quantity.by)][index])
