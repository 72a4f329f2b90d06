"""`regress`: one law with covariates, no start needed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._options import checked_seed
from jaxsurv.data._covariates import Observed, read_observed
from jaxsurv.data._lifetimes import ROUNDINGS, Lifetimes, unrounded
from jaxsurv.data._reading.options import joined
from jaxsurv.estimation._block import covariances
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._fit import _polished, _require_within_fixed_ends, _rows
from jaxsurv.estimation._lawful import why_no_law
from jaxsurv.estimation._likelihood import Rows, normalised, rows_of
from jaxsurv.estimation._local.chained import linked_scores
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._search.covariates import LinkedSolver
from jaxsurv.estimation._search.explain import Account
from jaxsurv.estimation._search.starts import failure_times
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._ties import note_on_ties
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Model, theta_of
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.regression._explain import Outcome, on_redundant_columns
from jaxsurv.regression._result import Regression
from jaxsurv.regression._stretches import changes_in_time
from jaxsurv.regression._structure import PARAMETERS, Request, Structure, carried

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
        seed: Chooses the search's starting points.
        **reading: The options of `read`, such as time=, event=, entry=, weights=, lower= and upper=.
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
    observed = read_observed(data, request.variables, request.factors, cluster, reading)
    return fitted(model, request, observed, bool(robust), seed)


@in_float64
def fitted(model: Model, request: Request, observed: Observed, robust: bool, seed: int) -> Regression:
    sample = observed.sample
    rows, weight = normalised(_rows(model, sample, MLE, "mle"))
    request.check(model)
    _require_within_fixed_ends(model, rows)
    log_time, failed = failure_times(rows)
    structure, design = Structure.of(
        model, request, observed.variables, observed.place_word, log_time[failed]
    )
    solver = LinkedSolver(structure.law, rows, design, batch=False, seed=seed)
    found = solver.search(np.zeros(1, np.intp))
    problem, (status, lane) = solver.problem, found.verdicts[0][:2]
    outcome = Outcome(structure, observed, problem, found, weight)
    if error := outcome.error():
        raise error

    point = _polished(problem, take(found.history.points, [lane]))
    theta, inverse = problem.parameters(point)[0], covariances(problem, point)[0] / weight
    errors = "cluster" if observed.clusters is not None else "sandwich" if robust else "information"
    cov = inverse if errors == "information" else _sandwich(structure, observed, design, theta, inverse)
    names = structure.model.parameters
    on_bound = {name: float(theta[j]) for j, name in enumerate(names) if not point.free[0, j]}
    cautions = list(on_redundant_columns(structure))
    outcome_label = (Status.NOT_IDENTIFIED if cautions else status).label
    if fault := why_no_law(structure.law, rows, theta, design):
        outcome_label, cautions = Status.INVALID_LAW.label, [fault, *cautions]
    result = Regression(
        float(point.value[0] * weight),
        outcome_label,
        tuple(on_bound),
        errors,
        (),
        structure,
        observed,
        design,
        theta,
        cov,
    )
    cautions += [*structure.cautions, *_cautions(result, outcome, status, inverse)]
    for caution in cautions:
        warn(caution)
    notes = Account(structure.model, sample, problem, found, weight).bound_notes(on_bound)
    others = found.history.points
    if (lower := others.value[others.well_conditioned & (others.value < point.value[0] - 100 * TIE)]).size:
        notes.append(f"The search met another local maximum, with log-likelihood {lower.max() * weight:.7g}.")
    return replace(result, notes=(*cautions, *notes, *_notes(result, model), *sample.notes))


def _sandwich(structure: Structure, observed: Observed, design: Floats, theta: Floats, cov: Floats) -> Floats:
    """Each cluster, or else each row, gives one weighted score. There is no correction for small samples."""
    rows = take(rows_of(observed.sample), 0)
    scores = rows.weight[:, None] * linked_scores(structure.law, rows, design, theta)[1]
    if observed.clusters is not None:
        scores = np.transpose([np.bincount(observed.clusters, column) for column in scores.T])
    if len(scores) <= len(theta):
        raise DataError(
            f"Sandwich errors need more independent units than parameters, and there are {len(scores)} for "
            f"{len(theta)}. Use fewer terms, or leave out cluster= and robust=."
        )
    influence = np.where(np.diagonal(cov) > 0, scores, 0.0) @ np.nan_to_num(cov)
    return np.where(np.isnan(cov), np.nan, influence.T @ influence)


def _cautions(result: Regression, outcome: Outcome, status: Status, inverse: Floats) -> Iterator[str]:
    """`inverse` is that of the information, whatever the standard errors come from."""
    sample, name, clusters = result.sample, result.model.name, result._observed.clusters
    if status == Status.LOCAL_MAXIMUM:
        yield (
            f"The likelihood of {name} rises higher{outcome.route()}, where the law becomes a spike or ends "
            "abruptly on an observation. This fit is the best regular local maximum that the search found."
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
            "hazard of a unit that had its covariates from time 0. The cumulative-exposure model of a "
            'step-stress test is not available, and its coefficients can be far from these. With kind="ph" '
            "(--kind ph) this is the usual model for such rows."
        )
    names, are_counts = result._structure.names, result.errors == "information"
    if tied := note_on_ties(
        sample, names, lambda times, counts, step: _shifts(result, inverse, step), are_counts
    ):
        yield tied


def _forgets_exposure(result: Regression) -> bool:
    """Whether a unit's past covariates would matter, if they had made it age faster or slower."""
    entry, has_columns = result.sample.entry, any(result._structure.law.widths)
    ages = result.kind in ("aft", PARAMETERS) and has_columns and result.model != get("exponential")
    return ages and entry is not None and bool(entry.any())


def _shifts(result: Regression, inverse: Floats, step: float) -> Floats:
    """Each term's longest Newton step towards the fit under some rounding, in standard errors."""
    sample, structure = result.sample, result._structure
    exact = Lifetimes(sample.time[sample.event], sample.time[sample.event])
    weights, totals = sample.weights[sample.event], []
    for lower, upper, *_ in (exact, *(unrounded(exact, step, rounding)[0] for rounding in ROUNDINGS)):
        with np.errstate(divide="ignore"):
            rows = Rows(
                np.log(lower), lower == upper, weights, np.where(lower == upper, np.inf, np.log(upper))
            )
        scores = linked_scores(structure.law, rows, result._design[sample.event], theta_of(result))[1]
        totals.append(weights @ np.where(np.isfinite(scores), scores, 0.0))
    jacobian = structure.reported(theta_of(result)[None])[1][0]
    moves = np.abs((np.array(totals[1:]) - totals[0]) @ np.nan_to_num(inverse) @ jacobian.T).max(axis=0)
    se = carried(jacobian, result._cov)
    return np.asarray(moves / np.where(se > 0, se, np.inf))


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
    if result.errors == "cluster":
        assert result._observed.clusters is not None
        yield f"These are sandwich standard errors, over {result._observed.clusters.max() + 1:,} clusters."
    elif result.errors == "sandwich":
        yield "These are sandwich standard errors, which take each row as one independent unit."
    if result.sample.events < _FAILURES_A_PARAMETER * size:
        yield (
            f"With {result.sample.events:g} failures for {size} parameters, the intervals may be too short "
            "and the p-values too small. A study at this fit measures that."
        )
