"""Forms: numbers that a law gives at a point. On the host they come with their slopes, for many rows."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import each_entry, in_pieces
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._logspace import log_cumulative_hazard, tails_of_log_cumulative_hazard
from jaxsurv.numerics._precision import Floats
from jaxsurv.numerics._tuning import work_of

Form = Callable[[Law, Any, Sequence[Array]], Array]
"""(law, point, its parameters) -> a number. A row's term of a criterion is one."""

_SIZES = (32, 256, 8192)


@dataclass(frozen=True)
class Static:
    """A static argument of kernels, which are known by what its fields compute."""

    @property
    def recipe(self) -> tuple[object, ...]:
        return type(self), *(getattr(self, each.name) for each in fields(self))


def log_cumulative_hazard_at(law: Law, log_time: Array, theta: Sequence[Array]) -> Array:
    return log_cumulative_hazard(*law.tails(log_time, *theta))


def log_hazard_at(law: Law, log_time: Array, theta: Sequence[Array]) -> Array:
    return law.terms(log_time, *theta).log_hazard


def log_time_at(law: Law, log_level: Array, theta: Sequence[Array]) -> Array:
    """The inverse of `log_cumulative_hazard_at`."""
    return law.log_quantile(*tails_of_log_cumulative_hazard(log_level), *theta)


def evaluated(
    form: Form, law: Law, points: Any, slots: Floats, most: int = _SIZES[-1]
) -> tuple[Floats, Floats]:
    """Values, and their slopes along the last axis of `slots`, whose other axes broadcast with `points`.

    `points` is an array or a record of them. The kernel takes at `most` so many at a time.
    """
    columns, structure = jax.tree.flatten(points)
    shape, width = np.broadcast_shapes(columns[0].shape, slots.shape[:-1]), slots.shape[-1]
    size = min(next((size for size in _SIZES if math.prod(shape) <= 4 * size), most), most)

    def run(slots: Floats, *parts: Floats) -> Any:
        return _with_slopes(form, law, jax.tree.unflatten(structure, parts), slots)

    flat = (np.broadcast_to(column, shape).ravel() for column in columns)
    with work_of(math.prod(shape) * (_SIZES[-1] // most)):
        value, slopes = in_pieces(
            run, size, np.broadcast_to(slots, (*shape, width)).reshape(-1, width), *flat
        )
    return value.reshape(shape), slopes.reshape(*shape, width)


@functools.partial(kernel, static_argnames=("form", "law"))
def _with_slopes(form: Form, law: Law, points: Any, slots: Array) -> tuple[Array, Array]:
    return each_entry(
        lambda at, point: with_gradient(lambda z: form(law, point, tuple(z)), at), slots, points
    )


def with_gradient(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    gradient, value = jax.jacfwd(lambda at: (function(at),) * 2, has_aux=True)(x)
    return value, gradient


def chosen_causes(log_hazards: Sequence[Any], uniforms: Any) -> Any:
    """Each failure's cause, from 1, with chances in proportion to the hazards."""
    xp = namespace(uniforms)
    stacked = xp.stack(log_hazards)
    passed = xp.cumsum(xp.exp(stacked - stacked.max(axis=0)), axis=0)
    return (1 + xp.sum(passed[:-1] < uniforms * passed[-1], axis=0)).astype(np.int8)
