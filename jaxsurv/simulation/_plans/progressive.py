"""Schemes that withdraw survivors as others fail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation import _limits
from jaxsurv.simulation._plans.base import (
    SAME_TIME,
    Scheme,
    count_of_failures,
    not_stopped_at,
)
from jaxsurv.simulation._sampling.censor import (
    Complete,
    Rule,
)
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._sampling.withdraw import RandomRemovals, Removals, RemovalsUntil, StoppedRemovals

_MOST_PLAYED_OUT = 10_000
"""Units that differ are withdrawn one by one, which takes work in proportion to the square of their count."""


@dataclass(frozen=True, repr=False)
class Progressive(Scheme):
    removals: tuple[int, ...]

    def __str__(self) -> str:
        return f"progressive({self._runs})"

    @property
    def _runs(self) -> str:
        runs = [(value, len(list(run))) for value, run in groupby(self.removals)]
        return ", ".join(f"{value}*{k}" if k > 1 else f"{value}" for value, k in runs)

    @property
    def _withdrawn(self) -> tuple[int, ...]:
        """In units."""
        return self.removals

    @property
    def _size(self) -> int:
        return len(self.removals) + sum(self._withdrawn)

    def _plan(self, lifetimes: Lifetimes, n: int, waits: bool = True) -> Removals:
        if waits:
            self._refuse_cured(lifetimes, "a test might never end")
        if not self._fits(n):
            raise DataError(
                f"Censoring {self} has {len(self.removals)} failures and {sum(self._withdrawn)} removals, so "
                f"it needs n = {self._size}, not {n}."
            )
        _check_size(self, lifetimes, n)
        return Removals.of(self._withdrawn)

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        plan = self._plan(lifetimes, n)
        return plan if any(self._withdrawn) else Complete()

    def _censored_at(self, failed: Floats) -> Floats | None:
        """Where it censors, given its failures. None if it cannot have so many."""
        return np.repeat(failed, self._withdrawn) if failed.size == len(self.removals) else None

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        if failed.size + censored.size != self._size or (expected := self._censored_at(failed)) is None:
            return (
                f"it has {len(self.removals)} failures and {sum(self._withdrawn)} removals, and the sample "
                f"has {failed.size} and {censored.size}"
            )
        if not np.allclose(censored, expected, rtol=SAME_TIME, atol=0):
            return "the sample's units were not censored at the failures at which it withdraws them"
        return None

    def _identity(self) -> list[Any]:
        return ["progressive", *self._withdrawn]


def progressive(removals: Sequence[int]) -> Scheme:
    """Progressive Type II: at failure j, `removals[j]` survivors are withdrawn at random.

    It applies to samples of n = len(removals) + sum(removals).

    Example:
        jaxsurv.censoring.progressive([5, 0, 0, 2])  # for n = 11
    """
    return Progressive(_options.removals(removals))


@dataclass(frozen=True, repr=False)
class FirstFailure(Progressive):
    """Its groups are formed at random, so the rest of a group are just more units withdrawn at random."""

    group_size: int

    def __str__(self) -> str:
        return f"first_failure({self._runs}, group_size={self.group_size})"

    @property
    def _withdrawn(self) -> tuple[int, ...]:
        return tuple(self.group_size * (groups + 1) - 1 for groups in self.removals)


def first_failure(removals: Sequence[int], group_size: int) -> Scheme:
    """Units are tested in groups. At failure j its own group is withdrawn, and `removals[j]` other groups.

    n counts units: group_size * (len(removals) + sum(removals)).

    Example:
        jaxsurv.censoring.first_failure([5, 0, 0, 2], group_size=3)  # for n = 33
    """
    size = _options.whole_number(group_size, "group_size", 1, _limits.MAX_SIZE)
    return FirstFailure(_options.removals(removals), size)


@dataclass(frozen=True, repr=False)
class Adaptive(Progressive):
    time: float

    def __str__(self) -> str:
        return f"adaptive({self._runs}, time={self.time:g})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        plan = self._plan(lifetimes, n)
        return RemovalsUntil(plan, math.log(self.time)) if any(self.removals) else Complete()

    def _censored_at(self, failed: Floats) -> Floats | None:
        if (planned := super()._censored_at(failed)) is None:
            return None
        return np.where(planned <= self.time, planned, failed[-1])

    def _identity(self) -> list[Any]:
        return ["adaptive", math.log(self.time), *self.removals]


def adaptive(removals: Sequence[int], time: float) -> Scheme:
    """Progressive until `time`. After it nobody is withdrawn until the last failure, so the test ends sooner.

    Example:
        jaxsurv.censoring.adaptive([2] * 10, time=500)  # for n = 30
    """
    return Adaptive(_options.removals(removals), _options.positive_time(time, "The time of adaptive"))


@dataclass(frozen=True, repr=False)
class ProgressiveHybrid(Progressive):
    time: float
    least: int

    def __str__(self) -> str:
        least = f", least={self.least}" if self.least else ""
        return f"progressive_hybrid({self._runs}, time={self.time:g}{least})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        return StoppedRemovals(self._plan(lifetimes, n, bool(self.least)), math.log(self.time), self.least)

    def _censored_at(self, failed: Floats) -> Floats | None:
        if not self.least <= failed.size <= len(self.removals):
            return None
        early, end = (
            np.repeat(failed, self.removals[: failed.size]),
            failed[: self.least].max(initial=self.time),
        )
        return np.append(early, np.full(self._size - failed.size - early.size, end))

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        late = not_stopped_at(failed[: self.least].max(initial=self.time), failed, np.empty(0))
        return late or super()._contradiction(failed, censored)

    def _identity(self) -> list[Any]:
        return ["progressive hybrid", math.log(self.time), self.least, *self.removals]


def progressive_hybrid(removals: Sequence[int], time: float, least: int = 0) -> Scheme:
    """Progressive, but the test stops at `time` if it is still running, though not before failure `least`.

    Example:
        jaxsurv.censoring.progressive_hybrid([2] * 10, time=500, least=5)
    """
    counts, least = _options.removals(removals), count_of_failures(least, "least", 0)
    if least > len(counts):
        raise DataError(
            f"The test would wait for least = {least} failures, but its plan has only {len(counts)}."
        )
    return ProgressiveHybrid(counts, _options.positive_time(time, "The time of progressive_hybrid"), least)


@dataclass(frozen=True, repr=False)
class BinomialRemovals(Scheme):
    failures: int
    p: float

    def __str__(self) -> str:
        return f"binomial_removals(failures={self.failures}, p={self.p:g})"

    def _rule(self, lifetimes: Lifetimes, n: int) -> Rule:
        self._refuse_cured(lifetimes, "a test might never end")
        self._check_failures(self.failures, n)
        _check_size(self, lifetimes, n)
        return RandomRemovals(self.failures, self.p) if self.failures < n else Complete()

    def _contradiction(self, failed: Floats, censored: Floats) -> str | None:
        if failed.size != self.failures:
            return f"it ends the test at {self.failures} failures, and the sample has {failed.size}"
        times = failed[{0.0: slice(-1, None), 1.0: slice(1)}.get(self.p, slice(None))]
        near = times[np.searchsorted(times, censored * (1 - SAME_TIME)).clip(max=times.size - 1)]
        if not np.allclose(censored, near, rtol=SAME_TIME, atol=0):
            return "the sample's units were not censored at failures at which it can withdraw them"
        return None

    def _identity(self) -> list[Any]:
        return ["binomial removals", self.failures, self.p]


def binomial_removals(failures: int, p: float) -> Scheme:
    """Progressive, but at each failure each unit that can be spared is withdrawn with chance `p`.

    n - `failures` units can be spared in all. Those that are left leave at the last failure.

    Example:
        jaxsurv.censoring.binomial_removals(failures=20, p=0.1)
    """
    chance = 1.0 if p == 1 and p is not True else _options.fraction(p, "p", allow_zero=True)
    return BinomialRemovals(count_of_failures(failures), chance)


def _check_size(scheme: Scheme, lifetimes: Lifetimes, n: int) -> None:
    if lifetimes.in_place and n > _MOST_PLAYED_OUT:
        raise DataError(
            f"On a data set or a regression, censoring {scheme!s:.60} takes up to {_MOST_PLAYED_OUT:,} "
            f"units, not {n:,}."
        )
