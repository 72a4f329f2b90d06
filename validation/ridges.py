"""A block's verdicts on laws with ridges, against SciPy's profile likelihoods of densities in NumPy.

    python -m validation.ridges [NAME ...]

A maximum is confirmed if it has the stated log-likelihood, and every parameter's profile falls on both sides.
A runaway is confirmed if the profiles, followed both ways from the truth, have their highest point on the way
to no such peak. At most 1% of a law's verdicts may differ, and each of those is named here. Some laws also
have lower peaks, behind which the likelihood rises again. The table counts the runaways in which SciPy's own
climb from the truth stops on one.

The last column shows that the check can fail. It gives the opposite verdict on ten samples of each kind, with
SciPy's own stopping point as the estimate, and counts how many of those are caught. A false
runaway is not caught where a higher limit lies beyond the peak, as it does for most samples of the
Kumaraswamy Weibull.
"""

import sys

import numpy as np
from scipy import optimize

import jaxsurv as js
from benchmarks._field import CASES
from validation._misses import Misses

REPLICATES, MOST_DIFFERING, PLANTED = 200, 0.01, 10
STOPS = np.array([0.4, 0.8, 1.3, 2, 3, 4, 5.5, 7, 9, 12])
NEARBY = np.array([0.002, 0.01, 0.05, 0.25, 1.0])
ROUNDING = 1e-8

KNOWN = {
    "Kumaraswamy Weibull, sample 52": 1,  # Undecided: 400 steps do not take it to the end of a slow ridge.
    # These two have a higher maximum, behind a dip.
    "Weibull-Lomax, sample 164": 1,
    "Weibull-Lomax, sample 172": 1,
}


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
        found = optimize.minimize(
            loss, np.zeros(len(axes)), jac=True, method="BFGS", options={"gtol": 1e-7, "maxiter": 100}
        )
    return x + found.x @ axes, -found.fun


def profile(case, time, x, index, distances):
    """(point, log-likelihood) with one coordinate held at each distance from `x`, in turn."""
    before, trend = 0.0, np.eye(len(x))[index]
    for distance in distances:
        found, value = maximised(case, time, x + trend * (distance - before), index)
        x, trend, before = found, (found - x) / (distance - before), distance
        yield x, value


def is_peak(case, time, x):
    """Whether each profile falls on both sides of `x`, by more than rounding, before it rises."""
    top = case.loglik(time, x)

    def falls(index, side):
        changes = (value - top for _, value in profile(case, time, x, index, side * NEARBY))
        # A fall of over 1 at once is a point that NumPy could not evaluate.
        return -1 < next((change for change in changes if abs(change) > ROUNDING), 0) < 0

    return all(falls(index, side) for index in range(len(x)) for side in (-1, 1))


def has_highest_peak(case, time):
    stops = []
    for index in range(len(case.start)):
        middle = maximised(case, time, case.start, index)[0]
        stops += [stop for side in (-1, 1) for stop in profile(case, time, middle, index, side * STOPS)]
    point, _ = max(stops, key=lambda stop: stop[1])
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
    climbs = [(time, *maximised(case, time, case.start)) for time in samples[ran_away]]
    lower_peaks = sum(is_peak(case, time, point) for time, point, _ in climbs)
    planted = climbs[:PLANTED] + [(time, case.start, np.nan) for time in samples[batch.converged][:PLANTED]]
    caught = sum(not confirms(case, *verdict) for verdict in planted)
    misses.record(f"{case.name}, planted", caught, caught >= len(planted) / 2)
    cells = case.name, batch.converged.sum(), ran_away.sum(), ", ".join(differing) or "none", lower_peaks
    print("|", " | ".join(map(str, cells)), f"| {caught} of {len(planted)} |", flush=True)


def main(names):
    misses = Misses(KNOWN, lambda found, figure: found <= figure)
    print("| law | maxima | runaways | samples that differ | lower peaks | planted faults caught |")
    for case in CASES:
        if not names or case.name in names:
            check(case, misses)
    return misses.report()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
