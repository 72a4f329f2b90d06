"""The few shapes that kernels are compiled for, and arrays padded to them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv.estimation._derivatives import TILE
from jaxsurv.numerics._compile import chunk_size, on_cpu

_ALIGNMENT = 64


def padded_length(n: int, batch: bool) -> int:
    """One of a few lengths, so that a new sample size seldom needs a new kernel. A batch wastes less."""
    if n > TILE:
        step = max(TILE, 1 << n.bit_length() - 4)
    elif batch:
        step = max(32, 1 << max(n.bit_length() - 3, 0))
    else:
        return max(128, 1 << (n - 1).bit_length())
    return -(-n // step) * step


def lanes_in_a_call(n: int, batch: bool = True) -> tuple[int, int]:
    """How many lanes advance together, and how many one call of a kernel can hold."""
    length = padded_length(n, batch)
    chunk = chunk_size(length) if batch else max(1, min(4, 512 // length))
    room = min(4096, (1 << 19) // length) if batch else min(256, (1 << 17) // length)
    return chunk, max(chunk, 1 << max(room, 1).bit_length() - 1) if on_cpu() else chunk


def padded(array: NDArray[Any], shape: tuple[int, int], chunk: int) -> NDArray[Any]:
    """Spare columns, and the spare lanes of the last chunk, repeat real ones, which a law can evaluate.

    Later lanes are never read. The memory is aligned, so that JAX uses it on a CPU without a copy.
    """
    size = shape[0] * shape[1] * array.itemsize
    raw = np.empty(size + _ALIGNMENT, np.uint8)
    result = raw[-raw.ctypes.data % _ALIGNMENT :][:size].view(array.dtype).reshape(shape)
    used, width = array.shape
    result[:used, :width] = array
    result[:used, width:] = array[:, -1:]
    result[used : -(-used // chunk) * chunk] = result[used - 1]
    return result
