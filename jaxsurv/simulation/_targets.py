"""The quantities of a study: how its blocks measure them, and their true values."""

from typing import NamedTuple

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError, collected_warnings
from jaxsurv.estimation._quantity import Quantity, as_quantities
from jaxsurv.estimation._uncertainty.gauges import Dial, Gauge
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._subjects import Fitting, Subject

MOST_TARGETS = 200


class Studied(NamedTuple):
    """One quantity, at the rows of `design`. It has one label and one true value for each target."""

    quantity: Quantity
    design: Floats | None
    gauge: Gauge
    points: Dial
    labels: tuple[str, ...]
    true: Floats


def plan_quantities(given: object, rows: object, subject: Subject, fitting: Fitting) -> tuple[Studied, ...]:
    """S(t) has a true value even where the fitted family is wrong. A function of its parameters has none."""
    if not (wanted := [] if given is None else _options.listed(given, "quantities", allow_empty=True)):
        if rows is not None:
            raise DataError("rows= says where quantities are taken. Give quantities= too, or leave it out.")
        return ()
    terms, taken, found = fitting.terms, [*fitting.terms.ranges], []
    member = fitting.true if terms.are_entries else subject.theta
    member = np.full(len(terms.family.law.names), np.nan) if np.isnan(fitting.true).any() else member
    for quantity in as_quantities(wanted):
        (places, design), (_, of_truth) = (
            each.rows(rows, quantity._joint) for each in (terms, subject.terms)
        )
        if not 0 < quantity._points.size * len(places) <= MOST_TARGETS - len(taken):
            raise DataError(
                f"Each quantity needs a time or a probability, and a study takes up to {MOST_TARGETS} in all."
            )
        at = (terms, member, design) if quantity._of_parameters else (subject.terms, subject.theta, of_truth)
        with collected_warnings():
            gauge, points, value = Gauge.of_quantity(quantity, *at)
        labels = quantity._labels_at(places, value.size)
        if (odd := ~np.isfinite(value)).any() and not np.isnan(at[1]).any():
            raise DataError(
                f"The true {labels[odd.argmax()]} is infinite or undefined, or lies on an end of its range, "
                "so it cannot be studied. Ask for a time inside the law's support, or for a quantile that it "
                "reaches."
            )
        labels = _options.distinct(labels, taken)
        true = np.where(np.isnan(at[1]).any(), np.nan, gauge.shown(points.own, value))
        found.append(Studied(quantity, design, gauge, points, (*labels,), true))
        taken += labels
    return tuple(found)
