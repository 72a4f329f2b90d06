"""A proof, from its text alone, that a law is one for all the values of its parameters.

Each part of the text gets a range and a direction in time. That settles most laws that are built by
composition, and their fits then need no check. Any other is left unproved, which says nothing against it.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._formula.syntax import Node, evaluate
from jaxsurv.models._formula.vocabulary import in_floats


class Trend(NamedTuple):
    low: float
    high: float
    direction: float
    """1 if it never falls with time, -1 if it never rises, 0 if it is constant, and NaN if unknown."""


_UNKNOWN = Trend(-math.inf, math.inf, math.nan)
_RISING = {"exp": -math.inf, "expm1": -math.inf, "tanh": -math.inf, "atan": -math.inf, "sinh": -math.inf}
_RISING |= {"log": 0.0, "sqrt": 0.0, "log1p": -1.0}
"""Increasing functions, and where their domains begin."""


def is_always_a_law(tree: Node, gives: str, constraints: Mapping[str, Constraint]) -> bool:
    """Whether the text, which `gives` the "cdf" or one of its kin, is monotone and in range."""
    values = {name: Trend(allowed.lower, allowed.upper, 0) for name, allowed in constraints.items()}
    variables = {"t": Trend(0, math.inf, 1), "q": Trend(0, 1, 1)}
    with np.errstate(all="ignore"):
        low, high, direction = evaluate(tree, values | variables, _trend)
    if gives in ("pdf", "hazard"):
        return bool(low >= 0)
    in_range = low >= 0 and (high <= 1 or gives in ("cumulative_hazard", "quantile"))
    return bool(in_range and direction == (-1 if gives == "survival" else 1))


def _trend(node: Node, args: list[Trend]) -> Trend:
    match node.kind:
        case "number" | "e" | "pi":
            return Trend(value := in_floats(node, []), value, 0)
        case "sum" | "min" | "max":
            low, high, directions = zip(*args, strict=True)
            return _spanning([in_floats(node, list(ends)) for ends in (low, high)], _joint(*directions))
        case "negative":
            return Trend(-args[0].high, -args[0].low, -args[0].direction)
        case "product":
            return functools.reduce(_times, args)
        case "inverse" if args[0].low >= 0:
            return _spanning(np.divide(1.0, np.abs(args[0][:2])).tolist(), -args[0].direction)
        case "power" if args[0].low >= 0:
            base = args[0]
            log = _times(args[1], Trend(np.log(abs(base.low)), np.log(abs(base.high)), base.direction))
            return Trend(np.exp(log.low), np.exp(log.high), log.direction)
        case "Phi":
            return Trend(0, 1, args[0].direction)
        case "gammaP" | "gammaQ" if args[0].direction == 0 and min(args[0].low, args[1].low) >= 0:
            return Trend(0, 1, args[1].direction * (1 if node.kind == "gammaP" else -1))
        case kind if kind in _RISING and args[0].low >= _RISING[kind]:
            return _spanning([in_floats(node, [np.float64(end)]) for end in args[0][:2]], args[0].direction)
    return _UNKNOWN


def _spanning(values: list[float], direction: float) -> Trend:
    return _UNKNOWN if np.isnan(values).any() else Trend(min(values), max(values), direction)


def _joint(*directions: float) -> float:
    moving = {direction for direction in directions if direction != 0}
    return moving.pop() if len(moving) == 1 else math.nan if moving else 0


def _times(one: Trend, other: Trend) -> Trend:
    def share(moving: Trend, factor: Trend) -> float:
        sign = 1 if factor.low >= 0 else -1 if factor.high <= 0 else math.nan
        return moving.direction and moving.direction * sign

    ends = [a * b if a and b else 0.0 for a in one[:2] for b in other[:2]]
    return _spanning(ends, _joint(share(one, other), share(other, one)))
