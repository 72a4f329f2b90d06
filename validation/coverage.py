"""The coverage of the 95% r* limits that users get in small samples.

    python -m validation.coverage [--samples 20000] [--laws weibull,typed]

Studies give the limits of every parameter and of the 10% quantile, with the profile wherever it takes over.
The first few samples of each row are also fitted one by one, with `js.fit` or `js.regress`. The column
"as alone" counts those whose limits are then the same. The papers' laws get a tenth of the samples.

Every row must cover 94 to 96% with neither tail over 4%, and all its single fits must agree. An entry that
does not is bold, and fails the check unless it is named below with its figure.
"""

import argparse
import warnings
from dataclasses import dataclass

import jax
import numpy as np

import jaxsurv as js
from jaxsurv.estimation._forms import evaluated, log_time_at
from jaxsurv.estimation._local.coordinates import LINEAR
from jaxsurv.estimation._quantity import OfRow
from jaxsurv.estimation._terms import Terms, Tie
from jaxsurv.simulation._grid import plan
from jaxsurv.simulation._subjects import Subject, subject_of
from validation._misses import Misses
from validation._rates import LAWS as PAPERS
from validation._rates import print_header, print_row

DESIGN = {"arm": ["a", "b"] * 10, "dose": np.repeat(np.linspace(-1, 1, 10), 2)}
PLAIN = {
    "weibull": js.models.weibull(shape=1.5, scale=2),
    "lognormal": js.models.lognormal(mu=0.5, sigma=0.8),
    "typed": js.formula(cdf="1 - (1 + b*t^a/(b + 1))*exp(-b*t^a)")(a=0.8, b=0.5),
}
REGRESSIONS = {
    f"{name} regression": js.regression_truth(
        name, "arm + dose", DESIGN, params=PLAIN[name].params, coef={"arm[T.b]": 0.5, "dose": -0.4}
    )
    for name in ("weibull", "lognormal")
}
LAWS = PLAIN | REGRESSIONS | {name: PAPERS[name] for name in ("dbx", "bxw", "bxii_ir", "tgle")}
HALF = {
    "complete": None,
    "type II": js.censoring.type2(share=0.5),
    "random": js.censoring.random(0.5),
    "type I": js.censoring.type1(share=0.5),
}
QUARTER = {
    "random, a quarter": js.censoring.random(0.25),
    "type I, a quarter": js.censoring.type1(share=0.25),
}
LOWEST, HIGHEST, WORST_TAIL = 94, 96, 4
ALONE = 10
LEVEL_OF_A_TENTH = np.log(-np.log(0.9))

KNOWN = {
    "weibull, n = 10, random": 0.06,
    "lognormal, n = 10, type I": 0.34,
    "dbx, n = 10, type II": 0.1,
    "dbx, n = 10, type I": 0.8,
    "dbx, n = 20, type I": 0.13,
    "bxw, n = 10, type II": 2.45,
    "bxw, n = 10, type II, alone": 1,
    "bxw, n = 10, random": 0.84,
    "bxw, n = 10, random, alone": 2,
    "bxw, n = 10, type I": 1.13,
    "bxw, n = 20, complete, alone": 1,
    "bxw, n = 20, type II": 2.3,
    "bxw, n = 20, type II, alone": 1,
    "bxw, n = 20, random, alone": 2,
    "bxw, n = 20, type I": 1.46,
    "bxw, n = 20, type I, alone": 2,
    "bxii_ir, n = 10, complete": 2.8,
    "bxii_ir, n = 10, complete, alone": 10,
    "bxii_ir, n = 10, type II": 3.7,
    "bxii_ir, n = 10, type II, alone": 10,
    "bxii_ir, n = 10, random": 3.6,
    "bxii_ir, n = 10, random, alone": 10,
    "bxii_ir, n = 10, type I": 3.2,
    "bxii_ir, n = 10, type I, alone": 4,
    "bxii_ir, n = 20, complete": 1.2,
    "bxii_ir, n = 20, complete, alone": 8,
    "bxii_ir, n = 20, type II": 3.9,
    "bxii_ir, n = 20, type II, alone": 9,
    "bxii_ir, n = 20, random": 3.2,
    "bxii_ir, n = 20, random, alone": 5,
    "bxii_ir, n = 20, type I": 1.6,
    # Five have a local maximum below a ridge's limit, and two a profile that cannot be followed.
    "bxii_ir, n = 20, type I, alone": 7,
    "tgle, n = 10, complete": 3.9,
    "tgle, n = 10, complete, alone": 10,
    "tgle, n = 10, type II": 4.26,
    "tgle, n = 10, type II, alone": 9,
    "tgle, n = 10, random": 4,
    "tgle, n = 10, random, alone": 9,
    "tgle, n = 10, type I": 4,
    "tgle, n = 10, type I, alone": 10,
    "tgle, n = 20, complete": 3.85,
    "tgle, n = 20, complete, alone": 10,
    "tgle, n = 20, type II": 3.9,
    "tgle, n = 20, type II, alone": 10,
    "tgle, n = 20, random": 4,
    "tgle, n = 20, random, alone": 10,
    "tgle, n = 20, type I": 4,
    "tgle, n = 20, type I, alone": 10,
    "weibull regression, n = 20, type II": 0.69,
    "weibull regression, n = 20, random": 0.23,
    "lognormal regression, n = 20, type II": 0.18,
}
"""How far each known miss lies outside its limits, in points; or how many of its single fits differ."""


@dataclass(frozen=True, eq=False)
class Tenth(Terms):
    """The log of the 10% quantile, at one row of any design, held as `fit.quantile` holds it."""

    row: np.ndarray | None

    are_entries = False

    @property
    def ranges(self):
        return {"tenth": LINEAR}

    def values(self, theta, spread=None):
        slots = np.concatenate([self.family.by_row(each, self.row) for each in theta])
        value = evaluated(log_time_at, self.family.row, np.array([LEVEL_OF_A_TENTH]), slots)[0][:, None]
        return value, np.nan * value

    def tie(self):
        return Tie(OfRow(log_time_at), (np.array([LEVEL_OF_A_TENTH]), self.row), np.ones(1))


def studies(truth, n, scheme, samples):
    """r* for the terms, r* for the quantile, and the profile for the terms."""
    subject = subject_of(truth)
    row = None if subject.design is None else subject.design[:1]
    tenth = Subject(Tenth(subject.terms.family, row), subject.theta, subject.design)
    cases = (truth, "rstar"), (tenth, "rstar"), (truth, "profile")
    return [js.simulate(law, n, samples, scheme, interval=kind) for law, kind in cases]


def limits_alone(truth, time, event):
    """Those of the terms, and then of the log quantile."""
    if isinstance(truth, js.RegressionTruth):
        fit = js.regress(truth.model, "arm + dose", DESIGN | {"time": time, "event": event})
        tenth = fit.quantile({name: column[0] for name, column in DESIGN.items()}, 0.1, method="rstar")
    else:
        fit = js.fit(truth.model, js.Sample(time, event))
        tenth = fit.quantile(0.1, method="rstar")
    ends = fit.confint(method="rstar")
    return np.array([*(ends[name] for name in truth.params), np.log(tenth[["lower", "upper"]].to_numpy()[0])])


def agreeing(truth, n, scheme, terms, tenth):
    (entry,) = plan(truth, n, scheme, None, ["mle"], [], None, None, 0)
    log_time, event = (np.asarray(column)[:, :n] for column in entry.scenario.samples(0, ALONE)[0].rows[:2])
    draws, count = terms.draws.join(tenth.draws.filter(like="tenth")), 0
    for index in range(ALONE):
        given = [
            [draws[f"{name}_{end}"][index] for end in ("lower", "upper")] for name in (*truth.params, "tenth")
        ]
        try:
            alone = limits_alone(truth, np.exp(log_time[index]), event[index])
        except (js.FitError, js.DataError):
            alone = np.full(np.shape(given), np.nan)
        count += np.allclose(given, alone, rtol=2e-3, atol=2e-3, equal_nan=True)
    return count


def described(table):
    """A table's entry, and how far it lies outside the limits."""
    coverage, tail = 100 * table[:, 0], 100 * table[:, 1:].max()
    excess = max(LOWEST - coverage.min(), coverage.max() - HIGHEST, tail - WORST_TAIL)
    return f"{coverage.min():.1f}-{coverage.max():.1f} ({tail:.1f})", excess


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=20_000)
    parser.add_argument("--laws", default=",".join(LAWS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", js.JaxsurvWarning)
    misses, shares = Misses(KNOWN, lambda found, known: found <= known + 0.2), ["coverage", "below", "above"]
    print_header("law", "n", "censoring", "r*", "profile", "fell back", "left out", "as alone")
    for name in options.laws.split(","):
        samples = options.samples // (10 if name in PAPERS.keys() - PLAIN.keys() else 1)
        for n in (20,) if name in REGRESSIONS else (10, 20):
            for label, scheme in (HALF | (QUARTER if name in REGRESSIONS else {})).items():
                with jax.enable_x64(True):
                    terms, tenth, profile = studies(LAWS[name], n, scheme, samples)
                    same = agreeing(LAWS[name], n, scheme, terms, tenth)
                both, row = [terms.estimates, tenth.estimates], f"{name}, n = {n}, {label}"
                entry, excess = described(np.vstack([table[shares] for table in both]))
                fell_back = max(table["fell_back"].max() for table in both)
                lost = max((table["failed"] + table["no_se"]).max() for table in both)
                print_row(
                    *(name, n, label, entry if misses.record(row, excess, excess <= 0) else f"**{entry}**"),
                    described(profile.estimates[shares].to_numpy())[0],
                    *(f"{100 * count / samples:.1f}" for count in (fell_back, lost)),
                    same if misses.record(f"{row}, alone", ALONE - same, same == ALONE) else f"**{same}**",
                )
    return misses.report()


if __name__ == "__main__":
    raise SystemExit(main())
