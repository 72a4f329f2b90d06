"""Checks of the numbers and lists that entry points take. It imports no layer."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from statistics import NormalDist
from typing import Any

from jaxsurv._errors import DataError


def _number(value: Any) -> float:
    """`value` if it is one real number, and NaN, which fails every range check, if it is not."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    return value if isinstance(value, int) else float(value)


def whole_number(value: object, name: str, least: int, most: int) -> int:
    number = _number(value)
    if not least <= number <= most or number != int(number):
        raise DataError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r:.60}.")
    return int(number)


def checked_seed(seed: object) -> int:
    return whole_number(seed, "seed", 0, 2**64 - 1)


def fraction(value: object, name: str, *, allow_zero: bool = False) -> float:
    number = _number(value)
    if not (0 < number < 1 or (allow_zero and number == 0)):
        raise DataError(f"{name} must be a number between 0 and 1 (0.25 for 25%), not {value!r:.60}.")
    return float(number)


def normal_quantile(level: object) -> float:
    """The half-width, in standard errors, of a normal interval at a user's `level`."""
    return -NormalDist().inv_cdf((1 - fraction(level, "level")) / 2)


def positive_time(value: object, name: str) -> float:
    number = _number(value)
    if not 0 < number < 1e308:
        raise DataError(f"{name} must be a positive, finite time, not {value!r:.60}.")
    return float(number)


def is_list(value: object) -> bool:
    scalar = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not scalar


def listed(value: Any, name: str, *, allow_empty: bool = False) -> list[Any]:
    """The items of a list, or one value as a list of one."""
    items = list(value) if is_list(value) else [value]
    if not items and not allow_empty:
        raise DataError(f"{name} is an empty list. Give at least one value.")
    return items


def checked_levels(levels: object) -> tuple[float, ...]:
    return tuple(dict.fromkeys(fraction(level, "Each of levels") for level in listed(levels, "levels")))


def distinct(labels: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The labels, with " #2", " #3" and so on after any that has been used."""
    seen, result = set(taken), []
    for label in labels:
        candidate, copy = label, 1
        while candidate in seen:
            copy += 1
            candidate = f"{label} #{copy}"
        seen.add(candidate)
        result.append(candidate)
    return result


def removals(counts: object) -> tuple[int, ...]:
    return tuple(whole_number(count, "Each of removals", 0, 10**6) for count in listed(counts, "removals"))
