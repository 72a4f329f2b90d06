"""`Sample`: validated lifetimes, with their censoring, truncation and weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.data._causes import Causes, causes_of, code_of
from jaxsurv.data._checks import Flags, Floats, is_instance
from jaxsurv.data._lifetimes import Spans, checked_rows, uninformative

if TYPE_CHECKING:
    from scipy.stats import CensoredData

MAX_EXPANDED_ROWS = 20_000_000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Sample:
    """Lifetimes, each one a failure or censored. The arrays are read-only copies.

    A unit that is censored at 0, or at its entry time, says nothing. It is left out, with a note.

    Args:
        time: The times: a list, or a NumPy, pandas or JAX array. Or a `scipy.stats.CensoredData`.
        event: 1 or True for a failure, 0 or False for a right-censored row. By default all are failures.
        cause: For competing risks, each row's cause as a number or a name, and 0 if it is censored.
        weights: How many units each row stands for. Rows of weight 0 are dropped.
        entry: The age at which each unit came under observation (left truncation).
        truncation: The age by which each unit had to fail to be seen at all (right truncation), or inf.
            One number serves for all rows.
        resolution: The step to which failure times were rounded. Each failure becomes an interval.
            0 says that tied times are exact, so that `js.fit` does not warn of them.
        rounding: How they were rounded: "up" (the default), "nearest" or "down".
        name, unit, notes: Labels for printed results, plots and reports.

    Attributes:
        time: The failure time, censoring time or lower bound, which is 0 for left censoring.
        event: True where the failure time is known exactly.
        upper: None if every row is exact or right-censored. Otherwise the upper bounds: inf for
            right-censored rows and `time` for exact ones.
        entry: None if every unit was observed from time 0.
        truncation: None if no row is right-truncated.
        cause: None, or each row's code as text, which is empty for a censored row.

    >>> Sample([6, 7, 9, 10], [1, 1, 0, 1])
    <Sample: 4 observations, 3 failures, 1 censored>
    >>> Sample([6, 7], resolution=1, rounding="nearest").upper.tolist()
    [6.5, 7.5]
    """

    time: Floats
    event: Flags
    weights: Floats
    upper: Floats | None
    entry: Floats | None
    name: str | None
    unit: str | None
    notes: tuple[str, ...]
    truncation: Floats | None = None
    resolution: float | None = None
    cause: Causes | None = None

    def __init__(
        self,
        time: "ArrayLike | CensoredData",
        event: ArrayLike | None = None,
        *,
        cause: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        truncation: ArrayLike | None = None,
        resolution: float | None = None,
        rounding: str | None = None,
        name: str | None = None,
        unit: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        causes = None if cause is None else causes_of(cause)
        if causes is not None and (event is None or np.shape(time) != causes.shape):
            event = _failures(time, cause, causes)
        if is_instance(time, "scipy.stats", "CensoredData"):
            if not (event is None and weights is None and entry is None) or _options.is_list(truncation):
                raise DataError(
                    "CensoredData keeps no row order, so leave out event, weights and entry, and give "
                    "truncation as one number."
                )
            given = _scipy_bounds(time)
        else:
            given = {"time": time, "event": event, "weights": weights, "entry": entry}
        rows, remarks = checked_rows(given, truncation, resolution, rounding)
        self._fill(rows, name, unit, [*_texts(notes), *remarks], resolution, causes)

    @classmethod
    def intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        truncation: ArrayLike | None = None,
        resolution: float | None = None,
        rounding: str | None = None,
        name: str | None = None,
        unit: str | None = None,
        notes: Iterable[str] = (),
    ) -> Self:
        """Failures known to lie in (lower, upper]. Equal bounds are an exact failure.

        Args:
            lower: The last time at which each unit was known to work, or 0 for left censoring.
            upper: The time by which it had failed, or inf for right censoring.
            weights, entry, truncation, resolution, rounding, name, unit, notes: As in `Sample`.

        >>> Sample.intervals([0, 2, 3, 5], [2, 4, 3, float("inf")])
        <Sample: 4 observations, 3 failures (2 within intervals), 1 censored>
        """
        if upper is None:
            raise DataError("upper is None. Give one upper bound for each row, inf for right censoring.")
        given = {"lower": lower, "upper": upper, "weights": weights, "entry": entry}
        rows, remarks = checked_rows(given, truncation, resolution, rounding)
        return cls.__new__(cls)._fill(rows, name, unit, [*_texts(notes), *remarks], resolution)

    @classmethod
    def progressive(
        cls,
        times: ArrayLike,
        removals: ArrayLike,
        group_size: int = 1,
        *,
        cause: ArrayLike | None = None,
        name: str | None = None,
        unit: str | None = None,
        notes: Iterable[str] = (),
    ) -> Self:
        """The record of a progressive test: at failure j, `removals[j]` survivors were withdrawn.

        Args:
            times: The failure times, in their order.
            removals: How many were really withdrawn at each, which under an adaptive plan is not the plan.
            group_size: For a first-failure test, the units in a group. `removals` then counts groups.
            cause: For competing risks, the cause of each failure.
            name, unit, notes: As in `Sample`.

        >>> Sample.progressive([2, 5, 9], [1, 0, 3])
        <Sample: 7 observations, 3 failures, 4 censored>
        """
        failed, counts = cls(times, cause=cause), np.array(_options.removals(removals))
        if not failed.event.all() or len(failed) != counts.size:
            raise DataError(
                f"Give one count of removals for each failure. There are {counted(failed.events, 'failure')} "
                f"and {counted(counts.size, 'count')}."
            )
        if (back := np.flatnonzero(np.diff(failed.time) < 0)).size:
            raise DataError(
                f"The times must be in order, but {failed.time[back[0] + 1]:g} comes after "
                f"{failed.time[back[0]]:g}. Correct them, or sort them together with their removals."
            )
        withdrawn = _options.whole_number(group_size, "group_size", 1, 10**6) * (counts + 1) - 1
        weights, event = (
            np.column_stack([np.ones(counts.size), withdrawn]).ravel(),
            np.tile([1, 0], counts.size),
        )
        time, codes = np.repeat(failed.time, 2), None if failed.cause is None else np.repeat(failed.cause, 2)
        return cls(time, event, cause=codes, weights=weights, name=name, unit=unit, notes=notes)

    def _fill(
        self,
        rows: Spans,
        name: str | None,
        unit: str | None,
        notes: list[str],
        resolution: float | None,
        cause: Causes | None = None,
    ) -> Self:
        """Take over rows that have no faults, in the one form that equivalent data share."""
        if cause is not None:
            cause = np.where(rows.upper < np.inf, cause, "")[
                ~uninformative(rows) & (rows.weights is None or rows.weights > 0)
            ]
        if rows.weights is not None and not rows.weights.all():
            if not rows.weights.any():
                raise DataError("Every weight is 0, so the sample is empty. Give some row a positive weight.")
            rows = rows.take(rows.weights > 0)
        if (idle := uninformative(rows)).any():
            when = "time 0" if rows.entry is None else "entry"
            if idle.all():
                raise DataError(f"Every unit is censored at {when}, so the sample is empty. Check the times.")
            units = counted(idle.sum() if rows.weights is None else rows.weights[idle].sum(), "unit")
            notes.append(f"Left out {units} censored at {when}, which adds nothing to the likelihood.")
            rows = rows.take(~idle)
        time, upper, entry, truncation, weights = rows
        if truncation is not None:
            if ((upper == np.inf) & (truncation < np.inf)).any():
                notes.append(
                    "A censored unit that is right-truncated is taken to fail by its truncation time."
                )
            upper = np.minimum(upper, truncation)
        event = upper == time
        state = {
            "cause": cause,
            # A left-censored unit is known to have been alive when it entered.
            "time": time if entry is None else np.maximum(time, entry),
            "event": event,
            "weights": np.ones(len(time)) if weights is None else weights,
            "upper": None if (event | (upper == np.inf)).all() else upper,
            "entry": entry if entry is not None and entry.any() else None,
            "truncation": truncation if truncation is not None and truncation.min() < np.inf else None,
        }
        self.__setstate__({**state, "name": name, "unit": unit, "notes": (*notes,), "resolution": resolution})
        return self

    def __setstate__(self, state: Mapping[str, object]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(state)

    @cached_property
    def n(self) -> float:
        """The number of units: the sum of the weights, as an int when it is whole."""
        return _total(self.weights)

    @cached_property
    def events(self) -> float:
        """The weight of the rows known to have failed, whether exactly or within an interval."""
        return _total(self.weights * self._failed)

    @cached_property
    def censored(self) -> float:
        """The weight of the right-censored rows."""
        return _total(self.weights * ~self._failed)

    @property
    def _failed(self) -> Flags:
        return self.event if self.upper is None else np.isfinite(self.upper)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each row of the sample, with column names that `js.read` understands."""
        columns: dict[str, Floats | Flags] = {"time": self.time, "event": self.event}
        if self.upper is not None:
            columns = {"lower": self.time, "upper": self.upper}
        if (self.weights != 1).any():
            columns["weights"] = self.weights
        if self.entry is not None:
            columns["entry"] = self.entry
        if self.truncation is not None:
            columns["right_truncation"] = self.truncation
        causes = {} if self.cause is None else {"cause": np.where(self._failed, self.cause, "0")}
        return pd.DataFrame(columns | causes, copy=True)

    def to_scipy(self) -> "CensoredData":
        """The sample as `scipy.stats.CensoredData`, with each row repeated by its count."""
        from scipy.stats import CensoredData

        purpose = "scipy.stats.CensoredData"
        _refuse_entry(self, purpose)
        _refuse_truncation(self, purpose)
        lower, upper = lifetimes_of(self)[:2]
        bounds = np.column_stack([np.where((lower == 0) & ~self.event, -np.inf, lower), upper])
        return CensoredData(interval=np.repeat(bounds, _counts(self, purpose), axis=0))

    def _counts_text(self) -> str:
        text = f"{counted(self.n, 'observation')}, {counted(self.events, 'failure')}"
        if self.upper is not None:
            text += f" ({_total(self.weights[self._failed & ~self.event]):,.10g} within intervals)"
        if self.cause is not None and (codes := np.unique(self.cause[self._failed])).size:
            counts = (
                f"{_total(self.weights[self._failed & (self.cause == code)]):,.10g} by "
                f"{code or 'an unknown cause'}"
                for code in codes[:12]
            )
            text += f" ({', '.join(counts)}{', ...' * (codes.size > 12)})"
        text += f", {self.censored:,.10g} censored"
        if self.entry is not None:
            text += f", {_total(self.weights[self.entry > 0]):,.10g} with late entry"
        if self.truncation is not None:
            text += f", {_total(self.weights[self.truncation < np.inf]):,.10g} right-truncated"
        return text

    def __len__(self) -> int:
        """The number of rows, whatever their weights."""
        return len(self.time)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        unit = f"; unit: {self.unit}" if self.unit else ""
        return f"<Sample{name}: {self._counts_text()}{unit}>"

    def __str__(self) -> str:
        return "\n  ".join([repr(self)[1:-1], *self.notes])


def _failures(time: Any, given: Any, causes: Causes) -> Flags:
    if np.shape(time) != causes.shape:
        raise DataError(f"cause has {len(causes):,} codes. Give a list of times, and one code for each.")
    if not all(map(code_of, given)):
        raise DataError(
            "A cause is missing. Write 0 for a censored unit, or give event= to tell them from failures."
        )
    return np.asarray(causes != "")


def counted(count: float, noun: str) -> str:
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"


def _total(weights: Floats) -> float:
    total = float(weights.sum())
    return int(total) if total.is_integer() else total


def _texts(notes: Iterable[str]) -> Iterable[str]:
    return (notes,) if isinstance(notes, str) else notes


def lifetimes_of(sample: Sample) -> Spans:
    upper = np.where(sample.event, sample.time, np.inf) if sample.upper is None else sample.upper
    return Spans(sample.time, upper, sample.entry, sample.truncation, sample.weights)


def _scipy_bounds(data: Any) -> dict[str, object]:
    # CensoredData has no public way to get its values back.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    return {
        "lower": np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]], dtype=np.float64),
        "upper": np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]], dtype=np.float64),
    }


def same_sample(one: Sample, other: Sample) -> bool:
    """Whether two samples hold the same rows, in any order."""

    def rows(sample: Sample) -> Floats:
        columns = lifetimes_of(sample)
        values = np.array([np.zeros(len(sample)) if column is None else column for column in columns])
        if sample.cause is not None and one.cause is not None and other.cause is not None:
            values = np.vstack([values, np.unique(sample.cause, return_inverse=True)[1]])
        return values[:, np.lexsort(values)]

    return one is other or np.array_equal(rows(one), rows(other))


def refuse_intervals(sample: Sample, purpose: str, instead: str = "") -> None:
    """Stop whatever rests on risk sets, which neither intervals nor right truncation provide."""
    _refuse_truncation(sample, purpose, instead)
    if sample.upper is not None:
        needs = f"exact or right-censored times.{instead}"
        raise _not_defined(purpose, "left- or interval-censored data", needs)


def _refuse_truncation(sample: Sample, purpose: str, instead: str = "") -> None:
    if sample.truncation is not None:
        needs = f"units that would have been seen however late they failed.{instead}"
        raise _not_defined(purpose, "right-truncated data", needs)


def refuse_failures_at_zero(sample: Sample) -> None:
    if sample.time.all() or not (at_zero := sample.event & (sample.time == 0)).any():
        return
    raise DataError(
        f"The sample has {counted(sample.weights[at_zero].sum(), 'failure')} at time zero, which a lifetime "
        "law cannot give. A failure before the first time that could be recorded, say 1, is left-censored: "
        "write <1 in a file, or give js.Sample.intervals the interval from 0 to 1. If all the times are "
        'rounded, pass resolution= (--resolution) with rounding= (--rounding) "down" or "nearest".'
    )


def _refuse_entry(sample: Sample, purpose: str) -> None:
    if sample.entry is not None:
        raise _not_defined(purpose, "data with late entry", "units that were observed from time 0.")


def _not_defined(purpose: str, data: str, needs: str) -> DataError:
    return DataError(f"{_capitalised(purpose)} is not defined for {data}. It needs {needs}")


def _capitalised(purpose: str) -> str:
    return purpose[0].upper() + purpose[1:] if purpose.startswith(("the ", "a ", "an ", "this ")) else purpose


def _counts(sample: Sample, purpose: str) -> NDArray[np.int64]:
    if (sample.weights != np.rint(sample.weights)).any():
        raise _not_defined(purpose, "fractional weights", "whole-number counts.")
    if sample.n > max(MAX_EXPANDED_ROWS, len(sample)):
        raise DataError(
            f"{_capitalised(purpose)} needs one row for each unit, and the counts add up to "
            f"{sample.n:,.10g}: the limit is {MAX_EXPANDED_ROWS:,}. Use a random part of the data."
        )
    return sample.weights.astype(np.int64)


def sorted_rows(sample: Sample, purpose: str) -> tuple[Floats, Flags]:
    """(time, event) with one row a unit, by time and with failures first at ties.

    `purpose` is the subject of the error for data that have no such form, such as "The bootstrap".
    """
    order = sorted_units(sample, purpose)
    return sample.time[order], sample.event[order]


def sorted_units(sample: Sample, purpose: str) -> np.ndarray:
    """The row of each of those units."""
    refuse_intervals(sample, purpose)
    _refuse_entry(sample, purpose)
    refuse_failures_at_zero(sample)
    order = np.lexsort((~sample.event, sample.time))
    return np.repeat(order, _counts(sample, purpose)[order])
