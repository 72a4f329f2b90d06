"""Estimates for a block of right-censored samples: what batches, studies and bootstraps all call.

`estimates` is a chain of kernels that leaves its arrays on the device, so it can also be traced as part of
one larger program. Only a sample in doubt, or with no start, is taken to the host.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._criteria import L_MOMENTS, MLE, Criterion, criterion_of
from jaxsurv.estimation._lawful import needs_check, no_laws
from jaxsurv.estimation._likelihood import Rows, log_likelihood
from jaxsurv.estimation._linked import Linked, own_size
from jaxsurv.estimation._local.climb import NEWTON_STEPS, follow
from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.estimation._local.kernels import Endpoints, KernelSpec, Lanes, bulk_of, kernel_spec, lanes_from
from jaxsurv.estimation._local.problem import Problem, joined, put, take
from jaxsurv.estimation._search.covariates import LinkedSolver
from jaxsurv.estimation._search.solver import Optimizer, Solver
from jaxsurv.estimation._search.verdict import status_at
from jaxsurv.estimation._status import Status
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._batching import chunk_size, each_lane, padded, padded_length, select
from jaxsurv.numerics._compile import is_traced, kernel, namespace, placed
from jaxsurv.numerics._devices import Room, left_to_the_host
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._tuning import ACCELERATOR, tuning
from jaxsurv.optim._valley import AWAY

UNSETTLED = len(Status)
"""In place of a status: the climb found no plain maximum, and the host has yet to search."""
_MOST_GAIN_OF_A_LIKELIHOOD, _MOST_GAIN = 30.0, 5.0
"""From the truth, hardly any sample gains this much. The other criteria are on a smaller scale."""
_NO_SLOPE = 1e-6
_EFFORT_OF_A_PARAMETER = 3


class SampleBlock(NamedTuple):
    """One sample of `n` units a row. Beyond those, a row repeats its last time, with no failure."""

    log_time: Any
    event: Any
    n: Any
    design: Any = None
    """A regression's columns, which all its samples share. Their units then stay in its order."""


class Estimates(NamedTuple):
    """One entry a sample. Where there is no maximum, the numbers are NaN."""

    theta: Any
    loglik: Any
    status: Any
    free: Any
    """False for a parameter on its bound."""
    se: Any
    second_pass: Any
    cov: Any = None
    """For a regression, whose coefficients are reported in other terms, the whole covariance matrix."""
    heading: Any = None
    """For a fit that ran away, 1 or -1 for each coordinate that did. It is 0 where the host has searched."""


class Estimator(NamedTuple):
    """What is fitted and how. `n` is set only for a criterion that is compiled for each sample size."""

    law: Law
    criterion: Criterion
    n: int | None
    optimizer: Optimizer = None
    seed: int = 0

    @classmethod
    def of(cls, law: Law, method: str, n: int, optimizer: Optimizer = None, seed: int = 0) -> "Estimator":
        criterion = criterion_of(method)
        return cls(law, criterion, n if criterion.prepare else None, optimizer, seed)

    @property
    def bulk(self) -> float:
        return bulk_of(self.law, self.criterion)

    @property
    def effort(self) -> float:
        """Its work on the quick route, over that for two parameters. Each one more brings longer ridges."""
        return float(_EFFORT_OF_A_PARAMETER ** max(own_size(self.law) - 2, 0))


def estimates(estimator: Estimator, samples: SampleBlock, start: Any, wanted: Any) -> Estimates:
    """Fit the wanted samples, from `start` (one vector, or one a sample) or with None by the search."""
    law, criterion, n = estimator[:3]
    if start is None:
        found = _settled(estimator, samples, None, _unsearched(law, criterion, samples, wanted))
        return _completed(estimator, samples, found)
    start = namespace(start).broadcast_to(start, (wanted.size, len(law.names)))
    rows, lanes, valid = _begun(law, criterion, n, samples, start, wanted)
    if criterion.prepare is None:
        rows = Rows(samples.log_time, samples.event, rows)
    spec = kernel_spec(law, criterion, rows.weight.shape[1], batch=True)
    found = _judged(
        spec, *follow(spec, estimator.optimizer, rows, lanes, valid, samples.design), lanes.x, valid
    )
    if not is_traced(found.status):
        found = _settled(estimator, samples, start, found)
    return _completed(estimator, samples, found)


def _valid(law: Law, criterion: Criterion, samples: SampleBlock, wanted: Array) -> Any:
    failures = jnp.sum(samples.event, axis=1)
    enough = (failures >= (samples.n if criterion.needs_complete_data else 1)) & (
        samples.n >= (len(law.names) if criterion.prepare else 1)
    )
    return wanted & enough & jnp.isfinite(jnp.sum(samples.log_time, axis=1))


@functools.partial(kernel, static_argnames=("law", "criterion", "n"))
def _begun(
    law: Law, criterion: Criterion, n: int | None, samples: SampleBlock, start: Array, wanted: Array
) -> tuple[Any, Lanes, Array]:
    """The criterion's rows (for the likelihood, only their weights), the lanes, and which can be fitted."""
    shape = samples.event.shape
    rows: Any = jnp.broadcast_to(jnp.arange(shape[1]) < samples.n, shape)
    if criterion.prepare:
        rows = criterion.prepare(law, samples.log_time[:, :n], samples.event[:, :n])
        count = rows.weight.shape[1]
        spare = (0, 0), (0, 0 if criterion is L_MOMENTS else padded_length(count, batch=True) - count)
        weight = jnp.pad(rows.weight, spare)
        rows = jax.tree.map(lambda column: jnp.pad(column, spare, "edge"), rows)._replace(weight=weight)
    lanes = lanes_from(Coordinates(law.constraints.values()), start)
    return rows, lanes, _valid(law, criterion, samples, wanted)


def _blank(law: Law, valid: Any) -> Estimates:
    xp, shape = namespace(valid), (valid.size, len(law.names))
    status = xp.where(valid, UNSETTLED, int(Status.INVALID_DATA)).astype(np.int8)
    theta, loglik, se = (xp.full(part, np.nan) for part in (shape, valid.size, shape))
    cov = xp.full((*shape, shape[1]), np.nan) if isinstance(law, Linked) else None
    free, heading = xp.ones(shape, bool), xp.zeros(shape, np.int8)
    return Estimates(theta, loglik, status, free, se, xp.zeros(valid.size, bool), cov, heading)


@functools.partial(kernel, static_argnames=("law", "criterion"))
def _unsearched(law: Law, criterion: Criterion, samples: SampleBlock, wanted: Array) -> Estimates:
    return _blank(law, _valid(law, criterion, samples, wanted))


@functools.partial(kernel, static_argnames="spec")
def _judged(spec: KernelSpec, points: Endpoints, sufficed: Array, origin: Array, valid: Array) -> Estimates:
    status = _verdict(spec, points, origin)
    found = _reported(spec, points, status, ~sufficed | ~points.well_conditioned)
    settled = valid & (status != UNSETTLED)
    if spec.law.ordered:
        # The host puts the parts of a mixture back in their order.
        in_order = jnp.stack(jax.vmap(spec.law.ordered)(*found.theta.T), axis=1) == found.theta
        settled &= jnp.all(in_order, axis=1) | ~points.well_conditioned
    result: Estimates = select(settled, found, _blank(spec.law, valid))
    return result


def _verdict(spec: KernelSpec, points: Endpoints, origin: Array) -> Array:
    """The status of each lane that was followed from `origin`, or `UNSETTLED` for a doubt."""
    # From a start that does not suit the sample, a failure says little about its maximum.
    suited = points.climbed < (_MOST_GAIN_OF_A_LIKELIHOOD if spec.criterion.is_likelihood else _MOST_GAIN)
    runs_away = jnp.any(points.heading != 0, axis=1)
    # One that stalls near its start, on a flat ridge, or perhaps short of a wall needs a search.
    has_walls = movers(spec.law).either or spec.coordinates.is_restricted.any()
    lost = (jnp.max(jnp.abs(points.x - origin), axis=1) > AWAY) & (not has_walls)
    lost &= (jnp.max(jnp.abs(points.gradient), axis=1) > _NO_SLOPE) | (points.steps > NEWTON_STEPS)
    failure = jnp.where(runs_away, int(Status.NO_FINITE_MAXIMUM), int(Status.NOT_CONVERGED))
    failure = jnp.where(suited & (runs_away | lost), failure, UNSETTLED)
    return jnp.where(points.well_conditioned, status_at(spec, points), failure)


def _reported(problem: KernelSpec | Problem, points: Endpoints, status: Any, second_pass: Any) -> Estimates:
    xp = namespace(points.x)
    reported = status <= int(Status.NOT_IDENTIFIED)
    theta, se = (
        xp.where(reported[:, None], values, np.nan)
        for values in (problem.coordinates.parameters(points.x, points.anchors), errors(problem, points))
    )
    loglik, free = xp.where(reported, points.value, np.nan), points.free | ~reported[:, None]
    cov = covariances(problem, points) if isinstance(problem.law, Linked) else None
    heading = (
        xp.zeros(theta.shape)
        if points.heading is None
        else points.heading * ~points.well_conditioned[:, None]
    )
    return Estimates(
        theta, loglik, status.astype(np.int8), free, se, second_pass, cov, heading.astype(np.int8)
    )


def covariances(problem: KernelSpec | Problem, points: Endpoints) -> Any:
    """The inverse information in the parameters: 0 for one on its bound, and NaN along a ridge."""
    slopes = problem.coordinates.slopes(points.x, points.anchors)
    with np.errstate(all="ignore"):
        return points.inverse * slopes[:, None] * slopes[:, :, None]


def errors(problem: KernelSpec | Problem, points: Endpoints) -> Any:
    """Standard errors: NaN on a bound, along a ridge, and for a criterion that is not a likelihood."""
    xp, slopes = namespace(points.x), problem.coordinates.slopes(points.x, points.anchors)
    with np.errstate(all="ignore"):
        se = xp.abs(slopes) * xp.sqrt(xp.diagonal(points.inverse, axis1=1, axis2=2))
    return xp.where(points.free & problem.criterion.is_likelihood, se, np.nan)


def _settled(estimator: Estimator, samples: SampleBlock, start: Any, found: Estimates) -> Estimates:
    """`found`, after the host has searched each sample that is `UNSETTLED`."""
    which = np.flatnonzero(np.asarray(found.status) == UNSETTLED)
    if not which.size:
        return found
    log_time, event = (np.asarray(column)[which, : int(samples.n)] for column in samples[:2])
    rows = Rows(log_time, event, np.broadcast_to(True, event.shape))
    law, criterion, _, optimizer, seed = estimator
    if isinstance(law, Linked):
        solver: Solver = LinkedSolver(law, rows, np.asarray(samples.design)[: int(samples.n)], batch=True)
    else:
        solver = Solver(law, criterion, rows, batch=True, optimizer=optimizer, seed=seed)
    optima = solver.from_scratch() if start is None else solver.from_start(np.asarray(start)[which])
    found = Estimates(*jax.tree.map(np.array, found))
    put(found, which, _reported(solver.problem, *optima))
    return found


def _completed(estimator: Estimator, samples: SampleBlock, found: Estimates) -> Estimates:
    """The steps after the estimates. One that is no law keeps only its status."""
    if needs_check(estimator.law):
        found = _lawful(estimator.law, samples, found)
    return _with_loglik(estimator, samples, found)


@functools.partial(kernel, static_argnames="law")
def _lawful(law: Law, samples: SampleBlock, found: Estimates) -> Estimates:
    faulty = no_laws(law, samples.log_time, samples.n, samples.design, found.theta)
    blank = _blank(law, faulty)._replace(status=jnp.full_like(found.status, int(Status.INVALID_LAW)))
    result: Estimates = select(faulty, blank, found)
    return result


def _with_loglik(estimator: Estimator, samples: SampleBlock, found: Estimates) -> Estimates:
    if estimator.criterion is MLE:
        return found
    return found._replace(loglik=_log_likelihoods(estimator.law, samples, found.theta))


@functools.partial(kernel, static_argnames="law")
def _log_likelihoods(law: Law, samples: SampleBlock, theta: Array) -> Array:
    def total(log_time: Array, event: Array, at: Array) -> Array:
        real = jnp.arange(event.size) < samples.n
        terms = jax.vmap(lambda row: log_likelihood(law, row, tuple(at)))(Rows(log_time, event, real))
        return jnp.sum(terms, where=real)

    known, chunk = ~jnp.isnan(theta[:, 0]), chunk_size(samples.event.shape[1])
    return jnp.where(known, each_lane(total, chunk, known, samples.log_time, samples.event, theta), np.nan)


@functools.partial(kernel, static_argnames="estimator")
def _as_one_program(estimator: Estimator, samples: SampleBlock, start: Array, used: Array) -> Estimates:
    return estimates(estimator, samples, start, jnp.arange(len(start)) < used)


def estimate_block(
    law: Law,
    log_time: Floats,
    event: Flags,
    *,
    start: Floats | None,
    method: str = "mle",
    optimizer: Optimizer = None,
    seed: int = 0,
    room: Room | None = None,
) -> Estimates:
    """`estimates` for samples on the host, one a row. Calls that share a `room` learn what fits in it."""
    total, n = log_time.shape
    estimator, length = Estimator.of(law, method, n, optimizer, seed), padded_length(n, batch=True)
    if estimator.criterion.prepare:
        order = np.lexsort((~event, log_time))
        log_time, event = np.take_along_axis(log_time, order, 1), np.take_along_axis(event, order, 1)

    def fitted(first: int, count: int, lanes: int) -> Estimates:
        part, size = slice(first, first + count), len(law.names)
        samples = SampleBlock(
            padded(log_time[part], (lanes, length)), padded(event[part], (lanes, length)), n
        )
        samples.event[:count, n:] = False
        own = None if start is None else padded(np.broadcast_to(start, (total, size))[part], (lanes, size))
        if own is None or tuning() != ACCELERATOR:
            on_device = SampleBlock._make([*placed(samples[:2]), n, None])
            found = estimates(estimator, on_device, own, np.arange(lanes) < count)
        else:
            found = _as_one_program(estimator._replace(seed=0), samples, own, count)
            if left := np.count_nonzero(np.asarray(found.status) == UNSETTLED):
                with left_to_the_host(left * n):
                    found = _settled(estimator, samples, own, found)
                found = _completed(estimator, samples, found)
        result: Estimates = take(jax.device_get(found), slice(count))
        return result

    result: Estimates = joined(*(room or Room(length, estimator.bulk)).run(fitted, 0, total))
    return result
