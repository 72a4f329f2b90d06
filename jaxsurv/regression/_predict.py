"""Predictions for new rows."""

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._lazy import pd
from jaxsurv.data._reading.options import joined
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._quantity import Quantity
from jaxsurv.estimation._uncertainty.kinds import require_interval
from jaxsurv.estimation._uncertainty.tables import of_quantity
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.regression._structure import Structure


def predicted(
    structure: Structure, fitted: Fitted, wanted: list[Quantity], rows: object, key: str, asked: Asked
) -> "pd.DataFrame":
    """One line for each row and value, in that order. A row that cannot be predicted gets NaN."""
    variables = structure.variables_of(rows)
    sizes = [quantity._size(fitted.terms, fitted.theta) for quantity in wanted]
    if not all(sizes):
        raise DataError("There is nothing to predict. Give one time or probability, or more.")
    require_interval(asked.method, fitted.lacks, len(variables) * sum(sizes))
    complete = ~variables.isna().to_numpy(bool).any(axis=1)
    design, reasons = structure.design(variables[complete])
    unknown = np.zeros(len(design), bool)
    _warn_of(variables.index[~complete], "a variable of the formula is missing")
    for why, lost in reasons:
        _warn_of(variables.index[complete][lost & ~unknown], why)
        unknown |= lost
    usable = np.flatnonzero(complete)[~unknown]
    parts = [of_quantity(fitted, quantity, design[~unknown], asked) for quantity in wanted]
    keys = np.concatenate([quantity._keys(key, size) for quantity, size in zip(wanted, sizes, strict=True)])
    columns = {"row": variables.index.repeat(keys.size), key: np.tile(keys, len(variables))}
    for name, first in parts[0].items():
        column = np.full((len(variables), keys.size), "none" if name == "interval" else np.nan, first.dtype)
        column[usable] = np.hstack([part[name] for part in parts])
        columns[name] = column.ravel()
    return pd.DataFrame(columns)


def _warn_of(rows: "pd.Index", why: str) -> None:
    if len(rows):
        warn(f"There is no prediction for row {joined(map(str, rows), limit=5)}, where {why}.")
