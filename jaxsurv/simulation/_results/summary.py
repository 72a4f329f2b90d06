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
TEST_COLUMNS = "test", "level", "rejection_rate", "mcse", "undefined", "used", "calibration", "failed_refits"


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
        by_level = [pooled_rate(pvalues, pool.size, level) for level in self.levels]
        self.rates, self.errors = np.transpose(by_level)
        if keep_pool:
            self.pool = pool

    def rows(self, replicates: int) -> list[Row]:
        label, calibration = self.planned.label, self.planned.calibration
        calibration = calibration if isinstance(calibration, str) else f"bootstrap({self.planned.draws})"
        rest = replicates - self.used, self.used, calibration, self.failed_refits
        by_level = zip(self.levels, self.rates, self.errors, strict=True)
        return [dict(zip(TEST_COLUMNS, (label, *found, *rest), strict=True)) for found in by_level]


class Summary:
    def __init__(self, entry: Entry, levels: tuple[float, ...]) -> None:
        self.entry = entry
        shape = len(entry.scenario.methods), len(entry.true)
        self.replicates = self._failures = 0
        self._means = {name: Moments(shape) for name in ("mean", "mse", "mre", "length")}
        self._shares = {name: Moments(shape) for name in ("coverage", "below", "above")}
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
        self._means["mean"].add(estimate, used)
        error = estimate - true
        self._means["mse"].add(np.square(error), used)
        self._means["mre"].add(np.abs(error) / np.abs(np.where(true == 0, np.nan, true)), used)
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
        self._shares["coverage"].add((lower <= true) & (true <= upper), used)
        self._shares["below"].add(true < lower, used)
        self._shares["above"].add(true > upper, used)
        self._means["length"].add(upper - lower, used & np.isfinite(upper - lower))
        if (scenario := self.entry.scenario).interval.method != "wald":
            self._fell_back[scenario.methods.index("mle")] += records["fell_back"].sum(axis=0)
        for index, test in enumerate(self.tests):
            test.add(records, index)

    @property
    def runaways(self) -> list[int]:
        """For each method, the count of fits with no finite maximum."""
        return [int(count) for count in self._statuses[:, Status.NO_FINITE_MAXIMUM]]

    def legend(self) -> Legend:
        scenario, ranges = self.entry.scenario, dict(self.entry.scenario.terms.ranges)
        tests = tuple(PValues.of(test.planned, test.pool) for test in self.tests)
        return Legend(self.entry.key, scenario.methods, ranges, scenario.interval, tests, self.replicates)

    def close(self, keep_pools: bool) -> None:
        for test in self.tests:
            test.close(keep_pools)
        while self._errors:
            place, (signed, absolute) = self._errors.popitem()
            self._medians[place] = *signed.with_error(), *absolute.with_error()

    def estimate_rows(self) -> list[Row]:
        true, estimates = self.entry.true, self._means["mean"]
        known = np.where(np.isnan(true), np.nan, 1.0)
        used, with_interval = estimates.count.astype(int), self._shares["coverage"].count.astype(int)
        columns = {
            "true": np.broadcast_to(true, used.shape),
            "bias": estimates.mean - true,
            "bias_mcse": estimates.mcse * known,
            "sd": estimates.sd,
            "used": used,
            "failed": self.replicates - used,
            "no_se": used - with_interval,
            "unbounded": with_interval - self._means["length"].count.astype(int),
            "fell_back": self._fell_back,
            **dict(zip(MEDIAN_COLUMNS, np.moveaxis(self._medians, -1, 0), strict=True)),
        }
        for name, mean in self._means.items():
            columns |= {name: mean.mean, f"{name}_mcse": mean.mcse}
        for name, share in self._shares.items():
            columns |= {name: share.mean * known, f"{name}_mcse": share_mcse(share.mean * known, share.count)}
        return [
            self.entry.key
            | {"method": method, "parameter": parameter}
            | {name: column[row, position] for name, column in columns.items()}
            for row, method in enumerate(self.entry.scenario.methods)
            for position, parameter in enumerate(self.entry.scenario.terms.ranges)
        ]

    def test_rows(self) -> list[Row]:
        return [self.entry.key | row for test in self.tests for row in test.rows(self.replicates)]

    def outcome_rows(self) -> list[Row]:
        censored = 1 - self._failures / (self.replicates * self.entry.scenario.n)
        counts = list(zip(self.entry.scenario.methods, self._statuses, strict=True))
        return [
            self.entry.key
            | {"method": method, "censored": censored}
            | {status.label: int(row[status]) for status in Status}
            for method, row in counts or [("none", np.zeros(len(Status)))]
        ]
