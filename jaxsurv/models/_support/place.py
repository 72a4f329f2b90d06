"""The ends of a law's support, as kernels see them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxsurv.numerics._user.cuts import rounding_of

Support = Callable[..., tuple[ArrayLike, ArrayLike]]
"""(*parameters) -> the earliest and the latest time of a failure, in the law's own unit."""


def ends_of(support: Support | None, theta: Sequence[Array], dtype: DTypeLike) -> tuple[Array, Array]:
    """The two ends as numbers within [0, inf]."""
    ends = (0.0, math.inf) if support is None else support(*theta)
    lower, upper = (jnp.asarray(end, dtype) for end in ends)
    # An end such as s / max(-xi, 0) may divide by minus zero.
    return jnp.where(lower < 0, 0.0, lower), jnp.where(upper == -jnp.inf, jnp.inf, upper)


class Position(NamedTuple):
    """Where a time lies. One within rounding of an end is on that end, since its logarithm is rounded."""

    past_lower: Array
    """How far the log time is above that of the lower end; and below that of the upper end."""
    short_of_upper: Array
    rounding: Array

    @property
    def at_or_before(self) -> Array:
        return self.past_lower <= self.rounding

    @property
    def at_or_beyond(self) -> Array:
        return self.short_of_upper <= self.rounding

    @property
    def outside(self) -> Array:
        return jnp.minimum(self.past_lower, self.short_of_upper) < -self.rounding

    @property
    def on_an_end(self) -> Array:
        return (self.at_or_before | self.at_or_beyond) & ~self.outside

    def step_inside(self, roundings: float) -> Array:
        """The change in log time that leads this far in from an end; 0 for a time that is not on one."""
        depth = roundings * self.rounding
        step = jnp.where(self.at_or_before, depth - self.past_lower, self.short_of_upper - depth)
        return jnp.where(self.on_an_end, step, 0.0)


def place_of(support: Support, log_t: Array, theta: Sequence[Array]) -> Position:
    log_t, theta = jax.lax.stop_gradient((jnp.asarray(log_t, jnp.result_type(log_t, *theta, 1.0)), theta))
    lower, upper = ends_of(support, theta, log_t.dtype)
    return Position(log_t - jnp.log(lower), jnp.log(jnp.maximum(upper, 0.0)) - log_t, rounding_of(log_t))


@dataclass(frozen=True)
class ConfinedTails:
    """`tails`, which need only be right inside `support`, on the whole time axis.

    With `may_cure` they are also trusted beyond it wherever they leave survivors, as a generator's can.
    """

    tails: Callable[..., tuple[Array, Array]]
    support: Support
    may_cure: bool = False

    def __call__(self, log_t: Array, *theta: Array) -> tuple[Array, Array]:
        place = place_of(self.support, log_t, theta)
        log_cdf, log_sf = self.tails(log_t, *theta)
        over = place.at_or_beyond & ~(log_sf > -jnp.inf) if self.may_cure else place.at_or_beyond
        log_cdf = jnp.where(place.at_or_before, -jnp.inf, jnp.where(over, 0.0, log_cdf))
        return log_cdf, jnp.where(place.at_or_before, 0.0, jnp.where(over, -jnp.inf, log_sf))
