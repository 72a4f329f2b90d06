"""A bare list of times, as papers print it: 6, 7, 9*, 10+."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._reading.cells import clean, is_number, number, plain
from jaxsurv.data._reading.options import Options, option, quoted
from jaxsurv.data._reading.table import PREVIEW_ROWS, RawTable, objects
from jaxsurv.data._reading.tables.header import Layout, Row

_OPENING = re.compile(r"^\s*(?:[\w.]+\s*(?:<-|=)\s*)?(?:c\(|[(\[{])")
_LABEL = re.compile(r"^[^\W\d][^:=]*[:=]\s*")


def _starts_the_list(line: str) -> bool:
    """A line that is mostly numbers is data even if it starts badly: it must be reported, not skipped."""
    items = re.split(r"[\s;,]+", _LABEL.sub("", line).strip(",; "))
    numbers = sum(map(is_number, items))
    is_prose = sum(item.isalpha() for item in items) > numbers
    if _LABEL.match(line):
        return numbers > 1 and not is_prose
    return not is_prose and (re.match(r"\W{0,2}\d", line) is not None or numbers > 2)


def _items(text: str, options: Options) -> tuple[list[Row], list[int]]:
    """Each line's items, and the numbers of the title lines above them."""
    text = re.sub(r"(?<=\d) ?\^?([*+])(?![\d.])", r"\1", plain(text)).rstrip()
    text = re.sub(r"([<>≤≥]=?) (?=\d)", r"\1", text)
    text = text.removesuffix(".").rstrip(")]}")
    lines = [(line, _OPENING.sub("", items).strip()) for line, items in enumerate(text.split("\n"), 1)]
    lines = [(line, items) for line, items in lines if items]
    first = next((i for i, (_, items) in enumerate(lines) if _starts_the_list(items)), len(lines))
    if first < len(lines):
        lines[first] = (lines[first][0], _LABEL.sub("", lines[first][1]))
    body = "\n".join(items for _, items in lines[first:])
    # Where spaces or semicolons part the items, a comma between digits is inside a number.
    inside = options.decimal == "," or (options.delimiter != "," and re.search(r"[^\S\n]|;", body))
    gap = r"(?:[\s;]|,(?!\d)|(?<!\d),)+" if inside else r"[\s;,]+"
    if inside and (options.decimal == "." or re.search(r"\.(?!\d{3}(?!\d))\d", body)):
        gap = r"(?:[\s;]|,(?!\d{3}(?!\d))|(?<!\d),)+"
    if options.delimiter not in (None, ",", " ") or ";" in body:
        gap = rf"\s*{re.escape(options.delimiter or ';')}\s*"
    rows = [Row(line, [item for item in re.split(gap, items) if item]) for line, items in lines[first:]]
    return rows, [line for line, _ in lines[:first]]


def list_table(text: str, options: Options) -> RawTable:
    rows, titles = _items(text, options)
    _refuse_lost_space(text, rows, options)
    cells = objects(item for row in rows for item in row.cells)
    if len(cells) == 0:
        raise DataError("There are no numbers in the data. Check that this is the right file.")
    notes = [f"Skipped the text down to line {titles[-1]}."] if titles else []
    places = np.repeat([row.line for row in rows], [len(row.cells) for row in rows])
    return RawTable([""], [cells], places, notes=[*notes, f"Read a list of {len(cells):,} times."])


def _refuse_lost_space(text: str, rows: list[Row], options: Options) -> None:
    """In 11, 12,13, 14 a space may be missing."""
    if options.decimal is None and ";" not in text and re.search(r"\d[*+]?, +\d", text):
        for row in rows:
            for item in row.cells:
                if re.fullmatch(r"\d+,(?!\d{3}\b)\d+[*+]?", item):
                    raise DataError(
                        f"{quoted(item)} (line {row.line}) can be one number or two. Pass "
                        f"{option('decimal', ',')} for one, or {option('decimal', '.')} for two."
                    )


def looks_like_list(text: str, rows: Sequence[Row], layout: Layout, separator: str) -> bool:
    """Whether lines of several numbers are one wrapped list. In doubt they are columns, which need names."""
    body = rows[layout.body :]
    widths = [len(row.cells) for row in body]
    header = layout.header.cells if layout.header else []
    if layout.header and _LABEL.match(layout.header.text) and _starts_the_list(layout.header.text):
        header = []
    has_names = len(header) > 1 and (len(header) in widths or (layout.known and separator != " "))
    if has_names and separator != " ":
        return False
    if len(header) == 1 and layout.known and len(body) > 1 and max(widths) <= 2:
        return False
    lines, _ = _items("\n".join(text[:1_000_000].split("\n")[:PREVIEW_ROWS]), Options())
    items = [item for line in lines for item in line.cells]
    width = max((len(line.cells) for line in lines), default=0)
    if width < 2 or max(widths, default=2) < 2 or sum(map(is_number, items)) < 0.8 * len(items):
        return False
    if len(lines) == 1 and not has_names:
        _refuse_thousands(text)
        return items[1:] not in (["0"], ["1"])
    columns = [[line.cells[i] for line in lines if i < len(line.cells)] for i in range(width)]
    if any(len(cells) > 1 and set(cells) <= {"0", "1", "2"} for cells in columns[1:]):
        return False
    values = [number(clean(item), ".")[0] for item in items]
    marked = sum(any(cell.endswith(("*", "+")) for cell in cells) for cells in columns)
    ragged = len({len(line.cells) for line in lines}) > 1
    ascending = all(earlier <= later for earlier, later in pairwise(values))
    if has_names:  # or a title that happens to have as many words as a line has numbers
        return ascending and width > 2 and len(lines) > 2
    as_prose = re.search(r"\d[*+]?, *\n\s*\d.*[^,\s]\s*$", text[-2000:]) is not None
    return marked > 1 or as_prose or (width > 2 and ascending) or (width > 3 and (ragged or marked > 0))


def _refuse_thousands(text: str) -> None:
    """In 950,1,200,1,450 nothing shows which commas part the items."""
    found = re.search(
        r"(?<![\d.])\d{3},\d{1,2},\d{3}(?![\d.])|,0\d\d(?![\d.])|\A\s*(?:\d\d?,\d{3}(?:,|\s*\Z))+\Z", text
    )
    if found and not re.search(r"\d[*+]?,? +\d|;", text):
        raise DataError(
            f"The commas in {quoted(found[0].strip())} can part times or mark thousands. Put a space after "
            f"those that part times, or pass {option('layout', 'list')} if they all do."
        )
