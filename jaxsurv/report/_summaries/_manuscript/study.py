"""The section on one study of the estimators."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import pandas as pd

from jaxsurv._display import in_words
from jaxsurv.estimation._criteria import ESTIMATORS
from jaxsurv.estimation._uncertainty.wald import wald_scale
from jaxsurv.exploration._result import Exploration
from jaxsurv.report import plot
from jaxsurv.report._summaries import _study
from jaxsurv.report._summary import Picture, Writeup
from jaxsurv.simulation import Study

_OF_INTERVALS = {"coverage": "coverage", "length": "mean length", "median_length": "median length"}
_PRIOR = "The prior of "


def of_study(paper: Exploration, name: str) -> Writeup:
    study, title = paper[name], paper.parts[name].title
    summary, table = _study.of_study(study), _study.method_table(study, title)
    details = summary.tables["estimates"]
    table = replace(table, frame=_with_intervals(study))
    if study.estimates["method"].nunique() == 1:
        frame, caption = table.frame, table.caption.rpartition(". Ranks")[0]
        unranked = frame[~frame["measure"].str.contains("sum")]
        table = replace(table, caption=caption, frame=unranked, hidden=(frame.columns[-1],))
    tables = {
        name: replace(table, caption=table.caption + _on_errors(study) + _on_intervals(paper, study)),
        f"{name}_errors": replace(details, caption=f"{title}. {details.caption}", shown=False),
    }
    pictures = [
        Picture(f"Mean squared error of {parameter}.", partial(plot.mse, study, parameter))
        for parameter, rows in study.estimates.groupby("parameter", sort=False)
        if rows["n"].nunique() > 1 and rows["mse"].notna().any() and parameter in paper.model.parameters
    ]
    return Writeup("", tables=tables, pictures=pictures, notes=summary.notes, text=_design(study))


def _with_intervals(study: Study) -> pd.DataFrame:
    """The ranked table, with the rows that are not ranked."""
    table = study.estimates
    if study._draws and (medians := [*study._draws.median_lengths()]):
        table = table.merge(pd.DataFrame(medians), how="left")
    # Where a few samples decide an MSE, the median still tells the estimators apart.
    wanted = ({"median_error": "median abs. error"} if study._needs_medians else {}) | _OF_INTERVALS
    rows, cells = [], table.groupby(["n", "parameter"], sort=False)
    for row in (ranked := study.by_method()).to_dict("records"):
        rows.append(row)
        if row["measure"] == "MRE":
            own = cells.get_group((row["n"], row["parameter"])).set_index("method")
            labels = {"n": row["n"], "parameter": row["parameter"]}
            known = [measure for measure in wanted if measure in own and own[measure].notna().any()]
            rows += [labels | {"measure": wanted[measure]} | own[measure].to_dict() for measure in known]
    return pd.DataFrame(rows, columns=ranked.columns).astype({"n": "Int64"})


def _on_errors(study: Study) -> str:
    shares = (study.estimates["mse_mcse"] / study.estimates["mse"]).dropna()
    if shares.empty:
        return ""
    return (
        f". The Monte Carlo error of an MSE is typically {shares.median():.0%} of it, and at most "
        f"{shares.max():.0%}"
    )


def _on_intervals(paper: Exploration, study: Study) -> str:
    kinds = set(study.intervals.loc[study.intervals["coverage"].notna(), "interval"])
    error = math.sqrt(0.95 * 0.05 / study.replicates)
    said = [
        "Coverage and length are of 95% intervals, and a coverage has a Monte Carlo error of about "
        f"{error:.2g}"
    ]
    said += [f"Wald intervals are {on_scales(paper, study.estimates['parameter'])}"] * ("wald" in kinds)
    said += ["Credible intervals are equal-tailed"] * ("equal" in kinds)
    said += ["A mean length leaves out unbounded ones"] * bool(study.intervals["unbounded"].any())
    return "".join(f". {sentence}" for sentence in said) * bool(kinds)


def on_scales(paper: Exploration, labels: Iterable[str]) -> str:
    """Where Wald's intervals of these parameters and quantities are symmetric."""
    known = dict(paper._scales) | {name: wald_scale(each) for name, each in paper.model.constraints.items()}
    by_scale: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        by_scale.setdefault(known.get(label) or known[re.sub(r"[(\[][^(\[]*$", "", label)], []).append(label)
    if len(by_scale) == 1:
        return f"formed on the {next(iter(by_scale))} scale"
    return "formed " + "; ".join(f"on the {scale} scale for {in_words(x)}" for scale, x in by_scale.items())


def _design(study: Study) -> str:
    outcomes = study.outcomes
    methods = [f"{ESTIMATORS[x].title} ({x})" if x in ESTIMATORS else x for x in outcomes["method"].unique()]
    sentences = [
        f"The study draws {study.replicates:,} samples from the law at n = "
        f"{in_words(outcomes['n'].unique())}.",
        f"On average {outcomes['censored'].mean():.1%} of the units are censored."
        * bool(outcomes["censored"].any()),
        "The censoring times are exponential." * bool(re.search(r"censoring random\([\d.]+\)$", study.title)),
        f"The estimator{'s are' if len(methods) > 1 else ' is'} {in_words(methods)}.",
        *(note.replace('"', "") for note in study.notes if note.startswith(_PRIOR)),
        "Each search starts at the true values, and so finds the optimum that is nearest to them.",
        "Fits that fail are counted, and left out of the summaries." * bool(study.estimates["failed"].any()),
    ]
    return " ".join(filter(None, sentences))
