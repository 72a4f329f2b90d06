"""The family of an accelerated regression whose covariates change in time, with one row a unit.

Its design holds the columns of each stretch of time, and then the log times at which the later ones begin. A
unit with fewer stretches repeats its last.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp

from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._families.linked import Linked
from jaxsurv.estimation._local.coordinates import LINEAR
from jaxsurv.estimation._needs import Lacks, Need
from jaxsurv.models._builtin.steps import stepped
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import AnyArray


@dataclass(frozen=True)
class Exposed(Family):
    """The slots are the parameters of `base`, each stretch's effect, and those log times."""

    linked: Linked
    stretches: int

    @property
    def steady(self) -> Linked:
        return self.linked

    @property
    def added(self) -> dict[str, Constraint]:
        return self.linked.added

    @cached_property
    def law(self) -> Law:
        return replace(self.linked.law).known_by(self)

    @cached_property
    def row(self) -> Law:
        count = self.stretches
        kernels = stepped(
            self.base, lambda rest: (rest[count:], [jnp.exp(-effect) for effect in rest[:count]])
        )
        ranges = {**self.base.constraints, **{f"slot {place}": LINEAR for place in range(2 * count - 1)}}
        return Law(self.base.name, ranges, **kernels).known_by("exposed", count, self.base)

    @property
    def lacks(self) -> Lacks:
        return {**super().lacks, Need.REDRAWING: "a unit's covariates after its last row are not known"}

    def slots(self, theta: AnyArray, design: Any) -> list[Any]:
        width = len(self.added)
        effects = [
            self.linked.slots(theta, design[:, j * width : (j + 1) * width])[-1]
            for j in range(self.stretches)
        ]
        return [*theta[: self.own], *effects, *design[:, self.stretches * width :].T]
