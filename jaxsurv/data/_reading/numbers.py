"""A column as numbers: deciding which of "." and "," is the decimal mark."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Floats
from jaxsurv.data._reading.cells import Kind, number
from jaxsurv.data._reading.names import NOT_DETECTED
from jaxsurv.data._reading.options import option, quoted
from jaxsurv.data._reading.table import RawTable


class Numbers(NamedTuple):
    values: Floats
    marks: NDArray[np.int8]
    """The `Kind` of each value."""


def _evidence(cells: Iterable[Any]) -> dict[str, str]:
    """An example of a cell that needs ".", one that needs "," and one that takes "either", where found."""
    examples: dict[str, str] = {}
    for cell in cells:
        has_mark = isinstance(cell, str) and ("." in cell or "," in cell)
        if has_mark and (fits := [mark for mark in ".," if not math.isnan(number(cell, mark)[0])]):
            examples.setdefault(fits[0] if len(fits) == 1 else "either", cell)
    return examples


def _decimal_shown_by(table: RawTable) -> str | None:
    cells = (cell for column in range(len(table.columns)) for cell in table.preview(column))
    marks = _evidence(cells).keys() - {"either"}
    return marks.pop() if len(marks) == 1 else None


def _may_be_thousands(cells: list[object], separator: str | None) -> bool:
    """Times with three decimals are common. Thousands show up as shorter numbers that have no point."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if separator == ";" or any("," in text for text in texts):
        return True
    # Between commas it takes more: a program that pads 2.500 would also pad 987.
    padded = any("." in text and text.endswith("0") for text in texts)
    return any(map(str.isdecimal, texts)) and (separator != "," or padded)


def decimal_for_all(table: RawTable) -> str | None:
    """The mark for a whole large file, if its first rows settle it. Notes one that is not plain to see."""
    mark = _decimal_shown_by(table)
    if mark is None and table.separator == ",":
        doubtful = [cells for cells in map(table.preview, range(len(table.columns))) if _evidence(cells)]
        if any(_may_be_thousands(cells, ",") for cells in doubtful):
            return None
        table.notes += ["The decimal mark was taken to be a point."] * bool(doubtful)
        return "."
    table.notes += ["The decimal mark was taken to be a comma."] * (mark == ",")
    return mark


def _decimal_mark(table: RawTable, column: int, cells: list[object], index: NDArray[np.intp]) -> str:
    def where(cell: str) -> str:
        return f"{quoted(cell)} ({table.place(int((index == cells.index(cell)).argmax()))})"

    examples = _evidence(cells)
    if "." in examples and "," in examples:
        raise DataError(
            f"The numbers in {table.title(column)} mix decimal marks: {where(examples['.'])} and "
            f"{where(examples[','])}. Correct one, or pass {option('decimal')}."
        )
    mark = next((mark for mark in ".," if mark in examples), None)
    if mark is None and (doubt := examples.get("either")):
        mark = _decimal_shown_by(table)
        # Between commas, another column's "1,2" is too weak a reason to read 1.234 as 1234.
        weak = mark == table.separator == "," and "," not in doubt
        if weak or (mark is None and _may_be_thousands(cells, table.separator)):
            raise DataError(
                f"{where(doubt)} in {table.title(column)} can be {number(doubt, '.')[0]:g} or "
                f"{number(doubt, ',')[0]:g}. Pass {option('decimal', '.')} for the first, or "
                f"{option('decimal', ',')} for the second."
            )
        mark = mark or "."
    example = examples.get("either") or examples.get(",")
    if mark and example and not ("." in examples and "." in example):
        word = "point" if mark == "." else "comma"
        table.note(
            f"The decimal mark in {table.title(column)} was taken to be a {word}: "
            f"{quoted(example)} is {number(example, mark)[0]:.12g}."
        )
    return mark or "."


def read_numbers(table: RawTable, column: int, *marks: Kind, blank: float | None = None) -> Numbers:
    """Rejects the rows that hold no number, or a mark other than `marks`. `blank` fills a missing cell.

    Where left censoring may be marked, a cell such as "ND" is left-censored at a value that is missing.
    """
    raw = table.columns[column]
    if raw.dtype.kind in "fiu":
        values = raw.astype(np.float64)
        missing, kinds = np.isnan(values), np.zeros(len(raw), np.int8)
    else:
        cells, index = table.distinct(column)
        decimal = table.decimal or _decimal_mark(table, column, cells, index)
        parsed = np.array([number(cell, decimal) for cell in cells])
        unknown = np.array([cell is None for cell in cells])
        for place in np.flatnonzero(np.isnan(parsed[:, 0])) if Kind.LEFT in marks else ():
            if NOT_DETECTED.fullmatch(str(cells[place])):
                unknown[place], parsed[place, 1] = True, Kind.LEFT
        values, kinds, missing = parsed[index, 0], parsed[index, 1].astype(np.int8), unknown[index]
        allowed = np.isin(kinds, [Kind.FAILED, *marks])
        table.reject((np.isnan(values) & ~missing) | ~allowed, column, "not a number")
        signed = np.array([re.match(r"\+[\d.,]", str(cell)) is not None for cell in cells])[index]
        if marks and not signed[~missing].all():
            table.reject(signed, column, "if + marks it as censored, put the + after the number")
    if blank is None:
        table.reject(missing, column, "a value is needed")
    else:
        values[missing] = blank
    return Numbers(values, kinds)


def peek(table: RawTable, columns: list[int], rows: int | None = None) -> dict[int, Numbers]:
    """The numbers of the first rows, or NaN, to judge columns by. Nothing is noted or rejected."""
    decimal = table.decimal or _decimal_shown_by(table) or "."
    head = replace(table, columns=[c[:rows] for c in table.columns], notes=[], problems=[], decimal=decimal)
    return {column: read_numbers(head, column, Kind.LEFT, Kind.RIGHT) for column in columns}
