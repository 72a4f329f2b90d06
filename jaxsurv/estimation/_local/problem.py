"""A block of samples, padded to a compiled shape, and the calls that run lanes of it through the kernels."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeVar, cast

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsurv.estimation._criteria import L_MOMENTS, Criterion
from jaxsurv.estimation._data import Data, Rows, padded_design
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local import kernels
from jaxsurv.estimation._local.climb import NEWTON_STEPS, climb
from jaxsurv.estimation._local.kernels import CLOSE, Endpoints, Lanes, Optimizer, newton_stopping
from jaxsurv.estimation._local.walls import Walls
from jaxsurv.numerics._batching import padded, padded_length, power_below
from jaxsurv.numerics._compile import placed
from jaxsurv.numerics._devices import FEWEST_LANES, Room, spans
from jaxsurv.numerics._precision import AnyArray, Flags, Floats
from jaxsurv.numerics._tuning import work_of

Indices = NDArray[np.intp]
Record = TypeVar("Record", bound=tuple[object, ...])
"""A named tuple of arrays, or of other such records."""


def take(record: Record, index: object) -> Record:
    """The same entries of every array."""
    return cast(Record, jax.tree.map(itemgetter(index), record))


def put(record: Record, index: object, part: Record) -> None:
    for array, values in zip(jax.tree.leaves(record), jax.tree.leaves(part), strict=True):
        array[index] = values


def joined(*records: Record) -> Record:
    return cast(Record, jax.tree.map(lambda *arrays: np.concatenate(arrays), *records))


class Problem:
    """The rows of a block of samples under one criterion.

    `batch` asks for the tuned kernels, which repay their longer compilation over many samples or rows.
    """

    def __init__(self, family: Family, criterion: Criterion, data: Data, *, batch: bool) -> None:
        self.family, self.law, self.criterion, self.batch = family, family.law, criterion, batch
        self.data, self.rows = data, data.rows
        self._length = data.n if criterion is L_MOMENTS else padded_length(data.n, batch)
        self.spec = kernels.kernel_spec(family, criterion, self._length, batch)
        self.coordinates = self.spec.coordinates
        self.walls = Walls(self.law, self.rows if criterion.is_likelihood else None)
        self._design = padded_design(data.design, self._length)

    def on_rows(self, rows: Rows) -> "Problem":
        """The same problem for other samples."""
        return Problem(self.family, self.criterion, Data.of(rows, self.data.design), batch=self.batch)

    def scores(self, rows: Rows, theta: Floats) -> tuple[Floats, Floats]:
        """Each row's term and its gradient, for the rows of one sample."""
        return self.family.scores(self.criterion.term, rows, theta, self.data.design)

    def lanes(self, theta: Floats) -> Lanes:
        return kernels.lanes_from(self.coordinates, theta)

    def lanes_at(self, x: AnyArray, anchors: AnyArray) -> Lanes:
        return kernels.lanes_at(self.coordinates, x, anchors)

    def climb(self, samples: Indices, lanes: Lanes, optimizer: Optimizer) -> tuple[Endpoints, Flags]:
        """Both passes, and where the first sufficed."""
        points, sufficed = self.run(lambda *block: climb(self.spec, optimizer, *block), samples, lanes)
        points = self.walls.settled(samples, points)
        if self.walls.each:
            # The first pass, in single precision, can end just beyond a wall.
            self.resume(samples, points, ~np.isfinite(points.value), NEWTON_STEPS)
        return points, sufficed

    def refine(self, samples: Indices, lanes: Lanes, steps: int, distance: float = CLOSE) -> Endpoints:
        """Run Newton's method for at most `steps` steps."""

        def newton(data: Data, lanes: Lanes, wanted: Flags) -> Any:
            stopping = newton_stopping(steps, distance)
            return kernels.second_pass(self.spec, data, lanes, stopping, wanted, None, only_examine=False)

        return self.walls.settled(samples, self.run(newton, samples, lanes))

    def resume(
        self, samples: Indices, points: Endpoints, which: AnyArray, steps: int, distance: float = CLOSE
    ) -> None:
        """Take `which` of the points further by Newton's method, in place."""
        if which.any():
            lanes = self.lanes_at(points.x[which], points.anchors[which])
            put(points, which, self.refine(samples[which], lanes, steps, distance))

    def parameters(self, points: Endpoints) -> Floats:
        return self.coordinates.parameters(points.x, points.anchors)

    def run(self, call: Callable[..., Any], samples: Indices, lanes: Lanes, *columns: Any) -> Any:
        """`call(data, lanes, wanted, *columns)`, in as many calls of its compiled shape as the lanes fill."""
        # The curvature of a wide design costs more than the law does.
        width = 0 if self._design is None else self._design.shape[1]
        with work_of(len(samples) * self.data.n * (1 + width**2 // 256)):
            return self._in_calls(call, samples, lanes, columns)

    def _in_calls(self, call: Callable[..., Any], samples: Indices, lanes: Lanes, columns: Any) -> Any:
        if self.batch:
            room = Room(self._length, kernels.bulk_of(self.family, self.criterion))
            capacity = room.lanes(max(len(samples), FEWEST_LANES))
        else:
            capacity = min(256, power_below((1 << 17) // self._length))
        if self.walls.each:
            box = self.walls.box(samples, lanes.anchors)
            x, lower, upper = (np.clip(array, *box) for array in (lanes.x, lanes.lower, lanes.upper))
            lanes = Lanes(x, lanes.anchors, lower, upper)
        parts, design = [], placed(self._design)
        for first, count in spans(0, len(samples), capacity) if len(samples) else [(0, 0)]:
            part = slice(first, first + count)
            packed = jax.tree.map(lambda a: padded(a, (capacity, *a.shape[1:])), take((lanes, columns), part))
            rows, (own, rest) = placed((self.packed_rows(samples[part], capacity), packed))
            result = call(Data(rows, self.data.n, design), own, np.arange(capacity) < count, *rest)
            parts.append(jax.tree.map(lambda array, count=count: np.asarray(array)[:count], result))
        return joined(*parts)

    def packed_rows(self, samples: Indices, capacity: int) -> Rows:
        rows: Rows = jax.tree.map(lambda column: padded(column[samples], (capacity, self._length)), self.rows)
        rows.weight[: len(samples), self.data.n :] = 0
        return rows
