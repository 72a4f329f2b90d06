"""`Fit.estimate`, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import jaxsurv as js

q, Z, ENDS = js.quantities, stats.norm.ppf(0.975), ["lower", "upper"]
FIVE = js.Sample([2.0, 3, 5, 7, 11, 11, 11, 11], [1, 1, 1, 1, 1, 0, 0, 0])
EIGHT = np.array([1.2, 3.4, 2.2, 0.7, 5.1, 1.9, 8.3, 2.8])
RATE = 5 / 61


def test_the_quantities_of_an_exponential_worked_by_hand():
    wanted = [q.survival([3, 6]), q.hazard(3), q.quantile(0.1), q.mean(), q.restricted_mean(4)]
    table = js.fit("exponential", FIVE).estimate([*wanted, q.of(lambda rate: rate**2, "square")])
    assert list(table) == ["quantity", "estimate", "se", *ENDS]
    labels = ["S(3)", "S(6)", "h(3)", "Q(0.1)", "mean", "restricted_mean(4)", "square"]
    assert table["quantity"].tolist() == labels

    def values(rate):
        lives = -math.log(0.9) / rate, 1 / rate, -math.expm1(-4 * rate) / rate
        return np.array([math.exp(-3 * rate), math.exp(-6 * rate), rate, *lives, rate**2])

    slopes = (values(RATE * (1 + 1e-6)) - values(RATE * (1 - 1e-6))) / 2e-6
    np.testing.assert_allclose(table["estimate"], values(RATE), rtol=1e-7)
    np.testing.assert_allclose(table["se"], np.abs(slopes) / 5**0.5, rtol=1e-6)
    np.testing.assert_allclose(table[ENDS].values[4], np.exp(np.array([-Z, Z]) / 5**0.5) / RATE, rtol=1e-6)


def test_limits_by_the_likelihood_are_those_of_the_rate():
    fit = js.fit("exponential", FIVE)
    factors = [optimize.brentq(lambda k: 10 * (k - 1 - np.log(k)) - Z**2, *at) for at in ((1, 9), (0.1, 1))]
    exact = stats.chi2.ppf([0.975, 0.025], 10) / 122
    for method, rates, tolerance in (("profile", RATE * np.array(factors), 1e-5), ("rstar", exact, 0.015)):
        table = fit.estimate([q.mean(), q.restricted_mean(4)], method=method)
        np.testing.assert_allclose(table[ENDS], [1 / rates, -np.expm1(-4 * rates) / rates], rtol=tolerance)
        assert table["interval"].tolist() == [method] * 2


def test_one_side_leaves_the_end_of_the_range():
    fit, wanted = js.fit("exponential", FIVE), [q.mean(), q.restricted_mean(4), q.survival(3)]
    lower, both = fit.estimate(wanted, side="lower"), fit.estimate(wanted, level=0.9)
    assert lower["upper"].tolist() == [math.inf, 4, 1]
    np.testing.assert_allclose(lower["lower"], both["lower"])


def test_the_profile_of_a_weibull_mean_is_scipys():
    def profile(mean):
        def loss(log_shape):
            shape = math.exp(log_shape)
            return -stats.weibull_min.logpdf(EIGHT, shape, scale=mean / special.gamma(1 + 1 / shape)).sum()

        return -optimize.minimize_scalar(loss, bounds=(-2, 2), options={"xatol": 1e-10}).fun

    fit = js.fit("weibull", EIGHT)
    limits = [
        optimize.brentq(lambda m: fit.loglik - profile(m) - Z**2 / 2, *at) for at in ((1, 3), (3.5, 20))
    ]
    assert fit.estimate(q.mean(), method="profile")[ENDS].values[0] == pytest.approx(limits, rel=1e-5)


@settings(max_examples=12)
@given(st.floats(0.3, 4), st.floats(-6, 6), st.floats(0.05, 30))
def test_areas_in_any_unit_and_for_any_spread(power, log_unit, reach):
    fit = js.fit("lognormal", math.exp(log_unit) * EIGHT**power)
    law = stats.lognorm(fit.params["sigma"], scale=math.exp(fit.params["mu"]))
    end = reach * law.median()
    area = end * integrate.quad(lambda x: law.sf(end * math.exp(x)) * math.exp(x), -40, 0, limit=200)[0]
    found = fit.estimate([q.mean(), q.restricted_mean(end)])["estimate"]
    assert found.tolist() == pytest.approx([law.mean(), area], rel=1e-6)


def test_an_infinite_mean_gets_no_number():
    fit = js.fit("loglogistic", EIGHT**4)
    assert fit.params["shape"] < 1
    with pytest.warns(js.JaxsurvWarning, match="mean is infinite"):
        assert fit.estimate(q.mean())[["estimate", "se", *ENDS]].isna().all(axis=None)
    law = stats.fisk(fit.params["shape"], scale=fit.params["scale"])
    area = integrate.quad(law.sf, 0, 50)[0]
    assert fit.estimate(q.restricted_mean(50))["estimate"][0] == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: q.survival(-1), "Each time must lie in"),
        (lambda: q.quantile([0.5, 1]), "Each probability must lie in"),
        (lambda: q.restricted_mean("long"), "must be a number"),
        (lambda: q.of(3), "Give a function"),
        (lambda: q.of(abs, within=(0, 1)), "within= takes a range"),
        (lambda: q.of(lambda shape: shape), "must take rate by name"),
        (lambda: q.of(lambda rate: -rate, within=js.positive), "does not lie in"),
        (lambda: "mean", "Expected a quantity"),
        (list, "Expected a quantity"),
    ],
)
def test_a_bad_quantity_is_refused(make, cause):
    with pytest.raises(js.DataError, match=cause):
        js.fit("exponential", FIVE).estimate(make())
