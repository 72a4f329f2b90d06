"""The random numbers of a study. Replicate i at size n depends only on (seed, n, i).

Checkpoints rely on these numbers never changing. They are the raw output of NumPy's Philox, computed in whole
numbers on the device, so every device gets the same ones.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxsurv.numerics._precision import AnyArray

_WORDS_A_COUNT = 4
_ROUNDS = 10
_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_KEY_STEPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)
_BITS_OF_ONE = np.float64(1.0).view(np.uint64)


class Streams(NamedTuple):
    """Uniform numbers in (0, 1) for one replicate. Only the first n of them are its own.

    Lifetimes and censoring times have a stream each, so that schemes are compared on the same lifetimes.
    So have a test's bootstrap, for which `bootstrap` is 1, and an interval's, for which it is 2.
    """

    seed: np.uint64
    n: int
    bootstrap: int
    number: AnyArray
    group: int = 0

    def for_lifetimes(self, length: int) -> Array:
        return self._uniforms(2 * self.bootstrap, length)

    def for_censoring(self, length: int) -> Array:
        return self._uniforms(2 * self.bootstrap + 1, length)

    def for_withdrawals(self, length: int) -> Array:
        return self._uniforms(8 + self.bootstrap, length)

    def for_causes(self, length: int) -> Array:
        return self._uniforms(12 + self.bootstrap, length)

    def _uniforms(self, stream: int, length: int) -> Array:
        fields = self.seed, self.n, self.number, stream + 16 * self.group
        seed, n, number, last_word = (jnp.asarray(x, np.uint64) for x in fields)
        # NumPy adds 1 to the counter before it uses it.
        counts = np.arange(1, length // _WORDS_A_COUNT + 1, dtype=np.uint64)
        counter = number * ((n + _WORDS_A_COUNT - 1) // _WORDS_A_COUNT) + counts
        zero = jnp.zeros_like(counter)
        words = jnp.stack(_philox((counter, zero, zero, zero + last_word), (seed, n)), axis=1).reshape(-1)
        # 52 random bits give [1, 2). The shift leaves odd multiples of 2^-53, so that 1 - u is exact too.
        return lax.bitcast_convert_type(words >> 12 | _BITS_OF_ONE, np.float64) - (1.0 - 2.0**-53)


def _philox(words: tuple[Array, ...], key: tuple[Array, Array]) -> tuple[Array, ...]:
    """Philox 4x64 of Salmon, Moraes, Dror and Shaw (2011)."""
    first, second = _MULTIPLIERS
    for _ in range(_ROUNDS):
        words = (
            lax.bitwise_xor(lax.bitwise_xor(lax.mulhi(words[2], second), words[1]), key[0]),
            lax.mul(words[2], second),
            lax.bitwise_xor(lax.bitwise_xor(lax.mulhi(words[0], first), words[3]), key[1]),
            lax.mul(words[0], first),
        )
        key = lax.add(key[0], _KEY_STEPS[0]), lax.add(key[1], _KEY_STEPS[1])
    return words
