"""The mean of a quantity over some rows, and the difference or the ratio of two such means."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxsurv._errors import DataError, warn
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._forms import Static
from jaxsurv.estimation._local.coordinates import LINEAR
from jaxsurv.estimation._quantity import OfRow, Quantity
from jaxsurv.estimation._uncertainty.kinds import limits, require_interval
from jaxsurv.estimation._uncertainty.tables import by_row, warn_of_bounds
from jaxsurv.estimation._uncertainty.targets import Asked, Targets
from jaxsurv.models._constraints import Constraint, positive
from jaxsurv.numerics._precision import Floats, in_float64

Kind = Literal["mean", "difference", "ratio"]
_MOST_VALUES = 100_000
"""Any method but Wald's works through all the rows of a mean at each of its steps."""


@dataclass(frozen=True)
class _Combined(Static):
    """As a `Function`. Its point holds some rows, and the first `count` of them make the first mean."""

    function: OfRow
    shown: Callable[..., Any]
    kind: Kind
    count: int

    def __call__(self, family: Family, point: tuple[Array, Array, Array], theta: Array) -> Array:
        values = self.shown(point[0], jax.vmap(self.function, (None, 0, None))(family, point[1:], theta))
        second = jnp.mean(values[self.count :])
        if self.kind == "mean":
            return second
        first = jnp.mean(values[: self.count])
        return second / first if self.kind == "ratio" else second - first


@in_float64
@np.errstate(all="ignore")
def of_contrast(
    fitted: Fitted,
    quantity: Quantity,
    design: Floats,
    picks: NDArray[np.intp],
    count: int,
    kind: Kind,
    asked: Asked,
) -> dict[str, Any]:
    """Columns of (contrasts, points). A line of `picks` has `count` rows for one mean, then the rest."""
    form, points, value, error, gradient = by_row(fitted, quantity, design)
    size, own = value.shape[1], np.resize(quantity._points, value.shape[1])
    require_interval(asked.method, fitted.lacks, len(picks) * size)
    if asked.method != "wald" and picks.size * size > _MOST_VALUES:
        raise DataError(
            f"That takes {picks.size * size:,} predictions, and only Wald's limits allow over "
            f"{_MOST_VALUES:,}. Use fewer rows."
        )
    warn_of_bounds(fitted, asked)
    gradient = np.where(
        error[..., None] > 0, gradient * quantity._slope(own, value)[..., None], error[..., None]
    )
    shown: Any = quantity._shown(own, value)
    (first, its_slopes), (estimate, slopes) = (
        [each[rows].sum(axis=1) / max(rows.shape[1], 1) for each in (shown, gradient)]
        for rows in (picks[:, :count], picks[:, count:])
    )
    ends: Any = np.broadcast_arrays(*quantity._ends(own), own)[:2]
    if kind == "ratio":
        if (first < 0).any() or (estimate < 0).any():
            raise DataError(
                f"{quantity._labels(size)[0]} is negative for some rows, so it has no ratio. Take the "
                "difference."
            )
        if not (first > 0).all():
            warn(
                f"{quantity._labels(size)[np.argmin(first > 0) % size]} has no ratio where its divisor is 0 "
                "or NaN."
            )
        estimate, ends = estimate / first, (0.0, np.inf)
        slopes, allowed = (slopes - estimate[..., None] * its_slopes) / first[..., None], [positive]
    elif kind == "difference":
        estimate, slopes, allowed = estimate - first, slopes - its_slopes, [LINEAR]
        ends = np.tile(ends[0] - ends[1], len(picks)), np.tile(ends[1] - ends[0], len(picks))
    else:
        allowed = [Constraint(low, high) for low, high in np.transpose(ends).tolist()]
    se, estimate = fitted.spread.carried(slopes.reshape(estimate.size, -1)), estimate.ravel()
    at = (
        np.tile(own, len(picks)),
        points[picks].swapaxes(1, 2).reshape(se.size, -1),
        np.repeat(design[picks], size, axis=0),
    )
    function, labels = _Combined(OfRow(form), quantity._shown, kind, count), quantity._labels(size)
    # What no parameter can move has an interval of one point.
    error = np.where(se == 0, np.nan, se)
    targets = Targets(
        function, at, (*allowed,), estimate, error, np.asarray, np.ones_like, ends, lambda j: labels[j % size]
    )
    found, methods = limits(fitted, targets, asked)
    found = np.where((se == 0)[:, None], estimate[:, None], np.clip(found.T, *ends).T)
    columns = dict(
        zip(("estimate", "se", "lower", "upper"), (estimate, se, *asked.opened(found, *ends)), strict=True)
    )
    columns |= {} if asked.method == "wald" else {"interval": np.array(methods, object)}
    return {name: column.reshape(len(picks), size) for name, column in columns.items()}
