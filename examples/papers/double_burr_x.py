"""Double Burr X (DBX)

Aidi, Butt, Ali, Ibrahim, Yousof and Shehata, Pakistan Journal of Statistics and Operation Research.
"Printed" means printed in our copy, a scan, so a difference may be the scanner's.

Not recomputed:
- Tables 3 to 6 for the law as printed. It has no scale, and no maximum within the range of a double on any
  of the four samples. The recomputed cells and statistics are those of the law with a scale.
- The entries of the information matrix in Section 3.3, as formulas. They are products of the brackets of C,
  which are checked.
"""

import _sections as common
from _paper import Paper, load

import jaxsurv as js

MODELS = {"DBX": "dbx", "scaled DBX": "scaled(dbx)", "Weibull": "weibull"}
CELLS = {"tongue": 5, "bone_marrow_printed": 4, "bone_marrow": 4, "braided_cord": 4, "kidney_catheter": 4}


def law(paper):
    """Sections 1 to 3: the law and its formulas"""
    params = {"theta1": [2, 0.2, 0.5, 1, 5], "theta2": [1.2, 0.5, 1, 4, 0.3]}
    common.shapes(paper, "dbx", params, "Density and hazard. The paper has no figure; the values are ours")
    common.formulas(paper, "dbx")


def simulations(paper):
    """Section 4: estimation by Barzilai-Borwein, and the level of the test

    The paper states no censoring scheme. Ours has exponential times and censors 25% on average.
    Barzilai-Borwein is jaxsurv's own first optimiser, and Newton's method checks each of its results.
    """
    truth, sizes = js.models.dbx(theta1=2, theta2=1.2), [15, 25, 50, 130, 350, 500, 1000]
    study = paper.simulate(truth, sizes, 10_000, censoring=common.CENSORING, tests=common.hazard_tests(5))
    studies = {"(2,1.2)": study}
    common.estimation(paper, "table_1", "Table 1", studies)
    printed = paper.printed("table_2", "n", "rate")
    common.levels(paper, "table_2", "Table 2: rejection rates of the true law", printed, studies, cells=5)
    with paper.figure("study", "Bias, MSE and the rejection rate at 5%", columns=3) as axes:
        for plot, ax in zip((js.plot.bias, js.plot.mse, js.plot.power), axes, strict=True):
            plot(study, ax=ax)


def applications(paper):
    """Section 5: four censored samples, with and without a scale

    bone_marrow_printed has the paper's censoring flags, and bone_marrow those of the source that it cites.
    Seven differ. A log-likelihood of -inf is below the most negative double.
    """
    samples = {name: load(name) for name in CELLS}
    fits = common.applications(paper, MODELS, samples)
    scaled = {key: fit for key, fit in fits.items() if key[1] == "scaled DBX"}
    results = common.chi_squares(paper, scaled, CELLS)
    common.cells(paper, "Tables 3 to 6: printed for DBX, recomputed for scaled DBX", results)
    with paper.figure("fits", "The fitted laws over the Kaplan-Meier estimates", rows=2) as axes:
        for name, ax in zip([name for name in CELLS if name != "bone_marrow"], axes, strict=True):
            js.plot.survival(common.by_model(fits, name), ax=ax).set_title(name)


if __name__ == "__main__":
    Paper(__file__, __doc__).run(law, simulations, applications)
