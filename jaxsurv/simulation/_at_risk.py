"""The mean number of units at risk under a scheme, as a function of the cumulative hazard H."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxsurv.models._evaluator import Evaluator
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._plans.base import Scheme
from jaxsurv.simulation._plans.independent import RandomLaw
from jaxsurv.simulation._plans.progressive import Progressive
from jaxsurv.simulation._sampling.censor import Complete, Entries, ExponentialLimits, Rule, Stop
from jaxsurv.simulation._sampling.withdraw import RandomRemovals, RemovalsUntil, StoppedRemovals

_MOST_WORK = 2e8
"""Of a chain's states times its units."""
_EMPTY = 1e-15


class AtRisk(NamedTuple):
    """`mean` takes H and the log time there. It may jump or bend at the `cuts`, and is 0 beyond `last`."""

    mean: Callable[[Floats, Floats], Floats]
    cuts: Floats = np.empty(0)
    last: float = np.inf


def at_risk(scheme: Scheme, rule: Rule, evaluator: Evaluator, n: int) -> AtRisk | None:
    """None where only a simulation can tell."""
    from scipy.special import bdtr

    def hazards(*log_times: float) -> Floats:
        at = np.array(log_times)
        return np.where(np.isinf(at), np.exp(at), -evaluator.raw(np.where(np.isinf(at), 0.0, at)).log_sf)

    def independent(watched: Callable[[Floats], Floats], *more: Any) -> AtRisk:
        return AtRisk(lambda hazard, log_time: n * np.exp(-hazard) * watched(log_time), *more)

    if isinstance(scheme, RandomLaw):
        return independent(lambda log_time: np.asarray(scheme.law.sf(np.exp(log_time))))
    match rule:
        case Complete():
            return independent(np.ones_like)
        case ExponentialLimits(log_rate):
            return independent(lambda log_time: np.exp(-np.exp(log_time + log_rate)))
        case Entries(accrual, end):
            cuts = hazards(*np.log([end - accrual, end]))
            return independent(
                lambda log_time: np.clip((end - np.exp(log_time)) / accrual, 0, 1), cuts, cuts[1]
            )
        case Stop(earliest, latest, failures, least):
            early, late = cuts = hazards(earliest, latest)

            def running(hazard: Floats, _: Floats) -> Floats:
                """A unit that is alive is watched while fewer than some count of the others have failed."""
                count = np.where(hazard < early, n, np.where(hazard < late, failures, least or 0))
                return np.where(
                    count > 0, n * np.exp(-hazard) * bdtr(count - 1, n - 1, -np.expm1(-hazard)), 0.0
                )

            return AtRisk(running, cuts, np.inf if least else late)
        case RandomRemovals(failures, chance):
            return _by_chain(n, failures, chance, np.inf, 0)
    if not isinstance(scheme, Progressive):
        return None
    until = hazards(rule.until)[0] if isinstance(rule, RemovalsUntil | StoppedRemovals) else np.inf
    return _by_chain(n, len(scheme.removals), scheme._withdrawn, until, getattr(rule, "least", None))


def _by_chain(
    n: int, failures: int, plan: tuple[int, ...] | float, until: float, least: int | None
) -> AtRisk | None:
    """The test as a Markov chain on (failures so far, units still to be withdrawn), by uniformisation.

    `plan` is the removals, or the chance of each. Beyond `until` the test goes on only up to failure `least`,
    or if that is None, to its end without removals.
    """
    from scipy.special import gammaln, xlogy
    from scipy.stats import binom

    spare = np.arange(n - failures + 1)
    rates = np.arange(failures, 0, -1)[:, None] + spare
    if rates.size * n * (1 if isinstance(plan, tuple) else 1 + spare.size / 20) > _MOST_WORK:
        return None
    if isinstance(plan, tuple):
        before = spare + np.array(plan)[:, None]

        def withdrawn(flow: Floats) -> Any:
            return np.take_along_axis(flow, before.clip(max=spare[-1]), 1) * (before <= spare[-1])
    else:
        thinning = binom.pmf(spare[:, None] - spare, spare[:, None], plan)

        def withdrawn(flow: Floats) -> Any:
            return flow @ thinning

    def phase(
        state: Floats, moved: Callable[[Floats], Floats], rows: int, length: float
    ) -> tuple[Floats, Floats]:
        """The mean number at risk after each tick of a clock of rate n, and the state after `length`."""
        means, end, most = list[float](), np.zeros_like(state), n * length + 12 * np.sqrt(n * length) + 40
        state[rows:] = 0
        while len(means) < most and (not means or means[-1] > _EMPTY):
            if length < np.inf:
                end += np.exp(xlogy(len(means), n * length) - n * length - gammaln(len(means) + 1)) * state
            flow = state * rates / n
            means.append(n * flow.sum())
            state = state - flow
            state[1:rows] += moved(flow)[: max(rows - 1, 0)]
        return np.array(means), end

    start = np.zeros(rates.shape)
    start[0, -1] = 1.0
    early, state = phase(start, withdrawn, failures, until)
    late = phase(
        state, np.asarray if least is None else withdrawn, failures if least is None else least, np.inf
    )[0]

    def mean(hazard: Floats, _: Floats) -> Floats:
        def mixed(means: Floats, length: Floats) -> Floats:
            ticks, clock = np.arange(means.size), n * length[:, None]
            return np.asarray(np.exp(xlogy(ticks, clock) - clock - gammaln(ticks + 1)) @ means)

        found, is_early = np.empty_like(hazard), hazard < until
        found[is_early], found[~is_early] = (
            mixed(early, hazard[is_early]),
            mixed(late, hazard[~is_early] - until),
        )
        return found

    return AtRisk(mean, np.array([until]))
