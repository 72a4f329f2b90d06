"""The family of several samples. Its design is one column, which holds the number of each row's group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.base import Family, Plain
from jaxsurv.estimation._forms import Form
from jaxsurv.estimation._local.coordinates import parameters_at
from jaxsurv.estimation._local.derivatives import Sums, summed
from jaxsurv.estimation._needs import Lacks, Need
from jaxsurv.estimation._terms import Terms
from jaxsurv.models._builtin.groups import Groups
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import AnyArray, Floats


class _Member(NamedTuple):
    row: Rows
    group: Array
    weight: AnyArray


@dataclass(frozen=True)
class Grouped(Family):
    of_a_row: Law
    members: tuple[tuple[Law, tuple[int, ...]], ...]

    @property
    def law(self) -> Law:
        return self.base

    @property
    def row(self) -> Law:
        return self.of_a_row

    @property
    def parts(self) -> tuple[tuple[Law, tuple[int, ...]], ...]:
        return self.members

    @property
    def lacks(self) -> Lacks:
        return dict.fromkeys((Need.ONE_SAMPLE, Need.IDENTICAL_UNITS), "this model has several groups")

    def slots(self, theta: AnyArray, design: Any) -> list[Any]:
        return [*theta, design[:, 0]]

    def sums(
        self, form: Form, rows: Rows, design: Any, x: Array, anchors: Array, hessian: bool, unrolled: bool
    ) -> Sums:
        def term(member: _Member, at: Sequence[Array]) -> Array:
            return form(self.row, member.row, [*parameters_at(self.base, at, anchors), member.group])

        return summed(term, _Member(rows, design[:, 0], rows.weight), x, hessian=hessian, unrolled=unrolled)

    def spread(self, slopes: Any, theta: AnyArray, design: Any) -> Any:
        return slopes[:-1]


def group_design(sizes: Sequence[int]) -> Floats:
    return np.repeat(np.arange(len(sizes), dtype=float), sizes)[:, None]


@dataclass(frozen=True, eq=False)
class GroupTerms(Terms):
    model: Groups

    @classmethod
    def of(cls, model: Groups) -> Self:
        members = tuple(zip(map(law_of, model.laws.values()), model._places, strict=True))
        return cls(Grouped(law_of(model), model._row, members), model)

    @property
    def groups(self) -> Groups:
        return self.model

    def of_row(self, slots: Sequence[Array]) -> dict[str, Array]:
        return dict(zip(self.ranges, slots, strict=False))

    def rows(self, given: object, joint: bool = False) -> tuple[list[str], Floats]:
        if given is not None:
            raise DataError("Quantities are taken for each group, so leave out rows=.")
        names = [""] if joint else [f", {group}" for group in self.model.laws]
        return names, group_design([1] * len(names))

    def identity(self, design: Floats) -> tuple[str, list[Floats]]:
        return self.model.name, [design]


def terms_of(model: Model) -> Terms:
    return GroupTerms.of(model) if isinstance(model, Groups) else Terms(Plain(law_of(model)))
