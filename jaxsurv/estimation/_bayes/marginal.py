"""One target under weighted points: its expectations and its limits, on the host or in a kernel."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from jaxsurv._errors import DataError
from jaxsurv._options import listed
from jaxsurv.estimation._bayes.chart import FARTHEST
from jaxsurv.estimation._bayes.sampler import Cloud
from jaxsurv.estimation._bayes.walk import Curves
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import Floats

MOST_HIDDEN = 0.01
_BINS, _RUN, _SPLITS = 128, 8, 65


@dataclass(frozen=True, repr=False)
class Loss:
    """A loss function. Those of `jaxsurv.losses` make one.

    Its estimate inverts the expectation of exp(`_rate` x) or of x^`_power`. With neither, it is the median.
    """

    _name: str
    _rate: float
    _power: float

    def __repr__(self) -> str:
        return self._name

    @property
    def _needs_positive(self) -> bool:
        return self._name.startswith("entropy")

    @property
    def _tilt(self) -> Floats:
        """The loss as kernels get it."""
        return np.array([self._rate, self._power])


def tilted(tilt: Any, value: Any, log_size: Any) -> Any:
    """The log of the size of what a loss averages."""
    xp = namespace(tilt, value)
    return xp.where(tilt[0] != 0, tilt[0] * value, xp.where(tilt[1] != 0, tilt[1] * log_size, 0.0))


SQUARED, ABSOLUTE, SECOND_MOMENT = Loss("squared", 0.0, 1.0), Loss("absolute", 0.0, 0.0), Loss("sd", 0.0, 2.0)


def checked_losses(losses: object) -> tuple[Loss, ...]:
    for loss in (given := listed(losses, "losses", allow_empty=True)):
        if not isinstance(loss, Loss):
            raise DataError(
                f"Expected a loss such as js.losses.squared() or js.losses.linex(0.5), not {loss!r:.60}."
            )
    return tuple(dict.fromkeys(given))


class Axis(NamedTuple):
    """A target's scale: `shown` takes positions to values and the logs of their sizes."""

    shown: Callable[[Any], tuple[Any, Any]]
    ends: Any
    may_be_infinite: Any

    def tail(self, curves: Curves, position: Any, drops: Any) -> Callable[[Any, Any], tuple[Any, Any]]:
        """(tilt, a cloud's reach) -> whether the expectation is infinite, and its share beyond that reach.

        The positions are along the walks, and then `aside`, where the log posterior has these `drops`.
        """
        xp, count = namespace(position), curves.held.size
        seen, beside = xp.isfinite(position[count:]), self.shown(position[count:])
        position = position[:count].reshape(curves.held.shape)
        known, values = xp.isfinite(position), self.shown(position)
        endless = self.may_be_infinite & xp.any(curves.breaks_off(position))
        along = curves.where(known)

        def judged(tilt: Any, reach: Any) -> tuple[Any, Any]:
            logs = xp.where(known, tilted(tilt, *values), 0.0)
            infinite = xp.any(along.diverges(logs)) | (endless & (tilt[0] + tilt[1] > 0))
            infinite |= xp.any(seen & (tilted(tilt, *beside) - logs[0, 0] > 1e4 + 1.001 * drops))
            return infinite, along.hidden(reach, logs)

        return judged


class Weighted:
    """A target's positions under a cloud."""

    def __init__(self, axis: Axis, position: Any, cloud: Cloud) -> None:
        xp = self._xp = namespace(position, cloud.weight)
        position = xp.where(axis.may_be_infinite & xp.isnan(position), np.inf, position)
        # Far out, a law may have lost its digits.
        counts = xp.isfinite(position) | (cloud.weight > 1e-12)
        self.position, self.weight = xp.where(counts, position, 0.0), cloud.weight
        self.log_weight = xp.where(counts, cloud.log_weight, -np.inf)
        self._shown, self._ends = axis[:2]
        self.value, self.log_size = axis.shown(self.position)

    def estimate(self, tilt: Any) -> tuple[Any, Any]:
        """The estimate under a loss that averages, and the largest share of that average in one point."""
        xp, (rate, power) = self._xp, tilt
        logs = self.log_weight + xp.where(
            self.log_weight > -np.inf, tilted(tilt, self.value, self.log_size), 0.0
        )
        terms = xp.exp(logs - (top := xp.maximum(xp.max(logs), -1e300)))
        log_mean = top + xp.log(total := xp.sum(terms))
        mean = xp.exp(top) * xp.sum(xp.sign(self.value) * terms)
        powered = xp.where(power == 1, mean, xp.exp(log_mean / power))
        return xp.where(rate != 0, log_mean / rate, powered), 1 / total

    def sorted_table(self) -> tuple[Floats, Floats]:
        """On the host: rising log odds of the distribution function, and the positions at them."""
        order = np.argsort(self.position)
        order = order[self.weight[order] > 1e-14]
        weight, position = self.weight[order], self.position[order]
        below, above = np.cumsum(weight) - weight / 2, np.cumsum(weight[::-1])[::-1] - weight / 2
        return np.log(below / above), np.where(np.isnan(position).any(), np.nan, position.clip(-1e300, 1e300))

    def binned_table(self) -> tuple[tuple[Any, Any], Any]:
        """The same from smoothed bins, since a kernel sorts slowly; and the share of the fullest bin."""
        xp, position = self._xp, self._xp.clip(self.position, -FARTHEST, FARTHEST)
        centre = xp.sum(self.weight * position)
        sd = xp.sqrt(xp.sum(self.weight * (position - centre) ** 2))
        score = (position - centre) / sd
        place = (1 + score / xp.sqrt(score * score + 16)) * ((_BINS - 1) / 2)
        # A product of two small tables, a point's run of bins and its place in that, needs no scatter.
        run = xp.floor(place / _RUN)
        hats = xp.maximum(1 - xp.abs(place - _RUN * run - np.arange(_RUN + 1.0)[:, None]), 0)
        mass = (xp.where(run == np.arange(_BINS / _RUN)[:, None], self.weight, 0.0) @ hats.T).ravel()
        scores, smoothing = _bin_edges()
        below = xp.clip(smoothing @ mass, 1e-9, 1 - 1e-9)
        odds = xp.log(below / (1 - below))
        return (lax.cummax(odds), centre + sd * scores), xp.max(mass)

    def quantiles(self, table: tuple[Any, Any], shares: Any) -> Any:
        xp = namespace(*table, shares)
        (odds, positions), asked = table, xp.log(shares / (1 - shares))
        if xp is np:
            return self._shown(np.interp(asked, odds, positions))[0]
        # With no search, which is a loop.
        passed = xp.clip((asked[:, None] - odds[:-1]) / (xp.diff(odds) + 1e-12), 0, 1)
        return self._shown(positions[0] + passed @ xp.diff(positions))[0]

    def limits(self, table: tuple[Any, Any], level: Any) -> tuple[Any, Any, Any]:
        """The median, the equal-tailed interval, and the shortest one.

        That is sought among the splits of 1 - `level` into two tails. Their widths are smoothed, since the
        place of a flat minimum magnifies noise.
        """
        xp, (splits, smoothing) = namespace(*table, level), _splits()
        lower = (1 - level) * splits
        found = self.quantiles(table, xp.hstack([lower, lower + level, 0.5]))
        ends, middle = found[:-1].reshape(2, _SPLITS), _SPLITS // 2
        widths = xp.log(xp.clip(ends[1] - ends[0], 1e-300, 1e300))
        best = xp.argmin(smoothing @ (widths - widths[middle]) + 1e-12 * abs(np.arange(_SPLITS) - middle))
        shortest = xp.sum(xp.where(np.arange(_SPLITS) == best, ends, 0.0), axis=1)
        # It reaches an end of the range if the density is higher there than at the interval's other end.
        steps = xp.stack([ends[1, _SPLITS // 4] - ends[1, 0], ends[0, -1] - ends[0, -1 - _SPLITS // 4]])
        gaps = xp.stack([ends[0, 0] - self._ends[0], self._ends[1] - ends[1, -1]])
        on_bound = abs(best - np.array([0, _SPLITS - 1])) < 4
        on_bound &= gaps / splits[0] <= steps / splits[_SPLITS // 4]
        return found[-1], ends[:, middle], xp.where(on_bound, self._ends, shortest)


@functools.cache
def _bin_edges() -> tuple[Floats, Floats]:
    """The standard scores between the bins, and each bin's share below them by a fourth-order kernel."""
    edges = np.arange(_BINS - 1) + 0.5
    bins = (np.arange(0, _BINS, _RUN)[:, None] + np.arange(_RUN + 1)).ravel()
    z, warped = (edges[:, None] - bins) / 2, 2 * edges / (_BINS - 1) - 1
    share = np.vectorize(math.erfc)(-z / math.sqrt(2)) / 2 + z * np.exp(-z * z / 2) / math.sqrt(8 * math.pi)
    return 4 * warped / np.sqrt(1 - warped**2), share


@functools.cache
def _splits() -> tuple[Floats, Floats]:
    """Shares of the two tails that go to the lower one, and a local quadratic smoother over them."""
    grid = np.linspace(-1, 1, _SPLITS)
    odds, rows = 3 * grid + 4 * grid**3, []
    for here in grid:
        root = np.exp(-(((grid - here) / 0.12) ** 2) / 4)
        rows.append(np.linalg.pinv(np.vander(grid - here, 3) * root[:, None])[-1] * root)
    return 1 / (1 + np.exp(-odds)), np.array(rows)
