"""The summary of a Monte Carlo study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from jaxsurv.estimation._uncertainty.kinds import titled
from jaxsurv.report import plot
from jaxsurv.report._across import across
from jaxsurv.report._summary import Headline, Picture, Table, Writeup
from jaxsurv.simulation._grid import KEYS
from jaxsurv.simulation._results.study import Study
from jaxsurv.simulation._results.summary import MEDIAN_COLUMNS
from jaxsurv.statistics._rnbu import RNBUmgf

_TOLERATED = 0.3
"""An error rate is flagged when it is this much above its nominal value, by more than three of its errors."""
_MOST_HISTOGRAMS = 8
_MOST_DRAWS = 2_000_000
_APART = (
    *("mre", "mre_mcse"),
    *("below", "below_mcse", "above", "above_mcse", "length", "length_mcse", "unbounded", "fell_back"),
)
"""The columns of the estimates that are shown in tables of their own."""


def of_study(study: Study) -> Writeup:
    errors = "Monte Carlo errors are in brackets"
    estimates = f"Estimates, with the coverage of {study._intervals}. {errors}"
    outcomes = "The share of units censored, the fits by status, and the mean duration of the test"
    known = study.estimates["true"].notna().all()
    hidden = _APART + MEDIAN_COLUMNS + ("mean", "mean_mcse", "sd") * int(known)
    tables = {
        "estimates": Table(estimates, study.estimates, _idle(study.estimates) + hidden),
        "tests": Table(f"Rejection rates. {errors}", study.tests, _idle(study.tests)),
        "outcomes": Table(outcomes, study.outcomes, _idle(study.outcomes)),
    }
    if "median_bias" in study.estimates:
        tables["medians"] = _median_table(study)
    if "length" in study.estimates:
        tables["intervals"] = _interval_table(study)
    if study.estimates["true"].notna().any() and "mre" in study.estimates:
        tables["methods"] = replace(method_table(study), shown=study.estimates["method"].nunique() > 1)
    if study.estimates["true"].notna().any():
        tables |= dict(_journal_tables(study))
    verdicts = [Headline("neutral", f"{study.replicates:,} replicates.", f"{study.title}.")]
    return Writeup(
        "Monte Carlo study",
        [*verdicts, *_on_estimates(study), *_on_tests(study)],
        {name: table for name, table in tables.items() if len(table.frame)},
        pictures=list(_pictures(study)),
        notes=list(study.notes),
        seeds=[study.seed],
        on_request={"draws": lambda: Table("Draws", study.draws, None)} if study._draws else {},
    )


def _median_table(study: Study) -> Table:
    frame = study.estimates[study.estimates["median_bias"].notna()]
    frame = frame.filter([*KEYS, "method", "parameter", *MEDIAN_COLUMNS])
    return Table("The median bias and the median absolute error", frame, shown=study._needs_medians)


def _interval_table(study: Study) -> Table:
    frame = study.intervals[study.intervals["length"].notna()]
    several = study._several_kinds
    kind, counts = ["interval"] * several, ["no_interval", "failed_refits"] * _has_refits(frame)
    frame = frame.filter(
        [*KEYS, "method", "parameter", *kind, "coverage", "coverage_mcse", *_APART[2:], *counts]
    )
    which = f"each kind of {100 * study.confidence:g}% interval" if several else study._intervals
    return Table(
        f"How often the truth lies in, below and above {which}, and their mean length", frame, _idle(frame)
    )


def _has_refits(intervals: pd.DataFrame) -> bool:
    return bool(intervals["failed_refits"].any())


def _journal_tables(study: Study) -> Iterator[tuple[str, Table]]:
    """They are shown where there are several schemes, and left to be asked for otherwise."""
    estimates, intervals = study.estimates, study.intervals[study.intervals["coverage"].notna()]
    rows, samples = (
        ["parameter", *(key for key in ("law", "n", "sizes", "censoring") if key in estimates)],
        f"from {study.replicates:,} samples",
    )
    shown, most = "censoring" in estimates, estimates["failed"].max()
    left_out = f". Failed fits, up to {most:,} in a cell, are left out" * bool(most)
    frame, groups = across(estimates, rows, estimates["method"], {"bias": "bias", "mse": "MSE"})
    yield "by_estimator", Table(f"Bias and MSE, {samples}{left_out}", frame, (), (*rows[:-1],), shown, groups)
    if len(intervals):
        rows += ["method"] * (intervals["method"].nunique() > 1)
        frame, groups = across(
            intervals, rows, intervals["interval"].map(titled), {"coverage": "coverage", "length": "length"}
        )
        caption = f"Coverage and mean length of {100 * study.confidence:g}% intervals, {samples}{left_out}"
        caption += ". A mean length leaves out unbounded intervals" * bool(intervals["unbounded"].any())
        yield "by_interval", Table(caption, frame, (), (*rows[:-1],), shown, groups)


def method_table(study: Study, title: str = "Estimators") -> Table:
    caption = (
        f"{title}, from {study.replicates:,} samples. MRE is the mean relative error. Ranks are in square "
        "brackets, and close ones may be due to chance"
    )
    return Table(caption, study.by_method(), nested=(*KEYS, "parameter"))


def _idle(frame: pd.DataFrame) -> tuple[str, ...]:
    """The counts that tell a reader nothing: `used` follows from the others, and some are 0 throughout."""
    counts = frame.select_dtypes("integer").drop(columns=["failed", "undefined"], errors="ignore")
    return ("used", *(name for name in counts if not counts[name].any()))


def _span(shares: pd.Series) -> str:
    ends = dict.fromkeys(f"{share:.1%}" for share in (shares.min(), shares.max()))
    return " to ".join(ends)


def _too_often(rates: pd.Series, errors: pd.Series, nominal: float) -> bool:
    return bool(((rates > nominal * (1 + _TOLERATED)) & (rates > nominal + 3 * errors)).any())


def _on_estimates(study: Study) -> Iterator[Headline]:
    table = study.estimates
    if table.empty:
        return
    if failed := table["failed"].max():
        sentence = f"Up to {failed:,} of {study.replicates:,} in one setting. The summaries leave them out."
        yield Headline("caution", "Some fits failed.", sentence)
    else:
        yield Headline("good", "Every fit succeeded.", "")
    if table["coverage"].notna().any():
        short = _too_often(1 - table["coverage"], table["coverage_mcse"], 1 - study.confidence)
        lead = f"{study._intervals} cover the truth in {_span(table['coverage'])} of samples."
        yield Headline("caution", lead, "Some are too short.") if short else Headline("neutral", lead, "")


def _main_level(study: Study) -> float:
    return float(min(study.tests["level"], key=lambda level: abs(level - 0.05)))


def _on_tests(study: Study) -> Iterator[Headline]:
    if study.tests.empty:
        return
    level = _main_level(study)
    for name, rows in study.tests[study.tests["level"] == level].groupby("test", sort=False):
        if rows["rejection_rate"].isna().all():
            yield Headline("caution", f"{name} was undefined in every sample.", "")
            continue
        lead = f"{name} rejects {_span(rows['rejection_rate'])} of samples at the {100 * level:g}% level."
        # This test's null is the exponential, whatever was drawn.
        true_null = study.model is None and not name.startswith(RNBUmgf.__name__)
        if true_null and _too_often(rows["rejection_rate"], rows["mcse"], level):
            yield Headline("caution", lead, "The model is true here, so that is too often.")
        else:
            yield Headline("neutral", lead, "")


def _pictures(study: Study) -> Iterator[Picture]:
    bars = "Bars span 1.96 Monte Carlo errors either way."
    table = study.estimates
    for name, rows in table.groupby("parameter", sort=False):
        if rows["n"].nunique() > 1 and rows["bias"].notna().any():
            yield Picture(f"Bias of {name}. {bars}", partial(plot.bias, study, name))
            yield Picture(f"Mean squared error of {name}.", partial(plot.mse, study, name))
        drawable = len(rows) <= _MOST_HISTOGRAMS and 0 < rows["used"].sum() <= _MOST_DRAWS
        if study._draws is not None and drawable:
            draw = partial(plot.sampling_distribution, study, name)
            yield Picture(f"Sampling distribution of {name}.", draw)
    if table["coverage"].notna().any():
        yield Picture(f"Coverage, with a line at its nominal value. {bars}", partial(plot.coverage, study))
    if study.tests["rejection_rate"].notna().any():
        level, levels = _main_level(study), study.tests["level"].nunique()
        if len(study.tests) > levels * study.tests["test"].nunique():
            caption = f"Rejection rates at the {100 * level:g}% level. {bars}"
            yield Picture(caption, partial(plot.power, study, level=level))
        if len(study.tests) <= levels * _MOST_HISTOGRAMS:
            yield Picture(f"Rejection rates against the nominal level. {bars}", partial(plot.size, study))
