"""Laws given by a density, a hazard or a quantile function, against SciPy and cases worked by hand."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import jaxsurv as js
from jaxsurv.models._model import law_of
from jaxsurv.numerics._compile import compiled
from jaxsurv.numerics._precision import in_float64

POSITIVE = js.positive
WEIBULL = {
    "pdf": "k/s*(t/s)^(k - 1)*exp(-(t/s)^k)",
    "hazard": "k/s*(t/s)^(k - 1)",
    "quantile": "s*(-log(1 - q))^(1/k)",
}


def weibull(k, s):
    return stats.weibull_min(k, scale=s)


def inverse_gaussian(t, m, lam):
    return jnp.sqrt(lam / (2 * jnp.pi * t**3)) * jnp.exp(-lam * (t - m) ** 2 / (2 * m**2 * t))


def as_function(gives, function, **options):
    names = function.__code__.co_varnames[1 : function.__code__.co_argcount]
    return js.model(gives=gives, **options, **dict.fromkeys(names, POSITIVE))(function)


# How to declare it, SciPy's law, and values.
LAWS = {
    "weibull density": (lambda: js.formula(pdf=WEIBULL["pdf"]), weibull, {"k": 1.7, "s": 300}),
    "weibull hazard": (lambda: js.formula(hazard=WEIBULL["hazard"]), weibull, {"k": 0.4, "s": 3}),
    "gamma kernel": (
        lambda: js.formula(pdf="t^(a - 1)*exp(-t/s)", normalize=True),
        lambda a, s: stats.gamma(a, scale=s),
        {"a": 4, "s": 100},
    ),
    "narrow lognormal density": (
        lambda: js.formula(pdf="exp(-log(t/m)^2/(2*s^2))/(t*s*sqrt(2*pi))"),
        lambda m, s: stats.lognorm(s, scale=m),
        {"m": 2e5, "s": 0.01},
    ),
    "beta density": (
        lambda: js.formula(pdf="t^(a - 1)*(1 - t)^(b - 1)/Beta(a, b)", support="(0, 1)"),
        stats.beta,
        {"a": 0.6, "b": 0.8},
    ),
    "inverse gaussian function": (
        lambda: as_function("pdf", inverse_gaussian),
        lambda m, lam: stats.invgauss(m / lam, scale=lam),
        {"m": 40, "lam": 90},
    ),
    "half-cauchy log density": (
        lambda: as_function("log_pdf", lambda t, s: -jnp.log(jnp.pi * s / 2) - jnp.log1p((t / s) ** 2)),
        lambda s: stats.halfcauchy(scale=s),
        {"s": 5},
    ),
    "gompertz hazard": (
        lambda: js.formula(hazard=r"$\frac{c}{s} e^{x/s}$"),
        lambda c, s: stats.gompertz(c, scale=s),
        {"c": 0.01, "s": 10},
    ),
    "burr hazard function": (
        lambda: as_function("hazard", lambda t, c, d: c * d * t ** (c - 1) / (1 + t**c)),
        stats.burr12,
        {"c": 3, "d": 0.5},
    ),
    "pareto quantile": (
        lambda: js.formula(quantile="s*((1 - q)^(-c) - 1)/c", c="real"),
        lambda s, c: stats.genpareto(c, scale=s),
        {"s": 2, "c": -0.2},
    ),
    "exponential power quantile": (
        lambda: js.formula(quantile="s*log(1 - log(1 - q))^(1/b)"),
        lambda s, b: stats.exponpow(b, scale=s),
        {"s": 7, "b": 1.3},
    ),
    "fisk quantile function": (
        lambda: as_function("quantile", lambda q, c, s: s * (q / (1 - q)) ** (1 / c)),
        lambda c, s: stats.fisk(c, scale=s),
        {"c": 2.5, "s": 0.03},
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_values_and_a_censored_fit_agree_with_scipy(name):
    declare, family, params = LAWS[name]
    model, true, shares = declare(), family(**params), np.geomspace(1e-6, 0.5, 15)
    law, t = model(**params), np.r_[true.ppf(shares), true.isf(shares)]
    for function in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(law, function)(t), getattr(true, function)(t), rtol=1e-6)
    np.testing.assert_allclose(law.hazard(t), true.pdf(t) / true.sf(t), rtol=1e-6)
    np.testing.assert_allclose(np.r_[law.ppf(shares), law.isf(shares)], t, rtol=1e-6)

    random = np.random.default_rng(1)
    life, limit = true.ppf(random.uniform(size=60)), true.ppf(random.uniform(0.4, 1, 60))
    fit = js.fit(model, js.Sample(np.minimum(life, limit), life <= limit))
    estimate, se = (np.array([each[key] for key in params]) for each in (fit.params, fit.se))

    def loglik(steps):
        at = family(*(estimate + se * steps))
        return at.logpdf(life[life <= limit]).sum() + at.logsf(limit[life > limit]).sum()

    origin, axes = np.zeros(len(params)), 1e-3 * np.eye(len(params))
    best = optimize.minimize(lambda steps: -loglik(steps), origin + 0.05, method="Nelder-Mead", tol=1e-6)
    assert fit.status == "converged" and np.abs(best.x).max() < 1e-4
    assert fit.loglik == pytest.approx(loglik(origin), abs=1e-8)
    bends = [[loglik(a + b) + loglik(-a - b) - loglik(a - b) - loglik(b - a) for a in axes] for b in axes]
    np.testing.assert_allclose(np.diag(np.linalg.inv(np.array(bends) / -4e-6)), 1, rtol=1e-3)


@pytest.mark.parametrize("gives", WEIBULL)
@settings(max_examples=10)
@given(st.floats(-3, 4), st.floats(-25, 25))
def test_any_shape_and_unit_far_into_both_tails(gives, log_k, log_s):
    k, s, levels = np.exp(log_k), np.exp(log_s), np.geomspace(1e-12, 1e9, 22)
    law, t = js.formula(**{gives: WEIBULL[gives]})(k=k, s=s), s * levels ** (1 / k)
    np.testing.assert_allclose(law.cumulative_hazard(t), levels, rtol=1e-9)
    np.testing.assert_allclose(law.hazard(t), k * levels / t, rtol=1e-6)


@pytest.mark.parametrize("gives", WEIBULL)
def test_any_kind_of_row_and_covariates(gives):
    model, t = js.formula(**{gives: WEIBULL[gives]}), np.array([0.4, 0.9, 1.3, 1.7, 2.2, 2.6, 3.1, 4.0])
    sample = js.Sample.intervals(t, t + np.resize([0, 0.5, np.inf], 8), entry=t / 4)
    assert js.fit(model, sample).loglik == pytest.approx(js.fit("weibull", sample).loglik, abs=1e-8)
    table = {"time": np.r_[t, 2 * t + 1], "event": np.arange(16) % 4 > 0, "arm": np.repeat([0, 1], 8)}
    ours, closed = (js.regress(law, "arm", table) for law in (model, "weibull"))
    assert (ours.coef["arm"], ours.se["arm"]) == pytest.approx((closed.coef["arm"], closed.se["arm"]), 1e-6)


@pytest.mark.parametrize("gives", WEIBULL)
def test_a_study_with_a_test_is_that_of_the_closed_law(gives):
    laws = js.formula(**{gives: WEIBULL[gives]})(k=1.5, s=2), js.models.weibull(shape=1.5, scale=2)
    ours, closed = (js.simulate(law, 30, 20, js.censoring.type2(24), tests=["ad"], seed=3) for law in laws)
    for column in ("mean", "mse"):
        np.testing.assert_allclose(np.sort(ours.estimates[column]), np.sort(closed.estimates[column]), 1e-6)
    np.testing.assert_allclose(*(study.tests.select_dtypes("number") for study in (ours, closed)), 1e-5)


@pytest.mark.parametrize("gives", ["pdf", "hazard"])
@in_float64
def test_compiled_rows_share_a_series_where_it_is_smooth(gives, brief_kernels):
    law = law_of(js.formula(**{gives: WEIBULL[gives]}))
    slopes = jax.jacfwd(lambda theta, log_t: (law.tails(log_t, *theta)[1],) * 2, has_aux=True)
    theta, log_t = np.array([1.5, 2.0]), np.linspace([-1, -30, 0.3], [2, 5, 0.3], 40).T
    found, log_sf = compiled(jax.vmap(jax.vmap(slopes, (None, 0)), (None, 0)))(theta, log_t)
    level = (np.exp(log_t) / 2) ** 1.5
    np.testing.assert_allclose(log_sf, -level, rtol=1e-10)
    np.testing.assert_allclose(found, np.stack([level * (np.log(2) - log_t), 0.75 * level], -1), rtol=1e-8)


def test_the_cured_share_of_a_fading_hazard_holds_in_any_unit_of_time():
    fading = js.formula(hazard="a*exp(-b*t)")
    for b in (1e-3, 0.7, 5.0, 5.507839341740948, 39.32832415688375):
        assert fading(a=0.2 * b, b=b).sf([1e300, np.inf]) == pytest.approx([np.exp(-0.2)] * 2, rel=1e-12)


def test_corners_gaps_and_a_cured_share():
    def steps(t, a):
        return jnp.where(t <= 1, a, jnp.where(t <= 1.1, 0.0, 2 * a))

    law = as_function("hazard", steps)(a=0.5)
    np.testing.assert_allclose(law.logsf([0.5, 1, 1.05, 2, 9]), [-0.25, -0.5, -0.5, -1.4, -8.4], rtol=1e-7)
    fading = js.formula(hazard="a*exp(-b*t)")(a=2, b=1)
    assert fading.sf([1e3, np.inf]) == pytest.approx([np.exp(-2)] * 2, rel=1e-10)
    assert fading.ppf([0.5, 0.9]) == pytest.approx([-np.log(1 - np.log(2) / 2), np.inf])


def test_a_second_mode_is_found_or_its_loss_is_reported():
    bumps = "(0.9*exp(-log(t)^2/(2*w^2))/w + 0.1*exp(-(log(t) - m)^2/(2*s^2))/s)/(t*sqrt(2*pi))"
    model, x = js.formula(pdf=bumps), np.array([-0.3, 0.3, 5, 9.7, 10.3])
    expected = 0.9 * special.ndtr(x / 0.3) + 0.1 * special.ndtr((x - 10) / 0.3)
    np.testing.assert_allclose(model(w=0.3, m=10, s=0.3).cdf(np.exp(x)), expected, rtol=1e-10)
    with pytest.warns(js.JaxsurvWarning, match="a peak too narrow to integrate"):
        model(w=1, m=1, s=0.003).sf(1.5)


def test_an_estimate_with_a_negative_hazard_is_reported():
    with pytest.warns(js.JaxsurvWarning, match="for all the values"):
        model = js.formula(hazard="a + b*t", b="real")
    with pytest.warns(js.JaxsurvWarning, match="is not a law"):
        fit = js.fit(model, [0.1, 0.2, 0.3, 0.5, 0.9, 1.4, 3, 8], start={"a": 0.7, "b": -0.05}, search=False)
    assert fit.status == "invalid_law"


def test_ends_of_a_quantile_function_and_lamberts_w():
    assert js.formula(quantile="a + s*q^2")(a=1, s=3).support() == pytest.approx((1, 4))
    lindley = js.formula(quantile="-1 - 1/a - lambertWm1(-(1 + a)*(1 - q)*exp(-1 - a))/a")
    assert lindley(a=0.9).mean() == pytest.approx(2.9 / (0.9 * 1.9), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pdf": "2*b*exp(-b*t)"}, "its integral is 2, not 1.*normalize=True"),
        ({"pdf": "1/(a + t)", "normalize": True}, "its integral is infinite"),
        ({"pdf": "(3*b*t - 2)*b*exp(-b*t)"}, "above 1"),
        ({"hazard": "a - b*t"}, "not a survival function"),
        ({"hazard": "a + b*max(t - c, 0)"}, "a corner or a jump at a time that moves"),
        ({"quantile": "-s*log(q)"}, "Q falls"),
        ({"quantile": "m + s*log(q/(1 - q))"}, "must be positive"),
        ({"quantile": "s*u/(1 - u)"}, "Write that as q"),
        ({"quantile": "x*q"}, "x is reserved"),
        ({"pdf": "b*exp(-b*t)", "hazard": "b"}, "exactly one"),
        ({"cdf": "1 - exp(-b*t)", "pdf": "b*exp(-b*t)"}, "exactly one"),
        ({"hazard": "b", "normalize": True}, "scales a density"),
        ({"pdf": "exp(-b*t)", "normalize": "yes"}, "True or False"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(js.DataError, match=message):
        js.formula(**options)


def test_the_new_options_are_still_names_for_parameters():
    ranges = {"hazard": js.nonnegative, "pdf": js.interval(1, 3), "normalize": js.interval(0, 1)}
    assert js.formula(cdf="1 - exp(-hazard*t^pdf - normalize*t)", **ranges).constraints == ranges
    assert js.model(normalize=POSITIVE)(lambda t, normalize: -normalize * t).parameters == ("normalize",)


def test_a_typed_law_pickles_and_takes_generators():
    model = js.formula(hazard=WEIBULL["hazard"])
    assert pickle.loads(pickle.dumps(model))(k=2, s=1).logsf(3) == pytest.approx(-9)
    ours = js.generators.exponentiated(model.fix(s=1))(k=2, alpha=3).pdf([0.1, 2])
    np.testing.assert_allclose(ours, stats.exponweib(3, 2).pdf([0.1, 2]), rtol=1e-10)


def test_a_changed_variable_gets_a_new_integral():
    factor = [1.0]
    model = as_function("hazard", lambda t, a: a * t * factor[0])
    assert model(a=2).logsf(1) == pytest.approx(-1)
    factor[0] = 3.0
    with pytest.warns(js.JaxsurvWarning, match="no longer computes"):
        assert model(a=2).logsf(1) == pytest.approx(-3)
