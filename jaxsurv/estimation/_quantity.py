"""Quantities: smooth functions of a row's law, each on a scale that suits its intervals."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, warn
from jaxsurv.estimation._areas import log_mean, share_alive
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._forms import (
    Form,
    Static,
    evaluated,
    log_cumulative_hazard_at,
    log_hazard_at,
    log_time_at,
    with_gradient,
)
from jaxsurv.estimation._local.coordinates import LINEAR
from jaxsurv.estimation._terms import Terms
from jaxsurv.estimation._uncertainty.wald import wald_scale
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._evaluator import Evaluator, ends_at
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Floats
from jaxsurv.numerics._user_arrays import ArrayFunction

_LOG_TIMES = np.linspace(-700.0, 700.0, 256)
_EARLY = -40.0
"""The log of a share failed so small that a hazard has nearly always reached its limit."""
_AREAS_AT_ONCE = 256

Measured = tuple[Form, Floats, Floats, Floats]
"""A form, and for each row and point: what the form is given, its value, and its slopes along the slots."""


@dataclass(frozen=True)
class OfRow(Static):
    """A form as a `Function`, whose point is the form's own and a row of the design."""

    form: Form

    def __call__(self, family: Family, point: tuple[Array, Array | None], theta: Array) -> Array:
        family = family.steady
        slots = family.slots(theta, None if point[1] is None else point[1][None])
        return self.form(family.row, point[0], [jnp.reshape(slot, ()) for slot in slots])


@dataclass(frozen=True, eq=False, repr=False)
class Quantity(ABC):
    """What `Fit.estimate` and `Regression.estimate` take. The functions of `jaxsurv.quantities` make one."""

    _name: str
    _points: Floats
    _within: Constraint = LINEAR
    """The range of its form. By default that is the quantity's logarithm."""

    _falling: ClassVar[bool] = False
    _of_parameters: ClassVar[bool] = False
    """Whether it has a value only for a member of the fitted family."""
    _joint: ClassVar[bool] = False
    """Whether several groups have one value of it, and not one each."""

    def __repr__(self) -> str:
        return f"<quantity {', '.join(self._labels(self._points.size))}>"

    @property
    def _wald_scale(self) -> str:
        if self._of_parameters or self._within != LINEAR:
            return wald_scale(self._within)
        return "log(-log)" if self._falling else "log"

    def _labels(self, size: int) -> list[str]:
        return [f"{self._name}({point:.12g})" for point in self._points]

    def _labels_at(self, places: Sequence[str], count: int) -> list[str]:
        """For `count` values in all, at some rows. Each of `places` ends the labels of one."""
        return [label + place for place in places for label in self._labels(count // len(places))]

    def _keys(self, column: str, size: int) -> ArrayLike:
        """A table's leading column: the labels if it is called "quantity", and otherwise the points."""
        return self._labels(size) if column == "quantity" else self._points

    def _size(self, terms: Terms, theta: Floats) -> int:
        return self._points.size

    @abstractmethod
    def _measured(self, terms: Terms, slots: Floats) -> Measured: ...

    def _compiled(self, terms: Terms, slots: Floats) -> Measured:
        """As `_measured`, with a form that a study's kernels can share."""
        return self._measured(terms, slots)

    def _errors(self, law: Law, slots: Floats, value: Floats, error: Floats) -> Floats:
        """`error`, mended where the delta method does not hold."""
        return np.where(np.isfinite(value), error, np.nan)

    @staticmethod
    def _shown(points: AnyArray, value: AnyArray) -> AnyArray:
        return _exp(value)

    @staticmethod
    def _slope(points: AnyArray, value: AnyArray) -> AnyArray:
        """The size of the slope of `_shown`."""
        return _exp(value)

    def _ends(self, points: Floats) -> tuple[ArrayLike, ArrayLike]:
        return 0.0, np.inf


def _exp(value: AnyArray) -> AnyArray:
    found: AnyArray = namespace(value).exp(value)
    return found


def _on_grid(form: Form, terms: Terms, points: Floats, slots: Floats, *most: int) -> Measured:
    value, slopes = evaluated(form, terms.family.steady.row, points, slots[:, None], *most)
    return form, np.broadcast_to(points, value.shape), value, slopes


class _AtTimes(Quantity):
    def _errors(self, law: Law, slots: Floats, value: Floats, error: Floats) -> Floats:
        error, moving = np.where(np.isinf(value), 0.0, error), movers(law)
        if not moving.either:
            return error
        (lower, upper), times = ends_at(law, slots)[..., None], self._points
        doubtful = ((times > 0) & (times <= lower) & bool(moving.lower)) | (
            (times >= upper) & bool(moving.upper)
        )
        if doubtful.any():
            warn("Times outside the fitted support get no interval, since its ends are estimates.")
        return np.where(doubtful, np.nan, error)


class Survival(_AtTimes):
    _falling: ClassVar[bool] = True

    def _measured(self, terms: Terms, slots: Floats) -> Measured:
        times = self._points
        form, points, value, slopes = _on_grid(
            log_cumulative_hazard_at, terms, np.log(times + (times == 0)), slots
        )
        return form, points, np.where(times > 0, value, -np.inf), slopes

    @staticmethod
    def _shown(points: AnyArray, value: AnyArray) -> AnyArray:
        return _exp(-_exp(value))

    @staticmethod
    def _slope(points: AnyArray, value: AnyArray) -> AnyArray:
        return _exp(value - _exp(value))

    def _ends(self, points: Floats) -> tuple[ArrayLike, ArrayLike]:
        return 0.0, 1.0


class Hazard(_AtTimes):
    def _measured(self, terms: Terms, slots: Floats) -> Measured:
        """At time 0 it is a limit, which is found once for each distinct row."""
        if self._points.all():
            return _on_grid(log_hazard_at, terms, np.log(self._points), slots)
        distinct, index = np.unique(slots, axis=0, return_inverse=True)
        limit, early = np.array([_at_origin(terms.family.steady.row, row) for row in distinct])[
            index.ravel()
        ].T[..., None]
        points = np.where(self._points > 0, np.log(self._points), early)
        form, points, value, slopes = _on_grid(log_hazard_at, terms, points, slots)
        return form, points, np.where(self._points > 0, value, limit), slopes + 0 * points[..., None]

    def _errors(self, law: Law, slots: Floats, value: Floats, error: Floats) -> Floats:
        if (unclear := (self._points == 0) & ~np.isfinite(value + error)).any():
            warn(
                "The hazard at time 0 gets no interval, since it is 0, infinite or unclear. Ask for a "
                "later time."
            )
        return np.where(unclear, np.nan, super()._errors(law, slots, value, error))


def _at_origin(law: Law, theta: Floats) -> tuple[float, float]:
    """The limit of the log hazard, and a log time that stands for 0 in its interval, or NaN if none can."""
    evaluator = Evaluator(law, theta)
    limit, early = float(evaluator.at_zero.log_hazard), evaluator.raw(_LOG_TIMES)
    reached = (np.abs(early.log_hazard - limit) < 1e-7) & (early.log_cdf < _EARLY / 4)
    distances = np.where(reached, np.abs(early.log_cdf - _EARLY), np.inf)
    return limit, _LOG_TIMES[distances.argmin()] if reached.any() else math.nan


class FailedBy(Quantity):
    def _measured(self, terms: Terms, slots: Floats) -> Measured:
        return _on_grid(log_time_at, terms, np.log(-np.log1p(-self._points)), slots)


class Mean(Quantity):
    def _labels(self, size: int) -> list[str]:
        return [self._name]

    def _measured(self, terms: Terms, slots: Floats) -> Measured:
        found = _on_grid(log_mean, terms, self._points, slots, _AREAS_AT_ONCE)
        if np.isnan(found[2]).any():
            warn(
                "The mean is infinite, or rests on too remote a tail to be found, so NaN is given. Use a "
                "quantile or the restricted mean."
            )
        return found


class RestrictedMean(Quantity):
    def _measured(self, terms: Terms, slots: Floats) -> Measured:
        return _on_grid(share_alive, terms, np.log(self._points), slots, _AREAS_AT_ONCE)

    @staticmethod
    def _shown(points: AnyArray, value: AnyArray) -> AnyArray:
        return points * value

    @staticmethod
    def _slope(points: AnyArray, value: AnyArray) -> AnyArray:
        return points

    def _ends(self, points: Floats) -> tuple[ArrayLike, ArrayLike]:
        return 0.0, points


@dataclass(frozen=True)
class Picked(Static):
    """One of the values of a user's function of the slots, as a form."""

    function: ArrayFunction

    def __call__(self, law: Law, index: Array, at: Sequence[Array]) -> Array:
        values = self.function(jnp.stack(list(at)))
        return jnp.sum(jnp.where(np.arange(values.size) == index, values, 0.0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OfParameters(Quantity):
    """A user's function. For Wald's interval it runs outside any kernel, and so may look at its values."""

    _function: Callable[..., object]

    _of_parameters: ClassVar[bool] = True
    _joint: ClassVar[bool] = True

    def _compiled(self, terms: Terms, slots: Floats) -> Measured:
        def values(at: Array) -> Array:
            return jnp.ravel(jnp.asarray(self._function(**terms.of_row(list(at))), float))

        form = Picked(ArrayFunction(f"The quantity {self._name}", values, self._function, slots[0]))
        points = np.arange(self._size(terms, np.ones(1)), dtype=float)
        found = _on_grid(form, terms, points, slots)
        self._require_within(found[2][~np.isnan(found[2])])
        return found

    def _require_within(self, value: Floats) -> None:
        if outside := [entry for entry in value.ravel() if entry not in self._within]:
            raise DataError(f"The function's value {outside[0]:g} does not lie in {self._within}.")

    def _labels(self, size: int) -> list[str]:
        return [self._name] if size == 1 else [f"{self._name}[{index}]" for index in range(size)]

    def _values(self, terms: Terms, slots: Any) -> Array:
        named = terms.of_row(list(slots))
        try:
            return jnp.ravel(jnp.asarray(self._function(**named), float))
        except TypeError as error:
            raise DataError(
                f"The function must take {', '.join(named)} by name and use jax.numpy, not numpy or math, "
                f"so that it can be differentiated. It raised: {str(error).splitlines()[0]}"
            ) from error

    def _size(self, terms: Terms, theta: Floats) -> int:
        return self._values(terms, jnp.resize(theta, (len(terms.family.steady.row.names),))).size

    def _measured(self, terms: Terms, slots: Floats) -> Measured:
        # A new form each time, since a kernel cannot know whether the user's still computes the same.
        def form(law: Law, index: Array, at: Sequence[Array]) -> Array:
            values = self._values(terms, at)
            return jnp.sum(jnp.where(np.arange(values.size) == index, values, 0.0))

        one = functools.partial(with_gradient, functools.partial(self._values, terms))
        found = (
            jax.vmap(one)(jnp.asarray(slots))
            if len(slots) > 1
            else [each[None] for each in one(jnp.asarray(slots[0]))]
        )
        value, slopes = map(np.asarray, found)
        self._require_within(value)
        return form, np.indices(value.shape, float)[1], value, slopes

    @staticmethod
    def _shown(points: AnyArray, value: AnyArray) -> AnyArray:
        return value

    @staticmethod
    def _slope(points: AnyArray, value: AnyArray) -> AnyArray:
        return 1 + 0 * value

    def _ends(self, points: Floats) -> tuple[ArrayLike, ArrayLike]:
        return self._within.lower, self._within.upper


def as_quantities(given: object) -> list[Quantity]:
    items: list[Any] = list(given) if isinstance(given, list | tuple) and given else [given]
    for item in items:
        if not isinstance(item, Quantity):
            raise DataError(
                f"Expected a quantity such as js.quantities.survival(100), not {item!r:.60}. "
                "js.quantities.of(function) makes one of a function of the parameters."
            )
    return items
