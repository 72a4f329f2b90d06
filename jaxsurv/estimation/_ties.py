"""Whether failure times are rounded so coarsely that taking them as exact moves the estimate."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from jaxsurv._errors import warn
from jaxsurv.data._lifetimes import ROUNDINGS, Lifetimes, unrounded
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._likelihood import Rows
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._uncertainty.information import row_scores
from jaxsurv.models._model import law_of, theta_of
from jaxsurv.numerics._precision import Floats

_LARGEST_SHIFT = 0.5
"""In standard errors. A bias of this size takes a 95% interval down to 92%."""
_FEWEST_REPEATS = 5
TIED = "The failure times are tied"
"""How the note begins."""


def warned_of_ties(fit: Fit) -> Fit:
    """The fit, with a warning and a note if its times are too coarse to be taken as exact."""
    shifts = functools.partial(_shifts, fit)
    if fit.method != "mle" or (note := note_on_ties(fit.sample, list(fit.params), shifts)) is None:
        return fit
    warn(note)
    return replace(fit, notes=(note, *fit.notes))


def note_on_ties(
    sample: Sample, names: Sequence[str], shifts_at: Callable[..., Floats], may_be_counts: bool = True
) -> str | None:
    """`shifts_at(times, counts, step)` says how far rounding would move each of `names`.

    `may_be_counts` is False for sampling weights, which may be whole numbers too.
    """
    if sample.resolution is not None:
        return None
    times, index = np.unique(sample.time[sample.event], return_inverse=True)
    weights = sample.weights[sample.event]
    counts = np.bincount(index, weights).astype(float)
    # Whole weights are counts of units, but other weights say nothing of ties.
    units = (
        counts if may_be_counts and (weights == np.rint(weights)).all() else np.bincount(index).astype(float)
    )
    repeats = units.sum() - len(times)
    if repeats < _FEWEST_REPEATS or len(times) < 2:
        return None
    step, is_even = _step(times, units)
    if _rough_shift(times, counts, step) < _LARGEST_SHIFT / 4:
        return None
    shifts = shifts_at(times, counts, step)
    # A few ties among decimals come from rounding to the nearest, which moves an estimate far less.
    measured = step < 1 and units.mean() < 3
    if shifts.max() < _LARGEST_SHIFT * (2 if measured else 1):
        return None
    name = names[int(shifts.argmax())]
    value = f"{step:.6g}"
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


def _shifts(fit: Fit, times: Floats, counts: Floats, step: float) -> Floats:
    """For each parameter, its longest Newton step towards the fit under some rounding, in standard errors."""
    exact = Lifetimes(times, times)
    readings = [exact, *(unrounded(exact, step, rounding)[0] for rounding in ROUNDINGS)]
    lower, upper = (np.concatenate([reading[side] for reading in readings]) for side in (0, 1))
    event = lower == upper
    with np.errstate(divide="ignore"):
        rows = Rows(np.log(lower), event, np.ones(len(lower)), np.where(event, np.inf, np.log(upper)))
    scores = row_scores(law_of(fit.model), MLE, rows, theta_of(fit))[1].reshape(len(readings), len(times), -1)
    se = np.array(list(fit.se.values()))
    with np.errstate(all="ignore"):
        changes = counts @ _finite(scores[1:] - scores[0])
        return np.asarray(_finite(np.abs(changes @ _finite(fit.cov)) / se).max(axis=0))


def _finite(values: Floats) -> Floats:
    """A parameter on its bound has no error, and a time outside a law's support no score."""
    return np.where(np.isfinite(values), values, 0.0)
