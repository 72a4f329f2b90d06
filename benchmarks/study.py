"""Time a whole study beside its fits alone, and on two cores beside one.

    python -m benchmarks.study [--replicates 65536] [--rounds 11]

The study draws, censors, fits, takes standard errors and runs one hazard test, at n = 150. The law is bxw,
built in and as a user would write it. The jobs take turns, after compilation. Each figure is the median over
the rounds, and a ratio is taken within a round, since a shared machine's speed drifts between rounds.
Two separate processes, one on each core, show what the machine itself gains from its second core; the two
threads get as many replicates as both of them. Needs Linux, to pin the cores.
"""

import argparse
import itertools
import multiprocessing
import os
import sys
from functools import partial
from statistics import median

from benchmarks._timing import seconds

N, PARAMS = 150, {"theta": 1.5, "beta": 0.7}
LAWS = ("built in", "log S only")


def whole_study(replicates, model=None, **options):
    import jaxsurv as js

    law, tests = (model or js.models.bxw)(**PARAMS), [js.HazardChiSquare(cells=5)]
    return js.simulate(law, N, replicates, js.censoring.random(0.25), tests=tests, progress=False, **options)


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


def ratio(above, below):
    return median(one / other for one, other in zip(above, below, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--replicates", type=int, default=65_536)
    parser.add_argument("--rounds", type=int, default=11)
    options = parser.parse_args()
    cores, spawn = sorted(os.sched_getaffinity(0)), multiprocessing.get_context("spawn")
    pipes, work = {}, {}
    for name, pinned in {"first": cores[:1], "second": cores[1:2] or cores, "both": cores[:2]}.items():
        pipes[name], theirs = spawn.Pipe()
        work[name] = options.replicates * len(pinned)
        spawn.Process(target=serve, args=(pinned, work[name], theirs), daemon=True).start()
        theirs.close()
    runs = {
        "fits alone, one core": ("fits", ["first"]),
        "fits alone, two cores": ("fits", ["both"]),
        "fits alone, two processes": ("fits", ["first", "second"]),
        "study, one core": ("study", ["first"]),
        "study, two cores": ("study", ["both"]),
        "study, two processes": ("study", ["first", "second"]),
    }
    found = {law: {label: [] for label in runs} for law in LAWS}
    # The extra round compiles.
    for _ in range(options.rounds + 1):
        for law, (label, (job, workers)) in itertools.product(LAWS, runs.items()):
            for name in workers:
                pipes[name].send((law, job))
            rate = sum(map(work.get, workers)) / max(pipes[name].recv() for name in workers)
            found[law][label].append(rate)
    for pipe in pipes.values():
        pipe.send(None)
    missed = False
    for law in LAWS:
        print(f"bxw ({law}), n = {N}, 25% censored, {options.replicates:,} replicates")
        rates = [rounds[1:] for rounds in found[law].values()]
        for label, rounds in zip(runs, rates, strict=True):
            print(f"  {label:26}{median(rounds):10,.0f} a second")
        fits, study = rates[:3], rates[3:]
        print(f"  study over fits, in time: {ratio(fits[0], study[0]):.2f} (target: at most 2.5)")
        missed |= ratio(fits[0], study[0]) > 2.5
        for name, (one, two, apart) in ("fits", fits), ("study", study):
            gains = f"two threads gain {ratio(two, one):.2f} and two processes {ratio(apart, one):.2f}"
            print(f"  {name}: {gains}, a ratio of {ratio(two, apart):.2f} (target: at least 0.9)")
            missed |= ratio(two, apart) < 0.9
    return missed


if __name__ == "__main__":
    sys.exit(main())
