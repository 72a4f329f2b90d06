"""Life tables and inspection tables, in which one line counts failures and survivors."""

import re

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Floats
from jaxsurv.data._lifetimes import Spans
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import is_blank, plain
from jaxsurv.data._reading.meaning.columns import Columns, Doubt
from jaxsurv.data._reading.numbers import read_numbers
from jaxsurv.data._reading.options import option

_PARTNERS = ("withdrawn", "inspected", "at_risk")
_COVARIATES = ("weight", "wt", "total", "cases")
_WITHDRAWN_AT = {"start": 0.0, "middle": 0.5, "end": 1.0}
OR_COUNTS = f"For counts of units use {option('weights')}, or {option('withdrawn')} for those taken off test."


def tallies(columns: Columns, *roles: str) -> list[int]:
    """The unused columns of numbers whose names say that they count, or flag, such units."""
    found = [i for i in columns.free if columns.tally(i) in roles]
    return [i for i in found if columns.is_numeric(i) and not columns.is_dated(i)]


def holds_counts(columns: Columns, column: int) -> bool:
    """As opposed to flags, or to the codes 0, 1 and 2."""
    return names.tally(columns.name(column))[1] or bool(np.any(columns.numbers(column) > 2))


def find_counts(columns: Columns) -> None:
    options, roles = columns.options, columns.roles
    asked = [role for role in ("failed", *_PARTNERS) if role in roles]
    by_unit = sorted({"event", "weights"} & roles.keys()) + ["failure"] * (options.failure is not None)
    if asked and by_unit:
        raise DataError(f"{option(asked[0])} is for a table of counts, which takes no {option(by_unit[0])}.")
    if "failed" not in roles:
        failed = tallies(columns, "failed")
        # Progressive censoring, unless some column but the times may tell the failures.
        others = [i for i in columns.free if not columns.is_understood(i)]
        if asked == ["withdrawn"] and not failed and len(others) <= (options.time is None):
            columns.table.note("Each row is one failure, at which the units withdrawn left the test.")
            return
        if asked and not failed:
            raise DataError(f"{option(asked[0])} needs the counts of failures, named by {option('failed')}.")
        if not asked and (by_unit or not _is_table_of_counts(columns, failed)):
            return
        columns.take_only("failed", failed)
    if not {"inspected", "at_risk"} & roles.keys():
        columns.take_only("at_risk", tallies(columns, "at_risk"))
        if "at_risk" not in roles and "withdrawn" not in roles and not tallies(columns, "withdrawn"):
            columns.take_only("inspected", tallies(columns, "inspected"))
    if "inspected" in roles and {"withdrawn", "at_risk"} & roles.keys():
        raise DataError(f"{option('inspected')} takes no {option('withdrawn')} and no {option('at_risk')}.")
    if not {"withdrawn", "inspected"} & roles.keys():
        for count, column in enumerate(tallies(columns, "withdrawn"), 1):
            roles["withdrawn" if count == 1 else f"withdrawn {count}"] = column


def _is_table_of_counts(columns: Columns, failed: list[int]) -> bool:
    partners = tallies(columns, *_PARTNERS)
    if len(failed) != 1 or not partners:
        return False
    others = [i for i in columns.free if i not in failed + partners]
    if any(names.event_rank(columns.name(i)) == 2 and not columns.tally(i) for i in others):
        return False
    plural = any(names.tally(columns.name(i)) == ("withdrawn", True) for i in partners)
    lists_units = any(columns.name(i) and columns.is_identifier(i) for i in others)
    return (plural or holds_counts(columns, failed[0])) and not lists_units


def refuse_unread_counts(columns: Columns, events: list[int]) -> None:
    """Stop before counts of failures are taken for codes, or passed over. `events` are the candidates."""
    failed, withdrawn = tallies(columns, "failed"), tallies(columns, "withdrawn")
    if failed and withdrawn and len(events) > 1:
        both = f"{columns.option('failed', failed[0])} and {columns.option('withdrawn', withdrawn[0])}"
        columns.table.questions.append(f"If they count units, pass {both}.")
    sizes = [i for i in columns.free if names.is_size(columns.name(i)) and columns.is_whole(i)]
    sizes += tallies(columns, "inspected", "at_risk")
    failed += [i for i in columns.free if sizes and columns.key(i) == "d"]
    failed = [i for i in failed if holds_counts(columns, i) and columns.codes(i) - {"0", "1"}]
    failed = [i for i in failed if columns.key(i) != "event"]
    events = [i for i in events if names.event_sense(columns.name(i)) != "censored"]
    if not failed or not set(events) <= set(failed):
        return
    advice = (
        f"If every unit failed, at the time shown, pass {columns.option('weights', failed[0])}. If not, "
        f"count the others in another column, and pass {option('failed')} and {option('withdrawn')}. "
        f"Failures found at inspections need {option('lower')} and {option('upper')} too."
    )
    if others := sizes or withdrawn or tallies(columns, "survivors"):
        advice = f"Pass {columns.option('failed', failed[0])}. {_advice_on_others(columns, others[0])}"
    raise DataError(
        f"Column {columns.titles(failed[:1])} seems to count units. {advice} Codes need {option('event')}."
    )


def question_counts(columns: Columns) -> None:
    roles, lists_units = columns.roles, columns.lists_units()
    for column in columns.free:
        role, name = columns.tally(column), columns.name(column)
        suits = role or names.may_weigh(name) or not columns.has_names
        if re.match("cum.*(fail|death|dead|event)", columns.key(column)):
            advice = f"Take differences, and name the new failures of each row with {option('failed')}."
            if not {"failed", "event", "weights"} & roles.keys():
                columns.ask(column, ("be a running total", advice))
        elif not suits or not columns.is_numeric(column) or columns.is_dated(column):
            continue
        elif columns.is_tallied:
            columns.ask(column, _beside_failures(columns, column))
        elif role and role != "failed" and (not lists_units or "weights" in roles):
            advice = (
                f"If it does, pass {columns.option('withdrawn' if role == 'survivors' else role, column)}, "
                f"and name any counts of failures with {option('failed')}, in place of events or weights."
            )
            if holds_counts(columns, column) or ("weights" in roles and "event" not in roles):
                columns.ask(column, ("count units", advice))
        elif (names.tally(name)[1] or not role) and (name or columns.codes(column) - {"0", "1", "2"}):
            # Beside an identifier or many covariates, `n` is as likely one of those.
            stop = bool(name) and not lists_units and _look_like_counts(columns, column)
            if stop or not (columns.counts_rows(column) or columns.key(column) in _COVARIATES):
                columns.ask(column, columns.holds(column, "weights"), stop=stop)


def _look_like_counts(columns: Columns, column: int) -> bool:
    values = columns.numbers(column)
    numbers_rows = columns.counts_rows(column) and (column == columns.all[0] or len(values) > 9)
    if numbers_rows or not (values > 0).any() or (values < 0).any() or (values == 1).all():
        return False
    if columns.key(column) in ("weight", "wt", "w"):  # as often a body's weight
        return bool(np.nanmin(values) <= (5 if columns.is_whole(column) else 1))
    return columns.is_whole(column)


def _beside_failures(columns: Columns, column: int) -> Doubt:
    role, counted = columns.tally(column), columns.playing("failed") + columns.playing("withdrawn")
    own, *others = (columns.numbers(i) for i in (column, *counted))
    adds_nothing = np.array_equal(own, np.nansum(others, axis=0)) or columns.counts_rows(column)
    if adds_nothing or ({"at_risk", "inspected"} & columns.roles.keys() and role != "failed"):
        return None
    more = role in ("failed", "withdrawn") and f"If it does, give {option(role)} this column too."
    return "count units", more or _advice_on_others(columns, column)


def _advice_on_others(columns: Columns, column: int) -> str:
    if columns.tally(column) not in ("withdrawn", "survivors"):
        return (
            f"If each row's units were inspected once, pass {columns.option('inspected', column)}. For the "
            f"number still at risk, use {option('at_risk')}."
        )
    return (
        f"If the others were not followed past that row's time, pass {columns.option('withdrawn', column)}; "
        f"and if the failures were only found then, name them with {option('left')} too. If they went on to "
        f"the next row, add a column for {option('at_risk')}."
    )


def counted_rows(columns: Columns, rows: Spans) -> Spans:
    """Three blocks as long as the table: each line's failures, its withdrawals, and the last survivors."""
    table, roles, (lower, upper) = columns.table, columns.roles, rows[:2]
    failed = _total(columns, "failed") + ("failed" not in roles)
    withdrawn, survivors = _total(columns, "withdrawn"), np.zeros(len(table))
    once = "inspected" in roles or roles.get("left") in columns.playing("failed")
    if once and np.any(lower < upper):
        raise DataError(
            f"Units that are inspected once need {option('time')}. With bounds, use {option('at_risk')}."
        )
    if "inspected" in roles:
        withdrawn = _total(columns, "inspected") - failed
        table.reject(withdrawn < 0, roles["inspected"], "fewer than the failures", "")
        _doubt_single_inspection(columns, lower, failed, withdrawn)
    if "at_risk" in roles:
        lost, survivors = _unaccounted(columns, lower, failed + withdrawn)
        withdrawn = withdrawn + lost
    if once:
        table.note("Each unit was inspected once: the failed are left-censored, the rest right-censored.")
    end = np.where(upper < np.inf, upper, lower)
    share = _share_followed(columns) if np.any((withdrawn > 0) & (end > lower)) else 1.0
    with np.errstate(invalid="ignore"):
        left_at = (1 - share) * lower + share * end
    never = np.full(len(table), np.inf)
    entry, truncation = (None if ends is None else np.tile(ends, 3) for ends in (rows.entry, rows.truncation))
    lowers = np.concatenate([np.minimum(lower, 0) if once else lower, left_at, end])
    weights = np.concatenate([failed, withdrawn, survivors]).clip(0)
    return Spans(lowers, np.concatenate([upper, never, never]), entry, truncation, weights)


def _total(columns: Columns, role: str) -> Floats:
    table, total = columns.table, np.zeros(len(columns.table))
    for column in columns.playing(role):
        counts = read_numbers(table, column, blank=np.nan).values
        if role in ("failed", "withdrawn"):
            # An empty cell or a dash is no unit, but "NA" is an unknown number of them.
            counts[[is_blank(cell) or plain(str(cell)).strip() == "-" for cell in table.columns[column]]] = 0
        table.reject(~np.isfinite(counts) | (counts < 0), column, "a count must be finite, and 0 or more")
        total += np.nan_to_num(counts, posinf=0, neginf=0)
    if found := columns.playing(role):
        table.note(f"The numbers {role.replace('_', ' ')} are from column {columns.titles(found)}.")
    return total


def _successors(columns: Columns, time: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The usable lines that have a later one in their group, and those later ones."""
    table, group = columns.table, columns.roles.get("group")
    groups = np.zeros(len(table), np.intp) if group is None else table.distinct(group)[1]
    order = np.lexsort((time, groups))
    order = order[~table.rejected()[order]]
    same = np.diff(groups[order]) == 0
    return order[:-1][same], order[1:][same]


def _unaccounted(columns: Columns, time: Floats, gone: Floats) -> tuple[Floats, Floats]:
    """By the numbers at risk: who left unrecorded after each line, and who outlived the last."""
    table, column = columns.table, columns.roles["at_risk"]
    at_risk = _total(columns, "at_risk")
    lines, later = _successors(columns, time)
    survivors, lost = at_risk - gone, np.zeros(len(table))
    lost[lines], survivors[lines] = survivors[lines] - at_risk[later], 0
    if (short := (np.minimum(lost, survivors) < -1e-9) & ~table.rejected()).any():
        raise DataError(
            f"The number at risk in {table.title(column)} ({table.place(short.argmax())}) is less than those "
            f"who fail, withdraw or go on. Read each group apart, and give late entries {option('entry')}."
        )
    if lost.sum() > 1e-9 and "time" in columns.roles:
        table.caution(
            f"By {table.title(column)}, {lost.sum():,.10g} units left between rows. Each was taken to be "
            "censored at the earlier row's time, which understates survival if they left much later."
        )
    return lost, survivors


def _doubt_single_inspection(columns: Columns, time: Floats, failed: Floats, sound: Floats) -> None:
    """The same columns can follow one set of units, with the number left or with a running total."""
    if "inspected" in columns.options.columns:
        return
    lines, later = _successors(columns, time)
    inspected, once = failed + sound, columns.option("inspected", columns.roles["inspected"])
    instead = "give each period's bounds as lower and upper, with its new failures and the number at risk"
    if len(lines) and failed[lines].any() and (inspected[later] <= sound[lines]).all():
        raise DataError(
            "The number inspected falls by at least the failures, as if the same units were followed. If "
            f"each row has other units, pass {once}. If not, {instead}."
        )
    if len(lines) and (inspected[later] == inspected[lines]).all() and (failed[later] >= failed[lines]).all():
        columns.table.caution(
            f"Each row was taken to hold other units; {once} confirms that. If the same units were "
            f"inspected again, and the failures are a running total, {instead}."
        )


def _share_followed(columns: Columns) -> float:
    """How much of its interval a withdrawn unit is known to have survived."""
    when = columns.options.withdrawn_at or ("end" if "last_inspected" in columns.roles else None)
    if when is None:
        raise DataError(
            f"When in their interval were units withdrawn? Pass {option('withdrawn_at', 'end')} if they were "
            "sound at its closing inspection, middle if they left at any time (the actuarial rule), or start."
        )
    columns.table.note(f"A withdrawn unit is censored at the {when} of its interval.")
    return _WITHDRAWN_AT[when]
