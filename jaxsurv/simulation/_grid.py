"""From the arguments of `simulate` to the scenarios of its grid, refusing early what cannot work."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._criteria import COMPLETE_ONLY, criterion_of
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.models._catalogue import get
from jaxsurv.models._constraints import unrestricted
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._evaluator import mapped
from jaxsurv.models._model import Model, law_of, theta_of, vector_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._compile import whole_size
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation import _limits
from jaxsurv.simulation._program import Null, PlannedTest
from jaxsurv.simulation._sampling.censor import Complete
from jaxsurv.simulation._sampling.lifetimes import Lifetimes, label
from jaxsurv.simulation._scenario import Scenario
from jaxsurv.simulation.censoring import Scheme, as_scheme
from jaxsurv.statistics._base import Test
from jaxsurv.statistics._names import as_test

MAX_BOOTSTRAP = 10**6
_INTERVALS = ("wald", "rstar", "profile")
STATISTIC_ONLY = object()
"""As `calibration`, asks for no p-value at all."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A scenario with what only the summaries need.

    Attributes:
        key: The values of the tables' leading columns.
        truth: A `Distribution`, or a `RegressionTruth`.
        true: The true parameters in the fitted family; NaN when the truth lies outside it.
    """

    scenario: Scenario
    key: dict[str, Any]
    truth: Any
    scheme: Scheme
    true: Floats


def plan(
    law: Any,
    n: Any,
    censoring: Any,
    model: Any,
    methods: Any,
    tests: Any,
    calibration: Any,
    start: Any,
    seed: Any,
) -> list[Entry]:
    truths = [_as_truth(item) for item in _options.listed(law, "law")]
    sizes = [_options.whole_number(size, "Each n", 2, _limits.MAX_SIZE) for size in _options.listed(n, "n")]
    schemes = [as_scheme(item) for item in _options.listed(censoring, "censoring")]
    estimators, seed = as_methods(methods), _options.checked_seed(seed)
    checked_tests = as_tests(tests, estimators)
    named_model = None if model is None else get(model)
    pairs = _pair_up(schemes, list(dict.fromkeys(sizes)))
    scheme_labels = _options.distinct(map(str, schemes))
    entries = []
    for truth, truth_label in zip(truths, _options.distinct(map(label, truths)), strict=True):
        family = truth.model if named_model is None else named_model
        lifetimes = Lifetimes.of(truth)
        true, first = _truth_and_start(truth, lifetimes, family, start)
        planned = plan_tests(checked_tests, family, calibration)
        for index, size in pairs:
            rule = schemes[index]._rule(lifetimes, size)
            scenario = Scenario(lifetimes, size, rule, law_of(family), first, estimators, planned, seed)
            _check_applies(scenario, family, schemes[index])
            key: dict[str, Any] = {"law": truth_label} if _options.is_list(law) else {}
            key |= {"censoring": scheme_labels[index]} if _options.is_list(censoring) else {}
            entries.append(Entry(scenario, key | {"n": size}, truth, schemes[index], true))
    return entries


def with_intervals(entry: Entry, interval: Any, confidence: float) -> Entry:
    if not isinstance(interval, str) or interval not in _INTERVALS:
        raise unknown_name("kind of interval for a study", interval, _INTERVALS)
    scenario = entry.scenario
    if interval == "wald":
        return entry
    if "mle" not in scenario.methods:
        raise DataError(f'interval="{interval}" follows the likelihood, so methods must include "mle".')
    if not isinstance(entry.truth, Distribution) or movers(scenario.law).either:
        raise DataError(
            f'interval="{interval}" is not available for a regression, or for a law whose parameters move '
            "its support. Leave it out, to study Wald intervals."
        )
    return replace(entry, scenario=replace(scenario, interval=interval, confidence=confidence))


def _as_truth(law: Any) -> Distribution:
    if isinstance(law, Distribution):
        # Fits give the parts of a mixture in a fixed order, and bias is measured against the same one.
        ordered = law_of(law.model).ordered
        return law if ordered is None else Distribution(law.model, mapped(ordered, theta_of(law)))
    hint = "js.models.weibull(shape=1.5, scale=2), or the .distribution of a fit"
    if isinstance(law, Model):
        hint = f"the model called with values for {', '.join(law.parameters)}"
    raise DataError(f"The law to draw from must be a Distribution ({hint}), not {law!r:.80}.")


def as_methods(methods: Any) -> tuple[str, ...]:
    names = [] if methods is None else _options.listed(methods, "methods", allow_empty=True)
    for name in names:
        criterion_of(name)
    return tuple(dict.fromkeys(names))


def as_tests(tests: Any, methods: tuple[str, ...]) -> list[Test]:
    checked = [] if tests is None else list(map(as_test, _options.listed(tests, "tests", allow_empty=True)))
    if not methods and not checked:
        raise DataError("There is nothing to study: give at least one of methods and tests.")
    return checked


def _pair_up(schemes: list[Scheme], sizes: list[int]) -> list[tuple[int, int]]:
    """A progressive scheme goes with its own size. One that is left without any is kept, to be refused."""
    return [
        (index, n)
        for index, scheme in enumerate(schemes)
        for n in sizes
        if scheme._fits(n)
        or not any(map(scheme._fits, sizes))
        or not any(other._fits(n) for other in schemes)
    ]


def plan_tests(tests: list[Test], family: Model, calibration: Any) -> tuple[PlannedTest, ...]:
    if isinstance(calibration, str):
        if calibration not in ("asymptotic", "pooled"):
            raise unknown_name("calibration", calibration, ("asymptotic", "pooled", "a count of draws"))
    elif calibration is not None and calibration is not STATISTIC_ONLY:
        name = "calibration, unless it is 'asymptotic' or 'pooled',"
        calibration = _options.whole_number(calibration, name, 1, MAX_BOOTSTRAP)
    names = [test.name for test in tests]
    labels = _options.distinct(test.name if names.count(test.name) == 1 else repr(test) for test in tests)
    planned = []
    for test, text in zip(tests, labels, strict=True):
        if calibration == "asymptotic" and not test.asymptotic:
            raise DataError(
                f"{text} has no asymptotic p-value. Leave calibration unset, or give 'pooled' or a count "
                "of bootstrap draws."
            )
        chosen = calibration or ("asymptotic" if test.asymptotic else "pooled")
        tested, fixed = test._null(family), test._fixed_null()
        null = Null(
            law_of(tested), None if fixed is None else tuple(fixed.tolist()), tested == get("exponential")
        )
        planned.append(PlannedTest(test, text, null, None if chosen is STATISTIC_ONLY else chosen))
    return tuple(planned)


def _truth_and_start(
    truth: Distribution, lifetimes: Lifetimes, family: Model, start: Any
) -> tuple[Floats, Floats | None]:
    if not (
        start is None
        or isinstance(start, Mapping)
        or (isinstance(start, str) and start in ("truth", "search"))
    ):
        raise DataError(f"start must be 'truth', 'search' or a dict of parameter values, not {start!r:.60}.")
    given = vector_of(family, start) if isinstance(start, Mapping) else None
    true = _member(family, truth, lifetimes, {**truth.model._fixed, **truth.params})
    if true is None and isinstance(start, Mapping):
        true = _member(family, truth, lifetimes, start)
    if true is None and start == "truth":
        raise DataError(
            f"Fits cannot start at the truth: {label(truth)} is not known to be a member of {family.name}. "
            "Use start='search', or give a dict of parameter values."
        )
    first = true if start in (None, "truth") else given
    if true is not None and first is true:
        _require_within_restrictions(family, true)
    return np.full(len(family.parameters), np.nan) if true is None else true, first


def _require_within_restrictions(family: Model, true: Floats) -> None:
    for (name, allowed), value in zip(family.constraints.items(), true, strict=True):
        if value not in allowed:
            raise DataError(
                f"The true {name} is {value:g}, but {family.name} keeps it in {allowed}, so no fit can reach "
                "it. Widen the range, or pass start='search' to study that."
            )


def _member(
    family: Model, truth: Distribution, lifetimes: Lifetimes, params: Mapping[str, float]
) -> Floats | None:
    """The family's parameters, if it is the truth at `params`: one law may be written in two ways."""
    if law_of(family) == law_of(truth.model):
        return theta_of(truth)
    if not all(
        name in params and float(params[name]) in unrestricted(allowed)
        for name, allowed in family.constraints.items()
    ):
        return None
    candidate = Distribution(family, np.array([params[name] for name in family.parameters], float))
    log_time = np.array(lifetimes.probes())
    found, expected = (law._evaluator.raw(log_time).log_sf for law in (candidate, truth))
    return theta_of(candidate) if np.allclose(found, expected, rtol=1e-7, atol=0) else None


def _check_applies(scenario: Scenario, family: Model, scheme: Scheme) -> None:
    if scenario.needs_fits:
        model_to_fit(family)
    censored = not isinstance(scenario.rule, Complete)
    for method in scenario.methods:
        if censored and method in COMPLETE_ONLY:
            raise DataError(
                f"The method {method!r} is not defined under censoring, and this study has censoring "
                f"{scheme}. Leave out the method or the censoring."
            )
    for planned in scenario.tests:
        # With all the failures that a sample could have, a refusal would hold for every replicate.
        planned.test._prepare(scenario.n, scenario.n - censored, censored, len(planned.null.law.names))


def whole_work(entries: list[Entry], replicates: int) -> float:
    """The size by which a study is routed."""
    scenarios = [entry.scenario for entry in entries]
    job = tuple((scenario.program.estimators, scenario.program.length) for scenario in scenarios)
    effort = max(scenario.program.tested.effort for scenario in scenarios)
    return whole_size(job, replicates * sum(scenario.values for scenario in scenarios), effort)
