"""`Family`, and the plain one, whose rows all follow one law.

Each row follows an ordinary law, whose arguments are called slots. A family says what those are, from the
fitted vector and the design. Everything else has a default here, which a family may replace to gain speed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._forms import Form, Static, evaluated, with_gradient
from jaxsurv.estimation._local.coordinates import parameters_at
from jaxsurv.estimation._local.derivatives import Sums, Term, summed
from jaxsurv.estimation._needs import VARIED, Lacks, Need
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._probes import typical_value
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Floats


@dataclass(frozen=True)
class Family(Static, ABC):
    """Its vector has an entry for each parameter of `base`, and then `added`."""

    base: Law

    identical_units: ClassVar[bool] = False
    """Whether all rows share one law, so that they may be sorted, thinned and drawn from one table."""

    @property
    def added(self) -> dict[str, Constraint]:
        return {}

    @property
    def row(self) -> Law:
        """The law of one row."""
        return self.base

    @abstractmethod
    def slots(self, theta: AnyArray, design: Any) -> list[Any]:
        """One number for a slot that all rows share, and a vector for each of the others."""

    @property
    def own(self) -> int:
        return len(self.base.names)

    @property
    def lacks(self) -> Lacks:
        moving = {Need.FIXED_SUPPORT: "the parameters move an end of the support"}
        causes = {Need.ONE_SAMPLE: "this model has competing causes"} if self.base.causes else {}
        return {
            **({} if self.identical_units else VARIED),
            **(moving if movers(self.base).either else {}),
            **causes,
        }

    @property
    def steady(self) -> "Family":
        """The family of a row at which a quantity is taken. It has the same fitted vector."""
        return self

    @property
    def parts(self) -> tuple[tuple[Law, tuple[int, ...]], ...]:
        """For several samples, each one's law and the places of its parameters. The design numbers them."""
        return ()

    def has_failures(self, rows: Rows, design: Any) -> Any:
        """(samples, kinds): whether each cause has a failure, or each group, or else the sample."""
        kinds = [rows.failed]
        if self.base.causes:
            kinds = [rows.event & (rows.cause == k + 1) for k in range(len(self.base.causes))]
        elif self.parts:
            kinds = [rows.failed & (design[:, 0] == k) for k in range(len(self.parts))]
        return namespace(rows.event).stack([flags.any(axis=1) for flags in kinds], axis=1)

    @cached_property
    def law(self) -> Law:
        """The fitted vector as the search sees it: the parameters of a law on which `added` has no effect."""
        base, row, own = self.base, self.row, self.own

        def tails(log_t: Array, *theta: Array) -> Tails:
            return row.tails(log_t, *theta[:own], *[jnp.zeros_like(log_t)] * (len(row.names) - own))

        def ordered(*theta: Array) -> tuple[Array, ...]:
            assert base.ordered is not None
            return *base.ordered(*theta[:own]), *theta[own:]

        ranges = {name: row.constraints[name] for name in base.names} | self.added
        in_order = ordered if base.ordered and self._keeps_roles else None
        return Law(base.name, ranges, tails, ordered=in_order, has_cliffs=base.has_cliffs).known_by(self)

    @property
    def _keeps_roles(self) -> bool:
        """Whether interchangeable parts of `base` can be swapped with no change in `added`."""
        return False

    def starts(self, of_base: Floats) -> Floats:
        """Fitted vectors from parameters of `base`, along the last axis."""
        rest = [typical_value(allowed) for allowed in self.added.values()]
        return np.concatenate([of_base, np.broadcast_to(rest, (*of_base.shape[:-1], len(rest)))], axis=-1)

    def of_base(self, theta: Floats) -> Floats:
        """The way back."""
        return theta[..., : self.own]

    def by_row(self, theta: Floats, design: AnyArray | None) -> Floats:
        """On the host, the slots as (rows, slots). Without a design there is one row."""
        count = 1 if design is None else len(design)
        return np.stack([np.broadcast_to(slot, count) for slot in self.slots(theta, design)], axis=1)

    def sums(
        self, form: Form, rows: Rows, design: Any, x: Array, anchors: Array, hessian: bool, unrolled: bool
    ) -> Sums:
        """As `summed`, for one sample and the coordinates `x` of the fitted vector."""

        def terms(at: Array) -> Array:
            slots = self.slots(jnp.stack(parameters_at(self.law, at, anchors)), design)
            found: Array = over_rows(lambda row, *own: form(self.row, row, own), rows, slots).astype(x.dtype)
            return found

        values, scores = with_gradient(terms, x)
        weighted = rows.weight[:, None] * scores
        if hessian:
            curvature = -jax.jacfwd(jax.jacfwd(lambda at: jnp.sum(rows.weight * terms(at))))(x)
        else:
            curvature = jnp.matmul(weighted.T, scores, precision="highest")
        return jnp.sum(rows.weight * values), weighted.sum(axis=0), curvature

    def spread(self, slopes: Any, theta: AnyArray, design: Any) -> Any:
        """From each row's derivatives along the slots to those in the fitted vector: (entries, rows)."""
        xp, moves = namespace(*slopes, theta), jax.jacfwd(self.slots)(theta, design)
        return sum(slope * xp.atleast_2d(move).T for slope, move in zip(slopes, moves, strict=True))

    def gram(self, entry: Callable[[int, int], Array], theta: AnyArray, design: Any) -> Array:
        """The same for a matrix, with each row's `entry` for two slots, summed over the rows."""
        slots = range(len(self.row.names))
        across = [self.spread([entry(*sorted((one, two))) for two in slots], theta, design) for one in slots]
        return self._summed_across(across, theta, design)

    def _summed_across(self, across: list[Array], theta: AnyArray, design: Any) -> Array:
        return jnp.asarray(jax.vmap(lambda *slopes: self.spread(slopes, theta, design).sum(axis=1))(*across))

    def scores(
        self, form: Form, rows: Rows, theta: Floats, design: AnyArray | None = None
    ) -> tuple[Floats, Floats]:
        """On the host, each row's term (n,) and its gradient (n, entries), for one sample."""
        terms, slopes = evaluated(form, self.row, rows, self.by_row(theta, design))
        with np.errstate(invalid="ignore"):
            return terms, self.spread(slopes.T, theta, design).T


@dataclass(frozen=True)
class Plain(Family):
    identical_units: ClassVar[bool] = True

    @property
    def law(self) -> Law:
        return self.base

    def slots(self, theta: AnyArray, design: Any) -> list[Any]:
        return list(theta)

    def sums(
        self, form: Form, rows: Rows, design: Any, x: Array, anchors: Array, hessian: bool, unrolled: bool
    ) -> Sums:
        return summed(in_coordinates(form, self.base, anchors), rows, x, hessian=hessian, unrolled=unrolled)

    def spread(self, slopes: Any, theta: AnyArray, design: Any) -> Any:
        return slopes


def in_coordinates(form: Form, law: Law, anchors: Array) -> Term:
    return lambda row, x: form(law, row, parameters_at(law, x, anchors))


def over_rows(function: Callable[..., Any], column: Any, slots: Sequence[Array]) -> Any:
    """`function(entry, *slots)` for each row. Work on a shared slot is done once."""
    return jax.vmap(function, (0, *(0 if jnp.ndim(slot) else None for slot in slots)))(column, *slots)
