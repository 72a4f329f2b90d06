"""`explore`, against laws whose shapes and moments are known."""

import io
import math
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxsurv as js

TIMES = [1.2, 3.4, 2.2, 0.7, 5.1, 1.9, 8.3, 2.8]


def about(model, params):
    return js.explore(model, params, methods=[])


def test_the_shapes_and_moments_of_a_weibull():
    paper = about("weibull", [{"shape": shape, "scale": 2} for shape in (0.7, 1, 3)])
    assert paper["shapes"]["hazard"].tolist() == ["decreasing", "constant", "increasing"]
    assert paper["identification"]["identified"].tolist() == ["yes"] * 3
    law = stats.weibull_min(3, scale=2)
    expected = [*law.stats("mvsk"), *law.ppf([0.1, 0.25, 0.5, 0.75, 0.9])]
    assert paper["properties"].iloc[2, 1:].tolist() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.*has not settled")
@settings(max_examples=5)
@given(turn=st.sampled_from([0.3, 1.0, 2.0]), rate=st.floats(0.2, 1))
def test_a_bathtub_turns_at_its_lowest_point(turn, rate):
    """The hazard is rate ((t - c)^2 + 1)."""
    law = js.formula(cumulative_hazard="rate*(t^3/3 - c*t^2 + (c^2 + 1)*t)")
    row = about(law, {"rate": rate, "c": turn})["shapes"].iloc[0]
    assert (row["hazard"], float(row["turns_at"])) == ("bathtub", turn)


def test_a_part_that_fails_keeps_its_place(tmp_path):
    law = js.formula(cdf="1 - exp(-a*b*t^k)", name="<b>50% & more")
    with pytest.warns(js.JaxsurvWarning, match="not identified"):
        paper = js.explore(law, {"a": 1, "b": 2, "k": 1.5})
    assert paper["identification"].loc[0, ["identified", "confounded"]].tolist() == ["no", "a, b"]
    assert list(paper.failures) == ["study_1", "censored_study_1"]
    with pytest.raises(js.DataError, match="Hold one"):
        paper["study_1"]
    assert any("No sample can tell apart a, b" in caution for caution in paper.cautions)
    page = js.write_report(paper, tmp_path / "paper.html", latex=tmp_path / "paper").read_text()
    assert "6. Estimators at" in page and "Hold one of them" in page and "<b>50" not in page
    main = (tmp_path / "paper" / "main.tex").read_text()
    assert r"50\% \& more" in main and "not identified here" in main and ".fix()" not in main
    assert ".fix()" in (tmp_path / "paper" / "notes.txt").read_text()
    named = re.findall(r"\\input\{(\w+)\}|\{(figure-\d+\.pdf)\}", main)
    expected = {"main.tex", "notes.txt", *(figure or f"{table}.tex" for table, figure in named)}
    assert {path.name for path in (tmp_path / "paper").iterdir()} == expected and len(expected) == 11
    assert (tmp_path / "paper" / "figure-01.pdf").read_bytes().startswith(b"%PDF")


def test_every_part_at_the_estimate(capsys):
    options = {"n": 10, "replicates": 20, "methods": ["mle", "rad"], "bootstrap": 39, "progress": True}
    paper = js.explore("exponential", data=TIMES, rivals=["exponential"], **options)
    assert paper.laws[0].params == {"rate": pytest.approx(8 / 25.6)} and not paper.failures
    assert paper["comparison"]["loglik"].tolist() == pytest.approx([8 * math.log(8 / 25.6) - 8])
    assert paper["comparison"][["ks_pvalue", "w_star_pvalue", "a_star_pvalue"]].notna().all(axis=None)
    assert paper["censored_study_1"].estimates["method"].tolist() == ["mle"]
    assert re.search(r"\| +mle \| +rad \|", js.export(paper, table="study_1"))
    assert capsys.readouterr().err.splitlines()[-1] == "[9/9] Rival laws and tests of fit"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"params": None}, "Give values"),
        ({"params": {"rte": 1}}, "Did you mean 'rate'"),
        ({"rivals": ["weibull"]}, "ranked on data"),
        ({"methods": ["ols"]}, "Unknown method"),
        ({"censoring": 0.3}, "censoring must be"),
        ({"n": [20, 1]}, "Each n"),
        ({"censoring": js.censoring.type2(30)}, "waits for 30 failures"),
        ({"prior": {"rte": js.priors.gamma(1, 1)}}, "rate"),
        ({"quantities": ["mean"]}, "Expected a quantity"),
    ],
)
def test_bad_input_is_refused_at_once(options, cause):
    with pytest.raises(js.DataError, match=cause):
        js.explore("exponential", **{"params": {"rate": 1}} | options)


MONOTONE = {"constant", "increasing", "decreasing"}


@pytest.mark.parametrize(
    ("law", "shapes"),
    [
        ("weibull", MONOTONE),
        ("lognormal", {"upside-down bathtub"}),
        ("loglogistic", {"decreasing", "upside-down bathtub"}),
        ("exponentiated(weibull)", MONOTONE | {"bathtub", "upside-down bathtub"}),
        ("cure(exponential)", {"constant", "decreasing"}),
        ({"pdf": "b^2/(1 + b)*(1 + t)*exp(-b*t)"}, {"increasing"}),
        ({"hazard": "a/sqrt(t) + b*t"}, {"bathtub"}),
        ({"quantile": "s*(q/(1 - q))^(1/k)"}, {"decreasing", "upside-down bathtub"}),
        ({"cdf": r"$1 - (1 - x^a)^b$", "support": "(0, 1)"}, {"increasing", "bathtub"}),
    ],
    ids=lambda each: None if isinstance(each, set) else str(each),
)
def test_the_search_finds_the_shapes_that_theory_gives_and_no_other(law, shapes):
    model = js.formula(**law) if isinstance(law, dict) else js.models.get(law)
    with warnings.catch_warnings(action="ignore", category=js.JaxsurvWarning):
        paper = about(model, dict.fromkeys(model.parameters, 0.8))
    assert set(paper["possible_shapes"]["hazard"]) == shapes and not paper.failures


def test_each_example_of_the_exponentiated_weibull_lies_in_its_own_region():
    """The hazard starts as t^(shape alpha - 1), and ends as t^(shape - 1)."""
    signs = {"constant": (0, 0), "bathtub": (-1, 1), "upside-down bathtub": (1, -1)}
    found = about("exponentiated(weibull)", {"shape": 1, "scale": 1, "alpha": 1})["possible_shapes"]
    for name, params in zip(found["hazard"], found["params"], strict=True):
        ends = np.sign([params["shape"] * params["alpha"] - 1, params["shape"] - 1])
        assert (
            tuple(ends) == signs[name]
            if name in signs
            else ends.sum() * (1 if name == "increasing" else -1) > 0
        )


def described(data):
    with warnings.catch_warnings(action="ignore", category=js.JaxsurvWarning):
        return js.explore("exponential", data=data, rivals=[], methods=[], bootstrap=0)


def test_descriptive_statistics_count_weights_as_rows():
    weights = [1, 2, 1, 3, 1, 1, 2, 1]
    times = np.repeat(TIMES, weights)
    quartiles = np.quantile(times, [0.25, 0.5, 0.75], method="averaged_inverted_cdf")
    moments = times.mean(), times.std(ddof=1), stats.skew(times), stats.kurtosis(times)
    found = described(js.Sample(TIMES, weights=weights))["data"].iloc[0].tolist()
    assert found == pytest.approx([12, 12, 0, 0.7, *quartiles, 8.3, *moments])


def test_incomplete_data_get_no_moments_and_intervals_no_tests():
    censored = described(js.Sample([1, 2, 3, 4], [1, 1, 1, 0]))["data"]
    assert "mean" not in censored and censored["median"][0] == 2.5
    paper = described(js.Sample.intervals([0, 1, 2, 3], [1, 2, 3, np.inf]))
    assert not paper.failures and "median" not in paper["data"] and paper["comparison"]["pvalue"].isna().all()


def test_a_prior_schemes_and_quantities():
    schemes = [js.censoring.type2(6), js.censoring.progressive([1, 0, 2])]
    options = {"n": 10, "replicates": 20, "methods": ["mle", "ls"], "bootstrap": 0, "censoring": schemes}
    prior, wanted = {"rate": js.priors.gamma(2, 3)}, js.quantities.survival(1)
    paper = js.explore("exponential", data=TIMES, rivals=[], prior=prior, quantities=wanted, **options)
    paper = pickle.loads(pickle.dumps(paper))
    shape, rate = 2 + 8, 3 + 25.6
    assert paper["posterior"].to_frame()["mean"].tolist() == pytest.approx(
        [shape / rate, (rate / (rate + 1)) ** shape], rel=1e-3
    )
    assert paper["quantities"]["estimate"].tolist() == pytest.approx([math.exp(-8 / 25.6)])
    progressive = paper["censored_study_1_2"].estimates
    assert set(progressive["n"]) == {6} and set(progressive["method"]) == {"mle", "bayes squared"}
    text = js.export(paper, format="latex", table="censored_study_1")
    assert (
        "under Type-II censoring" in text
        and "on the log scale for rate; on the log(-log) scale for S(1)" in text
    )

    # On the log scale, Wald's limits of a rate from 6 failures are the estimate times exp(±z / √6).
    draws = paper["censored_study_1"].draws.query("method == 'mle'")
    lengths = draws["rate"] * 2 * math.sinh(stats.norm.ppf(0.975) / math.sqrt(6))
    table = pd.read_csv(io.StringIO(js.export(paper, format="csv", table="censored_study_1")))
    rows = table[table["parameter"] == "rate"].set_index("measure")["mle"]
    assert [rows["mean length"], rows["median length"]] == pytest.approx(
        [lengths.mean(), lengths.median()], rel=1e-3
    )


def test_a_law_just_behind_its_rivals_is_told_so():
    """On these data the AICs of the lognormal, gamma and Weibull laws are 114.41, 114.83 and 114.90."""
    paper = js.explore(
        "weibull", data="vinyl_chloride", rivals=["lognormal", "gamma"], methods=[], bootstrap=0
    )
    assert paper.cautions == ["This law ranks only 3 of 3 by AIC, so these data give no reason to prefer it."]
