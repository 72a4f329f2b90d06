"""A regression's limits by each method, against exact theory and profiles found with SciPy."""

import functools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxsurv as js

q, Z, ENDS = js.quantities, stats.norm.ppf(0.975), ["lower", "upper"]
FORMULA, NEW = "arm + dose", {"arm": "b", "dose": 0.5}
DESIGN = pd.DataFrame({"arm": ["a", "b"] * 10, "dose": np.repeat(np.linspace(0, 3, 10), 2)})
X = np.column_stack([np.ones(20), DESIGN["arm"] == "b", DESIGN["dose"]])
LIVES = np.exp(X @ [1.0, 0.5, -0.4]) * np.random.default_rng(4).weibull(1.5, 20)
COMPLETE = DESIGN.assign(time=LIVES)
CENSORED = DESIGN.assign(time=LIVES.clip(max=3), event=LIVES <= 3)
COEFFICIENTS = ["Intercept", "arm[T.b]", "dose"]


@functools.cache
def weibull(kind="aft"):
    return js.regress("weibull", FORMULA, CENSORED, kind=kind)


def weibull_loglik(log_shape, log_scales):
    """But for a constant."""
    z = math.exp(log_shape) * (np.log(LIVES.clip(max=3)) - log_scales)
    return np.sum((LIVES <= 3) * (log_shape + z) - np.exp(z.clip(max=100)))


def profile_limits(loglik, place):
    """For one of the four arguments of `loglik`."""
    best = optimize.minimize(lambda x: -loglik(x), np.zeros(4))

    def gap(value):
        rest = optimize.minimize(lambda x: -loglik(np.insert(x, place, value)), np.delete(best.x, place))
        return rest.fun - best.fun - Z**2 / 2

    return [optimize.brentq(gap, best.x[place], best.x[place] + way, xtol=1e-7) for way in (-2, 2)]


def test_profile_limits_of_an_accelerated_model():
    found = weibull().confint(method="profile")
    for place, name in enumerate(["log(shape)", *COEFFICIENTS]):
        expected = profile_limits(lambda x: weibull_loglik(x[0], X @ x[1:]), place)
        assert found[name] == pytest.approx(expected, abs=2e-5), name
    assert found["log(scale)"] == found["Intercept"]


def test_profile_limits_of_a_hazard_ratio():
    expected = profile_limits(lambda x: weibull_loglik(x[0], x[1] - X[:, 1:] @ x[2:] / math.exp(x[0])), 2)
    row = weibull("ph").to_frame(method="profile").set_index("term").loc["arm[T.b]"]
    assert row[["ratio_lower", "ratio_upper"]].tolist() == pytest.approx(np.exp(expected), rel=2e-5)
    assert row["interval"] == "profile"


def test_profile_limits_of_a_prediction():
    def loglik(x):
        log_scale = x[1] - math.log(-math.log(0.9)) / math.exp(x[0])
        return weibull_loglik(x[0], log_scale + (X[:, 1:] - [1, 0.5]) @ x[2:])

    expected = np.exp(profile_limits(loglik, 1))
    for kind in ("aft", "ph"):
        assert weibull(kind).quantile(NEW, 0.1, method="profile")[ENDS].values[0] == pytest.approx(
            expected, rel=2e-5
        )
    lower = weibull().estimate(q.quantile(0.1), NEW, level=0.975, method="profile", side="lower")
    assert lower[ENDS].values[0] == pytest.approx([expected[0], math.inf], rel=2e-5)
    assert lower[["row", "quantity", "interval"]].values.tolist() == [[0, "Q(0.1)", "profile"]]


def normal_theory(log_time):
    """Least squares, its standard errors, and the sum of squares."""
    beta, (squares,) = np.linalg.lstsq(X, log_time)[:2]
    return beta, np.sqrt(squares / 17 * np.diag(np.linalg.inv(X.T @ X))), squares


@pytest.mark.parametrize(("method", "tolerance"), [("rstar", 0.03), ("bootstrap", 0.2)])
def test_a_lognormal_regression_gets_students_limits(method, tolerance):
    found = js.regress("lognormal", FORMULA, COMPLETE).confint(method=method)
    beta, se, squares = normal_theory(np.log(LIVES))
    pivots = (np.array([found[name] for name in COEFFICIENTS]) - beta[:, None]) / se[:, None]
    np.testing.assert_allclose(pivots, np.tile(stats.t.ppf([0.025, 0.975], 17), (3, 1)), atol=tolerance)
    exact = np.log(squares / stats.chi2.isf([0.025, 0.975], 17)) / 2
    assert found["log(sigma)"] == pytest.approx(exact, abs=tolerance / 3)


def test_the_covariance_of_a_lognormal_regression():
    reg, expected = js.regress("lognormal", FORMULA, COMPLETE), np.diag([1 / 40, 0, 0, 0])
    expected[1:, 1:] = normal_theory(np.log(LIVES))[2] / 20 * np.linalg.inv(X.T @ X)
    assert list(reg.covariance) == list(reg.covariance.index) == ["log(sigma)", *COEFFICIENTS]
    np.testing.assert_allclose(reg.covariance, expected, atol=1e-7)


def test_functions_of_a_rows_own_parameters():
    reg = weibull()
    shape, scale = math.exp(reg.baseline["log(shape)"]), math.exp(np.dot([*reg.coef.values()], [1, 1, 0.5]))
    wanted = [q.mean(), q.of(lambda shape, scale: scale, within=js.positive)]
    expected = [stats.weibull_min.mean(shape, scale=scale), scale]
    for kind in ("aft", "ph"):
        assert weibull(kind).estimate(wanted, NEW)["estimate"].tolist() == pytest.approx(expected, rel=1e-6)
    with pytest.raises(js.DataError, match="no longer a weibull"):
        weibull("po").estimate(wanted[1], NEW)


@pytest.mark.parametrize("method", ["wald", "profile", "rstar", "bootstrap"])
def test_with_no_covariate_the_limits_are_those_of_the_plain_fit(method):
    reg = js.regress("weibull", "1", CENSORED)
    fit = js.fit("weibull", js.Sample(CENSORED["time"], CENSORED["event"]))
    options = {"method": method, "replicates": 199, "seed": 2}
    found = reg.confint(**options)
    for name, limits in fit.confint(**options).items():
        assert np.exp(found[f"log({name})"]) == pytest.approx(limits, rel=1e-5)
    wanted = [q.survival(1), q.quantile(0.1)]
    pd.testing.assert_frame_equal(
        reg.estimate(wanted, NEW, **options).drop(columns="row"), fit.estimate(wanted, **options), rtol=1e-5
    )


def test_a_small_regression_prints_rstar_limits():
    reg = weibull()
    assert "These are 95% r* limits. The p-values are Wald's." in repr(reg)
    line = next(line for line in repr(reg).splitlines() if line.startswith("dose"))
    expected = np.exp(reg.confint(method="rstar")["dose"])
    assert [float(cell) for cell in line.split()[-2:]] == pytest.approx(expected, rel=5e-4)


def test_with_too_few_failures_rstar_is_offered_but_not_printed():
    end = np.sort(LIVES)[9]
    text = repr(js.regress("weibull", FORMULA, DESIGN.assign(time=LIVES.clip(max=end), event=end >= LIVES)))
    assert "r* limits" not in text
    assert 'too seldom with only 10 failures. Ask for method="rstar", which comes nearer its level.' in text


def test_limits_that_do_not_apply_are_refused():
    with pytest.raises(js.DataError, match="Use Wald's limits"):
        js.regress("weibull", FORMULA, CENSORED, robust=True).confint(method="profile")
    with pytest.raises(js.DataError, match="the limit is 2,000 with r"):
        weibull().survival(DESIGN, np.linspace(1, 2, 101), method="rstar")


def lognormal_study(method, replicates, **options):
    coef = {"arm[T.b]": 0.5, "dose": -0.4}
    truth = js.regression_truth("lognormal", FORMULA, DESIGN, params={"mu": 1, "sigma": 0.8}, coef=coef)
    return js.simulate(truth, replicates=replicates, interval=method, **options)


@pytest.mark.parametrize(
    ("method", "replicates", "pivot", "tolerance"),
    [
        ("profile", 40, math.sqrt(20 * math.expm1(Z**2 / 20)), 1e-3),
        ("rstar", 40, stats.t.ppf(0.975, 17) * math.sqrt(20 / 17), 0.03),
        ("bootstrap", 3, stats.t.ppf(0.975, 17) * math.sqrt(20 / 17), 0.4),
    ],
)
def test_a_study_gives_each_replicate_its_exact_limits(method, replicates, pivot, tolerance):
    study = lognormal_study(method, replicates, bootstrap=999)
    for name in COEFFICIENTS[1:]:
        ends = study.draws[[f"{name}_lower", f"{name}_upper"]].to_numpy()
        pivots = (ends - study.draws[[name]].to_numpy()) / study.draws[[f"{name}_se"]].to_numpy()
        np.testing.assert_allclose(pivots, np.tile([-pivot, pivot], (replicates, 1)), atol=tolerance)
    assert not study.estimates["fell_back"].any()


def test_a_study_pickles_with_its_draws():
    for study in (
        lognormal_study("profile", 40),
        js.simulate(js.models.exponential(rate=2), 10, 20, tests="ad"),
    ):
        again = pickle.loads(pickle.dumps(study))
        assert repr(again) == repr(study)
        pd.testing.assert_frame_equal(again.draws, study.draws)
