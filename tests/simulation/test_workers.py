"""Studies on other processes: a Dask cluster on loopback, and a process pool."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import pandas as pd
import pytest

import jaxsurv as js
from jaxsurv._gpus import share_gpus, visible_gpus
from jaxsurv.cli._cluster import dask_client
from jaxsurv.simulation._running import workers as _workers
from jaxsurv.simulation._running.checkpoint import Checkpoint

EXPONENTIAL = js.models.exponential(rate=2.0)
QUARTER = js.censoring.random(0.25)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
VERSIONS = {"Python": "{}.{}".format(*sys.version_info), "JAX": jax.__version__, "jaxsurv": js.__version__}
CELL = """
import jaxsurv as js

SIGN = -1.0

def exposure(t, rate):
    return rate * t

@js.model(rate=js.positive)
def constant_hazard(t, rate):
    return SIGN * exposure(t, rate)
"""


def notebook_law():
    """A law that no process can import, with a helper and a constant from the same cell."""
    namespace = {"__name__": "__main__"}
    exec(CELL, namespace)
    return namespace["constant_hazard"]


def assert_same(study, expected):
    for table in ("estimates", "tests", "outcomes", "draws"):
        pd.testing.assert_frame_equal(getattr(study, table), getattr(expected, table), rtol=1e-5)


def test_a_notebooks_law_on_a_dask_cluster_that_loses_a_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    save = Checkpoint.save

    def save_and_kill(checkpoint, scenario, first, records):
        save(checkpoint, scenario, first, records)
        if first == 80:
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(Checkpoint, "save", save_and_kill)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, local_directory=tmp_path, **LOOPBACK
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = min(client.run(os.getpid).values())
        options = {"executor": client, "block_size": 40, "checkpoint": tmp_path / "run"}
        found = js.simulate(notebook_law()(rate=2.0), 20, 600, QUARTER, tests=["rnbu"], **options)
        assert victim not in client.run(os.getpid).values()
    assert_same(found, js.simulate(EXPONENTIAL, 20, 600, QUARTER, tests=["rnbu"]))
    assert len(list((tmp_path / "run").glob("*.npy"))) == 15


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="nothing forks here")
def test_a_text_law_on_a_process_pool_that_is_spawned_and_not_forked():
    tests = [js.CustomStatistic(lambda time, event, law: time[-1] * law.params["rate"])]
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.warns(js.JaxsurvWarning, match="forked process"),
    ):
        law = js.formula(survival="exp(-rate*t)")(rate=2.0)
        found = js.simulate(law, 20, 300, QUARTER, tests=tests, executor=pool)
    assert_same(found, js.simulate(EXPONENTIAL, 20, 300, QUARTER, tests=tests))


def test_own_schemes_estimators_and_quantities_travel():
    own = js.CustomEstimator("own", lambda time, event: {"rate": (event.sum() - 0.5) / time.sum()})
    schemes = [js.censoring.adaptive([1] * 5, 1), js.censoring.custom(lambda life, u: (life, u < 0.9))]
    options = {"methods": own, "quantities": js.quantities.of(lambda rate: 1 / rate), "interval": "boot-p"}
    study = js.models.exponential(rate=1), 10, 8, schemes
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        far = js.simulate(*study, **options, bootstrap=39, executor=pool)
    assert far.intervals["length"].tolist() == pytest.approx(
        js.simulate(*study, **options, bootstrap=39).intervals["length"].tolist()
    )


def test_a_study_that_cannot_travel_says_so():
    lock = threading.Lock()
    tests = [js.CustomStatistic(lambda time, event, law: lock.locked())]
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(js.DataError, match="cannot be sent to the workers"),
    ):
        js.simulate(EXPONENTIAL, 20, 10, tests=tests, executor=pool)


@pytest.mark.parametrize("name", ["Python", "JAX", "jaxsurv"])
def test_a_worker_refuses_another_version_before_it_unpacks_anything(name):
    with pytest.raises(js.DataError, match=f"runs on {name} 0.0.1. Install the same"):
        _workers.jaxsurv_block(VERSIONS | {name: "0.0.1"}, b"not a pickle", None, 0, 0, 1)


def test_a_worker_names_a_missing_module():
    with pytest.raises(js.DataError, match=r"my_own_laws.*register_pickle_by_value"):
        _workers.jaxsurv_block(VERSIONS, b"cmy_own_laws\nlaw\n.", None, 0, 0, 1)


def test_a_cluster_with_another_jax_gets_no_work_and_a_restart_is_explained(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=True, local_directory=tmp_path, **LOOPBACK
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        with monkeypatch.context() as patch, distributed.get_task_stream(client) as tasks:
            patch.setattr(jax, "__version__", "9.9")
            with pytest.raises(js.DataError, match=r"worker has JAX .* the study runs on JAX 9\.9"):
                js.simulate(EXPONENTIAL, 20, 100, executor=client)
        assert not tasks.data
        monkeypatch.setattr(Checkpoint, "save", lambda *block: client.restart(wait_for_workers=False))
        with pytest.raises(js.DataError, match="restarted or closed"):
            options = {"executor": client, "block_size": 4000, "checkpoint": tmp_path / "run"}
            js.simulate(EXPONENTIAL, 20, 10**6, methods=[], tests=["rnbu"], **options)


@pytest.mark.parametrize("loss", ["restart in transit", "restart in transit, executor", "client", "cluster"])
def test_a_cluster_that_goes_away_stops_the_study_with_a_message(loss, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            local_directory=tmp_path,
            **LOOPBACK,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False, timeout=2) as client,
    ):
        executor, gather = client.get_executor() if "executor" in loss else client, client._gather

        def restart_first(*arguments, **named):
            client._handle_restart()
            return gather(*arguments, **named)

        if "restart" in loss:
            monkeypatch.setattr(client, "_gather", restart_first)
        else:
            monkeypatch.setattr(
                Checkpoint, "save", lambda *_: (client if loss == "client" else cluster).close()
            )
        options = {"executor": executor, "block_size": 40, "checkpoint": tmp_path / "run"}
        with pytest.raises(js.DataError, match="restarted or closed"):
            js.simulate(EXPONENTIAL, 20, 4000, methods=[], tests=["rnbu"], **options)
    with pytest.raises(js.DataError, match="Open a new one"):
        js.simulate(EXPONENTIAL, 20, 40, executor=executor)


def test_local_workers_get_one_gpu_each_and_claim_no_memory_in_advance(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(os, "environ", {"CUDA_VISIBLE_DEVICES": "3, 5"})
    share_gpus()
    gpus = visible_gpus()
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"
    monkeypatch.undo()
    with dask_client("local", gpus) as client:
        assert sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["3", "5"]


def test_an_error_in_a_block_ends_the_study_and_leaves_the_executor_open():
    calls = []

    def broken(time, event, law):
        calls.append(1)
        raise ZeroDivisionError

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            js.simulate(EXPONENTIAL, 20, 10**6, tests=[js.CustomStatistic(broken)], executor=pool)
        assert pool.submit(abs, -1).result() == 1
    assert len(calls) <= 3
