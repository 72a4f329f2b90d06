"""The level of the asymptotic p-values at nominal 5%, on 10,000 true samples a row.

    python -m validation.level

`HazardChiSquare` at n = 150 with 25% censoring must reject 4 to 6.5%. The other rows lie where the default
changes from the bootstrap to an asymptotic p-value, and must reject 3.5 to 6.5%.
"""

import argparse
import sys

import numpy as np

import jaxsurv as js
from jaxsurv.assessment._likelihood_ratio import mixture_pvalue
from validation._rates import LAWS, Rate, print_header, print_row

REPLICATES, SHARE = 10_000, 0.25
FOUR_LAWS = ("weibull", "dbx", "bxw", "bxii_ir")
EDGE_N = 134
"""A quarter censored, this leaves 100 failures on average."""


@js.model(rate=js.positive, slope=js.nonnegative, bend=js.nonnegative, gives="cumulative_hazard")
def quadratic_hazard(t, rate, slope, bend):
    return t * (rate + t * (slope / 2 + t * bend / 3))


def chi_square_rows(laws, n, share, tests):
    for law in laws:
        study = js.simulate(LAWS[law], n, REPLICATES, js.censoring.random(share), methods=[], tests=tests)
        for test, (_, draws) in zip(tests, study.draws.filter(like="_p_asymptotic").items(), strict=True):
            yield repr(test), law, n, share, Rate.of(draws)


def likelihood_ratio_rows():
    """The exponential within three families, with none, one and two held values on a bound."""
    random = np.random.default_rng(0)
    for family, held, free, n in (
        (js.models.weibull, {"shape": 1}, {"scale": 1}, EDGE_N),
        (js.models.gompertz, {"shape": 0}, {"rate": 1}, 10 * EDGE_N),
        (quadratic_hazard, {"slope": 0, "bend": 0}, {"rate": 1}, 10 * EDGE_N),
    ):
        life, limit = (random.exponential(mean, (REPLICATES, n)) for mean in (1, 1 / SHARE - 1))
        times, events = np.minimum(life, limit), life <= limit
        failures = events.sum(axis=1)
        null_loglik = failures * (np.log(failures / times.sum(axis=1)) - 1)
        pooled = js.Sample(times[:8].ravel(), events[:8].ravel())
        null = family.fix(**held)
        fits = js.fit(null, pooled), js.fit(family, pooled)
        weights = js.likelihood_ratio_test(*fits, bootstrap=0).details["weights"]
        ratios = 2 * (js.fit_many(family, times, events, start=held | free).loglik - null_loglik)
        pvalues = [mixture_pvalue(max(ratio, 0.0), weights) for ratio in ratios]
        yield "likelihood_ratio_test", null.name, n, SHARE, Rate.of(pvalues)


def hazard_rows():
    return chi_square_rows(FOUR_LAWS, 150, SHARE, [js.HazardChiSquare(), js.HazardChiSquare(cells=5)])


def edge_rows():
    yield from chi_square_rows(FOUR_LAWS, EDGE_N, SHARE, [js.HazardChiSquare(), js.HazardChiSquare(cells=10)])
    yield from chi_square_rows(["weibull", "bxw"], 100, 0, [js.NikulinRaoRobson(), js.NikulinRaoRobson(10)])
    yield from chi_square_rows(["weibull", "bxw"], 10 * EDGE_N, SHARE, [js.BagdonaviciusNikulin(cells=5)])


PARTS = {"hazard": (hazard_rows, 0.04), "edges": (edge_rows, 0.035), "ratio": (likelihood_ratio_rows, 0.035)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    misses = 0
    print_header("test", "null", "n", "censored", "rejected, %", "lost", "verdict")
    for part in parser.parse_args().parts:
        rows, lowest = PARTS[part]
        for test, law, n, share, rate in rows():
            holds = rate.within(lowest, 0.065)
            print_row(test, law, n, f"{share:.0%}", rate, REPLICATES - rate.used, "ok" if holds else "MISS")
            misses += not holds
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
