"""The work on a block of replicates, from their numbers to their results: draw, fit, test and bootstrap.

`results` only chains kernels, and their arrays stay on the device. For an accelerator it is traced, and the
whole block is one program. Run as it stands, the kernels are compiled one by one and shared between studies,
and the host can step in between them: to search for a maximum, or to call a user's statistic.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._block import Estimates, Estimator, estimates
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._terms import At, Function
from jaxsurv.estimation._uncertainty.in_blocks import Intervals
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.simulation._resample import Parents, Pieces, Redrawing, Tally, resample
from jaxsurv.simulation._sampling.censor import Complete, Rule
from jaxsurv.simulation._sampling.draw import draw
from jaxsurv.simulation._sampling.quantiles import Sampler
from jaxsurv.simulation._sampling.streams import Streams
from jaxsurv.statistics._base import CompiledTest, Test
from jaxsurv.statistics._block import Fits, statistics

_Known = dict[Estimator, Estimates]


class Null(NamedTuple):
    """The family that a test resamples, and its parameters if the test assumes them.

    `exponential` is settled in advance, since a worker's own catalogue holds other `Law` objects.
    """

    family: Family
    fixed: tuple[float, ...] | None
    exponential: bool


class PlannedTest(NamedTuple):
    """A test, the family that it takes as its null, and how it gets a p-value.

    `calibration` is "asymptotic", "pooled", a count of bootstrap draws, or None for the statistic alone.
    """

    test: Test
    label: str
    null: Null
    calibration: str | int | None
    keeps_order: bool = False
    """Whether its bootstrap keeps each sample's order of failures and censorings. Its scenario decides."""

    @property
    def draws(self) -> int:
        """The bootstrap samples that each replicate needs."""
        return self.calibration if isinstance(self.calibration, int) else int(self.calibration == "pooled")


class Program(NamedTuple):
    """What a block is compiled for.

    Attributes:
        estimators: Those whose estimates are recorded.
        tested: The one whose estimates the tests of the fitted family use.
        length: The padded size of a sample.
        interval: The kind of interval for the maximum-likelihood estimates. The host forms Wald's.
        tie: The function of the terms' `Tie`, and their ranges.
    """

    estimators: tuple[Estimator, ...]
    tested: Estimator
    tests: tuple[PlannedTest, ...]
    length: int
    interval: str = "wald"
    tie: tuple[Function | None, tuple[Constraint, ...]] = None, ()

    @property
    def draws(self) -> int:
        return max((planned.draws for planned in self.tests), default=0)

    @property
    def bulk(self) -> float:
        """How many times the memory of a light job a lane needs on an accelerator."""
        fits = max(estimator.bulk for estimator in (self.tested, *self.estimators))
        fits *= 1 if self.interval == "wald" else 2
        forms = (planned.test._for(planned.null.family) for planned in self.tests)
        return max(
            [fits, *(form._bulk(fits, self.length) for form in forms if isinstance(form, CompiledTest))]
        )


class Inputs(NamedTuple):
    """What the blocks of a scenario share. It goes to a device once.

    `failures` is set for the bootstrap of a real sample: its tests are set up for that sample's count.
    """

    source: Sampler
    rule: Rule
    start: AnyArray | None
    seed: np.uint64
    n: int
    failures: int | None
    design: AnyArray | None
    """That of the fitted family."""
    z: float | None
    """The normal quantile of the intervals."""
    points: At
    """Those of the terms' `Tie`."""

    def drawn(self, length: int, numbers: AnyArray, wanted: AnyArray, ordered: bool) -> tuple[Data, AnyArray]:
        """The replicates with these `numbers`, and their counts of failures."""
        streams = Streams(self.seed, self.n, int(self.failures is not None), numbers)
        rows, failures = draw(self.source, self.rule, streams, wanted, length, ordered)
        return Data(rows, self.n, self.design), failures


class Results(NamedTuple):
    failures: AnyArray
    estimates: list[Estimates]
    statistics: dict[int, tuple[AnyArray, AnyArray]]
    tallies: dict[int, Tally]
    statuses: list[AnyArray]
    """Those of the fits behind the tests."""
    intervals: Intervals | None = None
    for_the_host: tuple[Rows, Estimates] | None = None
    """In place of `intervals`, for a kind that has no kernel."""


def results(program: Program, inputs: Inputs, numbers: AnyArray, wanted: AnyArray, pieces: Pieces) -> Results:
    """The results of the replicates with these `numbers`. The wanted lanes come first."""
    ordered = bool(program.tests) or any(estimator.criterion.prepare for estimator in program.estimators)
    samples, failures = inputs.drawn(program.length, numbers, wanted, ordered)
    found = {each: estimates(each, samples, inputs.start, wanted) for each in program.estimators}
    done = Results(failures, list(found.values()), {}, {}, [])
    if in_blocks := INTERVALS[program.interval].in_blocks:
        held = program.tested.family, *program.tie, inputs.points
        done = done._replace(intervals=in_blocks(*held, samples, found[program.tested], inputs.z, wanted))
    elif program.interval != "wald":
        done = done._replace(for_the_host=(samples.rows, found[program.tested]))
    if inputs.failures is not None:
        failures = namespace(numbers).broadcast_to(inputs.failures, wanted.shape)
    for null in dict.fromkeys(planned.null for planned in program.tests):
        fits = null_fits(null, program.tested, samples, inputs.start, wanted, found)
        done.statuses.append(fits.status)
        own = {index: planned for index, planned in enumerate(program.tests) if planned.null == null}
        for index, planned in own.items():
            done.statistics[index] = statistics(planned.test, null.family, fits, samples, failures)
        parents = Parents(samples, fits, failures, Streams(inputs.seed, inputs.n, 1, numbers))
        for keeps_order in dict.fromkeys(planned.keeps_order for planned in own.values() if planned.draws):
            drawn = [index for index in own if own[index].draws and own[index].keeps_order == keeps_order]
            tests = [(own[index].test, done.statistics[index][0]) for index in drawn]
            how = Redrawing(null.family, not isinstance(inputs.rule, Complete), keeps_order)
            done.tallies.update(zip(drawn, resample(tests, how, parents, inputs.source, pieces), strict=True))
    return done


@functools.partial(kernel, static_argnames=("program", "lanes"))
def as_one_program(program: Program, inputs: Inputs, first: Array, count: Array, lanes: int) -> Results:
    """`results` from two scalars. A fit that needs the host's search is left `UNSETTLED`."""
    lane, draws = jnp.arange(lanes), lanes * program.draws
    return results(program, inputs, first + lane, lane < count, Pieces(program.draws, draws, draws))


def null_fits(
    null: Null, tested: Estimator, samples: Data, start: AnyArray | None, wanted: AnyArray, known: _Known
) -> Fits:
    """The null family's estimates on each sample. Those of some estimators may be `known` already."""
    if null.fixed is not None:
        fixed: Fits = _assumed(np.array(null.fixed), wanted)
        return fixed
    if null.exponential:
        rates: Fits = _exponential_fits(samples, wanted)
        return rates
    if null.family != tested.family:
        return Fits.of(estimates(Estimator(null.family), samples, None, wanted))
    return Fits.of(known[tested] if tested in known else estimates(tested, samples, start, wanted))


@kernel
def _assumed(theta: Array, wanted: Array) -> Fits:
    return Fits.given(jnp.broadcast_to(theta, (wanted.size, theta.size)), wanted)


@kernel
def _exponential_fits(samples: Data, wanted: Array) -> Fits:
    """Failures over total time: the exponential's maximum needs no optimiser."""
    log_time, event, real = samples.rows[:3]
    rate = jnp.sum(event, axis=1) / jnp.sum(jnp.exp(log_time), axis=1, where=real)
    return Fits.given(rate[:, None], wanted & (rate > 0))
