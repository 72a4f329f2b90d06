"""Lifetimes for the rows of a fixed design, which each have their own law."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv.estimation._data import padded_design
from jaxsurv.estimation._families.base import Family, over_rows
from jaxsurv.estimation._forms import evaluated, log_time_at
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.numerics._batching import padded_length
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray, Floats
from jaxsurv.simulation._sampling.lifetimes import TabulatedLifetimes
from jaxsurv.simulation._sampling.quantiles import LOG_ODDS

_SPREAD_OUT = 8192
"""So many evenly spread lifetimes give a censored share to about 0.001."""
_NEVER = 750.0
"""It stands for the log lifetime of a cured unit, and no other is as long."""
_GOLDEN = (5**0.5 - 1) / 2


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RowSource:
    """As `QuantileTable`. `guess` is a typical log lifetime."""

    theta: AnyArray
    design: AnyArray | None
    guess: np.float64
    family: Family = field(metadata={"static": True})

    in_place: ClassVar[bool] = True

    @property
    def with_causes(self) -> tuple[Family, AnyArray, AnyArray | None] | None:
        return (self.family, self.theta, self.design) if self.family.base.causes else None

    def tabulated(self) -> Self:
        return self

    def log_quantile_near(
        self, family: Family, theta: Array, design: AnyArray | None, uniforms: Array
    ) -> Array:
        return RowSource(theta, design, self.guess, family).log_quantile(uniforms)

    def log_quantile(self, uniforms: Array) -> Array:
        def by_row(uniforms: Array, guess: Array, *slots: Array) -> Array:
            def one(u: Array, *at: Array) -> Array:
                return self.family.row.log_quantile(jnp.log(u), jnp.log1p(-u), *at, guess=guess)

            found: Array = over_rows(one, uniforms, slots)
            return found

        run = by_row if self.family.row.inverse is None else accelerated(by_row)
        return run(uniforms, jnp.asarray(self.guess), *self.family.slots(self.theta, self.design))


@dataclass(frozen=True, eq=False)
class RowLifetimes(TabulatedLifetimes):
    """`cured` and `table` are those of a row taken at random, so a censored share is the whole design's.

    Attributes:
        rows, log_times: An evenly spread sample, as rows of the design and their log lifetimes.
    """

    family: Family
    design: Floats
    rows: NDArray[np.intp]
    log_times: Floats

    @classmethod
    def on(cls, family: Family, theta: Floats, design: Floats) -> Self:
        n = len(design)
        copies = max(_SPREAD_OUT // n, 1)
        rows = np.tile(np.arange(n), copies)
        shares = (np.repeat(np.arange(copies), n) + (0.5 + rows * _GOLDEN) % 1) / copies
        slots = family.by_row(theta, design[rows])
        log_times = evaluated(log_time_at, family.row, np.log(-np.log1p(-shares)), slots)[0]
        failing = log_times[log_times != np.inf]
        if not failing.size or not (np.abs(failing) < 700).all():
            raise DataError(
                f"Samples cannot be drawn from this regression of {family.base.name}: the lifetimes of "
                "some rows are not finite numbers. Check the coefficients against the size of their columns."
            )
        table = np.quantile(failing, 1 / (1 + np.exp(-LOG_ODDS)), method="hazen")
        cured = 1 - failing.size / rows.size
        return cls(Evaluator(family.law, theta), cured, table, family, design, rows, log_times)

    @cached_property
    def source(self) -> RowSource:
        design = padded_design(self.design, padded_length(len(self.design), batch=True))
        return RowSource(self.evaluator.theta, design, np.median(self.table), self.family)

    def of_size(self, n: int) -> Self:
        return replace(self, design=np.resize(self.design, (n, self.design.shape[1])))

    def sketched(self) -> list[Floats]:
        return [np.minimum(self.log_times, _NEVER)]

    def probes(self) -> list[float]:
        waves = np.cos(np.arange(len(self.design)))
        return [*self.table[1024:3073:128].tolist(), *(waves @ self.design / len(waves)).tolist()]
