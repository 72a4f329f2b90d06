"""A table as LaTeX, for `booktabs`. Only one with a label needs `graphicx` too."""

import math
import re
from dataclasses import replace
from itertools import groupby, pairwise

from jaxsurv._display import MISSING, Column
from jaxsurv.report import _text
from jaxsurv.report._summary import Table

_EXPONENT = re.compile(r"e\+?(-?)0*(\d+)")
_NUMBER = re.compile(r"-?(?:inf|\d[\d.]*(?:e[-+]\d+)?)")
_RANK = re.compile(r"\$ \[\$([\d.]+)\$\]")
_STARRED = re.compile(r"\b([WAr])\{\*\}")
_SQUARED = re.compile(r"\b([WA])2\b")
_ASSIGNED = re.compile(r"(\w+)(?= ?= ?[-\d])")
_MOST_ROWS = 45
"""A float cannot break across pages, so a longer table is set as several."""
_SHRUNK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"
_TIGHT = r"\setlength{\tabcolsep}{3pt}"
_SIZES = {
    80: r"\small",
    105: r"\footnotesize" + _TIGHT,
    125: r"\scriptsize" + _TIGHT,
    math.inf: r"\tiny" + _TIGHT,
}
"""By the most characters in a line that each fits on a page with margins of an inch."""


def latex_table(table: Table, digits: int, label: str | None = None) -> str:
    if not table.caption:
        return _tabular(table, digits)[0]
    floats = []
    for first, last in pairwise(_breaks(table)):
        body, width = _tabular(replace(table, frame=table.frame.iloc[first:last]), digits)
        font = next(command for most, command in _SIZES.items() if width <= most)
        caption = rf"\caption{{{prose(table.caption)}}}" + rf"\label{{{label}}}" * bool(label)
        if label:
            # A folder's document has graphicx, so a table that is still too wide can be shrunk.
            body = f"{_SHRUNK}{{%\n{body}}}"
        if first:
            caption = (
                rf"\addtocounter{{table}}{{-1}}\caption{{{prose(table.caption.split('. ')[0])} (continued)}}"
            )
        floats.append(
            "\n".join([r"\begin{table}[!htbp]", rf"\centering{font}", caption, body, r"\end{table}"])
        )
    return "\n\n".join(floats)


def _breaks(table: Table) -> list[int]:
    """The rows at which floats begin and end. The rows of one leading label stay together if they can."""
    count, leading = len(table.frame), [name for name in table.frame if name in table.nested][:1]
    size = math.ceil(count / math.ceil(count / _MOST_ROWS)) if count else 1
    labels = table.frame[leading].ffill().astype(str)
    starts = [*(labels != labels.shift()).any(axis=1).to_numpy().nonzero()[0], count]
    breaks = [0]
    while count - (first := breaks[-1]) > _MOST_ROWS:
        breaks.append(max((x for x in starts if first < x <= first + _MOST_ROWS), default=first + size))
    return [*breaks, count]


def prose(text: str) -> str:
    return _starred(_with_symbols(text))


def _tabular(table: Table, digits: int) -> tuple[str, int]:
    """Also its width, in characters."""
    columns = table.columns(digits)
    share = 0.3 if table.caption else 0.5
    share /= max(sum(column.wraps for column in columns), 1)
    paragraph = rf"p{{{share:.2f}\linewidth}}"
    layout = "".join("r" if c.numeric else paragraph if c.wraps else "l" for c in columns)
    above = [table.groups.get(c.heading, ("", c.heading)) for c in columns]
    columns = [column._replace(heading=own) for column, (_, own) in zip(columns, above, strict=True)]
    cells = [_cells(column, ours=table.hidden is not None) for column in columns]
    head, *body = (" & ".join(row) + r" \\" for row in zip(*cells, strict=True))
    if table.wording and table.nested:
        body = [
            r"\addlinespace " * bool(row and x) + line
            for row, (x, line) in enumerate(zip(cells[0][1:], body, strict=True))
        ]
    ruled = [r"\toprule", *_spanning([group for group, _ in above]), head, r"\midrule", *body, r"\bottomrule"]
    lines = [rf"\begin{{tabular}}{{{layout}}}", *ruled, r"\end{tabular}"]
    widths = [100 * share if c.wraps else max(map(len, [c.heading, *c.cells])) for c in columns]
    return "\n".join(lines), round(sum(widths)) + len(columns)


def _spanning(groups: list[str]) -> list[str]:
    """A line of headings over several columns each, and the rules under them."""
    cells, rules, first = [], [], 1
    for group, run in groupby(groups):
        width = len(list(run))
        cells.append(rf"\multicolumn{{{width}}}{{c}}{{{_starred(_text.latex(group))}}}")
        rules += [rf"\cmidrule(lr){{{first}-{first + width - 1}}}"] * bool(group)
        first += width
    return [" & ".join(cells) + r" \\", " ".join(rules)] if rules else []


def _cells(column: Column, ours: bool) -> list[str]:
    """In a user's own frame, only a column called "parameter" is taken to hold symbols."""

    def mathematics(found: re.Match[str]) -> str:
        return "$" + _EXPONENT.sub(r"\\times10^{\1\2}", found[0]).replace("inf", r"\infty") + "$"

    def cell(text: str) -> str:
        if text == MISSING or (column.numeric and text.startswith(f"{MISSING} [")):
            return "--" + re.sub(r" (\[.*)", r"${}^{\1}$", text[1:])
        if column.numeric:
            return (
                _RANK.sub(r"{}^{[\1]}$", _NUMBER.sub(mathematics, text))
                .replace("< $", "$<")
                .replace("}{}^", r"}\,{}^")
            )
        if column.heading == "parameter":
            return _text.symbol(text)
        if ours and column.heading in ("law", "values", "model"):
            return _with_symbols(text)
        if ours and column.heading in ("interval", "test"):
            return _starred(_text.latex(text))
        return _text.latex(text)

    heading = _text.latex(column.heading)
    texts = [_starred(heading) if ours else heading, *map(cell, column.cells)]
    # booktabs reads a round bracket after a rule as an argument.
    return ["{}" + text if text.startswith("(") else text for text in texts]


def _with_symbols(text: str) -> str:
    """The names in "alpha = 2, b = 1" as symbols."""
    parts = _ASSIGNED.split(text)
    return "".join((_text.symbol if place % 2 else _text.latex)(part) for place, part in enumerate(parts))


def _starred(escaped: str) -> str:
    return _SQUARED.sub(r"$\1^2$", _STARRED.sub(r"$\1^*$", escaped))
