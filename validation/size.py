"""The size of every test's default p-value at nominal 5%. The target is 3.5 to 6.5%.

    python -m validation.size
    python -m validation.size --laws weibull --n 25 --censoring 0.3 --bootstrap 199 --replicates 2000

Each sample gets the p-value that `goodness_of_fit` would choose for it. One bootstrap draw a sample, pooled,
stands in for the bootstrap, unless --bootstrap asks for the full one; RNBUmgf always gets that. With no
arguments, a second table repeats a few rows with the full bootstrap or the full search. A size outside the
target is bold, and fails the check unless it is listed in KNOWN. Under censoring the distances and RNBUmgf
have the narrower target of 4 to 6%, for the laws whose estimates are not near a bound.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

import jaxsurv as js
from jaxsurv.assessment._choice import doubt_about_bounds, doubt_about_counts
from jaxsurv.simulation._results.pvalues import ordered, pooled_pvalue
from validation._rates import LAWS, LEVEL, Rate, Sizes, print_header, print_row, row_name

TESTS = {
    "hazard": js.HazardChiSquare(),
    "bn": js.BagdonaviciusNikulin(),
    "nrr": js.NikulinRaoRobson(),
    "ks": js.KolmogorovSmirnov(),
    "cvm": js.CramerVonMises(),
    "ad": js.AndersonDarling(),
    "W*": js.CramerVonMises(modified=True),
    "A*": js.AndersonDarling(modified=True),
    "rnbu": js.RNBUmgf(),
}
COMPLETE_ONLY = ("nrr", "W*", "A*")
CHI_SQUARE = ("hazard", "bn", "nrr")
NEAR_A_BOUND, NARROW = ("bxii_ir", "tgle"), (0.04, 0.06)
RNBU_DRAWS = 39
VARIANTS = (
    "--laws weibull --n 25 --bootstrap 39 --replicates 4000",
    "--laws weibull --n 150 --bootstrap 39 --replicates 4000",
    "--laws tgle --n 150 --bootstrap 39 --replicates 2000",
    "--laws tgle --n 50 --start search --replicates 1500",
)
"""The rows of the second table, which all have 30% censoring."""

_KNOWN_BY_ROW = {
    "tgle, 0% censored, n = 50": {"A*": 3.45},
    "tgle, 0% censored, n = 150": {"cvm": 3.2, "ad": 3.2, "W*": 3.2, "A*": 3.1},
    "tgle, 30% censored, n = 150": {"bn": 7.2, "ks": 2.9, "ad": 3.0},
    "tgle, 30% censored, n = 150, full bootstrap": {"cvm": 3.0},
    "weibull, 30% censored, n = 25, full bootstrap": {"ks": 3.9},
}
KNOWN = {f"{test} on {row}": size for row, sizes in _KNOWN_BY_ROW.items() for test, size in sizes.items()}
"""The sizes, in percent, that are known to miss the target."""


def applicable(law, share):
    if law == "exponential":
        return ["rnbu"]
    return [name for name in TESTS if name != "rnbu" and not (share and name in COMPLETE_ONLY)]


def near_a_bound(model, row):
    params, se = ({name: row[name + suffix] for name in model.parameters} for suffix in ("", "_se"))
    return doubt_about_bounds(model.constraints, params, se)


def takes_chi_square(test, model, row):
    """Whether `goodness_of_fit` would use the asymptotic p-value on the sample behind this draw."""
    if math.isnan(row[test.name]):
        return False
    n, failures = row["n"], row["failures"]
    prepared = test._prepare(n, failures, failures < n, len(model.parameters))
    return not (doubt_about_counts(prepared, failures) or near_a_bound(model, row))


def default_pvalues(test, model, draws):
    pvalues = draws[f"{test.name}_p_bootstrap"].to_numpy(copy=True)
    if not test.asymptotic:
        return pvalues
    asymptotic = np.array([takes_chi_square(test, model, row) for row in draws.to_dict("records")])
    if f"{test.name}_null" in draws:
        # Only the samples that would be bootstrapped belong in the pool.
        rest = draws[~asymptotic]
        pool = ordered(rest[f"{test.name}_null"].to_numpy())
        pvalues[~asymptotic] = pooled_pvalue(rest[test.name].to_numpy(), pool, test._tie)
    return np.where(asymptotic, draws[f"{test.name}_p_asymptotic"], pvalues)


def parsed_options(arguments):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--laws", nargs="+", choices=LAWS, default=list(LAWS))
    parser.add_argument("--n", nargs="+", type=int, default=[25, 50, 150])
    parser.add_argument("--censoring", nargs="+", type=float, default=[0, 0.3])
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--bootstrap", type=int, help="draws a sample, in place of the pooled bootstrap")
    parser.add_argument("--start", choices=["truth", "search"], default="truth")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoint", type=Path, help="a folder from which an interrupted run resumes")
    return parser.parse_args(arguments)


def rows(options):
    """(law, censored share, n, the names of its tests, its draws) for each row of a table."""
    for law in options.laws:
        for share in options.censoring:
            names = applicable(law, share)
            study = js.simulate(
                LAWS[law],
                options.n,
                options.replicates,
                js.censoring.random(share),
                tests=[TESTS[name] for name in names],
                seed=options.seed,
                levels=[LEVEL],
                calibration=options.bootstrap or (RNBU_DRAWS if names == ["rnbu"] else "pooled"),
                checkpoint=options.checkpoint and options.checkpoint / f"{law}-{share:g}",
                start=options.start,
            )
            for n, draws in study.draws.groupby("n"):
                yield law, share, n, names, draws


def checked_sizes(sizes, options, law, share, n, names, draws):
    """Each test's entry in a table, and the most samples for which a test had no p-value."""
    row = row_name(law, share, n)
    row += ", full bootstrap" * bool(options.bootstrap) + ", full search" * (options.start == "search")
    rates = {name: Rate.of(default_pvalues(TESTS[name], LAWS[law].model, draws)) for name in names}
    narrow = [name for name in names if share and law not in NEAR_A_BOUND and name not in CHI_SQUARE]
    texts = {
        name: sizes.checked(f"{name} on {row}", rate, *(NARROW if name in narrow else ()))
        for name, rate in rates.items()
    }
    return texts, len(draws) - min(rate.used for rate in rates.values())


def main_table(sizes, options):
    print(f"Percent of {options.replicates:,} true samples rejected at {LEVEL:.0%} by the default p-value.")
    print("In brackets: by the chi-square p-value. Lost: the most samples for which a test had no p-value.\n")
    print_header("law", "censored", "n", *TESTS, "lost")
    for law, share, n, names, draws in rows(options):
        texts, lost = checked_sizes(sizes, options, law, share, n, names, draws)
        for name in set(names) & set(CHI_SQUARE):
            texts[name] += f" ({Rate.of(draws[f'{TESTS[name].name}_p_asymptotic'])})"
        print_row(law, f"{share:.0%}", n, *(texts.get(name, "") for name in TESTS), lost)


def variant_table(sizes):
    print("\nWith the full bootstrap or the full search, and 30% censoring.\n")
    print_header("arguments", *applicable("weibull", 0.3))
    for arguments in VARIANTS:
        options = parsed_options([*arguments.split(), "--censoring", "0.3"])
        (row,) = rows(options)
        print_row(f"`{arguments}`", *checked_sizes(sizes, options, *row)[0].values())


def main(arguments):
    sizes = Sizes(KNOWN)
    main_table(sizes, parsed_options(arguments))
    if not arguments:
        variant_table(sizes)
    return sizes.report()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
