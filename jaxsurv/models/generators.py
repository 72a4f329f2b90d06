"""Generators: each takes a `Model` and returns a larger one. They nest freely and keep both tails.

`jaxsurv.models.catalogue()` gives their formulas, and `jaxsurv.generator` makes a new one.
"""

import jax.numpy as jnp
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.models._builtin import maps
from jaxsurv.models._builtin.mixture import mixture
from jaxsurv.models._builtin.steps import step_stress
from jaxsurv.models._constraints import interval, nonnegative, positive
from jaxsurv.models._generator import Generator, Kernels, mapping
from jaxsurv.models._law import Law, Tails
from jaxsurv.numerics._logspace import bounded_log_time
from jaxsurv.numerics._tails import power_of_cdf, power_of_sf, steady_log


def _refuse_moving_cuts(law: Law) -> None:
    if law.jumps:
        raise DataError(
            f"A scale, a threshold or accelerated time would move the cuts of {law.name}, and its likelihood "
            'would jump at every failure. In a regression give kind="ph" (--kind ph).'
        )


def _scaled(law: Law) -> Kernels:
    _refuse_moving_cuts(law)

    def tails(log_t: Array, *theta: Array) -> Tails:
        return law.tails(log_t - steady_log(theta[-1]), *theta[:-1])

    def log_hazard(log_t: Array, *theta: Array) -> Array:
        log_scale = steady_log(theta[-1])
        return law.terms(log_t - log_scale, *theta[:-1]).log_hazard - log_scale

    def inverse(log_cdf: Array, log_sf: Array, *theta: Array) -> Array:
        return law.log_quantile(log_cdf, log_sf, *theta[:-1]) + steady_log(theta[-1])

    def support(*theta: Array) -> tuple[Array, Array]:
        lower, upper = law.ends(*theta[:-1])
        return lower * theta[-1], upper * theta[-1]

    return {
        "tails": tails,
        "written_log_hazard": log_hazard if law.written_log_hazard else None,
        "inverse": inverse if law.inverse else None,
        "survival_only": law.survival_only,
        "support": support if law.support else None,
    }


def _shifted(law: Law) -> Kernels:
    _refuse_moving_cuts(law)

    def log_age(log_t: Array, threshold: Array) -> Array:
        # The threshold may be 0, so it has no logarithm.
        return log_t + jnp.log1p(-threshold * jnp.exp(-bounded_log_time(log_t)))

    def tails(log_t: Array, *theta: Array) -> Tails:
        return law.tails(log_age(log_t, theta[-1]), *theta[:-1])

    def log_hazard(log_t: Array, *theta: Array) -> Array:
        return law.terms(log_age(log_t, theta[-1]), *theta[:-1]).log_hazard

    def inverse(log_cdf: Array, log_sf: Array, *theta: Array) -> Array:
        log_t = law.log_quantile(log_cdf, log_sf, *theta[:-1])
        bounded = bounded_log_time(log_t)
        excess = jnp.where((log_t > 0) | (theta[-1] == 0), log_t - bounded, 0.0)
        return steady_log(jnp.exp(bounded) + theta[-1]) + excess

    def support(*theta: Array) -> tuple[Array, Array]:
        lower, upper = law.ends(*theta[:-1])
        return lower + theta[-1], upper + theta[-1]

    return {
        "tails": tails,
        "written_log_hazard": log_hazard if law.written_log_hazard else None,
        "inverse": inverse if law.inverse else None,
        "support": support,
    }


def _cure(law: Law) -> Kernels:
    def log_hazard(log_t: Array, *theta: Array) -> Array:
        # Both tails level off, so their slopes underflow long before the baseline's density does.
        terms = law.terms(log_t, *theta[:-1])
        log_sf = maps.cure(terms.log_cdf, terms.log_sf, theta[-1])[1]
        if law.support is not None:
            return steady_log(theta[-1]) + terms.log_pdf - log_sf
        return steady_log(theta[-1]) + terms.log_hazard + (terms.log_sf - log_sf)

    return mapping(maps.cure, maps.undo_cure)(law) | {"written_log_hazard": log_hazard}


burr_x = Generator("burr_x", mapping(maps.burr_x, maps.undo_burr_x), theta=positive)
burr_xii = Generator("burr_xii", mapping(maps.burr_xii, maps.undo_burr_xii), alpha=positive, beta=positive)
transmuted = Generator("transmuted", mapping(maps.transmuted, maps.undo_transmuted), sigma=interval(-1, 1))
exponentiated = Generator("exponentiated", mapping(power_of_cdf, maps.undo_exponentiated), alpha=positive)
lehmann = Generator("lehmann", mapping(power_of_sf, maps.undo_lehmann), a=positive)
kumaraswamy = Generator(
    "kumaraswamy", mapping(maps.kumaraswamy, maps.undo_kumaraswamy), a=positive, b=positive
)
marshall_olkin = Generator(
    "marshall_olkin", mapping(maps.marshall_olkin, maps.undo_marshall_olkin), a=positive
)
odd_weibull = Generator(
    "odd_weibull", mapping(maps.odd_weibull, maps.undo_odd_weibull), a=positive, b=positive
)
odd_log_logistic = Generator(
    "odd_log_logistic", mapping(maps.odd_log_logistic, maps.undo_odd_log_logistic), alpha=positive
)
beta_g = Generator("beta_g", mapping(maps.beta_g, None), a=positive, b=positive)
gamma_g = Generator("gamma_g", mapping(maps.gamma_g, None), b=positive)
scaled = Generator("scaled", _scaled, scale=positive)
shifted = Generator("shifted", _shifted, threshold=nonnegative)
cure = Generator("cure", _cure, p_fail=interval(0, 1, closed="right"))


__all__ = [
    "beta_g",
    "burr_x",
    "burr_xii",
    "cure",
    "exponentiated",
    "gamma_g",
    "kumaraswamy",
    "lehmann",
    "marshall_olkin",
    "mixture",
    "odd_log_logistic",
    "odd_weibull",
    "scaled",
    "shifted",
    "step_stress",
    "transmuted",
]
