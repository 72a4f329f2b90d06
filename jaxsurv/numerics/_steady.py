"""Keep the derivatives of a user's function finite when a parameter is near the edge of the doubles.

JAX writes the second derivative of log(a), or of x / a, with a negative power of a. That overflows once a is
below about 1e-100, though the derivative in log a, which is all that a fit needs, is an ordinary number.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

from jaxsurv.numerics._tails import steady_log
from jaxsurv.numerics._traces import Equation, applied, interpret, variables


@jax.custom_jvp
def _reciprocal(x: Array) -> Array:
    return 1.0 / x


@_reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = _reciprocal(primals[0])
    return inverse, -(tangents[0] * inverse) * inverse


def steadily(traced: core.ClosedJaxpr, x: Array, *theta: Array) -> Array:
    """A trace's value, with safe forms of logarithms of, and divisions by, parameters alone."""
    timed, moving = {traced.jaxpr.invars[0]}, set(traced.jaxpr.invars[1:])

    def step(equation: Equation, operands: list[Array]) -> list[Array]:
        read = list(variables(equation.invars))
        last = equation.invars[-1] if read else None
        of_parameters = last in read and last in moving and last not in timed
        for marked in (timed, moving):
            marked.update(equation.outvars if marked.intersection(read) else ())
        return _in_safe_form(equation, operands) if of_parameters else applied(equation, operands)

    results = interpret(traced.jaxpr, [*traced.consts, x, *theta], lambda atom: atom.val, step)
    return jnp.asarray(results[0], jnp.result_type(x))


def _in_safe_form(equation: Equation, operands: list[Array]) -> list[Array]:
    name = equation.primitive.name
    if jnp.issubdtype(jnp.result_type(operands[-1]), jnp.floating):
        if name == "log":
            return [steady_log(operands[0])]
        if name == "div":
            return [operands[0] * _reciprocal(operands[1])]
        if name == "integer_pow" and equation.params["y"] < 0:
            return [_reciprocal(operands[0]) ** -equation.params["y"]]
    return applied(equation, operands)
