"""When a chi-square p-value can be trusted. `python -m validation.size` measures these rules."""

from collections.abc import Collection, Mapping

from jaxsurv.estimation._fitted import Fitted
from jaxsurv.models._constraints import Constraint
from jaxsurv.statistics._chi_square import ChiSquareTest

FEWEST_FAILURES = 100
_FAILURES_A_PARAMETER = 10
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


def doubt_about_estimates(fitted: Fitted, besides: Collection[str] = ()) -> str | None:
    """The same for a fit."""
    law = fitted.family.law
    params, se = (dict(zip(law.names, values, strict=True)) for values in (fitted.theta, fitted.spread.se))
    return doubt_about_bounds(
        {name: law.constraints[name] for name in law.names if name not in besides}, params, se
    )


def doubt_about_size(fitted: Fitted) -> str | None:
    if fitted.sample.events >= _FAILURES_A_PARAMETER * fitted.theta.size:
        return None
    return f"the sample has fewer than {_FAILURES_A_PARAMETER} failures for each parameter"


def closed_ends(allowed: Constraint) -> list[float]:
    return [allowed.lower] * allowed.closed_lower + [allowed.upper] * allowed.closed_upper
