"""The one model of a row, which `Sample` and every layout of a file map to, and the rules that it obeys."""

from collections.abc import Iterator, Mapping
from math import inf
from numbers import Real
from typing import NamedTuple, Self

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._options import is_list
from jaxsurv.data._checks import Flags, Floats, as_columns, check_events, locate

ROUNDINGS = {"up": 1.0, "nearest": 0.5, "down": 0.0}
"""The share of a step that lies below the recorded time."""


class Spans(NamedTuple):
    """`weights` units fail in (lower, upper], and are seen only because they fail in (entry, truncation].

    Equal bounds are an exact failure, and an upper bound of inf is right censoring. None stands for
    weights of 1, entry at 0 and truncation at inf.
    """

    lower: Floats
    upper: Floats
    entry: Floats | None = None
    truncation: Floats | None = None
    weights: Floats | None = None

    def take(self, rows: np.ndarray | slice) -> Self:
        taken = {name: cells[rows] for name, cells in self._asdict().items() if cells is not None}
        return self._replace(**taken)


class Fault(NamedTuple):
    """The `rows` whose `field` of `Spans` breaks a rule. `informative` ones must not just be left out."""

    rows: Flags
    field: str
    problem: str
    remedy: str = "Correct such rows."
    informative: bool = False


def checked_rows(
    given: Mapping[str, object], truncation: object, resolution: float | None, rounding: str | None
) -> tuple[Spans, list[str]]:
    """The arguments of either constructor of `Sample` as rows, and notes on them."""
    check_rounding(resolution, rounding)
    shared = truncation is not None and not is_list(truncation)
    columns = as_columns(**given, truncation=None if shared else truncation)
    first = "lower" if "lower" in columns else "time"
    lower, weights = columns[first], columns.get("weights")
    if len(lower) == 0:
        raise DataError("The sample is empty. Give at least one time.")
    if shared:
        columns |= as_columns(truncation=np.full(len(lower), truncation))
    upper = columns.get("upper", lower)
    if "event" in columns:
        check_events(columns["event"], weights)
        upper = np.where(columns["event"] == 1, lower, inf)
    rows = Spans(lower, upper, columns.get("entry"), columns.get("truncation"), weights)
    rows, notes = unrounded(rows, resolution, rounding)
    for fault in faults(rows):
        label = fault.field if fault.field in columns else first
        raise DataError(f"{locate(label, columns[label], fault.rows)}, but {fault.problem}. {fault.remedy}")
    return rows, notes


def faults(rows: Spans) -> list[Fault]:
    """Every rule that some row breaks. Rows of weight 0 are not part of the sample, so they break none."""
    rules, weights = list(_rules_of_times(rows)), rows.weights
    if weights is not None:
        rules = [rule._replace(rows=rule.rows & (weights != 0)) for rule in rules]
        unusable = ~(np.isfinite(weights) & (weights >= 0))
        rules.append(Fault(unusable, "weights", "a weight must be a finite number, 0 or more"))
    return [rule for rule in rules if rule.rows.any()]


def _rules_of_times(rows: Spans) -> Iterator[Fault]:
    lower, upper, entry, truncation, _ = rows
    yield Fault(np.isnan(lower), "lower", "a time cannot be missing", "Fill it in.")
    yield Fault(lower < 0, "lower", "a time cannot be negative")
    remedy = "Give a unit that never failed the last time at which it was seen, as a censored row."
    yield Fault(lower == inf, "lower", "a time cannot be infinite", remedy)
    yield Fault(np.isnan(upper), "upper", "a bound cannot be missing", "Use inf for right censoring.")
    yield Fault(upper < lower, "upper", "an upper bound cannot be below the lower bound")
    if entry is not None:
        remedy = "Use 0 for a unit that was observed from the start."
        yield Fault(~(entry >= 0), "entry", "an entry time cannot be missing or negative", remedy)
        at_once, latest = (entry == upper) & (entry > 0), np.where(upper == inf, lower, upper)
        remedy = 'If the times are rounded, pass resolution= with rounding="nearest" or "down".'
        yield Fault(at_once, "entry", "a unit must enter before it fails", remedy, informative=True)
        yield Fault(entry > latest, "entry", "a unit must enter before its time")
        yield Fault((entry > lower) & (lower > 0), "entry", "a unit cannot enter after it was last seen")
    if truncation is not None:
        remedy = "Use inf for a unit that would have been seen however late it failed."
        yield Fault(~(truncation > 0), "truncation", "a truncation time must be positive", remedy)
        earliest = lower if entry is None else np.maximum(lower, entry)
        late = (earliest > truncation) | ((earliest == truncation) & (upper > lower))
        problem = "under right truncation a unit is seen only if it fails by its truncation time"
        remedy = "Data that include the survivors are censored, not truncated. For late entry use entry=."
        yield Fault(late, "truncation", problem, remedy, informative=True)


def uninformative(rows: Spans) -> Flags:
    """The units that were censored as soon as they were seen. Their likelihood is 1 under any law."""
    found: Flags = (rows.upper == inf) & (rows.lower == (0 if rows.entry is None else rows.entry))
    return found


def check_rounding(resolution: object, rounding: object) -> None:
    if rounding not in (None, *ROUNDINGS):
        raise DataError(f'rounding takes "up", "nearest" or "down", not {rounding!r:.60}.')
    if resolution is None:
        if rounding is not None:
            raise DataError("rounding needs resolution= (--resolution), the step to which times are rounded.")
    elif isinstance(resolution, bool) or not (isinstance(resolution, Real) and 0 <= float(resolution) < inf):
        raise DataError(
            "resolution is the step to which times are rounded, such as 1, or 0 if they are exact, "
            f"not {resolution!r:.60}."
        )


def unrounded(rows: Spans, resolution: float | None, rounding: str | None) -> tuple[Spans, list[str]]:
    """The rows with each exact failure widened to the times that round to it, and a note that says so."""
    if not resolution:
        return rows, []
    step, rounding = float(resolution), rounding or "up"
    below = step * ROUNDINGS[rounding]
    above = step - below
    exact = (rows.lower == rows.upper) & (rows.lower >= 0)
    earliest = 0.0 if rows.entry is None else np.fmin(rows.entry, rows.lower).clip(0)
    lower = np.where(exact, np.maximum(rows.lower - below, earliest), rows.lower)
    span = f"({f't - {below:g}' if below else 't'}, {f't + {above:g}' if above else 't'}]"
    note = f'A failure recorded at t lies in {span}: resolution={step:g}, rounding="{rounding}".'
    return rows._replace(lower=lower, upper=np.where(exact, rows.upper + above, rows.upper)), [note]
