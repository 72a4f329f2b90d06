"""The parametric bootstrap of the signed likelihood root."""

import math
from operator import itemgetter

import jax
import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._waiting import waiting
from jaxsurv.data._nonparametric import kaplan_meier
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._block import Estimator, estimate_block
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._local.problem import Problem
from jaxsurv.estimation._status import succeeded
from jaxsurv.estimation._uncertainty.surface import HostSurface, Scale
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._tuning import work_of

_MOST_VALUES = 20_000_000
_WORRYING_SHARE = 0.01
_MOST_OF_A_TAIL = 0.4
"""To lose this much of a tail of 2.5% makes it one of 3.5%."""


def redrawn(fitted: Fitted, tail: float, replicates: int, seed: int) -> Data:
    """The bootstrap's samples. Published limits rest on NumPy's generator, called in this order."""
    time, event, design = fitted.units("A bootstrap interval")
    if tail * (replicates + 1) < 1 - 1e-9:
        raise DataError(
            f"This level needs at least {math.ceil(1 / tail - 1 - 1e-9):,} replicates. Draw more."
        )
    if replicates * len(time) > _MOST_VALUES:
        raise DataError(
            f"A bootstrap interval draws at most {_MOST_VALUES:,} lifetimes, and this one needs "
            f'{replicates * len(time):,}. Ask for fewer replicates, or use method="rstar".'
        )
    generator = np.random.default_rng(seed)
    log_sf = -generator.standard_exponential((replicates, len(time)))
    lifetimes = np.empty((replicates, len(time)))
    laws, own = np.unique(fitted.family.by_row(fitted.theta, design), axis=0, return_inverse=True)
    with np.errstate(divide="ignore", over="ignore"):
        for index, slots in enumerate(laws):
            units = np.broadcast_to(own.ravel() == index, len(time))
            tails = np.log(-np.expm1(log_sf[:, units])), log_sf[:, units]
            lifetimes[:, units] = np.exp(Evaluator(fitted.family.row, slots).log_quantile(*tails))
        limits = _limits(time, event, lifetimes, generator, by_unit=len(laws) > 1)
        rows = Rows(np.log(np.minimum(lifetimes, limits)), lifetimes <= limits, np.ones(lifetimes.shape))
    return Data.of(rows, design)


def obstacle_in(samples: Data, tail: float) -> str | None:
    """Samples with no failure have no estimate, and all belong to one tail of r.

    Counting them there would not do: they share one value of r, at which that tail would end.
    """
    failed = samples.rows.event
    if (empty := int(np.sum(~failed.any(axis=1)))) <= _MOST_OF_A_TAIL * tail * len(failed):
        return None
    return (
        f"{empty:,} of its {len(failed):,} samples have no failure, and an interval without them would be "
        "too short"
    )


@waiting("Running the bootstrap")
def root_quantiles(fitted: Fitted, scale: Scale, known: Flags, tail: float, samples: Data) -> Floats:
    """(targets, 2): the values that r exceeds, and falls short of, with chance `tail` under the fit."""
    (log_time, failed), replicates = samples.rows[:2], len(samples.rows.event)
    with work_of(failed.size):
        refits = estimate_block(Estimator(fitted.family), log_time, failed, fitted.theta, samples.design)
    kept, roots = np.flatnonzero(succeeded(refits.status)), np.full((known.size, replicates), np.nan)
    surface = HostSurface.of(Problem(fitted.family, MLE, samples, batch=False), 1.0, fitted.theta, kept)
    for index in np.flatnonzero(known & bool(kept.size)):
        aim = jax.tree.map(itemgetter(np.full(kept.size, index)), scale.aim)
        held = surface.held(scale.function, aim, kept >= 0, surface.home.x, np.zeros(kept.size))
        drop = refits.loglik[kept] - held.value + held.pull * held.position
        roots[index, kept] = np.where(
            held.settled, np.sign(held.pull) * np.sqrt(2 * drop.clip(min=0)), np.nan
        )
    lost = np.isnan(roots[known]).sum(axis=1).max(initial=0)
    if lost > _WORRYING_SHARE * replicates:
        warn(
            f"{lost:,} of {replicates:,} bootstrap samples could not be refitted. The limits rest on the "
            "others, which are not a random selection, and may be too short."
        )
    return np.array([_tails(row[~np.isnan(row)], tail) for row in roots])


def _tails(roots: Floats, tail: float) -> Floats:
    if tail * (roots.size + 1) < 1 - 1e-9:
        return np.full(2, np.nan)
    return np.quantile(roots, [1 - tail, tail], method="weibull")


def _limits(
    time: Floats, event: Flags, lifetimes: Floats, generator: np.random.Generator, by_unit: bool
) -> Floats:
    """Censoring times like those of the sorted (time, event).

    Where units differ, so may their censoring. Each then keeps its own limit, or gets one past its failure.
    """
    if event.all():
        limits = np.array(np.inf)
    elif (time[~event] == time[event][-1]).all():
        # Type II: the test was stopped at a failure.
        limits = np.sort(lifetimes, axis=1)[:, [event.sum() - 1]]
    else:
        reverse = kaplan_meier(Sample(time, ~event))
        left = np.append(1.0, reverse.estimate)[np.searchsorted(reverse.time, time)] if by_unit else 1.0
        places = np.searchsorted(-reverse.estimate, -left * generator.random(lifetimes.shape))
        limits = np.where(by_unit & ~event, time, np.append(reverse.time, np.inf)[places])
    # A cured unit that nothing censors is watched for as long as any real one was.
    return np.where(np.isinf(np.minimum(lifetimes, limits)), time[-1], limits)
