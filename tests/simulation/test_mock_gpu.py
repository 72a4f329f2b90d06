"""The main jobs where the default device is a GPU, with a CPU backend beside it and with none.

The GPU is a mock, which must be in place before JAX starts, so each case is one process.
"""

import functools
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import jaxsurv as js
from benchmarks import _card_jobs, accelerator
from tests.simulation import jobs_on_a_mock as jobs

BRIEF = {"XLA_FLAGS": "--xla_backend_optimization_level=0"}


@pytest.fixture(scope="module", params=["beside", "alone"])
def backends(request):
    return request.param


@pytest.fixture(scope="module")
def report(backends):
    command = [sys.executable, "-m", jobs.__name__, backends]
    # The limit only turns a deadlock into a failure.
    printed = subprocess.check_output(command, cwd=accelerator.CHECKOUT, env=os.environ | BRIEF, timeout=900)
    return json.loads(printed)


@functools.cache
def without_the_mock(job):
    with warnings.catch_warnings(action="ignore", category=js.JaxsurvWarning):
        return job(None)


@pytest.mark.parametrize("job", jobs.LARGE)
def test_a_job_gives_the_same_on_a_card_and_when_it_is_small(report, job):
    small, large = (report[f"{size} {job.__name__}"] for size in ("small", "large"))
    assert small["compiled_for_the_card"] == [] != large["compiled_for_the_card"]
    for found in small, large:
        np.testing.assert_allclose(found["values"], without_the_mock(job), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("job", ["study", "batch", "bootstrap", "regression"])
def test_a_card_compiles_one_program_though_replicates_are_left_to_the_host(report, job):
    assert len(report[f"large {job}"]["compiled_for_the_card"]) == 1


def test_single_fits_and_verify_stay_off_the_card_if_there_is_a_cpu(report, backends):
    rate = pytest.approx([1 / jobs.TIMES[0].mean()])
    assert report["small fit"] == {"values": rate, "compiled_for_the_card": []}
    for name, expected in ("tuned fit", rate), ("small verify", [True, False]):
        assert report[name]["values"] == expected
        assert bool(report[name]["compiled_for_the_card"]) == (backends == "alone")


def test_the_acceptance_run_passes_on_the_mock(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(*next(iter(BRIEF.items())))
    path = tmp_path / "out" / "card.json"
    options = ["--mock", "--only", "bootstrap", "--replicates", "64", "--limit", "900", "--json", str(path)]
    assert accelerator.main(options) == 0
    report = json.loads(path.read_text())
    job = report["jobs"]["bootstrap"]
    assert (report["passed"], report["card_was_used"]) == (True, False)
    assert job["agreement"] == {"agrees": True, "compared": 64, "differing": [], "alike_overall": True}
    assert (
        min(job[side]["replicates_a_second"] * job[side]["peak_host_bytes"] for side in accelerator.SIDES) > 0
    )
    assert "No card was used" in capsys.readouterr().out


def test_a_job_that_lacks_a_package_or_hangs_fails_alone(tmp_path, monkeypatch, capsys):
    stand_in = "import sys, time\nif 'study' in sys.argv[1]:\n    time.sleep(600)\nimport no_such_package"
    Path(tmp_path, "lazy_loader.py").write_text(stand_in)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "stopped after 1 s" in accelerator.in_a_process(1, {}, job="study")["error"]
    path = tmp_path / "card.json"
    assert accelerator.main(["--only", "hard", "bootstrap", "--json", str(path)]) == 1
    assert [job["passed"] for job in json.loads(path.read_text())["jobs"].values()] == [False, False]
    assert capsys.readouterr().out.count("one core  failed: it needs the package no_such_package") == 2


@pytest.mark.filterwarnings("ignore::jaxsurv.JaxsurvWarning")
@pytest.mark.parametrize("name", ["study", "hard", "regression"])
def test_the_acceptance_run_sees_a_card_that_is_wrong(name):
    results = _card_jobs.results_of(_card_jobs.JOBS[name].prepare()(6, None))
    cpu = {"results": results, "replicates": 6}

    def agrees(**changes):
        return accelerator.agreement(cpu | {"results": results | changes}, cpu, 0.01)["agrees"]

    assert agrees()
    assert not agrees(numbers=(1.01 * np.array(results["numbers"])).tolist())
    assert not agrees(statuses=["invalid_data", *results["statuses"][1:]])
    assert not agrees(overall=results["overall"] | {"mean": results["overall"]["mean"] + 100})
    assert not agrees(numbers=[], statuses=[])
