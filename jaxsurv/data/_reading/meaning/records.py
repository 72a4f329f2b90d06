"""From a table to samples. Rows that cannot be used are reported, or dropped on request."""

import re
from dataclasses import dataclass

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._causes import Causes
from jaxsurv.data._checks import Flags, Floats
from jaxsurv.data._lifetimes import Spans, faults, uninformative, unrounded
from jaxsurv.data._reading.cells import clean, is_blank, is_value, label
from jaxsurv.data._reading.meaning import bounds, counts, unused
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.meaning.roles import find_roles
from jaxsurv.data._reading.names import CENSORING, NOT_DETECTED, key
from jaxsurv.data._reading.numbers import read_numbers
from jaxsurv.data._reading.options import Options, joined, option, quoted
from jaxsurv.data._reading.table import RawTable
from jaxsurv.data._sample import Sample, counted

_MEANINGS = {"weights": "Counts or weights", "entry": "Entry times", "truncation": "Right-truncation times"}
_SUMMARY_WORDS = {"total", "totals", "grandtotal", "sum", "mean", "average", "median", "summe", "gesamt"}
_MOST_INSPECTED = 1000
_SUMMARY = "it is a summary, not an observation"
_MARKED = re.compile(
    r"[<>≤≥†]|\d ?[*+cs]$|^[-+*] ?\d|^[(\[]\d|\d ?(?:-|to|\.\.) ?[\d.]+$|^inf|\b(?:never|none|no|not|over"
    r"|under|below|above|before|after|more|less|least|still|left|right|interval|open|active|ok|intact|dnf)\b"
)


@dataclass(frozen=True)
class Records:
    """A whole file's values. `rows` is as long as the table, or a multiple of that for a table of counts."""

    rows: Spans
    usable: Flags
    unit: str | None
    resolution: float | None
    notes: list[str]
    causes: Causes | None

    def sample(self, lines: Flags, name: str | None, *notes: str) -> Sample:
        rows = self.rows if lines.all() else self.rows.take(np.resize(lines, len(self.rows.lower)))
        causes = None if self.causes is None else np.resize(self.causes[lines], len(rows.lower))
        sample = Sample.__new__(Sample)._fill(
            rows, name, self.unit, [*self.notes, *notes], self.resolution, causes
        )
        sample.__setstate__({"notes": (*sample.notes, f"Found {sample._counts_text()}.")})
        return sample

    def with_units(self) -> Flags:
        """The usable lines that stand for some unit that says anything."""
        says = ~uninformative(self.rows) & (self.rows.weights is None or self.rows.weights > 0)
        return self.usable & _by_line(says, len(self.usable))


def read_records(columns: Columns) -> Records:
    table, options = columns.table, columns.options
    try:
        find_roles(columns)
        _reject_summaries(table)
        clock = bounds.Clock(columns)
        rows, censored = bounds.read_bounds(columns, clock)
    except DataError as error:
        if "event" in columns.roles and {"time", "lower", "start"} & columns.roles.keys():
            counts.question_counts(columns)
        raise DataError("\n".join([str(error), *table.questions])) from None
    _question_exact_times(columns, rows)
    unused.question_unused(columns, clock, rows)
    _warn_of_total(table, rows.lower)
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
    return Records(
        rows,
        _usable_rows(table, options, censored),
        clock.unit,
        options.resolution,
        table.notes,
        table.causes,
    )


def _question_exact_times(columns: Columns, rows: Spans) -> None:
    """The name of the times can say that their codes mean left censoring."""
    table, roles, options = columns.table, columns.roles, columns.options
    if not {"time", "event"} <= roles.keys() or options.left is not None or options.resolution is not None:
        return
    name, title = columns.name(roles["time"]).casefold(), table.title(roles["time"])
    inspected = re.search(r"inspect|(?<![a-z])exam(?!p)", name) and "last_inspected" not in roles
    measured = re.search(r"(?<![a-z])(?:conc(?:entration)?|pp[bm]|[mnuµμ]g ?/ ?(?:[dm]?l|kg))(?![a-z])", name)
    if ((rows.lower == 0) & (rows.upper > 0)).any():
        return
    if inspected and (rows.lower == rows.upper).any():
        table.questions.append(
            f"A failure found at the inspection in {title} happened earlier. If each unit was "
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
    if left_out := [i for i in columns.all if i not in used | {table.cause_column}]:
        table.note(f"Not used: {joined(map(table.title, left_out), limit=8)}.")


def _reject_faults(columns: Columns, rows: Spans) -> None:
    table, roles = columns.table, columns.roles
    time_column = roles.get("time", roles.get("lower", roles.get("end")))
    for fault in faults(rows):
        reason = fault.problem
        if fault.field in _MEANINGS and fault.field not in columns.options.columns:
            reason += f"; if the column holds something else, pass {option(fault.field, 'none')}"
        remedy = fault.remedy if fault.informative else None
        table.reject(_by_line(fault.rows, len(table)), roles.get(fault.field, time_column), reason, remedy)


def _reject_summaries(table: RawTable) -> None:
    """A total at the foot of a sheet would pass for one more time."""
    rows, foot = np.zeros(len(table), bool), max(len(table) - 5, 1)
    for column in table.columns:
        words = [key(cell) if isinstance(cell, str) else "" for cell in column[foot:]]
        above = {key(cell) for cell in column[:foot][:100] if isinstance(cell, str)}
        rows[foot:] |= np.array([word in _SUMMARY_WORDS and word not in above for word in words], bool)
    table.reject(rows, None, _SUMMARY)


def _warn_of_total(table: RawTable, time: Floats) -> None:
    """A sum at the foot of a column need not have a label."""
    with np.errstate(all="ignore"):
        is_sum = len(time) > 5 and time[-1] < np.inf and np.isclose(time[-1], time[:-1].sum(), 1e-9, 0)
    if is_sum:
        table.caution(f"The time on {table.place(-1)} is the sum of the others. Delete it if it is a total.")


def _usable_rows(table: RawTable, options: Options, censored: Flags) -> Flags:
    """`censored` is true where a row's code, mark or counts say that it holds a censored unit."""
    rejected = table.rejected()
    if not len(bad := np.flatnonzero(rejected)):
        return ~rejected
    units = rejected.copy()
    for problem in table.problems:
        units &= ~problem.rows | (problem.reason != _SUMMARY)
    for row in bad[:_MOST_INSPECTED]:  # such as a row of units, or a footnote
        cells = [clean(column[row : row + 1].tolist()[0]) for column in table.columns]
        units[row] &= not any(cells) or any(is_value(cell) or _is_marked(cell) for cell in cells)
    suspect = units & (censored | _look_censored(table))
    remedies = [problem.remedy for problem in table.problems if (problem.rows & units).any()]
    advice = "".join(f"{remedy}\n" for remedy in dict.fromkeys(filter(None, remedies)))
    details = "".join(f"\n  {_describe(table, row)}" for row in bad[:5])
    if len(bad) > 5:
        details += f"\n  and {_places(table, bad[5:])}"
    if len(bad) == len(table):
        hint = joined(map(option, ("time", "separator", "header")))
        raise DataError(f"No row can be used:{details}\n{advice.strip() or f'Check {hint}.'}")
    if not options.drop_invalid:
        if suspect.any():
            advice += f"{'Otherwise correct' if advice else 'Correct'} the data. "
            advice += "Leaving out rows that look censored would bias the fit."
        else:
            advice += "Correct the data, or pass drop_invalid=True (--drop-invalid) to leave such rows out."
        raise DataError(f"{len(bad):,} of {len(table):,} rows cannot be used:{details}\n{advice}")
    note = f"Dropped {counted(len(bad), 'invalid row')} of {len(table):,}: {_places(table, bad)}."
    dropped, share_kept = int(units.sum()), float(censored[~rejected].mean())
    if _differ(int(suspect.sum()), dropped, share_kept):
        note += (
            f" They differ in kind from the rest, so the fit may be biased: {suspect.sum():,} of {dropped:,} "
            f"look censored, against {share_kept:.0%} of the rows kept."
        )
    table.caution(note)
    return ~rejected


def _look_censored(table: RawTable) -> Flags:
    """The rejected rows that were expected to be censored, or whose bad cell reads like a mark of it."""
    found = np.zeros(len(table), bool)
    for problem in table.problems:
        if problem.remedy is not None:
            found |= problem.rows
        elif problem.column is not None:
            cells, index = table.distinct(problem.column)
            marked = [place for place in np.unique(index[problem.rows]) if _is_marked(cells[place])]
            found |= problem.rows & np.isin(index, marked)
    return found


def _is_marked(cell: object) -> bool:
    text = label(cell).casefold()
    if cell is None or re.match(r"\d+-\d+-\d+", text):
        return False
    return bool(CENSORING.search(text) or _MARKED.search(text) or NOT_DETECTED.fullmatch(text))


def _differ(censored: int, dropped: int, share_kept: float) -> bool:
    """Whether every dropped row looks censored, or their share is two standard errors from the others'."""
    excess = censored - dropped * share_kept
    return censored == dropped > 0 or excess**2 > 4 * dropped * share_kept * (1 - share_kept)


def _describe(table: RawTable, row: int) -> str:
    problem = next(problem for problem in table.problems if problem.rows[row])
    if problem.column is None:
        return f"{table.place(row)}: {problem.reason}"
    cell = table.columns[problem.column][row]
    shown = "missing" if is_blank(cell) or cell != cell else quoted(label(cell))
    return f"{table.place(row)}: {table.title(problem.column)} is {shown} ({problem.reason})"


def _places(table: RawTable, rows: np.ndarray) -> str:
    return f"{table.place_word}{'s' * (len(rows) > 1)} {joined(map(str, table.places[rows]))}"
