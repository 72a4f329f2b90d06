"""Text and tables as people read them. It imports no layer, so a result of any layer can display itself."""

import decimal
import html
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxsurv._lazy import pd

MISSING = "-"

# Control characters, line separators, marks that reverse the direction of text, and what XML cannot hold.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_CRITERIA = ("loglik", "aic", "aicc", "bic", "hqic", "delta")
_SENTENCE = 40


class Column(NamedTuple):
    """A column as text. Nothing in it is escaped yet."""

    heading: str
    cells: list[str]
    numeric: bool

    @property
    def wraps(self) -> bool:
        return any(len(cell) > _SENTENCE for cell in self.cells)


def printable(text: object) -> str:
    """One line, with each control character spelled out as Python would write it."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def printable_lines(text: object) -> str:
    """`printable`, but lines and their indentation stay."""
    return "\n".join(map(printable, str(text).expandtabs(4).split("\n")))


def in_words(items: Iterable[object]) -> str:
    """Such as "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, or fewer where they are exact."""
    short = f"{value:.{digits}g}"
    if not math.isfinite(value) or (float(short) == value and "e" not in short):
        return short
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(float(short)))), 0)}f}"


def bound(value: float) -> str:
    """A positive number as an upper bound, rounded up to two digits."""
    rounded = decimal.Context(prec=2, rounding=decimal.ROUND_UP).create_decimal(f"{value:.10g}")
    return f"< {rounded:f}"


def columns_of(frame: "pd.DataFrame", digits: int = 4) -> list[Column]:
    """Only differences between log-likelihoods matter, so those and the criteria get fixed decimals."""

    def text(name: object, value: object) -> str:
        if not isinstance(value, numbers.Real) or isinstance(value, numbers.Integral):
            return str(value)
        fixed = name in _CRITERIA and abs(float(value)) < 1e12
        return f"{value:.{max(digits - 2, 1)}f}" if fixed else number(float(value), digits)

    return [
        Column(
            str(name),
            [MISSING if gap else text(name, value) for value, gap in zip(values, values.isna(), strict=True)],
            values.dtype.kind in "iuf",
        )
        for name, values in frame.items()
    ]


def for_json(value: object) -> Any:
    """Nested plain values for strict JSON: a number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: for_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def html_table(columns: list[Column]) -> str:
    sides = ["right" if column.numeric else "left" for column in columns]
    styles = [
        f"text-align:{side};" + ("min-width:16em" if column.wraps else "white-space:nowrap")
        for side, column in zip(sides, columns, strict=True)
    ]

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(styles, map(_escaped, cells), strict=True)
        return "<tr>" + "".join(f'<{tag} style="{style}">{cell}</{tag}>' for style, cell in pairs) + "</tr>\n"

    body = "".join(row("td", cells) for cells in zip(*(column.cells for column in columns), strict=True))
    head = row("th", (column.heading for column in columns))
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>"


def notebook_html(title: str, *parts: "str | pd.DataFrame") -> str:
    """A title, then sentences and tables, for `_repr_html_`. An empty part is left out."""
    blocks = [
        f"<p>{_escaped(part)}</p>" if isinstance(part, str) else html_table(columns_of(part))
        for part in parts
        if len(part)
    ]
    # These classes stop Jupyter from setting text between dollar signs as mathematics.
    opening = f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{_escaped(title)}</strong></p>'
    return "\n".join([opening, *blocks, "</div>"])


def _escaped(text: str) -> str:
    return html.escape(printable(text))
