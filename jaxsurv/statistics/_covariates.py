"""The chi-square tests on the hazard, when each unit has its own law.

Cells have equal expected counts, and are cut along time or along the Cox-Snell residuals r = H(t). With A, M
and I as in `_chi_square.py` and z = (U - e) / sqrt(A), the statistic is z' S^- z for S = 1 - M I^-1 M' / A.
That equals Y2, and its matrix grows with the cells and not with the columns of the design.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._families.base import Family, Plain, over_rows
from jaxsurv.estimation._families.chained import in_tiles
from jaxsurv.estimation._local.kernels import bulk_of
from jaxsurv.models._inversion import values_at_levels
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._linear import invert_definite
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.statistics._base import Case, CompiledTest, Details, Outcome, delayed
from jaxsurv.statistics._chi_square import ChiSquareTest, Count, by_cell, graded_rule
from jaxsurv.statistics._law_values import gradient

_NODES = 8
"""For each unit and cell. They give the reference statistics to 3e-6 of their size."""
_BISECTIONS = 48
_NEGLIGIBLE = 1e-14
_RANK_CUT = 1e-9
_SMALLEST_PIVOT = 1e-9


@dataclass(frozen=True)
class ByUnit(CompiledTest):
    """The form of `test` for `family`. It sums over the failures if `published`, else the exposure."""

    test: ChiSquareTest
    family: Family
    axis: str
    published: bool

    def _outcome(self, case: Case) -> tuple[Outcome, Details]:
        cells, room = self.test._cells_for(case.failures), self.test._most_cells(case.event.size)
        return _Cells.of(self.family, case, cells, room, self.axis == "time").outcome(self.published)

    def _statistic(self, law: Law, case: Case) -> Outcome:
        return self._outcome(case)[0]

    def _details(self, law: Law, case: Case) -> Details:
        return self._outcome(case)[1]

    def _reported(self, details: Details, law: Law, case: Case) -> Details:
        return {"cells": self.test._k, "axis": self.axis} | details

    def _width(self, length: int) -> int:
        return length * self.test._most_cells(length) * _NODES

    def _bulk(self, of_a_fit: float, length: int) -> float:
        """It differentiates along the law's own parameters, and sums its nodes as it finds them."""
        return super()._bulk(bulk_of(Plain(self.family.base), MLE), length) / 4

    def _notes(self, details: Details, fitted: Model | None) -> Iterator[str]:
        if self.axis == "residual":
            yield "The cells are cut on the Cox-Snell residuals, so their ends are not times."

    def _why_undefined(self, details: Details) -> str:
        why = self.test._why_undefined(details)
        return why.replace(", or a distance test (ks, cvm or ad)", " or fewer terms")


class _Cells(NamedTuple):
    """One sample's cells. A kernel has room for more than those `in_use`, whose `cuts` are infinite."""

    family: Family
    case: Case
    in_use: Count
    on_time: bool
    residual: Array
    cuts: Array
    expected: Array

    @classmethod
    def of(cls, family: Family, case: Case, count: Count, room: int, on_time: bool) -> Self:
        slots, real = family.slots(case.theta, case.design), case.at_risk > 0
        residual = _hazards(family.row, case.log_time, slots)
        spent = jnp.where(real, residual, 0.0)
        expected, inner = jnp.sum(spent) / count, np.arange(1, room)
        if on_time:
            cuts = _times_at(family.row, case.log_time, slots, real, inner * expected)
        else:
            # The sum of min(r, c) is the lowest of the lines that hold between neighbouring residuals.
            before = delayed(jnp.cumsum(jnp.sort(jnp.where(real, residual, np.inf))), 0.0)
            lines = (inner[:, None] * expected - before) / case.at_risk
            cuts = jnp.max(jnp.where(real, lines, 0.0), axis=1)
        return cls(family, case, count, on_time, residual, jnp.where(inner < count, cuts, np.inf), expected)

    @property
    def places(self) -> Array:
        return self.case.log_time if self.on_time else self.residual

    def outcome(self, published: bool) -> tuple[Outcome, Details]:
        case, room = self.case, self.cuts.size + 1
        cell = jnp.sum(self.places[:, None] > self.cuts, axis=1)
        observed = by_cell(cell, room, [case.event.astype(self.cuts.dtype)])[0]
        points = self._at_failures if published else self._over_exposure

        def sums(design: Array, *units: Array) -> tuple[Array, Array]:
            weight, slopes = points(self.family.slots(case.theta, design), *units)
            slopes = [jnp.where(weight > _NEGLIGIBLE, slope, 0.0) for slope in slopes]
            means = [jnp.sum(weight * slope, axis=2) for slope in slopes]
            m = jax.vmap(lambda *own: self.family.spread(own, case.theta, design).sum(axis=1), 1)(*means)
            return m, self.family.gram(
                lambda i, j: jnp.sum(weight * slopes[i] * slopes[j], axis=(1, 2)), case.theta, design
            )

        units = (case.event, cell) if published else (case.at_risk > 0, self.residual)
        m, information = in_tiles(sums, case.design, case.log_time, *units)
        used = np.arange(room) < self.in_use
        scale = jnp.where(used, 1 / jnp.sqrt(observed if published else self.expected), 0.0)
        z, m = (observed - self.expected) * scale, jnp.where(case.free, m * scale[:, None], 0.0)
        inverse, pivot = invert_definite(information, case.free)
        explained = jnp.sum(jnp.sum(m[:, None] * inverse, axis=2)[:, None] * m, axis=2)
        covariance = jnp.subtract(np.eye(room) * used, explained)
        statistic, df = _generalised_form(covariance, z, jnp.maximum(_RANK_CUT, 1e-13 / pivot))
        defined = (pivot > _SMALLEST_PIVOT) & (df >= 1) & jnp.isfinite(jnp.sum(covariance) + jnp.sum(z))
        edges, x2 = jnp.append(self.cuts, jnp.max(self.places)), jnp.sum(z * z)
        return Outcome(jnp.where(defined, statistic, jnp.nan), df), {
            "edges": jnp.exp(edges) if self.on_time else edges,
            "observed": observed.astype(int),
            "expected": jnp.full(room, self.expected),
            "x2": x2,
            "q": statistic - x2,
        }

    def _at_failures(self, slots: list[Array], log_time: Array, event: Array, cell: Array) -> Any:
        """Weights (units, cells, nodes), and the slopes of log h there along each slot."""
        weight = event[:, None] & (cell[:, None] == np.arange(self.cuts.size + 1))
        at_times = accelerated(lambda x, *at: over_rows(gradient(self.family.row, "log_hazard"), x, at))
        slopes = [slope[..., None] for slope in at_times(log_time[:, None], *slots)]
        return weight[..., None].astype(log_time.dtype), slopes

    def _over_exposure(self, slots: list[Array], log_time: Array, real: Array, residual: Array) -> Any:
        law, room, whole = self.family.row, self.cuts.size + 1, residual[:, None]
        if self.on_time:
            ends = jax.vmap(lambda cut: _hazards(law, jnp.minimum(log_time, cut), slots), 0, 1)(self.cuts)
            ends = jnp.where(log_time[:, None] > self.cuts, ends, whole)
        else:
            ends = jnp.minimum(whole, self.cuts)
        ends = jnp.hstack([jnp.zeros_like(whole), ends, whole])[..., None]
        # The slopes are singular at 0. A cell that a unit never reaches borrows the nodes of its first.
        within, weights = np.stack([graded_rule(_NODES, 1 if j else 4) for j in range(room)], axis=1)
        width = jnp.diff(ends, axis=1)
        level = jnp.where(width > 0, ends[:, :-1] + width * within, ends[:, 1:2] * within[0])
        level = jnp.maximum(level, 1e-200).reshape(len(residual), -1)
        theta = jnp.stack([jnp.broadcast_to(slot, residual.shape) for slot in slots], axis=1)

        def slopes(at: Array, level: Array, log_time: Array) -> list[Array]:
            guess = level
            if law.inverse is None:
                # For most laws log t is nearly linear in log H.
                here = law.terms(log_time, *at)
                log_h = jnp.log(-here.log_sf)
                run = jnp.exp(log_h - here.log_hazard - log_time) * (accelerated(jnp.log)(level) - log_h)
                guess = log_time + jnp.where(jnp.isfinite(run), jnp.maximum(run, -50.0), 0.0)
            return values_at_levels(law, at, level, guess, gradient(law, "log_hazard"))

        weight = jnp.where(real[:, None, None], width * weights, 0.0)
        return weight, [found.reshape(weight.shape) for found in jax.vmap(slopes)(theta, level, log_time)]


def _hazards(law: Law, log_time: Array, slots: list[Array]) -> Array:
    found: Array = accelerated(lambda x, *at: -over_rows(law.tails, x, at)[1])(log_time, *slots)
    return found


def _times_at(law: Law, log_time: Array, slots: list[Array], real: Array, expected: AnyArray) -> Array:
    """The log times by which all the units together expect these counts of failures."""

    def total(cut: Array) -> Array:
        return jnp.sum(jnp.where(real, _hazards(law, jnp.minimum(log_time, cut), slots), 0.0))

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        short = jax.vmap(total)(middle) < expected
        return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

    first, last = jnp.min(log_time), jnp.max(log_time)
    ends = tuple(jnp.full(expected.shape, end) for end in (first - 10 * (last - first) - 10, last))
    cuts: Array = lax.fori_loop(0, _BISECTIONS, halve, ends)[1]
    return cuts


def _generalised_form(matrix: Array, vector: Array, cut: Array) -> tuple[Array, Array]:
    """vector' matrix^- vector and the rank, by elimination from the largest pivot down to `cut`."""
    identity = np.eye(vector.size)

    def eliminate(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        matrix, vector = state
        diagonal = jnp.sum(matrix * identity, axis=1)
        here, pivot = np.arange(vector.size) == jnp.argmax(diagonal), jnp.max(diagonal)
        column, entry = jnp.sum(matrix * here, axis=1), jnp.sum(vector * here)
        share = jnp.where(pivot > cut, 1 / pivot, 0.0)
        rest = matrix - share * column[:, None] * column, vector - share * entry * column
        return rest, (share * entry * entry, (pivot > cut).astype(vector.dtype))

    terms, counted = lax.scan(eliminate, (matrix, vector), length=vector.size)[1]
    return jnp.sum(terms), jnp.sum(counted)
