"""Expectations under a law: quadrature across its mesh, and a verdict on each tail beyond it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsurv.models._evaluator import Evaluator, Values
from jaxsurv.models._properties.mesh import FARTHEST, Mesh, Undefined
from jaxsurv.numerics._precision import Floats
from jaxsurv.numerics._quadrature import Panels, add_up, integrate_adaptively, join

Weight = Callable[[Floats, Values], tuple[Floats, Floats | float]]
"""(log t, the law there) -> (log |g|, the sign of g), for the g whose expectation is wanted."""

CURED = "a share of the population never fails"
OUT_OF_REACH = (
    "it depends on a part of the {} tail where the law's formula underflows or overflows; "
    "a law written as log S or log F reaches further"
)
SIDES = {-1: "left", 1: "right"}
_EPSILON = float(np.finfo(float).eps)
_PROBES = np.array([0.7, 0.85, 1.0])
"""Where a tail's slope is measured, as shares of the way to the end of the mesh."""
_GRADING = 8.0 ** np.arange(-16.0, 2.0)
"""Extra edges beside a finite limit, where the mass of a far tail is concentrated."""


class Signed(NamedTuple):
    """A number that may be far outside the range of a double."""

    log: float
    sign: float = 1.0

    def __float__(self) -> float:
        value = float(self.sign * np.exp(self.log))
        if np.isinf(value):
            raise Undefined(
                value, f"it is finite but, at about 10^{self.log / np.log(10):.4g}, too large to hold"
            )
        return value


def _one_panel(log_unit: float, value: float, error: float = 0.0) -> Panels:
    return Panels(*np.array([[log_unit], [value], [abs(value)], [error]]))


class Expectations:
    """The integrals behind one value of a property. `error` adds up their estimated relative errors."""

    def __init__(self, evaluator: Evaluator, mesh: Mesh) -> None:
        self.evaluator = evaluator
        self.mesh = mesh
        self.error = mesh.defect

    @property
    def has_cured(self) -> bool:
        return self.evaluator.log_cured > -np.inf

    def at(self, log_t: float) -> Values:
        return self.evaluator.at(np.asarray(log_t))

    def of(
        self, weight: Weight, lower: float = -np.inf, upper: float = np.inf, *, log_atom: float = -np.inf
    ) -> Signed:
        """The integral of g f between two log times, plus e^log_atom for what lies beyond them.

        Raises `Undefined` when it diverges. Under a cured share, g must be bounded at large times.
        """

        def integrand(log_t: Floats) -> tuple[Floats, Floats]:
            values = self.evaluator.at(log_t)
            log_weight, sign = weight(log_t, values)
            log_size = np.where(values.log_pdf == -np.inf, -np.inf, log_weight + values.log_pdf + log_t)
            return log_size, sign * np.ones_like(log_t)

        first, last = max(lower, self.mesh.end(-1)), min(upper, self.mesh.end(1))
        if not first < last:
            raise Undefined(np.nan, OUT_OF_REACH.format("left" if upper < self.mesh.centre else "right"))
        origin = float(np.clip(self.mesh.centre, first, last))
        parts, edges = [_one_panel(log_atom, 1.0)], [self.mesh.edges, np.array([first, last])]
        for side, bound in ((1, upper), (-1, lower)):
            if side * bound > side * self.mesh.end(side):
                parts.append(self._beyond(weight, side, origin, bound))
            else:
                edges.append(bound - side * _GRADING)
        inner = integrate_adaptively(integrand, np.unique(np.clip(np.concatenate(edges), first, last)))
        log_unit, value, size, error = (float(column[0]) for column in add_up(join(inner, *parts)))
        if log_unit == -np.inf:
            return Signed(-np.inf)
        if not np.isfinite(log_unit + size):
            raise Undefined(
                np.nan, "the law's formula gives nan or overflows within the range of the integral"
            )
        self.error += error / size + _EPSILON * (4.0 + min(abs(log_unit), 750.0))
        return Signed(log_unit + float(np.log(abs(value))), float(np.sign(value)))

    def _beyond(self, weight: Weight, side: int, origin: float, bound: float) -> Panels:
        """The part of the integral past one end of the mesh, from the slope of the integrand there."""
        mesh, end = self.mesh, self.mesh.end(side)
        depth, bounded = mesh.depth(side), mesh.is_bounded(side)
        log_t = origin + (end - origin) * _PROBES
        if bounded:
            start = np.interp(side * origin, side * mesh.edges[::side], depth)
            log_t = np.interp(start + (depth[-1] - start) * _PROBES, depth, mesh.edges[::side])
        log_t[-1] = end
        values = self.evaluator.at(log_t)
        log_weight, signs = weight(log_t, values)
        sign = float(np.ravel(signs)[-1])
        if side > 0 and self.has_cured:
            still_to_fail = abs(np.exp(self.evaluator.at_infinity.log_cdf) - np.exp(values.log_cdf[-1]))
            return _one_panel(log_weight[-1] + np.log(still_to_fail), 0.0, 1.0)
        if bounded:
            # Time stands still at the end of a support, so the tail's own depth serves as the axis.
            distance = -(values.log_sf if side > 0 else values.log_cdf)
            log_size = log_weight - distance
        else:
            distance, log_size = np.abs(log_t - origin), log_weight + values.log_pdf + log_t
        rounding = 16 * _EPSILON * (1.0 + abs(values.log_pdf[-1]) + abs(end))
        log_rest, error = _extrapolate(distance, log_size, rounding, far=abs(end) == FARTHEST)
        ends_early = np.isfinite(bound) and not bounded
        # Mass within rounding of a declared end looks like a heavy tail.
        unresolved = not bounded and 0 < self.evaluator.ends[side > 0] < np.inf
        if np.isnan(log_rest) or (log_rest == np.inf and (ends_early or unresolved)):
            raise Undefined(np.nan, OUT_OF_REACH.format(SIDES[side]))
        if log_rest == np.inf:
            where = "the right tail is too heavy" if side > 0 else "there is too much density near 0"
            raise Undefined(sign * np.inf, f"{where}, so the integral diverges")
        return _one_panel(log_rest, 0.0, 1.0) if ends_early else _one_panel(log_rest, sign, error)


def _extrapolate(distance: Floats, log_size: Floats, rounding: float, *, far: bool) -> tuple[float, float]:
    """The log of the integral past the last of three points, and its relative error.

    It is inf when the integrand does not decay, and NaN when the points cannot tell. A power tail is a
    straight line on these axes, so its remainder is exact however slowly it converges. `far` says that
    the points are so far out that every passing feature of the law has died away.
    """
    earlier, slope = np.diff(log_size) / np.diff(distance)
    if log_size[-1] == -np.inf or slope == -np.inf:
        return -np.inf, 0.0
    noise = rounding / (distance[2] - distance[1])
    if log_size[-1] == np.inf or (slope >= -noise and slope >= 0.995 * earlier - noise):
        return np.inf, 0.0
    drift = abs(slope - earlier) / abs(slope)
    if far and drift > 0.05 and slope * distance[2] >= -1.0 and abs(slope) < abs(earlier) and slope < 1e-3:
        # The powers of t cancel, and leave a power of log t that is not integrable.
        return np.inf, 0.0
    if not slope < 0:
        return np.nan, 0.0
    flattening = slope > earlier and drift > 0.1
    return float(log_size[-1] - np.log(-slope)), 1e3 if flattening else float(3 * drift + noise / -slope)
