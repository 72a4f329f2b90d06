"""The seeded points at which claims are tried: parameter sets, each with a few times from its law."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.verification._quantities import Claimable
from jaxsurv.verification._trial.truth import Integers, Truth, times_at

SETS, TIMES = 48, 8

# The first sets are central; the next reach into the tails; the rest also have extreme parameters.
_CENTRAL_SETS, _MODERATE_SETS = 28, 36
_SPECIAL = (0.0, 0.5, 1.0, 2.0, 3.0)


@dataclass(frozen=True, eq=False)
class Region:
    """Points that lie one way from the centre, or that share a special feature.

    Attributes:
        words: Where they lie, as a finding says it.
        ordinary: Nothing in them is extreme.
        exact: Their parameters are special as they stand, and would not be if they moved a little.
    """

    words: str
    ordinary: bool = False
    exact: bool = False


@dataclass(frozen=True, eq=False)
class Points:
    """Columns with one row a point. Each of `samples` lists some rows that share their parameters.

    `q` and `y` are values of F and H near the time `t`. At a `central` point nothing is extreme, so even a
    careless program keeps most of its digits there. `depth` grows with the way out from the centre.
    """

    theta: Floats
    t: Floats
    d: Integers
    q: Floats
    y: Floats
    central: Flags
    samples: Sequence[Integers]
    regions: Sequence[Region]
    depth: Floats

    @property
    def exact(self) -> Flags:
        return np.array([region.exact for region in self.regions])

    def nudged(self, parameters: float, times: float = 0.0) -> "Points":
        """The points with their parameters and their times moved by these small shares."""
        directions = np.cos(2.4 * np.arange(1, self.theta.shape[1] + 1))
        return dataclasses.replace(
            self,
            theta=self.theta * (1 + parameters * directions * ~self.exact[:, None]),
            t=self.t * (1 + times),
            q=self.q * (1 + times * (1 - self.q)),
            y=self.y * (1 + times),
        )


def draw_points(law: Law, order: int, seed: int, held: Mapping[str, ArrayLike]) -> Points:
    """Points across the law's parameters and quantiles, with the parameters in `held` at those values."""
    random = np.random.default_rng(seed)
    sets = [parameter_set(law, random, wide=index >= _MODERATE_SETS) for index in range(SETS)]
    theta = np.repeat(np.array(sets).reshape(SETS, -1), TIMES, axis=0)
    for name, value in held.items():
        theta[:, law.names.index(name)] = np.repeat(np.resize(value, SETS), TIMES)
    central = np.arange(SETS * TIMES) < _CENTRAL_SETS * TIMES
    strata = random.permuted(np.tile(np.arange(TIMES), (SETS, 1)), axis=1).ravel()
    log_odds = np.where(central, 3.5, 9.0) * (2 * (strata + random.random(strata.size)) / TIMES - 1)
    share = failing_share(law, order, theta) / (1 + np.exp(-log_odds))
    q = np.where(share < 0.9, rounded(share, 2), np.round(1 - rounded(1 - share, 2), 9))
    y = -np.log1p(-q)
    t = round_times(times_at(law, y, theta))
    # The sizes differ, so that a stray n is not taken for a constant.
    samples = [index * TIMES + np.arange(TIMES - index % 4) for index in range(SETS)]
    d, regions = np.arange(len(t)) % 2, [Region("at a few points")] * len(t)
    return Points(theta, t, d, q, rounded(y, 3), central, samples, regions, np.zeros(len(t)))


def parameter_set(law: Law, random: np.random.Generator, wide: bool = False) -> Floats:
    return np.array([_parameter(allowed, random, wide) for allowed in law.constraints.values()])


def failing_share(law: Law, order: int, theta: Floats) -> Floats:
    """The share that ever fails. A law has no quantiles beyond it."""
    ever = Truth(law, order, np.full(len(theta), 1e300), theta).value(Claimable("cdf"))
    return np.where((ever > 0) & (ever < 1), ever, 1.0)


def rounded(values: Iterable[float], digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values])


def round_times(t: Floats) -> Floats:
    """Three digits, or more for a law so narrow that rounding would move a time to another quantile."""
    rows = np.where((t > 1e-100) & (t < 1e100), t, np.nan).reshape(-1, TIMES)
    spreads = np.log(np.fmax.reduce(rows, axis=1) / np.fmin.reduce(rows, axis=1))
    digits = [3 + int(max(0.0, -math.log10(spread / 3))) if spread > 0 else 3 for spread in spreads]
    return np.concatenate([rounded(row, count) for row, count in zip(rows, digits, strict=True)])


def _parameter(allowed: Constraint, random: np.random.Generator, wide: bool) -> float:
    """A value of few digits, away from those at which a wrong formula is often right."""
    lower, upper = allowed.lower, allowed.upper
    while True:
        offset = rounded([math.exp(random.uniform(*np.log((0.15, 12.0) if wide else (0.4, 3.0))))], 2)[0]
        if upper - lower <= 15:
            margin = 0.02 if wide else 0.1
            value = lower + (upper - lower) * round(random.uniform(margin, 1 - margin), 2)
        elif lower >= -5:
            value = lower + offset
        elif upper <= 5:
            value = upper - offset
        else:
            value = random.choice([-1, 1]) * min(offset, 4.7)
        value = float(f"{value:.14g}")
        if min(abs(abs(value) - special) for special in _SPECIAL) > 0.06 * min(1.0, upper - lower):
            return value
