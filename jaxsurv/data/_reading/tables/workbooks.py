"""A workbook as a table: choosing its sheet, and finding the data there."""

from typing import Any

from jaxsurv._errors import DataError
from jaxsurv.data._reading.cells import is_blank, is_value, label
from jaxsurv.data._reading.options import Options, listed, option, quoted
from jaxsurv.data._reading.table import Table
from jaxsurv.data._reading.tables.delimited import text_table
from jaxsurv.data._reading.tables.header import Row, build_table, find_layout
from jaxsurv.data._reading.tables.sheets import READERS, Sheet, Span, Uncomputed

_NUMBERED_COLUMNS = 100
"""Empty columns among these keep their places, so that a column's number is the one on the screen."""
_SPARE_CELLS = 2_000_000
_MERGED = "\u2060"  # Invisible, so the cell still counts as empty.


def workbook_table(data: bytes, kind: str, options: Options) -> Table:
    sheets = _load(data, kind, options.sheet)
    name = _choose(sheets)
    rows = sheets[name]
    if options.layout == "list":
        cells = [Row(row.line, [cell]) for row in rows for cell in row.filled]
        rows = cells[next((index for index, row in enumerate(cells) if is_value(row.cells[0])), 0) :]
    # A CSV file opened under the wrong separator has each whole line in one cell.
    if rows and all(len(row.filled) == 1 and isinstance(row.filled[0], str) for row in rows):
        lines = {row.line: label(row.filled[0]) for row in rows}
        table = text_table("\n".join(lines.get(line + 1, "") for line in range(rows[-1].line)), options)
    else:
        layout = find_layout(rows, options)
        table = build_table(rows, layout, options, word="row")
        for row in rows[layout.body - (layout.header is not None) :]:
            for column, cell in enumerate(row.cells):
                if isinstance(cell, Uncomputed):
                    table.uncomputed.setdefault(column, f"row {row.line}")
                elif cell is _MERGED:
                    table.merged.setdefault(column, []).append(row.line)
    table.remarks += [row.text for other in sheets if other != name for row in sheets[other][:200]]
    table.notes.insert(0, f"Read sheet {quoted(name)}.")
    return table


def _load(data: bytes, kind: str, wanted: str | int | None) -> dict[str, list[Row]]:
    try:
        return {sheet.title: _rows(sheet) for sheet in _wanted(READERS[kind](data), wanted)}
    except DataError:
        raise
    except Exception as error:  # each library passes on whatever its parsers raise
        raise DataError(
            "This Excel or OpenDocument workbook is damaged, or has a password. Save it as xlsx or CSV."
        ) from error


def _wanted(sheets: list[Sheet], wanted: str | int | None) -> list[Sheet]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.is_visible]
    text = str(wanted).strip().casefold()
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == text]
    if found := named or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == text]:
        return found[:1]
    raise DataError(
        f"There is no sheet {quoted(wanted)}. {option('sheet')} takes "
        f"{listed((sheet.title for sheet in sheets), 'or')}, or a number from 1."
    )


def _rows(sheet: Sheet) -> list[Row]:
    """The rows that hold anything. Their size follows the filled cells, however far apart those lie."""
    lines: dict[int, dict[int, Any]] = {}
    spans = []
    for line, column, value in sheet.cells():
        if isinstance(value, Span):
            spans += [(line, column, value)] * (value > 1)
        elif not is_blank(value):
            lines.setdefault(line, {})[column] = value
    last = max(lines, default=0)
    for line, column, height in spans:
        for below in range(line + 1, min(line + height, last + 1)) if column in lines.get(line, ()) else ():
            lines.get(below, {}).setdefault(column, _MERGED)
    used = {column for cells in lines.values() for column in cells}
    columns = sorted(used.union(range(1, min(max(used, default=0), _NUMBERED_COLUMNS))))
    if len(lines) * len(used) > _SPARE_CELLS + 20 * sum(map(len, lines.values())):
        raise DataError(
            f"The cells of sheet {quoted(sheet.title)} are scattered over {len(lines):,} rows and "
            f"{len(used):,} columns. Copy the table to a new sheet, and name that with {option('sheet')}."
        )
    return [Row(line, [cells.get(column) for column in columns]) for line, cells in sorted(lines.items())]


def _choose(sheets: dict[str, list[Row]]) -> str:
    """The one sheet that holds data, as opposed to nothing or a few remarks."""
    filled = [name for name, rows in sheets.items() if rows] or list(sheets)
    numeric = [
        name for name in filled if sum(any(map(is_value, row.cells)) for row in sheets[name][:200]) > 1
    ]
    candidates = numeric or filled
    if len(candidates) != 1:
        raise DataError(
            f"The workbook has the sheets {listed(candidates)}. Choose one with {option('sheet')}."
        )
    return candidates[0]
