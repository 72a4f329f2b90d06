"""The two chi-square tests on the hazard, for complete or right-censored data.

Both work on the axis of expected failures, b(t) = the sum over units of H(min(t, t_i)), and cut it into
cells of equal length. `_covariates.py` has their form for units that differ.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import unknown_name
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._needs import Need, Needs
from jaxsurv.models._inversion import log_times, values_at_levels
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import lanes_of
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._sorting import count_up_to
from jaxsurv.statistics._base import Case, Caution, CompiledTest, Details, delayed
from jaxsurv.statistics._chi_square import CellTerms, ChiSquareTest, by_cell, cell_of, cell_rule, graded_rule
from jaxsurv.statistics._covariates import ByUnit
from jaxsurv.statistics._law_values import gradient, observed_tails

_NODES = 32
_SMOOTH_FROM = 100
_AXES = ("residual", "time")


class _Axis(NamedTuple):
    """`position` is b(t_i) / `total`, and `spent` is the sum of H over the units before i."""

    law: Law
    case: Case
    hazard: Array
    position: Array
    spent: Array
    total: Array

    @classmethod
    def of(cls, law: Law, case: Case) -> "_Axis":
        at_risk, hazard = case.at_risk, -observed_tails(law, case)[1]
        running = jnp.cumsum(jnp.where(at_risk > 0, hazard, 0.0))
        spent, total = delayed(running, 0.0), running[-1]
        return cls(law, case, hazard, (spent + at_risk * hazard) * (1 / total), spent, total)

    def counts(self, cells: int | Array, room: int) -> tuple[Array, Array]:
        """The failures in each cell, and the cell of each unit."""
        cell = cell_of(self.position, cells)
        return by_cell(cell, room, [self.case.event.astype(cell.dtype)])[0], cell

    def levels(self, positions: Array) -> tuple[Array, Array]:
        """H at these positions, and a guess of the log time there."""
        gone = jnp.minimum(count_up_to(self.position, positions), self.case.n - 1)
        level = (positions * self.total - lanes_of(self.spent, gone)) / (self.case.n - gone)
        if self.law.inverse is not None:
            return level, level
        # For most laws log t is nearly linear in log H, so follow the line through two neighbouring units.
        log_h, goal = accelerated(lambda *values: [*map(jnp.log, values)])(self.hazard, level)
        log_t, slope = self.case.log_time, jnp.diff(self.case.log_time) / jnp.diff(log_h)
        slope = jnp.where(jnp.isfinite(slope), slope, 0.0)
        slope = jnp.concatenate([slope[:1], slope])
        log_t, log_h, slope = lanes_of((log_t, log_h, slope), gone)
        return level, log_t + slope * (goal - log_h)


@dataclass(frozen=True, repr=False)
class _HazardTest(ChiSquareTest):
    axis: str | None = field(default=None, kw_only=True)

    _published: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.axis is not None and (not isinstance(self.axis, str) or self.axis not in _AXES):
            raise unknown_name("axis", self.axis, _AXES)

    def __repr__(self) -> str:
        return f"{self.name}(cells={self.cells}{f', axis={self.axis!r}' if self.axis else ''})"

    @property
    def _axis(self) -> str:
        return self.axis or _AXES[self._published]

    @property
    def _needs(self) -> Needs:
        return {need: remedy for need, remedy in super()._needs.items() if need is not Need.IDENTICAL_UNITS}

    def _for(self, family: Family) -> CompiledTest:
        return self if family.identical_units else ByUnit(self, family, self._axis, self._published)

    def _details(self, law: Law, case: Case) -> Details:
        inner = log_times(law, case.theta, *_Axis.of(law, case).levels(jnp.arange(1, self._k) / self._k))
        return {"edges": jnp.exp(jnp.append(inner, case.log_time[-1]))} | super()._details(law, case)


@dataclass(frozen=True, repr=False)
class HazardChiSquare(_HazardTest):
    """The score test for one hazard multiplier a cell, with expected information. The default test.

    It has the cells and the form of `BagdonaviciusNikulin`, but integrates over the time at risk where
    that sums over the failures, and so keeps its level in far smaller samples.

    Args:
        cells: The number of cells, each with the same expected count. By default it follows the failures.
        axis: For a regression, what the cells cut: "residual" (the default), which sees a wrong law best, or
            "time", which sees a change that strikes all units at one time. Without covariates they agree.
    """

    _nodes: int = field(default=_NODES, repr=False, kw_only=True)

    def _sized(self, n: int) -> Self:
        # Each unit that leaves puts a kink in the integrand, and with many at risk those are slight.
        return replace(self, _nodes=_NODES // 2 if n >= _SMOOTH_FROM else _NODES)

    def _width(self, length: int) -> int:
        return max(length, (self._most_cells(length) - 1) * self._nodes + _NODES)

    def _terms(self, law: Law, case: Case) -> CellTerms:
        axis = _Axis.of(law, case)
        cells, room = self._cells_for(case.failures), self._most_cells(case.event.size)
        # The gradient is singular at 0. The last cell, where few are at risk, always gets the most nodes.
        rules = graded_rule(self._nodes, 4), graded_rule(self._nodes, 1), graded_rule(_NODES, 1)
        cell, within, weight = cell_rule(cells, room, *rules)
        levels = axis.levels((cell + within) / cells)
        slopes = values_at_levels(law, case.theta, *levels, gradient(law, "log_hazard"))
        observed = axis.counts(cells, room)[0]
        return CellTerms(cells, observed, axis.total / cells, axis.total * weight, slopes, cell)


@dataclass(frozen=True, repr=False)
class BagdonaviciusNikulin(_HazardTest):
    """Bagdonavicius and Nikulin's chi-square test for right-censored data, as published.

    Its chi-square p-value rejects a true model too often unless there are many hundreds of failures, and
    a cell without failures leaves the statistic undefined.

    Args:
        cells: The number of cells, each with the same expected count. By default it follows the failures.
        axis: For a regression, what the cells cut: "time" (the default, as published) or "residual".
    """

    _published: ClassVar[bool] = True
    _asymptotic_failures_a_cell: ClassVar[int] = 200

    def _terms(self, law: Law, case: Case) -> CellTerms:
        axis, cells = _Axis.of(law, case), self._cells_for(case.failures)
        observed, cell = axis.counts(cells, self._most_cells(case.event.size))
        slopes = accelerated(gradient(law, "log_hazard"))(case.log_time, *case.theta)
        return CellTerms(cells, observed, axis.total / cells, case.event.astype(cell.dtype), slopes, cell)

    def _on_few_failures(self, few: str) -> Iterator[str]:
        yield Caution(
            f"The published chi-square p-value of {self.name} rejects a true model too often in small "
            f"samples: {few}. Use a bootstrap, or HazardChiSquare."
        )

    def _on_bootstrap(self, near: str | None, estimated_censoring: bool, rejects: bool) -> Iterator[str]:
        if near and estimated_censoring:
            yield Caution(
                f"Under censoring and near a bound ({near}), even the bootstrap of {self.name} can reject a "
                "true model too often: up to 7% of the time at the 5% level. HazardChiSquare holds its level "
                "there."
            )

    def _why_undefined(self, details: Details) -> str:
        if details["observed"].all():
            return super()._why_undefined(details)
        empty = ", ".join(map(str, np.flatnonzero(details["observed"] == 0) + 1))
        return (
            f"it divides by the failures in each cell, and there are none in cell {empty}. Use fewer cells, "
            "or HazardChiSquare."
        )
