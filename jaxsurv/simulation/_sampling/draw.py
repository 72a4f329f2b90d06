"""A block of censored samples, from the numbers of its replicates."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.base import Family, over_rows
from jaxsurv.estimation._forms import chosen_causes, log_hazard_at
from jaxsurv.estimation._local.problem import joined, take
from jaxsurv.numerics._batching import chunk_size, each_lane, lanes_of, padded_length
from jaxsurv.numerics._compile import is_traced, kernel
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._devices import Room
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._sorting import NETWORK_LANES, NETWORK_LENGTH
from jaxsurv.numerics._tuning import work_of
from jaxsurv.simulation._sampling.censor import Rule, Seen, Units
from jaxsurv.simulation._sampling.quantiles import QuantileTable, Sampler
from jaxsurv.simulation._sampling.streams import Streams


class Samples(NamedTuple):
    """One entry a sample."""

    rows: Rows
    failures: Array
    duration: Array


def draw(
    source: Sampler, rule: Rule, streams: Streams, wanted: AnyArray, length: int, ordered: bool
) -> Samples:
    """The samples whose numbers `streams` holds."""
    if not is_traced(wanted):
        # Tables nearly always suffice, and without the laws one compiled kernel serves every study.
        tables = jax.tree.map(
            lambda part: part.tabulated() if isinstance(part, QuantileTable) else part,
            (source, rule),
            is_leaf=lambda part: isinstance(part, QuantileTable),
        )
        found, missed = _drawn(*tables, streams, wanted, length, ordered)
        if not np.asarray(missed):
            return Samples(*found)
    return Samples(*_drawn(source, rule, streams, wanted, length, ordered)[0])


def one_sample(
    rule: Rule, units: Units, causes: tuple[Family, AnyArray, AnyArray | None] | None = None
) -> Seen:
    """One sample of a block. A spare row repeats the last time, with no failure.

    With `causes`, as a `Sampler` has them, the rows are always sorted, since each place has its own draw.
    """
    units = units._replace(ordered=units.ordered or causes is not None)
    seen, n = Seen(*rule.draw(units)), units.streams.n
    real = np.arange(units.length) < n
    log_time, log_upper = jax.tree.map(
        lambda column: jnp.where(real, column, lanes_of(column, n - 1)), (seen.log_time, seen.log_upper)
    )
    seen = Seen(log_time, seen.event & real, log_upper, seen.log_duration)
    if causes is None:
        return seen
    family, laws = causes[0], (causes[0].row.causes or {}).values()

    def rates(log_time: Array, *slots: Array) -> list[Array]:
        return list(
            over_rows(lambda log_t, *at: [log_hazard_at(law, log_t, at) for law in laws], log_time, slots)
        )

    found = accelerated(rates)(log_time, *family.slots(*causes[1:]))
    return seen._replace(cause=chosen_causes(found, units.streams.for_causes(units.length)))


def unit_rows(seen: Seen, n: int) -> Rows:
    weight = jnp.broadcast_to(np.arange(seen.event.shape[1]) < n, seen.event.shape)
    return Rows(seen.log_time, seen.event, weight, seen.log_upper, cause=seen.cause)


def draw_chunk(length: int) -> int:
    return max(chunk_size(length, scale=4), NETWORK_LANES if length <= NETWORK_LENGTH else 1)


@functools.partial(kernel, static_argnames=("length", "ordered"))
def _drawn(
    source: Sampler, rule: Rule, streams: Streams, wanted: Array, length: int, ordered: bool
) -> tuple[Samples, Array]:
    def one(number: Array) -> tuple[Seen, Array, Array]:
        # A rule may hide a lifetime that the table could not give, so all are looked at.
        given = []

        def quantile(uniforms: Array, *group: int) -> Array:
            given.append(source.log_quantile(uniforms, *group))
            return given[-1]

        seen = one_sample(
            rule,
            Units(quantile, streams._replace(number=number), length, ordered, source.in_place),
            source.with_causes,
        )
        row = Rows(*seen[:2], np.arange(length) < streams.n, seen.log_upper)
        if seen.log_duration is None:
            seen = seen._replace(log_duration=jnp.max(row.last_seen))
        missed = jnp.stack([jnp.isnan(each).any() for each in (*given, seen.log_time)])
        return seen, jnp.sum(row.failed & row.weight), missed.any()

    seen, failures, missed = each_lane(one, draw_chunk(length), wanted, streams.number)
    return Samples(unit_rows(seen, streams.n), failures, jnp.exp(seen.log_duration)), jnp.any(missed & wanted)


def on_the_host(source: Sampler, rule: Rule, seed: int, n: int, count: int) -> Rows:
    """The samples of an interval's bootstrap, with no spare rows."""
    length = padded_length(n, batch=True)
    lanes, parts = Room(length, 1.0).lanes(count), []
    with work_of(count * n):
        for first in range(0, count, lanes):
            numbers = first + np.arange(lanes)
            rows = draw(
                source, rule, Streams(np.uint64(seed), n, 2, numbers), numbers < count, length, True
            ).rows
            parts.append(take(jax.device_get(rows), (slice(count - first), slice(n))))
    return Rows(*joined(*parts))
