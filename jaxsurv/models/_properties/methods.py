"""The properties of a law as users call them: checked arguments in, values and warnings out."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, unknown_name, warn
from jaxsurv.models._constraints import Constraint, interval, nonnegative, positive, real
from jaxsurv.models._pointwise import ACCURATE, USELESS, Numbers, Pointwise, as_numbers, log_time, quiet_exp
from jaxsurv.models._properties import integrals
from jaxsurv.models._properties.expectation import CURED, Expectations, Signed
from jaxsurv.models._properties.mesh import Mesh, Undefined, build_mesh
from jaxsurv.models._properties.modes import log_modes
from jaxsurv.numerics._precision import Floats

_IMPRECISE = "the integral cannot be resolved from the law's formula in double precision"
_MAX_ORDER = 100
_MAX_SAMPLE = 1_000_000
_PROBABILITY = interval(0, 1)
_TIME = Constraint(0.0, math.inf, closed_lower=True, closed_upper=True)


class Properties(Pointwise):
    """The methods of a law at given parameters that need an integral or a search."""

    def mean(self) -> float:
        """E[T]."""
        return self._value("mean", integrals.moment, 1)

    def var(self) -> float:
        """The variance."""
        return self._value("variance", integrals.central_moment, 2)

    def std(self) -> float:
        """The standard deviation."""
        return self._value("standard deviation", lambda law: Signed(integrals.central_moment(law, 2).log / 2))

    def skewness(self) -> float:
        """The third central moment over the cube of the standard deviation."""
        return self._value("skewness", integrals.standardized_moment, 3)

    def kurtosis(self) -> float:
        """The excess kurtosis, as in SciPy: 0 for a normal law and 6 for an exponential one."""
        return self._value("kurtosis", lambda law: integrals.standardized_moment(law, 4) - 3.0)

    def stats(self, moments: str = "mv") -> float | tuple[float, ...]:
        """Any of the mean (m), variance (v), skewness (s) and excess kurtosis (k), in that order."""
        methods = {"m": self.mean, "v": self.var, "s": self.skewness, "k": self.kurtosis}
        if not isinstance(moments, str) or not moments or set(moments) - set(methods):
            raise DataError(f"moments must be made of the letters m, v, s and k, not {moments!r}.")
        values = tuple(method() for letter, method in methods.items() if letter in moments)
        return values[0] if len(values) == 1 else values

    def median(self) -> float:
        """The time by which half have failed."""
        if self._evaluator.log_cured >= math.log(0.5):
            warn(f"The median of {self._law.name} is inf: {CURED}, and that share is at least a half.")
            return math.inf
        return float(self.ppf(0.5))

    def support(self) -> tuple[float, float]:
        """The shortest and the longest possible lifetime: (0, inf) unless the law is cut off."""
        lower, upper = self._evaluator.ends
        # A law may also stop where it declares no end.
        with contextlib.suppress(Undefined), np.errstate(all="ignore"):
            if lower == 0 and self._mesh.is_bounded(-1):
                lower = float(quiet_exp(self._mesh.end(-1)))
            if upper == math.inf and self._mesh.is_bounded(1):
                upper = float(quiet_exp(self._mesh.end(1)))
        return lower, math.inf if self._evaluator.log_cured > -np.inf else upper

    def interval(self, confidence: ArrayLike) -> tuple[Numbers, Numbers]:
        """The range that holds this share of lifetimes, with equal shares left out on either side."""
        tail = (1.0 - _each_within(confidence, "confidence", _PROBABILITY)) / 2
        return self.ppf(tail), self.isf(tail)

    def mode(self) -> float:
        """Where the density is highest; 0 if that is at the origin. It warns if there are other peaks."""
        highest, *others = self.modes().tolist()
        if others:
            places = ", ".join(f"{mode:.6g}" for mode in others)
            warn(f"The density of {self._law.name} is highest at {highest:.6g} but also peaks at {places}.")
        return float(highest)

    def modes(self) -> Floats:
        """Every local maximum of the density, highest first. 0 is one if the density falls from there."""
        found: list[float] = []

        def search(law: Expectations) -> float:
            found.extend(log_modes(law))
            return 0.0

        failed = math.isnan(self._value("mode", search))
        modes = np.asarray(quiet_exp([math.nan] if failed else found))
        for end in self._evaluator.ends:
            modes[np.isclose(modes, end, rtol=1e-11, atol=0)] = end
        return modes

    def moment(self, order: float = 1) -> float:
        """The raw moment E[T^order], for any real order."""
        power = _within(order, "order", real)
        return self._value(f"moment of order {power:g}", integrals.moment, power)

    def central_moment(self, order: int) -> float:
        """E[(T - mean)^order]."""
        power = _whole(order, "order", 0, _MAX_ORDER)
        return self._value(f"central moment of order {power}", integrals.central_moment, power)

    def incomplete_moment(self, t: ArrayLike, order: float = 1) -> Numbers:
        """The integral of x^order f(x) from 0 to t."""
        power = _within(order, "order", real)
        name = f"incomplete moment of order {power:g}"
        return self._curve(name, _log_times(t), integrals.incomplete_moment, power)

    def mean_deviation(self, about: str = "mean") -> float:
        """E|T - c|, where c is the "mean" or the "median"."""
        if about not in ("mean", "median"):
            raise unknown_name("value of about=", about, ("mean", "median"))
        return self._value(f"mean deviation about the {about}", integrals.mean_deviation, about)

    def lorenz(self, q: ArrayLike) -> Numbers:
        """The share of all lifetime that the shortest-lived share q accounts for."""
        return self._curve("Lorenz curve", _each_within(q, "q", _PROBABILITY), integrals.lorenz)

    def bonferroni(self, q: ArrayLike) -> Numbers:
        """`lorenz(q) / q`: the mean of the shortest-lived share q, over the mean of all."""
        shares = _each_within(q, "q", _PROBABILITY)
        return self._curve("Bonferroni curve", shares, partial(integrals.lorenz, per_head=True))

    def mgf(self, s: ArrayLike) -> Numbers:
        """The moment generating function E[exp(s T)]. A negative s gives the Laplace transform."""
        return self._curve("moment generating function", _each_within(s, "s", real), integrals.mgf)

    def probability_weighted_moment(
        self, order: float = 1, cdf_power: float = 0, sf_power: float = 0
    ) -> float:
        """E[T^order F(T)^cdf_power S(T)^sf_power]."""
        power = _within(order, "order", real)
        tails = _within(cdf_power, "cdf_power", nonnegative), _within(sf_power, "sf_power", nonnegative)
        return self._value("probability-weighted moment", integrals.moment, power, *tails)

    def l_moment(self, order: int, *, ratio: bool = False) -> float:
        """The L-moment of this order.

        With `ratio`, order 2 gives the L-CV (over the mean), and higher orders are divided by the second:
        3 gives the L-skewness and 4 the L-kurtosis.
        """
        degree = _whole(order, "order", 2 if ratio else 1, _MAX_ORDER)
        if ratio:
            return self._value(f"L-moment ratio {degree}", integrals.l_moment_ratio, degree)
        return self._value(f"L-moment of order {degree}", integrals.l_moment, degree)

    def order_statistic_pdf(self, t: ArrayLike, rank: int, n: int) -> Numbers:
        """The density at t of the lifetime that is `rank`-th shortest among n; the shortest has rank 1."""
        rank, n = _rank_among(rank, n)
        time = as_numbers(t, "t")
        values = self._evaluator.at(log_time(time))
        with np.errstate(all="ignore"):
            log_pdf = self.logpdf(time) + integrals.log_tail_powers(values, rank - 1, n - rank)
        if rank > 1 and np.any(time == 0):
            log_pdf = np.where(time == 0, self._evaluator.log_pdf_at_zero(cdf_power=rank - 1), log_pdf)
        return quiet_exp(log_pdf + integrals.log_rank_factor(rank, n))

    def order_statistic_moment(self, rank: int, n: int, order: float = 1) -> float:
        """The raw moment of the lifetime that is `rank`-th shortest among n."""
        rank, n = _rank_among(rank, n)
        power = _within(order, "order", real)

        def compute(law: Expectations) -> Signed:
            if power == 0:
                return Signed(0.0)
            log_moment = integrals.moment(law, power, rank - 1, n - rank).log
            return Signed(log_moment + integrals.log_rank_factor(rank, n))

        return self._value(f"moment of order {power:g} of lifetime {rank} among {n}", compute)

    def entropy(self) -> float:
        """Shannon's differential entropy, -E[log f(T)], in nats."""
        return self._value("entropy", integrals.entropy)

    def renyi_entropy(self, order: float) -> float:
        """log(I) / (1 - order), where I is the integral of f^order. Order 1 gives Shannon's entropy."""
        power = _within(order, "order", positive)
        return self._value(f"Renyi entropy of order {power:g}", integrals.renyi_entropy, power)

    def delta_entropy(self, order: float) -> float:
        """log(1 - I) / (1 - order), where I is the integral of f^order. It exists only when I < 1."""
        power = _within(order, "order", positive)
        if power == 1:
            raise DataError("The delta entropy is not defined at order 1. Use entropy() or another order.")
        return self._value(f"delta entropy of order {power:g}", integrals.delta_entropy, power)

    def residual_life(self, t: ArrayLike, order: float = 1) -> Numbers:
        """E[(T - t)^order | T > t]. Order 1 is the mean residual life."""
        power = _within(order, "order", positive)
        name = f"residual life moment of order {power:g}"
        return self._curve(name, _log_times(t), integrals.residual_moment, power)

    def reversed_residual_life(self, t: ArrayLike, order: float = 1) -> Numbers:
        """E[(t - T)^order | T <= t]. Order 1 is the mean inactivity time."""
        power = _within(order, "order", positive)
        name = f"reversed residual life moment of order {power:g}"
        return self._curve(name, _log_times(t), integrals.reversed_residual_moment, power)

    def restricted_mean(self, t: ArrayLike) -> Numbers:
        """E[min(T, t)], the area under the survival curve up to t. It is finite for every law."""
        return self._curve("restricted mean", _log_times(t), integrals.restricted_mean)

    def _quantile(self, log_cdf: Floats, log_sf: Floats) -> Numbers:
        time = super()._quantile(log_cdf, log_sf)
        at_an_end = np.minimum(log_cdf, log_sf) == -np.inf
        if at_an_end.any():
            return np.clip(time, *self.support())
        if self._law.support is None:
            return time
        # The exponential of a log time can miss an end by its rounding.
        return np.where(time < np.inf, np.clip(time, *self._evaluator.ends), time)[()]

    @cached_property
    def _mesh(self) -> Mesh:
        return build_mesh(self._evaluator)

    def _value(self, name: str, compute: Callable[..., SupportsFloat], *options: object) -> float:
        return float(self._curve(name, np.zeros(()), lambda law, _: compute(law, *options)))

    def _curve(
        self, name: str, points: Floats, compute: Callable[..., SupportsFloat], *options: object
    ) -> Numbers:
        """`compute(law, point, *options)` at each point, with one warning for each kind of trouble."""
        results = np.full(points.shape, np.nan)
        troubles: list[str] = []
        worst = 0.0
        for index, point in np.ndenumerate(points):
            if np.isnan(point):
                continue
            try:
                with np.errstate(all="ignore"):
                    law = Expectations(self._evaluator, self._mesh)
                    value = float(compute(law, float(point), *options))
                if not law.error <= USELESS or math.isnan(value):
                    raise Undefined(math.nan, _IMPRECISE)
                results[index], worst = value, max(worst, law.error)
            except Undefined as cause:
                results[index] = cause.value
                where = " at some points" * (points.size > 1)
                troubles.append(f"is {cause.value}{where}: {cause.reason}")
        if worst > ACCURATE:
            troubles.append(f"may have a relative error of {worst:.0e}: {_IMPRECISE}")
        for trouble in dict.fromkeys(troubles):
            warn(f"The {name} of {self._law.name} {trouble}.")
        return results[()]


def _each_within(value: ArrayLike, name: str, allowed: Constraint) -> Floats:
    """Checked numbers. A NaN passes, and gives NaN."""
    numbers = as_numbers(value, name)
    for number in numbers[~np.isnan(numbers)].tolist():
        if number not in allowed:
            raise DataError(f"{name} must lie in {allowed}, but is {number:g}.")
    return numbers


def _log_times(t: ArrayLike) -> Floats:
    return log_time(_each_within(t, "t", _TIME))


def _within(value: float, name: str, allowed: Constraint) -> float:
    number = _each_within(value, name, allowed)
    if number.ndim or np.isnan(number):
        raise DataError(f"{name} must be one number, not {value!r:.80}.")
    return float(number)


def _whole(value: float, name: str, lowest: int, highest: int) -> int:
    number = _within(value, name, real)
    if not (number.is_integer() and lowest <= number <= highest):
        raise DataError(f"{name} must be a whole number from {lowest} to {highest}, but is {number:g}.")
    return int(number)


def _rank_among(rank: int, n: int) -> tuple[int, int]:
    size = _whole(n, "n", 1, _MAX_SAMPLE)
    return _whole(rank, "rank", 1, size), size
