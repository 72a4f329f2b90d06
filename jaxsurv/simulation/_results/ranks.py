"""The estimators of a study side by side, with their ranks, as papers print them."""

from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd

_MEASURES = {"mean": "mean", "bias": "bias", "mse": "MSE", "mre": "MRE"}


def side_by_side(estimates: "pd.DataFrame", keys: list[str]) -> "pd.DataFrame":
    """`keys` are the columns of `estimates` that tell its settings apart."""
    if estimates["true"].isna().all():
        raise DataError("Ranking estimators needs a study with methods, whose truth is in the fitted family.")
    methods = list(dict.fromkeys(estimates["method"]))
    rows: list[dict[str, Any]] = []

    def add(labels: dict[str, Any], values: Any, badness: Any = None) -> Any:
        """A method with no value ranks last, unless none has one."""
        ranks = np.full(len(methods), np.nan)
        if badness is not None and not np.isnan(badness).all():
            ranks = pd.Series(badness).rank(na_option="bottom").to_numpy()
        names = [*methods, *(f"{method}_rank" for method in methods)]
        rows.append(labels | dict(zip(names, [*values, *ranks], strict=True)))
        return np.nan_to_num(ranks)

    sums = []
    for setting, cell in estimates.groupby(keys, sort=False):
        where, total = dict(zip(keys, setting, strict=True)), np.zeros(len(methods))
        for parameter, part in cell.groupby("parameter", sort=False):
            for column, measure in _MEASURES.items():
                values = part[column].to_numpy(float)
                labels = where | {"parameter": parameter, "measure": measure}
                total += add(labels, values, None if column == "mean" else np.abs(values))
        if estimates["failed"].any():
            add(where | {"measure": "failed fits"}, cell.groupby("method", sort=False)["failed"].max())
        if total.any():
            add(where | {"measure": "sum of ranks"}, total, total)
            sums.append(total)
    if len(sums) > 1:
        add({"measure": "overall sum"}, np.sum(sums, axis=0), np.sum(sums, axis=0))
    return pd.DataFrame(rows).astype({"n": "Int64"})
