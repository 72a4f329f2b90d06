"""Compare the time and peak memory of a study with those of one ten times as large.

    python -m benchmarks.scaling [--replicates 100000]

Each size runs in a fresh process, with its draws dropped. Times are taken after compilation, and are for
equal work: the small study runs ten times. Needs Linux or macOS.
"""

import argparse
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.study import seconds, whole_study


def measure(replicates, runs):
    """(mean seconds, peak megabytes) of one study."""
    whole_study(10_000, draws="drop")
    work = partial(whole_study, replicates, draws="drop")
    times = [seconds(work)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    times += [seconds(work) for _ in range(runs - 1)]
    return sum(times) / len(times), peak


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--replicates", type=int, default=100_000, help="of the smaller study")
    fewer = parser.parse_args().replicates
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        # A first process fills any cache of compiled kernels, so that the two that count start alike.
        pool.submit(seconds, partial(whole_study, 10_000, draws="drop")).result()
        small, large = pool.map(measure, (fewer, 10 * fewer), (10, 1))
    for replicates, (taken, peak) in ((fewer, small), (10 * fewer, large)):
        print(f"{replicates:>9,} replicates:{taken:8.2f} s{peak:8.0f} MB")
    print(f"time ratio: {large[0] / small[0]:.2f} (target: at most 11)")
    print(f"peak memory ratio: {large[1] / small[1]:.2f} (target: at most 1.3)")


if __name__ == "__main__":
    main()
