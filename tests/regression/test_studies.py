"""Studies and bootstraps on a fixed design."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxsurv as js
from jaxsurv.simulation._grid import plan
from tests.regression.support import HARD, regress

N = 32
DESIGN = {"arm": np.arange(N) % 2, "year": 2000 + np.arange(N) // 2}
ARMS = {"arm": DESIGN["arm"]}


def truth(kind="aft", effect=0.7, scale=2.0):
    return js.regression_truth(
        "weibull", "arm", ARMS, params={"shape": 1.5, "scale": scale}, coef={"arm": effect}, kind=kind
    )


def exponential():
    return js.regression_truth("exponential", "arm", ARMS, params={"rate": 0.5}, coef={"arm": 0.7})


def test_two_exponential_arms_have_their_exact_laws():
    study = js.simulate(exponential(), [N, 2 * N], 2000)
    draws = study.draws[study.draws["n"] == N]
    # A ratio of two means of 16 exponentials follows F, and each log mean has the information 16.
    assert stats.kstest(np.exp(draws["arm"] - 0.7), stats.f(N, N).cdf).pvalue > 0.01
    np.testing.assert_allclose(draws[["log(rate)_se", "arm_se"]] ** 2, [[2 / N, 4 / N]] * 2000, rtol=1e-2)
    row = study.estimates.iloc[0]
    assert row["true"] == pytest.approx(np.log(0.5))
    assert abs(row["bias"] - (np.log(N / 2) - special.digamma(N / 2))) < 3 * row["bias_mcse"]


def test_a_replicate_is_the_fit_of_its_own_sample():
    shape, scale, coef = 1.5, 1e40, {"arm": 0.7, "year": 0.07}
    stated = js.regression_truth(
        "weibull", "arm + year", DESIGN, params={"shape": shape, "scale": scale}, coef=coef, kind="ph"
    )
    # The streams are NumPy's Philox, keyed by the seed and n.
    words = np.random.Philox(key=np.array([5, N], np.uint64)).random_raw(N)
    spent = -np.log1p(-((words >> 12) + 0.5) / 2**52)
    life = scale * (spent / np.exp(0.7 * DESIGN["arm"] + 0.07 * DESIGN["year"])) ** (1 / shape)
    end = np.sort(life)[24]
    reg = js.regress(
        "weibull", "arm + year", DESIGN | {"time": life.clip(max=end), "event": life <= end}, kind="ph"
    )
    found = js.simulate(stated, N, 1, js.censoring.type2(25), tests=["hazard"], seed=5).draws.iloc[0]
    for name, value in (reg.baseline | reg.coef).items():
        se = (reg.baseline_se | reg.se)[name]
        assert found[name] == pytest.approx(value, abs=1e-4 * se)
        assert found[f"{name}_se"] == pytest.approx(se, rel=1e-2)
    assert found["HazardChiSquare"] == pytest.approx(js.goodness_of_fit(reg, bootstrap=0).statistic, rel=1e-4)


def test_a_censored_share_is_that_of_the_whole_design():
    schemes = [js.censoring.random(0.3), js.censoring.type1(share=0.3)]
    outcomes = js.simulate(truth(effect=2.0), N, 500, schemes).outcomes
    np.testing.assert_allclose(outcomes["censored"], 0.3, atol=0.012)


@pytest.mark.parametrize("scheme", [js.censoring.type2(10), js.censoring.hybrid(1e6, 10)], ids=str)
def test_a_test_that_stops_at_a_failure_counts_that_failure(scheme):
    truth = js.regression_truth("exponential", "x", {"x": [0, 1] * 10}, params={"rate": 1}, coef={"x": 0.7})
    assert set(js.simulate(truth, replicates=200, censoring=scheme).draws["failures"]) == {10}
    (entry,) = plan(truth, 20, scheme, None, ["mle"], [], None, None, 0)
    log_time, event = (np.asarray(column)[:64, :20] for column in entry.scenario.samples(0, 64)[0].rows[:2])
    assert (event | (log_time == np.where(event, log_time, -np.inf).max(axis=1, keepdims=True))).all()


def test_the_test_holds_its_level_and_sees_a_wrong_law():
    options = {"replicates": 500, "methods": [], "tests": ["hazard"], "levels": [0.1]}
    level = js.simulate(truth(), N, censoring=js.censoring.random(0.2), calibration="pooled", **options)
    assert level.tests["rejection_rate"].item() == pytest.approx(0.1, abs=0.05)
    power = js.simulate(truth(), 2 * N, model="exponential", **options)
    assert power.tests["rejection_rate"].item() > 0.6


def test_a_small_fit_gets_a_bootstrap():
    reg = regress(HARD["prediction_levels"])
    found = js.goodness_of_fit(reg)
    assert (found.calibration, found.replicates) == ("bootstrap", 999)
    assert found.null_statistics.mean() == pytest.approx(found.df, rel=0.25)


@pytest.mark.usefixtures("brief_kernels")
def test_the_accelerator_form_gives_the_same_draws(monkeypatch):
    def draws():
        return js.simulate(exponential(), N, 8, js.censoring.random(0.2), tests=[js.HazardChiSquare(2)]).draws

    expected = draws()
    monkeypatch.setenv("JAXSURV_TUNING", "accelerator")
    pd.testing.assert_frame_equal(draws(), expected, rtol=2e-3, atol=1e-5)


def test_a_checkpoint_knows_its_regression(tmp_path):
    first = js.simulate(truth(), replicates=20, checkpoint=tmp_path)
    again = js.simulate(truth(), replicates=20, checkpoint=tmp_path)
    assert "20 of 20 replicates came from the checkpoint." in again.notes
    pd.testing.assert_frame_equal(again.draws, first.draws)
    with pytest.raises(js.DataError, match="law that is drawn from"):
        js.simulate(truth(effect=0.8), replicates=20, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1000}, "multiple"),
        ({"methods": ["cvm"]}, "maximum likelihood only"),
        ({"tests": ["ks"]}, "does not cover"),
        ({"start": {"shape": 1}}, "start must be"),
    ],
)
def test_what_a_study_does_not_cover_is_refused(options, message):
    with pytest.raises(js.DataError, match=message):
        js.simulate(truth(), replicates=10, **options)


def test_stated_coefficients_are_checked():
    for coef, message in (
        ({}, "needs a value for arm"),
        ({"arm": 1, "Intercept": 0}, "params="),
        ({"arm": np.nan}, "finite"),
    ):
        with pytest.raises(js.DataError, match=message):
            js.regression_truth("exponential", "arm", ARMS, params={"rate": 1}, coef=coef)
