"""Medians of a stream of values, in bounded memory, whatever the blocks that bring them."""

import numpy as np
from numpy.typing import NDArray

from jaxsurv.numerics._precision import Floats

EXACT = 1 << 18
"""Up to this many values are kept as they are. More are counted in bins."""
_DROPPED_BITS = 42
"""A bin holds the doubles that share ten bits of mantissa, so its width is under 0.1% of its values."""


class Median:
    def __init__(self) -> None:
        self._count = self._waiting = 0
        self._values: list[Floats] = []
        self._bins: NDArray[np.int32] = np.empty(0, np.int32)
        self._counts: Floats = np.empty(0)

    def add(self, values: Floats) -> None:
        self._values.append(values)
        self._count, self._waiting = self._count + values.size, self._waiting + values.size
        if self._waiting > EXACT:
            self._count_in_bins()

    def with_error(self) -> tuple[float, float]:
        """The median, and half the gap between the quantiles one binomial error to either side of it."""
        if not self._count:
            return np.nan, np.nan
        low, middle, high = self._quantiles(0.5 + np.array([-0.5, 0.0, 0.5]) / self._count**0.5).tolist()
        return middle, (high - low) / 2 if self._count > 1 else np.nan

    def _quantiles(self, shares: Floats) -> Floats:
        if self._count <= EXACT:
            # A whole sort is quicker than NumPy's selection of several entries.
            ordered = np.sort(np.concatenate(self._values))
            ranks = shares * (self._count - 1)
            near = np.unique([np.floor(ranks), np.ceil(ranks)]).astype(int)
            return np.asarray(np.interp(ranks, near, ordered[near]))
        self._count_in_bins()
        passed, ranks = np.cumsum(self._counts), shares * self._count
        found = np.searchsorted(passed, ranks)
        first = self._bins[found].astype(np.int64) << _DROPPED_BITS
        low, high = (_ordered(bits).view(np.float64) for bits in (first, first + (1 << _DROPPED_BITS)))
        return np.asarray(high - (high - low) * (passed[found] - ranks) / self._counts[found])

    def _count_in_bins(self) -> None:
        bits = _ordered(np.concatenate([np.empty(0), *self._values]).view(np.int64))
        bins, counts = np.unique((bits >> _DROPPED_BITS).astype(np.int32), return_counts=True)
        self._bins, places = np.unique(np.append(self._bins, bins), return_inverse=True)
        self._counts = np.bincount(places, np.append(self._counts, counts)).astype(float)
        self._values, self._waiting = [], 0


def _ordered(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """The bits of doubles, changed so that they sort as the doubles do. It is its own inverse."""
    return bits ^ ((bits >> 63) & np.iinfo(np.int64).max)
