"""When a chi-square p-value can be trusted. `python -m validation.size` measures these rules."""

from collections.abc import Mapping

from jaxsurv.models._constraints import Constraint
from jaxsurv.statistics._chi_square import ChiSquareTest

FEWEST_FAILURES = 100
_CLEARANCE = 3.0
"""An estimate within this many standard errors of a bound would often land on it in another sample."""


def doubt_about_counts(test: ChiSquareTest, failures: float) -> str | None:
    """Why the failures are too few for the chi-square law of a prepared `test`, as a clause."""
    needed = max(FEWEST_FAILURES, test._asymptotic_failures_a_cell * test._k)
    if failures >= needed:
        return None
    return f"it needs {needed:,} failures for {test._k} cells, and the sample has {failures:,.0f}"


def doubt_about_bounds(
    constraints: Mapping[str, Constraint], params: Mapping[str, float], se: Mapping[str, float]
) -> str | None:
    """Why these estimates are not safely inside their ranges, as a clause."""
    for name, allowed in constraints.items():
        for end in closed_ends(allowed):
            if params[name] == end:
                return f"{name} lies on its bound"
            if abs(params[name] - end) < _CLEARANCE * se[name]:
                return f"{name} lies within {_CLEARANCE:g} standard errors of its bound"
    return None


def closed_ends(allowed: Constraint) -> list[float]:
    return [allowed.lower] * allowed.closed_lower + [allowed.upper] * allowed.closed_upper
