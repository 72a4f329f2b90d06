"""What each estimator maximises. Every criterion is a weighted sum of one term a row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import unknown_name
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._forms import Form
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._needs import Lacks, Need, Needs, require
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._precision import AnyArray, Flags, Floats
from jaxsurv.numerics._quadrature import probability_rule
from jaxsurv.numerics._user_arrays import ArrayFunction


@dataclass(frozen=True)
class Criterion:
    """An estimator. `prepare` turns samples, as sorted log times and event flags, into the rows of `term`.

    A study calls `prepare` inside a kernel, and a single fit on NumPy arrays.

    Attributes:
        whole: For a user's own, which sees the whole sample: (rows, parameters) -> what is maximised.
        solve: For a closed form: rows -> parameters.
    """

    title: str
    term: Form
    prepare: Callable[[Law, Floats, Flags], tuple[object, ...]] | None = None
    whole: ArrayFunction | None = None
    solve: ArrayFunction | None = None

    def rows(self, law: Law, log_time: AnyArray, event: AnyArray) -> Rows:
        """Besides `term`, only their `weight` is read, so they pass for `Rows`."""
        assert self.prepare is not None
        return cast(Rows, self.prepare(law, cast(Floats, log_time), cast(Flags, event)))

    @property
    def needs(self) -> Needs:
        if not self.prepare:
            return {}
        sorts = {
            Need.ONE_SAMPLE: 'Use "mle".',
            Need.IDENTICAL_UNITS: "That is fitted by maximum likelihood only.",
            Need.EXACT_TIMES: 'Use "mle".',
        }
        takes_censoring = self.is_likelihood or self.term is no_term
        return sorts if takes_censoring else sorts | {Need.COMPLETE_DATA: 'Use "mle" or "spacings".'}

    @property
    def is_likelihood(self) -> bool:
        """Whether its curvature is an information matrix."""
        return self.term is log_likelihood


def no_term(law: Law, row: object, theta: Sequence[Array]) -> Array:
    """Stands for the term of an estimator that is no sum over rows."""
    return 0 * theta[0]


class OwnMethod(str):
    """The name of a user's estimator, which goes wherever a built-in name does and brings it along."""

    criterion: Callable[[Law | None, int], Criterion]


class _Ranked(NamedTuple):
    log_time: Array
    position: Array
    weight: Array
    log_spread: Array | None = None


def _midpoint_ranks(law: Law, log_time: Floats, event: Flags) -> _Ranked:
    n = log_time.shape[1]
    return _Ranked(*namespace(log_time).broadcast_arrays(log_time, (np.arange(n) + 0.5) / n, 1.0))


def _mean_ranks(law: Law, log_time: Floats, event: Flags) -> _Ranked:
    n = log_time.shape[1]
    return _Ranked(*namespace(log_time).broadcast_arrays(log_time, np.arange(1, n + 1) / (n + 1), 1.0))


def _squared_gap(law: Law, row: _Ranked, theta: Sequence[Array]) -> Array:
    return -((jnp.exp(law.tails(row.log_time, *theta)[0]) - row.position) ** 2)


def _weighted_squared_gap(law: Law, row: _Ranked, theta: Sequence[Array]) -> Array:
    """F at an order statistic has the variance p (1 - p) / (n + 2), where p is its mean."""
    return _squared_gap(law, row, theta) / (row.position * (1 - row.position))


def _right_tail_anderson_darling(law: Law, row: _Ranked, theta: Sequence[Array]) -> Array:
    log_cdf, log_sf = law.tails(row.log_time, *theta)
    return 2 * (jnp.exp(log_cdf) + (1 - row.position) * log_sf) - 0.5


def _anderson_darling(law: Law, row: _Ranked, theta: Sequence[Array]) -> Array:
    log_cdf, log_sf = law.tails(row.log_time, *theta)
    return 1 + 2 * (row.position * log_cdf + (1 - row.position) * log_sf)


def _log_spread(log_time: Floats) -> Any:
    """The log standard deviation. Dividing by it moves no optimum, and makes the tolerances free of units."""
    xp, largest = namespace(log_time), log_time[:, -1:]
    return largest + xp.log(xp.exp(log_time - largest).std(axis=1, keepdims=True).clip(min=1e-12))


def _plotting_positions(law: Law, log_time: Floats, event: Flags) -> _Ranked:
    spread = namespace(log_time).broadcast_to(_log_spread(log_time), log_time.shape)
    return _mean_ranks(law, log_time, event)._replace(log_spread=spread)


def _percentile(law: Law, row: _Ranked, theta: Sequence[Array]) -> Array:
    assert row.log_spread is not None
    fitted = law.log_quantile(jnp.log(row.position), jnp.log1p(-row.position), *theta, guess=row.log_time)
    return -((jnp.exp(fitted - row.log_spread) - jnp.exp(row.log_time - row.log_spread)) ** 2)


class _Moments(NamedTuple):
    order: Array
    moment: Array
    weight: Array
    log_spread: Array


def _sample_l_moments(law: Law, log_time: Floats, event: Flags) -> _Moments:
    xp, n, log_spread = namespace(log_time), log_time.shape[1], _log_spread(log_time)
    # The weights of the order statistics are the discrete Legendre polynomials, by their recurrence.
    centred = 2.0 * np.arange(n) - (n - 1)
    weights = [np.zeros(n), np.ones(n)]
    for r in range(len(law.names) - 1):
        rest = max(n - 1 - r, 1)
        weights.append(((2 * r + 1) * centred * weights[-1] - r * (n + r) * weights[-2]) / ((r + 1) * rest))
    moments = xp.sum(xp.exp(log_time - log_spread)[:, None] * np.array(weights[1:]), axis=2) / n
    return _Moments(*xp.broadcast_arrays(np.arange(len(law.names)), moments, 1.0, log_spread))


def _l_moment(law: Law, row: _Moments, theta: Sequence[Array]) -> Array:
    # The far nodes carry the mean of a heavy tail. A law that cannot be evaluated there loses only them.
    rule = probability_rule(nodes=145, reach=6.0)
    legendre = np.polynomial.legendre.legvander(2 * np.exp(rule.log_cdf) - 1, len(law.names) - 1).T
    dtype = row.moment.dtype
    log_cdf, log_sf = jnp.asarray(rule.log_cdf, dtype), jnp.asarray(rule.log_sf, dtype)
    log_quantile = jax.vmap(lambda lower, upper: law.log_quantile(lower, upper, *theta))(log_cdf, log_sf)
    known = jnp.isfinite(log_quantile) | (jnp.minimum(log_cdf, log_sf) > -25)
    log_weights = jnp.asarray(np.log(rule.weights), dtype)
    mass = jnp.where(known, jnp.exp(log_quantile + log_weights - row.log_spread), 0.0)
    # When the last node still matters, the mean is infinite or out of the rule's reach.
    settled = mass[jnp.max(jnp.where(known, jnp.arange(known.size), 0))] <= 1e-7 * jnp.sum(mass)
    moment = jnp.sum(jnp.asarray(legendre, dtype)[row.order] * mass)
    return -(jnp.where(settled, moment - row.moment, jnp.nan) ** 2)


def _spacings(law: Law, log_time: Floats, event: Flags) -> Rows:
    """The gaps between neighbouring failures as interval-censored rows. A censored row stays as it is.

    A tie is an exact row: it gives its density. Beside an end of the support that moves, a density can be
    infinite, so ties on the outermost failure there repeat the outermost gap.
    """
    xp, edge = namespace(log_time), np.full((len(log_time), 1), np.inf)
    running_maximum = np.maximum.accumulate if xp is np else jax.lax.cummax
    latest = running_maximum(xp.where(event, log_time, -np.inf), axis=1)
    lower = xp.hstack([xp.where(event, xp.hstack([-edge, latest[:, :-1]]), log_time), latest[:, -1:]])
    upper = xp.hstack([xp.where(event, log_time, np.inf), edge])
    if movers(law).lower:
        lower = xp.where(upper == upper.min(axis=1, keepdims=True), -np.inf, lower)
    tied = lower == upper
    exact = tied & (lower < latest[:, -1:]) if movers(law).upper else tied
    return Rows(lower, exact, xp.ones_like(lower), xp.where(tied, np.inf, upper))


ESTIMATORS = {
    "mle": Criterion("maximum likelihood", log_likelihood),
    "cvm": Criterion("minimum Cramer-von Mises distance", _squared_gap, _midpoint_ranks),
    "percentile": Criterion("least squares on percentiles", _percentile, _plotting_positions),
    "lmoments": Criterion("the method of L-moments", _l_moment, _sample_l_moments),
    "ad": Criterion("minimum Anderson-Darling distance", _anderson_darling, _midpoint_ranks),
    "spacings": Criterion("maximum product of spacings", log_likelihood, _spacings),
    "ls": Criterion("least squares", _squared_gap, _mean_ranks),
    "wls": Criterion("weighted least squares", _weighted_squared_gap, _mean_ranks),
    "rad": Criterion(
        "minimum right-tail Anderson-Darling distance", _right_tail_anderson_darling, _midpoint_ranks
    ),
}
MLE, L_MOMENTS = ESTIMATORS["mle"], ESTIMATORS["lmoments"]


def criterion_of(method: object, law: Law | None = None, n: int = 0) -> Criterion:
    """A user's own can be run only once it is given the `law` and the size of the samples."""
    if isinstance(method, OwnMethod):
        return method.criterion(law, n)
    if not isinstance(method, str) or method not in ESTIMATORS:
        raise unknown_name("method", method, ESTIMATORS)
    return ESTIMATORS[method]


def lacks_of(method: str) -> Lacks:
    """What its estimates do not offer to an interval."""
    likelihood = {} if method == "mle" else {Need.LIKELIHOOD: f'this fit used "{method}"'}
    return likelihood | (
        {} if criterion_of(method).is_likelihood else {Need.ERRORS: f'"{method}" gives none'}
    )


def require_method(method: str, lacks: Lacks) -> None:
    require(f'The method "{method}"', criterion_of(method).needs, lacks)
