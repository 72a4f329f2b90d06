"""`goodness_of_fit`: one test of one fitted law."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.assessment._choice import doubt_about_bounds, doubt_about_counts
from jaxsurv.assessment._regression import assess_regression
from jaxsurv.assessment._resampling import Resampling, announced, noted
from jaxsurv.assessment._result import LEVEL, GoodnessOfFit
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._status import require_a_law
from jaxsurv.models._catalogue import get
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._model import Model, law_of, theta_of
from jaxsurv.numerics._precision import Flags, Floats, in_float64
from jaxsurv.regression import Regression
from jaxsurv.simulation._sampling.same_order import can_keep_order
from jaxsurv.simulation.censoring import Scheme
from jaxsurv.statistics._base import Caution, Test
from jaxsurv.statistics._block import evaluate_one
from jaxsurv.statistics._chi_square import ChiSquareTest, doubt_about_support
from jaxsurv.statistics._names import as_test

_ON_AN_END = "the fitted law starts or ends on an observation. The ks and cvm tests allow for that."


def goodness_of_fit(
    fit: Fit | Regression | Sample | Any,
    test: Test | str | None = None,
    *,
    bootstrap: int | None = None,
    seed: int = 0,
    censoring: Scheme | None = None,
    device: Any = None,
) -> GoodnessOfFit:
    """Test whether a fitted law could have produced its sample, which must be complete or right-censored.

    Args:
        fit: The result of `fit`, or of `regress` for the tests "hazard" and "bn". `RNBUmgf` always tests the
            exponential, and also takes a bare sample.
        test: A test, or one of "hazard" (the default), "bn", "nrr", "ks", "cvm", "ad" and "rnbu".
        bootstrap: How many samples to draw from the fitted law and refit. 0 asks for the asymptotic p-value;
            a test that has none then gives only its statistic. Left unset, the p-value is asymptotic where
            that is known to hold its level, and otherwise from 999 samples.
        seed: Chooses the bootstrap samples.
        censoring: The scheme from `jaxsurv.censoring` that censored the data, if it is known. By default the
            bootstrap follows the sample's own censoring.
        device: Where the bootstrap runs: "cpu", "gpu", or some of `jax.devices()`. By default JAX's choice.

    Raises:
        DataError: The test does not cover these data or this estimator.

    Example:
        jaxsurv.goodness_of_fit(jaxsurv.fit("weibull", "pike_rats"), "ad").pvalue
    """
    chosen = as_test("hazard" if test is None else test)
    return announced(assess(fit, chosen, Resampling.checked(bootstrap, seed, censoring, device)))


@in_float64
def assess(subject: Any, test: Test, resampling: Resampling) -> GoodnessOfFit:
    """The result, with its cautions marked but not yet warned of."""
    if isinstance(subject, Regression):
        return assess_regression(subject, test, resampling)
    fit = _checked_fit(subject, test) if test.needs_fit else None
    if fit:
        require_a_law(fit.status, fit.notes, test.name)
    time, event = sorted_rows(subject.sample if isinstance(subject, Fit) else as_sample(subject), test.name)
    failures, parameters = int(event.sum()), len(fit.params) if fit else 1
    test = test._prepare(len(time), failures, resampling.censors(event), parameters)
    null = fit.distribution if fit else _exponential(test, time, event)
    free = fit._free if fit else np.ones(1, dtype=bool)
    statistic, df, pvalue, details = evaluate_one(test, law_of(null.model), theta_of(null), free, time, event)
    result = GoodnessOfFit(test.name, null.model.name, statistic, df, math.nan, "none", pvalue, details, fit)
    fitted = subject.model if isinstance(subject, Fit) else None
    result = noted(replace(result, _alternative=test._alternative), *test._notes(details, fitted))
    if math.isnan(statistic):
        on_an_end = fit and fit.on_bound and doubt_about_support(law_of(fit.model))
        why = _ON_AN_END if on_an_end else test._why_undefined(details)
        return noted(result, Caution(f"{test.name} is undefined: {why}"))
    if fit:
        result = noted(result, *_on_ties(time[event]))

    if fit and isinstance(test, ChiSquareTest):
        doubt = _doubt(test, fit)
        unasked = resampling.replicates is None
        if resampling.replicates == 0 or (unasked and (not doubt or fit.status == "not_identified")):
            return noted(replace(result, pvalue=pvalue, calibration="asymptotic"), *_on_doubt(test, fit))
        if unasked:
            result = noted(result, f"The bootstrap replaces the chi-square p-value ({pvalue:.3g}): {doubt}.")
    if resampling.replicates == 0:
        return noted(result, f"{test.name} has no asymptotic p-value. A bootstrap gives one.")
    if fit and fit.status == "not_identified":
        raise DataError(
            f"The parameters of {fit.model.name} are not identified, so a bootstrap cannot refit them. "
            "Hold one of them with .fix() and fit again."
        )
    result = resampling.calibrate(result, test, null, time, event, fit.method if fit else "mle")
    near = doubt_about_bounds(fit.model.constraints, fit.params, fit.se) if fit else None
    known = resampling.scheme is not None or event.all() or can_keep_order(test, law_of(null.model))
    return noted(result, *test._on_bootstrap(near, not known, result.pvalue <= LEVEL))


def _checked_fit(subject: Any, test: Test) -> Fit:
    if not isinstance(subject, Fit):
        kind = "model" if isinstance(subject, Model) else type(subject).__name__
        raise DataError(
            f"{test.name} tests a fitted law, but got a {kind}. Pass the result of js.fit(model, sample)."
        )
    if isinstance(test, ChiSquareTest) and subject.method != "mle":
        raise DataError(
            f'{test.name} needs the maximum-likelihood estimate, and this fit used "{subject.method}". '
            'Fit with method="mle", or use a distance test (ks, cvm or ad).'
        )
    return subject


def _exponential(test: Test, time: Floats, event: Flags) -> Distribution:
    fixed = test._fixed_null()
    return Distribution(get("exponential"), np.array([event.sum() / time.sum()]) if fixed is None else fixed)


def _doubt(test: ChiSquareTest, fit: Fit) -> str | None:
    return (
        doubt_about_support(law_of(fit.model))
        or doubt_about_counts(test, fit.sample.events)
        or doubt_about_bounds(fit.model.constraints, fit.params, fit.se)
    )


def _on_doubt(test: ChiSquareTest, fit: Fit) -> Iterator[str]:
    """What to say beside a chi-square p-value."""
    remedy = "A bootstrap corrects for that."
    if few := doubt_about_counts(test, fit.sample.events):
        yield from test._on_few_failures(few)
    if moving := doubt_about_support(law_of(fit.model)):
        yield Caution(f"The chi-square p-value may be far off: {moving}. {remedy}")
    if fit.on_bound:
        held = " and ".join(fit.on_bound)
        yield Caution(
            f"The statistic holds {held} fixed on the bound, so its p-value is approximate. {remedy}"
        )
    elif near := doubt_about_bounds(fit.model.constraints, fit.params, fit.se):
        yield f"The chi-square p-value is approximate: {near}. {remedy}"


def _on_ties(failure_times: Floats) -> Iterator[str]:
    # Chance moves a count by about its square root. A tie of that size looks like a misfit by itself.
    largest = np.unique(failure_times, return_counts=True)[1].max()
    if largest > max(4, math.sqrt(failure_times.size) / 2):
        yield Caution(
            f"{largest:,} of the {failure_times.size:,} failures share one time. The test takes times as "
            "exact, so rounding alone can make its p-value too small."
        )
