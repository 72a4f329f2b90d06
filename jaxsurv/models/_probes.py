"""Parameter values at which to try a law about which nothing else is known."""

import math
from collections.abc import Iterable

import numpy as np

from jaxsurv.models._constraints import Constraint, Restricted
from jaxsurv.numerics._precision import Floats

# No round numbers: at 1 or 0 a wrong formula often equals the right one.
_OFFSETS = (0.27, -0.43, 0.81, -0.17, 0.52, -0.74, 1.13)


def typical_value(constraint: Constraint, offset: float = 0.0) -> float:
    """A value inside `constraint`: its middle, or 1 from its only end, moved by `offset` on a log scale."""
    usual = typical_value(constraint.whole, offset) if isinstance(constraint, Restricted) else math.nan
    if usual in constraint:
        return usual
    lower, upper = constraint.lower, constraint.upper
    if math.isfinite(lower) and math.isfinite(upper):
        return lower + (upper - lower) / (1.0 + math.exp(-1.5 * offset))
    if math.isfinite(lower):
        return lower + math.exp(offset)
    return upper - math.exp(offset) if math.isfinite(upper) else offset


def probe_values(constraints: Iterable[Constraint]) -> Floats:
    """A few parameter vectors, one a row."""
    ranges, count = list(constraints), len(_OFFSETS)
    rows = [
        [typical_value(range_, _OFFSETS[(row + 3 * column) % count]) for column, range_ in enumerate(ranges)]
        for row in range(count)
    ]
    return np.array(rows, dtype=float)
