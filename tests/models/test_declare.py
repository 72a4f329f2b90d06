"""Users' own laws and generators, and what they are told when one is wrong."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special as jax_special
from scipy import special, stats

import jaxsurv as js

TIMES = np.array([0.05, 0.7, 3.0])
SHARES = np.array([1e-4, 0.3, 0.99])
FORMS = {
    "log_survival": lambda hazard: -hazard,
    "cumulative_hazard": lambda hazard: hazard,
    "survival": lambda hazard: jnp.exp(-hazard),
    "cdf": lambda hazard: 1 - jnp.exp(-hazard),
    "log_cdf": lambda hazard: js.log1mexp(-hazard),
}


def assert_same_law(ours, theirs):
    np.testing.assert_allclose(ours.pdf(TIMES), theirs.pdf(TIMES), rtol=1e-10)
    np.testing.assert_allclose(ours.sf(TIMES), theirs.sf(TIMES), rtol=1e-10)
    np.testing.assert_allclose(ours.ppf(SHARES), theirs.ppf(SHARES), rtol=1e-10)


@pytest.mark.parametrize("gives", FORMS)
def test_each_form_gives_the_same_law(gives):
    @js.model(gives=gives, scale=js.positive, shape=js.positive)
    def mine(t, shape, scale):
        return FORMS[gives]((t / scale) ** shape)

    assert (mine.name, mine.parameters) == ("mine", ("shape", "scale"))
    assert_same_law(mine(shape=1.7, scale=2.5), stats.weibull_min(1.7, scale=2.5))


def test_written_hazard_and_quantile_keep_the_far_tail():
    @js.model(
        rate=js.positive,
        log_hazard=lambda t, rate: jnp.log(rate),
        quantile=lambda q, rate: -jnp.log1p(-q) / rate,
        start=lambda time, event: {"rate": event.sum() / time.sum()},
    )
    def mine(t, rate):
        return -rate * t

    assert_same_law(mine(rate=0.4), stats.expon(scale=2.5))
    assert mine(rate=0.4).isf(1e-200) == pytest.approx(2.5 * 200 * math.log(10), rel=1e-12)
    assert js.generators.lehmann(mine)._law.start(TIMES, np.array([1, 0, 1])) == {"rate": 2 / 3.75, "a": 1}


def test_a_written_bxw_is_the_built_in_one():
    @js.model(theta=js.positive, beta=js.positive)
    def mine(t, theta, beta):
        return js.log1mexp(theta * js.log1mexp(-(jnp.expm1(t**beta) ** 2)))

    assert_same_law(mine(theta=1.5, beta=0.7), js.models.bxw(theta=1.5, beta=0.7))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda t, a: -np.power(t, a), {}, "numpy, scipy, math.*Use jax.numpy"),
        (lambda t, a: -math.exp(a) * t, {}, "numpy, scipy, math.*Use jax.numpy"),
        (lambda t, a: special.gammainc(a, t), {"gives": "cdf"}, "numpy, scipy, math.*Use jax.numpy"),
        (lambda t, a: -t if t > 1 else -a * t, {}, "Python if.*Use jnp.where"),
        (lambda t, a: jax_special.gammainc(a, t), {"gives": "cdf"}, "generator gamma_g or beta_g"),
        (
            lambda t, a: jax_special.betainc(a, 2, t / (1 + t)),
            {"gives": "cdf"},
            "generator gamma_g or beta_g",
        ),
        (lambda t, a: jnp.exp(-a * t), {}, "not a survival function.*above 1.*gives="),
        (lambda t, a: jnp.exp(-a * t), {"gives": "cdf"}, "not a survival function.*S increases"),
        (lambda t, a: 2 * (1 - jnp.exp(-a * t)), {"gives": "cdf"}, "not a survival function.*S is negative"),
        (lambda t, a: jax_special.ndtr(t - a), {"gives": "cdf"}, "not a survival function.*as t goes to 0"),
        (lambda t, a: -a * (t + 30 * jnp.sin(t / 20) ** 2 * (t > 100)), {}, "log S increases"),
        (lambda t, a: -a * jnp.floor(t), {}, "falls in steps"),
        (lambda t, a: 0.0, {}, "S is 1 at every time"),
        (lambda t, a: jnp.log(-t), {}, "NaN or outside"),
        (lambda t, a: None, {}, "must return one real number"),
        (lambda t, a: jnp.pow(t), {}, "cannot be evaluated.*TypeError"),
        (lambda t, a, b: -t, {}, "takes b, for which no range is given"),
        (lambda t: -t, {}, "takes no such argument"),
        (lambda a, t: -t, {}, "must take the time first"),
        (lambda t, a: -a * t, {"give": "cdf"}, "check its spelling"),
        (lambda t, a: -a * t, {"gives": "sf"}, "Unknown value of gives="),
        (lambda t, a: -a * t, {"start": {"a": -1}}, "must lie in"),
        (lambda t, a: -a * t, {"log_hazard": lambda t, a: a}, "log_hazard= disagrees"),
        (lambda t, a: -a * t, {"quantile": lambda q, a: -jnp.log(q) / a}, "quantile= disagrees"),
    ],
)
def test_a_bad_law_is_refused_with_its_cause(function, options, message):
    with pytest.raises(js.DataError, match=message):
        js.model(a=js.positive, **options)(function)


def test_a_range_that_is_too_wide_warns():
    with pytest.warns(js.JaxsurvWarning, match="Narrow the constraints"):
        js.model(a=js.real)(lambda t, a: -a * t)


def test_rounding_in_a_naive_tail_is_not_taken_for_a_fault():
    @js.model(gives="survival", b=js.positive, sigma=js.interval(-1, 1))
    def naive(t, b, sigma):
        cdf = 1 - jnp.exp(-t)
        return (1 - ((1 + sigma) * cdf - sigma * cdf**2)) ** b

    assert naive(b=2, sigma=1).sf(0.25) == pytest.approx(math.exp(-1))


def test_a_generator_of_the_cdf():
    @js.generator(gives="cdf", shape=js.positive)
    def topp_leone(cdf, shape):
        return (cdf * (2 - cdf)) ** shape

    model = topp_leone("weibull")
    assert (model.name, model.parameters) == ("topp_leone(weibull)", ("shape", "scale", "shape_2"))
    assert_same_law(model(shape=2, scale=2 * 2**0.5, shape_2=0.6), stats.exponweib(0.6, 2, scale=2))


def test_a_generator_of_both_tails_keeps_them():
    def times_odds(log_cdf, log_sf, shift):
        total = jnp.logaddexp(log_cdf + shift, log_sf)
        return log_cdf + shift - total, log_sf - total

    tilt = js.generator(shift=js.real, inverse=lambda f, s, shift: times_odds(f, s, -shift))(times_odds)
    law = tilt("loglogistic")(shape=2, scale=3, shift=math.log(4))
    assert_same_law(law, stats.fisk(2, scale=1.5))
    assert law.logsf(1.5e200) == pytest.approx(-400 * math.log(10), rel=1e-13)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda g, a: (1 + a) * g, {"gives": "cdf"}, "S is negative"),
        (lambda g, a: np.power(g, a), {"gives": "cdf"}, "Use jax.numpy"),
        (lambda g, a: g**a, {}, "must take log_cdf and log_sf first"),
        (lambda f, s, a: a * f, {}, "must return the pair"),
        (lambda f, s, a: (a * f, s), {}, "two tails.*disagree"),
        (lambda g, a: g**a, {"gives": "cdf", "inverse": lambda g, a: g**a}, "inverse= disagrees"),
    ],
)
def test_a_bad_generator_is_refused_with_its_cause(function, options, message):
    with pytest.raises(js.DataError, match=message):
        js.generator(a=js.positive, **options)(function)


@pytest.mark.parametrize(
    "declare",
    [
        lambda: js.model()(lambda t: -2 * t),
        lambda: js.formula(cdf="1 - exp(-2*t)"),
        lambda: js.generator(gives="log_survival")(lambda log_sf: 2 * log_sf)("exponential").fix(rate=1),
    ],
    ids=["function", "text", "generator"],
)
def test_a_law_or_a_generator_may_have_no_parameter(declare):
    model = declare()
    assert (model().logsf(3.0), model().mean()) == pytest.approx((-6, 0.5))
    assert js.fit(js.generators.scaled(model), [1.0, 2.0, 6.0]).params["scale"] == pytest.approx(6)
