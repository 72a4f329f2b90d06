"""Stress that changes in time, against ReliaSoft's published example and formulas by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxsurv as js
from tests.families.support import FOLDER

ROWS = pd.read_csv(FOLDER / "step_stress.csv")
STEPS = js.generators.step_stress("weibull", changes=[2.0, 5.0])
positive = st.floats(0.2, 5)


def exposed(rows, **options):
    return js.regress("weibull", "log(volts)", rows, entry="entry", subject="id", **options)


@pytest.mark.parametrize("rows", [ROWS, ROWS.sample(frac=1, random_state=0)], ids=["in order", "shuffled"])
def test_the_published_example_is_met(rows):
    reg = exposed(rows)
    found = reg.quantile({"volts": 2}, 0.1, level=0.9, side="lower").iloc[0]
    assert found["estimate"] == pytest.approx(507.94, abs=0.005)
    assert found["lower"] == pytest.approx(300.5, abs=0.05)
    assert reg.coef["log(volts)"] == pytest.approx(-4.0, abs=0.005)
    assert pickle.loads(pickle.dumps(reg)).coef == reg.coef


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("entry", 240, "overlap between 240 and 250"), ("entry", 260, "a gap from 250 to 260")],
)
def test_rows_that_do_not_join_are_refused_with_the_name_of_the_unit(column, value, message):
    rows = ROWS.assign(id=ROWS["id"].map("unit {}".format))
    rows.loc[1, column] = value
    with pytest.raises(js.DataError, match=f"unit 1.*{message}"):
        exposed(rows)


def test_a_unit_cannot_go_on_after_its_failure():
    with pytest.raises(js.DataError, match="after it has failed"):
        exposed(ROWS.assign(event=1))


@given(positive, positive, positive, st.floats(0.01, 9))
def test_a_step_stress_law_is_its_base_at_the_age_reached(shape, second, third, time):
    law, base = (
        STEPS(shape=shape, scale=20, factor2=second, factor3=third),
        stats.weibull_min(shape, scale=20),
    )
    age = min(time, 2) + second * np.clip(time - 2, 0, 3) + third * max(time - 5, 0)
    pace = 1 if time <= 2 else second if time <= 5 else third
    assert law.logsf(time) == pytest.approx(base.logsf(age), rel=1e-9)
    assert law.logpdf(time) == pytest.approx(base.logpdf(age) + np.log(pace), rel=1e-9, abs=1e-9)
    if base.logsf(age) > -15:
        assert law.ppf(base.cdf(age)) == pytest.approx(time, rel=1e-6)


def test_an_exponential_step_test_gives_failures_over_time_in_each_step():
    model = js.generators.step_stress("exponential", 2.0)
    fit = js.fit(model, js.Sample([1, 2, 2.5, 3, 4], [1, 1, 1, 1, 0]))
    assert fit.params == pytest.approx({"rate": 2 / 9, "factor2": (2 / 3.5) / (2 / 9)}, rel=1e-6)
    assert pickle.loads(pickle.dumps(fit)).model.name == model.name
    with pytest.raises(js.DataError, match="keeps to the times of its steps"):
        js.regress(model, "x", {"time": [1, 2, 3, 4], "x": [0, 1, 0, 1]})


def test_a_study_of_a_step_test_covers_with_bayes_under_a_progressive_scheme():
    law = js.generators.step_stress("exponential", 0.5)(rate=1, factor2=2)
    prior = dict.fromkeys(law.params, js.priors.lognormal(0, 2))
    study = js.simulate(law, None, 600, js.censoring.progressive([1] * 40), methods=["mle", js.Bayes(prior)])
    assert study.estimates["coverage"].between(0.92, 0.98).all()
    assert len(study.estimates) == 4


@pytest.mark.parametrize("changes", [[], [3, 2], [0], [np.inf], "soon"])
def test_changes_must_be_increasing_times(changes):
    with pytest.raises(js.DataError, match="changes"):
        js.generators.step_stress("weibull", changes)


def test_nothing_may_move_a_jump_of_the_hazard():
    with pytest.raises(js.DataError, match="would move the jumps"):
        js.generators.step_stress(js.models.piecewise([1.0]), 2.0)
    with pytest.raises(js.DataError, match="would move the cuts"):
        js.generators.scaled(STEPS)


def test_common_steps_as_a_law_or_as_rows_give_one_likelihood():
    times = stats.weibull_min(2, scale=4).rvs(40, random_state=0)
    steps = (0, 2, 1.0), (2, 5, 2.0), (5, np.inf, 3.0)
    rows = [
        {"id": unit, "entry": begin, "time": min(time, end), "event": time <= end, "step": step}
        for unit, time in enumerate(times)
        for begin, end, step in steps
        if time > begin
    ]
    reg = js.regress("weibull", "C(step)", pd.DataFrame(rows), entry="entry", subject="id")
    fit = js.fit(STEPS, times)
    assert reg.loglik == pytest.approx(fit.loglik, abs=1e-7)
    np.testing.assert_allclose(
        np.exp(-np.array([*reg.coef.values()][1:])), [*fit.params.values()][2:], rtol=1e-4
    )


def test_the_mean_and_the_advice_know_the_steps():
    model = js.generators.step_stress("exponential", 5.0)
    fit = js.fit(model, [1, 3, 4.5, 5.01, 5.02, 5.04, 5.09])
    first, second = 3 / 28.5, 4 / 0.16
    expected = -np.expm1(-5 * first) / first + np.exp(-5 * first) / second
    assert fit.estimate(js.quantities.mean())["estimate"][0] == pytest.approx(expected, rel=1e-6)
    with pytest.raises(js.FitError, match="One of its steps has no failures"):
        js.fit(model, [6, 7, 9])


@pytest.mark.filterwarnings("ignore::jaxsurv.JaxsurvWarning")
def test_a_formula_without_the_stress_is_nested_and_a_subject_is_a_cluster():
    rows, options = ROWS.assign(lot=ROWS["id"] % 2), {"entry": "entry", "subject": "id"}
    small, full = (js.regress("exponential", text, rows, **options) for text in ("lot", "lot + volts"))
    assert js.likelihood_ratio_test(small, full).statistic == pytest.approx(2 * (full.loglik - small.loglik))
    robust = js.regress("exponential", "volts", rows, kind="ph", robust=True, **options)
    clustered = js.regress("exponential", "volts", rows, kind="ph", cluster="id", entry="entry")
    assert robust.se == pytest.approx(clustered.se)
