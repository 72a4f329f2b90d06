"""The codes of causes of failure, as users write them."""

import re

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError
from jaxsurv._options import is_list

Causes = NDArray[np.str_]
"""Each row's code as text, which is empty for a censored row."""

_CENSORED = re.compile(
    r"|0|false|none|(right)?cens(or\w*)?|susp(ended|ension)?|surviv(ed|or)|withdrawn|lost(tofollowup)?|ongoing"
    r"|(still)?(alive|living|running|working)|no(failure|event)|notfailed|runout|endof(test|study)"
)
_MISSING = "<na>", "#n/a", "n/a", "null", "?"


def code_of(value: object) -> str:
    """One spelling for 1, 1.0 and " 1". A missing value is empty."""
    text = "" if value is None else str(value).strip()
    try:
        number = float(text)
    except ValueError:
        return "" if text.casefold() in _MISSING else text
    return "" if np.isnan(number) else str(int(number)) if number.is_integer() else text


def is_censored(code: str) -> bool:
    return bool(_CENSORED.fullmatch(re.sub(r"[\s_-]|\.$", "", code.casefold())))


def causes_of(cells: object) -> Causes:
    """Codes that differ only in letter case get the first one's spelling."""
    if not is_list(cells) or np.ndim(values := np.asarray(cells, object)) != 1:
        raise DataError("cause takes a list with one code for each row, and 0 for a censored one.")
    spellings: dict[str, str] = {}
    codes = {cell: code_of(cell) for cell in dict.fromkeys(map(str, values))}
    shown = {
        cell: "" if is_censored(code) else spellings.setdefault(code.casefold(), code)
        for cell, code in codes.items()
    }
    return np.array([shown[str(cell)] for cell in values], str)
