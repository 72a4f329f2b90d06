"""One law, size and censoring scheme of a study, and the records of a block of its replicates."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import collected_warnings
from jaxsurv._moved import Retired
from jaxsurv._options import normal_quantile
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._bayes.estimator import Believer, BlockInputs, BlockPlan
from jaxsurv.estimation._block import UNSETTLED, Estimator
from jaxsurv.estimation._criteria import lacks_of
from jaxsurv.estimation._data import Data, padded_design
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._needs import Need, unmet
from jaxsurv.estimation._status import Status, succeeded
from jaxsurv.estimation._terms import Spread, Terms
from jaxsurv.estimation._uncertainty.gauges import Dial, Gauge
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.estimation._uncertainty.tables import Line, of_quantity, of_terms
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import padded, padded_length
from jaxsurv.numerics._compile import compiling_ahead, placed
from jaxsurv.numerics._devices import FEWEST_LANES, Room, current_device, left_to_the_host, slot_given_up
from jaxsurv.numerics._precision import AnyArray, Flags, Floats, in_float64
from jaxsurv.numerics._tuning import ACCELERATOR, is_small, tuning
from jaxsurv.simulation import _believers, _program
from jaxsurv.simulation._intervals import Bounds
from jaxsurv.simulation._program import Inputs, Program, Results, as_one_program, results
from jaxsurv.simulation._resample import Pieces
from jaxsurv.simulation._results.pvalues import counted_pvalue
from jaxsurv.simulation._sampling.censor import Complete, Rule
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._sampling.quantiles import Sampler
from jaxsurv.simulation._sampling.same_order import can_keep_order
from jaxsurv.simulation._targets import Studied
from jaxsurv.statistics._base import CompiledTest

_COLUMNS_A_LANE = 4
"""Each further group of this many columns of a design takes about the memory of one more sample."""
_WALD = Asked(0.95, "wald")
Null = PlannedTest = Retired  # As the pickled studies of 0.1.0 name them.

Records = NDArray[np.void]
"""One record a replicate, of type `Scenario.record`. Checkpoints store them as they are."""


def recorded(pairs: Iterable[tuple[int, str]], has_quantities: bool) -> tuple[tuple[int, str], ...]:
    """The pairs whose limits the records hold. Wald's limits of terms follow from their errors."""
    return tuple(pair for pair in pairs if pair[1] != "wald" or has_quantities)


class _Local:
    """What a scenario has set up on this process's devices. It stays behind when the scenario travels."""

    def __init__(self) -> None:
        self.inputs: dict[jax.Device, Inputs] = {}
        self.ready: set[jax.Device] = set()
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[type["_Local"], tuple[()]]:
        return _Local, ()


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that decides a replicate, but for its number. It travels to workers.

    Attributes:
        terms, design: The fitted family with what is recorded of it, and its design if it has one.
        start: Where its fits start, or None for the full search.
        methods: The estimators to run.
        parent_failures: Set when the replicates are the bootstrap of a real sample with so many failures.
            They then have the bootstrap's random numbers, and their tests use the first of `methods`.
        may_keep_order: False resumes a checkpoint whose bootstraps all drew their censoring afresh.
        intervals: The kinds that were asked for. A method gets those that suit it, or else Wald's.
        quantities: What is recorded besides the terms.
        believers: The Bayes estimators, which are not among `methods`.
    """

    lifetimes: Lifetimes
    n: int
    rule: Rule
    terms: Terms
    design: Floats | None
    start: Floats | None
    methods: tuple[str, ...]
    tests: tuple[_program.PlannedTest, ...]
    seed: int
    parent_failures: int | None = None
    may_keep_order: bool = True
    intervals: tuple[Asked, ...] = (_WALD,)
    quantities: tuple[Studied, ...] = ()
    believers: tuple[Believer, ...] = ()
    _local: _Local = field(default_factory=_Local, init=False)

    @property
    def law(self) -> Law:
        return self.terms.family.law

    @property
    def interval(self) -> Asked:
        return self.intervals[0]

    @property
    def targets(self) -> list[str]:
        return [*self.terms.ranges, *(label for studied in self.quantities for label in studied.labels)]

    @property
    def labels(self) -> list[str]:
        """Those of all the recorded methods."""
        return [*map(str, self.methods), *(label for each in self.believers for label in each.labels)]

    @cached_property
    def pairs(self) -> tuple[tuple[int, str], ...]:
        """Each method's place, with each of its kinds of interval."""
        found = []
        for index, method in enumerate(self.methods):
            lacks = lacks_of(method)
            kinds = [each.method for each in self.intervals if not unmet(INTERVALS[each.method].needs, lacks)]
            kinds = [kind for kind in kinds if kind != "wald" or Need.ERRORS not in lacks]
            found += [(index, kind) for kind in kinds or ["wald"]]
        return *found, *_believers.credible_pairs(self.believers, len(self.methods))

    @property
    def record(self) -> np.dtype[np.void]:
        methods, targets, tests = len(self.labels), len(self.targets), len(self.tests)
        pairs = len(recorded(self.pairs, bool(self.quantities)))
        return np.dtype(
            [
                ("failures", "<i4"),
                ("duration", "<f8"),
                ("status", "i1", (methods,)),
                ("estimate", "<f8", (methods, targets)),
                ("se", "<f8", (methods, targets)),
                ("loglik", "<f8", (methods,)),
                ("statistic", "<f8", (tests,)),
                ("p_asymptotic", "<f8", (tests,)),
                ("bootstrap", "<f8", (tests,)),
                ("failed_refits", "<i4", (tests,)),
                ("limits", "<f8", (pairs, targets, 2)),
                ("shortfall", "<i4", (pairs, targets)),
                ("heading", "i1", (methods, len(self.terms.ranges))),
                *[("trouble", "i1", (methods,))] * bool(self.believers),
            ]
        )

    @property
    def draws(self) -> int:
        return self.program.draws

    @property
    def needs_fits(self) -> bool:
        """Whether the family is fitted at all."""
        return bool(self.methods) or any(planned.test.needs_fit for planned in self.tests)

    @property
    def is_brief(self) -> bool:
        """Whether a replicate takes only a climb for each method, and no search, refit or posterior."""
        only_wald = all(kind == "wald" for _, kind in self.pairs)
        return only_wald and self._stays_on_the_device and not self.draws and not self.believers

    @property
    def values(self) -> int:
        """The observations that one replicate and its bootstrap draw."""
        return self.n * (1 + self.draws)

    def keeps_order(self, planned: _program.PlannedTest) -> bool:
        possible = self.may_keep_order and bool(planned.draws) and not isinstance(self.rule, Complete)
        return possible and can_keep_order(planned.test, planned.null.family.law)

    @cached_property
    def program(self) -> Program:
        pairs, own = (
            recorded((pair for pair in self.pairs if pair[1] in INTERVALS), bool(self.quantities)),
            self.parent_failures is not None and self.methods,
        )
        kinds = [INTERVALS[kind] for _, kind in pairs]
        with_cov = (
            not self.terms.are_entries or bool(self.quantities) or any(each.one_by_one for each in kinds)
        )
        tested, *estimators = (
            Estimator.of(self.terms.family, method, self.n)._replace(with_cov=with_cov)
            for method in (self.methods[0] if own else "mle", *self.methods)
        )
        tests = tuple(
            planned._replace(test=planned.test._sized(self.n), keeps_order=self.keeps_order(planned))
            for planned in self.tests
        )
        refits = self.interval.replicates * any(each.of_refits for each in kinds)
        gauges, length = tuple(gauge for gauge, _ in self._gauges), padded_length(self.n, batch=True)
        return Program(
            tuple(estimators),
            tested,
            tests,
            length,
            pairs,
            gauges,
            refits,
            tuple(plan for plan, _ in self._posteriors),
        )

    @cached_property
    def _posteriors(self) -> list[tuple[BlockPlan, BlockInputs]]:
        return [each.for_blocks(self._gauges[1:], self.interval.level) for each in self.believers]

    @cached_property
    def _gauges(self) -> list[tuple[Gauge, Dial]]:
        if not self.quantities and all(kind == "wald" or kind not in INTERVALS for _, kind in self.pairs):
            return []
        return [Gauge.of_terms(self.terms), *((each.gauge, each.points) for each in self.quantities)]

    @cached_property
    def room(self) -> Room:
        extra = 1 if self.design is None else 1 + self.design.shape[1] // _COLUMNS_A_LANE
        return Room(self.program.length * extra, self.program.bulk / extra)

    @in_float64
    def samples(self, first: int, size: int) -> tuple[Data, AnyArray, Flags]:
        """A few samples in the order of time, their failures, and which lanes hold them."""
        lanes = max(self.room.lanes(size), size)
        wanted = np.arange(lanes) < size
        data, found = self._inputs().drawn(self.program.length, first + np.arange(lanes), wanted, True)
        return data, found.failures, wanted

    def __call__(self, first: int, size: int) -> Records:
        """Draw, censor, fit and test replicates `first` to `first + size - 1`."""
        parts = list(self.room.run(self._part, first, size, max(self.draws, 1)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _part(self, first: int, count: int, lanes: int) -> Records:
        if not self._is_one_program(lanes):
            self._compile_ahead(lanes)
            return self._with_the_host(first + np.arange(count), lanes)
        found = jax.device_get(as_one_program(self.program, self._inputs(), first, count, lanes))
        records = self._records(found, first + np.arange(count))
        flags = [*found.unsettled, *(fits.status == UNSETTLED for fits in found.estimates)]
        flags += [np.zeros(lanes, bool), *(tally.unsettled for tally in found.tallies.values())]
        if (again := np.flatnonzero(np.any(flags, axis=0)[:count])).size:
            with left_to_the_host(again.size * self.values):
                lanes = self.room.lanes(max(again.size, FEWEST_LANES))
                for part in np.split(again, range(lanes, again.size, lanes)):
                    records[part] = self._with_the_host(first + part, lanes)
        return records

    @property
    def _stays_on_the_device(self) -> bool:
        searched = self.start is None and self.needs_fits
        return not searched and all(isinstance(planned.test, CompiledTest) for planned in self.tests)

    def _is_one_program(self, lanes: int) -> bool:
        fits = lanes * self.draws <= self.room.capacity
        return tuning() == ACCELERATOR and self._stays_on_the_device and fits

    def _compile_ahead(self, lanes: int) -> None:
        """The kernels of a block do not depend on one another's code, so all cores can compile them."""
        if not self._stays_on_the_device or is_small():
            return
        with self._local.lock:
            if (device := current_device()) not in self._local.ready:
                self._local.ready.add(device)
                pieces = Pieces(0, self.room.lanes(lanes * max(self.draws, 1)))
                with compiling_ahead():
                    results(self.program, self._inputs(), np.arange(lanes), np.zeros(lanes, bool), pieces)

    def _with_the_host(self, numbers: NDArray[np.int64], lanes: int) -> Records:
        total, wanted = len(numbers) * self.draws, np.arange(lanes) < len(numbers)
        pieces = Pieces(len(numbers), self.room.lanes(max(total, lanes)))
        found = results(self.program, self._inputs(), padded(numbers, (lanes,)), wanted, pieces)
        return self._records(jax.device_get(found), numbers)

    def _inputs(self) -> Inputs:
        inputs, device = self._local.inputs, current_device()
        if device not in inputs:
            drawn: tuple[Sampler, Rule] = placed((self.lifetimes.source, self.rule))
            seed, design = np.uint64(self.seed), padded_design(self.design, self.program.length)
            level = self.interval.level
            held = normal_quantile(level), (1 - level) / 2, tuple(points for _, points in self._gauges)
            sample = self.start, seed, self.n, self.parent_failures, design
            inputs[device] = Inputs(*(*drawn, *sample, *held), tuple(own for _, own in self._posteriors))
        return inputs[device]

    def _records(self, found: Results, numbers: NDArray[np.int64]) -> Records:
        records = np.zeros(count := len(numbers), self.record)
        records["failures"], records["duration"] = found.failures[:count], found.duration[:count]
        records["bootstrap"], size = np.nan, len(self.terms.ranges)
        for index, every_lane in enumerate(found.estimates):
            fits = take(every_lane, slice(count))
            terms = fits.theta, fits.se
            if self.terms.are_entries:
                records["heading"][:, index] = fits.heading
            else:
                terms = self.terms.values(np.asarray(fits.theta), Spread.of(np.asarray(fits.cov)))
            records["status"][:, index], records["loglik"][:, index] = fits.status, fits.loglik
            records["estimate"][:, index, :size], records["se"][:, index, :size] = terms
            for name, values in zip(
                ("estimate", "se"), found.targets[index] if self.quantities else (), strict=False
            ):
                records[name][:, index, size:] = values[:count, size:]
        for place, (index, kind) in enumerate(self.program.pairs):
            ends, shortfall = found.bounds.get(place) or self._one_by_one(found, index, kind, numbers)
            records["limits"][:, place] = ends[:count]
            if shortfall is not None:
                records["shortfall"][:, place] = shortfall[:count]
        if found.rows is not None and self.believers:
            rows, posteriors = (
                take(found.rows, (slice(count), slice(self.n))),
                take((*found.posteriors,), slice(count)),
            )
            with left_to_the_host(self.n):
                _believers.record(
                    records, self.believers, posteriors, Data(rows, self.n, self.design), self.interval.level
                )
        for index, (statistic, pvalue) in found.statistics.items():
            records["statistic"][:, index] = statistic[:count]
            records["p_asymptotic"][:, index] = pvalue[:count]
        for index, tally in found.tallies.items():
            pooled = self.tests[index].calibration == "pooled"
            value = tally.latest if pooled else counted_pvalue(found.statistics[index][0], *tally[:2])
            records["bootstrap"][:, index] = value[:count]
            records["failed_refits"][:, index] = tally.failed[:count]
        return records

    def _one_by_one(self, found: Results, index: int, kind: str, numbers: NDArray[np.int64]) -> Bounds:
        """The limits that each replicate would get as a real sample, with a seed of its own."""
        assert found.rows is not None
        shape, names, fits = (
            (len(numbers), len(self.targets)),
            np.array(self.law.names),
            found.estimates[index],
        )
        ends, fell_back = np.full((*shape, 2), np.nan), np.zeros(shape, bool)
        for lane in np.flatnonzero(succeeded(fits.status[: len(numbers)])):
            fit, (log_time, event) = take(fits, lane), take(found.rows, (lane, slice(self.n)))[:2]
            status = Status(int(fit.status)).label
            outcome = Spread.of(np.asarray(fit.cov)), float(fit.loglik), status, (*names[~fit.free],)
            codes = np.array(["0", *(self.terms.family.base.causes or ())])
            cause = None if found.rows.cause is None else codes[found.rows.cause[lane, : self.n] * event]
            sample = Sample(np.exp(log_time), event, cause=cause)
            fitted = Fitted(
                self.terms, self.methods[index], sample, self.design, np.asarray(fit.theta), *outcome
            )
            seed = int(np.random.SeedSequence([self.seed, self.n, numbers[lane]]).generate_state(1)[0])
            asked = self.interval._replace(method=kind, seed=seed)
            with collected_warnings(), slot_given_up():
                lines = [line[3:] for line in of_terms(fitted, asked)]
                for each in self.quantities:
                    columns = of_quantity(fitted, each.quantity, each.design, asked)
                    lines += zip(*(columns[name].ravel() for name in Line._fields[3:]), strict=True)
            ends[lane], fell_back[lane] = [line[:2] for line in lines], [line[2] != kind for line in lines]
        return Bounds(ends, fell_back)
