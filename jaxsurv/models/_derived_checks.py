"""The checks that only a density, a hazard or a quantile function needs, when it is declared."""

import functools
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, warn
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._derived import Density, Given, Inverted, derived_law
from jaxsurv.models._evaluator import mapped
from jaxsurv.models._law import Law
from jaxsurv.models._law_checks import described, explaining_trace_errors
from jaxsurv.models._probes import probe_values
from jaxsurv.models._support.ends import trial_values
from jaxsurv.models._support.place import Support
from jaxsurv.numerics._batching import each_entry
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import Floats, in_float64

_LEVELS = np.linspace(-14.0, 2.6, 167)
"""Values of log H from the 1e-6 quantile to its mirror."""
_STEP = 1e-4


def checked_flag(normalize: object, gives: str) -> bool:
    if not isinstance(normalize, bool | np.bool_):
        raise DataError(f"normalize must be True or False, not {normalize!r:.80}.")
    if normalize and gives not in ("pdf", "log_pdf"):
        raise DataError("normalize=True scales a density, and this law is not given by one. Leave it out.")
    return bool(normalize)


@in_float64
@np.errstate(all="ignore")
def checked_law(
    name: str,
    constraints: Mapping[str, Constraint],
    gives: str,
    given: Given,
    support: Support | None,
    normalize: bool,
) -> Law:
    """`derived_law`, or a `DataError` that speaks of what the user wrote. `check_law` does the rest."""
    law, vectors = (
        derived_law(name, constraints, gives, given, support, normalize),
        probe_values(constraints.values()),
    )
    with explaining_trace_errors(name):
        if gives == "quantile":
            _require_rising(law, given, vectors)
            lower, upper = mapped(Inverted(given).ends, np.vstack([vectors, trial_values(law)])).T
            has_ends = support is None and ((lower > 0) | (upper < np.inf)).any()
            return law.within(Inverted(given).ends if has_ends else None)
        if gives == "pdf":
            _require_unit_mass(law, Density(given, support, normalize), vectors)
        _require_fixed_corners(law, vectors)
    return law


def _require_rising(law: Law, given: Given, vectors: Floats) -> None:
    points = np.stack([np.column_stack([_LEVELS, np.tile(theta, (_LEVELS.size, 1))]) for theta in vectors])
    weight, log_scale = np.moveaxis(mapped(given.factored, points), -1, 0)
    times, shares, faults = weight * np.exp(log_scale), -np.expm1(-np.exp(_LEVELS)), []
    for theta, t in zip(vectors, times, strict=True):
        if (bad := np.flatnonzero(~(t >= 0))).size:
            faults.append(f"{described(law.names, theta)}Q({shares[bad[0]]:.3g}) is {t[bad[0]]:.3g}")
        elif (bad := np.flatnonzero(t[1:] < (1 - 1e-9) * t[:-1])).size:
            faults.append(f"{described(law.names, theta)}Q falls at q={shares[bad[bad.size // 2]]:.3g}")
    if len(faults) == len(vectors):
        raise DataError(
            f"{law.name} is not the quantile function of a lifetime: {faults[0]}. Q(q) is the time by which "
            "a share q has failed, so it must be positive and rise with q. Check its signs and its ranges."
        )
    if faults:
        warn(
            f"{law.name} is not a quantile function for all the values that its constraints allow: "
            f"{faults[0]}. Narrow the constraints, or a fit may end at such values."
        )


def _require_unit_mass(law: Law, density: Density, vectors: Floats) -> None:
    weight, log_scale = mapped(density.total, np.column_stack([np.zeros(len(vectors)), vectors])).T
    totals = weight * np.exp(log_scale)
    known = np.isfinite(weight + log_scale) & (weight > 0)
    advice = 'If it is meant only for some times, give their ends, as in support="(mu, inf)" or "(0, 1)".'
    advice = "Check its support too." if law.support else advice
    if not known.any():
        raise DataError(
            f"{law.name} is not a density: {described(law.names, vectors[0])}its integral is "
            f"{f'{totals[0]:.3g}' if totals[0] <= 0 else 'infinite or undefined'}. Check its signs. {advice}"
        )
    if not density.normalize and (wrong := np.flatnonzero(known & (np.abs(totals - 1) > 1e-6))).size:
        raise DataError(
            f"{law.name} is not a density: {described(law.names, vectors[wrong[0]])}its integral is "
            f"{totals[wrong[0]]:.7g}, not 1. Correct its constant, or give normalize=True to divide by the "
            f"integral. {advice}"
        )
    if not known.all():
        warn(
            f"{law.name} is not a density for all the values that its constraints allow: "
            f"{described(law.names, vectors[~known][0])}it has no finite, positive integral. "
            "Narrow the constraints."
        )


@functools.partial(kernel, static_argnames="law")
def _along_parameters(law: Law, log_t: Array, theta: Array, direction: Array) -> Array:
    """log S and its first two derivatives in a direction."""

    def one(log_t: Array, theta: Array, direction: Array) -> Array:
        def slope(at: Array) -> tuple[Array, Array]:
            value, change = jax.jvp(lambda z: law.tails(log_t, *z)[1], (at,), (direction,))
            return value, change

        (value, first), (_, second) = jax.jvp(slope, (theta,), (direction,))
        return jnp.stack([value, first, second])

    return each_entry(one, log_t, theta, direction)


def _require_fixed_corners(law: Law, vectors: Floats) -> None:
    """Derivatives under the integral miss a corner or a jump that moves, and differences do not."""
    if not law.names:
        return
    log_t = np.linspace(-4.0, 4.0, 65)[:, None, None] + 0.0123
    direction = vectors * np.sqrt(np.arange(2.0, len(law.names) + 2)) / len(law.names)
    theta = vectors + _STEP * np.array([-1, 0, 1])[:, None, None] * direction
    shape = len(log_t), *theta.shape
    columns = (np.broadcast_to(x, shape).reshape(-1, shape[-1]) for x in (log_t[..., None], theta, direction))
    found = np.reshape(_along_parameters(law, next(columns)[:, 0], *columns), (*shape[:-1], 3))
    claimed, differenced = found[:, 1, :, 1:], (found[:, 2, :, :2] - found[:, 0, :, :2]) / (2 * _STEP)
    off = np.abs(claimed - differenced) > 3e-3 * (1 + np.abs(found[:, 1]).sum(axis=-1, keepdims=True))
    # A single time may lie within a step of the corner itself.
    if (off.any(axis=2) & (found[:, 1, :, 0] > -10)).sum(axis=0).max() > 1:
        raise DataError(
            f"{law.name} has a corner or a jump at a time that moves with its parameters, where the "
            "derivatives of its integral would be wrong. Give its CDF or its cumulative hazard instead, or "
            "write that time as a number. If the law starts or ends there, give its support."
        )
