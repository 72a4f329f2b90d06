"""The summary of a regression."""

from collections.abc import Iterator
from functools import partial

from jaxsurv.estimation._shown import shown
from jaxsurv.estimation._uncertainty.targets import Asked
from jaxsurv.regression._result import Regression
from jaxsurv.regression._structure import KINDS, PARAMETERS
from jaxsurv.report._plots import _regression as plot
from jaxsurv.report._plots._paper import MOST_LINES, probability
from jaxsurv.report._summaries._fits import STATUSES, criteria_table, data_notes
from jaxsurv.report._summary import Headline, Picture, Table, Writeup

_MOST_VARIABLES_DRAWN = 6


def of_regression(reg: Regression) -> Writeup:
    (tone, lead, caveat), (kind, ratio) = STATUSES[reg.status], KINDS[reg.kind]
    errors = "" if reg.errors == "information" else " from sandwich errors"
    limits = shown(reg)
    coefficients, baseline = (
        frame.drop(columns="interval") for frame in reg._frames(reg._lines(Asked(0.95, "wald")))
    )
    are_wald = limits.kinds == "Wald"
    tables = {
        "coefficients": Table(
            f"Coefficients and {ratio}s, with 95% Wald intervals{errors}", coefficients, shown=are_wald
        ),
        "intervals": Table(
            f"Coefficients and {ratio}s, with 95% intervals and Wald's p-values",
            reg._frames(limits.rows)[0],
            shown=not are_wald,
        ),
        "baseline": Table("The law where every column is 0, with 95% Wald intervals", baseline),
        "criteria": criteria_table(reg.to_dict(), "kind", "status", "n_used", "n_missing"),
    }
    if reg.kind == PARAMETERS:
        del tables["baseline"]
    kind += " with cumulative exposure" if reg._observed.history else ""
    sentence = f"{reg.model.name}, {kind}: {reg.formula}. {reg._heading()[2]}. {caveat}".strip()
    return Writeup(
        f"{reg.model.name} regression on {reg.sample.name or 'a table'}",
        [Headline(tone, lead, sentence)],
        {name: table for name, table in tables.items() if len(table.frame)},
        pictures=list(_pictures(reg)),
        notes=reg._own_notes + [note for note in reg.sample.notes if "for missing values" in note],
        data=data_notes(reg.sample),
        on_request={"residuals": lambda: Table("Residuals", reg.residuals(), None)},
        named=("regression", reg.model.name),
    )


def _pictures(reg: Regression) -> Iterator[Picture]:
    sample, variables = reg.sample, reg._observed.variables.iloc[:, :_MOST_VARIABLES_DRAWN]
    few = [name for name in variables if variables[name].nunique() <= plot.MOST_GROUPS]
    numbers = [name for name in variables if name not in few and variables[name].dtype != "category"]
    if reg.to_frame()["pvalue"].notna().any():
        yield Picture("The effect of one unit of each column.", partial(plot.coefficients, reg))
    if sample.truncation is not None:
        return
    if reg._structure.stretches > 1:
        assert reg._observed.history is not None
        few, numbers, first = [], [], reg._observed.history.variables.iloc[[reg._observed.history.rows[0, 0]]]
        if sample.upper is None:
            yield Picture(
                "Probability paper, with each unit's equivalent age at the first stress.",
                partial(probability, reg, rows=first),
            )
    elif sample.entry is None and len(reg._observed.variables.drop_duplicates()) <= MOST_LINES:
        yield Picture("Probability paper, with a line for each distinct row.", partial(probability, reg))
    for name in few or numbers:
        caption = f"Survival by {name}: fitted (thick) and as the data show it."
        yield Picture(caption, partial(plot.groups, reg, name))
    if sample.upper is None:
        yield Picture("Cox-Snell residuals. A good fit follows the diagonal.", partial(plot.residuals, reg))
        for name in numbers:
            caption = f"Martingale residuals. A trend asks for another form of {name}."
            yield Picture(caption, partial(plot.residuals, reg, name))
