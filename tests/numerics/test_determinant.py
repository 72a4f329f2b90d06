"""Determinants inside a kernel, against NumPy's."""

import jax
import numpy as np
import pytest

from jaxsurv.estimation._uncertainty import rstar
from jaxsurv.numerics._linear import log_determinant


@pytest.mark.parametrize("size", [1, 2, 5, 30])
def test_the_sign_and_the_size_are_numpys(size):
    random = np.random.default_rng(size)
    matrices = random.normal(size=(40, size, size)) * 10.0 ** random.integers(-20, 40, (40, 1, size))
    matrices[:10] = [np.eye(size)[random.permutation(size)] for _ in range(10)]
    with jax.enable_x64(True):
        found = jax.jit(log_determinant)(matrices)
    np.testing.assert_allclose(found, np.linalg.slogdet(matrices), rtol=1e-10)


def test_rstar_calls_no_lapack_on_which_blocks_could_hang():
    number, vector, matrix = np.ones(8), np.ones((8, 5)), np.ones((8, 5, 5))
    held = rstar.Held(vector, number, number, number, vector, matrix, number > 0, number > 0)
    tangent = rstar.Tangent(vector, matrix)
    assert "custom_call" not in jax.jit(rstar.roots).lower(number, matrix, tangent, held, tangent).as_text()
