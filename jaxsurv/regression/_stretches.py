"""Rows that are the stretches of units whose covariates change in time."""

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.data._covariates import History, Observed
from jaxsurv.data._reading.options import quoted
from jaxsurv.data._sample import Sample, lifetimes_of
from jaxsurv.models._builtin.steps import MOST_STEPS

_NEARLY_ALL = 0.9
"""Rounded times can match by chance, and a stretch that lacks a variable has been left out."""


def joined_by_subject(observed: Observed, kind: str) -> Observed:
    """For accelerated times, one row a unit. A hazard needs no history, so its rows are only checked."""
    if (names := observed.subjects) is None:
        return observed
    sample, units = observed.sample, pd.factorize(names)[0]
    if kind not in ("aft", "ph") or sample.truncation is not None or sample.cause is not None:
        raise DataError(
            'subject= needs one formula, with kind="aft" or "ph", and no right truncation or competing '
            "causes."
        )
    entry = np.zeros(len(sample)) if sample.entry is None else sample.entry
    order = np.lexsort((sample.time, entry, units))
    entry, time, is_first = entry[order], sample.time[order], np.diff(units[order], prepend=-1) > 0
    before, is_last = np.where(is_first, 0.0, np.roll(time, 1)), np.roll(is_first, -1)
    apart, weights = ~np.isclose(entry, before, rtol=1e-9, atol=0), sample.weights[order]
    faults = {
        "has rows that overlap between {0:g} and {1:g}. A row runs from entry= to its time.": apart
        & (entry < before),
        "has a gap from {1:g} to {0:g}, in which its exposure is not known. Add a row for it.": apart
        & (kind == "aft"),
        "goes on from {0:g} after it has failed. Only its last row can end in a failure.": ~is_first
        & np.roll(sample._failed[order], 1),
        "changes its weight at {0:g}. Give all its rows the same.": ~is_first
        & (weights != np.roll(weights, 1))
        & (kind == "aft"),
    }
    for words, rows in faults.items():
        if rows.any():
            row = rows.argmax()
            raise DataError(
                f"The subject {quoted(str(names[order[row]]))} " + words.format(entry[row], before[row])
            )
    if kind == "ph":
        return observed
    values = observed.variables.iloc[order]
    begins = np.flatnonzero(is_first | (values != values.shift()).to_numpy(bool).any(axis=1))
    counts = np.bincount(units[order][begins])
    if counts.max() > MOST_STEPS:
        name = quoted(str(pd.unique(names)[counts.argmax()]))
        raise DataError(
            f"The subject {name} has {counts.max():,} different stretches, and the limit is {MOST_STEPS}. "
            "Merge some."
        )
    steps = np.arange(counts.max())
    picks = begins[(np.cumsum(counts) - counts)[:, None] + np.minimum(steps, counts[:, None] - 1)]
    # A stretch that only repeats the last may begin at any later time.
    last = order[is_last]
    changes = np.where(
        steps < counts[:, None], entry[picks], np.maximum(sample.time[last], sample.time.max())[:, None]
    )
    rows = lifetimes_of(sample).take(last)._replace(entry=None)
    whole = Sample.__new__(Sample)._fill(rows, sample.name, sample.unit, [*sample.notes], sample.resolution)
    history = History(observed.variables, order[picks], np.log(changes[:, 1:]))
    clusters = None if observed.clusters is None else pd.factorize(observed.clusters[last])[0]
    return Observed(whole, observed.variables.iloc[last], observed.place_word, clusters, 0, None, history)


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
