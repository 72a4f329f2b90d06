"""Named laws that are a generator on a baseline, or a sub-model, under their authors' parameter names."""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxsurv.models._builtin import baselines, maps
from jaxsurv.models._builtin.baselines import exponential, weibull
from jaxsurv.models._composition import rearranged
from jaxsurv.models._constraints import interval, nonnegative
from jaxsurv.models._generator import Generator, generate, mapping
from jaxsurv.models._law import Tails
from jaxsurv.models._model import Model
from jaxsurv.models.generators import burr_x, burr_xii, exponentiated, gamma_g, lehmann, transmuted
from jaxsurv.numerics._logspace import ratio, tails_of_log_cumulative_hazard
from jaxsurv.numerics._special.gamma import gamma_tails
from jaxsurv.numerics._tails import steady_log


def _named(name: str, model: Model, shortcut: Callable[..., Tails] | None = None, /, **sources: str) -> Model:
    """`model` under a name of its own, with parameters given as new="old". `shortcut` replaces its tails."""
    law = rearranged(model._law, name, sources, {})
    not_all_zero = tuple(new for new, old in sources.items() if old in model._not_all_zero)
    return Model(dataclasses.replace(law, tails=shortcut) if shortcut else law, not_all_zero=not_all_zero)


# These two baselines have odds in closed form, which saves a logarithm and two exponentials a row.
def _bxw_tails(log_t: Array, theta: Array, beta: Array) -> Tails:
    log_power = beta * log_t
    return maps.burr_x_of_odds(jnp.expm1(jnp.exp(log_power)), log_power, theta)


def _dbx_tails(log_t: Array, theta1: Array, theta2: Array) -> Tails:
    log_cdf = theta2 * tails_of_log_cumulative_hazard(2.0 * log_t)[0]
    return maps.burr_x_of_odds(ratio(jnp.ones_like(log_cdf), jnp.expm1(-log_cdf)), log_cdf, theta1)


# These two know log H, which gamma_g would have to recover from the tails.
def _gamma_tails(log_t: Array, shape: Array, rate: Array) -> Tails:
    return gamma_tails(shape, log_t + steady_log(rate))


def _generalized_gamma_tails(log_t: Array, shape: Array, scale: Array, k: Array) -> Tails:
    return gamma_tails(k, shape * (log_t - steady_log(scale)))


_geometric_minimum = Generator(
    "geometric_minimum",
    mapping(
        lambda log_cdf, log_sf, p: maps.times_odds(log_cdf, log_sf, -jnp.log1p(-p)),
        lambda log_cdf, log_sf, p: maps.times_odds(log_cdf, log_sf, jnp.log1p(-p)),
    ),
    p=interval(0, 1, closed="left"),
)
_geometric_maximum = Generator(
    "geometric_maximum",
    mapping(maps.undo_marshall_olkin, maps.marshall_olkin),
    theta=interval(0, 1, closed="right"),
)
_poisson_minimum = Generator(
    "poisson_minimum", mapping(maps.poisson_minimum, maps.undo_poisson_minimum), lam=nonnegative
)

gamma = _named("gamma", generate(gamma_g, exponential), _gamma_tails, shape="b", rate="rate")
_gamma_weibull = generate(gamma_g, weibull)
generalized_gamma = _named(
    "generalized_gamma", _gamma_weibull, _generalized_gamma_tails, shape="shape", scale="scale", k="b"
)
inverse_rayleigh = _named("inverse_rayleigh", baselines.inverse_weibull.fix(beta=2), a="alpha")
lomax = _named("lomax", generate(lehmann, baselines.loglogistic.fix(shape=1)), shape="a", scale="scale")
linear_failure_rate = _named("linear_failure_rate", baselines.linear_exponential.fix(alpha=1), theta="lam")
_first_failure = generate(_geometric_minimum, exponential)
exponential_geometric = _named("exponential_geometric", _first_failure, lam="rate", p="p")
_last_failure = generate(_geometric_maximum, exponential)
complementary_exponential_geometric = _named(
    "complementary_exponential_geometric", _last_failure, lam="rate", theta="theta"
)
exponential_poisson = _named(
    "exponential_poisson", generate(_poisson_minimum, exponential), lam="lam", beta="rate"
)
_burr_x_law = generate(exponentiated, baselines.rayleigh.fix(lam=2))
dbx = _named("dbx", generate(burr_x, _burr_x_law), _dbx_tails, theta1="theta", theta2="alpha")
bxw = _named("bxw", generate(burr_x, weibull.fix(scale=1)), _bxw_tails, theta="theta", beta="shape")
bxii_ir = _named("bxii_ir", generate(burr_xii, inverse_rayleigh), alpha="alpha", beta="beta", a="a")
_transmuted_gle = generate(transmuted, baselines.generalized_linear_exponential)
tgle = _named("tgle", _transmuted_gle, alpha="alpha", lam="lam", beta="beta", sigma="sigma")
