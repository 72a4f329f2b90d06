"""The normal form of a law's text: products of shared factors, and what is known of their signs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
ABOVE_ZERO: Range = (0.0, math.inf)
BELOW_ZERO: Range = (-math.inf, 0.0)
UNIT: Range = (0.0, 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Factor:
    """Something that is not a product. Equal factors are one object, so each is computed once.

    kind       meaning, with x the first argument
    time       t
    parameter  the parameter `name`
    sum        the sum of the arguments
    decay      e^-x; the only kind whose exponent may be a fraction
    rise       1 - e^-x
    rise_rate  (1 - e^-x) / x, which is 1 at x = 0
    erlang     1 - e^-x (1 + x + ... + x^k / k!), the rest of the series after its first `name` terms
    log        log x; a second argument is 1 - x, free of cancellation
    log_rate   -log x / (1 - x), which is 1 at x = 1; the same arguments
    lower      the distribution function `name`
    upper      one minus it
    call       the function `name`
    """

    kind: str
    name: str
    args: tuple["Term", ...]
    serial: int
    timed: bool
    range: Range
    may_vanish: bool


Powers = tuple[tuple[Factor, Fraction], ...]


class Term(NamedTuple):
    """A rational number times powers of factors."""

    coefficient: Fraction
    powers: Powers = ()

    @property
    def timed(self) -> bool:
        return any(factor.timed for factor, _ in self.powers)

    @property
    def range(self) -> Range:
        result = (float(self.coefficient), float(self.coefficient))
        for factor, exponent in self.powers:
            ends = [a * b if a and b else 0.0 for a in result for b in _raised(factor.range, exponent)]
            result = (min(ends), max(ends))
        return result

    def only(self, kind: str) -> Factor | None:
        """The factor, if the term is a number times one factor of this kind."""
        lone = len(self.powers) == 1 and self.powers[0][1] == 1 and self.powers[0][0].kind == kind
        return self.powers[0][0] if lone else None


ZERO, ONE = Term(Fraction(0)), Term(Fraction(1))


class TooComplexError(Exception):
    """The algebra of a formula has outgrown its limits."""


def sign_of(span: Range) -> int:
    """1 if never negative, -1 if never positive, 0 if unknown."""
    return 1 if span[0] >= 0 else -1 if span[1] <= 0 else 0


def _raised(span: Range, exponent: Fraction) -> Range:
    low, high = span
    if exponent == 1:
        return span
    if low < 0:
        if exponent % 2 == 0:
            return ABOVE_ZERO
        return BELOW_ZERO if high <= 0 else ANY
    if exponent == -1 and low > 0:
        return 1 / high, 1 / low
    if high <= 1 or low >= 1:
        return UNIT if (high <= 1) == (exponent > 0) else (1.0, math.inf)
    return ABOVE_ZERO


def term_of(factor: Factor, exponent: Fraction | int = 1) -> Term:
    return Term(Fraction(1), ((factor, Fraction(exponent)),) if exponent else ())


def times(*terms: Term) -> Term:
    coefficient, exponents = Fraction(1), dict[Factor, Fraction]()
    for term in terms:
        coefficient *= term.coefficient
        for factor, exponent in term.powers:
            exponents[factor] = exponents.get(factor, 0) + exponent
    if not coefficient:
        return ZERO
    if any(_bits(number) > 1000 for number in (coefficient, *exponents.values())):
        raise TooComplexError
    ordered = sorted(exponents.items(), key=lambda power: power[0].serial)
    return Term(coefficient, tuple(power for power in ordered if power[1]))


def _bits(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def scaled(term: Term, number: Fraction | int) -> Term:
    return times(term, Term(Fraction(number)))


def raised(term: Term, exponent: int) -> Term:
    powers = tuple((factor, old * exponent) for factor, old in term.powers)
    return times(Term(term.coefficient**exponent, powers))


def collected(terms: Iterable[Term]) -> list[Term]:
    """Add like terms, and put them in a fixed order."""
    sums: dict[Powers, Fraction] = {}
    for term in terms:
        sums[term.powers] = sums.get(term.powers, 0) + term.coefficient
    order = sorted(sums, key=lambda powers: [(factor.serial, exponent) for factor, exponent in powers])
    return [times(Term(sums[powers], powers)) for powers in order if sums[powers]]


def common_factor(terms: list[Term]) -> tuple[Term, list[Term]]:
    """The least power of each factor, which includes the common denominator, and the terms without it."""
    exponents = [dict(term.powers) for term in terms]
    factors = dict.fromkeys(factor for powers in exponents for factor in powers)
    common = times(*(term_of(f, min(powers.get(f, Fraction(0)) for powers in exponents)) for f in factors))
    return common, [times(term, raised(common, -1)) for term in terms]
