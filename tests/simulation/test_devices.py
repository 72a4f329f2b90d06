"""What a machine without an accelerator can show about running on one."""

import dataclasses
import json
import os
import subprocess
import sys

import jax
import pandas as pd
import pytest

import jaxsurv as js
from jaxsurv.numerics._compile import on_cpu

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


def replace_everywhere(patch, replacement):
    """Set every attribute of the package's modules for which `replacement` gives a new value."""
    for name, module in list(sys.modules.items()):
        for attribute, value in list(vars(module).items()) if name.startswith("jaxsurv.") else ():
            if (new := replacement(value)) is not None:
                patch.setattr(module, attribute, new)


def studies(law):
    """Between them they invert a law with and without a formula, fit two ways, and use each kind of test."""
    censoring = js.censoring.random(js.models.exponential(rate=0.5))
    return [
        js.simulate(law, 32, 5000, censoring, tests=["hazard", "bn"], threads=1),
        js.simulate(law, 32, 100, methods=["cvm"], tests=["nrr", "ad"], threads=1),
    ]


def test_a_study_in_a_gpus_shapes_gives_the_same_tables_and_lowers_for_cuda():
    # A law of its own keeps these kernels apart from those that were compiled for the CPU.
    law = js.Model(dataclasses.replace(js.models.exponential._law, inverse=None))(rate=2.0)
    calls, compiled = {}, set()

    def recording(kernel):
        def record(*arguments, **options):
            shapes = jax.tree.map(lambda leaf: getattr(leaf, "shape", callable(leaf) and leaf), arguments)
            calls.setdefault((kernel, str(shapes)), (arguments, options))
            return kernel(*arguments, **options)

        return record if isinstance(kernel, jax.stages.Wrapped) else None

    def listener(event, duration, fun_name="", **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            compiled.add(fun_name)

    expected = studies(js.models.exponential(rate=2.0))
    with pytest.MonkeyPatch.context() as patch:
        replace_everywhere(patch, lambda value: (lambda: False) if value is on_cpu else recording(value))
        jax.monitoring.register_event_duration_secs_listener(listener)
        try:
            found = studies(law)
        finally:
            jax.monitoring.unregister_event_duration_listener(listener)
        for (kernel, _), (arguments, options) in list(calls.items()):
            with jax.enable_x64(True):
                exported = jax.export.export(kernel, platforms=["cuda"])(*arguments, **options)
            assert exported.platforms == ("cuda",)
            assert "callback" not in exported.mlir_module()

    assert len(compiled) >= 5
    assert compiled <= {f"jit({kernel.__name__})" for kernel, _ in calls}
    assert any(f"({2**22 // 32}, 32)" in shapes for _, shapes in calls)
    assert [len(list(study.iter_draws())) for study in (expected[0], found[0])] == [2, 1]
    for study, on_the_cpu in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(study.estimates, on_the_cpu.estimates, rtol=1e-6)
        pd.testing.assert_frame_equal(study.tests, on_the_cpu.tests)
