"""The one likelihood: exact, right-, left- and interval-censored rows, truncation on either side, weights."""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.models._law import Law, Tails
from jaxsurv.numerics._logspace import log1mexp
from jaxsurv.numerics._precision import AnyArray

_LEAST_LOG_CHANCE_OF_BEING_SEEN = -1e7
"""Below this, a truncated row's term is a difference that is mostly rounding, which makes false maxima."""


def log_likelihood(law: Law, row: Rows, theta: Sequence[Array]) -> Array:
    """One row's term, before its weight."""
    log_time = jnp.asarray(row.log_time) if row.log_upper is None else _finite(row.log_time, row.log_upper)
    here = law.terms(log_time, *theta)
    if law.has_plain_density:
        # A failure or a spare row needs no integral, and at a time of NaN none is taken.
        spare = jnp.equal(row.weight, 0) & (row.log_upper is None)
        log_cdf, log_sf = law.tails(jnp.where(row.event | spare, jnp.nan, log_time), *theta)
        here = here._replace(log_cdf=log_cdf, log_sf=jnp.where(spare, 0.0, log_sf))
    if law.support is None and not law.has_plain_density:
        term = here.log_sf + jnp.where(row.event, here.log_hazard, 0.0)
    else:
        # On an upper end the hazard is infinite, though the density need not be.
        term = jnp.where(row.event, here.log_pdf, here.log_sf)
    if law.causes and row.cause is not None:
        each = [own.terms(log_time, *theta) for own in law.causes.values()]
        rates = (
            jnp.where(row.event & (row.cause == k), own.log_hazard, 0.0) for k, own in enumerate(each, 1)
        )
        term = functools.reduce(jnp.add, [*(own.log_sf for own in each), *rates])
    if row.log_upper is not None:
        at_upper = law.tails(_finite(row.log_upper, log_time), *theta)
        between = _log_between((here.log_cdf, here.log_sf), at_upper)
        interval = jnp.where(row.log_time > -jnp.inf, between, at_upper[0])
        term = jnp.where(row.log_upper < jnp.inf, interval, term)
    if row.log_entry is not None or row.log_truncation is not None:
        seen = _log_chance_of_being_seen(law, row, log_time, theta)
        term -= jnp.where(seen < _LEAST_LOG_CHANCE_OF_BEING_SEEN, jnp.nan, seen)
    return term


def _log_chance_of_being_seen(law: Law, row: Rows, log_time: Array, theta: Sequence[Array]) -> Array:
    """log P(entry < T <= truncation)."""
    seen = jnp.zeros_like(log_time)
    if row.log_entry is not None:
        at_entry = law.tails(_finite(row.log_entry, log_time), *theta)
        seen = jnp.where(row.log_entry > -jnp.inf, at_entry[1], 0.0)
    if row.log_truncation is not None:
        at_limit = law.tails(_finite(row.log_truncation, log_time), *theta)
        window = at_limit[0]
        if row.log_entry is not None:
            window = jnp.where(row.log_entry > -jnp.inf, _log_between(at_entry, at_limit), window)
        seen = jnp.where(row.log_truncation < jnp.inf, window, seen)
    return seen


def _log_between(start: Tails, end: Tails) -> Array:
    """log P(start < T <= end). The difference is taken in the smaller tail, which keeps its digits."""
    left = end[0] < end[1]
    larger, smaller = jnp.where(left, end[0], start[1]), jnp.where(left, start[0], end[1])
    return larger + jnp.where(smaller > -jnp.inf, log1mexp(smaller - larger), 0.0)


def _finite(log_time: AnyArray, substitute: AnyArray) -> Array:
    return jnp.where(jnp.isfinite(log_time), log_time, substitute)
