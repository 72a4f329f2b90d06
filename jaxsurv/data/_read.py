"""`read` and `read_groups`: a file, as people save them, to a `Sample`."""

import os
import re
from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError, unknown_name, warn
from jaxsurv.data import datasets
from jaxsurv.data._checks import is_table
from jaxsurv.data._reading.cells import label
from jaxsurv.data._reading.meaning.causes import with_causes
from jaxsurv.data._reading.meaning.columns import Columns as TableColumns
from jaxsurv.data._reading.meaning.records import read_records
from jaxsurv.data._reading.options import Codes, Column, Columns, Options, listed, option, quoted
from jaxsurv.data._reading.table import RawTable
from jaxsurv.data._reading.tables.delimited import text_table
from jaxsurv.data._reading.tables.frames import frame_table, package_table
from jaxsurv.data._reading.tables.source import WORKBOOKS, check_size, content, decode, format_of
from jaxsurv.data._reading.tables.workbooks import workbook_table
from jaxsurv.data._sample import Sample

MAX_GROUPS = 1000


def read(
    source: object,
    *,
    time: Column = None,
    event: Column = None,
    failure: Codes = None,
    weights: Column = None,
    entry: Column = None,
    lower: Column = None,
    upper: Column = None,
    start: Column = None,
    end: Column = None,
    date_order: str | None = None,
    unit: str | None = None,
    sheet: str | int | None = None,
    header: int | str | None = None,
    layout: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    drop_invalid: bool = False,
    left: Codes = None,
    last_inspected: Column = None,
    detection_limit: Column = None,
    truncation: Column = None,
    cutoff: str | float | date | None = None,
    failed: Columns = None,
    withdrawn: Columns = None,
    withdrawn_at: str | None = None,
    inspected: Column = None,
    at_risk: Column = None,
    resolution: float | None = None,
    rounding: str | None = None,
    ignore: Columns = None,
    cause: Column = None,
) -> Sample:
    """Read lifetimes from text, a workbook, a Stata, SAS or SPSS file, or a table in memory.

    The sample's `notes` say which columns and codes were used. Where the data can be read two ways,
    a `DataError` names the option that settles it. Give a column by its name, or its number from 1.

    Args:
        source: A path, "-" for standard input, an open file, a bundled name, or the text itself. Or a
            frame of pandas, polars or the like, a dict of columns, or a structured array.
        time: The column of times. 30*, 30+ and >30 are right-censored, and <5 is left-censored.
        event: The column that tells failures from censored rows, or "none".
        failure: The code or codes of a failure, such as 0, [1, 2] or "1,2". Others are right-censored.
        cause: For competing risks, the column of each failure's cause. A row with 0 is censored.
        left: The code or codes of left censoring, such as -1 or "ND", or the name of a column that flags it.
        weights: The column of counts or weights, or "none".
        entry: The column of late-entry times, or "none".
        truncation: The column of times by which units had to fail to be seen (right truncation).
        lower, upper: The columns that bound each failure, in place of `time`.
        last_inspected: The column of times at which units were last known to work. A failure lies after it.
        detection_limit: The column of limits. A value at or below its limit is left-censored there.
        failed, withdrawn: A life table's counts of failures and of censored units: a column each, or a list.
            With `withdrawn` alone each row is one failure, as in progressive censoring.
        withdrawn_at: "start", "middle" or "end": when in its interval a withdrawn unit left.
        at_risk: A life table's column of the numbers at risk, from which its survivors follow.
        inspected: The column of the numbers inspected, each unit once, of which `failed` had failed.
        start, end: The columns of dates (or numbers) whose difference is the time, in place of `time`.
        cutoff: The date or time until which a unit with no end was running, or the name of a column of them.
        resolution, rounding: The step to which failure times were rounded, and how, as in `Sample`.
        ignore: A column, or a list of them, that has no bearing on the times, whatever its name.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        unit: The unit's name. Dates and durations are converted to it (by default, to days).
        sheet: A workbook's sheet, by name or by number from 1.
        header: The line that holds the column names, or 0 if there is none.
        layout: "list" if every number is a time, "table", or "fixed" for columns of fixed width.
        encoding: The text encoding, such as "cp1251".
        separator: The character between columns, or "tab" or "space".
        decimal: The decimal mark, "." or ",". The other one may then separate thousands.
        drop_invalid: Leave out rows with bad or missing values, with a warning, instead of stopping.

    >>> read("6, 7, 9*, 10")
    <Sample: 4 observations, 3 failures, 1 censored>
    """
    options = Options(**{name: value for name, value in locals().items() if name != "source"})
    if isinstance(source, str) and source in datasets.names() and not os.path.isfile(source):
        if options != Options(drop_invalid=drop_invalid, resolution=resolution, rounding=rounding):
            raise DataError(
                f"{source!r} is a bundled data set, so it takes no reading options. Leave them out."
            )
        data = datasets.load(source)
        about: dict[str, Any] = {"name": data.name, "unit": data.unit, "notes": data.notes}
        return Sample(data.time, data.event, resolution=resolution, rounding=rounding, **about)
    records = read_records(columns_of(source, options))
    return records.sample(records.usable, _name(source))


def read_groups(source: object, group: str | int, **options: Any) -> dict[str, Sample]:
    """One `Sample` for each value of the column `group`, keyed by its text, in order of appearance.

    Codes and decimal marks are judged on the whole file, so that every group is read the same way.

    Args:
        source: As in `read`.
        group: The column's name, or its number from 1.
        **options: Those of `read`, and `missing`: the texts that stand for a missing group, or "none" if a
            text such as NA names a group.

    >>> list(read_groups("time,event,arm\\n5,1,A\\n8,0,B\\n9,1,B", "arm"))
    ['A', 'B']
    """
    known = [field.name for field in fields(Options) if field.name != "labels"]
    for name in options.keys() - known:
        raise unknown_name("option", name, known)
    if group is None:
        raise DataError(f"{option('group')} takes a column's name or number.")
    chosen = Options(group=group, labels=(group,), **options)
    columns = columns_of(source, chosen)
    table, roles = columns.table, columns.roles
    title = table.title(roles["group"])
    cells, index = _labels(table, roles["group"], chosen.missing)
    needed = f"a group is needed; {option('missing', 'none')} takes any text for one"
    table.reject(np.array([cell is None for cell in cells])[index], roles["group"], needed)
    records = read_records(columns)

    numbers: dict[str, int] = {}
    index = np.array([numbers.setdefault(label(cell), len(numbers)) for cell in cells])[index]
    usable = records.with_units()
    if len(numbers) > MAX_GROUPS:
        raise DataError(f"There are over {MAX_GROUPS:,} groups in {title}. Check {option('group')}.")
    groups = {
        name: records.sample(rows, name, f"These are the rows where {title} is {quoted(name)}.")
        for name, number in numbers.items()
        if (rows := usable & (index == number)).any()
    }
    folded = [name.casefold() for name in groups]
    if alike := [name for name in groups if folded.count(name.casefold()) > 1]:
        warn(f"The groups {listed(alike)} differ only in letter case, and were kept apart.")
    return groups


def _labels(table: RawTable, column: int, missing: Codes) -> tuple[list[Any], NDArray[np.intp]]:
    """As `RawTable.distinct`, where a merged cell fills its range and the user may say what is missing."""
    if column in table.merged:
        raw = table.columns[column]
        for row in np.flatnonzero(np.isin(table.places, table.merged.pop(column))).tolist():
            raw[row] = raw[max(row - 1, 0)]
    if missing is None:
        return table.distinct(column)
    if isinstance(missing, str):
        missing = [] if missing.lower() == "none" else missing.split(",")
    words = {label(word).strip() for word in (missing if isinstance(missing, Iterable) else [missing])}
    words |= {text for text, code in table.codes.get(column, {}).items() if label(code) in words}
    cells, index = table.distinct(column, {""})
    return [None if label(cell) in words else cell for cell in cells], index


def _is_text(source: object) -> bool:
    """Whether a string is the data themselves, and not a path."""
    if not isinstance(source, str) or os.path.exists(source):
        return False
    numbers = re.match(r"\s*(c\(|[(\[{])?[\d.]+\W*[,;\s][\W\d]*\d\W*$", source[:200])
    return "\n" in source or numbers is not None


def _name(source: Any) -> str | None:
    is_path = isinstance(source, str | os.PathLike) and source != "-" and not _is_text(source)
    return os.path.basename(source) if is_path else None


def columns_of(source: object, options: Options) -> TableColumns:
    table = _table(source, replace(options, labels=(*options.labels, options.cause)))
    return TableColumns(table, with_causes(table, options))


def _table(source: object, options: Options) -> RawTable:
    if is_table(source) or hasattr(source, "to_frame"):
        table = frame_table(source)
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        table = _file_table(source, options)
    else:
        raise DataError(
            f"Cannot read a {type(source).__name__}. Give a path, an open file, a frame or a dict of "
            "columns; js.Sample takes lists and arrays."
        )
    table.decimal = options.decimal
    return table


def _file_table(source: Any, options: Options) -> RawTable:
    if _is_text(source):
        check_size(len(source))
        data = source
    elif isinstance(source, str) and re.fullmatch(r"\w+", source) and not os.path.exists(source):
        raise unknown_name("file or data set", source, datasets.names())
    else:
        data = content(source)
    kind = format_of(data)
    if isinstance(data, bytes) and kind in WORKBOOKS:
        return workbook_table(data, kind, options)
    if options.sheet is not None:
        raise DataError(f"This is not a workbook, so leave out {option('sheet')}.")
    if isinstance(data, bytes) and kind != "text":
        return package_table(data, kind, options)
    text, notes = decode(data, options.encoding)
    table = text_table(text, options)
    table.notes[:0] = notes
    return table
