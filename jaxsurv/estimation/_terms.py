"""Terms: the numbers that are reported of a fitted vector, with their errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.estimation._families.base import Family
from jaxsurv.models._builtin.groups import Groups
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._precision import AnyArray, Floats

At: TypeAlias = "AnyArray | tuple[At, ...] | None"
"""The points at which a `Function` is taken, along the first axis."""
Function = Callable[[Family, Any, Array], Array]
"""(family, point, fitted vector) -> a number. A `Static` one shares its kernels with its equals."""


class Spread(NamedTuple):
    """A covariance matrix in two factors, since its own entries may overflow. Leading axes are allowed."""

    se: Floats
    """0 on a bound, and NaN where there is none."""
    correlation: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, cov: Floats) -> "Spread":
        se = np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))
        return cls(se, cov / se[..., None] / se[..., None, :])

    @np.errstate(all="ignore")
    def carried(self, jacobian: Floats) -> Floats:
        """Standard errors by the delta method: NaN only where an entry that has none is used."""
        se = self.se[..., None, :]
        effects = np.where((jacobian == 0) | (se == 0), 0.0, jacobian * se)
        size = np.abs(effects).max(axis=-1, keepdims=True).clip(min=1e-300)
        unit, correlation = effects / size, np.where(np.isfinite(self.correlation), self.correlation, 0.0)
        return np.asarray(size[..., 0] * np.sqrt(np.sum(unit @ correlation * unit, axis=-1).clip(min=0)))


class Tie(NamedTuple):
    """How to hold terms in place: each is its `unit` times `function` at its point.

    With no function they are the entries of the fitted vector, which an optimiser holds by their box.
    """

    function: Function | None
    points: At
    units: Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """Here, the entries of the fitted vector themselves."""

    family: Family

    are_entries: ClassVar[bool] = True
    """Otherwise their errors need the whole covariance, and a runaway entry says nothing of them."""

    @property
    def ranges(self) -> Mapping[str, Constraint]:
        return self.family.law.constraints

    def values(self, theta: Floats, spread: Spread | None = None) -> tuple[Floats, Floats]:
        """For fitted vectors, one a row: the terms and their errors."""
        se = spread.se if spread else np.nan
        return theta, np.where(np.broadcast_to(se, theta.shape) > 0, se, np.nan)

    def tie(self) -> Tie:
        return Tie(None, np.eye(len(self.ranges), dtype=bool), np.ones(len(self.ranges)))

    def of_row(self, slots: Sequence[Array]) -> dict[str, Array]:
        """Inside a kernel, the parameters of a row's law by name."""
        return dict(zip(self.family.row.names, slots, strict=True))

    @property
    def groups(self) -> Groups:
        raise DataError(
            f"That needs one model of the groups, from js.models.groups (--shared none), and "
            f"{self.family.base.name} is not one."
        )

    def rows(self, given: object, joint: bool = False) -> tuple[list[str], Floats | None]:
        """The rows of a design at which quantities are taken, and what each adds to a label.

        A `joint` quantity is one for all groups.
        """
        if given is not None or not self.family.identical_units:
            raise DataError(
                "rows= gives the covariates of a regression's quantities, and this is no regression."
            )
        return [""], None

    def identity(self, design: Floats) -> tuple[str, list[Floats]]:
        """For a checkpoint: the kind of family, and tables that decide what the terms mean."""
        return type(self.family).__name__, [design]
