"""Studies that are interrupted, and folders that are damaged, foreign or old."""

import dataclasses
import errno
import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxsurv as js
from jaxsurv.simulation._running import checkpoint

WEIBULL = js.models.weibull(shape=1.5, scale=2.0)
QUARTER = js.censoring.random(0.25)
STUDY = {"law": WEIBULL, "n": 20, "replicates": 200, "censoring": QUARTER, "tests": ["hazard", "rnbu"]}
VERSION_1 = Path(__file__).with_name("checkpoint_version_1")


class Counting(ThreadPoolExecutor):
    """Records the replicates that are computed, and can stand in for Ctrl-C during a block."""

    def __init__(self, interrupt_at=None):
        super().__init__(1)
        self.computed, self._interrupt_at = [], interrupt_at

    def submit(self, function, *arguments):
        first, size = arguments[-2:]

        def run():
            if first == self._interrupt_at:
                raise KeyboardInterrupt
            self.computed += range(first, first + size)
            return function(*arguments)

        return super().submit(run)


def run(folder, **options):
    """The study, and the replicates that it had to compute."""
    with Counting() as executor:
        study = js.simulate(**STUDY | {"block_size": 50} | options, checkpoint=folder, executor=executor)
    return study, executor.computed


def assert_same(study, expected):
    for table in ("estimates", "tests", "outcomes", "draws"):
        pd.testing.assert_frame_equal(getattr(study, table), getattr(expected, table), rtol=1e-5)


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def assert_refused(folder, message, **options):
    before = contents(folder)
    with pytest.raises(js.DataError, match=f"{message}.*left as it is"):
        run(folder, **options)
    assert contents(folder) == before


@pytest.fixture(scope="module")
def whole():
    return js.simulate(**STUDY)


@pytest.fixture
def folder(tmp_path):
    run(tmp_path / "run")
    return tmp_path / "run"


def test_a_finished_study_computes_nothing_and_a_longer_one_only_the_rest(folder, whole):
    study, computed = run(folder, draws="disk")
    assert not computed
    assert_same(study, whole)
    assert study.notes[-1] == "200 of 200 replicates came from the checkpoint."
    assert run(folder, replicates=130, levels=[0.2], confidence=0.5, block_size=7)[1] == []
    longer, computed = run(folder, replicates=260, block_size=33)
    assert computed == list(range(200, 260))
    assert_same(longer, js.simulate(**STUDY | {"replicates": 260}))


def test_ctrl_c_keeps_the_finished_blocks(tmp_path, whole):
    with Counting(interrupt_at=100) as executor, pytest.raises(KeyboardInterrupt):
        js.simulate(**STUDY, block_size=50, checkpoint=tmp_path, executor=executor)
    study, computed = run(tmp_path, block_size=64)
    assert computed == list(range(100, 200))
    assert_same(study, whole)


def test_a_killed_process_is_resumed(tmp_path):
    code = (
        "import sys, jaxsurv as js\n"
        "js.simulate(js.models.exponential(rate=2), 20, 10**7, block_size=50, checkpoint=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", code, str(tmp_path)]) as child:
        deadline = time.monotonic() + 300
        while len(list(tmp_path.glob("*.npy"))) < 4 and child.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
        assert child.poll() is None
        child.kill()
    stored = 50 * len(list(tmp_path.glob("*.npy")))
    options = {
        "law": js.models.exponential(rate=2),
        "censoring": None,
        "tests": [],
        "replicates": stored + 120,
    }
    study, computed = run(tmp_path, **options)
    assert stored >= 200
    assert computed == list(range(stored, stored + 120))
    assert_same(study, js.simulate(**STUDY | options))


@pytest.mark.parametrize("files", [0, 3])
def test_a_full_disk_stops_the_study_and_loses_no_finished_block(tmp_path, monkeypatch, whole, files):
    room = iter(range(files))

    def fsync(descriptor):
        if next(room, None) is None:
            os.ftruncate(descriptor, 100)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(js.DataError, match=r"No space left.*run the same study again"):
            run(tmp_path)
    assert len(contents(tmp_path)) == files
    study, computed = run(tmp_path)
    assert computed == list(range(100 if files else 0, 200))
    assert_same(study, whole)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content, other: b"",
        lambda content, other: content[:-40],
        lambda content, other: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
        lambda content, other: other,
    ],
    ids=["emptied", "cut short", "one bit", "another block"],
)
def test_a_damaged_block_is_recomputed(folder, whole, damage):
    blocks = sorted(folder.glob("*.npy"))
    blocks[1].write_bytes(damage(blocks[1].read_bytes(), blocks[2].read_bytes()))
    (folder / ".left-by-a-killed-run.partial").write_bytes(b"half")
    study, computed = run(folder)
    assert computed == list(range(50, 100))
    assert_same(study, whole)
    assert "Damaged blocks in the checkpoint were recomputed: 1." in study.notes
    assert run(folder)[1] == []


def test_a_block_copied_from_another_study_is_not_used(folder, whole):
    run(folder.with_name("other"), seed=1)
    min(folder.glob("*.npy")).unlink()
    shutil.copy(min(folder.with_name("other").glob("*.npy")), folder)
    assert_same(run(folder)[0], whole)


def test_draws_that_have_gone_from_the_disk_are_missed(folder):
    study, _ = run(folder, draws="disk")
    assert [len(block) for block in study.iter_draws()] == [50] * 4
    sorted(folder.glob("*.npy"))[2].unlink()
    with pytest.raises(js.DataError, match="Draws are missing"):
        list(study.iter_draws())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 1}, "the seed"),
        ({"n": 21}, "sample sizes"),
        ({"n": [20, 21]}, "number of laws"),
        ({"law": js.models.weibull(shape=1.5, scale=2.00001)}, "law that is drawn from"),
        ({"censoring": js.censoring.type1(share=0.25)}, "the censoring"),
        ({"model": "exponential"}, "names or ranges"),
        ({"model": "loglogistic"}, "code of the fitted model"),
        ({"methods": []}, "the methods"),
        ({"start": "search"}, "the start"),
        ({"tests": ["bn", "rnbu"]}, "the tests"),
        ({"tests": [js.HazardChiSquare(cells=3), "rnbu"]}, "the tests"),
        ({"tests": ["hazard", js.RNBUmgf(s=4)]}, "the tests"),
        ({"calibration": "pooled"}, "the tests"),
    ],
)
def test_the_folder_of_another_study_is_refused_untouched(folder, options, message):
    assert_refused(folder, f"another study.*{message}", **options)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: text.replace('"seed": 0', '"seed": 1'), "damaged"),
        (lambda text: "[1, 2]", "not a jaxsurv checkpoint"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer jaxsurv"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused_untouched(folder, edit, message):
    (folder / "study.json").write_text(edit((folder / "study.json").read_text()))
    assert_refused(folder, message)


@pytest.mark.parametrize("hard_links", [True, False])
def test_of_two_studies_that_begin_at_once_only_one_gets_the_folder(tmp_path, monkeypatch, hard_links):
    describe = checkpoint.describe

    def overtaken(entries):
        """The other study starts just after this one has found the folder empty."""
        monkeypatch.setattr(checkpoint, "describe", describe)
        run(tmp_path)
        return describe(entries)

    def refuse(*paths):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    monkeypatch.setattr(checkpoint, "describe", overtaken)
    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(js.DataError, match="another study: it differs in the seed"):
        run(tmp_path, seed=1)
    assert run(tmp_path)[1] == []


def test_a_users_own_files_are_refused_untouched(tmp_path):
    (tmp_path / "thesis.tex").write_text("chapter 1")
    assert_refused(tmp_path, "holds other files")
    with pytest.raises(js.DataError, match="cannot be opened as a folder"):
        run(tmp_path / "thesis.tex")


def test_a_law_is_known_by_what_it_computes(folder):
    def written(edit):
        @js.model(shape=js.positive, scale=js.positive)
        def mine(t, shape, scale):
            return -jnp.exp(shape * (jnp.log(t) - jnp.log(scale))) * edit(shape)

        return mine

    assert run(folder, law=written(lambda shape: 1.0)(shape=1.5, scale=2.0))[1] == []
    assert_refused(folder, "law that is drawn from", law=written(lambda shape: 1.00001)(shape=1.5, scale=2.0))
    # This edit leaves the truth as it was, and changes only what is fitted.
    hidden = written(lambda shape: 1 + 1e-3 * (shape - 1.5) ** 2)
    assert_refused(folder, "code of the fitted model", law=hidden(shape=1.5, scale=2.0))


def test_a_users_statistic_is_known_by_what_it_computes(tmp_path):
    def tiny(factor):
        return [js.CustomStatistic(lambda time, event, law: factor * time[-1] / law.params["scale"])]

    run(tmp_path, tests=tiny(1e-12))
    assert run(tmp_path, tests=tiny(1e-12))[1] == []
    assert_refused(tmp_path, "the tests", tests=tiny(2e-12))


def test_an_option_that_a_later_release_adds_matters_only_when_it_is_set(folder):
    later = dataclasses.make_dataclass(
        "HazardChiSquare", [("weighted", bool, False)], bases=(js.HazardChiSquare,), frozen=True
    )
    assert run(folder, tests=[later(), "rnbu"])[1] == []
    assert_refused(folder, "the tests", tests=[later(weighted=True), "rnbu"])


def version_1_study():
    """The study in `VERSION_1`. That folder stands for users' own: never write it again."""
    scheme = js.censoring
    longest = js.CustomStatistic(lambda time, event, law: time[-1] / law.params["scale"], "longest")
    return {
        "replicates": 6,
        "seed": 2**63 + 5,
        "tests": [js.HazardChiSquare(cells=3), js.RNBUmgf(s=4.0), longest],
        "censoring": [
            *(None, QUARTER, scheme.random(js.models.exponential(rate=0.1))),
            *(scheme.type1(3.0), scheme.type1(share=0.2), scheme.type2(15), scheme.type2(share=0.2)),
            *(scheme.progressive([4, *[0] * 15]), scheme.hybrid(2.5, 14, stop="last")),
        ],
    }


@pytest.mark.filterwarnings("ignore:.*did not record the share that the censoring law never censors")
def test_a_checkpoint_of_format_version_1_still_opens_and_continues(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    stored, computed = run(tmp_path, **version_1_study())
    assert not computed
    # New blocks can join the old ones only if a replicate is still the same sample.
    for block in tmp_path.glob("*.npy"):
        block.unlink()
    fresh = run(tmp_path, **version_1_study())[0]
    assert "draws the censoring afresh" in fresh.notes[-1]
    columns = ["failures", "status", "shape", "scale_se", "loglik", "longest", "longest_null", "RNBUmgf_null"]
    pd.testing.assert_frame_equal(stored.draws[columns], fresh.draws[columns], rtol=1e-3)
    assert run(tmp_path, **version_1_study() | {"replicates": 8})[1] == [6, 7] * 9
    corrected = js.simulate(**STUDY | version_1_study()).draws
    pd.testing.assert_frame_equal(stored.draws[columns[:-1]], corrected[columns[:-1]], rtol=1e-3)
    assert not np.allclose(stored.draws["RNBUmgf_null"], corrected["RNBUmgf_null"])


def test_blocks_of_another_release_are_noted(folder):
    manifest = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(manifest | {"jaxsurv": "0.0.1"}))
    assert run(folder)[0].notes[-1].endswith("which jaxsurv 0.0.1 began.")


def test_the_files_follow_the_documented_format(folder, whole):
    manifest = json.loads((folder / "study.json").read_text())
    compact = json.dumps(manifest["study"], sort_keys=True, separators=(",", ":"))
    assert (manifest["format"], manifest["version"]) == ("jaxsurv-checkpoint", 1)
    assert manifest["id"] == hashlib.sha256(compact.encode()).hexdigest()
    for path in folder.glob("*.npy"):
        stem, checksum = path.stem.rsplit("-", 1)
        assert (
            hashlib.sha256(f"{manifest['id']}/{stem}/".encode() + path.read_bytes()).hexdigest()[:16]
            == checksum
        )
        records, (_, first, stop) = np.load(io.BytesIO(path.read_bytes())), map(int, stem.split("-"))
        np.testing.assert_allclose(
            records["estimate"][:, 0], whole.draws[["shape", "scale"]][first:stop], 1e-6
        )
    assert len(contents(folder)) == 5
