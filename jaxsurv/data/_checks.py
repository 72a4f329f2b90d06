"""Whatever a user passes as a column, as an array of numbers."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_NOT_NUMBERS = {
    "M": "dates. Subtract the start date and divide by a unit, or use js.read with start= and end=",
    "m": "durations. Divide them by a unit, such as np.timedelta64(1, 'D')",
    "U": "text. Give numbers, or let js.read interpret the file or DataFrame",
    "S": "text. Give numbers, or let js.read interpret the file or DataFrame",
    "c": "complex numbers. Give real numbers",
}


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` that imports nothing: an instance can exist only if its module is already loaded."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def is_table(source: object) -> bool:
    """Whether this is a frame of any library, a dict of columns or a structured array."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    return isinstance(source, Mapping) or any(hasattr(type(source), name) for name in ("columns", "schema"))


def as_column(values: Any, label: str, *, allow_flags: bool = False) -> Floats:
    """A private one-dimensional float64 copy, with NaN where a value is missing or masked."""
    if isinstance(values, set | frozenset | Mapping):
        raise DataError(
            f"{label} is a {type(values).__name__}. Give a list or array, one value for each row."
        )
    try:
        array = np.asarray(list(values) if isinstance(values, Iterator) else values)
    except ValueError:
        raise DataError(f"{label} has rows of unequal length. Give a flat list of numbers.") from None
    kind = array.dtype.kind
    if kind == "O" and any(isinstance(item, str | bytes) for item in array.flat):
        kind = "U"
    if kind in _NOT_NUMBERS:
        raise DataError(f"{label} holds {_NOT_NUMBERS[kind]}.")
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        found = f"has shape {array.shape}" if array.ndim else f"is a single {type(values).__name__}"
        raise DataError(f"{label} {found}. Give a flat list or array, one value for each row.")
    if kind == "b" and not allow_flags:
        raise DataError(f"{label} holds true/false values, not numbers. Check the order of the arguments.")
    if kind == "O" and "pandas" in sys.modules:
        array = np.where(sys.modules["pandas"].isna(array), np.nan, array)
    try:
        column = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{label} holds values that are not numbers. Give real numbers.") from None
    if is_instance(values, "numpy.ma", "MaskedArray"):
        column[np.ma.getmaskarray(values).ravel()] = np.nan
    return column


def as_columns(**given: Any) -> dict[str, Floats]:
    """The arguments that are not None, as columns whose rows line up."""
    first = next(iter(given))
    columns = {
        label: as_column(values, label, allow_flags=label == "event")
        for label, values in given.items()
        if values is not None or label == first
    }
    for label, column in columns.items():
        if len(column) != len(columns[first]):
            raise DataError(
                f"{first} has {len(columns[first])} values but {label} has {len(column)}. "
                "Give them the same length: one value for each row."
            )
    indexes = [values.index for values in given.values() if is_instance(values, "pandas", "Series")]
    if any(not index.equals(indexes[0]) and index.isin(indexes[0]).all() for index in indexes[1:]):
        raise DataError(
            "The Series have the same index in different orders, so their rows do not line up. "
            "Take them from one DataFrame, or pass .to_numpy() to pair them by position."
        )
    return columns


def check_events(column: Floats, weights: Floats | None) -> None:
    bad = (column != 1) & (column != 0) & (weights is None or weights != 0)
    if bad.any():
        one_two = np.isin(column, (1, 2)).all()
        remedy = "For R's 1/2 coding pass event == 2." if one_two else "Recode it, or remove such rows."
        raise DataError(
            f"{locate('event', column, bad)}, but an event flag is 1 (or True) for a failure "
            f"and 0 (or False) for a censored row. {remedy}"
        )


def locate(label: str, column: Floats, rows: Flags) -> str:
    """Such as "time[3] is -1 (the first of 2 such rows)"."""
    first, count = int(rows.argmax()), int(rows.sum())
    others = f" (the first of {count:,} such rows)" if count > 1 else ""
    return f"{label}[{first}] is {column[first]:.12g}{others}"
