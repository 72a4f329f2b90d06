"""A user's trace as weight * exp(log scale). A density is then known where a double would underflow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.extend import core

from jaxsurv.numerics._tails import steady_log
from jaxsurv.numerics._traces import Equation, applied, interpret, kind_of
from jaxsurv.numerics._user.survey import body_of


class _Value(NamedTuple):
    plain: Any
    parts: tuple[Any, Any] | None = None


def factored(traced: core.ClosedJaxpr, log_t: Array, *theta: Array) -> tuple[Array, Array]:
    (result,) = _through(traced, [_Value(jnp.exp(log_t), (1.0, log_t)), *map(_Value, theta)])
    weight, log_scale = result.parts or (result.plain, 0.0)
    return jnp.asarray(weight, log_t.dtype), jnp.asarray(log_scale, log_t.dtype)


def _through(traced: core.ClosedJaxpr, arguments: Sequence[_Value]) -> list[_Value]:
    return interpret(traced.jaxpr, [*map(_Value, traced.consts), *arguments], lambda x: _Value(x.val), _step)


def _step(equation: Equation, operands: list[_Value]) -> list[_Value]:
    if (body := body_of(equation)) is not None:
        return _through(body, operands)
    name, plain = equation.primitive.name, applied(equation, [operand.plain for operand in operands])
    if (
        not (name == "exp" or any(operand.parts for operand in operands))
        or kind_of(equation.outvars[0]).shape
    ):
        return list(map(_Value, plain))
    (a, log_a), (b, log_b) = (
        operand.parts or (operand.plain, 0.0) for operand in (operands[0], operands[-1])
    )
    match name:
        case "mul" | "div":
            parts = (a * b, log_a + log_b) if name == "mul" else (a / b, log_a - log_b)
        case "exp":
            parts = 1.0, a * jnp.exp(log_a)
        case "neg":
            parts = -a, log_a
        case "integer_pow":
            parts = a ** equation.params["y"], equation.params["y"] * log_a
        case "pow" | "sqrt":
            power, size = (
                operands[1].plain if name == "pow" else 0.5,
                steady_log(jnp.asarray(a, plain[0].dtype)),
            )
            parts = jnp.where(a > 0, 1.0, plain[0]), jnp.where(a > 0, power * (size + log_a), 0.0)
        case "add" | "sub":
            top = lax.stop_gradient(jnp.maximum(jnp.maximum(log_a, log_b), jnp.finfo(plain[0].dtype).min))
            parts = a * jnp.exp(log_a - top) + (b if name == "add" else -b) * jnp.exp(log_b - top), top
        case _:
            return list(map(_Value, plain))
    return [_Value(plain[0], parts)]
