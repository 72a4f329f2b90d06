"""The summary of a regression."""

from functools import partial

import pandas as pd

from jaxsurv.regression._result import Regression
from jaxsurv.regression._structure import KINDS, PARAMETERS
from jaxsurv.report._plots import _regression as plot
from jaxsurv.report._summaries._fits import _STATUSES, data_notes
from jaxsurv.report._summary import Headline, Picture, Table, Writeup

_MOST_VARIABLES_DRAWN = 6
_CRITERIA = (
    "model",
    "kind",
    "status",
    "n_used",
    "n_missing",
    "events",
    "loglik",
    "aic",
    "aicc",
    "bic",
    "hqic",
)


def of_regression(reg: Regression) -> Writeup:
    (tone, lead, caveat), (kind, ratio), about = _STATUSES[reg.status], KINDS[reg.kind], reg.to_dict()
    errors = "" if reg.errors == "information" else " from sandwich errors"
    tables = {
        "coefficients": Table(f"Coefficients and {ratio}s, with 95% Wald intervals{errors}", reg.to_frame()),
        "baseline": Table("The law where every column is 0", reg._baseline_frame()),
        "criteria": Table("Likelihood and criteria", pd.DataFrame([{key: about[key] for key in _CRITERIA}])),
    }
    if reg.kind == PARAMETERS:
        del tables["baseline"]
    sentence = f"{reg.model.name}, {kind}: {reg.formula}. {reg._heading()[2]}. {caveat}".strip()
    return Writeup(
        f"{reg.model.name} regression on {reg.sample.name or 'a table'}",
        [Headline(tone, lead, sentence)],
        {name: table for name, table in tables.items() if len(table.frame)},
        pictures=_pictures(reg),
        notes=reg._own_notes + [note for note in reg.sample.notes if "for missing values" in note],
        data=data_notes(reg.sample),
        on_request={"residuals": lambda: Table("Residuals", reg.residuals(), None)},
    )


def _pictures(reg: Regression) -> list[Picture]:
    sample, variables = reg.sample, reg._observed.variables.iloc[:, :_MOST_VARIABLES_DRAWN]
    few = [name for name in variables if variables[name].nunique() <= plot.MOST_GROUPS]
    numbers = [name for name in variables if name not in few and variables[name].dtype != "category"]
    pictures = []
    if reg.to_frame()["pvalue"].notna().any():
        pictures.append(Picture("The effect of one unit of each column.", partial(plot.coefficients, reg)))
    if sample.truncation is None:
        pictures += [
            Picture(
                f"Survival by {name}: fitted (thick) and as the data show it.",
                partial(plot.groups, reg, name),
            )
            for name in few or numbers
        ]
    if sample.upper is None and sample.truncation is None:
        pictures.append(
            Picture("Cox-Snell residuals. A good fit follows the diagonal.", partial(plot.residuals, reg))
        )
        pictures += [
            Picture(
                f"Martingale residuals. A trend asks for another form of {name}.",
                partial(plot.residuals, reg, name),
            )
            for name in numbers
        ]
    return pictures
