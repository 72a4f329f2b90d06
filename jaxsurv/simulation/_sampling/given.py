"""Censor the units of a real data set."""

from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.models._catalogue import get
from jaxsurv.numerics._batching import padded, padded_length
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import Floats
from jaxsurv.numerics._user_arrays import restored_times
from jaxsurv.simulation._sampling.censor import Rule, Seen, Units
from jaxsurv.simulation._sampling.draw import one_sample
from jaxsurv.simulation._sampling.lifetimes import Lifetimes, TabulatedLifetimes
from jaxsurv.simulation._sampling.quantiles import LOG_ODDS
from jaxsurv.simulation._sampling.streams import Streams


def censored_by(rule_for: Callable[[Lifetimes, int], Rule], about: str, data: Sample, seed: int) -> Sample:
    time, event = sorted_rows(data, "Censoring a data set")
    if data.cause is not None:
        raise DataError("A scheme cannot be applied to a sample with causes. Give its times alone.")
    if not event.all():
        raise DataError(
            f"A scheme is applied to complete data, and {np.sum(~event):,} of these are censored."
        )
    # The user's own order may matter to the user's own scheme.
    time, n = data.time if len(data) == len(time) else time, len(time)
    table = np.quantile(np.log(time), 1 / (1 + np.exp(-LOG_ODDS)), method="hazen")
    lifetimes = TabulatedLifetimes(get("exponential")(rate=1.0)._evaluator, 0.0, table)
    log_life = padded(np.log(time)[None], (1, padded_length(n, batch=True)))[0]
    seen = _applied(rule_for(lifetimes, n), log_life, Streams(np.uint64(seed), n, 0, np.zeros((), int)))
    log_time, event, log_upper = jax.tree.map(lambda column: np.asarray(column)[:n], seen[:3])
    lower = _as_given(log_time, np.sort(time))
    order, notes = np.lexsort((~event, lower)), [*data.notes, f"{about}, with the seed {seed}."]
    if log_upper is None:
        return Sample(lower[order], event[order], name=data.name, unit=data.unit, notes=notes)
    upper = restored_times(log_upper)
    return Sample.intervals(lower[order], upper[order], name=data.name, unit=data.unit, notes=notes)


@kernel
def _applied(rule: Rule, log_life: Array, streams: Streams) -> Seen:
    return one_sample(rule, Units(lambda _: log_life, streams, log_life.size, False, True))


def _as_given(log_time: Floats, increasing: Floats) -> Floats:
    """Times, without the rounding of their logarithms."""
    time = restored_times(log_time)
    near = increasing[np.searchsorted(increasing, time * (1 - 1e-13)).clip(max=increasing.size - 1)]
    return np.asarray(np.where(np.isclose(near, time, rtol=1e-13, atol=0), near, time))
