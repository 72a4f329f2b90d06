"""One law, size and censoring scheme of a study, and the records of a block of its replicates."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsurv._options import normal_quantile
from jaxsurv.estimation._block import UNSETTLED, Estimator, SampleBlock
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import padded, padded_length
from jaxsurv.numerics._compile import compiling_ahead, placed
from jaxsurv.numerics._devices import FEWEST_LANES, Room, current_device, left_to_the_host
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.numerics._tuning import ACCELERATOR, is_small, tuning
from jaxsurv.simulation._program import (
    Inputs,
    PlannedTest,
    Program,
    Results,
    as_one_program,
    results,
    samples_of,
)
from jaxsurv.simulation._resample import Pieces
from jaxsurv.simulation._results.pvalues import counted_pvalue
from jaxsurv.simulation._sampling.censor import Complete, Rule
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._sampling.same_order import can_keep_order
from jaxsurv.statistics._base import CompiledTest

Records = NDArray[Any]
"""One record a replicate, of type `Scenario.record`. Checkpoints store them as they are."""


class _Local:
    """What a scenario has set up on this process's devices. It stays behind when the scenario travels."""

    def __init__(self) -> None:
        self.inputs: dict[Any, Inputs] = {}
        self.ready: set[Any] = set()
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[type["_Local"], tuple[()]]:
        return _Local, ()


@dataclass(frozen=True, eq=False)
class Scenario:
    """Everything that decides a replicate, but for its number. It travels to workers.

    Attributes:
        law: The fitted family.
        start: Where its fits start, or None for the full search.
        methods: The estimators to run.
        parent_failures: Set when the replicates are the bootstrap of a real sample with so many failures.
            They then have the bootstrap's random numbers, and their tests use the first of `methods`.
        may_keep_order: False resumes a checkpoint whose bootstraps all drew their censoring afresh.
        interval, confidence: The intervals of the maximum-likelihood estimates. All but Wald's are recorded.
    """

    lifetimes: Lifetimes
    n: int
    rule: Rule
    law: Law
    start: Floats | None
    methods: tuple[str, ...]
    tests: tuple[PlannedTest, ...]
    seed: int
    parent_failures: int | None = None
    may_keep_order: bool = True
    interval: str = "wald"
    confidence: float = 0.95
    _local: _Local = field(default_factory=_Local, init=False)

    @property
    def record(self) -> np.dtype[Any]:
        methods, parameters, tests = len(self.methods), len(self.law.names), len(self.tests)
        limits = [("limits", "<f8", (parameters, 2)), ("fell_back", "?", (parameters,))]
        return np.dtype(
            [
                ("failures", "<i4"),
                ("status", "i1", (methods,)),
                ("estimate", "<f8", (methods, parameters)),
                ("se", "<f8", (methods, parameters)),
                ("loglik", "<f8", (methods,)),
                ("statistic", "<f8", (tests,)),
                ("p_asymptotic", "<f8", (tests,)),
                ("bootstrap", "<f8", (tests,)),
                ("failed_refits", "<i4", (tests,)),
                *(limits if self.interval != "wald" else []),
                ("heading", "i1", (methods, parameters)),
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
    def values(self) -> int:
        """The observations that one replicate and its bootstrap draw."""
        return self.n * (1 + self.draws)

    def keeps_order(self, planned: PlannedTest) -> bool:
        possible = self.may_keep_order and bool(planned.draws) and not isinstance(self.rule, Complete)
        return possible and can_keep_order(planned.test, planned.null.law)

    @cached_property
    def program(self) -> Program:
        estimators = tuple(Estimator.of(self.law, method, self.n) for method in self.methods)
        own = self.parent_failures is not None and estimators
        tests = tuple(
            planned._replace(test=planned.test._sized(self.n), keeps_order=self.keeps_order(planned))
            for planned in self.tests
        )
        tested = estimators[0] if own else Estimator.of(self.law, "mle", self.n)
        return Program(estimators, tested, tests, padded_length(self.n, batch=True), self.interval)

    @cached_property
    def room(self) -> Room:
        return Room(self.program.length, self.program.bulk)

    @in_float64
    def samples(self, first: int, size: int) -> tuple[SampleBlock, NDArray[Any], NDArray[np.bool_]]:
        """A few samples in the order of time, their failures, and which lanes hold them."""
        lanes = max(self.room.lanes(size), size)
        wanted = np.arange(lanes) < size
        return *samples_of(
            self._inputs(), self.program.length, first + np.arange(lanes), wanted, True
        ), wanted

    def __call__(self, first: int, size: int) -> Records:
        """Draw, censor, fit and test replicates `first` to `first + size - 1`."""
        parts = list(self.room.run(self._part, first, size, max(self.draws, 1)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _part(self, first: int, count: int, lanes: int) -> Records:
        if not self._is_one_program(lanes):
            self._compile_ahead(lanes)
            return self._with_the_host(first + np.arange(count), lanes)
        found = jax.device_get(as_one_program(self.program, self._inputs(), first, count, lanes))
        records = self._records(found, count)
        statuses = [*found.statuses, *(columns.status for columns in found.estimates)]
        flags = [
            *(status == UNSETTLED for status in statuses),
            *(t.unsettled for t in found.tallies.values()),
        ]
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
        with self._local.lock:
            if (
                self._stays_on_the_device
                and not is_small()
                and (device := current_device()) not in self._local.ready
            ):
                self._local.ready.add(device)
                with compiling_ahead():
                    pieces = Pieces(
                        self.draws, min(self.draws, 1), self.room.lanes(lanes * max(self.draws, 1))
                    )
                    results(self.program, self._inputs(), np.arange(lanes), np.zeros(lanes, bool), pieces)

    def _with_the_host(self, numbers: NDArray[np.int64], lanes: int) -> Records:
        total, wanted = len(numbers) * self.draws, np.arange(lanes) < len(numbers)
        pieces = Pieces(self.draws, total, self.room.lanes(max(total, lanes)))
        found = results(self.program, self._inputs(), padded(numbers, (lanes,)), wanted, pieces)
        return self._records(jax.device_get(found), len(numbers))

    def _inputs(self) -> Inputs:
        inputs, device = self._local.inputs, current_device()
        if device not in inputs:
            inputs[device] = self._new_inputs()
        return inputs[device]

    def _new_inputs(self) -> Inputs:
        source, rule = placed((self.lifetimes.source, self.rule))
        z = None if self.interval == "wald" else normal_quantile(self.confidence)
        return Inputs(source, rule, self.start, np.uint64(self.seed), self.n, self.parent_failures, z=z)

    def _records(self, found: Results, count: int) -> Records:
        records = np.zeros(count, self.record)
        records["failures"], records["bootstrap"] = found.failures[:count], np.nan
        for index, columns in enumerate(found.estimates):
            for name, column in columns._asdict().items():
                records[name][:, index] = column[:count]
        if found.intervals:
            records["limits"], records["fell_back"] = (column[:count] for column in found.intervals)
        for index, (statistic, pvalue) in found.statistics.items():
            records["statistic"][:, index], records["p_asymptotic"][:, index] = (
                statistic[:count],
                pvalue[:count],
            )
        for index, tally in found.tallies.items():
            pooled = self.tests[index].calibration == "pooled"
            value = tally.latest if pooled else counted_pvalue(found.statistics[index][0], *tally[:2])
            records["bootstrap"][:, index], records["failed_refits"][:, index] = (
                value[:count],
                tally.failed[:count],
            )
        return records
