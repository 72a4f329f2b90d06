"""`fit_many`, against the Weibull likelihood equations and against SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxsurv as js

TRUTH = {"shape": 1.5, "scale": 2.0}


def draw(samples, n=25, seed=0):
    generator = np.random.default_rng(seed)
    life, limit = 2 * generator.weibull(1.5, (samples, n)), generator.exponential(6, (samples, n))
    return np.minimum(life, limit), life <= limit


def by_hand(time, event):
    """Shape, scale, log-likelihood and the standard error of the shape."""
    log_t, failures = np.log(time), event.sum()
    k = optimize.brentq(lambda k: 1 / k + log_t[event].mean() - time**k @ log_t / np.sum(time**k), 0.01, 50)
    scale, weights = (np.sum(time**k) / failures) ** (1 / k), time**k / np.sum(time**k)
    loglik = failures * (np.log(k) - k * np.log(scale) - 1) + (k - 1) * log_t[event].sum()
    return k, scale, loglik, (failures * (1 / k**2 + weights @ (log_t - weights @ log_t) ** 2)) ** -0.5


def assert_right(batch, times, events, unit=1.0):
    shape, scale, loglik, se = np.array([by_hand(*sample) for sample in zip(times, events, strict=True)]).T
    assert (batch.status == "converged").all()
    np.testing.assert_allclose(batch.params["shape"], shape, rtol=1e-6)
    np.testing.assert_allclose(batch.params["scale"], scale * unit, rtol=1e-6)
    np.testing.assert_allclose(batch.loglik, loglik - events.sum(axis=1) * np.log(unit), rtol=0, atol=1e-8)
    np.testing.assert_allclose(batch.se["shape"], se, rtol=1e-3)


@pytest.mark.parametrize(
    "start", [TRUTH, None, {"shape": 300, "scale": 1e-5}], ids=["truth", "none", "absurd"]
)
def test_reaches_every_maximum(start):
    times, events = draw(200)
    assert_right(js.fit_many("weibull", times, events, start=start), times, events)


def test_times_beyond_the_range_of_float32():
    times, events = draw(50)
    batch = js.fit_many("weibull", times * 1e60, events, start={"shape": 1.5, "scale": 2e60})
    assert_right(batch, times, events, unit=1e60)


def test_a_users_law_takes_the_same_path():
    @js.model(shape=js.positive, scale=js.positive)
    def mine(t, shape, scale):
        return -((t / scale) ** shape)

    times, events = draw(200)
    batch = js.fit_many(mine, jnp.asarray(times), events, start=TRUTH)
    assert_right(batch, times.astype(np.float32).astype(float), events)
    assert batch.second_pass.mean() < 0.1


def test_no_result_depends_on_its_neighbours():
    times, events = draw(5000)
    clean = js.fit_many("weibull", times, events, start=TRUTH)
    flags = events.astype(float)
    times[1, 3], times[2, 0], times[3, 5], times[4, 1] = np.nan, -1, np.inf, 0
    flags[5], flags[6, 2] = 0, 2
    times[7], flags[7] = 1.0, 1
    batch = js.fit_many("weibull", times, flags, start=TRUTH)
    assert list(batch.status[:9]) == ["converged", *["invalid_data"] * 6, "no_finite_maximum", "converged"]
    assert not batch.converged[1:8].any()
    assert np.isnan([batch.params["shape"][1:8], batch.se["scale"][1:8], batch.loglik[1:8]]).all()
    np.testing.assert_allclose(batch.loglik[8:], clean.loglik[8:], rtol=1e-14)
    assert repr(batch).endswith("5,000 samples: 4,993 converged, 6 invalid_data, 1 no_finite_maximum>")
    assert list(batch.to_frame()) == ["shape", "scale", "shape_se", "scale_se", "loglik", "status"]


def test_another_estimator():
    times = draw(8)[0]
    batch = js.fit_many("weibull", times, start=TRUTH, method="cvm")
    for index, time in enumerate(times):
        found = optimize.minimize(
            lambda x, time=time: stats.cramervonmises(time, "weibull_min", (x[0], 0, x[1])).statistic,
            [1.5, 2.0],
            method="Nelder-Mead",
            options={"xatol": 1e-7, "fatol": 1e-14},
        )
        assert [batch.params[name][index] for name in TRUTH] == pytest.approx(found.x, rel=1e-5)
    assert np.isnan(batch.se["shape"]).all()


def test_warns_when_no_sample_is_valid():
    with pytest.warns(js.JaxsurvWarning, match="No sample"):
        js.fit_many("weibull", -np.ones((2, 3)))


@pytest.mark.parametrize(
    ("times", "events", "options", "message"),
    [
        ([1, 2, 3], None, {}, "For one sample use js.fit"),
        ([[1, 2], [3]], None, {}, "rectangular"),
        ([[1, 2]], [[1]], {}, "one flag a time"),
        ([[1, 2]], [[1, 0]], {"method": "ad"}, "not defined for censored"),
        ([[1, 2]], None, {"device": "abacus"}, "finds no"),
    ],
)
def test_bad_input(times, events, options, message):
    with pytest.raises(js.DataError, match=message):
        js.fit_many("weibull", times, events, **options)
