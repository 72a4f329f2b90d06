"""The posteriors of a block of samples, as one kernel. It marks those that need the host's `Surveyor`."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.estimation._bayes.density import LogPosterior, Posed, coordinates_of
from jaxsurv.estimation._bayes.marginal import MOST_HIDDEN, Axis, Weighted
from jaxsurv.estimation._bayes.prior import Belief
from jaxsurv.estimation._bayes.sampler import LEAST_SHARE, Cloud, sampled
from jaxsurv.estimation._bayes.targets import Group, Mark, grouped, over
from jaxsurv.estimation._bayes.walk import NEGLIGIBLE, SEPARATE, Curves, Spot, aside, outward, walks
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._lawful import needs_check, no_laws
from jaxsurv.estimation._local.kernels import kernel_spec
from jaxsurv.estimation._uncertainty.gauges import Gauge
from jaxsurv.numerics._batching import each_lane
from jaxsurv.numerics._compile import compiled
from jaxsurv.numerics._cpu.lowering import accelerated
from jaxsurv.numerics._precision import AnyArray

_LARGEST_TERM, _FULLEST_BIN = 0.02, 0.1
"""A larger share of an average in one point, or of the mass in one bin, leaves too few points to judge by."""


class Workload(NamedTuple):
    """What a block of posteriors is compiled for. `gauges` are those of the quantities."""

    belief: Belief
    gauges: tuple[Gauge, ...]
    rounds: tuple[int, ...]
    starts_near: bool


class Summaries(NamedTuple):
    estimates: AnyArray
    """(samples, targets, losses). NaN where there is none."""
    limits: AnyArray
    """(samples, targets, kinds, 2): equal-tailed, and then the shortest."""
    sound: AnyArray
    modes: AnyArray | None = None


@functools.partial(compiled, static_argnames="work")
def summaries(
    work: Workload, posed: Posed, start: Array, marks: Any, tilts: Array, level: Array, wanted: Array
) -> Summaries:
    belief, size, count = work.belief, len(work.belief.charts), wanted.size
    spec = kernel_spec(belief.family, MLE, posed.data.rows.weight.shape[1], batch=True)
    # With three parameters, a second mode may lie off every walk outwards.
    offsets = np.vstack([np.zeros(size), 1 - 2 * np.eye(size)])[: 1 if size <= 2 else None]
    x = coordinates_of(belief.charts, jnp.broadcast_to(start, (count, 1, size)), posed.ends) + offsets
    lanes = jnp.broadcast_to(wanted[:, None], x.shape[:2])
    turns = 40 if not work.starts_near else 10 if size <= 2 else 20
    ends = jax.tree.map(
        lambda array: array[:, :, -1], walks(belief, spec, turns, posed, (x, 0 * x, 0.0 * lanes), lanes)
    )
    modes, alone = jax.vmap(_best)(ends.spot, ends.in_order)
    lanes = jnp.broadcast_to(wanted[:, None], (count, 2 * size))
    trail = walks(belief, spec, 8 + 16 * size, posed, outward(modes.x, modes.inverse), lanes)

    def lane(
        index: Array, mode: Array, cov: Array, along: Any, done: Array, inverse: Array
    ) -> tuple[Summaries, Array]:
        density, curves = LogPosterior(belief, posed, index), Curves(along, mode, belief.is_proper)
        groups = grouped(density, belief, work.gauges, marks)

        def weighed(mode: Array, cov: Array) -> tuple[Cloud, Array, Array]:
            cloud = sampled(density.at, mode, cov, work.rounds, 0)
            off, drops = jnp.zeros((size, 0)), jnp.zeros(0)
            if work.gauges and size > 1:
                some = np.linspace(1, inverse.shape[1] - 1, 16).astype(int)
                drops = along[1][0, 0] - density.at(off := aside(along[0][:, some], inverse[:, some]))
            points = jnp.hstack([cloud.x, along[0].reshape(-1, size).T, off])
            return cloud, over(groups, lambda reading, mark: reading.positions(density, mark, points)), drops

        cloud, positions, drops = accelerated(weighed)(mode, cov)
        found = _of_targets(groups, cloud, curves, positions, drops, tilts, level)
        deep = jnp.max(jnp.where(curves.arrived, curves.drop, 0.0), axis=1) > 100 + 10 * density.weight
        sound = jnp.all(curves.ended & (done | deep) & (belief.is_proper | ~curves.diverges()))
        sound &= (cloud.effective >= LEAST_SHARE * work.rounds[-1]) & jnp.all(found.sound)
        return found._replace(sound=sound & (curves.hidden(cloud.reach()) <= MOST_HIDDEN)), density.theta(
            mode
        )

    columns = modes.x, modes.inverse, trail.along, trail.done[:, :, -1], trail.spot.inverse
    found, theta = each_lane(lane, 1, wanted, np.arange(count), *columns)
    if needs_check(belief.family):
        alone &= ~no_laws(belief.family, posed.data, jnp.where(wanted[:, None], theta, np.nan))
    return Summaries(found.estimates, found.limits, found.sound & alone, modes.x)


def _of_targets(
    groups: list[Group],
    cloud: Cloud,
    curves: Curves,
    positions: Array,
    drops: Array,
    tilts: Array,
    level: Array,
) -> Summaries:
    """These are loops, so that the time to compile does not grow with the targets and the losses."""
    count, reach = len(cloud.weight), cloud.reach()
    scales = [*dict.fromkeys(reading.scale for reading, _ in groups)]

    def target(position: Array, scale: Array, may_be_infinite: Array, mark: Mark) -> Summaries:
        shown = functools.partial(lax.switch, scale, [accelerated(each.shown) for each in scales], mark)
        axis = Axis(shown, mark.ends, may_be_infinite)
        under = Weighted(axis, position[:count], cloud)
        tail = axis.tail(curves, position[count:], drops)
        table, fullest = under.binned_table()
        median, *intervals = under.limits(table, level)

        def estimate(tilt: Array) -> tuple[Array, Array]:
            (value, largest), (infinite, hidden) = under.estimate(tilt), tail(tilt, reach)
            sound = infinite | ((largest < _LARGEST_TERM) & (hidden <= MOST_HIDDEN))
            averages = jnp.any(tilt != 0)
            return jnp.where(averages, jnp.where(infinite, np.nan, value), median), sound | ~averages

        estimates, sound = lax.map(accelerated(estimate), tilts)
        return Summaries(estimates, jnp.stack(intervals), jnp.all(sound) & (fullest < _FULLEST_BIN))

    about = over(
        groups, lambda one, mark: (scales.index(one.scale), one.may_be_infinite, mark._replace(at=None))
    )
    found: Summaries = lax.map(lambda own: target(*own), (positions, *about))
    return found


def _best(spots: Spot, in_order: Array) -> tuple[Spot, Array]:
    """The highest of a sample's modes, and whether it is the only one that matters."""
    found = in_order & (spots.gain < 1e-3)
    best: Spot = jax.tree.map(lambda array: array[jnp.argmax(jnp.where(found, spots.value, -np.inf))], spots)
    apart = jnp.max((spots.x - best.x) ** 2 / jnp.diagonal(best.inverse), axis=1) > SEPARATE**2
    return best, found.any() & ~jnp.any(found & apart & (spots.height > best.height + NEGLIGIBLE))
