"""Keep the derivatives of a user's function finite when a parameter is near the edge of the doubles.

JAX writes the second derivative of log(a), or of x / a, with a negative power of a. That overflows once a is
below about 1e-100, though the derivative in log a, which is all that a fit needs, is an ordinary number.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

from jaxsurv.numerics._tails import steady_log


@jax.custom_jvp
def _reciprocal(x: Array) -> Array:
    return 1.0 / x


@_reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = _reciprocal(primals[0])
    return inverse, -(tangents[0] * inverse) * inverse


def steadily(traced: core.ClosedJaxpr, x: Array, *theta: Array) -> Array:
    """A trace's value, with safe forms of logarithms of, and divisions by, parameters alone."""
    jaxpr = traced.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*traced.consts, x, *theta], strict=True))
    timed, moving = {jaxpr.invars[0]}, set(jaxpr.invars[1:])

    def read(variable: Any) -> Any:
        return variable.val if isinstance(variable, core.Literal) else values[variable]

    for equation in jaxpr.eqns:
        variables = [variable for variable in equation.invars if not isinstance(variable, core.Literal)]
        last = equation.invars[-1] if variables else None
        of_parameters = last in variables and last in moving and last not in timed
        results = _applied(equation, [read(variable) for variable in equation.invars], of_parameters)
        values.update(zip(equation.outvars, results, strict=True))
        for marked in (timed, moving):
            marked.update(equation.outvars if marked.intersection(variables) else ())
    return jnp.asarray(read(jaxpr.outvars[0]), jnp.result_type(x))


def _applied(equation: Any, operands: list[Any], of_parameters: bool) -> list[Any]:
    primitive = equation.primitive
    if of_parameters and jnp.issubdtype(jnp.result_type(operands[-1]), jnp.floating):
        if primitive.name == "log":
            return [steady_log(operands[0])]
        if primitive.name == "div":
            return [operands[0] * _reciprocal(operands[1])]
        if primitive.name == "integer_pow" and equation.params["y"] < 0:
            return [_reciprocal(operands[0]) ** -equation.params["y"]]
    result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return list(result) if primitive.multiple_results else [result]
