"""A table's columns, the roles that they have so far, and what can be seen of the rest."""

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Floats
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import is_blank, is_number, label
from jaxsurv.data._reading.meaning.dates import holds_dates, holds_durations
from jaxsurv.data._reading.meaning.events import code
from jaxsurv.data._reading.numbers import peek
from jaxsurv.data._reading.options import Options, joined, option, quoted
from jaxsurv.data._reading.table import RawTable

_OPTIONAL = ("event", "weights", "entry", "truncation", "last_inspected", "detection_limit")
_FLAGS = ({"0", "1"}, {"true", "false"}, {"yes", "no"})
_MEANINGS = {
    "time": "the lifetimes",
    "event": "the events of these times",
    "left": "flags of left censoring",
    "weights": "counts of units",
    "withdrawn": "counts of censored units",
    "entry": "entry times",
    "truncation": "the times by which units had to fail to be seen",
    "last_inspected": "the times at which units last worked",
    "cutoff": "the times at which observation stopped",
    "detection_limit": "detection limits",
}
Doubt = tuple[str, str] | None
"""What an unused column seems to be, and what to do if it is."""


class Columns:
    """`roles` gives the index of the column for each role that has one."""

    def __init__(self, table: RawTable, options: Options) -> None:
        self.table, self.options = table, options
        self.roles: dict[str, int] = {}
        # Spreadsheets pad a table with columns that have neither a name nor cells.
        filled = (not all(is_blank(cell) or cell != cell for cell in cells) for cells in table.columns)
        self.all = [i for i, used in enumerate(filled) if used or table.names[i]]
        self.has_names = any(table.names)
        for role, given in options.columns.items():
            self._take_given(role, given)

    @property
    def free(self) -> list[int]:
        taken = {*self.roles.values(), *self.table.uncomputed}
        return [i for i in self.all if i not in taken]

    @property
    def is_tallied(self) -> bool:
        return "failed" in self.roles or "withdrawn" in self.roles

    def playing(self, role: str) -> list[int]:
        return [column for name, column in self.roles.items() if name.split()[0] == role]

    def is_open(self, role: str) -> bool:
        """Whether a role has no column, and the user has not said that there is none."""
        return role not in self.roles and role not in self.options.columns

    def name(self, column: int) -> str:
        return self.table.names[column]

    def key(self, column: int) -> str:
        return names.key(self.name(column))

    def tally(self, column: int) -> str | None:
        return names.tally(self.name(column))[0]

    def is_dated(self, column: int) -> bool:
        return holds_dates(self.table, column)

    def titles(self, columns: list[int], last: str = "and") -> str:
        return joined((self.table.title(i).removeprefix("column ") for i in columns), last, 30)

    def option(self, role: str, column: int) -> str:
        """The option that gives `column` this role, ready to be copied."""
        name = self.name(column)
        is_plain = name.isprintable() and len(name) <= 60 and self.table.names.count(name) == 1
        return option(role, name if name and is_plain else column + 1)

    def named(self, role: str) -> list[int]:
        return [i for i in self.free if names.is_named(self.name(i), role)]

    def hinted(self, hint: str) -> list[int]:
        return [i for i in self.free if self.hint(i) == hint]

    def hint(self, column: int) -> str | None:
        """As `names.hint`. Flags cannot be times, so under "left" or "LOD" they mark left censoring."""
        name = self.name(column)
        hint = names.hint(name) or ("entry" if names.is_named(name, "start") else None)
        if hint in ("lower", "detection_limit") and self.codes(column) in _FLAGS:
            beside_events = "event" in self.roles and names.key(name) == "left"
            return "below limit" if hint == "detection_limit" or beside_events else None
        return hint

    def lists_units(self) -> bool:
        """Whether there is an identifier or many a covariate, so that an `n` is more likely one of those."""
        spare = [i for i in self.free if self.name(i) and not self.hint(i)]
        return len(spare) > 3 or any(map(self.is_identifier, spare))

    def codes(self, column: int) -> set[str]:
        return {code(cell) for cell in set(self.table.preview(column))}

    def numbers(self, column: int) -> Floats:
        return peek(self.table, [column])[column].values

    def texts(self, column: int) -> set[str]:
        cells = self.table.columns[column]
        found = cells.tolist() if cells.dtype == object else []
        return {text.strip().casefold() for text in {cell for cell in found if isinstance(cell, str)}}

    def is_numeric(self, column: int) -> bool:
        cells = self.table.preview(column)
        if self.table.columns[column].dtype.kind in "fiu":
            return bool(cells)
        numbers = sum(bool(is_number(cell) or names.NOT_DETECTED.fullmatch(str(cell))) for cell in cells)
        return 2 * numbers >= max(len(cells), 1) or holds_durations(self.table, column)

    def is_whole(self, column: int) -> bool:
        return self.is_numeric(column) and all(map(str.isdecimal, filter(is_number, self.codes(column))))

    def counts_rows(self, column: int) -> bool:
        cells = [label(cell) for cell in self.table.preview(column)]
        return len(cells) > 2 and any(cells == [str(i + at) for i in range(len(cells))] for at in (0, 1))

    def is_identifier(self, column: int) -> bool:
        name = self.name(column)
        return names.is_named(name, "identifier") or (self.has_names and not name and column == 0)

    def is_understood(self, column: int) -> bool:
        name = self.name(column)
        # A type that counts from 0 is as often a type of censoring.
        if names.key(name) == "type" and self.codes(column) & {"0", "-1"}:
            return False
        known = any(names.is_named(name, role) for role in ("covariate", "weights", "entry", "start", "end"))
        return known or self.is_identifier(column) or (column == self.all[0] and self.counts_rows(column))

    def matching(self, given: object) -> list[int]:
        """The columns of this name, in the strictest spelling that finds any."""
        text, known = " ".join(str(given).split()), self.table.names
        for spelling in (str, str.casefold, names.key):
            if found := [i for i, name in enumerate(known) if spelling(name) == spelling(text) != ""]:
                break
        return found

    def _take_given(self, role: str, given: str | int) -> None:
        text, found = str(given).strip(), self.matching(given)
        if not found and role in _OPTIONAL and text.lower() == "none":
            return
        if not found and text.isdecimal() and 1 <= int(text) <= len(self.table.names):
            found = [int(text) - 1]
        if not found:
            raise DataError(
                f"There is no column {quoted(given)} for {option(role)}. The columns are "
                f"{self.titles(self.all)}; their numbers, from 1, work too."
            )
        if len(found) > 1:
            numbers = joined((str(i + 1) for i in found), "or")
            raise DataError(f"Several columns are named {quoted(given)}. Give {option(role)} as {numbers}.")
        for other, column in self.roles.items():
            if column == found[0]:
                raise DataError(f"{option(other)} and {option(role)} name the same column. Change one.")
        self.roles[role] = found[0]

    def take_only(self, role: str, candidates: list[int]) -> None:
        if len(candidates) > 1:
            same = len({self.name(i) for i in candidates}) == 1
            which = joined((str(i + 1) for i in candidates), "or") if same else self.titles(candidates, "or")
            raise DataError(f"The {role} could be in column {which}. Choose with {option(role)}.")
        if candidates:
            self.roles[role] = candidates[0]

    def holds(self, column: int, role: str, other: str = "") -> Doubt:
        instead = f" For {_MEANINGS[other]}, use {option(other)}." if other else ""
        advice = f"If it does, pass {self.option(role, column)}.{instead}"
        is_open = self.is_open(role) or role in ("time", "event")
        return (f"hold {_MEANINGS[role]}", advice) if is_open else None

    def ask(self, column: int, doubt: Doubt, *, stop: bool = True) -> None:
        if doubt:
            (self.table.questions.append if stop else self.table.caution)(
                f"Nothing was taken from {self.table.title(column)}, which seems to {doubt[0]}. {doubt[1]} "
                f"If it has no bearing on the times, name it with {option('ignore')}."
            )
