"""Time `fit_many` beside SciPy and hand-vectorised C, on the same samples in one run.

    python -m benchmarks.yardstick [--cores 1]

The work is 20,000 samples of 150 from bxw(1.5, 0.7), about 24% censored, started at the truth. The law is
given three ways, and once with no start on a tenth of the samples. Each rate is the best of five rounds,
after compilation. SciPy and C use one core. A fit counts only when its log-likelihood is within 1e-6 of C's.
Needs Linux and gcc.
"""

import argparse
import sys
import tempfile
from functools import partial

from benchmarks._timing import best_times, pin


def laws():
    import jax.numpy as jnp

    import jaxsurv as js

    @js.model(theta=js.positive, beta=js.positive)
    def written(t, theta, beta):
        return js.log1mexp(theta * js.log1mexp(-(jnp.expm1(t**beta) ** 2)))

    text = js.formula(cdf="(1 - exp(-(exp(t^beta) - 1)^2))^theta")
    return {"built in": js.models.bxw, "log S only": written, "CDF text": text}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cores", type=int, default=1)
    pin(parser.parse_args().cores)
    import numpy as np

    import jaxsurv as js
    from benchmarks import _by_hand as by_hand

    def with_jaxsurv(model, times, events):
        return js.fit_many(model, times, events, start={"theta": by_hand.THETA, "beta": by_hand.BETA}).loglik

    with tempfile.TemporaryDirectory() as folder:
        fitters = {"SciPy": by_hand.with_scipy, "C": by_hand.build_c(folder)}
    fitters |= {name: partial(with_jaxsurv, model) for name, model in laws().items()}
    fitters["no start"] = lambda times, events: js.fit_many("bxw", times[:2048], events[:2048]).loglik
    samples = by_hand.draw(0)
    jobs = {name: partial(fitter, *samples) for name, fitter in fitters.items()}
    logliks = {name: job() for name, job in jobs.items()}
    agree = {
        name: np.abs(found - logliks["C"][: len(found)]) < (1e-4 if name == "SciPy" else 1e-6)
        for name, found in logliks.items()
    }
    rates = {name: agree[name].sum() / taken for name, taken in best_times(jobs, 5).items()}
    print(f"{'':12}{'fits a second':>14}{'agrees':>9}{'over SciPy':>12}{'over C':>9}{'over built in':>15}")
    for name, rate in rates.items():
        ratios = f"{rate / rates['SciPy']:12.1f}{rate / rates['C']:9.2f}{rate / rates['built in']:15.2f}"
        print(f"{name:12}{rate:14,.0f}{agree[name].mean():9.4f}{ratios}")
    print("Targets on one core: 0.85 over C for the built-in law, 0.7 for log S, and 0.999 agreeing.")
    shortfalls = [
        rates[name] < share * rates["C"] for name, share in (("built in", 0.85), ("log S only", 0.7))
    ]
    return any(shortfalls) or any(agree[name].mean() < 0.999 for name in laws())


if __name__ == "__main__":
    sys.exit(main())
