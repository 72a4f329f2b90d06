"""The host's part of a study, which no device can speed up, and so the most that a GPU could gain.

    python -m benchmarks.host_share

On one core, each study runs in the CPU's form and then in an accelerator's. Its ceiling is the whole time of
the first over the time that the second spends outside compiled code. The target is 20. Needs Linux.
"""

import os
import sys
import time
import warnings

from benchmarks._timing import pin, seconds

REPLICATES, TARGET = 100_000, 20


def main():
    pin(1)
    import jax

    import jaxsurv as js
    from benchmarks._watch import watch

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    inside = []

    def timed(jitted, options, *arguments):
        began = time.perf_counter()
        result = jax.block_until_ready(jitted(*arguments))
        inside.append(time.perf_counter() - began)
        return result

    def microseconds(tuning, law, n, tests):
        """For a replicate, in all and on the host. The first run compiles."""
        os.environ["JAXSURV_TUNING"] = tuning
        for _ in range(2):
            inside.clear()
            whole = seconds(
                lambda: js.simulate(law, n, REPLICATES, js.censoring.random(0.25), tests=tests, threads=1)
            )
        return 1e6 * whole / REPLICATES, 1e6 * (whole - sum(inside)) / REPLICATES

    watch(timed)
    weibull, bxw = js.models.weibull(shape=1.5, scale=2.0), js.models.bxw(theta=1.5, beta=0.7)
    burr = js.formula(cdf="1 - (1 + (t/s)^c)^(-k)", name="Burr XII")(s=1, c=2, k=2)
    warnings.filterwarnings("ignore", ".*fits failed")
    ceilings = []
    print("| study | one core, µs a replicate | the host's part on an accelerator | ceiling |")
    for law, n, tests in (
        (bxw, 150, ["hazard"]),
        (weibull, 150, []),
        (weibull, 25, ["hazard"]),
        (weibull, 50, ["ad"]),
        (burr, 30, []),
    ):
        whole, host = microseconds("cpu", law, n, tests)[0], microseconds("accelerator", law, n, tests)[1]
        ceilings.append(whole / host)
        name = f"{law.model.name}, n = {n}, {', '.join(tests) or 'estimates only'}"
        print(f"| {name} | {whole:.1f} | {host:.2f} | {whole / host:.0f} |", flush=True)
    return min(ceilings) < TARGET


if __name__ == "__main__":
    sys.exit(main())
