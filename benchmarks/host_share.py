"""The host's part of a study, which no device can speed up, and so the most that a GPU could gain.

    python -m benchmarks.host_share [WORD ...]      with words, only the studies that are named so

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

    def microseconds(tuning, law, n, options):
        """For a replicate, in all and on the host. The first run compiles."""
        os.environ["JAXSURV_TUNING"] = tuning
        options = {"replicates": REPLICATES, "censoring": js.censoring.random(0.25)} | options
        for _ in range(2):
            inside.clear()
            whole = seconds(lambda: js.simulate(law, n, threads=1, **options))
        return 1e6 * whole / options["replicates"], 1e6 * (whole - sum(inside)) / options["replicates"]

    watch(timed)
    weibull, bxw = js.models.weibull(shape=1.5, scale=2.0), js.models.bxw(theta=1.5, beta=0.7)
    burr = js.formula(cdf="1 - (1 + (t/s)^c)^(-k)", name="Burr XII")(s=1, c=2, k=2)
    warnings.filterwarnings("ignore", ".*fits failed")
    ceilings = []
    print("| study | one core, µs a replicate | the host's part on an accelerator | ceiling |")
    plan, curves = (
        js.censoring.adaptive([1] * 10 + [0] * 10, 0.7),
        [js.quantities.survival(1), js.quantities.hazard(1)],
    )
    for law, n, about, options in (
        (bxw, 150, "hazard", {"tests": "hazard"}),
        (weibull, 150, "estimates only", {}),
        (weibull, 25, "hazard", {"tests": "hazard"}),
        (weibull, 50, "ad", {"tests": "ad"}),
        (burr, 30, "estimates only", {}),
        (weibull, 30, "adaptive, S(t) and h(t)", {"censoring": plan, "quantities": curves}),
        (
            weibull,
            30,
            "adaptive, boot-t",
            {"censoring": plan, "interval": "boot-t", "bootstrap": 499, "replicates": 512},
        ),
    ):
        name = f"{law.model.name}, n = {n}, {about}"
        if not all(word in name for word in sys.argv[1:]):
            continue
        whole, host = microseconds("cpu", law, n, options)[0], microseconds("accelerator", law, n, options)[1]
        ceilings.append(whole / host)
        print(f"| {name} | {whole:.1f} | {host:.2f} | {whole / host:.0f} |", flush=True)
    return min(ceilings) < TARGET


if __name__ == "__main__":
    sys.exit(main())
