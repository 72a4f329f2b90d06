"""Evaluate the terms of a law in JAX, with each value held as weight * exp(log_scale).

The scale keeps a value that would underflow or overflow. The weight keeps its sign, and lets it pass
smoothly through 0, as it must when a parameter reaches a closed bound.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy import special

from jaxsurv.models._formula.algebra import Algebra
from jaxsurv.models._formula.normal_form import Factor, Powers, Term, raised, scaled, times
from jaxsurv.numerics._logspace import one_minus_exp, ratio
from jaxsurv.numerics._quotients import log1p_shortfall, log_erlang, log_mean_decay
from jaxsurv.numerics._special.bessel import log_bessel_i, log_bessel_k
from jaxsurv.numerics._special.beta import beta_tails
from jaxsurv.numerics._special.exponential_integral import scaled_ei
from jaxsurv.numerics._special.gamma import gamma_tails
from jaxsurv.numerics._special.lambert import lambert_w, lambert_wm1_of_log, log_lambert_w
from jaxsurv.numerics._special.normal import normal_score, normal_tails
from jaxsurv.numerics._tails import steady_log
from jaxsurv.numerics._user.cuts import Cuts, Moving

_TAILS: dict[str, Callable[..., tuple[Array, Array]]] = {
    "gammaP": gamma_tails,
    "betaI": beta_tails,
    "Phi": normal_tails,
}
_CALLS: dict[str, Callable[..., Array]] = {
    "lgamma": lambda x: jnp.where(x > 0, special.gammaln(x), jnp.nan),
    "digamma": special.digamma,
    "trigamma": functools.partial(special.polygamma, 1),
    "Phiinv": normal_score,
    "lambertW": lambert_w,
    "log_lambertW": log_lambert_w,
    "lambertWm1": lambert_wm1_of_log,
    "scaled_Ei": scaled_ei,
    "log_besselI": log_bessel_i,
    "log_besselK": log_bessel_k,
}


class Factored(NamedTuple):
    """weight * exp(log_scale). None stands for a weight of 1 or a log scale of 0, and costs nothing."""

    weight: Array | None = None
    log_scale: Array | None = None


def _joined(operation: Callable[[Array, Array], Array], values: Iterable[Array | None]) -> Array | None:
    present = [value for value in values if value is not None]
    return functools.reduce(operation, present) if present else None


def _times(value: Array, number: float) -> Array:
    return value if number == 1 else -value if number == -1 else number * value


def _raised(value: Array, power: Fraction) -> Array:
    return value if power == 1 else value ** int(power)


def _is_plain(factor: Factor) -> bool:
    """Whether a factor is known without an exponential of its log scale."""
    if factor.kind == "sum":
        return not factor.timed and all(_is_plain(f) for term in factor.args for f, _ in term.powers)
    return factor.kind in ("parameter", "log", "call") or (factor.kind == "rise" and factor.range[0] == 0)


def _growth(term: Term) -> Powers:
    """The factor e^(k x) of a term c (e^x - 1)^k. It is 1 wherever the rest underflows."""
    rises = [(f.args, -power) for f, power in term.powers if f.kind == "rise" and _is_plain(f) and power > 0]
    growth = tuple((f, power) for f, power in term.powers if f.kind == "decay" and rises == [(f.args, power)])
    return growth if len(term.powers) == 2 else ()


def _is_gap(factor: Factor) -> bool:
    """Whether a sum is like t - mu. It passes through 0 at an end of the support, and is exact beside it."""
    timed = [f for term in factor.args for f, _ in term.powers if f.timed]
    return len(timed) == 1 and (timed[0].kind == "time" or (timed[0].kind == "sum" and _is_gap(timed[0])))


def _is_cut(factor: Factor) -> bool:
    return factor.timed and factor.name in ("minimum", "maximum", "abs")


def _holds_a_cut(total: Factor) -> bool:
    return any(_is_cut(factor) for term in total.args for factor, _ in term.powers)


def _first_order(factor: Factor) -> Term | None:
    """What 1 - e^-x or log(1 - x) equals when x is tiny."""
    if factor.kind == "log" and len(factor.args) == 2:
        return scaled(factor.args[1], -1)
    return factor.args[0] if factor.kind == "rise" else None


class TermValues:
    """The values of terms at one time and one set of parameters. Each factor is traced once."""

    def __init__(self, algebra: Algebra, log_t: Array, parameters: Mapping[str, Array]) -> None:
        self._algebra, self._regular = algebra, algebra.regular
        self._log_t, self._parameters = log_t, parameters
        self._epsilon = float(jnp.finfo(log_t.dtype).eps)
        self._cancelled: dict[Factor, Array] = {}
        self.plain = functools.cache(self._plain)
        self._scalings = functools.cache(lambda term, number: _times(self.plain(term), float(number)))
        self._factor = functools.cache(self._scaled_factor)
        self._plain_factor = functools.cache(self._unscaled_factor)
        self._tails = functools.cache(lambda name, args: _TAILS[name](*map(self.plain, args)))

    @property
    def has_cancelled(self) -> Array:
        """Whether nothing but rounding is left of a sum among the terms that were evaluated."""
        # A sum such as max(t, c) - c is meant to be 0 before its cut.
        lost = (flag for total, flag in self._cancelled.items() if not _holds_a_cut(total))
        return functools.reduce(jnp.logical_or, lost, jnp.asarray(False))

    def _number(self, value: float) -> Array:
        return jnp.asarray(value, self._log_t.dtype)

    def _filled(self, value: Factored) -> tuple[Array, Array]:
        weight = self._number(1.0) if value.weight is None else value.weight
        return weight, self._number(0.0) if value.log_scale is None else value.log_scale

    def _unscaled(self, value: Factored) -> Array:
        scale = None if value.log_scale is None else jnp.exp(value.log_scale)
        product = _joined(operator.mul, [value.weight, scale])
        return self._number(1.0) if product is None else product

    def _plain(self, term: Term) -> Array:
        term = self._regular(term)
        growth = _growth(term)
        others = [power for power in term.powers if power not in growth]
        direct = all(_is_plain(f) and (power > 0 or not f.timed) for f, power in others)
        if not direct and term.only("sum") is None:
            return self._unscaled(self._scaled(term))
        factors = [_raised(self._plain_factor(f), power) for f, power in others]
        factors += [self._unscaled(self._scaled(Term(Fraction(1), growth)))] if growth else []
        product = _joined(operator.mul, factors)
        coefficient = float(term.coefficient)
        return self._number(coefficient) if product is None else _times(product, coefficient)

    def _unscaled_factor(self, factor: Factor) -> Array:
        match factor.kind:
            case "parameter":
                return self._parameters[factor.name]
            case "sum":
                return functools.reduce(operator.add, map(self.plain, factor.args))
            case "rise":
                return one_minus_exp(self._multiple(factor.args[0], -1))
            case "log":
                return self._log(*factor.args)
            case "call" if _is_cut(factor):
                cuts, earlier = self._a_moment_before
                args = (Moving(self.plain(x), earlier.plain(x) if x.timed else None) for x in factor.args)
                return cast(Array, getattr(cuts, factor.name)(*args))
            case _:
                function = _CALLS.get(factor.name) or getattr(jnp, factor.name)
                return function(*map(self.plain, factor.args))

    @functools.cached_property
    def _a_moment_before(self) -> tuple[Cuts, "TermValues"]:
        cuts, fixed = Cuts(self._log_t), jax.lax.stop_gradient((self._log_t, self._parameters))
        return cuts, TermValues(self._algebra, fixed[0] - cuts.moment, fixed[1])

    def _scaled(self, term: Term) -> Factored:
        term = self._regular(term)
        parts = [(self._factor(factor), power) for factor, power in term.powers if factor.kind != "decay"]
        weights = [_raised(part.weight, power) for part, power in parts if part.weight is not None]
        if term.coefficient != 1:
            weights.append(self._number(float(term.coefficient)))
        scales = [_times(part.log_scale, float(power)) for part, power in parts if part.log_scale is not None]
        scales += [self._exponent(f.args[0], -power) for f, power in term.powers if f.kind == "decay"]
        return Factored(_joined(operator.mul, weights), _joined(operator.add, scales))

    def _exponent(self, term: Term, number: Fraction) -> Array:
        """A power of max(t - c, 0) is level up to c, though the slope of its logarithm is 0 / 0 there."""
        value = self._multiple(term, number)
        if any(_is_cut(base) for f, _ in term.powers if f.kind == "log" for base, _ in f.args[0].powers):
            return jnp.where(value == -jnp.inf, -jnp.inf, value)
        return value

    def _multiple(self, term: Term, number: Fraction | int) -> Array:
        """A multiple of a term. Equal multiples are one value, so their exponentials are shared."""
        return self._scalings(Term(Fraction(1), term.powers), term.coefficient * number)

    def _scaled_factor(self, factor: Factor) -> Factored:
        match factor.kind:
            case "time":
                return Factored(log_scale=self._log_t)
            case "parameter" if factor.range[0] >= 0 and not factor.may_vanish:
                return Factored(log_scale=steady_log(self._parameters[factor.name]))
            case "lower" | "upper":
                return Factored(log_scale=self._tails(factor.name, factor.args)[factor.kind == "upper"])
            case "sum" if not _is_plain(factor):
                return self._sum(factor)
            case "rise":
                return self._rise(factor)
            case "erlang":
                return Factored(log_scale=log_erlang(int(factor.name), self._log(factor.args[0])))
            case "rise_rate":
                return self._rise_rate(factor.args[0])
            case "log_rate":
                return self._log_rate(*factor.args)
            case "log" if len(factor.args) == 2:
                return self._unless_tiny(Factored(self._plain_factor(factor)), factor)
            case _:
                return Factored(self._plain_factor(factor))

    def _chosen(self, condition: Array, chosen: Factored, otherwise: Factored) -> Factored:
        pairs = zip(self._filled(chosen), self._filled(otherwise), strict=True)
        weight, log_scale = (jnp.where(condition, a, b) for a, b in pairs)
        return Factored(weight, None if chosen.log_scale is otherwise.log_scale is None else log_scale)

    def _unless_tiny(self, value: Factored, factor: Factor) -> Factored:
        """A factor's `value`, or its first-order term where they are equal: that survives an underflow."""
        tiny, term, _ = self._limit(factor)
        return self._chosen(tiny, self._scaled(term), value)

    def _limit(self, factor: Factor) -> tuple[Array, Term, Fraction]:
        """Where a factor takes its first-order term; that term; and the power of epsilon that it is by then.

        A tiny x that is a low power of another such factor is far from underflow until that is tiny too.
        Waiting for both leaves one choice to differentiate in the place of two.
        """
        term = self._regular(cast(Term, _first_order(factor)))
        tiny = jnp.abs(self.plain(term)) < self._epsilon
        parameters = tuple(power for power in term.powers if power[0].kind == "parameter")
        inner = [power for power in term.powers if power not in (*parameters, *_growth(term))]
        if len(inner) == 1 and inner[0][1] > 0 and _first_order(inner[0][0]) is not None:
            also, deeper, degree = self._limit(inner[0][0])
            if (degree := degree * inner[0][1]) <= 2:
                first_order = times(Term(term.coefficient, parameters), raised(deeper, int(inner[0][1])))
                return tiny & also, first_order, degree
        return tiny, term, Fraction(1)

    def _rise(self, factor: Factor) -> Factored:
        if _is_plain(factor):
            return self._unless_tiny(Factored(self._plain_factor(factor)), factor)
        return self._unless_tiny(self._signed_rise(self.plain(factor.args[0])), factor)

    def _signed_rise(self, x: Array) -> Factored:
        size = one_minus_exp(jnp.where(x < 0, x, -x))
        return Factored(jnp.where(x < 0, -size, size), jnp.where(x < 0, -x, 0.0))

    def _rise_rate(self, argument: Term) -> Factored:
        x = self.plain(argument)
        near_zero = Factored(log_scale=log_mean_decay(jnp.where(x < 0, -x, x)) + jnp.where(x < 0, -x, 0.0))
        return self._chosen(jnp.abs(x) < 0.25, near_zero, self._quotient(self._signed_rise(x), argument))

    def _log_rate(self, x: Term, rest: Term) -> Factored:
        near_one = Factored(1.0 - log1p_shortfall(-self.plain(rest)))
        elsewhere = self._quotient(Factored(-self._log(x, rest)), rest)
        return self._chosen(jnp.abs(self.plain(rest)) < 0.25, near_one, elsewhere)

    def _quotient(self, numerator: Factored, denominator: Term) -> Factored:
        top, bottom = self._filled(numerator), self._filled(self._scaled(denominator))
        return Factored(ratio(top[0], bottom[0]), top[1] - bottom[1])

    def _sum(self, factor: Factor) -> Factored:
        """The terms, in units of the largest scale among those whose weight is not 0."""
        parts = [self._filled(self._scaled(term)) for term in factor.args]
        top, leader = self._number(-jnp.inf), jnp.int32(-1)
        for index, (weight, log_scale) in enumerate(parts):
            leads = (weight != 0) & (log_scale > top)
            top, leader = jnp.where(leads, log_scale, top), jnp.where(leads, index, leader)
        top = jnp.where(leader < 0, 0.0, top)
        # Only a term of weight 0 can pass the top. Its slope matters; the cap keeps that finite.
        cap = 0.3 * float(jnp.finfo(top.dtype).maxexp)
        terms = []
        for index, (weight, log_scale) in enumerate(parts):
            gap = jnp.where(leader == index, 0.0, log_scale - top)
            terms.append(weight * jnp.exp(jnp.where(gap > cap, cap, gap)))
        total = functools.reduce(operator.add, terms)
        if self._algebra.may_cancel(factor) and not _is_gap(factor):
            # Each term also carries the rounding of its log scale, which far in a tail is the larger.
            noise = self._epsilon ** (2 / 3) + 256 * self._epsilon * jnp.abs(top)
            noise *= functools.reduce(operator.add, map(jnp.abs, terms))
            self._cancelled[factor] = jnp.abs(total) < noise
        return Factored(total, top)

    def _log(self, x: Term, rest: Term | None = None) -> Array:
        """log x. Near 1 it is log(1 - rest), with the rounding of that difference added back."""
        value = self._scaled(x)
        weight, log_scale = self._filled(value)
        if rest is None:
            result = log_scale if value.weight is None else steady_log(weight) + log_scale
        else:
            small = self.plain(rest)
            near = jnp.abs(small) < 0.5
            # 1 - e^-y is already the rounded difference, and has an accurate slope.
            is_rise = x.coefficient == 1 and (rise := x.only("rise")) is not None and _is_plain(rise)
            rounded = weight if is_rise else jnp.where(near, 1.0 - small, weight)
            lost = jax.lax.stop_gradient(((1.0 - rounded) - small) * (2.0 - rounded))
            result = steady_log(rounded) + jnp.where(near, lost, log_scale)
        for factor, power in x.powers:
            if factor in self._cancelled:
                # All that is left of this sum is rounding, which a search must not mistake for a fit.
                result = jnp.where(self._cancelled[factor], -jnp.inf if power > 0 else jnp.nan, result)
        return result
