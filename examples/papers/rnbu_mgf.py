"""Testing exponentiality against RNBU_mgf

El-Arishy, Diab and El-Atfy, 2019. "Printed" means printed in our copy, a scan, so a difference may be the
scanner's. The published statistic depends on the unit of time. "Unit-free" is jaxsurv's default form, which
first divides the times by their mean. lam is 0.1 unless a table gives it.

Not recomputed:
- The derivations of Lemma 2.1 and Theorem 2.1. Their result, Eq. (9), is compared with a simulation.
"""

import math

import _tables as tables
import numpy as np
import pandas as pd
from _paper import Paper, load

import jaxsurv as js

S_VALUES = (1, 5)
REPLICATES = 10_000
LEVELS = [0.10, 0.05, 0.02, 0.01]
EXPONENTIAL = js.models.exponential(rate=1)
CENSORING = js.censoring.random(EXPONENTIAL)
ALTERNATIVES = {
    "LFR": lambda theta: js.models.linear_failure_rate(theta=theta),
    "Weibull": lambda theta: js.models.weibull(shape=theta, scale=1),
    "Gamma": lambda theta: js.models.gamma(shape=theta, rate=1),
}
SAMPLES = ("leukemia_saudi", "grubbs_arrivals", "lawless_insulation", "melanoma", "lung_cancer")


def published(s):
    return js.RNBUmgf(s=s, as_published=True)


def critical_values(paper, name, caption, sizes, censoring=None):
    options = {"levels": LEVELS, "censoring": censoring}
    found = {s: paper.critical_values(published(s), sizes, REPLICATES, **options) for s in S_VALUES}
    table = tables.stacked(found, "s").drop(columns="used")
    table = tables.beside(paper.printed(name, "level", "critical_value"), table)
    paper.table(name, caption, table)
    with paper.figure(name, "Critical values against n: recomputed lines, printed points") as axes:
        for (s, panel), ax in zip(table.groupby("s"), axes, strict=True):
            for level, rows in panel.sort_values("n").groupby("level"):
                (line,) = ax.plot(
                    rows["n"], rows["critical_value_recomputed"], label=f"{1 - level:.0%} point"
                )
                ax.plot(
                    rows["n"], rows["critical_value_printed"], "o", color=line.get_color(), fillstyle="none"
                )
            ax.set(title=f"s = {s}", xlabel="Sample size", ylabel="Critical value")
            ax.legend()


def rejections(paper, laws, sizes, censoring=None):
    """Rates at 5% for each (labels, law), with the recomputed critical value and with the printed one."""
    rows = []
    points = paper.printed("tables_6_7" if censoring else "tables_2_3").set_index(["s", "n"])["0.05"]
    for s in S_VALUES:
        tests, options = [published(s), js.RNBUmgf(s=s)], {"levels": [0.05], "censoring": censoring}
        critical = paper.critical_values(tests[0], sizes, REPLICATES, **options)
        for labels, law in laws:
            # Another seed keeps these samples independent of those behind the critical values.
            study = paper.simulate(law, sizes, REPLICATES, methods=[], tests=tests, seed=1, **options)
            unit_free = study.tests[study.tests["test"] == tests[1].name].set_index("n")
            for n, value, error in critical[["n", "critical_value", "mcse"]].itertuples(index=False):
                drawn = study.draws.loc[study.draws["n"] == n, tests[0].name].dropna()
                high, rate, low = ((drawn > cut).mean() for cut in (value - error, value, value + error))
                mcse = math.sqrt(rate * (1 - rate) / len(drawn) + (high - low) ** 2 / 4)
                at_printed = (drawn > points[s, n]).mean() if (s, n) in points else math.nan
                rows.append(
                    {
                        "s": s,
                        **labels,
                        "n": n,
                        "rate": rate,
                        "mcse": mcse,
                        "rate_at_printed_point": at_printed,
                    }
                    | {"undefined": study.replicates - len(drawn)}
                    | {
                        "unit_free_rate": unit_free["rejection_rate"][n],
                        "unit_free_mcse": unit_free["mcse"][n],
                    }
                )
    return pd.DataFrame(rows)


def power(paper, name, caption, families, censoring=None):
    laws = [
        ({"law": law, "theta": theta}, ALTERNATIVES[law](theta)) for law in families for theta in (2, 3, 4)
    ]
    table = rejections(paper, laws, [10, 20, 30], censoring)
    paper.table(name, caption, tables.beside(paper.printed(name, "n", "rate"), table))


def null_variance(paper):
    """Section 2: the null variance

    Eq. (9) is the limit of n times the statistic's variance. The paper does not simulate it.
    """
    rows = []
    for s in S_VALUES:
        test = published(s)
        study = paper.simulate(EXPONENTIAL, [20, 200, 1000], REPLICATES, methods=[], tests=[test])
        for n, drawn in study.draws.groupby("n")[test.name]:
            squares = n * (drawn - drawn.mean()) ** 2
            found = {"simulated": squares.mean(), "mcse": squares.sem()}
            rows.append({"s": s, "n": n, "equation_9": test.null_variance()} | found)
    paper.table("variance", "n times the variance under the null", pd.DataFrame(rows))


def efficiencies(paper):
    """Section 3: Pitman efficiencies

    They come from automatic differentiation of each law. For the gamma the paper has a formula but no table.
    """
    families = {"LFR": "linear_failure_rate", "Makeham": "makeham", "Weibull": "weibull", "Gamma": "gamma"}
    rows = [
        {"law": law, "s": s, "lam": lam, "efficiency": js.RNBUmgf(lam=lam, s=s).pitman_efficiency(model)}
        for law, model in families.items()
        for s in range(1, 6)
        for lam in (0.01, 0.02, 0.03, 0.1, 0.2, 0.3)
    ]
    table = tables.beside(paper.printed("table_1", "lam", "efficiency"), pd.DataFrame(rows))
    paper.table("table_1", "Table 1", table)


def complete(paper):
    """Section 4: critical values and power on complete samples

    The null is the exponential with mean 1. A recomputed rate uses the recomputed critical value, and its
    error includes that value's. The rate at the printed point uses the paper's critical value instead.
    """
    critical_values(paper, "tables_2_3", "Tables 2 and 3", range(5, 51, 5))
    power(paper, "tables_4_5", "Tables 4 and 5: power at 5%", ALTERNATIVES)


def censored(paper):
    """Section 5: critical values and power on censored samples

    The paper states no censoring scheme. Our censoring times are exponential with mean 1, which censors half
    of the null's lifetimes and comes near the printed critical values. A sample with fewer than three
    failures is undefined.
    """
    critical_values(paper, "tables_6_7", "Tables 6 and 7", [20, 25, 30, 40, 50, 60, 70, 81, 86], CENSORING)
    power(paper, "tables_8_9", "Tables 8 and 9: power at 5%", ["LFR", "Weibull"], CENSORING)


def two_terms(sample, s, lam=0.1):
    """(beta - eta)/(lam + s): the two terms of Eq. (10) that have mu, with censorings first at ties."""
    order = np.lexsort((sample.event, sample.time))
    time, event = sample.time[order], sample.event[order]
    survival = np.cumprod(1 - event / np.arange(len(time), 0, -1))
    jumps = -np.diff(survival, prepend=1)[:-1]
    return jumps @ (np.exp(lam * time[1:]) - np.exp(-s * time[1:])) / (lam + s)


def applications(paper):
    """Section 6: five samples

    The paper prints none of them. leukemia_saudi equals a public copy. The other four are model-recalled, and
    two had a pair of digits swapped to fit the printed statistics, so their agreement is no independent
    evidence. For the censored two, two_terms is (beta - eta)/(lam + s), a part of Eq. (10).
    """
    rows = []
    for data in SAMPLES:
        sample = load(data)
        tenfold = js.Sample(10 * sample.time, sample.event)
        for s in S_VALUES:
            given, rescaled = (
                js.goodness_of_fit(each, published(s), bootstrap=0) for each in (sample, tenfold)
            )
            free = paper.test(sample, js.RNBUmgf(s=s), draws=9999)
            rows.append(
                {"data": data, "s": s, "mean": given.details["mean"], "statistic": given.statistic}
                | {"two_terms": math.nan if sample.event.all() else two_terms(sample, s)}
                | {"with_times_tenfold": rescaled.statistic, "unit_free": free.statistic}
                | {"unit_free_pvalue": free.pvalue, "mcse": free.mcse}
            )
    table = tables.beside(paper.printed("statistics", "s", "statistic"), pd.DataFrame(rows))
    paper.table("statistics", "Eq. (7) for complete samples, Eq. (10) for censored ones", table)


def unit_of_time(paper):
    """The unit of time

    The paper calls its statistic scale invariant. Every sample here is exponential, so a 5% test should
    reject 5% of them, whatever their mean.
    """
    laws = [({"mean": mean}, js.models.exponential(rate=1 / mean)) for mean in (0.5, 1, 2, 3, 5)]
    table = rejections(paper, laws, [20])
    paper.table("unit_of_time", "Rejection rates of a true null at 5%", table)
    with paper.figure("unit_of_time", "Rejection rates of a true null at 5%, n = 20") as axes:
        for (s, rows), ax in zip(table.groupby("s"), axes, strict=True):
            ax.plot(rows["mean"], rows["rate"], "o-", label="As published")
            ax.plot(rows["mean"], rows["unit_free_rate"], "s--", label="Unit-free")
            ax.set(title=f"s = {s}", xlabel="Mean of the exponential", ylabel="Rejection rate")
            ax.legend()


if __name__ == "__main__":
    Paper(__file__, __doc__).run(null_variance, efficiencies, complete, censored, applications, unit_of_time)
