"""The r* or profile limits of some targets, for each sample of a block, as one kernel."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.estimation._block import Estimates
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local.kernels import kernel_spec, lanes_from
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._terms import At, Function
from jaxsurv.estimation._uncertainty.gauges import measured
from jaxsurv.estimation._uncertainty.path import crossings
from jaxsurv.estimation._uncertainty.surface import Scale, Surface
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._batching import lanes_of
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import AnyArray

_TOLERANCE = 1e-4
"""Of a root, which is in standard errors."""


class Intervals(NamedTuple):
    ends: AnyArray
    """(samples, targets, 2). NaN where there are none."""
    fell_back: AnyArray
    """(samples, targets): the kind did not apply at some end, and another took its place."""


@functools.partial(kernel, static_argnames=("modified", "family", "function", "allowed"))
def root_intervals(
    modified: bool,
    family: Family,
    function: Function | None,
    allowed: tuple[Constraint, ...],
    points: At,
    samples: Data,
    fits: Estimates,
    z: Array,
    in_use: Array,
) -> Intervals:
    """Where r, or with `modified` r*, reaches `z`. It follows the maximum near each estimate."""
    spec, size = kernel_spec(family, MLE, samples.rows.event.shape[1], batch=True), fits.theta.shape[1]
    usable = in_use & (fits.status <= int(Status.LOCAL_MAXIMUM))
    applies = usable & (fits.status == int(Status.CONVERGED)) & (jnp.sum(samples.rows.event, axis=1) >= size)
    surface = Surface(spec, samples, lanes_from(spec.coordinates, fits.theta))
    scale = Scale(function, None, allowed, *measured(family, function, points, fits))
    summit, attempts = surface.summit(usable, modified), np.array([True, False] if modified else [False])

    def limit(task: tuple[Array, Array]) -> tuple[Array, Array]:
        index, side = task
        point = lanes_of(points, jnp.full(usable.size, index))
        aim = jax.tree.map(lambda column: column[:, index], scale.aim)._replace(point=point)

        def attempt(found: Array, by_rstar: Any) -> tuple[Array, Array]:
            wanted = jnp.where(by_rstar, applies, usable & ~jnp.isfinite(found))
            new = crossings(surface, scale.function, aim, summit, side * z, wanted, by_rstar, _TOLERANCE)
            return jnp.where(wanted, new, found), wanted

        found, wanted = lax.scan(attempt, jnp.full(usable.size, np.nan), attempts)
        return found, wanted[-1] & modified

    count = scale.aim.centre.shape[1]
    positions, fell_back = lax.map(limit, (np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)))
    ends = scale.at(positions.reshape(2, count, -1).swapaxes(1, 2))
    return Intervals(jnp.moveaxis(ends, 0, -1), fell_back.reshape(2, count, -1).any(axis=0).T)
