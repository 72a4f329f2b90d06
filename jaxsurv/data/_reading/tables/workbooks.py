"""A workbook as a table: its sheets' cells by each format's library, and the data among them."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from jaxsurv._errors import DataError, own_filters
from jaxsurv._lazy import pd
from jaxsurv.data._reading.cells import is_blank, is_value, label
from jaxsurv.data._reading.options import Options, listed, option, quoted
from jaxsurv.data._reading.table import RawTable
from jaxsurv.data._reading.tables.delimited import text_table
from jaxsurv.data._reading.tables.header import Row, build_table, find_layout
from jaxsurv.data._reading.tables.source import check_size, library

_NUMBERED_COLUMNS = 100
"""Empty columns among these keep their places, so that a column's number is the one on the screen."""
_SPARE_CELLS = 2_000_000
_MERGED = "\u2060"  # Invisible, so the cell still counts as empty.
Cell = tuple[int, int, object]
"""Row and column, from 1, and value; or the range of the rows below that are merged with the cell."""


class Sheet(NamedTuple):
    title: str
    is_visible: bool
    cells: Callable[[], Iterable[Cell]]


class Uncomputed(float):
    """A formula whose result the file does not hold. As a number, it keeps its row among the data."""


def workbook_table(data: bytes, kind: str, options: Options) -> RawTable:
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
        with own_filters(action="ignore"):  # about styles and extensions
            sheets = {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](data)
            return {sheet.title: _rows(sheet) for sheet in _wanted(sheets, wanted)}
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
    lines: dict[int, dict[int, object]] = {}
    spans = []
    for line, column, value in sheet.cells():
        if isinstance(value, range):
            spans.append((line, column, value))
        elif not is_blank(value):
            lines.setdefault(line, {})[column] = value
    last = max(lines, default=0)
    for line, column, span in spans:
        for below in span[:last] if column in lines.get(line, ()) else ():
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
    sizes = {name: sum(any(map(is_value, row.cells)) for row in sheets[name][:200]) for name in filled}
    candidates = [name for name in filled if sizes[name] > 1] or filled
    if len(candidates) != 1:
        raise DataError(
            f"The workbook has the sheets {listed(candidates)}. Choose one with {option('sheet')}."
        )
    return candidates[0]


def _is_duration_format(code: str) -> bool:
    """Such as h:mm:ss, which shows no date and no time of day."""
    letters = re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^\]]*\]', "", code.split(";")[0].lower())
    return re.search("[hs]", letters) is not None and re.search("[dy]|am/pm", letters) is None


def _as_duration(days: float, code: str) -> timedelta | str:
    """Without the brackets of [h]:mm:ss it may be a time of day, so it becomes text and is judged as such."""
    if re.search(r"\[[hms]+\]", code.lower()) or days < 0:
        return timedelta(milliseconds=round(days * 86_400_000))
    minutes, milliseconds = divmod(round(days * 86_400_000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")


def _xlsx(data: bytes) -> list[Sheet]:
    openpyxl = library("openpyxl", "xlsx", "excel")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    uncalculated = re.search(rb'fullCalcOnLoad="(?:1|true)"', settings) is not None
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(_xlsx_cells, sheet, uncalculated))
        for sheet in book.worksheets
    ]


def _xlsx_cells(sheet: Any, uncalculated: bool) -> list[Cell]:
    # openpyxl's public rows are padded to their last formatted cell, and give a formula or its result but
    # never both. The parser under them has neither fault.
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    book = sheet.parent
    formats = {at: ReadOnlyCell(sheet, 1, 1, None, style_id=at).number_format for at in book._date_formats}
    durations = {style: code for style, code in formats.items() if _is_duration_format(code)}
    results: dict[int, set[object]] = {}

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> tuple[int, int, object, bool]:
            cell = super().parse_cell(element)
            value, is_formula = cell["value"], element.find(FORMULA_TAG) is not None
            if is_formula:
                results.setdefault(cell["column"], set()).add(value)
                if value is None and cell["data_type"] != "str":  # "str" marks a result that is empty text
                    value = Uncomputed()
            if cell["style_id"] in durations and type(value) in (int, float):
                value = _as_duration(value, durations[cell["style_id"]])
            return cell["row"], cell["column"], value, is_formula

    with sheet._get_source() as source:
        dates = formats.keys() - durations.keys()
        parser = Parser(source, sheet._shared_strings, data_only=True, epoch=book.epoch, date_formats=dates)
        cells = [cell for _, row in parser.parse() for cell in row if cell[2] is not None]
    # XlsxWriter stores 0 for every result that it was not given, and asks for a calculation on opening.
    zeros = {column for column, values in results.items() if uncalculated and all(map(_is_nought, values))}
    merges = parser.merged_cells.mergeCell if parser.merged_cells else []
    return [(m.min_row, m.min_col, range(m.min_row + 1, m.max_row + 1)) for m in merges] + [
        (row, column, Uncomputed() if is_formula and column in zeros else value)
        for row, column, value, is_formula in cells
    ]


def _is_nought(value: object) -> bool:
    """0 itself, or the midnight that it becomes in a cell formatted as a date."""
    return (value == 0 and value is not False) or str(value) in ("00:00:00", "1904-01-01 00:00:00")


def _xls(data: bytes) -> list[Sheet]:
    xlrd = library("xlrd", "xls", "excel")
    log = io.StringIO()
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=log)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if _is_duration_format(code):
                return _as_duration(cell.value, code)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def cells(sheet: Any) -> list[Cell]:
        found = [
            (row, column, value(cell))
            for row, line in enumerate(sheet.get_rows(), 1)
            for column, cell in enumerate(line, 1)
            if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)
        ]
        # xlwt stores empty text for every formula, and nothing marks it as one.
        first_empty = {column: row for row, column, cell in reversed(found) if cell == ""}
        real = {column for row, column, cell in found if cell != "" and row > first_empty.get(column, row)}
        real |= {column for _, column, cell in found if not isinstance(cell, str)}
        return [(top + 1, left + 1, range(top + 2, end + 1)) for top, end, left, _ in sheet.merged_cells] + [
            (row, col, Uncomputed() if cell == "" and col not in real else cell) for row, col, cell in found
        ]

    return [Sheet(sheet.name, sheet.visibility == 0, partial(cells, sheet)) for sheet in book.sheets()]


def _ods(data: bytes) -> list[Sheet]:
    # pandas's reader takes every logical that is not shown as "TRUE" for false, and no duration over a day.
    document = library("odf.opendocument", "ods", "excel").load(io.BytesIO(data))
    hidden = {
        style.getAttribute("name")
        for style in document.automaticstyles.childNodes
        if any(_attributes(part).get("display") == "false" for part in style.childNodes)
    }
    tables = [(node, _attributes(node)) for node in document.spreadsheet.childNodes if _tag(node) == "table"]
    return [
        Sheet(about["name"], about.get("style-name") not in hidden, partial(_ods_cells, table))
        for table, about in tables
    ]


def _tag(node: object) -> str:
    return str(getattr(node, "qname", ("", ""))[1])


def _attributes(node: object) -> dict[str, str]:
    named = getattr(node, "attributes", None) or {}
    return {name: value for (space, name), value in named.items() if "calcext" not in space}


def _ods_cells(table: Any) -> Iterator[Cell]:
    from odf.table import TableRow

    row = size = 0
    for line in table.getElementsByType(TableRow):
        column, height = 0, int(_attributes(line).get("number-rows-repeated", 1))
        for node in (node for node in line.childNodes if _tag(node).endswith("table-cell")):
            width = int(_attributes(node).get("number-columns-repeated", 1))
            if (value := _ods_value(node)) != "":
                check_size(size := size + 20 * height * width)  # the bytes of as many cells in an xlsx file
                yield from ((row + i + 1, column + j + 1, value) for i in range(height) for j in range(width))
                if span := _attributes(node).get("number-rows-spanned"):
                    yield row + 1, column + 1, range(row + 2, row + 1 + int(span))
            column += width
        row += height


def _ods_value(node: Any) -> object:
    from odf.teletype import extractText

    about = _attributes(node)
    text = "\n".join(extractText(part) for part in node.childNodes if _tag(part) == "p")
    match about.get("value-type"):
        case "float" | "percentage" | "currency" if "value" in about:
            return float(about["value"])
        case "boolean":
            return about["boolean-value"].lower() == "true"
        case "date":
            return about["date-value"]
        case "time":
            return _as_duration(pd.Timedelta(about["time-value"]).total_seconds() / 86_400, "h:mm:ss")
        case "string":
            return text or about.get("string-value", "")
    # LibreOffice writes an empty paragraph for a result that is empty text.
    return Uncomputed() if "formula" in about and not node.childNodes else text
