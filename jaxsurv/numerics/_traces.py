"""JAX's traces: making one, reading its equations, and running them again."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import jax
from jax.extend import core
from jax.interpreters import partial_eval

V = TypeVar("V")
Equation = core.JaxprEqn
Atom = core.Var | core.Literal


def trace_of(function: Callable[..., object], *arguments: object) -> tuple[core.ClosedJaxpr, object]:
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    if traced.jaxpr.is_high:
        # Newer releases of JAX keep a root search as one equation, until they are asked to write it out.
        traced = partial_eval.lower_jaxpr2(traced)  # type: ignore[attr-defined, unused-ignore]
    return traced, shapes


def kind_of(atom: Atom) -> jax.core.ShapedArray:
    """Its shape and dtype."""
    if not isinstance(atom.aval, jax.core.ShapedArray):
        raise NotImplementedError(atom.aval)
    return atom.aval


def variables(atoms: Iterable[Atom]) -> Iterator[core.Var]:
    return (atom for atom in atoms if not isinstance(atom, core.Literal))


def groups_of_scan(equation: Equation) -> tuple[int, int]:
    """How many of its operands are constants, and how many are carried from turn to turn."""
    if "num_consts" in equation.params:
        return equation.params["num_consts"], equation.params["num_carry"]
    # Newer releases of JAX give the groups as trees.
    fixed, carried, _ = (len(list(group)) for group in equation.params["ft_in"].unpack())
    return fixed, carried


def applied(equation: Equation, operands: Sequence[object]) -> list[jax.Array]:
    primitive = equation.primitive
    result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return list(result) if primitive.multiple_results else [result]


def interpret(
    jaxpr: core.Jaxpr,
    inputs: Sequence[V],
    literal: Callable[[core.Literal], V],
    step: Callable[[Equation, list[V]], Sequence[V]],
) -> list[V]:
    """The results when `step` does each equation. `inputs` are the constants, and then the arguments."""
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], inputs, strict=True))

    def read(atoms: Sequence[Atom]) -> list[V]:
        return [literal(atom) if isinstance(atom, core.Literal) else values[atom] for atom in atoms]

    for equation in jaxpr.eqns:
        values.update(zip(equation.outvars, step(equation, read(equation.invars)), strict=True))
    return read(jaxpr.outvars)
