"""Columns of dates and of durations, in seconds."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.data._checks import Floats
from jaxsurv.data._reading.cells import is_date, label, seconds
from jaxsurv.data._reading.options import listed, option, quoted
from jaxsurv.data._reading.table import RawTable

_DAY = 86_400.0
_SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
_NUMERIC = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)(.*)")
_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_FIRST_COMPACT = 19000101
_OPEN_END = re.compile(
    r".*\b(?:running|ongoing|open|active|alive|working|present|current|in.?service|in use|censored|none"
    r"|9999|2999)\b.*|99991231|0000-00-00.*",
    re.IGNORECASE,
)


def holds_dates(table: RawTable, column: int) -> bool:
    head = table.preview(column)
    if table.columns[column].dtype != object and max(head, default=0) < _FIRST_COMPACT:
        return False
    cells = {cell: count for cell, count in Counter(head).items() if not is_open(cell)}
    return 2 * sum(cells[cell] for cell in cells if is_date(cell) or _is_compact(cell)) > sum(cells.values())


def is_open(cell: object) -> bool:
    """Whether a clean cell says that there is no date yet, as "still running" and 9999-12-31 do."""
    return cell is None or _OPEN_END.fullmatch(label(cell)) is not None


def _is_compact(cell: object) -> bool:
    """Such as 20240131, which would otherwise be subtracted as a number."""
    return _COMPACT.fullmatch(label(cell)) is not None


def holds_durations(table: RawTable, column: int) -> bool:
    return table.columns[column].dtype == object and any(seconds(cell) >= 0 for cell in table.preview(column))


def seconds_in(unit: str) -> float:
    if unit not in _SECONDS:
        raise DataError(f"For dates and durations {option('unit')} takes {listed(_SECONDS, 'or')}.")
    return _SECONDS[unit]


def _year_first(cell: Any, order: str) -> str | None:
    """A date in a form that has one reading."""
    if isinstance(cell, date):
        return cell.isoformat()
    if _is_compact(cell):
        return label(cell)
    if not is_date(cell):
        return None
    if not (match := _NUMERIC.fullmatch(cell)):
        return str(cell)
    parts = dict(zip(order, (match[1], match[3], match[4]), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year += 1900 if year >= 69 else 2000  # the POSIX rule
    valid = int(parts["m"]) <= 12 and len(parts["d"]) <= 2
    return f"{year}-{parts['m']:0>2}-{parts['d']:0>2}{match[5]}" if valid else None


def instants(cells: list[object], order: str) -> Floats:
    """Seconds from 1970, or NaN."""
    texts = pd.Series([None if is_open(cell) else _year_first(cell, order) for cell in cells], dtype=object)
    parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    found = (parsed - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(np.float64, copy=True)
    # Only dates with a month's name or a 12-hour clock go to the lenient parser, which swaps fields to fit.
    for row in np.flatnonzero(np.isnan(found)):
        if texts[row] and re.search(r"[a-z]{2}", texts[row], re.IGNORECASE):
            stamp = pd.to_datetime(texts[row], format="mixed", errors="coerce", utc=True)
            found[row] = np.nan if pd.isna(stamp) else stamp.timestamp()
    return np.asarray(found)


def date_order(table: RawTable, cells: list[object], could_be_year_first: Callable[[], bool]) -> str:
    matches = [match for cell in cells if isinstance(cell, str) and (match := _NUMERIC.fullmatch(cell))]
    if not matches:
        return "ymd"
    day_first = any(int(match[1]) > 12 for match in matches)
    month_first = any(int(match[3]) > 12 for match in matches)
    short_years = all(len(match[4]) == 2 for match in matches)
    if day_first == month_first or (short_years and could_be_year_first()):
        raise DataError(
            f"The dates, such as {quoted(matches[0][0])}, do not settle which number is the day. Pass "
            f"{option('date_order', 'dmy')}, or give that option as mdy or ymd."
        )
    table.note(f"Dates were read {'day' if day_first else 'month'} first.")
    return "dmy" if day_first else "mdy"
