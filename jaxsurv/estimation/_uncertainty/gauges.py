"""Targets inside a block: how each is measured at a fitted vector, and turned into what a user sees."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._block import Estimates
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._forms import with_gradient
from jaxsurv.estimation._quantity import OfRow, Quantity
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._terms import At, Function, Terms
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._batching import each_lane
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._linear import times
from jaxsurv.numerics._precision import AnyArray, Floats

_CHUNK = 128


class Dial(NamedTuple):
    """The numbers of a `Gauge`, with one entry a target.

    Attributes:
        at: What its function is given.
        own: What `shown` is given: a quantity's times, or the units of terms.
        lowest, highest: The range of what is shown.
    """

    at: At
    own: AnyArray
    lowest: AnyArray
    highest: AnyArray


def _in_units(units: AnyArray, value: AnyArray) -> AnyArray:
    return units * value


def _units(units: AnyArray, value: AnyArray) -> AnyArray:
    return units


class Gauge(NamedTuple):
    """The static part of some targets: the terms, or one quantity. The fields are as in `Targets`."""

    function: Function | None
    allowed: tuple[Constraint, ...]
    shown: Callable[[AnyArray, AnyArray], AnyArray] = _in_units
    slope: Callable[[AnyArray, AnyArray], AnyArray] = _units
    falling: bool = False

    @classmethod
    def of_terms(cls, terms: Terms) -> tuple[Self, Dial]:
        (function, at, units), ranges = terms.tie(), tuple(terms.ranges.values())
        return cls(function, ranges), Dial(at, units, *np.transpose([(c.lower, c.upper) for c in ranges]))

    @classmethod
    def of_quantity(
        cls, quantity: Quantity, terms: Terms, theta: Floats, design: Floats | None
    ) -> tuple[Self, Dial, Floats]:
        """Also its values at `theta`, before they are shown. They run over its points within each row."""
        with np.errstate(all="ignore"):
            form, at, value, _ = quantity._compiled(terms, terms.family.steady.by_row(theta, design))
        own, rows = (
            np.resize(quantity._points, value.size),
            None if design is None else np.repeat(design, value.shape[1], axis=0),
        )
        gauge = cls(OfRow(form), (quantity._within,), quantity._shown, quantity._slope, quantity._falling)
        return (
            gauge,
            Dial((at.ravel(), rows), own, *(np.full(own.shape, end) for end in quantity._ends(own))),
            value.ravel(),
        )

    @np.errstate(all="ignore")
    def read(self, points: Dial, value: AnyArray, se: AnyArray) -> tuple[AnyArray, AnyArray]:
        """Estimates and errors as a user sees them."""
        return self.shown(points.own, value), se * self.slope(points.own, value)

    @np.errstate(all="ignore")
    def limits(self, points: Dial, ends: AnyArray) -> Any:
        """The same for limits (samples, targets, 2)."""
        return self.shown(points.own[:, None], ends[..., ::-1] if self.falling else ends)

    def at(self, family: Family, points: Dial, theta: Any) -> AnyArray:
        """Inside a kernel, what is shown for one fitted vector."""
        value = (
            theta
            if self.function is None
            else jax.vmap(self.function, (None, 0, None))(family, points.at, theta)
        )
        return self.shown(points.own, value)


def measured(family: Family, function: Function | None, points: At, fits: Estimates) -> tuple[Any, Any]:
    """Each sample's values, and their errors by the delta method. Both are NaN where its fit failed."""
    if function is not None:
        found: tuple[Any, Any] = _measured(family, function, points, fits)
        return found
    used = (fits.status <= int(Status.LOCAL_MAXIMUM))[:, None]
    return namespace(used).where(used, fits.theta, np.nan), fits.se


@functools.partial(kernel, static_argnames=("family", "function"))
def _measured(family: Family, function: Function, points: At, fits: Estimates) -> tuple[Array, Array]:
    def one(theta: Any, cov: Any, point: Any) -> tuple[Array, Array]:
        value, slopes = with_gradient(functools.partial(function, family, point), theta)
        slopes = jnp.where(jnp.diagonal(cov) == 0, 0.0, slopes)
        return value, jnp.sqrt(jnp.sum(slopes * times(cov, slopes)))

    def lane(theta: Array, cov: Array) -> tuple[Array, Array]:
        return jax.vmap(one, (None, None, 0))(theta, cov, points)

    used = jnp.asarray(fits.status <= int(Status.LOCAL_MAXIMUM))
    value, se = each_lane(lane, _CHUNK, used, fits.theta, fits.cov)
    return jnp.where(used[:, None], value, np.nan), jnp.where(used[:, None], se, np.nan)
