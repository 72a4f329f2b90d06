"""The compiled passes of a fit. Each runs on lanes: a lane is one sample with one starting point."""

import functools
from operator import attrgetter
from typing import Any, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from jaxsurv.estimation._criteria import Criterion
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.estimation._local.whole import whole_objective
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import Iteration, chunk_size, each_lane, until_done
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._precision import AnyArray, Flags
from jaxsurv.optim import _interface
from jaxsurv.optim._barzilai_borwein import barzilai_borwein_steps
from jaxsurv.optim._box import Box
from jaxsurv.optim._loop import Objective, Run, Stopping, minimisation
from jaxsurv.optim._newton import damped_newton
from jaxsurv.optim._valley import valley_steps

CLOSE = 1e-3
"""A point this many standard errors from a maximum is close enough for one last Newton step to finish."""

LONGEST_LAST_STEP = 1e-3
LARGEST_VARIANCE = 1e9
_SMALLEST_PIVOT = 1e-11
_DISTANCE_PER_PIVOT = 0.03
_PATIENCE = 24

Optimizer: TypeAlias = _interface.Optimizer | None


class KernelSpec(NamedTuple):
    """Everything that a kernel is compiled for, besides the shape of its data."""

    family: Family
    criterion: Criterion
    unrolled: bool
    chunk: int

    @property
    def law(self) -> Law:
        return self.family.law

    @property
    def has_closed_ends(self) -> bool:
        return any(c.closed_lower or c.closed_upper for c in self.law.constraints.values())

    @property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.law.constraints.values())

    def box(self, lane: "Lanes") -> Box:
        lower, upper = map(jnp.asarray, (lane.lower, lane.upper))
        return Box(lower, upper, self.has_closed_ends or self.law.support is not None)


def kernel_spec(family: Family, criterion: Criterion, length: int, batch: bool) -> KernelSpec:
    """`batch` asks for the tuned kernels, which repay their longer compilation over many samples or rows."""
    # Unrolled derivatives would repeat each of a law's loops for every pair of parameters.
    unrolled = (batch or length > 1024) and criterion.is_likelihood and not _has_loops(family.row)
    chunk = chunk_size(max(length, 32)) if batch else 1
    return KernelSpec(family, criterion, unrolled, chunk)


def bulk_of(family: Family, criterion: Criterion) -> float:
    """How many times the memory of a Weibull likelihood a fit needs on an accelerator, at most."""
    size = len(family.law.names)
    pairs = max(size * (size + 1) / 6, 1)
    return pairs * (4 if _has_loops(family.row) else 1) * (1 if criterion.is_likelihood else 4)


@functools.lru_cache(maxsize=64)
def _has_loops(law: Law) -> bool:
    def search(jaxpr: core.Jaxpr) -> bool:
        return any(
            equation.primitive.name in ("while", "scan")
            or any(map(search, core.jaxprs_in_params(equation.params)))
            for equation in jaxpr.eqns
        )

    return search(jax.make_jaxpr(law.tails)(*np.ones(1 + len(law.names))).jaxpr)


class Lanes(NamedTuple):
    """Starting coordinates, with the anchors that define them and the box that holds them."""

    x: AnyArray
    anchors: AnyArray
    lower: AnyArray
    upper: AnyArray

    def holding(self, held: Flags) -> Self:
        """On the host, with the box closed around the `held` coordinates."""
        lower, upper = (np.where(held, self.x, end) for end in (self.lower, self.upper))
        return self._replace(lower=lower, upper=upper)


def lanes_at(coordinates: Coordinates, x: AnyArray, anchors: AnyArray) -> Lanes:
    lower, upper = (namespace(x).broadcast_to(end, x.shape) for end in (coordinates.lower, coordinates.upper))
    return Lanes(x, anchors, lower, upper)


def lanes_from(coordinates: Coordinates, theta: AnyArray) -> Lanes:
    anchors = coordinates.anchors(theta)
    return lanes_at(coordinates, coordinates.of(theta, anchors), anchors)


class Endpoints(NamedTuple):
    """Where lanes ended. The value is maximised; the curvature is minus its Hessian in the coordinates."""

    x: AnyArray
    anchors: AnyArray
    value: AnyArray
    gradient: AnyArray
    curvature: AnyArray
    inverse: AnyArray
    free: AnyArray
    regular: AnyArray
    """A strict local maximum, in the free coordinates."""
    well_conditioned: AnyArray
    """Regular, and so well conditioned that it cannot be a point of a ridge."""
    steps: AnyArray
    heading: AnyArray | None = None
    """After a pass that follows ridges: 1 or -1 for each coordinate that runs away, and otherwise 0."""
    climbed: AnyArray | None = None
    """After such a pass: how much the value rose in it."""


def newton_stopping(steps: int, distance: float = CLOSE) -> Stopping:
    return Stopping(distance, LONGEST_LAST_STEP, _DISTANCE_PER_PIVOT, steps, _PATIENCE)


def objective_of(
    spec: KernelSpec, rows: Rows, design: AnyArray | None, anchors: AnyArray, hessian: bool
) -> Objective:
    @jax.jit
    def objective(x: Array) -> tuple[Array, Array, Array]:
        at = x, jnp.asarray(anchors)
        if spec.criterion.whole:
            return whole_objective(spec.criterion, spec.law, rows, *at)
        sums = spec.family.sums(spec.criterion.term, rows, design, *at, hessian, spec.unrolled)
        return -sums[0], -sums[1], sums[2]

    return objective


@functools.partial(kernel, static_argnames=("spec", "optimizer"))
def first_pass(
    spec: KernelSpec, optimizer: Optimizer, data: Data, lanes: Lanes, stopping: Stopping, wanted: Array
) -> Array:
    """Each lane's coordinates after the first-order optimiser.

    The default, Barzilai-Borwein, runs in float32, since it only has to get close: `second_pass` checks its
    result in float64. A lane that float32 cannot evaluate keeps its start.
    """
    dtype = jnp.float32 if optimizer is None else lanes.x.dtype

    def narrowed(array: Array) -> Array:
        return array.astype(dtype) if jnp.issubdtype(array.dtype, jnp.floating) else array

    rows, design = jax.tree.map(narrowed, (data.rows, data.design))

    def iteration(rows: Rows, lane: Lanes) -> Iteration:
        x, anchors, lower, upper = jax.tree.map(narrowed, lane)
        objective = objective_of(spec, rows, design, anchors, not spec.criterion.is_likelihood)
        box = Box(lower, upper) if spec.has_closed_ends else None
        rule = optimizer or barzilai_borwein_steps()
        loop = minimisation(objective, rule, x, box, jax.tree.map(narrowed, stopping))

        def finish(state: Any) -> Array:
            found, _, following, _ = loop.finish(state)
            # The second pass evaluates the result anyway, so the last step is free.
            best = jnp.where(found.converged & (optimizer is None), following, found.x)
            return jnp.where(jnp.isfinite(found.value), best, lane.x)

        return loop._replace(finish=finish)

    x: Array = until_done(iteration, spec.chunk, wanted, rows, lanes, crowded=True)
    return x


@functools.partial(kernel, static_argnames=("spec", "only_examine"))
def second_pass(
    spec: KernelSpec,
    data: Data,
    lanes: Lanes,
    stopping: Stopping,
    wanted: Array,
    origin: Array | None = None,
    *,
    only_examine: bool,
) -> Endpoints:
    """Damped Newton steps in float64. With `max_steps` 0 it only examines the lanes.

    `only_examine` says so in advance, and leaves the loop out of the kernel. Given the coordinates that the
    lanes first came from, their `origin`, the steps follow ridges, and tell which lanes run away.
    """

    def iteration(rows: Rows, lane: Lanes, origin: Array | None) -> Iteration:
        objective = objective_of(spec, rows, data.design, lane.anchors, True)
        x, box = jnp.asarray(lane.x), spec.box(lane)
        if origin is None:
            return minimisation(objective, damped_newton(), x, box, stopping, True)
        return minimisation(objective, valley_steps(origin, x), x, box, stopping, True, attrgetter("ending"))

    def examined(*lane: Any) -> Run:
        loop = iteration(*lane)
        run: Run = loop.finish(loop.advance(loop.first))
        return run

    if only_examine:
        return _endpoints(each_lane(examined, spec.chunk, wanted, data.rows, lanes, origin), lanes)
    return _endpoints(until_done(iteration, spec.chunk, wanted, data.rows, lanes, origin), lanes)


def _endpoints(run: Run, lanes: Lanes) -> Endpoints:
    """A regular maximum takes its last Newton step here, which needs no further evaluation."""
    found = run.solution
    regular = (found.distance <= CLOSE) & (found.pivot > _SMALLEST_PIVOT) & jnp.isfinite(found.value)
    regular &= jnp.all(jnp.abs(found.step) <= LONGEST_LAST_STEP, axis=1)
    regular &= jnp.all(jnp.diagonal(found.inverse, axis1=1, axis2=2) < LARGEST_VARIANCE, axis=1)
    x = jnp.where(regular[:, None], jnp.clip(found.x + found.step, lanes.lower, lanes.upper), found.x)
    value = jnp.where(regular, found.distance**2 / 2, 0.0) - found.value
    plain = regular & (found.distance <= _DISTANCE_PER_PIVOT * found.pivot)
    if run.ending is None:
        # The host's search settles a nearly singular maximum by looking at the scores.
        plain &= found.pivot > 1e-7
    derivatives = -found.gradient, found.curvature, found.inverse
    ending = () if run.ending is None else (run.ending.heading, run.ending.first_value + value)
    return Endpoints(x, lanes.anchors, value, *derivatives, found.free, regular, plain, run.steps, *ending)
