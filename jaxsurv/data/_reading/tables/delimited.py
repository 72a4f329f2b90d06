"""Text in columns: finding the separator or the widths, and splitting the rows."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from jaxsurv._errors import DataError, own_filters
from jaxsurv._lazy import pd
from jaxsurv.data._reading.cells import is_blank, is_number, is_value
from jaxsurv.data._reading.names import key, time_rank, unit_in
from jaxsurv.data._reading.numbers import decimal_for_all
from jaxsurv.data._reading.options import SEPARATORS, Options, option, quoted
from jaxsurv.data._reading.table import PREVIEW_ROWS, RawTable
from jaxsurv.data._reading.tables.header import Layout, Row, build_table, column_names, fill, find_layout
from jaxsurv.data._reading.tables.listing import list_table, looks_like_list

# pandas splits longer texts than this; the csv module, which knows each row's line, splits the rest.
BULK_CHARACTERS = 200_000
_ONE_COLUMN = "\x1f"
_TRIAL_ROWS, _TRIAL_CHARACTERS = 120, 200_000
_MOST_TITLE_LINES = 20
_WIDEST = 2000
_RULER = re.compile(r"[-=_+| ]*(?:---|===|___)[-=_+| ]*")


def text_table(text: str, options: Options) -> RawTable:
    if not text or text.isspace():
        raise DataError("The file is empty. Check that this is the right file.")
    separator = options.delimiter
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):  # Excel's convention
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    if options.layout == "list":
        return list_table(text, options)
    detected = separator is None
    separator = separator or (" " if options.layout == "fixed" else _find_separator(text, options))
    if separator in (" ", _ONE_COLUMN) and (aligned := fixed_width_rows(text, options)):
        table = build_table(aligned, find_layout(aligned, options), options)
        table.note("The columns were taken to have fixed widths.")
        return table
    if separator == " ":
        text = text.replace("\t", " ")
    rows = list(islice(_rows(text, separator), PREVIEW_ROWS))
    layout = find_layout(rows, options)
    if separator == " " and options.header is None:
        layout = _with_whole_names(text, rows, layout)
    if options.layout is None and not options.columns and looks_like_list(text, rows, layout, separator):
        return list_table(text, options)
    if detected and separator == "," and layout.header is None:
        _refuse_split_numbers(rows[layout.body :], options)

    first = _line(text, rows[layout.body].line) if rows[layout.body :] else ""
    names = column_names(rows, layout, delimited=True, quoted=bool(re.match(r'"\d+".*[,;\s][\d.]+\b', first)))
    table = build_table(rows, layout, options, names)
    table.separator = separator
    if len(text) <= BULK_CHARACTERS or not _fill_in_bulk(table, text, separator, options):
        body = list(_rows(text, separator))[layout.body :]
        fill(table, body)
        _reject_misaligned(table, body, separator)
    return table


def _line(text: str, number: int) -> str:
    return next(islice(re.finditer(r"^.*$", text, re.MULTILINE), number - 1, None))[0].strip()


def _with_whole_names(text: str, rows: list[Row], layout: Layout) -> Layout:
    """Between spaces, "Time (days)" is one name, and so is "Survival time" where wider gaps part names."""
    widths = {len(row.cells) for row in rows[layout.body :]}
    if layout.header is None or len(widths) != 1:
        return layout
    line = _line(text, layout.header.line)
    if len(layout.header.cells) > min(widths):
        for names in (re.split(r" {2,}", line), re.findall(r"[^\s(]+(?: ?\([^)]*\))?", line)):
            if {len(names)} == widths:
                return layout._replace(header=Row(layout.header.line, names))
    is_title = '"' not in line and re.search(r" (?:of|in|the|for|with) | \(", line)
    return Layout(None, layout.body) if is_title else layout


def _rows(text: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that are not blank. The csv module lets an unclosed quote swallow the lines after it."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
            taken.append(match[0].strip() + "\n" if separator == " " else match[0])
            yield taken[-1]

    line = 1
    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if strict and len(taken) > 1:
                next(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
                if _hides_rows(taken, separator, len(cells)):
                    raise csv.Error
            if not is_blank("".join(cells)):
                yield Row(line, cells)
            line += len(taken)
            taken.clear()
    except csv.Error:
        if strict:
            raise DataError(
                f'Line {line} opens a quote (") that runs over other rows, or has a very long cell. '
                "Correct it."
            ) from None


def _hides_rows(lines: list[str], separator: str, width: int) -> bool:
    """Whether the lines of one quoted cell are each a full row, as when " is used as a ditto mark."""
    rows = [line.rstrip("\n").split(separator) for line in lines if line.strip()]
    return width > 1 and all(len(row) >= width and any(map(is_value, row)) for row in rows)


def _find_separator(text: str, options: Options) -> str:
    def trial(separator: str) -> list[Row]:
        spaced = head.replace("\t", " ") if separator == " " else head
        return list(islice(_rows(spaced, separator, strict=False), _TRIAL_ROWS))

    head = text[:_TRIAL_CHARACTERS]
    whole = trial(_ONE_COLUMN)
    scores = {}
    for separator in SEPARATORS.values():
        if separator not in head and separator != " ":
            continue
        rows = trial(separator)
        data = [row for row in rows if any(map(is_value, row.cells))]
        split = [row for row in data if len(row.cells) > 1]
        if separator == " " and "," in scores and all(row.cells[0].endswith(",") for row in split):
            continue
        header = find_layout(rows, options) if options.header is None else Layout(None, 0)
        named = header.known if header.header and len(header.header.cells) > 1 else 0
        mostly_split = 2 * len(split) > max(len(data), sum(is_value(row.cells[0]) for row in whole))
        if mostly_split or (separator != " " and named > 1):
            digits = sum(len(cell.strip()) for row in split for cell in row.cells if is_value(cell))
            scores[separator] = (named > 0, separator not in ", ", len(split), digits)
    best = max(scores, key=scores.__getitem__, default=_ONE_COLUMN)
    return _ONE_COLUMN if best in ", " and _is_one_column(whole, best, options) else best


def _is_one_column(lines: list[Row], separator: str, options: Options) -> bool:
    """Whether commas or spaces are inside numbers, as in 1,5 and 12 500, and not between columns."""
    texts = [row.cells[0].strip() for row in lines]
    first = next((index for index, text in enumerate(texts) if is_number(text)), len(texts))
    body = texts[first:]
    if len(body) < 2 or sum(map(is_number, body)) < 0.8 * len(body):
        return False
    if name := next((text for text in reversed(texts[:first]) if any(map(str.isalpha, text))), None):
        has_unit = ", " in name and time_rank(name) == 2 and unit_in(name) is not None  # "Time, days"
        return separator == " " or "," not in name or has_unit
    if separator == "," or any(text.count(" ") > 2 for text in body):
        return separator == "," and options.decimal == ","
    if options.decimal is None and not options.columns:
        raise DataError(
            f"{quoted(next(text for text in body if ' ' in text))} can be one number or several. Pass "
            f"{option('decimal', '.')} for one a line, or {option('layout', 'list')} for a list of times."
        )
    return options.decimal is not None


def _refuse_split_numbers(body: list[Row], options: Options) -> None:
    """With no header, 12,5 is a number, or a time and a code. Only event codes settle that."""
    lines = [",".join(row.cells) for row in body]
    codes = {row.cells[-1] for row in body if len(row.cells) > 1}
    if options.columns or options.failure is not None or not all(map(is_number, lines)):
        return
    if not (codes <= {"0", "1"} or codes <= {"1", "2"}):
        raise DataError(
            f"{quoted(next(line for line in lines if ',' in line))} can be one number or two. Pass "
            f"{option('decimal', ',')} for decimal commas, {option('layout', 'list')} for a list of times, "
            f"or {option('time', 1)} for columns. If the commas mark thousands, add a header line."
        )


def _reject_misaligned(table: RawTable, body: list[Row], separator: str) -> None:
    width = len(table.names)
    too_long = [len(row.cells) > width and not is_blank("".join(row.cells[width:])) for row in body]
    reason = f"it has more than {width} cells; put quotes round any value that contains the separator"
    table.reject(np.array(too_long), None, reason)
    if separator == " ":
        # Between spaces nothing shows which cell is the missing one.
        table.reject(np.array([len(row.cells) < width for row in body]), None, f"it has under {width} cells")


def _fill_in_bulk(table: RawTable, text: str, separator: str, options: Options) -> bool:
    """Put all the rows in place of the first, by pandas's parser, unless some line is not simply one row."""
    names, first, notes = table.names, table.places[0], list[str]()
    start = 0
    for _ in range(first - 1):
        start = text.index("\n", start) + 1
    body = text[start:]
    decimal = options.decimal or decimal_for_all(replace(table, notes=notes))
    # pandas would drop a leading +, which may be meant as a mark of censoring.
    if decimal == separator or ("+" in body and re.search(r"\+(?<![\w.]\+)\d", body)):
        return False
    # Before 3.1, pandas reads 17 digits of a number, and counts leading zeros among them.
    if "00000000" in body and re.search(rf"0[{decimal or '.'}]0{{8,}}[1-9]", body):
        decimal = None
    labels = {key(label) for label in options.labels}
    texts = [i for i, name in enumerate(names) if labels & {key(name), str(i + 1)}]
    numeric = [i not in texts and all(map(is_number, table.preview(i) or "?")) for i in range(len(names))]
    data = body.encode(errors="replace")
    try:
        with own_filters():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if separator == " " else separator,
                names=range(len(names)),
                index_col=False,
                dtype=dict.fromkeys(texts, str),
                decimal=decimal or "\x1e",  # while the mark is in doubt, numbers that have one stay text
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values={i: ["", "NA" * is_numeric] for i, is_numeric in enumerate(numeric)},
                low_memory=False,  # in pieces, a column could be numbers in one and text in the next
            )
    except (ValueError, pd.errors.ParserWarning):
        return False
    if len(frame) != np.count_nonzero(np.frombuffer(data, np.uint8)[:-1] == ord("\n")) + 1:
        return False
    columns = [frame[column].to_numpy() for column in frame]
    places = np.arange(first, first + len(frame))
    gaps = pd.isna(columns[-1 if separator == " " else 0])
    if len(suspects := np.flatnonzero(gaps & pd.isna(columns[-1]) if gaps.any() else gaps)):
        lines = body.split("\n")
        found = [next(_rows(lines[row], separator), None) for row in suspects]
        if separator == " " and any(row and len(row.cells) < len(names) for row in found):
            return False
        blank = suspects[[row is None for row in found]]
        places, *columns = (np.delete(column, blank) for column in (places, *columns))
    table.columns, table.places = columns, places
    table.notes += notes
    return True


def fixed_width_rows(text: str, options: Options) -> list[Row] | None:
    """The rows, if the columns line up under a header and splitting at spaces would give other cells."""
    asked = options.layout == "fixed"
    if not asked and ("\t" in text or '"' in text or "  " not in text):
        return None
    # The head of a long file settles it, so that plain ones keep the quick parser.
    head = text[:_TRIAL_CHARACTERS]
    if head != text and not fixed_width_rows(head.rpartition("\n")[0], options):
        return None
    numbered = enumerate(map(str.rstrip, text.expandtabs().split("\n")), 1)
    lines = [(number, line) for number, line in numbered if line and not _RULER.fullmatch(line)]
    for first, (number, header) in enumerate(lines[: _MOST_TITLE_LINES + 1]):
        body, has_values = [line for _, line in lines[first + 1 :]], any(map(is_value, header.split()))
        is_header = not has_values if options.header is None else number == int(options.header)
        if not (is_header or (asked and has_values and not int(options.header or 0))):
            continue
        spans = _spans(header if is_header else None, body if is_header else [header, *body])
        rows = [Row(at, [line[start:end].strip() for start, end in spans]) for at, line in lines[first:]]
        # With a word for each name on every line, only an empty cell beside one of two words is news.
        even = {len(line.split()) for line in body} == {len(header.split())}
        if not asked and even and (len(spans) != len(header.split()) or all(all(row.cells) for row in rows)):
            return None
        if spans and (asked or _is_table(rows)):
            return [Row(at, [line.strip()]) for at, line in lines[:first]] + rows
    if asked:
        raise DataError(
            f"No columns line up in this text. Leave out {option('layout')}, or name its {option('header')}."
        )
    return None


def _filled(lines: list[str], width: int) -> np.ndarray:
    filled = np.zeros(width, bool)
    for start in range(0, len(lines), 1000):
        letters = np.array(lines[start : start + 1000], f"U{width}").view(np.uint32).reshape(-1, width)
        filled |= (letters > ord(" ")).any(axis=0)
    return filled


def _spans(header: str | None, body: list[str]) -> list[tuple[int, int]]:
    """The runs of places that some line fills. One space does not part a name, or a cell, from its rest."""
    width = max(map(len, [header or "", *body]))
    if not body or width > _WIDEST:
        return []
    named, filled = _filled([header or ""], width), _filled(body, width)
    spans: list[tuple[int, int]] = []
    for start, end in np.flatnonzero(np.diff(named | filled, prepend=False, append=False)).reshape(-1, 2):
        if header and spans and start == spans[-1][1] + 1:
            both = (slice(*spans[-1]), slice(start, end))
            if not all(named[part].any() and filled[part].any() for part in both):
                start = spans.pop()[0]
        spans.append((int(start), int(end)))
    return spans if len(spans) > 1 else []


def _is_table(rows: list[Row]) -> bool:
    """Whether every column but the first has a name, and no cell holds two numbers."""
    cells = [cell for row in rows[1:1000] for cell in row.cells]
    crowded = any(" " in cell and all(map(is_number, cell.split())) for cell in cells)
    return all(rows[0].cells[1:]) and not crowded and any(map(is_value, rows[1].cells))
