"""Estimates for a block of samples: what batches, studies and bootstraps all call.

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
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._lawful import needs_check, no_laws
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.climb import NEWTON_STEPS, follow
from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.estimation._local.kernels import (
    Endpoints,
    KernelSpec,
    Lanes,
    Optimizer,
    bulk_of,
    kernel_spec,
    lanes_from,
)
from jaxsurv.estimation._local.problem import joined, put, take
from jaxsurv.estimation._local.whole import rescaled
from jaxsurv.estimation._needs import CENSORED, unmet
from jaxsurv.estimation._search.covariates import solver_for
from jaxsurv.estimation._search.verdict import status_at
from jaxsurv.estimation._status import Status
from jaxsurv.models._law import Law
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._batching import chunk_size, each_lane, padded, padded_length, select
from jaxsurv.numerics._compile import is_traced, kernel, namespace, placed
from jaxsurv.numerics._devices import Room, left_to_the_host
from jaxsurv.numerics._precision import AnyArray, Floats
from jaxsurv.numerics._tuning import ACCELERATOR, tuning
from jaxsurv.optim._valley import AWAY

UNSETTLED = len(Status)
"""In place of a status: the climb found no plain maximum, and the host has yet to search."""
_MOST_GAIN_OF_A_LIKELIHOOD, _MOST_GAIN = 30.0, 5.0
"""From the truth, hardly any sample gains this much. The other criteria are on a smaller scale."""
_NO_SLOPE = 1e-6
_EFFORT_OF_A_PARAMETER = 3


class Estimates(NamedTuple):
    """One entry a sample. Where there is no maximum, the numbers are NaN."""

    theta: AnyArray
    loglik: AnyArray
    status: AnyArray
    free: AnyArray
    """False for a parameter on its bound."""
    se: AnyArray
    second_pass: AnyArray
    heading: AnyArray
    """For a fit that ran away, 1 or -1 for each coordinate that did. It is 0 where the host has searched."""
    cov: AnyArray | None = None


class Estimator(NamedTuple):
    """What is fitted and how. `n` is set only for a criterion that is compiled for each sample size."""

    family: Family
    criterion: Criterion = MLE
    n: int | None = None
    optimizer: Optimizer = None
    seed: int = 0
    with_cov: bool = False
    """Whether the whole covariance matrix is wanted, beside the standard errors."""

    @classmethod
    def of(cls, family: Family, method: str, n: int) -> "Estimator":
        criterion = criterion_of(method, family.law, n)
        return cls(family, criterion, n if criterion.prepare else None)

    @property
    def bulk(self) -> float:
        return bulk_of(self.family, self.criterion)

    @property
    def effort(self) -> float:
        """Its work on the quick route, over that for two parameters. Each one more brings longer ridges."""
        return float(_EFFORT_OF_A_PARAMETER ** max(self.family.own - 2, 0))


def estimates(estimator: Estimator, samples: Data, start: AnyArray | None, wanted: AnyArray) -> Estimates:
    """Fit the wanted samples, from `start` (one vector, or one a sample) or with None by the search."""
    family, criterion, n, optimizer, _, with_cov = estimator
    if criterion.solve:
        return _completed(estimator, samples, _solved(family, criterion, n, with_cov, samples, wanted))
    if start is None:
        found = _settled(estimator, samples, None, _unsearched(family, criterion, with_cov, samples, wanted))
        return _completed(estimator, samples, found)
    start = namespace(start).broadcast_to(start, (wanted.size, len(family.law.names)))
    prepared, lanes, valid = _begun(family, criterion, n, samples, start, wanted)
    data = samples._replace(rows=prepared or samples.rows)
    spec = kernel_spec(family, criterion, data.rows.weight.shape[1], batch=True)
    found = _judged(spec, with_cov, *follow(spec, optimizer, data, lanes, valid), lanes.x, valid)
    if not is_traced(found.status):
        found = _settled(estimator, samples, start, found)
    return _completed(estimator, samples, found)


def _valid(family: Family, criterion: Criterion, samples: Data, wanted: Array) -> Array:
    enough = jnp.sum(samples.rows.failed, axis=1) >= (samples.n if unmet(criterion.needs, CENSORED) else 1)
    enough &= family.has_failures(samples.rows, samples.design).all(axis=1)
    enough &= samples.n >= (family.own if criterion.prepare else 1)
    return jnp.logical_and(wanted & enough, jnp.isfinite(jnp.sum(samples.rows.last_seen, axis=1)))


@functools.partial(kernel, static_argnames=("family", "criterion", "n"))
def _begun(
    family: Family, criterion: Criterion, n: int | None, samples: Data, start: Array, wanted: Array
) -> tuple[Any, Lanes, Array]:
    """The criterion's own rows, if it has any, the lanes, and which can be fitted."""
    rows, law = None, family.law
    if criterion.prepare:
        rows = criterion.rows(law, samples.rows.log_time[:, :n], samples.rows.event[:, :n])
        count = rows.weight.shape[1]
        spare = 0 if criterion is L_MOMENTS else padded_length(count, batch=True) - count
        weight = jnp.pad(rows.weight, ((0, 0), (0, spare)))
        rows = jax.tree.map(lambda column: _with_last_repeated(column, spare), rows)._replace(weight=weight)
        rows = rescaled(criterion, law, rows, start[:, None], wanted) if criterion.whole else rows
    lanes = lanes_from(Coordinates(law.constraints.values()), start)
    return rows, lanes, _valid(family, criterion, samples, wanted)


def _with_last_repeated(column: Array, spare: int) -> Array:
    """The mode "edge" of `jnp.pad` has no quick route, and would have the kernel compiled."""
    return jnp.hstack([column, jnp.broadcast_to(column[:, -1:], (len(column), spare))])


def _blank(family: Family, with_cov: bool, valid: Array) -> Estimates:
    shape = valid.size, len(family.law.names)
    status = jnp.where(valid, UNSETTLED, int(Status.INVALID_DATA)).astype(np.int8)
    theta, loglik, se = (jnp.full(part, np.nan) for part in (shape, valid.size, shape))
    cov = jnp.full((*shape, shape[1]), np.nan) if with_cov else None
    free, heading = jnp.ones(shape, bool), jnp.zeros(shape, np.int8)
    return Estimates(theta, loglik, status, free, se, jnp.zeros(valid.size, bool), heading, cov)


@functools.partial(kernel, static_argnames=("family", "criterion", "with_cov"))
def _unsearched(
    family: Family, criterion: Criterion, with_cov: bool, samples: Data, wanted: Array
) -> Estimates:
    return _blank(family, with_cov, _valid(family, criterion, samples, wanted))


@functools.partial(kernel, static_argnames=("family", "criterion", "n", "with_cov"))
def _solved(
    family: Family, criterion: Criterion, n: int, with_cov: bool, samples: Data, wanted: Array
) -> Estimates:
    """By a closed form. A value outside its range is no estimate."""
    assert criterion.solve is not None
    valid, ranges = _valid(family, criterion, samples, wanted), family.law.constraints.values()
    rows = criterion.rows(family.law, samples.rows.log_time[:, :n], samples.rows.event[:, :n])
    theta = each_lane(criterion.solve, chunk_size(max(n, 32)), valid, *rows[:2])
    ends, closed = (
        np.array([[getattr(c, f"{kind}{end}") for c in ranges] for end in ("lower", "upper")])
        for kind in ("", "closed_")
    )
    free = (theta > ends[0]) & (theta < ends[1])
    sound = jnp.all(free | jnp.any(closed & (theta[:, None] == ends), axis=1), axis=1) & jnp.isfinite(
        theta
    ).all(axis=1)
    status = jnp.where(free.all(axis=1), int(Status.CONVERGED), int(Status.BOUNDARY))
    status = jnp.where(valid, jnp.where(sound, status, int(Status.NOT_CONVERGED)), int(Status.INVALID_DATA))
    blank = _blank(family, with_cov, valid)._replace(status=status.astype(np.int8))
    result: Estimates = select(valid & sound, blank._replace(theta=theta, free=free), blank)
    return result


@functools.partial(kernel, static_argnames=("spec", "with_cov"))
def _judged(
    spec: KernelSpec, with_cov: bool, points: Endpoints, sufficed: Array, origin: Array, valid: Array
) -> Estimates:
    status = _verdict(spec, points, origin)
    found = _reported(spec, with_cov, points, status, ~sufficed | ~points.well_conditioned)
    settled = valid & (status != UNSETTLED)
    if spec.law.ordered:
        # The host puts the parts of a mixture back in their order.
        in_order = jnp.stack(jax.vmap(spec.law.ordered)(*found.theta.T), axis=1) == found.theta
        settled &= jnp.all(in_order, axis=1) | ~points.well_conditioned
    result: Estimates = select(settled, found, _blank(spec.family, with_cov, valid))
    return result


def _verdict(spec: KernelSpec, points: Endpoints, origin: Array) -> Array:
    """The status of each lane that was followed from `origin`, or `UNSETTLED` for a doubt."""
    # From a start that does not suit the sample, a failure says little about its maximum.
    assert points.climbed is not None
    suited = points.climbed < (_MOST_GAIN_OF_A_LIKELIHOOD if spec.criterion.is_likelihood else _MOST_GAIN)
    runs_away = jnp.any(points.heading != 0, axis=1)
    # One that stalls near its start, on a flat ridge, or perhaps short of a wall needs a search.
    has_walls = movers(spec.law).either or spec.coordinates.is_restricted.any()
    lost = (jnp.max(jnp.abs(points.x - origin), axis=1) > AWAY) & (not has_walls)
    lost &= (jnp.max(jnp.abs(points.gradient), axis=1) > _NO_SLOPE) | (points.steps > NEWTON_STEPS)
    failure = jnp.where(runs_away, int(Status.NO_FINITE_MAXIMUM), int(Status.NOT_CONVERGED))
    failure = jnp.where(suited & (runs_away | lost), failure, UNSETTLED)
    return jnp.where(points.well_conditioned, status_at(spec.criterion, points), failure)


def _reported(
    spec: KernelSpec, with_cov: bool, points: Endpoints, status: AnyArray, second_pass: AnyArray
) -> Estimates:
    xp = namespace(points.x)
    reported = status <= int(Status.NOT_IDENTIFIED)
    theta = xp.where(reported[:, None], spec.coordinates.parameters(points.x, points.anchors), np.nan)
    se = xp.where(reported[:, None], errors(spec, points), np.nan)
    loglik, free = xp.where(reported, points.value, np.nan), points.free | ~reported[:, None]
    cov = covariances(spec, points) if with_cov else None
    heading = xp.zeros(theta.shape, np.int8)
    if points.heading is not None:
        heading = (points.heading * ~points.well_conditioned[:, None]).astype(np.int8)
    return Estimates(theta, loglik, status.astype(np.int8), free, se, second_pass, heading, cov)


def covariances(spec: KernelSpec, points: Endpoints) -> Any:
    """The inverse information in the parameters: 0 for one on its bound, and NaN along a ridge."""
    slopes = spec.coordinates.slopes(points.x, points.anchors)
    with np.errstate(all="ignore"):
        return (
            points.inverse
            * slopes[:, None]
            * slopes[:, :, None]
            * (1.0 if spec.criterion.is_likelihood else np.nan)
        )


def errors(spec: KernelSpec, points: Endpoints) -> Any:
    """Standard errors: NaN on a bound, along a ridge, and for a criterion that is not a likelihood."""
    xp, slopes = namespace(points.x), spec.coordinates.slopes(points.x, points.anchors)
    with np.errstate(all="ignore"):
        se = xp.abs(slopes) * xp.sqrt(xp.diagonal(points.inverse, axis1=1, axis2=2))
    return xp.where(points.free & spec.criterion.is_likelihood, se, np.nan)


def _settled(estimator: Estimator, samples: Data, start: AnyArray | None, found: Estimates) -> Estimates:
    """`found`, after the host has searched each sample that is `UNSETTLED`."""
    which, n = np.flatnonzero(np.asarray(found.status) == UNSETTLED), int(samples.n)
    if not which.size:
        return found
    family, criterion, _, optimizer, seed, with_cov = estimator
    rows = jax.tree.map(lambda column: np.asarray(column)[which, :n], samples.rows)
    data = Data(rows, n, jax.tree.map(lambda design: np.asarray(design)[:n], samples.design))
    solver = solver_for(family)(family, criterion, data, batch=True, optimizer=optimizer, seed=seed)
    optima = solver.from_scratch() if start is None else solver.from_start(np.asarray(start)[which])
    found = Estimates(*jax.tree.map(np.array, found))
    put(found, which, _reported(solver.problem.spec, with_cov, *optima))
    return found


def _completed(estimator: Estimator, samples: Data, found: Estimates) -> Estimates:
    """The steps after the estimates. One that is no law keeps only its status."""
    if needs_check(estimator.family):
        found = _lawful(estimator.family, samples, found)
    if estimator.criterion is MLE:
        return found
    return found._replace(loglik=_log_likelihoods(estimator.family.law, samples.rows, found.theta))


@functools.partial(kernel, static_argnames="family")
def _lawful(family: Family, samples: Data, found: Estimates) -> Estimates:
    faulty = no_laws(
        family, samples._replace(rows=samples.rows._replace(log_time=samples.rows.last_seen)), found.theta
    )
    status = jnp.full_like(found.status, int(Status.INVALID_LAW))
    blank = _blank(family, found.cov is not None, faulty)._replace(status=status)
    result: Estimates = select(faulty, blank, found)
    return result


@functools.partial(kernel, static_argnames="law")
def _log_likelihoods(law: Law, rows: Rows, theta: Array) -> Array:
    def total(rows: Rows, at: Array) -> Array:
        return jnp.sum(jax.vmap(lambda row: log_likelihood(law, row, tuple(at)))(rows), where=rows.weight)

    known, chunk = ~jnp.isnan(theta[:, 0]), chunk_size(rows.event.shape[1])
    return jnp.where(known, each_lane(total, chunk, known, rows, theta), np.nan)


@functools.partial(kernel, static_argnames="estimator")
def _as_one_program(estimator: Estimator, samples: Data, start: Array, used: Array) -> Estimates:
    return estimates(estimator, samples, start, jnp.arange(len(start)) < used)


def estimate_block(
    estimator: Estimator,
    log_time: AnyArray,
    event: AnyArray,
    start: Floats | None,
    design: AnyArray | None = None,
    room: Room | None = None,
    **more: AnyArray,
) -> Estimates:
    """`estimates` for samples on the host, one a row. Calls that share a `room` learn what fits in it."""
    total, n = log_time.shape
    if estimator.criterion.prepare:
        order = np.lexsort((~event, log_time))
        log_time, event = np.take_along_axis(log_time, order, 1), np.take_along_axis(event, order, 1)

    def fitted(first: int, count: int, lanes: int) -> Estimates:
        part, size = slice(first, first + count), len(estimator.family.law.names)
        samples = Data.of_units(
            log_time[part],
            event[part],
            design,
            lanes,
            **{name: column[part] for name, column in more.items()},
        )
        own = None if start is None else padded(np.broadcast_to(start, (total, size))[part], (lanes, size))
        if own is None or tuning() != ACCELERATOR:
            on_device = samples._replace(rows=placed(samples.rows))
            found = estimates(estimator, on_device, own, np.arange(lanes) < count)
        else:
            found = _as_one_program(estimator._replace(seed=0), samples, own, count)
            if left := np.count_nonzero(np.asarray(found.status) == UNSETTLED):
                with left_to_the_host(int(left) * n):
                    found = _settled(estimator, samples, own, found)
                found = _completed(estimator, samples, found)
        on_host: Estimates = jax.device_get(found)
        return take(on_host, slice(count))

    room = room or Room(padded_length(n, batch=True), estimator.bulk)
    return joined(*room.run(fitted, 0, total))
