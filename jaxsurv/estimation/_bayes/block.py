"""The posteriors of a block of samples, as one kernel. It marks those that need the host's `Survey`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._bayes.approximations import approximated, tilts_of
from jaxsurv.estimation._bayes.density import Density, Posed
from jaxsurv.estimation._bayes.marginal import ABSOLUTE, MOST_HIDDEN, Loss, Reading, Weighted, tail_of
from jaxsurv.estimation._bayes.prior import Belief
from jaxsurv.estimation._bayes.sampler import LEAST_SHARE, sampled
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
    losses: tuple[Loss, ...]
    approximation: str | None
    rounds: tuple[int, ...]
    starts_near: bool


def rounds_for(size: int, level: float) -> tuple[int, ...]:
    """The points of each round. Each tail of an interval gets at least 20 of the last."""
    *pilots, last = (256, 1024) if size <= 2 else (512, 512, 2048 if size == 3 else 4096)
    return *pilots, max(last, min(power_above(int(40 / (1 - level))), 16384))


class Summaries(NamedTuple):
    estimates: AnyArray
    """(samples, losses, targets). NaN where there is none."""
    limits: AnyArray
    """(samples, kinds, targets, 2): equal-tailed, and then the shortest."""
    sound: AnyArray


@functools.partial(compiled, static_argnames="asked")
def summaries(asked: Wanted, posed: Posed, start: Array, marks: Any, level: Array, wanted: Array) -> Summaries:
    """`marks` holds the point and the ends of each target after the parameters."""
    belief, size = asked.belief, len(asked.belief.charts)
    spec = kernel_spec(belief.family, MLE, posed.data.rows.weight.shape[1], batch=True)
    # With three parameters a second mode may lie off every walk outwards.
    offsets = np.array([[0.0] * size] + [[(-1) ** (j == k) * 1.0 for j in range(size)] for k in range(size) if size > 2])
    x = coordinates_of(belief.charts, jnp.broadcast_to(start, (wanted.size, size))[:, None], posed.ends) + offsets
    lanes = jnp.broadcast_to(wanted[:, None], x.shape[:2])
    turns = 40 if not asked.starts_near else 10 if size <= 2 else 20
    climbs = walks(belief, spec, turns, posed, x, 0 * x, 0.0 * lanes, lanes)
    ends = jax.tree.map(lambda array: array[:, :, -1], climbs)
    modes, alone = jax.vmap(_best)(ends.spot, ends.in_order)
    lanes = jnp.broadcast_to(wanted[:, None], (wanted.size, 2 * size))
    trail = walks(belief, spec, 8 + 16 * size, posed, *outward(modes.x, modes.inverse), lanes)

    def lane(index: Array, mode: Array, cov: Array, along: Any, done: Array) -> Summaries:
        density = Density(belief, posed, index)
        cloud = sampled(density.at, mode, cov, asked.rounds, 0)
        curves, reach = Curves(*along, mode), cloud.reach()
        sound = (cloud.effective >= LEAST_SHARE * asked.rounds[-1]) & (curves.hidden(reach) <= MOST_HIDDEN)
        deep = jnp.max(jnp.where(curves.arrived, curves.drop, 0.0), axis=1) > 200 + 30 * density.weight
        sound &= jnp.all(curves.ended & (done | deep) & (belief.is_proper | ~curves.diverges()))
        estimates, limits = [], []
        for reading, (point, ends) in zip(asked.readings, [*((None, pair) for pair in density.ends), *marks], strict=True):
            position = reading.positions(density, point, ends, jnp.hstack([cloud.x, along[0].reshape(-1, size).T]))
            under = Weighted(reading, ends, position[: asked.rounds[-1]], cloud)
            table, fullest = under.binned_table()
            median, *intervals = under.limits(table, level)
            sound &= fullest < _FULLEST_BIN
            row = []
            for loss in asked.losses:
                if loss == ABSOLUTE:
                    row.append(median)
                    continue
                infinite, hidden = tail_of(reading, ends, curves, position[asked.rounds[-1] :].reshape(2 * size, -1), loss)
                value, largest = under.estimate(loss)
                sound &= infinite | ((largest < _LARGEST_TERM) & (hidden(reach) <= MOST_HIDDEN))
                row.append(jnp.where(infinite, np.nan, value))
            estimates.append(jnp.stack(row))
            limits.append(jnp.stack(intervals))
        return Summaries(jnp.stack(estimates, axis=1), jnp.stack(limits, axis=1), sound)

    along = trail.spot.x, trail.spot.height, trail.arrived, trail.stride
    columns = np.arange(wanted.size), modes.x, modes.inverse, along, trail.done[:, :, -1]
    found: Summaries = each_lane(accelerated(lane), 1, wanted, *columns)
    return found._replace(sound=found.sound & alone)


def _best(spots: Spot, in_order: Array) -> tuple[Spot, Array]:
    """The highest of a sample's modes, and whether it is the only one that matters."""
    found = in_order & (spots.gain < 1e-3)
    best: Spot = jax.tree.map(lambda array: array[jnp.argmax(jnp.where(found, spots.value, -np.inf))], spots)
    apart = jnp.max((spots.x - best.x) ** 2 / jnp.diagonal(best.inverse), axis=1) > SEPARATE**2
    return best, found.any() & ~jnp.any(found & apart & (spots.height > best.height + NEGLIGIBLE))
