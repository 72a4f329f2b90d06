"""`simulate`: a Monte Carlo study of estimators and tests."""

import os
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError, unknown_name, warn
from jaxsurv._lazy import pd
from jaxsurv.estimation._bayes.estimator import Bayes
from jaxsurv.estimation._custom import CustomEstimator
from jaxsurv.estimation._quantity import Quantity
from jaxsurv.estimation._uncertainty.kinds import BOOTSTRAP_DRAWS, checked_interval
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import in_float64
from jaxsurv.regression import Regression, RegressionTruth
from jaxsurv.simulation import _limits
from jaxsurv.simulation._believers import cautions_on, other_kinds
from jaxsurv.simulation._grid import MAX_BOOTSTRAP, Entry, plan, whole_work, with_intervals
from jaxsurv.simulation._plans.base import Scheme
from jaxsurv.simulation._results.draws import Draws
from jaxsurv.simulation._results.notes import notes_on, notes_on_resuming, warnings_on
from jaxsurv.simulation._results.study import Study
from jaxsurv.simulation._results.summary import ESTIMATE_COLUMNS, TEST_COLUMNS, Row, Summary
from jaxsurv.simulation._running.checkpoint import Checkpoint
from jaxsurv.simulation._running.runner import progress_bar, run_blocks
from jaxsurv.simulation._running.workers import Workers
from jaxsurv.simulation._sampling.lifetimes import label
from jaxsurv.simulation._scenario import Records
from jaxsurv.statistics._base import Test

MAX_VALUES_IN_A_BLOCK = 10**8

Truth = Distribution | Regression | RegressionTruth


@in_float64
def simulate(
    law: Truth | Sequence[Truth],
    n: int | Sequence[int] | None = None,
    replicates: int = 10_000,
    censoring: Scheme | Sequence[Scheme | None] | None = None,
    model: Model | str | None = None,
    methods: Sequence[str | CustomEstimator | Bayes] = ("mle",),
    tests: Sequence[Test | str] = (),
    seed: int = 0,
    levels: Sequence[float] = (0.01, 0.05, 0.10),
    calibration: str | int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: object = None,
    *,
    start: str | Mapping[str, float] | None = None,
    confidence: float = 0.95,
    interval: str | Sequence[str] = "wald",
    bootstrap: int = BOOTSTRAP_DRAWS,
    quantities: Quantity | Sequence[Quantity] = (),
    rows: object = None,
    draws: str = "keep",
    device: object = None,
    block_size: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Draw, censor, fit and test `replicates` samples for every law, censoring scheme and size given.

    Replicate i at size n depends only on (seed, n, i), so blocks, workers and interruptions change nothing.

    Args:
        law: The truth, or a list of them: a distribution, or a result of `regress` or `regression_truth`.
        n: The sample size, or a list of them. By default, the size that each scheme fixes. For a regression,
            a multiple of the rows of its design, which is the default.
        replicates: The number of samples for each combination.
        censoring: A scheme from `jaxsurv.censoring`, None for complete samples, or a list of either.
        model: What is fitted, when not the truth's own family.
        methods: Estimators as in `fit`, and any `Bayes`. With none, only the tests are studied.
        tests: Tests of the fitted family, or their command-line names. They use maximum likelihood.
        seed: A whole number from 0 up.
        levels: The nominal levels of the tests.
        calibration: Where p-values come from: "asymptotic", "pooled" (one bootstrap draw a sample), or a
            count of bootstrap draws a sample. By default asymptotic, or pooled for a test that has none.
        checkpoint: A folder that keeps finished blocks. The same call resumes from it.
        executor: A `concurrent.futures` executor or a Dask client, in place of this machine's threads.
        start: "truth", "search" (the full search of `fit`), or parameter values by name. By default the
            truth when it is in the fitted family, and otherwise the search.
        confidence: The nominal coverage of the intervals.
        interval: Their kind as in `Fit.confint`, or a list of kinds. A method gets those that suit it.
        bootstrap: How many samples each bootstrap interval draws.
        quantities: From `jaxsurv.quantities`. Each is tabulated as a parameter is.
        rows: For a regression, the covariates at which they are taken, as in `Regression.estimate`.
        draws: "keep" each replicate's results, "drop" them, or leave them on "disk" in `checkpoint`.
        device: "cpu", "gpu", or some of `jax.devices()`. By default all the devices that JAX finds.
        block_size: Replicates in a block. By default it suits the device and n.
        threads: Blocks that run at once. By default it suits the cores that this process may use.
        progress: Whether to draw a bar on standard error. By default only on a terminal.

    Example:
        jaxsurv.simulate(jaxsurv.models.weibull(shape=1.5, scale=2), n=[20, 50], tests=["hazard"])
    """
    replicates = _options.whole_number(replicates, "replicates", 1, _limits.MAX_REPLICATES)
    checked_levels, confidence = _options.checked_levels(levels), _options.fraction(confidence, "confidence")
    bootstrap = _options.whole_number(bootstrap, "bootstrap", 1, MAX_BOOTSTRAP)
    methods = _options.listed([] if methods is None else methods, "methods", allow_empty=True)
    asked = [
        checked_interval(confidence, kind, replicates=bootstrap)
        for kind in other_kinds(interval, methods, confidence)
    ]
    entries = plan(law, n, censoring, model, methods, tests, calibration, start, seed, quantities, rows)
    entries = [with_intervals(entry, *dict.fromkeys(asked)) for entry in entries]
    history = list(dict.fromkeys(note for entry in entries for note in entry.notes))
    _check_draws(draws, checkpoint, replicates * sum(len(entry.scenario.labels) or 1 for entry in entries))
    _check_pools(entries[0], replicates)
    if block_size is not None:
        most = MAX_VALUES_IN_A_BLOCK // max(entry.scenario.n for entry in entries)
        block_size = _options.whole_number(block_size, "block_size", 1, most)
    summaries = [Summary(entry, checked_levels) for entry in entries]
    kept: list[list[Records]] | None = [[] for _ in entries] if draws == "keep" else None
    resumed, brief = 0, all(entry.scenario.is_brief for entry in entries)
    with (
        Workers(whole_work(entries, replicates), executor, device, threads, brief=brief) as workers,
        progress_bar(replicates * len(entries), progress) as advance,
    ):
        folder = None if checkpoint is None else Checkpoint(checkpoint, entries)
        scenarios = [entry.scenario for entry in (folder.resumed(entries) if folder else entries)]
        for index, records, stored in run_blocks(scenarios, replicates, workers, folder, block_size):
            summaries[index].add(records)
            if summaries[index].replicates == replicates:
                summaries[index].close(keep_pools=draws != "drop")
            if kept is not None:
                kept[index].append(records)
            resumed += stored * len(records)
            advance(len(records))
    history += [] if folder is None else notes_on_resuming(folder, resumed, replicates * len(entries))
    source = None if draws == "drop" else Draws([summary.legend() for summary in summaries], kept, folder)
    return _study(summaries, model is not None, confidence, source, history)


def _check_draws(draws: object, checkpoint: object, rows: int) -> None:
    if not isinstance(draws, str) or draws not in ("keep", "drop", "disk"):
        raise unknown_name("value of draws=", draws, ("keep", "drop", "disk"))
    if draws == "disk" and checkpoint is None:
        raise DataError("draws='disk' leaves the draws in the checkpoint, so give checkpoint= a folder.")
    if draws == "keep" and rows > _limits.MAX_STORED:
        raise DataError(
            f"This study has {rows:,} draws, and at most {_limits.MAX_STORED:,} are kept in memory. Use "
            "draws='drop', or draws='disk' with a checkpoint."
        )


def _check_pools(entry: Entry, replicates: int) -> None:
    pooled = any(planned.calibration == "pooled" for planned in entry.scenario.tests)
    if pooled and replicates > _limits.MAX_STORED:
        raise DataError(
            f"Pooled calibration holds its draws in memory, so it takes at most {_limits.MAX_STORED:,} "
            "replicates. Use fewer, or give calibration a count of bootstrap draws."
        )


def _study(
    summaries: list[Summary], named_model: bool, confidence: float, draws: Draws | None, history: list[str]
) -> Study:
    def table(rows: list[Row], *columns: str) -> pd.DataFrame:
        # From an empty list, pandas builds each column apart, which is slow.
        return pd.DataFrame(rows or np.empty((0, len(columns)), object), columns=columns)

    entries, replicates = [summary.entry for summary in summaries], summaries[0].replicates
    estimates = [row for summary in summaries for row in summary.estimate_rows()]
    tests = [row for summary in summaries for row in summary.test_rows()]
    intervals = [row for summary in summaries for row in summary.interval_rows()]
    cautions = list(
        warnings_on(replicates, estimates, tests, intervals, entries[0].scenario.interval.replicates)
    )
    outcomes = [row for summary in summaries for row in summary.outcome_rows()]
    cautions += cautions_on(entries[0].scenario.believers, outcomes, replicates)
    for caution in cautions:
        warn(caution)
    model = entries[0].scenario.law.name if named_model else None
    return Study(
        estimates=table(estimates, *entries[0].key, *ESTIMATE_COLUMNS),
        tests=table(tests, *entries[0].key, *TEST_COLUMNS),
        outcomes=pd.DataFrame(outcomes),
        notes=(*cautions, *notes_on(summaries, estimates, tests, intervals), *history),
        title=_title(entries, model),
        laws=tuple({entry.key.get("law"): cast(Distribution, entry.truth) for entry in entries}.values()),
        model=model,
        replicates=replicates,
        seed=entries[0].scenario.seed,
        confidence=confidence,
        _draws=draws,
        interval=entries[0].scenario.interval.method,
        _interval_rows=intervals,
    )


def _title(entries: list[Entry], model: str | None) -> str:
    laws = dict.fromkeys(entry.key.get("law", label(entry.truth)) for entry in entries)
    schemes = dict.fromkeys(entry.key.get("censoring", str(entry.scheme)) for entry in entries)
    drawn = f"{len(laws)} laws" if len(laws) > 1 else next(iter(laws))
    censored = f"{len(schemes)} censoring schemes" if len(schemes) > 1 else f"censoring {next(iter(schemes))}"
    fitted = "" if model is None else f", fitted by {model}"
    return f"Samples from {drawn} with {'no censoring' if list(schemes) == ['none'] else censored}{fitted}"
