"""Predictions for new rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError, warn
from jaxsurv._lazy import pd
from jaxsurv.data._reading.options import joined
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._quantity import Quantity
from jaxsurv.estimation._uncertainty.contrasts import Kind, of_contrast
from jaxsurv.estimation._uncertainty.kinds import require_interval
from jaxsurv.estimation._uncertainty.tables import of_quantity
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.numerics._precision import Floats
from jaxsurv.regression._structure import Structure


def predicted(
    structure: Structure, fitted: Fitted, wanted: list[Quantity], rows: object, key: str, asked: Asked
) -> "pd.DataFrame":
    """One line for each row and value, in that order. A row that cannot be predicted gets NaN."""
    labels, usable, design = _coded(structure, rows)
    sizes = [quantity._size(fitted.terms, fitted.theta) for quantity in wanted]
    if not all(sizes):
        raise DataError("There is nothing to predict. Give one time or probability, or more.")
    require_interval(asked.method, fitted.lacks, len(labels) * sum(sizes))
    parts = [of_quantity(fitted, quantity, design, asked) for quantity in wanted]
    return _table(wanted, parts, labels, usable, key)


def contrasted(
    structure: Structure,
    fitted: Fitted,
    wanted: list[Quantity],
    sets: list[object],
    kind: Kind,
    average: bool,
    asked: Asked,
) -> "pd.DataFrame":
    """For one set of rows, its mean. For two, the second against the first."""
    labels, usable, designs = zip(*(_coded(structure, rows) for rows in sets), strict=True)
    if not all(map(len, designs)) or not all(quantity._points.size for quantity in wanted):
        raise DataError(
            "There is nothing to predict. Give a row with all its variables, and a time or a probability."
        )
    design, count = np.vstack(designs), len(designs[0]) * (len(sets) - 1)
    if average:
        picks, index, kept = np.arange(len(design))[None], pd.RangeIndex(1), np.zeros(1, np.intp)
    else:
        if len({*map(len, labels)} - {1}) > 1:
            raise DataError(
                f"The two sets have {len(labels[0]):,} and {len(labels[1]):,} rows, which cannot be paired. "
                "Give as many of each, or one row, or average=True."
            )
        places = [np.full(len(each), -1) for each in labels]
        places[0][usable[0]], places[1][usable[1]] = np.split(np.arange(len(design)), [count])
        picks, index, count = np.column_stack(np.broadcast_arrays(*places)), max(labels, key=len), 1
        picks = picks[kept := np.flatnonzero((picks >= 0).all(axis=1))]
    parts = [of_contrast(fitted, quantity, design, picks, count, kind, asked) for quantity in wanted]
    return _table(wanted, parts, index, kept, "quantity").drop(columns=["row"] * average)


def _coded(structure: Structure, rows: object) -> tuple["pd.Index", NDArray[np.intp], Floats]:
    """The rows' labels, the places of those that can be predicted, and their design."""
    variables = structure.variables_of(rows)
    complete = ~variables.isna().to_numpy(bool).any(axis=1)
    design, reasons = structure.design(variables[complete])
    unknown = np.zeros(len(design), bool)
    _warn_of(variables.index[~complete], "a variable of the formula is missing")
    for why, lost in reasons:
        _warn_of(variables.index[complete][lost & ~unknown], why)
        unknown |= lost
    return variables.index, np.flatnonzero(complete)[~unknown], design[~unknown]


def _table(
    wanted: list[Quantity],
    parts: list[dict[str, Any]],
    labels: "pd.Index",
    usable: NDArray[np.intp],
    key: str,
) -> "pd.DataFrame":
    sizes = [part["se"].shape[1] for part in parts]
    keys = np.concatenate([quantity._keys(key, size) for quantity, size in zip(wanted, sizes, strict=True)])
    columns = {"row": labels.repeat(keys.size), key: np.tile(keys, len(labels))}
    for name, first in parts[0].items():
        column = np.full((len(labels), keys.size), "none" if name == "interval" else np.nan, first.dtype)
        column[usable] = np.hstack([part[name] for part in parts])
        columns[name] = column.ravel()
    return pd.DataFrame(columns)


def _warn_of(rows: "pd.Index", why: str) -> None:
    if len(rows):
        warn(f"There is no prediction for row {joined(map(str, rows), limit=5)}, where {why}.")
