"""Rows that cannot be used: reported, or dropped on request, with care for those that look censored."""

import re
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Flags, Floats
from jaxsurv.data._reading.cells import clean, is_blank, is_value, label
from jaxsurv.data._reading.names import CENSORING, NOT_DETECTED, key
from jaxsurv.data._reading.options import Options, joined, option, quoted
from jaxsurv.data._reading.table import Table
from jaxsurv.data._sample import counted

_SUMMARY_WORDS = {"total", "totals", "grandtotal", "sum", "mean", "average", "median", "summe", "gesamt"}
_MOST_INSPECTED = 1000
_SUMMARY = "it is a summary, not an observation"
_MARKED = re.compile(
    r"[<>≤≥†]|\d ?[*+cs]$|^[-+*] ?\d|^[(\[]\d|\d ?(?:-|to|\.\.) ?[\d.]+$|^inf|\b(?:never|none|no|not|over"
    r"|under|below|above|before|after|more|less|least|still|left|right|interval|open|active|ok|intact|dnf)\b"
)


def reject_summaries(table: Table) -> None:
    """A total at the foot of a sheet would pass for one more time."""
    rows = np.zeros(len(table), bool)
    foot = max(len(table) - 5, 1)
    for column in table.columns:
        words = [key(cell) if isinstance(cell, str) else "" for cell in column[foot:]]
        above = {key(cell) for cell in column[:foot][:100] if isinstance(cell, str)}
        rows[foot:] |= np.array([word in _SUMMARY_WORDS and word not in above for word in words], bool)
    table.reject(rows, None, _SUMMARY)


def warn_of_total(table: Table, time: Floats) -> None:
    """A sum at the foot of a column need not have a label."""
    with np.errstate(all="ignore"):
        is_sum = len(time) > 5 and time[-1] < np.inf and np.isclose(time[-1], time[:-1].sum(), 1e-9, 0)
    if is_sum:
        table.caution(f"The time on {table.place(-1)} is the sum of the others. Delete it if it is a total.")


def usable_rows(table: Table, options: Options, censored: Flags) -> Flags:
    """`censored` is true where a row's code, mark or counts say that it holds a censored unit."""
    rejected = table.rejected()
    bad = np.flatnonzero(rejected)
    if len(bad) == 0:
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
            advice += f"Correct the data, or pass {option('drop_invalid', True)} to leave such rows out."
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


def _look_censored(table: Table) -> Flags:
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


def _is_marked(cell: Any) -> bool:
    text = label(cell).casefold()
    if cell is None or re.match(r"\d+-\d+-\d+", text):
        return False
    return bool(CENSORING.search(text) or _MARKED.search(text) or NOT_DETECTED.fullmatch(text))


def _differ(censored: int, dropped: int, share_kept: float) -> bool:
    """Whether every dropped row looks censored, or their share is two standard errors from the others'."""
    excess = censored - dropped * share_kept
    return censored == dropped > 0 or excess**2 > 4 * dropped * share_kept * (1 - share_kept)


def _describe(table: Table, row: int) -> str:
    problem = next(problem for problem in table.problems if problem.rows[row])
    if problem.column is None:
        return f"{table.place(row)}: {problem.reason}"
    cell = table.columns[problem.column][row]
    shown = "missing" if is_blank(cell) or (clean(cell) is None and not isinstance(cell, str)) else None
    found = f"{table.title(problem.column)} is {shown or quoted(label(cell))}"
    return f"{table.place(row)}: {found} ({problem.reason})"


def _places(table: Table, rows: Any) -> str:
    return f"{table.place_word}{'s' * (len(rows) > 1)} {joined(map(str, table.places[rows]))}"
