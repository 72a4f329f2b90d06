"""`Study`: the tables of a Monte Carlo study."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from jaxsurv._display import for_json, notebook_html
from jaxsurv._errors import DataError
from jaxsurv._lazy import pd
from jaxsurv.estimation._uncertainty.kinds import titled
from jaxsurv.models._distribution import Distribution
from jaxsurv.simulation._grid import KEYS
from jaxsurv.simulation._results.draws import Draws
from jaxsurv.simulation._results.ranks import side_by_side
from jaxsurv.simulation._results.summary import INTERVAL_COLUMNS, Row

_OF_KIND = {"wald": "Wald's"}
_SHAKY = 0.25
"""The relative error of an MSE that rests on about sixteen replicates."""


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of `simulate`. Tables lead with `law` and `censoring` when lists were given for those.

    Attributes:
        estimates: By n, method and parameter or quantity: true, mean, bias, mse, coverage, sd, their Monte
            Carlo errors (`*_mcse`), and the counts used, failed and no_se (used, but without an interval).
            Then mre, the mean of |estimate - true| / |true|; the shares of samples in which the truth lies
            below and above the interval; its mean length, apart from the count that is unbounded; and the
            count in which r* fell_back to the profile. Last come median_bias and median_error, the medians of
            estimate - true and of its size, which mean something even where the MSE is not finite.
        tests: By n, test and level: rejection_rate, mcse, the counts undefined and used, the calibration,
            and the bootstrap's failed_refits.
        outcomes: By n and method: the share of units that was censored, the count of each status, and the
            mean duration of the test.
        notes: Sentences on how to read the numbers.
        title: What was drawn and fitted, in one line.
        laws: The distributions that were drawn from.
        model: The name of the fitted family, or None if each law's own was fitted.
        replicates, seed: As they were given to `simulate`.
        confidence: The nominal coverage of the intervals.
        interval: Their kind, or the first of several. `estimates` has the first that suits each method.
    """

    estimates: "pd.DataFrame"
    tests: "pd.DataFrame"
    outcomes: "pd.DataFrame"
    notes: tuple[str, ...]
    title: str
    laws: tuple[Distribution, ...]
    model: str | None
    replicates: int
    seed: int
    confidence: float
    _draws: Draws | None
    interval: str = "wald"
    _interval_rows: list[Row] | None = None

    @cached_property
    def intervals(self) -> "pd.DataFrame":
        """By n, method, parameter and kind of `interval`: coverage, below, above and length, with errors.

        Then the counts: used, no_interval, unbounded, fell_back, and a bootstrap's failed_refits.
        """
        columns, table = [*(key for key in KEYS if key in self.estimates), *INTERVAL_COLUMNS], self.estimates
        if self._interval_rows is not None:
            return pd.DataFrame(self._interval_rows, columns=columns)
        # A study of release 0.3.0 or before had one kind.
        kinds = [self.interval if method == "mle" else "wald" for method in table["method"]]
        table = table.assign(interval=kinds, used=table["used"] - table["no_se"], no_interval=table["no_se"])
        return (
            table[table["used"] > 0].assign(failed_refits=0).reindex(columns=columns).reset_index(drop=True)
        )

    @cached_property
    def draws(self) -> "pd.DataFrame | None":
        """One row a replicate and method, with its estimates, status and statistics; None if dropped."""
        return None if self._draws is None else pd.concat(self.iter_draws(), ignore_index=True)

    def iter_draws(self) -> Iterator["pd.DataFrame"]:
        """`draws` one block at a time, for a table on disk that is too large for memory."""
        if self._draws is None:
            raise DataError("This study dropped its draws. Run it with draws='keep' or draws='disk'.")
        return self._draws.frames()

    def by_method(self) -> "pd.DataFrame":
        """The estimators side by side: for each setting and parameter, the mean, bias, MSE and MRE.

        Each method has a column of values and one of ranks, `<method>_rank`, in which 1 is the nearest to 0.
        The ranks are summed for each setting, and overall. They take no account of Monte Carlo error.

        Example:
            jaxsurv.simulate(law, n=[20, 50], methods=["mle", "ls", "wls"]).by_method()
        """
        return side_by_side(self.estimates, [key for key in KEYS if key in self.estimates])

    def to_dict(self) -> dict[str, Any]:
        """The settings, notes and tables but for the draws, fit for strict JSON: NaN and inf become None."""
        tables = {"estimates": self.estimates, "tests": self.tests, "outcomes": self.outcomes}
        tables["intervals"] = self.intervals
        return {
            "title": self.title,
            "laws": [{"model": law.model.name, "params": law.params} for law in self.laws],
            "model": self.model,
            "replicates": self.replicates,
            "seed": self.seed,
            "confidence": self.confidence,
            "interval": self.interval,
            **{name: for_json(table.to_dict("records")) for name, table in tables.items()},
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        size = f"{self.replicates:,} replicates, seed {self.seed}. Monte Carlo errors are in brackets."
        parts = [f"{self.title}\n{size}"]
        if len(self.estimates):
            parts.append(f"Estimates, with the coverage of {self._intervals}\n{self._estimates_text()}")
        if self._needs_medians:
            medians = _text(self.estimates, _with_mcse(self.estimates, "median_bias", "median_error"))
            parts.append(f"Medians of the errors, and of their size\n{medians}")
        if self.intervals["length"].notna().any():
            which = (
                "in, below and above each kind of interval"
                if self._several_kinds
                else "below and above those intervals"
            )
            heading = f"How often the truth lies {which}, and their mean length"
            parts.append(f"{heading}\n{self._intervals_text()}")
        if self.outcomes["censored"].any() and "duration" in self.outcomes:
            table = self.outcomes.drop_duplicates([key for key in KEYS if key in self.outcomes]).drop(
                columns="method"
            )
            columns = {
                name: [_number(value, ".4g") for value in table[name]] for name in ("censored", "duration")
            }
            parts.append(
                f"The share of units censored, and the mean duration of the test\n{_text(table, columns)}"
            )
        if len(self.tests):
            parts.append(f"Rejection rates, by level\n{self._tests_text()}")
        bullets = textwrap.TextWrapper(100, initial_indent="- ", subsequent_indent="  ")
        parts.append("\n".join(map(bullets.fill, self.notes)))
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        size = f"{self.replicates:,} replicates, seed {self.seed}. An mcse is a Monte Carlo error."
        return notebook_html(
            self.title, size, self.estimates, *[self.intervals] * self._several_kinds, self.tests, *self.notes
        )

    @property
    def _intervals(self) -> str:
        rows = self.intervals[self.intervals["coverage"].notna()].drop_duplicates("method")
        main = (
            self.interval if self.interval in [*rows["interval"]] or rows.empty else rows["interval"].iloc[0]
        )
        others = rows[rows["interval"] != main].groupby("interval", sort=False)["method"]
        rest = "; ".join(
            f"{_OF_KIND.get(kind, titled(kind))} for {', '.join(names)}" for kind, names in others
        )
        return f"{100 * self.confidence:g}% {titled(main)} intervals{f' ({rest})' * bool(rest)}"

    @property
    def _several_kinds(self) -> bool:
        return bool(self.intervals.groupby("method")["interval"].nunique().gt(1).any())

    @property
    def _needs_medians(self) -> bool:
        """Whether fits failed, or an MSE rests on a few of them. A stored study may have no medians."""
        table = self.estimates
        if "median_bias" not in table or table["median_bias"].isna().all():
            return False
        return bool((table["failed"].astype(bool) | ~(table["mse_mcse"] <= _SHAKY * table["mse"])).any())

    def _intervals_text(self) -> str:
        table = self.intervals[self.intervals["length"].notna()]
        counts = {
            name: table[name] for name in ("unbounded", "fell_back", "failed_refits") if table[name].any()
        }
        kinds = {"interval": table["interval"]} | _with_mcse(table, "coverage") if self._several_kinds else {}
        return _text(table, kinds | _with_mcse(table, "below", "above", "length") | counts)

    def _estimates_text(self) -> str:
        table, known = self.estimates, self.estimates["true"].notna()
        shown = {"true": [_number(value, ".6g") for value in table["true"]]} if known.any() else {}
        if not known.all():
            shown |= _with_mcse(table, "mean") | {"sd": [_number(value, ".4g") for value in table["sd"]]}
        if known.any():
            shown |= _with_mcse(table, "bias", "mse", "coverage")
        counts = ["failed", "no_se"] if table["no_se"].any() else ["failed"]
        return _text(table, shown | {name: table[name] for name in counts})

    def _tests_text(self) -> str:
        levels = self.tests["level"].unique()
        firsts, shown = self.tests.iloc[:: len(levels)], {}
        for index, level in enumerate(levels):
            rows = self.tests.iloc[index :: len(levels)]
            shown[f"{100 * level:g}%"] = _with_errors(rows["rejection_rate"], rows["mcse"])
        return _text(firsts, shown | {"undefined": firsts["undefined"]})


def _text(table: "pd.DataFrame", columns: Mapping[str, object]) -> str:
    """`columns`, after those that name the rows of `table`."""
    labels = table.filter([*KEYS, "method", "parameter", "test", "calibration"])
    return str(labels.assign(**columns).to_string(index=False))


def _with_mcse(table: "pd.DataFrame", *names: str) -> dict[str, list[str]]:
    return {name: _with_errors(table[name], table[f"{name}_mcse"]) for name in names}


def _number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def _with_errors(values: Iterable[float], errors: Iterable[float]) -> list[str]:
    return [_with_error(value, error) for value, error in zip(values, errors, strict=True)]


def _with_error(value: float, error: float) -> str:
    """Two digits of the error, and the value to the same place."""
    if math.isnan(value):
        return "-"
    if not (1e-7 < error < 1e5 and abs(value) < 1e7):
        return f"{value:.4g} ({_number(error, '.2g')})"
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{places}f} ({error:.{places}f})"
