"""`regress`: one law with covariates, no start needed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._lazy import pd
from jaxsurv._options import checked_seed
from jaxsurv.data._covariates import Observed, read_observed
from jaxsurv.data._reading.options import joined
from jaxsurv.estimation._block import covariances
from jaxsurv.estimation._data import rows_of
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._maximum import Optimum, rows_to_fit
from jaxsurv.estimation._needs import VARIED
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._search.explain import Account
from jaxsurv.estimation._search.starts import failure_times
from jaxsurv.estimation._shown import notes_on_wald
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._terms import Terms
from jaxsurv.estimation._ties import note_on_ties
from jaxsurv.estimation._view import Refit, refit_of
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Model, theta_of
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.regression._explain import Diagnosis, on_redundant_columns
from jaxsurv.regression._result import Regression
from jaxsurv.regression._stretches import changes_in_time, joined_by_subject
from jaxsurv.regression._structure import PARAMETERS, Request, Structure

_FEWEST_CLUSTERS = 30
_FAILURES_A_PARAMETER = 5


def regress(
    model: Model | str,
    formula: str | Mapping[str, str],
    data: Any,
    *,
    kind: str | None = None,
    cluster: str | None = None,
    robust: bool = False,
    subject: str | None = None,
    seed: int = 0,
    **reading: Any,
) -> Regression:
    """Fit a law whose times, hazard, odds or parameters depend on covariates, by maximum likelihood.

    Args:
        model: A model, or a catalogue string such as "weibull".
        formula: The covariates, as in "hormone + log(nodes)". Or a dict with a formula for some of the law's
            parameters, each on the scale of its link: {"scale": "grade + hormone", "shape": "grade"}.
        data: A frame, a dict of columns or a file, as for `read`. Rows that lack a variable of the formula
            are left out and counted.
        kind: For one formula: "aft" (accelerated failure time, the default), "ph" (proportional hazards) or
            "po" (proportional odds).
        cluster: The column that groups dependent rows. It gives sandwich standard errors.
        robust: Sandwich standard errors, with any weights taken as sampling weights and not as counts.
        subject: The column that names each row's unit, where a unit has a row for each stretch of time, from
            entry= to its time. Accelerated exposure then accumulates over them, as in a step-stress test.
        seed: Chooses the search's starting points.
        **reading: The options of `read`, such as time=, event=, entry=, weights=, cause=, lower= and upper=.
            missing= names the texts that stand for a missing covariate, or is "none" if NA or - is a level.

    Raises:
        DataError: The input is not valid.
        FitError: There is no maximum to report; the message names the columns or levels at fault.

    Example:
        data = {"time": [31, 58, 40, 12, 22, 9], "event": [1, 0, 1, 1, 1, 1], "load": [1, 1, 1, 2, 2, 2]}
        reg = jaxsurv.regress("weibull", "load", data)
        reg.coef["load"], reg.quantile({"load": 1.5}, 0.5)
    """
    model, request, seed = model_to_fit(model), Request.of(formula, kind), checked_seed(seed)
    request.check(model)
    if not isinstance(robust, bool | np.bool_):
        raise DataError(f"robust= must be True or False, not {robust!r:.60}.")
    observed = read_observed(data, request.variables, request.factors, cluster, reading, subject)
    return regression_of(model, request, observed, bool(robust), seed)


@in_float64
def regression_of(model: Model, request: Request, observed: Observed, robust: bool, seed: int) -> Regression:
    request.check(model)
    if robust and request.kind == "ph" and observed.clusters is None and observed.subjects is not None:
        observed = replace(observed, clusters=pd.factorize(observed.subjects)[0])
    observed = joined_by_subject(observed, request.kind)
    sample, rows = observed.sample, rows_to_fit(model, observed.sample)
    log_time, failed = failure_times(rows)
    variables = history.variables if (history := observed.history) else observed.variables
    structure, design = Structure.of(model, request, variables, observed.place_word, log_time[failed])
    if history and structure.family.added:
        structure = replace(structure, stretches=history.rows.shape[1])
        design = np.hstack([design[history.rows].reshape(len(sample), -1), history.log_changes])
    found = Optimum(structure.of_units, rows, design := design[: len(sample)], seed=seed)
    diagnosis = Diagnosis(structure, observed, found.problem, found.search, found.weight)
    if error := diagnosis.error():
        raise error
    estimate, fault = found.fitted(Terms(structure.of_units), sample)
    theta, cov = estimate.theta, covariances(found.problem.spec, found.point)[0] / found.weight
    errors = "cluster" if observed.clusters is not None else "sandwich" if robust else "information"
    if errors != "information":
        cov = _sandwich(structure, observed, design, theta, cov)
    redundant = list(on_redundant_columns(structure))
    status = Status.NOT_IDENTIFIED.label if redundant and not fault else estimate.status
    parts = structure, observed, design, theta, cov, estimate.rivals
    result = Regression(estimate.loglik, status, estimate.on_bound, errors, (), *parts)
    said = [fault, *redundant, *structure.cautions, *_cautions(result, diagnosis, found.status)]
    cautions = [note for note in (*said, note_on_ties(result._fitted, estimate.spread)) if note]
    for caution in cautions:
        warn(caution)
    on_bound = {name: float(theta[structure.model.parameters.index(name)]) for name in estimate.on_bound}
    notes = Account(structure.model, sample, found.problem, found.search, found.weight).bound_notes(on_bound)
    if estimate.rivals:
        notes.append(
            f"The search met another local maximum, with log-likelihood {estimate.rivals[0][1]:.7g}."
        )
    notes += [*_notes(result, model), *notes_on_wald(result._fitted)]
    return replace(result, notes=(*cautions, *notes, *sample.notes))


def refit_with(request: Request, observed: Observed, robust: bool) -> Refit:
    def fit(model: Model, seed: int) -> Regression:
        return regression_of(model, request, observed, robust, seed)

    return Refit(observed.sample, fit, DataError, {"kind": request.kind, "formula": request.text}, VARIED)


@refit_of.register
def _(result: Regression) -> Refit:
    return refit_with(result._structure.request, result._observed, result.errors != "information")


def _sandwich(structure: Structure, observed: Observed, design: Floats, theta: Floats, cov: Floats) -> Floats:
    """Each cluster, or else each row, gives one weighted score. There is no correction for small samples."""
    rows = take(rows_of(observed.sample, structure.family.base), 0)
    scores = rows.weight[:, None] * structure.of_units.scores(log_likelihood, rows, theta, design)[1]
    if observed.clusters is not None:
        scores = np.transpose([np.bincount(observed.clusters, column) for column in scores.T])
    if len(scores) <= len(theta):
        raise DataError(
            f"Sandwich errors need more independent units than parameters, and there are {len(scores)} for "
            f"{len(theta)}. Use fewer terms, or leave out cluster= and robust=."
        )
    influence = np.where(np.diagonal(cov) > 0, scores, 0.0) @ np.nan_to_num(cov)
    return np.where(np.isnan(cov), np.nan, influence.T @ influence)


def _cautions(result: Regression, diagnosis: Diagnosis, status: Status) -> Iterator[str]:
    sample, name, clusters = result.sample, result.model.name, result._observed.clusters
    if status == Status.LOCAL_MAXIMUM:
        yield (
            f"The likelihood of {name} rises higher{diagnosis.route()}, where the law becomes a spike or "
            "ends abruptly on an observation. This fit is the best regular local maximum that was found."
        )
    if status == Status.NOT_IDENTIFIED:
        lost = joined(term for term, se in (result.baseline_se | result.se).items() if np.isnan(se))
        yield (
            f"The data do not identify {lost} in {name}: a ridge of values has the same likelihood, and this "
            "fit is one point of it. Use fewer terms, or fix a parameter with .fix()."
        )
    if result.errors == "information" and (sample.weights != np.rint(sample.weights)).any():
        yield (
            "The weights are not whole numbers, but the standard errors take them as counts of units. For "
            "sampling or inverse-probability weights, pass robust=True (--robust)."
        )
    if clusters is not None and (count := clusters.max() + 1) < _FEWEST_CLUSTERS:
        yield f"With only {count} clusters the sandwich errors tend to be too small, and intervals short."
    if _forgets_exposure(result) and changes_in_time(result._observed):
        yield (
            "The covariates change in time, but this model does not accumulate exposure: each row has the "
            "hazard of a unit that had its covariates from time 0. For the cumulative-exposure model of a "
            "step-stress test, whose coefficients can be far from these, name each row's unit with subject= "
            '(--subject). With kind="ph" (--kind ph) this is the usual model for such rows.'
        )


def _forgets_exposure(result: Regression) -> bool:
    """Whether a unit's past covariates would matter, if they had made it age faster or slower."""
    entry, has_columns = result.sample.entry, any(result._structure.family.widths)
    ages = result.kind in ("aft", PARAMETERS) and has_columns and result.model != get("exponential")
    return ages and entry is not None and bool(entry.any())


def _notes(result: Regression, given: Model) -> Iterator[str]:
    structure, size = result._structure, len(theta_of(result))
    if result.model != given:
        yield f"{given.name} has no scale, so the intercept gives it one: the law is {result.model.name}."
    if result.kind not in (PARAMETERS, "aft") and structure.drift is None and result.coef:
        yield (
            f"The law is {given.name} only where every column is 0. Shifting a column, or choosing another "
            "reference level, may give another model."
        )
    if _forgets_exposure(result):
        yield "A row that enters late is taken to have had its covariates from time 0."
    if result._observed.history:
        yield (
            "Exposure accumulates over each subject's rows, and n counts subjects. Predictions are for "
            "constant covariates."
        )
    if result.errors == "cluster":
        assert result._observed.clusters is not None
        yield f"These are sandwich standard errors, over {result._observed.clusters.max() + 1:,} clusters."
    elif result.errors == "sandwich":
        yield "These are sandwich standard errors, which take each row as one independent unit."
    if result.sample.events < _FAILURES_A_PARAMETER * size:
        yield (
            f"With {result.sample.events:g} failures for {size} parameters, Wald intervals may be too short "
            "and the p-values too small. A study at this fit measures that."
        )
