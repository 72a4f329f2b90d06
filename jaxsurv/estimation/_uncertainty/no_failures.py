"""`no_failure_bound`: what a test in which nothing failed says about a law with one free parameter."""

import math
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._options import fraction
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, counted
from jaxsurv.estimation._data import rows_of
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.estimation._local.problem import take
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import in_float64

_GRID = np.sinh(np.linspace(-6.5, 6.5, 53))
"""Coordinates, which reach about 1e-144 and 1e144."""


@in_float64
def no_failure_bound(
    model: Model | str, sample: Sample | Any, level: float = 0.95
) -> dict[str, tuple[float, float]]:
    """The values of a law's one free parameter at which no failure has a chance of at least 1 - `level`.

    Args:
        model: A law with every other parameter fixed, such as "weibull.fix(shape=2)".
        sample: Units that are all right-censored. They may have weights and entry times.
        level: The confidence level of the one-sided bound.

    Returns:
        (lower, upper) by name, as from `Fit.confint`. One of them is an end of the parameter's range.

    Example:
        jaxsurv.no_failure_bound("weibull.fix(shape=2)", jaxsurv.Sample([500] * 10, event=[0] * 10), 0.9)
    """
    from scipy.optimize import brentq

    model, sample, cut = get(model), as_sample(sample), math.log1p(-fraction(level, "level"))
    if sample.events > 0:
        raise DataError(f"This sample has {counted(sample.events, 'failure')}. Use js.fit, and its confint.")
    if len(model.parameters) != 1:
        raise DataError(
            f"A sample with no failures bounds only one parameter, and {model.name} has "
            f'{len(model.parameters)}. Hold all but the scale, as in "weibull.fix(shape=2)".'
        )
    rows, coordinates, anchor = (
        take(rows_of(sample, law_of(model)), 0),
        Coordinates(model.constraints.values()),
        np.ones(1),
    )

    def excess(x: float) -> float:
        theta = coordinates.parameters(np.array([x]), anchor)
        terms = Plain(law_of(model)).scores(log_likelihood, rows, theta)[0]
        return float(np.maximum(rows.weight @ terms - cut, -1e3))

    grid = np.unique(np.clip(_GRID, coordinates.lower, coordinates.upper))
    heights = np.array([excess(x) for x in grid])
    grid, allowed = grid[~np.isnan(heights)], heights[~np.isnan(heights)] > 0
    (name,), changes = model.parameters, np.flatnonzero(allowed[1:] != allowed[:-1])
    if changes.size != 1:
        raise DataError(
            f"The chance of no failure does not cross {1 - level:.3g} just once as {name} varies, so {name} "
            "has no one-sided bound. Leave the law's scale or rate free instead."
        )
    root = brentq(excess, *grid[changes[0] : changes[0] + 2], xtol=1e-14)
    bound = float(coordinates.parameters(np.array([root]), anchor)[0])
    lower, upper = sorted([bound, float(coordinates.limits[0][int(allowed[-1])])])
    return {name: (lower, upper)}


def without_failures(model: Model, sample: Sample) -> DataError:
    """The refusal of a fit to such a sample, with the bound if there is one."""
    try:
        ((name, (lower, upper)),) = no_failure_bound(model, sample).items()
    except DataError:
        remedy = "If nothing failed, js.no_failure_bound bounds the scale of a law whose shape is fixed."
    else:
        bound = f"below {upper:.6g}" if lower == model.constraints[name].lower else f"above {lower:.6g}"
        remedy = (
            f"If nothing failed, {name} is {bound} with 95% confidence; js.no_failure_bound has other levels."
        )
    return DataError(
        "The sample has no failures: every row is censored, so no law can be estimated from it. "
        f"Check the event flags: 1 or true marks a failure. {remedy}"
    )
