"""The coverage of 95% r* intervals in small samples.

    python -m validation.coverage [--samples 20000] [--laws weibull,typed]

An interval covers the truth exactly when r* at the true value is within 1.96, so each sample needs one held
maximum for each quantity: every parameter and the 10% quantile. Where r* does not apply, r takes its place,
as it does for a user. Samples with no maximum, or with fewer than two failures, are left out.

The first three laws must cover 94 to 96% with neither tail over 4%, except under type I censoring. The
papers' laws get a tenth of the samples, and are only reported. An entry outside those limits is bold.
"""

import argparse
import functools

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, stats

import jaxsurv as js
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._local.coordinates import coordinate
from jaxsurv.numerics._batching import each_lane
from jaxsurv.numerics._compile import compiled
from jaxsurv.verification._quantities import CURVES
from validation._misses import Misses
from validation._rates import LAWS as PAPERS
from validation._rates import print_header, print_row

HELD_TO_THE_LIMITS = {
    "weibull": js.models.weibull(shape=1.5, scale=2),
    "lognormal": js.models.lognormal(mu=0.5, sigma=0.8),
    "typed": js.formula(cdf="1 - (1 + b*t^a/(b + 1))*exp(-b*t^a)")(a=0.8, b=0.5),
}
LAWS = HELD_TO_THE_LIMITS | {name: PAPERS[name] for name in ("dbx", "bxw", "bxii_ir", "tgle")}
SIZES = (10, 20)
SCHEMES = ("complete", "type II", "random", "type I")
LOWEST, HIGHEST, WORST_TAIL = 94, 96, 4
Z = stats.norm.ppf(0.975)


def drawn(truth, n, scheme, samples):
    """Times and flags. A censored sample loses half its units, on average or exactly."""
    generator = np.random.default_rng([n, SCHEMES.index(scheme)])
    lifetimes, limits = np.sort(truth.rvs((samples, n), seed=generator)), np.inf
    if scheme == "type II":
        limits = lifetimes[:, [n // 2 - 1]]
    elif scheme == "type I":
        limits = truth.median()
    elif scheme == "random":
        rate = optimize.brentq(lambda rate: np.exp(-rate * lifetimes).mean() - 0.5, 1e-9, 1e9)
        limits = generator.exponential(1 / rate, lifetimes.shape)
    return np.minimum(lifetimes, limits), lifetimes <= limits


@functools.partial(compiled, static_argnames="law")
def roots(law, rows, estimates, wanted, truth, tenth, index):
    def quantity(theta):
        scaled = [coordinate(*pair, 1.0) for pair in zip(law.constraints.values(), theta, strict=True)]
        # The 10% quantile is held by holding the survival at its true value, which needs no root.
        return jnp.stack([*scaled, CURVES["survival"](law, tenth, theta)])[index]

    value = quantity(tuple(truth))
    return each_lane(
        lambda one, estimate: rstar_at(law, quantity, one, estimate, value), 32, wanted, rows, estimates
    )


def cell(truth, n, scheme, samples):
    """Percentages: each quantity's tails under r* and under r, the fallbacks, and the samples left out."""
    time, event = drawn(truth, n, scheme, samples)
    fits = js.fit_many(truth.model, time, event, start=truth.params)
    kept, spare = fits.converged & (event.sum(axis=1) >= 2), ((0, 0), (0, max(SIZES) - n))
    rows = Rows(np.pad(np.log(time), spare, "edge"), np.pad(event, spare), np.pad(np.ones(time.shape), spare))
    arguments = rows, np.column_stack(list(fits.params.values())), kept, truth._theta, truth.ppf(0.1)
    with jax.enable_x64(True):
        found = [roots(truth.model._law, *arguments, index) for index in range(len(truth.params) + 1)]
    r, rstar = np.array(found)[..., kept].swapaxes(0, 1)

    def tails(values):
        return 100 * np.array(
            [np.sum(side * values > Z, 1) / np.sum(~np.isnan(values), 1) for side in (1, -1)]
        )

    used = np.where(np.isnan(rstar), r, rstar)
    lost = 1 - np.sum(~np.isnan(used), axis=1).min() / samples
    return tails(used), tails(r), 100 * np.isnan(rstar).mean(axis=1).max(), 100 * lost


def described(tails):
    coverage = 100 - tails.sum(axis=0)
    return f"{coverage.min():.1f}-{coverage.max():.1f} ({tails.max():.1f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=20_000)
    parser.add_argument("--laws", default=",".join(LAWS))
    options = parser.parse_args()
    misses = Misses({}, None)
    print_header("law", "n", "censoring", "r*", "profile", "fell back", "left out")
    for name in options.laws.split(","):
        samples = options.samples // (1 if name in HELD_TO_THE_LIMITS else 10)
        for n in SIZES:
            for scheme in SCHEMES:
                tails, plain, fallbacks, lost = cell(LAWS[name], n, scheme, samples)
                coverage = 100 - tails.sum(axis=0)
                excess = max(LOWEST - coverage.min(), coverage.max() - HIGHEST, tails.max() - WORST_TAIL)
                if name in HELD_TO_THE_LIMITS and scheme != "type I":
                    misses.record(f"{name}, n = {n}, {scheme}", excess, excess <= 0)
                entry = described(tails) if excess <= 0 else f"**{described(tails)}**"
                print_row(name, n, scheme, entry, described(plain), f"{fallbacks:.1f}", f"{lost:.1f}")
    return misses.report()


if __name__ == "__main__":
    raise SystemExit(main())
