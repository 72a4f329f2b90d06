"""Schemes that end the test for all units at once."""

import math
from dataclasses import dataclass
from typing import Any

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._plans.base import (
    Scheme,
    count_of_failures,
    none,
    not_stopped_at,
    unlikely_share,
)
from jaxsurv.simulation._sampling.censor import (
    Complete,
    Rule,
    Stop,
)
from jaxsurv.simulation._sampling.lifetimes import Lifetimes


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
            return not_stopped_at(self.time, failed, censored)
        stopped = not_stopped_at(censored[0], failed, censored) if censored.size else None
        return stopped or unlikely_share(self.share, failed, censored)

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
        return not_stopped_at(failed[-1], failed, censored)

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
        return Type2(count_of_failures(failures), None)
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
        return not_stopped_at(end, failed, censored)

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
    return Hybrid(_options.positive_time(time, "The time of hybrid"), count_of_failures(failures), stop)


@dataclass(frozen=True, repr=False)
class UnifiedHybrid(Scheme):
    least: int
    most: int
    early: float
    late: float

    def __str__(self) -> str:
        return (
            f"unified_hybrid(least={self.least}, most={self.most}, early={self.early:g}, late={self.late:g})"
        )

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        if self.least:
            self._refuse_cured(lifetimes, "a test might never end")
        self._check_failures(self.most, n)
        return Stop(math.log(self.early), math.log(self.late), self.most, self.least or None)

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        if failed.size < self.least:
            return f"it waits for {self.least} failures, and the sample has {failed.size}"
        reached = failed[self.most - 1] if failed.size >= self.most else math.inf
        end = failed[: self.least].max(initial=min(max(reached, self.early), self.late))
        return not_stopped_at(end, failed, censored)

    def _identity(self) -> list[Any]:
        return ["unified hybrid", self.least, self.most, math.log(self.early), math.log(self.late)]


def unified_hybrid(least: int, most: int, early: float, late: float) -> Scheme:
    """The test ends at failure `most`, but between `early` and `late`, and never before failure `least`.

    Example:
        jaxsurv.censoring.unified_hybrid(least=10, most=20, early=500, late=1000)
    """
    least, most = count_of_failures(least, "least", 0), count_of_failures(most, "most")
    early, late = _options.positive_time(early, "early"), _options.positive_time(late, "late")
    if least > most:
        raise DataError(f"least = {least} failures is more than most = {most}. Swap them, or lower least.")
    if early > late:
        raise DataError(f"The time early = {early:g} comes after late = {late:g}. Swap them, or lower early.")
    return UnifiedHybrid(least, most, early, late)
