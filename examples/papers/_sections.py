"""The parts that several papers have in common."""

import _tables as tables
import pandas as pd
from _paper import HERE

import jaxsurv as js

CENSORING = js.censoring.random(0.25)
"""No paper states its scheme. This one has exponential censoring times, and censors a quarter on average."""


def shapes(paper, model, params, caption, names=None):
    with paper.figure("shapes", caption) as axes:
        for curve, ax in zip(("pdf", "hazard"), axes, strict=True):
            js.plot.shapes(model, params, curve=curve, ax=ax)
            if names:
                ax.legend(ax.lines, names, fontsize="small", ncols=2)


def properties(paper, laws):
    """The quantities that the papers' series stand for, by quadrature. `laws` are by label."""
    quantities = {
        "mean": lambda law: law.mean(),
        "variance": lambda law: law.var(),
        "skewness": lambda law: law.skewness(),
        "excess kurtosis": lambda law: law.kurtosis(),
        "median": lambda law: law.median(),
        "first incomplete moment at the median": lambda law: law.incomplete_moment(law.median()),
        "mean deviation about the mean": lambda law: law.mean_deviation(),
        "mean deviation about the median": lambda law: law.mean_deviation("median"),
        "Lorenz curve at 0.5": lambda law: law.lorenz(0.5),
        "Bonferroni curve at 0.5": lambda law: law.bonferroni(0.5),
        "mgf at -1": lambda law: law.mgf(-1),
        "mgf at 1": lambda law: law.mgf(1),
        "probability weighted moment (1, 1)": lambda law: law.probability_weighted_moment(1, cdf_power=1),
        "second L-moment": lambda law: law.l_moment(2),
        "density of the 2nd of 5 at the median": lambda law: law.order_statistic_pdf(law.median(), 2, 5),
        "mean of the 2nd of 5": lambda law: law.order_statistic_moment(2, 5),
        "Renyi entropy of order 0.8": lambda law: law.renyi_entropy(0.8),
        "delta entropy of order 0.8": lambda law: law.delta_entropy(0.8),
        "mean residual life at the median": lambda law: law.residual_life(law.median()),
        "mean inactivity time at the median": lambda law: law.reversed_residual_life(law.median()),
    }
    columns = {label: [float(value(law)) for value in quantities.values()] for label, law in laws.items()}
    paper.table("properties", "Properties", pd.DataFrame({"quantity": list(quantities), **columns}))


def formulas(paper, claims):
    """The printed formulas, as typed into examples/claims, against automatic differentiation."""
    result = js.verify_file(HERE.parent / "claims" / f"{claims}.toml")
    table = result.to_frame()[["label", "verdict", "diagnosis"]]
    paper.table(
        "formulas", f"The formulas as printed and corrected, from examples/claims/{claims}.toml", table
    )


def hazard_tests(cells):
    """The published test, and jaxsurv's default test on the same cells."""
    return [js.BagdonaviciusNikulin(cells=cells), js.HazardChiSquare(cells=cells)]


def estimation(paper, name, title, studies):
    caption = (
        f"{title}. The Cramer-Rao bound is for an unbiased estimator on complete data, and censoring only "
        "raises it. The bound alone is that with the other parameters known"
    )
    paper.table(name, caption, tables.estimation(paper.printed(name, "n"), studies))


def levels(paper, name, title, printed, studies, cells):
    """Rejection rates from studies of `hazard_tests`."""
    caption = (
        f"{title}. The recomputed rate is that of BagdonaviciusNikulin, with the degrees of freedom that the "
        f"rank of G gives. The last column always takes {cells}, the number of cells"
    )
    paper.table(name, caption, tables.with_df(tables.rejections(printed, studies), studies, cells))


def applications(paper, models, samples, printed="estimates", prefix=""):
    """Fit every model to every sample, and tabulate the fits beside the printed estimates."""
    fits, printed = paper.fits(models, samples), paper.printed(printed)
    paper.table(f"{prefix}estimates", "Estimates", tables.estimates(printed, fits))
    likelihoods = tables.likelihoods(printed, fits, models, samples)
    paper.table(
        f"{prefix}likelihoods", "Log-likelihoods, at the printed estimates and the maximum", likelihoods
    )
    return tables.successful(fits)


def chi_squares(paper, fits, cells, kind=js.BagdonaviciusNikulin, prefix=""):
    """Test each fit with the paper's number of cells for its data, and return the results."""
    results, defaults = (
        {key: paper.test(fit, test(cells=cells[key[0]])) for key, fit in fits.items()}
        for test in (kind, js.HazardChiSquare)
    )
    table = tables.chi_squares(paper.printed(f"{prefix}statistics"), results, defaults)
    caption = f"{kind.__name__}: statistic = x2 + q. The last three columns come from 999 bootstrap samples"
    paper.table(f"{prefix}statistics", caption, table)
    return results


def cells(paper, caption, results):
    paper.table("cells", caption, tables.cells(paper.printed("cells", "cell", "value"), results))


def by_model(fits, data):
    """The fits to one sample, as a plot takes them."""
    return {model: fit for (name, model), fit in fits.items() if name == data}
