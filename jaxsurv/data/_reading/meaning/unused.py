"""The rule for a column with no role: could its values change what the rows mean?

They could if they bound or mark the times, count units, flag events or show a subject twice. If its name
agrees, the reader stops. If only its values say so, it warns.
"""

import re
from functools import partial

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Floats
from jaxsurv.data._lifetimes import Lifetimes
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import Kind
from jaxsurv.data._reading.meaning import counts, doubts, events
from jaxsurv.data._reading.meaning.clock import Clock
from jaxsurv.data._reading.meaning.columns import Columns, Doubt
from jaxsurv.data._reading.meaning.dates import holds_dates
from jaxsurv.data._reading.meaning.patterns import Patterns
from jaxsurv.data._reading.numbers import peek_numbers
from jaxsurv.data._reading.options import option


def question_unused(columns: Columns, clock: Clock, rows: Lifetimes) -> None:
    table, free = columns.table, columns.free
    for column in free:
        hint = columns.hint(column)
        doubt = _about_marks(columns, column, hint, rows)
        if not doubt and hint and hint != "below limit":
            doubt = _about_times(columns, column, hint, clock.peek(column), rows)
        table.questions += [columns.worded(column, *doubt)] if doubt else []
    question_counts(columns)
    if table.questions:
        raise DataError("\n".join(table.questions))
    if not free or columns.is_tallied:
        return
    patterns = Patterns(columns, rows)
    found = {column: doubt for column in free if (doubt := patterns.doubt(column) or _size(columns, column))}
    for column, doubt in found.items():
        table.caution(columns.worded(column, *doubt))
    unknown = [i for i in free if not (columns.is_understood(i) or "limit" in str(columns.hint(i)))]
    unknown = [i for i in unknown if not names.is_count(columns.name(i))]
    if unknown and not found and columns.is_open("event") and "lower" not in columns.roles:
        table.caution(
            f"No event column was found, and column {columns.titles(unknown)} went unused. Name it with "
            f"{option('event')}, or pass {option('event', 'none')} to silence this. {counts.OR_COUNTS}"
        )


def _about_marks(columns: Columns, column: int, hint: str | None, rows: Lifetimes) -> Doubt:
    table, name = columns.table, columns.name(column)
    if hint in ("truncation_side", "truncation"):
        return None
    texts = doubts.texts(table, column) - {""}
    sides = events.sides(name, texts) if len(texts) <= 8 else {}
    says_so = events.name_sides(name, texts) if sides else False
    if not (says_so or hint == "below limit" or sides.keys() & {"<", "≤", "<="}):
        return None
    cells, index = table.distinct(column)
    within = np.array([sides.get(str(cell).casefold()) == Kind.INTERVAL for cell in cells])[index]
    flags = events.flagged(table, column)
    if not ((within | (flags == 1)) & ((rows.lower == rows.upper) | (rows.upper == np.inf))).any():
        return None
    if within.any() or names.key(name).startswith("interval"):
        return "seems to mark intervals", f"Name their bounds with {option('lower')} and {option('upper')}."
    role = "event" if np.isnan(flags).any() else "left"
    return "seems to mark left censoring", f"If it does, pass {columns.option(role, column)}."


def _about_times(columns: Columns, column: int, hint: str, values: Floats, rows: Lifetimes) -> Doubt:
    """A name alone is weak evidence, so the values must also lie on the right side of the times."""
    roles, name, is_open = columns.roles, columns.name(column), columns.is_open
    exact, running, holds = rows.lower == rows.upper, rows.upper == np.inf, partial(columns.holds, column)
    time = np.where(running, rows.lower, rows.upper)
    known = ~np.isnan(values + time)
    earlier, later = (
        known.any() and side[known].mean() >= 0.95
        for side in ((values <= time) & (values >= 0), values >= time)
    )
    if "truncation" in hint and not _says_nothing(columns, column):
        if later or (earlier and not events.are_flags(columns.codes(column))):
            return holds("truncation" if later else "entry")
        if is_open("entry") and is_open("truncation"):
            return "seems to describe truncation", f"Use {option('entry')} or {option('truncation')}."
    elif hint == "entry" and earlier and (values > 0).any():
        # Among other covariates, an age at enrolment is an entry time only if the times are ages too.
        ages = ["age" in names.words(columns.name(each)) for each in (column, *roles.values())]
        if not (ages[0] and not any(ages[1:]) and columns.lists_units()):
            return holds("entry", "last_inspected")
    elif names.key(name) in ("low", "high", "min", "max") and not (
        columns.hinted("lower") and columns.hinted("upper")
    ):
        return None
    elif hint.startswith(("last", "lower")) and earlier and (exact & (values < time)).any():
        # The date of a last visit does not bound a death whose own date is known.
        if hint != "last seen" or not holds_dates(columns.table, column):
            return holds("last_inspected", "entry")
    elif hint == "upper" and later and "time" in roles:
        if (exact & (time < values) & (values < np.inf)).any():
            return columns.bounds([*columns.hinted("lower"), roles["time"]][0], column)
    elif hint == "limit" and later:
        if not running.any():
            return holds("cutoff", "truncation") if (exact & (values == time)).any() else holds("truncation")
    elif hint == "detection_limit" or (hint == "limit" and "limit" in names.key(name)):
        has_left = ((rows.lower == 0) & (rows.upper != 0) & ~running).any()
        below = ~(time >= values) & ~np.isnan(values) if has_left else time <= values
        return holds("detection_limit") if below.any() else None
    return None


def _says_nothing(columns: Columns, column: int) -> bool:
    cells = columns.table.distinct(column)[0]
    return {cell and events.code(cell) for cell in cells} <= {None, 0, "0", "inf", "none", "no", "false"}


def question_counts(columns: Columns) -> None:
    lists_units = columns.lists_units()
    for column in columns.free:
        if doubt := _about_counts(columns, column, lists_units):
            columns.table.questions.append(columns.worded(column, *doubt))


def _may_count(columns: Columns, column: int) -> bool:
    name = columns.name(column)
    suits = names.tally(name)[0] or names.is_size(name) or names.is_named(name, "perhaps weights")
    suits = suits or not columns.has_names
    return bool(suits) and columns.is_numeric(column) and not holds_dates(columns.table, column)


def _about_counts(columns: Columns, column: int, lists_units: bool) -> Doubt:
    roles, name = columns.roles, columns.name(column)
    role, is_plural = names.tally(name)
    if re.match("cum.*(fail|death|dead|event)", names.key(name)):
        advice = f"Take differences, and name the new failures of each row with {option('failed')}."
        return (
            None if {"failed", "event", "weights"} & roles.keys() else ("seems to be a running total", advice)
        )
    if not _may_count(columns, column):
        return None
    if columns.is_tallied:
        return _beside_failures(columns, column, role)
    if role and role != "failed" and (not lists_units or "weights" in roles):
        if counts.holds_counts(columns, column) or ("weights" in roles and "event" not in roles):
            return "seems to count units", (
                f"If it does, pass {columns.option('withdrawn' if role == 'survivors' else role, column)}, "
                f"and name any counts of failures with {option('failed')}, in place of events or weights."
            )
    elif (is_plural or not role) and not lists_units and name and _look_like_counts(columns, column):
        return columns.holds(column, "weights")
    return None


def _size(columns: Columns, column: int) -> Doubt:
    """Beside an identifier or many covariates, `n` is as likely one of those, so it only gets a warning."""
    name = columns.name(column)
    role, is_plural = names.tally(name)
    is_other = names.key(name) in ("weight", "wt", "total", "cases") or (role and not is_plural)
    if is_other or not _may_count(columns, column) or not (name or columns.codes(column) - {"0", "1", "2"}):
        return None
    return None if columns.counts_rows(column) else columns.holds(column, "weights")


def _look_like_counts(columns: Columns, column: int) -> bool:
    values = peek_numbers(columns.table, column)
    numbers_rows = columns.counts_rows(column) and (column == columns.all[0] or len(values) > 9)
    if numbers_rows or not (values > 0).any() or (values < 0).any() or (values == 1).all():
        return False
    if names.key(columns.name(column)) in ("weight", "wt", "w"):  # as often a body's weight
        return bool(np.nanmin(values) <= (5 if columns.is_whole(column) else 1))
    return columns.is_whole(column)


def _beside_failures(columns: Columns, column: int, role: str | None) -> Doubt:
    table, counted = columns.table, [*columns.playing("failed"), *columns.playing("withdrawn")]
    total = np.nansum([peek_numbers(table, each) for each in counted], axis=0)
    adds_nothing = np.array_equal(peek_numbers(table, column), total) or columns.counts_rows(column)
    if adds_nothing or ({"at_risk", "inspected"} & columns.roles.keys() and role != "failed"):
        return None
    if role in ("failed", "withdrawn"):
        return "seems to count units", f"If it does, give {option(role)} this column too."
    return "seems to count units", counts.advice_on_others(columns, column)
