"""A sample's rows by group or by cause, and several samples as one."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv.data._lifetimes import Spans
from jaxsurv.data._sample import Sample, _not_defined, lifetimes_of


def part_of(sample: Sample, rows: np.ndarray, name: str | None = None) -> Sample:
    cause = None if sample.cause is None else sample.cause[rows]
    return Sample.__new__(Sample)._fill(
        lifetimes_of(sample).take(rows), name, sample.unit, [], sample.resolution, cause
    )


def pooled(samples: Mapping[str, Sample]) -> Sample:
    """Their rows, one sample after another."""
    if len(units := {sample.unit for sample in samples.values()} - {None}) > 1:
        raise DataError(
            f"The samples are in different units of time: {', '.join(sorted(map(str, units)))}. Convert them "
            "to one."
        )
    each = [lifetimes_of(sample) for sample in samples.values()]
    blanks = 0.0, 0.0, 0.0, np.inf, 1.0
    columns = (
        np.concatenate(
            [np.full(len(rows.lower), blank) if rows[field] is None else rows[field] for rows in each]
        )
        for field, blank in enumerate(blanks)
    )
    common = [
        note
        for note in next(iter(samples.values())).notes
        if all(note in each.notes for each in samples.values())
    ]
    notes = common + [
        f"{name}: {note}" for name, each in samples.items() for note in each.notes if note not in common
    ]
    steps = [sample.resolution for sample in samples.values()]
    return Sample.__new__(Sample)._fill(
        Spans(*columns), None, next(iter(units), None), notes, None if None in steps else steps[0]
    )


def cause_numbers(sample: Sample, codes: Iterable[str]) -> NDArray[np.int8]:
    """For each row, the place of its cause among a model's `codes`, from 1. It is 0 for a censored row."""
    if sample.cause is None:
        raise DataError(
            "Competing risks need each failure's cause. Give js.Sample(time, cause=codes), or name the "
            "column of a table with cause= (--cause)."
        )
    if sample.upper is not None:
        raise _not_defined(
            "A model of competing risks",
            "a failure that is only known to lie in an interval",
            "exact or right-censored times.",
        )
    (found, index), known = np.unique(sample.cause, return_inverse=True), ["", *codes]
    if (unknown := sample.event & (sample.cause == "")).any():
        raise DataError(
            f"The failure at {sample.time[unknown][0]:g} has no cause. Give it one, or a code of its own for "
            "other causes."
        )
    numbers = {code.casefold(): number for number, code in enumerate(known)}
    if others := [code for code in found.tolist() if code.casefold() not in numbers]:
        raise DataError(
            f"The sample has the cause {others[0]!r:.40}, and the model has only {', '.join(known[1:])}. "
            "Give that cause a law too. If it marks censored units, write 0, or in a table name the others "
            "with failure=."
        )
    return np.array([numbers[code.casefold()] for code in found.tolist()], np.int8)[index]
