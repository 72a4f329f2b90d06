"""From a syntax tree to the terms of its two log tails."""

import math
from fractions import Fraction

from jaxsurv.models._formula.algebra import Algebra
from jaxsurv.models._formula.normal_form import (
    ABOVE_ZERO,
    ANY,
    BELOW_ZERO,
    ONE,
    UNIT,
    Term,
    raised,
    scaled,
    times,
)
from jaxsurv.models._formula.syntax import Node, evaluate, free_names
from jaxsurv.models._formula.vocabulary import OF_RECIPROCALS, RECIPROCALS

_HALF = Term(Fraction(1, 2))
_SPANS = {1: ABOVE_ZERO, -1: BELOW_ZERO, 0: ANY}


def term_of_tree(tree: Node, algebra: Algebra) -> Term:
    variables = {name: algebra.variable(name) for name in free_names(tree)}
    return evaluate(tree, variables, lambda node, args: _translated(algebra, node, args))


def log_tails(tree: Node, gives: str, algebra: Algebra) -> tuple[Term, Term]:
    """(log F, log S) of a tree that `gives` the "cdf", "survival" or "cumulative_hazard"."""
    typed = term_of_tree(tree, algebra)
    if gives == "cumulative_hazard":
        typed = algebra.exp(scaled(typed, -1))
    logs = _both_logs(algebra, typed)
    return logs if gives == "cdf" else (logs[1], logs[0])


def _one_minus(algebra: Algebra, x: Term) -> Term:
    return algebra.add(ONE, scaled(x, -1))


def _both_logs(algebra: Algebra, probability: Term) -> tuple[Term, Term]:
    rest = _one_minus(algebra, probability)
    return algebra.log(probability, rest), algebra.log(rest, probability)


def _translated(algebra: Algebra, node: Node, args: list[Term]) -> Term:
    match node.kind:
        case "number":
            return Term(node.number)
        case "e":
            return algebra.exp(ONE)
        case "pi":
            return scaled(algebra.factor("call", ONE, name="atan", span=(0.78, 0.79)), 4)
        case "sum":
            return algebra.add(*args)
        case "negative":
            return scaled(args[0], -1)
        case "product":
            return times(*args)
        case "inverse":
            return raised(args[0], -1)
        case "power":
            return algebra.power(*args)
        case "gammaP" | "gammaQ":
            kind = "lower" if node.kind == "gammaP" else "upper"
            return algebra.factor(kind, args[0], algebra.log(args[1]), name="gammaP", span=UNIT)
        case "betaI":
            return algebra.factor("lower", *args[1:], *_both_logs(algebra, args[0]), name="betaI", span=UNIT)
        case "min" | "max":
            pick = min if node.kind == "min" else max
            low, high = map(pick, *(algebra.regular(arg).range for arg in args))
            return algebra.factor("call", *args, name=f"{node.kind}imum", span=(low, high))
        case "Beta":
            a, b, both = (_function(algebra, "Gamma", x) for x in (*args, algebra.add(*args)))
            return times(a, b, raised(both, -1))
        case "binom":
            return _binomial(algebra, *args)
        case "besselI" | "besselK":
            return algebra.exp(algebra.factor("call", args[0], algebra.log(args[1]), name=f"log_{node.kind}"))
        case kind:
            return _function(algebra, kind, args[0])


def _small_count(x: Term) -> int | None:
    return int(x.coefficient) if not x.powers and x.coefficient in range(101) else None


def _binomial(algebra: Algebra, a: Term, j: Term) -> Term:
    if (count := _small_count(j)) is not None:
        # A product holds for any real a, where the gamma functions need positive arguments.
        return times(*(scaled(algebra.add(a, scaled(ONE, -k)), Fraction(1, k + 1)) for k in range(count)))
    top, *bottom = (_function(algebra, "factorial", x) for x in (a, j, algebra.add(a, scaled(j, -1))))
    return times(top, raised(times(*bottom), -1))


def _function(algebra: Algebra, kind: str, x: Term) -> Term:
    match kind:
        case "exp":
            return algebra.exp(x)
        case "expm1":
            return algebra.add(algebra.exp(x), scaled(ONE, -1))
        case "log":
            return algebra.log(x)
        case "log1p":
            return algebra.log(algebra.add(ONE, x), scaled(x, -1))
        case "sqrt":
            return algebra.power(x, _HALF)
        case "sinh" | "cosh":
            mirrored = scaled(algebra.exp(scaled(x, -1)), 1 if kind == "cosh" else -1)
            return times(_HALF, algebra.add(algebra.exp(x), mirrored))
        case "tanh":
            return times(_function(algebra, "sinh", x), raised(_function(algebra, "cosh", x), -1))
        case "Gamma":
            return algebra.exp(algebra.factor("call", x, name="lgamma"))
        case "Phi":
            return algebra.factor("lower", x, name="Phi", span=UNIT)
        case "Phiinv":
            return algebra.factor("call", *_both_logs(algebra, x), name="Phiinv")
        case "erf" if algebra.sign(x) > 0:
            return algebra.factor("lower", _HALF, scaled(algebra.log(x), 2), name="gammaP", span=UNIT)
        case "erf":
            normal = _function(algebra, "Phi", times(x, algebra.power(scaled(ONE, 2), _HALF)))
            return algebra.add(scaled(normal, 2), scaled(ONE, -1))
        case "erfc":
            return _one_minus(algebra, _function(algebra, "erf", x))
        case "factorial" if (count := _small_count(x)) is not None:
            return Term(Fraction(math.factorial(count)))
        case "factorial":
            return _function(algebra, "Gamma", algebra.add(x, ONE))
        case "lambertW" if algebra.sign(x) > 0:
            return algebra.exp(algebra.factor("call", algebra.log(x), name="log_lambertW"))
        case "lambertWm1":
            return algebra.factor("call", algebra.log(scaled(x, -1)), name=kind, span=(-math.inf, -1.0))
        case "Ei":
            span = BELOW_ZERO if algebra.sign(x) < 0 else ANY
            return times(algebra.exp(x), algebra.factor("call", x, name="scaled_Ei", span=span))
        case "asinh" | "atanh" | "lambertW":
            return algebra.factor("call", x, name=kind, span=_SPANS[algebra.sign(x)])
        case _ if kind in RECIPROCALS:
            return raised(_function(algebra, RECIPROCALS[kind], x), -1)
        case _ if kind in OF_RECIPROCALS:
            return _function(algebra, OF_RECIPROCALS[kind], raised(x, -1))
        case _:
            return algebra.factor("call", x, name=kind, span=ABOVE_ZERO if kind in ("abs", "acosh") else ANY)
