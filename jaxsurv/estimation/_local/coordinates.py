"""The coordinates in which the optimiser moves: an open end lies at infinity, a closed one on a box."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.models._constraints import LINEAR as LINEAR
from jaxsurv.models._constraints import Constraint, Linear, Restricted
from jaxsurv.models._law import Law
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Floats

Pair = tuple[float, float]

_BOXES = {
    "closed ray": (0.0, math.inf),
    "half open": (0.0, math.inf),
    "closed": (0.0, 1.0),
    "cut ray": (0.0, 1.0),
}


def _ends(constraint: Constraint) -> tuple[str, float, float]:
    """The kind of range, the end at which its coordinate is lowest, and the other end."""
    lower, upper = constraint.lower, constraint.upper
    if isinstance(constraint, Restricted):
        kind, first, _ = _ends(constraint.whole)
        if kind == "closed ray" and first in constraint:
            return "cut ray", first, upper if first == lower else lower
        return "boxed", *_boxed(constraint).values
    closed = constraint.closed_lower + constraint.closed_upper
    if math.isinf(lower) and math.isinf(upper):
        return "linear" if isinstance(constraint, Linear) else "line", lower, upper
    if math.isinf(lower) or (constraint.closed_upper and closed == 1):
        lower, upper = upper, lower
    if math.isinf(upper):
        return ("open ray", "closed ray")[closed], lower, upper
    return ("open", "half open", "closed")[closed], lower, upper


class _Boxed(NamedTuple):
    """A restricted range, as a box in the coordinate of the range `around`. Each pair rises with that."""

    around: Constraint
    values: Pair
    places: Pair
    box: Pair
    """The places, moved outwards to numbers of single precision, so that both passes have the same box."""


@functools.lru_cache(maxsize=1024)
def _boxed(constraint: Restricted) -> _Boxed:
    around = constraint.whole
    if _ends(around)[0] == "closed ray":
        # Away from its end, a ray needs no anchor.
        around = replace(around, closed_lower=False, closed_upper=False)
    values = np.array([constraint.lower, constraint.upper])
    with np.errstate(all="ignore"):
        places = coordinate(around, values, np.ones(2))
    places = np.where(np.isnan(places), np.inf, places)
    order = np.argsort(places)
    values, places, outwards = values[order], places[order], np.array([-1, 1], np.float32)
    box = places.astype(np.float32)
    inside = np.array([box[0] > places[0], box[1] < places[1]])
    box = np.where(inside, np.nextafter(box, outwards * np.inf), box)
    return _Boxed(around, *(tuple(pair.tolist()) for pair in (values, places, box)))


def _landed(value: Any, x: Any, ends: Pair, places: Pair, xp: ModuleType) -> Any:
    """`value`, which at the place of an end is that end exactly, and still has its slope."""
    plain = np.real if xp is np else jax.lax.stop_gradient
    change, position = value - plain(value), plain(x)
    for end, place, outwards in zip(ends, places, (-1, 1), strict=True):
        if math.isfinite(place):
            value = xp.where(outwards * (position - place) >= 0, end + change, value)
    return value


def parameter(constraint: Constraint, x: Any, anchor: Any, xp: ModuleType) -> Any:
    """The parameter at coordinate `x`; `xp` is numpy or jax.numpy.

    A range that contains 0 has no scale of its own, so its coordinate is linear below `anchor` and
    logarithmic above. That makes the search the same in every unit of time.
    """
    kind, first, last = _ends(constraint)
    if kind == "linear":
        return x
    if kind == "boxed":
        boxed = _boxed(constraint)
        return _landed(parameter(boxed.around, x, 1.0, xp), x, boxed.values, boxed.places, xp)
    if kind == "cut ray":
        # The coordinate of a closed ray, in units of the way to the cut.
        offset = anchor * xp.expm1(x * xp.log1p(abs(last - first) / anchor))
        return _landed(first + math.copysign(1, last - first) * offset, x, (first, last), _BOXES[kind], xp)
    if kind == "line":
        return anchor * xp.sinh(x)
    if kind.endswith("ray"):
        offset = xp.exp(x) if kind == "open ray" else anchor * xp.expm1(x)
        return offset if (first, last) == (0, math.inf) else first + math.copysign(1, last) * offset
    if kind == "open":
        return first + (last - first) / (1 + xp.exp(-x))
    if kind == "half open":
        return first * xp.exp(-x) - last * xp.expm1(-x)
    return first * (1 - x) + last * x


def parameters_at(law: Law, x: Sequence[Array] | AnyArray, anchors: AnyArray) -> tuple[Array, ...]:
    return tuple(parameter(c, x[j], anchors[j], jnp) for j, c in enumerate(law.constraints.values()))


def coordinate(constraint: Constraint, value: AnyArray, anchor: AnyArray | float) -> Any:
    xp, (kind, first, last) = namespace(value), _ends(constraint)
    if kind == "linear":
        return value
    if kind == "boxed":
        boxed = _boxed(constraint)
        x = coordinate(boxed.around, value, xp.ones_like(value))
        return xp.where(value == first, boxed.box[0], xp.where(value == last, boxed.box[1], x))
    if kind == "line":
        return xp.arcsinh(value / anchor)
    gap = xp.abs(value - first)
    if kind == "cut ray":
        return xp.where(value == last, 1.0, xp.log1p(gap / anchor) / xp.log1p(abs(last - first) / anchor))
    if kind.endswith("ray"):
        return xp.log(gap) if kind == "open ray" else xp.log1p(gap / anchor)
    if kind == "closed":
        return gap / (last - first)
    rest = xp.abs(last - value)
    return xp.log(gap / rest) if kind == "open" else xp.log1p(gap / rest)


def _stacked(columns: list[Any]) -> Floats:
    stacked: Floats = namespace(*columns).stack(columns, axis=-1)
    return stacked


class Coordinates:
    """The maps for all the parameters of a law, on arrays, traced or not, whose last axis holds them."""

    def __init__(self, constraints: Iterable[Constraint]) -> None:
        self.constraints = tuple(constraints)
        ends = [_ends(constraint) for constraint in self.constraints]
        kinds = np.array([kind for kind, _, _ in ends])
        boxes = [
            _boxed(constraint).box if kind == "boxed" else _BOXES.get(kind, (-math.inf, math.inf))
            for constraint, kind in zip(self.constraints, kinds, strict=True)
        ]
        self.lower, self.upper = np.array(boxes, float).reshape(-1, 2).T
        self.is_restricted = np.array([isinstance(c, Restricted) for c in self.constraints], bool)
        self.limits = [(first, last) for _, first, last in ends]
        """The values that each parameter tends to as its coordinate falls, and as it rises."""
        self.is_line = kinds == "line"
        self._origin = np.array(
            [first if kind in ("closed ray", "cut ray") else 0.0 for kind, first, _ in ends]
        )

    def anchors(self, theta: AnyArray) -> Any:
        xp, size = namespace(theta), abs(theta - self._origin)
        return xp.where(self.is_line, xp.maximum(size, 1.0), xp.where(size > 0, size, 1.0))

    def of(self, theta: AnyArray, anchors: AnyArray) -> Floats:
        with np.errstate(all="ignore"):
            columns = [coordinate(c, theta[..., j], anchors[..., j]) for j, c in enumerate(self.constraints)]
        return _stacked(columns)

    def parameters(self, x: AnyArray, anchors: AnyArray) -> Floats:
        xp = namespace(x)
        with np.errstate(all="ignore"):
            columns = [parameter(c, x[..., j], anchors[..., j], xp) for j, c in enumerate(self.constraints)]
        return _stacked(columns)

    def slopes(self, x: AnyArray, anchors: AnyArray) -> Any:
        """Each parameter's derivative in its coordinate, by a complex step, which is exact."""
        return self.parameters(x + 1e-20j, anchors).imag * 1e20
