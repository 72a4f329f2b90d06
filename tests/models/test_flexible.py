"""Splines and piecewise laws, against fits in R and cases worked by hand."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxsurv as js
from tests.families.support import FOLDER, assert_contrasts_meet

CASES = [
    pytest.param(name, case, id=f"{name} {number}")
    for name in ("gbsg", "veteran")
    for number, case in enumerate(json.loads((FOLDER / f"{name}.json").read_text())["models"])
    if "loglik" in case
]


@pytest.mark.parametrize(("name", "case"), CASES)
def test_reference_fits(name, case):
    table, terms = pd.read_csv(FOLDER / f"{name}.csv"), " + ".join(case["covariates"])
    if "cuts" in case:
        fit = js.regress(js.models.piecewise(case["cuts"]), terms, table, kind="ph", resolution=0)
    else:
        sample = js.Sample(table["time"], table["event"])
        model = js.models.spline(case["interior_knots"], case["scale"], data=sample)
        formulas = {"gamma0": terms} | ({"gamma1": "hormon"} if "hormon:log(t)" in case["coef"] else {})
        fit = js.regress(model, formulas, table, resolution=0)
    assert fit.status == "converged" and fit.loglik == pytest.approx(case["loglik"], abs=1e-4)
    errors = [*fit.se.values(), *(fit.baseline_se.values() if "cuts" in case else ())]
    assert sorted(errors) == pytest.approx(sorted(case["se"].values()), rel=5e-3)
    for quantity in {"survival", "hazard"} & set(case):
        for row, expected in zip(case["rows"], case[quantity], strict=True):
            found = fit.estimate(getattr(js.quantities, quantity)(case["times"]), pd.DataFrame([row]))
            np.testing.assert_allclose(found["estimate"], expected["estimate"], rtol=2e-4)
            np.testing.assert_allclose(found["se"], expected["se"], rtol=5e-3)
    if "cuts" not in case:
        assert_contrasts_meet(fit, table, case)


@pytest.mark.parametrize(
    ("scale", "true"),
    [("hazard", stats.weibull_min(2)), ("odds", stats.fisk(2)), ("normal", stats.lognorm(0.5))],
)
def test_a_spline_with_no_bend_is_a_classical_law(scale, true):
    law, t = js.models.spline([0.5, 1, 3], scale)(gamma0=0, gamma1=2, gamma2=0), np.geomspace(1e-3, 20, 9)
    np.testing.assert_allclose([law.logcdf(t), law.logsf(t)], [true.logcdf(t), true.logsf(t)], 1e-10, 1e-300)
    assert law.mean() == pytest.approx(true.mean())


def test_knots_count_weights_as_rows():
    weighted = js.Sample([1, 2, 4, 8, 16, 50], [1, 1, 1, 1, 1, 0], weights=[3, 1, 2, 1, 2, 9])
    knots = np.exp(np.quantile(np.log([1, 1, 1, 2, 4, 4, 8, 16, 16]), [0, 1 / 3, 2 / 3, 1]))
    assert js.models.spline(2, data=weighted).name == js.models.spline(knots).name


def test_profile_limits_of_a_coefficient_that_cannot_move_alone():
    data = js.datasets.load("head_neck")
    fit, x, (first, inner, last) = (
        js.fit(js.models.spline([7, 160, 1417]), data),
        np.log(data.time),
        np.log([7, 160, 1417]),
    )
    share = (last - inner) / (last - first)
    bend, slope = (np.maximum(x - inner, 0) ** k - share * (x - first) ** k for k in (3, 2))

    def fall(gamma2):
        def negative(gamma):
            eta = gamma[0] + gamma[1] * x + gamma2 * bend
            rate = np.maximum(gamma[1] + 3 * gamma2 * slope, 1e-300)
            return np.exp(eta).sum() - (eta + np.log(rate) - x)[data.event].sum()

        return optimize.minimize(negative, [-20, 4], method="Nelder-Mead", tol=1e-9).fun + fit.loglik

    # r* moves each limit a little from where the profile has fallen by 1.92.
    assert [*map(fall, fit.confint(method="rstar")["gamma2"])] == pytest.approx([1.92, 1.92], abs=0.3)
    limits = fit.confint(method="profile")["gamma2"]
    assert [*map(fall, limits)] == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-3)


def test_a_spline_regression_needs_no_excursions(monkeypatch):
    monkeypatch.delattr("jaxsurv.estimation._search.covariates.excursions")
    model = js.models.spline([1, 31.6528, 115.309, 999])
    fit = js.regress(model, "test + karno10", FOLDER / "veteran.csv", kind="ph", resolution=0)
    assert fit.loglik == pytest.approx(-724.49896, abs=1e-4)


def test_many_knots():
    # By Newton's method in NumPy, on an orthogonal basis.
    fit = js.fit(js.models.spline(8, data="head_neck"), "head_neck")
    assert (fit.loglik, fit.se["gamma9"]) == pytest.approx((-286.223824, 1.512831), abs=1e-5)


def test_a_spline_that_is_not_monotone_is_reported():
    times = np.r_[np.linspace(1, 1.3, 12), np.linspace(40, 50, 12)]
    with pytest.warns(js.JaxsurvWarning, match="increases from.*not monotone: use fewer knots"):
        fit = js.fit(js.models.spline([1, 2, 30, 50]), times)
    assert fit.status == "invalid_law"
    assert js.fit(js.models.spline([1, 50]), times).status == "converged"


def test_pieces_by_hand():
    # Deaths over time at risk. The deaths at 10 and at 30 belong to the pieces that end there.
    fit = js.fit(
        js.models.piecewise([10, 20, 30]), js.Sample([4, 10, 30, 35, 40], [1, 1, 1, 1, 0], resolution=0)
    )
    assert fit.status == "boundary"
    assert list(fit.params.values()) == pytest.approx([2 / 44, 0, 1 / 30, 1 / 15])
    law = js.models.piecewise([1, 3])(rate1=0.5, rate2=0, rate3=2)
    assert law.hazard([1, 3, 3.001]) == pytest.approx([0.5, 0, 2])
    assert law.isf(np.exp([-0.25, -2.5])) == pytest.approx([0.5, 4])
    assert law.mean() == pytest.approx(2 - 2 * np.exp(-0.5) + 2.5 * np.exp(-0.5))
    assert law.logcdf(1e-300) == pytest.approx(np.log(5e-301))


def test_studies():
    truth = js.models.piecewise([1])(rate1=0.5, rate2=2)
    assert js.simulate(truth, 400, 50).estimates["mean"].tolist() == pytest.approx([0.5, 2], rel=0.03)
    truth = js.models.spline([0.3, 1, 2])(gamma0=0, gamma1=2, gamma2=0.1)
    assert js.simulate(truth, 400, 50).estimates["mean"].tolist() == pytest.approx([0, 2, 0.1], abs=0.06)


def test_strings_pickles_and_latex():
    for model in (js.models.spline([1, 2.5, 9], "odds"), js.models.piecewise([30, 100])):
        assert js.models.get(model.name) == model == pickle.loads(pickle.dumps(model))
    assert js.models.get("spline([1, 2.5, 9], scale=odds)").latex.startswith("$S(t) = ")
    placed = js.models.spline(1, data="carbon_fibre")
    assert pickle.loads(pickle.dumps(placed)) == placed


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.models.spline(2), "needs a sample"),
        (lambda: js.models.spline(-1, data=[1, 2]), "from 0 to 18"),
        (lambda: js.models.spline([1, 2], data=[1, 2]), "Leave it out"),
        (lambda: js.models.spline([1, 2], "logit"), "scale of a spline"),
        (lambda: js.models.spline([-1.6, 0.5, 1.9]), "positive, finite times"),
        (lambda: js.models.spline(3, data=[1, 1, 1, 2]), "too few distinct"),
        (lambda: js.models.piecewise([3, 2]), "that increase"),
        (lambda: js.models.piecewise(range(1, 99)), "1 to 19 times"),
        (lambda: js.models.get("piecewise"), "Give piecewise its times"),
        (lambda: js.regress("piecewise([2])", "x", {"time": [1, 2, 3, 4], "x": [0, 1, 0, 1]}), 'kind="ph"'),
    ],
)
def test_refusals(make, message):
    with pytest.raises(js.DataError, match=message):
        make()
