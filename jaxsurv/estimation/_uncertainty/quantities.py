"""What an interval can be asked for: parameters, points of a curve, and the values of a user's function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._local.coordinates import Coordinates, coordinate
from jaxsurv.estimation._uncertainty.intervals import CURVES
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Floats

Function = Callable[[Law, Any, Sequence[Array]], Array]
"""(law, point, parameters) -> a quantity, on a scale with no open end."""

STEP_ON_A_BOUND = 0.1


class Quantities(NamedTuple):
    """Several quantities of one kind. Each array has one entry for each."""

    labels: list[str]
    function: Function | None
    """None for the parameters, whose scale is their coordinate and whose point is their place."""
    points: Any
    centre: Floats
    step: Floats
    """One standard error on the function's scale, with the sign that raises the quantity."""
    back: Callable[[Floats], Floats]
    """From that scale to the quantities themselves."""

    def at(self, positions: Floats) -> Floats:
        """The values that lie this many standard errors from the estimates."""
        with np.errstate(all="ignore"):
            return self.back(self.centre + positions * self.step)


def of_parameters(law: Law, theta: Floats, se: Floats) -> Quantities:
    return _in_coordinates(list(law.names), list(law.constraints.values()), theta, se)[0]


def of_curve(curve: str, points: Floats, used: Floats, centre: Floats, error: Floats) -> Quantities:
    """`centre` and `error` are on the scale of `CURVES`, which is evaluated at `used`."""
    labels, step = [f"the {curve} at {point:g}" for point in points], _usable(error)
    if curve == "survival":
        return Quantities(labels, CURVES[curve], used, centre, -step, lambda z: np.exp(-np.exp(z)))
    return Quantities(labels, CURVES[curve], used, np.where(used > 0, centre, np.nan), step, np.exp)


def of_function(function: Callable[..., Any], within: Constraint, value: Floats, se: Floats) -> Quantities:
    # A new function each time, since a kernel cannot know whether the user's still computes the same.
    def scaled(law: Law, point: Any, theta: Sequence[Array]) -> Array:
        named: Mapping[str, Array] = dict(zip(law.names, theta, strict=True))
        values = jnp.ravel(jnp.asarray(function(**named), float))
        chosen: Any = jnp.sum(jnp.where(np.arange(values.size) == point[0], values, 0.0))
        return jnp.asarray(coordinate(within, chosen, point[1]))

    labels = [f"the function's value {entry:.6g}" for entry in value]
    found, anchors = _in_coordinates(labels, [within] * len(value), value, se)
    return found._replace(function=scaled, points=np.column_stack([found.points, anchors]))


def _in_coordinates(
    labels: list[str], allowed: list[Constraint], value: Floats, se: Floats
) -> tuple[Quantities, Floats]:
    coordinates = Coordinates(allowed)
    anchors = coordinates.anchors(value)
    centre = coordinates.of(value, anchors)
    slopes = coordinates.slopes(centre, anchors)

    def back(x: Floats) -> Floats:
        # A limit within rounding of a closed end is that end.
        for end in (coordinates.lower, coordinates.upper):
            x = np.where(np.abs(x - end) < 1e-14, end, x)
        return coordinates.parameters(np.clip(x, coordinates.lower, coordinates.upper), anchors)

    step = np.sign(slopes) * _usable(se / np.abs(slopes))
    return Quantities(labels, None, np.arange(len(value)), centre, step, back), anchors


def _usable(error: Floats) -> Floats:
    return np.where(error > 0, error, STEP_ON_A_BOUND)
