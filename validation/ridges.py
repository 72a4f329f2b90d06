"""A block's verdicts on laws with ridges, against SciPy's profile likelihoods of densities in NumPy.

    python -m validation.ridges [NAME ...]

A maximum is confirmed if it has the stated log-likelihood, and every parameter's profile falls on both sides.
A runaway is confirmed if the profiles are followed both ways from the truth, and their highest point leads to
no such peak. At most 1% of a law's verdicts may differ, and each of those is named here.

The last column shows that the check can fail. It gives the opposite verdict on ten samples of each kind, with
SciPy's own stopping point as the estimate, and counts how many of those are caught.
"""

import sys

import numpy as np
from scipy import optimize

import jaxsurv as js
from benchmarks._field import CASES
from validation._misses import Misses

REPLICATES, MOST_DIFFERING, PLANTED = 200, 0.01, 10
STOPS = 0.4, 0.8, 1.3, 2, 3, 4, 5.5, 7, 9, 12
ROUNDING = 1e-9

KNOWN = {}


def maximised(case, time, x, held=None):
    """The highest point near `x`, with the coordinate `held` as it is, and its log-likelihood."""
    axes = np.delete(np.eye(len(x)), [] if held is None else held, axis=0)
    around = 2e-6 * np.vstack([0 * x, axes, -axes])

    def loss(move):
        values = case.loglik(time, x + move @ axes + around)
        if not np.isfinite(values).all():
            return 1e10, 0 * move
        return -values[0], (values[1 + len(axes) :] - values[1 : 1 + len(axes)]) / 4e-6

    with np.errstate(all="ignore"):
        found = optimize.minimize(loss, np.zeros(len(axes)), jac=True, method="BFGS", options={"gtol": 1e-7})
    return x + found.x @ axes, -found.fun


def is_peak(case, time, x):
    """Whether each profile falls on both sides of `x`, by more than rounding, before it rises."""
    top = case.loglik(time, x)

    def falls(index, side):
        point = x.copy()
        for offset in (0.01, 0.05, 0.25, 1.0):
            point[index] = x[index] + side * offset
            point, value = maximised(case, time, point, index)
            if abs(value - top) > ROUNDING:
                return value < top
        return False

    return all(falls(index, side) for index in range(len(x)) for side in (-1, 1))


def profile(case, time, index):
    """(point, log-likelihood) at each stop, from far below the truth to far above."""
    middle, sides = maximised(case, time, case.start, index), []
    for side in (-1, 1):
        stops, before, trend = [middle], 0.0, side * np.eye(len(case.start))[index]
        for distance in STOPS:
            stops.append(maximised(case, time, stops[-1][0] + trend * (distance - before), index))
            trend, before = (stops[-1][0] - stops[-2][0]) / (distance - before), distance
        sides.append(stops[1:])
    return [*sides[0][::-1], middle, *sides[1]]


def has_highest_peak(case, time):
    profiles = [profile(case, time, index) for index in range(len(case.start))]
    point, _ = max((stop for stops in profiles for stop in stops), key=lambda stop: stop[1])
    return is_peak(case, time, maximised(case, time, point)[0])


def confirms(case, time, x, loglik):
    """Whether the profiles bear out an estimate `x`, or with NaN for it, a runaway."""
    if np.isnan(loglik):
        return not has_highest_peak(case, time)
    return abs(case.loglik(time, x) - loglik) < 1e-6 and is_peak(case, time, x)


def check(case, misses):
    model = js.formula(cdf=case.cdf)
    samples = model(**case.truth).rvs((REPLICATES, case.n), seed=22)
    batch = js.fit_many(model, samples, start=case.truth)
    x = np.log([batch.params[name] for name in case.truth]).T
    ran_away, differing = batch.status == "no_finite_maximum", []
    for index, time in enumerate(samples):
        decided = batch.converged[index] or ran_away[index]
        holds = decided and confirms(case, time, x[index], batch.loglik[index])
        if not misses.record(f"{case.name}, sample {index}", 1, holds):
            differing.append(f"{index} ({batch.status[index]})")
    misses.record(case.name, len(differing) / REPLICATES, len(differing) <= MOST_DIFFERING * REPLICATES)
    planted = [(time, case.start, np.nan) for time in samples[batch.converged][:PLANTED]]
    planted += [(time, *maximised(case, time, case.start)) for time in samples[ran_away][:PLANTED]]
    caught = sum(not confirms(case, *verdict) for verdict in planted)
    misses.record(f"{case.name}, planted", caught, caught > len(planted) / 2)
    cells = case.name, batch.converged.sum(), ran_away.sum(), ", ".join(differing) or "none"
    print("|", " | ".join(map(str, cells)), f"| {caught} of {len(planted)} |", flush=True)


def main(names):
    misses = Misses(KNOWN, lambda found, figure: found <= figure)
    print("| law | maxima | runaways | samples that differ | planted faults caught |")
    for case in CASES:
        if not names or case.name in names:
            check(case, misses)
    return misses.report()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
