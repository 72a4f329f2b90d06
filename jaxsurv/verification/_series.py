"""The value of a formula that holds series, with many digits.

Levin's transformation speeds up a slow series. It would also give a value to one that diverges, so that is
ruled out first: from terms far out, or from the trend of the first ones if each is a sum itself.
"""

import functools
import itertools
import math
import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxsurv.models._formula.syntax import Node, names_by_node
from jaxsurv.verification._precise import OutOfReachError, Precise, precise

_DIGITS = (50, 120, 300)
_MOST_WORK = 250_000
"""Operations for one value."""
_CHECKS, _CHECKS_OF_SUMS = (24, 32, 48, 64, 96, 128, 192, 256, 384, 512), (24, 32)
_ORDERS = (2, 4, 6, 9, 12, 16)
_FAR = (2**20, 2**24)
_NEGLIGIBLE = 1e-20
_GAMMAS = ("Gamma", "factorial", "binom", "Beta")
_SLOW = ("gammaP", "gammaQ", "betaI", "besselI", "besselK", "Ei", "lambertW", "lambertWm1", "Phiinv")


class DivergenceError(ArithmeticError):
    """The sum over `index` diverges. Unless that is `certain`, it may converge too slowly to tell."""

    def __init__(self, index: str, certain: bool) -> None:
        self.index, self.certain = index, certain


class FractionalLimitError(ArithmeticError):
    """A limit of a sum is not a whole number, so the formula says nothing here."""


class _CancellationError(ArithmeticError):
    """A sum has lost too many of its digits."""


class Summation:
    """`work` counts the operations so far, and `doubt` is the last value's relative error of truncation."""

    def __init__(self, tree: Node) -> None:
        self._tree, self._names = tree, names_by_node()
        self._summed_over = functools.cache(self._names_in_series)
        self.work, self.doubt = 0, 0.0

    def value(self, point: Mapping[str, float], shaken: bool = False) -> float:
        """If `shaken`, it takes more digits, and each series is moved by as much as it may be off."""
        self._limit = self.work + _MOST_WORK
        for digits in _DIGITS[shaken:]:
            self._arithmetic, self.doubt = precise(digits, 1e30), 0.0
            self._shaker = random.Random(0) if shaken else None
            self._point = {name: self._arithmetic.number(float(value)) for name, value in point.items()}
            self._known: dict[object, Any] = {}
            try:
                return float(self._of(self._tree, {}))
            except _CancellationError:
                continue
        raise OutOfReachError

    def _names_in_series(self, node: Node) -> frozenset[str]:
        if node.kind == "series":
            return frozenset((*self._names(node), ""))
        return frozenset().union(*map(self._summed_over, node.args))

    def _of(self, node: Node, indices: Mapping[str, int]) -> Any:
        """Each part is computed once for each value of the indices that it holds."""
        key = (node, *map(indices.get, self._names(node)))
        if key not in self._known:
            self.work += 50 if node.kind in _SLOW else 1
            if self.work > self._limit:
                raise OutOfReachError
            self._known[key] = self._computed(node, indices)
        return self._known[key]

    def _computed(self, node: Node, indices: Mapping[str, int]) -> Any:
        arithmetic = self._arithmetic
        match node.kind:
            case "name":
                return (
                    arithmetic.number(indices[node.name]) if node.name in indices else self._point[node.name]
                )
            case "series":
                return self._series(node, indices)
            case "product" if self._summed_over(node) or "d" in self._names(node):
                # A series whose coefficient is 0 need not converge, nor a censored row's term be defined.
                plain = [arg for arg in node.args if not self._summed_over(arg)]
                flags = [arg for arg in plain if self._names(arg) == ("d",)]
                if any(math.prod(self._of(arg, indices) for arg in part) == 0 for part in (flags, plain)):
                    return arithmetic.number(0)
        args = [self._of(arg, indices) for arg in node.args]
        if node.kind in _GAMMAS:
            return self._gamma(node.kind, *args)
        return args[0] if node.kind == "alias" else arithmetic.apply(node, args)

    def _gamma(self, kind: str, *args: Any) -> Any:
        """By a step from the term before, where there is one. Gamma is inf at a pole, so 1/Gamma is 0."""
        mp, known, last = self._arithmetic.mp, self._known, args[-1]
        if not all(map(mp.isfinite, args)):
            return mp.nan
        if max(map(abs, args)) > 1e15:
            raise OutOfReachError
        if kind == "factorial":
            return self._gamma("Gamma", last + 1)
        if kind == "Beta":
            return (
                self._gamma("Gamma", args[0]) * self._gamma("Gamma", last) / self._gamma("Gamma", sum(args))
            )
        if kind == "Gamma" and mp.isnpint(last):
            return mp.inf
        if (before := known.get((*args[:-1], last - 1))) is not None and last:
            known[args] = before * (last - 1 if kind == "Gamma" else (args[0] - last + 1) / last)
        elif args not in known:
            known[args] = mp.gamma(last) if kind == "Gamma" else mp.binomial(*args)
        return known[args]

    def _vanishes(self, node: Node, running: set[str], indices: Mapping[str, int], at: float = 0) -> bool:
        """Whether a factor is 0 whatever the `running` indices are, which spares a sum of zeros."""
        if running.isdisjoint(self._names(node)) and not self._summed_over(node):
            return bool(abs(self._of(node, indices)) == at)
        if node.kind == "series":
            return not at and self._vanishes(node.args[0], running | {node.name}, indices)
        at = (0 if at else math.inf) if node.kind == "inverse" else at
        multiplies = node.kind in ("product", "inverse", "negative", "alias")
        return multiplies and any(self._vanishes(arg, running, indices, at) for arg in node.args)

    def _series(self, node: Node, indices: Mapping[str, int]) -> Any:
        body, *limits = node.args
        mp = self._arithmetic.mp
        ends = [self._of(limit, indices) for limit in limits if limit.kind != "inf"]
        if not all(abs(end) < 1e15 and abs(end - mp.nint(end)) < 1e-9 for end in ends):
            raise FractionalLimitError
        first, *last = (int(mp.nint(end)) for end in ends)
        if self._vanishes(body, {node.name}, indices):
            return mp.zero

        def term(count: int) -> Any:
            self.work += 1
            return self._of(body, {**indices, node.name: first + count})

        if last:
            if last[0] - first > _MOST_WORK:
                raise OutOfReachError
            terms = [term(count) for count in range(last[0] + 1 - first)]
            total, error = mp.fsum(terms), 0
        else:
            nested = node.name in self._summed_over(body)
            terms, total, error = _to_infinity(node.name, term, nested, bool(indices), self._arithmetic)
        if total and max(map(abs, terms)) * mp.eps > _NEGLIGIBLE * abs(total):
            raise _CancellationError
        self.doubt = max(self.doubt, float(error / abs(total)) if total else 0.0)
        return total + 100 * error * self._shaker.choice((-1, 1)) if self._shaker else total


def _to_infinity(
    index: str, term: Callable[[int], Any], nested: bool, inner: bool, arithmetic: Precise
) -> tuple[list[Any], Any, Any]:
    """The terms that were used, the sum, and an estimate of its error."""
    mp = arithmetic.mp
    converges = not nested and _converges_far_out(index, term, mp)
    checks = _CHECKS_OF_SUMS if nested else _CHECKS
    terms, total, quiet, best = list[Any](), mp.zero, 0, None
    for count in range(1, checks[-1] + 1):
        terms.append(term(count - 1))
        total += terms[-1]
        quiet = quiet + 1 if total and abs(terms[-1]) < _NEGLIGIBLE * abs(total) else 0
        if quiet == 6 or not mp.isfinite(total):
            return terms, total if quiet else mp.nan, 0
        if count in checks and (converges or _seems_to_converge(index, terms, mp)):
            if (found := _accelerated([x for x in terms if x], mp)) and (not best or found[1] < best[1]):
                best = found
            if best and best[1] < (_NEGLIGIBLE if inner else 1e-12) * abs(best[0]):
                break
    if best is None and any(terms):
        raise OutOfReachError
    total, error = best or (total, 0)
    return terms, total, error


def _converges_far_out(index: str, term: Callable[[int], Any], mp: Any) -> bool:
    """Raises `DivergenceError` if it does not, and is False if the terms there do not tell."""
    rates = []
    for far in _FAR:
        try:
            terms = [term(far + step) for step in range(6)]
        except OutOfReachError:
            return False
        if not any(terms):
            return True
        evenly = terms[not terms[0] :: 2]
        if not all(evenly) or not all(map(mp.isfinite, terms)):
            return False
        rate, next_rate = (float(mp.log(abs(b / a))) / 2 for a, b in itertools.pairwise(evenly))
        if abs(rate - next_rate) > 1e-4 * max(1.0, abs(rate)):
            return False
        rates.append(rate)
    # The terms change like j^power. If their ratio drifts, a factorial is at work, and wins in the end.
    drift, (earlier, power) = rates[1] - rates[0], np.multiply(rates, _FAR)
    if drift > 1e-3 or (drift > -1e-3 and rates[1] > 1e-4):
        raise DivergenceError(index, True)
    # A power of log j adds about five times the change in the power.
    if (change := abs(power - earlier)) < 0.01 and power - 6 * change > _least_divergent_power(terms) - 1e-4:
        raise DivergenceError(index, False)
    return drift < -1e-3 or power < _least_divergent_power(terms)


def _least_divergent_power(terms: Sequence[Any]) -> float:
    return 0.0 if min(terms) < 0 < max(terms) else -1.0


def _seems_to_converge(index: str, terms: Sequence[Any], mp: Any) -> bool:
    """As `_converges_far_out`, from the later half of the first terms."""
    late = {j: x for j, x in enumerate(terms, 1) if x and 2 * j >= len(terms)}
    if len(late) < 6:
        return False
    j, size = np.array(list(late), float), np.array([float(mp.log(abs(x))) for x in late.values()])
    least = _least_divergent_power(list(late.values()))
    if (falls := np.polyfit(np.log(j), size, 1)[0] < least) or len(late) < 12:
        return bool(falls)
    # Terms may grow for a while, and still be turned by a factorial or by a ratio just below 1. A factor
    # such as log j also passes for a power, but shows as a trace of a ratio.
    columns = np.column_stack([j * np.log(j), j, np.log(j), j**0, 1 / j, j**-2, j**-3])
    full, (rate, power, *_) = (np.linalg.lstsq(columns[:, k:], size)[0] for k in (0, 1))
    grows = rate > 0.02 or (abs(rate) < 2e-5 and power > least + 0.1)
    if grows and full[0] > -0.05 and np.abs(columns @ full - size).max() < 1e-6:
        raise DivergenceError(index, False)
    return False


def _accelerated(terms: Sequence[Any], mp: Any) -> tuple[Any, Any] | None:
    """Levin's u transformation, of the order that agrees best with a lower one and with an earlier one."""
    weights = [1 / (count * x) for count, x in enumerate(terms, 1)]
    weighted = [total * weight for total, weight in zip(itertools.accumulate(terms), weights, strict=True)]

    def transformed(order: int, last: int) -> Any:
        factors, part = _levin_factors(order, last), slice(last - order - 1, last)
        divisor = mp.fdot(factors, weights[part])
        return mp.fdot(factors, weighted[part]) / divisor if divisor else mp.inf

    earlier = 3 * len(terms) // 4
    values = [(transformed(k, len(terms)), transformed(k, earlier)) for k in _ORDERS if k < earlier]
    found = [
        (now, abs(now - then) + abs(now - lower)) for (lower, _), (now, then) in itertools.pairwise(values)
    ]
    return min((pair for pair in found if mp.isfinite(pair[1])), key=lambda pair: pair[1], default=None)


@functools.cache
def _levin_factors(order: int, last: int) -> list[int]:
    return [(-1) ** k * math.comb(order, k) * (last - order + k) ** (order - 1) for k in range(order + 1)]
