"""Size and power side by side, at nominal 5%, for the default p-values and for the published ones.

    python -m validation.power

Defaults are calibrated by the pooled bootstrap, so their powers compare at equal size. The check fails if
a default's size is above 6.5%, or if no default detects an alternative more often than 10%.
"""

import argparse
import sys

import jaxsurv as js
from validation._rates import LAWS, LEVEL, Rate, print_header, print_row
from validation.size import TESTS, applicable

RIVALS_OF_WEIBULL = {
    "lognormal": js.models.lognormal(mu=0, sigma=1),
    "Gompertz": js.models.gompertz(shape=1, rate=0.2),
}
RIVALS_OF_EXPONENTIAL = {
    "exponential, mean 2": js.models.exponential(rate=0.5),
    "Weibull(2)": js.models.weibull(shape=2, scale=1),
    "gamma(2)": js.models.gamma(shape=2, rate=1),
    "linear failure rate(2)": js.models.linear_failure_rate(theta=2),
    "Makeham(2)": js.models.makeham(theta=2),
}
AGEING_TESTS = {
    "RNBUmgf()": js.RNBUmgf(),
    "s=1": js.RNBUmgf(s=1),
    "as published": js.RNBUmgf(as_published=True),
}


def study_of(truth, model, n, share, tests, replicates):
    return js.simulate(
        truth,
        n,
        replicates,
        js.censoring.random(share),
        model,
        [],
        tests,
        levels=[LEVEL],
        calibration="pooled",
    )


def rates(study, kind):
    """The rejection rate of each test, in order, by its "bootstrap" or its "asymptotic" p-value."""
    return [Rate.of(column) for _, column in study.draws.filter(like=f"_p_{kind}").items()]


def fails(size, powers):
    return not all(rate.within(0, 0.065) for rate in size) or any(
        max(rate.share for rate in row) < 2 * LEVEL for row in powers
    )


def weibull_table(replicates):
    names, misses = applicable("weibull", 0), 0
    print("Percent rejected when a Weibull law is fitted. The last column uses the published p-value.\n")
    print_header("n", "censored", "truth", *names, "bn, chi-square")
    for n, share in ((50, 0), (50, 0.3), (150, 0), (150, 0.3)):
        used, rows = applicable("weibull", share), []
        for label, truth in {"Weibull (size)": LAWS["weibull"], **RIVALS_OF_WEIBULL}.items():
            study = study_of(truth, "weibull", n, share, [TESTS[name] for name in used], replicates)
            rows.append(rates(study, "bootstrap"))
            found, published = dict(zip(used, rows[-1], strict=True)), rates(study, "asymptotic")
            print_row(n, f"{share:.0%}", label, *(found.get(name, "") for name in names), published[1])
        misses += fails(rows[0], rows[1:])
    return misses


def ageing_table(replicates):
    truths, misses = {"exponential, mean 1": LAWS["exponential"], **RIVALS_OF_EXPONENTIAL}, 0
    tests = [*AGEING_TESTS.values(), js.AndersonDarling()]
    print("\nPercent rejected when the null is the exponential law.\n")
    print_header("n", "censored", "truth", *AGEING_TESTS, "ad")
    for n, share in ((20, 0), (50, 0.3)):
        defaults = []
        for label, truth in truths.items():
            found = rates(study_of(truth, "exponential", n, share, tests, replicates), "bootstrap")
            print_row(n, f"{share:.0%}", label, *found)
            defaults.append([found[0], found[-1]])
        misses += fails(defaults[0] + defaults[1], defaults[2:])
    return misses


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=10_000)
    replicates = parser.parse_args().replicates
    return int(weibull_table(replicates) + ageing_table(replicates) > 0)


if __name__ == "__main__":
    sys.exit(main())
