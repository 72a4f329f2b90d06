"""The profile likelihood of one parameter, and the interval that it gives."""

import math

import numpy as np

from jaxsurv._errors import warn
from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.estimation._local.problem import Problem
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Floats

_STEPS = 300
_FURTHEST = 60.0
"""A profile still above the cut this far out in its coordinate (a factor of 1e26) never falls below."""


class Profile:
    """The log-likelihood, maximised over the other parameters.

    `maxima` holds the estimate and then its rivals. Each is followed separately, since the best value of
    the other parameters can jump from one mode to another. `weight` restores the sample's own weights.
    """

    def __init__(self, problem: Problem, weight: float, maxima: Floats, index: int) -> None:
        self._problem, self._weight, self._index = problem, weight, index
        coordinates = problem.coordinates
        self._anchors = coordinates.anchors(maxima)
        self._anchors[:, index] = self._anchors[0, index]
        x = coordinates.of(maxima, self._anchors)
        self._centre = float(x[0, index])
        self._visited = {self._centre: x}
        self._unsettled = self._unbounded = False
        self._name = problem.law.names[index]
        self._range = problem.walls.ranges()[self._name]
        self._walls = [end[0, index] for end in problem.walls.box(np.zeros(1, np.intp), self._anchors[:1])]

    def at(self, values: Floats) -> Floats:
        theta = np.tile(values[:, None], self._anchors.shape[1])
        positions = self._problem.coordinates.of(theta, self._anchors[:1])[:, self._index]
        heights, allowed = np.empty(len(values)), np.clip(values, self._range.lower, self._range.upper)
        for place in np.argsort(np.abs(positions - self._centre)):
            reachable = math.isclose(values[place], allowed[place], rel_tol=1e-13)
            heights[place] = self._height(positions[place]) if reachable else -np.inf
        self._warn_if_unsettled()
        return heights

    def bounds(self, cut: float) -> tuple[float, float]:
        """The outermost values with a profile above `cut`, or the range's ends."""
        maxima = self._visited[self._centre][:, self._index]
        peaks = [x for x in maxima if self._height(x) > cut] or [self._centre]
        lower, upper = sorted([self._crossing(min(peaks), cut, -1), self._crossing(max(peaks), cut, 1)])
        self._warn_if_unsettled()
        return lower, upper

    def _crossing(self, inside: float, cut: float, sign: int) -> float:
        coordinates, index = self._problem.coordinates, self._index
        wall, step = self._walls[sign > 0], 0.05
        edge = float(np.clip(wall, coordinates.lower[index], coordinates.upper[index]))
        while sign * (edge - inside) > 0 and abs(inside - self._centre) < _FURTHEST:
            # Beside an observation the profile can dip and rise again, so close in on it by halves.
            step = min(step, max(abs(wall - inside) / 2, 1e-8))
            trial = edge if step >= abs(edge - inside) else inside + sign * step
            if (height := self._height(trial)) == np.inf:
                break
            if height < cut:
                root = self._root(inside, trial, cut)
                # A profile that jumps to -inf has met an overflow, not the cut.
                self._unsettled |= abs(self._height(root) - cut) > 1e-3
                anchors = self._anchors[0]
                return float(coordinates.parameters(np.full(anchors.size, root), anchors)[index])
            inside, step = trial, min(1.6 * step, 2.0)
        return float(np.clip(coordinates.limits[index][sign > 0], self._range.lower, self._range.upper))

    def _root(self, inside: float, outside: float, cut: float) -> float:
        from scipy.optimize import brentq

        def excess(x: float) -> float:
            # From another start a height can come out on the other side of the cut. The ends keep theirs.
            least, most = 1e-12 if x == inside else -1e3, -1e-12 if x == outside else 1e3
            return float(np.fmin(np.fmax(self._height(x) - cut, least), most))

        return float(brentq(excess, inside, outside, xtol=1e-10, disp=False))

    def _refined(self, x: Floats, position: float) -> Endpoints:
        held = np.arange(x.shape[1]) == self._index
        lanes = self._problem.lanes_at(np.where(held, position, x), self._anchors).holding(held)
        return self._problem.refine(np.zeros(len(x), np.intp), lanes, _STEPS)

    def _height(self, position: float) -> float:
        near, *others = sorted(self._visited, key=lambda known: abs(known - position))
        x, box = self._visited[near], self._problem.coordinates
        points = self._refined(x, position)
        if others and not np.isfinite(points.value).any():
            # Moving this parameter alone has left the law behind, so the others move with it.
            ahead = x + (self._visited[others[0]] - x) * (position - near) / (others[0] - near)
            points = self._refined(np.clip(ahead, box.lower, box.upper), position)
        best = points.value.argmax()
        spikes = self._problem.walls.spikes(np.zeros(len(x), np.intp), points)[best]
        if spikes.any():
            self._unbounded |= not spikes[self._index]
            return np.inf
        # An end that depends on several parameters has no wall to slide along.
        jammed = max(map(len, movers(self._problem.law))) > 1 and not points.regular[best]
        self._unsettled |= bool(points.steps[best] >= _STEPS or jammed)
        if np.isfinite(points.value[best]):
            self._visited.setdefault(position, np.asarray(points.x))
        return float(points.value[best] * self._weight)

    def _warn_if_unsettled(self) -> None:
        if self._unbounded:
            warn(
                f"The profile likelihood of {self._name} becomes infinite where an end of the support "
                "reaches an observation, so an interval from it is open on that side."
            )
        if self._unsettled:
            warn(
                f"The profile likelihood of {self._name} could not be followed everywhere. "
                "It may be too low there, and an interval from it too short."
            )
