"""What release 0.3.0 stored still opens. Its records had no duration, and one kind of interval."""

import json
import pickle
import shutil
import tarfile

import numpy as np
import pytest

import jaxsurv as js
from tests.release_0_2_0 import cases
from tests.test_stored_release import IN_BLOCKS, STORED, differences, needs_same_python

FOLDER = cases.FOLDER.with_name("release_0_3_0")
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore::jaxsurv.JaxsurvWarning")


def load(name):
    with tarfile.open(FOLDER / "pickles.tar.xz") as archive:
        return pickle.load(archive.extractfile(name))


@pytest.fixture(autouse=True)
def checkpoints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(FOLDER / "checkpoints", tmp_path / "checkpoints")


@needs_same_python
@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_result_opens_whole(name):
    result = load(name)
    assert list(differences(cases.readings(result), EXPECTED[name], STORED)) == []
    assert json.dumps(result.to_dict(), allow_nan=False) and repr(result) and "|" in js.export(result)
    if isinstance(result, js.Study):
        covered = result.estimates["coverage"].dropna().tolist()
        assert result.intervals["coverage"].tolist() == covered


def test_stored_schemes_are_as_new_ones():
    assert repr(load("schemes")) == repr(cases.SCHEMES)


@pytest.mark.parametrize("name", cases.CHECKPOINTS)
def test_a_checkpoint_keeps_its_blocks_and_has_no_duration(name, checkpoints):
    before = {path.name for path in (checkpoints / name).iterdir()}
    study = cases.STUDIES[name](checkpoint=checkpoints / name)
    assert list(differences(cases.readings(study), EXPECTED[f"on_disk_{name}"], STORED)) == []
    assert study.outcomes["duration"].isna().all() and any("duration is NaN" in note for note in study.notes)

    longer = cases.STUDIES[name](checkpoint=checkpoints / name, replicates=18)
    assert {path.name for path in (checkpoints / name).iterdir()} > before
    assert (longer.draws["duration"].isna() == (longer.draws["replicate"] < 12)).all()
    afresh = cases.STUDIES[name](replicates=18)
    assert np.allclose(longer.estimates["mse"], afresh.estimates["mse"], rtol=IN_BLOCKS)
