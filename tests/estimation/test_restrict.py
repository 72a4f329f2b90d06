"""`Model.restrict`: its strings and errors, and its fits and studies against SciPy's bounded search."""

import json
import math
import pickle

import cloudpickle
import numpy as np
import pytest
from scipy import optimize, stats

import jaxsurv as js
from jaxsurv.cli import main
from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.models._constraints import restricted

TIMES = np.array([1.2, 3.1, 4.4, 5.2, 5.9, 6.3, 6.8, 7.1, 7.7, 8.0])
LOMAX = js.models.lomax.restrict(shape=(0.01, 100))


def bounded_maximum(law_at, times, start, bounds):
    def cost(x):
        return -law_at(*x).logpdf(times).sum()

    options = {"ftol": 1e-15, "gtol": 1e-9}
    found = optimize.minimize(cost, start, method="L-BFGS-B", jac="3-point", bounds=bounds, options=options)
    return found.x, -found.fun


def lomax_maximum(times, most=100):
    def law_at(log_shape, log_mean):
        return stats.lomax(np.exp(log_shape), scale=np.exp(log_shape + log_mean))

    return bounded_maximum(law_at, times, [1, 0], [(math.log(0.01), math.log(most)), (None, None)])


def test_strings_pickles_and_the_order_of_calls_give_one_model():
    assert (
        LOMAX.name == "lomax.restrict(shape=(0.01, 100))" and str(LOMAX.constraints["shape"]) == "[0.01, 100]"
    )
    assert LOMAX != js.models.lomax == js.models.lomax.restrict(shape=(0, math.inf))
    assert js.models.get("lomax.restrict(shape=[1e-2, 100.0])") == pickle.loads(pickle.dumps(LOMAX)) == LOMAX
    assert js.models.lomax.restrict(shape=js.interval(0.01, 100)) == LOMAX
    assert js.models.lomax.fix(scale=2).restrict(shape=(0.01, 100)) == LOMAX.fix(scale=2)
    nested = js.generators.cure(LOMAX).restrict(shape=(1, 5), scale=(0, 7), p_fail=(0.5, 1)).fix(p_fail=0.6)
    assert list(map(str, nested.constraints.values())) == ["[1, 5]", "(0, 7]"]
    assert js.models.get(nested.name) == nested
    typed = js.formula(cdf="1 - exp(-r*t)").restrict(r=(1, math.inf))
    assert js.fit(cloudpickle.loads(cloudpickle.dumps(typed)), TIMES).params == {"r": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LOMAX.restrict(shap=(1, 2)), "Did you mean 'shape'"),
        (lambda: LOMAX.restrict(shape=5), "a pair of numbers"),
        (lambda: LOMAX.restrict(shape="12"), "a pair of numbers"),
        (lambda: LOMAX.restrict(shape=(1, None)), "a pair of numbers"),
        (lambda: LOMAX.restrict(shape=(1, 2, 3)), "a pair of numbers"),
        (lambda: LOMAX.restrict(shape=(2, 1)), "lower < upper"),
        (lambda: LOMAX.restrict(shape=(1, math.nan)), "lower < upper"),
        (lambda: LOMAX.restrict(shape=(2, 2)), r"use \.fix"),
        (lambda: LOMAX.restrict(shape=(1, 200)), "only narrow"),
        (lambda: LOMAX.restrict(scale=(-1, 200)), "only narrow"),
        (lambda: LOMAX.restrict(shape=js.interval(1, 2, closed="left")), "includes its ends"),
        (lambda: LOMAX.fix(shape=101), r"must lie in \[0.01, 100\]"),
        (lambda: js.fit(LOMAX, TIMES, start={"shape": 101, "scale": 1}), "must lie in"),
        (lambda: js.models.get("lomax.restrict(shape=3)"), "pair of plain numbers"),
        (lambda: js.models.get("lomax.restrict(shape=(1, 2), shape=(1, 3))"), "twice"),
        (
            lambda: js.simulate(js.models.lomax(shape=200, scale=1), model=LOMAX, n=20),
            "The true shape is 200",
        ),
    ],
)
def test_bad_ranges_and_values_outside_them_are_refused(call, message):
    with pytest.raises(js.DataError, match=message):
        call()


@pytest.mark.parametrize(
    "whole",
    [js.positive, js.real, js.nonnegative, js.interval(-math.inf, 3)]
    + [js.interval(-1, 2, closed) for closed in ("both", "left", "right", "neither")],
    ids=str,
)
def test_a_coordinate_lands_on_its_ends_exactly_and_keeps_its_slope(whole):
    random = np.random.default_rng(0)
    for trial in range(30):
        ends = np.sort(Coordinates([whole]).parameters(random.uniform(0.05, 0.95, (2, 1)), np.ones(1))[:, 0])
        if trial < 2 and (whole.lower, whole.upper)[trial] in whole:
            ends[trial] = (whole.lower, whole.upper)[trial]
        maps, anchor = Coordinates([restricted(whole, ends, "a")]), np.exp(random.normal(size=1))
        box, inner = np.array([maps.lower, maps.upper]), random.uniform(*ends, (5, 1))
        assert sorted(maps.parameters(box, anchor)[:, 0]) == list(ends)
        assert sorted(maps.of(ends[:, None], anchor)[:, 0]) == list(box[:, 0])
        assert maps.parameters(maps.of(inner, anchor), anchor) == pytest.approx(inner)
        assert maps.slopes(box, anchor) == pytest.approx(
            maps.slopes(box + np.array([[1e-6], [-1e-6]]), anchor), rel=1e-4
        )


@pytest.mark.parametrize("most", [100, 1e6])
def test_a_runaway_ends_exactly_on_its_bound(most):
    fit = js.fit(js.models.lomax.restrict(shape=(0.01, most)), TIMES)
    assert (fit.status, fit.on_bound, fit.params["shape"]) == ("boundary", ("shape",), most)
    assert fit.loglik == pytest.approx(lomax_maximum(TIMES, most)[1], abs=1e-5)


def test_a_real_and_a_nonnegative_parameter_stop_on_their_ends():
    fit = js.fit("lognormal.restrict(mu=(-3, 1.1))", TIMES)
    assert fit.params == {"mu": 1.1, "sigma": pytest.approx(np.sqrt(np.mean((np.log(TIMES) - 1.1) ** 2)))}
    fit = js.fit("gompertz.restrict(shape=(0, 0.3))", TIMES)
    assert fit.params == {"shape": 0.3, "rate": pytest.approx(0.3 / np.expm1(0.3 * TIMES).mean())}


def test_inside_its_range_a_fit_is_the_same_but_its_intervals_are_cut_off():
    whole, fit = js.fit("weibull", TIMES), js.fit("weibull.restrict(shape=(1e-6, 4))", TIMES)
    assert fit.status == "converged" and fit.se == pytest.approx(whole.se)
    for method in ("wald", "profile", "rstar"):
        lower, upper = whole.confint(method=method)["shape"]
        assert upper > 4 and fit.confint(method=method)["shape"] == (pytest.approx(lower, rel=1e-5), 4)


def test_a_likelihood_that_levels_off_before_the_end_is_followed_to_it():
    times = np.array([3.4, 4.1, 4.6, 5.2, 5.5, 6.3, 6.9, 7.4, 8.8, 10.2])
    fit = js.fit(js.formula(cdf="1 - (1 + t^c)^(-k)").restrict(c=(0.01, 1000)), times)
    assert fit.status == "boundary"
    assert fit.params == {"c": 1000, "k": pytest.approx(1 / np.log(times).mean() / 1000)}


def test_a_ridge_that_is_cut_is_still_a_ridge():
    with pytest.warns(js.JaxsurvWarning, match="do not identify"):
        assert js.fit("lehmann(weibull).restrict(a=(0.5, 2))", TIMES).status == "not_identified"


def test_a_batch_agrees_with_scipy_s_bounded_search():
    times = stats.lomax(4, scale=4).rvs((24, 20), random_state=0)
    batch = js.fit_many(LOMAX, times, start={"shape": 4, "scale": 4})
    x, loglik = zip(*map(lomax_maximum, times), strict=True)
    on_end = np.array(x)[:, 0] == math.log(100)
    assert 3 < on_end.sum() < 20 and batch.loglik == pytest.approx(loglik, abs=1e-6)
    assert list(batch.status) == list(np.where(on_end, "boundary", "converged"))
    assert (batch.params["shape"][on_end] == 100).all()


def test_a_study_uses_every_replicate_and_has_a_checkpoint_of_its_own(tmp_path):
    def study(model):
        truth = js.models.lomax(shape=4, scale=4)
        return js.simulate(truth, model=model, n=20, replicates=60, checkpoint=tmp_path)

    outcomes = study(LOMAX).outcomes.iloc[0]
    assert outcomes["boundary"] > 5 and outcomes["boundary"] + outcomes["converged"] == 60
    with pytest.raises(js.DataError, match="ranges"):
        study(js.models.lomax.restrict(shape=(0.01, 50)))


def test_a_regression_keeps_a_restricted_shape():
    dose = np.tile([0.0, 1.0], 5)
    data = {"time": TIMES, "event": np.ones(10), "dose": dose}
    found = js.regress("weibull.restrict(shape=(0.5, 2))", "dose", data)
    scales = np.array([np.sqrt(np.mean(TIMES[dose == level] ** 2)) for level in (0, 1)])
    assert (found.status, found.baseline["log(shape)"]) == ("boundary", math.log(2))
    with pytest.raises(js.DataError, match="cannot also vary by row"):
        js.regress("weibull.restrict(shape=(0.5, 2))", {"shape": "dose"}, data)
    assert [np.exp(found.coef["Intercept"]), found.coef["dose"]] == pytest.approx(
        [scales[0], np.log(scales[1] / scales[0])]
    )


@pytest.mark.parametrize("most", [5, 1e6])
def test_a_restricted_scale_is_that_of_a_regression_s_baseline(most):
    """The scale at a dose of 0 is held, and not that at the mean dose, around which the search works."""
    dose = np.arange(10.0) + 3
    data = {"time": TIMES[::-1], "event": np.ones(10), "dose": dose}
    found = js.regress(js.models.weibull.restrict(scale=(1e-6, most)), "dose", data)
    x, loglik = bounded_maximum(
        lambda shape, scale, effect: stats.weibull_min(shape, scale=scale * np.exp(effect * dose)),
        TIMES[::-1],
        [3, 4, 0],
        [(0.5, 20), (1, most), (-1, 1)],
    )
    assert [found.loglik, np.exp(found.baseline["log(scale)"])] == pytest.approx([loglik, x[1]], rel=1e-4)


def test_the_command_line_takes_a_restricted_string(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "carbon_fibre", "--model", LOMAX.name, "--json"])
    assert json.loads(capsys.readouterr().out)["params"]["shape"] == 100
