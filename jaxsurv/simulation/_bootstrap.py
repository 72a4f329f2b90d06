"""The parametric bootstrap of one real sample."""

from collections.abc import Sequence

import numpy as np

from jaxsurv import _options
from jaxsurv._waiting import waiting
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._status import succeeded
from jaxsurv.estimation._terms import Terms
from jaxsurv.numerics._precision import Flags, Floats, in_float64
from jaxsurv.simulation import _limits
from jaxsurv.simulation._plans.base import as_scheme
from jaxsurv.simulation._program import Null, PlannedTest
from jaxsurv.simulation._running.runner import run_blocks
from jaxsurv.simulation._running.workers import Workers
from jaxsurv.simulation._sampling.same_order import as_observed, can_keep_order
from jaxsurv.simulation._scenario import Scenario
from jaxsurv.simulation._subjects import Subject
from jaxsurv.statistics._base import Test


@in_float64
def null_statistics(
    tests: Sequence[Test],
    null: Subject,
    time: Floats,
    event: Flags,
    *,
    replicates: int,
    seed: int,
    censoring: object = None,
    method: str = "mle",
    device: object = None,
) -> tuple[Floats, int]:
    """A column of statistics for each prepared test, on samples from `null`, and the count of failed refits.

    The samples are censored as the sorted (time, event) were, unless a scheme is given. A statistic is NaN
    where it is undefined or its sample could not be refitted. The first test decides how samples are drawn.
    """
    replicates = _options.whole_number(replicates, "The count of bootstrap replicates", 1, _limits.MAX_STORED)
    seed, n, test = _options.checked_seed(seed), len(time), tests[0]
    family, lifetimes, failures = null.terms.family, null.lifetimes(n), int(event.sum())
    if censoring is not None:
        rule = as_scheme(censoring)._checked_rule(family, lifetimes, n)
    else:
        log_time, flags = take(Data.of_units(np.log(time)[None], event[None], None).rows, 0)[:2]
        keeps_order = failures < n and can_keep_order(test, family.law)
        log_sf = lifetimes.evaluator.raw(np.asarray(log_time)).log_sf if keeps_order else None
        rule = as_observed(family, log_time, flags, failures < n, log_sf)
    fixed = None if test.needs_fit else tuple(null.theta)
    planned = tuple(PlannedTest(each, each.name, Null(family, fixed, False), None) for each in tests)
    fitted = Terms(family), null.design, null.theta, (method,) * test.needs_fit
    scenario = Scenario(lifetimes, n, rule, *fitted, planned, seed, failures)
    statistics, failed = [], 0
    workers = Workers(replicates * n, device=device, brief=scenario.is_brief)
    with workers, waiting("Running the bootstrap"):
        for _, records, _ in run_blocks([scenario], replicates, workers):
            statistics.append(records["statistic"].copy())
            failed += int(np.sum(~succeeded(records["status"])))
    return np.concatenate(statistics), failed
