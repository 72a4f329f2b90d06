"""A law whose parameters vary by row: the parameterisation of a regression.

Each row follows an ordinary law, whose arguments are called slots. A slot is its own entry of the fitted
vector, if it has one, plus the row's columns of the design times their coefficients. So a law is
differentiated along its few slots only, however many columns there are, and the chain rule does the rest.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.estimation._local.coordinates import LINEAR, parameter
from jaxsurv.models._builtin.maps import times_odds
from jaxsurv.models._constraints import Constraint, Restricted, real, unrestricted
from jaxsurv.models._generator import Generator, Kernels, mapping
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._tails import power_of_sf

_FEW_COLUMNS = 8
"""Up to this many columns, sums of products are quicker than a product of matrices."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Linked(Law):
    """Its parameters are one for each of `base`, then the coefficients. Its tails are for a row of zeros.

    Attributes:
        base: The law without covariates.
        row: The law of one row. Its slots are the parameters of `base`, and then any effect.
        widths: How many columns of the design, in order, move each slot.
    """

    base: Law
    row: Law
    widths: tuple[int, ...]

    @property
    def own(self) -> int:
        return len(self.base.names)

    @property
    def blocks(self) -> list[tuple[int, slice]]:
        """Each slot that has columns, and their places in the design."""
        ends = itertools.pairwise([0, *itertools.accumulate(self.widths)])
        return [(slot, slice(*pair)) for slot, pair in enumerate(ends) if self.widths[slot]]

    def slots(self, theta: Any, design: Any) -> list[Any]:
        """One number for a slot that all rows share, and a vector for each of the others."""
        slots = [*theta[: self.own], 0.0][: len(self.widths)]
        for slot, place in self.blocks:
            columns, coefficients = design[:, place], theta[self.own :][place]
            if namespace(theta, design) is np:
                slots[slot] = slots[slot] + columns @ coefficients
            elif self.widths[slot] <= _FEW_COLUMNS:
                slots[slot] += sum(columns[:, j] * coefficients[j] for j in range(self.widths[slot]))
            else:
                slots[slot] += jnp.matmul(columns, coefficients, precision="highest")
        return slots

    def spread(self, slopes: Any, design: Any) -> Any:
        """From each row's derivatives along the slots to those in the parameters: (parameters, rows)."""
        xp = namespace(design, *slopes)
        moved = (slopes[slot] * design[:, place].T for slot, place in self.blocks)
        return xp.concatenate([xp.stack(list(slopes[: self.own])), *moved])

    def gram(self, entry: Callable[[int, int], Array], design: Array) -> Array:
        """The same for a matrix, with each row's `entry` for two slots, summed over the rows."""
        slots = range(len(self.widths))
        across = [self.spread([entry(*sorted((one, two))) for two in slots], design) for one in slots]
        moved = (jnp.matmul(across[slot], design[:, at], precision="highest").T for slot, at in self.blocks)
        return jnp.concatenate([jnp.stack([part.sum(axis=1) for part in across[: self.own]]), *moved])


def over_rows(function: Callable[..., Any], column: Any, slots: Sequence[Array]) -> Any:
    """`function(entry, *slots)` for each row. Work on a shared slot is done once."""
    return jax.vmap(function, (0, *(0 if jnp.ndim(slot) else None for slot in slots)))(column, *slots)


def link_of(allowed: Constraint) -> Constraint:
    """The range whose coordinate is the link: the identity, a logarithm or a logit."""
    allowed = unrestricted(allowed)
    return LINEAR if allowed == real else replace(allowed, closed_lower=False, closed_upper=False)


def _accelerated(law: Law) -> Kernels:
    def tails(log_t: Array, *slots: Array) -> Tails:
        return law.tails(log_t - slots[-1], *slots[:-1])

    def log_hazard(log_t: Array, *slots: Array) -> Array:
        return law.terms(log_t - slots[-1], *slots[:-1]).log_hazard - slots[-1]

    def inverse(log_cdf: Array, log_sf: Array, *slots: Array) -> Array:
        return law.log_quantile(log_cdf, log_sf, *slots[:-1]) + slots[-1]

    return {"tails": tails, "written_log_hazard": log_hazard, "inverse": inverse if law.inverse else None}


def _proportional_hazards(law: Law) -> Kernels:
    def power(sign: int) -> Callable[..., Tails]:
        return lambda log_cdf, log_sf, effect: power_of_sf(log_cdf, log_sf, jnp.exp(sign * effect))

    def log_hazard(log_t: Array, *slots: Array) -> Array:
        return law.terms(log_t, *slots[:-1]).log_hazard + slots[-1]

    return mapping(power(1), power(-1))(law) | {"written_log_hazard": log_hazard}


_proportional_odds = mapping(times_odds, lambda log_cdf, log_sf, effect: times_odds(log_cdf, log_sf, -effect))
EFFECTS = {
    kind: Generator(kind, build, effect=LINEAR)
    for kind, build in (("aft", _accelerated), ("ph", _proportional_hazards), ("po", _proportional_odds))
}
"""Each adds one slot: the logarithm of a factor on the time, the hazard, or the odds of failure."""
for _kind, _effect in EFFECTS.items():
    # As in the catalogue, a fixed name lets kernels be kept on disk.
    _effect._token = f"{_kind} effect"


@functools.lru_cache(maxsize=256)
def _on_links(law: Law, linked: tuple[bool, ...]) -> Law:
    """`law`, with the `linked` parameters on the scale of their links."""
    ranges = list(law.constraints.values())
    for name, allowed, on in zip(law.names, ranges, linked, strict=True):
        if on and isinstance(allowed, Restricted):
            raise DataError(f"{name} is restricted, so it cannot also vary by row. Leave out one of the two.")

    def adapted(function: Any) -> Any:
        def call(*args: Array) -> Any:
            leading = len(args) - len(ranges)
            parts = zip(args[leading:], ranges, linked, strict=True)
            return function(
                *args[:leading], *(parameter(link_of(c), x, 1.0, jnp) if on else x for x, c, on in parts)
            )

        return function and call

    constraints = {name: LINEAR if on else c for name, c, on in zip(law.names, ranges, linked, strict=True)}
    functions = {
        part: adapted(getattr(law, part)) for part in ("tails", "written_log_hazard", "inverse", "support")
    }
    return replace(law, constraints=constraints, start=None, ordered=None, **functions).known_by(linked, law)


@functools.lru_cache(maxsize=256)
def linked(law: Law, kind: str, widths: tuple[int, ...]) -> Linked:
    """`kind` is a key of `EFFECTS`, with one width, or else there is one width for each parameter."""
    own = len(law.names)
    if not any(widths):
        row, widths = law, (0,) * own
    elif kind in EFFECTS:
        row, widths = law_of(EFFECTS[kind](Model(law))), (*[0] * own, *widths)
    else:
        row = _on_links(law, tuple(map(bool, widths)))

    def tails(log_t: Array, *theta: Array) -> Tails:
        return row.tails(log_t, *[*theta[:own], jnp.zeros_like(log_t)][: len(widths)])

    def ordered(*theta: Array) -> tuple[Array, ...]:
        assert law.ordered is not None
        return *law.ordered(*theta[:own]), *theta[own:]

    constraints = {name: row.constraints[name] for name in law.names}
    found = Linked(
        law.name,
        constraints | {f"coefficient {number}": LINEAR for number in range(sum(widths))},
        tails,
        ordered=ordered if law.ordered and not any(widths[:own]) else None,
        has_cliffs=law.has_cliffs,
        base=law,
        row=row,
        widths=widths,
    )
    found.known_by(widths, row)
    return found


def own_size(law: Law) -> int:
    """The count of a law's parameters, without the coefficients of a regression."""
    return law.own if isinstance(law, Linked) else len(law.names)
