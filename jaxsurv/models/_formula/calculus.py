"""The derivative of a formula in time, tidied for a reader. It is only typeset: no number comes from it.

`algebra` seeks the form that keeps its digits. This seeks the shortest.
"""

import functools
import itertools
from fractions import Fraction
from typing import NamedTuple

from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Node, Source, evaluate

_SLOPES = {
    "log": "1/u",
    "abs": "u/abs(u)",
    "sin": "cos(u)",
    "cos": "-sin(u)",
    "tan": "sec(u)^2",
    "sec": "sec(u)*tan(u)",
    "cot": "-csc(u)^2",
    "csc": "-csc(u)*cot(u)",
    "sinh": "cosh(u)",
    "cosh": "sinh(u)",
    "tanh": "sech(u)^2",
    "sech": "-sech(u)*tanh(u)",
    "asin": "1/sqrt(1 - u^2)",
    "acos": "-1/sqrt(1 - u^2)",
    "atan": "1/(1 + u^2)",
    "asinh": "1/sqrt(1 + u^2)",
    "atanh": "1/(1 - u^2)",
    "erf": "2*exp(-u^2)/sqrt(pi)",
    "erfc": "-2*exp(-u^2)/sqrt(pi)",
    "Phi": "exp(-u^2/2)/sqrt(2*pi)",
    "Phiinv": "sqrt(2*pi)*exp(Phiinv(u)^2/2)",
    "Ei": "exp(u)/u",
    "gammaP": "u^(a - 1)*exp(-u)/Gamma(a)",
    "gammaQ": "-u^(a - 1)*exp(-u)/Gamma(a)",
    "betaI": "u^(a - 1)*(1 - u)^(b - 1)/Beta(a, b)",
}
"""Each function's derivative in the argument u."""
_ARGUMENTS = {"gammaP": "au", "gammaQ": "au", "betaI": "uab"}
_SPELLED_OUT = {"expm1": "exp(u) - 1", "log1p": "log(1 + u)", "sqrt": "u^(1/2)"}
_MOST_TERMS, _MOST_OPENINGS = 40, 16


class Base(NamedTuple):
    """A name, a constant, a function of `args`, or a "bracket" around one."""

    kind: str
    name: str = ""
    args: tuple["Sum", ...] = ()


Powers = frozenset[tuple[tuple[Base, "Powers"], Fraction]]
"""A product. b^(2k - 1) has two entries: 2 for (b, k), and -1 for b with the empty product."""
Sum = frozenset[tuple[Powers, Fraction]]

_PLAIN: Powers = frozenset()
_E = Base("e")


def _number(value: Fraction | int) -> Sum:
    return frozenset({(_PLAIN, Fraction(value))} if value else ())


ONE, MINUS = _number(1), _number(-1)


def _raised(base: Base, exponent: Sum = ONE) -> Sum:
    return frozenset({(frozenset(((base, unit), count) for unit, count in exponent), Fraction(1))})


def add(*sums: Sum) -> Sum:
    terms: dict[Powers, Fraction] = {}
    for powers, coefficient in itertools.chain(*sums):
        terms[powers] = terms.get(powers, 0) + coefficient
    return frozenset(term for term in terms.items() if term[1])


def times(*sums: Sum) -> Sum:
    """A sum stays in its bracket, unless all else is a number."""
    coefficient, counts = Fraction(1), dict[tuple[Base, Powers], Fraction]()
    for each in sums:
        if not each:
            return each
        ((powers, number),) = each if len(each) == 1 else _raised(Base("bracket", args=(each,)))
        coefficient *= number
        for key, count in powers:
            counts[key] = counts.get(key, 0) + count
    match [entry for entry in counts.items() if entry[1]]:
        case [((Base("bracket", _, (inner,)), unit), 1)] if not unit:
            return frozenset((powers, number * coefficient) for powers, number in inner)
        case entries:
            return frozenset({(frozenset(entries), coefficient)})


def power(base: Sum, exponent: Sum) -> Sum:
    if len(base) == 1:
        ((powers, coefficient),) = base
        whole = dict(exponent).get(_PLAIN, Fraction(0))
        if exponent == _number(whole) and whole.denominator == 1:
            counts = frozenset((key, count * whole) for key, count in powers)
            return times(frozenset({(counts, coefficient ** int(whole))}))
        if coefficient == 1 and all(key[0] == _E for key, _ in powers):
            inner = _exponents(powers).get(_E, _number(0))
            return exp(add(*(times(inner, frozenset({term})) for term in exponent)))
        if len(powers) == 1 and base == _raised(only := next(iter(powers))[0][0]):
            return _raised(only, exponent)
    return times(_raised(Base("bracket", args=(base,)), exponent))


def exp(exponent: Sum) -> Sum:
    return _raised(_E, exponent)


def _exponents(powers: Powers) -> dict[Base, Sum]:
    bases = {base for (base, _), _ in powers}
    return {
        each: frozenset((unit, count) for (base, unit), count in powers if base == each) for each in bases
    }


def of_tree(tree: Node, names: tuple[str, ...]) -> Sum:
    return evaluate(tree, {name: _raised(Base("name", name)) for name in names}, _applied)


def _of_text(text: str, **values: Sum) -> Sum:
    return evaluate(parse(Source("a derivative", text), {}), values, _applied)


def _applied(node: Node, args: list[Sum]) -> Sum:
    match node.kind:
        case "number":
            return _number(node.number)
        case "sum":
            return add(*args)
        case "product":
            return times(*args)
        case "negative":
            return times(MINUS, *args)
        case "inverse":
            return power(args[0], MINUS)
        case "power":
            return power(*args)
        case "exp":
            return exp(args[0])
        case kind if kind in _SPELLED_OUT:
            return _of_text(_SPELLED_OUT[kind], u=args[0])
    return _raised(Base(node.kind, node.name, tuple(args)))


def slope(value: Sum) -> Sum:
    """Raises `NotImplementedError` for a function of time that has no rule here."""
    terms = []
    for powers, coefficient in value:
        term = frozenset({(powers, coefficient)})
        for base, exponent in _exponents(powers).items():
            inner = base.args[0] if base.kind == "bracket" else _raised(base)
            terms.append(times(term, exponent, _slope_of(base), power(inner, MINUS)))
            logarithm = ONE if base == _E else _raised(Base("log", args=(inner,)))
            terms.append(times(term, tidied(slope(exponent)), logarithm))
    return add(*terms)


def _slope_of(base: Base) -> Sum:
    if not _is_timed(base):
        return _number(0)
    if base.kind in ("name", "bracket"):
        return tidied(slope(base.args[0])) if base.args else ONE
    args = dict(zip(_ARGUMENTS.get(base.kind, "u"), base.args, strict=False))
    if base.kind not in _SLOPES or any(slope(arg) for name, arg in args.items() if name != "u"):
        raise NotImplementedError(base.kind)
    return times(_of_text(_SLOPES[base.kind], **args), tidied(slope(args["u"])))


def tidied(value: Sum) -> Sum:
    """The shortest of the forms that arise as common factors are taken out, and brackets opened."""
    outside, forms = ONE, []
    for _ in range(_MOST_OPENINGS):
        common, value = _common_factor(value)
        outside = times(outside, common)
        forms.append(times(outside, value))
        closed = {base for powers, _ in value for (base, unit), count in powers if _opens(base, unit, count)}
        if common != ONE:
            continue
        if not closed or not 2 <= len(value) <= _MOST_TERMS:
            break
        value = _opened(value, max(closed, key=_place))
    return min(forms, key=_size)


def _common_factor(value: Sum) -> tuple[Sum, Sum]:
    """It includes the common denominator."""
    if len(value) < 2:
        return ONE, value
    terms = [dict(powers) for powers, _ in value]
    shared = {}
    for key in {key for term in terms for key in term}:
        counts = [term.get(key, Fraction(0)) for term in terms]
        # Taking out e^-2x would leave e^x beside it.
        shared[key] = min(counts, key=abs) if key[1] or key[0] == _E else min(counts)
    numbers = {coefficient for _, coefficient in value}
    number = min(map(abs, numbers)) if all(x % min(map(abs, numbers)) == 0 for x in numbers) else Fraction(1)
    common = frozenset(
        {(frozenset(x for x in shared.items() if x[1]), -number if max(numbers) < 0 else number)}
    )
    return common, add(*(times(frozenset({term}), power(common, MINUS)) for term in value))


def _opens(base: Base, unit: Powers, count: Fraction) -> bool:
    return base.kind == "bracket" and not unit and count >= 1


def _opened(value: Sum, bracket: Base) -> Sum:
    terms = []
    for powers, coefficient in value:
        term = frozenset({(powers, coefficient)})
        if dict(powers).get((bracket, _PLAIN), 0) >= 1:
            rest = times(term, _raised(bracket, MINUS))
            terms += [times(rest, frozenset({part})) for part in bracket.args[0]]
        else:
            terms.append(term)
    return add(*terms)


@functools.lru_cache(maxsize=4096)
def _size(value: Sum) -> int:
    return sum(
        (abs(coefficient) != 1 or not powers)
        + sum(
            1 + sum(map(_size, base.args)) + _size(x) * (x != ONE) for base, x in _exponents(powers).items()
        )
        for powers, coefficient in value
    )


def _is_timed(base: Base) -> bool:
    return base == Base("name", "t") or any(map(_has_time, base.args))


@functools.lru_cache(maxsize=4096)
def _has_time(value: Sum) -> bool:
    exponents = (pair for powers, _ in value for pair in _exponents(powers).items())
    return any(_is_timed(base) or _has_time(exponent) for base, exponent in exponents)


def _spelling(value: Sum) -> str:
    """Sets have no order of their own, and a formula must be the same in every run."""

    def factor(base: Base, exponent: Sum) -> str:
        return f"{base.kind}{base.name}({','.join(map(_spelling, base.args))})^{_spelling(exponent)}"

    products = ((sorted(itertools.starmap(factor, _exponents(p).items())), c) for p, c in value)
    return "+".join(sorted("*".join([*factors, str(number)]) for factors, number in products))


def _place(base: Base) -> tuple[object, ...]:
    """The order of factors: parameters, the time, brackets from the shortest, and the exponential."""
    return base == _E, _is_timed(base), _size(_raised(base)), _spelling(_raised(base))


def as_tree(value: Sum) -> Node:
    terms = sorted(value, key=lambda x: (x[1] < 0, _size(alone := frozenset({x})), _spelling(alone)))
    nodes = [_product(powers, abs(coefficient)) for powers, coefficient in terms]
    signed = [Node("negative", (x,)) if term[1] < 0 else x for x, term in zip(nodes, terms, strict=True)]
    return signed[0] if len(signed) == 1 else Node("sum", tuple(signed)) if signed else Node("number")


def _product(powers: Powers, coefficient: Fraction) -> Node:
    """Long factors stand beside the fraction, unless one of them is a divisor."""
    top, bottom = ([Node("number", number=Fraction(x))] * (x != 1) for x in coefficient.as_integer_ratio())
    beside, is_tall = list[Node](), False
    for base, exponent in sorted(_exponents(powers).items(), key=lambda pair: _place(pair[0])):
        is_long = base == _E or (_is_timed(base) and bool(base.args) and any(unit for unit, _ in exponent))
        if base != _E and all(count < 0 and not unit for unit, count in exponent):
            bottom.append(_power(base, times(MINUS, exponent)))
            is_tall |= _is_timed(base) and bool(base.args)
        else:
            (beside if is_long else top).append(_power(base, exponent))
    if is_tall or not bottom:
        top, beside = top + beside, []
    factors = [*(top or [Node("number", number=Fraction(1))]), *(Node("inverse", (x,)) for x in bottom)]
    fraction = factors[0] if len(factors) == 1 else Node("product", tuple(factors))
    return Node("product", (fraction, *beside)) if beside else fraction


def _power(base: Base, exponent: Sum) -> Node:
    if base == _E:
        return Node("exp", (as_tree(exponent),))
    args = tuple(map(as_tree, base.args))
    node = args[0] if base.kind == "bracket" else Node(base.kind, args, base.name)
    if exponent == _number(Fraction(1, 2)):
        return Node("sqrt", (node,))
    return node if exponent == ONE else Node("power", (node, as_tree(exponent)))
