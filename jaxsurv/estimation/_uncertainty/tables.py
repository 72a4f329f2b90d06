"""A fit's estimates with their intervals of any kind: for its terms, and for a quantity at some rows."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import collected_warnings, warn
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._forms import Form
from jaxsurv.estimation._quantity import OfRow, Quantity
from jaxsurv.estimation._uncertainty.kinds import limits, require_interval
from jaxsurv.estimation._uncertainty.targets import Asked, Targets
from jaxsurv.numerics._precision import Floats, in_float64

_AT_ONCE = 1 << 16


class Line(NamedTuple):
    """One term. `interval` names what gave its limits."""

    parameter: str
    estimate: float
    se: float
    lower: float
    upper: float
    interval: str


@in_float64
def of_terms(fitted: Fitted, asked: Asked) -> list[Line]:
    targets = Targets.of_terms(fitted)
    ends, methods = limits(fitted, targets, asked)
    lower, upper = asked.opened(ends, *targets.ends)
    numbers = (
        each.tolist() for each in (targets.shown(targets.value), targets.shown(targets.se), lower, upper)
    )
    return list(map(Line, fitted.terms.ranges, *numbers, methods))


@in_float64
def of_quantity(fitted: Fitted, quantity: Quantity, design: Floats | None, asked: Asked) -> dict[str, Any]:
    """The columns of a table, each as (rows of `design`, points)."""
    rows, size = 1 if design is None else len(design), quantity._size(fitted.terms, fitted.theta)
    require_interval(asked.method, {}, rows * size)
    warn_of_bounds(fitted, asked)
    step = max(_AT_ONCE // max(size, 1), 1)
    columns = {
        name: np.empty((rows, size), object if name == "interval" else float) for name in Line._fields[1:]
    }
    with collected_warnings() as cautions:
        for part in (slice(first, first + step) for first in range(0, rows * bool(size), step)):
            found = _estimates(fitted, quantity, None if design is None else design[part], asked)
            for column, values in zip(columns.values(), found, strict=False):
                column[part] = np.reshape(values, (-1, size))
    for caution in dict.fromkeys(cautions):
        warn(caution)
    return {name: column for name, column in columns.items() if name != "interval" or asked.method != "wald"}


def by_row(
    fitted: Fitted, quantity: Quantity, design: Floats | None
) -> tuple[Form, Floats, Floats, Floats, Floats]:
    """The form; and for each row and point: what it is given, its value, its error and its gradient."""
    family, theta = fitted.family.steady, fitted.theta
    slots = family.by_row(theta, design)
    form, points, value, slopes = quantity._measured(fitted.terms, slots)
    rows = None if design is None else np.repeat(design, value.shape[1], axis=0)
    gradient = family.spread(slopes.reshape(value.size, -1).T, theta, rows).T
    error = quantity._errors(family.row, slots, value, fitted.spread.carried(gradient).reshape(value.shape))
    return form, points, value, error, gradient.reshape(*value.shape, -1)


def warn_of_bounds(fitted: Fitted, asked: Asked) -> None:
    if fitted.on_bound:
        what = "intervals" if asked.method in ("wald", "boot-t") else "standard errors"
        warn(f"These {what} hold {', '.join(fitted.on_bound)} fixed on the bound and may be too short.")


@np.errstate(all="ignore")
def _estimates(fitted: Fitted, quantity: Quantity, design: Floats | None, asked: Asked) -> list[Any]:
    form, points, value, error, _ = by_row(fitted, quantity, design)
    size, own = value.shape[1], np.resize(quantity._points, value.size)
    rows, value, error = (
        None if design is None else np.repeat(design, size, axis=0),
        value.ravel(),
        error.ravel(),
    )
    shown, labels = functools.partial(quantity._shown, own), quantity._labels(size)
    held = OfRow(form), (points.ravel(), rows), (quantity._within,)
    reading = shown, functools.partial(quantity._slope, own), quantity._ends(own)
    targets = Targets(*held, value, error, *reading, lambda index: labels[index % size], quantity._falling)
    ends, methods = limits(fitted, targets, asked)
    # What no parameter can move, such as S(0), has an interval of one point.
    ends = np.where((np.isinf(value) & (error == 0))[:, None], shown(value)[:, None], ends)
    se = np.where(error == 0, 0.0, error * quantity._slope(own, value))
    used = [] if asked.method == "wald" else [np.where(np.isnan(ends).all(axis=1), "none", methods)]
    return [shown(value), se, *asked.opened(ends, *targets.ends), *used]
