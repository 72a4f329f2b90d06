"""Finding the column names among title rows, and building a table from the rows under them."""

import functools
import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._reading.cells import clean, is_blank, is_number, is_value, label, plain
from jaxsurv.data._reading.names import SHORT_UNITS, UNITS, is_usual, key
from jaxsurv.data._reading.options import Options, option
from jaxsurv.data._reading.table import PREVIEW_ROWS, RawTable, objects

_MAX_TITLE_ROWS = 100
_UNIT = "|".join(sorted(UNITS | SHORT_UNITS))
# Such as >5, (5), 5o and "5 days", but not 5-year-survival.
_MISTYPED = re.compile(rf"(?:[<>≤≥~≈] ?|[*+†(])?\d(?![\w.]*[-_][a-z]{{3}})\S*(?: (?:{_UNIT}))?")


class Row(NamedTuple):
    line: int
    cells: Sequence[Any]

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if not is_blank(cell)]

    @property
    def text(self) -> str:
        return " ".join(map(label, self.filled))


class Layout(NamedTuple):
    """`body` is the index of the first row of data. `known` counts the names that were recognised."""

    header: Row | None
    body: int
    known: int = 0


def find_layout(rows: Sequence[Row], options: Options) -> Layout:
    """Where the names and the data are, among rows that are not blank."""
    if options.header is not None and int(options.header) > 0:
        for index, row in enumerate(rows):
            if row.line == int(options.header):
                return Layout(row, index + 1, len(row.cells))
        raise DataError(f"There are no column names at {option('header', int(options.header))}.")
    if options.header is not None:
        return Layout(None, 0)

    top = rows[:_MAX_TITLE_ROWS]
    widths = [len(row.filled) for row in top if any(map(is_value, row.cells))]
    # A title fills one cell, so only a table of one column can have so short a header.
    least = min(2, int(np.median(widths))) if widths else 1
    given = {key(name) for name in options.columns.values() if not str(name).isdecimal()}
    best, best_score = Layout(None, 0), (0, 0)
    for index, (row, below) in enumerate(pairwise([*top, Row(0, [])])):
        texts = {i: cell for i, cell in enumerate(row.cells) if isinstance(cell, str) and not is_value(cell)}
        known = [column for column, text in texts.items() if _is_usual_name(text) or key(text) in given]
        heads_values = any(column < len(below.cells) and is_value(below.cells[column]) for column in known)
        could_head = len(row.filled) >= least or (len(below.cells) == len(row.cells) + 1 and heads_values)
        if known and could_head and (heads_values or not any(map(is_value, row.cells))):
            score = (len(known), len(row.filled) + heads_values)
            if score > best_score:
                best, best_score = Layout(row, index + 1, len(known)), score
    first = next((index for index, row in enumerate(top) if _could_be_data(row)), 0)
    # Names that come after rows of plain numbers are a repeated header or a second table.
    if best.header is not None and not any(_is_all_numbers(row, least) for row in top[: best.body - 1]):
        return best
    has_names = first > 0 and len(top[first - 1].filled) >= least
    return Layout(top[first - 1] if has_names else None, first)


@functools.lru_cache(maxsize=256)
def _is_usual_name(cell: str) -> bool:
    return not _MISTYPED.fullmatch(cell.strip()) and is_usual(cell)


def _could_be_data(row: Row) -> bool:
    """Mistyped and missing numbers count too: they must be reported, not taken for a title."""
    cells = [clean(cell) for cell in row.filled]
    mistyped = any(isinstance(cell, str) and _MISTYPED.fullmatch(cell) for cell in cells)
    return mistyped or any(map(is_value, cells)) or all(cell is None for cell in cells)


def _is_all_numbers(row: Row, least: int) -> bool:
    return len(row.filled) >= max(least, 2) and all(map(is_number, row.filled))


def column_names(rows: Sequence[Row], layout: Layout, *, delimited: bool, quoted: bool = False) -> list[str]:
    """A name, or "", for each column. R's write.table gives its row names no place in the header.

    `quoted` says that each row's first cell, and not its last, is in quotes, as R writes row names.
    """
    body = rows[layout.body : layout.body + PREVIEW_ROWS]
    if not body:
        raise DataError("There are no rows of data. Check that this is the right file.")
    widths = [len(row.cells) for row in body]
    if layout.header is None:
        return [""] * (max(set(widths), key=widths.count) if delimited else max(widths))
    names = ["" if is_blank(cell) else " ".join(plain(label(cell)).split()) for cell in layout.header.cells]
    if not delimited:
        return names + [""] * (max(widths) - len(names))
    if set(widths) == {len(names) + 1} and (quoted or _has_row_names(body)):
        return ["", *names]
    return names


def _has_row_names(body: Sequence[Row]) -> bool:
    """Unquoted decimal commas, and separators that end each line, also give every row one cell too many."""
    first = [row.cells[0].strip() for row in body]
    if len(set(first)) < len(first) or all(is_blank(row.cells[-1]) for row in body):
        return False
    return not any(map(is_value, first)) or first == [str(row + 1) for row in range(len(first))]


def build_table(
    rows: Sequence[Row], layout: Layout, options: Options, names: list[str] | None = None, word: str = "line"
) -> RawTable:
    titles = rows[: layout.body - (layout.header is not None)]
    table = RawTable(names or column_names(rows, layout, delimited=False), [], np.empty(0), word)
    fill(table, rows[layout.body :])
    table.remarks = [row.text for row in titles]
    if titles:
        where = f"s {titles[0].line} to" * (len(titles) > 1)
        table.note(f"Skipped {word}{where} {titles[-1].line}, above the data.")
    # They may be a year or a code, but may be data.
    numbers = [row for row in rows[: layout.body] if all(map(is_number, row.filled))]
    if numbers and options.header is None:
        table.caution(
            f"The numbers on {word} {numbers[0].line} are above the column names, and were not used. To "
            f"silence this, pass {option('header', rows[layout.body - 1].line)}."
        )
    return table


def fill(table: RawTable, body: Sequence[Row]) -> None:
    cells = zip_longest(table.names, *(row.cells[: len(table.names)] for row in body))
    table.columns = [objects(column[1:]) for column in cells]
    table.places = np.array([row.line for row in body])
