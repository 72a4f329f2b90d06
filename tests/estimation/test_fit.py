"""`fit` on every kind of data, against closed forms and SciPy."""

import json
import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxsurv as js

TIME, EVENT = np.array([2.0, 3, 5, 7, 11, 13, 17, 19]), np.array([1, 1, 0, 1, 1, 0, 1, 0], bool)
SAMPLE = js.Sample(TIME, EVENT)


def weibull_by_scipy(criterion, start=(1.0, 10.0)):
    """The (shape, scale) that maximise a function of a SciPy Weibull law."""
    found = optimize.minimize(
        lambda x: -criterion(stats.weibull_min(math.exp(x[0]), scale=math.exp(x[1]))),
        np.log(start),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-13},
    )
    return dict(zip(("shape", "scale"), np.exp(found.x), strict=True)), -found.fun


def test_exponential_worked_by_hand():
    fit, rate = js.fit("exponential", SAMPLE), 5 / 77
    loglik = 5 * math.log(rate) - 5
    assert (fit.status, fit.params, fit.se) == (
        "converged",
        *({"rate": pytest.approx(x)} for x in (rate, rate / 5**0.5)),
    )
    assert fit.cov == pytest.approx(np.array([[rate**2 / 5]]))
    penalties = np.array([2, 2 + 4 / 6, math.log(8), 2 * math.log(math.log(8))])
    assert [fit.loglik, fit.aic, fit.aicc, fit.bic, fit.hqic] == pytest.approx(
        [loglik, *(penalties - 2 * loglik)]
    )
    assert fit.distribution.mean() == pytest.approx(77 / 5)


@given(seed=st.integers(0, 10_000), n=st.integers(5, 100), shape=st.floats(0.2, 20), unit=st.floats(-6, 9))
@settings(max_examples=25)
def test_weibull_solves_its_profile_equation(seed, n, shape, unit):
    generator = np.random.default_rng(seed)
    life, limit = generator.weibull(shape, n), 1.3 ** (1 / shape) * generator.weibull(shape, n)
    time, event = np.minimum(life, limit), life <= limit
    time[:2], event[:2] = life[:2], True

    def equation(k):
        weights = (time / time.max()) ** k
        return 1 / k + np.log(time[event]).mean() - weights @ np.log(time) / weights.sum()

    k = optimize.brentq(equation, 1e-3, 1e6, rtol=1e-13)
    scale = time.max() * (np.sum((time / time.max()) ** k) / event.sum()) ** (1 / k)
    fit = js.fit("weibull", js.Sample(time * 10**unit, event))
    assert fit.params == pytest.approx({"shape": k, "scale": scale * 10**unit}, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("model", "data", "shapes"),
    [
        ("lognormal", "head_neck", ["sigma"]),
        ("scaled(dbx)", "kidney_catheter", ["theta1", "theta2"]),
        ("bxii_ir", "carbon_fibre", ["alpha", "beta"]),
        ("tgle", "leukemia_autologous", ["beta", "sigma"]),
    ],
)
def test_the_unit_of_time_changes_no_shape(model, data, shapes, unit):
    sample = js.datasets.load(data)
    plain, scaled = js.fit(model, sample), js.fit(model, js.Sample(sample.time * unit, sample.event))
    assert (scaled.status, scaled.on_bound) == (plain.status, plain.on_bound)
    assert [scaled.params[name] for name in shapes] == pytest.approx(
        [plain.params[name] for name in shapes], rel=1e-6
    )
    assert scaled.loglik == pytest.approx(plain.loglik - sample.events * math.log(unit), abs=1e-6)


def test_late_entry_counts_only_the_time_at_risk():
    entry = np.array([0, 1, 4, 2, 0, 6, 9, 3])
    fit = js.fit("exponential", js.Sample(TIME, EVENT, entry=entry))
    assert fit.params["rate"] == pytest.approx(5 / (77 - 25))


def test_every_kind_of_censoring_at_once():
    lower, upper = np.array([0, 0, 1, 2, 4, 5, 6, 9.0]), np.array([1, 3, 4, 2, 4, 8, np.inf, np.inf])
    weights, exact = np.array([1, 2, 3, 1, 2, 1, 4, 1]), lower == upper

    def loglik(law):
        return weights @ np.log(np.where(exact, law.pdf(upper.clip(max=99)), law.sf(lower) - law.sf(upper)))

    params, height = weibull_by_scipy(loglik)
    fit = js.fit("weibull", js.Sample.intervals(lower, upper, weights=weights))
    assert (fit.params, fit.loglik) == (pytest.approx(params, rel=1e-6), pytest.approx(height))


@pytest.mark.parametrize("factor", [1, 1e-6, 1e9])
def test_weights_stand_for_repeated_rows(factor):
    counts = np.array([1, 3, 2, 1, 1, 4, 2, 1])
    repeated = js.fit("weibull", js.Sample(np.repeat(TIME, counts), np.repeat(EVENT, counts)))
    weighted = js.fit("weibull", js.Sample(TIME, EVENT, weights=counts * factor, resolution=0))
    assert weighted.params == pytest.approx(repeated.params)
    assert weighted.loglik / factor == pytest.approx(repeated.loglik)
    assert weighted.cov * factor == pytest.approx(repeated.cov)


def test_a_long_sample_is_fitted_on_all_its_rows():
    time = np.random.default_rng(1).exponential(3, 9000)
    fit = js.fit("exponential", js.Sample(np.minimum(time, 4), time < 4))
    rate = (time < 4).sum() / np.minimum(time, 4).sum()
    assert (fit.params["rate"], fit.se["rate"]) == pytest.approx((rate, rate / (time < 4).sum() ** 0.5))


def anderson_darling(law):
    odd = 2 * np.arange(1, 9) - 1
    return odd @ (law.logcdf(TIME) + law.logsf(TIME[::-1]))


def spacings_with_a_tie(law):
    return np.log(np.diff(law.cdf([0, *TIME, np.inf]))).sum() + law.logpdf(7)


@pytest.mark.parametrize(
    ("method", "time", "criterion"),
    [("ad", TIME, anderson_darling), ("spacings", [7, *TIME], spacings_with_a_tie)],
)
def test_estimators_without_a_reference_row(method, time, criterion):
    fit = js.fit("weibull", js.Sample(time), method=method)
    params = weibull_by_scipy(criterion)[0]
    assert fit.params == pytest.approx(params, rel=1e-6)
    assert fit.loglik == pytest.approx(
        stats.weibull_min.logpdf(time, params["shape"], 0, params["scale"]).sum()
    )


def test_any_optax_optimiser_and_the_second_pass():
    quick, slow = (js.fit("exponential", SAMPLE, optimizer=rule) for rule in (optax.lbfgs(), optax.sgd(1e-9)))
    assert [quick.params["rate"], slow.params["rate"]] == pytest.approx([5 / 77] * 2)
    assert (quick.second_pass, slow.second_pass) == (False, True)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (optax.lookahead(optax.adam(0.01), 5, 0.5), "no attribute fast"),
        (optax.contrib.sophia(0.01), "obj_fn"),
        (optax.GradientTransformation(lambda x: 0.0, lambda grad, state, x: (-grad, grad)), "carry"),
    ],
    ids=["lookahead", "sophia", "a state that changes its shape"],
)
def test_an_optimiser_that_needs_more_than_a_vector_is_refused(rule, cause):
    for call, data in (js.fit, SAMPLE), (js.fit_many, [[1.0, 2.0, 4.0]]):
        with pytest.raises(js.DataError, match=f"cannot be used.*{cause}"):
            call("exponential", data, optimizer=rule)


def test_with_the_search_off_a_start_chooses_the_maximum():
    rival = js.fit("bxii_ir", "carbon_fibre").rivals[0]
    near = js.fit("bxii_ir", "carbon_fibre", start=rival.params, search=False)
    assert near.loglik == pytest.approx(-51.96708305119, abs=1e-6)
    assert "search was off" in " ".join(near.notes)
    assert js.fit("bxii_ir", "carbon_fibre", start=rival.params).loglik == pytest.approx(
        -51.7492580571, abs=1e-6
    )


@pytest.mark.parametrize("time", [[4.0], [4.0, 4.0, 4.0]])
def test_failures_at_one_time_have_no_maximum(time):
    with pytest.raises(js.FitError, match="shape tends to infinity") as caught:
        js.fit("weibull", js.Sample(time))
    assert caught.value.status == "no_finite_maximum"


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (js.Sample(TIME, np.zeros(8)), {}, "no failures"),
        (SAMPLE, {"method": "cvm"}, "not defined for censored"),
        (SAMPLE, {"method": "mel"}, "Unknown method"),
        (SAMPLE, {"start": {"shape": 1}}, "needs a value for scale"),
        (SAMPLE, {"start": {"shape": -1, "scale": 1}}, "must lie in"),
        (SAMPLE, {"search": False}, "needs start"),
        (SAMPLE, {"optimizer": "adam"}, "optax optimiser"),
        (SAMPLE, {"seed": -1}, "seed must be"),
    ],
)
def test_bad_input(sample, options, message):
    with pytest.raises(js.DataError, match=message):
        js.fit("weibull", sample, **options)


def test_summary_and_json_of_a_fit_on_a_bound():
    fit = js.fit("tgle", "leukemia_autologous")
    assert "tgle by maximum likelihood: boundary" in repr(fit)
    assert "On a bound: lam = 0, sigma = -1" in repr(fit)
    plain = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert (plain["se"]["sigma"], plain["on_bound"], plain["n"]) == (None, ["lam", "sigma"], 51)


def test_a_limit_is_not_taken_for_a_ridge():
    # Two times cannot identify three parameters, but here the likelihood also rises towards a Pareto law.
    with pytest.raises(js.FitError, match="alpha tends to infinity"):
        js.fit("bxii_ir", [1, 2])


def test_a_law_that_underflows_does_not_deny_the_maximum_beyond():
    @js.model(theta=js.positive, beta=js.positive)
    def written(t, theta, beta):
        return js.log1mexp(theta * js.log1mexp(-(jnp.expm1(t**beta) ** 2)))

    # The maximum lies where the square of t**beta underflows, which the built-in form avoids.
    time = 0.995 * np.linspace(0.01, 1, 30) ** 0.6
    assert time[0] ** (2 * js.fit("bxw", time).params["beta"]) == 0
    with pytest.raises(js.FitError, match="log space") as caught:
        js.fit(written, time, start={"theta": 1.5, "beta": 0.7}, search=False)
    assert caught.value.status == "not_converged"


def test_a_fit_of_a_catalogue_law_can_be_pickled():
    fit = js.fit("weibull", SAMPLE)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.model is js.models.weibull
    assert copy.confint() == fit.confint()


def test_no_global_setting_changes():
    js.fit("weibull", SAMPLE)
    assert not jax.config.jax_enable_x64
