"""Evaluate the terms of a law in JAX, with each value held as weight * exp(log_scale).

The scale keeps a value that would underflow or overflow. The weight keeps its sign, and lets it pass
smoothly through 0, as it must when a parameter reaches a closed bound.
"""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy import special

from jaxsurv.models._algebra import Algebra
from jaxsurv.models._terms import Factor, Term, sign_of
from jaxsurv.numerics._incomplete_beta import beta_tails
from jaxsurv.numerics._incomplete_gamma import gamma_tails
from jaxsurv.numerics._logspace import one_minus_exp, ratio
from jaxsurv.numerics._normal import normal_score, normal_tails
from jaxsurv.numerics._quotients import log1p_shortfall, log_mean_decay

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
}


class Scaled(NamedTuple):
    """weight * exp(log_scale). None stands for a weight of 1 or a log scale of 0, and costs nothing."""

    weight: Array | None = None
    log_scale: Array | None = None


def _joined(operation: Callable[[Array, Array], Array], values: Iterable[Array | None]) -> Array | None:
    present = [value for value in values if value is not None]
    return functools.reduce(operation, present) if present else None


def _times(value: Array, number: float) -> Array:
    return value if number == 1 else -value if number == -1 else number * value


def _is_plain(factor: Factor) -> bool:
    """Whether a factor is known without an exponential of its log scale."""
    if factor.kind == "sum":
        return not factor.timed and all(_is_plain(f) for term in factor.args for f, _ in term.powers)
    return factor.kind in ("parameter", "log", "call") or (factor.kind == "rise" and factor.range[0] == 0)


class TermValues:
    """The values of terms at one time and one set of parameters. Each factor is traced once."""

    def __init__(self, algebra: Algebra, log_t: Array, parameters: Mapping[str, Array]) -> None:
        self._regular = algebra.regular
        self._log_t = log_t
        self._parameters = parameters
        self._epsilon = float(jnp.finfo(log_t.dtype).eps)
        self._cancelled: dict[Factor, Array] = {}
        self.plain = functools.cache(self._plain)
        self._factor = functools.cache(self._scaled_factor)
        self._plain_factor = functools.cache(self._unscaled_factor)
        self._tails = functools.cache(lambda name, args: _TAILS[name](*map(self.plain, args)))

    def _number(self, value: float) -> Array:
        return jnp.asarray(value, self._log_t.dtype)

    def _filled(self, value: Scaled) -> tuple[Array, Array]:
        return (
            self._number(1.0) if value.weight is None else value.weight,
            self._number(0.0) if value.log_scale is None else value.log_scale,
        )

    def _unscaled(self, value: Scaled) -> Array:
        scale = None if value.log_scale is None else jnp.exp(value.log_scale)
        product = _joined(operator.mul, [value.weight, scale])
        return self._number(1.0) if product is None else product

    def _plain(self, term: Term) -> Array:
        term = self._regular(term)
        lone_sum = term.only("sum") is not None
        if not lone_sum and not all(_is_plain(f) and (power > 0 or not f.timed) for f, power in term.powers):
            return self._unscaled(self._scaled(term))
        product = _joined(operator.mul, (self._plain_factor(f) ** int(power) for f, power in term.powers))
        coefficient = float(term.coefficient)
        return self._number(coefficient) if product is None else _times(product, coefficient)

    def _unscaled_factor(self, factor: Factor) -> Array:
        match factor.kind:
            case "parameter":
                return self._parameters[factor.name]
            case "sum":
                return functools.reduce(operator.add, map(self.plain, factor.args))
            case "rise":
                return one_minus_exp(-self.plain(factor.args[0]))
            case "log":
                return self._log(*factor.args)
            case _:
                function = _CALLS.get(factor.name) or getattr(jnp, factor.name)
                return function(*map(self.plain, factor.args))

    def _scaled(self, term: Term) -> Scaled:
        term = self._regular(term)
        parts = [(self._factor(factor), power) for factor, power in term.powers]
        weights = [part.weight ** int(power) for part, power in parts if part.weight is not None]
        if term.coefficient != 1:
            weights.append(self._number(float(term.coefficient)))
        scales = [_times(part.log_scale, float(power)) for part, power in parts if part.log_scale is not None]
        return Scaled(_joined(operator.mul, weights), _joined(operator.add, scales))

    def _scaled_factor(self, factor: Factor) -> Scaled:
        match factor.kind:
            case "time":
                return Scaled(log_scale=self._log_t)
            case "parameter" if factor.range[0] >= 0 and not factor.may_vanish:
                return Scaled(log_scale=jnp.log(self._parameters[factor.name]))
            case "decay":
                return Scaled(log_scale=-self.plain(factor.args[0]))
            case "lower" | "upper":
                return Scaled(log_scale=self._tails(factor.name, factor.args)[factor.kind == "upper"])
            case "sum" if not _is_plain(factor):
                return self._sum(factor)
            case "rise":
                return self._rise(factor)
            case "rise_rate":
                return self._rise_rate(factor.args[0])
            case "log_rate":
                return self._log_rate(*factor.args)
            case "log" if len(factor.args) == 2:
                rest = factor.args[1]
                return self._unless_tiny(
                    Scaled(self._plain_factor(factor)), Term(-rest.coefficient, rest.powers), self.plain(rest)
                )
            case _:
                return Scaled(self._plain_factor(factor))

    def _chosen(self, condition: Array, chosen: Scaled, otherwise: Scaled) -> Scaled:
        pairs = zip(self._filled(chosen), self._filled(otherwise), strict=True)
        weight, log_scale = (jnp.where(condition, a, b) for a, b in pairs)
        return Scaled(weight, None if chosen.log_scale is otherwise.log_scale is None else log_scale)

    def _unless_tiny(self, value: Scaled, first_order: Term, size: Array) -> Scaled:
        """`value`, or its first-order term where they are equal: that term survives an underflow."""
        return self._chosen(jnp.abs(size) < self._epsilon, self._scaled(first_order), value)

    def _rise(self, factor: Factor) -> Scaled:
        x = self.plain(factor.args[0])
        value = Scaled(self._plain_factor(factor)) if _is_plain(factor) else self._signed_rise(x)
        return self._unless_tiny(value, factor.args[0], x)

    def _signed_rise(self, x: Array) -> Scaled:
        size = one_minus_exp(jnp.where(x < 0, x, -x))
        return Scaled(jnp.where(x < 0, -size, size), jnp.where(x < 0, -x, 0.0))

    def _rise_rate(self, argument: Term) -> Scaled:
        x = self.plain(argument)
        near_zero = Scaled(log_scale=log_mean_decay(jnp.where(x < 0, -x, x)) + jnp.where(x < 0, -x, 0.0))
        return self._chosen(jnp.abs(x) < 0.25, near_zero, self._quotient(self._signed_rise(x), argument))

    def _log_rate(self, x: Term, rest: Term) -> Scaled:
        near_one = Scaled(1.0 - log1p_shortfall(-self.plain(rest)))
        elsewhere = self._quotient(Scaled(-self._log(x, rest)), rest)
        return self._chosen(jnp.abs(self.plain(rest)) < 0.25, near_one, elsewhere)

    def _quotient(self, numerator: Scaled, denominator: Term) -> Scaled:
        top, bottom = self._filled(numerator), self._filled(self._scaled(denominator))
        return Scaled(ratio(top[0], bottom[0]), top[1] - bottom[1])

    def _sum(self, factor: Factor) -> Scaled:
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
        if factor.timed and not sign_of(factor.range):
            noise = self._epsilon ** (2 / 3) * functools.reduce(operator.add, map(jnp.abs, terms))
            self._cancelled[factor] = jnp.abs(total) < noise
        return Scaled(total, top)

    def _log(self, x: Term, rest: Term | None = None) -> Array:
        """log x. Near 1 it is log(1 - rest), with the rounding of that difference added back."""
        value = self._scaled(x)
        weight, log_scale = self._filled(value)
        if rest is None:
            result = log_scale if value.weight is None else jnp.log(weight) + log_scale
        else:
            small = self.plain(rest)
            near = jnp.abs(small) < 0.5
            rounded = jnp.where(near, 1.0 - small, weight)
            lost = jax.lax.stop_gradient(((1.0 - rounded) - small) * (2.0 - rounded))
            result = jnp.log(rounded) + jnp.where(near, lost, log_scale)
        for factor, power in x.powers:
            if factor in self._cancelled:
                # All that is left of this sum is rounding, which a search must not mistake for a fit.
                result = jnp.where(self._cancelled[factor], -jnp.inf if power > 0 else jnp.nan, result)
        return result
