"""Each line's `Spans`: its times give two bounds, which marks, codes and limits then open or narrow."""

import math
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Flags, Floats
from jaxsurv.data._lifetimes import Spans
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import Kind, clean, number, seconds
from jaxsurv.data._reading.meaning import dates
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.meaning.events import code, flagged, read_kinds
from jaxsurv.data._reading.numbers import Numbers, peek, read_numbers
from jaxsurv.data._reading.options import option, quoted

Kinds = NDArray[np.int8]
_DATED = ("start", "end", "entry", "truncation", "last_inspected", "cutoff")


class Clock:
    """Gives each column as ages: where there is a start column, its dates or numbers are subtracted."""

    def __init__(self, columns: Columns) -> None:
        table, roles = columns.table, columns.roles
        self._table, self._roles, self._options = table, roles, columns.options
        main = [roles[role] for role in ("time", "lower", "upper", "start", "end") if role in roles]
        self.has_dates = "start" in roles and any(dates.holds_dates(table, i) for i in main)
        self.converts = self.has_dates or any(dates.holds_durations(table, i) for i in main)
        stated = None if "start" in roles else names.unit_in(table.names[main[0]])
        self.unit = columns.options.unit or ("days" if self.converts else stated)

    def ages(self, column: int, *marks: Kind) -> Numbers:
        """As `read_numbers`, with NaN for a missing cell. Beside dates, plain numbers are ages already."""
        table, is_end = self._table, column == self._roles.get("end")
        kinds = np.zeros(len(table), np.int8)
        if self.has_dates and (is_end or dates.holds_dates(table, column)):
            instants, missing = self._instants(column, self._order)
            table.reject(np.isnan(instants) & ~missing, column, "a date is needed")
            return Numbers(self._since_start(instants), kinds)
        if dates.holds_durations(table, column):
            values, missing = self._durations(column)
            table.reject(np.isnan(values) & ~missing, column, "not a duration")
        else:
            values, kinds = read_numbers(table, column, *marks, blank=math.nan)
        shifted = "start" in self._roles and not self.has_dates and column != self._roles.get("entry")
        return Numbers(values - self._start if shifted else values, kinds)

    def peek(self, column: int) -> Floats:
        """An unused column as ages, or NaN, to judge it by."""
        if self.has_dates and dates.holds_dates(self._table, column):
            return self._since_start(self._instants(column, self._order)[0])
        if self.converts and dates.holds_durations(self._table, column):
            return self._durations(column)[0]
        return peek(self._table, [column])[column].values

    def cutoff(self) -> Floats | None:
        """Each unit's age when observation stopped, if the user has said when that was."""
        table, given = self._table, self._options.cutoff
        if "cutoff" in self._roles:
            table.note(f"A unit that has no end is censored at {table.title(self._roles['cutoff'])}.")
            return self.ages(self._roles["cutoff"]).values
        if given is None:
            return None
        cell, mark = clean(given), table.decimal or "."
        value = (dates.instants([cell], self._order) if self.has_dates else number(cell, mark))[0]
        if not (math.isfinite(value) and (self.has_dates or value > 0)):
            kind = "a date such as 2024-12-31" if self.has_dates else "a positive time"
            raise DataError(f"{option('cutoff')} takes {kind}, or a column's name, not {quoted(given)}.")
        shown = datetime.fromtimestamp(value, UTC).isoformat(" ")[:19] if self.has_dates else f"{value:.12g}"
        table.note(f"A unit that has no end is censored at {shown.removesuffix(' 00:00:00')}.")
        values = np.full(len(table), value)
        return self._since_start(values) if self.has_dates else values - self._start

    def _instants(self, column: int, order: str) -> tuple[Floats, Flags]:
        cells, index = self._table.distinct(column)
        return dates.instants(cells, order)[index], np.array([dates.is_open(cell) for cell in cells])[index]

    def _durations(self, column: int) -> tuple[Floats, Flags]:
        cells, index = self._table.distinct(column)
        values = np.array([seconds(cell) for cell in cells]) / dates.seconds_in(self.unit or "days")
        return values[index], np.array([cell is None for cell in cells])[index]

    def _since_start(self, instants: Floats) -> Floats:
        return np.asarray((instants - self._start) / dates.seconds_in(self.unit or "days"))

    @cached_property
    def _start(self) -> Floats | float:
        table, column = self._table, self._roles.get("start")
        if column is None:
            return 0.0
        if not (self.has_dates or dates.holds_durations(table, column)):
            return read_numbers(table, column).values
        start = (self._instants(column, self._order) if self.has_dates else self._durations(column))[0]
        table.reject(np.isnan(start), column, "a date is needed" if self.has_dates else "not a duration")
        return start

    @cached_property
    def _order(self) -> str:
        table, roles = self._table, self._roles

        def could_be_year_first() -> bool:
            (first, _), (last, running) = (self._instants(roles[role], "ymd") for role in ("start", "end"))
            return bool(np.sum(last >= first) >= 0.8 * np.sum(~running))

        cells = [cell for role in roles if role in _DATED for cell in table.distinct(roles[role])[0]]
        cells.append(clean(self._options.cutoff))
        return self._options.date_order or dates.date_order(table, cells, could_be_year_first)


def read_bounds(columns: Columns, clock: Clock) -> tuple[Spans, Flags]:
    """The rows, without weights, and which of them a code calls censored."""
    table, roles = columns.table, columns.roles
    cutoff = clock.cutoff()
    if cutoff is not None and ("lower" in roles or columns.is_tallied):
        raise DataError(f"{option('cutoff')} is for one time or end date a unit, not for bounds or counts.")
    rows = _two_bounds(columns, clock) if "lower" in roles else _one_time(columns, clock)
    last = clock.ages(roles["last_inspected"]).values if "last_inspected" in roles else None
    if (open_end := last if cutoff is None else cutoff) is not None:
        running = np.isnan(rows.lower) & ~np.isnan(open_end)
        table.reject(running & (open_end < 0), roles.get("start"), "it starts after observation stopped")
        rows.lower[running], rows.upper[running] = open_end[running], np.inf
    rows = _with_window(columns, clock, rows)
    kinds = _kinds(columns)
    if kinds is not None:
        _apply_kinds(columns, rows, kinds)
    if "detection_limit" in roles:
        _apply_limit(columns, clock, rows)
    if last is not None:
        _apply_last_inspection(columns, rows, last)
    if cutoff is not None and not (clock.has_dates and "cutoff" in roles):
        _apply_cutoff(columns, rows, cutoff, inclusive=kinds is None and not clock.has_dates)
    if kinds is not None and (unbounded := kinds == Kind.INTERVAL).any():
        unbounded &= ~((rows.lower < rows.upper) & (rows.upper < np.inf))
        remedy = f"Name the bounds with {option('lower')} and {option('upper')}."
        table.reject(unbounded, roles["event"], "an interval needs two different bounds", remedy)
    _reject_missing(columns, clock, rows, kinds)
    if kinds is None and not columns.is_tallied and (rows.lower == rows.upper).all():
        table.note("There is no event column, so every time is a failure.")
    return rows, np.zeros(len(table), bool) if kinds is None else kinds != Kind.FAILED


def _two_bounds(columns: Columns, clock: Clock) -> Spans:
    table, lower, upper = columns.table, columns.roles["lower"], columns.roles["upper"]
    table.note(
        f"Failures lie between {table.title(lower)} and {table.title(upper)}. An empty lower bound is "
        "left censoring, and an empty upper bound is right censoring."
    )
    start, end = clock.ages(lower, Kind.RIGHT), clock.ages(upper, Kind.LEFT)
    # Such as ">30" beside 30, which would pass for an exact failure.
    marked = (start.marks != Kind.FAILED) | (end.marks != Kind.FAILED)
    table.reject(marked & (start.values == end.values), upper, "a mark contradicts the other bound", "")
    table.reject((end.marks == Kind.LEFT) & np.isnan(end.values), upper, "the limit is needed", "")
    table.reject(np.isnan(start.values) & np.isnan(end.values), lower, "one bound is needed")
    known = start.values > -np.inf
    return Spans(np.where(known, start.values, 0), np.where(np.isnan(end.values), np.inf, end.values))


def _one_time(columns: Columns, clock: Clock) -> Spans:
    table, roles = columns.table, columns.roles
    column = roles.get("time", roles.get("end", 0))
    time, marks = clock.ages(column, Kind.RIGHT, Kind.LEFT)
    if "start" in roles:
        span = f"from {table.title(roles['start'])} to {table.title(column)}"
        table.note(f"Times are the {clock.unit or 'differences'} {span}.")
        table.reject(time < 0, column, "the end must come after the start")
    elif len(table.names) > 1 or table.names[0] or clock.converts:
        table.note(f"Times are from {table.title(column)}{f', in {clock.unit}' * clock.converts}.")
    rows = Spans(time, time.copy())
    if (right := marks == Kind.RIGHT).any():
        table.note("A time marked with *, + or > is right-censored.")
        rows.upper[right] = np.inf
    if (left := marks == Kind.LEFT).any():
        table.note("A time marked with < is left-censored.")
        table.reject(left & (time <= 0), column, "no lifetime is below 0", "")
        rows.lower[left] = 0
    return rows


def _with_window(columns: Columns, clock: Clock, rows: Spans) -> Spans:
    """The rows with their entry and truncation times."""
    table, roles = columns.table, columns.roles
    if "truncation_side" in roles:
        side = table.each(roles["truncation_side"], lambda cell: cell and code(cell))
        limit = clock.ages(roles["truncation"]).values
        unclear = ~np.isin(side, ["left", "right", "none"]) & (limit > 0) & (limit < np.inf)
        table.reject(unclear, roles["truncation_side"], "left, right or none is needed", "")
        table.note(
            f"Truncation times are from {table.title(roles['truncation'])}, on the side that "
            f"{table.title(roles['truncation_side'])} gives."
        )
        entry = np.where(side == "left", limit, 0)
        return rows._replace(entry=entry, truncation=np.where(side == "right", limit, np.inf))
    ends = {role: clock.ages(roles[role]).values for role in ("entry", "truncation") if role in roles}
    if "truncation" in ends:
        ends["truncation"][np.isnan(ends["truncation"])] = np.inf
    return rows._replace(**ends)


def _kinds(columns: Columns) -> Kinds | None:
    table, roles, options = columns.table, columns.roles, columns.options
    flags = None if roles.get("left") == roles.get("failed") else roles.get("left")
    is_unclear = flags is not None and names.event_sense(columns.name(flags)) == "failure"
    if flags is not None and (is_unclear or "failed" in roles or columns.key(flags).startswith("detect")):
        raise DataError(
            f"Cannot tell which rows {table.title(flags)} marks as left-censored. Name it with "
            f"{option('event')}, and give {option('left')} their code."
        )
    left = options.left if flags is None else "none"
    kinds = read_kinds(table, roles["event"], options, left) if "event" in roles else None
    if flags is not None:
        values = flagged(table, flags)
        remedy = f"For a column of codes use {option('event')}, and give {option('left')} a code."
        table.reject(np.isnan(values), flags, "not a flag such as 1 or 0", remedy)
        table.note(f"The rows that {table.title(flags)} flags are left-censored.")
        kinds = np.where(values == 1, Kind.LEFT, Kind.FAILED if kinds is None else kinds).astype(np.int8)
    return kinds


def _apply_kinds(columns: Columns, rows: Spans, kinds: Kinds) -> None:
    table, roles, (lower, upper) = columns.table, columns.roles, rows[:2]
    column = roles.get("event", roles.get("left"))
    open_ended, bounded = (upper == np.inf) & (lower < np.inf), (upper > lower) & (upper < np.inf)
    right, left = (kinds == Kind.RIGHT) | (kinds == Kind.CENSORED), kinds == Kind.LEFT
    if "event" in roles:
        remedy = "An exact failure needs its time in both bounds." * ("lower" in roles)
        failed = kinds == Kind.FAILED
        table.reject(open_ended & failed, column, "a failure, but its time is censored", remedy)
    if "lower" in roles:
        remedy = (
            f"If the bounds alone describe each row, give {option('event')} as none. If such a unit worked "
            f"at its upper bound, name the bounds with {option('last_inspected')} and {option('time')}."
        )
        upper[left & open_ended] = lower[left & open_ended]
    else:
        remedy = f"If that code means left-censored, name it with {option('left')}."
        table.reject(left & open_ended, column, "left-censored, but the row's time is right-censored", "")
        # Where every censored time has a mark, the code says no more than that it is not exact.
        if (bounded.any() or np.isnan(upper).any()) and not (right & (lower == upper)).any():
            right &= ~((kinds == Kind.CENSORED) & (lower == 0))
    table.reject(right & bounded, column, "right-censored, but the row's interval has an end", remedy)
    np.copyto(upper, np.inf, where=right)
    if left.any():
        late = lower > (0 if rows.entry is None else rows.entry)
        table.reject(left & bounded & late, column, "left-censored, but it has a lower bound", "")
        if "detection_limit" not in roles:
            table.reject(left & (upper <= 0), column, "left-censored, but no lifetime is below 0", "")
        lower[left] = 0


def _apply_limit(columns: Columns, clock: Clock, rows: Spans) -> None:
    table, column, (lower, upper) = columns.table, columns.roles["detection_limit"], rows[:2]
    limit = clock.ages(column, Kind.LEFT).values
    marked = (lower == 0) & (upper != np.inf)
    # Where marks or codes tell which values were not detected, one that equals its limit was measured.
    are_marked = (marked & (upper != 0)).any() or columns.options.left is not None
    below = marked | ((lower == upper) & (lower >= 0) & ((upper < limit) if are_marked else (upper <= limit)))
    side = "below" if are_marked else "at or below"
    table.note(f"A value {side} {table.title(column)} is left-censored at that limit.")
    lower[below], upper[below] = 0, np.fmax(upper, limit)[below]
    table.reject(below & ~(upper > 0), column, "a positive limit is needed", "")


def _apply_last_inspection(columns: Columns, rows: Spans, last: Floats) -> None:
    table, column, (lower, upper) = columns.table, columns.roles["last_inspected"], rows[:2]
    if "lower" in columns.roles:
        raise DataError(f"{option('last_inspected')} is the lower bound. The upper is {option('time')}.")
    failed = upper < np.inf
    reason = "a failure needs it: 0 if there was no inspection, or its own time if that is exact"
    table.reject(np.isnan(last) & (lower == upper), column, reason, "")
    table.reject(last > np.where(failed, upper, lower), column, "it comes after the row's time", "")
    np.copyto(lower, last, where=failed & ~np.isnan(last))
    table.note(f"A failure lies between {table.title(column)} and its time.")


def _apply_cutoff(columns: Columns, rows: Spans, cutoff: Floats, *, inclusive: bool) -> None:
    """Survivors are known only up to the cutoff, so counting later failures would bias the fit."""
    table = columns.table
    table.reject(cutoff < 0, columns.roles.get("start"), "it starts after observation stopped")
    if (later := rows.lower > cutoff).any():
        table.caution(
            f"{later.sum():,} of the rows end after the cutoff, the first on {table.place(later.argmax())}. "
            f"They were censored at it: check {option('cutoff')}."
        )
    reached = later | ((rows.lower == cutoff) & inclusive)
    rows.lower[reached], rows.upper[reached] = cutoff[reached], np.inf
    if (reached & ~later).any():
        table.note("A time that equals the cutoff is censored.")


def _reject_missing(columns: Columns, clock: Clock, rows: Spans, kinds: Kinds | None) -> None:
    table, column = columns.table, columns.roles.get("time", columns.roles.get("end"))
    if not (missing := np.isnan(rows.lower) | np.isnan(rows.upper)).any():
        return
    missing &= ~table.rejected()
    remedy = f"Write each limit, as in <0.5, or name a column of them with {option('detection_limit')}."
    table.reject(missing & (rows.lower == 0), column, "the limit is needed", remedy)
    needed = "a date is needed" if clock.has_dates else "a value is needed"
    if not {"failed", "truncation"} & columns.roles.keys():
        until = 'last date, as in cutoff="YYYY-MM-DD"' if clock.has_dates else "time"
        remedy = (
            f"A unit with no end is still running: say until when with {option('cutoff')}. It takes the "
            f"{until}, or a column of them."
        )
        running = np.isnan(rows.lower) & (kinds is None or kinds != Kind.FAILED)
        table.reject(missing & running, column, needed, remedy)
    table.reject(missing & ~table.rejected(), column, needed)
