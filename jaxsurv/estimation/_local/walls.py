"""Where observations stop a parameter that moves an end of the support.

No failure lies outside the support, so such a parameter meets a wall at the outermost one. The optimiser's
box ends just short of it. A lane that stays there has found a maximum on the wall if the density is finite at
the end, and a likelihood without bound if it is not.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._local.coordinates import coordinate
from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import SIDES, end_at, may_cure, movers
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Flags, Floats

OUTWARDS = np.array([-1.0, 1.0])
"""For the lower end and the upper, the direction in time that leads away from the data."""
_CLEARANCE = 1e-11
"""How far short of the wall, in log time, the box ends. Derivatives still have five digits there."""


def outermost(law: Law, rows: Rows) -> Floats:
    """For each sample, the earliest and the latest log time that the support must reach: (samples, 2)."""
    xp = namespace(*rows)
    failed_by = xp.where(rows.event, rows.log_time, np.inf)
    if rows.log_upper is not None:
        failed_by = xp.minimum(failed_by, rows.log_upper)
    # Only a cured unit can outlive the support.
    counts = (rows.weight > 0) & (xp.isfinite(failed_by) | (not may_cure(law)))
    first = xp.where(counts, failed_by, np.inf).min(axis=1)
    found: Floats = xp.stack([first, xp.where(counts, rows.log_time, -np.inf).max(axis=1)], axis=1)
    return found


def cleared(log_times: Floats) -> Floats:
    """The outermost log times (..., 2), moved just outside the data."""
    return np.asarray(log_times + OUTWARDS * _CLEARANCE * (1.0 + np.abs(log_times)))


@dataclass(frozen=True)
class Wall:
    """One parameter's wall in each sample. The values are NaN where its range keeps it from the wall."""

    index: int
    side: int
    value: Floats
    near: Floats
    """The last value that the optimiser may try."""

    def in_coordinates(self, law: Law, samples: NDArray[np.intp], anchors: AnyArray) -> tuple[Floats, Floats]:
        allowed, anchor = law.constraints[law.names[self.index]], anchors[..., self.index]
        with np.errstate(all="ignore"):
            exact, near = (coordinate(allowed, values[samples], anchor) for values in (self.value, self.near))
        return exact, near


class Walls:
    """The walls of a block of samples. An end that depends on several parameters gives none of them one."""

    def __init__(self, law: Law, rows: Rows | None) -> None:
        self._law = law
        self.each: list[Wall] = []
        lone = [(side, movers(law)[side][0]) for side in SIDES if len(movers(law)[side]) == 1]
        if rows is None or not lone:
            return
        log_times = outermost(law, rows)
        for side, index in lone:
            value, near = end_at(law, side, np.exp([log_times[:, side], cleared(log_times)[:, side]]))
            reached = np.isfinite(value + near)
            self.each.append(Wall(index, side, *(np.where(reached, v, np.nan) for v in (value, near))))

    def box(self, samples: NDArray[np.intp], anchors: AnyArray) -> tuple[Floats, Floats]:
        """The lowest and the highest coordinates that the walls allow each lane."""
        lower, upper = np.full(anchors.shape, -np.inf), np.full(anchors.shape, np.inf)
        for wall in self.each:
            exact, near = wall.in_coordinates(self._law, samples, anchors)
            lower[:, wall.index] = np.fmax(lower[:, wall.index], np.where(exact < near, near, np.nan))
            upper[:, wall.index] = np.fmin(upper[:, wall.index], np.where(exact > near, near, np.nan))
        return lower, upper

    def gaps(self, samples: NDArray[np.intp], points: Endpoints) -> Floats:
        """For each coordinate that presses on a wall, the signed width of the clearance; otherwise 0."""
        gaps = np.zeros(points.x.shape)
        for wall in self.each:
            exact, near = wall.in_coordinates(self._law, samples, points.anchors)
            x, slope, gap = points.x[:, wall.index], points.gradient[:, wall.index], exact - near
            pressed = ((x - near) * gap >= 0) & (slope * gap > 0)
            gaps[:, wall.index] = np.where(pressed, gap, gaps[:, wall.index])
        return gaps

    def spikes(self, samples: NDArray[np.intp], points: Endpoints) -> Flags:
        """Which coordinates press on a wall at which the density is infinite.

        The log-likelihood is then -c log(gap), whose slope and second derivative are c / gap and c / gap^2.
        """
        gaps = self.gaps(samples, points)
        with np.errstate(invalid="ignore"):
            power = points.gradient * gaps
            bend = -np.einsum("sii->si", points.curvature) * gaps**2
            return np.asarray((power > 1e-4) & (bend > 0.2 * power))

    def settled(self, samples: NDArray[np.intp], points: Endpoints) -> Endpoints:
        """`points`, with a maximum at the clearance put on the wall, and no spike called a maximum."""
        if not self.each:
            return points
        sound = ~self.spikes(samples, points).any(axis=1)
        gaps = np.where((points.regular & sound)[:, None], self.gaps(samples, points), 0.0)
        return points._replace(
            x=points.x + gaps,
            value=points.value + np.where(gaps != 0, points.gradient * gaps, 0.0).sum(axis=1),
            regular=points.regular & sound,
            well_conditioned=points.well_conditioned & sound,
        )

    def ranges(self) -> dict[str, Constraint]:
        """The values that the first sample leaves to each parameter."""
        ranges = dict(self._law.constraints)
        for wall in self.each:
            name, value = self._law.names[wall.index], float(wall.value[0])
            if value > wall.near[0]:
                ranges[name] = replace(ranges[name], upper=value, closed_upper=False)
            elif value < wall.near[0]:
                ranges[name] = replace(ranges[name], lower=value, closed_lower=False)
        return ranges
