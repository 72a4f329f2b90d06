"""r*, profile and bootstrap limits, against exact limits and formulas worked by hand."""

import math
import re

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxsurv as js

Z, TAILS, ENDS = stats.norm.ppf(0.975), np.array([0.025, 0.975]), ["lower", "upper"]
EIGHT = np.array([1.2, 3.4, 2.2, 0.7, 5.1, 1.9, 8.3, 2.8])
MEAN, SD = np.log(EIGHT).mean(), np.log(EIGHT).std(ddof=1)
FIVE = js.Sample([2.0, 3, 5, 7, 11, 11, 11, 11], [1, 1, 1, 1, 1, 0, 0, 0])
TIME, EVENT = np.array([2.0, 3, 5, 7, 11, 13, 17, 19]), np.array([1, 1, 0, 1, 1, 0, 1, 0], bool)


def exact_rate(total, tails=TAILS):
    """With five failures, twice the rate times the total time on test is a chi-square."""
    return stats.chi2.ppf(tails, 10) / (2 * total)


def test_a_lognormal_sample_of_eight():
    fit = js.fit("lognormal", EIGHT)
    found = fit.confint(method="rstar")
    assert found["mu"] == pytest.approx(stats.t.interval(0.95, 7, MEAN, SD / 8**0.5), rel=0.015)
    assert found["sigma"] == pytest.approx(SD * np.sqrt(7 / stats.chi2.isf(TAILS, 7)), rel=0.015)
    log_tenth = MEAN + SD / 8**0.5 * stats.nct.ppf(TAILS, 7, stats.norm.ppf(0.1) * 8**0.5)
    assert np.log(fit.quantile(0.1, method="rstar")[ENDS]).values[0] == pytest.approx(log_tenth, rel=0.015)


def test_an_exponential_with_five_failures():
    fit, exact = js.fit("exponential", FIVE), exact_rate(61)
    assert fit.confint(method="rstar")["rate"] == pytest.approx(exact, rel=0.015)
    for table, expected in (
        (fit.hazard(3, method="rstar"), exact),
        (fit.survival(3, method="rstar"), np.exp(-3 * exact[::-1])),
        (fit.quantile(0.5, method="rstar"), math.log(2) / exact[::-1]),
        (fit.delta(lambda rate: -1 / rate, method="rstar"), -1 / exact),
    ):
        assert table[ENDS].values[0] == pytest.approx(expected, rel=0.015)
        assert table["interval"][0] == "rstar"
    assert fit.survival(0, method="rstar")[ENDS].values.tolist() == [[1, 1]]


def test_one_sided_limits():
    fit, (low, high) = js.fit("exponential", FIVE), exact_rate(61, [0.1, 0.9])
    assert fit.confint(0.9, "rstar", side="upper")["rate"] == pytest.approx((0, high), rel=0.015)
    assert fit.confint(0.9, "rstar", side="lower")["rate"] == pytest.approx((low, math.inf), rel=0.015)
    reliability = fit.survival(3, 0.9, "rstar", side="lower")[ENDS].values[0]
    assert reliability == pytest.approx([math.exp(-3 * high), 1], rel=0.015)
    wald = 5 / 61 * math.exp(stats.norm.ppf(0.9) / 5**0.5)
    assert fit.hazard(3, 0.9, side="upper")[ENDS].values[0] == pytest.approx([0, wald])


def test_late_entry_and_counts():
    entry = np.array([1.0, 0, 4, 2, 9, 3])
    sample = js.Sample(
        entry + np.array([2, 3, 5, 7, 11, 11]), [1] * 5 + [0], entry=entry, weights=[1] * 5 + [3]
    )
    assert js.fit("exponential", sample).confint(method="rstar")["rate"] == pytest.approx(
        exact_rate(61), rel=0.015
    )
    counted, repeated = (
        js.Sample(TIME, EVENT, weights=[2, 1, 1, 3, 1, 1, 1, 2]),
        [0, 0, 1, 2, 3, 3, 3, 4, 5, 6, 7, 7],
    )
    tables = [
        js.fit("weibull", each).to_frame(method="rstar")
        for each in (counted, js.Sample(TIME[repeated], EVENT[repeated]))
    ]
    np.testing.assert_allclose(tables[0][ENDS], tables[1][ENDS], rtol=1e-5)


def test_right_truncation_against_the_formula_by_hand():
    time, end = np.array([0.2, 0.5, 0.6, 1.1, 1.3, 0.1, 2.4, 0.8, 0.3, 0.4]), 4.0
    fit = js.fit("exponential", js.Sample(time, truncation=end))
    best = fit.params["rate"]

    def rstar(rate):
        """The law is an exponential family in its rate, so q is the Wald statistic."""
        drop = np.diff([stats.truncexpon.logpdf(time, end * at, scale=1 / at).sum() for at in (rate, best)])[
            0
        ]
        r = np.sign(best - rate) * math.sqrt(2 * drop)
        return (
            r + math.log((best - rate) * 10**0.5 * stats.truncexpon.std(end * best, scale=1 / best) / r) / r
        )

    ends = [
        optimize.brentq(lambda x, z=z: rstar(x) - z, *span) for z, span in ((Z, (0.01, 1)), (-Z, (1.5, 5)))
    ]
    assert fit.confint(method="rstar")["rate"] == pytest.approx(ends, rel=1e-5)


PROGRESSIVE = np.where(EVENT, TIME, TIME[np.flatnonzero(EVENT)[1]])


def weibull_roots(share, log_quantile, time=TIME):
    """r and r* for a Weibull quantile, as a parameter. On TIME q is Severini's, and else the tangent's."""
    y, offset = np.log(time), math.log(-math.log1p(-share))

    def parts(psi, k):
        z = k * (y - psi) + offset
        return EVENT @ (math.log(k) + z) - np.exp(z).sum(), np.exp(z), y - psi

    options = {"xatol": 1e-10, "fatol": 1e-14}
    top = optimize.minimize(lambda at: -parts(*at)[0], [1, 1], method="Nelder-Mead", options=options).x
    k = optimize.brentq(lambda k: 5 / k + (EVENT - parts(log_quantile, k)[1]) @ (y - log_quantile), 0.01, 30)
    (best, h, d), (held, h0, d0) = parts(*top), parts(log_quantile, k)
    v = np.column_stack([np.ones(8), -d / top[1]]) * EVENT[:, None]
    cross = 5 - h.sum() - top[1] * h @ d
    information = top[1] ** 2 * h.sum() * (5 / top[1] ** 2 + h @ d**2) - cross**2
    volume = np.linalg.det([(top[1] * (1 - h) - k * (1 - h0)) @ v, (1 - h0 - k * h0 * d0) @ v])
    volume /= np.linalg.det([top[1] ** 2 * h @ v, (1 - h - top[1] * h * d) @ v])
    if time is TIME:
        scores = np.column_stack([top[1] * (h - EVENT), EVENT / top[1] + (EVENT - h) * d])
        rises = EVENT * np.log(top[1] * h / (k * h0)) - h + h0
        volume = np.linalg.det([rises @ scores, (EVENT / k + (EVENT - h0) * d0) @ scores])
        volume /= np.linalg.det(scores.T @ scores)
    r = np.sign(top[0] - log_quantile) * math.sqrt(2 * (best - held))
    return r, r + math.log(abs(volume / r) * math.sqrt(information / (5 / k**2 + h0 @ d0**2))) / r


@pytest.mark.parametrize(
    ("method", "which", "time"), [("profile", 0, TIME), ("rstar", 1, TIME), ("rstar", 1, PROGRESSIVE)]
)
def test_a_censored_weibull_against_the_formula_by_hand(method, which, time):
    fit = js.fit("weibull", js.Sample(time, EVENT))
    tenth = fit.quantile(0.1, method=method)[ENDS].values[0]
    for share, ends in (0.1, tenth), (1 - 1 / math.e, fit.confint(method=method)["scale"]):
        found = [weibull_roots(share, math.log(end), time)[which] for end in ends]
        assert found == pytest.approx([Z, -Z], abs=1e-4)
    assert fit.survival(tenth[0], method=method)["lower"][0] == pytest.approx(0.9, abs=1e-5)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-6, 1e3, 1e9]), power=st.floats(0.5, 3))
def test_limits_follow_a_change_of_the_time_axis(seed, unit, power):
    time = stats.weibull_min.rvs(1.5, size=7, random_state=seed)
    before, after = (js.fit("weibull", each).confint(method="rstar") for each in (time, unit * time**power))
    assert after["shape"] == pytest.approx(np.divide(before["shape"], power), rel=1e-4)
    assert after["scale"] == pytest.approx(unit * np.power(before["scale"], power), rel=1e-4)


def test_the_bootstrap_is_exact_where_the_root_is_a_pivot():
    """Each tail of 3,999 draws has a standard error of 0.0025."""
    rate = js.fit("exponential", FIVE).confint(method="bootstrap", replicates=3999)["rate"]
    assert stats.chi2.cdf(2 * 61 * np.array(rate), 10) == pytest.approx(TAILS, abs=3 * 0.0025)
    median = js.fit("lognormal", EIGHT).quantile(0.5, method="bootstrap", replicates=3999)[ENDS].values[0]
    assert stats.t.cdf(np.log(median), 7, MEAN, SD / 8**0.5) == pytest.approx(TAILS, abs=3 * 0.0025)


def test_the_bootstrap_under_random_censoring_is_seeded():
    fit = js.fit("weibull", "head_neck")
    first, again, other = (fit.confint(0.9, "bootstrap", replicates=499, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first["shape"] == pytest.approx(fit.confint(0.9, "rstar")["shape"], rel=0.04)


@pytest.mark.parametrize(("failed", "waiting"), [([30.0], 9), ([20.0, 70.0], 30)])
def test_the_bootstrap_gives_way_where_many_samples_have_no_failure(failed, waiting):
    count, total = len(failed), sum(failed) + 100 * waiting
    fit = js.fit("exponential", js.Sample([*failed, 100], [1] * count + [0], weights=[1] * count + [waiting]))
    with pytest.warns(js.JaxsurvWarning, match="profile limits.*samples have no failure.*too short"):
        (row,) = fit.to_frame(method="bootstrap").to_dict("records")
    expected = optimize.brentq(lambda m: m - count - count * math.log(m / count) - Z**2 / 2, count, 20)
    assert (row["upper"], row["interval"]) == (pytest.approx(expected / total), "profile")


@pytest.mark.parametrize(
    ("model", "sample", "method"),
    [
        ("weibull", js.Sample.intervals([0, 2, 3, 5, 1, 4], [2, 4, 3, np.inf, 3, 6]), "profile"),
        ("shifted(exponential)", EIGHT, "profile"),
        ("exponential", FIVE, "rstar"),
    ],
)
def test_the_note_on_few_failures_names_a_method_that_applies(model, sample, method):
    fit = js.fit(model, sample)
    for text in " ".join(fit.notes), repr(fit):
        assert re.findall('Ask for method="(.*?)"', text) == [method]
    assert set(fit.to_frame(method=method)["interval"]) == {method}


@pytest.mark.parametrize(
    ("model", "sample", "reason"),
    [
        ("exponential_geometric", "toy_prices", "lies on a bound"),
        ("shifted(exponential)", EIGHT, "move an end"),
        ("weibull", js.Sample(TIME, EVENT, resolution=1), "within intervals"),
        ("weibull", js.Sample(TIME, EVENT, weights=[1.5] * 8), "not counts"),
        ("weibull", js.Sample([1, 2, 3], [1, 0, 0]), "fewer distinct"),
    ],
)
def test_the_profile_takes_the_place_of_rstar_and_says_so(model, sample, reason, monkeypatch):
    # A kernel that was compiled between the two tables would round differently.
    monkeypatch.setattr("jaxsurv.numerics._compile._SECONDS_TO_COMPILE", math.inf)
    fit = js.fit(model, sample)
    with pytest.warns(js.JaxsurvWarning, match=reason):
        table = fit.to_frame(method="rstar")
    assert table.equals(fit.to_frame(method="profile")) and set(table["interval"]) == {"profile"}
    assert "95% profile limits" in str(fit) and reason in str(fit)


def test_rstar_gives_way_where_the_likelihood_levels_off():
    time = np.sort(js.models.bxw(theta=1.5, beta=0.7).rvs(20, seed=3))
    fit = js.fit("bxw", js.Sample(np.minimum(time, time[9]), time <= time[9]))
    with pytest.warns(js.JaxsurvWarning, match="levels off"):
        found = fit.confint(method="rstar", side="lower")
    assert found["theta"] == fit.confint(method="profile", side="lower")["theta"]


def test_a_function_on_a_bound_has_the_profile_limits_of_its_parameter():
    fit = js.fit("exponential_geometric", "toy_prices")
    with pytest.warns(js.JaxsurvWarning, match="standard errors hold p fixed"):
        table = fit.delta(lambda lam, p: jnp.array([lam, p]), method="profile")
    np.testing.assert_allclose(table[ENDS], list(fit.confint(method="profile").values()), atol=1e-6)


def test_what_is_shown_with_few_failures_and_with_many():
    fit = js.fit("exponential", FIVE)
    for text in (str(fit), fit._repr_html_()):
        assert "95% r* limits" in text and "only 5 failures" in text
    printed = [float(word) for word in str(fit).splitlines()[4].split()[3:]]
    assert printed == pytest.approx(exact_rate(61), rel=0.015)
    assert fit.to_frame()["upper"][0] == pytest.approx(5 / 61 * math.exp(Z / 5**0.5))
    assert "| r*" in js.export(fit).replace("\\", "")
    many = js.fit("exponential", np.arange(1.0, 101))
    assert "95% Wald limits" in str(many) and not many.notes


def test_no_failures_bound_the_scale():
    sample = js.Sample([400, 500], [0, 0], weights=[3, 7], entry=[0, 100])
    least = math.sqrt((3 * 400**2 + 7 * (500**2 - 100**2)) / -math.log(0.1))
    assert js.no_failure_bound("weibull.fix(shape=2)", sample, 0.9)["scale"] == pytest.approx(
        (least, math.inf)
    )
    assert js.no_failure_bound("exponential", sample)["rate"] == pytest.approx((0, -math.log(0.05) / 4000))
    with pytest.raises(js.DataError, match=r"rate is below 0\.000748933"):
        js.fit("exponential", sample)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.confint(side="left"), "Unknown side"),
        (lambda fit: fit.confint(0.05, side="lower"), "above 0.5"),
        (lambda fit: fit.quantile(0.1, method="bootstrap", replicates=20), "at least 39"),
        (lambda fit: js.fit("exponential", EIGHT, method="spacings").confint(method="rstar"), "mle"),
        (
            lambda fit: js.fit("exponential", js.Sample(TIME, entry=TIME / 2)).confint(method="bootstrap"),
            "entry",
        ),
        (lambda fit: js.no_failure_bound("exponential", FIVE), "5 failures"),
        (lambda fit: js.no_failure_bound("weibull", js.Sample([1], [0])), "Hold all but"),
        (lambda fit: js.no_failure_bound("weibull.fix(scale=9)", js.Sample([1], [0])), "no one-sided"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(js.DataError, match=cause):
        call(js.fit("exponential", FIVE))
