"""Rewrite a law's text, in exact arithmetic, so that its subtractions no longer cancel.

A sum of mixed signs is multiplied out, and then written in each probability G and its complement 1 - G.
So 1 - ((1 + a) G - a G^2) becomes (1 - G) ((1 - G) + (1 - a) G), whose terms are all positive.
"""

import itertools
import math
from collections.abc import Collection, Mapping
from fractions import Fraction

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._formula.normal_form import (
    ABOVE_ZERO,
    ANY,
    BELOW_ZERO,
    ONE,
    UNIT,
    ZERO,
    Factor,
    Powers,
    Range,
    Term,
    TooComplexError,
    collected,
    common_factor,
    raised,
    scaled,
    sign_of,
    term_of,
    times,
)

_MAX_TERMS = 100
_MAX_DEGREE = 8
_MAX_ERLANG_ORDER = 6
_MAX_FACTORS = 2000
_MAX_PRODUCTS = 10_000
"""Once this many products have been multiplied out, further sums stay as they were typed."""


class Algebra:
    """Builds the terms of one law, and shares their factors.

    The law is 0 / 0 where a parameter of `singular_at_one` is 1, so its logarithm must cancel against a - 1.
    """

    def __init__(self, constraints: Mapping[str, Constraint], singular_at_one: Collection[str] = ()) -> None:
        self._constraints = constraints
        self._singular_at_one = singular_at_one
        self._factors: dict[tuple[str, str, tuple[Term, ...]], Factor] = {}
        self._sums: dict[tuple[Term, ...], Term] = {}
        self._products = 0

    def factor(self, kind: str, *args: Term, name: str = "", span: Range = ANY) -> Term:
        key = (kind, name, args)
        if key not in self._factors:
            if len(self._factors) > _MAX_FACTORS:
                raise TooComplexError
            timed = kind == "time" or any(arg.timed for arg in args)
            if kind == "parameter":
                may_vanish = 0.0 in self._constraints[name]
            else:
                may_vanish = not timed and kind not in ("decay", "rise_rate", "log_rate") and span[0] <= 0
            self._factors[key] = Factor(kind, name, args, len(self._factors), timed, span, may_vanish)
        return term_of(self._factors[key])

    def variable(self, name: str) -> Term:
        if name == "t":
            return self.factor("time", span=ABOVE_ZERO)
        allowed = self._constraints[name]
        return self.factor("parameter", name=name, span=(allowed.lower, allowed.upper))

    def sign(self, term: Term) -> int:
        return sign_of(self.regular(term).range)

    def may_cancel(self, factor: Factor) -> bool:
        """Whether a factor is a sum, dependent on time, whose terms may differ in sign."""
        is_sum = factor.kind == "sum" and factor.timed
        return is_sum and abs(sum(map(self.sign, factor.args))) < len(factor.args)

    def exp(self, x: Term) -> Term:
        if not x.coefficient:
            return ONE
        monic = Term(Fraction(-1 if self.sign(Term(Fraction(1), x.powers)) < 0 else 1), x.powers)
        decay = self.factor("decay", monic, span=UNIT if self.sign(monic) > 0 else ABOVE_ZERO)
        return term_of(decay.powers[0][0], -x.coefficient * monic.coefficient)

    def _rise(self, x: Term) -> Term:
        """1 - e^-x."""
        sign = self.sign(x)
        if sign < 0 or (not sign and x.coefficient < 0):
            return scaled(times(self.exp(scaled(x, -1)), self._rise(scaled(x, -1))), -1)
        return self.factor("rise", x, span=UNIT if sign else (-math.inf, 1.0)) if x.coefficient else ZERO

    def log(self, x: Term, complement: Term | None = None) -> Term:
        if x.coefficient == 1 and all(factor.kind == "decay" for factor, _ in x.powers):
            return self.add(*(scaled(factor.args[0], -exponent) for factor, exponent in x.powers))
        if complement is None:
            complement = self.add(ONE, scaled(x, -1))
            cancels = any(f.kind == "sum" and not sign_of(f.range) for f, _ in complement.powers)
            needed = all(f.kind == "parameter" and f.name in self._singular_at_one for f, _ in x.powers)
            if cancels and not needed and not any(factor.kind == "sum" for factor, _ in x.powers):
                return self.factor("log", x)
        span = {1: BELOW_ZERO, -1: ABOVE_ZERO, 0: ANY}[self.sign(complement)]
        return self.factor("log", x, complement, span=span)

    def power(self, base: Term, exponent: Term) -> Term:
        number = exponent.coefficient
        whole = not exponent.powers and number.denominator == 1 and base.coefficient
        if whole and abs(number) <= (4 if self.sign(base) > 0 else 100):
            return raised(base, int(number))
        return self.exp(times(exponent, self.log(base)))

    def regular(self, term: Term) -> Term:
        """The same term, with 0 / 0 cancelled: (1 - e^-(b t)) / b is smooth through b = 0."""
        parts = [Term(term.coefficient)]
        for factor, exponent in term.powers:
            small = ZERO
            if factor.kind == "rise" or (factor.kind == "log" and len(factor.args) == 2):
                small = factor.args[0] if factor.kind == "rise" else scaled(factor.args[1], -1)
                small = self.regular(small)
            if any(inner.may_vanish and power > 0 for inner, power in small.powers):
                rate = self.factor(f"{factor.kind}_rate", *factor.args, span=ABOVE_ZERO)
                parts.append(raised(times(small, rate), int(exponent)))
            else:
                parts.append(term_of(factor, exponent))
        return times(*parts)

    def add(self, *terms: Term) -> Term:
        key = tuple(collected(terms))
        if key not in self._sums:
            # Stored first, so that a rewriting which comes back to this sum ends here.
            self._sums[key] = self._sum(list(key))
            if len(key) > 1 and abs(sum(self.sign(term) for term in key)) < len(key):
                self._sums[key] = self._rewritten(list(key)) or self._sums[key]
        return self._sums[key]

    def _sum(self, terms: list[Term]) -> Term:
        """A sum as it stands, with a positive first coefficient so that a - b and b - a share a factor."""
        terms = collected(terms)
        if len(terms) < 2:
            return terms[0] if terms else ZERO
        sign = 1 if terms[0].coefficient > 0 else -1
        terms = [scaled(term, sign) for term in terms]
        low, high = zip(*(self.regular(term).range for term in terms), strict=True)
        span = (sum(low), sum(high))
        if sign_of(span) < 0:
            terms, sign, span = [scaled(term, -1) for term in terms], -sign, (-span[1], -span[0])
        return scaled(self.factor("sum", *terms, span=span), sign)

    def _rewritten(self, typed: list[Term]) -> Term | None:
        if (difference := self._difference(typed)) is not None:
            return difference
        common, terms = ONE, typed
        try:
            while True:
                shared, terms = common_factor(terms)
                common = times(common, shared)
                if (difference := self._difference(terms)) is not None:
                    return times(common, difference)
                opened = collected(part for term in terms for part in self._opened(term))
                if opened == collected(terms):
                    break
                terms = opened
            result, opened = self._grouped(terms), terms
            for probability in _probabilities(terms):
                if any(self.may_cancel(factor) for factor, _ in result.powers):
                    terms = self._homogeneous(terms, probability)
                    result = self._grouped(terms)
            if any(self.may_cancel(factor) for factor, _ in result.powers):
                result = self._beyond_a_series(opened) or result
        except TooComplexError:
            return None
        gained = self.sign(result) or len(terms) < 2 or any(_probabilities(terms))
        # A common denominator that can be 0 would turn a smooth sum into 0 / 0.
        singular = result.timed and any(f.may_vanish and power < 0 for f, power in common.powers)
        if singular and self.sign(self._sum(typed)):
            return None
        return times(common, result) if gained else None

    def _difference(self, terms: list[Term]) -> Term | None:
        """A - B as A (1 - e^-x), when B / A is an exponential. The larger is factored out."""
        if len(terms) != 2:
            return None
        logs = [log.args[0] for term in terms if (log := term.only("log")) and len(log.args) == 2]
        if self._singular_at_one and len(logs) == 2 and terms[0].coefficient == -terms[1].coefficient:
            return scaled(self.log(times(logs[0], raised(logs[1], -1))), terms[0].coefficient)
        quotient = times(terms[1], raised(terms[0], -1))
        decays = [scaled(f.args[0], power) for f, power in quotient.powers if f.kind == "decay"]
        others = [(f, power) for f, power in quotient.powers if f.kind != "decay"]
        positive = all(f.kind == "parameter" and f.range[0] >= 0 and not f.may_vanish for f, _ in others)
        if quotient.coefficient != -1 or not decays or not positive:
            return None
        x = self.add(*decays, *(scaled(self.log(term_of(f)), -power) for f, power in others))
        if others and x.only("sum"):
            return None
        return (
            times(terms[1], self._rise(scaled(x, -1))) if self.sign(x) < 0 else times(terms[0], self._rise(x))
        )

    def _beyond_a_series(self, terms: list[Term]) -> Term | None:
        """A - B e^-x in terms of one sign, where B holds the start of the series of e^x, as in Lindley's law.

        1 is written as that start times e^-x, plus the rest. Then the start cancels exactly.
        """
        for decay in _probabilities(terms):
            exponents = [dict(term.powers).get(decay, Fraction(0)) for term in terms]
            if decay.kind != "decay" or not decay.timed or len(set(exponents)) != 2:
                continue
            x = scaled(decay.args[0], max(exponents))
            if any(factor.may_vanish for factor, _ in self.regular(x).powers):
                continue
            for order in range(2, _MAX_ERLANG_ORDER + 1):
                one = [*self._series(x, order), self.factor("erlang", x, name=str(order), span=UNIT)]
                parts = collected(
                    part
                    for term, exponent in zip(terms, exponents, strict=True)
                    for part in ([term] if exponent else self._multiplied_out([[term], one]))
                )
                result = self._grouped(parts)
                if not any(self.may_cancel(factor) for factor, _ in result.powers):
                    return result
        return None

    def _series(self, x: Term, order: int) -> list[Term]:
        """e^-x times the first terms of the series of e^x."""
        terms = (
            scaled(times(raised(x, k), self.exp(scaled(x, -1))), Fraction(1, math.factorial(k)))
            for k in range(order)
        )
        return [part for term in terms for part in self._opened(term)]

    def _opened(self, term: Term) -> list[Term]:
        """A term with one level of its brackets multiplied out."""
        sums = [[Term(term.coefficient)]]
        for factor, exponent in term.powers:
            if factor.kind not in ("sum", "rise", "upper", "erlang") or not 0 < exponent <= _MAX_DEGREE:
                sums.append([term_of(factor, exponent)])
            elif factor.kind == "sum":
                sums += [list(factor.args)] * int(exponent)
            elif factor.kind == "erlang":
                series = self._series(factor.args[0], int(factor.name))
                sums += [[ONE, *(scaled(part, -1) for part in series)]] * int(exponent)
            else:
                sums += [[ONE, scaled(self._other_tail(factor, Fraction(1)), -1)]] * int(exponent)
        return self._multiplied_out(sums)

    def _multiplied_out(self, sums: list[list[Term]]) -> list[Term]:
        result = [ONE]
        for terms in sums:
            self._products += len(result) * len(terms)
            if len(result) > _MAX_TERMS or self._products > _MAX_PRODUCTS:
                raise TooComplexError
            result = collected(itertools.starmap(times, itertools.product(result, terms)))
        return result

    def _other_tail(self, factor: Factor, step: Fraction) -> Term:
        """1 - factor^step."""
        if factor.kind == "decay":
            return self._rise(scaled(factor.args[0], step))
        if factor.kind == "rise":
            return self.exp(scaled(factor.args[0], -1))
        kind = "upper" if factor.kind == "lower" else "lower"
        return self.factor(kind, *factor.args, name=factor.name, span=UNIT)

    def _homogeneous(self, terms: list[Term], probability: Factor) -> list[Term]:
        """Bring all terms to one degree in G and 1 - G, by multiplying them with powers of G + (1 - G)."""
        exponents = [dict(term.powers).get(probability, Fraction(0)) for term in terms]
        denominator = math.lcm(*(exponent.denominator for exponent in exponents))
        step = Fraction(math.gcd(*(int(exponent * denominator) for exponent in exponents)), denominator)
        if not step or max(exponents) > _MAX_DEGREE * step:
            return terms
        one = [term_of(probability, step), self._other_tail(probability, step)]
        return collected(
            part
            for term, exponent in zip(terms, exponents, strict=True)
            for part in self._multiplied_out([[term], *[one] * int((max(exponents) - exponent) / step)])
        )

    def _grouped(self, terms: list[Term]) -> Term:
        """The sum, with the terms that depend on time in the same way gathered under one weight."""
        common, terms = common_factor(terms)
        groups: dict[Powers, list[Term]] = {}
        for term in terms:
            timed = tuple(power for power in term.powers if power[0].timed)
            weight = Term(term.coefficient, tuple(power for power in term.powers if not power[0].timed))
            groups.setdefault(timed, []).append(weight)
        parts = [times(Term(Fraction(1), timed), self._sum(weights)) for timed, weights in groups.items()]
        return times(common, self._sum(parts))


def _probabilities(terms: list[Term]) -> list[Factor]:
    factors = dict.fromkeys(factor for term in terms for factor, _ in term.powers)
    return [factor for factor in factors if factor.kind in ("decay", "lower") and factor.range == UNIT]
