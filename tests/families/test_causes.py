"""Competing causes, against R's survreg and survfit, and exact theory."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxsurv as js
from jaxsurv import quantities as q
from tests.families.support import FOLDER, assert_meets, references

MGUS = FOLDER / "mgus2.csv"
RATES = js.models.competing({1: "exponential", 2: "exponential"})
SMALL = js.Sample([1.0, 2.5, 3.0, 4.5, 5.0, 7.0], cause=[1, 0, 2, 1, 1, 0])


@pytest.mark.filterwarnings("ignore:The failure times are tied")
@pytest.mark.parametrize("case", references("mgus2", "cause_specific_aft"), ids=lambda case: case["law"])
def test_a_regression_for_each_cause_meets_the_reference(case):
    model = js.models.competing(dict.fromkeys((1, 2), case["law"]))
    reg = js.regress(model, "male + age10", MGUS, cause="cause")
    assert reg.loglik == pytest.approx(case["loglik"], abs=1e-4)
    for code, cause in enumerate(case["causes"], 1):
        for name in case["covariates"]:
            assert reg.coef[f"{code}:{name}"] == pytest.approx(cause["coef"][name], abs=2e-4)
            assert reg.se[f"{code}:{name}"] == pytest.approx(cause["se"][name], rel=5e-3)
    for row, expected in zip(case["rows"], case["predictions"], strict=True):
        assert_meets(reg.survival(row, case["times"]), expected["event_free"])
        for code, curve in enumerate(expected["cumulative_incidence"], 1):
            assert_meets(reg.estimate(q.incidence(code, case["times"]), row), curve)
    assert pickle.loads(pickle.dumps(reg)).coef == reg.coef


def test_aalen_johansen_meets_the_reference():
    (case,) = references("mgus2", "aalen_johansen")
    table = js.aalen_johansen(js.read(MGUS, cause="cause")).to_frame(case["times"])
    for (_, found), expected in zip(table.groupby("cause"), case["cumulative_incidence"], strict=True):
        np.testing.assert_allclose(found[["estimate", "se"]].T, [*expected.values()], rtol=1e-8)


def test_constant_hazards_are_failures_over_time():
    fit = js.fit(RATES, SMALL)
    assert fit.params == pytest.approx({"rate_1": 3 / 23, "rate_2": 1 / 23}, rel=1e-6)
    found = fit.estimate(q.incidence(1, [0, 2, np.inf]))
    np.testing.assert_allclose(found["estimate"], [0, -0.75 * np.expm1(-8 / 23), 0.75], rtol=1e-6)
    assert found["se"].iloc[-1] == pytest.approx(np.sqrt(0.75 * 0.25 / 4), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e6])
def test_each_cause_is_fitted_as_if_the_others_censored_in_any_unit(unit):
    lives = np.random.default_rng(1).weibull([3, 0.7], (60, 2)) * [unit, 2 * unit]
    time, cause = lives.min(axis=1), np.where(lives.argmin(axis=1), "shock", "wear")
    fit = js.fit(js.models.competing({"wear": "weibull", "shock": "weibull"}), js.Sample(time, cause=cause))
    for code in ("wear", "shock"):
        censored = stats.CensoredData.right_censored(time / unit, cause != code)
        shape, _, scale = stats.weibull_min.fit(censored, floc=0)
        found = fit.params[f"shape_{code}"], fit.params[f"scale_{code}"] / unit
        np.testing.assert_allclose(found, [shape, scale], rtol=1e-3)


def test_a_file_of_named_causes_reads_as_the_codes_do(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text(
        "Bench 4\n\nHours;Mode\n1,0;Wear\n2,5;censored\n3,0;shock\n4,5;wear\n5,0;WEAR\n7,0;Censored\n"
    )
    model = js.models.competing({"wear": "exponential", "shock": "exponential"})
    found = js.fit(model, js.read(path, cause="mode")).params
    assert found == pytest.approx({"rate_wear": 3 / 23, "rate_shock": 1 / 23}, rel=1e-6)
    frame = pd.DataFrame({"time": SMALL.time, "why": [1, np.nan, 2, 1, 1, np.nan]})
    assert js.read(frame, cause="why").cause.tolist() == ["1", "", "2", "1", "1", ""]


def test_a_study_counts_the_samples_in_which_a_cause_never_fails():
    """Of 8 failures each is by the second cause with the chance 0.2. The posterior needs none."""
    prior = dict.fromkeys(RATES.parameters, js.priors.gamma(2, 1))
    plan, methods = js.censoring.progressive([1] * 8), ["mle", js.Bayes(prior)]
    study = js.simulate(RATES(rate_1=2, rate_2=0.5), None, 2000, plan, methods=methods)
    lost = study.outcomes["invalid_data"].to_numpy() / 2000
    assert lost == pytest.approx([0.8**8, 0], abs=0.025)
    assert any("a cause has no failures" in note for note in study.notes)
    # The count of failures is independent of the total time on test, which is gamma.
    expected = (2 + 8 * 0.2) * stats.gamma(8, scale=1 / 2.5).expect(lambda total: 1 / (1 + total))
    last = study.estimates.iloc[-1]
    assert abs(last["bias"] + 0.5 - expected) < 3.5 * last["bias_mcse"]


def test_a_study_draws_each_cause_by_its_share_of_the_hazard():
    model = js.models.competing({1: "weibull", 2: "lognormal"})
    one, two = stats.weibull_min(3, scale=2), stats.lognorm(1, scale=np.e)
    true = integrate.quad(lambda t: one.pdf(t) * two.sf(t), 0, 2)[0]
    law = model(shape_1=3, scale_1=2, mu_2=1, sigma_2=1)
    table = js.simulate(law, 400, 100, js.censoring.random(0.2), quantities=q.incidence(1, 2)).estimates
    assert table["true"].iloc[-1] == pytest.approx(true, rel=1e-7)
    assert np.all(np.abs(table["bias"]) < 4 * table["bias_mcse"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.models.competing({0: "weibull", 1: "weibull"}), "marks a censored unit"),
        (lambda: js.fit(RATES, [1.0, 2.0, 3.0]), "cause="),
        (lambda: js.fit(RATES, js.Sample([1, 2, 3], cause=[1, 2, 3])), "3"),
        (lambda: js.fit(RATES, js.Sample([1, 2, 3], cause=[1, 1, 0])), "No unit failed by the cause 2"),
        (lambda: js.fit(RATES, SMALL, method="spacings"), "competing causes"),
        (lambda: js.fit(RATES, SMALL).estimate(q.incidence(3, 1)), "cause"),
        (lambda: js.fit("exponential", SMALL.time).estimate(q.incidence(1, 1)), "competing"),
        (lambda: js.goodness_of_fit(js.fit(RATES, SMALL), "ks"), "competing causes"),
        (lambda: js.generators.cure(RATES), "would lose its causes"),
        (lambda: js.models.mixture(RATES, "weibull"), "would lose its causes"),
        (lambda: RATES.latex, "no one formula"),
        (lambda: js.Sample([1, 2], cause=[1]), "one code for each"),
        (lambda: js.Sample([1, 2], cause=[1, None]), "A cause is missing"),
    ],
)
def test_what_causes_do_not_allow_is_refused(call, message):
    with pytest.raises((js.DataError, js.FitError), match=message):
        call()


def test_a_cured_share_and_a_step_keep_an_incidence_exact():
    cure = js.generators.cure("exponential")
    cured = js.models.competing({1: cure, 2: cure})(rate_1=1, rate_2=1, p_fail_1=0.4, p_fail_2=0.4)
    failed = -0.4 * np.expm1(-np.array([3, 10, np.inf]))
    stepped = js.models.competing({1: js.generators.step_stress("exponential", 1), 2: "exponential"})
    by_hand = -np.expm1(-0.6) / 6 - np.exp(-0.6) * 0.8 * np.expm1(-5)
    for law, times, expected in (
        (cured, [3, 10, np.inf], failed - failed**2 / 2),
        (stepped(rate_1=0.1, factor2_1=20, rate_2=0.5), [3], [by_hand]),
    ):
        study = js.simulate(law, 400, 20, js.censoring.type1(10), quantities=q.incidence(1, times))
        np.testing.assert_allclose(study.estimates["true"][-len(times) :], expected, rtol=1e-5)


def test_a_rare_cause_gets_the_limits_for_few_failures():
    fit = js.fit(RATES, js.Sample(np.arange(1, 151) / 7, cause=[1] * 142 + [2] * 8))
    assert "These are 95% r* limits" in str(fit) and "only 8 failures by one cause" in str(fit)


def test_a_progressive_record_takes_its_causes():
    fit = js.fit(RATES, js.Sample.progressive([1, 2, 4], [1, 0, 2], cause=[1, 2, 1]))
    assert fit.params == pytest.approx({"rate_1": 2 / 16, "rate_2": 1 / 16}, rel=1e-6)


@pytest.mark.parametrize(
    "word", ["Still running", "Right censored", "No failure", "cens.", "Lost to follow-up", "#N/A"]
)
def test_the_usual_words_for_a_censored_unit_are_no_cause(word):
    sample = js.read({"time": [1, 2, 3], "mode": ["A", word, "B"]}, cause="mode")
    assert sample.cause.tolist() == ["A", "", "B"]
    assert not any("Not used" in note or "'failed'" in note for note in sample.notes)


def test_a_doubt_about_which_rows_failed_is_asked_and_the_answer_works():
    table = {"time": [1, 2, 3, 4], "status": [1, 1, 0, 0], "mode": ["A", "B", None, "A"]}
    with pytest.raises(js.DataError, match="disagree on whether the unit failed"):
        js.read(table, cause="mode")
    assert js.read(table, cause="mode", event="status").cause.tolist() == ["A", "B", "", ""]
    assert js.read(table, cause="mode", event="mode").cause.tolist() == ["A", "B", "", "A"]
    letters = {"time": [1, 2, 3], "mode": ["A", "S", "B"]}
    with pytest.raises(js.DataError, match="may be a cause or mark a censored unit"):
        js.read(letters, cause="mode")
    assert js.read(letters, cause="mode", failure="A,B").cause.tolist() == ["A", "", "B"]
