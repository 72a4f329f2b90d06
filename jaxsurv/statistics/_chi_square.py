"""The chi-square statistic that allows for estimated parameters, which three tests share.

    Y2 = sum (U_j - e)^2 / A_j + W' G^- W,   W = sum M_j (U_j - e) / A_j,   G = I - sum M_j M_j' / A_j

Each test supplies weighted points, and a gradient u at each. A_j sums the weights in cell j, M_j sums u,
and I sums u u' over all cells.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv._errors import DataError
from jaxsurv.estimation._needs import Need, Needs
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._linear import diagonalised, symmetric, totals
from jaxsurv.numerics._precision import AnyArray, Floats
from jaxsurv.statistics._base import Case, CompiledTest, Details, Outcome, Scope

MAX_CELLS = 200
_FAILURES_A_CELL = 5
_RANK_CUT = 1e-10
"""Relative to I, real eigenvalues of G go down to 4e-6, and those that are 0 come out near 1e-15."""
_DEPENDENT = 1e-9
"""A parameter is redundant when the others account for all of its gradient but this share."""

Count = int | Array
Quadrature = tuple[Floats, Floats]
"""Nodes and weights on (0, 1)."""


class CellTerms(NamedTuple):
    """The counts in the cells, and the points that give A, M and I. `cell` holds each point's cell.

    A kernel has room for the most cells that any sample may get. Only the first `cells` are in use.
    """

    cells: Count
    observed: Array
    expected: Array
    weight: Array
    gradient: list[Array]
    cell: Array


@dataclass(frozen=True)
class ChiSquareTest(CompiledTest):
    """A test that counts failures in cells."""

    cells: int | None = None

    asymptotic: ClassVar[bool] = True
    _asymptotic_failures_a_cell: ClassVar[int] = 10
    """With fewer, the chi-square law is not trusted."""
    _tie: ClassVar[float] = 1e-5
    """For some laws the statistic depends on the counts alone, but for the error of the fit and the nodes."""
    _constraints: ClassVar[int] = 0
    """The degrees of freedom that the counts lose before anything is estimated."""

    def __post_init__(self) -> None:
        cells: object = self.cells
        if cells is None:
            return
        if not (isinstance(cells, Real) and cells in range(2, MAX_CELLS + 1)):
            raise DataError(
                f"cells must be a whole number from 2 to {MAX_CELLS}, not {cells!r:.60}. "
                "Leave it out to have it chosen from the count of failures."
            )
        object.__setattr__(self, "cells", round(float(cells)))

    @property
    def _k(self) -> int:
        assert self.cells is not None, "the test has not been prepared"
        return self.cells

    def _fewest_failures(self, parameters: int) -> int:
        return max(parameters + 2, _FAILURES_A_CELL)

    def _cells_for(self, failures: Any) -> Any:
        """By default one for five failures, but no more than the base-2 logarithm of the failures."""
        if self.cells is not None:
            return self.cells
        xp = namespace(failures)
        doublings = xp.sum(failures > 2 ** np.arange(40))
        return xp.maximum(xp.minimum(failures // _FAILURES_A_CELL, doublings), 2)

    def _most_cells(self, length: int) -> int:
        return int(self._cells_for(length))

    @property
    def _needs(self) -> Needs:
        return {**super()._needs, Need.LIKELIHOOD: "Fit with that, or use a distance test (ks, cvm or ad)."}

    def _prepare(self, n: int, failures: float, censored: bool, parameters: int) -> Self:
        super()._prepare(n, failures, censored, parameters)
        if self.cells is None:
            return replace(self, cells=int(self._cells_for(failures)))
        if self.cells > failures:
            raise DataError(
                f"{self.name} cannot fill {self.cells} cells with {failures:g} failures. "
                "Ask for fewer cells, or leave cells out to have them chosen."
            )
        return self

    def _scope(self, parameters: int) -> Scope:
        scope = super()._scope(parameters)
        return scope._replace(fewest_failures=max(scope.fewest_failures, self.cells or 0))

    @abstractmethod
    def _terms(self, law: Law, case: Case) -> CellTerms: ...

    def _statistic(self, law: Law, case: Case) -> Outcome:
        x2, q, df = quadratic_form(self._terms(law, case), case.free)
        df -= self._constraints
        return Outcome(jnp.where(df >= 1, x2 + q, jnp.nan), df)

    def _details(self, law: Law, case: Case) -> Details:
        terms = self._terms(law, case)
        x2, q, _ = quadratic_form(terms, case.free)
        gradient = jnp.where(terms.weight > 0, jnp.array(terms.gradient).reshape(-1, terms.weight.size), 0.0)
        weighted = gradient * terms.weight / case.n
        return {
            "observed": terms.observed.astype(int),
            "expected": jnp.full(self._k, terms.expected),
            "C": jnp.array(by_cell(terms.cell, self._k, list(weighted))).reshape(-1, self._k),
            "i": jnp.sum(weighted[:, None] * gradient, axis=2),
            "x2": x2,
            "q": q,
        }

    def _reported(self, details: Details, law: Law, case: Case) -> Details:
        names = tuple(name for name, free in zip(law.names, case.free, strict=True) if free)
        moving = {"C": details["C"][case.free], "i": details["i"][np.ix_(case.free, case.free)]}
        return {"cells": self._k, "parameters": names} | details | moving

    def _on_few_failures(self, few: str) -> Iterator[str]:
        """What to say beside a chi-square p-value that rests on too few failures."""
        yield f"The chi-square p-value is approximate: {few}. A bootstrap corrects for that."

    def _why_undefined(self, details: Details) -> str:
        return (
            "no degree of freedom is left, or the fitted law's information is not finite. Use more cells, "
            "or a distance test (ks, cvm or ad)."
        )


def doubt_about_support(law: Law) -> str | None:
    """Why no chi-square law holds for this family, as a clause."""
    if not (names := " and ".join(law.names[index] for index in movers(law).either)):
        return None
    return f"the support moves with {names}, so the estimate need not be asymptotically normal"


def by_cell(cell: Array, room: int, columns: list[Array]) -> list[Array]:
    """Each column's sums over the points in cells 0 to `room` - 1."""
    inside = cell == np.arange(room)[:, None]
    return totals([jnp.where(inside, column, 0) for column in columns])


def cell_of(position: Array, cells: Count) -> Array:
    """The cell, from 0, of positions in (0, 1]. Rounding can pass either end."""
    return jnp.clip(jnp.ceil(position * cells) - 1, 0, cells - 1)


def graded_rule(nodes: int, power: int) -> Quadrature:
    """Gauss-Legendre nodes and weights on (0, 1) after the substitution x^power, which tames the end at 0."""
    x, weights = np.polynomial.legendre.leggauss(nodes)
    x = (x + 1) / 2
    return x**power, weights / 2 * power * x ** (power - 1)


def cell_rule(
    cells: Count, room: int, first: Quadrature, inner: Quadrature, last: Quadrature
) -> tuple[Array, Array, Array]:
    """Rules for the first, inner and last cell, as each node's cell, its place within, and its weight.

    The weights add up to 1. The nodes of an inner cell that is not in use have none.
    """
    parts = [first, *[inner] * (room - 2), last]
    within, weights = map(np.concatenate, zip(*parts, strict=True))
    slot = np.repeat(np.arange(room, dtype=float), [part[0].size for part in parts])
    in_use = (slot < cells - 1) | (slot == room - 1)
    return jnp.minimum(slot, cells - 1), jnp.asarray(within), jnp.where(in_use, weights / cells, 0.0)


def quadratic_form(terms: CellTerms, free: Array) -> list[Array]:
    """X2, Q and the degrees of freedom. All are NaN for a cell without weight or a gradient that is lost."""
    room, root = terms.observed.size, jnp.sqrt(terms.weight)
    basis, kept, finite = _orthonormal(terms.gradient, root, free)
    size, *sums = by_cell(terms.cell, room, [terms.weight, *(root * column for column in basis)])
    scale = jnp.where(np.arange(room) < terms.cells, 1 / jnp.sqrt(size), 0.0)
    residual = (terms.observed - terms.expected) * scale
    x2 = jnp.sum(residual * residual)
    defined, q, rank = finite & jnp.isfinite(x2), jnp.zeros_like(x2), jnp.zeros((), int)
    if basis:
        m = jnp.stack(sums) * scale
        # The basis makes I the identity, but only to rounding; measuring it keeps an exact 0 of G near 1e-15.
        products = totals([one * other for one, other in itertools.combinations_with_replacement(basis, 2)])
        g = symmetric(products, len(basis)) - jnp.sum(m[:, None] * m, axis=2)
        values, w = diagonalised(g, jnp.sum(m * residual, axis=1))
        defined &= jnp.isfinite(jnp.sum(values))
        real = values > _RANK_CUT
        q, rank = jnp.sum(jnp.where(real, w * w / values, 0.0)), jnp.sum(real)
    return [jnp.where(defined, part, jnp.nan) for part in (x2, q, terms.cells - kept + rank)]


def _orthonormal(gradient: list[Array], root: Array, free: Array) -> tuple[list[Array], Array, Array]:
    """Gram-Schmidt on the weighted gradients, the count of independent ones, and whether all were finite.

    Whitening G by a factor of I would square the condition number, and blur the cut on a flat likelihood.
    A parameter that is held or redundant gets a column of zeros.
    """
    basis: list[Array] = []
    kept, finite = jnp.zeros((), int), jnp.ones((), bool)
    columns = [jnp.where(free[j] & (root > 0), values * root, 0.0) for j, values in enumerate(gradient)]
    for column, size in zip(columns, totals([jnp.abs(column) for column in columns]), strict=True):
        # A scale of 1e200 has a gradient whose square underflows.
        column *= 1 / jnp.maximum(size, 1e-300)
        (before,) = (after,) = totals([column * column])
        for earlier in basis:
            column -= totals([column * earlier])[0] * earlier
        if basis:
            (after,) = totals([column * column])
        independent = after > _DEPENDENT**2 * before
        basis.append(column * jnp.where(independent, 1 / jnp.sqrt(after), 0.0))
        kept, finite = kept + independent, finite & jnp.isfinite(before)
    return basis, kept, finite


def chi_square_tail(statistic: AnyArray, df: AnyArray, most: int) -> Array:
    """P(chi-square > statistic) for whole `df` up to `most`, as a finite sum of Poisson terms."""
    half, twice = jnp.clip(statistic / 2, 1e-300, 1e300), np.arange(most)
    log_factorials = np.array([math.lgamma(order / 2 + 1) for order in twice])
    terms = jnp.exp(twice / 2 * jnp.log(half) - half - log_factorials)
    odd = lax.rem(df, 2.0) == 1
    total = jnp.sum(jnp.where((twice <= df - 2) & ((twice % 2 == 1) == odd), terms, 0.0))
    tail = jnp.minimum(total + jnp.where(odd, lax.erfc(jnp.sqrt(half)), 0.0), 1.0)
    return jnp.where(jnp.isnan(statistic), jnp.nan, tail)
