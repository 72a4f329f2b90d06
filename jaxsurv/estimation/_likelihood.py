"""The one likelihood: exact, right-, left- and interval-censored rows, late entry and weights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.data._sample import Sample
from jaxsurv.models._law import Law
from jaxsurv.numerics._logspace import log1mexp

_LARGEST_HAZARD_AT_ENTRY = 1e7
"""Beyond this cumulative hazard, log S(t) - log S(entry) is mostly rounding, which makes false maxima."""


class Rows(NamedTuple):
    """Columns of equal shape, or one row of them. A column that no row needs is None and costs nothing."""

    log_time: Any
    event: Any
    weight: Any
    log_upper: Any = None
    """inf unless the row is an interval, which then starts at `log_time` (-inf for left censoring)."""
    log_entry: Any = None
    """-inf for a row that was watched from the start."""


def rows_of(sample: Sample) -> Rows:
    """A sample as a block of one."""
    with np.errstate(divide="ignore"):
        log_upper = None if sample.upper is None else np.where(sample.event, np.inf, np.log(sample.upper))
        log_entry = None if sample.entry is None else np.log(sample.entry)
        columns = (np.log(sample.time), sample.event, sample.weights.astype(float), log_upper, log_entry)
    return Rows(*(None if column is None else column[None] for column in columns))


def log_likelihood(law: Law, row: Rows, theta: Sequence[Array]) -> Array:
    """One row's term, before its weight."""
    log_time = row.log_time if row.log_upper is None else _finite(row.log_time, row.log_upper)
    here = law.terms(log_time, *theta)
    term = here.log_sf + jnp.where(row.event, here.log_hazard, 0.0)
    if row.log_upper is not None:
        log_cdf, log_sf = law.tails(_finite(row.log_upper, log_time), *theta)
        left = log_cdf < log_sf
        # The difference is taken in the smaller tail, which keeps its digits.
        larger, smaller = jnp.where(left, log_cdf, here.log_sf), jnp.where(left, here.log_cdf, log_sf)
        between = larger + jnp.where(smaller > -jnp.inf, log1mexp(smaller - larger), 0.0)
        interval = jnp.where(row.log_time > -jnp.inf, between, log_cdf)
        term = jnp.where(row.log_upper < jnp.inf, interval, term)
    if row.log_entry is not None:
        at_entry = law.tails(_finite(row.log_entry, log_time), *theta)[1]
        at_entry = jnp.where(at_entry < -_LARGEST_HAZARD_AT_ENTRY, jnp.nan, at_entry)
        term -= jnp.where(row.log_entry > -jnp.inf, at_entry, 0.0)
    return term


def _finite(log_time: Array, substitute: Array) -> Array:
    return jnp.where(jnp.isfinite(log_time), log_time, substitute)


def normalised(rows: Rows) -> tuple[Rows, float]:
    """The rows with a mean weight of 1 a failure, so that tolerances suit any weights; and that mean."""
    failed = rows.event if rows.log_upper is None else rows.event | np.isfinite(rows.log_upper)
    mean = float(rows.weight[failed].mean())
    return rows._replace(weight=rows.weight / mean), mean
