"""A covariate's column as numbers or as a factor. No level is dropped or merged unseen."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.data._read import _labels
from jaxsurv.data._reading.cells import clean, is_number, label
from jaxsurv.data._reading.meaning.dates import holds_dates
from jaxsurv.data._reading.meaning.events import code
from jaxsurv.data._reading.numbers import read_numbers
from jaxsurv.data._reading.options import Codes, listed, option, quoted
from jaxsurv.data._reading.table import RawTable, objects


def variable(
    table: RawTable, column: int, may_be_text: bool, order: Iterable[object] | None, missing: Codes
) -> "np.ndarray | pd.Categorical":
    """Numbers, or a factor whose levels are in the source's `order` or else in that of their text."""
    raw, title = table.columns[column], table.title(column)
    if column in table.uncomputed:
        raise DataError(f"The formulas in {title} have no stored results. Recalculate the workbook.")
    if raw.dtype.kind in "fiub" and order is None and missing is None:
        return raw.astype(np.float64)
    cells, index = _labels(table, column, missing)
    if order is not None:
        return _factor(cells, index, order)
    if not may_be_text and holds_dates(table, column):
        raise DataError(
            f"The formula uses {title}, which holds dates. Turn them into numbers, such as years."
        )
    if all(isinstance(cell, bool | np.bool_ | None) for cell in cells):
        return np.array(cells, dtype=float)[index]
    # In a column of numbers NA is no level, unless the formula asks for levels.
    known = np.array([(cell if may_be_text else clean(cell)) is not None for cell in cells])
    numeric = np.array([is_number(cell) for cell in cells])
    if 2 * numeric[index].sum() <= known[index].sum():
        return _factor(cells, index)
    if not may_be_text and _is_scale(cells, codes := table.codes.get(column, {})):
        cells = [codes.get(cell, cell) for cell in cells]
    scratch = replace(table, columns=list(table.columns), problems=[])
    scratch.columns[column] = objects(cells)[index]
    values = read_numbers(scratch, column, blank=np.nan).values
    bad, spellings = scratch.rejected(), {label(cell) for cell in cells if cell is not None}
    # As numbers, 1.1 and 1.10 would be one level.
    if may_be_text and (bad.any() or len(np.unique(values[~np.isnan(values)])) < len(spellings)):
        return _factor(cells, index)
    if bad.any():
        row = int(bad.argmax())
        raise DataError(
            f"{quoted(cells[index[row]])} ({table.place(row)}) is not a number, but most of {title} is. "
            f"Correct it, or name it with {option('missing')}. If the values are labels, wrap the name in "
            "C(...) in the formula."
        )
    return values


def as_fitted(table: RawTable, column: int, levels: Sequence[object]) -> "pd.Categorical | None":
    """New rows as a factor, if one spells a level that would pass for a number or for a missing value."""
    odd = {text for text in levels if isinstance(text, str) and (clean(text) is None or is_number(text))}
    if not odd:
        return None
    cells, index = _labels(table, column, "none")
    cells = [cell if cell in odd else clean(cell) for cell in cells]
    return _factor(cells, index) if odd.intersection(cells) else None


def explain_levels(table: RawTable, column: int, values: "pd.Series", missing: Codes) -> None:
    title, codes = table.title(column), table.codes.get(column, {})
    if values.dtype != "category":
        if used := sorted(codes.keys() & set(_labels(table, column, missing)[0]) if codes else ()):
            note = f"In {title}, the codes of {listed(used)} were used as numbers."
            if {codes[text] for text in used} >= {values.min(), values.max()}:
                table.notes.append(note)
            else:
                table.caution(f"{note} If one stands for no answer, name it with {option('missing')}.")
        return
    levels = list(values.cat.categories)
    if missing is None and values.isna().any():
        lost = sorted({cell for cell in table.distinct(column, {""})[0] if cell and clean(cell) is None})
        if lost:
            table.caution(
                f"In {title}, {listed(lost)} was taken to be missing, and those rows were left out. If it is "
                f"a level, pass {option('missing', 'none')}. If not, {option('missing', ','.join(lost))} "
                "says so."
            )
    spellings: dict[str, list[str]] = {}
    for level in levels:
        # AA, Aa and aa are three genotypes.
        spellings.setdefault(code(level) if len(level) > 2 or is_number(level) else level, []).append(level)
    if alike := [level for found in spellings.values() if len(found) > 1 for level in found]:
        table.caution(f"In {title}, {listed(alike)} differ only in spelling, and were kept apart as levels.")
    if codes.keys() >= set(levels) > set() and (first := min(levels, key=codes.__getitem__)) != levels[0]:
        name = table.names[column]
        table.notes.append(
            f"The reference level of {title} is by default {quoted(levels[0])}, the first by its text. For "
            f"the file's lowest code, write C({name}, contr.treatment({first!r}))."
        )


def _is_scale(cells: list[Any], codes: dict[str, Any]) -> bool:
    """Whether each labelled code is a step from the other values, as a scale's ends are and 99 is not."""
    values = [cell for cell in cells if isinstance(cell, int | float)]
    ends = [codes[cell] for cell in cells if cell in codes]
    return bool(values) and all(min(values) - 1 <= end <= max(values) + 1 for end in ends)


def _factor(cells: list[object], index: NDArray[np.intp], order: Iterable[object] = ()) -> "pd.Categorical":
    texts = [None if cell is None else label(cell) for cell in cells]
    ranks = {label(level).strip(): rank for rank, level in enumerate(order)}
    levels = sorted(set(filter(None, texts)), key=lambda text: (ranks.get(text, len(ranks)), text))
    return pd.Categorical.from_codes(pd.Index(levels, dtype=object).get_indexer(texts)[index], levels)
