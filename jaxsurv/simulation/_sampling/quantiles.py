"""Turn one sample's uniform numbers into log lifetimes.

One law is inverted through a table, which costs the same however hard the law is to evaluate. Samples that
each have their own parameters go through the law itself.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.stride_tricks import sliding_window_view

from jaxsurv.estimation._families.base import Family, Plain
from jaxsurv.models._inversion import log_times
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import lanes_of, mended
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray, Floats

_REACH = 20.0
LOG_ODDS, _STEP = np.linspace(-_REACH, _REACH, 4096, retstep=True)
"""Where a law's table of log quantiles is taken."""
_OFFSETS = np.arange(-2.0, 4.0)
_TOLERANCE = 1e-11
"""The error allowed in a table's cell, in the log odds of the probability."""


class Sampler(Protocol):
    """What a kernel draws lifetimes from."""

    in_place: ClassVar[bool]

    @property
    def with_causes(self) -> tuple[Family, AnyArray, AnyArray | None] | None:
        """The family, its vector and its design, if failures have causes."""

    def tabulated(self) -> Self: ...

    def log_quantile(self, uniforms: Array) -> Array: ...

    def log_quantile_near(
        self, family: Family, theta: Array, design: AnyArray | None, uniforms: Array
    ) -> Array: ...


@np.errstate(invalid="ignore")
def quintics(table: Floats) -> Floats:
    """For each cell of the table, a column of the coefficients of the polynomial through six nearby nodes.

    Sixth differences measure its error. A cell that misses the tolerance, as near a kink, gets NaN.
    """
    near = sliding_window_view(np.pad(table, (3, 4), constant_values=np.nan), 8)
    rises = near - table[:, None]
    coefficients = np.linalg.inv(np.vander(_OFFSETS, increasing=True)) @ rises[:, 1:7].T
    error = np.abs(np.diff(rises, 6)).max(axis=1) / 64
    allowed = _TOLERANCE * rises[:, 4] / _STEP + 4 * np.spacing(np.abs(table))
    coefficients[0] = np.where(np.isfinite(error) & (error <= allowed), table, np.nan)
    return np.asarray(coefficients)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class QuantileTable:
    """A law to draw from, as a kernel gets it.

    Attributes:
        coefficients: The `quintics` of the log quantiles of those who fail.
        guesses: Those log quantiles themselves, held finite.
        cured: The share that never fails.
        law, theta: They serve where the table is not to be trusted. Without them such a draw is NaN.
    """

    coefficients: AnyArray
    guesses: AnyArray
    cured: float
    theta: AnyArray | None
    law: Law | None = field(metadata={"static": True})

    in_place: ClassVar[bool] = False

    @property
    def with_causes(self) -> tuple[Family, AnyArray, None] | None:
        return (
            (Plain(self.law), self.theta, None)
            if self.law and self.law.causes and self.theta is not None
            else None
        )

    def tabulated(self) -> Self:
        return self if self.with_causes else replace(self, theta=None, law=None)

    def log_quantile(self, uniforms: Array) -> Array:
        """The log lifetimes at these probabilities; inf within a cured share."""
        position = self._position(uniforms)
        cell, value = position.astype(np.int32), jnp.zeros_like(position)
        for power in reversed(range(_OFFSETS.size)):
            value = value * (position - cell) + lanes_of(self.coefficients[power], cell)
        value = jnp.where(uniforms < 1 - self.cured, value, np.inf)
        if (law := self.law) is None or (theta := self.theta) is None:
            return value

        def exact(u: Array, cell: Array) -> Array:
            return law.log_quantile(jnp.log(u), jnp.log1p(-u), *theta, guess=lanes_of(self.guesses, cell))

        return mended(value, jax.vmap(exact), uniforms, cell)

    def log_quantile_near(
        self, family: Family, theta: Array, design: AnyArray | None, uniforms: Array
    ) -> Array:
        """The log lifetimes under another law, which resembles this one."""
        guess = lanes_of(self.guesses, self._position(uniforms).astype(np.int32))
        return log_times(family.row, theta, accelerated(lambda u: -jnp.log1p(-u))(uniforms), guess)

    def _position(self, uniforms: Array) -> Array:
        later = jnp.maximum(1 - self.cured - uniforms, 1e-300)
        log_odds = accelerated(jnp.log)(uniforms / later)
        position = jnp.clip((log_odds + _REACH) * (1 / _STEP), 0, LOG_ODDS.size - 1)
        return cast(Array, jax.lax.optimization_barrier(position))


Source = QuantileTable  # As stored pickles name it.
