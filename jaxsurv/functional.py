"""Laws, the likelihood and the fit as pure JAX functions, for use inside `jit`, `vmap`, `grad` and `hessian`.

    from jaxsurv import functional as jf

`model` is a `Model` or a catalogue string, and is static. `params` is a dict of arrays by parameter name,
and broadcasts against the other arguments. Results have the precision of the arguments, which is float32
unless JAX's 64-bit types are on. Names and shapes are checked while tracing. Values cannot be, so a
parameter out of its range, or an impossible observation, gives NaN.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._traced import GivenRows, log_cured, log_of_time, maximum, total, validity
from jaxsurv.models._catalogue import get
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law, LogValues
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._forward import forward_only
from jaxsurv.numerics._logspace import log1mexp

__all__ = [
    "Maximum",
    "constrain",
    "fit",
    "log_jacobian",
    "logcdf",
    "loghazard",
    "loglik",
    "logpdf",
    "logsf",
    "quantile",
    "sample",
    "unconstrain",
]

Params = Mapping[str, ArrayLike]
Function = TypeVar("Function", bound=Callable[..., Any])


class Maximum(NamedTuple):
    """What `fit` found.

    Attributes:
        params: The estimates by name. Unless `converged`, they are only the best point that was met.
        loglik: The log-likelihood there.
        converged: Whether that is a strict local maximum. It may lie on a closed end of a range.
    """

    params: dict[str, Array]
    loglik: Array
    converged: Array


def logpdf(model: Model | str, params: Params, t: ArrayLike) -> Array:
    """log f(t). It is NaN at t = 0, where the density is only a limit.

    >>> round(float(logpdf("exponential", {"rate": 2.0}, 1.0)), 4)
    -1.3069
    """
    return _pointwise("log_pdf", *_read(model, params, t))


def logsf(model: Model | str, params: Params, t: ArrayLike) -> Array:
    """log S(t). At t = inf it is the log of the cured share.

    >>> float(logsf("exponential", {"rate": 1.0}, 1.0))
    -1.0
    """
    return _pointwise("log_sf", *_read(model, params, t))


def logcdf(model: Model | str, params: Params, t: ArrayLike) -> Array:
    """log F(t).

    >>> round(float(logcdf("exponential", {"rate": 1.0}, 1.0)), 4)
    -0.4587
    """
    return _pointwise("log_cdf", *_read(model, params, t))


def loghazard(model: Model | str, params: Params, t: ArrayLike) -> Array:
    """log h(t). It is NaN at t = 0 and t = inf, where the hazard is only a limit.

    >>> round(float(loghazard("exponential", {"rate": 2.0}, 1.0)), 4)
    0.6931
    """
    return _pointwise("log_hazard", *_read(model, params, t))


def quantile(model: Model | str, params: Params, q: ArrayLike) -> Array:
    """The time by which a share `q` has failed: inf within a cured share, NaN outside [0, 1].

    >>> round(float(quantile("exponential", {"rate": 2.0}, 0.5)), 4)
    0.3466
    """
    return _quantile(*_read(model, params, q))


def sample(model: Model | str, params: Params, key: Array, shape: int | Sequence[int] = ()) -> Array:
    """Independent lifetimes, inf for the cured. They can be differentiated in the parameters.

    Args:
        key: A key of `jax.random`.
        shape: The shape of the result, which is broadcast with those of the parameters.

    >>> sample("weibull", {"shape": 1.5, "scale": 2.0}, jax.random.key(0), (3, 20)).shape
    (3, 20)
    """
    law, theta, one = _read(model, params, 1.0)
    wanted = tuple(shape) if isinstance(shape, Sequence) else (shape,)
    hazard = jax.random.exponential(key, jnp.broadcast_shapes(wanted, *map(jnp.shape, theta)), one.dtype)
    # One float32 draw in eight million is exactly 0. It stands for the lowest step of the uniform's grid.
    return _lifetimes(law, theta, jnp.maximum(hazard, jnp.finfo(one.dtype).eps / 2))


def loglik(
    model: Model | str,
    params: Params,
    time: ArrayLike,
    event: ArrayLike = True,
    *,
    weights: ArrayLike = 1.0,
    entry: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    truncation: ArrayLike | None = None,
) -> Array:
    """The log-likelihood, summed over the last axis. A parameter may differ from row to row.

    Args:
        time: The time of the failure or of the censoring, or the lower end of an interval.
        event: 1 or True for a failure at `time`, and 0 or False for one after it.
        weights: How many units each row stands for. A row of weight 0 may hold anything, as padding.
        entry: The age at which each unit came under observation (left truncation).
        upper: Where `event` is 0, the failure lies in (time, upper]. inf is right censoring, and a `time`
            of 0 is left censoring.
        truncation: The age by which each unit had to fail to be seen at all (right truncation), or inf.

    >>> round(float(loglik("exponential", {"rate": 0.5}, [1.0, 3.0], [1, 0])), 4)
    -2.6931
    """
    law, theta, *columns = _read(model, params, time, event, weights, entry, upper, truncation)
    return _total(law, GivenRows(*columns), theta)


def fit(
    model: Model | str,
    time: ArrayLike,
    event: ArrayLike,
    start: Params,
    *,
    weights: ArrayLike = 1.0,
    entry: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    truncation: ArrayLike | None = None,
) -> Maximum:
    """The maximum of one sample's likelihood near `start`. Use `jax.vmap` for many samples or starts.

    The data are those of `loglik`, along one axis. Barzilai-Borwein steps come close, and damped Newton steps
    finish. There is no search, so always look at `converged`. Derivatives in the data follow from the
    likelihood equations; they are NaN for a fit that has not converged.

    >>> found = fit("exponential", [1.0, 3.0, 4.0], [1, 1, 0], {"rate": 1.0})
    >>> round(float(found.params["rate"]), 4), bool(found.converged)
    (0.25, True)
    """
    law, theta, *columns = _read(model, start, time, event, weights, entry, upper, truncation)
    shape = jnp.broadcast_shapes(*(column.shape for column in columns if column is not None))
    if len(shape) != 1 or any(value.ndim for value in theta):
        raise DataError(
            f"fit takes one sample along one axis, and one number for each parameter, but the data have the "
            f"shape {shape} and the start {[value.shape for value in theta]}. Use jax.vmap for many."
        )
    if not theta or not shape[0]:
        raise DataError(f"There is nothing to fit: {law.name} has no free parameter, or the sample is empty.")
    rows = jax.tree.map(lambda column: jnp.broadcast_to(column, shape), GivenRows(*columns))
    return _fit(law, rows, theta)


def constrain(model: Model | str, x: Params) -> dict[str, Array]:
    """Parameters inside their ranges, from any real numbers under the same names.

    A half-line is reached by exp and an interval by the logistic function. A real parameter stays as it is.

    >>> float(constrain("exponential", {"rate": 0.0})["rate"])
    1.0
    """
    law, values = _read(model, x)
    return {name: _inside(law.constraints[name], x)[0] for name, x in zip(law.names, values, strict=True)}


def unconstrain(model: Model | str, params: Params) -> dict[str, Array]:
    """The inverse of `constrain`. An end of a range goes to an infinity.

    >>> float(unconstrain("exponential", {"rate": 1.0})["rate"])
    0.0
    """
    law, theta = _read(model, params)
    return {name: _on_the_line(law.constraints[name], x) for name, x in zip(law.names, theta, strict=True)}


def log_jacobian(model: Model | str, x: Params) -> Array:
    """log |det d constrain / dx|. Add it to a log density of the parameters to get the log density of `x`.

    >>> float(log_jacobian("exponential", {"rate": 0.5}))
    0.5
    """
    law, values = _read(model, x)
    slopes = (_inside(allowed, x)[1] for allowed, x in zip(law.constraints.values(), values, strict=True))
    return jnp.asarray(sum(slopes, 0.0))


def _read(model: Model | str, params: Params, *columns: Any) -> Any:
    """The law, its parameters in order, and then the columns, all as floats of one precision."""
    law = law_of(get(model))
    if not isinstance(params, Mapping):
        raise DataError(f"Give the parameters of {law.name} by name, as a dict of {law.names}.")
    if unknown := [name for name in params if name not in law.constraints]:
        raise unknown_name(f"parameter of {law.name}", unknown[0], law.names)
    if missing := [name for name in law.names if name not in params]:
        raise DataError(f"{law.name} needs a value for {', '.join(missing)}.")
    theta = tuple(jnp.asarray(params[name]) for name in law.names)
    arrays = (theta, *(None if column is None else jnp.asarray(column) for column in columns))
    dtype = jnp.promote_types(jnp.result_type(float, *jax.tree.leaves(arrays)), jnp.float32)
    if not jnp.issubdtype(dtype, jnp.floating):
        raise DataError(f"Times and parameters must be real numbers, not {dtype}.")
    return law, *jax.tree.map(lambda array: array.astype(dtype), arrays)


def _compiled(*static: int) -> Callable[[Function], Function]:
    """Plain `jax.jit`: compiler options belong to the caller's outermost one."""
    return lambda function: cast(Any, jax.jit(function, static_argnums=static))


@_compiled(0, 1)
def _pointwise(name: str, law: Law, theta: tuple[Array, ...], t: Array) -> Array:
    def value(t: Array, theta: tuple[Array, ...]) -> Array:
        inside = law.terms(log_of_time(t), *theta)
        cured, density = log_cured(inside.log_sf), jnp.where(t == 0, jnp.nan, -jnp.inf)
        before = LogValues(jnp.asarray(-jnp.inf), jnp.asarray(0.0), density, density)
        after = LogValues(log1mexp(cured), cured, jnp.asarray(jnp.nan), jnp.asarray(-jnp.inf))
        early, late, ordinary = (getattr(values, name) for values in (before, after, inside))
        return jnp.where(t <= 0, early, jnp.where(t == jnp.inf, late, ordinary)) * validity(law, theta)

    return forward_only(value, t, theta)


@_compiled(0)
def _quantile(law: Law, theta: tuple[Array, ...], q: Array) -> Array:
    def time(q: Array, theta: tuple[Array, ...]) -> Array:
        return _time_at(law, theta, jnp.log(q), jnp.log1p(-q)) * jnp.where((q >= 0) & (q <= 1), 1.0, jnp.nan)

    return forward_only(time, q, theta)


@_compiled(0)
def _lifetimes(law: Law, theta: tuple[Array, ...], cumulative_hazard: Array) -> Array:
    def time(hazard: Array, theta: tuple[Array, ...]) -> Array:
        return _time_at(law, theta, log1mexp(-hazard), -hazard)

    return forward_only(time, cumulative_hazard, theta)


def _time_at(law: Law, theta: tuple[Array, ...], log_cdf: Array, log_sf: Array) -> Array:
    """Rounding must not take a time out of the support."""
    t, (first, last) = jnp.exp(law.log_quantile(log_cdf, log_sf, *theta)), law.ends(*theta)
    t = jnp.where((t > last) & (t < jnp.inf), last, t)
    return jnp.where((t <= first) | (log_cdf == -jnp.inf), first, t) * validity(law, theta)


_total = _compiled(0)(total)


@_compiled(0)
def _fit(law: Law, rows: GivenRows, start: tuple[Array, ...]) -> Maximum:
    theta, converged = maximum(law, rows, start)
    return Maximum(dict(zip(law.names, theta, strict=True)), total(law, rows, theta), converged)


def _inside(allowed: Constraint, x: Array) -> tuple[Array, Array]:
    """The parameter at `x`, and the log of the size of its slope."""
    lower, upper = allowed.lower, allowed.upper
    if upper - lower < jnp.inf:
        log_slope = jnp.log(upper - lower) + jax.nn.log_sigmoid(x) + jax.nn.log_sigmoid(-x)
        return lower + (upper - lower) * jax.nn.sigmoid(x), log_slope
    if lower > -jnp.inf:
        return lower + jnp.exp(x), x
    return (upper - jnp.exp(-x), -x) if upper < jnp.inf else (x, jnp.zeros_like(x))


def _on_the_line(allowed: Constraint, value: Array) -> Array:
    if allowed.lower == -jnp.inf and allowed.upper == jnp.inf:
        return value
    above = jnp.log(value - allowed.lower) if allowed.lower > -jnp.inf else 0.0
    return jnp.asarray(above - (jnp.log(allowed.upper - value) if allowed.upper < jnp.inf else 0.0))
