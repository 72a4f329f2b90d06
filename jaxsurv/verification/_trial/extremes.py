"""Further points for a claim that is right at ordinary ones: where a wrong formula most often hides."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._quantities import Claimable
from jaxsurv.verification._trial import points
from jaxsurv.verification._trial.points import TIMES, Points, Region, parameter_set
from jaxsurv.verification._trial.truth import Integers, Truth, times_at

# The log odds of failure at which one set of times ends and the next begins.
_TAILS = {
    "in the far left tail": (-9, -14, -19, -26, -35, -50, -70),
    "in the far right tail": (9, 14, 19, 26, 40, 80, 1000),
}
_LADDERS_A_TAIL = 2
_LARGE, _SMALL = (25.0, 110.0, 1.3e3, 1.1e4, 1e6), (0.05, 0.011, 1.2e-3, 1.1e-4, 1e-6)
_SPECIAL = (1.0, 0.0, 2.0, 0.5, 3.0, -1.0)
_TIES = ([0, 0, 1, 2, 3, 4, 5, 6], [0, 1, 0, 1, 2, 3, 4, 4], [0, 1, 2, 1, 3, 1, 2, 1])
_MOST_PAIRS = 15
_DEEPEST_MEAN = 3
_ON_THE_DATA = Region("on the data, at their estimate", exact=True)


class ParameterSet(NamedTuple):
    region: Region
    theta: Floats
    log_odds: Floats = np.zeros(0)
    depth: Floats | float = 0.0


def extreme_points(law: Law, order: int, seed: int, data: tuple[Floats, Integers, Floats] | None) -> Points:
    """The far tails, extreme and special parameters, ties, and `data`: times, event flags and an estimate."""
    random = np.random.default_rng([seed, 1])
    searches = (_tails, _scales, _special_values, _ties)
    sets = [one for search in searches for one in search(law, random)]
    round_region = Region("at a round time, or one equal to a parameter", exact=True)
    sets.append(ParameterSet(round_region, *_usual(law, random)))
    theta = np.repeat([one.theta for one in sets], TIMES, axis=0)
    log_odds, ever = np.concatenate([one.log_odds for one in sets]), points.failing_share(law, order, theta)
    y = np.where(ever < 1, -np.log1p(-ever / (1 + np.exp(-log_odds))), np.logaddexp(0.0, log_odds))
    t = points.round_times(times_at(law, y, theta))
    t[-TIMES:], y[-2:] = _round_numbers(law, order, sets[-1].theta), (math.log(2), 1.0)
    regions = [one.region for one in sets for _ in range(TIMES)]
    depth = np.concatenate([np.broadcast_to(one.depth, TIMES) for one in sets])
    d, samples = np.arange(len(t)) % 2, list(np.arange(len(t)).reshape(-1, TIMES))
    if data is not None:
        time, event, estimate = data
        rows = np.tile(estimate, (len(time), 1))
        samples.append(len(t) + np.arange(len(time)))
        regions += [_ON_THE_DATA] * len(time)
        hazard = Truth(law, order, time, rows).value(Claimable("cumulative_hazard"))
        theta, t, d = np.vstack([theta, rows]), np.append(t, time), np.append(d, event)
        y, depth = np.append(y, hazard), np.append(depth, np.zeros(len(time)))
    central = np.array([region.ordinary for region in regions])
    return Points(theta, t, d, -np.expm1(-y), y, central, samples, regions, depth)


def extreme_sets(law: Law, seed: int, data: tuple[Floats, Integers, Floats] | None) -> Iterator[ParameterSet]:
    """The same parameters, for a quantity that does not depend on time."""
    random = np.random.default_rng([seed, 1])
    yield from (one for one in _scales(law, random) if np.all(one.depth < _DEEPEST_MEAN))
    yield from _special_values(law, random)
    if data is not None:
        yield ParameterSet(_ON_THE_DATA, data[2])


def _usual(law: Law, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Ordinary parameters, and the log odds of ordinary times."""
    return parameter_set(law, random), random.permutation(_spread(-3.0, 3.0, random))


def _spread(first: float, last: float, random: np.random.Generator) -> Floats:
    return first + (last - first) * (np.arange(TIMES) + random.random(TIMES)) / TIMES


def _tails(law: Law, random: np.random.Generator) -> Iterator[ParameterSet]:
    for (words, steps), _ in itertools.product(_TAILS.items(), range(_LADDERS_A_TAIL)):
        region, theta = Region(words), parameter_set(law, random)
        for first, last in itertools.pairwise(steps):
            log_odds = _spread(first, last, random)
            yield ParameterSet(region, theta, log_odds, np.abs(log_odds))


def _scales(law: Law, random: np.random.Generator) -> Iterator[ParameterSet]:
    for index, (name, allowed) in enumerate(law.constraints.items()):
        for words, values in _towards_the_ends(allowed):
            region, (theta, log_odds) = Region(f"when {name} is {words}"), _usual(law, random)
            for depth, value in enumerate(values):
                if value in allowed:
                    moved = np.where(np.arange(len(theta)) == index, value, theta)
                    yield ParameterSet(region, moved, log_odds, depth)


def _towards_the_ends(allowed: Constraint) -> Iterator[tuple[str, Floats]]:
    width = allowed.upper - allowed.lower
    for end, other, sign in ((allowed.lower, allowed.upper, -1), (allowed.upper, allowed.lower, 1)):
        if math.isinf(end):
            words = "large" if sign > 0 else "far below 0"
            yield words, (other if math.isfinite(other) else 0.0) + sign * np.array(_LARGE)
        else:
            yield f"close to {end:g}", end - sign * np.array(_SMALL) * (width if width < math.inf else 1.0)


def _special_values(law: Law, random: np.random.Generator) -> Iterator[ParameterSet]:
    """Each parameter at round values and on its bounds, and each pair equal."""
    ranges = list(law.constraints.values())

    def with_value(words: str, indices: list[int], value: float | None) -> Iterator[ParameterSet]:
        theta, log_odds = _usual(law, random)
        theta[indices] = theta[indices[-1]] if value is None else value
        if all(x in allowed for x, allowed in zip(theta, ranges, strict=True)):
            yield ParameterSet(Region(f"when {words}", ordinary=True, exact=True), theta, log_odds)

    for index, (name, allowed) in enumerate(law.constraints.items()):
        for value in dict.fromkeys((*_SPECIAL, allowed.lower, allowed.upper)):
            yield from with_value(f"{name} = {value:g}", [index], value)
    for first, second in itertools.islice(itertools.combinations(range(len(ranges)), 2), _MOST_PAIRS):
        yield from with_value(f"{law.names[first]} = {law.names[second]}", [first, second], None)
    if len(ranges) > 1:
        yield from with_value("every parameter is 1", list(range(len(ranges))), 1.0)


def _ties(law: Law, random: np.random.Generator) -> Iterator[ParameterSet]:
    """Rows alternate between censored and failed, so these tie each kind with itself and with the other."""
    region = Region("when times are tied", ordinary=True)
    for pattern in 3 * _TIES:
        theta, log_odds = _usual(law, random)
        yield ParameterSet(region, theta, log_odds[pattern])


def _round_numbers(law: Law, order: int, theta: Floats) -> Floats:
    """Times at which a program may branch. Those that lie in a far tail are left out."""
    t = np.resize([1.0, 1.0, *np.repeat(theta[:2], 2), 2.0, 0.5], TIMES)
    hazard = Truth(law, order, t, np.tile(theta, (TIMES, 1))).value(Claimable("cumulative_hazard"))
    return np.where((hazard > 1e-4) & (hazard < 9), t, np.nan)
