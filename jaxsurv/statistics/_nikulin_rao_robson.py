"""The Nikulin-Rao-Robson chi-square test, for complete data."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._needs import Need, Needs
from jaxsurv.models._inversion import log_times, values_at_levels
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import lanes_of
from jaxsurv.statistics._base import Case, Details
from jaxsurv.statistics._chi_square import CellTerms, ChiSquareTest, by_cell, cell_of, cell_rule, graded_rule
from jaxsurv.statistics._law_values import gradient, observed_tails

_NODES = 24
_LARGEST_MEAN_SCORE = 1e-3
"""In standard deviations. The mean score is 0 unless the support moves or the quadrature fails."""


@dataclass(frozen=True)
class NikulinRaoRobson(ChiSquareTest):
    """Pearson's statistic on equiprobable cells, plus the term that allows for maximum likelihood estimates.

    Args:
        cells: The number of cells. By default it follows the sample size.
    """

    _constraints: ClassVar[int] = 1

    @property
    def _needs(self) -> Needs:
        remedy = "Use HazardChiSquare or BagdonaviciusNikulin (hazard or bn)."
        return {**super()._needs, Need.COMPLETE_DATA: remedy}

    def _width(self, length: int) -> int:
        return max(length, self._most_cells(length) * _NODES)

    def _terms(self, law: Law, case: Case) -> CellTerms:
        # The score's integral over a cell is the derivative of the cell's probability, so one rule gives
        # both that and Fisher's information, and their difference cannot lose its sign to rounding.
        cells, room = self._cells_for(case.failures), self._most_cells(case.event.size)
        # The score is singular at both ends. The last cell's nodes are measured back from 1.
        end = graded_rule(_NODES, 4)
        cell, within, weight = cell_rule(cells, room, end, graded_rule(_NODES, 1), end)
        last = np.arange(cell.size) >= cell.size - _NODES
        cumulative_hazard = -jnp.where(last, jnp.log(within / cells), jnp.log1p(-(cell + within) / cells))
        levels = _with_guess(case, cumulative_hazard)
        score = values_at_levels(law, case.theta, *levels, gradient(law, "log_pdf"))
        log_cdf = observed_tails(law, case)[0]
        lost = jnp.isnan(log_cdf).any()
        for j, values in enumerate(score):
            mean, square = (jnp.sum(weight * values**power, where=weight > 0) for power in (1, 2))
            lost |= case.free[j] & (mean * mean > _LARGEST_MEAN_SCORE**2 * square)
        (observed,) = by_cell(cell_of(jnp.exp(log_cdf), cells), room, [case.event.astype(cell.dtype)])
        expected = jnp.where(lost, jnp.nan, case.n / cells)
        return CellTerms(cells, observed, expected, case.n * weight, score, cell)

    def _details(self, law: Law, case: Case) -> Details:
        inner = log_times(law, case.theta, *_with_guess(case, -jnp.log1p(-jnp.arange(1, self._k) / self._k)))
        return {"edges": jnp.exp(inner)} | super()._details(law, case)

    def _reported(self, details: Details, law: Law, case: Case) -> Details:
        details = super()._reported(details, law, case)
        slopes, information = details.pop("C"), details.pop("i")
        return details | {"B": slopes, "I": information, "J": self._k * slopes @ slopes.T}


def _with_guess(case: Case, cumulative_hazard: Array) -> tuple[Array, Array]:
    rank = (-jnp.expm1(-cumulative_hazard) * (case.n - 1)).astype(int)
    return cumulative_hazard, lanes_of(case.log_time, rank)
