"""What makes two studies the same study, for a checkpoint.

Code is known by its values at fixed points, within a tolerance, so that an upgrade or a tidier way to
write a law changes nothing, and an edit to its mathematics does. The points are part of the format.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._plan import Entry
from jaxsurv.simulation._scenario import PlannedTest, Scenario
from jaxsurv.simulation._testing import Fits, Variants, statistics_of

_TOLERANCE = 1e-8
_PROBED_SAMPLES = 8
_PARTS = {
    "seed": "the seed",
    "n": "the sample sizes",
    "law": "the law that is drawn from (its parameters or its code)",
    "censoring": "the censoring",
    "model": "the fitted model (its parameters or its code)",
    "methods": "the methods",
    "start": "the start of the fits",
    "tests": "the tests (their options, calibration or code)",
}


def describe(entries: list[Entry]) -> list[dict[str, Any]]:
    return [_scenario(entry, None) for entry in entries]


def difference(stored: list[dict[str, Any]], entries: list[Entry]) -> str | None:
    """The first part in which `entries` are not the stored study, in words."""
    if len(stored) != len(entries):
        return "the number of laws, sample sizes or censoring schemes"
    for old, entry in zip(stored, entries, strict=True):
        new = _scenario(entry, old["tests"])
        for part, words in _PARTS.items():
            if not _agree(old[part], new[part]):
                return words
    return None


def _agree(old: Any, new: Any) -> bool:
    """An option that only one release knows is ignored, and so is a probe that one could not evaluate."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_agree(old[key], new[key]) for key in old.keys() & new.keys())
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_agree, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return old is None or new is None or bool(old == new)


def _scenario(entry: Entry, stored_tests: list[dict[str, Any]] | None) -> dict[str, Any]:
    scenario = entry.scenario
    log_quantiles = scenario.lifetimes.probes()
    stored = dict(enumerate(stored_tests or []))
    return {
        "seed": scenario.seed,
        "n": scenario.n,
        "law": _numbers([scenario.lifetimes.cured, *log_quantiles]),
        "censoring": entry.scheme._identity(),
        "model": _model(entry, np.array(log_quantiles)),
        "methods": list(scenario.methods),
        "start": "search" if scenario.start is None else scenario.start.tolist(),
        "tests": [
            _test(scenario, planned, stored.get(index, {})) for index, planned in enumerate(scenario.tests)
        ],
    }


def _numbers(values: Any) -> list[float | None]:
    return [float(f"{value:.11g}") if math.isfinite(value) else None for value in np.ravel(values)]


def _model(entry: Entry, log_quantiles: Floats) -> dict[str, Any]:
    """F(t) and t f(t), which stay bounded in the tails, where releases may differ in what overflows."""
    law = entry.scenario.law
    log_time = np.concatenate([log_quantiles[2::2], [-2.3, -0.7, 0.1, 0.9, 2.6]])
    values = []
    for theta in _probe_parameters(entry, math.exp(np.clip(np.median(log_quantiles), -600, 600))):
        found = Evaluator(law, theta).raw(log_time)
        with np.errstate(all="ignore"):
            values += _numbers(np.exp([found.log_cdf, found.log_pdf + log_time]))
    return {
        "ranges": [f"{name} in {_range(allowed)}" for name, allowed in law.constraints.items()],
        "values": values,
    }


def _range(allowed: Constraint) -> str:
    left, right = "(["[allowed.closed_lower], ")]"[allowed.closed_upper]
    return f"{left}{float(allowed.lower)!r}, {float(allowed.upper)!r}{right}"


def _probe_parameters(entry: Entry, median: float) -> list[Floats]:
    """Points away from special values; then each parameter in turn as a scale, a rate and a log scale."""
    constraints = list(entry.scenario.law.constraints.values())
    points = [
        np.array(
            [
                _inside(allowed, math.sin(1 + 2.3 * row + 3.7 * index))
                for index, allowed in enumerate(constraints)
            ]
        )
        for row in range(3)
    ]
    for index, allowed in enumerate(constraints):
        values = (median, 1 / median) if allowed.lower == 0 and allowed.upper == math.inf else ()
        for value in (math.log(median),) if allowed.lower == -allowed.upper == -math.inf else values:
            points.append(np.where(np.arange(len(constraints)) == index, value, points[0]))
    return points if np.isnan(entry.true).any() else [*points, entry.true]


def _inside(allowed: Constraint, position: float) -> float:
    if math.isfinite(allowed.lower) and math.isfinite(allowed.upper):
        return allowed.lower + (allowed.upper - allowed.lower) * (0.5 + 0.4 * position)
    if math.isfinite(allowed.lower):
        return allowed.lower + math.exp(position)
    return allowed.upper - math.exp(position) if math.isfinite(allowed.upper) else position


def _test(scenario: Scenario, planned: PlannedTest, stored: dict[str, Any]) -> dict[str, Any]:
    """A built-in test is known by its options, and a user's statistic by its values on the first samples."""
    test: Any = planned.test
    fields = {field.name: getattr(test, field.name) for field in dataclasses.fields(test) if field.repr}
    described = {"kind": type(test).__name__, "calibration": planned.calibration}
    if not any(map(callable, fields.values())):
        options = {
            name: "unset" if value is None else np.asarray(value).tolist() for name, value in fields.items()
        }
        return described | {"options": options}
    samples = scenario.samples(0, _PROBED_SAMPLES)
    # The estimates are stored, as another release would find them only to the optimiser's tolerance.
    theta = np.array(stored.get("at", []), dtype=float)
    if theta.shape != (_PROBED_SAMPLES, len(planned.null.law.names)):
        theta = scenario.null_fits(planned.null, samples).theta
        theta = np.array(_numbers(theta), dtype=float).reshape(theta.shape)
    variants = Variants.of(planned.test, planned.null.law, samples)
    values = statistics_of(variants, planned.null.law, Fits.given(theta), samples)[0]
    size = np.abs(values[np.isfinite(values)]).max(initial=0.0) or 1.0
    scaled = [value if math.isfinite(value) else str(value) for value in (values / size).tolist()]
    return described | {
        "at": [_numbers(row) for row in theta],
        "values": [math.log(size), *scaled],
    }
