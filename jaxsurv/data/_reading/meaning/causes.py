"""A column of causes of failure. Unless another column does so, it also tells failures from censored rows."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv._options import listed
from jaxsurv.data._causes import causes_of
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import label
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.meaning.events import code, usual_failures
from jaxsurv.data._reading.options import Options, joined, option, quoted
from jaxsurv.data._reading.table import RawTable, objects


def with_causes(table: RawTable, options: Options) -> Options:
    """Sets `table.causes`, and gives the options by which the rest is read."""
    if options.cause is None:
        return options
    if options.failed is not None or options.inspected is not None:
        raise DataError(
            f"{option('cause')} needs a row for each failure, and cannot be read from a table of counts."
        )

    def place(column: str | int | None) -> int | None:
        return Columns(table, Options(event=column)).roles.get("event")

    if (column := place(options.cause)) is None:
        return options
    cells, index = table.distinct(column, {"", "na", "n/a", "nan", "-"})
    texts = [
        "" if cell is None else label(cell) if code(cell) == label(cell).casefold() else code(cell)
        for cell in cells
    ]
    table.causes, table.cause_column = (causes := causes_of(texts))[index], column
    table.note(f"The causes of failure are from {table.title(column)}.")
    if place(options.event) not in (None, column) or options.withdrawn is not None:
        ignored = [] if options.ignore is None else listed(options.ignore, "ignore", allow_empty=True)
        return replace(options, ignore=[*ignored, column + 1])
    if options.failure is not None:
        return replace(options, event=column + 1)
    if options.event is None:
        _refuse_other_events(table, column, table.causes != "")
    if all(causes) and (unclear := [text for text in causes if text.casefold() in ("s", "c", "-1")]):
        raise DataError(
            f"In {table.title(column)}, {quoted(str(unclear[0]))} may be a cause or mark a censored unit. "
            "Name "
            f"all the causes with {option('failure')}."
        )
    if "" in texts and any(text and not cause for text, cause in zip(texts, causes, strict=True)):
        raise DataError(
            f"In {table.title(column)} some rows are marked as censored, and others are blank, which may be "
            f"failures of unknown cause. Fill those in, or name the column of events with {option('event')}."
        )
    if marks := sorted({text or "blank" for text, cause in zip(texts, causes, strict=True) if not cause}):
        table.note(f"A row is censored where that column is {joined(map(quoted, marks), 'or')}.")
    table.columns[column] = objects(np.where(table.causes != "", "failed", "censored").tolist())
    return replace(options, event=column + 1, failure="failed" if any(causes) else None)


def _refuse_other_events(table: RawTable, causes: int, failed: NDArray[np.bool_]) -> None:
    """A column such as "status" may be the events, or be about one cause only. It must agree, or be named."""
    columns = Columns(table, Options())
    for column in columns.all:
        if column == causes or names.event_rank(columns.name(column)) < 2:
            continue
        cells, index = table.distinct(column)
        codes = ["" if cell is None else code(cell) for cell in cells]
        if (failures := usual_failures(columns.name(column), {*codes} - {""})) is None:
            continue
        if (differs := np.array([each in failures for each in codes])[index] != failed).any():
            raise DataError(
                f"On {table.place(int(differs.argmax()))}, {table.title(column)} and {table.title(causes)} "
                "disagree "
                "on whether the unit failed. Name the one that tells, with "
                f"{columns.option('event', column)} or "
                f"{columns.option('event', causes)}."
            )
