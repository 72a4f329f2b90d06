"""Fit seeded censored samples with no start, and check each outcome.

    python -m validation.fit_sweep [--samples 40] [--laws weibull bxw]

A fit is good when it reaches the log-likelihood that a start at the truth reaches. A claim that there is no
maximum is held against SciPy's simplex search from the truth, which must not pass the stated supremum, nor
settle on a peak of that height. Every check recomputes the likelihood from the law's own density and survival
function, with no derivative and none of the optimiser's values. Any miss that `KNOWN` does not name fails.
"""

import argparse
import traceback
import warnings
import zlib
from collections import Counter

import numpy as np
from scipy import optimize

import jaxsurv as js
from validation._misses import Misses

SIZES = (15, 25, 50, 100, 1000)
TOLERANCE = 1e-5
KNOWN = {"missed: gengamma, sample 25, not_converged": np.inf}
"""The shortfall in log-likelihood. On these 8 failures the search stalls, while SciPy's runs off in Q."""


def ranges(**spans):
    """A law's truth in a unit of time: each parameter is uniform in (low, high), times unit**power."""

    def draw(generator, unit):
        return {name: generator.uniform(*span[:2]) * unit ** sum(span[2:]) for name, span in spans.items()}

    return draw


SCALE, RATE, SHAPE = (0.5, 2, 1), (0.5, 2, -1), (0.5, 3)
LAWS = {
    "exponential": ranges(rate=RATE),
    "weibull": ranges(shape=(0.3, 8), scale=SCALE),
    "loglogistic": ranges(shape=(0.5, 6), scale=SCALE),
    "lognormal": lambda generator, unit: {"mu": np.log(unit), "sigma": generator.uniform(0.1, 3)},
    "gamma": ranges(shape=(0.3, 8), rate=RATE),
    "gompertz": ranges(shape=RATE, rate=RATE),
    "lomax": ranges(shape=SHAPE, scale=SCALE),
    "inverse_weibull": ranges(alpha=SCALE, beta=(0.5, 5)),
    "exponentiated(exponential)": ranges(rate=RATE, alpha=(0.3, 6)),
    "exponential_geometric": ranges(lam=RATE, p=(0.1, 0.9)),
    "linear_exponential": ranges(alpha=RATE, lam=(0.5, 4, -2)),
    "bxw": ranges(theta=(0.5, 10), beta=(0.2, 2)),
    "dbx": ranges(theta1=SHAPE, theta2=SHAPE),
    "scaled(bxw)": ranges(theta=SHAPE, beta=(0.3, 2), scale=SCALE),
    "bxii_ir": ranges(alpha=(0.4, 2), beta=SHAPE, a=SCALE),
    "tgle": ranges(alpha=RATE, lam=(0.3, 2, -2), beta=(0.5, 2), sigma=(-0.9, 0.9)),
    "transmuted(weibull)": ranges(shape=SHAPE, scale=SCALE, sigma=(-0.9, 0.9)),
    "cure(weibull)": ranges(shape=SHAPE, scale=SCALE, p_fail=(0.5, 0.9)),
    "signed_gompertz": ranges(shape=(-0.5, 2, -1), rate=RATE),
    "gengamma": lambda generator, unit: (
        ranges(sigma=(0.2, 2), Q=(-1.5, 2))(generator, 1) | {"mu": np.log(unit)}
    ),
    "shifted(exponential)": ranges(rate=RATE, threshold=(0, 10, 1)),
    "shifted(weibull)": ranges(shape=(0.5, 5), scale=SCALE, threshold=(0, 10, 1)),
    "shifted(lognormal)": lambda generator, unit: (
        ranges(sigma=(0.3, 1.5), threshold=(0, 10, 1))(generator, unit) | {"mu": np.log(unit)}
    ),
    "mixture(exponential, exponential)": ranges(rate=(4, 20, -1), rate_2=RATE, p=(0.2, 0.8)),
    "mixture(weibull, weibull)": ranges(
        shape=SHAPE, scale=SCALE, shape_2=(2, 8), scale_2=(3, 8, 1), p=(0.2, 0.6)
    ),
}
UNBOUNDED = ("shifted(weibull)", "shifted(lognormal)", "mixture(weibull, weibull)")
"""Their likelihood is known to be unbounded on every sample, so no maximum of it is the highest point."""


def draw(model, truth_of, generator, n):
    truth = truth_of(generator, 10 ** generator.uniform(-6, 9))
    law = model(**truth)
    life = law.ppf(generator.random(n))
    limit = generator.exponential(law.ppf(0.4) * generator.uniform(1.5, 10), n)
    if (life <= limit).sum() < 4:
        return draw(model, truth_of, generator, n)
    return truth, js.Sample(np.minimum(life, limit), life <= limit)


def seeded(name, index):
    """A law's truth and sample of this number, and the generator that drew them."""
    generator = np.random.default_rng([zlib.crc32(name.encode()), index])
    return *draw(js.models.get(name), LAWS[name], generator, SIZES[index % len(SIZES)]), generator


def loglik(model, theta, sample):
    try:
        law = model(**dict(zip(model.parameters, theta, strict=True)))
    except js.DataError:
        return -np.inf
    return law.logpdf(sample.time[sample.event]).sum() + law.logsf(sample.time[~sample.event]).sum()


def is_local_maximum(fit, generator):
    """No nearby point is higher: along each parameter, and in random directions shaped by the covariance."""
    theta, se = (np.array(list(values.values())) for values in (fit.params, fit.se))
    free = np.isfinite(se)
    root = np.linalg.cholesky(fit.cov[np.ix_(free, free)] / np.outer(se[free], se[free]))
    moves = np.zeros((12, len(theta)))
    moves[:, free] = generator.standard_normal((12, free.sum())) @ root.T * se[free]
    moves *= np.minimum(0.02, 0.002 / np.abs(moves[:, free] / theta[free]).max(axis=1))[:, None]
    moves = np.vstack([moves, np.diag(np.fmin(1e-3 * np.abs(theta), 0.02 * se))])
    height = loglik(fit.model, theta, fit.sample)
    nearby = [loglik(fit.model, theta + move, fit.sample) for move in (*moves, *-moves)]
    return abs(height - fit.loglik) < TOLERANCE and max(nearby) <= height + 1e-8


def simplex_search(model, truth, sample):
    """The height that SciPy reaches from the truth, and whether it stays within a factor of 1,000 of it."""
    start = np.array([truth[name] for name in model.parameters])
    signed = np.array([allowed.lower < 0 for allowed in model.constraints.values()])

    def theta(x):
        return np.where(signed, start + x * np.minimum(np.abs(start), 1.0), start * np.exp(x))

    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda x: (
                -np.nan_to_num(loglik(model, theta(x), sample), nan=-1e300, posinf=-1e300, neginf=-1e300)
            ),
            np.zeros(len(start)),
            method="Nelder-Mead",
            options={
                "initial_simplex": 0.2 * np.eye(len(start) + 1, len(start)),
                "adaptive": True,
                "maxfev": 1500,
            },
        )
        return -found.fun, found.success and np.abs(found.x).max() < np.log(1e3), theta(found.x)


def has_no_maximum(model, truth, sample, supremum):
    """Whether SciPy's search agrees. If the likelihood is unbounded, it must find no regular peak."""
    height, settled, theta = simplex_search(model, truth, sample)
    if supremum < np.inf:
        return height < supremum + 1e-3 and not (settled and height > supremum + TOLERANCE)
    law = model(**dict(zip(model.parameters, theta, strict=True)))
    failures = sample.time[sample.event]
    on_a_spike = law.pdf(failures).max() * np.ptp(failures) > 1e3
    at_the_end = failures.min() - law.support()[0] < 1e-4 * np.ptp(failures) < law.support()[0]
    return not settled or on_a_spike or at_the_end


def outcome(model, truth, sample, generator):
    """The verdict, the fit's status, and its shortfall from a start at the truth: inf with no estimate."""
    try:
        near_truth = js.fit(model, sample, start=truth, search=False).loglik
    except js.FitError:
        near_truth = -np.inf
    try:
        fit = js.fit(model, sample)
    except js.FitError as error:
        beyond = error.supremum > near_truth if error.supremum < np.inf else near_truth == -np.inf
        truthful = error.status == "no_finite_maximum" and beyond
        upheld = truthful and has_no_maximum(model, truth, sample, error.supremum)
        return "no maximum" if upheld else "missed", error.status, np.inf
    if fit.status != "not_identified" and not is_local_maximum(fit, generator):
        return "false claim", fit.status, near_truth - fit.loglik
    if fit.status in ("converged", "boundary"):
        if model.name in UNBOUNDED:
            return "false claim", fit.status, near_truth - fit.loglik
        near_truth = max(near_truth, loglik(model, [truth[name] for name in model.parameters], sample))
    return (
        "reached" if fit.loglik >= near_truth - TOLERANCE else "missed",
        fit.status,
        near_truth - fit.loglik,
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=40, help="for each law")
    parser.add_argument("--laws", nargs="+", default=list(LAWS), choices=list(LAWS), metavar="LAW")
    options = parser.parse_args(arguments)
    warnings.simplefilter("ignore", js.JaxsurvWarning)
    kinds, total = ("reached", "no maximum", "missed", "false claim"), Counter()
    misses = Misses(KNOWN, lambda found, was: found <= was)

    def show(name, counts):
        print(f"{name:34}" + "".join(f"{counts[kind]:>13}" for kind in kinds), flush=True)

    show("law", {kind: kind for kind in kinds})
    for name in options.laws:
        model, counts = js.models.get(name), Counter()
        for index in range(options.samples):
            try:
                kind, status, shortfall = outcome(model, *seeded(name, index))
            except Exception as error:
                traceback.print_exc()
                kind, status, shortfall = "missed", type(error).__name__, np.inf
            counts[kind] += 1
            label, holds = f"{name}, sample {index}", kind in kinds[:2]
            # A known miss is named with what went wrong, so that another fault on its sample is new.
            if holds:
                for known in KNOWN:
                    if f": {label}, " in known:
                        misses.record(known, shortfall, holds)
            else:
                misses.record(miss := f"{kind}: {label}, {status}", shortfall, holds)
                print(f"  {miss}", flush=True)
        show(name, counts)
        total += counts
    show(f"all {total.total()}", total)
    return misses.report()


if __name__ == "__main__":
    raise SystemExit(main())
