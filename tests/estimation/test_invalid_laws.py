"""Estimates at which a user's formula is no law, and likelihoods that have lost their digits."""

import random
import re

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxsurv as js
from jaxsurv._errors import collected_warnings
from jaxsurv.estimation._search.digits import has_lost_digits
from jaxsurv.models._formula.monotone import is_always_a_law
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Source, evaluate
from jaxsurv.models._formula.vocabulary import in_floats
from jaxsurv.models._model import law_of
from jaxsurv.models._origin import is_valid_by_construction

G = "(1 - exp(-x/s))"
LINDLEY = "(1 - (1 + a + a*x)/(1 + a)*exp(-a*x))"
ERLANG = "(1 - (1 + a*x)*exp(-a*x))"
FIBRES = js.datasets.load("carbon_fibre").time


@pytest.fixture(scope="module")
def linear():
    """The hazard a + b t, which turns negative at -a / b unless b >= 0."""
    with collected_warnings():
        return js.model(a=js.positive, b=js.real)(lambda t, a, b: -a * t - b * t**2 / 2)


def slope_at_zero(times):
    """The score for b at the exponential's estimate. The likelihood is concave, so b has its sign."""
    return times.sum(axis=-1) * times.mean(axis=-1) - np.sum(times**2, axis=-1) / 2


def test_a_negative_density_is_placed_and_the_fit_is_not_used():
    """At l1 = 0 and l2 = -1, F = G^2 (2 G - 1), which falls to -1/27 at G = 1/3."""
    text = f"l1*{G} + (l2 - l1)*{G}^2 + (1 - l2)*{G}^3"
    law = js.formula(cdf=text, l1=js.interval(0, 1), l2=js.interval(-1, 1))
    with pytest.warns(
        js.JaxsurvWarning, match=r"from 1 to 1\.03704, so the density is negative for t below 0\.346"
    ):
        fit = js.fit(law, FIBRES)
    assert fit.status == "invalid_law" and "not a law" in str(fit)
    table = js.compare([fit, "exponential"], test=None)
    assert list(table["status"]) == ["converged", "invalid_law"] and np.isnan(table["aic"][1])
    with pytest.raises(js.DataError, match="needs a fit that is a law"):
        js.goodness_of_fit(fit)
    with pytest.raises(js.DataError, match="needs a fit that is a law"):
        js.likelihood_ratio_test(js.fit("exponential", FIBRES), fit)
    assert js.fit(law.restrict(l2=(0, 1)), FIBRES).status == "boundary"


def test_a_spline_that_rises_between_the_failures():
    first, second = (
        f"(max(log(t) - {knot}, 0)^3 - {1 - knot / 4}*max(log(t), 0)^3 - {knot / 4}*max(log(t) - 4, 0)^3)"
        for knot in (1, 3)
    )
    with collected_warnings():
        law = js.formula(cdf=f"1 - exp(-exp(-g0 + g1*log(t) + g2*{first} - g3*{second}))")
    time = [1.1, 1.3, 1.4, 1.6, 1.8, 2.1, 2.3, 2.6, 31, 36, 40, 44, 47, 52, 55, 60]
    with pytest.warns(
        js.JaxsurvWarning, match=r"increases from 0\.04\d* to 0\.95.* between t = 3\.\d+ and 18"
    ):
        assert js.fit(law, js.Sample(time, [1] * 15 + [0])).status == "invalid_law"


def test_a_hazard_that_turns_negative_beyond_the_data(linear):
    sample = js.Sample([0.1, 0.3, 0.4, 0.9, 1.5, 2.8, 4, 4, 4], [1] * 6 + [0] * 3)
    with pytest.warns(js.JaxsurvWarning, match="negative for t above"):
        fit = js.fit(linear, sample)
    turn = float(re.search(r"above ([\d.]+)\. ", fit.notes[0])[1])
    assert turn == pytest.approx(-fit.params["a"] / fit.params["b"], abs=0.006)


def test_a_fault_beside_an_end_of_the_support():
    """F = t + c t (1 - t) has the density 1 + c (1 - 2 t)."""
    with collected_warnings():
        law = js.formula(cdf="t + c*t*(1 - t)", c=js.interval(-1.5, 1.5), support="(0, 1)")
    times = np.array([0.05, 0.1, 0.2, 0.25, 0.3, 0.45])
    with pytest.warns(js.JaxsurvWarning, match="negative for t above 0.833"):
        js.fit(law, times)
    with pytest.warns(js.JaxsurvWarning, match="In 1 of 2 samples"):
        batch = js.fit_many(law, [times, [0.1, 0.2, 0.4, 0.5, 0.7, 0.9]], start={"c": 0})
    assert list(batch.status) == ["invalid_law", "converged"]


def test_a_batch_flags_exactly_the_samples_whose_slope_is_negative(linear):
    times = np.random.default_rng(0).exponential(size=(60, 30))
    with pytest.warns(js.JaxsurvWarning, match="is not a law"):
        batch = js.fit_many(linear, times, start={"a": 1, "b": 0.1})
    falling = slope_at_zero(times) < 0
    assert 10 < falling.sum() < 50 and (batch.status[~falling] == "converged").all()
    assert np.isnan(batch.params["b"][falling]).all()
    assert (batch.status[falling] == "invalid_law").sum() > 10


def test_a_study_counts_such_replicates_and_leaves_them_out(linear):
    with pytest.warns(js.JaxsurvWarning, match="fits failed"):
        study = js.simulate(linear(a=1, b=0.01), n=30, replicates=60)
    counts, slopes = study.outcomes.iloc[0], study.draws["b"].dropna()
    assert counts["invalid_law"] > 10 and counts["converged"] == study.estimates["used"][1] == slopes.size
    assert slopes.min() > 0 and any("counted in invalid_law" in note for note in study.notes)


def test_a_regression_is_checked_by_row(linear):
    """One group's hazard rises, and the other's falls."""
    time = np.array([0.1, 0.3, 0.4, 0.9, 1.5, 2.8, 4, 4, 4, 0.5, 1.4, 1.9, 2.2, 2.6, 3, 3.3, 3.9, 4])
    data = {"time": time, "event": time < 4, "group": np.repeat([1.0, 0.0], 9)}
    with pytest.warns(js.JaxsurvWarning, match="not a law for some rows"):
        found = js.regress(linear, {"b": "group"}, data)
    assert found.status == "invalid_law" and found.coef["b:group"] < 0
    truth = js.regression_truth(
        linear, {"b": "group"}, {"group": [0, 1] * 15}, params={"a": 1, "b": 2}, coef={"b:group": -1.99}
    )
    with collected_warnings():
        study = js.simulate(truth, replicates=40)
    slopes = (study.draws["b:Intercept"] + study.draws["b:group"]).dropna()
    assert study.outcomes["invalid_law"][0] > 3 and slopes.min() > 0


def test_which_laws_need_no_check(linear):
    burr = js.formula(cdf="1 - (1 + (t/s)^c)^(-k)")
    sound = (
        js.models.get("mixture(cure(tgle.fix(beta=1)), gamma)"),
        js.generators.kumaraswamy(burr.restrict(k=(1, 2))),
    )
    assert all(is_valid_by_construction(law_of(model)) for model in sound)
    assert not any(
        is_valid_by_construction(law_of(m)) for m in (linear, js.generators.scaled(linear.fix(a=1)))
    )


def test_text_that_is_proved_to_be_a_law_is_one():
    source, ranges = random.Random(0), {"a": js.positive, "b": js.real, "p": js.interval(0, 1)}
    forms = [
        "({} + {})",
        "({} - {})",
        "({} * {})",
        "({} / {})",
        "({})^({})",
        "exp(-{})",
        "log({})",
        "(1 - {})",
    ]
    forms += ["min({}, {})", "max({}, {})", "Phi({})", "sqrt({})", "gammaQ({}, {})", "log1p({})"]

    def text(depth):
        if not depth or source.random() < 0.2:
            return source.choice(["t", "t", "t", "a", "b", "p", "1", "2"])
        return source.choice(forms).format(text(depth - 1), text(depth - 1))

    generator, proved = np.random.default_rng(0), 0
    values = {"a": generator.lognormal(size=(20, 1)), "b": generator.normal(size=(20, 1))}
    values |= {"p": generator.random((20, 1)), "t": np.geomspace(0.01, 20, 50)}
    for _ in range(1500):
        try:
            tree = parse(Source("the text", text(3)), {}, ranges)
        except js.DataError:
            continue
        for gives, sign, top in (("cdf", 1, 1), ("survival", -1, 1), ("cumulative_hazard", 1, np.inf)):
            if is_always_a_law(tree, gives, ranges):
                proved += 1
                with np.errstate(all="ignore"):
                    curve = evaluate(tree, values, in_floats)
                    assert not ((curve < 0) | (curve > top)).any(), tree.source.text
                    assert not (sign * np.diff(curve) < -1e-12).any(), tree.source.text
    assert proved > 150


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (LINDLEY, lambda a, y: 1 - (1 + a + y) / (1 + a) * mpmath.exp(-y)),
        (ERLANG, lambda a, y: 1 - (1 + y) * mpmath.exp(-y)),
        (
            "1 - (1 + a*x*(a*x + 2)/(a^2 + 2))*exp(-a*x)",
            lambda a, y: 1 - (1 + y * (y + 2) / (a**2 + 2)) * mpmath.exp(-y),
        ),
    ],
    ids=["Lindley", "Erlang", "Akash"],
)
def test_the_start_of_a_series_cancels_exactly(text, exact):
    for a in (1e-14, 1e-6, 0.7, 0.8, 40):
        law = js.formula(cdf=text)(a=a)
        with mpmath.workdps(120):
            share = exact(mpmath.mpf(a), 2 * mpmath.mpf(a))
            density = mpmath.diff(lambda t, a=a: exact(mpmath.mpf(a), a * t), 2)
            expected = [float(value) for value in (share, 1 - share, density)]
        assert [law.cdf(2.0), law.sf(2.0), law.pdf(2.0)] == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_value_that_is_lost_to_another_difference_warns():
    law = js.formula(cumulative_hazard="a*x - log(1 + a*x)")
    assert law(a=1e-4).cdf(0.1) == pytest.approx(1e-10 / 2 - 1e-15 / 3, rel=1e-7)
    with pytest.warns(js.JaxsurvWarning, match="loses all its digits"):
        law(a=1e-14).cdf(2.0)


def odds_of_erlang(t, c, a):
    share = 1 - (1 + a * t) * jnp.exp(-a * t)
    return -c * share / (1 - share)


@pytest.mark.parametrize("form", ["text", "function"])
def test_a_search_does_not_climb_on_rounding(form):
    times = js.datasets.load("leukemia_saudi").time

    def cost(x):
        c, a = np.exp(x)
        rest, density = special.gammaincc(2, a * times), stats.gamma.pdf(times, 2, scale=1 / a)
        return -np.sum(np.log(c * density / rest**2) - c * special.gammainc(2, a * times) / rest)

    law = js.model(c=js.positive, a=js.positive)(odds_of_erlang)
    if form == "text":
        law = js.formula(cdf=f"1 - exp(-c*{ERLANG}/(1 - {ERLANG}))")
    best = -optimize.minimize(cost, [-2, 0], method="Nelder-Mead", tol=1e-9).fun
    for seed in range(4):
        fit = js.fit(law, times, seed=seed)
        assert (fit.status, fit.loglik) == ("converged", pytest.approx(best, abs=1e-6))
    # From here the law is all rounding, and its likelihood seems far higher.
    assert js.fit(law, times, start={"c": 1e19, "a": 1e-10}).loglik == pytest.approx(best, abs=1e-6)
    assert has_lost_digits(law_of(law), np.array([1e19, 1e-10]), np.log(times)) == (form == "function")


def test_a_tail_that_rounds_away_harmlessly_has_not_lost_its_digits():
    law = js.model(k=js.positive, gives="survival")(lambda t, k: jnp.exp(-(t**k)))
    assert not has_lost_digits(law_of(law), np.array([30.0]), np.log([0.1, 0.3, 0.35, 0.9, 1.1]))


def test_a_limit_is_not_passed_on_the_rounding_of_a_plain_formula():
    """1 + t/s rounds to 1 on the way to the exponential, whose maximum is -n (1 + log of the mean)."""
    law = js.model(k=js.positive, s=js.positive, gives="survival")(lambda t, k, s: (1 + t / s) ** -k)
    with pytest.raises(js.FitError, match='runs to the law "exponential"') as caught:
        js.fit(law, FIBRES)
    assert caught.value.supremum == pytest.approx(-100 * (1 + np.log(FIBRES.mean())))
