"""The rules of progressive censoring, which withdraw survivors at random when a unit fails."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.numerics._batching import lanes_of, padded_length
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._sorting import count_up_to, sorted_keys
from jaxsurv.simulation._sampling.censor import Drawn, Units


class Removals(NamedTuple):
    """A fixed plan.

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

    def played(self, units: Units) -> tuple[Array, Array, Array]:
        """For each unit: its log time, whether it fails, and the failure at which it leaves."""
        fails = jnp.diff(self.failure, prepend=-1) > 0
        if units.in_place:
            log_time, turns = _unit_by_unit(units, fails)
            found: tuple[Array, Array, Array] = lanes_of((log_time, fails, self.failure), turns)
            return found
        # With r units at risk, the cumulative hazard up to the next failure is exponential with rate r.
        steps = -accelerated(jnp.log)(units.streams.for_lifetimes(units.length)) / self.at_risk
        log_failure = units.quantile(-jnp.expm1(-jnp.cumsum(steps)))
        return lanes_of(log_failure, self.failure), fails, jnp.asarray(self.failure)

    def draw(self, units: Units) -> Drawn:
        return self.played(units)[:2]


def _unit_by_unit(units: Units, fails: Array) -> tuple[Array, Array]:
    """One unit leaves in each turn. This gives the log time of each turn, and the turn of each unit."""
    log_life, place, n = units.lifetimes(), jnp.arange(units.length), units.streams.n
    lot = units.streams.for_withdrawals(units.length)

    def turn(state: tuple[Array, Array], step: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (turns, now), (number, is_failure) = state, step
        order = jnp.where(is_failure, jnp.minimum(log_life, 1e300), lot)
        unit = jnp.argmin(jnp.where((turns < 0) & (place < n), order, np.inf))
        now = jnp.where(is_failure, lanes_of(log_life, unit), now)
        return (jnp.where((place == unit) & (number < n), number, turns), now), now

    (turns, _), log_time = lax.scan(turn, (0 * place - 1, log_life[0]), (place, fails))
    return log_time, jnp.maximum(turns, 0)


class RemovalsUntil(NamedTuple):
    """The plan holds until a log time. After that nobody is withdrawn before the last failure."""

    plan: Removals
    until: float

    def draw(self, units: Units) -> Drawn:
        # The first failure after that time is still the plan's, so the same random numbers serve again.
        log_time, fails, _ = self.plan.played(units)
        place, last = jnp.arange(units.length), self.plan.failure[-1]
        early = jnp.minimum(jnp.sum(fails & (log_time <= self.until) & (place < units.streams.n)), last)
        left = lanes_of(self.plan.at_risk, early)
        at_risk = jnp.where((place > early) & (place <= last), left + early - place, self.plan.at_risk)
        later = jnp.minimum(early + place - units.streams.n + left.astype(place.dtype), last)
        return Removals(at_risk, jnp.where(self.plan.failure < early, self.plan.failure, later)).draw(units)


class StoppedRemovals(NamedTuple):
    """The test stops at a log time, but not before the `least` count of failures."""

    plan: Removals
    until: float
    least: int

    def draw(self, units: Units) -> Drawn:
        log_time, fails, failure = self.plan.played(units)
        end = jnp.max(jnp.where(failure < self.least, log_time, -np.inf), initial=self.until)
        return jnp.minimum(log_time, end), fails & (log_time <= end)


class RandomRemovals(NamedTuple):
    """Each unit that can be spared is withdrawn with one `chance` at each of the `failures`."""

    failures: int
    chance: float

    def draw(self, units: Units) -> Drawn:
        place, last = jnp.arange(units.length), self.failures - 1
        # So the failure at which such a unit leaves is geometric.
        waits = accelerated(jnp.log)(units.uniforms()) / -jnp.abs(jnp.log1p(-self.chance))
        leaves = jnp.where(place < units.streams.n, jnp.minimum(waits, last).astype(place.dtype), last)
        failure = sorted_keys(jnp.where(place <= last, place, leaves))
        at_risk = jnp.where(place <= last, units.streams.n - count_up_to(failure, place - 1), np.inf)
        return Removals(at_risk, failure).draw(units)
