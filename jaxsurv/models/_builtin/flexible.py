"""Laws with as many parameters as the user wants: Royston-Parmar splines, and the piecewise exponential."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample
from jaxsurv.models._constraints import LINEAR, nonnegative
from jaxsurv.models._formula.law import MAX_PARAMETERS
from jaxsurv.models._formula.typeset import TEXTS
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model
from jaxsurv.models._pointwise import as_numbers
from jaxsurv.numerics._logspace import bounded_log_time, log1mexp, log_epsilon, tails_of_log_cumulative_hazard
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._special.normal import normal_tails
from jaxsurv.numerics._tails import steady_log, tails_of_log_odds
from jaxsurv.numerics._user.cuts import rounding_of

_SCALES: dict[str, tuple[Callable[[Array], Tails], str, str]] = {
    "hazard": (tails_of_log_cumulative_hazard, "cumulative_hazard", "exp({})"),
    "odds": (tails_of_log_odds, "survival", "1/(1 + exp({}))"),
    "normal": (normal_tails, "cdf", "Phi({})"),
}
"""The tails from the spline's value; and what the law's text gives, and that text."""


def spline(knots: int | Sequence[float], scale: str = "hazard", *, data: object = None) -> Model:
    """A Royston-Parmar law: a natural cubic spline in log t, with the coefficients gamma0, gamma1, ...

    Args:
        knots: Increasing times, the two ends included. Or the count of inner knots, with `data`.
        scale: What the spline is: log H ("hazard"), log(F / S) ("odds") or the probit of F ("normal"). With
            no inner knot these are the Weibull, log-logistic and lognormal laws.
        data: A sample. The knots go at equally spaced quantiles of its log failure times, extremes included.

    Example:
        jaxsurv.fit(jaxsurv.models.spline(1, data="head_neck"), "head_neck")
    """
    if not isinstance(scale, str) or scale not in _SCALES:
        raise unknown_name("scale of a spline", scale, _SCALES)
    if not isinstance(knots, int | np.integer) or isinstance(knots, bool):
        if data is not None:
            raise DataError("data= places a count of knots, as in spline(2, data=sample). Leave it out here.")
        return _spline(_times(knots, "knots of a spline", 2, MAX_PARAMETERS), scale)
    if not 0 <= knots <= MAX_PARAMETERS - 2:
        raise DataError(f"A spline may have from 0 to {MAX_PARAMETERS - 2} inner knots, not {knots}.")
    if data is None:
        raise DataError(
            f"A count of knots needs a sample to place them, as in jaxsurv.models.spline({knots}, "
            "data=sample). Or give their times, the two ends included, as in spline([1, 5, 40])."
        )
    return _spline(_placed(int(knots), as_sample(data)), scale)


def piecewise(cuts: Sequence[float]) -> Model:
    """The piecewise exponential law, whose hazard is rate1 up to the first cut, rate2 up to the next, ...

    Args:
        cuts: Increasing times. A failure on a cut belongs to the earlier piece.

    Example:
        jaxsurv.fit(jaxsurv.models.piecewise([130, 400]), "head_neck")
    """
    return _piecewise(_times(cuts, "cuts of a piecewise law", 1, MAX_PARAMETERS - 1))


def _times(given: object, label: str, least: int, most: int) -> tuple[float, ...]:
    times = as_numbers(given, f"The {label}")  # type: ignore[arg-type]
    if times.ndim != 1 or not least <= times.size <= most:
        raise DataError(f"Give the {label} as a list of {least} to {most} times, not {given!r:.80}.")
    if not (times[0] > 0 and times[-1] < np.inf and (np.diff(times) > 1e-9 * times[1:]).all()):
        raise DataError(f"The {label} must be positive, finite times that increase, not {given!r:.80}.")
    return tuple(times.tolist())


def _placed(count: int, sample: Sample) -> tuple[float, ...]:
    """A weight counts as so many rows, and a failure within an interval lies at its middle."""
    upper = np.where(sample.event, sample.time, np.inf if sample.upper is None else sample.upper)
    times, failed = (sample.time + upper) / 2, np.isfinite(upper) & (upper > 0)
    order = np.argsort(times[failed])
    logs, weights = np.log(times[failed][order]), sample.weights[failed][order]
    if logs.size:
        ranks = np.cumsum(weights / (1 if (weights % 1 == 0).all() else weights.mean()))
        below, share = np.divmod(np.linspace(0, ranks[-1] - 1, count + 2), 1)
        low, high = (logs[np.searchsorted(ranks[:-1], below + step)] for step in (0.5, 1.5))
        knots = np.r_[logs[0], (low + share * (high - low))[1:-1], logs[-1]]
        if (np.diff(knots) > 1e-9).all():
            return tuple(np.exp(knots).tolist())
    raise DataError(
        f"The sample has too few distinct failure times for {count} inner knots and two ends. Ask for fewer, "
        "or give the knots' times."
    )


def _listed(times: Iterable[float]) -> str:
    return f"[{', '.join(f'{time:.6g}' for time in times)}]"


@dataclass(frozen=True)
class _Spline:
    log_knots: tuple[float, ...]
    scale: str

    def __call__(self, log_t: Array, *gamma: Array) -> Tails:
        first, *inner, last = self.log_knots
        # Past the last knot the cubes cancel, so there the spline is written as the line that it is.
        beyond, span = jnp.where(log_t > last, log_t - last, 0.0), last - first
        within = jnp.where(log_t > last, last, log_t)

        def cube(knot: float) -> Array:
            return jnp.where(within > knot, within - knot, 0.0) ** 3 + 3 * (last - knot) ** 2 * beyond

        bends = (
            g * (cube(k) - (last - k) / span * cube(first)) for g, k in zip(gamma[2:], inner, strict=True)
        )
        return _SCALES[self.scale][0](sum(bends, gamma[0] + gamma[1] * log_t))

    def start(self, time: Floats, event: Flags) -> dict[str, float]:
        """A line, which is sure to rise."""
        slope = 4 / (self.log_knots[-1] - self.log_knots[0])
        gamma = [-slope * np.mean(self.log_knots) + math.log(event.mean() or 1) / 2, slope]
        return {f"gamma{j}": gamma[j] if j < 2 else 0.0 for j in range(len(self.log_knots))}


@functools.lru_cache(maxsize=256)
def _spline(knots: tuple[float, ...], scale: str) -> Model:
    tails = _Spline(tuple(map(math.log, knots)), scale)
    name = f"spline({_listed(knots)}{'' if scale == 'hazard' else f', scale={scale!r}'})"
    law = Law(name, {f"gamma{j}": LINEAR for j in range(len(knots))}, tails, start=tails.start)
    law.mark_log_concave()
    return Model(law.known_by("spline", scale, tails.log_knots))


@dataclass(frozen=True)
class _Pieces:
    cuts: tuple[float, ...]

    def _reached(self, log_t: Array) -> list[Array]:
        """For each cut, whether the time is past it by more than rounding."""
        return [log_t - math.log(cut) > rounding_of(log_t) for cut in self.cuts]

    def _piece(self, past: Iterable[Array], rates: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The start of a piece, H there, and its rate."""
        zero = jnp.zeros_like(rates[0])
        found = zero, zero, rates[0]
        for cut, level, rate, is_past in zip(self.cuts, self._levels(rates), rates[1:], past, strict=True):
            start, before, earlier = found
            found = (
                jnp.where(is_past, cut, start),
                jnp.where(is_past, level, before),
                jnp.where(is_past, rate, earlier),
            )
        return found

    def _levels(self, rates: Sequence[Array]) -> Iterable[Array]:
        widths = np.diff([0, *self.cuts]).tolist()
        return itertools.accumulate(rate * width for rate, width in zip(rates[:-1], widths, strict=True))

    def tails(self, log_t: Array, *rates: Array) -> Tails:
        past, bounded = self._reached(log_t), bounded_log_time(log_t)
        start, level, rate = self._piece(past, rates)
        t = jnp.exp(jnp.where(log_t < 0, log_t, bounded))
        log_sf = jnp.where((log_t > bounded) & (rate > 0), -jnp.inf, -level - rate * (t - start))
        early = steady_log(rates[0]) + log_t
        return jnp.where(~past[0] & (early < log_epsilon(early)), early, log1mexp(log_sf)), log_sf

    def log_hazard(self, log_t: Array, *rates: Array) -> Array:
        return steady_log(self._piece(self._reached(log_t), rates)[2])

    def inverse(self, log_cdf: Array, log_sf: Array, *rates: Array) -> Array:
        start, level, rate = self._piece((-log_sf > level for level in self._levels(rates)), rates)
        tiny = (start == 0) & (log_cdf < log_epsilon(log_cdf))
        return jnp.where(tiny, log_cdf - steady_log(rates[0]), jnp.log(start - (log_sf + level) / rate))


@functools.lru_cache(maxsize=256)
def _piecewise(cuts: tuple[float, ...]) -> Model:
    pieces, ranges = _Pieces(cuts), {f"rate{j + 1}": nonnegative for j in range(len(cuts) + 1)}
    law = Law(f"piecewise({_listed(cuts)})", ranges, pieces.tails, pieces.log_hazard, pieces.inverse)
    law.mark_log_concave()
    return Model(law.known_by("piecewise", cuts), not_all_zero=tuple(ranges))


def _spline_text(scale: str, log_knots: tuple[float, ...]) -> tuple[str, str]:
    first, *inner, last = log_knots
    terms = ["gamma0 + gamma1*log(t)"]
    for j, knot in enumerate(inner, 2):
        share = (last - knot) / (last - first)
        cubes = [f"max(log(t) {'-+'[k < 0]} {abs(k):.6g}, 0)^3" for k in (knot, first, last)]
        terms.append(f"gamma{j}*({cubes[0]} - {share:.6g}*{cubes[1]} - {1 - share:.6g}*{cubes[2]})")
    return _SCALES[scale][1], _SCALES[scale][2].format(" + ".join(terms))


def _piecewise_text(cuts: tuple[float, ...]) -> tuple[str, str]:
    times = [f"min(t, {cuts[0]!r})", *(f"max(min(t, {b!r}) - {a!r}, 0)" for a, b in itertools.pairwise(cuts))]
    times.append(f"max(t - {cuts[-1]!r}, 0)")
    return "cumulative_hazard", " + ".join(f"rate{j}*{time}" for j, time in enumerate(times, 1))


TEXTS.update(spline=_spline_text, piecewise=_piecewise_text)
