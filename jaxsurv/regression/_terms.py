"""The terms of a regression: the law where every column is 0, and the coefficients of the user's columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._families.linked import Linked, Links, link_of
from jaxsurv.estimation._forms import Static, log_cumulative_hazard_at
from jaxsurv.estimation._local.coordinates import LINEAR, coordinate, parameter
from jaxsurv.estimation._terms import Spread, Terms, Tie
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._linear import invert_definite, times
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.regression._structure import Structure


@dataclass(frozen=True)
class _AtRow(Static):
    """Inside a kernel, the law that absorbs a row's effect. It follows `Drift`, which serves the host.

    Attributes:
        moving, rates: The places of the parameters that absorb it, and of those that do so as a rate.
        drift: How far each link moves for an effect of 1, unless that has to be found at the `probes`.
    """

    family: Linked
    moving: tuple[int, ...] = ()
    rates: tuple[int, ...] = ()
    drift: tuple[float, ...] | None = None
    probes: tuple[float, ...] = ()

    def values(self, slots: Sequence[Array], natural: Sequence[bool]) -> list[Array]:
        """Each parameter as it is if `natural`, and otherwise its link."""
        ranges, on_link = list(map(link_of, self.family.base.constraints.values())), self.family.on_link
        links = [slots[j] if on_link[j] else coordinate(c, slots[j], 1.0) for j, c in enumerate(ranges)]
        for j, drift in zip(self.moving, self._drifts(slots, links) if self.moving else (), strict=True):
            step = slots[-1] * drift
            links[j] = links[j] * jnp.exp(step) if j in self.rates else links[j] + step
        for j in np.flatnonzero(natural).tolist():
            links[j] = (
                parameter(ranges[j], links[j], 1.0, jnp) if on_link[j] or j in self.moving else slots[j]
            )
        return links

    def _drifts(self, slots: Sequence[Array], links: list[Array]) -> Any:
        if self.drift is not None:
            return [self.drift[j] for j in self.moving]
        ranges = list(map(link_of, self.family.base.constraints.values()))

        def curve(shifts: Array, log_time: Array) -> Array:
            own = {j: parameter(ranges[j], links[j] + shifts[i], 1.0, jnp) for i, j in enumerate(self.moving)}
            theta = [own.get(j, slot) for j, slot in enumerate(slots[:-1])]
            return log_cumulative_hazard_at(self.family.row, log_time, [*theta, shifts[-1]])

        slopes = jax.vmap(jax.jacfwd(curve), (None, 0))(jnp.zeros(len(self.moving) + 1), np.r_[self.probes])
        slopes = jnp.where(jnp.isfinite(slopes).all(axis=1, keepdims=True), slopes, 0.0)
        gram = jnp.sum(slopes[:, :-1, None] * slopes[:, None], axis=0)
        return times(invert_definite(gram[:, :-1], jnp.ones(len(self.moving), bool))[0], gram[:, -1])

    def __call__(self, family: Family, point: tuple[Array, Array, Array], theta: Array) -> Array:
        """As a `Function`. The point is a row of the design, and weights for its law and for `theta`."""
        row, of_law, of_theta = point
        slots = [jnp.reshape(slot, ()) for slot in self.family.slots(theta, row[None])]
        values = jnp.stack(self.values(slots, _reach_bounds(self.family).tolist()))
        return jnp.sum(jnp.where(of_law != 0, of_law * values, 0.0)) + jnp.sum(of_theta * theta)


def _reach_bounds(family: Linked) -> Flags:
    """A parameter that can reach its bound has no finite link there, so its term is the parameter itself."""
    ranges = list(family.law.constraints.values())[: family.own]
    return np.array([allowed.closed_lower or allowed.closed_upper for allowed in ranges])


@dataclass(frozen=True, eq=False)
class RegressionTerms(Terms):
    """`near` is a fitted vector, at which it is seen which parameters absorb an effect."""

    structure: Structure
    near: Floats

    are_entries: ClassVar[bool] = False

    @property
    def ranges(self) -> dict[str, Constraint]:
        entries: list[tuple[str, Constraint]] = [(name, LINEAR) for name in self.structure.names]
        for place in np.flatnonzero(_reach_bounds(self.structure.family)):
            entries[place] = list(self.structure.family.base.constraints.items())[place]
        return dict(entries)

    @np.errstate(all="ignore")
    def values(self, theta: Floats, spread: Spread | None = None) -> tuple[Floats, Floats]:
        values, jacobian = self.structure.reported(theta)
        se = np.where(np.isfinite(values), spread.carried(jacobian) if spread else np.nan, np.nan)
        own, links, plain = (
            self.structure.family.own,
            Links(self.structure.family.base),
            _reach_bounds(self.structure.family),
        )
        se[:, :own] *= np.where(plain, np.abs(links.slopes(values[:, :own])), 1.0)
        values[:, :own] = np.where(plain, links.parameters(values[:, :own]), values[:, :own])
        return values, se

    def tie(self) -> Tie:
        """In units that make a term's error about that of an entry, however the columns are scaled."""
        structure, own, size = self.structure, self.structure.family.own, len(self.structure.names)
        origin = np.zeros(max(self.near.size - own, 1))
        weights = np.zeros((size, self.near.size))
        units = np.ones(size)
        for part, inner, outer in structure.placed():
            origin[inner.start - own : inner.stop - own] = -part.basis.centre @ part.basis.to_user
            weights[outer, inner] = part.basis.to_user
            units[outer] = np.hypot.reduce(part.basis.to_user, axis=1, initial=0)
        at_row = self._at_row()
        moved = (self.structure.family.on_link | np.isin(np.arange(own), at_row.moving)) & ~_reach_bounds(
            self.structure.family
        )
        units[:own] = np.where(moved, max(1.0, float(np.linalg.norm(origin))), 1.0)
        units[units == 0] = 1.0
        points = np.tile(origin, (size, 1)), np.eye(size, own) / units[:, None], weights / units[:, None]
        return Tie(at_row, points, units)

    def of_row(self, slots: Sequence[Array]) -> dict[str, Array]:
        if self.structure.family.effect and self.structure.drift is None:
            raise DataError(
                f"Under this effect a row's law is no longer a {self.structure.family.base.name}, so it has "
                "no such parameters. Ask for its survival, hazard, quantiles or mean, or use a formula by "
                "parameter."
            )
        names, at_row = self.structure.family.base.names, self._at_row()
        # Outside a kernel each of its many operations would be compiled apart.
        values = jax.jit(lambda *at: at_row.values(at, [True] * len(names)))(*slots)
        return dict(zip(names, values, strict=True))

    def rows(self, given: object, joint: bool = False) -> tuple[list[str], Floats]:
        if given is None:
            raise DataError(
                "A regression's quantities depend on the covariates. Give those as rows=, such as "
                "rows={'dose': 1}."
            )
        variables = self.structure.variables_of(given)
        if variables.isna().to_numpy(bool).any():
            raise DataError("rows= has missing values. Give each variable of the formula for each row.")
        design, reasons = self.structure.design(variables)
        for why, lost in reasons:
            if lost.any():
                raise DataError(f"There is no quantity for row {variables.index[lost][0]}, where {why}.")
        return [f", row {row}" * (len(design) > 1) for row in variables.index], design

    def _at_row(self) -> _AtRow:
        if (drift := self.structure.drift) is None or not self.structure.family.effect:
            return _AtRow(self.structure.family)
        with np.errstate(all="ignore"):
            here = drift.at(Links(self.structure.family.base).of(self.near[: self.structure.family.own]))
        moving, rates = (tuple(np.flatnonzero(flags).tolist()) for flags in (here != 0, drift.rates))
        if drift.constant is None:
            return _AtRow(self.structure.family, moving, rates, None, tuple(drift.probes.tolist()))
        return _AtRow(self.structure.family, moving, rates, tuple(drift.constant.tolist()))

    def identity(self, design: Floats) -> tuple[str, list[Floats]]:
        """The columns are the user's, as the terms are: the fitted ones are the same in any unit."""
        tables, own = [], self.structure.family.own
        for (_, _, _, basis), inner, _ in self.structure.placed():
            standard = np.linalg.inv(basis.to_user * basis.spread[:, None])
            tables += [design[:, inner.start - own : inner.stop - own] @ standard]
            tables += [np.array([np.log(basis.spread), basis.mean / basis.spread])]
        return self.structure.request.kind, tables
