"""The coordinates of a posterior. Every end of a range lies at infinity, also one that the data set."""

from typing import Any, NamedTuple

import numpy as np

from jaxsurv.numerics._compile import namespace

FARTHEST = 700.0
"""Beyond this coordinate a value stays in place, short of overflow. Its logarithms go on."""
_STRAIGHT = 8.0
"""A real number is its own coordinate up to about this size, and on a log scale beyond."""


class Charted(NamedTuple):
    value: Any
    log_size: Any
    """log |value|."""
    log_rest: Any
    """The log of the distance to a finite upper end."""
    log_slope: Any
    ends: Any


class Chart(NamedTuple):
    """Which ends of a range are finite. Their values, `ends`, are data."""

    has_lower: bool
    has_upper: bool

    @classmethod
    def of(cls, lower: float, upper: float) -> "Chart":
        return cls(bool(lower > -np.inf), bool(upper < np.inf))

    def at(self, x: Any, ends: Any) -> Charted:
        xp, lower, upper = namespace(x, ends), ends[0], ends[1]

        def exp(power: Any) -> Any:
            return xp.exp(xp.where(xp.abs(power) < FARTHEST, power, xp.where(power < 0, -FARTHEST, FARTHEST)))

        if self.has_lower and self.has_upper:
            negative = x < 0
            size = xp.where(negative, -x, x)
            far = xp.log(upper - lower) - xp.log1p(xp.exp(-size))
            above, below = xp.where(negative, far - size, far), xp.where(negative, far, far - size)
            gap = exp(far - size)
            value = xp.where(negative, lower + gap, upper - gap)
            log_slope = 2 * far - size - xp.log(upper - lower)
        elif self.has_lower:
            value, above, below, log_slope = lower + exp(x), x, None, x
        elif self.has_upper:
            value, above, below, log_slope = upper - exp(-x), None, -x, -x
        else:
            value, above, below = _STRAIGHT * xp.sinh(x / _STRAIGHT), None, None
            log_slope = xp.log(xp.cosh(x / _STRAIGHT))
        log_size = xp.log(xp.abs(value))
        log_size = log_size if above is None else xp.where(lower == 0, above, log_size)
        return Charted(value, log_size, below, log_slope, ends)

    def coordinate(self, value: Any, ends: Any) -> Any:
        """The way back. It is NaN outside the range."""
        xp = namespace(value, ends)
        if not any(self):
            return _STRAIGHT * xp.arcsinh(value / _STRAIGHT)
        above = xp.log(value - ends[0]) if self.has_lower else 0.0
        return above - xp.log(ends[1] - value) if self.has_upper else above
