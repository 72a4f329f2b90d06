"""Follow the held maximum away from an estimate, until r or r* reaches a given value.

One search serves a single fit, where NumPy takes its turns, and a study's block, where it is a compiled loop.
"""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from jaxsurv.estimation._uncertainty import rstar
from jaxsurv.estimation._uncertainty.rstar import Roots
from jaxsurv.estimation._uncertainty.surface import Aim, Scaled, Summit, Surface
from jaxsurv.numerics._batching import select
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray

_TURNS = 60
_RETREATS = 6
_FURTHEST = 200.0
"""A root that has not arrived this far out on a log scale never does."""


class _Trials(NamedTuple):
    """Each lane's search: the next position, the last sound one, and the bracket so far."""

    trial: AnyArray
    last: AnyArray
    last_gap: AnyArray
    low: AnyArray
    high: AnyArray
    retreats: AnyArray
    x: AnyArray
    trend: AnyArray
    found: AnyArray
    going: AnyArray


@np.errstate(all="ignore")
def crossings(
    surface: Surface,
    function: Scaled | None,
    aim: Aim,
    summit: Summit,
    goal: AnyArray,
    wanted: AnyArray,
    modified: bool | Array,
    tolerance: float,
) -> Any:
    """For each lane, the position at which minus the root reaches its `goal`, by a guarded secant method.

    It is an end of the range where the root never gets there, and NaN where it could not be followed.
    """
    xp, zero = namespace(wanted, aim.step), 0.0 * wanted

    def turn(state: tuple[Any, Roots, _Trials]) -> tuple[Any, Roots, _Trials]:
        """The first turn of r* looks beside the estimate, to know later whether it has broken down."""
        count, beside, search = state
        looking = xp.logical_and(modified, count == 0)
        target = rstar.off_centre(xp.where(looking, 1e-9 * goal, search.trial))
        # Where moving the target alone has left the law behind, the other parameters move with it.
        ahead = search.x + search.trend * (search.trial - search.last)[:, None]
        ahead = xp.clip(ahead, surface.home.lower, surface.home.upper)
        held = surface.held(function, aim, search.going, select(search.retreats > 0, ahead, search.x), target)
        here, rest = surface.roots(summit, held, search.going & modified), search.trial - target
        beside = jax.tree.map(functools.partial(xp.where, looking), here, beside)
        gap = -xp.where(modified, rstar.trusted(here, beside), here.r) - goal + rest
        after = _advanced(search, aim, gap, held.position + rest, held.x, tolerance)
        return count + 1, beside, select(search.going & ~looking, after, search)

    def runs(state: tuple[Any, Roots, _Trials]) -> Any:
        return state[2].going.any() & (state[0] <= _TURNS)

    reach = 2 / xp.abs(aim.step)
    trial = xp.clip(xp.clip(goal, -reach, reach), aim.lowest, aim.highest)
    at_an_end = wanted & (xp.where(goal < 0, aim.lowest, aim.highest) == 0)
    going, found = wanted & ~at_an_end & xp.isfinite(trial + aim.centre), xp.where(at_an_end, 0.0, np.nan)
    bracket = zero - np.inf, zero + np.inf
    state = (
        0,
        Roots(zero, zero),
        _Trials(trial, zero, zero - goal, *bracket, zero, surface.home.x, 0 * surface.home.x, found, going),
    )
    if xp is not np:
        return lax.while_loop(runs, turn, state)[2].found
    while runs(state):
        state = turn(state)
    return state[2].found


def _advanced(search: _Trials, aim: Aim, gap: Any, position: Any, x: Any, tolerance: float) -> _Trials:
    """After a trial that came to rest at `position`, where the root passed its goal by `gap`."""
    xp, step = namespace(gap), abs(aim.step)
    trial = xp.asarray(search.trial)
    low, high = xp.where(gap < 0, trial, search.low), xp.where(gap > 0, trial, search.high)
    sound, following = xp.isfinite(gap), _next_trial(search, gap, low, high, step)
    arrived = (abs(gap) < tolerance) | ((high - low < tolerance) & (abs(gap) < max(1e-3, 100 * tolerance)))
    short = sound & (gap * trial < 0) & xp.isinf(high - low)
    end = xp.where(trial < 0, aim.lowest, aim.highest)
    # A quantity that stays far behind its target has met a closed end of its range.
    stuck = short & (abs(trial - position) > 0.5 * abs(trial) + 1)
    escaped = short & ((trial == end) | (abs(trial) * step > _FURTHEST))
    # The last secant step is taken unchecked.
    best = position + xp.where(abs(following - trial) < 10 * tolerance, following - trial, 0.0)
    found = xp.where(arrived | stuck, best, xp.where(escaped, end, np.nan))
    retreats = search.retreats + ~sound
    going = ~(arrived | stuck | escaped) & (retreats <= _RETREATS) & (high - low >= tolerance)
    trend = select(
        sound & (trial != search.last), (x - search.x) / (trial - search.last)[:, None], search.trend
    )
    last, last_gap, x = select(sound, (trial, gap, x), (search.last, search.last_gap, search.x))
    trial = xp.clip(xp.where(sound, following, (last + trial) / 2), aim.lowest, aim.highest)
    return _Trials(trial, last, last_gap, low, high, retreats, x, trend, found, going)


def _next_trial(search: _Trials, gap: Any, low: Any, high: Any, step: Any) -> Any:
    """A secant step of bounded length, or the middle of the bracket where that would leave it or crawl."""
    xp, (trial, last, last_gap) = namespace(gap), search[:3]
    move, reach = -gap * (trial - last) / (gap - last_gap), xp.abs(trial) + xp.minimum(1, 2 / step)
    move = xp.where(move * gap < 0, xp.clip(move, -reach, reach), -xp.sign(gap) * reach)
    slow = xp.isfinite(high - low) & (xp.abs(gap) > 0.7 * xp.abs(last_gap))
    return xp.where((trial + move > low) & (trial + move < high) & ~slow, trial + move, (low + high) / 2)
