"""One posterior with every precaution, on the host: for `bayes`, and for a replicate in doubt."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxsurv._errors import FitError
from jaxsurv.estimation._bayes.density import coordinates_of, log_posterior, posed_for
from jaxsurv.estimation._bayes.marginal import (
    ABSOLUTE,
    MOST_HIDDEN,
    SECOND_MOMENT,
    SQUARED,
    Axis,
    Loss,
    Weighted,
    tilted,
)
from jaxsurv.estimation._bayes.mixture import LEAST_SHARE_OF_A_MIXTURE, Components, adapted
from jaxsurv.estimation._bayes.prior import Stance
from jaxsurv.estimation._bayes.sampler import LEAST_SHARE, Cloud, root_of, sampled
from jaxsurv.estimation._bayes.targets import Mark, Readout, Target, positions_of
from jaxsurv.estimation._bayes.walk import NEGLIGIBLE, SEPARATE, Curves, Spot, Trail, aside, outward, walks
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._data import Data, Rows, padded_design
from jaxsurv.estimation._lawful import why_no_law
from jaxsurv.estimation._local.kernels import kernel_spec
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._search.starts import family_starts
from jaxsurv.numerics._batching import in_pieces, padded, padded_length, power_below
from jaxsurv.numerics._precision import AnyArray, Floats
from jaxsurv.numerics._tuning import work_of

GROUPS = 8
"""The last round is so many independent sets of points. Their spread gives the numerical error."""
MOST_ERROR = 0.02
"""In units of the posterior's spread."""
_TURNS, _LONG_SAMPLE, _FAINT = 100, 2048, 60.0


class Surveyor:
    """`data` is a block of one sample with no spare rows. It raises `FitError` if there is no posterior.

    Attributes:
        doubts: Why its numbers may be wrong, as sentences.
    """

    @np.errstate(all="ignore")
    def __init__(self, stance: Stance, data: Data, seed: int, start: Floats | None = None) -> None:
        self.stance, self._seed, self._names = stance, seed, stance.belief.family.law.names
        self._length = length = padded_length(data.n, batch=False)
        rows: Rows = jax.tree.map(lambda column: padded(column, (1, length)), data.rows)
        rows.weight[:, data.n :] = 0
        belief, block = stance.belief, Data(rows, data.n, padded_design(data.design, length))
        self.posed = jax.device_get(posed_for(belief, stance.numbers, stance.ends, block))
        self._modes = self._climbed(data, start)
        self.mode, self.cov = self._modes.x[0], self._modes.inverse[0]
        self._trail = trail = self._walked(*(each[0] for each in outward(self.mode[None], self.cov[None])))
        self.curves = Curves(trail.along, self.mode, belief.is_proper)
        if not belief.is_proper and (endless := self.curves.diverges()).any():
            raise FitError(
                f"The posterior is improper: its mass is infinite as {self._way(endless)}, so no estimate or "
                "interval exists. Give proper priors, such as gamma or lognormal.",
                "improper",
            )
        rounds = (1024, 2048, 16384) if length <= _LONG_SAMPLE else (512, 4096)
        self.cloud = first = sampled(self._log_density, self.mode, self.cov, rounds, seed, GROUPS)
        even = first.effective >= LEAST_SHARE * rounds[-1] and self.curves.ended.all()
        alone = len(self._modes.x) == 1 and self.curves.hidden(first.reach()) <= MOST_HIDDEN
        self.used_fallback, self.doubts = not (even and alone), list[str]()
        if self.used_fallback:
            self.cloud = self.mixed
            self._judge_the_mixture()
        if belief.with_data and (fault := why_no_law(belief.family, data, self.theta)):
            self.doubts.append(fault.replace("The estimate", "The posterior mode"))

    @property
    def theta(self) -> Floats:
        """The parameters at the mode."""
        parts = zip(self.stance.belief.charts, self.mode, self.posed.ends[0], strict=True)
        with np.errstate(all="ignore"):
            return np.array([chart.at(*own).value for chart, *own in parts])

    @property
    def remarks(self) -> list[str]:
        notes = ["The first points were uneven or missed some mass, so an adaptive mixture took over."]
        notes *= self.used_fallback
        if np.sum(self._modes.height > self._modes.height.max() - 4) > 1:
            notes.append("The posterior has several modes. A mean may lie between them, so look at its plot.")
        if not (ended := self.curves.ended).all():
            notes.append(
                f"The tail could not be followed as {self._way(~ended)}. Unless the prior or the support "
                "ends there, an infinite expectation may have gone unnoticed."
            )
        if self.stance.belief.family.law.ordered:
            notes.append("The parts of the mixture stay in the order of their medians, in the prior too.")
        return notes

    def _walked(self, *ways: Floats) -> Trail:
        """Modes and walks outwards fill the same lanes, and so share a kernel."""
        belief, lanes = self.stance.belief, self._lanes
        spec = kernel_spec(belief.family, MLE, self._length, batch=False)
        count, given = len(ways[0]), [np.resize(array, (1, lanes, *array.shape[1:])) for array in ways]
        with work_of(self._length * lanes * 8, unless_stated=True):
            found = walks(belief, spec, _TURNS, self.posed, given, np.arange(lanes)[None] < count)
        trail: Trail = take(jax.device_get(found), (0, slice(count)))
        return trail

    @property
    def _lanes(self) -> int:
        return 4 * len(self._names) + 2

    def _climbed(self, data: Data, start: Floats | None) -> Spot:
        """The distinct modes that matter, with the most mass first; or else the highest point."""
        belief, family = self.stance.belief, self.stance.belief.family
        theta = np.tile([prior._typical for prior in self.stance.priors], (self._lanes, 1))
        if informed := belief.with_data and bool(family.has_failures(data.rows, data.design).all()):
            own = family.starts(family_starts(family, data.rows, data.design, self._lanes - 2, 0)[0])
            typical = np.where(np.isnan(theta[0]), own[0], theta[0])
            theta = np.vstack([own, typical, own[0] if start is None else start])
        x = np.asarray(coordinates_of(belief.charts, theta[None], self.posed.ends))[0]
        x[1:] += 0 if informed else 2 * np.random.default_rng(0).standard_normal(x[1:].shape)
        trail = self._walked(x, np.zeros_like(x), np.zeros(len(x)))
        spots = take(trail.spot, (slice(None), -1))
        if not np.isfinite(spots.value).any():
            raise FitError(
                "No parameters were found that both the prior and the data allow. Check that the prior suits "
                "the unit of time, and that a log density of your own is a number there."
            )
        found = np.flatnonzero(trail.in_order[:, -1] & (spots.gain < 1e-4))
        kept = [found[np.argmax(spots.value[found])] if found.size else np.argmax(spots.value)]
        for lane in found[np.argsort(-spots.height[found])]:
            gaps = np.abs(spots.x[lane] - spots.x[kept]) / np.sqrt(np.diagonal(spots.inverse[kept], 0, 1, 2))
            matters = spots.height[lane] > spots.height[kept[0]] + NEGLIGIBLE
            if matters and np.all(gaps.max(axis=1) > SEPARATE):
                kept.append(lane)
        modes: Spot = take(spots, np.array(kept))
        return modes

    def _way(self, among: AnyArray) -> str:
        ways = zip(self._names * 2, self.posed.ends[0].T.ravel(), among, strict=True)
        return " or ".join(f"{name} goes to {end:g}" for name, end, chosen in ways if chosen)

    def _pieces(self, function: Callable[[Floats], object], x: AnyArray, most: int) -> Floats:
        size = min(max(power_below(most // self._length), 64), 1024)
        with work_of(self._length * 64, unless_stated=True):
            found: Floats = in_pieces(lambda part: function(part.T), size, np.asarray(x).T)
        return found

    def _log_density(self, x: Floats) -> Floats:
        return self._pieces(functools.partial(log_posterior, self.stance.belief, self.posed), x, 1 << 16)

    def probes(self, with_sides: bool) -> tuple[Floats, Floats]:
        """The points and the drops of `Axis.tail`."""
        spot, size = self._trail.spot, len(self.mode)
        along = np.reshape(np.asarray(spot.x), (-1, size)).T
        if not with_sides or size == 1:
            return along, np.zeros(0)
        off = aside(spot.x[:, : _TURNS // 2], spot.inverse[:, : _TURNS // 2])
        return np.hstack([along, off]), float(self._modes.value[0]) - self._log_density(off)

    def positions(self, target: Target, x: AnyArray) -> Floats:
        if target.reading.gauge is None:
            return np.asarray(x[target.reading.entry])
        known = self.stance.belief, target.reading, self.posed, target.mark
        return self._pieces(functools.partial(positions_of, *known), x, 1 << 30)

    @functools.cached_property
    def mixed(self) -> Cloud:
        """The fallback's cloud."""
        return self.mixture(lambda x: np.zeros(x.shape[1]))

    @np.errstate(all="ignore")
    def mixture(self, tilt: Callable[[Floats], Floats]) -> Cloud:
        """For the posterior times exp(`tilt`). It starts from the modes and from the points of the walks."""
        modes, (spot, arrived, stride, *_) = jax.tree.map(np.asarray, (self._modes, self._trail))
        along = spot.tangent * stride[..., None] / 2
        covs = spot.inverse + along[..., None] * along[..., None, :]
        roots = 1.5 * np.array([root_of(cov) for cov in modes.inverse])
        seeds = Components(
            np.vstack([modes.x, spot.x[arrived]]), np.vstack([roots @ roots.mT, covs[arrived]])
        )
        log_mass = np.hstack([modes.height + math.log(2 * len(self.mode)), self.curves.log_mass[arrived]])
        log_mass = np.nan_to_num(log_mass + tilt(seeds.centres.T), nan=-np.inf)
        kept = (log_mass > log_mass.max() - _FAINT) & (np.abs(seeds.covs).max(axis=(1, 2)) < 1e12)
        kept[0] = True

        def log_density(x: Floats) -> Floats:
            return np.where((found := self._log_density(x) + tilt(x)) < np.inf, found, -np.inf)

        return adapted(log_density, take(seeds, kept), log_mass[kept], self._seed, GROUPS)

    def _judge_the_mixture(self) -> None:
        share = self.cloud.effective / len(self.cloud.weight)
        hidden = max(self.curves.hidden(self.cloud.reach(0.0)), self.curves.out_of_range)
        advice = "Give more informative priors, or use a law with fewer parameters."
        if not (share > 0.01 and hidden < 0.5):
            raise FitError(
                "The posterior cannot be computed, and may be improper: much of its mass lies along a ridge "
                f"that runs to the ends of the parameters' ranges. {advice}"
            )
        if share < LEAST_SHARE_OF_A_MIXTURE or hidden > MOST_HIDDEN:
            self.doubts.append(
                f"The posterior is hard to integrate: {share:.0%} of the fallback's points are effective, "
                f"and about {hidden:.0%} of the mass lies beyond them. The figures may be further off than "
                f"their numerical errors say. {advice}"
            )

    @property
    def parameters(self) -> list[Target]:
        parts = enumerate(zip(self._names, self.stance.belief.charts, self.posed.ends[0], strict=True))
        return [
            Target(name, Readout(at, chart), Mark(None, np.zeros(()), ends))
            for at, (name, chart, ends) in parts
        ]


def in_groups(cloud: Cloud) -> list[tuple[slice, Cloud]]:
    size = len(cloud.weight) // GROUPS
    parts = [slice(first, first + size) for first in range(0, len(cloud.weight), size)]
    return [(part, Cloud.of(cloud.x[:, part], cloud.log_weight[part])) for part in parts]


def standard_error(by_group: object) -> Floats:
    return np.asarray(np.std(np.asarray(by_group), axis=0, ddof=1) / math.sqrt(GROUPS))


class Figure(NamedTuple):
    """An estimate, which is NaN if it does not exist, and whether it could be found well."""

    value: float
    error: float
    is_sound: bool = True


class Surveyed:
    """The figures of one target."""

    @np.errstate(all="ignore")
    def __init__(self, survey: Surveyor, target: Target) -> None:
        self._survey, self.target = survey, target
        self._axis = Axis(
            functools.partial(target.reading.shown, target.mark),
            target.mark.ends,
            target.reading.may_be_infinite,
        )
        x, drops = survey.probes(target.reading.gauge is not None)
        self._tail = self._axis.tail(survey.curves, survey.positions(target, x), drops)
        self.whole, *self._groups = self._under(survey.cloud)
        self.table = self.whole.sorted_table()
        self.spread = float(np.diff(self.whole.quantiles(self.table, np.array([0.16, 0.84])))[0] / 2)

    def _under(self, cloud: Cloud) -> list[Weighted]:
        position = self._survey.positions(self.target, cloud.x)
        return [
            Weighted(self._axis, position[part], own)
            for part, own in [(slice(None), cloud), *in_groups(cloud)]
        ]

    @functools.cached_property
    def _mixed(self) -> list[Weighted]:
        return self._under(self._survey.mixed)

    @np.errstate(all="ignore")
    def limits(self, level: float) -> Floats:
        """The median, the equal-tailed limits and the shortest interval's."""
        return np.hstack(self.whole.limits(self.table, level))

    @np.errstate(all="ignore")
    def errors(self, level: float) -> Floats:
        """Those of the median and the equal-tailed limits."""
        shares = np.array([0.5, (1 - level) / 2, (1 + level) / 2])
        return standard_error([group.quantiles(group.sorted_table(), shares) for group in self._groups])

    @np.errstate(all="ignore")
    def figure(self, loss: Loss) -> Figure:
        """For `SECOND_MOMENT`, the sd. An average that the first cloud misses gets the fallback."""
        survey = self._survey
        if loss == ABSOLUTE:
            return Figure(float(self.limits(0.5)[0]), float(self.errors(0.5)[0]))

        def found(under: list[Weighted], reach: Floats) -> Figure:
            infinite, hidden = self._tail(loss._tilt, reach)
            if infinite or (loss._needs_positive and self._axis.ends[0] < 0):
                return Figure(math.nan, math.nan)
            value, *by_group = (
                _sd(each) if loss == SECOND_MOMENT else each.estimate(loss._tilt)[0] for each in under
            )
            if not np.isfinite(value):
                return Figure(math.nan, math.nan)
            error, scale = float(standard_error(by_group)), max(self.spread, value * (loss == SECOND_MOMENT))
            is_sound = error <= MOST_ERROR * scale + 1e-12 * abs(value) and not hidden > MOST_HIDDEN
            return Figure(float(value), error, bool(is_sound))

        first = found([self.whole, *self._groups], survey.cloud.reach(0.0 if survey.used_fallback else 1e-3))
        if first.is_sound:
            return first
        if loss not in (SQUARED, SECOND_MOMENT):
            return self._far_out(loss)
        return found(self._mixed, survey.mixed.reach(0.0))

    def _far_out(self, loss: Loss) -> Figure:
        """An average that lies in a tail gets points of its own."""
        survey, (rate, power) = self._survey, loss._tilt
        cloud = survey.mixture(
            lambda x: tilted(loss._tilt, *self._axis.shown(survey.positions(self.target, x)))
        )
        logs = np.array([cloud.log_integral, *(group.log_integral for _, group in in_groups(cloud))])
        logs -= survey.cloud.log_integral
        value, *by_group = logs / rate if rate else np.exp(logs / power)
        error = float(standard_error(by_group))
        even = cloud.effective > LEAST_SHARE_OF_A_MIXTURE * len(cloud.weight)
        return Figure(float(value), error, bool(even and error <= MOST_ERROR * self.spread))


def _sd(under: Weighted) -> np.float64:
    gaps = np.log(np.abs(under.value - under.estimate(SQUARED._tilt)[0]))
    logs = np.where(under.log_weight > -np.inf, under.log_weight + 2 * gaps, -np.inf)
    return np.float64(np.exp(np.logaddexp.reduce(logs) / 2))
