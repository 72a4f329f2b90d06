"""What every kind of interval is asked, and what it answers."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv.estimation._data import Data
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._terms import At, Function
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._precision import Floats

SIDES = {"both": (True, True), "lower": (True, False), "upper": (False, True)}


class Plan(Protocol):
    """A censoring scheme, as a bootstrap reads it."""

    def _redrawn(self, fitted: Fitted, replicates: int, seed: int) -> Data: ...


class Asked(NamedTuple):
    """A user's checked options for an interval."""

    level: float
    method: str
    side: str = "both"
    replicates: int = 1
    seed: int = 0
    censoring: Plan | None = None

    @property
    def central(self) -> float:
        """The level of the two-sided interval that has the same limits."""
        return self.level if self.side == "both" else 2 * self.level - 1

    def opened(self, ends: Floats, lowest: ArrayLike, highest: ArrayLike) -> tuple[Floats, Floats]:
        """The limits of intervals (k, 2), with the range's end in place of one that was not asked for."""
        lower, upper = SIDES[self.side]
        return np.where(lower, ends[:, 0], lowest), np.where(upper, ends[:, 1], highest)


class Targets(NamedTuple):
    """Numbers that depend on a fit in one way: its terms, or a quantity at some points.

    Attributes:
        function, points: What gives each `value`, as in a `Tie`.
        allowed: The range of each value, or one for them all. It sets the scale of Wald's interval.
        shown: Takes values, along the last axis, to what a user sees. It falls if `falling`.
        slope, ends: The size of its slope, and the lowest and highest that it can give.
    """

    function: Function | None
    points: At
    allowed: tuple[Constraint, ...]
    value: Floats
    se: Floats
    shown: Callable[[Floats], Any]
    slope: Callable[[Floats], Any]
    ends: tuple[ArrayLike, ArrayLike]
    label: Callable[[int], str]
    falling: bool = False
    are_terms: bool = False

    @classmethod
    def of_terms(cls, fitted: Fitted) -> "Targets":
        (function, points, units), ranges = fitted.terms.tie(), fitted.ranges()
        value, se = (each[0] / units for each in fitted.terms.values(fitted.theta[None], fitted.spread))
        return cls(
            function,
            points,
            (*ranges.values(),),
            value,
            se,
            lambda v: v * units,
            lambda v: units,
            ([each.lower for each in ranges.values()], [each.upper for each in ranges.values()]),
            [*ranges].__getitem__,
            are_terms=True,
        )


class Limits(NamedTuple):
    ends: Floats
    """(targets, 2), as a user sees them."""
    methods: list[str] | None = None
    """If not the kind that was asked for, what gave each interval, or its two ends: "rstar/profile"."""
