"""A criterion that takes the whole sample at once, as a user's does."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._criteria import Criterion
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._forms import with_gradient
from jaxsurv.estimation._local.coordinates import Coordinates, parameters_at
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import chunk_size, each_lane
from jaxsurv.numerics._compile import kernel

_STEP = 0.2


def _height(criterion: Criterion, law: Law, rows: Rows, anchors: Array, x: Array) -> Array:
    assert criterion.whole is not None
    found: Array = criterion.whole(*rows[:2], jnp.stack(parameters_at(law, x, anchors))) * rows.weight[0]
    return found.astype(x.dtype)


def whole_objective(
    criterion: Criterion, law: Law, rows: Rows, x: Array, anchors: Array
) -> tuple[Array, Array, Array]:
    def slopes(at: Array) -> tuple[Array, tuple[Array, Array]]:
        found = with_gradient(lambda z: -_height(criterion, law, rows, anchors, z), at)
        return found[1], found

    curvature, (value, gradient) = jax.jacfwd(slopes, has_aux=True)(x)
    return value, gradient, curvature


@functools.partial(kernel, static_argnames=("criterion", "law"))
def rescaled(criterion: Criterion, law: Law, rows: Rows, starts: Array, wanted: Array) -> Rows:
    """The rows, with a weight that makes the criterion change like a small sample's log-likelihood.

    The tolerances then suit it in any unit. `starts` has some vectors of parameters for each sample.
    """
    maps, axes = Coordinates(law.constraints.values()), np.eye(len(law.names))

    def change(rows: Rows, theta: Array) -> Array:
        anchors = maps.anchors(theta)
        near = jnp.clip(
            maps.of(theta, anchors) + _STEP * np.vstack([0 * axes[0], axes, -axes]), maps.lower, maps.upper
        )
        heights = jax.vmap(functools.partial(_height, criterion, law, rows, anchors))(near)
        return jnp.abs(heights[1:] - heights[0])

    def weight(rows: Rows, starts: Array) -> Array:
        logs = jnp.log(jax.vmap(change, (None, 0))(rows, starts))
        return jnp.nan_to_num(jnp.exp(-jnp.mean(logs, where=jnp.isfinite(logs))), nan=1.0)

    found = each_lane(weight, chunk_size(rows.weight.shape[1]), wanted, rows, starts)
    return rows._replace(weight=rows.weight * found[:, None])
