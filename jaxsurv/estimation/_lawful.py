"""Whether an estimate is a law. A likelihood sees only the data, and S may rise anywhere else.

F is read along a grid that is fine among the data, and widens until it has crossed the whole support. It must
stay within [0, 1], and never fall. No derivative is needed, so the check costs little beside a fit.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Family, over_rows
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._origin import is_valid_by_construction
from jaxsurv.numerics._batching import chunk_size, each_lane
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray, Floats

_POINTS_IN_A_BLOCK, _POINTS = 96, 1024
_REACH = 25.0
"""How far the grid passes the data, in log time."""
_TOLERANCE = 1e-6
"""The negative probability that is put down to rounding."""
_MOST_ROWS = 32


def _grid(first: Any, last: Any, ends: Sequence[Any] | None, count: int) -> Any:
    """Log times around those from `first` to `last`. They crowd towards the `ends` of a support."""
    xp = namespace(first, last, *(ends or ()))
    if ends is not None:
        lower, upper = ends
        margin = 1e-6 * (xp.minimum(upper, xp.exp(last)) - lower)
        ages = (xp.maximum(xp.exp(log_time) - lower, margin) for log_time in (first, last))
        first, last = (xp.log(age / xp.maximum(1 - age / (upper - lower), 1e-6)) for age in ages)
    width = xp.maximum((last - first) / 2, 0.05)
    steps = xp.exp(np.linspace(-1, 1, count) * xp.log(2 * (_REACH / width + 2)))
    grid = (first + last) / 2 + width * (steps - 1 / steps) / 2
    return grid if ends is None else xp.log(lower + 1 / (xp.exp(-grid) + 1 / (upper - lower)))


def _cdf(log_cdf: Any, log_sf: Any) -> Any:
    """F, from the tail that still has a logarithm when the other is negative."""
    xp = namespace(log_cdf, log_sf)
    return xp.where(xp.isnan(log_sf), xp.exp(log_cdf), 1 - xp.exp(log_sf))


def _shares(log_cdf: Any, log_sf: Any) -> Any:
    """F along a grid. It is NaN beyond where a tail has rounded to 0, since an overflow may follow."""
    xp, index = namespace(log_cdf, log_sf), np.arange(len(log_cdf))
    first = xp.max(xp.where((log_cdf == -np.inf) & (index < len(index) // 2), index, 0))
    last = xp.min(xp.where((log_sf == -np.inf) & (index >= len(index) // 2), index, len(index)))
    return xp.where((index >= first) & (index <= last), _cdf(log_cdf, log_sf), np.nan)


def _is_faulty(shares: Any) -> Any:
    xp = namespace(shares)
    return xp.any(xp.abs(shares - 0.5) > 0.5 + _TOLERANCE) | xp.any(shares[1:] < shares[:-1] - _TOLERANCE)


def needs_check(family: Family) -> bool:
    return not is_valid_by_construction(family.base)


def no_laws(family: Family, data: Data, theta: AnyArray) -> Array:
    """In a block's kernel, which estimates are no law. Rows that differ are tried at each slot's extremes."""
    row = family.row

    def on_grid(first: Array, last: Array, slots: Sequence[Array]) -> Array:
        grid = _grid(first, last, row.ends(*slots) if row.support else None, _POINTS_IN_A_BLOCK)
        tails = accelerated(jax.vmap(row.tails, (0, *[None] * len(slots))))(grid, *slots)
        return jnp.asarray(_is_faulty(_shares(*tails)))

    def lane(log_time: Array, at: Array) -> Array:
        first, last, slots = jnp.min(log_time), jnp.max(log_time), family.slots(at, data.design)
        # A spare row of a design repeats the last real one.
        extremes = [pick(slot) for slot in slots if jnp.ndim(slot) for pick in (jnp.argmin, jnp.argmax)]
        if not extremes:
            return on_grid(first, last, slots)
        chosen = [slot[jnp.stack(extremes)] if jnp.ndim(slot) else slot for slot in slots]
        return jnp.any(over_rows(lambda _, *own: on_grid(first, last, own), jnp.stack(extremes), chosen))

    known = ~jnp.isnan(theta[:, 0])
    found: Array = known & each_lane(lane, chunk_size(_POINTS_IN_A_BLOCK), known, data.rows.log_time, theta)
    return found


def why_no_law(family: Family, data: Data, theta: Floats) -> str | None:
    """For one fit, a caution that says where its density is negative, if it is anywhere."""
    if not needs_check(family) and not family.base.is_derived:
        return None
    rows, vectors = data.rows, _spread_rows(family.by_row(theta, data.design))
    ends = [column for column in (rows.log_time, rows.log_upper) if column is not None]
    times = np.concatenate(ends, axis=None)
    times = times[np.isfinite(times)]
    laws, derived = (Evaluator(family.row, vector) for vector in vectors), family.base.is_derived
    faults = (_fault(law, times.min(), times.max()) or (derived and law.disagreement) for law in laws)
    if (fault := next(filter(None, faults), None)) is None:
        return None
    remedy = "Narrow the ranges of the parameters, for example with .restrict()."
    if family.base.holds("spline"):
        remedy = "The spline is not monotone: use fewer knots, or place them where there are failures."
    return (
        f"The estimate of {family.base.name} is not a law{' for some rows' * (len(vectors) > 1)}: the fitted "
        f"survival function {fault}. Its log-likelihood cannot be compared with that of a law. {remedy}"
    )


def _spread_rows(slots: Floats) -> Floats:
    """Rows that cover the range of each slot."""
    varying = slots.T[np.ptp(slots, axis=0) > 0]
    places = np.linspace(0, len(slots) - 1, max(_MOST_ROWS // max(len(varying), 1), 2)).astype(int)
    return np.unique(slots[np.ravel([np.argsort(slot)[places] for slot in varying] or [0])], axis=0)


@np.errstate(all="ignore")
def _fault(evaluator: Evaluator, first: float, last: float) -> str | None:
    """The stretch on which S rises most, or else a place where it is out of range."""
    ends = tuple(np.array(evaluator.ends)) if evaluator.law.support else None
    grid = _grid(first, last, ends, _POINTS)
    shares = _shares(*evaluator.tails(grid))
    # A slow fall passes the tolerance only between points that lie further apart.
    if not any(_is_faulty(shares[::step]) for step in (1, _POINTS // _POINTS_IN_A_BLOCK)):
        return None
    grid, survival = grid[~np.isnan(shares)], 1 - shares[~np.isnan(shares)].clip(-1e100, 1e100)
    turns = np.flatnonzero(np.diff(np.diff(survival) > 0, prepend=False, append=False)).reshape(-1, 2)
    rises = np.diff(survival[turns])
    if not rises.max(initial=0.0) > _TOLERANCE:
        at = np.argmax(np.abs(survival - 0.5))
        return f"is {survival[at]:.7g} at t = {np.exp(grid[at]):.3g}, outside [0, 1]"
    start, end = turns[rises.argmax()]

    def turning_time(place: int, sign: int) -> str:
        finer = np.linspace(grid[max(place - 1, 0)], grid[min(place + 1, grid.size - 1)], 256)
        heights = np.nan_to_num(-sign * _cdf(*evaluator.tails(finer)), nan=-np.inf)
        return f"{np.exp(finer[heights.argmax()]):.3g}"

    where = f"between t = {turning_time(start, -1)} and {turning_time(end, 1)}"
    if np.abs(survival[: start + 1] - 1).max() < 1e-12:
        where = f"for t below {turning_time(end, 1)}"
    elif end == grid.size - 1 or survival[end] >= 1e100:
        where = f"for t above {turning_time(start, -1)}"
    top = f"to {survival[end]:.6g}" if survival[end] < 1e3 else "past 1"
    return f"increases from {survival[start]:.6g} {top}, so the density is negative {where}"
