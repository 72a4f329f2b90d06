"""Laws made from other laws by holding, restricting, renaming or reordering parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Flags, Floats

Result = TypeVar("Result")


def with_fixed(law: Law, name: str, held: Mapping[str, float]) -> Law:
    """`law` with the parameters in `held` made constants."""
    fixed = rearranged(law, name, {key: key for key in law.names if key not in held}, held)
    return fixed.known_by(tuple(held.items()), law) if law.recipe else fixed


def with_ranges(law: Law, name: str, ranges: Mapping[str, Constraint]) -> Law:
    """`law` with narrower ranges for some parameters. Its parts are then no longer interchangeable."""
    narrowed = replace(law, name=name, constraints={**law.constraints, **ranges}, ordered=None)
    return narrowed.known_by("restricted", law) if law.recipe else narrowed


def rearranged(law: Law, name: str, sources: Mapping[str, str], held: Mapping[str, float]) -> Law:
    """`law` under new parameters. `sources` maps each new name, in order, to the old one that it replaces."""

    def old_values(like: Array, theta: Sequence[Array]) -> list[Array]:
        values = {key: jnp.asarray(value, jnp.result_type(like)) for key, value in held.items()}
        values.update(zip(sources.values(), theta, strict=True))
        return [values[key] for key in law.names]

    def adapted(function: Callable[..., Result], leading: int) -> Callable[..., Result]:
        return lambda *args: function(*args[:leading], *old_values(args[0], args[leading:]))

    def support(*theta: Array) -> tuple[Array, Array]:
        return law.ends(*old_values(jnp.zeros((), jnp.result_type(*theta, 1.0)), theta))

    def start(time: Floats, event: Flags) -> dict[str, float]:
        assert law.start is not None
        values = law.start(time, event)
        return {new: values[old] for new, old in sources.items()}

    return Law(
        name,
        {new: law.constraints[old] for new, old in sources.items()},
        adapted(law.tails, 1),
        written_log_hazard=adapted(law.written_log_hazard, 1) if law.written_log_hazard else None,
        inverse=adapted(law.inverse, 2) if law.inverse else None,
        start=start if law.start else None,
        survival_only=law.survival_only,
        support=support if law.support else None,
        has_cliffs=law.has_cliffs,
        causes=law.causes
        and {code: rearranged(own, name, sources, held) for code, own in law.causes.items()},
        has_plain_density=law.has_plain_density,
    )
