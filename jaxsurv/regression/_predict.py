"""Predictions for new rows, with intervals by the delta method."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._options import normal_quantile
from jaxsurv.data._covariates import read_variables
from jaxsurv.data._reading.options import joined
from jaxsurv.estimation._local.chained import slots_by_row
from jaxsurv.estimation._uncertainty.intervals import hazard_at_origin, wald_bounds, warn_of_origin
from jaxsurv.models._constraints import Constraint, nonnegative, positive
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Floats
from jaxsurv.regression._curves import evaluated, restricted_means
from jaxsurv.regression._structure import Structure, carried

if TYPE_CHECKING:
    import pandas as pd

MAX_PREDICTIONS = 10**7
_AT_ONCE = 1 << 16
_SHARE = Constraint(0, 1)


def predicted(
    structure: Structure, theta: Floats, cov: Floats, curve: str, rows: Any, at: Any, level: float
) -> "pd.DataFrame":
    """One line for each row and point, in that order. A row that cannot be predicted gets NaN."""
    import pandas as pd

    label, points = _checked_points(curve, at)
    normal_quantile(level)
    factors = {name: found for part in structure.parts for name, found in part.coding.levels.items()}
    variables = read_variables(rows, structure.request.variables, factors)
    if (total := len(variables) * points.size) > MAX_PREDICTIONS:
        raise DataError(f"That is {total:,} predictions, and the limit is {MAX_PREDICTIONS:,}. Ask in parts.")
    complete = ~variables.isna().to_numpy(bool).any(axis=1)
    design, reasons = structure.design(variables[complete])
    unknown = np.zeros(len(design), bool)
    _warn_of(variables.index[~complete], "a variable of the formula is missing")
    for why, lost in reasons:
        _warn_of(variables.index[complete][lost & ~unknown], why)
        unknown |= lost
    usable = np.flatnonzero(complete)[~unknown]
    design, table = design[~unknown], np.full((len(variables), points.size, 4), np.nan)
    step = max(_AT_ONCE // points.size, 1)
    for first in range(0, usable.size, step):
        part = np.repeat(design[first : first + step], points.size, axis=0)
        columns = _estimates(structure, theta, cov, curve, part, np.resize(points, len(part)), level)
        table[usable[first : first + step]] = np.stack(columns, axis=1).reshape(-1, points.size, 4)
    if curve == "hazard" and np.isnan(table[usable][:, points == 0, 1]).any():
        warn_of_origin()
    keys = {"row": variables.index.repeat(points.size), label: np.tile(points, len(variables))}
    return pd.DataFrame(
        keys | dict(zip(("estimate", "se", "lower", "upper"), table.reshape(-1, 4).T, strict=True))
    )


def _warn_of(rows: "pd.Index", why: str) -> None:
    if len(rows):
        warn(f"There is no prediction for row {joined(map(str, rows), limit=5)}, where {why}.")


def _checked_points(curve: str, at: Any) -> tuple[str, Floats]:
    label = "probability" if curve == "quantile" else "time"
    allowed = {"quantile": _SHARE, "survival": nonnegative, "hazard": nonnegative}.get(curve, positive)
    try:
        points = np.asarray(at, float).ravel()
    except (TypeError, ValueError):
        points = np.empty(0)
    if not points.size or not all(point in allowed for point in (points.min(), points.max())):
        raise DataError(f"Give one {label} or several, each a number in {allowed}, not {at!r:.60}.")
    return label, points


def _log_hazards(law: Law, times: Floats, slots: Floats) -> tuple[Floats, Floats]:
    """With their slopes. At time 0 they are limits, which are found once for each distinct row."""
    at_origin, used = times == 0, times.copy()
    distinct, index = np.unique(slots[at_origin], axis=0, return_inverse=True)
    found = np.reshape([hazard_at_origin(law, row) for row in distinct], (-1, 2))
    limits, used[at_origin] = found[index.ravel()].T
    value, slopes = evaluated(law, "log_hazard", np.log(np.nan_to_num(used, nan=1.0)), slots)
    value = value.copy()
    value[at_origin] = limits
    return value, np.where(np.isnan(used)[:, None], np.nan, slopes)


@np.errstate(all="ignore")
def _estimates(
    structure: Structure, theta: Floats, cov: Floats, curve: str, design: Floats, points: Floats, level: float
) -> tuple[Floats, ...]:
    """Estimate, standard error and limits, which are symmetric on a scale that has no ends."""
    law = structure.law
    slots = slots_by_row(law, theta, design)
    if curve == "restricted_mean":
        value, slopes = restricted_means(law.row, points, slots)
    elif curve == "quantile":
        value, slopes = evaluated(law.row, "log_time", np.log(-np.log1p(-points)), slots)
    elif curve == "hazard":
        value, slopes = _log_hazards(law.row, points, slots)
    else:
        log_times = np.log(np.where(points > 0, points, 1.0))
        value, slopes = evaluated(law.row, "log_cumulative_hazard", log_times, slots)
    error = carried(np.where(np.diagonal(cov) == 0, 0.0, law.spread(slopes.T, design).T), cov)
    if curve == "restricted_mean":
        share = np.minimum(value / points, np.nextafter(1, 0))
        return (
            share * points,
            error,
            *(points * end for end in wald_bounds(_SHARE, share, error / points, level)),
        )
    if curve == "survival":
        value = np.where(points > 0, value, -np.inf)
    is_limit = curve == "quantile" or (curve == "hazard") & (points == 0)
    error = np.where(np.isinf(value), np.where(is_limit, np.nan, 0.0), error)
    lower, upper = np.exp(value + normal_quantile(level) * np.outer([-1, 1], error))
    estimate = np.exp(value)
    if curve != "survival":
        return estimate, error * estimate, lower, upper
    survival = np.exp(-estimate)
    return survival, np.where(survival == 0, 0.0, error * estimate * survival), np.exp(-upper), np.exp(-lower)
