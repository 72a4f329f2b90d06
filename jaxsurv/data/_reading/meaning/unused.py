"""The rule for a column with no role: could its values change what the rows mean?

They could if they bound or mark the times, count units, flag events or show a subject twice. If its name
agrees, the reader stops. Under any other name it warns, if the pattern is too neat for chance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Flags, Floats
from jaxsurv.data._lifetimes import Spans
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import Kind
from jaxsurv.data._reading.meaning import counts, events
from jaxsurv.data._reading.meaning.bounds import Clock
from jaxsurv.data._reading.meaning.columns import Columns, Doubt
from jaxsurv.data._reading.numbers import Numbers, peek
from jaxsurv.data._reading.options import listed, option
from jaxsurv.data._reading.table import PREVIEW_ROWS

_CHANCE = 1e-3  # that a file's covariates show some pattern by accident


class _Seen(NamedTuple):
    """The first rows, and in `levels` all the rows of each column of text or whole numbers."""

    time: Floats
    exact: Flags
    running: Flags
    entry: Floats | None
    heads: dict[int, Numbers]
    levels: dict[int, Any]
    chance: float


def question_unused(columns: Columns, clock: Clock, rows: Spans) -> None:
    table, free = columns.table, columns.free
    for column in free:
        doubt = _named_time(columns, column) or _sides(columns, column, rows)
        columns.ask(column, doubt or _named_bound(columns, column, clock, rows))
    counts.question_counts(columns)
    if table.questions:
        raise DataError("\n".join(table.questions))
    if not free or columns.is_tallied:
        return
    heads, (lower, upper, *_) = peek(table, free, PREVIEW_ROWS), rows.take(slice(PREVIEW_ROWS))
    levels = {i: table.distinct(i) for i in free if not (heads[i].values > np.floor(heads[i].values)).any()}
    time = np.where(lower > 0, lower, upper)
    seen = _Seen(time, lower == upper, upper == np.inf, rows.entry, heads, levels, _CHANCE / len(free))
    tests = _subject, _count, _bound, _events, _lifetimes  # Later ones prevail.
    tried = [i for i in free if not columns.counts_rows(i)]
    found = {i: doubt for test in tests for i in tried if (doubt := test(columns, i, seen))}
    for column, doubt in found.items():
        columns.ask(column, doubt, stop=False)
    unknown = [i for i in free if not (columns.is_understood(i) or names.is_count(columns.name(i)))]
    unknown = [i for i in unknown if "limit" not in str(columns.hint(i))]
    if unknown and columns.is_open("event") and not (found or "lower" in columns.roles or seen.running.any()):
        table.caution(
            f"No event column was found, and column {columns.titles(unknown)} went unused. Name it with "
            f"{option('event')}, or pass {option('event', 'none')} to silence this. {counts.OR_COUNTS}"
        )


def _named_time(columns: Columns, column: int) -> Doubt:
    roles, name = columns.roles, columns.name(column)
    if columns.key(column) in ("unit", "units", "timeunit", "timeunits"):
        known = names.UNITS | names.SHORT_UNITS | {"min", "s", "h", "hr", "d", "wk", "yr"}
        texts = columns.texts(column)
        # Among units that are labelled A, B, C and so on, D and H are no days and hours.
        are_labels = any(len(text) == 1 and text.isalpha() and text not in "smhdwy" for text in texts)
        units = {text for text in texts & known if len(text) > 1 or not are_labels}
        if len({text[: 3 if text[0] == "m" else 1] for text in units}) > 1:
            return f"give different units, {listed(sorted(units))}", "Convert the times to one unit."
    if not ({"time", "event"} <= roles.keys() and columns.options.time is None and names.time_rank(name)):
        return None
    # The events in "relapse" belong with "relapse time", although "time" is the more usual name.
    time, event = (set(names.words(columns.name(roles[role]))) for role in ("time", "event"))
    shared = (event - time - {"status", "event"}) & {*names.words(name)}
    return columns.holds(column, "time") if shared else None


def _sides(columns: Columns, column: int, rows: Spans) -> Doubt:
    table, name, hint = columns.table, columns.name(column), columns.hint(column)
    texts = columns.texts(column) - {""}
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


def _named_bound(columns: Columns, column: int, clock: Clock, rows: Spans) -> Doubt:
    """A name alone is weak evidence, so the values must also lie on the right side of the times."""
    roles, key, hint, holds = columns.roles, columns.key(column), columns.hint(column), columns.holds
    is_alone = key in ("low", "high", "min", "max") and not all(map(columns.hinted, ("lower", "upper")))
    if not hint or is_alone:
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
    elif hint == "upper" and later and "time" in roles and np.isfinite(values[exact & (time < values)]).any():
        return _bounds(columns, [*columns.hinted("lower"), roles["time"]][0], column)
    elif hint == "limit" and later:
        if not running.any():
            reached = (exact & (values == time)).any()
            return holds(column, "cutoff", "truncation") if reached else holds(column, "truncation")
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
        steps = set(np.diff(seen.time[seen.time < np.inf]))
        fits |= len(steps) == 1 and names.time_rank(columns.name(time)) < 2
    return columns.holds(column, "time", "left" if left.any() else "") if fits else None


def _events(columns: Columns, column: int, seen: _Seen) -> Doubt:
    """Its flags follow the times just as the events that were taken follow another endpoint's."""
    gap = column - columns.roles.get("time", column)
    other = columns.roles.get("event", 0) - gap
    if gap <= 0 or other not in seen.heads or columns.options.event:
        return None
    values = seen.heads[other].values
    # Two endpoints are often equal in one unit, and seldom in two.
    fits = np.sum(values == seen.time) > 2 + 4 * np.sum(values == np.roll(seen.time, 1))
    fits |= bool(columns.options.time and names.time_rank(columns.name(other)))
    fits = fits and events.are_flags(columns.codes(column)) and not _is_rescaled(values, seen.time)
    return columns.holds(column, "event") if fits else None


def _bound(columns: Columns, column: int, seen: _Seen) -> Doubt:
    values, time, running = seen.heads[column].values, seen.time, seen.running
    ties, is_open = np.sum(values == time), ~np.isfinite(values)
    is_named = "lower" in columns.roles and names.time_rank(columns.name(column)) == 2
    earlier = ((values < time) & (values >= 0))[~running].all()
    if earlier and (is_named or _lies_under(values, time, seen.chance)):
        # A last inspection equals the times of all survivors or of none, and another endpoint of some.
        if ties == running.sum() > 0:
            return columns.holds(column, "last_inspected")
        return columns.holds(column, "entry", "last_inspected") if ties <= running.sum() / 10 else None
    # An upper bound is open where a unit survived. The lower is the time, or else the column before.
    lower, before = columns.roles.get("time"), seen.heads.get(column - 1)
    if before and not running.any() and np.isfinite(before.values[is_open]).any():
        lower, time = column - 1, before.values
    if lower is None or not is_open[running].all() or ties > len(time) / 10:
        return None
    return _bounds(columns, lower, column) if _lies_under(time, values, seen.chance) else None


def _count(columns: Columns, column: int, seen: _Seen) -> Doubt:
    """Units left though none is censored, or each time has one row of failures and one of survivors."""
    values = seen.heads[column].values
    if column not in seen.levels or not values.min() >= 0 < values.max():
        return None
    if seen.exact.all() and columns.tally(column) == "withdrawn":
        return columns.holds(column, "withdrawn")
    fits = values.max() > 2 and _crossed(seen.running, np.unique_inverse(seen.time)[1], seen.chance)
    return columns.holds(column, "weights") if fits else None


def _subject(columns: Columns, column: int, seen: _Seen) -> Doubt:
    cells, index = seen.levels.get(column, ([], []))
    # A frame's index starts again from 0 where two were joined.
    if not 4 < len(cells) < len(index) or cells[0] in (0, "0") or None in cells or "weights" in columns.roles:
        return None
    # A subject may have a row in each group, and one for each period of its follow-up.
    for part in [columns.table.distinct(i)[1] for i in columns.playing("group")] + [seen.entry]:
        index = index if part is None else np.unique_inverse(index + 1j * np.nan_to_num(part))[1]
    most, advice = np.bincount(index).max(), f"If it does, a regression needs {option('cluster')}."
    for by, (kinds, inner) in seen.levels.items():
        if len(kinds) == most < len(cells) and _crossed(inner, index, seen.chance):
            advice += f" For endpoints, keep one, or give js.read_groups {columns.option('group', by)}."
            return f"show each subject once for each value of {columns.table.title(by)}", advice
    named = {names.is_named(word, "identifier") for word in names.words(columns.name(column))} == {True}
    named &= np.mean(np.diff(seen.heads[column].values) == 1) < 0.8  # Rows may be numbered within each arm.
    return ("show a subject twice", advice) if named and most > 1 and len(index) <= 4 * len(cells) else None


def _is_rescaled(values: Floats, time: Floats) -> bool:
    ordered = values[np.lexsort((values, time))]
    return bool((ordered[1:] >= ordered[:-1]).all())


def _lies_under(lower: Floats, upper: Floats, chance: float) -> bool:
    """Whether one column never exceeds the other, though it would if shuffled."""
    lower, upper = np.array([lower, upper])[:, np.isfinite(lower) & np.isfinite(upper)]
    if (lower > upper).any() or (_is_rescaled(lower, upper) and len(set(np.round(upper - lower, 9))) > 1):
        return False
    placed = np.arange(len(lower))
    choices = np.searchsorted(np.sort(lower), np.sort(upper), "right") - placed
    return bool(np.prod(choices / (len(lower) - placed)) < chance)


def _crossed(inner: np.ndarray, outer: np.ndarray, chance: float) -> bool:
    """Whether the rows that share a level of `outer` all differ in `inner`, and not by chance."""
    sizes, shares = np.bincount(outer), np.bincount(inner) / len(inner)
    by_chance = (1 - shares @ shares) ** (sizes @ (sizes - 1) / 2)
    return bool(by_chance < chance) and len(np.unique(outer * len(shares) + inner)) == len(inner)
