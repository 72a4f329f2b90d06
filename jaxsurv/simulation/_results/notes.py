"""What a reader must know about a study's numbers."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from jaxsurv._version import __version__
from jaxsurv.estimation._needs import Need
from jaxsurv.estimation._uncertainty.bootstrap import WORRYING_LOSS
from jaxsurv.estimation._uncertainty.kinds import INTERVALS
from jaxsurv.simulation._believers import notes_on_posteriors
from jaxsurv.simulation._grid import KEYS
from jaxsurv.simulation._results.runaways import notes_on_runaways
from jaxsurv.simulation._results.summary import Row, Summary
from jaxsurv.simulation._running.checkpoint import Checkpoint
from jaxsurv.statistics._chi_square import doubt_about_support

_WORRYING_SHARE = 0.2
_DOMINATED = 0.4
"""The relative error of an MSE that rests on about six replicates."""


def notes_on(
    summaries: list[Summary], estimates: list[Row], tests: list[Row], intervals: list[Row]
) -> list[str]:
    laws_of: dict[str, dict[str, None]] = {}
    for summary in summaries:
        for note in _on_settings(summary):
            laws_of.setdefault(note, {})[str(summary.entry.key.get("law", ""))] = None
    everyone = len({summary.entry.key.get("law") for summary in summaries})
    settings = [
        note if len(laws) == everyone else f"For {', '.join(laws)}: {note}" for note, laws in laws_of.items()
    ]
    return [*settings, *notes_on_runaways(summaries), *_on_counts(estimates, tests, intervals)]


def notes_on_resuming(checkpoint: Checkpoint, resumed: int, total: int) -> Iterator[str]:
    if checkpoint.caution:
        yield checkpoint.caution
    if checkpoint.damaged:
        yield f"Damaged blocks in the checkpoint were recomputed: {checkpoint.damaged}."
    if checkpoint.draws_afresh:
        yield (
            "The checkpoint began with a bootstrap that draws the censoring afresh, and goes on with it. The "
            "distance tests and RNBUmgf then reject too seldom under censoring. A new folder corrects that."
        )
    if resumed:
        begun = "" if checkpoint.release == __version__ else f", which jaxsurv {checkpoint.release:.20} began"
        yield f"{resumed:,} of {total:,} replicates came from the checkpoint{begun}."


def warnings_on(
    replicates: int, estimates: list[Row], tests: list[Row], intervals: Sequence[Row] = (), draws: int = 0
) -> Iterator[str]:
    """When so many replicates are left out that the rest are a biased selection."""
    intervals = [row for row in intervals if row["interval"] in INTERVALS]
    followed = [row for row in intervals if Need.LIKELIHOOD in INTERVALS[row["interval"]].needs]
    refitted = [row for row in intervals if INTERVALS[row["interval"]].of_refits]

    def place(row: Row, *names: str) -> str:
        return ", ".join(f"{key} = {row[key]}" for key in (*KEYS, *names) if key in row)

    def lost(row: Row) -> float:
        return float(row["failed_refits"] / max(draws * (row["used"] + row["no_interval"]), 1))

    if refitted and lost(worst := max(refitted, key=lost)) > WORRYING_LOSS:
        yield (
            f"{lost(worst):.1%} of the bootstrap's refits gave nothing "
            f"({place(worst, 'method', 'parameter', 'interval')}). "
            "The limits rest on the others, which are not a random selection, and may be too short."
        )
    for rows, count, what, name in (
        (estimates, "failed", "fits failed", "method"),
        (followed, "no_interval", "likelihoods could not be followed to both limits", "parameter"),
        (tests, "undefined", "statistics were undefined", "test"),
    ):
        if rows and (worst := max(rows, key=lambda row: row[count]))[count] > _WORRYING_SHARE * replicates:
            if count == "failed" and worst[count] > min(
                row[count] for row in rows if place(row, name) == place(worst, name)
            ):
                what, name = "fits failed, or gave no finite value", "parameter"
            several = count == "failed" and len({row["method"] for row in rows}) > 1
            where = place(worst, *dict.fromkeys(["method"] * several + [name]))
            yield (
                f"{worst[count]:,} of {replicates:,} {what} ({where}). The summaries describe only the other "
                "replicates, which are not a random selection."
            )


def _on_settings(summary: Summary) -> Iterator[str]:
    scenario, outcomes = summary.entry.scenario, summary.outcome_rows()
    family, true = scenario.law.name, summary.entry.true[: len(scenario.terms.ranges)]
    for estimator, row in zip(scenario.program.estimators, outcomes, strict=False):
        if estimator.criterion.solve and row["not_converged"]:
            yield (
                f'Where "{row["method"]}" gave NaN or a value outside its range, that is counted as '
                "not_converged."
            )
        if estimator.criterion.whole and row["not_converged"] + row["no_finite_maximum"]:
            yield (
                f'The minimum of "{row["method"]}" is found only if it is smooth, with no abs or max of the '
                "parameters."
            )
    if Need.ONE_SAMPLE in scenario.terms.family.lacks and any(row["invalid_data"] for row in outcomes):
        part = "group" if scenario.terms.family.parts else "cause"
        yield (
            f"Samples in which a {part} has no failures have no estimate. The outcomes count them as "
            "invalid_data."
        )
    if np.isnan([row["duration"] for row in outcomes]).any():
        yield (
            "The mean duration is NaN, since some replicates have none: releases up to 0.3.0 did not record "
            "it."
        )
    searches = [not each.criterion.solve for each in scenario.program.estimators]
    if any(searches) or any(planned.test.needs_fit for planned in scenario.tests):
        if scenario.start is None:
            yield f"Each fit of {family} used the full search, with no start."
        else:
            at_truth = np.array_equal(scenario.terms.values(scenario.start[None])[0][0], true)
            where = "at the truth" if at_truth else "at the given values"
            yield (
                f"Fits of {family} started {where}, which finds the nearby maximum and may miss the best. "
                'start="search" runs the full search, as on real data.'
            )
    if any(row["invalid_law"] for row in outcomes):
        yield (
            f"Some estimates of {family} are not a law, since their density is negative somewhere. They are "
            "counted in invalid_law, and enter no summary. Narrow the ranges, as with .restrict()."
        )
    yield from notes_on_posteriors(scenario.believers, outcomes)
    if scenario.labels and np.isnan(true).any():
        yield (
            f"The truth is not known to be a member of {family}, so its parameters have no true values, "
            "bias, MSE or coverage."
        )
    if any(planned.test.needs_fit for planned in scenario.tests) and set(scenario.labels) - {"mle"}:
        yield "Tests use the maximum-likelihood estimates, whatever the method."
    for test in summary.tests:
        if (null := test.planned.null.family.law) != scenario.law:
            yield f"The null of {test.planned.label} is the {null.name} law, whatever is drawn or fitted."
        if test.planned.calibration == "asymptotic" and (moving := doubt_about_support(null)):
            yield f'The chi-square p-values may be far off: {moving}. calibration="pooled" corrects for that.'
        draws = test.planned.draws
        if test.planned.calibration == "pooled":
            yield (
                "Pooled calibration takes its critical values from one bootstrap draw of each replicate. It "
                "approximates the full bootstrap, and its errors include the noise of those values."
            )
            if scenario.keeps_order(test.planned) and not test.planned.test.needs_fit:
                yield (
                    f"Pooled, {test.planned.label} rejects less often under censoring than it does on real "
                    "data. calibration=199 gives its true rates, and is cheap since it refits nothing."
                )
            draws = summary.replicates
        if draws and min(test.levels) * (draws + 1) < 1 - 1e-9:
            least = 1 / (draws + 1)
            yield f"With {draws} bootstrap draws no p-value is below {least:.3g}; lower levels never reject."


def _on_counts(estimates: list[Row], tests: list[Row], intervals: list[Row]) -> Iterator[str]:
    if any(row["failed"] for row in estimates):
        yield "Failed fits are left out of the summaries; the table of outcomes counts each status."
    for _, rows in groupby(estimates, lambda row: [row.get(key) for key in (*KEYS, "method")]):
        if len({row["failed"] for row in rows}) > 1:
            yield "For a quantity, failed also counts the fits at which it is infinite, as a mean can be."
            break
    if any(row["no_se"] for row in estimates):
        yield (
            "Coverage is among the fits that have an interval. The others, counted in no_se, lie on a bound, "
            "come from a method that gives none, or have a likelihood that could not be followed to a limit."
        )
    if any(row["used"] >= 100 and row["mse_mcse"] > _DOMINATED * row["mse"] for row in estimates):
        yield (
            "A few extreme estimates dominate some MSEs, so those, their biases and the errors of both are "
            "unreliable: the estimator may have no finite variance. median_bias and median_error still hold."
        )
    if any(row["undefined"] for row in tests):
        yield (
            "Rejection rates are among the replicates that have a p-value. The others, counted in undefined, "
            "had a failed fit, too few failures, or no value for the statistic."
        )
    if any(row["failed_refits"] for row in (*tests, *intervals)):
        yield "Bootstrap samples that could not be refitted are left out, and counted in failed_refits."
