"""A test on a block of samples, or on one with its details."""

import functools
from collections import OrderedDict
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv.estimation._block import Estimates
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._status import Status
from jaxsurv.numerics._batching import chunk_size, each_lane
from jaxsurv.numerics._compile import kernel, namespace
from jaxsurv.numerics._devices import slot_given_up
from jaxsurv.numerics._precision import AnyArray, Flags, Floats, in_float64
from jaxsurv.statistics._base import Block, Case, CompiledTest, Details, Outcome, Test
from jaxsurv.statistics._chi_square import chi_square_tail


class Fits(NamedTuple):
    """The part of a block's estimates that a test reads."""

    theta: AnyArray
    free: AnyArray
    status: AnyArray

    @classmethod
    def of(cls, found: Estimates) -> "Fits":
        return cls(found.theta, found.free, found.status)

    @classmethod
    def given(cls, theta: AnyArray, wanted: AnyArray) -> "Fits":
        """Parameters that no optimiser found."""
        xp = namespace(theta, wanted)
        known = wanted & xp.isfinite(theta).all(axis=1)
        status = xp.where(known, int(Status.CONVERGED), int(Status.INVALID_DATA)).astype(np.int8)
        return cls(theta, xp.ones(theta.shape, bool), status)

    @property
    def usable(self) -> AnyArray:
        return self.status <= int(Status.LOCAL_MAXIMUM)


def statistics(test: Test, family: Family, fits: Fits, samples: Data, failures: Any) -> tuple[Any, Any]:
    """The statistic and the asymptotic p-value of each sample; NaN where there is none.

    `test` has been `_sized`. As on real data, its cells follow `failures`, and too few leave it undefined.
    """
    if isinstance(test, CompiledTest):
        found: tuple[Array, Array] = _statistics(test, family, fits, samples, failures)
        return found
    fits, (log_time, event), n, failures = jax.device_get((fits, samples.rows[:2], samples.n, failures))
    statistic, pvalue = np.full((2, len(failures)), np.nan)
    if (rows := fits.usable & test._scope(len(family.law.names)).allow(n, failures)).any():
        block = Block._make([family.row, *take(fits, rows)[:2], log_time[rows, :n], event[rows, :n]])
        with np.errstate(all="ignore"), slot_given_up():
            statistic[rows] = test._evaluate(block).statistic
    return statistic, pvalue


@functools.partial(kernel, static_argnames=("test", "family"))
def _statistics(
    test: CompiledTest, family: Family, fits: Fits, samples: Data, failures: Array
) -> tuple[Array, Array]:
    def one(theta: Array, free: Array, log_time: Array, event: Array, failures: Array) -> tuple[Array, Array]:
        case = Case(theta, free, log_time, event, samples.n, failures, samples.design)
        outcome = test._for(family)._statistic(family.row, case)
        return jnp.asarray(outcome.statistic), _pvalue(test, outcome, event.size)

    wanted = fits.usable & test._scope(len(family.law.names)).allow(samples.n, failures)
    chunk = chunk_size(test._for(family)._width(samples.rows.event.shape[1]), scale=2)
    statistic, pvalue = each_lane(one, chunk, wanted, *fits[:2], *samples.rows[:2], failures)
    return jnp.where(wanted, statistic, jnp.nan), jnp.where(wanted, pvalue, jnp.nan)


def _pvalue(test: Any, outcome: Outcome, length: int) -> Array:
    if outcome.df is None:
        return jnp.full_like(outcome.statistic, jnp.nan)
    return chi_square_tail(outcome.statistic, outcome.df, test._most_cells(length))


@in_float64
def evaluate_one(
    test: Test,
    family: Family,
    theta: Floats,
    free: Flags,
    time: Floats,
    event: Flags,
    design: Floats | None = None,
) -> tuple[float, int | None, float, Details]:
    """(statistic, degrees of freedom, asymptotic p-value, details) of a prepared test on a sorted sample."""
    if not isinstance(test, CompiledTest):
        block = Block(family.row, theta[None], free[None], np.log(time)[None], event[None])
        with np.errstate(all="ignore"):
            return float(test._evaluate(block).statistic[0]), None, np.nan, {}
    rows, n, columns = Data.of_units(np.log(time)[None], event[None], design)
    case = Case._make([theta, free, rows.log_time[0], rows.event[0], n, int(event.sum()), columns])
    (statistic, df), pvalue, found = jax.device_get(_one(test._sized(n), family, case))
    details = {name: value.item() if value.ndim == 0 else np.array(value) for name, value in found.items()}
    df = None if df is None or np.isnan(statistic) else int(df)
    with np.errstate(all="ignore"):
        return float(statistic), df, float(pvalue), test._for(family)._reported(details, family.row, case)


@functools.partial(kernel, static_argnames=("test", "family"))
def _one(test: CompiledTest, family: Family, case: Case) -> tuple[Outcome, Array, Any]:
    outcome = (form := test._for(family))._statistic(family.row, case)
    return outcome, _pvalue(test, outcome, case.event.size), OrderedDict(form._details(family.row, case))
