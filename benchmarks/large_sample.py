"""Time one Weibull fit to 100,000 and to 1,000,000 censored rows, beside lifelines.

    python -m benchmarks.large_sample

Each fitter and size runs in a process of its own. The time is the best of three rounds after a first fit,
which compiles. The memory is how far those rounds raise the resident size. Needs Linux.
"""

import ctypes
import multiprocessing
import re
from pathlib import Path

from benchmarks._timing import best_times, seconds

SIZES = (100_000, 1_000_000)


def resident_megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(fitter, n):
    import numpy as np
    from lifelines import WeibullFitter

    import jaxsurv as js

    generator = np.random.default_rng(0)
    life, limit = 2 * generator.weibull(1.5, n), generator.exponential(6, n)
    time, event = np.minimum(life, limit), life <= limit
    job = {
        "jaxsurv": lambda: js.fit("weibull", js.Sample(time, event)).loglik,
        "lifelines": lambda: WeibullFitter().fit(time, event).log_likelihood_,
    }[fitter]
    first = seconds(job)
    # Give freed memory back and reset the peak, so that compiling does not hide the fit's own needs.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_megabytes("VmRSS")
    taken = best_times({fitter: job}, 3)[fitter]
    return first, taken, resident_megabytes("VmHWM") - before, job()


def main():
    print(f"{'':10}{'rows':>10}{'first, s':>10}{'later, s':>10}{'memory, MB':>12}{'log-likelihood':>18}")
    found = {}
    for fitter in ("jaxsurv", "lifelines"):
        for n in SIZES:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                first, later, memory, loglik = found[fitter, n] = pool.apply(measure, (fitter, n))
            print(f"{fitter:10}{n:10,}{first:10.2f}{later:10.3f}{memory:12.1f}{loglik:18.4f}", flush=True)
    small, large = (found["jaxsurv", n] for n in SIZES)
    print(
        f"ten times the rows: {large[1] / small[1]:.1f} times the time, {large[2] / small[2]:.1f} the memory"
    )
    print(f"lifelines over jaxsurv, at the larger size: {found['lifelines', SIZES[1]][1] / large[1]:.1f}")


if __name__ == "__main__":
    main()
