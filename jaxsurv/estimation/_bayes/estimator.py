"""`Bayes`, the estimator of a study, and its work on a block of replicates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError, FitError
from jaxsurv._options import listed
from jaxsurv.estimation._bayes.approximations import approximated, checked_approximation
from jaxsurv.estimation._bayes.block import Summaries, Workload, summaries
from jaxsurv.estimation._bayes.density import posed_for
from jaxsurv.estimation._bayes.marginal import ABSOLUTE, SQUARED, Loss, checked_losses
from jaxsurv.estimation._bayes.prior import GivenPrior, Stance, stance_of
from jaxsurv.estimation._bayes.propriety import has_proof, normaliser
from jaxsurv.estimation._bayes.survey import Surveyed, Surveyor
from jaxsurv.estimation._bayes.targets import Mark, Target
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._local.kernels import bulk_of
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._terms import Terms
from jaxsurv.estimation._uncertainty.gauges import Dial, Gauge
from jaxsurv.numerics._batching import power_above
from jaxsurv.numerics._precision import AnyArray, Floats


@dataclass(frozen=True, eq=False)
class Bayes:
    """Bayes estimators, for the `methods` of `simulate`. Each loss is a method, named as "bayes linex(0.5)".

    They share one posterior a replicate, whose equal-tailed and HPD intervals are in `Study.intervals`.

    Attributes:
        prior, approximation: As in `bayes`.
        losses: From `jaxsurv.losses`.
        name: Takes the place of "bayes", or of the approximation's name, to tell several priors apart.

    Example:
        prior = {"rate": jaxsurv.priors.gamma(2, 1)}
        bayes = jaxsurv.Bayes(prior, losses=[jaxsurv.losses.squared(), jaxsurv.losses.linex(0.5)])
        jaxsurv.simulate(jaxsurv.models.exponential(rate=2), n=20, methods=["mle", bayes])
    """

    prior: GivenPrior
    losses: Sequence[Loss] = (SQUARED,)
    approximation: str | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "losses", checked_losses(listed(self.losses, "losses")))
        if checked_approximation(self.approximation) and ABSOLUTE in self.losses:
            raise DataError(
                "An approximation gives no median. Put the absolute loss in a js.Bayes without one."
            )
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise DataError(f'The name of js.Bayes must be text, such as "vague", not {self.name!r:.60}.')

    @property
    def _labels(self) -> list[str]:
        return [f"{self.name or self.approximation or 'bayes'} {loss}" for loss in self.losses]


class Trouble(IntFlag):
    """What a replicate's record says of its posterior."""

    FALLBACK = 1
    DOUBTFUL = 2
    NO_POSTERIOR = 4


class BlockPlan(NamedTuple):
    """The static part of a `Bayes` in a scenario."""

    work: Workload
    approximation: str | None

    def bulk(self, length: int) -> float:
        """As `Estimator.bulk`. A lane holds about 40 numbers for each point, and a tile of its likelihood."""
        belief = self.work.belief
        return (len(belief.charts) * self.work.rounds[-1] + 2048 * bulk_of(belief.family, MLE)) / length


class BlockInputs(NamedTuple):
    numbers: AnyArray
    ends: AnyArray
    start: AnyArray
    marks: tuple[Mark, ...]
    tilts: AnyArray
    level: float


def in_block(
    plan: BlockPlan, inputs: BlockInputs, data: Data, wanted: AnyArray
) -> tuple[Summaries, AnyArray | None]:
    """A chain of kernels: the exact figures, and the approximate estimates if they were asked for."""
    work, (numbers, ends, start, marks, tilts, level) = plan.work, inputs
    posed = posed_for(work.belief, numbers, ends, data)
    found = summaries(work, posed, start, marks, tilts, level, wanted)
    job = work.belief, plan.approximation, work.gauges, posed, marks, tilts, found.modes, wanted
    return found, approximated(*job) if plan.approximation else None


@dataclass(frozen=True, eq=False)
class Believer:
    """A `Bayes`, checked against the family that a scenario fits.

    Attributes:
        quantities: The targets after the parameters.
        is_proven: Whether every posterior with enough failures is known to be proper.
    """

    labels: tuple[str, ...]
    losses: tuple[Loss, ...]
    approximation: str | None
    stance: Stance
    start: Floats | None
    quantities: tuple[Target, ...]
    is_proven: bool

    @classmethod
    def of(
        cls, given: Bayes, terms: Terms, start: Floats | None, quantities: Sequence[Target], exact: bool
    ) -> "Believer":
        if not terms.are_entries:
            raise DataError(
                "js.Bayes does not cover a regression, which is fitted by maximum likelihood only."
            )
        stance = stance_of(terms.family, given.prior)
        proven = stance.belief.is_proper or (exact and has_proof(stance)) or math.isfinite(normaliser(stance))
        labels, losses = tuple(given._labels), tuple(given.losses)
        return cls(labels, losses, given.approximation, stance, start, tuple(quantities), proven)

    def for_blocks(self, gauges: Sequence[tuple[Gauge, Dial]], level: float) -> tuple[BlockPlan, BlockInputs]:
        """Each tail of an interval gets at least 20 points of the last round."""
        stance, size = self.stance, len(self.stance.priors)
        *pilots, last = (256, 1024) if size <= 2 else (512, 512, 2048 if size == 3 else 4096)
        rounds = *pilots, max(last, min(power_above(int(40 / (1 - level))), 16384))
        work = Workload(stance.belief, tuple(gauge for gauge, _ in gauges), rounds, self.start is not None)
        start = np.array([prior._typical for prior in stance.priors]) if self.start is None else self.start
        marks, tilts = (Mark.of(points) for _, points in gauges), [loss._tilt for loss in self.losses]
        inputs = BlockInputs(stance.numbers, stance.ends, start, tuple(marks), np.array(tilts), level)
        return BlockPlan(work, self.approximation), inputs

    def settled(
        self, found: Summaries, rough: AnyArray | None, data: Data, level: float
    ) -> tuple[Floats, Floats, NDArray[np.int8]]:
        """On the host, the estimates, limits and troubles, once each replicate in doubt has been surveyed."""
        estimates, limits = np.array(found.estimates), np.array(found.limits)
        trouble = np.where(found.sound, 0, Trouble.FALLBACK).astype(np.int8)
        for lane in np.flatnonzero(~found.sound):
            try:
                survey = Surveyor(self.stance, data._replace(rows=take(data.rows, [lane])), 0, self.start)
            except FitError:
                estimates[lane] = limits[lane] = np.nan
                trouble[lane] |= Trouble.NO_POSTERIOR
                continue
            targets = [Surveyed(survey, target) for target in (*survey.parameters, *self.quantities)]
            figures = [[target.figure(loss) for loss in self.losses] for target in targets]
            estimates[lane] = [[figure.value for figure in row] for row in figures]
            limits[lane] = [target.limits(level)[1:].reshape(2, 2) for target in targets]
            doubtful = bool(survey.doubts) or not all(figure.is_sound for row in figures for figure in row)
            trouble[lane] |= Trouble.DOUBTFUL * doubtful
        lowest = np.array([*self.stance.ends[:, 0], *(target.mark.ends[0] for target in self.quantities)])
        lacking = np.isnan(estimates) | (
            (lowest[:, None] < 0) & [loss._needs_positive for loss in self.losses]
        )
        return np.where(lacking, np.nan, estimates if rough is None else rough), limits, trouble
