"""Running summaries of one scenario, in memory that does not grow with its replicates."""

from collections import Counter
from typing import Any

import numpy as np

from jaxsurv.estimation._status import Status, succeeded
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.simulation._grid import Entry
from jaxsurv.simulation._program import PlannedTest
from jaxsurv.simulation._results.draws import Legend, PValues
from jaxsurv.simulation._results.medians import Median
from jaxsurv.simulation._results.pvalues import ordered, pooled_pvalue, pooled_rate, share_mcse
from jaxsurv.simulation._scenario import Records

Row = dict[str, Any]
Heading = tuple[int, ...]
"""For each parameter of a fit that ran away, whether its coordinate rose (1), fell (-1) or stayed (0)."""

MEDIAN_COLUMNS = "median_bias", "median_bias_mcse", "median_error", "median_error_mcse"
ESTIMATE_COLUMNS = (
    *("method", "parameter", "true", "mean", "bias", "mse", "coverage", "sd"),
    *("mean_mcse", "bias_mcse", "mse_mcse", "coverage_mcse", "used", "failed", "no_se", "mre", "mre_mcse"),
    *("below", "below_mcse", "above", "above_mcse", "length", "length_mcse", "unbounded", "fell_back"),
    *MEDIAN_COLUMNS,
)
TEST_COLUMNS = (
    "test",
    "level",
    "rejection_rate",
    "mcse",
    "undefined",
    "used",
    "calibration",
    "failed_refits",
)


class Moments:
    """Means and spreads along the first axis, merged block by block without cancellation."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self._mean, self._squares = (np.zeros(shape) for _ in range(3))

    @np.errstate(all="ignore")
    def add(self, values: Floats, used: Flags) -> None:
        count = used.sum(axis=0)
        mean = np.where(used, values, 0.0).sum(axis=0) / np.maximum(count, 1)
        squares = np.square(np.where(used, values - mean, 0.0)).sum(axis=0)
        weight, gap = count / np.maximum(self.count + count, 1), mean - self._mean
        self._squares += squares + np.square(gap * np.sqrt(self.count * weight))
        self._mean += gap * weight
        self.count += count

    @property
    def mean(self) -> Floats:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def sd(self) -> Floats:
        return np.where(self.count > 1, np.sqrt(self._squares / np.maximum(self.count - 1, 1)), np.nan)

    @property
    def mcse(self) -> Floats:
        return np.asarray(self.sd / np.sqrt(np.maximum(self.count, 1)))


class Rejections:
    """The rejections of one test. Pooled calibration has to keep two numbers a replicate until `close`."""

    def __init__(self, planned: PlannedTest, levels: tuple[float, ...]) -> None:
        self.planned, self.levels = planned, levels
        self.used = self.failed_refits = 0
        self.pool = self.rates = self.errors = np.empty(0)
        self._rejected = np.zeros(len(levels))
        self._observed: list[Floats] = []
        self._null: list[Floats] = []

    def add(self, records: Records, index: int) -> None:
        self.failed_refits += int(records["failed_refits"][:, index].sum())
        if self.planned.calibration == "pooled":
            self._observed.append(records["statistic"][:, index].copy())
            self._null.append(records["bootstrap"][:, index].copy())
            return
        pvalues = records["bootstrap" if self.planned.draws else "p_asymptotic"][:, index].copy()
        self.used += int(np.count_nonzero(~np.isnan(pvalues)))
        self._rejected += [np.count_nonzero(pvalues <= level) for level in self.levels]

    def close(self, keep_pool: bool) -> None:
        if self.planned.calibration != "pooled":
            self.rates = self._rejected / (self.used or np.nan)
            self.errors = share_mcse(self.rates, self.used)
            return
        pool = ordered(np.concatenate(self._null))
        self._null = []
        pvalues = np.concatenate(
            [ordered(pooled_pvalue(np.sort(block), pool, self.planned.test._tie)) for block in self._observed]
        )
        self._observed, self.used = [], pvalues.size
        self.rates, self.errors = np.transpose(
            [pooled_rate(pvalues, pool.size, level) for level in self.levels]
        )
        if keep_pool:
            self.pool = pool


class Summary:
    def __init__(self, entry: Entry, levels: tuple[float, ...]) -> None:
        self.entry = entry
        shape = len(entry.scenario.methods), len(entry.true)
        self.replicates = self._failures = 0
        self._estimates, self._squared_errors, self._covered = (Moments(shape) for _ in range(3))
        self._relative_errors, self._below, self._above, self._lengths = (Moments(shape) for _ in range(4))
        self._fell_back = np.zeros(shape, dtype=int)
        self._statuses = np.zeros((shape[0], len(Status)), dtype=int)
        self._errors = {place: (Median(), Median()) for place in np.ndindex(shape)}
        self._medians = np.full((*shape, len(MEDIAN_COLUMNS)), np.nan)
        self.headings: list[Counter[Heading]] = [Counter() for _ in range(shape[0])]
        self.tests = [Rejections(planned, levels) for planned in entry.scenario.tests]

    @np.errstate(all="ignore")
    def add(self, records: Records) -> None:
        self.replicates += len(records)
        self._failures += int(records["failures"].sum())
        # NumPy sums over replicates several times faster when they lie side by side in memory.
        status, estimate = (np.asfortranarray(records[name]) for name in ("status", "estimate"))
        true, used = self.entry.true, np.empty_like(estimate, bool)
        used[...] = succeeded(status)[..., None]
        self._estimates.add(estimate, used)
        error = estimate - true
        self._squared_errors.add(np.square(error), used)
        self._relative_errors.add(np.abs(error) / np.abs(np.where(true == 0, np.nan, true)), used)
        for (row, position), (signed, absolute) in self._errors.items():
            if not np.isnan(true[position]):
                signed.add(values := error[:, row, position][used[:, row, position]])
                absolute.add(np.abs(values))
        for row, counts in enumerate(self.headings):
            self._statuses[row] += np.bincount(status[:, row], minlength=len(Status))
            headings = records["heading"][np.flatnonzero(status[:, row] == Status.NO_FINITE_MAXIMUM), row]
            counts.update(filter(any, zip(*headings.T.tolist(), strict=True)))
        lower, upper = self.legend().limits(records)
        used = used & ~np.isnan(lower) & ~np.isnan(upper)
        self._covered.add((lower <= true) & (true <= upper), used)
        self._below.add(true < lower, used)
        self._above.add(true > upper, used)
        self._lengths.add(upper - lower, used & np.isfinite(upper - lower))
        if (scenario := self.entry.scenario).interval.method != "wald":
            self._fell_back[scenario.methods.index("mle")] += records["fell_back"].sum(axis=0)
        for index, test in enumerate(self.tests):
            test.add(records, index)

    @property
    def runaways(self) -> list[int]:
        """For each method, the count of fits with no finite maximum."""
        return [int(count) for count in self._statuses[:, Status.NO_FINITE_MAXIMUM]]

    def legend(self) -> Legend:
        scenario = self.entry.scenario
        tests = tuple(PValues.of(test.planned, test.pool) for test in self.tests)
        return Legend(
            self.entry.key,
            scenario.methods,
            dict(scenario.terms.ranges),
            scenario.interval,
            tests,
            self.replicates,
        )

    def close(self, keep_pools: bool) -> None:
        for test in self.tests:
            test.close(keep_pools)
        while self._errors:
            place, (signed, absolute) = self._errors.popitem()
            self._medians[place] = *signed.with_error(), *absolute.with_error()

    def estimate_rows(self) -> list[Row]:
        true, estimates = self.entry.true, self._estimates
        known = np.where(np.isnan(true), np.nan, 1.0)
        used, coverage = estimates.count.astype(int), self._covered.mean * known
        columns = {
            "true": np.broadcast_to(true, used.shape),
            "mean": estimates.mean,
            "bias": estimates.mean - true,
            "mse": self._squared_errors.mean,
            "coverage": coverage,
            "sd": estimates.sd,
            "mean_mcse": estimates.mcse,
            "bias_mcse": estimates.mcse * known,
            "mse_mcse": self._squared_errors.mcse,
            "coverage_mcse": share_mcse(coverage, self._covered.count),
            "used": used,
            "failed": self.replicates - used,
            "no_se": used - self._covered.count.astype(int),
            "mre": self._relative_errors.mean,
            "mre_mcse": self._relative_errors.mcse,
            "below": self._below.mean * known,
            "below_mcse": share_mcse(self._below.mean * known, self._below.count),
            "above": self._above.mean * known,
            "above_mcse": share_mcse(self._above.mean * known, self._above.count),
            "length": self._lengths.mean,
            "length_mcse": self._lengths.mcse,
            "unbounded": (self._covered.count - self._lengths.count).astype(int),
            "fell_back": self._fell_back,
            **dict(zip(MEDIAN_COLUMNS, np.moveaxis(self._medians, -1, 0), strict=True)),
        }
        return [
            self.entry.key
            | {"method": method, "parameter": parameter}
            | {name: column[row, position] for name, column in columns.items()}
            for row, method in enumerate(self.entry.scenario.methods)
            for position, parameter in enumerate(self.entry.scenario.terms.ranges)
        ]

    def test_rows(self) -> list[Row]:
        return [
            self.entry.key
            | {
                "test": test.planned.label,
                "level": level,
                "rejection_rate": rate,
                "mcse": error,
                "undefined": self.replicates - test.used,
                "used": test.used,
                "calibration": _calibration_label(test.planned),
                "failed_refits": test.failed_refits,
            }
            for test in self.tests
            for level, rate, error in zip(test.levels, test.rates, test.errors, strict=True)
        ]

    def outcome_rows(self) -> list[Row]:
        censored = 1 - self._failures / (self.replicates * self.entry.scenario.n)
        counts = list(zip(self.entry.scenario.methods, self._statuses, strict=True))
        return [
            self.entry.key
            | {"method": method, "censored": censored}
            | {status.label: int(row[status]) for status in Status}
            for method, row in counts or [("none", np.zeros(len(Status)))]
        ]


def _calibration_label(planned: PlannedTest) -> str:
    return planned.calibration if isinstance(planned.calibration, str) else f"bootstrap({planned.draws})"
