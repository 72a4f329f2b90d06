"""Turnbull's estimate: the maximum of the likelihood over all laws, for any censoring and truncation.

All its mass lies in a few disjoint *spans*, and each row is a run of consecutive spans. So the likelihood
and its gradient are differences of running sums, and a step costs as much as one pass over the rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxsurv._errors import warn
from jaxsurv._lazy import pd
from jaxsurv.data._checks import Floats
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._nonparametric import TabulatedCurve, checked_shares, step_values
from jaxsurv.data._sample import Sample, counted, lifetimes_of

_TOLERANCE = 1e-9
_MOST_STEPS = 10_000
_SAME_TIME = 1e-13
"""Bounds this close, in relative terms, differ only by arithmetic, as 0.3 - 0.1 does from 0.2."""

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False, repr=False)
class TurnbullCurve(TabulatedCurve):
    """The chance `mass` of failing in each span (`start`, `time`], and the survival `estimate` after it.

    A span with equal ends is one exact time. The data do not say where within a span its mass lies.
    `loglik` is the log of the chance of the data under this estimate.
    """

    start: Floats
    time: Floats
    mass: Floats
    estimate: Floats
    loglik: float

    def __call__(self, t: ArrayLike) -> Floats:
        """Survival at `t`. Inside a span it is the highest possible value: the drop comes at the end."""
        return step_values(self.time, self.estimate, 1.0, t)

    def quantile(self, probabilities: ArrayLike) -> "pd.DataFrame":
        """The times by which these shares have failed: columns `probability`, `estimate`, `start`, `end`.

        Each lies somewhere in the span from `start` to `end`, which is not a confidence interval.
        `estimate` spreads the span's mass evenly, and is NaN in a span that has no end.

        Args:
            probabilities: One share or several, between 0 and 1.

        >>> turnbull(Sample.intervals([0, 2], [2, 4])).quantile(0.75)["estimate"].tolist()
        [3.0]
        """
        shares = np.array(checked_shares(probabilities))
        span = np.searchsorted(1 - self.estimate, shares - _TOLERANCE)
        start, end = self.start[span], self.time[span]
        part = (1 - (1 - shares - self.estimate[span]) / self.mass[span]).clip(0, 1)
        estimate = start + part * np.where(end < np.inf, end - start, np.nan)
        return pd.DataFrame({"probability": shares, "estimate": estimate, "start": start, "end": end})

    def __repr__(self) -> str:
        return f"<Turnbull estimate on {counted(len(self.time), 'span')}>"


class _Runs(NamedTuple):
    """Each row fails in the spans first:last, and could have been seen only in the spans entry:limit."""

    first: Indices
    last: Indices
    entry: Indices
    limit: Indices
    weights: Floats


def turnbull(sample: object) -> TurnbullCurve:
    """Turnbull's estimate of survival, for left, right and interval censoring, and truncation on either side.

    For exact and right-censored times it is the Kaplan-Meier estimate. Under truncation, survival is
    conditional on failing between the earliest entry and the latest truncation time.

    Args:
        sample: A `Sample`, or anything that becomes one.

    >>> curve = turnbull(Sample.intervals([0, 0, 2, 4], [2, 2, 4, float("inf")]))
    >>> curve([2, 4]).tolist()
    [0.5, 0.25]
    """
    start, end, runs = _spans(as_sample(sample))
    spans, runs = _linked(runs, start, end)
    mass = _maximum(runs, spans.stop - spans.start)
    failing, seen = _chances(runs, mass)
    held = mass > 100 * _TOLERANCE * failing.min()
    mass = mass[held] / mass[held].sum()
    survival = np.append(np.cumsum(mass[:0:-1])[::-1], 0.0)
    loglik = float(runs.weights @ np.log(failing / seen))
    return TurnbullCurve(start[spans][held], end[spans][held], mass, survival, loglik)


def _spans(sample: Sample) -> tuple[Floats, Floats, _Runs]:
    """The spans' ends, and the distinct rows. Truncation times bound spans too (Frydman's correction)."""
    lower, upper, entry, truncation, _ = lifetimes_of(sample)
    entry = np.zeros(len(sample)) if entry is None else entry
    truncation = np.full(len(sample), np.inf) if truncation is None else truncation
    times, index = np.unique([lower, upper, entry, truncation], return_inverse=True)
    is_new = np.append(True, times[1:] > times[:-1] * (1 + _SAME_TIME))
    # The time of rank k is the stretch from the mark 2k to the mark 2k + 1, so an exact failure has width.
    marks = 2 * (np.cumsum(is_new) - 1)[index.reshape(4, -1)] + 1
    marks[0] -= marks[0] == marks[1]
    marks[2] = np.where(entry > 0, np.minimum(marks[2], marks[0]), 0)
    opening, closing = np.unique(marks[[0, 3]]), np.unique(marks[[1, 2]])
    following = np.append(closing, np.inf)[np.searchsorted(closing, opening, side="right")]
    size = int(marks.max()) + 1
    possible = _covering(marks[0], marks[1], np.ones(len(sample)), size)[opening] > 0
    kept = possible & (following <= np.append(opening[1:], size))
    starts, ends = opening[kept], following[kept].astype(np.intp)
    rows, index = np.unique(np.searchsorted(starts, marks), axis=1, return_inverse=True)
    runs = _Runs._make([*rows, np.bincount(index.ravel(), sample.weights)])
    return times[is_new][starts // 2], times[is_new][ends // 2], runs


def _linked(runs: _Runs, start: Floats, end: Floats) -> tuple[slice, _Runs]:
    """The spans that can hold mass, and their rows.

    If no unit is seen to outlive a span, the maximum ends there, as Kaplan-Meier's does when its risk set
    empties. Right truncation mirrors that.
    """
    count, ones = len(start), np.ones(len(runs.weights))
    low, high = 0, count
    if (runs.limit == count).all():
        high = int(np.argmin(_covering(runs.entry, runs.first, ones, count) > 0)) + 1
    elif not runs.entry.any():
        low = int(np.flatnonzero(_covering(runs.last, runs.limit, ones, count) == 0)[-1])
    if (low, high) == (0, count):
        return slice(low, high), runs
    side = f"after {end[high - 1]:g}" if high < count else f"before {start[low]:g}"
    warn(
        f"Turnbull's estimate puts no mass {side}, because no unit was under observation on both sides of "
        "that time. It is unreliable: use a range of ages in which more units could be seen."
    )
    kept = (runs.entry < high) & (runs.limit > low)
    places = [column[kept].clip(low, high) - low for column in runs[:4]]
    return slice(low, high), _Runs._make([*places, runs.weights[kept]])


def _covering(first: Indices, last: Indices, values: Floats, count: int) -> Floats:
    """For each span, the sum of the values of the runs that hold it."""
    return np.cumsum(np.bincount(first, values, count + 1) - np.bincount(last, values, count + 1))[:-1]


def _chances(runs: _Runs, mass: Floats) -> tuple[Floats, Floats]:
    """Each row's chance of failing where it did, and of being seen."""
    beyond = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
    return beyond[runs.first] - beyond[runs.last], beyond[runs.entry] - beyond[runs.limit]


def _slopes(runs: _Runs, mass: Floats) -> tuple[Floats, Floats]:
    """The gradient of the log-likelihood in the masses is the first of these less the second."""
    failing, seen = _chances(runs, mass)
    gain = _covering(runs.first, runs.last, runs.weights / failing, len(mass))
    return gain, _covering(runs.entry, runs.limit, runs.weights / seen, len(mass))


def _maximum(runs: _Runs, count: int) -> Floats:
    """Self-consistency steps, sure but slow, in turn with steps that can empty a span or fill it."""
    exact = runs.last - runs.first == 1
    if (exact | (runs.last == count)).all() and (runs.limit == count).all():  # Kaplan and Meier's case
        failures = np.bincount(runs.first[exact], runs.weights[exact], count)[:-1]
        survivors = _covering(runs.entry, runs.first, runs.weights, count)[:-1]
        return -np.diff(np.cumprod(survivors / (survivors + failures)), prepend=1, append=0)
    mass = np.full(count, 1 / count)
    for _ in range(_MOST_STEPS):
        gain, loss = _slopes(runs, mass)
        # The likelihood is at its maximum when no span would raise it by taking more mass.
        if (gain / loss).max() < 1 + _TOLERANCE:
            return mass
        mass = mass * gain / loss
        mass = _convex_minorant_step(runs, mass / mass.sum())
    warn(
        "Turnbull's estimate has not settled, and is only approximate. Under truncation that happens when "
        "few units link one range of ages with the next."
    )
    return mass


def _convex_minorant_step(runs: _Runs, mass: Floats) -> Floats:
    """A Newton step in the CDF with a diagonal Hessian, kept increasing, and halved until it is uphill."""
    from scipy.optimize import isotonic_regression

    (failing, seen), (gain, loss) = _chances(runs, mass), _slopes(runs, mass)
    bends = runs.weights / failing**2
    curvature = sum(np.bincount(ends, bends, len(mass) + 1) for ends in (runs.first, runs.last))
    curvature = np.maximum(np.asarray(curvature)[1:-1], bends.min())
    target = np.cumsum(mass)[:-1] - np.diff(gain - loss) / curvature
    step = np.diff(isotonic_regression(target, weights=curvature).x.clip(0, 1), prepend=0, append=1) - mass
    more_failing, more_seen = _chances(runs, step)
    for length in (1.0, 0.5, 0.25, 0.125):
        if (length * more_failing > -0.99 * failing).all():
            change = np.log1p(length * more_failing / failing) - np.log1p(length * more_seen / seen)
            if runs.weights @ change > 0:
                return np.asarray(mass + length * step)
    return mass
