"""Lambert's W, the exponential integral and the Bessel functions against mpmath, with two derivatives."""

import functools
import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import special

from jaxsurv.numerics._batching import each_entry
from jaxsurv.numerics._compile import compiled, kernel
from jaxsurv.numerics._precision import in_float64
from jaxsurv.numerics._special.bessel import log_bessel_i, log_bessel_k
from jaxsurv.numerics._special.exponential_integral import scaled_ei
from jaxsurv.numerics._special.lambert import lambert_w, lambert_wm1_of_log, log_lambert_w


def lambert_wm1(x):
    return lambert_wm1_of_log(jnp.log(-x))


LOG_X = [-2000, -44, -9, -1, 0.5, 2.7, 3.8, 4.6, 7, 8.5, 13]
CASES = {
    lambert_w: (
        lambda x: mp.lambertw(x),
        [-0.3678, -0.3, -0.14, -0.15, -2e-3, -9e-4, 0, 1e-30, 1e-3, 0.5, 3, 1e4, 1e100],
    ),
    lambert_wm1: (lambda x: mp.lambertw(x, -1), [-0.3678, -0.3, -0.15, -0.14, -1e-3, -1e-9]),
    log_lambert_w: (lambda y: mp.log(mp.lambertw(mp.exp(y))), [-900, -21, -19, 0.3, 5, 900, 1e9]),
    lambert_wm1_of_log: (lambda y: mp.lambertw(-mp.exp(y), -1), [-1.001, -2, -30, -900, -1e6]),
    scaled_ei: (
        lambda x: mp.exp(-x) * mp.ei(x),
        [-1e8, -800, -46, -44, -5, -1.51, -1.49, -1e-9, 1e-9, 0.2, 1, 20, 44, 46, 800, 1e8],
    ),
    log_bessel_i: (
        lambda order, y: mp.log(mp.besseli(order, mp.exp(y))),
        [*itertools.product([-0.9, 0, 1.3, 40.5], LOG_X), (900.5, 6), (0.3, 7.9), (2.5, 30)],
    ),
    log_bessel_k: (
        lambda order, y: mp.log(mp.besselk(order, mp.exp(y))),
        [*itertools.product([-2.3, 0.004, 0.3, 40.5], LOG_X), (0, -1), (900.5, 6), (0.3, 7.9), (2.5, 30)],
    ),
}


@functools.cache
def exact(function):
    """For each point: the value, the gradient and the Hessian, by central differences in many digits."""
    truth, points = CASES[function]
    points = np.reshape(points, (len(points), -1)).astype(float)
    unit, rows = np.eye(points.shape[1], dtype=int), []
    with mp.workdps(70):
        step = mp.mpf(10) ** -20
        for point in points:
            sizes = [step * max(abs(x), 1) for x in point]

            @functools.cache
            def at(*moves, point=point, sizes=sizes):
                return truth(*(x + int(k) * h for x, k, h in zip(point, moves, sizes, strict=True))).real

            def slope(start, j, at=at, sizes=sizes):
                return (at(*(start + unit[j])) - at(*(start - unit[j]))) / (2 * sizes[j])

            axes = range(len(point))
            second = [(slope(unit[i], j) - slope(-unit[i], j)) / (2 * sizes[i]) for i in axes for j in axes]
            rows.append([at(*0 * unit[0]), *(slope(0, j) for j in axes), *second])
    return points, np.array(rows, float)


@pytest.mark.parametrize("route", [kernel, compiled], ids=["quick", "compiled"])
@pytest.mark.parametrize("function", CASES, ids=lambda function: function.__name__)
@in_float64
def test_values_and_derivatives(function, route):
    def derivatives(point):
        def value(at):
            return function(*at)

        first = jax.jacfwd(value)
        return jnp.concatenate([value(point)[None], first(point), jax.jacfwd(first)(point).ravel()])

    points, true = exact(function)
    found = route(lambda points: each_entry(derivatives, points))(points)
    assert isinstance(found, np.ndarray) == (route is kernel)
    bessel = points.shape[1] == 2
    np.testing.assert_allclose(found[:, 0], true[:, 0], rtol=1e-13, atol=1e-13 * bessel)
    # A Bessel function's derivatives are moments of its terms, which are as large as its logarithm.
    size = np.abs(true).max(axis=1, keepdims=True) * bessel + 1e-20
    assert (np.abs(found - true) <= 1e-10 * (size + np.abs(true))).all()


@in_float64
def test_random_points_agree_with_scipy():
    random = np.random.default_rng(0)
    order, x = np.exp(random.uniform(-6, 5, 2000)), np.exp(random.uniform(-2, 12, 2000))
    for ours, scaled, sign in ((log_bessel_i, special.ive, 1), (log_bessel_k, special.kve, -1)):
        with np.errstate(divide="ignore"):
            expected = np.log(scaled(order, x)) + sign * x
        known = np.abs(expected - sign * x) < 600
        np.testing.assert_allclose(kernel(ours)(order, np.log(x))[known], expected[known], 1e-12, 1e-12)
    x = random.uniform(-60, 60, 2000)
    np.testing.assert_allclose(kernel(scaled_ei)(x), special.expi(x) * np.exp(-x), 1e-13, 1e-15)
    x = -np.exp(-1 - random.exponential(2, 2000))
    np.testing.assert_allclose(kernel(lambert_w)(x), special.lambertw(x, tol=1e-14).real, 1e-13)
    np.testing.assert_allclose(kernel(lambert_wm1)(x), special.lambertw(x, -1, tol=1e-14).real, 1e-13)


@in_float64
def test_ends_of_the_domains():
    inf, nan, edge = np.inf, np.nan, -np.exp(-1)
    for function, arguments, expected in [
        (lambert_w, [[-0.4, edge, inf]], [nan, -1, inf]),
        (lambert_wm1, [[-0.4, edge, -0.0, 0.1]], [nan, -1, -inf, nan]),
        (scaled_ei, [[-inf, 0, inf]], [0, -inf, 0]),
        (log_bessel_i, [[0, 1, -0.5, 1, -1.5], [-inf, -inf, -inf, inf, 0]], [0, -inf, inf, inf, nan]),
        (log_bessel_i, [[-1, -2], [0, 0]], np.log(special.iv([1, 2], 1))),
        (log_bessel_k, [[0, 1, 1], [-inf, inf, nan]], [inf, -inf, nan]),
    ]:
        np.testing.assert_allclose(kernel(function)(*np.array(arguments, float)), expected, rtol=1e-14)


@pytest.mark.parametrize("function", CASES, ids=lambda function: function.__name__)
@in_float64
def test_single_precision(function):
    points, true = exact(function)
    usable = np.abs(points).max(axis=1) < 1e30
    found = kernel(function)(*points[usable].T.astype(np.float32))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, true[usable, 0], rtol=1e-4, atol=1e-4)


def test_under_a_users_grad():
    slope = jax.grad(lambda log_x: log_bessel_k(0.5, log_x))(0.0)
    assert slope == pytest.approx(-1.5, rel=1e-5)  # K is e^-x / sqrt(x), times a constant.
