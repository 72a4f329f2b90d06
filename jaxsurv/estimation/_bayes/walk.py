"""Walks over a posterior: up to its modes, and from a mode outwards along each coordinate.

A walk outwards holds its coordinate and maximises over the others. Laplace's approximation over those then
gives the marginal density, far beyond the reach of any sample. That shows what is infinite, and what mass a
sample has missed. It is evidence, and no proof.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.estimation._bayes.chart import FARTHEST
from jaxsurv.estimation._bayes.density import LogPosterior, Posed
from jaxsurv.estimation._bayes.prior import Belief
from jaxsurv.estimation._local.derivatives import Sums
from jaxsurv.estimation._local.kernels import KernelSpec
from jaxsurv.numerics._batching import each_lane
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._linear import swept, times
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._tuning import QUICK, tuning

END = 600.0
SEPARATE, NEGLIGIBLE = 1.0, -9.0
"""A second mode is this many standard deviations from the first, and has at least this log share of mass."""
_GROWTH, _MOST_TRIES, _STALLED = 1.7, 6, 0.03
_FAR, _DEEP = 8.0, 30.0
"""A walk says what the tail does once it has come this far, or fallen this much."""


class Spot(NamedTuple):
    """A point, and what Newton's method makes of it in the free coordinates."""

    x: AnyArray
    value: AnyArray
    step: AnyArray
    gain: AnyArray
    """What that step should add to the value; inf if the point is not near a maximum."""
    height: AnyArray
    """The log of Laplace's integral over them, but for a constant."""
    inverse: AnyArray
    tangent: AnyArray
    """How the maximum moves with the held coordinate."""


class Trail(NamedTuple):
    """An entry for each turn of a walk. Where it has `arrived`, `spot` is a new point of the curve."""

    spot: Spot
    arrived: AnyArray
    stride: AnyArray
    done: AnyArray
    in_order: AnyArray
    """Whether the interchangeable parts of a law are."""

    @property
    def along(self) -> tuple[Any, Any, Any, Any]:
        """What `Curves` takes."""
        return self.spot.x, self.spot.height, self.arrived, self.stride


class _Walker(NamedTuple):
    x: Array
    best: Spot
    last: Spot
    radius: Array
    stride: Array
    tries: Array
    top: Array
    done: Array


def _spot(x: Array, sums: Sums, heading: Array) -> Spot:
    value, gradient, curvature = sums
    free = heading == 0
    kept = free[:, None] & free
    work, product, definite = jnp.where(kept, curvature, np.eye(x.size)), jnp.zeros(()), jnp.asarray(True)
    for k in range(x.size):
        # With the pivots' sizes in their place, the step goes uphill from a saddle too.
        definite &= work[k, k] > 0
        pivot = jnp.abs(work[k, k]) + 1e-14 * jnp.abs(jnp.where(free[k], curvature[k, k], 0.0)) + 1e-150
        work, product = swept(work, np.arange(x.size) == k, work[:, k], pivot), product + jnp.log(pivot)
    inverse, pull = jnp.where(kept, -work, 0.0), jnp.where(free, gradient, 0.0)
    step = times(inverse, pull)
    gain = jnp.sum(step * pull) / 2
    tangent = heading - times(inverse, jnp.where(free, jnp.where(free, 0.0, curvature * heading).sum(1), 0.0))
    usable = jnp.isfinite(value + gain + product + jnp.sum(tangent)) & (jnp.max(jnp.abs(x)) < FARTHEST)
    value, height = jnp.where(usable, value, -np.inf), value + jnp.minimum(gain, 0.5) - product / 2
    return Spot(x, value, step, jnp.where(definite, gain, np.inf), height, inverse, tangent)


def walked(
    curved: Callable[[Array], Sums], turns: int, start: Array, heading: Array, stride: Array, depth: Array
) -> Trail:
    """With a `heading` of zeros it climbs to a mode. A walk outwards ends when it has fallen by `depth`."""
    outwards = jnp.any(heading != 0)

    def chosen(flag: AnyArray, one: Any, other: Any) -> Any:
        return jax.tree.map(lambda a, b: jnp.where(flag, a, b), one, other)

    def turn(old: _Walker) -> tuple[_Walker, Array]:
        here = _spot(old.x, curved(old.x), heading)
        better = (here.value > -np.inf) & (here.value >= old.best.value - 1e-13 * jnp.abs(here.value))
        best, length = chosen(better, here, old.best), jnp.max(jnp.abs(old.x - old.best.x))
        radius = jnp.where(better, jnp.maximum(2 * length * (old.tries > 0), old.radius), length / 4)
        begun, stuck, lost = old.last.value > -np.inf, old.tries >= _MOST_TRIES, best.value == -np.inf
        drop = (top := jnp.where(begun, old.top, best.height)) - best.height
        close = better & (here.gain < jnp.where(outwards, jnp.clip(0.01 + 0.02 * drop, 0.01, 0.5), 1e-16))
        # From a mode on a cliff, a walk sets out as it is.
        arrived = close | (outwards & stuck & ~begun & ~lost)
        retreats = outwards & ~arrived & (stuck | lost)
        longest = jnp.max(jnp.abs(best.step))
        last = chosen(arrived, best._replace(x=best.x + best.step * (close & (longest < 1))), old.last)
        factor = jnp.where(arrived & begun & (old.tries < 3), _GROWTH, jnp.where(retreats, 0.3, 1.0))
        stride = jnp.minimum(old.stride * factor, END - jnp.sum(heading * last.x))
        ended = stride < 1e-9 + _STALLED * jnp.sum(heading * (last.x - start))
        ended |= (arrived & (drop > depth)) | (retreats & ~begun)
        done = jnp.where(outwards, ended, arrived | lost | (radius < 1e-12))
        anew, newton = outwards & (arrived | retreats), best.x + best.step * jnp.minimum(1, radius / longest)
        x = jnp.where(anew, last.x + stride * last.tangent, newton)
        radius = jnp.where(anew, 2 + stride * jnp.max(jnp.abs(last.tangent - heading)), radius)
        best = best._replace(value=jnp.where(anew, -np.inf, best.value))
        return _Walker(x, best, last, radius, stride, jnp.where(anew, 0, old.tries + 1), top, done), arrived

    def recorded(old: _Walker, _: None) -> tuple[_Walker, Trail]:
        if tuning() == QUICK:
            new, arrived = lax.cond(old.done, lambda same: (same, np.False_), turn, old)
        else:
            new, arrived = chosen(old.done, (old, False), turn(old))
        spot = chosen(outwards, new.last, new.best)
        return new, Trail(spot, arrived, old.stride, new.done, jnp.asarray(True))

    zero, low = jnp.zeros_like(start), jnp.asarray(-np.inf, float)
    nothing = Spot(start, low, zero, -low, low, jnp.zeros((start.size, start.size)), zero)
    radius, tries = jnp.asarray(2.0, float), jnp.asarray(0, int)
    first = _Walker(start, nothing, nothing, radius, stride, tries, low, jnp.asarray(False))
    return lax.scan(recorded, first, length=turns)[1]


@functools.partial(kernel, static_argnames=("belief", "spec", "turns"))
def walks(belief: Belief, spec: KernelSpec, turns: int, posed: Posed, ways: Any, wanted: Array) -> Trail:
    """Several walks for each sample. `ways` are their starts, headings and first strides, each with the
    leading axes of `wanted`: (samples, walks)."""

    def lane(index: Array, start: Array, heading: Array, stride: Array) -> Trail:
        density = LogPosterior(belief, posed, index)
        curved, depth = functools.partial(density.curved, unrolled=spec.unrolled), 1e4 + 1e3 * density.weight
        trail = walked(curved, turns, start, heading, stride, depth)
        if belief.family.law.ordered:
            in_order = jax.vmap(lambda x: density.in_order(tuple(density.theta(x))))(trail.spot.x)
            trail = trail._replace(arrived=trail.arrived & in_order, in_order=in_order)
        return trail

    owners = np.repeat(np.arange(len(wanted)), wanted.shape[1])
    columns = (array.reshape(wanted.size, *array.shape[2:]) for array in ways)
    found = each_lane(lane, spec.chunk, wanted.ravel(), owners, *columns)
    trails: Trail = jax.tree.map(lambda array: array.reshape(*wanted.shape, *array.shape[1:]), found)
    return trails


def outward(mode: AnyArray, cov: AnyArray) -> tuple[Any, Any, Any]:
    """The starts, headings and first strides of the walks from modes (samples, parameters)."""
    xp, (count, size) = namespace(mode), mode.shape
    headings = xp.broadcast_to(np.vstack([-np.eye(size), np.eye(size)]), (count, 2 * size, size))
    sd = xp.sqrt(xp.sum(cov * np.eye(size), axis=2))
    return xp.broadcast_to(mode[:, None], headings.shape), headings, xp.tile(xp.minimum(1.5 * sd, 1.0), 2)


def aside(x: AnyArray, inverse: AnyArray) -> Any:
    """Points (parameters, count) far to the sides of one sample's walks outwards.

    exp(c h(t)) may outgrow the posterior there, and yet not along any walk.
    """
    xp, size = namespace(x), x.shape[-1]
    walk, free = np.nonzero(~np.tile(np.eye(size, dtype=bool), (2, 1)))
    steps = inverse[walk, :, free] / xp.sqrt(inverse[walk, :, free, free])[..., None]
    return (x[walk] + np.array([-300, -30, 30, 300])[:, None, None, None] * steps).reshape(-1, size).T


class Curves:
    """The walks outwards of one sample, on the host or in a kernel. Arrays are (walks, turns)."""

    def __init__(self, along: tuple[Any, Any, Any, Any], mode: Any, is_proper: bool) -> None:
        x, height, arrived, stride = along
        xp = self._xp = namespace(x)
        size, self._x, self.arrived, self._is_proper = x.shape[-1], x, arrived, is_proper
        self.held = xp.sum(x * np.tile(np.eye(size), (2, 1))[:, None], axis=2)
        self._distance = xp.abs(self.held - xp.tile(mode, 2)[:, None])
        self._remoteness = xp.max(xp.abs(x - mode), axis=2)
        self._height = xp.where(arrived, height, -np.inf)
        self.drop = xp.max(self._height) - self._height
        self.log_mass = self._height + xp.log(stride)
        self._last, self._before, self._earlier = self._ending(arrived)

    def where(self, known: Any) -> "Curves":
        """Without the points that are not `known`."""
        fewer = copy.copy(self)
        fewer.arrived = self.arrived & known
        fewer._last, fewer._before, fewer._earlier = self._ending(fewer.arrived)
        return fewer

    def _ending(self, known: Any) -> list[Callable[[Any], Any]]:
        """For the last point that is `known` and two well before it, what picks their entries."""
        xp, picks = self._xp, list[Callable[[Any], Any]]()
        for _ in range(3):
            here = (turns := np.arange(known.shape[1])) == xp.max(xp.where(known, turns, -1), 1)[:, None]
            picks.append(functools.partial(xp.sum, axis=-1, where=here))
            known = known & (self._distance < picks[-1](self._distance)[:, None] / 1.25)
        return picks

    def diverges(self, tilt: Any = 0.0) -> Any:
        """For each walk, whether the integral of exp(`tilt`) is infinite. By default, the posterior's own."""
        xp, picks = self._xp, (self._last, self._before, self._earlier)
        (d2, d1, d0), total = (pick(self._distance) for pick in picks), self._height + tilt
        late, early = xp.log(d2 / d1), xp.log(d1 / d0)

        def line(values: Any) -> tuple[Any, Any]:
            """The a in a d + b log(d) + c through the three points, and about its error."""
            v2, v1, v0 = (pick(values) for pick in picks)
            slope = ((v2 - v1) * early - (v1 - v0) * late) / ((d2 - d1) * early - (d1 - d0) * late)
            return slope, 0.02 + 20 * xp.abs(slope * (d2 - d1) - (v2 - v1)) / (late * d1**2)

        # A tail like 1 / distance has no integral, and powers near that cannot be told from it.
        rises = self._last(total) - self._before(total) > -1.25 * late
        # A line wins against any multiple of log(distance) in the end, which many failures put out of sight.
        # Under an improper prior, a slope of the posterior that cannot be told from 0 is that.
        (fall, error), (growth, noise) = line(self._height), line(tilt + 0 * self._distance)
        is_flat = (abs(fall) < error) & (not self._is_proper)
        rises |= (d0 > END / 10) & xp.where(is_flat, growth > noise, fall + growth > error + noise - 0.02)
        if xp.ndim(tilt):
            rises &= self._last(tilt) - self._before(tilt) > 0.05
            rises |= self._last(tilt) == np.inf
        return rises & (d1 > 0) & self.ended

    def breaks_off(self, value: Any) -> Any:
        """For each walk, whether `value` was rising when it ceased to be a number, not far from the mode."""
        finite = self._xp.isfinite(value)
        last, before, _ = self._ending(self.arrived & finite)
        lost = self.arrived & ~finite & (self._distance > last(self._distance)[:, None])
        rising = (last(value) - before(value) > 0.05) | (before(self._distance) == 0)
        return self._xp.any(lost & (self._remoteness < 4 * _FAR), axis=1) & rising

    @property
    def ended(self) -> Any:
        """For each walk, whether it got far enough to show the tail."""
        return (self._last(self._remoteness) > _FAR) | (self._last(self.drop) > _DEEP)

    @property
    def out_of_range(self) -> float:
        """On the host, about the share of mass on a ridge that runs past `END`.

        Where the other coordinates have come to rest, the likelihood is flat, and only the prior goes on.
        """
        last, before = self._last, self._before
        moves = sum(abs(last(column) - before(column)) > 0.05 for column in np.moveaxis(self._x, 2, 0))
        top, runs = self.log_mass.max(), (last(self._remoteness) > END / 3) & (moves > 1)
        beyond = np.max(np.exp(last(self._height) - top) * last(self._distance), where=runs, initial=0.0)
        return float(beyond / (beyond + 2 * np.exp(self.log_mass - top).sum() / len(self._x)))

    def hidden(self, reach: Any, tilt: Any = 0.0) -> Any:
        """The largest share of a coordinate's mass, times exp(`tilt`), beyond `reach`: the least values, then
        the greatest."""
        xp, half = self._xp, len(self.held) // 2
        log_mass = xp.where(self.arrived, self.log_mass + tilt, -np.inf)
        mass = xp.exp(log_mass - xp.max(log_mass))
        # A mode on a cliff of the prior lies just beyond every point.
        margin = xp.tile(reach[half:] - reach[:half], 2)[:, None] / 100
        beyond = (self.held - reach[:, None]) * np.repeat([-1, 1], half)[:, None] > margin
        return xp.max(xp.sum(mass * beyond, axis=1)) / (xp.sum(mass) / half)
