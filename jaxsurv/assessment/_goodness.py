"""`goodness_of_fit`: one test of one fitted law."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.assessment._choice import (
    doubt_about_counts,
    doubt_about_estimates,
    doubt_about_size,
)
from jaxsurv.assessment._resampling import Resampling, announced, noted
from jaxsurv.assessment._result import LEVEL, GoodnessOfFit
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._needs import require
from jaxsurv.estimation._status import require_a_law
from jaxsurv.estimation._view import Result
from jaxsurv.models._catalogue import get
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import Flags, Floats, in_float64
from jaxsurv.simulation._plans.base import Scheme
from jaxsurv.simulation._sampling.same_order import can_keep_order
from jaxsurv.simulation._subjects import Subject, subject_of
from jaxsurv.statistics._base import Caution, CompiledTest, Test
from jaxsurv.statistics._block import evaluate_one
from jaxsurv.statistics._chi_square import ChiSquareTest, doubt_about_support
from jaxsurv.statistics._names import as_test

_ON_AN_END = "the fitted law starts or ends on an observation. The ks and cvm tests allow for that."


def goodness_of_fit(
    fit: Result | Sample | Any,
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


class _Pending(NamedTuple):
    """A test that awaits its bootstrap. `near` is a doubt about the estimates."""

    result: GoodnessOfFit
    test: Test
    near: str | None
    null: Subject
    time: Floats
    event: Flags
    method: str

    @property
    def keeps_order(self) -> bool:
        return not self.event.all() and can_keep_order(self.test, self.null.terms.family.law)


def assess(subject: Any, test: Test, resampling: Resampling) -> GoodnessOfFit:
    """The result, with its cautions marked but not yet warned of."""
    (result,) = assess_each(subject, [test], resampling)
    if isinstance(result, DataError):
        raise result
    return result


@in_float64
def assess_each(
    subject: Any, tests: Sequence[Test], resampling: Resampling
) -> list[GoodnessOfFit | DataError]:
    """Each test's result or refusal. Tests that would draw the same samples share them, and their refits."""
    done: dict[int, GoodnessOfFit | DataError] = {}
    groups: dict[object, dict[int, _Pending]] = {}
    for place, test in enumerate(tests):
        try:
            found = _observed(subject, test, resampling)
        except DataError as error:
            done[place] = error
            continue
        if isinstance(found, _Pending):
            alone = not (isinstance(test, CompiledTest) and test.needs_fit)
            groups.setdefault((found.keeps_order, alone and place + 1), {})[place] = found
        else:
            done[place] = found
    for group in groups.values():
        try:
            done.update(zip(group, _calibrated([*group.values()], resampling), strict=True))
        except DataError as error:
            done.update(dict.fromkeys(group, error))
    return [done[place] for place in range(len(tests))]


def _calibrated(group: list[_Pending], resampling: Resampling) -> list[GoodnessOfFit]:
    first = group[0]
    observed = [(each.result, each.test) for each in group]
    results = resampling.calibrate(observed, first.null, first.time, first.event, first.method)
    known = resampling.scheme is not None or first.event.all() or first.keeps_order
    return [
        noted(result, *each.test._on_bootstrap(each.near, not known, result.pvalue <= LEVEL))
        for result, each in zip(results, group, strict=True)
    ]


def _observed(subject: Any, test: Test, resampling: Resampling) -> GoodnessOfFit | _Pending:
    given = subject._fitted if isinstance(subject, Result) else None
    fit = given if test.needs_fit else None
    if fit:
        require_a_law(fit.status, subject.notes, test.name)
    elif test.needs_fit:
        kind = "model" if isinstance(subject, Model) else type(subject).__name__
        raise DataError(
            f"{test.name} tests a fitted law, but got a {kind}. Pass the result of js.fit(model, sample)."
        )
    time, event, design = (
        given.units(test.name) if given else (*sorted_rows(as_sample(subject), test.name), None)
    )
    require(test.name, test._needs, given.lacks if given else {})
    null = Subject(fit.terms, fit.theta, design) if fit else subject_of(_exponential(test, time, event))
    family, free = null.terms.family, fit.free if fit else np.ones(1, dtype=bool)
    if fit and fit.status == "not_identified" and not family.identical_units:
        raise DataError(f"{test.name} needs identified parameters where units differ. {subject.notes[0]}")
    test = test._prepare(len(time), int(event.sum()), resampling.censors(event), null.theta.size)
    statistic, df, pvalue, details = evaluate_one(test, family, null.theta, free, time, event, design)
    name, tested = (subject._title, subject) if fit else (family.base.name, None)
    result = GoodnessOfFit(test.name, name, statistic, df, math.nan, "none", pvalue, details, tested)
    notes = test._for(family)._notes(details, subject.model if given else None)
    result = noted(replace(result, _alternative=test._alternative), *notes)
    if math.isnan(statistic):
        on_an_end = fit and fit.on_bound and doubt_about_support(family.law)
        why = _ON_AN_END if on_an_end else test._for(family)._why_undefined(details)
        return noted(result, Caution(f"{test.name} is undefined: {why}"))
    if fit:
        result = noted(result, *_on_ties(time[event]))

    near = doubt_about_estimates(fit) if fit else None
    if fit and isinstance(test, ChiSquareTest):
        few = doubt_about_counts(test, fit.sample.events) or doubt_about_size(fit)
        doubt, unasked = doubt_about_support(family.law) or few or near, resampling.replicates is None
        if resampling.replicates == 0 or (unasked and (not doubt or fit.status == "not_identified")):
            return noted(
                replace(result, pvalue=pvalue, calibration="asymptotic"), *_on_doubt(test, fit, few, near)
            )
        if unasked:
            result = noted(result, f"The bootstrap replaces the chi-square p-value ({pvalue:.3g}): {doubt}.")
    if resampling.replicates == 0:
        return noted(result, f"{test.name} has no asymptotic p-value. A bootstrap gives one.")
    if fit and fit.status == "not_identified":
        raise DataError(
            f"The parameters of {fit.name} are not identified, so a bootstrap cannot refit them. "
            "Hold one of them with .fix() and fit again."
        )
    resampling.require(test, time, event)
    return _Pending(result, test, near, null, time, event, fit.method if fit else "mle")


def _exponential(test: Test, time: Floats, event: Flags) -> Distribution:
    fixed = test._fixed_null()
    return Distribution(get("exponential"), np.array([event.sum() / time.sum()]) if fixed is None else fixed)


def _on_doubt(test: ChiSquareTest, fit: Fitted, few: str | None, near: str | None) -> Iterator[str]:
    """What to say beside a chi-square p-value."""
    remedy = "A bootstrap corrects for that."
    if few:
        yield from test._on_few_failures(few)
    if moving := doubt_about_support(fit.family.law):
        yield Caution(f"The chi-square p-value may be far off: {moving}. {remedy}")
    if fit.on_bound:
        held = " and ".join(fit.on_bound)
        yield Caution(
            f"The statistic holds {held} fixed on the bound, so its p-value is approximate. {remedy}"
        )
    elif near:
        yield f"The chi-square p-value is approximate: {near}. {remedy}"


def _on_ties(failure_times: Floats) -> Iterator[str]:
    # Chance moves a count by about its square root. A tie of that size looks like a misfit by itself.
    largest = np.unique(failure_times, return_counts=True)[1].max()
    if largest > max(4, math.sqrt(failure_times.size) / 2):
        yield Caution(
            f"{largest:,} of the {failure_times.size:,} failures share one time. The test takes times as "
            "exact, so rounding alone can make its p-value too small."
        )
