"""A fit's intervals by any method: for its parameters, along a curve, and for a function of them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, warn
from jaxsurv.estimation._uncertainty import quantities
from jaxsurv.estimation._uncertainty.intervals import (
    curve_on_log_scale,
    curve_table,
    delta_error,
    value_and_gradient,
    wald_bounds,
)
from jaxsurv.estimation._uncertainty.limits import Limits, Request, likelihood_limits
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._evaluator import ends_at
from jaxsurv.models._model import law_of, theta_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Floats, in_float64

if TYPE_CHECKING:
    import pandas as pd

    from jaxsurv.estimation._result import Fit


@in_float64
def of_parameters(fit: "Fit", request: Request) -> list[tuple[str, float, float, float, float, str]]:
    """Each parameter's name, estimate, standard error, limits, and the method behind those."""
    ranges, se = list(fit._ranges().values()), np.array(list(fit.se.values()))
    if request.method == "wald":
        ends = np.array(
            [wald_bounds(*each, request.central) for each in zip(ranges, theta_of(fit), se, strict=True)]
        )
        found = Limits(ends, ["wald"] * len(ranges))
    else:
        found = likelihood_limits(
            fit, quantities.of_parameters(law_of(fit.model), theta_of(fit), se), request
        )
    lower, upper = request.opened(found.ends, *np.transpose([(each.lower, each.upper) for each in ranges]))
    columns = fit.params, fit.params.values(), se.tolist(), lower.tolist(), upper.tolist(), found.methods
    return list(zip(*columns, strict=True))


@in_float64
def of_curve(fit: "Fit", curve: str, at: ArrayLike, request: Request) -> "pd.DataFrame":
    law = law_of(fit.model)
    points, used, centre, error = curve_on_log_scale(
        law, theta_of(fit), _errors(fit, request), fit._correlation, curve, at
    )
    table = curve_table(curve, points, centre, error, request.central)
    found = None if request.method == "wald" else quantities.of_curve(curve, points, used, centre, error)
    table = _with_limits(table, fit, found, request, Constraint(0.0, 1.0 if curve == "survival" else np.inf))
    if curve != "quantile" and law.support:
        lower, upper = ends_at(law, theta_of(fit))
        before, beyond = table["time"].between(0, lower, "right"), table["time"] >= upper
        table.loc[beyond & (table["estimate"] == 0), "se"] = 0.0
        doubtful = (before & bool(movers(law).lower)) | (beyond & bool(movers(law).upper))
        if doubtful.any():
            table.loc[doubtful, ["se", "lower", "upper"]] = np.nan
            warn("Times outside the fitted support get no interval, since its ends are estimates.")
    return table


@in_float64
def of_function(
    fit: "Fit", function: Callable[..., Any], within: Constraint, request: Request
) -> "pd.DataFrame":
    import pandas as pd

    value, gradient = value_and_gradient(function, fit.params)
    if outside := [entry for entry in value if entry not in within]:
        raise DataError(f"The function's value {outside[0]:g} does not lie in {within}.")
    se = delta_error(gradient, _errors(fit, request), fit._correlation)
    lower, upper = wald_bounds(within, value, se, request.central)
    table = pd.DataFrame({"estimate": value, "se": se, "lower": lower, "upper": upper})
    found = None if request.method == "wald" else quantities.of_function(function, within, value, se)
    return _with_limits(table, fit, found, request, within)


def _errors(fit: "Fit", request: Request) -> Floats:
    if fit.on_bound:
        held, what = ", ".join(fit.on_bound), "intervals" if request.method == "wald" else "standard errors"
        warn(f"These {what} hold {held} fixed on the bound and may be too short.")
    return np.where(fit._free, list(fit.se.values()), 0.0)


def _with_limits(
    table: "pd.DataFrame",
    fit: "Fit",
    asked: quantities.Quantities | None,
    request: Request,
    allowed: Constraint,
) -> "pd.DataFrame":
    """A table of Wald intervals, with those of the request in their place."""
    ends = table[["lower", "upper"]].to_numpy()
    if asked is not None:
        found = likelihood_limits(fit, asked, request)
        # What no parameter can move, such as S(0), keeps its interval of one point.
        ends = np.where((np.isinf(asked.centre) & (table["se"].to_numpy() == 0))[:, None], ends, found.ends)
        table["interval"] = np.where(np.isnan(ends).all(axis=1), "none", np.array(found.methods, str))
    table["lower"], table["upper"] = request.opened(ends, allowed.lower, allowed.upper)
    return table
