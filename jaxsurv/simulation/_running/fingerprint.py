"""What makes two studies the same study, for a checkpoint.

Code is known by its values, within a tolerance, so that an upgrade or a tidier way to write a law changes
nothing, and an edit to its mathematics does. The points of those values are stored with them: a later release
may choose other points, and would find the same estimates only to the optimiser's tolerance.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsurv.estimation._block import estimates
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._probes import typical_value
from jaxsurv.numerics._batching import padded
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._grid import Entry
from jaxsurv.simulation._program import PlannedTest, null_fits
from jaxsurv.simulation._regression import RegressionScenario
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._sampling.rows import RowLifetimes
from jaxsurv.simulation._scenario import Scenario
from jaxsurv.simulation.censoring import RandomLaw
from jaxsurv.statistics._block import Fits, statistics

Description = dict[str, Any]

_TOLERANCE = 1e-8
_PROBED_SAMPLES = 8
_PLAIN_LOG_TIMES = np.array([-2.3, -0.7, 0.1, 0.9, 2.6])
_TAIL = 1e-4
"""Beyond this share of either tail, releases may differ in what overflows or cancels."""
_PARTS = {
    "seed": "the seed",
    "n": "the sample sizes",
    "law": "the law that is drawn from (its parameters or its code)",
    "censoring": "the censoring",
    "ranges": "the names or ranges of the fitted model's parameters",
    "model": "the code of the fitted model",
    "methods": "the methods, or the kind or confidence of their intervals",
    "start": "the start of the fits",
    "tests": "the tests (their options, calibration or code)",
}
_LATER_PARTS = {
    "regression": "the regression (its kind, its columns, its coefficients or the fitted law)",
    "never censored": "the share that the censoring law never censors",
}
"""Only a study that they concern has these, and no manifest of release 0.2.0 or before does."""
_SKETCHES = 4
_NEVER = 750.0
"""It stands for the log lifetime of a cured unit, and no other is as long."""


def describe(entries: list[Entry]) -> list[Description]:
    return [_scenario(entry, _model_points(entry), {}) for entry in entries]


def as_begun(stored: list[Description], entries: list[Entry]) -> list[Entry]:
    """A study that began before a bootstrap could keep the order of censorings goes on as it began."""
    if any("bootstrap" in test for scenario in stored for test in scenario["tests"]):
        return entries
    return [
        dataclasses.replace(entry, scenario=dataclasses.replace(entry.scenario, may_keep_order=False))
        if any(map(entry.scenario.keeps_order, entry.scenario.tests))
        else entry
        for entry in entries
    ]


class Comparison(NamedTuple):
    """In words: the first part in which a study is not the stored one, and those that were not stored."""

    difference: str | None
    unknown: list[str]


def compared(stored: list[Description], entries: list[Entry]) -> Comparison:
    if len(stored) != len(entries):
        return Comparison("the number of laws, sample sizes or censoring schemes", [])
    unknown = []
    for old, entry in zip(stored, entries, strict=True):
        points = old["model"] if old["ranges"] == _ranges(entry.scenario.law) else []
        new = _scenario(entry, points, dict(enumerate(old["tests"])))
        for part, words in (_PARTS | _LATER_PARTS).items():
            # A start may be a tiny rate. A regression's has coefficients that are 0 but for rounding.
            floor = 0.0 if part == "start" and "regression" not in new else _TOLERANCE
            if part in new and part not in old:
                unknown.append(words)
            elif not _agree(old.get(part), new.get(part), floor):
                return Comparison(words, [])
    return Comparison(None, list(dict.fromkeys(unknown)))


def _agree(old: Any, new: Any, floor: float) -> bool:
    """Numbers agree within a relative tolerance, or within `floor` of each other."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_agree(old[key], new[key], floor) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(_agree(*pair, floor) for pair in zip(old, new, strict=True))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_TOLERANCE, abs_tol=floor)
    return bool(old == new)


def _scenario(entry: Entry, points: list[Description], stored_tests: dict[int, Description]) -> Description:
    scenario = entry.scenario
    recorded = [] if scenario.interval == "wald" else [[scenario.interval, scenario.confidence]]
    described = {
        "seed": scenario.seed,
        "n": scenario.n,
        "law": _numbers([scenario.lifetimes.cured, *scenario.lifetimes.probes()]),
        "censoring": entry.scheme._identity(),
        "ranges": _ranges(scenario.law),
        "model": [point | {"values": _numbers(_values_at(_family(scenario), point))} for point in points],
        "methods": [*scenario.methods, *recorded],
        "start": "search" if scenario.start is None else _numbers(scenario.start),
        "tests": [
            _test(scenario, planned, stored_tests.get(index, {}))
            for index, planned in enumerate(scenario.tests)
        ],
    }
    if isinstance(scenario, RegressionScenario):
        described["regression"] = _regression(scenario)
    if isinstance(entry.scheme, RandomLaw):
        described["never censored"] = Lifetimes.of(entry.scheme.law).cured
    return described


def _family(scenario: Scenario) -> Law:
    """The fitted law, without its covariates."""
    return scenario.structure.law.base if isinstance(scenario, RegressionScenario) else scenario.law


def _regression(scenario: RegressionScenario) -> Description:
    """The columns are the user's, since the records are: the fitted ones are the same in any unit."""
    structure, lifetimes, columns = scenario.structure, scenario.lifetimes, []
    assert isinstance(lifetimes, RowLifetimes)
    own = structure.law.own
    for part, inner, _ in structure.placed():
        basis, design = part.basis, _sketch(scenario.design[:, inner.start - own : inner.stop - own])
        standard = design @ np.linalg.inv(basis.to_user * basis.spread[:, None])
        columns.append(_numbers([np.log(basis.spread), basis.mean / basis.spread, *standard]))
    return {
        "kind": structure.request.kind,
        "ranges": _ranges(_family(scenario)),
        "columns": columns,
        "lifetimes": _numbers(_sketch(np.minimum(lifetimes.log_times, _NEVER))),
    }


def _sketch(rows: Floats) -> Floats:
    """A few weighted sums, which change with any row and with the order, but do not grow with the rows."""
    places = np.arange(len(rows))
    weights = np.cos(np.outer(np.arange(1, _SKETCHES + 1), places * places % 1_000_003))
    return np.asarray(weights @ rows / math.sqrt(len(rows)))


def _numbers(values: Any) -> list[float | str]:
    """Strict JSON has no NaN or infinity, so those become text that `float` reads back."""
    return [float(f"{value:.11g}") if math.isfinite(value) else str(value) for value in np.ravel(values)]


def _ranges(law: Law) -> list[str]:
    return [
        f"{name} in {'(['[allowed.closed_lower]}{float(allowed.lower)!r}, "
        f"{float(allowed.upper)!r}{')]'[allowed.closed_upper]}"
        for name, allowed in law.constraints.items()
    ]


def _values_at(law: Law, point: Description) -> Floats:
    """F(t) and t f(t), as two rows. Neither depends on the unit of time."""
    log_time = np.array(point["log_time"], dtype=float)
    found = Evaluator(law, np.array(point["at"], dtype=float)).raw(log_time)
    with np.errstate(all="ignore"):
        return np.asarray(np.exp([found.log_cdf, found.log_pdf + log_time]))


def _model_points(entry: Entry) -> list[Description]:
    """Where the study's first fits land, the truth, and plain values in case those hide a parameter."""
    scenario, law = entry.scenario, _family(entry.scenario)
    near = [entry.true]
    if isinstance(scenario, RegressionScenario):
        near = scenario.typical_parameters()
    elif scenario.needs_fits:
        samples, _, wanted = scenario.samples(0, _PROBED_SAMPLES)
        estimator = (*scenario.program.estimators, scenario.program.tested)[0]
        fits = jax.device_get(Fits.of(estimates(estimator, samples, scenario.start, wanted)))
        near += list(fits.theta[fits.usable][:4])
    ranges = list(law.constraints.values())
    plain = [
        [
            typical_value(allowed, math.sin(1 + 2.3 * row + 3.7 * index))
            for index, allowed in enumerate(ranges)
        ]
        for row in range(3)
    ]
    points = []
    for group, log_time in ((near, np.array(scenario.lifetimes.probes()[2::2])), (plain, _PLAIN_LOG_TIMES)):
        for theta in group:
            at = np.asarray(theta, dtype=float).tolist()
            cdf, slope = _values_at(law, {"at": at, "log_time": log_time})
            sound = (np.abs(cdf - 0.5) < 0.5 - _TAIL) & np.isfinite(slope) & np.isfinite(at).all()
            if sound.any():
                points.append({"at": at, "log_time": log_time[sound].tolist()})
    return points


def _test(scenario: Scenario, planned: PlannedTest, stored: Description) -> Description:
    """A built-in test is known by its options, and a user's statistic by its values on the first samples."""
    test: Any = planned.test
    described = {"kind": type(test).__name__, "calibration": planned.calibration}
    if scenario.keeps_order(planned):
        described["bootstrap"] = "same order"
    # Defaults are left out, so that a release can add an option.
    options = {
        field.name: getattr(test, field.name)
        for field in dataclasses.fields(test)
        if getattr(test, field.name) != field.default
    }
    if not any(map(callable, options.values())):
        return described | {"options": {name: np.asarray(value).tolist() for name, value in options.items()}}
    (samples, failures, wanted), law = scenario.samples(0, _PROBED_SAMPLES), planned.null.law
    at = stored.get("at")
    if at is None or np.shape(at) != (_PROBED_SAMPLES, len(law.names)):
        fits = null_fits(planned.null, scenario.program.tested, samples, scenario.start, wanted, {})
        at = [_numbers(row) for row in np.asarray(fits.theta)[:_PROBED_SAMPLES]]
    theta = padded(np.array(at, dtype=float).reshape(_PROBED_SAMPLES, -1), (wanted.size, len(law.names)))
    values = statistics(test, law, Fits.given(theta, wanted), samples, failures)[0][:_PROBED_SAMPLES]
    size = np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
    return described | {"at": at, "values": _numbers([math.log(size), *values / size])}
