"""Censoring schemes for `jaxsurv.simulate`, and for a bootstrap whose scheme is known.

A `share` is always the share of units that is censored.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, ClassVar

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._needs import Need, Needs, require
from jaxsurv.models._distribution import Distribution
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation import _limits
from jaxsurv.simulation._sampling.censor import (
    Complete,
    DrawnLimits,
    ExponentialLimits,
    Rule,
    Stop,
    Withdrawals,
)
from jaxsurv.simulation._sampling.lifetimes import Lifetimes, label
from jaxsurv.simulation._sampling.quantiles import LOG_ODDS

__all__ = ["Scheme", "hybrid", "none", "progressive", "random", "type1", "type2"]

_SAME_TIME = 1e-6
_IMPOSSIBLE = 1e-6
"""A count of censored units with a tail probability below this did not come from the scheme."""


class Scheme(ABC):
    """How a study censors its samples. The functions of `jaxsurv.censoring` make one."""

    _needs: ClassVar[Needs] = {}

    @abstractmethod
    def __str__(self) -> str: ...

    def __repr__(self) -> str:
        return f"<censoring {self}>"

    @abstractmethod
    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        """The rule for this law and size, or a `DataError` if the scheme cannot apply to them."""

    @abstractmethod
    def _identity(self) -> list[Any]:
        """The kind and the numbers by which a checkpoint knows the scheme."""

    def _checked_rule(self, family: Family, lifetimes: Lifetimes, n: int) -> Rule:
        require(f"{str(self).partition('(')[0].capitalize()} censoring", self._needs, family.lacks)
        return self._rule(lifetimes, n)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        """Why the scheme cannot have produced these increasing failure and censoring times, as a clause."""
        return None

    def _fits(self, n: int) -> bool:
        return True

    def _refuse_cured(self, lifetimes: Lifetimes, why: str) -> None:
        if lifetimes.cured:
            raise DataError(
                f"{lifetimes.law.name} has a cured share of {lifetimes.cured:.3g} that never fails, so with "
                f"censoring {self} {why}. Use censoring.type1(time), censoring.hybrid(time, failures), or "
                "censoring.random(share) with a share above the cured one."
            )

    def _check_share(self, lifetimes: Lifetimes, share: float) -> None:
        if share <= lifetimes.cured + 1e-6 * bool(lifetimes.cured):
            self._refuse_cured(lifetimes, "too few units would be censored")

    def _check_failures(self, failures: int, n: int) -> None:
        if not 1 <= failures <= n:
            raise DataError(
                f"Censoring {self} waits for {failures} failures, which a sample of n = {n} cannot give. "
                "Change n or the scheme."
            )


@dataclass(frozen=True, repr=False)
class NoCensoring(Scheme):
    def __str__(self) -> str:
        return "none"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        self._refuse_cured(lifetimes, "some times would be infinite")
        return Complete()

    def _identity(self) -> list[Any]:
        return ["none"]


def none() -> Scheme:
    """Complete samples."""
    return NoCensoring()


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
        return _unlikely_share(self.share, failed, censored)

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
class Type1(Scheme):
    time: float
    share: float | None

    def __str__(self) -> str:
        return f"type1(time={self.time:g})" if self.share is None else f"type1(share={self.share:g})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        if self.share is None:
            return Stop(math.log(self.time), math.log(self.time))
        self._check_share(lifetimes, self.share)
        end = lifetimes.outlived_by(self.share)
        return Stop(end, end)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        if self.share is None:
            return _not_stopped_at(self.time, failed, censored)
        stopped = _not_stopped_at(censored[0], failed, censored) if censored.size else None
        return stopped or _unlikely_share(self.share, failed, censored)

    def _identity(self) -> list[Any]:
        return ["type1 time", math.log(self.time)] if self.share is None else ["type1 share", self.share]


def type1(time: float | None = None, *, share: float | None = None) -> Scheme:
    """Type I: the test ends at `time`, or at the time that a `share` of the law outlives.

    Example:
        jaxsurv.censoring.type1(1000)
    """
    if (time is None) == (share is None):
        raise DataError("censoring.type1 takes either a time or share=.")
    if share is None:
        return Type1(_options.positive_time(time, "The time of type1"), None)
    share = _options.fraction(share, "The censored share", allow_zero=True)
    return Type1(math.nan, share) if share else none()


@dataclass(frozen=True, repr=False)
class Type2(Scheme):
    failures: int | None
    share: float | None

    def __str__(self) -> str:
        return f"type2(failures={self.failures})" if self.share is None else f"type2(share={self.share:g})"

    def _count(self, n: int) -> int:
        return self.failures or n - math.floor(n * (self.share or 0.0) + 0.5)

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        self._refuse_cured(lifetimes, "a test might never end")
        failures = self._count(n)
        self._check_failures(failures, n)
        return Complete() if failures == n else Stop(-math.inf, math.inf, failures)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        count = self._count(failed.size + censored.size)
        if not 1 <= count <= failed.size or failed[count - 1] < failed[-1]:
            return f"it ends the test at {count} failures, and the sample has {failed.size}"
        return _not_stopped_at(failed[-1], failed, censored)

    def _identity(self) -> list[Any]:
        return ["type2 failures", self.failures] if self.share is None else ["type2 share", self.share]


def type2(failures: int | None = None, *, share: float | None = None) -> Scheme:
    """Type II: the test ends at a count of `failures`, or when n * `share` (rounded) units are left.

    Example:
        jaxsurv.censoring.type2(share=0.5)
    """
    if (failures is None) == (share is None):
        raise DataError("censoring.type2 takes either a count of failures or share=.")
    if share is None:
        return Type2(_count_of_failures(failures), None)
    share = _options.fraction(share, "The censored share", allow_zero=True)
    return Type2(None, share) if share else none()


@dataclass(frozen=True, repr=False)
class Hybrid(Scheme):
    time: float
    failures: int
    stop: str

    def __str__(self) -> str:
        return f"hybrid(time={self.time:g}, failures={self.failures}, stop={self.stop})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        if self.stop == "last":
            self._refuse_cured(lifetimes, "a test might never end")
        self._check_failures(self.failures, n)
        end = math.log(self.time)
        earliest, latest = (end, math.inf) if self.stop == "last" else (-math.inf, end)
        return Stop(earliest, latest, self.failures)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        reached = failed[self.failures - 1] if failed.size >= self.failures else math.inf
        end = (max if self.stop == "last" else min)(self.time, reached)
        if end == math.inf:
            return f"it waits for {self.failures} failures, and the sample has {failed.size}"
        return _not_stopped_at(end, failed, censored)

    def _identity(self) -> list[Any]:
        return ["hybrid", math.log(self.time), self.failures, self.stop]


def hybrid(time: float, failures: int, *, stop: str = "first") -> Scheme:
    """The test ends at `time` or at the given count of `failures`.

    `stop="first"` takes whichever comes first (Type I hybrid), `stop="last"` the later (Type II hybrid).

    Example:
        jaxsurv.censoring.hybrid(1000, 15)  # whichever comes first
    """
    if stop not in ("first", "last"):
        raise unknown_name("value of stop=", stop, ("first", "last"))
    return Hybrid(_options.positive_time(time, "The time of hybrid"), _count_of_failures(failures), stop)


@dataclass(frozen=True, repr=False)
class Progressive(Scheme):
    removals: tuple[int, ...]

    _needs: ClassVar[Needs] = {Need.IDENTICAL_UNITS: "Use censoring.random, type1, type2 or hybrid."}

    def __str__(self) -> str:
        runs = [(value, len(list(run))) for value, run in groupby(self.removals)]
        return f"progressive({', '.join(f'{value}*{k}' if k > 1 else f'{value}' for value, k in runs)})"

    def _fits(self, n: int) -> bool:
        return n == len(self.removals) + sum(self.removals)

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        self._refuse_cured(lifetimes, "a test might never end")
        if not self._fits(n):
            failures, removed = len(self.removals), sum(self.removals)
            raise DataError(
                f"Censoring {self} has {failures} failures and {removed} removals, so it needs "
                f"n = {failures + removed}, not {n}."
            )
        return Withdrawals.of(self.removals) if any(self.removals) else Complete()

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        if (failed.size, censored.size) != (len(self.removals), sum(self.removals)):
            return (
                f"it has {len(self.removals)} failures and {sum(self.removals)} removals, and the sample has "
                f"{failed.size} and {censored.size}"
            )
        if not np.allclose(censored, np.repeat(failed, self.removals), rtol=_SAME_TIME, atol=0):
            return "the sample's units were not censored at the failures at which it withdraws them"
        return None

    def _identity(self) -> list[Any]:
        return ["progressive", *self.removals]


def progressive(removals: Sequence[int]) -> Scheme:
    """Progressive Type II: at failure j, `removals[j]` survivors are withdrawn at random.

    It applies to samples of n = len(removals) + sum(removals).

    Example:
        jaxsurv.censoring.progressive([5, 0, 0, 2])  # for n = 11
    """
    counts = _options.listed(removals, "removals")
    checked = (_options.whole_number(count, "Each of removals", 0, _limits.MAX_SIZE) for count in counts)
    return Progressive(tuple(checked))


def as_scheme(value: object) -> Scheme:
    if value is None:
        return NoCensoring()
    if isinstance(value, Scheme):
        return value
    raise DataError(
        "censoring must be None or a scheme such as js.censoring.random(0.25) or js.censoring.type2(15), "
        f"not {value!r:.60}."
    )


def _not_stopped_at(end: float, failed: Floats, censored: Floats) -> str | None:
    if failed.size and failed[-1] > end * (1 + _SAME_TIME):
        return f"it ends the test at {end:g}, and the sample has a failure at {failed[-1]:g}"
    if (others := censored[np.abs(censored - end) > _SAME_TIME * end]).size:
        return f"it censors only at {end:g}, and the sample has a unit censored at {others[0]:g}"
    return None


def _unlikely_share(share: float, failed: Floats, censored: Floats) -> str | None:
    from scipy.special import bdtr

    n = failed.size + censored.size
    if min(bdtr(censored.size, n, share), bdtr(failed.size, n, 1 - share)) > _IMPOSSIBLE:
        return None
    return (
        f"it censors about {100 * share:g}% of the units, and the sample has {censored.size} of {n} censored"
    )


def _count_of_failures(failures: int | None) -> int:
    return _options.whole_number(failures, "The count of failures", 1, _limits.MAX_SIZE)
