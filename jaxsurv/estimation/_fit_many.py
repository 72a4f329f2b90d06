"""`fit_many`: arrays of samples on the tuned path."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxsurv._errors import DataError, warn
from jaxsurv._lazy import pd
from jaxsurv._options import checked_seed
from jaxsurv.estimation._block import Estimates, Estimator, estimate_block
from jaxsurv.estimation._criteria import MLE, criterion_of, require_method
from jaxsurv.estimation._custom import CustomEstimator, as_method
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._local.kernels import Optimizer
from jaxsurv.estimation._local.problem import joined
from jaxsurv.estimation._needs import CENSORED, Need, require
from jaxsurv.estimation._options import checked_optimizer, model_to_fit
from jaxsurv.estimation._status import Status, labels, succeeded
from jaxsurv.models._model import Model, law_of, vector_of
from jaxsurv.numerics._batching import padded_length
from jaxsurv.numerics._compile import whole_size
from jaxsurv.numerics._devices import Place, Room, side_by_side
from jaxsurv.numerics._precision import Flags, Floats, in_float64

_STARTS = 6
"""About how many times the work of a fit from a start one without is."""


@dataclass(frozen=True, eq=False, repr=False)
class FitBatch:
    """One fit a sample. Every array has shape (samples,), with NaN where there is no maximum to report.

    Attributes:
        model, method: What was fitted, and by which estimator.
        loglik, status: As in `Fit`, for each sample.
        params, se: Estimates and standard errors by parameter name.
        converged: Whether the status counts as a success: converged, boundary or local_maximum.
        second_pass: Whether the first optimiser left the fit for Newton's method or more starts to finish.
    """

    model: Model
    method: str
    params: dict[str, Floats]
    se: dict[str, Floats]
    loglik: Floats
    converged: Flags
    status: NDArray[np.str_]
    second_pass: Flags

    def __len__(self) -> int:
        return len(self.status)

    def to_frame(self) -> "pd.DataFrame":
        """One row a sample."""
        errors = {f"{name}_se": values for name, values in self.se.items()}
        parts = self.params, errors, {"loglik": self.loglik, "status": self.status}
        return pd.concat(map(pd.DataFrame, parts), axis=1)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in Counter(self.status).most_common())
        return f"<FitBatch of {self.model.name} to {len(self):,} samples: {counts}>"


def fit_many(
    model: Model | str,
    times: ArrayLike,
    events: ArrayLike | None = None,
    *,
    start: Mapping[str, float] | None = None,
    method: str | CustomEstimator = "mle",
    optimizer: Optimizer = None,
    seed: int = 0,
    device: object = None,
) -> FitBatch:
    """Fit a law to each row of `times`, on all cores. A bad sample gets a status and spoils no other.

    Args:
        model: The law, as a `Model` or a catalogue string.
        times, events: Arrays of shape (samples, n). An event is true for a failure; by default all are.
        start: Find the maximum near these parameters. Without it every sample gets a search, which is slower.
        method, optimizer, seed: As in `fit`.
        device: "cpu", "gpu", or some of `jax.devices()`. By default all the devices that JAX finds.

    Example:
        jaxsurv.fit_many("exponential", [[1, 2, 5], [2, 3, 4]], start={"rate": 1}).params["rate"]
    """
    model, method = model_to_fit(model), as_method(method)
    require("fit_many", {Need.ONE_SAMPLE: "Use js.fit or js.simulate."}, Plain(law_of(model)).lacks)
    theta = None if start is None else vector_of(model, start)
    times, events = _arrays(times, events)
    require_method(method, {} if criterion_of(method) is MLE or events.all() else CENSORED)
    optimizer, seed = checked_optimizer(optimizer), checked_seed(seed)
    estimator = in_float64(Estimator.of)(Plain(law_of(model)), method, times.shape[1])
    length, work = padded_length(times.shape[1], batch=True), float(times.size)
    work = work * _STARTS if start is None else whole_size((estimator, length), work, estimator.effort)
    place, room = Place.of(device, work), Room(length, estimator.bulk)
    estimator = estimator._replace(optimizer=optimizer, seed=seed)
    size = room.block_size(len(times), place.threads(), place.wide)

    @in_float64
    def run(turn: int) -> Estimates:
        part = slice(turn * size, (turn + 1) * size)
        flags = events[part]
        with np.errstate(all="ignore"), place.turn(turn):
            log_time = np.log(times[part], dtype=float)
            if flags.dtype != bool:
                log_time[(flags != 0) & (flags != 1)] = np.nan
            return estimate_block(estimator, log_time, flags.astype(bool, copy=False), theta, room=room)

    turns = range(-(-len(times) // size))
    found = joined(*side_by_side(run, turns, threads=min(place.threads(), len(turns))))
    status, loglik, second_pass = map(np.asarray, (found.status, found.loglik, found.second_pass))
    _warn_of_failures(status)
    params, se = (dict(zip(model.parameters, a.T.copy(), strict=True)) for a in (found.theta, found.se))
    return FitBatch(model, str(method), params, se, loglik, succeeded(status), labels(status), second_pass)


def _warn_of_failures(status: NDArray[np.int8]) -> None:
    if count := np.sum(status == Status.INVALID_LAW):
        warn(
            f"In {count:,} of {status.size:,} samples the estimate is not a law, since its density is "
            "negative somewhere. They have the status invalid_law. js.fit on one of them says where."
        )
    if (status == Status.INVALID_DATA).all():
        warn(
            "No sample could be fitted. Each needs positive, finite times, "
            "event flags of 0 or 1, and at least one failure."
        )


def _arrays(times: ArrayLike, events: ArrayLike | None) -> tuple[NDArray[Any], NDArray[Any]]:
    times = _numbers(times, "times")
    if times.ndim != 2 or not times.size:
        raise DataError(f"times must have shape (samples, n), not {times.shape}. For one sample use js.fit.")
    events = np.broadcast_to(True, times.shape) if events is None else _numbers(events, "events")
    if events.shape != times.shape:
        raise DataError(
            f"events has shape {events.shape}, but times has {times.shape}: give one flag a time."
        )
    return times, events


def _numbers(values: Any, name: str) -> NDArray[Any]:
    if np.ma.is_masked(values):
        values = values.astype(float).filled(np.nan)
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "biuf" else np.asarray(array.tolist(), dtype=float)
    except (TypeError, ValueError):
        raise DataError(
            f"{name} must be a rectangular array of numbers: one row a sample, all of one size."
        ) from None
