"""The likelihood and its maximum as parts of a caller's own JAX program.

Values cannot be inspected there, so whatever an entry point would refuse gives NaN.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.coordinates import Coordinates, parameters_at
from jaxsurv.estimation._local.derivatives import summed
from jaxsurv.estimation._local.kernels import CLOSE, LARGEST_VARIANCE, newton_stopping
from jaxsurv.models._law import Law
from jaxsurv.numerics._batching import TILE
from jaxsurv.numerics._forward import forward_only
from jaxsurv.numerics._linear import invert_definite, times
from jaxsurv.optim._barzilai_borwein import barzilai_borwein_steps
from jaxsurv.optim._box import Box
from jaxsurv.optim._loop import Stopping, minimise
from jaxsurv.optim._newton import damped_newton

_FIRST_STEPS, _FIRST_PATIENCE, _NEWTON_STEPS = 30, 8, 200
_LOG_FOREVER = 1e15
"""At this log time even the slowest power tail has died away, and left only a cured share."""
_LOG_NOTHING = -1e6


class GivenRows(NamedTuple):
    """Columns of floats as the caller gave them, or one row of them. An option that is not used is None."""

    time: Array
    event: Array
    weight: Array
    entry: Array | None = None
    upper: Array | None = None
    truncation: Array | None = None


def validity(law: Law, theta: Sequence[Array], also: Any = True) -> Array:
    """A factor of 1, or of NaN if a parameter is out of its range. As a factor it reaches derivatives too."""
    for value, allowed in zip(theta, law.constraints.values(), strict=True):
        also &= value >= allowed.lower if allowed.closed_lower else value > allowed.lower
        also &= value <= allowed.upper if allowed.closed_upper else value < allowed.upper
    return jnp.where(also, 1.0, jnp.nan)


def log_of_time(t: Array) -> Array:
    """log t, with a finite stand-in for an infinite time."""
    return jnp.where(t == jnp.inf, _LOG_FOREVER, jnp.log(t))


def log_cured(log_sf: Array) -> Array:
    """The limit of log S, from its value at the stand-in for an infinite time."""
    return jnp.where(log_sf < _LOG_NOTHING, -jnp.inf, log_sf)


def row_term(law: Law, row: GivenRows, theta: Sequence[Array]) -> Array:
    """One row's log-likelihood before its weight. A row of weight 0 may hold anything."""
    failed = row.event == 1
    valid = (failed & (row.time > 0) & (row.time < jnp.inf)) | ((row.event == 0) & (row.time >= 0))
    upper = row.upper
    if row.truncation is not None:
        # A censored unit was seen, so it fails by its truncation time.
        valid &= row.time <= row.truncation
        upper = row.truncation if upper is None else jnp.where(upper > row.truncation, row.truncation, upper)
    upper = None if upper is None else jnp.where(failed, jnp.inf, upper)
    right_censored = ~failed if upper is None else ~failed & (upper == jnp.inf)
    if upper is not None:
        valid &= (upper > row.time) | right_censored
    if row.entry is not None:
        valid &= (row.entry >= 0) & (row.entry <= row.time)
    ends = (None if column is None else jnp.log(column) for column in (upper, row.entry, row.truncation))
    term = log_likelihood(law, Rows(log_of_time(row.time), failed, row.weight, *ends), theta)
    term = jnp.where(right_censored & (row.time == 0), 0.0, term)
    term = jnp.where(row.time == jnp.inf, log_cured(term), term)
    term *= validity(law, theta, valid & (row.weight >= 0))
    return jnp.where((row.weight == 0) & ~jnp.isfinite(term), 0.0, term)


def total(law: Law, rows: GivenRows, theta: Sequence[Array]) -> Array:
    """The log-likelihood, summed over the last axis."""
    terms = forward_only(lambda row, theta: row.weight * row_term(law, row, theta), rows, theta)
    return jnp.sum(jnp.atleast_1d(terms), axis=-1)


def maximum(law: Law, rows: GivenRows, start: Sequence[Array]) -> tuple[tuple[Array, ...], Array]:
    """The parameters at the maximum near `start`, and whether it is one. `rows` are columns of one length."""
    coordinates = Coordinates(law.constraints.values())
    theta: Any = jax.lax.stop_gradient(jnp.stack(start) * validity(law, start))
    anchors = coordinates.anchors(theta).astype(theta.dtype)
    x, _, found = _solution(law, rows, coordinates.of(theta, anchors).astype(theta.dtype), anchors)
    estimate = parameters_at(law, x, anchors)
    return law.ordered(*estimate) if law.ordered else estimate, found == 1


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solution(law: Law, rows: GivenRows, start: Array, anchors: Array) -> tuple[Array, Array, Array]:
    """The coordinates; 1 for each that is not held by a bound; and 1 if they are a strict maximum."""
    coordinates, count = Coordinates(law.constraints.values()), len(rows.time)
    box = Box(jnp.asarray(coordinates.lower, start.dtype), jnp.asarray(coordinates.upper, start.dtype))
    scaled = _tiled(rows._replace(weight=rows.weight / _weight_of_a_failure(rows)))

    def term(row: GivenRows, x: Sequence[Array]) -> Array:
        return row_term(law, row, parameters_at(law, x, anchors))

    def objective(x: Array, hessian: bool) -> tuple[Array, Array, Array]:
        value, gradient, curvature = summed(term, scaled, x, hessian=hessian, unrolled=False)
        return -value, -gradient, curvature

    epsilon = float(jnp.finfo(start.dtype).eps)
    # A gradient is resolved to some tens of roundings of one row's information.
    close = max(CLOSE, 32 * epsilon * count**0.5)
    roughly = Stopping(close, jnp.inf, jnp.inf, _FIRST_STEPS, _FIRST_PATIENCE)
    first_order = functools.partial(objective, hessian=False)
    near = minimise(first_order, barzilai_borwein_steps(), start, box, roughly)
    exactly = newton_stopping(_NEWTON_STEPS, close)
    end = minimise(functools.partial(objective, hessian=True), damped_newton(), near.solution.x, box, exactly)
    best = end.solution
    found = best.converged & (best.pivot > max(1e-7, 64 * epsilon))
    found &= jnp.all(jnp.diagonal(best.inverse) < LARGEST_VARIANCE)
    x = jnp.where(found, box.project(best.x + best.step), best.x)
    x = jnp.where(jnp.isfinite(best.value), x, jnp.nan)
    return x, best.free.astype(x.dtype), found.astype(x.dtype)


def _solution_jvp(law: Law, primals: Any, tangents: Any) -> Any:
    """The score stays 0 as the data move, which fixes the move of the maximum. The start has no effect."""
    rows, _, anchors = primals
    x, free, found = _solution(law, *primals)
    columns, structure = jax.tree.flatten(rows)
    moves = {j: move for j, move in enumerate(jax.tree.leaves(tangents[0])) if isinstance(move, Array)}

    def term(row: GivenRows, x: Sequence[Array], anchors: Any) -> Array:
        return jnp.multiply(row.weight, row_term(law, row, parameters_at(law, x, anchors)))

    def score(x: Array, moved: dict[int, Array]) -> Array:
        rows = jax.tree.unflatten(structure, [moved.get(j, column) for j, column in enumerate(columns)])
        slopes: Array = jax.jacfwd(lambda x: forward_only(term, rows, tuple(x), tuple(anchors)).sum())(x)
        return slopes

    push = jax.jvp(functools.partial(score, x), ({j: columns[j] for j in moves},), (moves,))[1]
    inverse = invert_definite(-jax.jacfwd(score)(x, {}), free == 1)[0] * jnp.where(found == 1, 1.0, jnp.nan)
    return (x, free, found), (times(inverse, push), jnp.zeros_like(free), jnp.zeros_like(found))


_solution.defjvp(_solution_jvp, symbolic_zeros=True)


def _weight_of_a_failure(rows: GivenRows) -> Array:
    """Dividing the weights by this mean makes the tolerances suit any weights."""
    failed = rows.event == 1 if rows.upper is None else (rows.event == 1) | (rows.upper < jnp.inf)
    counted = failed & (rows.weight > 0)
    return jnp.where(counted.any(), jnp.mean(rows.weight, where=counted), 1.0)


def _tiled(rows: GivenRows) -> GivenRows:
    """A long sample is filled up to whole tiles, with rows of weight 0."""
    spare = -len(rows.time) % TILE if len(rows.time) > TILE else 0
    filled: GivenRows = jax.tree.map(lambda column: jnp.pad(column, (0, spare)), rows)
    return filled
