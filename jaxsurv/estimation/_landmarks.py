"""Rough summaries of a sample that guide the search: two quantiles, and a thinned copy."""

from typing import NamedTuple

import numpy as np

from jaxsurv.estimation._likelihood import Rows
from jaxsurv.estimation._problem import joined, take
from jaxsurv.numerics._precision import Flags, Floats

_SHARES = np.array([0.15, 0.85])


class Landmarks(NamedTuple):
    """For each sample, an early and a late failure time, and the cumulative hazard there."""

    log_time: Floats
    log_cumulative_hazard: Floats


def failure_times(rows: Rows) -> tuple[Floats, Flags]:
    """One log time a row (the middle of an interval), and whether the row is known to have failed."""
    if rows.log_upper is None:
        return rows.log_time, rows.event
    bounded = np.isfinite(rows.log_upper)
    middle = np.logaddexp(rows.log_time, rows.log_upper) - np.log(2)
    return np.where(bounded, middle, rows.log_time), rows.event | bounded


def landmarks(rows: Rows) -> Landmarks:
    log_time, failed = failure_times(rows)
    order = np.argsort(log_time, axis=1)
    log_time, weight = (np.take_along_axis(a, order, axis=1) for a in (log_time, rows.weight))
    deaths = weight * np.take_along_axis(failed, order, axis=1)
    jumps = deaths / np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]
    hazard = np.cumsum(jumps, axis=1) - jumps / 2
    share = np.cumsum(deaths, axis=1) / deaths.sum(axis=1, keepdims=True)
    places = (share[:, None, :] >= _SHARES[:, None]).argmax(axis=2)
    times, levels = (
        np.take_along_axis(log_time, places, axis=1),
        np.log(np.take_along_axis(hazard, places, axis=1)),
    )
    # Failures at a single time say nothing of the spread, so suppose the exponential's.
    widen = np.where(times[:, :1] == times[:, 1:], [-0.5, 0.5], 0.0)
    return Landmarks(times + widen, levels + widen)


def thinned(rows: Rows, count: int) -> Rows:
    """`count` weighted rows a sample, spread evenly over its failures and over its other rows."""
    parts = []
    for index in range(len(rows.weight)):
        sample = take(rows, index)
        log_time, failed = failure_times(sample)
        totals = np.bincount(failed, sample.weight, 2)
        order = np.argsort(log_time + failed * (np.ptp(log_time) + 1))
        importance = np.cumsum((sample.weight / totals[failed.astype(int)])[order])
        picked = order[np.searchsorted(importance, (np.arange(count) + 0.5) / count * importance[-1])]
        kinds = failed[picked].astype(int)
        weight = totals[kinds] / np.bincount(kinds)[kinds]
        weight *= kinds.sum() / totals[1]
        parts.append(take(take(sample, picked)._replace(weight=weight), None))
    result: Rows = joined(*parts)
    return result
