"""Scores, information and intervals, against cases worked by hand."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxsurv as js
from tests.reference import VALUES

TIME, EVENT = np.array([2.0, 3, 5, 7, 11, 13, 17, 19]), np.array([1, 1, 0, 1, 1, 0, 1, 0], bool)
SAMPLE, RATE, Z = js.Sample(TIME, EVENT), 5 / 77, stats.norm.ppf(0.975)
FACTOR = math.exp(Z / math.sqrt(5))


def test_a_hazard_at_time_0_is_its_limit():
    found = js.fit("exponential", SAMPLE).hazard(0).values[0]
    assert found == pytest.approx([0, RATE, RATE / math.sqrt(5), RATE / FACTOR, RATE * FACTOR])
    lindley = js.fit("lindley", SAMPLE)
    by_hand = lindley.delta(lambda theta: theta**2 / (1 + theta), within=js.positive, method="profile")
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(lindley.hazard(0, method="profile")[columns], by_hand[columns], rtol=1e-5)


@pytest.mark.parametrize(("shape", "limit"), [(0.5, math.inf), (2, 0)])
def test_a_hazard_that_starts_at_0_or_infinity_has_no_interval_there(shape, limit):
    with pytest.warns(js.JaxsurvWarning, match="time 0 gets no interval"):
        found = js.fit(js.models.weibull.fix(shape=shape), SAMPLE).hazard([0, 1])
    assert found["estimate"][0] == limit and found["lower"].isna().tolist() == [True, False]


def test_weibull_score_and_information():
    k, s = 1.3, 9.0
    log_ratio = np.log(TIME / s)
    hazard = np.exp(k * log_ratio)
    u = np.array([1 / k + log_ratio, np.full(8, -k / s)])
    score = u @ EVENT - np.array([hazard @ log_ratio, -k / s * hazard.sum()])
    cross = 5 / s - hazard @ (1 + k * log_ratio) / s
    observed = [[5 / k**2 + hazard @ log_ratio**2, cross], [cross, k / s**2 * ((k + 1) * hazard.sum() - 5)]]
    arguments = "weibull", {"shape": k, "scale": s}, SAMPLE
    np.testing.assert_allclose(js.score(*arguments), score, rtol=1e-12)
    np.testing.assert_allclose(js.information(*arguments), observed, rtol=1e-12)
    np.testing.assert_allclose(js.information(*arguments, kind="hazard"), (u * EVENT) @ u.T, rtol=1e-12)


@pytest.mark.parametrize("row", [row for row in VALUES["cramer_rao"] if "fisher_per_obs" in row][::3])
def test_expected_information(row):
    found = js.information(row["model"], row["params"], kind="expected")
    np.testing.assert_allclose(found, row["fisher_per_obs"], rtol=1e-5)


def test_expected_information_needs_a_complete_sample():
    assert js.information("exponential", {"rate": 2}, js.Sample(TIME), "expected") == pytest.approx(2)
    with pytest.raises(js.DataError, match="censored"):
        js.information("exponential", {"rate": 2}, SAMPLE, "expected")


def test_wald_intervals_work_on_the_log_scale():
    fit = js.fit("exponential", SAMPLE)
    ends = np.array([RATE, RATE / FACTOR, RATE * FACTOR])
    columns = ["estimate", "lower", "upper"]
    assert fit.confint()["rate"] == pytest.approx(ends[1:])
    np.testing.assert_allclose(fit.hazard([3])[columns], [ends])
    np.testing.assert_allclose(fit.survival([0, 10])[columns], np.exp(-np.outer([0, 10], ends[[0, 2, 1]])))
    np.testing.assert_allclose(fit.quantile([0.5])[columns], [math.log(2) / ends[[0, 2, 1]]])
    np.testing.assert_allclose(
        fit.delta(lambda rate: 1 / rate, within=js.positive)[columns], [1 / ends[[0, 2, 1]]]
    )


def test_the_delta_method_uses_the_correlation():
    fit = js.fit("weibull", SAMPLE)
    gradient = np.array([math.log(fit.params["scale"]), fit.params["shape"] / fit.params["scale"]])
    variance = gradient @ np.linalg.solve(js.information("weibull", fit.params, SAMPLE), gradient)
    assert fit.delta(lambda shape, scale: shape * jnp.log(scale)).se[0] == pytest.approx(variance**0.5)
    with pytest.raises(js.DataError, match=r"jax\.numpy"):
        fit.delta(lambda shape, scale: math.log(scale))


def test_the_profile_of_a_weibull_shape():
    def profile(k):
        return 5 * math.log(5 * k / np.sum(TIME**k)) + (k - 1) * np.log(TIME[EVENT]).sum() - 5

    fit = js.fit("weibull", SAMPLE)
    best = fit.params["shape"]
    ends = [optimize.brentq(lambda k: profile(k) - profile(best) + Z**2 / 2, best, end) for end in (0.01, 20)]
    assert fit.confint(method="profile")["shape"] == pytest.approx(ends, rel=1e-6)
    table = fit.profile("shape")
    np.testing.assert_allclose(table.loglik, [profile(k) for k in table.value], atol=1e-7)


def test_intervals_of_a_parameter_on_its_bound():
    fit = js.fit("exponential_geometric", "toy_prices")
    assert np.isnan(fit.confint()["p"]).all()
    lower, upper = fit.confint(method="profile")["p"]
    time = fit.sample.time

    def loglik(lam):
        return np.sum(np.log(lam * (1 - upper)) - lam * time - 2 * np.log1p(-upper * np.exp(-lam * time)))

    height = -optimize.minimize_scalar(
        lambda lam: -loglik(lam), bounds=(0.01, 1), options={"xatol": 1e-9}
    ).fun
    assert (lower, height) == (0, pytest.approx(fit.loglik - Z**2 / 2))
    with pytest.warns(js.JaxsurvWarning, match="fixed on the bound"):
        fit.survival([1])


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.confint(95),
        lambda fit: fit.confint(method="score"),
        lambda fit: fit.survival([-1]),
        lambda fit: fit.quantile([1.5]),
        lambda fit: fit.profile("shape"),
    ],
)
def test_bad_input(call):
    with pytest.raises(js.DataError):
        call(js.fit("exponential", SAMPLE))
