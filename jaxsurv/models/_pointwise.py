"""The functions of a distribution that take a time or a probability, and its random draws."""

from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, warn
from jaxsurv.models._evaluator import Evaluator, mapped
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Floats

Numbers = Any
"""A NumPy scalar for scalar input, and otherwise an array of the input's shape."""

ACCURATE, USELESS = 1e-7, 1e-3
"""An estimated relative error above the first brings a warning; above the second, NaN as well."""
_SMALL = -20.0
"""The logarithm of a value that may be what is left of a cancellation."""


def refuse_tracer(value: object, name: str) -> None:
    listed = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(entry, jax.core.Tracer) for entry in listed):
        raise DataError(
            f"{name} is traced by JAX's jit, grad or vmap, but models and distributions work on plain "
            "numbers. Inside those, use jaxsurv.functional, as in functional.logsf(model, params, t)."
        )


def as_numbers(value: ArrayLike, name: str) -> Floats:
    """`value` as an array of doubles, or a `DataError` that names the argument."""
    refuse_tracer(value, name)
    try:
        if value is None or np.asarray(value).dtype.kind in "cmMSU":
            raise TypeError
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be a real number or an array of them, not {value!r:.80}.") from None


def log_time(t: Floats) -> Floats:
    """log t, and -inf for every time up to 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(t, 0.0)))


def log_tails(probability: Floats) -> tuple[Floats, Floats]:
    """(log p, log(1 - p)), both NaN outside [0, 1]."""
    p = np.where((probability >= 0) & (probability <= 1), probability, np.nan)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(p)), np.asarray(np.log1p(-p))


def quiet_exp(x: ArrayLike) -> Numbers:
    with np.errstate(over="ignore", under="ignore"):
        return np.exp(x)


class Pointwise:
    """The part of `Distribution` that needs no integral."""

    def __init__(self, law: Law, theta: Floats) -> None:
        self._law, self._theta = law, np.array(theta, dtype=float)
        self._evaluator = Evaluator(law, self._theta)

    def pdf(self, t: ArrayLike) -> Numbers:
        """The density f(t). At 0 it is the limit from the right."""
        return quiet_exp(self.logpdf(t))

    def logpdf(self, t: ArrayLike) -> Numbers:
        """log f(t)."""
        return self._term("log_pdf", t)

    def cdf(self, t: ArrayLike) -> Numbers:
        """F(t), the probability of failure by time t."""
        return quiet_exp(self.logcdf(t))

    def logcdf(self, t: ArrayLike) -> Numbers:
        """log F(t)."""
        return self._term("log_cdf", t)

    def sf(self, t: ArrayLike) -> Numbers:
        """The survival function S(t) = 1 - F(t). `sf(inf)` is the cured share."""
        return quiet_exp(self.logsf(t))

    def logsf(self, t: ArrayLike) -> Numbers:
        """log S(t)."""
        return self._term("log_sf", t)

    def hazard(self, t: ArrayLike) -> Numbers:
        """The hazard h(t) = f(t) / S(t)."""
        return quiet_exp(self.loghazard(t))

    def loghazard(self, t: ArrayLike) -> Numbers:
        """log h(t)."""
        return self._term("log_hazard", t)

    def cumulative_hazard(self, t: ArrayLike) -> Numbers:
        """H(t) = -log S(t)."""
        return 0.0 - self.logsf(t)

    def ppf(self, q: ArrayLike) -> Numbers:
        """The time by which a share q has failed: inf within a cured share, NaN outside [0, 1]."""
        return self._quantile(*log_tails(as_numbers(q, "q")))

    def isf(self, q: ArrayLike) -> Numbers:
        """The time that a share q outlives. It is accurate where `ppf(1 - q)` would round q away."""
        return self._quantile(*log_tails(as_numbers(q, "q"))[::-1])

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Any = None, *, seed: Any = None
    ) -> Numbers:
        """Random lifetimes, inf for the cured.

        `seed`, or `random_state` as in SciPy, is an integer or a NumPy generator. Without one, each call
        gives new draws.
        """
        if seed is not None and random_state is not None:
            raise DataError("seed and random_state are two names for one thing. Give only one of them.")
        source = random_state if seed is None else seed
        try:
            generator = source if isinstance(source, np.random.RandomState) else np.random.default_rng(source)
        except (TypeError, ValueError):
            raise DataError(
                f"seed must be an integer from 0 up or a NumPy generator, not {source!r}."
            ) from None
        try:
            log_sf = -np.asarray(generator.standard_exponential(size))
        except (TypeError, ValueError, MemoryError):
            raise DataError(
                f"size must be a count or a tuple of counts that fits in memory, not {size!r}."
            ) from None
        return self._quantile(log_time(-np.expm1(log_sf)), log_sf)

    def _term(self, name: str, t: ArrayLike) -> Numbers:
        time = as_numbers(t, "t")
        found = self._evaluator.at(log_time(time))
        values = np.where(time < 0, 0.0 if name == "log_sf" else -np.inf, getattr(found, name))
        if (lost := np.isnan(values) & ~np.isnan(time)).any():
            first = time[lost][0]
            cause = "has no survivors" if first >= self._evaluator.ends[1] else "cannot be evaluated"
            warn(f"{self._law.name} {cause} at t = {first:g}, so the result there is nan.")
        else:
            # A hazard or a density is small only beside 1 / t, whatever the unit of time.
            size = values if name in ("log_cdf", "log_sf") else values + np.log(time.clip(1e-300, 1e300))
            if (small := (size < _SMALL) & (time > 0) & (time < np.inf)).any():
                self._warn_if_cancelled(time[small])
        self._warn_if_unsound(of_tails=name != "log_pdf")
        return values[()]

    def _warn_if_cancelled(self, time: Floats) -> None:
        # The recipe of a law from text begins with that text, which can tell.
        cancellation = getattr((self._law.recipe or [None])[0], "cancellation", None)
        if cancellation is None:
            return
        lower, upper = self._evaluator.ends
        time = time[(time > lower) & (time < upper)]
        points = np.column_stack([np.log(time), np.tile(self._theta, (time.size, 1))])
        if time.size and (lost := mapped(cancellation, points)[:, 0] > 0).any():
            warn(
                f"At t = {time[lost][0]:g} a difference in {self._law.name} loses all its digits, so the "
                "tiny result there may be rounding. Write the formula without that subtraction."
            )

    def _warn_if_unsound(self, of_tails: bool = True) -> None:
        unproved = self._law.is_derived or self._law.holds("spline")
        if of_tails and unproved and (fault := self._evaluator.disagreement):
            warn(
                f"With these values the survival function of {self._law.name} {fault}. So it is no law, "
                "or has a peak too narrow to integrate, and its results are not to be trusted."
            )
        if self._law.support and (error := self._evaluator.resolution) > ACCURATE:
            warn(
                f"{self._law.name} is so narrow beside its distance from 0 that its values may be off by "
                f"{min(error, 1):.0e} of its spread. Measure the times from an origin closer to them."
            )

    def _quantile(self, log_cdf: Floats, log_sf: Floats) -> Numbers:
        log_t = self._evaluator.log_quantile(log_cdf, log_sf)
        error = self._evaluator.quantile_error(log_t, log_cdf, log_sf)
        log_t = np.where(error > USELESS, np.nan, log_t)
        cause = "the law's formula is undefined there or has lost its digits"
        if np.any(np.isnan(log_t) & ~np.isnan(log_sf)):
            warn(f"Some quantiles of {self._law.name} could not be found, and are nan: {cause}.")
        if (worst := error[error <= USELESS].max(initial=0.0)) > ACCURATE:
            warn(
                f"Some quantiles of {self._law.name} may have a relative error of {worst:.0e}, since its "
                "formula loses digits in that tail."
            )
        self._warn_if_unsound()
        return quiet_exp(log_t)
