"""From the arguments of `simulate` to the scenarios of its grid, refusing early what cannot work."""

from dataclasses import dataclass, replace
from typing import Any

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._criteria import criterion_of, require_method
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._needs import Need, require
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._compile import whole_size
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._program import Null, PlannedTest
from jaxsurv.simulation._sampling.censor import Complete
from jaxsurv.simulation._sampling.lifetimes import Labelled, label
from jaxsurv.simulation._scenario import Scenario
from jaxsurv.simulation._subjects import Fitting, repeated, subject_of
from jaxsurv.simulation.censoring import Scheme, as_scheme
from jaxsurv.statistics._base import Test
from jaxsurv.statistics._names import as_test

MAX_BOOTSTRAP = 10**6
STATISTIC_ONLY = object()
"""As `calibration`, asks for no p-value at all."""

KEYS = "law", "censoring", "n"
"""The columns that tell a study's settings apart."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A scenario with what only the summaries need.

    Attributes:
        key: The values of the tables' leading columns.
        truth: As `Study.laws` holds it.
        true, notes: Those of its `Fitting`.
    """

    scenario: Scenario
    key: dict[str, object]
    truth: Labelled
    scheme: Scheme
    true: Floats
    notes: tuple[str, ...] = ()


def plan(
    law: object,
    n: object,
    censoring: object,
    model: Model | str | None,
    methods: object,
    tests: object,
    calibration: object,
    start: object,
    seed: object,
) -> list[Entry]:
    subjects = list(map(subject_of, _options.listed(law, "law")))
    if len(set(map(type, subjects))) > 1:
        raise DataError("One study cannot mix regressions with laws that have no covariates. Run two.")
    schemes = [as_scheme(item) for item in _options.listed(censoring, "censoring")]
    estimators, seed = as_methods(methods), _options.checked_seed(seed)
    checked_tests, scheme_labels = as_tests(tests, estimators), _options.distinct(map(str, schemes))
    names, entries = _options.distinct(label(subject.truth) for subject in subjects), []
    for subject, name in zip(subjects, names, strict=True):
        sizes, fitting = subject.sizes(n), subject.fitting(model, start)
        planned = plan_tests(checked_tests, fitting, calibration)
        for index, size in _pair_up(schemes, sizes):
            lifetimes, design = subject.lifetimes(size), repeated(fitting.design, size)
            rule = schemes[index]._checked_rule(fitting.terms.family, lifetimes, size)
            scenario = Scenario(
                lifetimes, size, rule, fitting.terms, design, fitting.start, estimators, planned, seed
            )
            _check_applies(scenario, fitting.model, schemes[index])
            key: dict[str, object] = {"law": name} if _options.is_list(law) else {}
            key |= {"censoring": scheme_labels[index]} if _options.is_list(censoring) else {}
            about = subject.truth, schemes[index], fitting.true, fitting.notes
            entries.append(Entry(scenario, key | {"n": size}, *about))
    return entries


def with_intervals(entry: Entry, asked: Asked) -> Entry:
    scenario, name = entry.scenario, f'interval="{asked.method}"'
    if asked.method != "wald":
        if "mle" not in scenario.methods:
            raise DataError(f'{name} is for the maximum-likelihood estimates, so methods must include "mle".')
        remedy = "A study cannot follow the likelihood where they move its support. Study Wald intervals."
        require(
            name, {**INTERVALS[asked.method].needs, Need.FIXED_SUPPORT: remedy}, scenario.terms.family.lacks
        )
    return replace(entry, scenario=replace(scenario, interval=asked))


def as_methods(methods: object) -> tuple[str, ...]:
    names = [] if methods is None else _options.listed(methods, "methods", allow_empty=True)
    for name in names:
        criterion_of(name)
    return tuple(dict.fromkeys(names))


def as_tests(tests: object, methods: tuple[str, ...]) -> list[Test]:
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


def plan_tests(tests: list[Test], fitting: Fitting, calibration: Any) -> tuple[PlannedTest, ...]:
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
        require(text, test._needs, fitting.terms.family.lacks)
        if calibration == "asymptotic" and not test.asymptotic:
            raise DataError(
                f"{text} has no asymptotic p-value. Leave calibration unset, or give 'pooled' or a count "
                "of bootstrap draws."
            )
        chosen = calibration or ("asymptotic" if test.asymptotic else "pooled")
        tested, fixed = test._null(fitting.model), test._fixed_null()
        family = fitting.terms.family if tested is fitting.model else Plain(law_of(tested))
        values = None if fixed is None else tuple(fixed.tolist())
        null = Null(family, values, family == Plain(law_of(get("exponential"))))
        planned.append(PlannedTest(test, text, null, None if chosen is STATISTIC_ONLY else chosen))
    return tuple(planned)


def _check_applies(scenario: Scenario, model: Model, scheme: Scheme) -> None:
    if scenario.needs_fits:
        model_to_fit(model)
    censored = not isinstance(scenario.rule, Complete)
    lacks = {Need.COMPLETE_DATA: f"not defined under censoring {scheme}"} if censored else {}
    for method in scenario.methods:
        require_method(method, {**scenario.terms.family.lacks, **lacks})
    for planned in scenario.tests:
        # With all the failures that a sample could have, a refusal would hold for every replicate.
        planned.test._prepare(scenario.n, scenario.n - censored, censored, len(planned.null.family.law.names))


def whole_work(entries: list[Entry], replicates: int) -> float:
    """The size by which a study is routed."""
    scenarios = [entry.scenario for entry in entries]
    job = tuple((scenario.program.estimators, scenario.program.length) for scenario in scenarios)
    effort = max(scenario.program.tested.effort for scenario in scenarios)
    return whole_size(job, replicates * sum(scenario.values for scenario in scenarios), effort)
