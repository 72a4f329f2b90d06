"""Burr X Weibull (BXW)

Mansour, Rasekhi, Ibrahim, Aidi, Yousof and Abd Elrazik, Entropy 22, 592, 2020.
"Printed" means printed in our copy, a scan, so a difference may be the scanner's.

Not recomputed:
- The series of Sections 2 and 3. The quantities that they stand for are computed by quadrature.
- The parameter values of Figure 1, which our copy does not show. Ours are in the legend.
- The stochastic orderings of Section 2, which come with no number.
- The entries of the information matrix in Section 8.3, as formulas. They are products of the brackets of C,
  which are checked.
"""

import _sections as common
import _tables as tables
import numpy as np
import pandas as pd
from _paper import Paper, load

import jaxsurv as js

METHODS = ["mle", "cvm", "percentile", "lmoments"]
RIVALS = {
    "Weibull": "weibull",
    "Gamma": "gamma",
    "GE": "exponentiated(exponential)",
    "EG": "exponential_geometric",
    "EP": "exponential_poisson",
    "CEG": "complementary_exponential_geometric",
}
COMPLETE = ("toy_prices", "vinyl_chloride")
SIZES = [20, 50, 150, 300]


def laws(*pairs):
    return {f"({theta},{beta})": js.models.bxw(theta=theta, beta=beta) for theta, beta in pairs}


def studies(paper, pairs, *effort, **options):
    return {label: paper.simulate(law, *effort, **options) for label, law in laws(*pairs).items()}


def distances(fit):
    """W2 and A2, and Chen and Balakrishnan's W* and A*."""
    cvm, ad = (js.goodness_of_fit(fit, test, bootstrap=0).details for test in ("cvm", "ad"))
    return {"W2": cvm["W2"], "A2": ad["A2"], "W_star": cvm["W_star"], "A_star": ad["A_star"]}


def law(paper):
    """Sections 2 to 4, 7 and 8: shapes, properties and formulas"""
    params = {"theta": [0.19, 0.6, 2, 6, 1.5], "beta": [1.5, 0.3, 0.5, 1, 2.5]}
    common.shapes(paper, "bxw", params, "Figure 1: density and hazard")
    common.properties(paper, laws((0.4, 2.5), (1.5, 0.7), (3, 0.2)))
    if not paper.quick:
        common.formulas(paper, "bxw")


def maximum_likelihood(paper):
    """Section 5.1: maximum likelihood on complete samples

    A law is (theta,beta). We follow the table's (3,0.2), where the text has (3,0.02). The law has no
    scale, so a sample that lies wholly below 1 can give a very large beta. A few of those dominate some MSEs.
    """
    found = studies(paper, [(0.4, 2.5), (3, 0.2), (0.6, 0.6), (0.19, 2.5)], [100, 200, 500], 5000)
    common.estimation(paper, "table_1", "Table 1", found)
    study = paper.simulate(js.models.bxw(theta=1, beta=1), range(50, 1001, 50), 1000)
    with paper.figure("figure_2", "Figure 2: bias and MSE at theta = beta = 1") as (left, right):
        js.plot.bias(study, ax=left)
        js.plot.mse(study, ax=right)


def four_estimators(paper):
    """Section 5.2: four estimators compared

    Our copy lacks the MSEs of beta = 0.1. In small samples the L-moment equations often have no solution.
    Those samples are counted as failed, and are left out of that method's rows.
    """
    methods = METHODS[:2] if paper.quick else METHODS
    found = studies(paper, [(2, 0.5), (0.6, 0.4), (6, 0.1)], SIZES, 1000, methods=methods)
    common.estimation(paper, "tables_2_5", "Tables 2 to 5", found)


def rivals(paper):
    """Section 6.1: two complete samples and six rivals

    The paper prints neither sample. toy_prices is model-recalled, with no public copy confirmed, so its
    agreement with the printed tables is no independent evidence. vinyl_chloride equals two public copies.
    """
    samples = {name: load(name) for name in COMPLETE}
    fits = paper.fits({"BXW": "bxw"} | paper.some(RIVALS, "Weibull"), samples)
    table = tables.estimates(paper.printed("tables_6_7"), fits)
    curvatures = [np.diag(js.information(fit.model, fit.params, fit.sample)) for fit in fits.values()]
    table["se_alone"] = pd.Series(np.concatenate(curvatures) ** -0.5)
    caption = "Tables 6 and 7. se_alone is the standard error when the other parameter is known"
    paper.table("tables_6_7", caption, table)
    rows = [
        {"data": data, "model": model, "status": fit.status, "minus_loglik": -fit.loglik}
        | tables.criteria(fit)
        | distances(fit)
        for (data, model), fit in fits.items()
    ]
    caption = "Tables 8 and 9. The printed CAIC is under aicc, and the printed W* and A* under W2 and A2"
    paper.table("tables_8_9", caption, tables.beside(paper.printed("tables_8_9"), pd.DataFrame(rows)))
    with paper.figure("fits", "Figures 3 to 6: TTT plots, densities and survival", rows=2, columns=3) as axes:
        for name, (left, middle, right) in zip(COMPLETE, axes.reshape(2, 3), strict=True):
            js.plot.ttt(samples[name], ax=left)
            js.plot.density(common.by_model(fits, name), ax=middle).set_title(name)
            js.plot.survival(common.by_model(fits, name), level=None, ax=right)


def estimators_on_data(paper):
    """Section 6.2: the four estimators on the same two samples"""
    rows = []
    for data in COMPLETE:
        for method in METHODS:
            fit = paper.fit("bxw", load(data), f"{method} on {data}", method=method)
            rows.append({"data": data, "method": method} | fit.params | distances(fit))
    table = tables.beside(paper.printed("tables_10_11"), pd.DataFrame(rows), ["data", "method"])
    paper.table("tables_10_11", "Tables 10 and 11", table)


def censored_study(paper):
    """Section 9: censored samples, and the level of the test

    The paper states no censoring scheme. Ours has exponential times and censors 25% on average. Table 13
    names no law, so it stands beside each of the three.
    """
    options = {"censoring": common.CENSORING, "tests": common.hazard_tests(5)}
    found = studies(paper, [(1.5, 0.7), (0.8, 0.5), (3, 0.4)], SIZES, 10_000, **options)
    common.estimation(paper, "table_12", "Table 12", found)
    printed = tables.stacked(dict.fromkeys(found, paper.printed("table_13", "n", "rate")))
    common.levels(paper, "table_13", "Table 13: rejection rates of the true law", printed, found, cells=5)


def rats(paper):
    """Section 10: Pike's rats, with and without a scale"""
    data, models = "pike_rats", paper.some({"BXW": "bxw", "scaled BXW": "scaled(bxw)"}, "BXW")
    fits = common.applications(paper, models, {data: load(data)})
    results = common.chi_squares(paper, fits, {data: 4})
    common.cells(paper, "Table 14", results)
    with paper.figure("rats", "The fits, and the cells of BXW") as (left, right):
        js.plot.survival(common.by_model(fits, data), ax=left)
        js.plot.cells(results[data, "BXW"], ax=right)


if __name__ == "__main__":
    Paper(__file__, __doc__).run(
        law, maximum_likelihood, four_estimators, rivals, estimators_on_data, censored_study, rats
    )
