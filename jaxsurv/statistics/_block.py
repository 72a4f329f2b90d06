"""A test on a block of samples, or on one with its details."""

import functools
from collections import OrderedDict
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._block import Estimates, SampleBlock
from jaxsurv.estimation._linked import Linked
from jaxsurv.estimation._local.chained import padded_design
from jaxsurv.estimation._status import Status
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import chunk_size, each_lane, padded, padded_length
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._devices import slot_given_up
from jaxsurv.numerics._precision import Flags, Floats, in_float64
from jaxsurv.statistics._base import Block, Case, CompiledTest, Details, Outcome, Test
from jaxsurv.statistics._chi_square import ChiSquareTest, chi_square_tail
from jaxsurv.statistics._covariates import NODES


class Fits(NamedTuple):
    """The part of a block's estimates that a test reads."""

    theta: Any
    free: Any
    status: Any

    @classmethod
    def of(cls, found: Estimates) -> "Fits":
        return cls(found.theta, found.free, found.status)

    @classmethod
    def given(cls, theta: Any, wanted: Any) -> "Fits":
        """Parameters that no optimiser found."""
        xp = namespace(theta, wanted)
        known = wanted & xp.isfinite(theta).all(axis=1)
        status = xp.where(known, int(Status.CONVERGED), int(Status.INVALID_DATA)).astype(np.int8)
        return cls(theta, xp.ones(theta.shape, bool), status)

    @property
    def usable(self) -> Any:
        return self.status <= int(Status.LOCAL_MAXIMUM)


def statistics(test: Test, law: Law, fits: Fits, samples: SampleBlock, failures: Any) -> tuple[Any, Any]:
    """The statistic and the asymptotic p-value of each sample; NaN where there is none.

    `test` has been `_sized`. As on real data, its cells follow `failures`, and too few leave it undefined.
    """
    if isinstance(test, CompiledTest):
        found: tuple[Array, Array] = _statistics(test, law, fits, samples, failures)
        return found
    fits, (log_time, event, n), failures = jax.device_get((fits, samples[:3], failures))
    statistic, pvalue = np.full((2, len(failures)), np.nan)
    if (rows := fits.usable & test._limits(len(law.names)).allow(n, failures)).any():
        block = Block(law, fits.theta[rows], fits.free[rows], log_time[rows, :n], event[rows, :n])
        with np.errstate(all="ignore"), slot_given_up():
            statistic[rows] = test._evaluate(block).statistic
    return statistic, pvalue


@functools.partial(kernel, static_argnames=("test", "law"))
def _statistics(
    test: CompiledTest, law: Law, fits: Fits, samples: SampleBlock, failures: Array
) -> tuple[Array, Array]:
    def one(theta: Array, free: Array, log_time: Array, event: Array, failures: Array) -> tuple[Array, Array]:
        outcome = test._statistic(
            law, Case(theta, free, log_time, event, samples.n, failures, samples.design)
        )
        return outcome.statistic, _pvalue(test, outcome, event.size)

    wanted = fits.usable & test._limits(len(law.names)).allow(samples.n, failures)
    chunk = chunk_size(width_of(test, law, samples.event.shape[1]), scale=2)
    statistic, pvalue = each_lane(one, chunk, wanted, *fits[:2], *samples[:2], failures)
    return jnp.where(wanted, statistic, jnp.nan), jnp.where(wanted, pvalue, jnp.nan)


def width_of(test: CompiledTest, law: Law, length: int) -> int:
    """The length of the test's longest vector. In a regression each unit has its own nodes in each cell."""
    if isinstance(law, Linked) and isinstance(test, ChiSquareTest):
        return length * test._most_cells(length) * NODES
    return test._width(length)


def _pvalue(test: Any, outcome: Outcome, length: int) -> Array:
    if outcome.df is None:
        return jnp.full_like(outcome.statistic, jnp.nan)
    return chi_square_tail(outcome.statistic, outcome.df, test._most_cells(length))


@in_float64
def evaluate_one(
    test: Test, law: Law, theta: Floats, free: Flags, time: Floats, event: Flags, design: Any = None
) -> tuple[float, int | None, float, Details]:
    """(statistic, degrees of freedom, asymptotic p-value, details) of a prepared test on a sorted sample."""
    if not isinstance(test, CompiledTest):
        with np.errstate(all="ignore"):
            outcome = test._evaluate(Block(law, theta[None], free[None], np.log(time)[None], event[None]))
        return float(outcome.statistic[0]), None, np.nan, {}
    samples = sample_block(np.log(time), event)
    design = None if design is None else padded_design(design, samples.event.shape[1])
    case = Case(theta, free, samples.log_time[0], samples.event[0], len(time), int(event.sum()), design)
    (statistic, df), pvalue, found = jax.device_get(_one(test._sized(len(time)), law, case))
    details = {name: value.item() if value.ndim == 0 else np.array(value) for name, value in found.items()}
    df = None if df is None or np.isnan(statistic) else int(df)
    with np.errstate(all="ignore"):
        return float(statistic), df, float(pvalue), test._reported(details, law, case)


def sample_block(log_time: Floats, event: Flags) -> SampleBlock:
    """One sorted sample as a block."""
    n = len(event)
    shape = 1, padded_length(n, batch=True)
    return SampleBlock(
        padded(log_time[None], shape), padded(event[None], shape) & (np.arange(shape[1]) < n), n
    )


@functools.partial(kernel, static_argnames=("test", "law"))
def _one(test: CompiledTest, law: Law, case: Case) -> tuple[Outcome, Array, Any]:
    outcome = test._statistic(law, case)
    return outcome, _pvalue(test, outcome, case.event.size), OrderedDict(test._details(law, case))
