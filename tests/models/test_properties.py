"""Properties against closed forms and SciPy, and the verdicts on those that do not exist."""

import functools
import math

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import jaxsurv as js
from jaxsurv.models import bxii_ir, exponential, gamma, lognormal, lomax, weibull

INF, NAN = math.inf, math.nan


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def assert_undefined(compute, value, reason):
    with pytest.warns(js.JaxsurvWarning, match=reason):
        np.testing.assert_equal(compute(), value)


@pytest.mark.parametrize("unit", [1.0, 1e-60, 1e9])
def test_every_property_of_the_exponential(unit):
    law, x, q = exponential(rate=1 / unit), np.array([0.01, 1.0, 30.0]), np.array([0.1, 0.5, 0.999])
    t, lorenz = unit * x, q + (1 - q) * np.log1p(-q)
    assert law.stats("mvsk") == close((unit, unit**2, 2, 6))
    assert (law.std(), law.median(), law.mode()) == close((unit, unit * math.log(2), 0))
    assert law.interval(0.5) == close((unit * math.log(4 / 3), unit * math.log(4)))
    assert law.moment(-0.5) == close(math.sqrt(math.pi / unit))
    assert law.central_moment(5) == close(44 * unit**5)
    assert law.incomplete_moment(t, 2) == close(2 * unit**2 * special.gammainc(3, x))
    assert (law.mean_deviation(), law.mean_deviation("median")) == close(
        (2 * unit / math.e, unit * math.log(2))
    )
    assert law.lorenz([0, *q, 1]) == close([0, *lorenz, 1])
    assert law.bonferroni(q) == close(lorenz / q)
    assert law.mgf(np.array([-1e9, 0, 0.999]) / unit) == close([1 / (1 + 1e9), 1, 1000])
    assert law.probability_weighted_moment(1, 1, 2) == close(unit * (1 / 9 - 1 / 16))
    assert [law.l_moment(r) for r in (1, 2, 5)] == close([unit, unit / 2, unit / 20])
    assert [law.l_moment(r, ratio=True) for r in (2, 3, 4)] == close([1 / 2, 1 / 3, 1 / 6])
    assert law.order_statistic_pdf(t, 2, 3) == close(-6 * np.expm1(-x) * np.exp(-2 * x) / unit)
    assert law.order_statistic_moment(700, 1000) == close(unit * np.sum(1 / np.arange(301, 1001)))
    assert law.entropy() == law.renyi_entropy(1) == close(1 + math.log(unit))
    assert law.renyi_entropy(3) == close(math.log(unit) + math.log(3) / 2)
    assert law.residual_life(t, 2) == close(2 * unit**2)
    assert law.reversed_residual_life(t) == close(unit * (x / -np.expm1(-x) - 1))
    assert law.restricted_mean([0, *t, INF]) == close([0, *(-unit * np.expm1(-x)), unit])


@settings(max_examples=20)
@given(log_shape=st.floats(-3, 5), log_scale=st.floats(-60, 60))
def test_weibull_of_any_width_in_any_unit(log_shape, log_scale):
    k, scale = math.exp(log_shape), math.exp(log_scale)
    law = weibull(shape=k, scale=scale)
    mean = scale * math.gamma(1 + 1 / k)
    assert (law.mean(), law.var()) == close((mean, scale**2 * math.gamma(1 + 2 / k) - mean**2))
    assert law.l_moment(2) == close(mean * (1 - 2 ** (-1 / k)))
    assert law.entropy() == pytest.approx(np.euler_gamma * (1 - 1 / k) + log_scale - log_shape + 1, abs=1e-9)
    if abs(k - 1) > 0.01:
        assert law.mode() == close(scale * (1 - 1 / k) ** (1 / k) if k > 1 else 0)


@pytest.mark.parametrize("shape", [1e-4, 2.5, 1e4])
def test_gamma_moments(shape):
    assert gamma(shape=shape, rate=3).stats("mvsk") == close(
        stats.gamma(shape, scale=1 / 3).stats("mvsk"), 1e-7
    )


@pytest.mark.parametrize("scale", [1.0, 1e12])
@pytest.mark.parametrize(("order", "name"), list(enumerate(["mean", "var", "skewness", "kurtosis"], 1)))
def test_lomax_on_either_side_of_existence(order, name, scale):
    shape = order + 1e-4
    expected = stats.lomax(shape, scale=scale).stats("mvsk"[order - 1])
    assert getattr(lomax(shape=shape, scale=scale), name)() == close(expected, 1e-8)
    for shape in (order, order - 1e-9):
        assert_undefined(getattr(lomax(shape=shape, scale=scale), name), INF, "right tail is too heavy")


def test_bxii_ir_has_moments_below_twice_alpha_beta():
    with mp.workdps(30):
        # S(t) tends to (a / t)^1.002, whose integral from 1 on is known, so only the difference is summed.
        def sf(t):
            return (1 + mp.expm1((1.5 / t) ** 2) ** -2) ** -mp.mpf(0.2505)

        power = 4 * mp.mpf(0.2505)
        rest = mp.quad(lambda t: sf(t) - (1.5 / t) ** power, [1, 3, 100, mp.inf])
        mean = float(0.01 + mp.quad(sf, [0.01, 0.5, 1]) + rest + 1.5**power / (power - 1))
    assert bxii_ir(alpha=2, beta=0.2505, a=1.5).mean() == close(mean)
    assert_undefined(bxii_ir(alpha=2, beta=0.25, a=1.5).mean, INF, "right tail is too heavy")


def test_what_a_heavy_tail_leaves_and_takes():
    law = lomax(shape=0.8, scale=2)
    assert law.order_statistic_moment(1, 2) == close(2 / 0.6)
    assert law.restricted_mean(1e30) == close(10 * (5e29**0.2 - 1))
    assert lomax(shape=3, scale=2).residual_life([1, 1e50]) == close([1.5, 5e49])
    for compute in (law.var, law.mean_deviation, lambda: law.l_moment(2), lambda: law.residual_life(1)):
        assert_undefined(compute, INF, "right tail is too heavy")
    for compute in (law.skewness, lambda: law.lorenz(0.5), lambda: law.l_moment(3, ratio=True)):
        assert_undefined(compute, NAN, "needs a finite mean")
    assert_undefined(lambda: law.order_statistic_moment(2, 2), INF, "too heavy")
    assert_undefined(lambda: law.renyi_entropy(0.5), INF, "needs a finite integral of f")


def test_too_much_density_at_the_origin():
    law = weibull(shape=0.5, scale=1)
    assert law.moment(-0.4995) == close(math.gamma(0.001))
    assert_undefined(lambda: law.moment(-0.5), INF, "too much density near 0")
    assert_undefined(lambda: law.renyi_entropy(2), -INF, "too much density near 0")


def test_delta_entropy_exists_in_some_units_only():
    assert exponential(rate=1).delta_entropy(2) == close(math.log(2))
    assert_undefined(lambda: exponential(rate=3).delta_entropy(2), NAN, "below 1 in this unit")


def test_mgf_needs_a_light_tail():
    assert weibull(shape=2, scale=1).mgf(30) == close(1 + 30 * math.sqrt(math.pi) * math.exp(225))
    for law in (weibull(shape=0.999, scale=1), lognormal(mu=0, sigma=0.1), lomax(shape=50, scale=1)):
        assert_undefined(functools.partial(law.mgf, 1e-9), INF, "limit of the hazard")
    assert_undefined(lambda: gamma(shape=0.5, rate=3).mgf([3, 3.001]), [INF, INF], "which is 3")


def test_numbers_at_the_edge_of_double_precision_say_so():
    law = lognormal(mu=0, sigma=30)
    assert law.mean() == close(math.exp(450))
    assert_undefined(law.var, INF, r"finite but, at about 10\^781.7, too large")
    with pytest.warns(js.JaxsurvWarning, match="may have a relative error"):
        assert lomax(shape=1 + 1e-9, scale=1).mean() == close(1e9, 1e-4)
    assert_undefined(lambda: weibull(shape=2, scale=1).residual_life(1e8), NAN, "has probability 0")


def test_a_cured_share():
    model = js.models.get("cure(weibull)")
    law, t = model(shape=1, scale=2, p_fail=0.6), np.array([1, 1e3, 1e300])
    assert law.restricted_mean(t) == close(0.4 * t - 1.2 * np.expm1(-t / 2))
    assert (law.median(), law.mgf(-1), law.incomplete_moment(1e9)) == close((2 * math.log(6), 0.2, 1.2))
    nearly_proper = model(shape=1, scale=2, p_fail=1 - 1e-15)
    for compute in (law.mean, law.var, nearly_proper.mean, model(shape=1, scale=2, p_fail=0.4).median):
        assert_undefined(compute, INF, "never fails")
    for compute in (law.entropy, law.kurtosis, lambda: law.lorenz(0.1)):
        assert_undefined(compute, NAN, "never fails")
    assert model(shape=1, scale=2, p_fail=1).mean() == close(2)


def test_a_naive_cdf_gives_no_finite_value_for_a_divergent_integral():
    naive = js.model(gives="cdf", a=js.positive)(lambda t, a: 1 - (1 + t / 3) ** -a)
    assert (naive(a=1.5).mean(), naive(a=10).var()) == close((6, 90 / 81 / 8), 1e-7)
    for a, compute in [(0.999, "mean"), (1, "mean"), (2, "var")]:
        with pytest.warns(js.JaxsurvWarning, match="right tail"):
            assert not np.isfinite(getattr(naive(a=a), compute)())
    for a in (3, 10, 1e4):
        assert_undefined(functools.partial(naive(a=a).mgf, 1e-3), NAN, "written as log S")


def test_a_support_with_two_ends():
    law = js.model(gives="cdf", b=js.positive)(lambda t, b: jnp.clip(t / b - 1, 0, 1))(b=2)
    assert law.support() == close((2, 4))
    assert law.ppf([0, 0.5, 1]) == close([2, 3, 4])
    assert js.generators.cure(law.model)(b=2, p_fail=0.5).support() == close((2, INF))
    assert (*law.stats("mvk"), law.entropy()) == close((3, 1 / 3, -1.2, math.log(2)))
    assert law.mgf(1) == close((math.exp(4) - math.exp(2)) / 2)


def test_a_narrow_second_peak_is_found():
    @js.model(gives="survival", w=js.interval(0, 1))
    def mixture(t, w):
        return (1 - w) * jnp.exp(-(t**3)) + w * jnp.exp(-((t / 1e3) ** 200))

    law = mixture(w=1e-6)
    assert law.mean() == close((1 - 1e-6) * math.gamma(4 / 3) + 1e-3 * math.gamma(1.005))
    assert law.modes() == close([(2 / 3) ** (1 / 3), 1e3 * 0.995**0.005])
    with pytest.warns(js.JaxsurvWarning, match="also peaks at 999.975"):
        law.mode()


@pytest.mark.parametrize(
    ("method", "args", "message"),
    [
        ("central_moment", (1.5,), "whole number"),
        ("moment", ("two",), "real number"),
        ("lorenz", ([0.5, 2],), r"must lie in \[0, 1\]"),
        ("restricted_mean", (-1,), "t must lie in"),
        ("order_statistic_moment", (4, 3), "from 1 to 3"),
        ("mean_deviation", ("mode",), "Unknown value of about="),
        ("delta_entropy", (1,), "not defined at order 1"),
        ("stats", ("x",), "letters m, v, s and k"),
        ("rvs", (-1,), "size must be"),
    ],
)
def test_bad_arguments(method, args, message):
    with pytest.raises(js.DataError, match=message):
        getattr(exponential(rate=1), method)(*args)


def test_mass_within_rounding_of_a_declared_end_is_no_heavy_tail():
    law = js.formula(cdf="1 - (1 - t^a)^b", support="(0, 1)")(a=0.92, b=0.0012)
    with pytest.warns(js.JaxsurvWarning, match="mean .* is nan"):
        assert np.isnan(law.mean())
