"""Fits with a support that moves, with extreme parameters, and with no highest point."""

import math
import re

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxsurv as js
from jaxsurv.cli import main
from tests.reference import LAWS
from validation.fit_sweep import seeded

pytestmark = pytest.mark.filterwarnings("ignore:.*best regular local maximum:jaxsurv.JaxsurvWarning")
CASES = {case["id"]: case for case in LAWS["cases"][2:]}
AARSET, BEARINGS = (js.Sample(LAWS["data"][name]["time"], resolution=0) for name in ("aarset", "bearings"))
SHIFTED = 5 + np.random.default_rng(1).exponential(2, 30)
STEEP = 5 + np.random.default_rng(2).weibull(0.6, 30)


def sample_of(case):
    if "data" in case:
        return {"aarset": AARSET, "bearings": BEARINGS}[case["data"]]
    return js.Sample(case["time"], case["event"], resolution=0)


def fitted(name, declared=True):
    case = CASES[name]
    model = case.get("model") or js.formula(
        cdf=case["cdf"], support=case.get("support") if declared else None
    )
    return js.fit(model, sample_of(case))


@pytest.mark.parametrize(
    ("name", "declared"),
    [*((name, True) for name in CASES if name != "supremum"), ("threshold_bearings", False)],
)
def test_reference_cases(name, declared):
    fit, right = fitted(name, declared), dict(CASES[name]["right"])
    assert fit.loglik == pytest.approx(right.pop("loglik"), abs=1e-5)
    assert js.loglik(fit.model, fit.params, fit.sample) == pytest.approx(fit.loglik, abs=1e-9)
    assert fit.status == right.pop("status", {"prentice": "local_maximum"}.get(name, "converged"))
    found = fit.params | {"S120": fit.distribution.sf(120)}
    if name == "additive_weibull" and found["theta"] < found["gamma"]:
        found |= dict(zip(("beta", "gamma", "alpha", "theta"), fit.params.values(), strict=True))
    assert {key: found[key] for key in right} == pytest.approx(right, rel=1e-3, abs=0)


def test_a_missing_maximum_comes_with_its_supremum():
    with pytest.raises(js.FitError, match=r"supremum of the log-likelihood is -219\.8851") as caught:
        fitted("supremum")
    assert caught.value.status == "no_finite_maximum"
    assert caught.value.supremum == pytest.approx(CASES["power_function"]["right"]["loglik"], abs=1e-5)


def test_no_interval_passes_the_first_failure_and_the_note_names_it():
    fit = fitted("threshold_bearings")
    assert "mu tends to 17.88" in fit.notes[0] and "infinity" not in fit.notes[0]
    for method in ("wald", "profile"):
        lower, upper = fit.confint(method=method)["mu"]
        assert 0 <= lower < fit.params["mu"] < upper <= 17.88
    assert fit.profile("mu", [18.0])["loglik"][0] == -math.inf


def test_the_shifted_exponential_worked_by_hand():
    fit, first, excess = (
        js.fit("shifted(exponential)", SHIFTED),
        SHIFTED.min(),
        np.mean(SHIFTED - SHIFTED.min()),
    )
    assert (fit.status, fit.on_bound, fit.params["threshold"]) == ("boundary", ("threshold",), first)
    assert (fit.params["rate"], fit.se["rate"]) == pytest.approx((1 / excess, 1 / excess / math.sqrt(30)))
    assert math.isnan(fit.se["threshold"])
    # The profile is -n log(mean - threshold), and it is cut where an exponential drop has 5% left.
    reach = excess * (0.05 ** (-1 / 30) - 1)
    assert fit.confint(method="profile")["threshold"] == pytest.approx((first - reach, first))
    with pytest.warns(js.JaxsurvWarning, match="outside the fitted support|hold threshold fixed"):
        assert np.isnan(fit.survival([4.0])["lower"][0])


def test_a_threshold_can_lie_on_the_start_of_the_first_interval():
    # From there the counts are geometric, and the first is too large for the law to start any later.
    counts, edges = np.array([16, 4, 3, 1]), np.arange(5.0, 10.0)
    fit = js.fit("shifted(exponential)", js.Sample.intervals(edges[:-1], edges[1:], weights=counts))
    passed = counts @ np.arange(4)
    assert (fit.status, fit.on_bound) == ("boundary", ("threshold",))
    assert fit.params == pytest.approx({"rate": math.log1p(counts.sum() / passed), "threshold": 5.0})


def test_a_batch_ends_on_each_sample_s_own_first_failure():
    times = 5 + np.random.default_rng(3).exponential(2, (20, 30))
    batch = js.fit_many("shifted(exponential)", times, start={"rate": 0.5, "threshold": 5})
    assert set(batch.status) == {"boundary"}
    np.testing.assert_allclose(batch.params["threshold"], times.min(axis=1), rtol=1e-14)
    np.testing.assert_allclose(1 / batch.params["rate"], times.mean(axis=1) - times.min(axis=1), rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "support", "expected"),
    [
        ("(x - a)/w", "(a, a + w)", {"a": 0.1, "w": 85.9}),
        ("(lam*x)^a", "(0, 1/lam)", {"lam": 1 / 86, "a": 0.727081}),
    ],
)
def test_an_end_that_is_a_function_of_the_parameters(text, support, expected):
    fit = js.fit(js.formula(cdf=text, support=support), AARSET)
    assert (fit.status, fit.params) == ("boundary", pytest.approx(expected, rel=1e-6))
    assert js.loglik(fit.model, fit.params, AARSET) == pytest.approx(fit.loglik)


@pytest.mark.parametrize(("shift", "unit"), [(1e5, 1.0), (0.0, 1e-9), (0.0, 1e9)])
def test_a_threshold_fit_follows_the_origin_and_the_unit(shift, unit):
    right = CASES["threshold_bearings"]["right"]
    fit = js.fit("shifted(weibull)", js.Sample((BEARINGS.time + shift) * unit, resolution=0))
    found = [fit.params["shape"], fit.params["scale"] / unit, fit.params["threshold"] / unit - shift]
    assert found == pytest.approx([right["k"], right["s"], right["mu"]], rel=1e-5)


@pytest.mark.parametrize("limit", [np.inf, 6.5])
def test_spacings_serve_where_the_likelihood_is_unbounded(limit):
    sample = js.Sample(np.minimum(STEEP, limit), limit > STEEP)
    with pytest.raises(
        js.FitError, match=r'tends to 5\.\d+ \(the first failure\).*method="spacings"'
    ) as caught:
        js.fit("shifted(weibull)", sample)
    assert caught.value.supremum == math.inf
    failures = np.sort(STEEP[limit > STEEP])

    def parameters(x):
        return math.exp(x[0]), math.exp(x[1]), failures[0] - math.exp(x[2])

    def product(x):
        shape, scale, threshold = parameters(x)
        law = stats.weibull_min(shape, threshold, scale)
        return (
            np.log(np.diff(law.cdf([0, *failures, np.inf]))).sum()
            + law.logsf(STEEP.clip(max=limit))[limit <= STEEP].sum()
        )

    best = optimize.minimize(lambda x: -product(x), [0, 0, -4], method="Nelder-Mead", tol=1e-9)
    fit = js.fit("shifted(weibull)", sample, method="spacings")
    assert list(fit.params.values()) == pytest.approx(parameters(best.x), rel=1e-5)


def test_spacings_stay_bounded_with_a_tie_on_the_first_failure():
    fit = js.fit("shifted(weibull)", js.Sample([STEEP.min(), *STEEP], resolution=0), method="spacings")
    assert fit.status == "converged" and fit.params["threshold"] < STEEP.min()


@pytest.mark.parametrize(("last", "message"), [(1.0, "exactly on 1"), (1.5, "one lies at 1.5")])
def test_data_outside_a_fixed_support_are_refused(last, message):
    with pytest.raises(js.DataError, match=message):
        js.fit(js.formula(cdf="1 - (1 - x^a)^b", support="(0, 1)"), [0.2, 0.5, last])


def test_the_limit_of_doubles_is_not_called_a_missing_maximum_and_the_advice_works():
    model = js.formula(cdf=CASES["additive_weibull"]["cdf"])
    with pytest.raises(js.FitError, match="range of double precision") as caught:
        js.fit(model, js.Sample(AARSET.time * 100, resolution=0))
    assert caught.value.status == "not_converged"
    divisor = float(re.search(r"Divide the times by (\d+)", str(caught.value))[1]) / 100
    fit = js.fit(model, js.Sample(AARSET.time / divisor, resolution=0))
    assert fit.loglik - 50 * math.log(divisor) == pytest.approx(CASES["additive_weibull"]["right"]["loglik"])


def test_a_search_that_is_stuck_on_a_cliff_does_not_deny_the_maximum():
    """SciPy finds the maximum, of -24.9, at log a = -570. The search stops near -40, at a value of -2e185."""
    model = js.formula(cdf="(1 - exp(-a*(exp(t^2) - 1)))^b")
    sample = js.Sample([0.5, 1, 2, 4, 21.6], event=[1, 1, 1, 1, 0])
    with pytest.raises(js.FitError, match="cannot tell whether a maximum") as caught:
        js.fit(model, sample)
    assert caught.value.status == "not_converged" and math.isnan(caught.value.supremum)


def test_a_point_beside_a_narrow_valley_is_not_taken_for_a_maximum():
    """As beta grows, scaled(bxw) tends to the power law (t/top)^k, with a bump on the last failure."""
    sample = seeded("scaled(bxw)", 5)[1]
    shares, failed = sample.time / sample.time.max(), sample.event

    def of_power_law(k):
        density = stats.powerlaw.logpdf(shares[failed], k) - np.log(sample.time.max())
        return density.sum() + stats.powerlaw.logsf(shares[~failed], k).sum()

    def of_bump(u):
        return np.log(u * np.expm1(u) * np.exp(u) / np.expm1(np.expm1(u) ** 2))

    supremum = -sum(
        optimize.minimize_scalar(lambda x, part=part: -part(x), bounds=(0.01, 2)).fun
        for part in (of_power_law, of_bump)
    )
    # Seed 0 meets such a point on the quick route, and the others once the fit is compiled.
    for seed in (0, 67, 213, 350):
        with pytest.raises(js.FitError, match="theta tends to 0 and beta tends to infinity") as caught:
            js.fit("scaled(bxw)", sample, seed=seed)
        assert caught.value.supremum == pytest.approx(supremum, abs=1e-5)


def test_a_parameter_that_has_settled_far_from_its_starts_is_not_said_to_run_away():
    """The best b is 0, and the law is then Rayleigh's, whose maximum is known."""
    times = js.datasets.load("carbon_fibre").time
    failed = np.arange(times.size) % 5 > 0
    rate = failed.sum() / np.sum(times**2)
    with pytest.raises(js.FitError, match=r"keeps rising as b tends to 0\.") as caught:
        js.fit(js.formula(cdf="1 - exp(-a*t^2 - b*t^4)"), js.Sample(times, failed))
    assert caught.value.supremum == pytest.approx(np.sum(np.log(2 * rate * times[failed]) - 1), abs=1e-5)


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_derivatives_hold_over_the_whole_range_of_a_double(unit):
    declared = js.model(shape=js.positive, scale=js.positive)(lambda t, shape, scale: -((t / scale) ** shape))
    logs = js.model(shape=js.positive, scale=js.positive)(
        lambda t, shape, scale: -jnp.exp(shape * (jnp.log(t) - jnp.log(scale)))
    )
    shape, _, scale = stats.weibull_min.fit(BEARINGS.time, floc=0)
    for model in ("weibull", declared, logs):
        fit = js.fit(model, js.Sample(BEARINGS.time * unit, resolution=0))
        assert [fit.params["shape"], fit.params["scale"] / unit] == pytest.approx([shape, scale], rel=1e-4)


def test_a_law_at_its_edge_names_the_wider_one():
    assert '"signed_gompertz"' in " ".join(js.fit("gompertz", sample_of(CASES["falling_gompertz"])).notes)
    with pytest.raises(js.FitError, match='"gengamma"'):
        js.fit("generalized_gamma", sample_of(CASES["prentice"]))


def test_the_components_of_a_mixture_come_in_one_order():
    fit = fitted("mixture")
    shape, scale, shape_2, scale_2, p = fit.params.values()
    assert scale < scale_2
    swapped = dict(zip(fit.params, (shape_2, scale_2, shape, scale, 1 - p), strict=True))
    again = js.fit(fit.model, AARSET, start=swapped, search=False)
    assert (again.params, again.se) == (pytest.approx(fit.params), pytest.approx(fit.se))


@pytest.mark.parametrize(("name", "several"), [("mixture", True), ("threshold_early_suspension", False)])
def test_one_of_several_local_maxima_is_not_said_to_be_the_best_there_is(name, several):
    with pytest.warns(js.JaxsurvWarning, match="best regular local maximum that the search found"):
        fit = fitted(name)
    assert ("another seed= may find a higher one" in fit.notes[0]) == several


def two_peaks(start):
    """An exponential law whose rate has two local optima in a, the higher at a > 0."""
    return js.model(a=js.real, start=start)(lambda t, a: -t / (1.2 + (a * a - 1) ** 2 - 0.1 * jnp.tanh(a)))


def test_with_the_search_off_the_law_s_own_start_is_not_used():
    model = two_peaks({"a": 1.0})
    assert js.fit(model, [0.4, 0.5, 0.7], start={"a": -1.1}, search=False).params["a"] < 0
    assert js.fit(model, [0.4, 0.5, 0.7], start={"a": -1.1}).params["a"] > 0


def test_a_start_out_of_range_for_one_sample_spoils_none():
    model = js.model(rate=js.positive, start=lambda time, event: {"rate": 3 - time.max()})(
        lambda t, rate: -rate * t
    )
    batch = js.fit_many(model, [[0.5, 1.0, 1.5], [2.0, 4.0, 6.0]])
    assert batch.params["rate"] == pytest.approx([1, 0.25])


def test_a_threshold_gets_no_asymptotic_likelihood_ratio():
    null, full = (
        js.fit(law, SHIFTED) for law in ("shifted(exponential).fix(threshold=0)", "shifted(exponential)")
    )
    result = js.likelihood_ratio_test(null, full, bootstrap=0)
    assert result.statistic == pytest.approx(60 * math.log(SHIFTED.mean() / (SHIFTED.mean() - SHIFTED.min())))
    assert math.isnan(result.pvalue_asymptotic)


def test_the_command_line_takes_a_support(capsys):
    def run(*more):
        with pytest.raises(SystemExit):
            main(["fit", "vinyl_chloride", "--cdf", "(x/theta)^a", *more])
        return " ".join("".join(capsys.readouterr()).split())

    assert '--support "(0, theta)"' in run()
    assert f"theta = {js.datasets.load('vinyl_chloride').time.max():g}" in run("--support", "(0, theta)")
