"""The table of a study's replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv._options import distinct, normal_quantile
from jaxsurv.estimation._status import Status, succeeded
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.estimation._uncertainty.wald import wald_table
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._program import PlannedTest
from jaxsurv.simulation._results.pvalues import pooled_pvalue
from jaxsurv.simulation._running.checkpoint import Checkpoint
from jaxsurv.simulation._scenario import Records, recorded

_STATUS_LABELS = np.array([status.label for status in Status], dtype=object)


class PValues(NamedTuple):
    """How to read one test's records."""

    label: str
    calibration: str | int | None
    tie: float
    pool: Floats

    @classmethod
    def of(cls, planned: PlannedTest, pool: Floats) -> Self:
        return cls(planned.label, planned.calibration, planned.test._tie, pool)


class Legend(NamedTuple):
    """How to read one scenario's records. It holds only names and numbers, so that a study can be pickled."""

    key: dict[str, object]
    methods: tuple[str, ...]
    ranges: dict[str, Constraint]
    interval: Asked
    tests: tuple[PValues, ...]
    replicates: int
    quantities: tuple[str, ...] = ()
    stated_pairs: tuple[tuple[int, str], ...] | None = None
    """Releases up to 0.3.0 had one kind of interval, and did not state them."""

    @property
    def targets(self) -> list[str]:
        return [*self.ranges, *self.quantities]

    @property
    def pairs(self) -> tuple[tuple[int, str], ...]:
        kinds = [self.interval.method if method == "mle" else "wald" for method in self.methods]
        return tuple(enumerate(kinds)) if self.stated_pairs is None else self.stated_pairs

    @property
    def stored(self) -> list[int]:
        """The places, among the pairs, of those that the records hold."""
        return [*map(self.pairs.index, recorded(self.pairs, bool(self.quantities)))]

    def limits(self, records: Records) -> Floats:
        """The lower and the upper limits, by replicate, pair and target. NaN where there is none."""
        if self.stored and len(self.stored) == len(self.pairs):
            return np.moveaxis(records["limits"].reshape(len(records), len(self.pairs), -1, 2), -1, 0)
        methods = [index for index, _ in self.pairs]
        estimate, se = (np.asfortranarray(records[name][:, methods]) for name in ("estimate", "se"))
        ends: Floats = wald_table([*self.ranges.values()], estimate, se, normal_quantile(self.interval.level))
        if self.stored:
            ends[:, self.stored] = records["limits"].reshape(len(records), len(self.stored), -1, 2)
        return np.moveaxis(ends, -1, 0)


@dataclass(frozen=True)
class Draws:
    """The records of each scenario: in memory as `kept`, or else in `checkpoint`."""

    legends: list[Legend]
    kept: list[list[Records]] | None
    checkpoint: Checkpoint | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Releases up to 0.2.0 stored each scenario whole, in its summary."""
        if "summaries" in state:
            state["legends"] = list(map(_former_legend, state.pop("summaries")))
        vars(self).update(state)

    def frames(self) -> Iterator["pd.DataFrame"]:
        for index, legend in enumerate(self.legends):
            done = 0
            for records in self._stored(index) if self.kept is None else self.kept[index]:
                yield _frame(legend, done, records)
                done += len(records)

    @np.errstate(all="ignore")
    def median_lengths(self) -> Iterator[dict[str, object]]:
        """Of each method's first kind of interval. A few samples can make a mean length astronomical."""
        for legend, blocks in zip(self.legends, self.kept or (), strict=False):
            lower, upper = legend.limits(records := np.concatenate(blocks))
            for pair, (method, _) in enumerate(legend.pairs):
                lengths = (upper - lower)[succeeded(records["status"][:, method]), pair]
                is_first = pair == 0 or legend.pairs[pair - 1][0] != method
                for name, column in zip(legend.targets, lengths.T, strict=True):
                    if is_first and (known := column[~np.isnan(column)]).size:
                        labels = {"method": legend.methods[method], "parameter": name}
                        yield legend.key | labels | {"median_length": np.median(known)}

    def _stored(self, index: int) -> Iterator[Records]:
        assert self.checkpoint is not None
        done, wanted = 0, self.legends[index].replicates
        for first, records in self.checkpoint.blocks(index, wanted):
            if first != done:
                break
            yield records
            done += len(records)
        if done != wanted:
            raise DataError(
                f"Draws are missing from {self.checkpoint.folder}, or damaged. Run the study again with the "
                "same checkpoint to recompute them."
            )


def _former_legend(summary: Any) -> Legend:
    scenario = vars(summary.entry.scenario)
    tests = tuple(PValues.of(test.planned, test.pool) for test in summary.tests)
    interval = Asked(summary._confidence, scenario.get("interval", "wald"))
    ranges = dict(scenario["law"].constraints)
    return Legend(summary.entry.key, scenario["methods"], ranges, interval, tests, summary.replicates)


def _limit_fields(legend: Legend, records: Records) -> dict[str, Floats]:
    """By their suffix, which names the kind only where a method has several."""
    fields: dict[str, Floats] = {}
    if legend.stored:
        limits, several = legend.limits(records), len(legend.pairs) > len(legend.methods)
        for place, (method, kind) in enumerate(legend.pairs):
            for side, ends in zip(("lower", "upper"), limits, strict=True):
                suffix = f"_{kind}_{side}" if several else f"_{side}"
                fields.setdefault(suffix, np.full_like(records["estimate"], np.nan))[:, method] = ends[
                    :, place
                ]
    return fields


def _frame(legend: Legend, first: int, records: Records) -> "pd.DataFrame":
    methods = max(len(legend.methods), 1)
    columns: dict[str, Any] = legend.key | {
        "replicate": np.repeat(np.arange(first, first + len(records)), methods),
        "failures": np.repeat(records["failures"].astype(int), methods),
    }
    named: list[tuple[str, Any]] = []
    if legend.methods:
        columns["method"] = np.tile(np.array(legend.methods, dtype=object), len(records))
        columns["status"] = _STATUS_LABELS[records["status"].reshape(-1)]
        fields = {"": records["estimate"], "_se": records["se"]}
        for suffix, field in (fields | _limit_fields(legend, records)).items():
            values = field.reshape(-1, len(legend.targets)).T
            named += [(name + suffix, column) for name, column in zip(legend.targets, values, strict=True)]
        named.append(("loglik", records["loglik"].reshape(-1)))
    for index, test in enumerate(legend.tests):
        statistic, bootstrap = records["statistic"][:, index], records["bootstrap"][:, index]
        found = {"": statistic, "_p_asymptotic": records["p_asymptotic"][:, index]}
        if test.calibration == "pooled":
            found |= {"_p_bootstrap": pooled_pvalue(statistic, test.pool, test.tie), "_null": bootstrap}
        elif isinstance(test.calibration, int):
            found["_p_bootstrap"] = bootstrap
        named += [(test.label + suffix, np.repeat(column, methods)) for suffix, column in found.items()]
    if "duration" in (records.dtype.names or ()):
        named.append(("duration", np.repeat(records["duration"], methods)))
    # A parameter or a statistic may be called "n" or "status".
    names = distinct((name for name, _ in named), taken=columns)
    return pd.DataFrame(columns | {name: column for name, (_, column) in zip(names, named, strict=True)})
