"""An event column's codes: which of them are failures."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._checks import Flags
from jaxsurv.data._reading import _names as names
from jaxsurv.data._reading._cells import clean, label, number
from jaxsurv.data._reading._options import Codes, joined, listed, option, quoted
from jaxsurv.data._reading._table import Table

_TRUE, _FALSE = names.TRUE_WORDS | {"1"}, names.FALSE_WORDS | {"0"}
_WORDS = names.FAILURE_WORDS | names.CENSORED_WORDS


def code(cell: Any) -> str:
    """One spelling for 1, 1.0 and "1,00", and for "Dead" and "DEAD"."""
    for decimal in ".,":
        value, marked = number(cell, decimal)
        if not (math.isnan(value) or marked):
            return label(value)
    return str(cell).casefold()


def _word(text: str) -> str:
    """A code without its spaces, and without the number in a label such as "1:DECEASED"."""
    return re.sub(r"^\d\s*[:=]\s*(?=[a-z])|(?<=[a-z])[\s_-]+(?=[a-z])", "", text)


def explain_themselves(codes: set[str]) -> bool:
    """Whether the codes are words such as dead and alive. A lone letter may be anything: F is also female."""
    found = {_word(text) for text in codes}
    both = bool(found & names.FAILURE_WORDS) and bool(found & names.CENSORED_WORDS)
    return bool(found) and found <= _WORDS and (both or all(len(word) > 1 for word in found))


def are_flags(codes: set[str]) -> bool:
    return bool(codes) and (codes <= _TRUE | _FALSE or codes <= {"1", "2"} or explain_themselves(codes))


def _from_legend(name: str, codes: set[str]) -> set[str] | None:
    """The failure codes that a name such as "Status (0 = dead, 1 = alive)" states, if it does."""
    pairs = re.findall(r"(\w+)\s*[=:]\s*((?:no |right.)?\w+)", name.casefold())
    legend = {code(a): _word(b) for a, b in ((b, a) if b.isdecimal() else (a, b) for a, b in pairs)}
    if legend.keys() & codes and all(word in _TRUE | _FALSE for word in legend.values()):
        sense = names.event_sense(name)
        meaning = {text: (word in _TRUE) != (sense == "censored") for text, word in legend.items()}
    elif legend.keys() & codes and set(legend.values()) <= _WORDS:
        meaning = {text: word in names.FAILURE_WORDS for text, word in legend.items()}
    else:
        return None
    if len(meaning) == 1 and len(codes) == 2:
        meaning |= dict.fromkeys(codes - meaning.keys(), not next(iter(meaning.values())))
    return {text for text in codes if meaning[text]} if codes <= meaning.keys() else None


def _usual_failures(name: str, codes: set[str]) -> set[str] | None:
    """The failure codes by convention, or None if there is more than one reading."""
    sense = names.event_sense(name)
    if explain_themselves(codes) or (codes == {"f"} and sense != "censored" and names.key(name) == "state"):
        return {text for text in codes if _word(text) in names.FAILURE_WORDS}
    if re.search(r"\d\s*[=:]|[=:]\s*\d", name):
        return _from_legend(name, codes)
    if sense == "unclear" or codes == {"f"}:
        return None
    if codes <= _TRUE | _FALSE:
        return codes & (_FALSE if sense == "censored" else _TRUE)
    return {"2"} if codes == {"1", "2"} and sense != "censored" else None


def _given_failures(failure: Codes, codes: set[str], title: str) -> set[str]:
    if isinstance(failure, str):
        failure = (
            [failure] if code(clean(failure)) in codes and not failure[:1].isdigit() else failure.split(",")
        )
    given = {code(clean(item)) for item in (failure if isinstance(failure, Iterable) else [failure])}
    if codes <= _TRUE | _FALSE:  # 1, True and "yes" name the same flag
        given = {text for item in given for text in _synonyms(item) & codes or {item}}
    if not given or given - codes:
        raise DataError(
            f"{option('failure')} names {listed(sorted(given - codes)) or 'no code'}, but the codes in {title} "
            f"are {listed(sorted(codes))}."
        )
    return given


def _synonyms(text: str) -> frozenset[str]:
    return _TRUE if text in _TRUE else _FALSE if text in _FALSE else frozenset()


def read_events(table: Table, column: int, failure: Codes) -> Flags:
    """True for the failures. Rejects rows with no code, and notes the coding."""
    cells, index = table.distinct(column)
    texts = [None if cell is None else code(cell) for cell in cells]
    table.reject(np.array([text is None for text in texts])[index], column, "a value is needed")
    # A row of units or totals is reported as such; its cell here is not one more code.
    usable = np.flatnonzero(~table.rejected())
    counts = np.bincount(index[usable], minlength=len(cells))
    codes = {text for text, count in zip(texts, counts, strict=True) if text is not None and count}
    if not codes:
        return np.zeros(len(table), bool)
    name, title = table.names[column], table.title(column)
    failures = _usual_failures(name, codes) if failure is None else _given_failures(failure, codes, title)
    if failures is None:
        failures = _without_typos(table, column, texts, index, codes)
    if failures is None:
        rows = {
            text: usable[np.array([t == text for t in texts])[index[usable]]] for text in sorted(codes)[:8]
        }
        found = [f"{quoted(text)} ({len(at):,}, first on {table.place(at[0])})" for text, at in rows.items()]
        raise DataError(
            f"Cannot tell which codes in {title} are failures. It holds "
            f"{joined(found + ['others'] * (len(codes) > 8))}. Name the failure codes with {option('failure')}; "
            "every other code then counts as censored."
        )
    meanings = [(failures, "a failure"), (codes - failures, "censored")]
    coding = ", ".join(f"{listed(sorted(these), 'or')} is {meaning}" for these, meaning in meanings if these)
    if failure is None and codes == {"1", "2"} and failures == {"2"}:
        coding += f" (R's 1/2 coding; if it is the reverse, pass {option('failure', 1)})"
    table.notes.append(f"Events are from {title}: {coding}.")
    return np.array([text in failures for text in texts])[index]


def _without_typos(table: Table, column: int, texts: list[str | None], index: Any, codes: set[str]) -> Any:
    """Stray text among 0s and 1s is a bad value. A third number or word may be a real outcome."""
    stray = {text for text in codes if math.isnan(number(text, ".")[0])}
    rows = np.array([text in stray for text in texts])[index]
    if codes - stray != {"0", "1"} or not stray or 2 * rows.sum() > len(rows):
        return None
    failures = _usual_failures(table.names[column], codes - stray)
    if failures is not None:
        table.reject(rows, column, "not 0 or 1")
        codes -= stray
    return failures
