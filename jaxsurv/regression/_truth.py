"""A regression with known coefficients on a fixed design, for a study to draw from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, unknown_name, warn
from jaxsurv._lazy import pd
from jaxsurv.data._covariates import read_variables
from jaxsurv.data._reading.options import joined
from jaxsurv.data._sample import _counts
from jaxsurv.estimation._families.linked import Links
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.models._constraints import real
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._model import Model, law_of, theta_of, vector_of
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.regression._explain import on_redundant_columns
from jaxsurv.regression._result import Regression
from jaxsurv.regression._structure import KINDS, Request, Structure


@dataclass(frozen=True, eq=False, repr=False)
class RegressionTruth:
    """What `regression_truth` returns, and `simulate` takes.

    Attributes:
        params: The true values under the names that a study gives them: the law where every column is 0,
            on the scale of its links, and then the coefficients.
    """

    params: dict[str, float]
    _structure: Structure
    _variables: "pd.DataFrame"
    _design: Floats
    _theta: Floats

    @property
    def model(self) -> Model:
        return self._structure.model

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.params.items())
        return f"<RegressionTruth {self._description()}: {values}>"

    def _description(self) -> str:
        request = self._structure.request
        return f"{self.model.name}, {KINDS[request.kind][0]} in {request.text}, on {len(self._design):,} rows"


@in_float64
def regression_truth(
    model: Model | str,
    formula: str | Mapping[str, str],
    design: Any,
    *,
    params: Mapping[str, float],
    coef: Mapping[str, float],
    kind: str | None = None,
) -> RegressionTruth:
    """A regression with stated coefficients, as the truth of `simulate`.

    Args:
        model, formula, kind: As in `regress`.
        design: The covariates, one row a unit: a frame, a dict of columns or a file.
        params: The law's parameters where every column is 0, by name. They stand for the intercepts.
        coef: The coefficient of each column, under the name that `regress` gives it.

    Example:
        truth = jaxsurv.regression_truth(
            "weibull", "dose", {"dose": [0, 1] * 25}, params={"shape": 1.5, "scale": 2}, coef={"dose": 0.7}
        )
        jaxsurv.simulate(truth, replicates=1000)
    """
    model, request = model_to_fit(model), Request.of(formula, kind)
    baseline = Distribution(model, vector_of(model, params))
    variables = read_variables(design, request.variables, request.factors)
    if gaps := [name for name in variables if variables[name].isna().any()]:
        raise DataError(f"The design has missing values in {joined(gaps)}. Fill them in, or drop those rows.")
    log_times = np.log(baseline.ppf(np.linspace(0.05, 0.95, 19) * baseline.cdf(np.inf)))
    structure, columns = Structure.of(model, request, variables, "row", log_times)
    for caution in structure.cautions:
        warn(caution)
    require_full_rank(structure)
    # A law with no scale of its own has been given one, which is 1.
    theta = np.append(theta_of(baseline), 1.0)[: structure.family.own]
    links, names = Links(law_of(structure.model)).of(theta), structure.names[len(theta) :]
    for part in structure.parts:
        if part.slot < len(links) and part.names and np.isinf(links[part.slot]):
            raise DataError(
                f"{part.prefix[:-1]} has a formula, so it cannot lie on its bound. Move it inside."
            )
    reported = np.append(links, _coefficients(coef, names))
    named = dict(zip(structure.names, reported.tolist(), strict=True))
    return RegressionTruth(named, structure, variables, columns, structure.fitted(reported))


def _coefficients(coef: object, names: list[str]) -> list[float]:
    if not isinstance(coef, Mapping):
        raise DataError(f"Give coef as a dict, with a number for each of: {', '.join(names)}.")
    for name in coef.keys() - names:
        raise unknown_name("column (intercepts come from params=)", name, names)
    if missing := [name for name in names if name not in coef]:
        raise DataError(f"coef needs a value for {joined(missing)}.")
    for name in names:
        if not isinstance(coef[name], int | float | np.number) or coef[name] not in real:
            raise DataError(f"The coefficient of {name} must be a finite number, not {coef[name]!r:.60}.")
    return [float(coef[name]) for name in names]


def require_full_rank(structure: Structure) -> None:
    for fault in on_redundant_columns(structure):
        raise DataError(f"A study needs a design without redundant columns. {fault.partition(', so')[0]}.")


@in_float64
def truth_of(subject: Regression | RegressionTruth) -> RegressionTruth:
    """A fit as a truth, with one row for each unit that it counts."""
    if isinstance(subject, RegressionTruth):
        return subject
    structure, sample = subject._structure, subject.sample
    require_full_rank(structure)
    if subject.errors != "information" or sample.entry is not None or sample.truncation is not None:
        raise DataError(
            "A study draws independent units that are all followed from time 0, so it cannot imitate a fit "
            "with clusters, sampling weights, late entry or truncation. To study such units anyway, state "
            "the coefficients with js.regression_truth."
        )
    rows = np.repeat(np.arange(len(sample)), _counts(sample, "A study"))
    reported = structure.reported(theta_of(subject)[None])[0][0]
    named = dict(zip(structure.names, reported.tolist(), strict=True))
    variables = subject._observed.variables.iloc[rows]
    return RegressionTruth(named, structure, variables, subject._design[rows], theta_of(subject))
