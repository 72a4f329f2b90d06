"""Time a whole study beside its fits alone, and on two cores beside one.

    python -m benchmarks.study [--replicates 102400] [--rounds 5]

The study draws, censors, fits, takes standard errors and runs one hazard test, at n = 150. The law is bxw,
built in and as a user would write it. Each figure is the best of several interleaved rounds, after
compilation. Needs Linux, to pin the cores.
"""

import argparse
import multiprocessing
import os
import time
from functools import partial

N, PARAMS = 150, {"theta": 1.5, "beta": 0.7}
LAWS = ("built in", "log S only")


def whole_study(replicates, model=None, **options):
    import jaxsurv as js

    law, tests = (model or js.models.bxw)(**PARAMS), [js.HazardChiSquare(cells=5)]
    return js.simulate(law, N, replicates, js.censoring.random(0.25), tests=tests, progress=False, **options)


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def serve(cores, replicates, pipe):
    """Time jobs on request. Libraries size their thread pools when they load, so pin first."""
    os.sched_setaffinity(0, cores)
    import jax.numpy as jnp
    import numpy as np
    from scipy.optimize import brentq

    import jaxsurv as js

    @js.model(theta=js.positive, beta=js.positive)
    def written(t, theta, beta):
        return js.log1mexp(theta * js.log1mexp(-(jnp.expm1(t**beta) ** 2)))

    life = js.models.bxw(**PARAMS).rvs((replicates, N), seed=0)
    rate = brentq(lambda rate: np.exp(-rate * life[:1000]).mean() - 0.75, 0.01, 100)
    limit = np.random.default_rng(1).exponential(1 / rate, life.shape)
    times, events = np.minimum(life, limit), life <= limit
    jobs = {}
    for law, model in zip(LAWS, (js.models.bxw, written), strict=True):
        jobs[law, "study"] = partial(whole_study, replicates, model)
        jobs[law, "fits"] = partial(js.fit_many, model, times, events, start=PARAMS)
    while job := pipe.recv():
        pipe.send(seconds(jobs[job]))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--replicates", type=int, default=102_400)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    cores, spawn = sorted(os.sched_getaffinity(0)), multiprocessing.get_context("spawn")
    pipes = {}
    for count in (1, 2)[: len(cores)]:
        pipes[count], theirs = spawn.Pipe()
        spawn.Process(target=serve, args=(cores[:count], options.replicates, theirs), daemon=True).start()
        theirs.close()
    runs = [("fits", 1), *(("study", count) for count in pipes)]
    best = {(law, *run): float("inf") for law in LAWS for run in runs}
    # The extra round compiles.
    for _ in range(options.rounds + 1):
        for law, job, count in best:
            pipes[count].send((law, job))
            best[law, job, count] = min(best[law, job, count], pipes[count].recv())
    for pipe in pipes.values():
        pipe.send(None)
    for law in LAWS:
        print(f"bxw ({law}), n = {N}, 25% censored, {options.replicates:,} replicates")
        for job, count in runs:
            print(
                f"  {job:5} on {count} core(s):{options.replicates / best[law, job, count]:10,.0f} a second"
            )
        one_core = best[law, "study", 1]
        print(f"  study over fits, in time: {one_core / best[law, 'fits', 1]:.2f} (target: at most 4)")
        if 2 in pipes:
            gain = one_core / best[law, "study", 2]
            print(f"  two cores over one, in rate: {gain:.2f} (target: at least 1.7)")


if __name__ == "__main__":
    main()
