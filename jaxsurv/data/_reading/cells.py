"""What the text of one cell can mean: nothing, a number under either decimal mark, a date or a duration."""

import math
import re
import unicodedata
from datetime import date, time, timedelta
from enum import IntEnum
from numbers import Number
from typing import Any


class Kind(IntEnum):
    """What a mark or a code says of a row's time."""

    FAILED = 0
    RIGHT = 1
    LEFT = 2
    INTERVAL = 3
    CENSORED = 4
    """On the right, unless a mark says otherwise."""


_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\x1a", ""),
        "∗": "*",
        "⁺": "+",
        **dict.fromkeys("≦⩽", "≤"),
        **dict.fromkeys("≧⩾", "≥"),
        **dict.fromkeys("−–—", "-"),
        "’": "'",
        **{chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    }
)
MISSING = {"", "na", "n/a", "nan", "null", ".", "-", "?", "*", "#n/a", "#null!", "<na>", "nat"}
_CLOCK = r"(?:[T ]+\d{1,2}:\d\d.*)?"
_DURATION = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){{1,2}}"
    rf"|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}){_CLOCK}",
    re.IGNORECASE,
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[ '{thousands}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    if decimal == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    value = rf"(?P<value>[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf(?:inity)?))"
    return re.compile(rf"(?:(?P<sign>[<>]=?|[≤≥]) ?)?{value}(?(sign)|(?P<mark> ?[*+])?)", re.I | re.A)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}


def plain(text: str) -> str:
    """Text without invisible characters, and with typographic signs in their ASCII forms."""
    if text.isascii() and "\x1a" not in text:
        return text
    return unicodedata.normalize("NFC", text).translate(_PLAIN)


def clean(cell: object, missing: set[str] = MISSING) -> Any:
    """A cell without its padding, or None if it stands for a missing value."""
    if not isinstance(cell, str):
        return cell.isoformat() if isinstance(cell, time) else None if cell != cell else cell
    text = plain(cell).strip()
    if text.startswith(("'", '="')):  # how spreadsheets force a number to be text
        text = text.removeprefix("=").strip("'\"")
    return None if text.lower() in missing else text


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not plain(cell).strip())


def number(cell: object, decimal: str) -> tuple[float, Kind]:
    """A clean cell's value (NaN if it is no number), and what a mark such as <, > or + says of it."""
    if isinstance(cell, str):
        if match := _NUMBER[decimal].fullmatch(cell):
            mark = match["sign"] or match["mark"]
            kind = Kind.FAILED if not mark else Kind.LEFT if mark[0] in "<≤" else Kind.RIGHT
            return float(match["value"].translate(_TO_PYTHON[decimal])), kind
    elif isinstance(cell, float | Number) and not isinstance(cell, bool | complex):
        return float(cell), Kind.FAILED  # type: ignore[arg-type]
    return math.nan, Kind.FAILED


def seconds(cell: object) -> float:
    """The length of a clean cell that is a duration, typed or written as h:mm:ss. Otherwise NaN."""
    if isinstance(cell, str) and (match := _DURATION.fullmatch(cell)):
        return 3600 * float(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return cell.total_seconds() if isinstance(cell, timedelta) else math.nan


def is_number(cell: object) -> bool:
    cell = clean(cell)
    return not (math.isnan(number(cell, ".")[0]) and math.isnan(number(cell, ",")[0]))


def is_date(cell: object) -> bool:
    cell = clean(cell)
    return isinstance(cell, date) or (isinstance(cell, str) and _DATE.fullmatch(cell) is not None)


def is_value(cell: object) -> bool:
    return is_number(cell) or is_date(cell) or not math.isnan(seconds(clean(cell)))


def label(cell: object) -> str:
    """A cell as text, with whole numbers written the same whichever type holds them."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16 else str(cell)
