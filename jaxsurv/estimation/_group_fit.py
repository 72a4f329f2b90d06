"""The `Fit` of several samples."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.data._sample import same_sample
from jaxsurv.estimation._families.grouped import GroupTerms
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._quantity import Quantity
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._uncertainty.tables import of_quantity
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.estimation._view import Refit, refit_of
from jaxsurv.models._builtin.groups import GroupLaws, Groups
from jaxsurv.numerics._precision import Floats


@dataclass(frozen=True, eq=False, repr=False)
class GroupFit(Fit):
    """`sample` holds the rows of all groups. A curve is given for each, with the column `group`."""

    model: Groups
    _design: Floats

    @property
    def distribution(self) -> GroupLaws:  # type: ignore[override]
        """Index it by a group's name for that group's law."""
        return GroupLaws(self.model, self._theta)

    @property
    def _fitted(self) -> Fitted:
        return replace(super()._fitted, terms=GroupTerms.of(self.model), design=self._design)

    @property
    def _by_group(self) -> dict[str, Fit]:
        fits, errors = {}, np.array([*self.se.values()])
        for index, (group, model) in enumerate(self.model.laws.items()):
            own, places = self._fitted.of_group(index), [*self.model._places[index]]
            named = (
                dict(zip(model.parameters, each.tolist(), strict=True))
                for each in (own.theta, errors[places])
            )
            outcome = self.loglik, self.status, own.on_bound, (), False, (), own.spread.correlation
            fits[group] = Fit(model, own.sample, self.method, next(named), next(named), *outcome)
        return fits

    def _other_data(self, other: Any) -> str | None:
        mine, theirs = self._by_group, other._by_group
        if mine.keys() == theirs.keys() and all(
            same_sample(mine[name].sample, theirs[name].sample) for name in mine
        ):
            return None
        return "The fits are to different groups or samples. Fit both models to the same dict."

    def _held_in(self, full: Any) -> dict[str, float]:
        if self.model.laws != full.model.laws or not {*full.model.shared} <= {*self.model.shared}:
            raise DataError(
                "The smaller model must have the same laws, and share all that the larger one does. Rank "
                "other models with js.compare."
            )
        return {}

    def _heading(self) -> tuple[str, str]:
        counts = (f"{group}: {fit.sample._counts_text()}" for group, fit in self._by_group.items())
        return super()._heading()[0], "; ".join(counts)

    def _frame(self, quantity: Quantity, key: str, asked: Asked) -> "pd.DataFrame":
        fitted = self._fitted
        columns = of_quantity(fitted, quantity, fitted.terms.rows(None, quantity._joint)[1], asked)
        count, size = columns["se"].shape
        keys = {} if quantity._joint else {"group": np.repeat([*self.model.laws], size)}
        keys[key] = np.tile(quantity._keys(key, size), count)
        return pd.DataFrame(keys | {name: column.ravel() for name, column in columns.items()})


@refit_of.register
def _(result: GroupFit) -> Refit:
    def fit(*_: object) -> NoReturn:
        raise DataError(
            "Beside a fit of groups, give other fits of groups. One law for all shares every parameter."
        )

    return Refit(result.sample, fit, DataError, {}, {})
