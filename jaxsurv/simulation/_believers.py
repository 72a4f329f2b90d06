"""The Bayes estimators of a study: their plan, their records, and what a reader must know of them.

In the records their methods follow all the others, and so do their intervals.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.estimation._bayes.estimator import Bayes, Believer, Trouble
from jaxsurv.estimation._bayes.posterior import KINDS, checked_level
from jaxsurv.estimation._bayes.propriety import UNPROVEN
from jaxsurv.estimation._bayes.targets import targets_of
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._status import Status
from jaxsurv.simulation._subjects import Fitting
from jaxsurv.simulation._targets import Studied


def apart(methods: object) -> tuple[list[object], list[Bayes]]:
    """The other methods, and the Bayes estimators."""
    given = [] if methods is None else _options.listed(methods, "methods", allow_empty=True)
    return [each for each in given if not isinstance(each, Bayes)], [
        each for each in given if isinstance(each, Bayes)
    ]


def other_kinds(interval: object, methods: object, confidence: float) -> list[object]:
    """Both credible intervals come unasked, but may be named."""
    kinds, has_bayes = _options.listed(interval, "interval"), bool(apart(methods)[1])
    if has_bayes:
        checked_level(confidence, "confidence")
    elif named := [kind for kind in kinds if isinstance(kind, str) and kind in KINDS]:
        raise DataError(f'interval="{named[0]}" is a credible interval, so methods must include a js.Bayes.')
    return [kind for kind in kinds if not (isinstance(kind, str) and kind in KINDS)] or ["wald"]


def believers_of(
    given: Sequence[Bayes], others: Sequence[str], fitting: Fitting, studied: Sequence[Studied], exact: bool
) -> tuple[Believer, ...]:
    labels = [*others, *(label for each in given for label in each._labels)]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise DataError(f'Two of the methods are called "{twice[0]}". Give each js.Bayes a name= of its own.')
    targets = [target for each in studied for target in targets_of(each.labels, each.gauge, each.points)]
    return tuple(Believer.of(each, fitting.terms, fitting.start, targets, exact) for each in given)


def credible_pairs(believers: Sequence[Believer], first: int) -> Iterator[tuple[int, str]]:
    """The losses of a posterior share its intervals. Each has the equal-tailed one, and the first both."""
    for believer in believers:
        yield from ((first, kind) for kind in KINDS)
        yield from ((first + place, KINDS[0]) for place in range(1, len(believer.labels)))
        first += len(believer.labels)


def record(
    records: NDArray[np.void], believers: Sequence[Believer], found: Sequence[Any], data: Data, level: float
) -> None:
    """Fill in their fields, from what the kernels `found`."""
    method = records["status"].shape[1] - sum(len(each.labels) for each in believers)
    pair = records["limits"].shape[1] - sum(len(each.labels) + 1 for each in believers)
    for believer, (exact, rough) in zip(believers, found, strict=True):
        estimates, limits, trouble = believer.settled(exact, rough, data, level)
        count = len(believer.labels)
        own, pairs = slice(method, method := method + count), slice(pair, pair := pair + count + 1)
        records["estimate"][:, own] = estimates.swapaxes(1, 2)
        records["se"][:, own] = records["loglik"][:, own] = np.nan
        records["trouble"][:, own] = trouble[:, None]
        failed = trouble[:, None] & Trouble.NO_POSTERIOR
        records["status"][:, own] = np.where(failed, Status.NOT_CONVERGED, Status.CONVERGED)
        records["limits"][:, pairs] = limits.swapaxes(1, 2)[:, [0, 1, *[0] * (count - 1)]]


COUNTS = "fallback", "doubtful", "no_estimate"
"""The columns that they add to the outcomes."""


def counted(records: NDArray[np.void]) -> Any:
    """Those counts for each method."""
    trouble, lacking = records["trouble"], np.isnan(records["estimate"]).any(axis=2)
    flags = [trouble & Trouble.FALLBACK, trouble & Trouble.DOUBTFUL, lacking]
    return np.count_nonzero(flags, axis=1).T


def cautions_on(
    believers: Sequence[Believer], outcomes: Sequence[dict[str, Any]], replicates: int
) -> Iterator[str]:
    for believer in believers:
        if not believer.is_proven:
            yield UNPROVEN.format(f'of "{believer.labels[0]}" is improper or seems so')
    if believers and (worst := max(outcomes, key=lambda row: row["doubtful"]))["doubtful"]:
        yield (
            f'{worst["doubtful"]:,} of {replicates:,} posteriors of "{worst["method"]}" (n = {worst["n"]}) '
            "may be inexact even after the fallback: they rest on a far tail or a long ridge. They are kept, "
            "and counted as doubtful. The absolute loss or a more informative prior avoids most of that."
        )


def notes_on_posteriors(believers: Sequence[Believer], outcomes: Sequence[dict[str, Any]]) -> Iterator[str]:
    for believer in believers:
        rows = [row for row in outcomes if row["method"] in believer.labels]
        name = believer.labels[0].rpartition(" ")[0]
        yield f'The prior of "{name}" is {believer.stance.text}.'
        if any(row["fallback"] for row in rows):
            yield "Some posteriors needed the slower fallback. The table of outcomes counts them."
        if any(row["not_converged"] for row in rows):
            yield "A posterior that is improper, or cannot be computed, is counted as not_converged."
        if any(row["no_estimate"] > row["not_converged"] for row in rows):
            fails = ", nor where an approximation fails" * bool(believer.approximation)
            yield (
                "There is no Bayes estimate where an expectation is infinite, nor under entropy loss for a "
                f"value that may be negative{fails}. That is counted as failed. The intervals still exist, "
                "and so does the median, which is the estimate under absolute loss."
            )
