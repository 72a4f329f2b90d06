"""Burr XII inverse Rayleigh (BXII-IR)

Goual and Yousof, 2019. "Printed" means printed in our copy, a scan, so a difference may be the scanner's.

Not recomputed:
- The breast-cancer example of Section 6.1.3. It names a gene-expression data set, but no variable in it.
- The series of Sections 1 and 2. The quantities that they stand for are computed by quadrature.
- The parameter values of Figures 1 and 4, which our copy does not show. Ours are in the legends.
- TMO-IW, which Section 3.2 names but no table holds.
- The entries of the information matrix in Appendix 3, as formulas. They are products of the brackets of C,
  which are checked.
"""

import math

import _sections as common
import _tables as tables
import numpy as np
import pandas as pd
from _paper import Paper, load
from scipy.stats import chi2

import jaxsurv as js

MODELS = {
    "BXII-IR": "bxii_ir",
    "LL-IR": "odd_log_logistic(inverse_rayleigh)",
    "Lx-IR": "lehmann(inverse_rayleigh)",
    "W-IW": "odd_weibull(inverse_weibull)",
    "E-IW": "lehmann(inverse_weibull)",
    "Kum-IW": "kumaraswamy(inverse_weibull)",
    "B-IW": "beta_g(inverse_weibull)",
    "GaE-IW": "gamma_g(lehmann(inverse_weibull))",
    "IW": "inverse_weibull",
    "T-IW": "transmuted(inverse_weibull)",
    "MO-IW": "marshall_olkin(inverse_weibull)",
}
ALONE = {"BXII-IR": "bxii_ir"}
FIBRE_CELLS = {"carbon_fibre": 10, "glass_fibre": 7}
LEVELS = [0.01, 0.02, 0.05, 0.10]
DAYS_A_MONTH = 30.438


def laws(*triples):
    return {
        f"({alpha},{beta},{a})": js.models.bxii_ir(alpha=alpha, beta=beta, a=a) for alpha, beta, a in triples
    }


COMPLETE, CENSORED = laws((0.6, 3.7, 1.5)), laws((0.58, 2.64, 1.5))


def printed_rates(paper, name):
    """The paper prints the shares that were not rejected."""
    table = paper.printed(name, "level", "rate")
    return table.assign(rate=(1 - table["rate"]).round(4))


def law(paper):
    """Sections 1 to 4: shapes, properties and formulas

    Moments exist below the order 2 alpha beta, and the mgf at no positive argument.
    """
    params = {"alpha": [0.6, 0.58, 3, 1, 5], "beta": [3.7, 2.64, 0.7, 1, 2], "a": [1.5, 1.5, 1.2, 1, 1.5]}
    common.shapes(paper, "bxii_ir", params, "Figure 1: density and hazard")
    common.properties(paper, COMPLETE | CENSORED | laws((4.1, 0.55, 1.16)))
    if not paper.quick:
        common.formulas(paper, "bxii_ir")


def rivals(paper):
    """Section 3.2: two fibre samples and ten rivals

    The rows printed as LL-IR hold alpha at 1, so they stand beside Lx-IR. Both samples are as the paper
    prints them. Its cited sources list other values.
    """
    samples = {name: load(name) for name in FIBRE_CELLS}
    fits = common.applications(paper, paper.some(MODELS, "BXII-IR", "IW"), samples, "tables_2_4", "rival_")
    rows = [
        {"data": data, "model": model, "minus_2_loglik": -2 * fit.loglik} | tables.criteria(fit)
        for (data, model), fit in fits.items()
    ]
    table = tables.beside(paper.printed("tables_1_3"), pd.DataFrame(rows).sort_values(["data", "aic"]))
    paper.table("tables_1_3", "Tables 1 and 3, by recomputed AIC. The printed CAIC is under aicc", table)
    for number, data in enumerate(samples, 2):
        with paper.figure(f"figure_{number}", f"Figure {number}: BXII-IR on {data}", rows=2) as axes:
            plots = (js.plot.density, js.plot.pp, js.plot.hazard, js.plot.survival)
            for plot, ax in zip(plots, axes, strict=True):
                plot({"BXII-IR": fits[data, "BXII-IR"]}, ax=ax)


def estimation(paper):
    """Sections 3.3 and 4.2: maximum likelihood on complete and censored samples

    A law is (alpha,beta,a). The paper states no censoring scheme for Table 6. Ours has exponential times and
    censors 25% on average, the share that Section 7.2 names.
    """
    sizes = [30, 100, 250, 500]
    for number, truths, censoring in ((5, COMPLETE, None), (6, CENSORED, common.CENSORING)):
        found = {key: paper.simulate(law, sizes, 10_000, censoring=censoring) for key, law in truths.items()}
        common.estimation(paper, f"table_{number}", f"Table {number}", found)


def sturges(n):
    """The number of cells in the paper's Appendix 2."""
    return round(1 + math.log(n))


def complete_level(paper):
    """Sections 5.3 and 6: the level and the distribution of the Nikulin-Rao-Robson statistic

    Table 7 names no law, so we take that of Table 5. Its cells are those of Appendix 2: 1 + log n, rounded.
    """
    (truth,), found = COMPLETE.values(), {}
    for n in [30] if paper.quick else [30, 50, 100, 250, 500]:
        test = js.NikulinRaoRobson(cells=sturges(n))
        found[f"n = {n}, {sturges(n)} cells"] = paper.simulate(truth, n, 10_000, tests=[test], levels=LEVELS)
    table = tables.rejections(printed_rates(paper, "table_7"), found).rename(columns={"law": "study"})
    paper.table("table_7", "Table 7, as rejection rates: 1 less the printed shares", table)
    test, grid = js.NikulinRaoRobson(cells=14), np.linspace(0, 35, 200)
    with paper.figure("figure_4", "Figure 4: the statistic at n = 200, with 14 cells", columns=3) as axes:
        for (label, law), ax in zip((COMPLETE | laws((3, 0.7, 1.2), (1, 1, 1))).items(), axes, strict=True):
            ax.plot(grid, chi2.pdf(grid, 13), color="black", linewidth=1, label="Chi-square, 13 df")
            js.plot.sampling_distribution(paper.simulate(law, 200, 10_000, tests=[test]), test.name, ax=ax)
            ax.set_title(f"(alpha,beta,a) = {label}")


def complete_applications(paper):
    """Section 6.1: the Nikulin-Rao-Robson test on the fibres

    This section prints other estimates than Tables 2 and 4 do. The estimate of Table 2 is at a lower local
    maximum, so the test is made there too.
    """
    samples = {name: load(name) for name in FIBRE_CELLS}
    fits = common.applications(paper, ALONE, samples, "fibre_estimates", "fibre_")
    data, start = "carbon_fibre", tables.parameters(paper.printed("tables_2_4"), "carbon_fibre", "BXII-IR")
    local = paper.fit("bxii_ir", samples[data], f"near Table 2 on {data}", start=start, search=False)
    tested = fits | {(data, "BXII-IR near Table 2"): local}
    results = common.chi_squares(paper, tested, FIBRE_CELLS, js.NikulinRaoRobson, "fibre_")
    printed = paper.printed("fibre_information", "column", "value")
    table = tables.matrices(printed, {key: results[key] for key in fits}, "I")
    paper.table("fibre_information", "Fisher's information in one observation", table)


def censored_level(paper):
    """Section 7.2: the level of the test on censored samples

    Table 9 names no law, so we take that of Table 6, with the 25% censoring and 6 cells of Table 8.
    """
    options = {"censoring": common.CENSORING, "tests": common.hazard_tests(6), "levels": LEVELS}
    found = {
        key: paper.simulate(law, [30, 150, 250, 500], 10_000, **options) for key, law in CENSORED.items()
    }
    caption = "Table 9, as rejection rates: 1 less the printed shares"
    common.levels(paper, "table_9", caption, printed_rates(paper, "table_9"), found, cells=6)


def power(paper):
    """Section 7.2: power

    These rates use chi-square critical values, so read them beside the levels above. The truth is outside the
    family, so each fit starts at the estimate from one complete sample of 1,000. The paper gives no power for
    complete data; ours has the same alternatives and cells.
    """
    alternatives = {
        "W-IW": js.models.get(MODELS["W-IW"])(a=0.2, b=0.28, alpha=1.3, beta=0.5),
        "Kum-IW": js.models.get(MODELS["Kum-IW"])(a=1.3, b=0.5, alpha=1.5, beta=0.9),
    }
    censored, complete = {}, {}
    for name, law in paper.some(alternatives, "Kum-IW").items():
        start = paper.fit("bxii_ir", js.Sample(law.rvs(1000, seed=0)), f"the start for {name}").params
        study = {"n": [30, 100, 200, 500], "replicates": 10_000, "levels": LEVELS[:3]}
        study |= {"model": "bxii_ir", "start": start}
        censored[name] = paper.simulate(
            law, censoring=common.CENSORING, tests=common.hazard_tests(6), **study
        )
        complete[name] = paper.simulate(law, tests=[js.NikulinRaoRobson(cells=6)], **study)
    printed = paper.printed("table_8", "level", "rate")
    common.levels(paper, "table_8", "Table 8: power with 25% censoring", printed, censored, cells=6)
    table = tables.stacked({name: tables.rates(study) for name, study in complete.items()})
    paper.table("complete_power", "Power of Nikulin-Rao-Robson on complete samples", table)


def censored_applications(paper):
    """Section 7.3: aluminium reduction cells, and head and neck cancer

    The head-and-neck times are in months, as in the paper. One of them is repaired from a public copy.
    """
    days = load("head_neck")
    months = js.Sample(days.time / DAYS_A_MONTH, days.event, unit="months")
    samples = {"aluminium_cells": load("aluminium_cells"), "head_neck": months}
    fits = common.applications(paper, ALONE, samples)
    results = common.chi_squares(paper, fits, {"aluminium_cells": 4, "head_neck": 7})
    common.cells(paper, "The cells", results)
    table = tables.matrices(paper.printed("information", "column", "value"), results, "i")
    paper.table("information", "The information matrix i of the test", table)
    with paper.figure("fits", "The fits over the Kaplan-Meier estimates") as axes:
        for data, ax in zip(samples, axes, strict=True):
            js.plot.survival(common.by_model(fits, data), ax=ax).set_title(data)


if __name__ == "__main__":
    Paper(__file__, __doc__).run(
        law,
        rivals,
        estimation,
        complete_level,
        complete_applications,
        censored_level,
        power,
        censored_applications,
    )
