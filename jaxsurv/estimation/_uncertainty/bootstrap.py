"""The parametric bootstrap of the signed likelihood root."""

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._waiting import waiting
from jaxsurv.data._nonparametric import kaplan_meier
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.estimation._block import estimate_block
from jaxsurv.estimation._likelihood import Rows
from jaxsurv.estimation._status import succeeded
from jaxsurv.estimation._uncertainty.path import Surface
from jaxsurv.estimation._uncertainty.quantities import Quantities
from jaxsurv.models._model import law_of, theta_of
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._tuning import work_of

if TYPE_CHECKING:
    from jaxsurv.estimation._result import Fit

_MOST_VALUES = 20_000_000
_WORRYING_SHARE = 0.01
_MOST_OF_A_TAIL = 0.4
"""To lose this much of a tail of 2.5% makes it one of 3.5%."""


def redrawn(fit: "Fit", tail: float, replicates: int, seed: int) -> tuple[Floats, Flags]:
    """The log times and the events of the bootstrap's samples."""
    time, event = sorted_rows(fit.sample, "A bootstrap interval")
    if tail * (replicates + 1) < 1 - 1e-9:
        raise DataError(
            f"This level needs at least {math.ceil(1 / tail - 1 - 1e-9):,} replicates. Draw more."
        )
    if replicates * len(time) > _MOST_VALUES:
        raise DataError(
            f"A bootstrap interval draws at most {_MOST_VALUES:,} lifetimes, and this one needs "
            f'{replicates * len(time):,}. Ask for fewer replicates, or use method="rstar".'
        )
    with np.errstate(divide="ignore"):
        drawn, failed = _redrawn(fit, time, event, replicates, np.random.default_rng(seed))
        return np.log(drawn), failed


def obstacle_in(failed: Flags, tail: float) -> str | None:
    """Samples with no failure have no estimate, and all belong to one tail of r.

    Counting them there would not do: they share one value of r, at which that tail would end.
    """
    if (empty := int(np.sum(~failed.any(axis=1)))) <= _MOST_OF_A_TAIL * tail * len(failed):
        return None
    return (
        f"{empty:,} of its {len(failed):,} samples have no failure, and an interval without them would be "
        "too short"
    )


@waiting("Running the bootstrap")
def root_quantiles(
    fit: "Fit", quantities: Quantities, tail: float, log_time: Floats, failed: Flags
) -> Floats:
    """(quantities, 2): the values that r exceeds, and falls short of, with chance `tail` under the fit."""
    law, replicates = law_of(fit.model), len(failed)
    with work_of(log_time.size):
        refits = estimate_block(law, log_time, failed, start=theta_of(fit))
    kept = np.flatnonzero(succeeded(refits.status))
    roots = np.full((len(quantities.centre), replicates), np.nan)
    surface = Surface(law, Rows(log_time, failed, np.ones(failed.shape)), theta_of(fit))
    for index in np.flatnonzero(np.isfinite(quantities.centre) & bool(kept.size)):
        x = np.tile(surface.x, (kept.size, 1))
        held = surface.held(quantities, np.full(kept.size, index), kept, x, np.zeros(kept.size))
        drop = refits.loglik[kept] - held.value + held.pull * held.position
        roots[index, kept] = np.where(
            held.settled, np.sign(held.pull) * np.sqrt(2 * drop.clip(min=0)), np.nan
        )
    lost = np.isnan(roots[np.isfinite(quantities.centre)]).sum(axis=1).max(initial=0)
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


def _redrawn(
    fit: "Fit", time: Floats, event: Flags, replicates: int, generator: np.random.Generator
) -> tuple[Floats, Flags]:
    """Samples from the fitted law, censored as the sorted (time, event) seem to have been."""
    lifetimes = np.asarray(fit.distribution.rvs((replicates, len(time)), seed=generator))
    if event.all():
        limits = np.array(np.inf)
    elif (time[~event] == time[event][-1]).all():
        # Type II: the test was stopped at a failure.
        limits = np.sort(lifetimes, axis=1)[:, [event.sum() - 1]]
    else:
        reverse = kaplan_meier(Sample(time, ~event))
        places = np.searchsorted(-reverse.estimate, -generator.random(lifetimes.shape))
        limits = np.append(reverse.time, np.inf)[places]
    # A cured unit that nothing censors is watched for as long as any real one was.
    limits = np.where(np.isinf(np.minimum(lifetimes, limits)), time[-1], limits)
    return np.minimum(lifetimes, limits), lifetimes <= limits
