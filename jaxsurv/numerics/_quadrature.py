"""Quadrature: a fixed rule that kernels use as constants, and an adaptive one for the host."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsurv.numerics._precision import Floats

LogIntegrand = Callable[[Floats], tuple[Floats, Floats]]
"""x -> (log |g(x)|, the sign of g(x)), on arrays of any shape."""

_INTERVALS = 32
_TOLERANCE = 1e-12
_MAX_ROUNDS, _MAX_PANELS = 60, 1500


class ProbabilityRule(NamedTuple):
    """E g(T) is about the sum of `weights * g(t)`, where each t is the quantile with these log tails."""

    log_cdf: Floats
    log_sf: Floats
    weights: Floats


def probability_rule(nodes: int = 85, reach: float = 3.5) -> ProbabilityRule:
    """The tanh-sinh rule on (0, 1), in increasing order. It integrates singular ends such as log(F)^2.

    The outermost nodes have a tail probability of exp(-pi sinh(reach)), 3e-23 by default. The rule has
    no error estimate, so it cannot tell that an expectation does not exist.
    """
    x, step = np.linspace(-reach, reach, nodes, retstep=True)
    log_odds = np.pi * np.sinh(x)
    log_cdf, log_sf = -np.logaddexp(0.0, -log_odds), -np.logaddexp(0.0, log_odds)
    return ProbabilityRule(log_cdf, log_sf, step * np.pi * np.cosh(x) * np.exp(log_cdf + log_sf))


class Panels(NamedTuple):
    """For each panel, the integrals of g and of |g| and the error of the first, in units of e^log_unit."""

    log_unit: Floats
    value: Floats
    size: Floats
    error: Floats


def _clenshaw_curtis(intervals: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]. The nodes include both ends, so no peak hides beside a panel's edge."""
    angles = np.linspace(np.pi, 0.0, intervals + 1)
    degrees = np.arange(intervals + 1)
    integrals = np.zeros(intervals + 1)
    integrals[::2] = 1.0 / (1.0 - degrees[::2] ** 2)
    weights = np.linalg.solve(np.cos(np.outer(degrees, angles)), integrals)
    return (1.0 + np.cos(angles)) / 2, np.asarray(weights, dtype=float)


_NODES, _WEIGHTS = _clenshaw_curtis(_INTERVALS)
_COARSE_WEIGHTS = _clenshaw_curtis(_INTERVALS // 2)[1]


def panel_nodes(left: Floats, right: Floats) -> Floats:
    """One row of increasing nodes for each panel."""
    return np.minimum(left[:, None] + (right - left)[:, None] * _NODES, right[:, None])


def integrate_panels(integrand: LogIntegrand, left: Floats, right: Floats) -> Panels:
    """Apply the rule once to each panel. The error is the change from the rule with half the nodes."""
    log_size, sign = integrand(panel_nodes(left, right))
    peak = log_size.max(axis=1)
    size = np.exp(log_size - np.where(np.isfinite(peak), peak, 0.0)[:, None])
    signed = sign * size
    value = signed @ _WEIGHTS
    error = np.abs(value - signed[:, ::2] @ _COARSE_WEIGHTS)
    return Panels(peak + np.log(right - left), value, size @ _WEIGHTS, error)


def add_up(panels: Panels) -> Panels:
    """The sum of `panels`, as one panel in the unit of the largest."""
    log_unit = panels.log_unit.max(keepdims=True)
    scale = np.exp(panels.log_unit - np.where(np.isfinite(log_unit), log_unit, 0.0))
    return Panels(log_unit, *np.sum(scale * np.array(panels[1:]), axis=1, keepdims=True))


def join(*groups: Panels) -> Panels:
    return Panels(*(np.concatenate(columns) for columns in zip(*groups, strict=True)))


def integrate_adaptively(integrand: LogIntegrand, edges: Floats, tolerance: float = _TOLERANCE) -> Panels:
    """The integral across `edges`, as one panel. Panels are halved until their errors are negligible."""
    left, right = edges[:-1], edges[1:]
    panels = integrate_panels(integrand, left, right)
    for _ in range(_MAX_ROUNDS):
        total = add_up(panels)
        middle = (left + right) / 2
        rough = panels.error * np.exp(panels.log_unit - total.log_unit) > tolerance * total.size
        rough &= (left < middle) & (middle < right)
        if not rough.any() or left.size > _MAX_PANELS:
            break
        lefts, rights = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        kept = Panels(*(column[~rough] for column in panels))
        panels = join(kept, integrate_panels(integrand, lefts, rights))
        left, right = np.append(left[~rough], lefts), np.append(right[~rough], rights)
    return add_up(panels)
