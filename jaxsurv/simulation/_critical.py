"""Tables of Monte Carlo critical values."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError, warn
from jaxsurv._lazy import pd
from jaxsurv.models._catalogue import get
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._model import law_of
from jaxsurv.numerics._precision import in_float64
from jaxsurv.simulation import _limits
from jaxsurv.simulation._grid import STATISTIC_ONLY, plan, whole_work
from jaxsurv.simulation._plans.base import Scheme
from jaxsurv.simulation._results.notes import warnings_on
from jaxsurv.simulation._results.pvalues import critical_value, ordered
from jaxsurv.simulation._running.runner import progress_bar, run_blocks
from jaxsurv.simulation._running.workers import Workers
from jaxsurv.statistics._base import Test
from jaxsurv.statistics._names import as_test


@in_float64
def critical_values(
    test: Test | str,
    n: int | Sequence[int],
    *,
    law: Distribution | Sequence[Distribution] | None = None,
    censoring: Scheme | Sequence[Scheme | None] | None = None,
    levels: Sequence[float] = (0.01, 0.05, 0.10),
    replicates: int = 10_000,
    seed: int = 0,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """The values above which `test` rejects, by simulation from `law` with its parameters estimated.

    A test of exponentiality needs no `law`: it takes the exponential with mean 1. The other arguments are
    those of `simulate`. Returns a table of n, level, critical_value, mcse, used and undefined.

    Example:
        jaxsurv.critical_values("rnbu", [20, 50], replicates=2000)
    """
    chosen = as_test(test)
    replicates = _options.whole_number(replicates, "replicates", 1, _limits.MAX_STORED)
    checked_levels = _options.checked_levels(levels)
    if min(checked_levels) * (replicates + 1) < 1:
        raise DataError(
            f"{replicates} replicates are too few for the level {min(checked_levels):g}. Use more."
        )
    law = _null_law(chosen) if law is None else law
    entries = plan(law, n, censoring, None, [], [chosen], STATISTIC_ONLY, None, seed)
    for entry in entries:
        if (null := entry.scenario.tests[0].null.family.law) != entry.scenario.law:
            raise DataError(
                f"The null of {chosen.name} is the {null.name} law, so law= must be one of those."
            )
    rows = []
    work = whole_work(entries, replicates)
    with Workers(work) as workers, progress_bar(replicates * len(entries), progress) as advance:
        blocks = run_blocks([entry.scenario for entry in entries], replicates, workers)
        for index, group in groupby(blocks, key=lambda block: block[0]):
            statistics = []
            for _, records, _ in group:
                statistics.append(records["statistic"][:, 0].copy())
                advance(len(records))
            pool = ordered(np.concatenate(statistics))
            for level in checked_levels:
                value, error = critical_value(pool, level)
                found = {"level": level, "critical_value": value, "mcse": error, "used": pool.size}
                rows.append(entries[index].key | found | {"undefined": replicates - pool.size})
    for caution in warnings_on(replicates, [], rows):
        warn(caution)
    return pd.DataFrame(rows)


def _null_law(test: Test) -> Distribution:
    exponential = get("exponential")
    if law_of(test._null(get("weibull"))) != law_of(exponential):
        raise DataError(
            f"The critical values of {test.name} depend on the law. Give one, such as "
            "law=js.models.weibull(shape=1.5, scale=1)."
        )
    return exponential(rate=1.0)
