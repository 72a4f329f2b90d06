"""Tests and comparisons of regressions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsurv._errors import DataError, FitError, collected_warnings, unknown_name, warn
from jaxsurv._options import is_list, listed
from jaxsurv.assessment._choice import FEWEST_FAILURES, doubt_about_bounds, doubt_about_counts
from jaxsurv.assessment._resampling import Resampling, noted
from jaxsurv.assessment._result import LEVEL, GoodnessOfFit
from jaxsurv.data._covariates import Observed
from jaxsurv.data._sample import _counts, lifetimes_of, sorted_rows
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._status import require_a_law
from jaxsurv.estimation._ties import TIED
from jaxsurv.models._model import Model, theta_of
from jaxsurv.numerics._precision import in_float64
from jaxsurv.regression._fit import fitted
from jaxsurv.regression._result import Regression
from jaxsurv.regression._structure import Request
from jaxsurv.regression._truth import truth_of
from jaxsurv.statistics._base import Caution, Test
from jaxsurv.statistics._block import evaluate_one
from jaxsurv.statistics._hazard import require_covariates
from jaxsurv.statistics._names import as_test

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "aicc", "bic", "hqic")
_COLUMNS = (
    *("model", "kind", "formula", "parameters", "loglik", *_CRITERIA),
    *("delta", "pvalue", "calibration", "status", "note"),
)
_FAILURES_A_PARAMETER = 10


@in_float64
def assess_regression(reg: Regression, chosen: Test, resampling: Resampling) -> GoodnessOfFit:
    """As `assess`."""
    test, sample, size = require_covariates(chosen), reg.sample, len(theta_of(reg))
    _require_independence(reg, test.name)
    time, event = sorted_rows(sample, test.name)
    require_a_law(reg.status, reg.notes, test.name)
    if reg.status == "not_identified":
        raise DataError(f"{test.name} needs an identified regression. {reg.notes[0]}")
    test = test._prepare(len(time), int(event.sum()), resampling.censors(event), size)
    units = np.repeat(np.arange(len(sample)), _counts(sample, test.name))
    null = truth_of(reg)
    null = replace(null, _design=null._design[np.lexsort((~sample.event[units], sample.time[units]))])
    free = np.diagonal(reg._cov) > 0
    statistic, df, pvalue, details = evaluate_one(
        test, null._structure.law, theta_of(reg), free, time, event, null._design
    )
    result = GoodnessOfFit(test.name, _name(reg), statistic, df, math.nan, "none", pvalue, details, reg)
    if details["axis"] == "residual":
        result = noted(result, "The cells are cut on the Cox-Snell residuals, so their ends are not times.")
    if math.isnan(statistic):
        why = test._why_undefined(details).replace(", or a distance test (ks, cvm or ad)", " or fewer terms")
        return noted(result, Caution(f"{test.name} is undefined: {why}"))
    few, near = doubt_about_counts(test, sample.events) or _too_few(reg), _near_a_bound(reg)
    if resampling.replicates == 0 or (resampling.replicates is None and not (few or near)):
        notes = [*test._on_few_failures(few)] if few else []
        if near:
            notes.append(
                Caution(f"The chi-square p-value is approximate: {near}. A bootstrap corrects for that.")
            )
        return noted(replace(result, pvalue=pvalue, calibration="asymptotic"), *notes)
    if resampling.replicates is None:
        result = noted(
            result, f"The bootstrap replaces the chi-square p-value ({pvalue:.3g}): {few or near}."
        )
    result = resampling.calibrate(result, test, null, time, event, "mle")
    return noted(
        result, *test._on_bootstrap(near, not (resampling.scheme or event.all()), result.pvalue <= LEVEL)
    )


def _name(reg: Regression) -> str:
    return f"{reg.model.name} [{reg.formula}]"


def _require_independence(reg: Regression, subject: str) -> None:
    if reg.errors != "information":
        raise DataError(
            f"{subject} takes the rows as independent and the weights as counts, which a fit with "
            "cluster= or robust= denies. Use the intervals and p-values of its table."
        )


def _too_few(reg: Regression) -> str | None:
    if reg.sample.events >= _FAILURES_A_PARAMETER * len(theta_of(reg)):
        return None
    return f"the sample has fewer than {_FAILURES_A_PARAMETER} failures for each parameter"


def _near_a_bound(reg: Regression) -> str | None:
    ranges = reg._structure.law.constraints
    params, se = (
        dict(zip(ranges, values, strict=True)) for values in (theta_of(reg), np.diagonal(reg._cov) ** 0.5)
    )
    return doubt_about_bounds(ranges, params, se)


def _require_same_rows(one: Regression, other: Regression) -> None:
    pairs: Any = zip(lifetimes_of(one.sample), lifetimes_of(other.sample), strict=True)
    same_places = one._observed.variables.index.equals(other._observed.variables.index)
    if not (same_places and all(np.array_equal(*pair) for pair in pairs)):
        remedy = "Fit both to one table."
        if one.n_missing or other.n_missing:
            remedy = "Drop the rows that lack a variable of either formula, and fit both again."
        raise DataError(
            f"The regressions use different rows ({one.n_used:,} and {other.n_used:,}), so their likelihoods "
            f"cannot be compared. {remedy}"
        )


def nested_test(null: Any, full: Any, resampling: Resampling) -> GoodnessOfFit:
    """The likelihood-ratio test of a formula within a larger one."""
    from scipy.special import chdtrc

    if not (isinstance(null, Regression) and isinstance(full, Regression)):
        raise DataError('Give two regressions. The one without covariates has the formula "1".')
    if resampling.replicates or resampling.scheme:
        raise DataError("The test of nested formulas has no bootstrap. Leave out bootstrap= and censoring=.")
    for reg in (null, full):
        _require_independence(reg, "A likelihood-ratio test")
    _require_same_rows(null, full)
    _require_nested(null, full)
    gain, df = full.loglik - null.loglik, len(theta_of(full)) - len(theta_of(null))
    if gain < -10 * TIE * max(1.0, full.sample.n / full.n_used):
        raise DataError(
            f"The smaller formula has the higher likelihood, by {-gain:.3g}, so the larger is not at its "
            "maximum. Fit it again with another seed."
        )
    statistic = 2 * max(gain, 0.0)
    pvalue, details = float(chdtrc(df, statistic)), {"alternative": _name(full)}
    result = GoodnessOfFit(
        "LikelihoodRatio", _name(null), statistic, df, pvalue, "asymptotic", pvalue, details, null
    )
    result = replace(result, _alternative=_name(full))
    odd = next(
        (
            f"a fit is {reg.status}"
            for reg in (null, full)
            if reg.status in ("local_maximum", "not_identified", "invalid_law")
        ),
        None,
    )
    if doubt := odd or _near_a_bound(full) or _near_a_bound(null) or _too_few(full):
        return noted(result, Caution(f"The asymptotic p-value is approximate: {doubt}."))
    if full.sample.events < FEWEST_FAILURES:
        return noted(
            result, f"With fewer than {FEWEST_FAILURES} failures the p-value may be a little too small."
        )
    return result


def _require_nested(null: Regression, full: Regression) -> None:
    small, large = null._structure.law, full._structure.law
    if null.model != full.model or (null.kind != full.kind and any(small.widths)):
        raise DataError(
            f"Nested formulas share one law and one kind, but these are {null.model.name} ({null.kind}) and "
            f"{full.model.name} ({full.kind}). Rank other models with js.compare."
        )
    if len(small.names) >= len(large.names):
        raise DataError(
            f"The first regression must have fewer parameters than the second, but they have "
            f"{len(small.names)} and {len(large.names)}. Put the smaller formula first."
        )
    places = dict(large.blocks)
    for slot, place in small.blocks:
        inner, outer = null._design[:, place], full._design[:, places.get(slot, slice(0))]
        if np.abs(inner - outer @ np.linalg.lstsq(outer, inner)[0]).max() > 1e-5:
            raise DataError(
                f"The formula {null.formula!r} is not a special case of {full.formula!r}. Rank formulas that "
                "are not nested with js.compare."
            )


def holds_regression(models: Any, sample: Any) -> bool:
    items = models if isinstance(models, list | tuple) else [models]
    return any(isinstance(item, Regression) for item in [*items, sample])


def compare_regressions(
    models: Any, sample: Any, test: Any, bootstrap: Any, by: str, seed: Any, classical_ks: bool
) -> "pd.DataFrame":
    """As `compare`. A law that is not yet fitted gets the formula and the rows of the first regression."""
    if by not in _CRITERIA:
        raise unknown_name("criterion", by, _CRITERIA)
    if classical_ks or is_list(test):
        raise DataError('A ranking of regressions takes one test, "hazard" or "bn", and no classical_ks.')
    if not isinstance(sample, Regression | None):
        raise DataError('A regression brings its own rows. Leave the sample out: js.compare([reg, "gamma"]).')
    items = [
        item if isinstance(item, Regression) else model_to_fit(item) for item in listed(models, "models")
    ]
    first, *others = (item for item in [sample, *items] if isinstance(item, Regression))
    for other in others:
        _require_same_rows(first, other)
    chosen = None if test is None else require_covariates(as_test(test))
    like = first._structure.request, first._observed, first.errors != "information"
    return ranked(items, *like, chosen, Resampling.checked(bootstrap, seed), by)[0]


def ranked(
    items: Sequence[Regression | Model],
    request: Request,
    observed: Observed,
    robust: bool,
    test: Test | None,
    resampling: Resampling,
    by: str,
) -> tuple["pd.DataFrame", Regression | Exception]:
    """The table, and the best regression or else why the first law has none."""
    import pandas as pd

    rows, outcomes = [], []
    for item in items:
        outcome = (
            item if isinstance(item, Regression) else _tried(item, request, observed, robust, resampling.seed)
        )
        if isinstance(outcome, Regression) and outcome.status == "invalid_law":
            outcome = FitError(outcome.notes[0], outcome.status)
        if isinstance(outcome, Regression):
            rows.append(_row(outcome, test, resampling))
        else:
            height, status = (
                getattr(outcome, "supremum", math.nan),
                getattr(outcome, "status", "invalid_data"),
            )
            row = {"model": getattr(item, "name", ""), "kind": request.kind, "formula": request.text}
            row |= {"loglik": height if math.isfinite(height) else math.nan, "calibration": "none"}
            rows.append(row | {"status": status, "note": str(outcome)})
        outcomes.append(outcome)
    if any(getattr(outcome, "errors", "information") != "information" for outcome in outcomes):
        warn("The criteria take the rows as independent, so with clusters or sampling weights they mislead.")
    frame = pd.DataFrame(rows, columns=list(_COLUMNS)).sort_values(by, kind="stable")
    frame = frame.assign(delta=frame[by] - frame[by].min()).astype({"parameters": "Int64"})
    return frame.reset_index(drop=True), outcomes[frame.index[0]]


def _tried(*arguments: Any) -> Regression | Exception:
    try:
        with collected_warnings():
            return fitted(*arguments)
    except (FitError, DataError) as error:
        return error


def _row(reg: Regression, test: Test | None, resampling: Resampling) -> dict[str, Any]:
    row = {name: getattr(reg, name) for name in ("kind", "formula", "status", "loglik", *_CRITERIA)}
    row |= {"model": reg.model.name, "parameters": len(theta_of(reg)), "calibration": "none"}
    notes = [note for note in reg._own_notes if reg.status != "converged" or note.startswith(TIED)]
    if test:
        try:
            result = assess_regression(reg, test, resampling)
            row |= {"pvalue": result.pvalue, "calibration": result.calibration}
            notes += [note for note in result.notes if isinstance(note, Caution)]
        except DataError as error:
            notes.append(f"No p-value: {error}")
    return row | {"note": " ".join(notes)}
