"""Running summaries of one scenario, in memory that does not grow with its replicates."""

from collections import Counter
from typing import Any

import numpy as np

from jaxsurv.estimation._criteria import lacks_of
from jaxsurv.estimation._needs import Need
from jaxsurv.estimation._status import Status, succeeded
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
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
INTERVAL_COLUMNS = (
    *(
        "method",
        "parameter",
        "interval",
        "coverage",
        "coverage_mcse",
        "below",
        "below_mcse",
        "above",
        "above_mcse",
    ),
    *("length", "length_mcse", "used", "no_interval", "unbounded", "fell_back", "failed_refits"),
)
TEST_COLUMNS = "test", "level", "rejection_rate", "mcse", "undefined", "used", "calibration", "failed_refits"
_AT_ONCE = 8192


class Moments:
    """A table of means and spreads, each merged block by block without cancellation."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self._mean, self._squares = (np.zeros(shape) for _ in range(3))

    def add(self, place: tuple[int, ...], values: Floats) -> None:
        if not values.size:
            return
        rest, before = values - (mean := values.sum() / values.size), self.count[place]
        weight, gap = values.size / (before + values.size), mean - self._mean[place]
        self._squares[place] += rest @ rest + np.square(gap * np.sqrt(before * weight))
        self._mean[place] += gap * weight
        self.count[place] += values.size

    @property
    def mean(self) -> Floats:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def sd(self) -> Floats:
        return np.where(self.count > 1, np.sqrt(self._squares / np.maximum(self.count - 1, 1)), np.nan)

    @property
    def mcse(self) -> Floats:
        return np.asarray(self.sd / np.sqrt(np.maximum(self.count, 1)))


def _only(kept: Flags, values: Floats) -> Floats:
    return values if kept.all() else values.compress(kept, axis=-1)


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
        self.replicates, self._failures, self._duration = 0, 0, 0.0
        self._means = {name: Moments(shape) for name in ("mean", "mse", "mre")}
        # These have a row for each pair of a method and a kind of interval.
        self._methods = [index for index, _ in entry.scenario.pairs]
        self._shortfall = np.zeros((len(self._methods), shape[1]), dtype=int)
        self._length = Moments(self._shortfall.shape)
        self._shares = {name: np.zeros_like(self._shortfall) for name in ("coverage", "below", "above")}
        self._with_interval = np.zeros_like(self._shortfall)
        self._statuses = np.zeros((shape[0], len(Status)), dtype=int)
        self._errors = {place: (Median(), Median()) for place in np.ndindex(shape)}
        self._medians = np.full((*shape, len(MEDIAN_COLUMNS)), np.nan)
        self.headings: list[Counter[Heading]] = [Counter() for _ in range(shape[0])]
        self.tests = [Rejections(planned, levels) for planned in entry.scenario.tests]

    def add(self, records: Records) -> None:
        self.replicates += len(records)
        # A part stays in the cache while its columns are picked out.
        for first in range(0, len(records), _AT_ONCE):
            self._add_fits(records[first : first + _AT_ONCE])
        for index, test in enumerate(self.tests):
            test.add(records, index)

    @np.errstate(all="ignore")
    def _add_fits(self, records: Records) -> None:
        self._failures += int(records["failures"].sum())
        self._duration += float(records["duration"].sum())
        limits = (legend := self.legend()).limits(records)
        for place, pair in enumerate(legend.stored):
            if legend.pairs[pair][1] != "wald":
                self._shortfall[pair] += records["shortfall"][:, place].sum(axis=0)
        for row, counts in enumerate(self.headings):
            status = records["status"][:, row].copy()
            self._statuses[row] += np.bincount(status, minlength=len(Status))
            headings = records["heading"][np.flatnonzero(status == int(Status.NO_FINITE_MAXIMUM)), row]
            counts.update(filter(any, zip(*headings.T.tolist(), strict=True)))
            for position, true in enumerate(self.entry.true.tolist()):
                estimate, used = records["estimate"][:, row, position].copy(), succeeded(status)
                if position >= len(legend.ranges):
                    used &= np.isfinite(estimate)
                self._add_estimates((row, position), _only(used, estimate), true)
                for pair in (pair for pair, method in enumerate(self._methods) if method == row):
                    self._add_limits((pair, position), _only(used, limits[:, :, pair, position].copy()), true)

    def _add_estimates(self, place: tuple[int, int], estimate: Floats, true: float) -> None:
        size = np.abs(error := estimate - true)
        for name, values in (
            ("mean", estimate),
            ("mse", size * size),
            ("mre", size * (1 / (abs(true) or np.nan))),
        ):
            self._means[name].add(place, values)
        if not np.isnan(true):
            for median, values in zip(self._errors[place], (error, size), strict=True):
                median.add(values)

    def _add_limits(self, place: tuple[int, int], ends: Floats, true: float) -> None:
        lower, upper = ends
        known, length = ~(np.isnan(lower) | np.isnan(upper)), upper - lower
        self._with_interval[place] += np.count_nonzero(known)
        for name, flags in (
            ("coverage", (lower <= true) & (true <= upper)),
            ("below", true < lower),
            ("above", true > upper),
        ):
            self._shares[name][place] += np.count_nonzero(flags & known)
        self._length.add(place, _only(np.isfinite(length), length))

    @property
    def runaways(self) -> list[int]:
        """For each method, the count of fits with no finite maximum."""
        return [int(count) for count in self._statuses[:, Status.NO_FINITE_MAXIMUM]]

    def legend(self) -> Legend:
        scenario, ranges = self.entry.scenario, dict(self.entry.scenario.terms.ranges)
        tests = tuple(PValues.of(test.planned, test.pool) for test in self.tests)
        methods, quantities = tuple(map(str, scenario.methods)), tuple(scenario.targets[len(ranges) :])
        return Legend(
            self.entry.key,
            methods,
            ranges,
            scenario.interval,
            tests,
            self.replicates,
            quantities,
            scenario.pairs,
        )

    def close(self, keep_pools: bool) -> None:
        for test in self.tests:
            test.close(keep_pools)
        while self._errors:
            place, (signed, absolute) = self._errors.popitem()
            self._medians[place] = *signed.with_error(), *absolute.with_error()

    def _of_intervals(self) -> dict[str, Any]:
        """Columns with a row for each pair."""
        known, count = (
            np.where(np.isnan(self.entry.true), np.nan, 1.0),
            self._with_interval,
        )
        by_refits = np.array(
            [bool(INTERVALS[kind].of_refits) for _, kind in self.entry.scenario.pairs], bool
        )[:, None]
        columns = {
            "length": self._length.mean,
            "length_mcse": self._length.mcse,
            "used": count,
            "no_interval": self._means["mean"].count.astype(int)[self._methods] - count,
            "unbounded": count - self._length.count.astype(int),
            "fell_back": self._shortfall * ~by_refits,
            "failed_refits": self._shortfall * by_refits,
        }
        for name, hits in self._shares.items():
            share = known * hits / np.where(count > 0, count, np.nan)
            columns |= {name: share, f"{name}_mcse": share_mcse(share, count)}
        return columns

    def _rows(self, labels: list[Row], columns: dict[str, Any]) -> list[Row]:
        return [
            self.entry.key
            | own
            | {"parameter": target}
            | {name: column[row, at] for name, column in columns.items()}
            for row, own in enumerate(labels)
            for at, target in enumerate(self.entry.scenario.targets)
        ]

    def interval_rows(self) -> list[Row]:
        methods = self.entry.scenario.methods
        labels = [
            {"method": str(methods[index]), "interval": kind} for index, kind in self.entry.scenario.pairs
        ]
        without = [method for method in methods if Need.ERRORS in lacks_of(method)]
        rows = self._rows(labels, self._of_intervals())
        return [row for row in rows if row["interval"] != "wald" or row["method"] not in without]

    def estimate_rows(self) -> list[Row]:
        """Each method has the columns of its first kind of interval."""
        true, estimates, methods = self.entry.true, self._means["mean"], self.entry.scenario.methods
        known, used = np.where(np.isnan(true), np.nan, 1.0), estimates.count.astype(int)
        firsts = [*map(self._methods.index, range(len(methods)))]
        first = {name: column[firsts] for name, column in self._of_intervals().items()}
        columns = first | {
            "true": np.broadcast_to(true, used.shape),
            "bias": estimates.mean - true,
            "bias_mcse": estimates.mcse * known,
            "sd": estimates.sd,
            "used": used,
            "failed": self.replicates - used,
            "no_se": first["no_interval"],
            **dict(zip(MEDIAN_COLUMNS, np.moveaxis(self._medians, -1, 0), strict=True)),
        }
        for name, mean in self._means.items():
            columns |= {name: mean.mean, f"{name}_mcse": mean.mcse}
        return self._rows([{"method": str(method)} for method in methods], columns)

    def test_rows(self) -> list[Row]:
        return [self.entry.key | row for test in self.tests for row in test.rows(self.replicates)]

    def outcome_rows(self) -> list[Row]:
        censored = 1 - self._failures / (self.replicates * self.entry.scenario.n)
        counts = list(zip(self.entry.scenario.methods, self._statuses, strict=True))
        return [
            self.entry.key
            | {"method": str(method), "censored": censored}
            | {status.label: int(row[status]) for status in Status}
            | {"duration": self._duration / self.replicates}
            for method, row in counts or [("none", np.zeros(len(Status)))]
        ]
