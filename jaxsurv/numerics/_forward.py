"""Functions that are differentiated in forward mode, whichever mode the caller uses."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero


def forward_only(function: Callable[..., Array], *arguments: object) -> Array:
    """`function(*arguments)` for pytrees of floats, entry by entry after broadcasting.

    In forward mode `jnp.where` discards a NaN in the branch that it does not take, and in reverse mode that
    NaN spoils the gradient. So the Jacobian is taken forward, to every order, and reverse mode sees only its
    product with the tangents. An infinite value has the derivative 0.
    """
    leaves, structure = jax.tree.flatten(arguments)
    scalar = _with_forward_rule(lambda *numbers: function(*jax.tree.unflatten(structure, numbers)))
    result: Array = jnp.vectorize(scalar)(*leaves)
    return result


def _with_forward_rule(function: Callable[..., Array]) -> Callable[..., Array]:
    ruled = jax.custom_jvp(function)

    def jacobian(moving: Sequence[int], *numbers: Array) -> Array:
        def along(vector: Array) -> tuple[Array, Array]:
            moved = dict(zip(moving, vector, strict=True))
            value = function(*(moved.get(j, number) for j, number in enumerate(numbers)))
            return value, value

        slopes, value = jax.jacfwd(along, has_aux=True)(jnp.stack([numbers[j] for j in moving]))
        return jnp.where(jnp.isinf(value)[..., None], 0.0, slopes)

    def rule(numbers: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
        moving = [j for j, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]
        value = ruled(*numbers)
        if not moving:
            return value, jnp.zeros_like(value)
        slopes = _with_forward_rule(functools.partial(jacobian, moving))(*numbers)
        return value, functools.reduce(jnp.add, (slopes[..., k] * tangents[j] for k, j in enumerate(moving)))

    ruled.defjvp(rule, symbolic_zeros=True)
    return ruled
