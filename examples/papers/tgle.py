"""Transmuted generalized linear exponential (TGLE)

Aidi and Seddik-Ameur. "Printed" means printed in our copy, a scan, so a difference may be the scanner's.

Not recomputed:
- The entries of the information matrix in Section 4.2.1, as formulas. They are products of the brackets of
  C, which are checked.
- Two rows of C in Table 2. Their parameters are estimated on a bound, and the statistic holds them fixed.
"""

import _sections as common
import _tables as tables
import numpy as np
import pandas as pd
from _paper import Paper, load

import jaxsurv as js

TRUTH = {"alpha": 0.3, "lam": 0.6, "beta": 0.65, "sigma": 0.7}
# What each member of the family holds fixed, and the catalogue's law that this leaves.
FAMILY = {
    "TGLE": ({}, "tgle"),
    "GLE": ({"sigma": 0}, "generalized_linear_exponential"),
    "TLE": ({"beta": 1}, "transmuted(linear_exponential)"),
    "LE": ({"beta": 1, "sigma": 0}, "linear_exponential"),
    "TR": ({"alpha": 0, "beta": 1}, "transmuted(rayleigh)"),
    "R": ({"alpha": 0, "beta": 1, "sigma": 0}, "rayleigh"),
    "TW": ({"lam": 0}, "transmuted(weibull)"),
    "W": ({"lam": 0, "sigma": 0}, "weibull"),
}
MODELS = {name: js.models.get(model) for name, (_, model) in FAMILY.items()}
DRAWN = ("TGLE", "R", "W")


def member(name):
    """A sub-model with its free parameters at their values in `TRUTH`."""
    values = TRUTH | {"shape": TRUTH["beta"], "scale": 1 / TRUTH["alpha"]}
    return MODELS[name](**{parameter: values[parameter] for parameter in MODELS[name].parameters})


def law(paper):
    """Sections 2 to 4: the law, its seven sub-models and its formulas

    The paper gives no parameter values for the sub-models. Ours are those of Section 5.1 where free.
    """
    times = np.geomspace(0.001, 50, 200)
    params = {name: TRUTH | held for name, (held, _) in FAMILY.items()}
    rows = [
        {"law": name, **values, "catalogue": MODELS[name].name, "median": member(name).median()}
        | {"gap": np.abs(js.models.tgle(**values).sf(times) - member(name).sf(times)).max()}
        for name, values in params.items()
    ]
    caption = (
        "The family. The gap is the largest between the survival functions of tgle and the catalogue's law"
    )
    paper.table("family", caption, pd.DataFrame(rows))
    common.shapes(
        paper, "tgle", list(params.values()), "Density and hazard. The paper has no figure", list(params)
    )
    if not paper.quick:
        common.formulas(paper, "tgle")


def simulations(paper):
    """Section 5: estimation, and the level of the test for each member of the family

    The paper states no censoring scheme. Ours has exponential times and censors 25% on average. We take 5
    cells, as the application does.
    """
    sizes, options = (
        [15, 25, 50, 130, 350, 500],
        {"censoring": common.CENSORING, "tests": common.hazard_tests(5)},
    )
    studies = {
        name: paper.simulate(member(name), sizes, 10_000, **options) for name in paper.some(MODELS, "TGLE")
    }
    common.estimation(paper, "table_1", "Table 1", {"TGLE": studies["TGLE"]})
    outcomes = tables.stacked({name: study.outcomes for name, study in studies.items()})
    paper.table("outcomes", "How the fits ended", outcomes)
    printed = paper.printed("levels", "n", "rate")
    common.levels(paper, "levels", "Section 5.2: rejection rates of the true law", printed, studies, cells=5)
    with paper.figure("study", "TGLE: the MSEs, and the rejection rate at 5%") as (left, right):
        js.plot.mse(studies["TGLE"], ax=left)
        js.plot.power(studies["TGLE"], ax=right)


def application(paper):
    """Section 6: leukaemia-free survival

    The bundled sample has 8.711 where the paper prints 8.717.
    """
    data = "leukemia_autologous"
    fits = common.applications(paper, paper.some(MODELS, *DRAWN), {data: load(data)})
    results = common.chi_squares(paper, fits, {data: 5})
    common.cells(paper, "Table 2, and the same for the sub-models", results)
    with paper.figure("fits", "Three of the fits, and the cells of TGLE") as (left, right):
        js.plot.survival({name: fits[data, name] for name in DRAWN}, ax=left)
        js.plot.cells(results[data, "TGLE"], ax=right)


if __name__ == "__main__":
    Paper(__file__, __doc__).run(law, simulations, application)
