"""The rules that censor a sample. Each is written for one sample, in vectors that are padded beyond its n."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv._moved import Retired
from jaxsurv.numerics._batching import lanes_of
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._sorting import count_up_to, sorted_keys
from jaxsurv.numerics._user_arrays import ArrayFunction, restored_times
from jaxsurv.simulation._sampling.quantiles import Sampler
from jaxsurv.simulation._sampling.streams import Streams

Drawn = tuple[Array, Array]
"""Log times and whether each is a failure."""


class Seen(NamedTuple):
    """All that a rule may say of a sample. Most give only the first two, as `Drawn`."""

    log_time: Array
    event: Array
    log_upper: Array | None = None
    log_duration: Array | None = None
    """Of the test. By default it ends when its last unit leaves."""
    cause: Array | None = None


_MAGNITUDE = np.int64(0x7FFF_FFFF_FFFF_FFFE)
_LAST_KEY = np.iinfo(np.int64).max


def in_time_order(log_time: AnyArray, event: AnyArray, n: int) -> Drawn:
    """The first n units sorted, with failures before censorings at ties.

    The flag rides in the last bit of its time: one array of whole numbers sorts several times more quickly.
    """
    keys = (lax.bitcast_convert_type(jnp.where(log_time == 0, 0.0, log_time), np.int64) | 1) - event
    # Negative doubles count downwards; flipping their magnitude puts the integers in the doubles' order.
    keys = jnp.where(np.arange(keys.size) < n, keys ^ (keys >> 63 & _MAGNITUDE), _LAST_KEY)
    keys = sorted_keys(keys)
    keys ^= keys >> 63 & _MAGNITUDE
    return lax.bitcast_convert_type(keys & ~1, np.float64), keys & 1 == 0


class Units(NamedTuple):
    """What a rule has to work with. `quantile` turns uniform numbers into log lifetimes.

    Where there are several samples, it also takes the number of a group.
    """

    quantile: Callable[..., Array]
    streams: Streams
    length: int
    ordered: bool
    """Whether the sample is wanted in the order of time."""
    in_place: bool = False
    """Whether each unit has its own law, and so must keep its place instead."""

    def lifetimes(self) -> Array:
        return self.quantile(self.streams.for_lifetimes(self.length))

    def uniforms(self) -> Array:
        return self.streams.for_censoring(self.length)

    def censored_at(self, log_life: Array, log_limit: Array | float) -> Drawn:
        drawn = jnp.minimum(log_life, log_limit), log_life <= log_limit
        return in_time_order(*drawn, self.streams.n) if self.ordered and not self.in_place else drawn

    def increasing(self, values: Array) -> Array:
        return in_time_order(values, jnp.ones(self.length, bool), self.streams.n)[0]


class Complete(NamedTuple):
    def draw(self, units: Units) -> Drawn:
        return units.censored_at(units.lifetimes(), np.inf)


class ExponentialLimits(NamedTuple):
    log_rate: float

    def draw(self, units: Units) -> Drawn:
        limit = accelerated(lambda u: jnp.log(-jnp.log(u)))(units.uniforms()) - self.log_rate
        return units.censored_at(units.lifetimes(), limit)


class DrawnLimits(NamedTuple):
    limits: Sampler

    def draw(self, units: Units) -> Drawn:
        return units.censored_at(units.lifetimes(), self.limits.log_quantile(units.uniforms()))


class Stop(NamedTuple):
    """End the test at a count of failures, between an earliest and a latest log time, or at the `least`."""

    earliest: float
    latest: float
    failures: int = 1
    least: int | None = None

    def draw(self, units: Units) -> Drawn:
        log_life = units.increasing(drawn := units.lifetimes())
        end = jnp.clip(lanes_of(log_life, self.failures - 1), self.earliest, self.latest)
        if self.least is not None:
            end = jnp.maximum(end, lanes_of(log_life, self.least - 1))
        if units.in_place:
            # Sorting drops a bit, which would part the last failure from the end of the test.
            log_life = jnp.where(jnp.abs(drawn - end) < 1e-14 * (1 + jnp.abs(end)), end, drawn)
        return jnp.minimum(log_life, end), log_life <= end


class Entries(NamedTuple):
    """Units enter uniformly until `accrual`, and are followed until the calendar time `end`."""

    accrual: float
    end: float

    def draw(self, units: Units) -> Seen:
        log_life, entry = units.lifetimes(), self.accrual * units.uniforms()
        leaves = jnp.minimum(entry + jnp.exp(log_life), self.end)
        last = jnp.max(jnp.where(np.arange(units.length) < units.streams.n, leaves, 0.0))
        drawn = units.censored_at(log_life, accelerated(jnp.log)(self.end - entry))
        return Seen(*drawn, log_duration=jnp.log(last))


class Cells(NamedTuple):
    """A failure is seen only at the next inspection. `edges` are their log times, between -inf and inf."""

    edges: AnyArray

    def draw(self, units: Units) -> Seen:
        log_life = jnp.minimum(units.lifetimes(), 1e300)
        cell = count_up_to(jnp.asarray(self.edges[1:-1]), log_life - 1e-14 * (1 + jnp.abs(log_life)))
        return Seen(lanes_of(self.edges, cell), jnp.zeros(units.length, bool), lanes_of(self.edges, cell + 1))


@jax.tree_util.register_static
@dataclass(frozen=True)
class UsersRule:
    """`function` takes n lifetimes and n uniform numbers to times, events, and whether those were 0 or 1."""

    function: ArrayFunction
    n: int

    def draw(self, units: Units) -> Drawn:
        life = (restored_times if units.in_place else jnp.exp)(units.lifetimes())
        time, event, _ = self.function(life, units.uniforms())
        drawn = jnp.pad(jnp.log(time), (0, units.length - self.n)), jnp.pad(event, (0, units.length - self.n))
        return in_time_order(*drawn, self.n) if units.ordered and not units.in_place else drawn


class ReverseKaplanMeier(NamedTuple):
    """Censor as an observed sample was censored. `event` is None if that one is complete.

    The estimate's mass beyond the last time censors nobody, except that a cured unit is seen until then.
    """

    log_time: AnyArray
    event: AnyArray | None

    def draw(self, units: Units) -> Drawn:
        log_life = units.lifetimes()
        limit: Array | float = jnp.inf
        if self.event is not None:
            # Checkpoints fix which limit meets which lifetime: the limits come in increasing order.
            passed = count_up_to(_censored_by(self.event, units), units.increasing(units.uniforms()))
            limit = lanes_of(jnp.append(self.log_time, np.inf), passed)
        return units.censored_at(log_life, _seen_until(log_life, limit, self.log_time[-1]))


class OwnLimits(NamedTuple):
    """The same for units that differ, whose censoring may differ too.

    A unit that was censored keeps its limit. One that failed gets a limit from the estimate, given that this
    is no earlier than its failure.
    """

    log_time: AnyArray
    event: AnyArray

    def draw(self, units: Units) -> Drawn:
        log_life = units.lifetimes()
        log_time, event = in_time_order(self.log_time, self.event, units.streams.n)
        log_time = jnp.where(np.arange(units.length) < units.streams.n, log_time, np.inf)
        censored_by = _censored_by(event, units)
        earlier = count_up_to(log_time, self.log_time - 1e-12 * (1 + jnp.abs(self.log_time)))
        least = lanes_of(jnp.append(0.0, censored_by), earlier)
        passed = count_up_to(censored_by, least + (1 - least) * units.uniforms())
        limit = jnp.where(self.event, lanes_of(jnp.append(log_time, np.inf), passed), self.log_time)
        return units.censored_at(log_life, _seen_until(log_life, limit, jnp.max(self.log_time)))


StopInPlace = Withdrawals = Retired  # As stored pickles name them.


def _censored_by(event: AnyArray, units: Units) -> Array:
    at_risk = units.streams.n - jnp.arange(units.length)
    return 1.0 - jnp.cumprod(jnp.where(event | (at_risk < 1), 1.0, 1.0 - 1.0 / at_risk))


def _seen_until(log_life: Array, limit: Array | float, last: Array) -> Array:
    return jnp.where(log_life == np.inf, jnp.minimum(limit, last), limit)


class Rule(Protocol):
    """A censoring scheme, worked out for one law and sample size. Its numbers are data to a kernel."""

    def draw(self, units: Units) -> Drawn | Seen: ...
