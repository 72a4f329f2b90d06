"""Time one study on the CPU and on the devices that JAX finds, and check that their tables agree.

    python -m benchmarks.accelerator [--replicates 200000]

With no accelerator, only the CPU is timed. The exit code is 1 if the tables differ.
"""

import argparse
import sys
import time
from functools import partial

import jax
import numpy as np

from benchmarks.study import N, seconds, whole_study


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--replicates", type=int, default=200_000)
    replicates = parser.parse_args().replicates
    print(f"JAX {jax.__version__}; bxw, n = {N}, 25% censored, one hazard test, {replicates:,} replicates")
    studies, rates = {}, {}
    for platform in dict.fromkeys(["cpu", jax.default_backend()]):
        work = partial(whole_study, replicates, draws="drop", device=platform)
        began = time.perf_counter()
        studies[platform] = work()
        cold = time.perf_counter() - began
        rates[platform] = replicates / min(seconds(work) for _ in range(2))
        devices = jax.local_devices(backend=platform)
        hardware = f"{len(devices)} x {devices[0].device_kind}"
        print(f"{hardware}: {rates[platform]:,.0f} replicates a second; first run {cold:.1f} s")
    if len(studies) == 1:
        print("JAX finds no accelerator, so none was measured.")
        return 0
    cpu, other = studies.values()
    columns = ["mean", "mse", "coverage"]
    agree = np.allclose(cpu.estimates[columns], other.estimates[columns], rtol=1e-4, atol=0)
    agree &= np.allclose(
        cpu.tests["rejection_rate"], other.tests["rejection_rate"], atol=1e-4 + 2 / replicates
    )
    print(f"{jax.default_backend()} over cpu: {rates[jax.default_backend()] / rates['cpu']:.2f}")
    print("The tables agree." if agree else f"The tables DIFFER.\n\n{cpu}\n\n{other}")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
