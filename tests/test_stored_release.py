"""What release 0.2.0 stored still opens, and the calls that made it still give its numbers."""

import json
import pickle
import shutil
import sys

import pandas as pd
import pytest

import jaxsurv as js
from tests.release_0_2_0 import cases

EXPECTED, PICKLES = cases.expected(), cases.pickles()
# A stored estimate is exact. A search stops at a gradient of 1e-7 alone, and of 1e-4 in a block of a study.
STORED, ALONE, IN_BLOCKS = 1e-8, 1e-6, 1e-4

needs_same_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="bytecode of Python 3.11")
# Studies and bootstraps this small draw cautions.
pytestmark = pytest.mark.filterwarnings("ignore::jaxsurv.JaxsurvWarning")


def stored(*prefixes):
    return [
        pytest.param(name, marks=[needs_same_python] * name.startswith("code/"))
        for name in EXPECTED
        if name.startswith(prefixes)
    ]


def load(name):
    return pickle.loads(PICKLES[name])


def differences(found, expected, tolerance, where=""):
    """A result may gain keys and columns, but it keeps those that it had."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for key, value in expected.items():
            yield from differences(found.get(key, "<missing>"), value, tolerance, f"{where}/{key}")
    elif isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            yield from differences(*pair, tolerance, f"{where}/{index}")
    else:
        close = isinstance(expected, float) and found == pytest.approx(
            expected, rel=tolerance, abs=tolerance / 10
        )
        if not close and found != expected:
            yield f"{where}: {found!r}, and was {expected!r}"


def assert_as_released(result, name, tolerance):
    assert list(differences(cases.readings(result), EXPECTED[name], tolerance)) == []


@pytest.fixture(autouse=True)
def checkpoints(tmp_path, monkeypatch):
    """A copy in the working folder, which is where the studies with draws on disk look for them."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(cases.FOLDER / "checkpoints", tmp_path / "checkpoints")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_stored_result_has_its_readings():
    assert set(PICKLES) - set(EXPECTED) == {"settings"}


@pytest.mark.parametrize("name", stored("plain/", "code/"))
def test_a_stored_result_opens_whole(name):
    result = load(name)
    assert_as_released(result, name, STORED)
    assert "object at 0x" not in repr(result) + str(result)
    if hasattr(result, "_repr_html_"):
        assert "<" in result._repr_html_()
    if hasattr(result, "to_dict") and not isinstance(result, pd.DataFrame):
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))
    if not isinstance(result, js.FitError | js.RegressionTruth | js.Sample):
        assert len(js.export(result, format="csv").splitlines()) > 1


@pytest.mark.parametrize("name", stored("plain/"))
def test_a_stored_result_can_be_stored_again(name):
    assert_as_released(pickle.loads(pickle.dumps(load(name))), name, STORED)


@pytest.mark.parametrize(
    "name",
    stored(
        "plain/fit_typed",
        "plain/regression_after_reading",
        "plain/outcome_censored",
        "plain/outcome_regression",
        "plain/comparison",
        "plain/verification",
        "code/study_pooled",
        "code/study_regression_test",
        "code/exploration",
    ),
)
def test_a_stored_result_gives_a_report(name):
    page = js.write_report(load(name), "report.html").read_text(encoding="utf-8")
    assert "<table" in page


def test_stored_schemes_and_tests_are_as_new_ones():
    settings = load("settings")
    assert settings["tests"] == cases.TESTS
    assert repr(settings) == repr({"schemes": cases.SCHEMES, "tests": cases.TESTS})
    study = cases.STUDIES["schemes"](censoring=list(settings["schemes"].values()))
    assert_as_released(study, "study/schemes", IN_BLOCKS)


def test_a_stored_fit_gives_limits_and_a_test():
    fit, expected = load("plain/fit"), EXPECTED["limits/rstar_tied"]["confint"]
    assert list(differences(cases.readings(fit.confint(method="rstar")), expected, ALONE)) == []
    outcome = js.goodness_of_fit(fit, "hazard", bootstrap=39, seed=3)
    assert_as_released(outcome, "plain/outcome_censored", IN_BLOCKS)


def test_stored_regressions_can_be_tested_and_compared():
    small, full = load("plain/regression_arm"), load("plain/regression_after_reading")
    assert_as_released(js.goodness_of_fit(small, bootstrap=39, seed=3), "plain/outcome_regression", IN_BLOCKS)
    assert_as_released(js.likelihood_ratio_test(small, full), "plain/outcome_regression_ratio", ALONE)
    assert_as_released(js.compare([full, small]), "plain/comparison_of_regressions", IN_BLOCKS)


def test_stored_truths_can_be_drawn_from():
    study = js.simulate(load("plain/truth"), replicates=12, seed=7, model="loglogistic")
    assert_as_released(study, "study/regression_other_law", IN_BLOCKS)
    study = js.simulate(load("plain/regression_by_parameter"), replicates=12, seed=7)
    assert_as_released(study, "study/regression_by_parameter", IN_BLOCKS)


@pytest.mark.parametrize("name", cases.CHECKPOINTS)
def test_a_checkpoint_resumes_and_can_be_extended(name, checkpoints):
    folder = checkpoints / name
    before = contents(folder)
    study = cases.STUDIES[name](checkpoint=folder)
    total = 12 * len(study.outcomes)
    assert f"{total} of {total} replicates came from the checkpoint" in study.notes[-1]
    assert contents(folder) == before
    assert_as_released(study, f"study/{name}", STORED)

    longer = cases.STUDIES[name](checkpoint=folder, replicates=18)
    assert f"{total} of {total * 3 // 2} replicates came from the checkpoint" in longer.notes[-1]
    assert contents(folder).items() > before.items()
    assert longer.draws.query("replicate < 12").reset_index(drop=True).equals(study.draws)
    assert_as_released(longer, f"extended/{name}", IN_BLOCKS)


@pytest.mark.parametrize("name", cases.LIMITS)
def test_limits_are_those_of_the_release(name):
    tolerance = IN_BLOCKS if name.startswith("bootstrap") else ALONE
    assert_as_released(cases.LIMITS[name](), f"limits/{name}", tolerance)


@pytest.mark.parametrize("name", cases.REGRESSIONS)
def test_regressions_are_those_of_the_release(name):
    assert_as_released(cases.regression(name), f"plain/regression_{name}", ALONE)


@pytest.mark.parametrize("name", cases.OUTCOMES)
def test_pvalues_are_those_of_the_release(name):
    assert_as_released(cases.OUTCOMES[name](), f"plain/outcome_{name}", IN_BLOCKS)


@pytest.mark.parametrize("name", [name for name in cases.STUDIES if name != "regression"])
def test_studies_are_those_of_the_release(name):
    assert_as_released(cases.STUDIES[name](), f"study/{name}", IN_BLOCKS)


def test_a_regression_study_is_that_of_the_release_but_for_the_failures_that_it_lost(checkpoints):
    """The third scheme stops at 32 failures of 40, and the release gave 31 in eight replicates of twelve."""
    with pytest.warns(js.JaxsurvWarning, match="took the failure that ends a test for a censored unit"):
        old = cases.STUDIES["regression"](checkpoint=checkpoints / "regression").draws
    new, sound = cases.STUDIES["regression"]().draws, (old.index < 24) | (old["failures"] == 32)
    assert new["failures"][24:].tolist() == [32] * 12
    assert sound.sum() == 28
    assert old.pop("duration").isna().all() and (new.pop("duration") > 0).all()
    pd.testing.assert_frame_equal(new[sound], old[sound], rtol=IN_BLOCKS, atol=IN_BLOCKS / 10)
