"""A block of censored samples, from the numbers of its replicates."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.numerics._batching import chunk_size, each_lane, lanes_of
from jaxsurv.numerics._compile import is_traced, kernel
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._sorting import NETWORK_LANES, NETWORK_LENGTH
from jaxsurv.simulation._sampling.censor import Drawn, Rule, Units
from jaxsurv.simulation._sampling.quantiles import QuantileTable, Sampler
from jaxsurv.simulation._sampling.streams import Streams


def draw(
    source: Sampler, rule: Rule, streams: Streams, wanted: AnyArray, length: int, ordered: bool
) -> tuple[Rows, Array]:
    """The samples whose numbers `streams` holds, and the count of failures in each."""
    if not is_traced(wanted):
        # Tables nearly always suffice, and without the laws one compiled kernel serves every study.
        tables = jax.tree.map(
            lambda part: part.tabulated() if isinstance(part, QuantileTable) else part,
            (source, rule),
            is_leaf=lambda part: isinstance(part, QuantileTable),
        )
        samples, failures, missed = _drawn(*tables, streams, wanted, length, ordered)
        if not np.asarray(missed):
            return samples, failures
    samples, failures, _ = _drawn(source, rule, streams, wanted, length, ordered)
    return samples, failures


def one_sample(rule: Rule, units: Units) -> Drawn:
    """One sample of a block. A spare row repeats the last time, with no failure."""
    (log_time, event), n = rule.draw(units), units.streams.n
    real = np.arange(units.length) < n
    return jnp.where(real, log_time, lanes_of(log_time, n - 1)), event & real


def unit_rows(log_time: Array, event: Array, n: int) -> Rows:
    return Rows(log_time, event, jnp.broadcast_to(np.arange(event.shape[1]) < n, event.shape))


def draw_chunk(length: int) -> int:
    return max(chunk_size(length, scale=4), NETWORK_LANES if length <= NETWORK_LENGTH else 1)


@functools.partial(kernel, static_argnames=("length", "ordered"))
def _drawn(
    source: Sampler, rule: Rule, streams: Streams, wanted: Array, length: int, ordered: bool
) -> tuple[Rows, Array, Array]:
    def one(number: Array) -> tuple[Array, ...]:
        own = streams._replace(number=number)
        log_time, event = one_sample(rule, Units(source.log_quantile, own, length, ordered, source.in_place))
        return log_time, event, jnp.sum(event), jnp.isnan(log_time).any()

    log_time, event, failures, missed = each_lane(one, draw_chunk(length), wanted, streams.number)
    return unit_rows(log_time, event, streams.n), failures, jnp.any(missed & wanted)
