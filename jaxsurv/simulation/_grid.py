"""From the arguments of `simulate` to the scenarios of its grid, refusing early what cannot work."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._criteria import lacks_of, require_method
from jaxsurv.estimation._custom import as_method
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._needs import Need, require
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._uncertainty.bootstrap import require_draws
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._compile import whole_size
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation import _limits
from jaxsurv.simulation._believers import apart, believers_of
from jaxsurv.simulation._plans.base import Scheme, as_scheme
from jaxsurv.simulation._program import Null, PlannedTest
from jaxsurv.simulation._sampling.censor import Complete
from jaxsurv.simulation._sampling.lifetimes import Labelled, label
from jaxsurv.simulation._scenario import Scenario
from jaxsurv.simulation._subjects import Fitting, Subject, subject_of
from jaxsurv.simulation._targets import plan_quantities
from jaxsurv.statistics._base import Test
from jaxsurv.statistics._names import as_test

MAX_BOOTSTRAP = 10**6
STATISTIC_ONLY = object()
"""As `calibration`, asks for no p-value at all."""

KEYS = "law", "censoring", "n", "sizes"
"""The columns that tell a study's settings apart."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A scenario with what only the summaries need.

    Attributes:
        key: The values of the tables' leading columns.
        truth: As `Study.laws` holds it.
        true: The values of its terms and quantities.
        notes: Those of its `Fitting`.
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
    quantities: object = None,
    rows: object = None,
) -> list[Entry]:
    subjects = list(map(subject_of, _options.listed(law, "law")))
    if len(set(map(type, subjects))) > 1:
        raise DataError("One study cannot mix regressions, groups and single laws. Run two.")
    schemes = [as_scheme(subjects[0].scheme(item)) for item in _options.listed(censoring, "censoring")]
    methods, bayes = apart(methods)
    estimators, seed = as_methods(methods), _options.checked_seed(seed)
    checked_tests, scheme_labels = (
        as_tests(tests, (*estimators, *bayes)),
        _options.distinct(map(str, schemes)),
    )
    names, entries = _options.distinct(label(subject.truth) for subject in subjects), []
    for subject, name in zip(subjects, names, strict=True):
        fixed = [scheme._size for scheme in schemes] if n is None and subject.design is None else [None]
        sizes, fitting = subject.sizes(fixed if all(fixed) else n), subject.fitting(model, start)
        _check_truth(subject, fitting, subjects[0], schemes)
        studied = plan_quantities(quantities, rows, subject, fitting)
        if studied and not estimators and not bayes:
            raise DataError("Quantities are estimated by the methods, so give at least one of those.")
        true = np.concatenate([fitting.true, *(each.true for each in studied)])
        exact = not any(Need.EXACT_TIMES in scheme._lacks for scheme in schemes)
        believers = believers_of(bayes, estimators, fitting, studied, exact)
        planned = plan_tests(checked_tests, fitting, calibration)
        for index, size in _pair_up(schemes, sizes):
            lifetimes, design = subject.lifetimes(size), subject.design_of(fitting, size)
            rule = schemes[index]._checked_rule(fitting.terms.family, lifetimes, size)
            scenario = Scenario(
                lifetimes,
                int(size),
                rule,
                fitting.terms,
                design,
                fitting.start,
                estimators,
                planned,
                seed,
                quantities=studied,
                believers=believers,
            )
            _check_applies(scenario, fitting.model, schemes[index])
            key: dict[str, object] = {"law": name} if _options.is_list(law) else {}
            key |= {"censoring": scheme_labels[index]} if _options.is_list(censoring) else {}
            about = subject.truth, schemes[index], true, fitting.notes
            entries.append(Entry(scenario, key | subject.labels_of(size), *about))
    return entries


def _check_truth(subject: Subject, fitting: Fitting, first: Subject, schemes: list[Scheme]) -> None:
    family, causes = subject.terms.family, [*(fitting.terms.family.base.causes or ())]
    require("A study", {Need.REDRAWING: "Study a law from js.generators.step_stress."}, family.lacks)
    if family.parts and [*subject.terms.groups.laws] != [*first.terms.groups.laws]:
        raise DataError("The laws of one study must have the same groups, in the same order.")
    if causes and causes != [*(family.base.causes or ())]:
        raise DataError(
            f"{fitting.model.name} needs a truth with the causes {', '.join(causes)}, in that order."
        )
    for scheme in schemes if family.base.causes else ():
        require("A study of competing causes", {Need.EXACT_TIMES: ""}, scheme._lacks)


def with_intervals(entry: Entry, *intervals: Asked) -> Entry:
    scenario = replace(entry.scenario, intervals=intervals)
    for asked in intervals:
        kind, name = INTERVALS[asked.method], f'interval="{asked.method}"'
        if asked.method == "wald":
            continue
        needs = dict(kind.needs)
        if Need.LIKELIHOOD in needs:
            if "mle" not in scenario.methods:
                raise DataError(
                    f'{name} is for the maximum-likelihood estimates, so methods must include "mle".'
                )
            needs[Need.FIXED_SUPPORT] = (
                "A study cannot follow the likelihood where they move its support. Study Wald intervals."
            )
        if kind.one_by_one:
            needs[Need.EXACT_TIMES] = 'Use "profile" or "boot-t".'
        require(name, needs, {**scenario.terms.family.lacks, **entry.scheme._lacks})
        if not any(asked.method == own for _, own in scenario.pairs):
            require(name, needs, lacks_of(scenario.methods[0]) if scenario.methods else {})
            raise DataError(f"{name} is for estimates other than Bayes's, so give at least one of methods.")
        if kind.resamples:
            require_draws((1 - asked.level) / 2, asked.replicates)
    if scenario.program.refits * len(scenario.targets) > _limits.MAX_STORED // 8:
        raise DataError(
            "That many bootstrap draws of that many quantities do not fit in memory. Ask for fewer."
        )
    return replace(entry, scenario=scenario)


def as_methods(methods: object) -> tuple[str, ...]:
    given = [] if methods is None else _options.listed(methods, "methods", allow_empty=True)
    named = dict[str, object]()
    for method, each in zip(map(as_method, given), given, strict=True):
        if named.setdefault(method, each) != each:
            raise DataError(f'Two of the methods are called "{method}". Give each a name of its own.')
    return tuple(named)


def as_tests(tests: object, methods: tuple[object, ...]) -> list[Test]:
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
    if (scenario.needs_fits or scenario.believers) and not model.parameters:
        model_to_fit(model)
    censored = not isinstance(scenario.rule, Complete)
    lacks = {Need.COMPLETE_DATA: f"not defined under censoring {scheme}"} if censored else {}
    for method in scenario.methods:
        require_method(method, {**scenario.terms.family.lacks, **scheme._lacks, **lacks})
    for planned in scenario.tests:
        require(planned.label, {Need.EXACT_TIMES: "Study the estimates alone."}, scheme._lacks)
        # With all the failures that a sample could have, a refusal would hold for every replicate.
        planned.test._prepare(scenario.n, scenario.n - censored, censored, len(planned.null.family.law.names))


def whole_work(entries: list[Entry], replicates: int) -> float:
    """The size by which a study is routed: its work for each length that would have to be compiled."""
    scenarios = [entry.scenario for entry in entries]
    job = tuple((scenario.program.estimators, scenario.program.length) for scenario in scenarios)
    effort = max(scenario.program.tested.effort for scenario in scenarios)
    lengths = len({scenario.program.length for scenario in scenarios})
    return whole_size(job, replicates * sum(scenario.values for scenario in scenarios) / lengths, effort)
