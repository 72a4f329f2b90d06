"""Sorting and searching one lane's vector, in forms that run well under `vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxsurv.numerics._batching import lanes_of
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._tuning import ACCELERATOR, CPU, tuning

NETWORK_LANES, NETWORK_LENGTH = 64, 1024
"""A CPU sorts by a network when it has at least this many lanes side by side, of at most this length."""


def sorted_keys(keys: Array) -> Array:
    """Whole numbers in increasing order."""
    found: Array = _by_network(keys) if tuning() == CPU and keys.size <= NETWORK_LENGTH else _by_xla(keys)
    return found


def _by_xla(keys: Array) -> Array:
    return lax.sort(keys, is_stable=False)


_by_network = jax.custom_batching.custom_vmap(_by_xla)


@_by_network.def_vmap
def _side_by_side(lanes: int, batched: list[bool], keys: Array) -> tuple[Array, bool]:
    """XLA compares one pair at a time. A fixed network compares the same pair of many lanes in one vector."""
    if lanes < NETWORK_LANES:
        return _by_xla(keys), True
    place = np.arange(keys.shape[1], dtype=np.int32)

    def exchange(rows: Array, partner: ArrayLike) -> tuple[Array, None]:
        other = lanes_of(rows, partner)
        rows = jnp.where((partner > place)[:, None], lax.min(rows, other), lax.max(rows, other))
        # Two stages a turn write to and fro between two buffers, and the barrier keeps them apart.
        return lax.optimization_barrier(rows), None

    return lax.scan(exchange, keys.T, _partners(keys.shape[1]), unroll=2)[0].T, True


def _partners(size: int) -> NDArray[np.int32]:
    """For each stage of Batcher's merge exchange, the place with which each place is compared."""
    place, top, stages = np.arange(size, dtype=np.int32), (size - 1).bit_length() - 1, []
    for bit in (1 << power for power in range(top, -1, -1)):
        merges = [((1 << power) - bit, bit) for power in range(top, bit.bit_length() - 1, -1)]
        for distance, side in [(bit, 0), *merges]:
            low, partner = place[(place < size - distance) & (place & bit == side)], place.copy()
            partner[low], partner[low + distance] = low + distance, low
            stages.append(partner)
    return np.array(stages + stages[-1:] * (len(stages) % 2))


def count_up_to(ordered: Array, values: AnyArray) -> Array:
    """For each of `values`, how many entries of an increasing vector are at most it. A binary search."""
    size, steps = ordered.size, ordered.size.bit_length()

    def halve(count: Array, stride: ArrayLike) -> tuple[Array, None]:
        trial = lax.min(count + stride, np.int32(size))
        return lax.select(lanes_of(ordered, trial - 1) <= values, trial, count), None

    strides = 1 << np.arange(steps, dtype=np.int32)[::-1]
    if tuning() != ACCELERATOR:
        return lax.scan(halve, jnp.zeros(values.shape, np.int32), strides)[0]
    # Every search begins at one entry. Were it gathered, XLA would store its index for each value of a block.
    count = jnp.where(ordered[strides[0] - 1] <= values, strides[0], np.int32(0))
    return lax.scan(halve, count, strides[1:], unroll=True)[0]
