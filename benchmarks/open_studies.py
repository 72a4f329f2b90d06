"""What quantities, the newer schemes and the t bootstrap cost, on one core and for a Weibull law with n = 30.

    python -m benchmarks.open_studies

A scheme with S(t) and h(t) is timed beside a plain progressive study with as many failures. A boot-t study is
timed beside `fit_many` on as many samples of the same scheme, drawn beforehand. Both targets are 1.5.
"""

import sys
import warnings

from benchmarks._timing import best_times, pin

REPLICATES, PARENTS, DRAWS, ROUNDS, TARGET = 65_536, 128, 499, 3, 1.5
REMOVALS = [1] * 10 + [0] * 10


def main():
    pin(1)
    import numpy as np

    import jaxsurv as js
    from jaxsurv import censoring, quantities

    warnings.simplefilter("ignore", js.JaxsurvWarning)
    law, plain = js.models.weibull(shape=1.5, scale=2.0), censoring.progressive(REMOVALS)
    curves = [quantities.survival(1), quantities.hazard(1)]
    schemes = {
        "adaptive": censoring.adaptive(REMOVALS, 0.7),
        "progressive hybrid": censoring.progressive_hybrid(REMOVALS, 3, 10),
        "first failure": censoring.first_failure([0] * 15, 2),
        "binomial removals": censoring.binomial_removals(20, 0.1),
        "unified hybrid": censoring.unified_hybrid(10, 20, 1.5, 2.5),
        "staggered": censoring.staggered(3, 4),
        "inspections": censoring.inspections([0.5, 1, 1.5, 2.2]),
    }

    def study(scheme, **options):
        return lambda: js.simulate(law, 30, REPLICATES, scheme, threads=1, **options)

    leaving = np.array(REMOVALS) + 1
    steps = np.random.default_rng(0).exponential(size=(PARENTS * DRAWS, 20)) / np.cumsum(leaving[::-1])[::-1]
    times = np.repeat(2 * np.cumsum(steps, axis=1) ** (1 / 1.5), leaving, axis=1)
    events = np.diff(times, prepend=0) > 0
    jobs = {"plain": study(plain)} | {name: study(each, quantities=curves) for name, each in schemes.items()}
    jobs["refits"] = lambda: js.fit_many("weibull", times, events, start=law.params)
    jobs["boot-t"] = lambda: js.simulate(
        law, 30, PARENTS, plain, interval="boot-t", bootstrap=DRAWS, threads=1
    )
    best_times(jobs, 1)
    best = best_times(jobs, ROUNDS)
    ratios = {name: best[name] / best["plain"] for name in schemes} | {
        "boot-t": best["boot-t"] / best["refits"]
    }
    print(
        f"Plain: {1e6 * best['plain'] / REPLICATES:.1f} µs a replicate. A refit: "
        f"{1e6 * best['refits'] / len(times):.1f} µs."
    )
    print(
        "| study | time over its baseline |",
        *(f"| {name} | {ratio:.2f} |" for name, ratio in ratios.items()),
        sep="\n",
    )
    return max(ratios.values()) > 1.1 * TARGET


if __name__ == "__main__":
    sys.exit(main())
