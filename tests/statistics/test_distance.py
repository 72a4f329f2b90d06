import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxsurv as js
from tests.reference import VALUES, load
from tests.statistics.support import censored_weibull, evaluate

WEIBULL = js.models.weibull(shape=1.5, scale=2)
TESTS = {"ks": js.KolmogorovSmirnov(), "cvm": js.CramerVonMises(), "ad": js.AndersonDarling()}


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("dataset", ["toy_prices", "carbon_fibre"])
def test_complete_data_agree_with_scipy(name, dataset):
    sample, known = load(dataset), {"c": 1.5, "loc": 0, "scale": 2}
    expected = stats.goodness_of_fit(
        stats.weibull_min, sample.time, known_params=known, statistic=name, n_mc_samples=1
    )
    assert evaluate(TESTS[name], WEIBULL, sample)[0] == pytest.approx(expected.statistic, rel=1e-10)


@pytest.mark.parametrize(
    "row", VALUES["estimators"], ids=lambda row: f"{row['dataset']}-{row['model']}-{row['method']}"
)
def test_modified_statistics_match_the_reference(row):
    params = dict(row["params"])
    if row["model"] == "exponentiated(exponential)":
        params["rate"] = params.pop("lam")
    law, sample = js.models.get(row["model"])(**params), load(row["dataset"])
    for kind, letter in ((js.CramerVonMises, "W"), (js.AndersonDarling, "A")):
        statistic, df, pvalue, details = evaluate(kind(modified=True), law, sample)
        assert statistic == pytest.approx(row[f"{letter}_star"], rel=1e-6)
        assert details[f"{letter}2"] == pytest.approx(row[f"{letter}2_plain"], rel=1e-6)
        assert df is None and np.isnan(pvalue)


@given(seed=st.integers(0, 1000), last_failed=st.booleans())
def test_censored_ties_agree_with_integrals_against_scipys_kaplan_meier(seed, last_failed):
    drawn = censored_weibull(seed, n=14)
    time = np.append(np.ceil(drawn.time * 3) / 3, [0.1, 0.2, 0.2, 0.5, drawn.time.max() + 0.5])
    event = np.append(drawn.event, [True] * 4 + [last_failed])
    estimate = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).cdf
    knots = np.append(0, stats.weibull_min.cdf(estimate.quantiles, 1.5, scale=2))
    heights = np.append(0, estimate.probabilities)
    pieces = list(zip(heights, knots, [*knots[1:], 1 if last_failed else knots[-1]], strict=True))

    def integral(weight):
        return len(time) * sum(
            integrate.quad(lambda u, height: (height - u) ** 2 * weight(u), a, b, args=(height,))[0]
            for height, a, b in pieces
        )

    expected = {
        "ks": max(abs(height - end) for height, *ends in pieces for end in ends),
        "cvm": integral(lambda u: 1),
        "ad": integral(lambda u: 1 / (u * (1 - u))),
    }
    found = {name: evaluate(test, WEIBULL, js.Sample(time, event))[0] for name, test in TESTS.items()}
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_far_outlier_leaves_the_statistics_finite():
    # F rounds to 1 at the last time, where log S = -1000.
    law, sample = js.models.exponential(rate=1), js.Sample([0.5, 1, 2, 1000])
    log_sf = -sample.time
    expected = -4 - np.mean([1, 3, 5, 7] * (np.log(-np.expm1(log_sf)) + log_sf[::-1]))
    assert evaluate(js.AndersonDarling(), law, sample)[0] == pytest.approx(expected)
    assert np.isfinite(evaluate(js.AndersonDarling(modified=True), law, sample)[0])


def test_the_modified_forms_refuse_censoring_and_bad_flags():
    with pytest.raises(js.DataError, match=r"W\* is defined for complete data"):
        evaluate(js.CramerVonMises(modified=True), WEIBULL, censored_weibull(0))
    with pytest.raises(js.DataError, match="True or False"):
        js.AndersonDarling(modified="yes")
