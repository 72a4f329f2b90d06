"""From a table to samples. A column that bears on the likelihood is used, or the reader stops."""

import re
from dataclasses import dataclass

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Flags
from jaxsurv.data._lifetimes import Lifetimes, faults, uninformative, unrounded
from jaxsurv.data._reading.meaning import bounds, counts, rejects, unused
from jaxsurv.data._reading.meaning.clock import Clock
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.meaning.roles import find_roles
from jaxsurv.data._reading.numbers import read_numbers
from jaxsurv.data._reading.options import joined, option
from jaxsurv.data._sample import Sample

_MEANINGS = {"weights": "Counts or weights", "entry": "Entry times", "truncation": "Right-truncation times"}


@dataclass(frozen=True)
class Records:
    """A whole file's values. `rows` is as long as the table, or a multiple of that for a table of counts."""

    rows: Lifetimes
    usable: Flags
    unit: str | None
    resolution: float | None
    notes: list[str]

    def sample(self, lines: Flags, name: str | None, *notes: str) -> Sample:
        rows = self.rows if lines.all() else self.rows.take(np.resize(lines, len(self.rows.lower)))
        sample = Sample.__new__(Sample)._fill(rows, name, self.unit, (*self.notes, *notes), self.resolution)
        sample.__setstate__({"notes": (*sample.notes, f"Found {sample._counts_text()}.")})
        return sample

    def with_units(self) -> Flags:
        """The usable lines that stand for some unit that says anything."""
        counted = ~uninformative(self.rows) & (self.rows.weights is None or self.rows.weights > 0)
        return self.usable & _by_line(counted, len(self.usable))


def read_records(columns: Columns) -> Records:
    table, options = columns.table, columns.options
    try:
        find_roles(columns)
        rejects.reject_summaries(table)
        clock = Clock(columns)
        rows, censored = bounds.read_bounds(columns, clock)
    except DataError as error:
        if "event" in columns.roles and {"time", "lower", "start"} & columns.roles.keys():
            counts.question_counts(columns)
        raise DataError("\n".join([str(error), *table.questions])) from None
    _question_exact_times(columns, rows)
    unused.question_unused(columns, clock, rows)
    rejects.warn_of_total(table, rows.lower)
    if columns.is_tallied:
        rows = counts.counted_rows(columns, rows)
    elif "weights" in columns.roles:
        rows = rows._replace(weights=read_numbers(table, columns.roles["weights"]).values)
    rows, notes = unrounded(rows, options.resolution, options.rounding)
    _note_sources(columns, notes)
    _reject_faults(columns, rows)
    if table.problems:
        inexact = rows.upper == np.inf if options.resolution else rows.upper > rows.lower
        inexact &= rows.weights is None or rows.weights != 0
        censored = censored | columns.is_tallied | _by_line(inexact, len(table))
    usable = rejects.usable_rows(table, options, censored)
    return Records(rows, usable, clock.unit, options.resolution, table.notes)


def _question_exact_times(columns: Columns, rows: Lifetimes) -> None:
    """The name of the times can say that their codes mean left censoring."""
    table, roles, options = columns.table, columns.roles, columns.options
    if not {"time", "event"} <= roles.keys() or options.left is not None or options.resolution is not None:
        return
    name, title = columns.name(roles["time"]).casefold(), table.title(roles["time"])
    inspected = re.search(r"inspect|(?<![a-z])exam(?!p)", name) and "last_inspected" not in roles
    measured = re.search(r"(?<![a-z])(?:conc(?:entration)?|pp[bm]|[mnuµμ]g ?/ ?(?:[dm]?l|kg))(?![a-z])", name)
    if not (inspected or measured) or ((rows.lower == 0) & (rows.upper > 0)).any():
        return
    if inspected and (rows.lower == rows.upper).any():
        table.questions.append(
            f"A failure that is found at the inspection in {title} happened earlier. If each unit was "
            f"inspected once, name the failure code with {option('left')}. If it was inspected before, name "
            f"that time with {option('last_inspected')}. If the times are exact, give left as none."
        )
    elif measured and (rows.upper == np.inf).any():
        table.questions.append(
            f"A censored value in {title} is probably below a detection limit. If so, name its code with "
            f"{option('left')}. If it is above a limit, give that option as none."
        )


def _by_line(rows: Flags, lines: int) -> Flags:
    return np.asarray(rows.reshape(-1, lines).any(axis=0))


def _note_sources(columns: Columns, notes: list[str]) -> None:
    table, roles = columns.table, columns.roles
    for role, meaning in _MEANINGS.items():
        if role in roles and (role == "weights" or "truncation_side" not in roles):
            unasked = f" To ignore it, pass {option(role, 'none')}." * (role not in columns.options.columns)
            table.note(f"{meaning} are from {table.title(roles[role])}.{unasked}")
    table.notes += notes
    used = set(roles.values()) - set(columns.playing("ignore"))
    for column in used & table.merged.keys():
        table.caution(f"The merged cells of {table.title(column)} count as empty below their first row.")
    if left_out := [i for i in columns.all if i not in used]:
        table.note(f"Not used: {joined(map(table.title, left_out), limit=8)}.")


def _reject_faults(columns: Columns, rows: Lifetimes) -> None:
    table, roles = columns.table, columns.roles
    time_column = roles.get("time", roles.get("lower", roles.get("end")))
    for fault in faults(rows):
        reason = fault.problem
        if fault.field in _MEANINGS and fault.field not in columns.options.columns:
            reason += f"; if the column holds something else, pass {option(fault.field, 'none')}"
        remedy = fault.remedy if fault.informative else None
        table.reject(_by_line(fault.rows, len(table)), roles.get(fault.field, time_column), reason, remedy)
