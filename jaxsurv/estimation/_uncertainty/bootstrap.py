"""The samples of a parametric bootstrap, and the quantiles of the signed likelihood root among them."""

import math
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._waiting import waiting
from jaxsurv.data._nonparametric import kaplan_meier
from jaxsurv.data._sample import Sample, refuse_intervals
from jaxsurv.estimation._block import Estimates, Estimator, estimate_block
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._families.grouped import group_design
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._forms import chosen_causes, evaluated, log_hazard_at
from jaxsurv.estimation._local.problem import Problem
from jaxsurv.estimation._needs import Need, require
from jaxsurv.estimation._status import succeeded
from jaxsurv.estimation._uncertainty.surface import HostSurface, Scale
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._tuning import work_of

_MOST_VALUES = 20_000_000
WORRYING_LOSS = 0.01
_MOST_OF_A_TAIL = 0.4
"""To lose this much of a tail of 2.5% makes it one of 3.5%."""


def require_draws(tail: float, replicates: int) -> None:
    if tail * (replicates + 1) < 1 - 1e-9:
        raise DataError(
            f"This level needs at least {math.ceil(1 / tail - 1 - 1e-9):,} replicates in a bootstrap. Draw "
            "more."
        )


def redrawn(fitted: Fitted, tail: float, asked: Asked, as_progressive: bool = False) -> Data:
    """The bootstrap's samples, from the scheme that was stated or else censored as the sample was.

    With `as_progressive`, units that all left at failures do so again. Published limits rest on NumPy's
    generator, called in this order.
    """
    replicates = asked.replicates
    require_draws(tail, replicates)
    if replicates * fitted.sample.n > _MOST_VALUES:
        raise DataError(
            f"A bootstrap interval draws at most {_MOST_VALUES:,} lifetimes, and this one needs "
            f'{replicates * fitted.sample.n:,.0f}. Ask for fewer replicates, or use method="rstar".'
        )
    require("A bootstrap", {Need.REDRAWING: 'Use "profile" or "rstar".'}, fitted.lacks)
    if fitted.family.parts or isinstance(asked.censoring, Mapping):
        return _by_group(fitted, tail, asked, as_progressive)
    if asked.censoring:
        return asked.censoring._redrawn(fitted, replicates, asked.seed)
    refuse_intervals(
        fitted.sample, "A bootstrap interval", " Or state censoring=js.censoring.inspections(times)."
    )
    (time, event, design), generator = fitted.units("A bootstrap interval"), np.random.default_rng(asked.seed)
    log_sf = -generator.standard_exponential((replicates, len(time)))
    at_failures = as_progressive and _withdrew_at_failures(fitted, time, event)
    if at_failures:
        log_sf = np.cumsum(log_sf * event / np.arange(len(time), 0, -1), axis=1)
    lifetimes = np.empty((replicates, len(time)))
    laws, own = np.unique(fitted.family.by_row(fitted.theta, design), axis=0, return_inverse=True)
    with np.errstate(divide="ignore", over="ignore"):
        for index, slots in enumerate(laws):
            units = np.broadcast_to(own.ravel() == index, len(time))
            tails = np.log(-np.expm1(log_sf[:, units])), log_sf[:, units]
            lifetimes[:, units] = np.exp(Evaluator(fitted.family.row, slots).log_quantile(*tails))
        if at_failures:
            rows = Rows(np.log(lifetimes), np.tile(event, (replicates, 1)), np.ones(lifetimes.shape))
        else:
            limits = _limits(time, event, lifetimes, generator, by_unit=len(laws) > 1)
            rows = Rows(np.log(np.minimum(lifetimes, limits)), lifetimes <= limits, np.ones(lifetimes.shape))
    if causes := fitted.family.row.causes:
        with work_of(lifetimes.size):
            rates = [
                evaluated(log_hazard_at, law, rows.log_time, laws[own.ravel()])[0] for law in causes.values()
            ]
        rows = rows._replace(cause=chosen_causes(rates, generator.random(lifetimes.shape)))
    return Data.of(rows, design)


def _by_group(fitted: Fitted, tail: float, asked: Asked, as_progressive: bool) -> Data:
    """Each group has its own censoring."""
    groups, given, parts = fitted.terms.groups, asked.censoring, []
    plans = groups._each(given, "a scheme") if isinstance(given, Mapping) else [given] * len(groups.laws)
    seeds = np.random.SeedSequence(asked.seed).generate_state(len(plans)).tolist()
    for group, (plan, seed) in enumerate(zip(plans, seeds, strict=True)):
        rows = redrawn(
            fitted.of_group(group), tail, asked._replace(seed=seed, censoring=plan), as_progressive
        ).rows
        unbounded = None if fitted.sample.upper is None else np.full(rows.event.shape, np.inf)
        parts.append(rows._replace(log_upper=unbounded) if rows.log_upper is None else rows)
    sizes = [rows.event.shape[1] for rows in parts]
    return Data.of(jax.tree.map(lambda *columns: np.hstack(columns), *parts), group_design(sizes))


def _withdrew_at_failures(fitted: Fitted, time: Floats, event: Flags) -> bool:
    if event.all() or not fitted.family.identical_units or not np.isin(time, time[event]).all():
        return False
    return bool(Evaluator(fitted.family.law, fitted.theta).log_cured == -np.inf)


def obstacle_in(family: Family, samples: Data, tail: float) -> str | None:
    """Samples with no failure have no estimate, and all belong to one tail of r.

    Counting them there would not do: they share one value of r, at which that tail would end.
    """
    failed = family.has_failures(samples.rows, samples.design)
    if (empty := int(np.sum(~failed.all(axis=1)))) <= _MOST_OF_A_TAIL * tail * len(failed):
        return None
    return (
        f"{empty:,} of its {len(failed):,} samples have no failure, and an interval without them would be "
        "too short"
    )


def refitted(fitted: Fitted, samples: Data, with_cov: bool = False) -> Estimates:
    estimator, rows = (
        Estimator.of(fitted.family, fitted.method, samples.n)._replace(with_cov=with_cov),
        samples.rows,
    )
    with work_of(rows.event.size):
        more = {name: column for name, column in [*rows._asdict().items()][3:] if column is not None}
        return estimate_block(
            estimator, rows.log_time, rows.event, fitted.theta, samples.design, None, **more
        )


@waiting("Running the bootstrap")
def root_quantiles(fitted: Fitted, scale: Scale, known: Flags, tail: float, samples: Data) -> Floats:
    """(targets, 2): the values that r exceeds, and falls short of, with chance `tail` under the fit."""
    refits, replicates = refitted(fitted, samples), len(samples.rows.event)
    kept, roots = np.flatnonzero(succeeded(refits.status)), np.full((known.size, replicates), np.nan)
    surface = HostSurface.of(Problem(fitted.family, MLE, samples, batch=False), 1.0, fitted.theta, kept)
    for index in np.flatnonzero(known & bool(kept.size)):
        aim = jax.tree.map(itemgetter(np.full(kept.size, index)), scale.aim)
        held = surface.held(scale.function, aim, kept >= 0, surface.home.x, np.zeros(kept.size))
        drop = refits.loglik[kept] - held.value + held.pull * held.position
        roots[index, kept] = np.where(
            held.settled, np.sign(held.pull) * np.sqrt(2 * drop.clip(min=0)), np.nan
        )
    warn_of_lost(np.isnan(roots[known]).sum(axis=1).max(initial=0), replicates)
    return np.asarray(tails(roots, tail)[0][:, ::-1])


def warn_of_lost(lost: int, replicates: int) -> None:
    if lost > WORRYING_LOSS * replicates:
        warn(
            f"{lost:,} of {replicates:,} bootstrap samples could not be refitted. The limits rest on the "
            "others, which are not a random selection, and may be too short."
        )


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


@np.errstate(all="ignore")
def tails(values: Any, tail: float) -> tuple[Any, Any]:
    """The two quantiles of those that are not NaN, at the ranks (count + 1) * share, and that count."""
    xp = namespace(values)
    count, ordered = xp.sum(~xp.isnan(values), axis=-1, keepdims=True), xp.sort(values, axis=-1)
    rank = (count + 1) * xp.stack([tail, 1 - tail]) - 1
    whole = xp.floor(rank + 1e-7)
    low, high = (
        xp.take_along_axis(ordered, xp.clip(whole + step, 0, xp.maximum(count - 1, 0)).astype(int), -1)
        for step in (0, 1)
    )
    found = xp.where((rank - whole < 1e-7) | (low == high), low, low + (rank - whole) * (high - low))
    return xp.where(whole[..., :1] >= 0, found, np.nan), count[..., 0]
