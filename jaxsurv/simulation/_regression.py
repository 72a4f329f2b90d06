"""A regression as the truth of a study."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._moved import Retired
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._maximum import Optimum
from jaxsurv.estimation._status import Status
from jaxsurv.models._model import Model, theta_of
from jaxsurv.regression._result import Regression
from jaxsurv.regression._structure import Structure
from jaxsurv.regression._terms import RegressionTerms
from jaxsurv.regression._truth import RegressionTruth, require_full_rank, truth_of
from jaxsurv.simulation._subjects import Fitting, Stated, Subject, subject_of

RegressionScenario = Retired


class _OnCovariates(Stated[RegressionTruth]):
    def fitting(self, model: Model | str | None, start: object) -> Fitting:
        found = super().fitting(model, start)
        return found._replace(notes=(f"The truth is {self.stated._description()}.", *found.notes))

    def _nearest(self, model: Model) -> Subject:
        lifetimes: Any = self._lifetimes
        log_time, failed = np.minimum(lifetimes.log_times, lifetimes.table[-1]), lifetimes.log_times < np.inf
        request, variables = self.stated._structure.request, self.stated._variables
        structure, design = Structure.of(model, request, variables, "row", log_time[failed])
        if structure.model == self.model:
            return self
        require_full_rank(structure)
        rows = Rows(log_time[None], failed[None], np.ones((1, failed.size)))
        found = Optimum(structure.family, rows, design[lifetimes.rows])
        if found.status > Status.LOCAL_MAXIMUM:
            raise DataError(
                f"{model.name} has no regular maximum even on a large sample of this truth. Fit a simpler "
                "law."
            )
        theta = found.problem.parameters(found.point)[0]
        return subject_of(replace(self.stated, _structure=structure, _design=design, _theta=theta))


@subject_of.register
def _(given: Regression | RegressionTruth) -> Subject:
    truth = truth_of(given)
    structure, theta = truth._structure, theta_of(truth)
    return _OnCovariates(RegressionTerms(structure.of_units, structure, theta), theta, truth._design, truth)
