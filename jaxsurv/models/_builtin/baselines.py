"""The classical laws, on which generators build."""

import math
from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv.models._constraints import Constraint, nonnegative, positive, real
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model
from jaxsurv.numerics._logspace import bounded_log_time as _bounded  # Stored pickles use this name.
from jaxsurv.numerics._logspace import log1mexp, log_cumulative_hazard, tails_of_log_cumulative_hazard
from jaxsurv.numerics._quotients import log1p_shortfall, log_mean_decay, log_mean_growth
from jaxsurv.numerics._special.log_gamma import log_gamma_tails
from jaxsurv.numerics._special.normal import normal_score, normal_tails
from jaxsurv.numerics._tails import steady_log, swapped, tails_of_log_odds

_LOG_TWO = math.log(2.0)


def _by_hazard(
    name: str,
    log_h: Callable[..., Array],
    log_time: Callable[..., Array] | None,
    not_all_zero: tuple[str, ...] = (),
    /,
    **constraints: Constraint,
) -> Model:
    """The law whose log cumulative hazard is `log_h(log t, ...)`, with the inverse `log_time(log H, ...)`.

    The hazard is taken from the slope of log H, which spares a likelihood the work of log F.
    """

    def tails(log_t: Array, *theta: Array) -> Tails:
        return tails_of_log_cumulative_hazard(log_h(log_t, *theta))

    def log_hazard(log_t: Array, *theta: Array) -> Array:
        value, slope = jax.jvp(lambda x: log_h(x, *theta), (log_t,), (jnp.ones_like(log_t),))
        return jnp.add(value, jnp.log(slope)) - log_t

    def inverse(log_cdf: Array, log_sf: Array, *theta: Array) -> Array:
        assert log_time is not None
        target = log_cumulative_hazard(log_cdf, log_sf)
        return jnp.where(jnp.isinf(target), target, log_time(target, *theta))

    return Model(
        Law(name, constraints, tails, log_hazard, inverse if log_time else None), not_all_zero=not_all_zero
    )


def _linear_log_h(log_t: Array, alpha: Array, lam: Array) -> Array:
    # Either coefficient may be 0, so neither has a logarithm.
    bounded = _bounded(log_t)
    quadratic = jnp.where(log_t > 0, lam > 0, alpha == 0)
    within = log_t + steady_log(alpha + 0.5 * lam * jnp.exp(bounded))
    return within + jnp.where(quadratic, log_t - bounded, 0.0)


def _linear_log_time(log_h: Array, alpha: Array, lam: Array) -> Array:
    bounded = _bounded(log_h)
    quadratic = jnp.where(log_h > 0, lam > 0, alpha == 0)
    root = jnp.sqrt(alpha**2 + 2.0 * lam * jnp.exp(bounded))
    return log_h - jnp.log(0.5 * (alpha + root)) - jnp.where(quadratic, 0.5 * (log_h - bounded), 0.0)


def _gompertz_log_h(log_t: Array, shape: Array, rate: Array) -> Array:
    growth = shape * jnp.exp(_bounded(log_t))
    return steady_log(rate) + log_t + growth + log_mean_decay(growth)


def _gompertz_log_time(log_h: Array, shape: Array, rate: Array) -> Array:
    exponential_time = log_h - steady_log(rate)
    bounded = _bounded(exponential_time)
    beyond = jnp.log(jnp.log(shape) + exponential_time) - jnp.log(shape)
    within = exponential_time + log_mean_growth(shape * jnp.exp(bounded))
    return jnp.where((exponential_time > bounded) & (shape > 0), beyond, within)


def _signed_gompertz_log_h(log_t: Array, shape: Array, rate: Array) -> Array:
    growth = shape * jnp.exp(_bounded(log_t))
    rising = log_t + jnp.where(growth > 0, growth, 0.0)
    rising += log_mean_decay(jnp.where(growth > 0, growth, -growth))
    return steady_log(rate) + jnp.where(growth < -1.0, log1mexp(growth) - steady_log(-shape), rising)


def _signed_gompertz_log_time(log_h: Array, shape: Array, rate: Array) -> Array:
    cured = shape * jnp.exp(_bounded(log_h - steady_log(rate))) <= -1.0
    return jnp.where(cured, jnp.inf, _gompertz_log_time(log_h, shape, rate))


def _signed_gompertz_log_hazard(log_t: Array, shape: Array, rate: Array) -> Array:
    # As H levels off its slope underflows, long before the hazard does.
    return steady_log(rate) + shape * jnp.exp(_bounded(log_t))


def _lindley_log_h(log_t: Array, theta: Array) -> Array:
    # With y = theta t / (1 + theta), H = theta y + (y - log(1 + y)): two terms that cannot cancel.
    log_y = log_t - jnp.log1p(1.0 / theta)
    return log_y + jnp.log(theta + log1p_shortfall(jnp.exp(_bounded(log_y))))


def _makeham_log_h(log_t: Array, theta: Array) -> Array:
    return log_t + jnp.log1p(-theta * jnp.expm1(log_mean_decay(jnp.exp(_bounded(log_t)))))


def _inverse_weibull_tails(log_t: Array, alpha: Array, beta: Array) -> Tails:
    return swapped(tails_of_log_cumulative_hazard(beta * (steady_log(alpha) - log_t)))


exponential = _by_hazard(
    "exponential",
    lambda log_t, rate: log_t + steady_log(rate),
    lambda log_h, rate: log_h - steady_log(rate),
    rate=positive,
)

weibull = _by_hazard(
    "weibull",
    lambda log_t, shape, scale: shape * (log_t - steady_log(scale)),
    lambda log_h, shape, scale: log_h / shape + steady_log(scale),
    shape=positive,
    scale=positive,
)

rayleigh = _by_hazard(
    "rayleigh",
    lambda log_t, lam: 2.0 * log_t + (steady_log(lam) - _LOG_TWO),
    lambda log_h, lam: 0.5 * (log_h - (steady_log(lam) - _LOG_TWO)),
    lam=positive,
)

_LINEAR = {"alpha": nonnegative, "lam": nonnegative}
linear_exponential = _by_hazard("linear_exponential", _linear_log_h, _linear_log_time, (*_LINEAR,), **_LINEAR)
generalized_linear_exponential = _by_hazard(
    "generalized_linear_exponential",
    lambda log_t, alpha, lam, beta: beta * _linear_log_h(log_t, alpha, lam),
    lambda log_h, alpha, lam, beta: _linear_log_time(log_h / beta, alpha, lam),
    (*_LINEAR,),
    **_LINEAR,
    beta=positive,
)

gompertz = _by_hazard("gompertz", _gompertz_log_h, _gompertz_log_time, shape=nonnegative, rate=positive)

_signed = _by_hazard(
    "signed_gompertz", _signed_gompertz_log_h, _signed_gompertz_log_time, shape=real, rate=positive
)
signed_gompertz = Model(replace(_signed._law, written_log_hazard=_signed_gompertz_log_hazard))

lindley = _by_hazard("lindley", _lindley_log_h, None, theta=positive)

makeham = _by_hazard("makeham", _makeham_log_h, None, theta=nonnegative)
loglogistic = Model(
    Law(
        "loglogistic",
        {"shape": positive, "scale": positive},
        lambda log_t, shape, scale: tails_of_log_odds(shape * (log_t - steady_log(scale))),
        inverse=lambda log_cdf, log_sf, shape, scale: (log_cdf - log_sf) / shape + steady_log(scale),
    )
)
lognormal = Model(
    Law(
        "lognormal",
        {"mu": real, "sigma": positive},
        lambda log_t, mu, sigma: normal_tails((log_t - mu) * (1.0 / sigma)),
        inverse=lambda log_cdf, log_sf, mu, sigma: mu + sigma * normal_score(log_cdf, log_sf),
    )
)
gengamma = Model(
    Law(
        "gengamma",
        {"mu": real, "sigma": positive, "Q": real},
        lambda log_t, mu, sigma, q: log_gamma_tails(q, (log_t - mu) * (1.0 / sigma)),
        has_cliffs=True,
    )
)
inverse_weibull = Model(
    Law(
        "inverse_weibull",
        {"alpha": positive, "beta": positive},
        _inverse_weibull_tails,
        inverse=lambda log_cdf, log_sf, alpha, beta: (
            steady_log(alpha) - log_cumulative_hazard(log_sf, log_cdf) / beta
        ),
    )
)
