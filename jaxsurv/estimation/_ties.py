"""Whether failure times are rounded so coarsely that taking them as exact moves the estimate."""

import numpy as np

from jaxsurv.data._lifetimes import ROUNDINGS, Spans, unrounded
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._terms import Spread
from jaxsurv.numerics._precision import Floats

_LARGEST_SHIFT = 0.5
"""In standard errors. A bias of this size takes a 95% interval down to 92%."""
_FEWEST_REPEATS = 5
_NUDGE = 1e-4
"""Over so small a share of a step, the terms follow the fitted vector in a straight line."""
TIED = "The failure times are tied"
"""How the note begins."""


def note_on_ties(fitted: Fitted, information: Spread | None = None) -> str | None:
    """`information` is the inverse of that, where the fit's own errors come from a sandwich."""
    sample = fitted.sample
    if sample.resolution is not None or fitted.method != "mle":
        return None
    times, index = np.unique(sample.time[sample.event], return_inverse=True)
    weights = sample.weights[sample.event]
    counts = np.bincount(index, weights).astype(float)
    # Whole weights are counts of units, but others, and sampling weights, say nothing of ties.
    are_counts = fitted.independent and (weights == np.rint(weights)).all()
    units = counts if are_counts else np.bincount(index).astype(float)
    repeats = units.sum() - len(times)
    if repeats < _FEWEST_REPEATS or len(times) < 2:
        return None
    step, is_even = _step(times, units)
    if _rough_shift(times, counts, step) < _LARGEST_SHIFT / 4:
        return None
    shifts = _shifts(fitted, information or fitted.spread, times, counts, step)
    # A few ties among decimals come from rounding to the nearest, which moves an estimate far less.
    measured = step < 1 and units.mean() < 3
    if shifts.max() < _LARGEST_SHIFT * (2 if measured else 1):
        return None
    name = list(fitted.terms.ranges)[int(shifts.argmax())]
    value = f"{step:.6g}"
    if fitted.family.base.causes:
        return (
            f"{TIED}, in steps of {value}, and were taken as exact. If they are not, {name} may be off by "
            f"{shifts.max():.1f} standard errors. If they were rounded up or down, move them by half a step. "
            "A resolution of 0 says that they are to be taken as they are."
        )
    rounded = f"resolution={value} (--resolution {value})" if is_even else "resolution= (--resolution)"
    return (
        f"{TIED}, in steps of {value}{'' if is_even else ' or more'}, and were taken as exact. If they are "
        f"not, {name} may be off by {shifts.max():.1f} standard errors. For rounded times give js.Sample or "
        f'js.read {rounded}, and say with rounding= (--rounding) whether they were rounded "up", "down" or '
        'to the "nearest". Failures found at uneven inspections need intervals, each from the inspection '
        "before. If the times are exact, a resolution of 0 says so."
    )


def _step(times: Floats, units: Floats) -> tuple[float, bool]:
    """The step of the times, and whether they are spaced evenly by it."""
    heaped = units >= 3
    if heaped.sum() > 1 and units[heaped].sum() > 0.8 * units.sum():
        # A few precise times among the heaps do not make the rest precise.
        gaps = np.diff(times[heaped] if heaped.sum() > 2 else times)
        return float(gaps.min()), bool(np.mean(gaps < 1.2 * gaps.min()) > 0.6)
    gaps = np.diff(times)
    for step in gaps.min() / np.arange(1, 11):
        if np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.05) > 0.8:
            return float(step), True
    return float(gaps.min()), False


def _rough_shift(times: Floats, counts: Floats, step: float) -> float:
    """Half a step, in standard errors of the mean log time. It spares most samples a compilation."""
    logs = np.log(times)
    spread = np.sqrt(np.average((logs - np.average(logs, weights=counts)) ** 2, weights=counts))
    return float(counts @ (step / 2 / times) / np.sqrt(counts.sum()) / spread)


@np.errstate(all="ignore")
def _shifts(fitted: Fitted, information: Spread, times: Floats, counts: Floats, step: float) -> Floats:
    """For each term, its longest Newton step towards the fit under some rounding, in standard errors."""
    sample, design, totals = fitted.sample, fitted.design, []
    if design is not None:
        times, counts, design = (column[sample.event] for column in (sample.time, sample.weights, design))
    exact = Spans(times, times)
    for lower, upper, *_ in (exact, *(unrounded(exact, step, rounding)[0] for rounding in ROUNDINGS)):
        rows = Rows(np.log(lower), lower == upper, counts, np.where(lower == upper, np.inf, np.log(upper)))
        totals.append(counts @ _finite(fitted.family.scores(log_likelihood, rows, fitted.theta, design)[1]))
    se, correlation = map(_finite, information)
    moves = (np.array(totals[1:]) - totals[0]) * se @ correlation * se
    here, errors = fitted.terms.values(fitted.theta[None], fitted.spread)
    nearby = fitted.terms.values(fitted.theta + _NUDGE * moves)[0]
    return np.asarray(_finite(np.abs(nearby - here) / _NUDGE / errors).max(axis=0))


def _finite(values: Floats) -> Floats:
    """A parameter on its bound has no error, and a time outside a law's support no score."""
    return np.where(np.isfinite(values), values, 0.0)
