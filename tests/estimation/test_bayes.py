"""`js.bayes` against quadrature, NumPyro and closed forms."""

import json
import math
import pickle
from dataclasses import dataclass

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxsurv as js
from jaxsurv._errors import collected_warnings
from jaxsurv.estimation._bayes.prior import stance_of
from jaxsurv.estimation._bayes.survey import Surveyed, Surveyor
from jaxsurv.estimation._data import Data, rows_of
from jaxsurv.estimation._families.base import Family
from jaxsurv.models._model import law_of
from jaxsurv.numerics._precision import in_float64
from tests.reference import FOLDER

priors, losses, q = js.priors, js.losses, js.quantities
CASES = json.loads((FOLDER / "bayes" / "values.json").read_text())["cases"]
GAMMA = priors.gamma(2, 1)
BOTH = {"shape": GAMMA, "scale": GAMMA}
CELLS = js.datasets.load("aluminium_cells")
FAILURES, EXPOSURE = 17, CELLS.time.sum()


def near(expected, within):
    return pytest.approx(math.nan if expected is None else expected, abs=within, rel=0, nan_ok=True)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_dense_quadrature(case):
    prior = {
        name: getattr(priors, given["family"])(**{key: given[key] for key in given if key != "family"})
        for name, given in case["priors"].items()
    }
    post = js.bayes(case["law"], case["data"].removesuffix(".csv"), prior)
    assert post.log_evidence == near(case["log_marginal_likelihood"], 0.02)
    for name, right in case["parameters"].items():
        sd = right["sd"] or right["median"] * right["sd_of_log"]
        for figure in ("mean", "sd", "median"):
            assert getattr(post, figure)[name] == near(right[figure], 0.02 * sd)
        assert post.estimate(losses.absolute())[name] == near(right["median"], 0.02 * sd)
        assert post.interval()[name] == near(right["equal_tailed"], 0.1 * sd)
        assert post.interval(0.95, kind="hpd")[name] == near(right["hpd"], 0.1 * sd)
        asked = [(losses.linex(each["a"]), each["value"]) for each in right["linex"]]
        asked += [(losses.entropy(each["q"]), each["value"]) for each in right.get("general_entropy", [])]
        for loss, value in asked:
            with collected_warnings() as said:
                assert post.estimate(loss)[name] == near(value, 0.02 * sd)
            assert any(note.startswith(f"{name} has no estimate") for note in said) == (value is None)
        assert any(f"{name} has no posterior mean" in note for note in post.notes) == (right["mean"] is None)
    right, survival = case["survival"], post.of(q.survival(case["survival"]["t"]))
    assert (survival.mean, survival.sd) == near((right["mean"], right["sd"]), 0.02 * right["sd"])


def test_numpyro_on_a_cure_model_with_intervals_and_late_entry():
    reference = json.loads((FOLDER / "bayes" / "numpyro.json").read_text())
    lower, upper, entry = reference["data"].values()
    sample = js.Sample.intervals(lower, [end or math.inf for end in upper], entry=entry)
    prior = {
        "shape": priors.lognormal(0.5, 0.5),
        "scale": priors.inverse_gamma(4, 6),
        "p_fail": priors.beta(3, 2),
    }
    post = js.bayes("cure(weibull)", sample, prior)
    own = q.of(lambda shape, scale, p_fail: jnp.array([shape, scale, 1 - p_fail]), within=js.positive)
    found = post.of([own, q.survival(2)])
    for row, name in enumerate(["shape", "scale", "p", "S(2)"]):
        right = reference["figures"][name]
        for figure in ("mean", "sd", "median"):
            assert getattr(found, figure)[row] == near(right[figure], 0.02 * right["sd"])
        for kind in ("equal", "hpd"):
            assert found.interval(kind=kind)[row] == near(right[kind], 0.1 * right["sd"])


@given(st.integers(0, 30), st.floats(0.5, 20), st.floats(0.05, 20), st.floats(-12, 12), st.floats(0.5, 0.99))
@settings(max_examples=15)
def test_the_conjugate_posterior_in_any_unit(failures, shape, rate, log_unit, level):
    time = np.linspace(0.1, 2, 30) * (unit := 10**log_unit)
    post = js.bayes(
        "exponential", js.Sample(time, np.arange(30) < failures), {"rate": priors.gamma(shape, rate * unit)}
    )
    a, b = shape + failures, rate * unit + time.sum()
    exact = stats.gamma(a, scale=1 / b)
    assert (post.mean["rate"], post.sd["rate"]) == near((exact.mean(), exact.std()), 0.02 * exact.std())
    assert post.interval(level)["rate"] == near(exact.interval(level), 0.1 * exact.std())
    lower, upper = post.interval(level, "hpd")["rate"]
    tails = np.linspace(0, 1 - level, 2001)[:-1]
    assert upper - lower == near(np.min(exact.ppf(tails + level) - exact.ppf(tails)), 0.05 * exact.std())
    evidence = shape * math.log(rate * unit) - math.lgamma(shape) + math.lgamma(a) - a * math.log(b)
    assert post.log_evidence == near(evidence, 0.02)
    # E[exp(c x)] is finite for c < b, and E[x^-q] for q < a.
    assert post.estimate(losses.linex(-0.1 * b))["rate"] == near(
        -10 * a * math.log(0.9) / b, 0.02 * exact.std()
    )
    assert post.estimate(losses.linex(50 * b))["rate"] == near(
        a * math.log(51) / (50 * b), 0.02 * exact.std()
    )
    for loss in losses.linex(-1.1 * b), losses.entropy(1.1 * a):
        with pytest.warns(js.JaxsurvWarning, match="rate has no estimate"):
            assert math.isnan(post.estimate(loss)["rate"])


def test_every_quantity_of_the_conjugate_posterior():
    exact, post = (
        stats.gamma(19, scale=1 / (3 + EXPOSURE)),
        js.bayes("exponential", CELLS, {"rate": priors.gamma(2, 3)}),
    )
    for quantity, function in [
        (q.hazard(1), lambda rate: rate),
        (q.quantile(0.5), lambda rate: math.log(2) / rate),
        (q.mean(), lambda rate: 1 / rate),
        (q.restricted_mean(2), lambda rate: -np.expm1(-2 * rate) / rate),
        (q.of(lambda rate: jnp.log(rate)), np.log),
    ]:
        found, mean = post.of(quantity), exact.expect(function)
        sd = math.sqrt(exact.expect(lambda rate, f=function, m=mean: (f(rate) - m) ** 2))
        assert (found.mean, found.sd, found.median) == near((mean, sd, function(exact.median())), 0.02 * sd)
        assert found.interval() == near(sorted(map(function, exact.interval(0.95))), 0.1 * sd)
    assert post.of(q.of(lambda rate: rate > 0.6)).mean == near(exact.sf(0.6), 0.002)
    assert stats.kstest(post.draws(4000)["rate"], exact.cdf).statistic < 0.02
    assert not post.draws(5).equals(post.draws(5, seed=1))
    with pytest.warns(js.JaxsurvWarning, match="for positive values"):
        assert math.isnan(post.of(q.of(lambda rate: jnp.log(rate))).estimate(losses.entropy(1)))


def test_the_numerical_error_is_the_spread_over_seeds():
    frames = [js.bayes("weibull", CELLS, BOTH, seed=seed).to_frame() for seed in range(12)]
    spread = np.std([frame["upper"] for frame in frames], axis=0, ddof=1)
    assert np.all(
        np.abs(np.log(np.mean([frame["error"] for frame in frames], axis=0) / spread)) < math.log(2)
    )


def test_a_parameter_that_moves_the_support():
    time = np.array([0.3, 1.1, 1.7, 2.4, 2.9])
    # Under 1 / b the posterior is Pareto's, from the largest time and with the index 5.
    with pytest.warns(js.JaxsurvWarning, match="could not be shown to be proper"):
        post = js.bayes(js.formula(cdf="t/b", support="(0, b)"), time, {"b": priors.reciprocal()})
    exact = stats.pareto(5, scale=2.9)
    assert (post.mean["b"], post.median["b"]) == near((exact.mean(), exact.median()), 0.02 * exact.std())
    lower, upper = post.interval(kind="hpd")["b"]
    assert lower == near(2.9, 1e-9) and upper == near(exact.ppf(0.95), 0.1 * exact.std())


@pytest.mark.parametrize(
    ("model", "prior", "end"),
    [
        (js.models.exponential, lambda rate: 7 + jnp.log(rate) - 3 * rate, math.inf),
        (js.models.exponential, {"rate": lambda x: jnp.where(x < 0.5, jnp.log(x) - 3 * x, -jnp.inf)}, 0.5),
        (js.models.exponential.restrict(rate=(0, 0.5)), {"rate": priors.gamma(2, 3)}, 0.5),
    ],
)
def test_a_prior_that_lacks_its_constant_is_normalised(model, prior, end):
    def area(power):
        return integrate.quad(
            lambda x: x ** (1 + FAILURES + power) * math.exp(-(3 + EXPOSURE) * x), 0, min(end, 5), epsabs=0
        )[0]

    post = js.bayes(model, CELLS, prior)
    assert post.mean["rate"] == near(area(1) / area(0), 0.02 * post.sd["rate"])
    assert post.log_evidence == near(math.log(9 * area(0) / stats.gamma.cdf(3 * end, 2)), 0.02)


@dataclass(frozen=True)
class TwoRates(Family):
    @property
    def added(self):
        return {"other": js.positive}

    def slots(self, theta, design):
        return [theta[0] + (theta[1] - theta[0]) * design[:, 0]]


@in_float64
def test_another_family_gets_its_posterior_from_its_slots():
    second = np.arange(20) % 2 == 1
    stance = stance_of(TwoRates(law_of(js.models.exponential)), {"rate": GAMMA, "other": GAMMA})
    survey = Surveyor(stance, Data.of(rows_of(CELLS, stance.belief.family.base), 1.0 * second[:, None]), 0)
    for target, group in zip(survey.parameters, (~second, second), strict=True):
        mean = (2 + CELLS.event[group].sum()) / (1 + CELLS.time[group].sum())
        assert Surveyed(survey, target).figure(losses.squared()).value == near(mean, 0.002)


def test_lindley_as_derived_from_mpmath_derivatives():
    def loglik(k, s):
        return sum(d * (mpmath.log(k / t) + k * mpmath.log(t / s)) - (t / s) ** k for t, d in rows)

    def partial(function, *places):
        return mpmath.diff(function, top, (places.count(0), places.count(1)))

    rows, two = [(float(t), int(d)) for t, d in zip(CELLS.time, CELLS.event, strict=True)], (0, 1)
    top = [
        *mpmath.findroot([lambda *x, n=n: mpmath.diff(loglik, x, n) for n in ((1, 0), (0, 1))], (2.6, 1.7))
    ]
    cov = mpmath.matrix([[-partial(loglik, i, j) for j in two] for i in two]) ** -1
    pull = [
        1 / top[k] - 1 + sum(partial(loglik, i, j, k) * cov[i, j] for i in two for j in two) / 2 for k in two
    ]

    def expected(u):
        terms = (cov[i, j] * (partial(u, i, j) / 2 + partial(u, i) * pull[j]) for i in two for j in two)
        return float(u(*top) + sum(terms))

    post = js.bayes("weibull", CELLS, BOTH, approximation="lindley")
    assert [*post.mean.values()] == pytest.approx(
        [expected(lambda k, s: k), expected(lambda k, s: s)], rel=1e-7
    )
    linex = -2 * math.log(expected(lambda k, s: mpmath.exp(-k / 2)))
    assert post.estimate(losses.linex(0.5))["shape"] == pytest.approx(linex, rel=1e-7)
    assert post.of(q.survival(1)).mean == pytest.approx(expected(lambda k, s: mpmath.exp(-(s**-k))), rel=1e-7)
    assert post.to_frame()["exact_mean"][0] == near(2.4140376, 0.001)


def test_tierney_and_kadane_by_hand():
    def laplace(a, b):
        """The log of its integral of x^a exp(-b x), but for a constant."""
        return (a + 0.5) * math.log(a) - a - (a + 1) * math.log(b)

    post = js.bayes("exponential", CELLS, {"rate": priors.gamma(2, 3)}, approximation="tierney-kadane")
    a, b = FAILURES + 1, EXPOSURE + 3
    assert post.mean["rate"] == pytest.approx(math.exp(laplace(a + 1, b) - laplace(a, b)), rel=1e-7)
    assert post.estimate(losses.linex(2))["rate"] == pytest.approx(
        (laplace(a, b) - laplace(a, b + 2)) / 2, rel=1e-7
    )
    entropy = math.exp(2 * (laplace(a, b) - laplace(a - 0.5, b)))
    assert post.estimate(losses.entropy(0.5))["rate"] == pytest.approx(entropy, rel=1e-7)


def test_an_approximation_says_when_it_is_far_off_or_has_nothing_to_approximate():
    with pytest.warns(
        js.JaxsurvWarning, match="Lindley's approximation (comes to .* the exact estimate is 0.39|fails)"
    ):
        js.bayes("exponential", CELLS, {"rate": priors.gamma(2, 18)}, approximation="lindley")
    with pytest.warns(
        js.JaxsurvWarning, match="comes to .* for scale under squared loss, but no estimate exists"
    ):
        post = js.bayes("weibull", CELLS, dict.fromkeys(BOTH, priors.reciprocal()), approximation="lindley")
    assert math.isnan(post.mean["scale"])


def test_it_prints_exports_pickles_and_plots(tmp_path):
    from matplotlib.figure import Figure

    post = js.bayes("exponential", CELLS, {"rate": priors.gamma(2, 3)})
    assert repr(post).splitlines()[5].split()[:3] == ["rate", "0.5764", "0.1322"]
    assert "0.5764" in js.export(post) and "0.5764" in post._repr_html_()
    assert json.loads(json.dumps(post.to_dict(), allow_nan=False))["log_evidence"] == near(-27.8197, 1e-3)
    assert pickle.loads(pickle.dumps(post.of(q.survival(1)))).mean == near(0.566752, 1e-4)
    for shown in post, post.of(q.hazard(1)):
        posterior, prior = js.plot.posterior(shown, ax=Figure().subplots()).lines
        for line, exact in (
            (posterior, stats.gamma(19, scale=1 / 32.963)),
            (prior, stats.gamma(2, scale=1 / 3)),
        ):
            assert line.get_ydata() == near(exact.pdf(line.get_xdata()), 0.05)
    js.write_report(post, tmp_path / "page.html")
    assert "Prior and posterior of rate" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ({"shape": GAMMA}, "leaves out scale"),
        ({"shape": GAMMA, "scal": GAMMA}, "Did you mean 'scale'"),
        (
            BOTH | {"shape": priors.normal(1, 1)},
            r"normal\(1, 1\) reaches outside \(0, inf\), the range of shape",
        ),
        (BOTH | {"shape": priors.uniform(-math.inf, 0)}, "reaches outside"),
        (BOTH | {"shape": priors.gamma}, "with its brackets"),
        (BOTH | {"shape": 2.0}, r"use \.fix"),
        (GAMMA, "must be a dict with an entry for each of shape, scale"),
        (lambda k, s: -k - s, "log density of shape, scale cannot be compiled"),
        (lambda shape, scale: np.log(shape), "Use jax.numpy"),
        (lambda shape, scale: (shape, scale), "must return one real number"),
    ],
)
def test_a_bad_prior(prior, words):
    with pytest.raises(js.DataError, match=words):
        js.bayes("weibull", CELLS, prior)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda post: priors.gamma(0, 0), "use reciprocal"),
        (lambda post: priors.normal("0", 1), "must be a finite number"),
        (lambda post: priors.uniform(2, 1), "lower < upper"),
        (lambda post: losses.linex(0), "becomes squared"),
        (lambda post: post.estimate("linex"), "Expected a loss"),
        (lambda post: post.interval(95), "between 0 and 1"),
        (lambda post: post.interval(0.99999), "up to 0.999"),
        (lambda post: post.interval(kind="HPD"), "Did you mean 'hpd'"),
        (lambda post: post.of(q.survival(0)), "a time after 0"),
        (lambda post: js.plot.posterior(post), "one of shape, scale"),
        (lambda post: js.bayes("weibull", CELLS, BOTH, approximation="lindly"), "Did you mean 'lindley'"),
    ],
)
def test_a_bad_argument(call, words):
    with pytest.raises(js.DataError, match=words):
        call(js.bayes("weibull", CELLS, BOTH))
