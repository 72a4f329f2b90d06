"""What a study of groups, competing causes or a step-stress test costs, on one core.

    python -m benchmarks.parts

Each has Weibull parts and 30 units under progressive censoring. It is timed beside a plain Weibull study with
as many rows. The target is 3, for the parameters alone.
"""

import functools
import sys
import warnings

from benchmarks._timing import best_times, pin

REPLICATES, ROUNDS, TARGET = 32_768, 3, 3.0


def main():
    pin(1)
    import jaxsurv as js
    from validation.parts import CASES

    warnings.simplefilter("ignore", js.JaxsurvWarning)

    def study(law, n, quantity=()):
        plan = js.censoring.progressive([1] * (n // 5) + [0] * (3 * n // 5))
        return functools.partial(js.simulate, law, n, REPLICATES, plan, quantities=quantity, threads=1)

    jobs = {"plain": study(js.models.weibull(shape=1.5, scale=2), 30)}
    for name, (law, n, quantity) in CASES.items():
        jobs[name], jobs[name, "quantity"] = study(law, n), study(law, n, quantity)
    best_times(jobs, 1)
    best = best_times(jobs, ROUNDS)
    print(f"Plain: {1e6 * best['plain'] / REPLICATES:.1f} µs a replicate.")
    print("| model | time over plain | with its quantity |")
    for name in CASES:
        print(f"| {name} | {best[name] / best['plain']:.2f} | {best[name, 'quantity'] / best['plain']:.2f} |")
    return max(best[name] for name in CASES) > 1.1 * TARGET * best["plain"]


if __name__ == "__main__":
    sys.exit(main())
