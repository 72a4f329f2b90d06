"""One scale of time for every column of a table, whether it holds numbers, durations or dates."""

import math
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Flags, Floats
from jaxsurv.data._reading.cells import Kind, clean, number, seconds
from jaxsurv.data._reading.meaning import dates
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.names import unit_in
from jaxsurv.data._reading.numbers import Numbers, peek_numbers, read_numbers
from jaxsurv.data._reading.options import option, quoted

_DATED = ("start", "end", "entry", "truncation", "last_inspected", "cutoff")


class Clock:
    """Gives each column as ages: where there is a start column, its dates or numbers are subtracted."""

    def __init__(self, columns: Columns) -> None:
        table, roles = columns.table, columns.roles
        self._table, self._roles, self._options = table, roles, columns.options
        main = [roles[role] for role in ("time", "lower", "upper", "start", "end") if role in roles]
        self.has_dates = "start" in roles and any(dates.holds_dates(table, i) for i in main)
        self.converts = self.has_dates or any(dates.holds_durations(table, i) for i in main)
        stated = None if "start" in roles else unit_in(table.names[main[0]])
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
        return peek_numbers(self._table, column)

    def cutoff(self) -> Floats | None:
        """Each unit's age when observation stopped, if the user has said when that was."""
        table, given = self._table, self._options.cutoff
        if "cutoff" in self._roles:
            table.note(f"A unit that has no end is censored at {table.title(self._roles['cutoff'])}.")
            return self.ages(self._roles["cutoff"]).values
        if given is None:
            return None
        if self.has_dates:
            value = dates.instants([clean(given)], self._order)[0]
        else:
            value = number(clean(given), self._table.decimal or ".")[0]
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
    def _start(self) -> Any:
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
