"""The posteriors of a block of samples, as one kernel. It marks those that need the host's `Survey`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.estimation._bayes.density import Density, Posed
from jaxsurv.estimation._bayes.marginal import MOST_HIDDEN, Axis, Reading, Weighted
from jaxsurv.estimation._bayes.prior import Belief
from jaxsurv.estimation._bayes.sampler import LEAST_SHARE, Cloud, sampled
from jaxsurv.estimation._bayes.survey import NEGLIGIBLE, SEPARATE, coordinates_of
from jaxsurv.estimation._bayes.walk import Curves, Spot, outward, walks
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._local.kernels import kernel_spec
from jaxsurv.numerics._batching import each_lane, power_above
from jaxsurv.numerics._compile import compiled
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray

_LARGEST_TERM, _FULLEST_BIN = 0.02, 0.1


class Wanted(NamedTuple):
    """What a block of posteriors is compiled for. `readings` begin with the parameters."""

    belief: Belief
    readings: tuple[Reading, ...]
    approximation: str | None
    rounds: tuple[int, ...]
    starts_near: bool


def rounds_for(size: int, level: float) -> tuple[int, ...]:
    """The points of each round. Each tail of an interval gets at least 20 of the last."""
    *pilots, last = (256, 1024) if size <= 2 else (512, 512, 2048 if size == 3 else 4096)
    return *pilots, max(last, min(power_above(int(40 / (1 - level))), 16384))


class Summaries(NamedTuple):
    estimates: AnyArray
    """(samples, targets, losses). NaN where there is none."""
    limits: AnyArray
    """(samples, targets, kinds, 2): equal-tailed, and then the shortest."""
    sound: AnyArray


@functools.partial(compiled, static_argnames="asked")
def summaries(
    asked: Wanted, posed: Posed, start: Array, marks: Any, tilts: Array, level: Array, wanted: Array
) -> Summaries:
    """`marks` holds the point and the ends of each target after the parameters."""
    belief, size = asked.belief, len(asked.belief.charts)
    spec = kernel_spec(belief.family, MLE, posed.data.rows.weight.shape[1], batch=True)
    # With three parameters a second mode may lie off every walk outwards.
    offsets = np.array(
        [[0.0] * size] + [[(-1) ** (j == k) * 1.0 for j in range(size)] for k in range(size) if size > 2]
    )
    x = (
        coordinates_of(belief.charts, jnp.broadcast_to(start, (wanted.size, size))[:, None], posed.ends)
        + offsets
    )
    lanes = jnp.broadcast_to(wanted[:, None], x.shape[:2])
    turns = 40 if not asked.starts_near else 10 if size <= 2 else 20
    climbs = walks(belief, spec, turns, posed, x, 0 * x, 0.0 * lanes, lanes)
    ends = jax.tree.map(lambda array: array[:, :, -1], climbs)
    modes, alone = jax.vmap(_best)(ends.spot, ends.in_order)
    lanes = jnp.broadcast_to(wanted[:, None], (wanted.size, 2 * size))
    trail = walks(belief, spec, 8 + 16 * size, posed, *outward(modes.x, modes.inverse), lanes)

    def weighed(
        index: Array, mode: Array, cov: Array, along: Any, done: Array
    ) -> tuple[Cloud, Array, Array, Array]:
        density = Density(belief, posed, index)
        cloud, curves = sampled(density.at, mode, cov, asked.rounds, 0), Curves(*along, mode)
        sound = (cloud.effective >= LEAST_SHARE * asked.rounds[-1]) & (
            curves.hidden(cloud.reach()) <= MOST_HIDDEN
        )
        deep = jnp.max(jnp.where(curves.arrived, curves.drop, 0.0), axis=1) > 200 + 30 * density.weight
        sound &= jnp.all(curves.ended & (done | deep) & (belief.is_proper | ~curves.diverges()))
        points, own = (
            jnp.hstack([cloud.x, along[0].reshape(-1, size).T]),
            [*((None, pair) for pair in density.ends), *marks],
        )
        positions = [
            reading.positions(density, *mark, points)
            for reading, mark in zip(asked.readings, own, strict=True)
        ]
        return cloud, jnp.stack(positions), jnp.stack([ends for _, ends in own]), sound

    def lane(index: Array, mode: Array, cov: Array, along: Any, done: Array) -> Summaries:
        cloud, positions, ends, sound = accelerated(weighed)(index, mode, cov, along, done)
        found = _of_targets(asked.readings, cloud, Curves(*along, mode), positions, ends, tilts, level)
        return found._replace(sound=sound & jnp.all(found.sound))

    along = trail.spot.x, trail.spot.height, trail.arrived, trail.stride
    columns = np.arange(wanted.size), modes.x, modes.inverse, along, trail.done[:, :, -1]
    found: Summaries = each_lane(lane, 1, wanted, *columns)
    return found._replace(sound=found.sound & alone)


def _of_targets(
    readings: tuple[Reading, ...],
    cloud: Cloud,
    curves: Curves,
    positions: Array,
    ends: Array,
    tilts: Array,
    level: Array,
) -> Summaries:
    """Loops over the targets and the losses, so that the time to compile does not grow with them."""
    count, reach = len(cloud.weight), cloud.reach()
    kinds = [reading._replace(source=0, may_be_infinite=False) for reading in readings]
    distinct = [*dict.fromkeys(kinds)]

    def target(kind: Array, may_be_infinite: Array, position: Array, ends: Array) -> Summaries:
        shown = functools.partial(lax.switch, kind, [accelerated(each.shown) for each in distinct])
        axis = Axis(shown, ends, may_be_infinite)
        under, tail = (
            Weighted(axis, position[:count], cloud),
            axis.tail(curves, position[count:].reshape(curves.held.shape)),
        )
        table, fullest = under.binned_table()
        median, *intervals = under.limits(table, level)

        def estimate(tilt: Array) -> tuple[Array, Array]:
            (value, largest), (infinite, hidden) = under.estimate(tilt), tail(tilt, reach)
            sound, averages = (largest < _LARGEST_TERM) & (hidden <= MOST_HIDDEN), jnp.any(tilt != 0)
            return jnp.where(
                averages, jnp.where(infinite, np.nan, value), median
            ), ~averages | infinite | sound

        estimates, sound = lax.map(accelerated(estimate), tilts)
        return Summaries(estimates, jnp.stack(intervals), jnp.all(sound) & (fullest < _FULLEST_BIN))

    flags = (
        np.array([*map(distinct.index, kinds)]),
        np.array([reading.may_be_infinite for reading in readings]),
    )
    found: Summaries = lax.map(lambda own: target(*own), (*flags, positions, ends))
    return found


def _best(spots: Spot, in_order: Array) -> tuple[Spot, Array]:
    """The highest of a sample's modes, and whether it is the only one that matters."""
    found = in_order & (spots.gain < 1e-3)
    best: Spot = jax.tree.map(lambda array: array[jnp.argmax(jnp.where(found, spots.value, -np.inf))], spots)
    apart = jnp.max((spots.x - best.x) ** 2 / jnp.diagonal(best.inverse), axis=1) > SEPARATE**2
    return best, found.any() & ~jnp.any(found & apart & (spots.height > best.height + NEGLIGIBLE))
