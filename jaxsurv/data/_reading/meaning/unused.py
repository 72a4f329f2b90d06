"""The rule for a column with no role: could its values change what the rows mean?

They could if they bound or mark the times, count units, flag events or show a subject twice. If its name
agrees, the reader stops. Under any other name it warns, if the pattern is too neat for chance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Flags, Floats
from jaxsurv.data._lifetimes import Lifetimes
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import Kind
from jaxsurv.data._reading.meaning import counts, doubts, events
from jaxsurv.data._reading.meaning.clock import Clock
from jaxsurv.data._reading.meaning.columns import Columns, Doubt
from jaxsurv.data._reading.numbers import Numbers, peek_heads
from jaxsurv.data._reading.options import option
from jaxsurv.data._reading.table import PREVIEW_ROWS

_CHANCE = 1e-3
"""How often the covariates of a file may show some pattern by accident."""


class _Seen(NamedTuple):
    """The first rows, and in `levels` all the rows of each column of text or whole numbers."""

    time: Floats
    exact: Flags
    running: Flags
    entry: Floats | None
    heads: dict[int, Numbers]
    levels: dict[int, Any]
    chance: float


def question_unused(columns: Columns, clock: Clock, rows: Lifetimes) -> None:
    table, free = columns.table, columns.free
    for column in free:
        columns.ask(column, _sides(columns, column, rows) or _named_bound(columns, column, clock, rows))
    counts.question_counts(columns)
    if table.questions:
        raise DataError("\n".join(table.questions))
    if not free or columns.is_tallied:
        return
    heads = peek_heads(table, free)
    whole = [i for i in free if not (heads[i].values > np.floor(heads[i].values)).any()]
    lower, upper = rows.lower[:PREVIEW_ROWS], rows.upper[:PREVIEW_ROWS]
    time, levels = np.where(lower > 0, lower, upper), {i: table.distinct(i) for i in whole}
    seen = _Seen(time, lower == upper, upper == np.inf, rows.entry, heads, levels, _CHANCE / len(free))
    tests = _subject, _count, _bound, _events, _lifetimes
    found = {i: doubt for test in tests for i in free if (doubt := test(columns, i, seen))}
    for column, doubt in found.items():
        table.caution(columns.worded(column, *doubt))
    unknown = [i for i in free if not (columns.is_understood(i) or "limit" in str(columns.hint(i)))]
    unknown = [i for i in unknown if not names.is_count(columns.name(i))]
    if unknown and not found and columns.is_open("event") and "lower" not in columns.roles:
        table.caution(
            f"No event column was found, and column {columns.titles(unknown)} went unused. Name it with "
            f"{option('event')}, or pass {option('event', 'none')} to silence this. {counts.OR_COUNTS}"
        )


def _sides(columns: Columns, column: int, rows: Lifetimes) -> Doubt:
    table, name, hint = columns.table, columns.name(column), columns.hint(column)
    texts = doubts.texts(table, column) - {""}
    sides = events.sides(name, texts) if len(texts) <= 8 else {}
    says_so = (sides and events.name_sides(name, texts)) or sides.keys() & {"<", "≤", "<="}
    if hint in ("truncation_side", "truncation") or not (says_so or hint == "below limit"):
        return None
    within = table.each(column, lambda cell: sides.get(str(cell).casefold()) == Kind.INTERVAL)
    flags = events.flagged(table, column)
    if not ((within | (flags == 1)) & ((rows.lower == rows.upper) | (rows.upper == np.inf))).any():
        return None
    if within.any() or names.key(name).startswith("interval"):
        return "mark intervals", f"Name their bounds with {option('lower')} and {option('upper')}."
    return columns.holds(column, "event" if np.isnan(flags).any() else "left")


def _named_bound(columns: Columns, column: int, clock: Clock, rows: Lifetimes) -> Doubt:
    """A name alone is weak evidence, so the values must also lie on the right side of the times."""
    roles, key, hint, holds = columns.roles, columns.key(column), columns.hint(column), columns.holds
    if not hint or (
        key in ("low", "high", "min", "max") and not all(map(columns.hinted, ("lower", "upper")))
    ):
        return None
    values, exact, running = clock.peek(column), rows.lower == rows.upper, rows.upper == np.inf
    time = np.where(running, rows.lower, rows.upper)
    most = max(0.95 * np.sum(~np.isnan(values + time)), 1)
    earlier, later = np.sum((values <= time) & (values >= 0)) >= most, np.sum(values >= time) >= most
    nothing = {"0", "inf", "none", "no", "false"}
    if "truncation" in hint and set(map(events.code, columns.table.distinct(column)[0])) - nothing:
        if later or (earlier and not events.are_flags(columns.codes(column))):
            return holds(column, "truncation" if later else "entry")
        if columns.is_open("entry") and columns.is_open("truncation"):
            return "describe truncation", f"Name its times with {option('entry')} or {option('truncation')}."
    elif hint == "entry" and earlier and (values > 0).any():
        # Among other covariates, an age at enrolment is an entry time only if the times are ages too.
        ages = ["age" in names.words(columns.name(each)) for each in (column, *roles.values())]
        if not (ages[0] and not any(ages[1:]) and columns.lists_units()):
            return holds(column, "entry", "last_inspected")
    elif hint.startswith(("last", "lower")) and earlier and (exact & (values < time)).any():
        # The date of a last visit does not bound a death whose own date is known.
        if hint != "last seen" or not columns.is_dated(column):
            return holds(column, "last_inspected", "entry")
    elif (
        hint == "upper" and later and "time" in roles and (exact & (time < values) & (values < np.inf)).any()
    ):
        return _bounds(columns, [*columns.hinted("lower"), roles["time"]][0], column)
    elif hint == "limit" and later:
        if not running.any():
            return holds(column, *["cutoff"] * bool((exact & (values == time)).any()), "truncation")
    elif hint == "detection_limit" or (hint == "limit" and "limit" in key):
        has_left = ((rows.lower == 0) & (rows.upper != 0) & ~running).any()
        below = ~(time >= values) & ~np.isnan(values) if has_left else time <= values
        return holds(column, "detection_limit") if below.any() else None
    return None


def _bounds(columns: Columns, lower: int, upper: int) -> Doubt:
    return "hold the upper bounds of failures", (
        f"If it does, pass {columns.option('lower', lower)} and {columns.option('upper', upper)}. For right "
        f"truncation use {option('truncation')}, and for late entry {option('entry')} and {option('time')}."
    )


def _lifetimes(columns: Columns, column: int, seen: _Seen) -> Doubt:
    """It has the marks of censoring, or the times that were taken step evenly, as a calendar does."""
    (values, marks), time = seen.heads[column], columns.roles.get("time")
    marked, left = marks != Kind.FAILED, marks == Kind.LEFT
    if (values == seen.time)[~marked].all() and not marked.all():
        fits = ((marked & seen.exact) | (left & seen.running)).any()
    else:
        fits = (marked != seen.exact).all() and math.comb(len(marks), marked.sum()) > 1 / seen.chance
    if time is not None and not columns.options.time and column not in seen.levels and len(marks) > 7:
        fits |= (
            len(set(np.diff(seen.time[seen.time < np.inf]))) == 1 and names.time_rank(columns.name(time)) < 2
        )
    return columns.holds(column, "time", *["left"] * bool(left.any())) if fits else None


def _events(columns: Columns, column: int, seen: _Seen) -> Doubt:
    """Its flags follow the times just as the events that were taken follow another endpoint's."""
    gap = column - columns.roles.get("time", column)
    other = columns.roles.get("event", 0) - gap
    if (
        gap <= 0
        or other not in seen.heads
        or columns.options.event
        or not events.are_flags(columns.codes(column))
    ):
        return None
    # Two endpoints are often equal in one unit, and seldom in two.
    own, across = (np.sum(seen.heads[other].values == time) for time in (seen.time, np.roll(seen.time, 1)))
    is_named = columns.options.time and names.time_rank(columns.name(other))
    return columns.holds(column, "event") if is_named or 2 + 4 * across < own < len(seen.time) else None


def _bound(columns: Columns, column: int, seen: _Seen) -> Doubt:
    values, time, running = seen.heads[column].values, seen.time, seen.running
    ties, is_open = np.sum(values == time), ~np.isfinite(values)
    if ((values < time) & (values >= 0))[~running].all() and _lies_under(values, time, seen.chance):
        # A last inspection equals the times of all survivors or of none, and another endpoint of some.
        if ties == running.sum() > 0:
            return columns.holds(column, "last_inspected")
        return columns.holds(column, "entry", "last_inspected") if ties <= running.sum() / 10 else None
    lower = columns.roles.get("time")
    if (
        column - 1 in seen.heads
        and not running.any()
        and np.isfinite(seen.heads[column - 1].values[is_open]).any()
    ):
        lower, time = column - 1, seen.heads[column - 1].values
    # An upper bound is open where a unit survived.
    if lower is None or not is_open[running].all() or ties > len(time) / 10:
        return None
    return _bounds(columns, lower, column) if _lies_under(time, values, seen.chance) else None


def _count(columns: Columns, column: int, seen: _Seen) -> Doubt:
    """Units left though none is censored, or each time has one row of failures and one of survivors."""
    values = seen.heads[column].values
    if column in seen.levels and values.min() >= 0 < values.max():
        if seen.exact.all() and columns.tally(column) == "withdrawn":
            return columns.holds(column, "withdrawn")
        times = np.unique(seen.time, return_inverse=True)[1]
        if (
            values.max() > 2
            and _crossed(seen.running, times, seen.chance)
            and not columns.counts_rows(column)
        ):
            return columns.holds(column, "weights")
    return columns.holds(column, "weights") if counts.may_be_size(columns, column) else None


def _subject(columns: Columns, column: int, seen: _Seen) -> Doubt:
    cells, index = seen.levels.get(column, ([], []))
    # A frame's index starts again from 0 where two were joined.
    if not 4 < len(cells) < len(index) or cells[0] in (0, "0") or None in cells or "weights" in columns.roles:
        return None
    # A subject may have a row in each group, and one for each period of its follow-up.
    for part in [columns.table.distinct(i)[1] for i in columns.playing("group")] + [seen.entry]:
        index = index if part is None else np.unique(index + 1j * np.nan_to_num(part), return_inverse=True)[1]
    most, advice = np.bincount(index).max(), f"If it does, a regression needs {option('cluster')}."
    for other, (kinds, inner) in seen.levels.items():
        if len(kinds) == most < len(cells) and _crossed(inner, index, seen.chance):
            return f"show each subject once for each value of {columns.table.title(other)}", (
                f"{advice} If those are endpoints, keep one, or give js.read_groups {columns.option('group', other)}."
            )
    is_named = {names.is_named(word, "identifier") for word in names.words(columns.name(column))} == {True}
    return (
        ("show a subject twice", advice) if is_named and most > 1 and len(index) <= 4 * len(cells) else None
    )


def _lies_under(lower: Floats, upper: Floats, chance: float) -> bool:
    """Whether one column never exceeds the other, although it would in nearly any other order of its rows."""
    known = np.isfinite(lower) & np.isfinite(upper)
    lower, upper = np.array([lower, upper])[:, known][:, np.lexsort((lower[known], upper[known]))]
    # What rises with the times, but at no fixed distance, is the same time in another unit.
    if (lower > upper).any() or ((np.diff(lower) >= 0).all() and len(set(np.round(upper - lower, 9))) > 1):
        return False
    placed = np.arange(len(lower))
    return bool(
        np.prod((np.searchsorted(np.sort(lower), upper, "right") - placed) / (placed + 1)[::-1]) < chance
    )


def _crossed(inner: np.ndarray, outer: np.ndarray, chance: float) -> bool:
    """Whether the rows that share a level of `outer` all differ in `inner`, and not by chance."""
    sizes, shares = np.bincount(outer), np.bincount(inner) / len(inner)
    by_chance = (1 - shares @ shares) ** (sizes @ (sizes - 1) / 2)
    return bool(by_chance < chance) and len(np.unique(outer * len(shares) + inner)) == len(inner)
