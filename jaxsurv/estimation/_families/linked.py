"""The family of a regression.

A slot is its own entry of the fitted vector, if it has one, plus the row's columns of the design times their
coefficients. So a law is differentiated along its few slots only, and the chain rule does the rest.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.base import Family, in_coordinates
from jaxsurv.estimation._families.chained import chained
from jaxsurv.estimation._forms import Form
from jaxsurv.estimation._local.coordinates import LINEAR, Coordinates, parameter
from jaxsurv.estimation._local.derivatives import Sums
from jaxsurv.models._builtin.causes import of_causes, taking
from jaxsurv.models._builtin.maps import times_odds
from jaxsurv.models._constraints import Constraint, Restricted, real, unrestricted
from jaxsurv.models._generator import Generator, Kernels, mapping
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Flags, Floats
from jaxsurv.numerics._tails import power_of_sf

_FEW_COLUMNS = 8
"""Up to this many columns, sums of products are quicker than a product of matrices."""


@dataclass(frozen=True)
class Linked(Family):
    """Make one with `linked`. The slots are the parameters of `base`, and then any effect, or one a cause.

    Attributes:
        effect: A key of `EFFECTS`, or None where the columns move the parameters themselves.
        widths: How many columns of the design, in order, move each slot.
    """

    effect: str | None
    widths: tuple[int, ...]

    @property
    def added(self) -> dict[str, Constraint]:
        return {f"coefficient {number}": LINEAR for number in range(sum(self.widths))}

    @cached_property
    def row(self) -> Law:
        if self.effect and self.base.causes:
            return _by_cause(self.base, self.effect)
        if self.effect:
            return law_of(EFFECTS[self.effect](Model(self.base)))
        return _on_links(self.base, tuple(self.on_link.tolist())) if any(self.widths) else self.base

    @property
    def on_link(self) -> Flags:
        """The parameters of `base` that columns move, which are fitted on the scale of their links."""
        return np.array(self.widths[: self.own]) > 0

    @property
    def _keeps_roles(self) -> bool:
        return not self.on_link.any()

    def starts(self, of_base: Floats) -> Floats:
        return super().starts(np.where(self.on_link, Links(self.base).of(of_base), of_base))

    def of_base(self, theta: Floats) -> Floats:
        own = theta[..., : self.own]
        return np.where(self.on_link, Links(self.base).parameters(own), own)

    @property
    def blocks(self) -> list[tuple[int, slice]]:
        """Each slot that has columns, and their places in the design."""
        ends = itertools.pairwise([0, *itertools.accumulate(self.widths)])
        return [(slot, slice(*pair)) for slot, pair in enumerate(ends) if self.widths[slot]]

    def slots(self, theta: AnyArray, design: Any) -> list[Any]:
        slots = [*theta[: self.own], *[0.0] * (len(self.widths) - self.own)]
        for slot, place in self.blocks:
            columns, coefficients = design[:, place], theta[self.own :][place]
            if namespace(theta, design) is np:
                slots[slot] = slots[slot] + columns @ coefficients
            elif self.widths[slot] <= _FEW_COLUMNS:
                slots[slot] += sum(columns[:, j] * coefficients[j] for j in range(self.widths[slot]))
            else:
                slots[slot] += jnp.matmul(columns, coefficients, precision="highest")
        return slots

    def sums(
        self, form: Form, rows: Rows, design: Any, x: Array, anchors: Array, hessian: bool, unrolled: bool
    ) -> Sums:
        return chained(
            in_coordinates(form, self.row, anchors), self, self.blocks, rows, design, x, hessian, unrolled
        )

    def spread(self, slopes: Any, theta: AnyArray, design: Any) -> Any:
        xp = namespace(design, *slopes)
        moved = (slopes[slot] * design[:, place].T for slot, place in self.blocks)
        return xp.concatenate([xp.stack(list(slopes[: self.own])), *moved])

    def _summed_across(self, across: list[Array], theta: AnyArray, design: Any) -> Array:
        moved = (jnp.matmul(across[slot], design[:, at], precision="highest").T for slot, at in self.blocks)
        return jnp.concatenate([jnp.stack([part.sum(axis=1) for part in across[: self.own]]), *moved])


def link_of(allowed: Constraint) -> Constraint:
    """The range whose coordinate is the link: the identity, a logarithm or a logit."""
    allowed = unrestricted(allowed)
    return LINEAR if allowed == real else replace(allowed, closed_lower=False, closed_upper=False)


class Links:
    """A law's parameters on the scale of their links, along the last axis. A bound lies at infinity."""

    def __init__(self, law: Law) -> None:
        self._maps = Coordinates(map(link_of, law.constraints.values()))

    def of(self, theta: Floats) -> Floats:
        return self._maps.of(theta, np.ones_like(theta))

    def parameters(self, links: Floats) -> Floats:
        return self._maps.parameters(links, np.ones_like(links))

    def slopes(self, links: Floats) -> Floats:
        """Of the parameters in their links."""
        return np.where(np.isfinite(links), self._maps.slopes(links, np.ones_like(links)), 0.0)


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


def _by_cause(law: Law, effect: str) -> Law:
    """Each cause has an effect of its own."""
    causes, own = law.causes or {}, len(law.names)
    ranges = {**law.constraints, **{f"effect on {code}": LINEAR for code in causes}}
    moved = {
        code: taking(law_of(EFFECTS[effect](Model(part))), [*range(own), own + place], ranges)
        for place, (code, part) in enumerate(causes.items())
    }
    return of_causes(law.name, moved).known_by(effect, law)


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
    functions["causes"] = law.causes and {code: _on_links(part, linked) for code, part in law.causes.items()}
    return replace(law, constraints=constraints, start=None, ordered=None, **functions).known_by(linked, law)


@functools.lru_cache(maxsize=256)
def linked(law: Law, kind: str, widths: tuple[int, ...]) -> Linked:
    """`kind` is a key of `EFFECTS`, with a width for each effect. Otherwise each parameter has a width."""
    own = len(law.names)
    if any(widths) and kind in EFFECTS:
        return Linked(law, kind, (*[0] * own, *widths))
    return Linked(law, None, widths if any(widths) else (0,) * own)
