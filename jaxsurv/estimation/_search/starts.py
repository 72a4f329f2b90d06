"""Starting points for any law: a seeded spread of shapes, each moved to where the data lie.

Only quantiles are used, because their logarithms stay finite where a likelihood overflows. Their slopes
are finite differences: a start need not be exact, and this way nothing more is compiled.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.estimation._local.problem import Indices, joined, take
from jaxsurv.estimation._local.walls import OUTWARDS, outermost
from jaxsurv.models._constraints import Restricted, unrestricted
from jaxsurv.models._evaluator import ends_at, mapped
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._batching import each_entry, in_pieces
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._logspace import tails_of_log_cumulative_hazard
from jaxsurv.numerics._precision import AnyArray, Flags, Floats

_SHARES = np.array([0.15, 0.85])


class Landmarks(NamedTuple):
    """For each sample, an early and a late failure time, and the cumulative hazard there."""

    log_time: Floats
    log_cumulative_hazard: Floats


def failure_times(rows: Rows) -> tuple[Any, Any]:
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
    times = np.take_along_axis(log_time, places, axis=1)
    levels = np.log(np.take_along_axis(hazard, places, axis=1))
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
    return joined(*parts)


MAX_STARTS = 96
_SPREADS = (0.3, 1.0, 1.0, 2.0, 1.0, 3.0)
_PROBES = np.log([0.002, 0.01, 0.03, 0.1, 0.3, 0.7, 1.4, 2.5, 5.0])
_MATCHING_STEPS = 20
_MISFIT_STARTS = 3
_END_GAPS = (0.2, 0.03, 1.0, 0.1, 0.004, 4.0, 0.5)
"""How far outside the data an end of the support starts, in units of their spread."""

Chart = Callable[[Floats], Floats]
"""Unbounded coordinates -> parameters."""


class _Design(NamedTuple):
    chart: Chart
    points: Floats
    drift: Floats
    """The change in coordinates that multiplies all times by e; zero where there is none."""
    spread_factor: Floats


@functools.partial(kernel, static_argnames="law")
def _quantile_kernel(law: Law, log_hazard: Array, theta: Array) -> Array:
    return each_entry(
        lambda y, at: law.log_quantile(*tails_of_log_cumulative_hazard(y), *at), log_hazard, theta
    )


def _log_quantiles(law: Law, theta: Floats, log_hazard: Floats) -> Floats:
    """For parameters (..., p) and log cumulative hazards (..., k), the log times (..., k)."""
    shape = np.broadcast_shapes((*theta.shape[:-1], 1), log_hazard.shape)
    levels = np.broadcast_to(log_hazard, shape).ravel()
    flat = np.broadcast_to(theta[..., None, :], (*shape, theta.shape[-1])).reshape(levels.size, -1)
    size = 256 if levels.size <= 8192 else 8192
    return np.reshape(in_pieces(functools.partial(_quantile_kernel, law), size, levels, flat), shape)


def _with_slopes(function: Callable[[Floats], Floats], points: Floats) -> tuple[Floats, Floats]:
    """Values (m, k) and Jacobians (m, k, p)."""
    size, step = points.shape[1], 1e-5
    values = function(points + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])[:, None])
    return values[0], np.moveaxis(values[1 : size + 1] - values[size + 1 :], 0, -1) / (2 * step)


def _chart(law: Law, signs: Floats | None) -> Chart:
    """A real parameter is its own coordinate, as a location is; or, given signs, it scales as a rate does."""
    ranges = map(unrestricted, law.constraints.values())
    opened = Coordinates(replace(c, closed_lower=False, closed_upper=False) for c in ranges)

    def chart(x: Floats) -> Floats:
        line = x if signs is None else signs * np.exp(x)
        return np.where(opened.is_line, line, opened.parameters(x, np.ones_like(x)))

    return chart


def _confined(law: Law, chart: Chart) -> Chart:
    """`chart`, stopped just inside each restriction, where a regression's links are still finite."""
    ends = np.tile([-np.inf, np.inf], (len(law.names), 1))
    for index, allowed in enumerate(law.constraints.values()):
        if isinstance(allowed, Restricted):
            pair = np.array([allowed.lower, allowed.upper])
            margin = 1e-3 * np.minimum(np.abs(np.nan_to_num(pair, posinf=0, neginf=0)), pair[1] - pair[0])
            ends[index] = pair - OUTWARDS * np.maximum(margin, 1e-100)
    return lambda x: np.clip(chart(x), *ends.T)


def _drift(law: Law, chart: Chart, points: Floats) -> Floats:
    values, slopes = _with_slopes(lambda x: _log_quantiles(law, chart(x), _PROBES), points)
    known = np.asarray(np.isfinite(slopes).all(axis=2))
    drift = np.linalg.pinv(np.where(known[..., None], slopes, 0.0), rcond=1e-7).sum(axis=2)
    # Most laws have a drift of whole numbers; removing its noise makes their starts equal in all units.
    drift = np.where(np.abs(drift - drift.round()) < 1e-3, drift.round(), drift)
    later = _log_quantiles(law, chart(points + 5 * drift), _PROBES)
    missed = np.where(known, np.abs(later - values - 5), 0.0)
    exact = known.any(axis=1) & (missed.max(axis=1) < 0.05)
    return np.where(exact[:, None], drift, 0.0)


@functools.lru_cache(maxsize=256)
def _design(law: Law, seed: int) -> _Design:
    generator = np.random.default_rng(seed)
    size = len(law.names)
    points = generator.standard_normal((MAX_STARTS, size)) * np.resize(_SPREADS, MAX_STARTS)[:, None]
    spread_factor = np.exp(generator.standard_normal(MAX_STARTS) * np.resize([0, 0.2, 0.6, 0.2], MAX_STARTS))
    with np.errstate(all="ignore"):
        for signs in (None, np.ones(size)):
            chart = _chart(law, signs)
            drift = _drift(law, chart, points)
            scalable = drift.any(axis=1)
            if scalable.mean() > 0.25:
                drift[~scalable] = np.median(drift[scalable], axis=0)
                return _Design(chart, points, drift, spread_factor)
            if not Coordinates(map(unrestricted, law.constraints.values())).is_line.any():
                break
    return _Design(_chart(law, None), points, np.zeros_like(points), spread_factor)


def with_units(law: Law) -> Flags:
    """The parameters that change with the unit of time. A law without a scale has none."""
    drifts = [np.median(np.abs(_design(part, 0).drift), axis=0) for part in _causes(law)]
    return np.asarray(np.any(drifts, axis=0))


def _causes(law: Law) -> list[Law]:
    """A sum of hazards hides the parts' own scales, so each is examined alone."""
    return list(law.causes.values()) if law.causes else [law]


def has_scale(law: Law) -> bool:
    """Whether a change of the unit of time stays inside the family, its restrictions apart."""
    return all(_design(part, 0).drift.any() for part in _causes(law))


def suits_any_unit(law: Law) -> bool:
    """Whether it has a scale, and no restriction on a parameter that has a unit."""
    restricted = Coordinates(law.constraints.values()).is_restricted
    return has_scale(law) and not (with_units(law) & restricted).any()


def starting_points(law: Law, rows: Rows, count: int, seed: int) -> Floats:
    """Parameters of shape (samples, count, p). Fewer starts are the first of more."""
    if law.causes and rows.cause is not None:
        return _by_cause(law, rows, count, seed)
    design, marks = _design(law, seed), landmarks(rows)
    samples, confined = len(marks.log_time), _confined(law, design.chart)
    x, drift = (np.tile(array[:count], (samples, 1)) for array in (design.points, design.drift))
    log_time, levels = (np.repeat(array, count, axis=0) for array in marks)
    kind = np.tile(np.arange(count), samples)
    centre = log_time.mean(axis=1)
    spread = np.ptp(log_time, axis=1) * design.spread_factor[kind]
    with np.errstate(all="ignore"):
        own = _log_quantiles(law, design.chart(x), levels).mean(axis=1)
        # A cured share can put a level out of a start's reach. An early quantile still gives its unit.
        if (lost := ~np.isfinite(own)).any():
            own[lost] = _log_quantiles(law, design.chart(x[lost]), _PROBES[1:2])[:, 0]
        x += np.nan_to_num(centre - own, posinf=0, neginf=0)[:, None] * drift
        origin = np.zeros(len(x))
        if movers(law).either:
            x = _clear_of_data(law, design.chart, x, _end_targets(law, rows, marks, count))
            # What is left to match is the time since the lower end.
            origin = ends_at(law, confined(x))[0]
            ages = _log_ages(log_time, origin)
            centre, spread = ages.mean(axis=1), np.ptp(ages, axis=1) * design.spread_factor[kind]
        # Matching the spread too gives better starts but more alike ones, so every fifth keeps its shape.
        matched = (kind % 5 != 4) | ~drift.any(axis=1)
        x[matched] = _matched(law, confined, *(a[matched] for a in (x, levels, origin, centre, spread)))
        theta = confined(x)
        return (mapped(law.ordered, theta) if law.ordered else theta).reshape(samples, count, -1)


@np.errstate(all="ignore")
def _by_cause(law: Law, rows: Rows, count: int, seed: int) -> Floats:
    """Each cause places the parameters that it depends on, and sees the other failures as censored."""
    starts = np.zeros(len(law.names))
    for number, part in enumerate(_causes(law), 1):
        chart, points = _design(part, seed)[:2]
        slopes = _with_slopes(lambda x: _log_quantiles(part, chart(x), _PROBES), points)[1]  # noqa: B023
        own = starting_points(part, rows._replace(event=rows.event & (rows.cause == number)), count, seed)
        starts = np.where(np.any(np.abs(slopes) > 0, axis=(0, 1)) | (number == 1), own, starts)
    return starts


def family_starts(family: Family, rows: Rows, design: AnyArray | None, count: int, seed: int) -> Floats:
    """The same for the `base` of a family. Each of several samples places its own parameters."""
    if not family.parts:
        return starting_points(family.base, rows, count, seed)
    assert design is not None
    starts = np.empty((len(rows.weight), count, family.own))
    for group, (law, places) in enumerate(family.parts):
        own = take(rows, (slice(None), np.flatnonzero(design[: rows.weight.shape[1], 0] == group)))
        starts[..., places] = starting_points(law, own, count, seed) if places else 0.0
    return starts


def quantile_misfit(law: Law, rows: Rows, log_time: Floats, levels: Floats) -> float:
    """How closely the law can have the log cumulative hazards `levels` at `log_time`, per range of those."""
    design, marks = _design(law, 0), landmarks(rows)
    x, least = design.points[:_MISFIT_STARTS], np.inf
    with np.errstate(all="ignore"):
        own = _log_quantiles(law, design.chart(x), marks.log_cumulative_hazard).mean(axis=1)
        shift = np.nan_to_num(marks.log_time.mean() - own, posinf=0, neginf=0)
        x = x + shift[:, None] * design.drift[: len(x)]
        for _ in range(2 * _MATCHING_STEPS):
            gap, slopes = _with_slopes(lambda at: _log_quantiles(law, design.chart(at), levels) - log_time, x)
            usable = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(gap).all(axis=1)
            x, gap, slopes = x[usable], gap[usable], slopes[usable]
            least = min(least, np.abs(gap).max(axis=1).min(initial=np.inf))
            step = -(np.linalg.pinv(slopes, rcond=1e-9) @ gap[..., None])[..., 0]
            if np.abs(step).max(initial=0.0) < 1e-7:
                break
            x = x + step / np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True) / 1.5)
    return float(least / np.ptp(log_time))


def _log_ages(log_time: Floats, origin: Floats) -> Floats:
    return log_time + np.log1p(-origin[:, None] * np.exp(-log_time)) if origin.any() else log_time


def _end_targets(law: Law, rows: Rows, marks: Landmarks, count: int) -> Floats:
    """For each start, log times outside the data at which to put the two ends."""
    gaps = np.ptp(np.exp(marks.log_time), axis=1)[:, None] * np.resize(_END_GAPS, count)
    outer = outermost(law, rows)[:, None]
    return np.concatenate(outer + OUTWARDS * np.log1p(gaps[..., None] * np.exp(-outer)))


def _clear_of_data(law: Law, chart: Chart, x: Floats, targets: Floats) -> Floats:
    """Shortest Newton steps that put each moving end at its target, unless it is at 0 or infinity."""
    moving = np.array([bool(indices) for indices in movers(law)])
    for _ in range(_MATCHING_STEPS):
        log_ends, slopes = _with_slopes(lambda at: np.log(np.moveaxis(ends_at(law, chart(at)), 0, -1)), x)
        counts = moving & np.isfinite(log_ends - targets) & np.isfinite(slopes).all(axis=2)
        miss = np.where(counts, targets - log_ends, 0.0)
        if np.abs(miss).max() < 1e-10:
            break
        step = (np.linalg.pinv(np.where(counts[..., None], slopes, 0.0)) @ miss[..., None])[..., 0]
        x = x + step / np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True) / 3)
    return x


def _matched(
    law: Law, chart: Chart, x: Floats, levels: Floats, origin: Floats, centre: Floats, spread: Floats
) -> Floats:
    """Shortest Gauss-Newton steps towards two quantiles with this centre and spread, as log ages.

    They leave the ends of the support where they are.
    """
    best, least = x.copy(), np.full(len(x), np.inf)
    active = np.arange(len(x))
    for _ in range(_MATCHING_STEPS):

        def misfit(points: Floats, active: Indices = active) -> Floats:
            ages = _log_ages(_log_quantiles(law, chart(points), levels[active]), origin[active])
            low, high = np.moveaxis(ages, -1, 0)
            offset = ((low + high) / 2 - centre[active]) / spread[active]
            return np.stack([offset, np.log((high - low) / spread[active])], -1)

        gap, slopes = _with_slopes(misfit, x[active])
        slopes[..., movers(law).either] = 0.0
        error = np.hypot(np.arcsinh(gap[:, 0]), gap[:, 1])
        # One parameter seldom matches both quantiles, so it stops when it no longer gains.
        hopeful = (error < least[active] - 0.01) | (x.shape[1] > 1)
        closer = active[error < least[active]]
        best[closer], least[closer] = x[closer], error[error < least[active]]
        going = (error > 0.05) & hopeful & np.isfinite(slopes).all(axis=(1, 2))
        active, gap, slopes = active[going], gap[going], slopes[going]
        if not active.size:
            break
        gram = slopes @ slopes.transpose(0, 2, 1)
        gram += np.eye(2) * (1e-6 * gram + 1e-9)
        step = -(slopes.transpose(0, 2, 1) @ np.linalg.solve(gram, gap[..., None]))[..., 0]
        x[active] += step / np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True) / 1.5)
    return best
