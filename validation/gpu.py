"""Compile every kernel of the main jobs for an A100, with XLA's own CUDA compiler and no GPU.

    make gpu-check                   or, in its environment:  python -m validation.gpu [JOB ...]

Blocks have the size that an 80 GB card gets. It fails if the compiler refuses a kernel, the blocks in flight
would not fit, a kernel holds a constant of over 1 MB, a study is not one program, or a job computes over
twice the lanes that it needs.

"waits" counts the loops whose test the host must read. "moved" and "launches" are those outside such loops,
and "turns" gives the launches (and MB moved) in one turn of each.
"""

import functools
import os
import sys
import warnings
from unittest import mock

os.environ |= {"JAXSURV_TUNING": "accelerator", "JAX_PLATFORMS": "cpu"}

import jax
import numpy as np
from jax.experimental import topologies
from jax.extend import core

import jaxsurv as js
from benchmarks._watch import plain_jit, watch
from jaxsurv.numerics import _devices
from jaxsurv.simulation import _believers
from validation._hlo import counted, largest_constant

FREE_MEMORY = 0.75 * 80e9
LARGEST_CONSTANT = 1e6
A100 = """gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41 cuda_compute_capability { major: 8 }
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039040000000 l2_cache_size: 41943040 device_memory_size: 85100068864
}
platform_name: "CUDA" device_description_str: "NVIDIA A100-SXM4-80GB"
"""

MANY = 2**21
simulate = functools.partial(js.simulate, draws="drop", threads=1)
scheme, exponential = js.censoring, js.models.exponential(rate=1.0)
weibull, quarter = js.models.weibull(shape=1.5, scale=2.0), js.censoring.random(0.25)


def typed():
    return js.formula(cdf="(1 - exp(-(t/s)^k))^a")(s=2.0, k=1.5, a=0.8)


def every_scheme():
    schemes = [scheme.random(weibull), scheme.type1(2.0), scheme.type2(15), scheme.progressive([1] * 10)]
    simulate(exponential, 20, MANY, [*schemes, scheme.hybrid(2.0, 15)], methods=[], tests=["rnbu"])


def open_study():
    removals, q = [1] * 10, js.quantities
    schemes = [
        scheme.adaptive(removals, 1.0),
        scheme.progressive_hybrid(removals, 2.0, 3),
        scheme.binomial_removals(10, 0.1),
        scheme.unified_hybrid(5, 10, 1.0, 2.0),
        scheme.staggered(1.0, 2.0),
        scheme.custom(lambda life, u: (jax.numpy.minimum(life, 4 * u), life <= 4 * u)),
    ]
    closed = js.CustomEstimator("closed form", lambda time, event: {"rate": event.sum() / time.sum()})
    simulate(
        exponential,
        20,
        MANY,
        schemes,
        methods=closed,
        quantities=[q.survival(1), q.of(lambda rate: 1 / rate)],
    )
    own = js.CustomEstimator(
        "own", minimize=lambda params, time, event: (params["rate"] * time.mean() - 1) ** 2
    )
    simulate(exponential, 20, MANY, methods=own)
    simulate(weibull, 20, MANY, scheme.inspections([1, 2, 3]), quantities=q.mean())


def bootstrap_intervals():
    options = {"interval": ["boot-p", "boot-t"], "bootstrap": 499, "quantities": js.quantities.hazard(1)}
    simulate(weibull, None, 2**13, scheme.adaptive([1] * 10, 1.0), **options)


def bayes_study():
    prior, losses = (
        dict.fromkeys(weibull.params, js.priors.gamma(2, 1)),
        [js.losses.squared(), js.losses.linex(1)],
    )
    methods = ["mle", js.Bayes(prior, losses), js.Bayes(prior, approximation="lindley")]
    # The program is not run, so no replicate may be sent to the fallback for its zeros.
    with mock.patch.object(_believers, "record"):
        simulate(weibull, 30, 2**17, quarter, methods=methods, quantities=js.quantities.survival(1))
        law = typed()
        simulate(law, 30, 2**17, methods=js.Bayes(dict.fromkeys(law.params, js.priors.gamma(2, 1))))


def several_parts():
    q, plan = js.quantities, scheme.progressive([1] * 10)
    two = js.models.groups({"x": "weibull", "y": "weibull"}, "shape")(shape=2, scale_x=3, scale_y=2)
    risks = js.models.competing({1: "weibull", 2: "exponential"})(shape_1=2, scale_1=3, rate_2=0.2)
    steps = js.generators.step_stress("weibull", [1.0])(shape=2, scale=2, factor2=2)
    for law, quantity in (two, q.exceeds("x", "y")), (risks, q.incidence(1, 2)), (steps, q.quantile(0.1)):
        simulate(law, None, MANY, plan, quantities=quantity)


def real_data():
    fit = js.fit("weibull", "head_neck")
    return js.goodness_of_fit(fit), fit.survival([100]), fit.distribution.mean()


def regression_truth(rows):
    design = {"dose": np.cos(np.arange(rows)), "arm": np.arange(rows) % 2}
    effects = {"dose": 1.0, "arm": 0.5}
    return js.regression_truth("weibull", "dose + arm", design, params=weibull.params, coef=effects), design


def real_regression():
    design = regression_truth(60)[1]
    reg = js.regress("weibull", "dose + arm", design | {"time": weibull.rvs(60, seed=0)}, kind="ph")
    return js.goodness_of_fit(reg, js.HazardChiSquare(axis="time")), reg.restricted_mean(design, 2.0)


# Each job, and the lanes that its one program needs if it is too small to fill a block.
JOBS = {
    "study": (
        lambda: simulate(js.models.bxw(theta=1.5, beta=0.7), 150, MANY, quarter, tests=["hazard"]),
        0,
    ),
    "typed": (lambda: simulate(typed(), 40, MANY, tests=["nrr", js.CramerVonMises(modified=True)]), 0),
    "gamma": (
        lambda: simulate(js.models.gamma(shape=2.0, rate=1.0), 30, MANY, quarter, tests=["hazard"]),
        0,
    ),
    "schemes": (every_scheme, 0),
    "tests": (
        lambda: simulate(exponential, 50, 2**15, quarter, tests=["bn", "ks", "ad"], calibration=99),
        0,
    ),
    "estimators": (
        lambda: simulate(
            exponential,
            30,
            MANY,
            methods=["cvm", "ad", "rad", "ls", "wls", "percentile", "lmoments", "spacings"],
        ),
        0,
    ),
    "intervals": (lambda: simulate(weibull, 20, MANY, quarter, interval="rstar"), 0),
    "open": (open_study, 0),
    "refits": (bootstrap_intervals, 0),
    "bayes": (bayes_study, 0),
    "parts": (several_parts, 0),
    "critical": (lambda: js.critical_values("rnbu", 20), 10_000),
    "bootstrap": (real_data, 999),
    "covariates": (lambda: simulate(regression_truth(150)[0], 150, MANY, quarter, tests=["hazard"]), 0),
    "regression": (real_regression, 999),
    "batch": (lambda: js.fit_many("weibull", weibull.rvs((1000, 30), seed=0), start=weibull.params), 1000),
}


def compiled_for(gpu, jaxpr, options):
    place = jax.sharding.SingleDeviceSharding(gpu)
    shapes = [jax.ShapeDtypeStruct(kind.shape, kind.dtype, sharding=place) for kind in jaxpr.in_avals]
    run = plain_jit(core.jaxpr_as_fun(jaxpr), compiler_options=options, out_shardings=place)
    with jax.enable_x64(True):
        return run.lower(*shapes).compile()


def report(job, name, compiled, lanes):
    """Print a kernel's row, and give its faults."""
    memory, work = compiled.memory_analysis(), counted(text := compiled.as_text())
    sizes = memory.argument_size_in_bytes, memory.output_size_in_bytes, memory.temp_size_in_bytes
    megabytes = "".join(f"{size / 1e6:9.1f}" for size in (*sizes, work.bytes))
    turns = ", ".join(f"{loop.launches} ({loop.bytes / 1e6:.0f})" for loop in work.loops)
    print(
        f"{job:11}{name:18}{lanes:8}{megabytes}{work.launches:9}{work.waiting_loops:6}  {turns}", flush=True
    )
    if _devices.IN_FLIGHT * sum(sizes) > FREE_MEMORY:
        yield f"{job}, {name}: {sum(sizes) / 1e9:.1f} GB a block"
    if (constant := largest_constant(text)) > LARGEST_CONSTANT:
        yield f"{job}, {name}: a constant of {constant / 1e6:.0f} MB"


def main(chosen):
    kernels = {}

    def record(jitted, options, *arguments):
        traced = jitted.trace(*arguments)
        kernels.setdefault(jitted, (traced.jaxpr, options))
        if jitted.__name__.endswith("one_program"):
            # Nothing later depends on its numbers, and the CPU would take long to compile it.
            return jax.tree.map(lambda kind: np.zeros(kind.shape, kind.dtype), traced.out_info)
        return jitted(*arguments)

    watch(record)
    _devices._free_bytes = lambda device: FREE_MEMORY
    warnings.simplefilter("ignore")
    jax.devices()
    gpu = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1").devices[0]
    print(f"{'job':11}{'kernel':18}   lanes    MB in   MB out  scratch    moved launches waits  turns")
    faults, done = [], set()
    for job in chosen or JOBS:
        work, needed = JOBS[job]
        work()
        new = {jitted: found for jitted, found in kernels.items() if jitted not in done}
        done |= set(new)
        if not any(jitted.__name__.endswith("one_program") for jitted in new):
            faults.append(f"{job} is not one program")
        for jitted, (jaxpr, options) in new.items():
            name, lanes = jitted.__name__, (*jaxpr.out_avals[0].shape, 1)[0]
            try:
                faults += report(job, name, compiled_for(gpu, jaxpr, options), lanes)
            except jax.errors.JaxRuntimeError as error:
                faults.append(f"{job}, {name}: {error!s:.300}")
            if needed and name.endswith("one_program") and lanes > 2 * needed:
                faults.append(f"{job}: {lanes} lanes for {needed}")
    print("\n".join(faults) or f"All {len(done)} kernels compile.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
