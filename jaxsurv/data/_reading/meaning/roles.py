"""Which column plays which role. A name or a lack of alternatives decides; anything else is asked."""

import re

from jaxsurv._errors import DataError
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import Kind
from jaxsurv.data._reading.meaning import counts
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.meaning.dates import holds_durations
from jaxsurv.data._reading.meaning.events import are_flags, code, explain_themselves, name_sides, sides
from jaxsurv.data._reading.options import option


def find_roles(columns: Columns) -> None:
    options, roles = columns.options, columns.roles
    _refuse_uncomputed(columns, searched=False)
    counts.find_counts(columns)
    for role in ("cutoff", "left"):
        _take_if_column(columns, role)
    if not {"time", "lower", "start"} & roles.keys():
        _find_time(columns)
    if "time" in roles and columns.is_open("last_inspected"):
        columns.take_only("last_inspected", _numeric(columns, columns.hinted("last_inspected")))
    _find_truncation(columns)
    if columns.is_open("entry"):
        _find_entry(columns)
    if not columns.is_tallied:
        if columns.is_open("weights"):
            _find_weights(columns)
        if columns.is_open("event"):
            _find_event(columns)
    _refuse_uncomputed(columns, searched=True)
    has_left_codes = "left" not in roles and str(options.left).lower() != "none"
    for name in ["failure"] * (options.failure is not None) + ["left"] * has_left_codes:
        if "event" not in roles:
            raise DataError(f"{option(name)} needs an event column. Name it with {option('event')}.")


def _refuse_uncomputed(columns: Columns, *, searched: bool) -> None:
    """Stop at formulas with no result, unless their column is plainly of no use."""
    for column, place in columns.table.uncomputed.items():
        name, title = columns.name(column), columns.table.title(column)
        used = column in columns.roles.values()
        is_idle = names.is_named(name, "covariate") or columns.is_identifier(column)
        if column in columns.playing("ignore") or (is_idle and not used):
            continue
        matters = names.is_usual(name) or names.hint(name) or names.is_size(name) or columns.tally(column)
        if matters or used or not name or (searched and columns.is_open("event") and not columns.is_tallied):
            raise DataError(
                f"The formula in {title} ({place}) has no stored result. Recalculate the workbook in a "
                f"spreadsheet and save it. If the column is not needed, name it with {option('ignore')}."
            )
        if searched:
            columns.table.caution(f"The formulas in {title} have no stored results, and were not used.")


def _take_if_column(columns: Columns, role: str) -> None:
    """`cutoff` and `left` take a column's name as well as values."""
    given = getattr(columns.options, role)
    if isinstance(given, str) and re.search(r"[^\W\d]", given):
        shared = columns.playing("failed") + columns.playing("event") if role == "left" else []
        found = [i for i in columns.matching(given) if i in columns.free + shared]
        if found and found == columns.playing("event"):
            if code(given) in columns.codes(found[0]):
                return
            del columns.roles["event"]
        columns.take_only(role, found)


def _numeric(columns: Columns, candidates: list[int]) -> list[int]:
    return [i for i in candidates if columns.is_numeric(i)]


def _pair(columns: Columns, first: list[int], second: list[int]) -> list[int]:
    """Both lists, if neither is empty and their columns hold numbers, dates or nothing."""
    fit = all(columns.is_numeric(i) or columns.is_dated(i) or not columns.codes(i) for i in first + second)
    return first + second if first and second and fit else []


def _named_times(columns: Columns) -> list[int]:
    ranks = {i: names.time_rank(columns.name(i)) for i in columns.free}
    # "Survival" and "month" also name event columns and calendar months.
    ranks = {i: rank for i, rank in ranks.items() if rank and not columns.is_dated(i)}
    plausible = [i for i in ranks if columns.is_numeric(i) and columns.codes(i) != {"0", "1"}]
    # Beside another time, "truncation time" describes it, and 09:30:00 is the time of day.
    plausible = [i for i in plausible if not _is_clock(columns, i)] or plausible
    plausible = [i for i in plausible if ranks[i] == 2 or not names.hint(columns.name(i))] or plausible
    found = plausible or [i for i, rank in ranks.items() if rank == 2]
    return [i for i in found if ranks[i] == max(map(ranks.__getitem__, found))]


def _is_clock(columns: Columns, column: int) -> bool:
    cells = columns.table.preview(column)
    return holds_durations(columns.table, column) and all(isinstance(cell, str) for cell in cells)


def _find_time(columns: Columns) -> None:
    times, lower, upper = _named_times(columns), columns.named("lower"), columns.named("upper")
    bounds = _pair(columns, lower, upper)
    if not bounds:
        lower, upper = ([*{*columns.named(side), *columns.hinted(side)}] for side in ("lower", "upper"))
        # R's time1 and time2 are late entry as often as they are bounds.
        lower = [i for i in lower if columns.key(i) != "time1"]
        if (pair := _pair(columns, lower, upper)) and set(_possible_times(columns) + times) <= set(pair):
            bounds, times = pair, []
    span = _pair(columns, columns.named("start"), columns.named("end"))
    dated = [i for i in columns.free if columns.is_dated(i)]
    if dated and all(_is_clock(columns, i) for i in times):
        times = []
    if bounds and not set(bounds) & set(dated):
        if times:
            raise DataError(
                f"The times could be in column {columns.titles(times, 'or')}. Choose with {option('time')}, "
                f"or pass {columns.option('lower', lower[0])} and {columns.option('upper', upper[0])}."
            )
        columns.take_only("lower", lower)
        columns.take_only("upper", upper)
    elif times and not _has_rival(columns, times[0]):
        columns.take_only("time", times)
    elif span and all(i in dated or not columns.codes(i) for i in span):
        columns.take_only("start", columns.named("start"))
        columns.take_only("end", columns.named("end"))
    elif span:
        raise DataError(
            f"Columns {columns.titles(span)} can be read three ways. Pass {option('entry')} and "
            f"{option('time')} for late entry, {option('lower')} and {option('upper')} for intervals, "
            f"or {option('start')} and {option('end')} if the time is their difference."
        )
    else:
        columns.roles["time"] = _only_possible_time(columns, times, beside_dates=bool(dated))


def _possible_times(columns: Columns) -> list[int]:
    others = columns.named("weights") + columns.named("covariate") + columns.named("entry")
    numeric = [i for i in _numeric(columns, columns.free) if i not in others and not columns.is_identifier(i)]
    numeric = [i for i in numeric if not names.event_rank(columns.name(i))]
    # Codes never come first in a table without names, so there 1s and 2s can be times.
    numeric = [i for i in numeric if not _are_codes(columns.codes(i)) or (i == 0 and not columns.has_names)]
    if len(columns.free) > 2 or len(numeric) > 1:
        numeric = [i for i in numeric if not names.is_count(columns.name(i))]
    return [i for i in numeric if not re.search("limit$|trunc|inspected", columns.hint(i) or "")] or numeric


def _has_rival(columns: Columns, column: int) -> bool:
    """Whether a column suits something else, and others, if only ages or dates, could give the time."""
    name = columns.name(column)
    are_codes = not names.time_rank(name) and columns.codes(column) <= {"-1", "0", "1", "2", "3"}
    if not (names.hint(name) or names.may_weigh(name) or are_codes) or names.key(name).startswith("insp"):
        return False
    ages = [i for i in _numeric(columns, columns.free) if "age" in names.words(columns.name(i))]
    dated = [i for i in columns.free if columns.is_dated(i)]
    return len(dated) > 1 or bool({*ages, *_possible_times(columns)} - {column})


def _only_possible_time(columns: Columns, named: list[int], *, beside_dates: bool) -> int:
    free, numeric = columns.free, _possible_times(columns)
    if len(free) == 1 and not names.event_rank(columns.name(free[0])):
        return free[0]
    if beside_dates or not all(_is_clock(columns, i) for i in numeric):
        numeric = [i for i in numeric if not _is_clock(columns, i)]
    if len(numeric) > 1 and columns.counts_rows(numeric[0]) and len(free) > 2:
        numeric = numeric[1:]
    if len(numeric) == 1 and not named and not _has_rival(columns, numeric[0]):
        return numeric[0]
    other = f"{option('start')} and {option('end')} take dates"
    if not columns.has_names:
        other = f"if all the numbers are times, pass {option('layout', 'list')}"
    raise DataError(
        f"Cannot tell which of the columns {columns.titles(free)} holds the times. "
        f"Name it with {option('time')}; {other}."
    )


def _find_truncation(columns: Columns) -> None:
    """A column of truncation times is used if its name, or a column beside it, says on which side."""
    roles = columns.roles
    if columns.is_open("truncation"):
        found = [i for i in columns.hinted("right truncation") if not are_flags(columns.codes(i))]
        columns.take_only("truncation", _numeric(columns, found))
    told = [i for i in columns.hinted("truncation_side") if columns.codes(i) <= {"left", "right", "none"}]
    given = [roles[role] for role in ("truncation", "entry") if role in roles]
    limits = _numeric(columns, columns.hinted("truncation"))
    limits += [i for i in given if names.hint(columns.name(i)) == "truncation"]
    declined = "truncation" in columns.options.columns and "truncation" not in roles
    if len(told) == len(limits) == 1 and set(given) <= set(limits) and not declined:
        roles |= {"truncation_side": told[0], "truncation": limits[0], "entry": limits[0]}


def _ask(columns: Columns, role: str, meaning: str) -> DataError:
    return DataError(
        f"If {columns.table.title(columns.roles[role])} holds {meaning}, name it with {option(role)}. If "
        f"not, pass {option(role, 'none')}."
    )


def _find_weights(columns: Columns) -> None:
    columns.take_only("weights", _numeric(columns, columns.named("weights")))
    column = columns.roles.get("weights")
    if column is not None and (name := columns.name(column)) != "weights":
        # A frequency in hertz or a count of cells is a measurement, and 1, 2, 3 may number the rows.
        fits = columns.is_whole(column) or names.key(name) == "weights"
        if names.unit_in(name) or columns.counts_rows(column) or not fits:
            raise _ask(columns, "weights", "counts of units")
        if names.key(name).startswith("freq"):
            columns.table.caution(f"Each row counts as often as {columns.table.title(column)} says.")


def _find_entry(columns: Columns) -> None:
    time = columns.roles.get("time", columns.roles.get("lower"))
    found = [i for i in columns.hinted("left truncation") if not are_flags(columns.codes(i))]
    found += [i for i in columns.named("entry") if i not in found]
    if time is not None and "lower" not in columns.roles:
        # A "truncation" that no unit outlives is not on the left.
        unsided = columns.hinted("truncation")
        found = [i for i in found if i not in unsided or any(columns.numbers(i) < columns.numbers(time))]
    columns.take_only("entry", _numeric(columns, found))
    both = {"entry", "time"} <= columns.roles.keys()
    if both and re.search("follow|^fu", columns.key(columns.roles["time"])):
        # Follow-up is counted from entry, but late entry needs both times on one clock.
        raise _ask(columns, "entry", "entry times on the same clock as the times")


def _find_event(columns: Columns) -> None:
    roles, name, codes = columns.roles, columns.name, columns.codes
    ranks = {i: names.event_rank(name(i)) for i in columns.free}
    ranks = {i: rank for i, rank in ranks.items() if rank and not columns.is_dated(i)}
    ranks = {i: rank for i, rank in ranks.items() if rank == 2 or _are_codes(codes(i))}
    found = [column for column, rank in ranks.items() if rank == max(ranks.values())]
    found = [i for i in found if len(codes(i)) <= 6] or found
    found = found or [i for i in columns.free if explain_themselves(codes(i))]
    sided = [] if found else [i for i in columns.free if name_sides(name(i), codes(i))]
    # A column of < and blanks does not say who survived, so another one may.
    flags = [i for i in sided if set(sides(name(i), codes(i)).values()) == {Kind.LEFT} and len(codes(i)) == 1]
    found = found or [i for i in sided if i not in flags]
    if not found and not columns.has_names and len(columns.all) == 2:
        found = columns.free
    counts.refuse_unread_counts(columns, found)
    suspects = [] if found else [i for i in columns.free if i not in flags and _could_be_event(columns, i)]
    found = found or ([] if suspects else flags)
    if not found and "left" not in roles and str(columns.options.left).lower() != "none":
        found = columns.hinted("below limit") or suspects * (len(suspects) == 1)
    if not found and not columns.has_names and len(suspects) == 1 and codes(suspects[0]) == {"0", "1"}:
        found = suspects
    columns.take_only("event", found)
    # Bounds say which rows are censored, unless some row has the same time in both.
    if not found and suspects and ("lower" not in roles or _has_equal_bounds(columns)):
        best = max(suspects, key=lambda i: (_are_codes(codes(i)), "cens" in columns.key(i), "0" in codes(i)))
        raise DataError(
            f"No column has a usual name for the event, but column {columns.titles(suspects, 'or')} may say "
            f"which rows are censored. If {columns.titles([best])} does, pass "
            f"{columns.option('event', best)}, with {option('left')} for any code of left censoring. "
            f"If no column does, give the event as none. {counts.OR_COUNTS}"
        )


def _are_codes(codes: set[str]) -> bool:
    return are_flags(codes) or ("-1" in codes and codes <= {"-1", "0", "1", "2"})


def _has_equal_bounds(columns: Columns) -> bool:
    table, lower, upper = columns.table, columns.roles["lower"], columns.roles["upper"]
    open_ended = {"none", "inf"} & set(map(code, table.distinct(upper)[0]))
    return any(table.columns[lower] == table.columns[upper]) and not open_ended


def _could_be_event(columns: Columns, column: int) -> bool:
    table, name, codes = columns.table, columns.name(column), columns.codes(column)
    if names.CENSORING.search("\n".join(columns.texts(column))) or names.is_named(name, "perhaps event"):
        return True
    if names.key(name) == "type" and codes <= {"0", "1", "2"} and "lower" not in columns.roles:
        return False
    if columns.is_understood(column) or columns.hint(column) in ("below limit", "detection_limit"):
        return False
    if (names.is_count(name) or names.hint(name)) and not _are_codes(codes):
        return False
    few_codes = 0 < len(codes) <= (4 if "lower" in columns.roles else 3) and len(codes) < len(table)
    constant = len(codes) == 1 and len(table.preview(column)) == len(table)
    return bool(names.event_sense(name)) or _are_codes(codes) or (few_codes and not constant)
