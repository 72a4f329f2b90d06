"""The log-likelihoods of some lanes, seen from their estimates: held maxima, and the roots r and r* there."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._forms import Static
from jaxsurv.estimation._local.coordinates import Coordinates, coordinate
from jaxsurv.estimation._local.kernels import Endpoints, KernelSpec, Lanes, newton_stopping, second_pass
from jaxsurv.estimation._local.problem import Indices, Problem
from jaxsurv.estimation._terms import At, Function
from jaxsurv.estimation._uncertainty import rstar
from jaxsurv.estimation._uncertainty.rstar import Held, Roots, Slopes, Tangent
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._batching import Iteration, each_lane, until_done
from jaxsurv.numerics._compile import is_traced, kernel, namespace
from jaxsurv.numerics._precision import AnyArray, Floats

_STEP_ON_A_BOUND = 0.1


@dataclass(frozen=True)
class Scaled(Static):
    """A `Function`, as a coordinate of one of some `ranges`, so that it has no open end."""

    function: Function
    ranges: tuple[Constraint, ...]

    def __call__(self, family: Family, aim: "Aim", theta: Array) -> Array:
        value = self.function(family, aim.point, theta)
        chosen = (
            jnp.where(aim.range == j, coordinate(c, value, aim.anchor), 0.0)
            for j, c in enumerate(self.ranges)
        )
        return (functools.reduce(jnp.add, chosen) - aim.centre) / aim.step


class Aim(NamedTuple):
    """Targets on the scale of their coordinates. A position counts steps from the centre."""

    point: At
    range: AnyArray
    anchor: AnyArray
    centre: AnyArray
    step: AnyArray
    """One standard error, with the sign that raises what a user sees."""
    lowest: AnyArray
    highest: AnyArray
    """The positions of the closed ends of an entry of the fitted vector. A spring finds its own."""


class Scale:
    """The coordinates of targets, which lie along the last axis of `value` and `se`."""

    def __init__(
        self,
        function: Function | None,
        points: At,
        allowed: tuple[Constraint, ...],
        value: Any,
        se: Any,
        falling: bool = False,
    ) -> None:
        xp, distinct = namespace(value), tuple(dict.fromkeys(allowed))
        self.function = function and Scaled(function, distinct)
        self._maps = maps = Coordinates(allowed * (value.shape[-1] // len(allowed)))
        anchor = maps.anchors(value)
        centre = maps.of(value, anchor)
        with np.errstate(all="ignore"):
            slopes = maps.slopes(centre, anchor) * (-1 if falling else 1)
            step = xp.where(se / xp.abs(slopes) > 0, se / slopes, xp.sign(slopes) * _STEP_ON_A_BOUND)
            ends = (-np.inf + 0 * step, np.inf + 0 * step) if function else (maps.lower, maps.upper)
            one, other = ((end - centre) / step for end in ends)
        ranges = xp.broadcast_to(np.array([*map(distinct.index, maps.constraints)]), value.shape)
        self.aim = Aim(points, ranges, anchor, centre, step, xp.minimum(one, other), xp.maximum(one, other))

    @np.errstate(all="ignore")
    def at(self, positions: AnyArray) -> Any:
        """The values there. One within rounding of a closed end is that end."""
        xp, maps, x = namespace(positions), self._maps, self.aim.centre + positions * self.aim.step
        x = xp.where(x < maps.lower + 1e-14, maps.lower, xp.where(x > maps.upper - 1e-14, maps.upper, x))
        return maps.parameters(x, self.aim.anchor)


class Summit(NamedTuple):
    """What r needs to know of the estimate, and r* besides."""

    value: AnyArray
    information: AnyArray
    directions: AnyArray | None = None
    tangent: Tangent | None = None


@dataclass(frozen=True)
class Surface:
    """Each lane is one sample of `data`, whose estimate is `home`. This form can be traced."""

    spec: KernelSpec
    data: Data
    home: Lanes
    weight: float = 1.0
    """Restores the samples' own weights, where those of the rows are normalised."""

    def _run(self, call: Callable[..., Any], wanted: AnyArray, lanes: Lanes, *columns: Any) -> Any:
        return call(self.data, lanes, wanted, *columns)

    def held(
        self, function: Scaled | None, aim: Aim, wanted: AnyArray, x: AnyArray, target: AnyArray
    ) -> Held:
        """For each lane, the maximum near `x` with its aim held at about the position `target`."""
        xp, lanes = namespace(x, wanted), self.home._replace(x=x)
        if function:
            call = functools.partial(_tied, self.spec, function, self.weight)
            held: Held = self._run(call, wanted, lanes, aim, target)
            return held
        own, step = xp.asarray(aim.point), aim.step[:, None]
        x = xp.where(own, xp.clip(aim.centre[:, None] + step * target[:, None], lanes.lower, lanes.upper), x)
        lanes = Lanes(x, lanes.anchors, xp.where(own, x, lanes.lower), xp.where(own, x, lanes.upper))
        found = self._refined(wanted, lanes, rstar.STEPS)
        position, pull = (
            xp.sum(xp.where(own, each, 0.0), axis=1)
            for each in ((x - aim.centre[:, None]) / step, found.gradient * step)
        )
        settled = xp.isfinite(found.value) & (found.steps < rstar.STEPS)
        regular = found.regular & (found.free | own).all(axis=1)
        return Held(found.x, position, found.value, pull, own / step, found.curvature, settled, regular)

    def summit(self, wanted: AnyArray, modified: bool) -> Summit:
        top = self._refined(wanted, self.home, 0)
        if not modified:
            return Summit(top.value, top.curvature)
        slopes, of_survivors = (self._slopes(wanted, self.home.x, flag) for flag in (False, True))
        rows = self.data.rows._replace(weight=self.data.rows.weight * self.weight)
        directions = rstar.sample_directions(slopes.in_x, of_survivors, rows, self.spec.family)
        return Summit(top.value, top.curvature, directions, rstar.tangent(slopes, directions))

    def roots(self, summit: Summit, held: Held, wanted: AnyArray) -> Roots:
        """r, and for the wanted lanes r* if the summit has what that needs."""
        if summit.directions is None or summit.tangent is None:
            return Roots(*[rstar.signed_root(summit.value, held)] * 2)
        at_held = rstar.tangent(self._slopes(wanted, held.x, False), summit.directions)
        return rstar.roots(summit.value, summit.information, summit.tangent, held, at_held)

    def _refined(self, wanted: AnyArray, lanes: Lanes, steps: int) -> Endpoints:
        """By the kernel of the fit itself, so that printing a fit traces no second optimiser."""
        stopping, only_examine = newton_stopping(steps, rstar.ACCURACY), not steps and is_traced(wanted)

        def newton(data: Data, lanes: Lanes, wanted: AnyArray) -> Any:
            return second_pass(self.spec, data, lanes, stopping, wanted, None, only_examine=only_examine)

        found: Endpoints = self._run(newton, wanted, lanes)
        sums = ("value", "gradient", "curvature")
        return found._replace(**{name: self.weight * getattr(found, name) for name in sums})

    def _slopes(self, wanted: AnyArray, x: AnyArray, as_survivors: bool) -> Slopes:
        call, flags = functools.partial(_slopes, self.spec), np.full(wanted.size, as_survivors)
        found: Slopes = self._run(call, wanted, self.home._replace(x=x), flags)
        chain = self.spec.coordinates.slopes(x, self.home.anchors)[:, None]
        return found._replace(in_x=found.in_x * chain, in_both=found.in_both * chain)


@dataclass(frozen=True, kw_only=True)
class HostSurface(Surface):
    """Any count of lanes, each on one of the `samples` of a `problem`. `data` is its first sample."""

    problem: Problem
    samples: Indices

    @classmethod
    def of(cls, problem: Problem, weight: float, theta: Floats, samples: Indices) -> Self:
        data = problem.data._replace(rows=problem.packed_rows(np.zeros(1, np.intp), 1))
        home = problem.lanes(np.tile(theta, (len(samples), 1)))
        return cls(problem.spec, data, home, weight, problem=problem, samples=samples)

    def _run(self, call: Callable[..., Any], wanted: AnyArray, lanes: Lanes, *columns: Any) -> Any:
        found = self.problem.run(call, *jax.tree.map(lambda a: a[wanted], (self.samples, lanes, *columns)))
        return jax.tree.map(lambda array: array[np.cumsum(wanted) - 1], found)

    def held(
        self, function: Scaled | None, aim: Aim, wanted: AnyArray, x: AnyArray, target: AnyArray
    ) -> Held:
        held = super().held(function, aim, wanted, x, target)
        lower, upper = self.problem.walls.box(self.samples, self.home.anchors)
        # Against an observation the drop in log-likelihood is not a chi-square.
        return held._replace(settled=held.settled & ((held.x > lower) & (held.x < upper)).all(axis=1))


@functools.partial(kernel, static_argnames=("spec", "function"))
def _tied(
    spec: KernelSpec, function: Scaled, weight: Array, data: Data, lanes: Lanes, wanted: Array, *columns: Any
) -> Any:
    def iteration(rows: Rows, lane: Lanes, aim: Aim, target: Array) -> Iteration:
        position = functools.partial(function, spec.family, aim)
        rows = rows._replace(weight=rows.weight * weight)
        return rstar.held_maximum(spec, position, rows, data.design, lane, target)

    return until_done(iteration, spec.chunk, wanted, data.rows, lanes, *columns)


@functools.partial(kernel, static_argnames="spec")
def _slopes(spec: KernelSpec, data: Data, lanes: Lanes, wanted: Array, as_survivors: Array) -> Any:
    one = functools.partial(rstar.row_slopes, spec.family, data.design)
    return each_lane(one, spec.chunk, wanted, data.rows, lanes, as_survivors)
