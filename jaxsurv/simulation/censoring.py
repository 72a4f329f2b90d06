"""Censoring schemes for `jaxsurv.simulate`, and for a bootstrap whose scheme is known.

A `share` is always the share of units that is censored.
"""

import math
from collections.abc import Sequence

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._distribution import Distribution
from jaxsurv.simulation import _limits, _schemes
from jaxsurv.simulation._schemes import Scheme

__all__ = ["Scheme", "hybrid", "none", "progressive", "random", "type1", "type2"]


def none() -> Scheme:
    """Complete samples."""
    return _schemes.NoCensoring()


def random(share: float | Distribution) -> Scheme:
    """Independent censoring times.

    Given a number, they are exponential, with the rate at which that share is censored on average.
    Given a `Distribution`, they are drawn from it.
    """
    if isinstance(share, Distribution):
        return _schemes.RandomLaw(share)
    number = _options.fraction(share, "The censored share, unless it is a Distribution,", allow_zero=True)
    return _schemes.RandomShare(number) if number else none()


def type1(time: float | None = None, *, share: float | None = None) -> Scheme:
    """Type I: the test ends at `time`, or at the time that a `share` of the law outlives."""
    if (time is None) == (share is None):
        raise DataError("censoring.type1 takes either a time or share=.")
    if share is None:
        return _schemes.Type1(_options.positive_time(time, "The time of type1"), None)
    share = _options.fraction(share, "The censored share", allow_zero=True)
    return _schemes.Type1(math.nan, share) if share else none()


def type2(failures: int | None = None, *, share: float | None = None) -> Scheme:
    """Type II: the test ends at a count of `failures`, or when n * `share` (rounded) units are left."""
    if (failures is None) == (share is None):
        raise DataError("censoring.type2 takes either a count of failures or share=.")
    if share is None:
        return _schemes.Type2(_count_of_failures(failures), None)
    share = _options.fraction(share, "The censored share", allow_zero=True)
    return _schemes.Type2(None, share) if share else none()


def progressive(removals: Sequence[int]) -> Scheme:
    """Progressive Type II: at failure j, `removals[j]` survivors are withdrawn at random.

    It applies to samples of n = len(removals) + sum(removals).
    """
    counts = _options.listed(removals, "removals")
    return _schemes.Progressive(
        tuple(_options.whole_number(count, "Each of removals", 0, _limits.MAX_SIZE) for count in counts)
    )


def hybrid(time: float, failures: int, *, stop: str = "first") -> Scheme:
    """The test ends at `time` or at the given count of `failures`.

    `stop="first"` takes whichever comes first (Type I hybrid), `stop="last"` the later (Type II hybrid).
    """
    if stop not in ("first", "last"):
        raise unknown_name("value of stop=", stop, ("first", "last"))
    return _schemes.Hybrid(
        _options.positive_time(time, "The time of hybrid"), _count_of_failures(failures), stop
    )


def _count_of_failures(failures: int | None) -> int:
    return _options.whole_number(failures, "The count of failures", 1, _limits.MAX_SIZE)
