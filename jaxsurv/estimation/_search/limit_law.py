"""The law of the catalogue to which a fit with no maximum runs. It is found by fitting each in turn.

A candidate's quantiles are first matched to those of the highest point that the search reached, which
traces next to nothing. Only a close match has its likelihood maximised.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._search.solver import Solver
from jaxsurv.estimation._search.starts import failure_times, quantile_misfit
from jaxsurv.estimation._status import Status
from jaxsurv.models._catalogue import catalogue, get
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._model import law_of
from jaxsurv.numerics._precision import Floats

_PROBES = 12
_MOST_PARAMETERS = 3
_NEAR, _SAME = 0.05, 1e-5
"""Misfits of quantiles, as shares of the data's range: on the way to a limit, and at it."""
_EQUAL = 2e-4
"""A search that stops near its limit is this close to the supremum."""


class Limit(NamedTuple):
    name: str
    value: float
    """Its own maximum."""
    is_wider: bool
    """The limit is only a special case of it, so that its maximum passes the supremum."""


def limit_law(law: Law, rows: Rows, summit: Floats, supremum: float) -> Limit | None:
    """The simplest law with a maximum on `rows` that `law` all but equals at the parameters `summit`."""
    log_time = failure_times(rows)[0]
    log_time = log_time[np.isfinite(log_time)]
    log_time = np.linspace(log_time.min(), log_time.max(), _PROBES)
    with np.errstate(all="ignore"):
        levels = np.log(-Evaluator(law, summit).raw(log_time).log_sf)
    known = np.isfinite(levels)
    if known.sum() < _PROBES / 2 or not np.ptp(log_time):
        return None
    for candidate in _candidates(law):
        misfit = quantile_misfit(candidate, rows, log_time[known], levels[known])
        # A law with as many parameters cannot be the limit, though it may hold it.
        if not misfit < (_NEAR if len(candidate.names) < len(law.names) else _SAME):
            continue
        solver = Solver(Plain(candidate), MLE, Data.of(rows), batch=False)
        optimum = solver.search(np.zeros(1, np.intp)).optima()
        value = float(optimum.points.value[0])
        if optimum.status[0] <= Status.BOUNDARY and value > supremum - _EQUAL:
            is_wider = value > supremum + _EQUAL
            if misfit < _SAME or not is_wider:
                return Limit(candidate.name, value, is_wider)
    return None


def _candidates(law: Law) -> Iterator[Law]:
    """Those with fewer parameters come first, and among them those whose quantiles are written."""
    laws = [law_of(get(entry.name)) for entry in catalogue() if entry.kind == "law"]
    for candidate in sorted(laws, key=lambda each: (len(each.names), each.inverse is None)):
        if len(candidate.names) <= min(len(law.names), _MOST_PARAMETERS) and candidate != law:
            yield candidate
