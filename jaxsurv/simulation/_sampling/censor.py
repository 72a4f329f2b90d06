"""The rules that censor a sample. Each is written for one sample, in vectors that are padded beyond its n."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv._moved import Retired
from jaxsurv.numerics._batching import lanes_of, padded_length
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._sorting import count_up_to, sorted_keys
from jaxsurv.simulation._sampling.quantiles import Sampler
from jaxsurv.simulation._sampling.streams import Streams

Drawn = tuple[Array, Array]
"""Log times and whether each is a failure."""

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
    """What a rule has to work with. `quantile` turns uniform numbers into log lifetimes."""

    quantile: Callable[[Array], Array]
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
    """End the test at a count of failures, but between an earliest and a latest log time."""

    earliest: float
    latest: float
    failures: int = 1

    def draw(self, units: Units) -> Drawn:
        increasing = units.increasing(drawn := units.lifetimes())
        last = lanes_of(increasing, self.failures - 1)
        end, log_life = jnp.clip(last, self.earliest, self.latest), increasing
        if units.in_place:
            # Sorting drops a bit, which would part the last failure from the end of the test.
            log_life = jnp.where(jnp.abs(drawn - last) < 1e-14 * (1 + jnp.abs(last)), last, drawn)
        return jnp.minimum(log_life, end), log_life <= end


class Withdrawals(NamedTuple):
    """Withdraw survivors at random at each failure.

    Attributes:
        at_risk: The units at risk before each failure, and then inf.
        failure: For each unit in the order of time, the failure at which it leaves.
    """

    at_risk: AnyArray
    failure: AnyArray

    @classmethod
    def of(cls, removals: tuple[int, ...]) -> Self:
        leaving = np.array(removals) + 1
        length = padded_length(int(leaving.sum()), batch=True)
        at_risk = np.cumsum(leaving[::-1], dtype=float)[::-1]
        failure = np.repeat(np.arange(len(leaving)), leaving)
        return cls(
            np.pad(at_risk, (0, length - len(at_risk)), constant_values=np.inf),
            np.pad(failure, (0, length - len(failure)), "edge"),
        )

    def draw(self, units: Units) -> Drawn:
        # With r units at risk, the cumulative hazard up to the next failure is exponential with rate r.
        steps = -jnp.log(units.streams.for_lifetimes(units.length)) / self.at_risk
        log_failure = units.quantile(-jnp.expm1(-jnp.cumsum(steps)))
        return lanes_of(log_failure, self.failure), jnp.diff(self.failure, prepend=-1) > 0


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


StopInPlace = Retired


def _censored_by(event: AnyArray, units: Units) -> Array:
    at_risk = units.streams.n - jnp.arange(units.length)
    return 1.0 - jnp.cumprod(jnp.where(event | (at_risk < 1), 1.0, 1.0 - 1.0 / at_risk))


def _seen_until(log_life: Array, limit: Array | float, last: Array) -> Array:
    return jnp.where(log_life == np.inf, jnp.minimum(limit, last), limit)


class Rule(Protocol):
    """A censoring scheme, worked out for one law and sample size. Its numbers are data to a kernel."""

    def draw(self, units: Units) -> Drawn: ...
