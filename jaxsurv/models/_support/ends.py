"""How the ends of a law's support depend on its parameters, found by trying them."""

import functools
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsurv.models._evaluator import Evaluator, ends_at
from jaxsurv.models._law import Law
from jaxsurv.models._probes import typical_value
from jaxsurv.numerics._precision import Floats

SIDES = (0, 1)
_TRIALS = 32


class Movers(NamedTuple):
    """The places of the parameters on which each end depends."""

    lower: tuple[int, ...] = ()
    upper: tuple[int, ...] = ()

    @property
    def either(self) -> list[int]:
        return sorted({*self.lower, *self.upper})


def trial_values(law: Law, seed: int = 0) -> Floats:
    """Parameter vectors spread over the ranges, one a row."""
    offsets = np.random.default_rng(seed).normal(0.0, 1.5, (_TRIALS, len(law.names))).tolist()
    return np.array([list(map(typical_value, law.constraints.values(), row)) for row in offsets])


@functools.lru_cache(maxsize=1024)
def movers(law: Law) -> Movers:
    if law.support is None or not law.names:
        return Movers()
    theta = trial_values(law)
    changed = np.where(np.eye(len(law.names), dtype=bool)[:, None], trial_values(law, seed=1), theta)
    # A kernel may be the first to ask, while it is traced.
    with jax.ensure_compile_time_eval():
        before, after = ends_at(law, theta)[:, None], ends_at(law, changed)
    moved = np.asarray(((after < before) | (after > before)).any(axis=2))
    return Movers(*(tuple(np.flatnonzero(side).tolist()) for side in moved))


@functools.lru_cache(maxsize=1024)
def may_cure(law: Law) -> bool:
    """Whether some units can outlive an upper end of the support."""
    if law.support is None:
        return False
    theta = trial_values(law)
    lower, upper = ends_at(law, theta)
    bounded = np.flatnonzero((lower < upper) & (upper < np.inf))[:4]
    return any(Evaluator(law, theta[at]).raw(np.log(2 * upper[at])).log_sf > -np.inf for at in bounded)


def end_at(law: Law, side: int, times: Floats) -> Floats:
    """The values of an end's only parameter that put it at these times; NaN where none in its range does."""
    (index,) = movers(law)[side]
    allowed = law.constraints[law.names[index]]
    if _is_its_parameter(law, side):
        return np.where((times >= allowed.lower) & (times <= allowed.upper), times, np.nan)
    theta = np.tile(trial_values(law)[0], (*times.shape, 1))

    def ends(place: NDArray[np.int64]) -> Floats:
        theta[..., index] = _reordered(place).view(float)
        return np.asarray(ends_at(law, theta)[side])

    # Halve the doubles of the range, which integers number in order.
    extremes = np.array([allowed.lower or 1e-300, allowed.upper or -1e-300]).clip(-1e300, 1e300)
    low, high = (np.full(times.shape, place) for place in _reordered(extremes.view(np.int64)))
    rising = ends(high) > ends(low)
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        past = (ends(middle) > times) == rising
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.where(np.isclose(ends(low), times, rtol=1e-13, atol=0), theta[..., index], np.nan)


def _reordered(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """The bits of doubles as integers in the doubles' order, and back."""
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)


@functools.lru_cache(maxsize=1024)
def _is_its_parameter(law: Law, side: int) -> bool:
    theta = trial_values(law)
    return bool(np.all(ends_at(law, theta)[side] == np.maximum(theta[:, movers(law)[side][0]], 0.0)))
