"""What a machine without an accelerator can show about running on one."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxsurv as js
from jaxsurv.numerics import _devices, _tuning
from jaxsurv.simulation import _scenario
from tests.simulation.jobs_on_a_mock import with_doubts

QUARTER = js.censoring.random(0.25)
ON_THREE_DEVICES = """
import json, jax, jaxsurv as js

where = js.CustomStatistic(lambda time, event, law: jax.device_put(0.0).device.id, "device")
results = []
for device, methods in ((None, []), (jax.devices()[1:], []), (jax.devices()[2], ["mle"])):
    study = js.simulate(
        js.models.exponential(rate=2.0), 20, 120, js.censoring.random(0.25),
        methods=methods, tests=[where, *["ad"] * len(methods)], block_size=20, device=device,
    )
    results.append(study.draws.filter(["device", "rate", "AndersonDarling", "failures"]).to_dict("list"))
print(json.dumps(results))
"""


def test_blocks_take_turns_on_several_devices():
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "3"}
    child = subprocess.run(
        [sys.executable, "-c", ON_THREE_DEVICES], env=environment, stdout=subprocess.PIPE, check=True
    )
    expected = js.simulate(js.models.exponential(rate=2.0), 20, 120, QUARTER, tests=["ad"]).draws
    for draws, turns in zip(json.loads(child.stdout), ([0, 1, 2] * 2, [1, 2] * 3, [2] * 6), strict=True):
        assert draws.pop("device")[::20] == turns
        pd.testing.assert_frame_equal(pd.DataFrame(draws), expected[list(draws)], rtol=1e-6)


def every_scheme_and_test():
    law, scheme = js.models.exponential(rate=2.0), js.censoring
    typed = js.formula(survival="exp(-rate*t)")(rate=2.0)
    schemes = [scheme.random(law), scheme.type1(0.6), scheme.type2(15), scheme.hybrid(0.5, 12, stop="last")]
    censored = ["hazard", "bn", "ks", "cvm", "ad", "rnbu", js.RNBUmgf(as_published=True)]
    complete = ["nrr", js.AndersonDarling(modified=True)]
    return [
        js.simulate(law, 20, 100, [*schemes, scheme.progressive([1] * 10)], methods=[], tests=["rnbu"]),
        js.simulate(law, 20, 60, QUARTER, tests=censored, calibration=4),
        js.simulate(
            typed,
            20,
            100,
            methods=["mle", "spacings"],
            tests=complete,
            calibration="pooled",
            interval="rstar",
        ),
    ]


@pytest.fixture(scope="module")
def on_the_quick_route():
    return every_scheme_and_test()


@pytest.mark.usefixtures("brief_kernels")
@pytest.mark.parametrize("tuning", ["cpu", "accelerator", "plain"])
def test_every_form_of_the_kernels_gives_the_same_study(monkeypatch, on_the_quick_route, tuning):
    monkeypatch.setenv("JAXSURV_TUNING", tuning)
    for found, expected in zip(every_scheme_and_test(), on_the_quick_route, strict=True):
        for table, tolerance in {"estimates": 1e-5, "tests": 1e-5, "outcomes": 0, "draws": 1e-4}.items():
            one, other = getattr(found, table), getattr(expected, table)
            # A standard error is taken before the last Newton step, and so has only four digits.
            rough = list(other.filter(regex="_se$|^length"))
            pd.testing.assert_frame_equal(one[rough], other[rough], rtol=1e-3)
            pd.testing.assert_frame_equal(
                one.drop(columns=rough),
                other.drop(columns=rough),
                rtol=tolerance,
                atol=1e-5 if table == "draws" else 1e-8,
            )


def test_an_unknown_tuning_is_refused(monkeypatch):
    monkeypatch.setenv("JAXSURV_TUNING", "gpu")
    with pytest.raises(js.DataError, match=r"JAXSURV_TUNING.*cpu, accelerator, plain"):
        js.simulate(js.models.exponential(rate=2.0), 20, 10)


def test_the_cpus_compiler_options_go_to_no_other_form_or_device(monkeypatch, cpu):
    assert "xla_disable_hlo_passes" in _tuning.compiler_options()
    for form in ("accelerator", "plain"):
        monkeypatch.setenv("JAXSURV_TUNING", form)
        assert _tuning.compiler_options() == {}
    monkeypatch.setenv("JAXSURV_TUNING", "cpu")
    with jax.default_device("gpu"):
        assert _tuning.compiler_options() == {}


def test_small_work_stays_on_the_cpu_where_a_gpu_is_the_default(cpu):
    # On a machine with no GPU, any use of the default device would raise.
    with jax.default_device("gpu"):
        assert js.fit("exponential", [1.0, 2.0, 6.0]).params["rate"] == pytest.approx(1 / 3)


@pytest.fixture
def blocks(monkeypatch, brief_kernels):
    """The (count, lanes) of each program that an accelerator is given. It refuses those over `room` lanes."""
    monkeypatch.setenv("JAXSURV_TUNING", "accelerator")
    program, seen = _scenario.as_one_program, SimpleNamespace(sizes=[], room=np.inf, running=0, most=0)

    def watched(*arguments):
        if arguments[-1] > seen.room:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        seen.sizes.append(arguments[-2:])
        seen.running += 1
        try:
            return jax.block_until_ready(program(*arguments))
        finally:
            seen.most, seen.running = max(seen.most, seen.running), seen.running - 1

    monkeypatch.setattr(_scenario, "as_one_program", watched)
    return seen


def small_study(replicates, **options):
    law = js.models.exponential(rate=2.0)
    return js.simulate(
        law, 20, replicates, js.censoring.type2(15), methods=[], tests=["rnbu"], **options
    ).draws


def test_a_block_follows_the_work_and_at_most_two_are_in_flight(blocks):
    small_study(100)
    assert blocks.sizes == [(100, 128)]
    small_study(2000, block_size=100, threads=8)
    assert blocks.most <= 2


def test_a_block_follows_the_free_memory(blocks, monkeypatch):
    monkeypatch.setattr(_devices, "_free_bytes", lambda device: 2 * 200 * 32 * _devices._BYTES_A_VALUE)
    small_study(300)
    assert blocks.sizes == [(100, 128)] * 3


@pytest.mark.parametrize(
    ("free", "values"), [(None, 2**22), (60e9, 2**26), (140e9, 2**26), (18e9, 2**24), (1e9, 2**20)]
)
def test_a_card_of_80_gb_gets_the_largest_blocks(monkeypatch, free, values):
    monkeypatch.setenv("JAXSURV_TUNING", "accelerator")
    monkeypatch.setattr(_devices, "_free_bytes", lambda device: free)
    given = []

    def stop(self, first, count, lanes):
        given.append((count, lanes))
        raise InterruptedError

    monkeypatch.setattr(_scenario.Scenario, "_part", stop)
    law = js.models.exponential(rate=2.0)
    for replicates, lanes in (2**24, values // 128), (1000, 1024):
        given.clear()
        with pytest.raises(InterruptedError):
            js.simulate(law, 128, replicates, draws="drop", threads=1)
        assert given[0] == (min(replicates, lanes), lanes)


def test_a_statistic_may_run_blocks_of_its_own(blocks, monkeypatch):
    monkeypatch.setattr(_devices, "_slots", {})
    monkeypatch.setattr(_devices, "IN_FLIGHT", 1)

    def nested(time, event, law):
        # Asked first, since the study would otherwise wait for ever.
        for slot in _devices._slots.values():
            assert slot.acquire(blocking=False)
            slot.release()
        return len(small_study(100))

    test = js.CustomStatistic(nested, "nested")
    study = js.simulate(js.models.exponential(rate=2.0), 20, 2, methods=[], tests=[test])
    assert study.draws["nested"].tolist() == [100, 100]


def test_running_out_of_memory_halves_the_block_and_goes_on(blocks):
    expected = small_study(400, block_size=100)
    blocks.room, blocks.sizes = 128, []
    pd.testing.assert_frame_equal(small_study(400), expected)
    assert blocks.sizes == [(100, 128)] * 4
    blocks.room = 0
    with pytest.raises(MemoryError, match="even for one sample"):
        small_study(400)


@pytest.mark.usefixtures("brief_kernels")
def test_only_samples_in_doubt_return_from_an_accelerator(monkeypatch):
    @js.model(rate=js.interval(1.0, 2.4, closed="neither"))
    def capped(t, rate):
        return -rate * t

    expected = js.simulate(capped(rate=2.0), 30, 60).draws
    monkeypatch.setenv("JAXSURV_TUNING", "accelerator")
    redone, with_the_host = [], _scenario.Scenario._with_the_host
    monkeypatch.setattr(
        _scenario.Scenario,
        "_with_the_host",
        lambda self, numbers, lanes: redone.extend(numbers) or with_the_host(self, numbers, lanes),
    )
    monkeypatch.setattr(_scenario, "as_one_program", with_doubts(_scenario.as_one_program))
    found, doubted = js.simulate(capped(rate=2.0), 30, 60).draws, set(range(0, 60, 9))
    assert doubted <= set(redone) <= doubted | set(expected.index[expected["status"] != "converged"])
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)


def test_batches_and_bootstraps_take_a_device(cpu):
    times = np.random.default_rng(0).exponential(size=(3, 20))
    batch = js.fit_many("exponential", times, start={"rate": 1.0}, device=cpu)
    np.testing.assert_allclose(batch.params["rate"], 1 / times.mean(axis=1), rtol=1e-6)
    fit = js.fit("exponential", times[0])
    here, named = (js.goodness_of_fit(fit, "ks", bootstrap=40, device=device) for device in (None, "cpu"))
    np.testing.assert_allclose(named.null_statistics, here.null_statistics, rtol=1e-5)
    with pytest.raises(js.DataError, match="finds no such 'abacus' device"):
        js.goodness_of_fit(fit, device="abacus")
