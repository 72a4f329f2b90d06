"""A column of causes of failure. Unless another column does so, it also tells failures from censored rows."""

from dataclasses import replace

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._options import listed
from jaxsurv.data._causes import causes_of
from jaxsurv.data._reading.cells import label
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.meaning.events import code
from jaxsurv.data._reading.options import Options, option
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
    table.causes = (causes := causes_of(texts))[index]
    table.note(f"The causes of failure are from {table.title(column)}.")
    if place(options.event) not in (None, column) or options.withdrawn is not None:
        ignored = [] if options.ignore is None else listed(options.ignore, "ignore", allow_empty=True)
        return replace(options, ignore=[*ignored, column + 1])
    if options.failure is not None:
        return replace(options, event=column + 1)
    if "" in texts and any(text and not cause for text, cause in zip(texts, causes, strict=True)):
        raise DataError(
            f"In {table.title(column)} some rows are marked as censored, and others are blank, which may be "
            f"failures of unknown cause. Fill those in, or name the column of events with {option('event')}."
        )
    table.columns[column] = objects(np.where(table.causes != "", "failed", "censored").tolist())
    return replace(options, event=column + 1, failure="failed" if any(causes) else None)
