"""The range of values that a parameter may take."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass

from jaxsurv._errors import DataError, unknown_name

_CLOSED = {"both": (True, True), "left": (True, False), "right": (False, True), "neither": (False, False)}


@dataclass(frozen=True)
class Constraint:
    """An interval of the real line. An estimate can lie on a closed end, and only approach an open one.

    Attributes:
        lower, upper: The ends, which may be infinite.
        closed_lower, closed_upper: Whether each end belongs to it.
    """

    lower: float
    upper: float
    closed_lower: bool = False
    closed_upper: bool = False

    def __contains__(self, value: float) -> bool:
        above = value >= self.lower if self.closed_lower else value > self.lower
        below = value <= self.upper if self.closed_upper else value < self.upper
        return bool(above and below)

    def __str__(self) -> str:
        left, right = "[" if self.closed_lower else "(", "]" if self.closed_upper else ")"
        return f"{left}{self.lower:g}, {self.upper:g}{right}"


def interval(lower: float, upper: float, closed: str = "both") -> Constraint:
    """A parameter's range.

    Args:
        lower, upper: Its ends. An infinite end is always open.
        closed: Which ends belong to it: "both", "left", "right" or "neither".

    Example:
        jaxsurv.interval(0, 1, closed="left")
    """
    if closed not in _CLOSED:
        raise unknown_name("value of closed=", closed, _CLOSED)
    try:
        lower, upper = float(lower), float(upper)
    except (TypeError, ValueError):
        raise DataError(f"The ends of an interval must be numbers, not {lower!r} and {upper!r}.") from None
    if not lower < upper:
        raise DataError(f"An interval needs lower < upper, but got {lower:g} and {upper:g}.")
    left, right = _CLOSED[closed]
    return Constraint(lower, upper, left and math.isfinite(lower), right and math.isfinite(upper))


positive = Constraint(0.0, math.inf)
nonnegative = Constraint(0.0, math.inf, closed_lower=True)
real = Constraint(-math.inf, math.inf)


class Linear(Constraint):
    """The real line, for a quantity that is its own coordinate, as the coefficient of a scaled column is."""


LINEAR = Linear(-math.inf, math.inf)


@dataclass(frozen=True)
class Restricted(Constraint):
    """A part of the range `whole`. A search keeps the scale of the whole, and stops at the new ends."""

    whole: Constraint = real


def unrestricted(allowed: Constraint) -> Constraint:
    """The range that the parameter was declared with."""
    return allowed.whole if isinstance(allowed, Restricted) else allowed


def restricted(allowed: Constraint, ends: object, label: str) -> Constraint:
    """The part of `allowed` between a pair of `ends`, which belong to it if they belong to `allowed`."""
    if isinstance(ends, Constraint):
        if any(end in allowed and end not in ends for end in (ends.lower, ends.upper)):
            raise DataError(f"A restriction includes its ends, but that of {label} is {ends}. Give a pair.")
        ends = ends.lower, ends.upper
    try:
        if isinstance(ends, str | bytes | Set | Mapping) or not isinstance(ends, Iterable):
            raise TypeError
        # Adding 0.0 turns -0.0 into 0.0.
        lower, upper = (float(end) + 0.0 for end in ends)
    except (TypeError, ValueError, OverflowError):
        raise DataError(
            f"Restrict {label} with a pair of numbers, such as (0.01, 100) or (1, inf), not {ends!r:.80}."
        ) from None
    if not lower < upper:
        advice = " To hold it at one value, use .fix()." * (lower == upper)
        raise DataError(f"The range of {label} needs lower < upper, but got {lower:g} and {upper:g}.{advice}")
    if lower < allowed.lower or upper > allowed.upper:
        raise DataError(
            f"The range of {label} is {allowed}. A restriction can only narrow it, and ({lower:g}, "
            f"{upper:g}) reaches outside it."
        )
    if (lower, upper) == (allowed.lower, allowed.upper):
        return allowed
    return Restricted(lower, upper, lower in allowed, upper in allowed, unrestricted(allowed))
