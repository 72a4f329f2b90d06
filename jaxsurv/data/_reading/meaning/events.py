"""An event column's codes: which are failures, and which are censored on which side."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv._options import is_list
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import Kind, clean, label, number
from jaxsurv.data._reading.options import Codes, Options, joined, listed, option, quoted
from jaxsurv.data._reading.table import RawTable

_TRUE, _FALSE = names.TRUE_WORDS | {"1"}, names.FALSE_WORDS | {"0"}
_WORDS = names.FAILURE_WORDS | names.CENSORED_WORDS
_SIDES = {
    **dict.fromkeys(["leftcensored", "<", "<=", "≤"], Kind.LEFT),
    **dict.fromkeys(["intervalcensored", "interval"], Kind.INTERVAL),
    **dict.fromkeys(["right", ">", ">=", "≥"], Kind.RIGHT),
}
_EXACT = {"=", "none", "notcensored", "complete", "detect", "detected"}
_LIMIT_FLAGS = ("below limit", "detection_limit")
_NO_SIDE = {"censored", "censor", "cens", "c"}
_BLANK = "blank"
_COMPETING = " If a censored code is a competing risk, 1 - Kaplan-Meier overstates the cumulative incidence."
# Keys such as "0 = dead, 1 = alive", in a column's name or near the table.
_OUTCOMES = {word for word in names.FAILURE_WORDS | names.CENSORED_WORDS if len(word) > 1}
_MEANING = rf"(?:not?\W|non\W?|right\W)?(?:{'|'.join(sorted(_OUTCOMES))}|yes|no|true|false)\b(?!\Wfree)"
_PAIR = re.compile(
    rf"\b(\d)\s*(?:[-=:]|if|for|means)?\s*({_MEANING})|\b({_MEANING})\s*[=:]\s*(\d)\b(?!\s*[=:])"
)
_EDGE_ROWS = 30


def code(cell: object) -> str:
    """One spelling for 1, 1.0 and "1,00", and for "Dead" and "DEAD"."""
    for decimal in ".,":
        value, marked = number(cell, decimal)
        if not (math.isnan(value) or marked):
            return label(value)
    return str(cell).casefold().rstrip(".")


def _word(text: str) -> str:
    """A code without its spaces, and without the number in a label such as "1:DECEASED"."""
    return re.sub(r"^\d+\s*[:=]\s*(?=[a-z])|(?<=[a-z])[\s_-]+(?=[a-z])", "", text)


def explain_themselves(codes: set[str]) -> bool:
    """Whether the codes are words such as dead and alive. A lone letter may be anything: F is also female."""
    found = {_word(text) for text in codes}
    both = bool(found & names.FAILURE_WORDS) and bool(found & names.CENSORED_WORDS)
    return bool(found) and found <= _WORDS and (both or all(len(word) > 1 for word in found))


def sides(name: str, codes: set[str]) -> dict[str, Kind]:
    """The codes that name a side of censoring. "Left" needs company, since patients leave studies too."""
    found = {text: _SIDES[_word(text)] for text in codes if _word(text) in _SIDES}
    found |= {text: Kind.LEFT for text in codes if names.NOT_DETECTED.fullmatch(text)}
    company = {"right", "interval", "intervalcensored", "exact"} & set(map(_word, codes))
    if "left" in codes and (company or re.search("cens.*(type|side|kind)|censoring", names.key(name))):
        found["left"] = Kind.LEFT
    return found


def name_sides(name: str, codes: set[str]) -> bool:
    """Whether these are kinds of censoring, and not the left and right of eyes or North Dakota's initials."""
    found = sides(name, codes)
    if names.event_sense(name) is None and (codes <= {"left", "right", "none"} or found.keys() <= {"nd"}):
        return False
    return bool(found) and all(_word(text) in _WORDS | _EXACT for text in codes - found.keys())


def are_flags(codes: set[str]) -> bool:
    return bool(codes) and (codes <= _TRUE | _FALSE or codes <= {"1", "2"} or explain_themselves(codes))


def usual_failures(name: str, codes: set[str]) -> set[str] | None:
    """The failure codes by convention, or None if there is more than one reading."""
    sense = names.event_sense(name)
    if explain_themselves(codes) or (codes == {"f"} and sense != "censored" and names.key(name) == "state"):
        return {text for text in codes if _word(text) in names.FAILURE_WORDS}
    if has_key(name):
        return failures_in_key(name, codes)
    # "Vital status: yes" can be either outcome.
    if sense == "unclear" or codes == {"f"} or (_asks_if_alive(name) and not codes <= {"0", "1", "2"}):
        return None
    if codes <= _TRUE | _FALSE:
        return codes & (_FALSE if sense == "censored" else _TRUE)
    as_in_r = codes == {"1", "2"} and name and sense != "censored" and not names.is_question(name)
    return {"2"} if as_in_r else None


def _asks_if_alive(name: str) -> bool:
    return bool({"vital", "survival", "surv"} & set(names.words(name)))


def _usual_among_rest(name: str, codes: set[str], sided: set[str]) -> set[str] | None:
    """The failure codes, once the `sided` ones are known. None if there is more than one reading."""
    rest, sense = codes - sided, names.event_sense(name)
    if all(_word(text) in _WORDS | _EXACT for text in rest):
        return {text for text in rest if _word(text) in names.FAILURE_WORDS | _EXACT}
    if len(rest) > 1:
        known = sense in ("failure", "censored") and rest <= _TRUE | _FALSE
        return usual_failures(name, rest) if known else None
    # One code is the other outcome: a survivor where each unit was inspected once, or else a measured value.
    asks_if_failed = names.is_question(name) or names.key(name) in ("detected", "detect", "cracked")
    flags_censoring = names.hint(name) in _LIMIT_FLAGS or re.search("cens|flag|qual", names.key(name))
    if sided <= _TRUE and asks_if_failed and not flags_censoring:
        return set()
    if sided <= _FALSE:
        return set() if sense == "censored" else rest if sense == "failure" or asks_if_failed else None
    return rest if flags_censoring or (rest == {_BLANK} and not sided <= _TRUE) else None


def _given_codes(name: str, failure: Codes, codes: set[str], table: RawTable, column: int) -> set[str]:
    if isinstance(failure, str) and failure.lower() == "none" and "none" not in codes:
        return set()
    if isinstance(failure, str) and (code(clean(failure)) not in codes or failure[:1].isdigit()):
        failure = failure.split(",")
    items: Any = failure if is_list(failure) else [failure]
    given = {code(clean(item) if clean(item) is not None else item) or _BLANK for item in items}
    given = {text for item in given for text in _synonyms(item, codes, table.codes.get(column, {})) or {item}}
    if not given or given - codes:
        raise DataError(
            f"{option(name)} names {listed(sorted(given - codes)) or 'no code'}, but the codes in "
            f"{table.title(column)} are {listed(sorted(codes))}."
        )
    return given


def _synonyms(item: str, codes: set[str], labels: dict[str, Any]) -> set[str]:
    """A label is also named by its code in the file, and 1, True and "yes" name the same flag."""
    if codes <= _TRUE | _FALSE and item in _TRUE | _FALSE:
        return codes & (_TRUE if item in _TRUE else _FALSE)
    named = (text for text, value in labels.items() if item in (code(value), code(text).split(": ")[-1]))
    return {item} & codes or {code(clean(text)) for text in named}


def _codes_by_row(
    table: RawTable, column: int, options: Options
) -> tuple[list[str | None], NDArray[np.intp]]:
    """The column's different codes (None where missing), and each row's index among them."""
    cells, index = table.distinct(column)
    texts = [None if cell is None else code(cell) for cell in cells]
    if set(texts) == {None}:  # * is Minitab's missing value, unless nothing else is there
        stars = np.array([str(cell).strip() == "*" for cell in table.columns[column]])
        texts, index = ([None, "*"], stars.astype(np.intp)) if stars.any() else (texts, index)
    # Beside a single code, an empty cell is as likely to be the other outcome as to be missing.
    given = set(filter(None, texts))
    keeps_blanks = not options.drop_invalid or options.failure in ("", _BLANK) or options.left is not None
    only_signs = all(names.NOT_DETECTED.fullmatch(text) or re.fullmatch("[<>≤≥]=?", text) for text in given)
    if given and (only_signs or (len(given) == 1 and keeps_blanks)):
        texts = [text or _BLANK for text in texts]
    return texts, index


def read_kinds(table: RawTable, column: int, options: Options, left: Codes) -> NDArray[np.int8]:
    """Each row's `Kind`. Rejects rows with no code, and notes the coding."""
    texts, index = _codes_by_row(table, column, options)
    table.reject(np.array([text is None for text in texts])[index], column, "a value is needed")
    # A row of units or totals is reported as such; its cell here is not one more code.
    usable = ~table.rejected()
    counts = np.bincount(index[usable] if table.problems else index, minlength=len(texts))
    codes = {text for text, count in zip(texts, counts, strict=True) if text is not None and count}
    if not codes:
        return np.zeros(len(table), np.int8)
    name, title, failure = table.names[column], table.title(column), options.failure
    kinds = sides(name, codes)
    if left is not None:
        kinds |= dict.fromkeys(_given_codes("left", left, codes, table, column), Kind.LEFT)
    failures: set[str] | None
    if failure is not None:
        failures = _given_codes("failure", failure, codes, table, column)
    elif kinds:
        failures = _usual_among_rest(name, codes, set(kinds))
    else:
        failures = usual_failures(name, codes)
        failures = _without_typos(table, column, texts, index, codes) if failures is None else failures
    doubtful = set() if left is not None else _may_be_left(name, codes - kinds.keys(), failures)
    if failures is None or doubtful - {"left", "l"}:
        shown = sorted(codes)[:8]
        rows = {text: np.flatnonzero(np.array([t == text for t in texts])[index] & usable) for text in shown}
        found = [f"{quoted(text)} ({len(at):,}, first on {table.place(at[0])})" for text, at in rows.items()]
        raise DataError(
            f"Cannot tell what the codes in {title} mean. It holds "
            f"{joined(found + ['others'] * (len(codes) > 8))}. {_advice(codes, doubtful, options)}"
        )
    if failure is None and (remark := contradiction(table, column, codes - kinds.keys(), failures)):
        raise DataError(
            f"The remark {quoted(remark)} goes against the usual meaning of the codes in {title}. "
            f"Name the failure codes with {option('failure')}."
        )
    for text in codes - kinds.keys():
        one_sided = _word(text) in names.CENSORED_WORDS - _NO_SIDE or names.is_question(name)
        kinds[text] = Kind.FAILED if text in failures else Kind.RIGHT if one_sided else Kind.CENSORED
    if column != table.cause_column or not codes <= {"failed", "censored"}:
        _note_coding(table, column, kinds, by_convention=failure is None and left is None)
    if doubtful:
        table.caution(
            f"In {title}, {listed(doubtful)} was taken to be right-censored. If it means left-censored, pass "
            f"{option('left', min(doubtful))}; if not, give that option as none."
        )
    return np.asarray(np.array([kinds.get(text or "", Kind.FAILED) for text in texts], np.int8)[index])


def _may_be_left(name: str, codes: set[str], failures: set[str] | None) -> set[str]:
    """Codes that would be taken for something else, although they often mean left censoring."""
    if names.hint(name) in _LIMIT_FLAGS:
        return codes & _TRUE
    return (codes & {"left", "l", *["-1"] * (len(codes) > 2)}) - (failures or set())


def _advice(codes: set[str], doubtful: set[str], options: Options) -> str:
    if "-1" in doubtful and codes <= {"-1", "0", "1", "2"} and options.failure is None:
        failure = option("failure", "0,2" if "2" in codes else 0)
        return (
            f"If 0 is a failure, 1 right-censored and -1 left-censored, as in SurPyval, pass {failure} and "
            f"{option('left', -1)}. Otherwise give those options your own codes."
        )
    if doubtful:
        return (
            f"If {quoted(min(doubtful))} means left-censored, pass {option('left', min(doubtful))}. If no "
            f"code does, give that option as none, and name the failure codes with {option('failure')}."
        )
    if options.left is not None:
        return f"Name the codes of any other failures with {option('failure')}, or give that option as none."
    counts = len(codes) > 3 and all(map(str.isdecimal, codes))
    return (
        f"Name the failure codes with {option('failure')}, and any codes of left censoring with "
        f"{option('left')}; every other code then counts as right-censored.{_COMPETING * (len(codes) > 2)}"
    ) + f" If the column counts failures, name it with {option('failed')} instead." * counts


def _note_coding(table: RawTable, column: int, kinds: dict[str, Kind], *, by_convention: bool) -> None:
    name, title = table.names[column], table.title(column)
    meanings = {
        "a failure": [Kind.FAILED],
        "left-censored": [Kind.LEFT],
        "interval-censored": [Kind.INTERVAL],
        "censored": [Kind.RIGHT, Kind.CENSORED],
    }
    codes = {meaning: sorted(text for text in kinds if kinds[text] in of) for meaning, of in meanings.items()}
    coding = ", ".join(f"{listed(these, 'or')} is {meaning}" for meaning, these in codes.items() if these)
    if by_convention and (codes["censored"], codes["a failure"]) == (["1"], ["2"]):
        coding += f" (R's 1/2 coding; if it is the reverse, pass {option('failure', 1)})"
    table.note(f"Events are from {title}: {coding}.{_COMPETING * (len(codes['censored']) > 1)}")
    if by_convention and _asks_if_alive(name) and kinds.keys() == {"0", "1"} and not has_key(name):
        failures = listed(codes["a failure"])
        table.caution(f"In {title}, {failures} was taken to be a failure. {option('failure')} sets that.")


def flagged(table: RawTable, column: int) -> NDArray[np.float64]:
    """For a column that flags left censoring: 1 where it is set, 0 where it is not, NaN for other values."""

    def value(cell: object) -> float:
        text = code(cell)
        if text in _TRUE | {"x", "u", "left", "censored"} or sides("", {text}).get(text) == Kind.LEFT:
            return 1
        return 0.0 if text in _FALSE | _EXACT | {"exact", "observed", "uncensored"} else math.nan

    return table.each(column, value)


def _without_typos(
    table: RawTable, column: int, texts: list[str | None], index: NDArray[np.intp], codes: set[str]
) -> set[str] | None:
    """Stray text among 0s and 1s is a bad value. A third number or word may be a real outcome."""
    stray = {text for text in codes if math.isnan(number(text, ".")[0])}
    rows = np.array([text in stray for text in texts])[index]
    if codes - stray != {"0", "1"} or not stray or "left" in stray or 2 * rows.sum() > len(rows):
        return None
    failures = usual_failures(table.names[column], codes - stray)
    if failures is not None:
        table.reject(rows, column, "not 0 or 1")
        codes -= stray
    return failures


def _pairs(text: str) -> list[tuple[str, str]]:
    return [(match[1] or match[4], match[2] or match[3]) for match in _PAIR.finditer(text[:2000].casefold())]


def _is_failure(meaning: str, yes_is_failure: bool | None) -> bool | None:
    if meaning in names.TRUE_WORDS | names.FALSE_WORDS:
        return None if yes_is_failure is None else (meaning in names.TRUE_WORDS) == yes_is_failure
    word = re.sub(r"^(?:not?\W|non\W?|right\W)", "", meaning)
    negated = word != meaning and not meaning.startswith("right")
    return (word in names.FAILURE_WORDS) != negated if word in _OUTCOMES else None


def has_key(name: str) -> bool:
    """Whether a name says more about its codes than its first words do."""
    remark = re.search(r"[(\[].*", name.casefold())
    words = set(re.findall(r"[a-z]+", remark[0] if remark else ""))
    against = names.FAILURE_WORDS if names.event_sense(name) == "censored" else names.CENSORED_WORDS
    explains = remark is not None and re.search(r"\d\W*[a-z]{3}", remark[0]) is not None
    return explains or bool(words & _OUTCOMES & against or _pairs(name) or re.search(r"\d\s*=|=\s*\d", name))


def failures_in_key(name: str, codes: set[str]) -> set[str] | None:
    """The failure codes that a name such as "Status (0 = dead, 1 = alive)" states, if it does."""
    sense = names.event_sense(name)
    # "Censor (1 = yes)" answers a question, although "censor" alone is coded both ways.
    yes_is_failure = {"failure": True, "censored": False}.get(sense or "")
    if names.key(name) == "censor":
        yes_is_failure = False
    key = {code: _is_failure(meaning, yes_is_failure) for code, meaning in _pairs(name)}
    if None in key.values() or not key.keys() & codes:
        return None
    if len(key) == 1 and len(codes) == 2:
        key |= dict.fromkeys(codes - key.keys(), not next(iter(key.values())))
    if not codes <= key.keys() or (len(key) > 1 and len(set(key.values())) == 1):
        return None
    return {code for code in codes if key[code]}


def contradiction(table: RawTable, column: int, codes: set[str], failures: set[str]) -> str | None:
    """A remark above, beside or under the table that gives some code the opposite meaning."""
    texts = table.remarks + table.names[:column] + table.names[column + 1 :]
    for index, cells in enumerate(table.columns):
        edge = 1 if table.names[index] and index else _EDGE_ROWS
        texts += [cell for cell in [*cells[:edge], *cells[-_EDGE_ROWS:]] if isinstance(cell, str)]
    for text in texts:
        for code, meaning in _pairs(text):
            if code in codes and _is_failure(meaning, None) == (code not in failures):
                return text
    return None
