"""Closed bounds on the variables."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsurv.numerics._linear import invert_definite, times


class Box(NamedTuple):
    """Lower and upper bounds, infinite where there is none. Equal bounds hold a variable fixed."""

    lower: Array
    upper: Array
    has_walls: bool = True
    """False says in advance that each variable is either held or unbounded, which saves much work."""

    def project(self, x: Array) -> Array:
        """The nearest point of the box. A point within rounding of a bound lands on it exactly."""
        if not self.has_walls:
            return jnp.where(self.lower < self.upper, x, self.lower)
        slack = 4 * jnp.finfo(x.dtype).eps * jnp.abs(x)
        capped = jnp.where(x + slack >= self.upper, self.upper, x)
        return jnp.where(x - slack <= self.lower, self.lower, capped)

    def allows(self, x: Array, direction: Array) -> Array:
        """Which variables can move along `direction`."""
        if not self.has_walls:
            return self.lower < self.upper
        blocked = ((x <= self.lower) & (direction < 0)) | ((x >= self.upper) & (direction > 0))
        return ~blocked & (self.lower < self.upper)

    def shorten(self, x: Array, step: Array) -> Array:
        """`step`, ended at the first bound that it meets: bending it there could turn it uphill."""
        if not self.has_walls:
            return step
        room = jnp.where(step > 0, self.upper, self.lower) - x
        share = jnp.where((step != 0) & (room != 0), room / step, jnp.inf)
        return self.project(x + step * jnp.minimum(1.0, 1.001 * jnp.min(share))) - x


def descent(x: Array, gradient: Array, curvature: Array, box: Box | None) -> tuple[Array, Array]:
    """The step -curvature^-1 gradient in the variables that can take it, and whether it is a descent."""
    free = jnp.ones(x.shape, bool) if box is None else box.allows(x, -gradient)
    inverse, pivot = invert_definite(curvature, free)
    step = -times(inverse, gradient)
    if box is not None and box.has_walls:
        inverse, reduced_pivot = invert_definite(curvature, free & box.allows(x, step))
        step, pivot = -times(inverse, gradient), jnp.minimum(pivot, reduced_pivot)
    return step, pivot > 4 * jnp.finfo(x.dtype).eps
