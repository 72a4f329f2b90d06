"""The intervals of a block's estimates, as kernels give them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxsurv.estimation._block import UNSETTLED, Estimates
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._uncertainty.gauges import Dial, Gauge, measured
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.estimation._uncertainty.refits import Measure
from jaxsurv.estimation._uncertainty.wald import wald_table
from jaxsurv.numerics._compile import is_traced, namespace
from jaxsurv.numerics._precision import AnyArray

Gauges = Sequence[tuple[Gauge, Dial]]


class Bounds(NamedTuple):
    """Of one method and kind, for each sample and target, as a user sees them."""

    ends: AnyArray
    shortfall: AnyArray | None = None
    """The count of refits that were lost, or for other kinds whether the profile took their place."""


def _here(*arrays: AnyArray) -> list[AnyArray]:
    """Outside a program NumPy takes over, since it sorts far faster than XLA does on a CPU."""
    return [array if is_traced(array) else np.asarray(array) for array in arrays]


def _joined(parts: Sequence[Sequence[AnyArray]], axis: int) -> list[AnyArray]:
    return [namespace(*column).concatenate(column, axis) for column in zip(*parts, strict=True)]


def measures(family: Family, gauges: Gauges, fits: Estimates) -> list[list[AnyArray]]:
    """For each gauge, the values and their errors before they are shown."""
    own = fits._replace(status=_here(fits.status)[0])
    return [_here(*measured(family, gauge.function, points.at, own)) for gauge, points in gauges]


def read(gauges: Gauges, found: list[list[AnyArray]]) -> list[AnyArray]:
    """The estimates of all their targets, and the errors."""
    return _joined([gauge.read(points, *own) for (gauge, points), own in zip(gauges, found, strict=True)], 1)


def by_wald(gauges: Gauges, found: list[list[AnyArray]], z: float) -> Bounds:
    parts = []
    for (gauge, points), (value, se) in zip(gauges, found, strict=True):
        ranges = gauge.allowed * (value.shape[1] // len(gauge.allowed))
        parts.append([gauge.limits(points, wald_table(ranges, value, se, z))])
    return Bounds(*_joined(parts, 1))


def by_roots(
    kind: str, family: Family, gauges: Gauges, samples: Data, fits: Estimates, z: float, wanted: AnyArray
) -> Bounds:
    in_blocks, parts = INTERVALS[kind].in_blocks, []
    assert in_blocks is not None
    for gauge, points in gauges:
        ends, fell_back = _here(*in_blocks(family, *gauge[:2], points.at, samples, fits, z, wanted))
        parts.append((gauge.limits(points, ends), fell_back))
    return Bounds(*_joined(parts, 1))


def by_refits(
    kinds: Sequence[str],
    family: Family,
    gauges: Gauges,
    fits: list[AnyArray],
    refits: Iterator[Estimates],
    shape: tuple[int, int],
    tail: float,
) -> tuple[list[Bounds], AnyArray]:
    """For each kind; and where a refit awaits the host. `shape` is (parents, draws of each)."""
    (parents, each), found = shape, []
    pieces = [(*read(gauges, measures(family, gauges, piece)), *_here(piece.status)) for piece in refits]
    value, se, status = (a[: parents * each].reshape(*shape, *a.shape[1:]) for a in _joined(pieces, 0))
    estimate, error = (array[:parents] for array in fits)
    xp, (lowest, highest) = namespace(value), _joined([points[2:] for _, points in gauges], 0)
    drawn: Measure = value.swapaxes(1, 2), se.swapaxes(1, 2)
    for kind in kinds:
        of_refits = INTERVALS[kind].of_refits
        assert of_refits is not None
        ends, count = of_refits((estimate, error), drawn, tail)
        ends = xp.clip(ends, lowest[:, None], highest[:, None])
        found.append(Bounds(ends, xp.where(xp.isnan(estimate), 0, each - count)))
    return found, (status == UNSETTLED).any(axis=1)
