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

from jaxsurv.estimation._bayes.block import Summaries
from jaxsurv.estimation._bayes.estimator import BlockInputs, BlockPlan, in_block
from jaxsurv.estimation._block import UNSETTLED, Estimates, Estimator, estimates
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._uncertainty.gauges import Dial, Gauge
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.numerics._compile import is_traced, kernel, namespace
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.simulation._intervals import Bounds, by_refits, by_roots, by_wald, measures, read
from jaxsurv.simulation._resample import Parents, Pieces, Redrawing, Tally, refits, resample
from jaxsurv.simulation._sampling.censor import Complete, Rule
from jaxsurv.simulation._sampling.draw import Samples, draw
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
        pairs: The intervals that are recorded, each as the place of its estimator and its kind.
        gauges: Those of the terms, and then of each quantity.
        refits: The draws behind an interval that rests on refits.
    """

    estimators: tuple[Estimator, ...]
    tested: Estimator
    tests: tuple[PlannedTest, ...]
    length: int
    pairs: tuple[tuple[int, str], ...] = ()
    gauges: tuple[Gauge, ...] = ()
    refits: int = 0
    posteriors: tuple[BlockPlan, ...] = ()

    @property
    def draws(self) -> int:
        """The most samples that a bootstrap of one replicate draws."""
        return max([self.refits, *(planned.draws for planned in self.tests)])

    @property
    def bulk(self) -> float:
        """How many times the memory of a light job a lane needs on an accelerator."""
        fits = max(estimator.bulk for estimator in (self.tested, *self.estimators))
        fits *= 2 if self.pairs else 1
        fits += sum(plan.bulk(self.length) for plan in self.posteriors)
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
    z: float
    tail: float
    """The normal quantile of the intervals, and the share that they leave out on one side."""
    points: tuple[Dial, ...]
    """Those of each gauge."""
    priors: tuple[BlockInputs, ...] = ()

    def drawn(self, length: int, numbers: AnyArray, wanted: AnyArray, ordered: bool) -> tuple[Data, Samples]:
        """The replicates with these `numbers`."""
        streams = Streams(self.seed, self.n, int(self.failures is not None), numbers)
        found = draw(self.source, self.rule, streams, wanted, length, ordered)
        return Data(found.rows, self.n, self.design), found


class Results(NamedTuple):
    failures: AnyArray
    duration: AnyArray
    estimates: list[Estimates]
    targets: list[list[AnyArray]]
    """With gauges, for each estimator: the estimates of the terms and the quantities, and their errors."""
    bounds: dict[int, Bounds]
    """By the place of their pair. The host forms those of a kind that has no kernel."""
    statistics: dict[int, tuple[AnyArray, AnyArray]]
    tallies: dict[int, Tally]
    unsettled: list[AnyArray]
    """Flags for the replicates in which a fit, other than one of `estimates`, awaits the host."""
    rows: Rows | None
    """Only for a kind that has no kernel, and for the fallback of a posterior."""
    posteriors: list[tuple[Summaries, AnyArray | None]]


def results(program: Program, inputs: Inputs, numbers: AnyArray, wanted: AnyArray, pieces: Pieces) -> Results:
    """The results of the replicates with these `numbers`. The wanted lanes come first."""
    ordered = bool(program.tests) or any(estimator.criterion.prepare for estimator in program.estimators)
    samples, (_, failures, duration) = inputs.drawn(program.length, numbers, wanted, ordered)
    found = {each: estimates(each, samples, inputs.start, wanted) for each in program.estimators}
    on_the_host = program.posteriors or any(INTERVALS[kind].one_by_one for _, kind in program.pairs)
    posteriors = [
        in_block(*own, samples, wanted) for own in zip(program.posteriors, inputs.priors, strict=True)
    ]
    fits_made, rows = [found[each] for each in program.estimators], samples.rows if on_the_host else None
    done = Results(failures, duration, fits_made, [], {}, {}, {}, [], rows, posteriors)
    for index in range(len(program.estimators) * bool(program.gauges)):
        _add_intervals(done, index, program, inputs, samples, numbers, wanted, pieces)
    if inputs.failures is not None:
        failures = namespace(numbers).broadcast_to(inputs.failures, wanted.shape)
    for null in dict.fromkeys(planned.null for planned in program.tests):
        fits = null_fits(null, program.tested, samples, inputs.start, wanted, found)
        done.unsettled.append(_awaits_the_host(fits.status))
        own = {index: planned for index, planned in enumerate(program.tests) if planned.null == null}
        for index, planned in own.items():
            done.statistics[index] = statistics(planned.test, null.family, fits, samples, failures)
        parents = Parents(samples, fits, failures, Streams(inputs.seed, inputs.n, 1, numbers))
        for keeps_order in dict.fromkeys(planned.keeps_order for planned in own.values() if planned.draws):
            drawn = [index for index in own if own[index].draws and own[index].keeps_order == keeps_order]
            tests = [(own[index].test, done.statistics[index][0]) for index in drawn]
            how = Redrawing(null.family, not isinstance(inputs.rule, Complete), keeps_order)
            each = max(planned.draws for planned in program.tests)
            done.tallies.update(
                zip(drawn, resample(tests, how, parents, inputs.source, pieces, each), strict=True)
            )
    return done


def _add_intervals(
    done: Results,
    index: int,
    program: Program,
    inputs: Inputs,
    samples: Data,
    numbers: AnyArray,
    wanted: AnyArray,
    pieces: Pieces,
) -> None:
    """The quantities and the limits of one estimator."""
    estimator, fits, gauges = (
        program.estimators[index],
        done.estimates[index],
        [*zip(program.gauges, inputs.points, strict=True)],
    )
    found = measures(family := estimator.family, gauges, fits)
    done.targets.append(shown := read(gauges, found))
    kinds = {place: kind for place, (method, kind) in enumerate(program.pairs) if method == index}
    for place, kind in kinds.items():
        if kind == "wald":
            done.bounds[place] = by_wald(gauges, found, inputs.z)
        elif INTERVALS[kind].in_blocks:
            done.bounds[place] = by_roots(kind, family, gauges, samples, fits, inputs.z, wanted)
    if kinds := {place: kind for place, kind in kinds.items() if INTERVALS[kind].of_refits}:
        parents = Parents(samples, Fits.of(fits), done.failures, Streams(inputs.seed, inputs.n, 2, numbers))
        again = refits(estimator, inputs.rule, parents, inputs.source, pieces, program.refits)
        shape = pieces.parents, program.refits
        bounds, unsettled = by_refits([*kinds.values()], family, gauges, shown, again, shape, inputs.tail)
        done.bounds.update(zip(kinds, bounds, strict=True))
        done.unsettled.append(unsettled)


def _awaits_the_host(status: AnyArray) -> AnyArray:
    return (status if is_traced(status) else np.asarray(status)) == UNSETTLED


@functools.partial(kernel, static_argnames=("program", "lanes"))
def as_one_program(program: Program, inputs: Inputs, first: Array, count: Array, lanes: int) -> Results:
    """`results` from two scalars. A fit that needs the host's search is left `UNSETTLED`."""
    lane = jnp.arange(lanes)
    return results(program, inputs, first + lane, lane < count, Pieces(lanes, lanes * program.draws))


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
