"""Quantities as the targets of a posterior."""

import numpy as np

from jaxsurv._errors import DataError, collected_warnings
from jaxsurv.estimation._bayes.chart import Chart
from jaxsurv.estimation._bayes.marginal import Reading
from jaxsurv.estimation._bayes.survey import Survey, Target
from jaxsurv.estimation._quantity import (
    FailedBy,
    Hazard,
    Mean,
    OfParameters,
    OfRow,
    Quantity,
    RestrictedMean,
    Survival,
)
from jaxsurv.estimation._terms import Terms

_GIVES = {Survival: "survival", RestrictedMean: "share", OfParameters: "value"}


def targets_of(quantity: Quantity, survey: Survey) -> list[Target]:
    if isinstance(quantity, Survival | Hazard) and not quantity._points.all():
        raise DataError("A posterior is found for S(t) and h(t) at times after 0. Ask for a later time.")
    family = survey.stance.belief.family
    with collected_warnings():
        form, points, _, _ = quantity._measured(Terms(family), family.by_row(survey.theta, None))
    labels = quantity._labels(points.shape[1])
    ends = np.broadcast_arrays(*quantity._ends(quantity._points), points[0])
    how = _GIVES.get(type(quantity), "log"), isinstance(quantity, FailedBy | Mean)
    return [
        Target(
            label,
            Reading(OfRow(form), Chart.of(lower, upper), *how),
            (point, None),
            np.array([lower, upper], float),
        )
        for label, lower, upper, point in zip(labels, *ends, strict=True)
    ]
