"""Estimates that assume no law: Kaplan-Meier, Nelson-Aalen and the total time on test."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, warn
from jaxsurv._lazy import pd
from jaxsurv._options import fraction, listed, normal_quantile
from jaxsurv.data._checks import Floats
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, counted, refuse_intervals

_USE_TURNBULL = " js.turnbull estimates survival from such data."
_LEVEL_TOLERANCE = 1e-9


class Quantile(NamedTuple):
    """A time with its limits. One that the data do not reach is NaN."""

    estimate: float
    lower: float
    upper: float


def step_values(time: Floats, values: Floats, initial: float, t: ArrayLike) -> Floats:
    """A right-continuous step function, which is `initial` before the first of `time`."""
    try:
        times = np.asarray(t, np.float64)
    except (TypeError, ValueError):
        raise DataError("t must be a number or an array of numbers.") from None
    steps = np.append(initial, values)[np.searchsorted(time, times, side="right")]
    return np.where(np.isnan(times), np.nan, steps)[()]


def checked_shares(probabilities: ArrayLike) -> list[float]:
    return [fraction(share, "Each probability") for share in listed(probabilities, "probabilities")]


def _crossing(time: Floats, survival: Floats, level: float) -> float:
    """When a curve first falls to `level`, or the middle of a stretch that lies exactly on it."""
    reached, passed = (time[survival <= level * (1 + side * _LEVEL_TOLERANCE)] for side in (1, -1))
    return float(reached[0] + (passed[0] if len(passed) else time[-1])) / 2 if len(reached) else np.nan


class TabulatedCurve:
    def to_frame(self) -> "pd.DataFrame":
        """One row for each distinct time, or span."""
        return pd.DataFrame({name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)})

    def __str__(self) -> str:
        table = self.to_frame().to_string(index=False, max_rows=60, float_format="{:.6g}".format)
        return f"{repr(self)[1:-1]}\n{table}"


@dataclass(frozen=True, eq=False, repr=False)
class StepCurve(TabulatedCurve):
    """An estimate at each distinct time of a sample. Call it as a right-continuous step function.

    `lower` and `upper` are pointwise limits at `level`. `at_risk`, `events` and `censored` are weights.
    """

    name: str
    level: float
    initial: float
    time: Floats
    at_risk: Floats
    events: Floats
    censored: Floats
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    def __call__(self, t: ArrayLike) -> Floats:
        """The estimate at `t`. Past the largest time it keeps its last value."""
        return self._at(self.estimate, t)

    def confint(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """The pointwise lower and upper limits at `t`."""
        return self._at(self.lower, t), self._at(self.upper, t)

    def _at(self, values: Floats, t: ArrayLike) -> Floats:
        return step_values(self.time, values, self.initial, t)

    def median(self) -> Quantile:
        """The time by which half have failed, with the limits of `quantile`.

        >>> kaplan_meier("pike_rats").median().estimate
        216.0
        """
        return self._quantile(0.5)

    def quantile(self, probabilities: ArrayLike) -> "pd.DataFrame":
        """The times by which these shares have failed: columns `probability`, `estimate`, `lower`, `upper`.

        The limits are Brookmeyer and Crowley's: the times at which the pointwise limits reach that share.
        A value that the curve never reaches is NaN.

        Args:
            probabilities: One share or several, between 0 and 1.

        >>> kaplan_meier([1, 2, 3, 4]).quantile([0.1, 0.5])["estimate"].tolist()
        [1.0, 2.5]
        """
        rows = [(share, *self._quantile(share)) for share in checked_shares(probabilities)]
        return pd.DataFrame(rows, columns=["probability", *Quantile._fields])

    def _quantile(self, share: float) -> Quantile:
        # Once survival is 0 it has no limits, but the lower one cannot be above it.
        curves = [self.estimate, np.nan_to_num(self.lower), self.upper]
        if self.initial == 0:  # a cumulative hazard
            curves = [np.exp(-hazard) for hazard in (self.estimate, self.upper, self.lower)]
        return Quantile(*(_crossing(self.time, curve, 1 - share) for curve in curves))

    def __repr__(self) -> str:
        times = counted(len(self.time), "time")
        return f"<{self.name} estimate at {times}, with {100 * self.level:g}% limits>"


@dataclass(frozen=True, eq=False, repr=False)
class TotalTimeOnTest:
    """The scaled TTT curve: `scaled_time` against `fraction`, at time 0 and each distinct failure `time`."""

    time: Floats
    fraction: Floats
    scaled_time: Floats

    def to_frame(self) -> "pd.DataFrame":
        """One row for each point of the curve."""
        return pd.DataFrame(vars(self))

    def __repr__(self) -> str:
        return f"<Scaled total time on test at {counted(len(self.time) - 1, 'failure time')}>"


def _weight_from(values: Floats, weights: Floats, times: Floats) -> Floats:
    """The weight of the rows whose value is at least each of `times`."""
    order = np.argsort(values)
    tails = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    return tails[np.searchsorted(values[order], times)]


def _at_risk(sample: Sample, weights: Floats, times: Floats) -> Floats:
    """A unit is at risk over (entry, time], and at 0 too if it was observed from the start."""
    at_risk = _weight_from(sample.time, weights, times)
    if sample.entry is None:
        return at_risk
    return at_risk - _weight_from(np.where(sample.entry > 0, sample.entry, -np.inf), weights, times)


def _risk_table(sample: Sample, purpose: str) -> tuple[Floats, Floats, Floats, Floats]:
    """The distinct times, and the weights at risk, failed and censored at each."""
    refuse_intervals(sample, purpose, _USE_TURNBULL)
    time, index = np.unique(sample.time, return_inverse=True)
    by_outcome = sample.weights * sample.event, sample.weights * ~sample.event
    events, censored = (np.bincount(index, weights).astype(np.float64) for weights in by_outcome)
    # Fractional weights leave rounding error in a difference of sums, so rows decide when a risk set empties.
    emptied = _at_risk(sample, np.ones(len(sample)), time) == np.bincount(index)
    at_risk = np.where(emptied, events + censored, _at_risk(sample, sample.weights, time))
    if sample.entry is not None:
        following = np.nextafter(time[:-1], np.inf)
        gaps = _at_risk(sample, np.ones(len(sample)), following) == 0
        gaps |= (emptied & (censored == 0))[:-1]
        if gaps.any():
            warn(
                f"No unit at risk at time {time[gaps.argmax()]:g} is followed any further, although others "
                f"enter later. {purpose} is unreliable from there on: start from a later age, with more "
                "units at risk."
            )
    return time, at_risk, events, censored


def kaplan_meier(sample: object, level: float = 0.95) -> StepCurve:
    """The Kaplan-Meier estimate of survival, with Greenwood's errors and log(-log) limits.

    Weights count as repeated rows. With late entry, survival is conditional on reaching the earliest entry.
    Errors and limits are NaN once the estimate is 0.

    Args:
        sample: Exact or right-censored times: a `Sample`, or anything that becomes one.
        level: The coverage of the pointwise limits.

    >>> float(kaplan_meier(Sample([1, 2, 3, 4], [1, 0, 1, 1]))(3.5))
    0.375
    """
    z = normal_quantile(level)
    _, at_risk, events, _ = table = _risk_table(as_sample(sample), "The Kaplan-Meier estimate")
    hazard = np.minimum(events / at_risk, 1)
    survival = np.cumprod(1 - hazard)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_survival = np.cumsum(np.log1p(-hazard))
        se_of_log = np.sqrt(np.cumsum(hazard / (at_risk * (1 - hazard))))
        spread = np.exp(np.where(log_survival == 0, 0, -z * se_of_log / log_survival))
        limits = np.exp(log_survival * spread), np.exp(log_survival / spread)
        return StepCurve("Kaplan-Meier", level, 1.0, *table, survival, survival * se_of_log, *limits)


def nelson_aalen(sample: object, level: float = 0.95) -> StepCurve:
    """The Nelson-Aalen estimate of the cumulative hazard, the sum of d/n, with limits on the log scale.

    Its variance is the sum of d/n^2, for d failures among n at risk.

    Args:
        sample, level: As in `kaplan_meier`.

    >>> float(nelson_aalen(Sample([1, 2, 3, 4], [1, 0, 1, 1]))(3.5))
    0.75
    """
    z = normal_quantile(level)
    _, at_risk, events, _ = table = _risk_table(as_sample(sample), "The Nelson-Aalen estimate")
    hazard = events / at_risk
    total, se = np.cumsum(hazard), np.sqrt(np.cumsum(hazard / at_risk))
    with np.errstate(over="ignore"):
        spread = np.exp(z * se / np.where(total > 0, total, 1))
    return StepCurve("Nelson-Aalen", level, 0.0, *table, total, se, total / spread, total * spread)


def total_time_on_test(sample: object) -> TotalTimeOnTest:
    """The scaled total time on test (TTT) transform.

    At each failure it sets the time that all units have spent at risk, as a share of that at the last
    failure, against the share of the failures so far. A constant hazard follows the diagonal, with or
    without censoring and late entry; a rising hazard lies above it and a falling one below.

    Args:
        sample: As in `kaplan_meier`.

    >>> total_time_on_test([1, 3]).scaled_time.tolist()
    [0.0, 0.5, 1.0]
    """
    data = as_sample(sample)
    refuse_intervals(data, "The total time on test")
    if not data.time[data.event].any():
        raise DataError("The total time on test needs at least one failure after time 0, and there is none.")
    time, index = np.unique(data.time[data.event], return_inverse=True)
    failures = np.append(0.0, np.cumsum(np.bincount(index, data.weights[data.event])))
    knots = np.unique(np.concatenate([[0.0], data.time, [] if data.entry is None else data.entry]))
    exposure = np.append(0.0, np.cumsum(np.diff(knots) * _at_risk(data, data.weights, knots[1:])))
    time = np.append(0.0, time)
    exposure = exposure[np.searchsorted(knots, time)]
    return TotalTimeOnTest(time, failures / failures[-1], exposure / exposure[-1])
