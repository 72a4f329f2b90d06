"""The one form that every source is brought to: named columns of cells, with each row's place."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import warn
from jaxsurv._lazy import pd
from jaxsurv.data._checks import Flags
from jaxsurv.data._reading.cells import MISSING, clean
from jaxsurv.data._reading.options import quoted

# How many rows are looked at to judge a file's layout, or what kind of values a column holds.
PREVIEW_ROWS = 1000


class Rejection(NamedTuple):
    """Rows that cannot be used. `column` holds the offending cell, or is None if the whole row is wrong.

    `remedy` is for rows that are, or may be, censored: leaving those out would bias a fit.
    """

    rows: Flags
    column: int | None
    reason: str
    remedy: str | None


@dataclass
class RawTable:
    """Columns are arrays of numbers, or of objects. `notes` and `problems` grow as they are interpreted.

    `remarks` is the text round the table, such as its title rows. `questions` stop the reader, but not at
    once, so that one message can hold them all. `uncomputed` gives, by column, the place of a formula
    whose result the workbook does not hold. `merged` gives those of cells merged with the one above, and
    `codes` the code of each label.
    """

    names: list[str]
    columns: list[NDArray[Any]]
    places: NDArray[Any]
    place_word: str = "line"
    separator: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    problems: list[Rejection] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    uncomputed: dict[int, str] = field(default_factory=dict)
    merged: dict[int, list[int]] = field(default_factory=dict)
    codes: dict[int, dict[str, Any]] = field(default_factory=dict)
    causes: NDArray[np.str_] | None = None
    cause_column: int | None = None

    def __len__(self) -> int:
        return len(self.places)

    def title(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def place(self, row: int | np.integer) -> str:
        return f"{self.place_word} {self.places[row]}"

    def preview(self, column: int) -> list[Any]:
        """The first cells of a column that are not missing."""
        head = self.columns[column][:PREVIEW_ROWS]
        return [cell for cell in map(clean, head.tolist()) if cell is not None]

    def distinct(self, column: int, missing: set[str] = MISSING) -> tuple[list[Any], NDArray[np.intp]]:
        """A column's different clean cells, and each row's index among them, so that each is parsed once."""
        cells = self.columns[column]
        if len(cells) > PREVIEW_ROWS:
            index, values = pd.factorize(cells)
            gap = [None] if index.min() < 0 else []
            found = [clean(cell, missing) for cell in values] if cells.dtype == object else values.tolist()
            return gap + found, index + len(gap)
        seen: dict[object, int] = {}
        index = [seen.setdefault(clean(cell, missing), len(seen)) for cell in cells.tolist()]
        return list(seen), np.array(index, np.intp)

    def each(self, column: int, function: Callable[[object], object]) -> NDArray[Any]:
        cells, index = self.distinct(column)
        return np.array([function(cell) for cell in cells])[index]

    def note(self, text: str) -> None:
        self.notes.append(text)

    def caution(self, text: str) -> None:
        self.note(text)
        warn(text)

    def reject(self, rows: Flags, column: int | None, reason: str, remedy: str | None = None) -> None:
        if rows.any():
            self.problems.append(Rejection(rows, column, reason, remedy))

    def rejected(self) -> Flags:
        rows = np.zeros(len(self), bool)
        for problem in self.problems:
            rows |= problem.rows
        return rows


def objects(cells: Iterable[object]) -> NDArray[np.object_]:
    return np.fromiter(cells, dtype=object)
