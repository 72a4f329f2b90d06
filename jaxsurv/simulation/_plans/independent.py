"""Schemes in which each unit is censored on its own, whatever happens to the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.data._sample import Sample, lifetimes_of
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._needs import Lacks, Need
from jaxsurv.models._distribution import Distribution
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._plans.base import (
    SAME_TIME,
    Scheme,
    none,
    unlikely_share,
)
from jaxsurv.simulation._sampling.censor import (
    Cells,
    DrawnLimits,
    Entries,
    ExponentialLimits,
    Rule,
)
from jaxsurv.simulation._sampling.lifetimes import Lifetimes, label
from jaxsurv.simulation._sampling.quantiles import LOG_ODDS


@dataclass(frozen=True, repr=False)
class RandomShare(Scheme):
    share: float

    def __str__(self) -> str:
        return f"random({self.share:g})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        from scipy.optimize import brentq

        self._check_share(lifetimes, self.share)
        cured = lifetimes.cured
        # The trapezoid rule in log odds.
        weights = np.cosh(LOG_ODDS / 2) ** -2
        weights /= weights.sum()

        def excess(log_rate: float) -> float:
            # A unit with lifetime t is censored with probability 1 - exp(-rate t).
            censored = -np.expm1(-np.exp(np.minimum(lifetimes.table + log_rate, 700.0)))
            return cured + (1 - cured) * float(censored @ weights) - self.share

        finite = lifetimes.table[np.isfinite(lifetimes.table)]
        low, high = -finite.max() - 800.0, -finite.min() + 10.0
        if not excess(low) < 0 < excess(high):
            self._refuse_cured(lifetimes, "too few units would be censored")
            raise DataError(f"No exponential censoring gives a share of {self.share!r}. Choose a lower one.")
        return ExponentialLimits(brentq(excess, low, high, xtol=1e-13, maxiter=500))

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        return unlikely_share(self.share, failed, censored)

    def _identity(self) -> list[Any]:
        return ["random share", self.share]


@dataclass(frozen=True, repr=False)
class RandomLaw(Scheme):
    law: Distribution

    def __str__(self) -> str:
        return f"random({label(self.law)})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        limits = Lifetimes.of(self.law)
        if limits.cured:
            self._refuse_cured(lifetimes, "some times would be infinite")
        return DrawnLimits(limits.source)

    def _identity(self) -> list[Any]:
        return ["random law", *Lifetimes.of(self.law).probes()]


def random(share: float | Distribution) -> Scheme:
    """Independent censoring times.

    Given a number, they are exponential, with the rate at which that share is censored on average.
    Given a `Distribution`, they are drawn from it.

    Example:
        jaxsurv.censoring.random(0.25)  # exponential times that censor a quarter
    """
    if isinstance(share, Distribution):
        return RandomLaw(share)
    number = _options.fraction(share, "The censored share, unless it is a Distribution,", allow_zero=True)
    return RandomShare(number) if number else none()


@dataclass(frozen=True, repr=False)
class Staggered(Scheme):
    accrual: float
    end: float

    def __str__(self) -> str:
        return f"staggered(accrual={self.accrual:g}, end={self.end:g})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        return Entries(self.accrual, self.end)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        if (longest := np.max([*failed[-1:], *censored[-1:]])) > self.end * (1 + SAME_TIME):
            return f"it follows no unit beyond {self.end:g}, and the sample has the time {longest:g}"
        if censored.size and censored[0] < (shortest := self.end - self.accrual) * (1 - SAME_TIME):
            return f"it follows each unit for {shortest:g} or more, and one is censored at {censored[0]:g}"
        return None

    def _identity(self) -> list[Any]:
        return ["staggered", math.log(self.accrual), math.log(self.end)]


def staggered(accrual: float, end: float) -> Scheme:
    """A trial: units enter uniformly over (0, `accrual`), and are followed until the calendar time `end`.

    Example:
        jaxsurv.censoring.staggered(accrual=24, end=36)
    """
    accrual, end = _options.positive_time(accrual, "accrual"), _options.positive_time(end, "end")
    if end < accrual:
        raise DataError(
            f"The trial would end at {end:g}, while units enter until {accrual:g}. end is a calendar time: "
            "give accrual plus the last unit's follow-up."
        )
    return Staggered(accrual, end)


@dataclass(frozen=True, repr=False)
class Inspections(Scheme):
    times: tuple[float, ...]

    _lacks: ClassVar[Lacks] = {
        Need.EXACT_TIMES: "under inspections a failure is known only within an interval"
    }

    def __str__(self) -> str:
        return f"inspections({', '.join(f'{time:g}' for time in self.times)})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        return Cells(np.array([-np.inf, *np.log(self.times), np.inf]))

    def _checked_rule(self, family: Family, lifetimes: Lifetimes, n: int) -> Rule:
        if family.identical_units and len(self.times) < (size := len(family.law.names)):
            raise DataError(
                f"Censoring {self} cannot identify the {size} parameters of {family.base.name}. That takes "
                f"at least {size} inspections."
            )
        return self._rule(lifetimes, n)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        return "it gives no exact failure times, and the sample has some"

    def _require_source_of(self, sample: Sample) -> None:
        lower, upper, entry, truncation, _ = lifetimes_of(sample)
        edges = np.array([0, *self.times, np.inf])
        cell = np.searchsorted(edges, lower * (1 + SAME_TIME), side="right") - 1
        fits = np.isclose([lower, upper], [edges[cell], edges[cell + 1]], rtol=SAME_TIME, atol=0).all(axis=0)
        if entry is not None or truncation is not None:
            self._refuse("it has no late entry or truncation, and the sample has")
        if not fits.all():
            row = np.argmin(fits)
            self._refuse(
                f"the sample's row from {lower[row]:g} to {upper[row]:g} is not one of its intervals"
            )

    def _identity(self) -> list[Any]:
        return ["inspections", *map(math.log, self.times)]


def inspections(times: Sequence[float]) -> Scheme:
    """Units are looked at only at these `times`, so a failure lies between two. The test ends at the last.

    Example:
        jaxsurv.censoring.inspections([100, 250, 500])
    """
    checked = [_options.positive_time(time, "Each inspection") for time in _options.listed(times, "times")]
    if (np.diff(checked) <= 0).any():
        raise DataError("The times of the inspections must increase. Give each once, counted from the start.")
    return Inspections(tuple(checked))
