"""The signed likelihood root r and its modification r*.

r* needs the likelihood's derivative across samples. Fraser, Reid and Wu move the failure times, which suits a
sample whose count of failures was fixed. Severini's empirical form also serves where that count is random.

Nothing here looks at a value, so it can be part of a larger kernel. Arrays have a leading axis of lanes,
unless a function is for one sample. Derivatives are in the optimiser's coordinates. r* is the same in any.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._forms import with_gradient
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.coordinates import parameters_at
from jaxsurv.estimation._local.derivatives import Sums
from jaxsurv.estimation._local.kernels import KernelSpec, Lanes, newton_stopping, objective_of
from jaxsurv.numerics._batching import Iteration, each_pair
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._linear import log_determinant
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.optim._loop import minimisation
from jaxsurv.optim._newton import damped_newton

Position = Callable[[Array], Array]
"""The fitted vector -> how many standard errors a quantity lies from its estimate."""

STEPS = 100
ACCURACY = 1e-6
"""Of a held maximum, in standard errors. Beside the estimate r* is a ratio of small differences."""
NEAREST = 0.05
"""Within this many standard errors of the estimate, r* is continued as a straight line."""
_STEEPEST_DRIFT = 0.4
"""r* - r is nearly constant where the expansion holds: its slope in r is of the order of 1 / failures."""
_STIFFNESS = 100.0
_SETTLED = 1e-2


class Held(NamedTuple):
    """The maximum of the log-likelihood with a quantity held. Positions count its standard errors."""

    x: AnyArray
    position: AnyArray
    value: AnyArray
    pull: AnyArray
    """The profile's slope in the position: Lagrange's multiplier."""
    normal: AnyArray
    """The gradient of the position."""
    curvature: AnyArray
    """Minus the Hessian of the Lagrangian. Only its part across the normal has a meaning."""
    settled: AnyArray
    """Whether the value is that of the profile."""
    regular: AnyArray
    """Whether it is also a strict maximum, with no other parameter on a bound."""


class Slopes(NamedTuple):
    """Each row's log-likelihood, and its derivatives in its log time, in the coordinates, and in both."""

    value: AnyArray
    in_time: AnyArray
    in_x: AnyArray
    in_both: AnyArray


class Tangent(NamedTuple):
    """The canonical parameter phi of the exponential family that touches the law, and its Jacobian."""

    phi: AnyArray
    jacobian: AnyArray


class Roots(NamedTuple):
    """Both are positive where the estimate exceeds the held value. Use `r` where `rstar` is NaN."""

    r: AnyArray
    rstar: AnyArray


def held_maximum(
    spec: KernelSpec, position: Position, rows: Rows, design: AnyArray | None, lane: Lanes, target: Array
) -> Iteration:
    """The way to the maximum with `position` tied to `target` by a stiff spring.

    The spring gives a little, but where it comes to rest is exactly the maximum for that position. So the
    quantity need never be solved for one of the parameters.
    """
    likelihood = objective_of(spec, rows, design, lane.anchors, True)

    @jax.jit
    def placed(x: Array) -> tuple[Array, Array, Array]:
        def sloped(at: Array) -> tuple[Array, tuple[Array, Array]]:
            here, normal = with_gradient(
                lambda z: position(jnp.stack(parameters_at(spec.law, z, lane.anchors))), at
            )
            return normal, (here, normal)

        bend, (here, normal) = jax.jacfwd(sloped, has_aux=True)(x)
        return here, normal, bend

    def objective(x: Array) -> Sums:
        (value, gradient, curvature), (here, normal, bend) = likelihood(x), placed(x)
        pull = _STIFFNESS * (here - target)
        spring = _STIFFNESS * normal[:, None] * normal + pull * bend
        return value + pull * (here - target) / 2, gradient + pull * normal, curvature + spring

    def finish(state: Any) -> Held:
        found = loop.finish(state).solution
        here, normal, _ = placed(found.x)
        pull = _STIFFNESS * (here - target)
        value = pull * (here - target) / 2 - found.value
        settled, regular = found.distance < _SETTLED, found.converged & found.free.all()
        return Held(found.x, here, value, pull, normal, found.curvature, settled, regular)

    loop = minimisation(
        objective, damped_newton(), jnp.asarray(lane.x), spec.box(lane), newton_stopping(STEPS, ACCURACY)
    )
    return loop._replace(finish=finish)


def off_centre(position: Any) -> Any:
    xp = namespace(position)
    return xp.where(xp.abs(position) < NEAREST, xp.where(position < 0, -NEAREST, NEAREST), position)


def signed_root(best: Any, held: Held) -> Any:
    xp = namespace(held.value)
    root = -xp.sign(held.position) * xp.sqrt(2 * xp.maximum(best - held.value, 0))
    return xp.where(held.settled, root, np.nan)


def roots(best: Any, information: Any, at_estimate: Tangent, held: Held, at_held: Tangent) -> Roots:
    """r, and r + log(q / r) / r."""
    xp, r = namespace(held.value), signed_root(best, held)
    unit = held.normal / xp.sqrt(xp.sum(held.normal**2, axis=-1, keepdims=True))
    along = unit[..., :, None] * unit[..., None, :]
    # Projecting across the normal serves in place of a choice of nuisance parameters.
    across = np.eye(unit.shape[-1]) - along
    shift = (at_estimate.phi - at_held.phi)[..., :, None] * unit[..., None, :]
    moved, held_curvature = at_held.jacobian @ across + shift, across @ held.curvature @ across + along
    matrices = xp.broadcast_arrays(moved, at_estimate.jacobian, information, held_curvature)
    sign, size = log_determinant(xp.stack(matrices))
    q = sign[0] * sign[1] * xp.sqrt(sign[2] * sign[3]) * xp.exp(size[0] - size[1] + (size[2] - size[3]) / 2)
    return Roots(r, xp.where(held.regular, r + xp.log(q / r) / r, np.nan))


def trusted(here: Roots, beside_the_estimate: Roots) -> Any:
    """r*, or NaN where it has broken down, as it does when the likelihood levels off on one side."""
    xp, moved = namespace(here.r), here.r - beside_the_estimate.r
    drift = here.rstar - beside_the_estimate.rstar - moved
    return xp.where(xp.abs(drift) <= _STEEPEST_DRIFT * (xp.abs(moved) + NEAREST), here.rstar, np.nan)


def row_slopes(
    family: Family, design: AnyArray | None, rows: Rows, lane: Lanes, as_survivors: Array
) -> Slopes:
    """For one sample. A survivor's likelihood is the chance of outliving its time, given that it was seen."""
    theta = jnp.stack(parameters_at(family.law, lane.x, lane.anchors))
    slots = family.slots(theta, design)
    limit = None if rows.log_truncation is None else jnp.where(as_survivors, rows.log_truncation, np.inf)
    rows = rows._replace(event=rows.event & ~as_survivors, log_upper=limit)

    def slopes(direction: tuple[Array, ...], unit: tuple[Rows, dict[int, Array]]) -> Any:
        row, own = unit

        def in_time(*at: Array) -> Any:
            def term(log_time: Array) -> Array:
                return log_likelihood(family.row, row._replace(log_time=log_time), at)

            return jax.jvp(term, (row.log_time,), (jnp.ones_like(row.log_time),))

        return jax.jvp(in_time, tuple(own.get(j, slot) for j, slot in enumerate(slots)), direction)

    varying = {j: slot for j, slot in enumerate(slots) if jnp.ndim(slot)}
    (value, in_time), along = each_pair(slopes, tuple(map(jnp.asarray, np.eye(len(slots)))), (rows, varying))
    return Slopes(value[0], in_time[0], *(family.spread(each, theta, design).T for each in along))


def sample_directions(scores: AnyArray, of_survivors: Slopes, rows: Rows, family: Family) -> Any:
    """What phi weighs each row's slope in time by, and below those what it weighs each row's value by.

    The first are V, how each failure's log time moves with the parameters at a fixed probability. The second
    are the `scores` at the estimate. One of the two kinds is zero.
    """
    xp, real = namespace(scores), rows.weight > 0
    failed = rows.event & real
    # A unit that leaves at a failure time, as under type II and progressive censoring, adds no new time.
    planned = _distinct(rows.log_time, real) == _distinct(rows.log_time, failed)
    # The empirical form's coverage has been measured without truncation only.
    planned |= rows.log_entry is not None or rows.log_truncation is not None
    # Moving a time neither changes its cause, nor sees a jump of the hazard.
    planned &= rows.cause is None and not (family.row.jumps or family.row.holds("exposed"))
    moves = -of_survivors.in_x * (rows.weight / of_survivors.in_time)[..., None]
    kinds = (failed & planned, moves), (real & ~planned, scores * rows.weight[..., None])
    return xp.concatenate([xp.where(used[..., None], weights, 0.0) for used, weights in kinds], axis=-2)


def _distinct(values: AnyArray, chosen: AnyArray) -> Any:
    xp = namespace(values)
    ordered = xp.sort(xp.where(chosen, values, np.inf))
    return xp.sum(
        (ordered[..., 1:] > ordered[..., :-1]) & (ordered[..., 1:] < np.inf), axis=-1, keepdims=True
    )


def tangent(slopes: Slopes, directions: AnyArray) -> Tangent:
    xp, used = namespace(slopes.in_both), (directions != 0).any(axis=-1)
    terms = xp.where(used, xp.concatenate([slopes.in_time, slopes.value], axis=-1), 0.0)
    in_x = xp.where(used[..., None], xp.concatenate([slopes.in_both, slopes.in_x], axis=-2), 0.0)
    return Tangent((terms[..., None, :] @ directions)[..., 0, :], directions.swapaxes(-1, -2) @ in_x)
