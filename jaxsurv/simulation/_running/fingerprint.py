"""What makes two studies the same study, for a checkpoint.

Code is known by its values, within a tolerance, so that an upgrade or a tidier way to write a law changes
nothing, and an edit to its mathematics does. The points of those values are stored with them: a later release
may choose other points, and would find the same estimates only to the optimiser's tolerance.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from jaxsurv.estimation._block import estimates
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._probes import typical_value
from jaxsurv.numerics._batching import padded
from jaxsurv.numerics._precision import AnyArray, Floats
from jaxsurv.numerics._user_arrays import restored_times
from jaxsurv.simulation._grid import Entry
from jaxsurv.simulation._plans.independent import RandomLaw
from jaxsurv.simulation._program import PlannedTest, null_fits
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._scenario import Scenario
from jaxsurv.statistics._block import Fits, statistics

Description = dict[str, Any]

_TOLERANCE = 1e-8
_PROBED_SAMPLES, _PROBED_VALUES = 8, 1 << 15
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
    "methods": "the methods, or the kind or confidence of their intervals, or the quantities (or their code)",
    "start": "the start of the fits",
    "tests": "the tests (their options, calibration or code)",
}
_LATER_PARTS = {
    "regression": "the regression (its kind, its columns, its coefficients or the fitted law), or the "
    "groups' sizes",
    "never censored": "the share that the censoring law never censors",
}
"""Only a study that they concern has these, and no manifest of release 0.2.0 or before does."""
_SKETCHES = 4


def describe(entries: list[Entry]) -> list[Description]:
    return [_scenario(entry, _model_points(entry), {}) for entry in entries]


def began_afresh(stored: list[Description], entries: list[Entry]) -> bool:
    """Whether a bootstrap that would now keep the order of censorings began without."""
    kept = any("bootstrap" in test for scenario in stored for test in scenario["tests"])
    scenarios = [entry.scenario for entry in entries]
    return not kept and any(each.keeps_order(planned) for each in scenarios for planned in each.tests)


def compared(stored: list[Description], entries: list[Entry]) -> tuple[str | None, list[str]]:
    """In words: the first part in which a study is not the stored one, and those that were not stored."""
    if len(stored) != len(entries):
        return "the number of laws, sample sizes or censoring schemes", []
    unknown = []
    for old, entry in zip(stored, entries, strict=True):
        points = old["model"] if old["ranges"] == _ranges(entry.scenario.terms.ranges) else []
        new = _scenario(entry, points, dict(enumerate(old["tests"])))
        for part, words in (_PARTS | _LATER_PARTS).items():
            # A start may be a tiny rate. A regression's has coefficients that are 0 but for rounding.
            floor = 0.0 if part == "start" and "regression" not in new else _TOLERANCE
            if part in new and part not in old:
                unknown.append(words)
            elif not _agree(old.get(part), new.get(part), floor):
                return words, []
    return None, list(dict.fromkeys(unknown))


def _agree(old: object, new: object, floor: float) -> bool:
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
    recorded = [
        [a.method, a.level, *[a.replicates] * INTERVALS[a.method].resamples] for a in scenario.intervals
    ]
    if [kind for kind, *_ in recorded] == ["wald"] and not scenario.quantities:
        recorded = []
    terms, start = scenario.terms, scenario.start
    described = {
        "seed": scenario.seed,
        "n": scenario.n,
        "law": _numbers([scenario.lifetimes.cured, *scenario.lifetimes.probes()]),
        "censoring": (own := entry.scheme._identity()) + (_own_scheme(scenario) if "custom" in own else []),
        "ranges": _ranges(terms.ranges),
        "model": [point | {"values": _numbers(_values_at(terms.family.base, point))} for point in points],
        "methods": [
            *map(str, scenario.methods),
            *recorded,
            *_own_methods(scenario),
            *_priors(scenario),
            *_quantities(scenario),
        ],
        "start": "search" if start is None else _numbers(terms.values(start[None])[0]),
        "tests": [_test(scenario, test, stored_tests.get(at, {})) for at, test in enumerate(scenario.tests)],
    }
    if scenario.design is not None:
        described["regression"] = _on_design(scenario, scenario.design)
    if isinstance(entry.scheme, RandomLaw):
        described["never censored"] = Lifetimes.of(entry.scheme.law).cured
    return described


def _own_scheme(scenario: Scenario) -> list[float | str]:
    """A user's functions are known by what they give on the first samples."""
    rows = take(
        jax.device_get(scenario.samples(0, _probed(scenario))[0].rows),
        (slice(_probed(scenario)), slice(scenario.n)),
    )
    return _outline(np.exp(rows.log_time)) + _outline(rows.event + 1.0)


def _probed(scenario: Scenario) -> int:
    return min(max(_PROBED_VALUES // scenario.n, 1), 256)


def _own_methods(scenario: Scenario) -> Iterator[Description]:
    for criterion in (estimator.criterion for estimator in scenario.program.estimators):
        if function := criterion.solve or criterion.whole:
            rows = take(
                jax.device_get(scenario.samples(0, _probed(scenario))[0].rows), slice(_probed(scenario))
            )
            at = [_plain_values(scenario.law, len(rows.event), scenario.start)] if criterion.whole else []
            yield {"values": _outline(jax.vmap(function)(restored_times(rows.log_time), rows.event, *at))}


def _priors(scenario: Scenario) -> Iterator[Description]:
    for each in scenario.believers:
        own, theta = each.stance.belief.own, _plain_values(scenario.law, 64, scenario.start)
        about = {
            "labels": [*each.labels],
            "approximation": each.approximation,
            "level": scenario.interval.level,
        }
        yield about | {"prior": each.stance.text, "values": _outline(jax.vmap(own)(theta)) if own else []}


def _quantities(scenario: Scenario) -> Iterator[Description]:
    family = scenario.terms.family
    for each in scenario.quantities:
        described = {
            "labels": [*each.labels],
            "true": _outline(each.true),
            "range": _ranges({"": each.quantity._within}),
        }
        if each.quantity._of_parameters:
            theta = _plain_values(family.law, 64, scenario.start)
            described["values"] = _outline(
                jax.vmap(functools.partial(each.gauge.at, family, each.points))(theta)
            )
        yield described


def _plain_values(law: Law, count: int, start: Floats | None = None) -> Floats:
    """Vectors spread over the ranges. With a `start`, every other one lies around it."""
    waves = np.sin(1 + 2.3 * np.arange(count)[:, None] + 3.7 * np.arange(len(law.names)))
    theta = np.array([[*map(typical_value, law.constraints.values(), row.tolist())] for row in waves])
    if start is not None:
        theta[::2] = start * (1 + waves[::2] / 4)
    return theta


def _outline(values: AnyArray) -> list[float | str]:
    """A sketch that notices a small relative change in any of them, whatever their unit."""
    values = np.ravel(values)
    with np.errstate(all="ignore"):
        logs = np.nan_to_num(np.log(np.abs(values)), nan=750.0, posinf=760.0, neginf=-760.0)
    return _numbers(_sketch(logs + np.pi * (values < 0)))


def _on_design(scenario: Scenario, design: Floats) -> Description:
    kind, tables = scenario.terms.identity(design)
    sketches = [_numbers(_sketch(table)) for table in (*tables, *scenario.lifetimes.sketched())]
    return {"kind": kind, "ranges": _ranges(scenario.terms.family.base.constraints), "tables": sketches}


def _sketch(rows: Floats) -> Floats:
    """A few weighted sums, which change with any row and with the order, but do not grow with the rows."""
    places = np.arange(len(rows))
    weights = np.cos(np.outer(np.arange(1, _SKETCHES + 1), places * places % 1_000_003))
    return np.asarray(weights @ rows / math.sqrt(len(rows)))


def _numbers(values: Any) -> list[float | str]:
    """Strict JSON has no NaN or infinity, so those become text that `float` reads back."""
    return [float(f"{value:.11g}") if math.isfinite(value) else str(value) for value in np.ravel(values)]


def _ranges(ranges: Mapping[str, Constraint]) -> list[str]:
    return [
        f"{name} in {'(['[allowed.closed_lower]}{float(allowed.lower)!r}, "
        f"{float(allowed.upper)!r}{')]'[allowed.closed_upper]}"
        for name, allowed in ranges.items()
    ]


def _values_at(law: Law, point: Description) -> Floats:
    """F(t) and t f(t), as two rows. Neither depends on the unit of time."""
    log_time = np.array(point["log_time"], dtype=float)
    found = Evaluator(law, np.array(point["at"], dtype=float)).raw(log_time)
    with np.errstate(all="ignore"):
        return np.asarray(np.exp([found.log_cdf, found.log_pdf + log_time]))


def _model_points(entry: Entry) -> list[Description]:
    """Where the study's first fits start and land, and plain values in case those hide a parameter."""
    scenario, family = entry.scenario, entry.scenario.terms.family
    law, near = family.base, [] if scenario.start is None else [scenario.start]
    if scenario.needs_fits:
        samples, _, wanted = scenario.samples(0, _PROBED_SAMPLES)
        estimator = (*scenario.program.estimators, scenario.program.tested)[0]
        fits = jax.device_get(Fits.of(estimates(estimator, samples, scenario.start, wanted)))
        near += list(fits.theta[fits.usable][:4])
    near = list(map(family.of_base, near))
    plain = list(_plain_values(law, 3))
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
    test = planned.test
    described: Description = {"kind": type(test).__name__, "calibration": planned.calibration}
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
    (samples, failures, wanted), law = scenario.samples(0, _PROBED_SAMPLES), planned.null.family.law
    at = stored.get("at")
    if at is None or np.shape(at) != (_PROBED_SAMPLES, len(law.names)):
        fits = null_fits(planned.null, scenario.program.tested, samples, scenario.start, wanted, {})
        at = [_numbers(row) for row in np.asarray(fits.theta)[:_PROBED_SAMPLES]]
    theta = padded(np.array(at, dtype=float).reshape(_PROBED_SAMPLES, -1), (wanted.size, len(law.names)))
    found = statistics(test, planned.null.family, Fits.given(theta, wanted), samples, failures)
    values = found[0][:_PROBED_SAMPLES]
    size = np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
    return described | {"at": at, "values": _numbers([math.log(size), *values / size])}
