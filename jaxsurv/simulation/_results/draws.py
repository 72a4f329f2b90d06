"""The table of a study's replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv._options import distinct
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.estimation._uncertainty.wald import wald_bounds
from jaxsurv.models._constraints import Constraint
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._program import PlannedTest
from jaxsurv.simulation._results.pvalues import pooled_pvalue
from jaxsurv.simulation._running.checkpoint import Checkpoint
from jaxsurv.simulation._scenario import Records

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

    def limits(self, records: Records) -> Floats:
        """The lower and the upper limits, by replicate, method and parameter. NaN where there is none."""
        estimate, se = (np.asfortranarray(records[name]) for name in ("estimate", "se"))
        ends = np.moveaxis(np.empty((*estimate.shape, 2), order="F"), -1, 0)
        for index, constraint in enumerate(self.ranges.values()):
            ends[..., index] = wald_bounds(
                constraint, estimate[..., index], se[..., index], self.interval.level
            )
        np.copyto(ends, np.nan, where=~np.isfinite(se))
        if self.interval.method != "wald":
            ends[:, :, self.methods.index("mle")] = np.moveaxis(records["limits"], -1, 0)
        return ends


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
        if legend.interval.method != "wald":
            fields |= dict(zip(("_lower", "_upper"), legend.limits(records), strict=True))
        for suffix, field in fields.items():
            values = field.reshape(-1, len(legend.ranges)).T
            named += [(name + suffix, column) for name, column in zip(legend.ranges, values, strict=True)]
        named.append(("loglik", records["loglik"].reshape(-1)))
    for index, test in enumerate(legend.tests):
        statistic, bootstrap = records["statistic"][:, index], records["bootstrap"][:, index]
        found = {"": statistic, "_p_asymptotic": records["p_asymptotic"][:, index]}
        if test.calibration == "pooled":
            found |= {"_p_bootstrap": pooled_pvalue(statistic, test.pool, test.tie), "_null": bootstrap}
        elif isinstance(test.calibration, int):
            found["_p_bootstrap"] = bootstrap
        named += [(test.label + suffix, np.repeat(column, methods)) for suffix, column in found.items()]
    # A parameter or a statistic may be called "n" or "status".
    names = distinct((name for name, _ in named), taken=columns)
    return pd.DataFrame(columns | {name: column for name, (_, column) in zip(names, named, strict=True)})
