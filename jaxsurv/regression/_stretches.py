"""Whether rows that enter late are the later stretches of units whose covariates change in time."""

import numpy as np

from jaxsurv._lazy import pd
from jaxsurv.data._covariates import Observed

_NEARLY_ALL = 0.9
"""Rounded times can match by chance, and a stretch that lacks a variable has been left out."""


def changes_in_time(observed: Observed) -> bool:
    """Nearly all later rows begin where a censored row of their cluster ends, and some differ from it."""
    sample = observed.sample
    if sample.entry is None:
        return False
    clusters = np.zeros(len(sample), np.intp) if observed.clusters is None else observed.clusters
    later = sample.entry > pd.Series(sample.entry).groupby(clusters).transform("min").to_numpy()
    rows = observed.variables.set_axis(range(observed.variables.shape[1]), axis=1).assign(cluster=clusters)
    starts, ends = rows.assign(time=sample.entry)[later], rows.assign(time=sample.time)[~sample._failed]
    continued = _pairs(starts[["cluster", "time"]], ends[["cluster", "time"]])
    return bool(continued >= _NEARLY_ALL * len(starts) and continued > _pairs(starts, ends))


def _pairs(ones: "pd.DataFrame", others: "pd.DataFrame") -> int:
    """How many rows of one table can each be given an equal row of the other."""
    counts = [pd.util.hash_pandas_object(rows, index=False).value_counts() for rows in (ones, others)]
    return int(pd.concat(counts, axis=1, join="inner").min(axis=1).sum())
