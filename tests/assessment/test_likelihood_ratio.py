import dataclasses
from functools import cache

import numpy as np
import pytest
from scipy import stats

import jaxsurv as js
from tests.reference import load

QUANTILES = -np.log1p(-(np.arange(150) + 0.5) / 150)


def bent(power):
    """1,050 failures whose hazard rises if `power` is below 1."""
    return js.Sample(QUANTILES**power, weights=np.full(150, 7))


@js.model(rate=js.positive, slope=js.nonnegative, fall=js.interval(-np.inf, 0), gives="cumulative_hazard")
def quadratic_hazard(t, rate, slope, fall):
    return t * (rate + t * (slope / 2 - t * fall / 3))


@cache
def fitted(model, dataset="toy_prices"):
    return js.fit(model, load(dataset))


def test_an_interior_value_has_the_chi_square_law():
    with pytest.warns(js.JaxsurvWarning, match="fewer than 100 failures"):
        result = js.likelihood_ratio_test(fitted("weibull.fix(shape=1)"), fitted("weibull"), bootstrap=0)
    expected = 2 * (75.788536 - 74.788705)
    assert (result.statistic, result.df) == pytest.approx((expected, 1), abs=1e-5)
    assert result.pvalue == pytest.approx(stats.chi2.sf(expected, 1), abs=1e-5)


def test_the_bootstrap_serves_small_samples_and_models_that_were_not_fixed():
    fixed = js.likelihood_ratio_test(fitted("weibull.fix(shape=1)"), fitted("weibull"))
    named = js.likelihood_ratio_test(fitted("exponential"), fitted("weibull"))
    assert fixed.calibration == named.calibration == "bootstrap"
    assert named.null_statistics == pytest.approx(fixed.null_statistics, abs=1e-4)
    assert stats.kstest(fixed.null_statistics, stats.chi2(1).cdf).statistic < 0.06
    assert np.isnan(named.pvalue_asymptotic) and named.df is None


def test_a_value_on_its_bound_halves_the_pvalue():
    fits = [js.fit(model, bent(0.95)) for model in ("linear_exponential.fix(lam=0)", "linear_exponential")]
    result = js.likelihood_ratio_test(*fits)
    assert (result.calibration, result.details["weights"]) == ("asymptotic", {0: 0.5, 1: 0.5})
    assert result.pvalue == pytest.approx(stats.chi2.sf(2 * (fits[1].loglik - fits[0].loglik), 1) / 2)
    assert "in favour of linear_exponential" in result.conclusion


def test_a_maximum_on_the_bound_gives_no_evidence():
    fits = [js.fit(model, bent(1.3)) for model in ("linear_exponential.fix(lam=0)", "linear_exponential")]
    result = js.likelihood_ratio_test(*fits)
    assert (result.statistic, result.pvalue) == (0, 1)


def test_two_bounds_mix_by_the_correlation_of_the_estimates():
    full = js.fit(quadratic_hazard, bent(0.95))
    result = js.likelihood_ratio_test(js.fit(quadratic_hazard.fix(slope=0, fall=0), full.sample), full)
    # The gradients of log h are 1, t and t^2 (inwards), and the first only centres the others.
    both_inside = stats.multivariate_normal(
        cov=np.linalg.inv(np.corrcoef([full.sample.time**k for k in (1, 2)]))
    )
    share = both_inside.cdf([0, 0])
    assert result.details["weights"] == pytest.approx({0: 0.5 - share, 1: 0.5, 2: share}, abs=1e-4)
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, [1, 2]) @ [0.5, share], rel=1e-3)


def test_data_without_a_bootstrap_get_the_asymptotic_pvalue_and_a_warning():
    weighted = js.Sample(load("toy_prices").time, weights=np.full(31, 1.5))
    fits = [js.fit(model, weighted) for model in ("weibull.fix(shape=1)", "weibull")]
    with pytest.warns(js.JaxsurvWarning, match="approximate"):
        assert js.likelihood_ratio_test(*fits).statistic == pytest.approx(3 * 0.999831, abs=1e-5)
    with pytest.raises(js.DataError, match="fractional weights"):
        js.likelihood_ratio_test(*fits, bootstrap=99)


def test_pairs_that_cannot_be_compared_are_refused():
    null, full = fitted("weibull.fix(shape=1)"), fitted("weibull")
    for pair, cause in [
        ((full, null), "Put the sub-model or the smaller formula first"),
        ((null, fitted("weibull", "pike_rats")), "different samples"),
        ((null, "weibull"), "two fits"),
        ((null, dataclasses.replace(full, method="cvm")), "mle"),
        ((null, dataclasses.replace(full, loglik=-80.0)), "not at its maximum"),
    ]:
        with pytest.raises(js.DataError, match=cause):
            js.likelihood_ratio_test(*pair)
