"""A checkpoint belongs to one study: whatever changes a record makes it another."""

import inspect
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxsurv as js

STORED = Path(__file__).with_name("checkpoints_0_2_0")
"""Release 0.2.0 wrote these folders. They stand for users' own: never write them again."""
WEIBULL = js.models.weibull(shape=1.5, scale=2.0)
QUARTER = js.censoring.random(0.25)
DOSES = np.array([0.0, 1.0] * 10)
RESUMED = "6 of 6 replicates came from the checkpoint"


def truth(dose=DOSES, coef=0.4, model="weibull", formula="dose", **options):
    names = [f"{name}:dose" for name in formula] if isinstance(formula, dict) else ["dose"]
    params = {"shape": 1.5, "scale": 2}
    coefficients = dict.fromkeys(names, coef)
    return js.regression_truth(model, formula, {"dose": dose}, params=params, coef=coefficients, **options)


def assert_same(study, expected, but=()):
    for table in ("estimates", "tests", "outcomes", "draws"):
        frames = (getattr(each, table).drop(columns=list(but), errors="ignore") for each in (study, expected))
        pd.testing.assert_frame_equal(*frames, rtol=1e-3, atol=1e-6)


# For each argument of `simulate`, another value.
ANOTHER_STUDY = {
    "law": js.models.weibull(shape=1.5, scale=3.0),
    "n": 40,
    "censoring": js.censoring.random(0.3),
    "model": "loglogistic",
    "methods": [],
    "tests": [js.HazardChiSquare(cells=3)],
    "seed": 1,
    "calibration": 3,
    "start": "search",
    "interval": "profile",
    "quantities": js.quantities.survival(1),
}
THE_SAME_STUDY = {
    "replicates": 4,
    "levels": [0.2],
    "confidence": 0.8,
    "draws": "disk",
    "device": "cpu",
    "block_size": 2,
    "threads": 1,
    "bootstrap": 99,  # It matters only to bootstrap intervals, as a pair below shows.
    "progress": False,
    "executor": ThreadPoolExecutor,
}
ARGUMENTS = [name for name in inspect.signature(js.simulate).parameters if name not in ("checkpoint", "rows")]


@pytest.fixture(scope="module", params=["plain", "regression"])
def begun(request, tmp_path_factory):
    law, folder = WEIBULL if request.param == "plain" else truth(), tmp_path_factory.mktemp("begun")
    study = {"law": law, "n": 20, "replicates": 6, "censoring": QUARTER, "tests": [js.HazardChiSquare(2)]}
    js.simulate(**study, checkpoint=folder)
    return study, folder


@pytest.mark.parametrize("name", ARGUMENTS)
def test_each_argument_makes_another_study_or_changes_no_record(begun, name, tmp_path):
    assert name in ANOTHER_STUDY | THE_SAME_STUDY, "A new argument needs a value in one of these tables."
    (study, folder), value = begun, (ANOTHER_STUDY | THE_SAME_STUDY)[name]
    is_regression = study["law"] is not WEIBULL
    if name in ANOTHER_STUDY:
        value = truth(coef=0.5) if name == "law" and is_regression else value
        rows = {"dose": 1} if name == "quantities" and is_regression else None
        with pytest.raises(js.DataError, match="belongs to another study"):
            js.simulate(**study | {name: value}, rows=rows, checkpoint=folder)
        return
    with ThreadPoolExecutor(1) as pool:
        changed = study | {name: pool if name == "executor" else value}
        resumed = js.simulate(**changed, checkpoint=folder)
        # A named device would compile every kernel. That it changes no record is tested with the devices.
        fresh = js.simulate(**changed | {"device": None}, checkpoint=tmp_path)
    assert resumed.notes[-1] == "{0} of {0} replicates came from the checkpoint.".format(
        changed["replicates"]
    )
    assert_same(resumed, fresh)


def test_other_rows_make_another_study(tmp_path):
    study = {"replicates": 2, "quantities": js.quantities.survival(1), "checkpoint": tmp_path}
    js.simulate(truth(), rows={"dose": 1}, **study)
    with pytest.raises(js.DataError, match="quantities"):
        js.simulate(truth(), rows={"dose": 2}, **study)


def edited(edit):
    """A Weibull law, but for what `edit` does at other shapes than the truth's."""

    @js.model(shape=js.positive, scale=js.positive)
    def mine(t, shape, scale):
        return -((t / scale) ** shape) * (1 + edit * (shape - 1.5) ** 2)

    return mine


def cured_limits(share):
    return js.censoring.random(js.models.get("cure(exponential)")(rate=0.5, p_fail=share))


SWAPPED = DOSES[[1, 0, *range(2, 20)]]
PAIRS = {
    "draws of an interval": lambda other: {"law": WEIBULL, "interval": "bootstrap", "bootstrap": 39 + other},
    "unit of a column": lambda other: {"law": truth(DOSES * (10 if other else 1), 0.0)},
    "origin of a column": lambda other: {"law": truth(DOSES + other, 0.0)},
    "order of the rows": lambda other: {"law": truth(SWAPPED if other else DOSES, 0.0)},
    "kind": lambda other: {"law": truth(coef=0.0, kind="ph" if other else "aft")},
    "sign of an effect": lambda other: {"law": truth(DOSES - 0.5, -0.4 if other else 0.4), "start": "search"},
    "tiny coefficient": lambda other: {"law": truth((DOSES - 0.5) * 1e10, -4e-11 if other else 4e-11)},
    "parameter with the formula": lambda other: {
        "law": truth(coef=0.0, formula={["shape", "scale"][other]: "dose"})
    },
    "fitted law": lambda other: {
        "law": truth(),
        "start": "search",
        "model": "loglogistic" if other else None,
    },
    "fitted code": lambda other: {"law": truth(model=edited(1e-3 * other), kind="ph")},
    "share never censored": lambda other: {"censoring": cured_limits(0.6 if other else 0.3)},
    "confidence of r*": lambda other: {"interval": "rstar", "confidence": 0.9 if other else 0.95},
    "tiny start": lambda other: {
        "law": js.models.exponential(rate=1e-10),
        "start": {"rate": 3e-10 if other else 2e-10},
    },
}


@pytest.mark.parametrize("change", PAIRS)
def test_studies_that_look_alike_are_told_apart(change, tmp_path):
    def run(other):
        return js.simulate(
            **{"law": WEIBULL, "n": 20} | PAIRS[change](other), replicates=6, checkpoint=tmp_path
        )

    run(False)
    with pytest.raises(js.DataError, match="belongs to another study"):
        run(True)
    assert run(False).notes[-1] == f"{RESUMED}."


def test_a_regression_is_known_by_what_it_computes(tmp_path):
    js.simulate(truth(kind="ph"), replicates=6, checkpoint=tmp_path)
    again = js.simulate(truth(model=edited(0.0), kind="ph"), replicates=6, checkpoint=tmp_path)
    assert again.notes[-1] == f"{RESUMED}."


def test_a_regression_with_no_column_has_a_checkpoint(tmp_path):
    plain = js.regression_truth("exponential", "1", {"dose": DOSES}, params={"rate": 2}, coef={})
    js.simulate(plain, replicates=6, checkpoint=tmp_path)
    assert js.simulate(plain, replicates=6, checkpoint=tmp_path).notes[-1] == f"{RESUMED}."


def resumed_and_continued(name, folder, **study):
    shutil.copytree(STORED / name, folder, dirs_exist_ok=True)
    manifest = (folder / "study.json").read_bytes()
    longer = js.simulate(**study, replicates=8, checkpoint=folder)
    assert longer.notes[-1].startswith("6 of 8 replicates came from the checkpoint")
    assert (folder / "study.json").read_bytes() == manifest
    assert longer.outcomes["duration"].isna().all()
    assert_same(longer, js.simulate(**study, replicates=8), but=["duration"])
    return longer


def test_a_stored_study_that_its_manifest_pins_down_resumes_quietly(tmp_path):
    resumed_and_continued("rstar", tmp_path, law=WEIBULL, n=20, censoring=QUARTER, interval="rstar")


def test_a_stored_regression_resumes_with_a_warning(tmp_path):
    with pytest.warns(js.JaxsurvWarning, match="did not record the regression.*new folder") as caught:
        study = resumed_and_continued("regression", tmp_path, law=truth())
    assert [str(warning.message) in study.notes for warning in caught] == [True]
    with pytest.raises(js.DataError, match="law that is drawn from"):
        js.simulate(truth(coef=0.5), replicates=6, checkpoint=tmp_path)


def test_a_stored_study_with_a_censoring_law_resumes_with_a_warning(tmp_path):
    limits = js.censoring.random(js.models.exponential(rate=0.1))
    with pytest.warns(js.JaxsurvWarning, match="did not record the share that the censoring law never"):
        resumed_and_continued(
            "tests", tmp_path, law=WEIBULL, n=20, censoring=limits, tests=["hazard", "rnbu"]
        )
