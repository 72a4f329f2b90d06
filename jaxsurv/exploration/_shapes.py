"""The shape of a hazard at given values, and a search for all the shapes that a law can take."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, collected_warnings, warn
from jaxsurv._lazy import pd
from jaxsurv.exploration._law import SHARES, quantiles, values_of
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law
from jaxsurv.models._model import Distribution, Model, law_of, vector_of
from jaxsurv.numerics._batching import each_entry, in_pieces
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import Floats, in_float64

_LEVEL = 1e-7
"""A smaller relative change in the hazard may be rounding."""
_NAMES = {
    (): "constant",
    (1,): "increasing",
    (-1,): "decreasing",
    (-1, 1): "bathtub",
    (1, -1): "upside-down bathtub",
}
Runs = tuple[int, ...]

_SIZES = (1, 0.5, 2, 0.8, 1.5, 0.3, 3, 0.2, 5, 0.1, 10, 0.05, 20)
_PLACES = (0.5, 0.25, 0.75, 0.1, 0.9, 0, 1, 0.02, 0.98)
"""Round values for a parameter with one end or none, and with two. The plainest come first."""
_MOST_TRIED, _MOST_WITH_INTEGRALS = 3000, 200
_LOG_ODDS = np.array([-1000, -60, -13.8, -9, -4.6, -2, 0, 2, 4.6, 9, 13.8, 60, 1000])
"""Of the quantiles between which a hazard is read. A lognormal's turns as far out as e^-200."""
_BETWEEN = 8
_VIEWS = ((2, 0.15), (4.6, 0.05), (13.8, 1e-4))
"""From the clearest: up to which log odds a picture reaches, and the change in log h that shows in it."""
_FAR_LEVEL = 1e-5
_CONFIRMATIONS = 3
_AT_ONCE = 4096


def shape(law: Distribution) -> Mapping[str, object]:
    times = quantiles(law, SHARES)
    with np.errstate(divide="ignore"):
        heights = np.log(law.hazard(times))
    times, heights = times[np.isfinite(heights)], heights[np.isfinite(heights)]
    if times.size < SHARES.size / 2:
        warn("The hazard cannot be evaluated over most of the lifetimes, so its shape is not named.")
        return {"hazard": "unknown", "turns_at": None}
    runs, turns = _runs(heights, _LEVEL)
    places = ", ".join(f"{float(f'{time:.2g}'):g}" for time in times[turns])
    return {"hazard": _name(runs), "turns_at": places or None}


def _runs(heights: Floats, level: float) -> tuple[Runs, list[int]]:
    """The direction of each rise or fall of over `level`, and the places at which it turns."""
    values, directions, turns, extreme = heights.tolist(), list[int](), list[int](), 0
    for place, height in enumerate(values):
        change = height - values[extreme]
        if directions and change * directions[-1] > 0:
            extreme = place
        elif abs(change) > level:
            turns += [extreme] * bool(directions)
            directions.append(1 if change > 0 else -1)
            extreme = place
    return tuple(directions), turns


def _name(runs: Runs) -> str:
    return _NAMES.get(runs) or "-".join(_NAMES[(each,)] for each in runs)


def possible_shapes(model: Model, seed: int) -> "pd.DataFrame":
    """A row for each shape that is found: the values of an example, and how many of those tried have it.

    A shape counts only if it holds far into both tails, and shows between the extreme millionths too.
    """
    law = law_of(model)
    tried = _grid(model, _MOST_WITH_INTEGRALS if law.is_derived else _MOST_TRIED, seed)
    found: dict[Runs, list[tuple[int, int]]] = {}
    for place, heights in enumerate(_log_hazards(law, tried)):
        if (seen := _seen(heights)) is not None:
            found.setdefault(seen[0], []).append((seen[1], place))
    rows = []
    for runs in sorted(found, key=lambda runs: (len(runs), runs[:1] == (1,) if runs[1:] else runs < (0,))):
        clearest = (tried[place] for _, place in sorted(found[runs])[:_CONFIRMATIONS])
        for example, own in itertools.islice(_confirmed(model, clearest, _name(runs)), 1):
            about = {"values": values_of(example), "params": example.params}
            rows.append({**own, **about, "found": len(found[runs]), "tried": len(tried)})
    if not rows:
        raise DataError("The hazard could not be evaluated at any of the values that were tried.")
    return pd.DataFrame(rows)[["hazard", "values", "turns_at", "found", "tried", "params"]]


def _round_values(allowed: Constraint) -> list[float]:
    lower, upper = allowed.lower, allowed.upper
    if math.isfinite(lower) and math.isfinite(upper):
        values = [lower + (upper - lower) * place for place in _PLACES]
    elif math.isfinite(lower) or math.isfinite(upper):
        values = [lower + size if math.isfinite(lower) else upper - size for size in (*_SIZES, 0)]
    else:
        values = [0, *(sign * size for size in (1, 0.5, 2, 0.2, 5) for sign in (1, -1))]
    return [value for value in (float(f"{value:.12g}") for value in values) if value in allowed]


def _grid(model: Model, most: int, seed: int) -> Floats:
    """Every combination of round values, or a random choice of them. The plainest come first."""
    values = [_round_values(allowed) for allowed in model.constraints.values()]
    counts = [len(each) for each in values]
    if math.prod(counts) <= most:
        picks = np.array([*itertools.product(*map(range, counts))])
    else:
        # Special cases, such as a constant hazard, need several parameters to be 1 at once.
        plain = itertools.islice(itertools.product(*(range(min(x, 3)) for x in counts)), most // 4)
        picks = np.vstack([*plain, np.random.default_rng(seed).integers(counts, size=(most, len(counts)))])
        picks = np.array([*dict.fromkeys(map(tuple, picks))][:most])
    picks = picks[np.argsort((picks**2).sum(axis=1), kind="stable")]
    return np.column_stack([np.take(each, column) for each, column in zip(values, picks.T, strict=True)])


@partial(kernel, static_argnames="law")
def _log_times(law: Law, theta: Array, log_odds: Array) -> Array:
    def one(at: Array, log_odds: Array) -> Array:
        log_cdf, log_sf = -jnp.logaddexp(0, -log_odds), -jnp.logaddexp(0, log_odds)
        if law.is_derived or law.support:
            return law.log_quantile(log_cdf, log_sf, *at)
        # Shares are of those that ever fail.
        ever, cured = law.tails(jnp.asarray(1e6), *at)
        ever, cured = jnp.where(cured > -30, ever, 0.0), jnp.where(cured > -30, cured, -np.inf)
        return law.log_quantile(log_cdf + ever, jnp.logaddexp(cured, log_sf + ever), *at)

    return each_entry(one, theta, log_odds)


@partial(kernel, static_argnames="law")
def _heights(law: Law, theta: Array, log_time: Array) -> Array:
    return each_entry(lambda at, point: law.terms(point, *at).log_hazard, theta, log_time)


@in_float64
def _log_hazards(law: Law, tried: Floats) -> Floats:
    """A row for each vector, at times that are evenly spread between its quantiles."""

    def at(function: Callable[..., Array], points: Floats) -> Floats:
        columns = np.repeat(tried, points.shape[1], axis=0), points.ravel()
        size = _AT_ONCE // 8 if law.is_derived else _AT_ONCE
        return np.reshape(in_pieces(partial(function, law), size, *columns), points.shape)

    with np.errstate(all="ignore"):
        ends = at(_log_times, np.tile(_LOG_ODDS, (len(tried), 1)))
        grid = np.linspace(ends[:, :-1], ends[:, 1:], _BETWEEN, endpoint=False, axis=2).reshape(
            len(tried), -1
        )
        known = np.isfinite(grid)
        return np.where(known, at(_heights, np.where(known, grid, 0.0)), np.nan)


def _seen(heights: Floats) -> tuple[Runs, int] | None:
    """The whole hazard's shape, and the first view that shows it."""

    def within(reach: float) -> Floats:
        first, last = _BETWEEN * np.searchsorted(_LOG_ODDS, [-reach, reach])
        return heights[first : last + 1]

    # The last point begins a stretch that may have no end, as under a cured share.
    if not np.isfinite(within(13.8)[:-1]).all():
        return None
    runs = _runs(heights[np.isfinite(heights)], _FAR_LEVEL)[0]
    for place, (reach, level) in enumerate(_VIEWS):
        if _runs((shown := within(reach))[np.isfinite(shown)], level)[0] == runs:
            return runs, place
    return None


def _confirmed(
    model: Model, vectors: Iterator[Floats], name: str
) -> Iterator[tuple[Distribution, Mapping[str, object]]]:
    """Those at which the finer reading agrees, and warns of nothing."""
    for vector in vectors:
        try:
            with collected_warnings() as notes:
                law = Distribution(model, vector_of(model, dict(zip(model.parameters, vector, strict=True))))
                found = shape(law)
        except DataError:
            continue
        if found["hazard"] == name and not notes:
            yield law, found
