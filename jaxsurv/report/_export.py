"""`export`: the tables of a result as CSV, Markdown or LaTeX."""

import os
from pathlib import Path

import pandas as pd

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._options import whole_number
from jaxsurv.report import _text
from jaxsurv.report._files import checked_path, write_text
from jaxsurv.report._latex import latex_table
from jaxsurv.report._summaries import summary_of
from jaxsurv.report._summary import Table, Writeup

FORMATS = {".csv": "csv", ".md": "markdown", ".tex": "latex"}


def export(
    result: object,
    path: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    table: str | None = None,
    digits: int = 4,
) -> str:
    """The tables of a result as text, which also goes to `path` if one is given.

    Args:
        result: Any result of jaxsurv or a DataFrame. A list of them is stacked, and so is a dict by group.
        path: A file that ends in .csv, .md or .tex. It is replaced only once the new one is complete.
        format: "csv", "markdown" or "latex". By default the ending of `path` decides, or else Markdown.
        table: The name of one table, such as "tests". By default CSV holds the first, and the others all.
        digits: Significant digits in Markdown and LaTeX. CSV keeps every digit.

    >>> export(pd.DataFrame({"n": [20], "bias": [0.125]}), format="csv").splitlines()
    ['n,bias', '20,0.125']
    """
    target = None if path is None else checked_path(path)
    if format is None:
        format = "markdown" if target is None else format_of(target)
    text = rendered(summary_of(result), format, table, whole_number(digits, "digits", 1, 17))
    if target is not None:
        write_text(target, text)
    return text


def format_of(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise DataError(f"Cannot tell the format of {str(path)!r}. End its name in {', '.join(FORMATS)}.")
    return FORMATS[path.suffix.lower()]


def rendered(summary: Writeup, format: str, name: str | None = None, digits: int = 4) -> str:
    """Markdown and LaTeX carry the findings and notes, so that a warning stays with its numbers."""
    if format not in FORMATS.values():
        raise unknown_name("format", format, FORMATS.values())
    if not summary.tables:
        raise DataError("This result has no table.")
    summary = summary.worded() if format == "latex" else summary
    if name is None:
        tables = list((summary.tables if format == "csv" else summary.shown).values())
    elif name in (known := (*summary.tables, *summary.on_request)):
        tables = [summary.tables.get(name) or summary.on_request[name]()]
    else:
        raise unknown_name("table", name, known)
    if format == "csv":
        return _csv(tables[0].frame)
    blocks = [(_markdown if format == "markdown" else latex_table)(table, digits) for table in tables]
    return "\n\n".join(filter(None, [*blocks, "\n".join(remarks(summary, format))])) + "\n"


def remarks(summary: Writeup, format: str) -> list[str]:
    """The findings and the notes, as a list in Markdown or as comments in LaTeX."""
    paragraphs = ((part.heading, *paragraph) for part in summary.passages for paragraph in part.paragraphs)
    texts = [f"{heading}. {label}: {text}" for heading, label, text in paragraphs]
    texts += [f"Note: {note}" for note in summary.notes]
    return [f"- {_text.markdown(x)}" if format == "markdown" else f"% {_text.latex(x)}" for x in texts]


def _csv(frame: pd.DataFrame) -> str:
    def inert(value: object) -> object:
        if pd.api.types.is_number(value) or pd.isna(value) is True:
            return value
        return _text.spreadsheet(str(value))

    safe = frame.copy()
    for place, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(inert))
    return str(safe.to_csv(index=False, header=list(map(inert, frame.columns)), lineterminator="\n"))


def _markdown(table: Table, digits: int) -> str:
    columns = []
    for column in table.columns(digits):
        texts = [_text.markdown(text) for text in (column.heading, *column.cells)]
        width = 3 if column.wraps else max(3, *map(len, texts))
        texts = [text.rjust(width) if column.numeric else text.ljust(width) for text in texts]
        rule = "-" * (width - 1) + (":" if column.numeric else "-")
        columns.append([texts[0], rule, *texts[1:]])
    rows = [f"| {' | '.join(cells)} |" for cells in zip(*columns, strict=True)]
    return "\n".join([f"**{_text.markdown(table.caption)}**", ""] * bool(table.caption) + rows)
