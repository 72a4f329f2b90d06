"""Likelihoods that rise towards a limiting law: the status, the supremum, and the law that is named."""

import math
import re

import numpy as np
import pytest
from scipy import optimize, stats

import jaxsurv as js
from jaxsurv.estimation._search import explain

HEAVY = np.array([112.0, 118, 127, 131, 140, 152, 166, 185, 214, 263, 371, 640, 905])
LIGHT = np.array([1.2, 3.1, 4.4, 5.2, 5.9, 6.3, 6.8, 7.1, 7.7, 8.0])
ABOVE_ONE = np.array([3.4, 4.1, 4.6, 5.2, 5.5, 6.3, 6.9, 7.4, 8.8, 10.2])
IN_SCIPY = {
    "exponential": stats.expon,
    "weibull": stats.weibull_min,
    "inverse_weibull": stats.invweibull,
    "lognormal": stats.lognorm,
    "gompertz": stats.gompertz,
}


def stopped(times, end):
    return js.Sample(np.minimum(times, end), times < end)


def scipy_maximum(name, sample):
    family, time, event = IN_SCIPY[name], sample.time, sample.event

    def cost(x):
        law = family(*np.exp(x[:-1]), scale=np.exp(x[-1]))
        return -law.logpdf(time[event]).sum() - law.logsf(time[~event]).sum()

    start = [*[0.0] * family.numargs, np.log(time.mean())]
    return -optimize.minimize(cost, start, method="Nelder-Mead", tol=1e-9).fun


def error_of(model, sample):
    with pytest.raises(js.FitError) as caught:
        js.fit(model, sample)
    return caught.value


@pytest.mark.parametrize(
    ("model", "times", "end", "limit"),
    [
        ("exponentiated(weibull)", HEAVY, math.inf, "inverse_weibull"),
        ("exponentiated(weibull)", HEAVY, 500, "inverse_weibull"),
        # Its highest point lies where exp(-l t^k) underflows, and is 2 too high.
        ({"cdf": "(1 - exp(-l*t^k))^a"}, HEAVY, math.inf, "inverse_weibull"),
        ("generalized_gamma", HEAVY, 500, "lognormal"),
        ({"cdf": "1 - (1 + (t/s)^c)^(-k)"}, LIGHT, 7.5, "weibull"),
        ("lomax", LIGHT, math.inf, "exponential"),
    ],
)
def test_the_limit_is_named_and_can_be_fitted(model, times, end, limit):
    sample = stopped(times, end)
    error = error_of(model if isinstance(model, str) else js.formula(**model), sample)
    expected = scipy_maximum(limit, sample)
    assert (error.status, error.supremum) == ("no_finite_maximum", pytest.approx(expected, abs=1e-6))
    named, value = re.search(
        r'runs to the law "(\w+)", whose log-likelihood is (\S+); fit', str(error)
    ).groups()
    assert named == limit and "local maximum" not in str(error)
    assert [float(value), js.fit(named, sample).loglik] == pytest.approx([expected] * 2, abs=1e-4)


def test_a_point_beside_a_far_ridge_is_no_maximum():
    @js.model(k=js.positive, s=js.positive, a=js.positive, gives="log_cdf")
    def written(t, k, s, a):
        return a * js.log1mexp(-((t / s) ** k))

    assert error_of(written, HEAVY).supremum == pytest.approx(-79.917599, abs=1e-6)


def test_a_limit_that_is_a_special_case_is_not_given_the_wider_law_s_maximum():
    """Nadarajah and Haghighi's law tends to S = exp(1 - e^(ct)), the Gompertz whose rate is its shape."""
    error = error_of(js.formula(survival="exp(1 - (1 + l*t)^a)"), LIGHT)
    best = optimize.minimize_scalar(lambda s: -stats.gompertz.logpdf(LIGHT, 1, scale=s).sum(), bounds=(1, 50))
    assert error.supremum == pytest.approx(-best.fun, abs=1e-5)
    own = re.search(r'special case of the law "gompertz", whose own log-likelihood is (\S+);', str(error))[1]
    assert float(own) == pytest.approx(scipy_maximum("gompertz", js.Sample(LIGHT)), abs=1e-4)


def test_a_comparison_extrapolates_the_supremum_but_fits_no_candidate(monkeypatch):
    monkeypatch.setattr(explain, "limit_law", None)
    row = js.compare(["exponentiated(weibull)"], HEAVY, test=None).iloc[0]
    assert (row["status"], row["loglik"]) == ("no_finite_maximum", pytest.approx(-79.917599, abs=1e-6))


@pytest.mark.parametrize(("unit", "end"), [(1, math.inf), (300, 2400)])
def test_a_plateau_is_not_a_ridge(unit, end):
    """Burr XII tends to the Pareto law from 1, which is not in the catalogue. Its log T is exponential."""
    sample = stopped(ABOVE_ONE * unit, end)
    error, logs = error_of(js.formula(cdf="1 - (1 + t^c)^(-k)"), sample), np.log(sample.time)
    expected = sample.events * (math.log(sample.events / logs.sum()) - 1) - logs[sample.event].sum()
    assert (error.status, error.supremum) == ("no_finite_maximum", pytest.approx(expected, abs=1e-6))
    assert "c tends to infinity and k tends to 0" in str(error) and "runs to" not in str(error)


@pytest.mark.parametrize("unit", [1, 1 / 82.5])
def test_a_spike_counts_where_no_unit_of_time_would_end_an_overflow(unit):
    """With the scale on the last failure, a = 1/shape and b = 1/2, it grows as log(shape) / 2."""
    times = np.array([10.3, 15.7, 18.5, 18.6, 26.2, 29.2, 37.2, 42.6, 44.0, 49.5, 74.3, 82.5])
    error = error_of("kumaraswamy(weibull)", times * unit)
    assert (error.status, error.supremum) == ("no_finite_maximum", math.inf) and "Divide" not in str(error)


@pytest.mark.parametrize(
    ("cdf", "name", "exposure"),
    [
        ("1 - exp(-(a*min(t, 5) + b*max(t - 5, 0)))", "a", 105.6),
        ("1 - exp(-(a*min(t, 23) + b*max(t - 23, 0)))", "b", 151.6),
    ],
)
def test_the_rate_of_a_piece_with_no_failure_may_be_declared_zero(cdf, name, exposure):
    sample = stopped(np.array([6.5, 8.1, 9.4, 11.2, 13.7, 15.3, 18.8, 22.6, 30, 30]), 25)
    error, expected = error_of(js.formula(cdf=cdf), sample), 8 * (math.log(8 / exposure) - 1)
    assert error.supremum == pytest.approx(expected, abs=1e-6)
    assert f"declare {name}=jaxsurv.nonnegative" in str(error) and "scaled" not in str(error)
    fit = js.fit(js.formula(cdf=cdf, **{name: js.nonnegative}), sample)
    assert (fit.status, fit.params[name], fit.loglik) == ("boundary", 0, pytest.approx(expected))
