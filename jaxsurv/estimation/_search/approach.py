"""The supremum at the end of a ridge that rises too slowly to be followed there.

Such a likelihood is a smooth function of a quantity that tends to 0, as 1 / log(alpha) does when the
exponentiated Weibull runs to the inverse Weibull. A few points further back on the ridge give that function,
and so its value at 0, and whether it peaks before.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from jaxsurv.estimation._local.climb import NEWTON_STEPS, TIE
from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.estimation._local.problem import Indices, Problem, joined, take
from jaxsurv.numerics._precision import Floats

_SHARES = np.array([0.995, 0.97, *0.92 * 0.85 ** np.arange(11)])
"""The stops on the way back, as shares of the furthest coordinate. Short steps keep to a narrow ridge."""
_FIRST_NODE = 2
"""The first stops are left out. Beside an overflow a value may be rounding, and too high."""
_ON_THE_FLOOR = 1e-7
_AGREEMENT = 3e-3
"""Two orders of extrapolation must agree to this share of what is left to gain."""


class Approach(NamedTuple):
    supremum: float
    point: Endpoints
    """A point far along the ridge, but clear of any overflow."""


def approach(problem: Problem, sample: Indices, summit: Endpoints) -> Approach | None:
    """The value to which the ridge through `summit` rises all the way, if that can be shown."""
    stops, before = [], math.inf
    for stop in itertools.islice(way_back(problem, sample, summit), _FIRST_NODE, None):
        if not (-math.inf < stop.value[0] < before and _is_on_the_floor(stop)):
            return None
        stops.append(stop)
        before = float(stop.value[0])
    if not stops:
        return None
    nodes = joined(*stops[::2])
    error, supremum = min(
        _extrapolations(*map(np.asarray, (nodes.x, nodes.value))), default=(math.inf, math.nan)
    )
    if not error < _AGREEMENT * (supremum - nodes.value[0]) + TIE / 10:
        return None
    no = np.zeros(1, bool)
    return Approach(supremum, take(nodes, [0])._replace(free=summit.free, regular=no, well_conditioned=no))


def way_back(problem: Problem, sample: Indices, summit: Endpoints) -> Iterator[Endpoints]:
    """Stops on the profile of the furthest coordinate."""
    start, box = summit.x[0], problem.lanes_at(summit.x, summit.anchors)
    held = np.arange(start.size) == np.argmax(np.where(summit.free[0], np.abs(start), 0.0))
    path = [start]
    if not (start[held].all() and np.isfinite(start).all()):
        return
    for count, share in enumerate(_SHARES):
        known = np.array(path[-3:])
        guess = start
        if count:
            guess = np.polyfit(known[:, held][:, 0] / start[held] - share, known, len(known) - 1)[-1]
        guess = np.clip(np.where(held, share * start, guess), box.lower, box.upper)
        point = problem.refine(sample, box._replace(x=guess).holding(held), NEWTON_STEPS)
        path.append(point.x[0] if np.isfinite(point.x).all() else guess[0])
        yield point


def _is_on_the_floor(point: Endpoints) -> bool:
    gradient = np.where(point.free[0], point.gradient[0], 0.0)
    with np.errstate(invalid="ignore"):
        return bool(point.regular[0] or abs(gradient @ point.inverse[0] @ gradient) < _ON_THE_FLOOR)


def _extrapolations(x: Floats, values: Floats) -> Iterator[tuple[float, float]]:
    """(error, value at 0), for each quantity that tends to 0 and in which the value rises up to there."""
    with np.errstate(all="ignore"):
        size = np.abs(x)
        smalls = np.hstack([size[0] / size, np.exp(size[0] - size), np.exp((size[0] - size) / 2)])
    for small in smalls.T:
        if (np.diff(small) > 0.02).all() and 1.8 < small[-1] < 1e3:
            fine, rough = (Polynomial.fit(small[:n], values[:n], n - 1) for n in (len(small), len(small) - 1))
            if (np.diff(fine(np.linspace(0, 1, 20))) < abs(fine(0) - rough(0))).all():
                yield float(abs(fine(0) - rough(0))), float(fine(0))
