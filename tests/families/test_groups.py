"""Several samples in one model, against exact theory and SciPy."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxsurv as js
from jaxsurv import quantities as q

RANDOM = np.random.default_rng(5)
DATA = {"x": 3 * RANDOM.weibull(2, 20), "y": 2 * RANDOM.weibull(2, 30)}
LAWS = {"x": "weibull", "y": "weibull"}
SHARED, APART = js.models.groups(LAWS, shared=["shape"]), js.models.groups(LAWS)
EXPONENTIALS = js.models.groups({"x": "exponential", "y": "exponential"})


@pytest.fixture(scope="module")
def fit():
    return js.fit(SHARED, DATA)


def shared_by_hand():
    def at(shape):
        scales = [np.mean(times**shape) ** (1 / shape) for times in DATA.values()]
        terms = [
            stats.weibull_min.logpdf(t, shape, scale=s) for t, s in zip(DATA.values(), scales, strict=True)
        ]
        return np.hstack(terms).sum(), [shape, *scales]

    return at(optimize.minimize_scalar(lambda shape: -at(shape)[0], (1, 3), tol=1e-12).x)


def test_a_shared_shape_is_the_maximum_of_the_profile_by_hand(fit):
    loglik, params = shared_by_hand()
    assert list(fit.params) == ["shape", "scale_x", "scale_y"]
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    np.testing.assert_allclose([*fit.params.values()], params, rtol=1e-5)
    assert js.fit(SHARED, dict(reversed(DATA.items()))).params == pytest.approx(fit.params)
    assert pickle.loads(pickle.dumps(fit)).survival(1.0).equals(fit.survival(1.0))


def test_the_likelihood_ratio_tells_whether_a_parameter_is_shared(fit):
    apart = sum(stats.weibull_min.logpdf(t, *stats.weibull_min.fit(t, floc=0)).sum() for t in DATA.values())
    test = js.likelihood_ratio_test(fit, js.fit(APART, DATA))
    assert (test.statistic, test.df) == (pytest.approx(2 * (apart - shared_by_hand()[0]), abs=1e-5), 1)
    with pytest.raises(js.DataError, match="different groups or samples"):
        js.likelihood_ratio_test(fit, js.fit(APART, {"x": DATA["y"], "y": DATA["x"]}))


def test_each_group_has_its_own_curve(fit):
    shape, *scales = shared_by_hand()[1]
    curve = fit.survival([1.0, 2.0])
    assert curve["group"].tolist() == ["x", "x", "y", "y"]
    expected = [stats.weibull_min.sf([1, 2], shape, scale=scale) for scale in scales]
    np.testing.assert_allclose(curve["estimate"], np.ravel(expected), rtol=1e-5)


def test_exceeds_is_the_integral_for_two_different_laws():
    fit = js.fit(js.models.groups({"x": "weibull", "y": "lognormal"}), DATA)
    shape, scale, mu, sigma = fit.params.values()
    x, y = stats.weibull_min(shape, scale=scale), stats.lognorm(sigma, scale=np.exp(mu))
    expected = integrate.quad(lambda t: x.sf(t) * y.pdf(t), 0, np.inf)[0]
    both = fit.estimate([q.exceeds("x", "y"), q.exceeds("y", "x")])["estimate"]
    np.testing.assert_allclose(both, [expected, 1 - expected], rtol=1e-7)


@pytest.mark.parametrize("ratio", [0.2, 1.0, 3.0, 30.0])
def test_the_rstar_limits_of_two_exponential_samples_are_the_exact_ones(ratio):
    x, y = ratio * DATA["x"][:10] ** 2, DATA["y"][:10] ** 2
    odds = x.mean() / y.mean() * stats.f.ppf([0.025, 0.975], 20, 20)
    found = js.fit(EXPONENTIALS, {"x": x, "y": y}).estimate(q.exceeds("x", "y"), method="rstar")
    np.testing.assert_allclose(found.loc[0, ["lower", "upper"]].astype(float), odds / (1 + odds), rtol=0.01)
    assert found.loc[0, "interval"] == "rstar"


def test_the_posterior_of_two_rates_is_conjugate():
    post = js.bayes(EXPONENTIALS, DATA, dict.fromkeys(EXPONENTIALS.parameters, js.priors.gamma(2, 1)))
    expected = [(2 + len(times)) / (1 + times.sum()) for times in DATA.values()]
    np.testing.assert_allclose([*post.mean.values()], expected, rtol=3e-3)


@pytest.mark.filterwarnings("ignore:The prior of .* is improper")
def test_each_group_of_a_study_has_its_own_size_and_scheme():
    """With m failures a rate's estimate has the mean m / (m - 1) times the truth, and a posterior mean
    under the prior 1 / rate is that estimate."""
    schemes = {"x": js.censoring.progressive([1] * 6), "y": js.censoring.type2(11)}
    prior = dict.fromkeys(EXPONENTIALS.parameters, js.priors.reciprocal())
    study = js.simulate(
        EXPONENTIALS(rate_x=1, rate_y=2), {"x": 12, "y": 20}, 2000, schemes, methods=["mle", js.Bayes(prior)]
    )
    table = study.estimates
    assert np.all(np.abs(table["bias"] - [1 / 5, 2 / 10] * 2) < 3.5 * table["bias_mcse"])
    np.testing.assert_allclose(table["bias"][2:], table["bias"][:2], atol=5e-3)
    assert study.outcomes["censored"].iloc[0] == pytest.approx(15 / 32)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.models.groups({"x": "weibull"}), "from 2 to 12"),
        (lambda: js.models.groups(LAWS, "shap"), "shape"),
        (lambda: js.models.groups({"x": "weibull", "y": "lognormal"}, "shape"), "lognormal in group y"),
        (lambda: js.fit(SHARED, DATA["x"]), "a sample for each of the groups x, y"),
        (lambda: js.fit(SHARED, {"x": DATA["x"]}), "none for y"),
        (lambda: js.fit(SHARED, DATA | {"z": [1.0]}), "group 'z'"),
        (lambda: js.fit(SHARED, DATA | {"y": js.Sample([1, 2], [0, 0])}), "Group y"),
        (lambda: js.fit(SHARED, DATA, method="cvm"), "several groups"),
        (lambda: js.fit_many(SHARED, np.ones((2, 3))), "several samples"),
        (lambda: js.regress(SHARED, "1", {"time": DATA["x"]}), "several samples"),
        (lambda: js.goodness_of_fit(js.fit(SHARED, DATA), "ks"), "several groups"),
        (lambda: js.fit(SHARED, DATA).estimate(q.exceeds("x", "z")), "group 'z'"),
        (lambda: js.fit("weibull", DATA["x"]).estimate(q.exceeds("x", "y")), "groups"),
        (lambda: js.simulate(SHARED(shape=1, scale_x=1, scale_y=1), {"x": 5}, 10), "none for y"),
    ],
)
def test_what_groups_do_not_allow_is_refused(call, message):
    with pytest.raises(js.DataError, match=message):
        call()


def test_a_small_group_gets_the_limits_for_few_failures():
    text = str(js.fit(EXPONENTIALS, {"x": np.arange(1, 151) / 7, "y": DATA["y"][:5]}))
    assert "These are 95% r* limits" in text and "only 5 failures in one group" in text


def test_exceeds_counts_the_failures_up_to_a_plateau():
    cure = js.generators.cure("exponential")
    samples = {
        name: js.Sample([*times, 50], [*np.ones(len(times)), 0], weights=[*np.ones(len(times)), 25])
        for name, times in DATA.items()
    }
    fit = js.fit(js.models.groups({"x": cure, "y": cure}, "rate"), samples)
    expected = fit.params["p_fail_y"] * (1 - fit.params["p_fail_x"] / 2)
    assert fit.estimate(q.exceeds("x", "y"))["estimate"][0] == pytest.approx(expected, rel=1e-7)
