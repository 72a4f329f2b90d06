"""Samples as kernels get them. A single sample is a block of one."""

from typing import NamedTuple

import numpy as np

from jaxsurv.data._parts import cause_numbers
from jaxsurv.data._sample import Sample, refuse_failures_at_zero
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import padded, padded_length
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Floats


class Rows(NamedTuple):
    """Columns of equal shape, or one row of them. A column that no row needs is None and costs nothing."""

    log_time: AnyArray
    event: AnyArray
    weight: AnyArray
    log_upper: AnyArray | None = None
    """inf unless the row is an interval, which then starts at `log_time` (-inf for left censoring)."""
    log_entry: AnyArray | None = None
    """-inf for a row that was watched from the start."""
    log_truncation: AnyArray | None = None
    """inf for a row that would have been seen however late it failed."""
    cause: AnyArray | None = None
    """The place of a failure's cause among the law's, from 1."""

    @property
    def failed(self) -> AnyArray:
        """Exactly, or within an interval."""
        return self.event if self.log_upper is None else self.event | (self.log_upper < np.inf)

    @property
    def last_seen(self) -> AnyArray:
        """The log time, or the upper end of an interval."""
        if self.log_upper is None:
            return self.log_time
        latest: AnyArray = namespace(self.log_upper).where(
            self.log_upper < np.inf, self.log_upper, self.log_time
        )
        return latest


class Data(NamedTuple):
    """A block of samples of `n` rows. Each column is (samples, length), and spare rows have the weight 0."""

    rows: Rows
    n: int
    design: AnyArray | None = None
    """(length, columns): what sets the rows apart, alike in every sample. The rows then stay in its order."""

    @classmethod
    def of(cls, rows: Rows, design: AnyArray | None = None) -> "Data":
        return cls(rows, rows.weight.shape[1], design)

    @classmethod
    def of_units(
        cls, log_time: AnyArray, event: AnyArray, design: AnyArray | None, lanes: int = 1, **more: AnyArray
    ) -> "Data":
        """Samples with one row a unit, in the shape of a study's. A spare row repeats the last time."""
        n = event.shape[1]
        shape = lanes, padded_length(n, batch=True)
        columns = {name: padded(column, shape) for name, column in more.items()}
        rows = Rows(
            padded(log_time, shape),
            padded(event, shape),
            np.tile(np.arange(shape[1]) < n, (lanes, 1)),
            **columns,
        )
        rows.event[:, n:] = False
        return cls(rows, n, padded_design(design, shape[1]))


def rows_of(sample: Sample, law: Law) -> Rows:
    """A sample as a block of one. Only a law that has causes reads them."""
    refuse_failures_at_zero(sample)
    with np.errstate(divide="ignore"):
        log_upper = None if sample.upper is None else np.where(sample.event, np.inf, np.log(sample.upper))
        window = (None if ends is None else np.log(ends)[None] for ends in (sample.entry, sample.truncation))
        exact = np.log(sample.time)[None], sample.event[None], sample.weights.astype(float)[None]
        rows = Rows(*exact, None if log_upper is None else log_upper[None], *window)
    return rows._replace(cause=cause_numbers(sample, law.causes)[None]) if law.causes else rows


def normalised(rows: Rows) -> tuple[Rows, float]:
    """The rows with a mean weight of 1 a failure, so that tolerances suit any weights; and that mean."""
    mean = float(rows.weight[rows.failed].mean())
    return rows._replace(weight=rows.weight / mean), mean


def padded_design(design: AnyArray | None, length: int) -> Floats | None:
    """Spare rows repeat the last, as those of a sample do."""
    if design is None:
        return None
    result = padded(design, (length, design.shape[1]))
    result[len(design) :] = design[-1]
    return result
