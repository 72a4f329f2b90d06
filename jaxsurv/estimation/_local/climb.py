"""From each lane's start to the maximum near it. The lanes stay on the device throughout."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Data
from jaxsurv.estimation._local import kernels
from jaxsurv.estimation._local.kernels import CLOSE, Endpoints, KernelSpec, Lanes, Optimizer, newton_stopping
from jaxsurv.numerics._batching import select
from jaxsurv.numerics._compile import is_traced, kernel
from jaxsurv.numerics._linear import times
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._tuning import ACCELERATOR, tuning
from jaxsurv.optim._loop import Stopping

TIE = 1e-6
"""Values this close count as equal."""

OWN_OPTIMIZER_STEPS = 2000
NEWTON_STEPS = 60
_FIRST_PASS_STEPS = 30
_FEW_NEWTON_STEPS = 5
_STEPS_ALONG_A_RIDGE = 400
_OTHER_SIDE = 3.5
_NEAR = 0.1
"""A maximum within this many standard errors, and this much of each coordinate, needs no new beginning."""
_HANDOVER = 2.5e-3
"""From here one more Barzilai-Borwein step nearly always comes `CLOSE`."""


def climb(
    spec: KernelSpec, optimizer: Optimizer, data: Data, lanes: Lanes, wanted: AnyArray
) -> tuple[Endpoints, Array]:
    """The first pass, then Newton's method where that did not finish; and where the first pass sufficed."""
    first = _examined_first_pass(spec, optimizer, data, lanes, wanted, None)
    points, sufficed, wanted = _merged(first.value, first, first, wanted, 0)
    # Most lanes need few steps. Gathering the rest keeps them from holding up their chunks.
    for steps in (_FEW_NEWTON_STEPS, NEWTON_STEPS):
        if is_traced(wanted) or np.asarray(wanted).any():
            lanes = lanes._replace(x=points.x)
            stopping = newton_stopping(steps)
            found = kernels.second_pass(spec, data, lanes, stopping, wanted, None, only_examine=False)
            points, sufficed, wanted = _merged(first.value, points, found, wanted, steps)
    return points, sufficed


def follow(
    spec: KernelSpec, optimizer: Optimizer, data: Data, lanes: Lanes, wanted: AnyArray
) -> tuple[Endpoints, AnyArray]:
    """As `climb`, for lanes with no search behind them: each is followed to a maximum, or until it runs away.

    A lane that finds no maximum has further attempts, which count only if they find one that is as high.
    """
    origin = lanes.x
    first = points = _examined_first_pass(spec, optimizer, data, lanes, wanted, origin)
    (x, wanted), sufficed = _resumed(first, origin, wanted), first.well_conditioned
    for attempt in range(3 if spec.family.own <= 3 else 5):
        if is_traced(wanted) or np.asarray(wanted).any():
            block = data, lanes._replace(x=x), newton_stopping(_STEPS_ALONG_A_RIDGE), wanted, origin
            found = kernels.second_pass(spec, *block, only_examine=False)
            points, sufficed, x, wanted = _attempted(first, points, found, lanes, wanted, attempt)
    return points, sufficed


def _examined_first_pass(
    spec: KernelSpec,
    optimizer: Optimizer,
    data: Data,
    lanes: Lanes,
    wanted: AnyArray,
    origin: AnyArray | None,
) -> Endpoints:
    if optimizer:
        stopping = Stopping(CLOSE / 2, np.inf, np.inf, OWN_OPTIMIZER_STEPS, OWN_OPTIMIZER_STEPS)
    else:
        # float32 resolves a gradient to about 1e-6 of one row's information.
        distance = max(_HANDOVER, 2e-6 * data.rows.weight.shape[1] ** 0.5)
        stopping = Stopping(distance, np.inf, np.inf, _FIRST_PASS_STEPS, 8)
    lanes = lanes._replace(x=kernels.first_pass(spec, optimizer, data, lanes, stopping, wanted))
    # A CPU examines with the kernel of Newton's method, which saves compiling another.
    block = data, lanes, newton_stopping(0), wanted, origin
    points: Endpoints = kernels.second_pass(spec, *block, only_examine=tuning() == ACCELERATOR)
    return points


@kernel
def _resumed(first: Endpoints, origin: Array, wanted: Array) -> tuple[Array, Array]:
    """Where the first attempt begins, and which lanes need one.

    Along a ridge the first pass can leap over the maximum near the start. So a lane that it has not brought
    close to a maximum begins again.
    """
    step = times(first.inverse, first.gradient[:, None])
    near = (jnp.abs(step) < _NEAR) & (jnp.diagonal(first.inverse, axis1=1, axis2=2) >= 0)
    close = jnp.all(near, axis=1) & (jnp.abs(jnp.sum(step * first.gradient, axis=1)) < _NEAR**2)
    return select(close, first.x, origin), wanted & ~first.well_conditioned


@kernel
def _attempted(
    first: Endpoints, points: Endpoints, found: Endpoints, lanes: Lanes, wanted: Array, attempt: Array
) -> tuple[Endpoints, Array, Array, Array]:
    """The points after an attempt; where the first pass sufficed; and the next attempt's lanes.

    A dip may hide a higher maximum. The first pass may have leapt it, so a lane first tries where that ended,
    also if it has found a maximum below that point. Then it moves back along its whole way, since a move in
    one coordinate leaves the ridge and slides back to the start. Last, it moves back only the coordinate that
    went furthest, and then the next.
    """
    better = found.well_conditioned & ~(found.value < points.value - TIE)
    points = select(wanted & ((attempt == 0) | better), found, points)
    way = points.x - lanes.x
    place = jnp.sum(jnp.abs(way[:, None]) > jnp.abs(way[:, :, None]), axis=2)
    way = jnp.where((attempt == 1) | (place == attempt - 2), way, 0.0)
    opposite = lanes.x - _OTHER_SIDE * way / jnp.maximum(jnp.max(jnp.abs(way), axis=1, keepdims=True), 1e-9)
    outdone = (first.value > points.value + TIE) & (attempt == 0)
    x = jnp.where(attempt == 0, first.x, jnp.clip(opposite, lanes.lower, lanes.upper))
    return points, points.value - first.value <= TIE, x, wanted & (~points.well_conditioned | outdone)


@kernel
def _merged(
    reached: Array, points: Endpoints, found: Endpoints, wanted: Array, steps: Array
) -> tuple[Endpoints, Array, Array]:
    """Also gives the lanes that used all their `steps` and have not finished."""
    points = select(wanted, found, points)
    return points, points.value - reached <= TIE, wanted & ~points.well_conditioned & (points.steps == steps)
