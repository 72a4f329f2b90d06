"""What an unused column's values suggest, whatever its name. A pattern must be too neat for chance."""

import math
import re

import numpy as np

from jaxsurv.data._checks import Floats
from jaxsurv.data._lifetimes import Lifetimes
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import Kind
from jaxsurv.data._reading.meaning.columns import Columns, Doubt
from jaxsurv.data._reading.numbers import peek_heads
from jaxsurv.data._reading.options import option
from jaxsurv.data._reading.table import PREVIEW_ROWS


class Patterns:
    def __init__(self, columns: Columns, rows: Lifetimes) -> None:
        self.columns, self.entry = columns, rows.entry
        lower, upper = rows.lower[:PREVIEW_ROWS], rows.upper[:PREVIEW_ROWS]
        self.time = np.where(lower > 0, lower, upper)
        self.exact, self.running = lower == upper, upper == np.inf
        self.heads = peek_heads(columns.table, columns.free)
        self.chance = 1e-3 / max(len(self.heads), 1)
        whole = [i for i, head in self.heads.items() if not (head.values > np.floor(head.values)).any()]
        self.levels = {column: columns.table.distinct(column) for column in whole}
        pairs = [i for i in whole if len(self.levels[i][0]) == 2 and not (self.heads[i].values > 2).any()]
        self.flags = {column: self.levels[column][1][:PREVIEW_ROWS] for column in pairs}
        # Two endpoints of one unit are often equal, and those of two units seldom.
        self.endpoints = [
            values
            for values, _ in self.heads.values()
            if (values == self.time).sum() > 2 + 4 * (values == np.roll(self.time, 1)).sum()
            and ((values < self.time) | (values > self.time)).any()
        ]

    def doubt(self, column: int) -> Doubt:
        tests = self._as_time, self._as_events, self._as_bound, self._as_count, self._as_subject
        return next(filter(None, (test(column, self.heads[column].values) for test in tests)), None)

    def _as_time(self, column: int, values: Floats) -> Doubt:
        """It has the marks of censoring, or the column that was taken steps evenly, as a calendar does."""
        columns, marks, size = self.columns, self.heads[column].marks, len(values)
        marked = marks != Kind.FAILED
        if (values == self.time)[~marked].all() and not marked.all():
            fits = ((marked & self.exact) | ((marks == Kind.LEFT) & self.running)).any()
        else:
            fits = (marked != self.exact).all() and math.comb(size, int(marked.sum())) > 1 / self.chance
        if columns.options.time is None and "time" in columns.roles and column not in self.levels:
            even = size > 7 and len(set(np.diff(self.time[self.time < np.inf]))) == 1
            fits |= even and names.time_rank(columns.name(columns.roles["time"])) < 2
        return columns.holds(column, "time", *["left"] * (Kind.LEFT in marks)) if fits else None

    def _as_events(self, column: int, values: Floats) -> Doubt:
        """Its name pairs it with the times, or it flags the earlier of two endpoints, or the events do."""
        columns, roles = self.columns, self.columns.roles
        if column not in self.flags or columns.options.event or not {"time", "event"} <= roles.keys():
            return None
        own, time, event = (_parts(columns.name(i)) for i in (column, roles["time"], roles["event"]))
        fits = set() < own - event <= time
        for other in self.endpoints:
            if (self.time < other).sum() > (earlier := other < self.time).sum():
                rows = self.time < other
                fits |= self._agree(self.flags[column], rows) and not self._agree(self.running, rows)
            elif column == roles["time"] + 1 and self._agree(self.running, earlier):
                fits |= not any(self._agree(flags, earlier) for flags in self.flags.values())
        return columns.holds(column, "event") if fits else None

    def _as_bound(self, column: int, values: Floats) -> Doubt:
        columns, time, running = self.columns, self.time, self.running
        if (values < time)[~running].all() and not (values < 0).any() and self._lies_under(values, time):
            # Another endpoint equals the times of some survivors. A last inspection equals all or none.
            ties, roles = (values == time).sum(), ["entry", "last_inspected"]
            if not running.sum() / 10 < ties < running.sum():
                return columns.holds(column, *roles[:: -1 if ties == running.sum() > 0 else 1])
        # An upper bound is open where a unit survived.
        before, is_open = self.heads.get(column - 1), ~np.isfinite(values)
        if before and self.exact.all() and np.isfinite(before.values[is_open]).any():
            return columns.bounds(column - 1, column) if self._lies_under(before.values, values) else None
        fits = "time" in columns.roles and is_open[running].all() and (values == time).mean() < 0.1
        fits = fits and self._lies_under(time, values)
        return columns.bounds(columns.roles["time"], column) if fits else None

    def _as_count(self, column: int, values: Floats) -> Doubt:
        """Units left though none is censored, or each time has one row of failures and one of survivors."""
        columns = self.columns
        if column not in self.levels or not (values >= 0).all() or columns.counts_rows(column):
            return None
        if self.exact.all() and values.any() and names.tally(columns.name(column))[0] == "withdrawn":
            return columns.holds(column, "withdrawn")
        fits = values.max() > 2 and self._crossed(self.running, np.unique(self.time, return_inverse=True)[1])
        return columns.holds(column, "weights") if fits else None

    def _as_subject(self, column: int, values: Floats) -> Doubt:
        columns = self.columns
        cells, index = self.levels.get(column, ([], values))
        # A frame's index starts again from 0 where two were joined.
        if not 4 < len(cells) < len(index) or values[0] == 0 or None in cells or "weights" in columns.roles:
            return None
        # A subject may have a row in each group, and one for each period of its follow-up.
        groups = [columns.table.distinct(group)[1] for group in columns.playing("group")]
        for part in groups + [self.entry] * (self.entry is not None):
            index = np.unique(index + 1j * np.nan_to_num(part), return_inverse=True)[1]
        most = np.bincount(index).max()
        few = [i for i, (kinds, _) in self.levels.items() if len(kinds) == most < len(cells)]
        advice = f"The rows count as independent units, unless a regression is given {option('cluster')}."
        if by := [i for i in few if self._crossed(self.levels[i][1], index)]:
            advice += (
                f" If column {columns.titles(by[:1])} tells endpoints apart, keep the rows of one, or give "
                f"js.read_groups {columns.option('group', by[0])}."
            )
        named = columns.is_identifier(column) and most > 1 and len(index) <= 4 * len(cells)
        return ("seems to show a subject more than once", advice) if by or named else None

    def _lies_under(self, lower: Floats, upper: Floats) -> bool:
        """Whether one column never exceeds the other, as it would in nearly any other order of its rows."""
        known = np.isfinite(lower) & np.isfinite(upper)
        if not (lower <= upper)[known].all():
            return False
        lower, upper = np.array([lower, upper])[:, known][:, np.lexsort((lower[known], upper[known]))]
        # What rises with the times, but at no fixed distance, is the same time in another unit.
        if (np.diff(lower) >= 0).all() and len(set(np.round(upper - lower, 9))) > 1:
            return False
        placed = np.arange(len(lower))
        choices = np.searchsorted(np.sort(lower), upper, "right") - placed
        return bool(np.prod(choices / (len(lower) - placed)) < self.chance)

    def _crossed(self, inner: np.ndarray, outer: np.ndarray) -> bool:
        """Whether the rows that share a level of `outer` all differ in `inner`."""
        sizes, shares = np.bincount(outer), np.bincount(inner) / len(inner)
        by_chance = (1 - shares @ shares) ** (sizes @ (sizes - 1) / 2)
        return bool(by_chance < self.chance) and len(np.unique(outer * len(shares) + inner)) == len(inner)

    def _agree(self, flags: np.ndarray, rows: np.ndarray) -> bool:
        """A unit that was followed past one endpoint had that event, so its flags agree on such rows."""
        same = flags == np.median(flags[rows] * 1)
        return bool(same[rows].mean() >= 0.95 and same.mean() ** rows.sum() < self.chance)


def _parts(name: str) -> set[str]:
    return set(re.findall(r"\d+|[^\d ]+", " ".join(names.words(name))))
