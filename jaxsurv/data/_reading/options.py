"""The reader's options, and how its messages spell them."""

import json
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from numbers import Integral, Real

from jaxsurv._errors import DataError
from jaxsurv._options import is_list
from jaxsurv.data._lifetimes import check_rounding

Column = str | int | None
Columns = str | int | Iterable[str | int] | None
Codes = str | float | Iterable[str | float] | None

ROLES = (
    *("time", "event", "weights", "entry", "lower", "upper", "start", "end", "group", "truncation"),
    *("last_inspected", "detection_limit", "failed", "withdrawn", "inspected", "at_risk", "ignore"),
)
_REPEATABLE = ("failed", "withdrawn", "ignore")
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "layout": ("table", "list", "fixed"),
    "withdrawn_at": ("start", "middle", "end"),
}


@dataclass(frozen=True)
class Options:
    """The keywords of `read`, and of `read_groups`. `labels` are columns whose spelling matters."""

    time: Column = None
    event: Column = None
    failure: Codes = None
    weights: Column = None
    entry: Column = None
    lower: Column = None
    upper: Column = None
    start: Column = None
    end: Column = None
    date_order: str | None = None
    unit: str | None = None
    sheet: str | int | None = None
    header: int | str | None = None
    layout: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    drop_invalid: bool = False
    left: Codes = None
    last_inspected: Column = None
    detection_limit: Column = None
    truncation: Column = None
    cutoff: str | float | date | None = None
    failed: Columns = None
    withdrawn: Columns = None
    withdrawn_at: str | None = None
    inspected: Column = None
    at_risk: Column = None
    resolution: float | None = None
    rounding: str | None = None
    ignore: Columns = None
    cause: Column = None
    group: Column = None
    missing: Codes = None
    labels: tuple[Column, ...] = ()

    def __post_init__(self) -> None:
        check_rounding(self.resolution, self.rounding)
        if isinstance(self.cutoff, bool) or not isinstance(self.cutoff, str | Real | date | None):
            raise DataError(f"{option('cutoff')} takes a date, a time or a column's name.")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise DataError(f"{option(name)} takes {listed(choices, 'or')}, not {getattr(self, name)!r}.")
        for name in ("unit", "encoding", "separator"):
            if not isinstance(getattr(self, name), str | None):
                raise DataError(f"{option(name)} takes text, not {quoted(getattr(self, name))}.")
        for role, column in self.columns.items():
            if isinstance(column, bool) or not isinstance(column, str | Integral):
                raise DataError(
                    f"{option(role)} takes a column's name or number. To give the values, use js.Sample."
                )
        if self.header is not None and not str(self.header).isdecimal():
            raise DataError(f"{option('header')} takes the line of the column names, or 0 if there are none.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise DataError(f"{option('separator')} takes one character, or {listed(SEPARATORS, 'or')}.")
        for first, second in (("lower", "upper"), ("start", "end")):
            if (first in self.columns) != (second in self.columns):
                raise DataError(f"Give {option(first)} and {option(second)} together.")
        if len({"time", "lower", "start"} & self.columns.keys()) > 1:
            raise DataError(
                f"Give only one of {option('time')}, {option('lower')} and {option('start')}. "
                f"For late entry use {option('time')} with {option('entry')}."
            )

    @property
    def columns(self) -> dict[str, str | int]:
        """The columns that the user named, by role. A role's later columns are "failed 2" and so on."""
        named = {}
        for role in ROLES:
            given = getattr(self, role)
            for count, column in enumerate(given if role in _REPEATABLE and is_list(given) else [given], 1):
                if column is not None:
                    named[role if count == 1 else f"{role} {count}"] = column
        return named

    @property
    def delimiter(self) -> str | None:
        return self.separator and {**SEPARATORS, "\\t": "\t"}.get(self.separator, self.separator)


def option(name: str, value: str | int | None = None) -> str:
    """An option as both Python and the command line spell it: `decimal="," (--decimal ,)`."""
    name = name.split()[0]
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    return f"{name}={json.dumps(value, ensure_ascii=False)} ({flag} {shlex.quote(str(value))})"


def quoted(value: object) -> str:
    """A user's text for a message: short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def joined(items: Iterable[str], last: str = "and", limit: int = 12) -> str:
    texts = list(items)
    if len(texts) > limit:
        texts = [*texts[:limit], f"{len(texts) - limit:,} more"]
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def listed(values: Iterable[object], last: str = "and") -> str:
    return joined(map(quoted, values), last)
