import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jaxsurv as js
from tests.reference import LAWS, VALUES, load


def reference(kind, model):
    return next(row for row in VALUES[kind] if (row["dataset"], row["model"]) == ("toy_prices", model))


def test_the_table_matches_the_reference_best_first():
    table = js.compare(["weibull", js.models.bxw], "toy_prices", bootstrap=0)
    assert table["model"].tolist() == ["bxw", "weibull"]
    for row in table.itertuples():
        loglik, distances = reference("fits", row.model)["loglik"], reference("estimators", row.model)
        penalties = np.array([4, 4 + 12 / 28, 2 * np.log(31), 4 * np.log(np.log(31))])
        assert [row.aic, row.aicc, row.bic, row.hqic] == pytest.approx(penalties - 2 * loglik)
        assert [row.w_star, row.a_star] == pytest.approx([distances["W_star"], distances["A_star"]], rel=1e-4)
    assert table["delta"].tolist() == pytest.approx([0, 2 * (74.788705 - 73.565686)], abs=1e-5)
    assert table["pvalue"][0] == pytest.approx(reference("hazard_chi_square", "bxw")["p_value"], abs=1e-3)


def test_a_fit_is_reused_and_the_criterion_decides():
    fit = js.fit("weibull", load("toy_prices"))
    # Weibull gains 0.9998 in log-likelihood: just short of what AIC asks for a second parameter.
    table = js.compare([fit, "exponential"], by="bic", test=None)
    assert table["model"].tolist() == ["exponential", "weibull"]
    assert table["delta"][1] == pytest.approx(np.log(31) - 2 * (75.788536 - 74.788705), abs=1e-5)
    assert table["pvalue"].isna().all()


def test_a_model_that_fails_keeps_its_row_and_a_refused_test_its_reason():
    table = js.compare(["weibull", "exponential"], js.Sample([1, 2, 3, 3], [0, 0, 1, 1]))
    assert table["model"].tolist() == ["exponential", "weibull"]
    assert table["status"].tolist() == ["converged", "no_finite_maximum"]
    assert table["loglik"][0] == pytest.approx(2 * np.log(2 / 9) - 2)
    assert np.isnan([table["loglik"][1], table["w_star"][0], table["pvalue"][0]]).all()
    assert "needs at least 5 failures" in table["note"][0] and "no finite maximum" in table["note"][1]


@pytest.mark.parametrize(
    ("models", "options", "cause"),
    [
        (["weibul"], {}, "Did you mean 'weibull'"),
        ([], {}, "empty list"),
        (["weibull"], {"by": "AIK"}, "Unknown criterion"),
        (["weibull"], {"test": "rnbu"}, "cannot tell models apart"),
        (["weibull"], {"sample": None}, "needs a sample"),
        (["weibull"], {"sample": js.Sample([1, 2], [0, 0])}, "no failures"),
    ],
)
def test_bad_input_is_refused(models, options, cause):
    with pytest.raises(js.DataError, match=cause):
        js.compare(models, **{"sample": "toy_prices"} | options)


def test_fits_to_other_data_are_refused_but_the_order_of_rows_is_free():
    fit = js.fit("weibull", load("toy_prices"))
    assert len(js.compare([fit], fit.sample.time[::-1], test=None)) == 1
    with pytest.raises(js.DataError, match="another sample"):
        js.compare([fit], "pike_rats")


def test_a_supremum_is_shown_and_a_support_that_the_data_pass_keeps_its_row():
    unit = js.formula(cdf="x^a", support="(0, 1)", name="unit")
    table = js.compare(["exponentiated(weibull)", unit, "weibull"], LAWS["data"]["aarset"]["time"], test=None)
    assert table["status"].tolist() == ["converged", "no_finite_maximum", "invalid_data"]
    assert table["loglik"][1] == pytest.approx(-219.88509508, abs=1e-5)
    assert np.isnan(table["aic"][1]) and "-219.8851" in table["note"][1]


def test_two_threads_leave_the_warning_filters_alone():
    entered, left, filters = threading.Event(), threading.Event(), list(warnings.filters)
    both = threading.Barrier(2, timeout=60)

    def law(last):
        def start(time, event):
            entered.set()
            both.wait()
            assert not last or left.wait(60)
            return {"rate": 1.0}

        return js.model(rate=js.positive, start=start)(lambda t, rate: -rate * t)

    # The first thread in is the first out, the order in which saved filters are restored wrongly.
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(js.compare, [law(False)], [1.0, 2.0, 4.0], test=None)
        assert entered.wait(60)
        second = pool.submit(js.compare, [law(True)], [1.0, 2.0, 4.0], test=None)
        first.result()
        left.set()
        second.result()
    assert [
        entry for entry in warnings.filters if entry not in filters and entry[2] is js.JaxsurvWarning
    ] == []


@pytest.mark.parametrize("data", ["vinyl_chloride", "head_neck"])
def test_tests_that_share_a_bootstrap_get_the_p_values_that_they_have_alone(data):
    fit, names = js.fit("exponential", data), ["ks", "hazard", "ad"]
    row = js.compare([fit], test=names, bootstrap=99, seed=3).iloc[0]
    alone = [js.goodness_of_fit(fit, name, bootstrap=99, seed=3).pvalue for name in names]
    assert [row[f"{name}_pvalue"] for name in names] == alone
