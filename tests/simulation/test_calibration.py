"""Level, power, critical values and the bootstrap, against exact results and plain NumPy simulations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxsurv as js
from jaxsurv.simulation._bootstrap import null_statistics
from jaxsurv.simulation._results.pvalues import bootstrap_pvalue, critical_value, ordered, pooled_pvalue
from jaxsurv.simulation._subjects import subject_of

EXPONENTIAL = js.models.exponential(rate=2.0)
WEIBULL = js.models.weibull(shape=1.5, scale=2.0)
QUARTER = js.censoring.random(0.25)


def evenness(time, event, law):
    """Minus Greenwood's statistic, which is free of the exponential's rate."""
    return -np.sum((time * law.params["rate"]) ** 2)


def total_time(time, event, law):
    return time.sum()


def test_a_bootstrap_pvalue_counts_ties_and_skips_undefined_draws():
    null = np.array([[1.0, 0.1 + 0.2, np.nan, 0.2], [np.nan] * 4, [1.0] * 4])
    np.testing.assert_array_equal(
        bootstrap_pvalue(np.array([0.3, 1.0, np.nan]), null), [3 / 4, np.nan, np.nan]
    )
    assert bootstrap_pvalue(0.1 + 0.2, np.array([0.3])) == 1.0


@given(st.integers(0, 1000), st.integers(20, 200), st.sampled_from([0.05, 0.1, 0.5]))
def test_a_statistic_rejects_exactly_when_it_exceeds_the_critical_value(seed, size, level):
    generator = np.random.default_rng(seed)
    pool, observed = ordered(generator.integers(-30, 30, size).astype(float)), np.arange(-31.0, 31.0, 0.5)
    pvalues = pooled_pvalue(observed, pool)
    assert pvalues.tolist() == [(1 + sum(pool >= value)) / (1 + size) for value in observed]
    np.testing.assert_array_equal(pvalues <= level, observed > critical_value(pool, level)[0])


@pytest.mark.parametrize(("calibration", "label"), [(None, "pooled"), (19, "bootstrap(19)")])
def test_the_bootstrap_of_a_pivotal_statistic_has_its_exact_level(calibration, label):
    study = js.simulate(
        WEIBULL, 20, 3000, methods=[], tests=["ks", "ad"], calibration=calibration, levels=[0.05, 0.5]
    )
    for row in study.tests.itertuples():
        assert row.rejection_rate == pytest.approx(row.level, abs=3.5 * row.mcse)
        assert (row.calibration, row.used, row.failed_refits) == (label, 3000, 0)


def test_calibration_brings_a_test_that_rejects_too_often_to_its_level():
    def size(calibration):
        options = {"tests": [js.BagdonaviciusNikulin(cells=3)], "levels": [0.05], "calibration": calibration}
        return js.simulate(WEIBULL, 30, 4000, QUARTER, **options).tests["rejection_rate"].item()

    assert size("asymptotic") > 0.1
    assert size("pooled") == pytest.approx(0.05, abs=0.017)


@pytest.mark.parametrize(("calibration", "replicates"), [("pooled", 2000), (19, 500)])
def test_the_power_of_a_users_statistic_outside_the_family(calibration, replicates):
    generator = np.random.default_rng(0)
    null, other = (
        -np.sum((x / x.mean(axis=1, keepdims=True)) ** 2, axis=1)
        for x in (generator.exponential(size=(100_000, 20)), generator.weibull(1.5, (100_000, 20)))
    )
    exact = 1 - np.searchsorted(np.sort(null), other) / null.size
    # With 19 draws the test rejects at 5% only if none of them exceeds the statistic.
    expected = np.mean(exact <= 0.05) if calibration == "pooled" else np.mean((1 - exact) ** 19)
    options = {"tests": [js.CustomStatistic(evenness)], "calibration": calibration, "levels": [0.05]}
    study = js.simulate([EXPONENTIAL, WEIBULL], 20, replicates, model="exponential", methods=[], **options)
    size, power = study.tests.itertuples()
    assert size.rejection_rate == pytest.approx(0.05, abs=3.5 * size.mcse)
    assert power.rejection_rate == pytest.approx(expected, abs=3.5 * power.mcse)
    assert power.test == "evenness"
    assert any(note.startswith("For weibull(shape=1.5, scale=2): Each fit") for note in study.notes)


def test_the_error_of_a_pooled_rate_is_its_spread_over_seeds():
    options = {"methods": [], "tests": ["rnbu"], "levels": [0.1], "draws": "drop"}
    rows = pd.concat(js.simulate(WEIBULL, 20, 1000, seed=seed, **options).tests for seed in range(100))
    rate = rows["rejection_rate"]
    assert rows["mcse"].mean() == pytest.approx(rate.std(), rel=0.25)
    assert rate.std() > 1.4 * np.sqrt(rate.mean() * (1 - rate.mean()) / 1000)


@pytest.mark.parametrize("calibration", ["pooled", 9])
def test_bootstrap_draws_do_not_depend_on_the_blocks_or_on_the_other_tests(calibration):
    together, alone = (
        js.simulate(WEIBULL, 20, 90, QUARTER, tests=tests, calibration=calibration, block_size=size).draws
        for tests, size in ((["rnbu", "hazard", "ad"], None), (["ad", "rnbu"], 17))
    )
    pd.testing.assert_frame_equal(together[alone.columns], alone, rtol=1e-5)


def test_undefined_statistics_are_counted_and_warned_of():
    # The hazard test needs five failures; each of 20 units fails by then with probability 1/4.
    with pytest.warns(js.JaxsurvWarning, match="statistics were undefined"):
        study = js.simulate(EXPONENTIAL, 20, 1000, js.censoring.type1(share=0.75), tests=["hazard"])
    few = (study.draws["failures"] < 5).sum()
    assert study.tests["undefined"].tolist() == [few] * 3
    assert few == pytest.approx(1000 * stats.binom.cdf(4, 20, 0.25), abs=55)


def test_notes_name_another_null_and_a_level_out_of_reach():
    notes = " ".join(js.simulate(WEIBULL, 20, 20, methods=[], tests=["rnbu"], calibration=19).notes)
    assert "The null of RNBUmgf is the exponential law" in notes
    assert "no p-value is below 0.05" in notes
    assert "Fits of" not in notes


def test_critical_values_are_the_quantiles_of_the_statistic():
    table = js.critical_values(js.CustomStatistic(total_time), [10, 20], law=EXPONENTIAL, replicates=5000)
    assert len(table) == 6
    for row in table.itertuples():
        exact = stats.gamma(row.n, scale=0.5)
        error = np.sqrt(row.level * (1 - row.level) / 5000) / exact.pdf(exact.isf(row.level))
        assert row.critical_value == pytest.approx(exact.isf(row.level), abs=3.5 * error)
        assert row.mcse == pytest.approx(error, rel=0.5)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        ("ad", {}, "depend on the law"),
        ("rnbu", {"law": WEIBULL}, "null of RNBUmgf is the exponential"),
        ("rnbu", {"replicates": 50}, "too few for the level 0.01"),
    ],
)
def test_critical_values_that_would_mean_nothing_are_refused(test, options, message):
    with pytest.raises(js.DataError, match=message):
        js.critical_values(test, 20, **options)


def test_the_bootstrap_of_one_sample_copies_its_censoring_or_a_stated_scheme():
    failures = js.CustomStatistic(lambda time, event, law: event.sum())
    time, event = np.minimum(np.linspace(0.05, 1.0, 20), 0.62), np.arange(20) < 12

    def counts(**options):
        return null_statistics(
            [failures], subject_of(EXPONENTIAL), time, event, replicates=2000, seed=1, **options
        )[0][:, 0]

    # Every censored unit left at 0.62, so the bootstrap is a Type I test that ends then.
    binomial = stats.binom(20, stats.expon.cdf(0.62, scale=0.5))
    assert counts().mean() == pytest.approx(binomial.mean(), abs=3.5 * binomial.std() / np.sqrt(2000))
    assert (counts(censoring=js.censoring.type2(7)) == 7).all()


def test_the_bootstrap_of_one_sample_refits_and_counts_the_refits_that_fail():
    rate = js.CustomStatistic(lambda time, event, law: law.params["rate"])
    time, event = np.linspace(0.05, 1.0, 20), np.ones(20, dtype=bool)
    found, failed = null_statistics([rate], subject_of(EXPONENTIAL), time, event, replicates=2000, seed=1)
    assert stats.kstest(found[:, 0], stats.invgamma(20, scale=40).cdf).pvalue > 0.01
    assert failed == 0
    early = js.censoring.type1(0.025)
    found, failed = null_statistics(
        [rate], subject_of(EXPONENTIAL), time, event, replicates=1000, seed=1, censoring=early
    )
    assert failed == np.isnan(found).sum() == pytest.approx(1000 / np.e, abs=55)
