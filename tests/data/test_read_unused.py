"""An unused column whose values could change what the rows mean is warned of, under any name."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxsurv as js
from tests.reference import FOLDER

N = 60
RANDOM = np.random.default_rng(5)
LIFE, STUDY = RANDOM.weibull(1.4, N) * 50 + 1, RANDOM.uniform(20, 120, N)
TIME, FAILED = np.minimum(LIFE, STUDY).round(2), LIFE <= STUDY
EARLIER = (TIME * RANDOM.uniform(0.2, 0.9, N)).round(2)
SEX = RANDOM.integers(0, 2, N)
BASE = {"time": TIME, "status": FAILED * 1}


def advised(table, **options):
    """The sample after following the one warning's first advice, which must also silence it."""
    with pytest.warns(js.JaxsurvWarning) as caught:
        js.read(table, **options)
    [message] = (str(warning.message) for warning in caught)
    advice = {name: json.loads(value) for name, value in re.findall(r'(\w+)=("[^"]*") \(', message)}
    kept = {name: value for name, value in options.items() if name != "time" or "lower" not in advice}
    return js.read(table, **kept | advice)


def test_entry_times_under_any_name():
    assert_array_equal(advised(BASE | {"q": EARLIER}).entry, EARLIER)
    assert js.read(BASE | {"q": EARLIER}, ignore="q").entry is None


def test_last_inspections_under_any_name():
    sample = advised(BASE | {"q": np.where(FAILED, EARLIER, TIME)})
    assert_array_equal(sample.time, np.where(FAILED, EARLIER, TIME))
    assert_array_equal(sample.upper, np.where(FAILED, TIME, np.inf))


@pytest.mark.parametrize("others", [{"time": EARLIER}, {"t": RANDOM.uniform(1, 99, N), "a": EARLIER}])
def test_upper_bounds_under_any_name(others):
    sample = advised(others | {"b": np.where(FAILED, TIME, np.nan)})
    assert_array_equal([sample.time, sample.upper], [EARLIER, np.where(FAILED, TIME, np.inf)])


def test_the_events_of_another_endpoint():
    relapsed = SEX == 1
    table = {"futime": TIME, "death": FAILED * 1, "p": np.where(relapsed, EARLIER, TIME), "q": SEX}
    assert_array_equal(advised(table, time="p").event, relapsed)
    assert_array_equal(js.read(table).event, FAILED)


def test_a_twin_that_has_the_marks():
    marked = [f"{time}{'' if failed else '+'}" for time, failed in zip(TIME, FAILED, strict=True)]
    assert_array_equal(advised({"time": TIME, "printed": marked}).event, FAILED)
    assert_array_equal(js.read(BASE | {"printed": marked}).event, FAILED)


def test_a_calendar_is_no_lifetime():
    assert_array_equal(advised({"day": np.arange(N) * 7 + 3, "level": TIME, "status": FAILED}).time, TIME)


def test_counts_under_any_name():
    counts = RANDOM.integers(1, 30, 24)
    sample = advised({"time": np.repeat(np.arange(1, 13), 2), "status": [1, 0] * 12, "k": counts})
    assert (sample.n, sample.events) == (counts.sum(), counts[::2].sum())


@pytest.mark.parametrize("others", [{}, {"id": list("abcdefgh")}])
def test_progressive_censoring(others):
    table = others | {"time": [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35], "removed": [2] * 8}
    sample = advised(table)
    assert (sample.n, sample.events) == (24, 8)
    # SciPy's weibull_min.fit of CensoredData.
    assert js.fit("weibull", sample).params["scale"] == pytest.approx(8.856, abs=1e-3)


def test_withdrawals_under_any_name_are_offered_and_counts_of_failures_not_passed_over():
    table = {"time": [1.5, 2.5, 4.5, 7.5, 8.5], "R": [0, 3, 1, 2, 5]}
    with pytest.warns(js.JaxsurvWarning, match="--withdrawn"):
        js.read(table)
    assert js.read(table, withdrawn="R").n == 16
    for other in ([3, 1, 4, 1, 5], list("FFSFS")):
        with pytest.raises(js.DataError, match="--failed"):
            js.read(table | {"k": other}, withdrawn="R")


@pytest.mark.parametrize("copies", [1, 20])
def test_subjects_that_have_a_row_for_each_endpoint(copies):
    one = pd.concat([pd.DataFrame(BASE)] * copies).assign(who=np.arange(N * copies) + 1001)
    table = pd.concat([one.assign(what="death"), one.assign(what="relapse", time=one.time / 2)])
    with pytest.warns(js.JaxsurvWarning, match=r"'who'.*--cluster.*group=\"what\""):
        js.read(table)
    assert_array_equal(js.read_groups(table, "what")["death"].time, one.time)


def test_a_subject_may_have_several_periods_but_not_two_lives():
    table = pd.DataFrame(BASE).assign(patient=np.arange(N) // 2 + 1)
    with pytest.warns(js.JaxsurvWarning, match="'patient'.*twice.*--cluster"):
        js.read(table)
    assert js.read(table.assign(entry=EARLIER)).n == N
    assert js.read(table.assign(patient=np.arange(N) % 30 + 1)).n == N


def test_the_advice_names_the_likelier_flag():
    with pytest.raises(js.DataError, match='event="pcens"'):
        js.read({"time": TIME, "smoker": SEX, "pcens": FAILED * 1})


def test_three_codes_are_said_to_be_competing_risks():
    table = {"time": range(1, 11), "status": [2, 2, 1, 2, 0, 2, 2, 1, 2, 0]}
    with pytest.raises(js.DataError, match=r"competing risk.*cumulative incidence"):
        js.read(table)
    assert "competing risk" in str(js.read(table, failure=1))
    assert "competing risk" not in str(js.read(table, failure=[1, 2]))


@pytest.mark.parametrize("name", ["channing", "gbsg", "heart", "imotor", "melanoma", "pbc"])
def test_published_tables_stay_quiet(name):
    path = FOLDER / "regression" / f"{name}.csv"
    assert js.read(path).events == pd.read_csv(path).event.sum()


@settings(max_examples=60, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([4, 8, 15, 40, 150]), st.sampled_from([3, 60, 900]))
def test_ordinary_covariates_stay_quiet(seed, n, scale):
    random = np.random.default_rng(seed)
    x, diastolic = random.normal(size=n), random.normal(80, 10, n).round()
    time = np.ceil(random.weibull(1.5, n) * scale * np.exp(x / 2))
    covariates = {
        "id": np.arange(n) + 1,
        "site id": random.integers(1, 8, n),
        "age": random.integers(30, 85, n),
        "arm": np.arange(n) % 2,
        "smoker": random.choice(["y", "n"], n),
        "marker": np.exp(x + 2).round(1),
        "nodes": random.poisson(3, n),
        "diastolic": diastolic,
        "systolic": diastolic + random.normal(45, 10, n).round(),
        "chol": np.where(random.random(n) < 0.2, np.nan, random.normal(200, 40, n).round()),
        "crp": np.where(random.random(n) < 0.2, "<5", random.integers(5, 90, n).astype(str)),
        "years": (time / 12).round(2),
    }
    table = pd.DataFrame({"time": time, "status": (random.random(n) < 0.7) * 1} | covariates)
    table = table[random.permutation(table.columns)]
    assert_allclose(js.read(table.to_csv(index=False), time="time").time, time)
