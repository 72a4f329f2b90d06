"""Tables that put printed numbers beside recomputed ones. A fit is keyed by (data, model)."""

import math

import numpy as np
import pandas as pd
from scipy.stats import chi2

import jaxsurv as js

KEYS = ("data", "model", "law", "s", "lam", "theta", "n", "method", "parameter", "level")


def beside(printed, recomputed, on=None):
    """The rows of both tables. A column X that both have becomes X_printed and X_recomputed."""
    on = on or [key for key in KEYS if key in printed and key in recomputed]
    recomputed = recomputed.astype(dict.fromkeys(recomputed.select_dtypes("integer"), "Int64"))
    rows = pd.concat([recomputed[on], printed[on]]).drop_duplicates()
    both = rows.merge(recomputed, "left", on).merge(printed, "left", on, suffixes=("_recomputed", "_printed"))
    names = dict.fromkeys([*recomputed, *printed])
    return both[[c for name in names for c in (f"{name}_printed", f"{name}_recomputed", name) if c in both]]


def stacked(tables, key="law"):
    """One table from a dict of them, whose keys lead each row."""
    return pd.concat(tables, names=[key]).reset_index(key).reset_index(drop=True)


def estimation(printed, studies):
    """Means or biases, and MSEs with the Cramer-Rao bound. `studies` are by the label of their law."""
    centre = "bias" if "bias" in printed else "mean"
    columns = ["n", "method", "parameter", "true", centre, "mse", "mse_mcse", "failed"]
    table = beside(printed, stacked({label: study.estimates[columns] for label, study in studies.items()}))
    variances = {}
    for label, study in studies.items():
        (law,) = study.laws
        fisher = js.information(law.model, law.params, kind="expected")
        for place, name in enumerate(law.params):
            variances[label, name] = np.linalg.inv(fisher)[place, place], 1 / fisher[place, place]
    if len(studies) == 1:
        table["law"] = next(iter(studies))
    bounds = np.array([variances[key] for key in zip(table["law"], table["parameter"], strict=True)])
    table[["cramer_rao_bound", "bound_alone"]] = bounds / table[["n"]].to_numpy(float)
    return table


def rejections(printed, studies):
    """The rejection rates of each study's first test, and of its second where it has one."""
    return beside(printed, stacked({label: rates(study) for label, study in studies.items()}))


def rates(study):
    first, *others = (rows.reset_index(drop=True) for _, rows in study.tests.groupby("test", sort=False))
    table = first[["n", "level", "rejection_rate", "mcse", "undefined"]]
    table = table.rename(columns={"rejection_rate": "rate"})
    return table.assign(**{f"rate_{rows['test'][0]}": rows["rejection_rate"] for rows in others})


def with_df(table, studies, df):
    """Adds the rates of BagdonaviciusNikulin against chi-square with a fixed df, as the papers have it."""

    def rate(row):
        if pd.isna(row.rate_recomputed):
            return math.nan
        draws = studies[row.law].draws
        return (
            draws.loc[draws["n"] == row.n, "BagdonaviciusNikulin"].dropna() > chi2.isf(row.level, df)
        ).mean()

    return table.assign(**{f"rate_at_{df}_df": [rate(row) for row in table.itertuples()]})


def successful(fits):
    return {key: fit for key, fit in fits.items() if isinstance(fit, js.Fit)}


def estimates(printed, fits):
    rows = [
        {"data": data, "model": model, "parameter": name, "estimate": value, "se": fit.se[name]}
        for (data, model), fit in successful(fits).items()
        for name, value in fit.params.items()
    ]
    return beside(printed, pd.DataFrame(rows))


def parameters(printed, data, model):
    """The printed estimates of one fit, by name. Empty if there are none."""
    rows = printed[(printed["data"] == data) & (printed["model"] == model)]
    return dict(zip(rows["parameter"], rows["estimate"], strict=True))


def likelihoods(printed, fits, models, samples):
    """Each fit's status and log-likelihood, beside the log-likelihood at the printed estimates."""
    rows = []
    for (data, model), fit in fits.items():
        row = {"data": data, "model": model, "status": fit.status, "loglik_at_printed": math.nan}
        if params := parameters(printed, data, model):
            law, time, failed = (
                js.models.get(models[model])(**params),
                samples[data].time,
                samples[data].event,
            )
            row["loglik_at_printed"] = law.logpdf(time[failed]).sum() + law.logsf(time[~failed]).sum()
        rows.append(row | {name: getattr(fit, name, math.nan) for name in ("loglik", "aic")})
    return pd.DataFrame(rows)


def criteria(fit):
    return {name: getattr(fit, name) for name in ("aic", "bic", "hqic", "aicc")}


def chi_squares(printed, results, default_results):
    """Statistics and p-values. `default_results` are those of HazardChiSquare, by the same keys."""

    def bootstrap(result):
        return result.pvalue if result.replicates else math.nan

    rows = [
        {"data": data, "model": model}
        | {name: result.details[name] for name in ("cells", "x2", "q")}
        | {"statistic": result.statistic, "df": result.df, "p_chi_square": result.pvalue_asymptotic}
        | {"p_bootstrap": bootstrap(result), "draws_left_out": result.failed_refits + result.undefined}
        | {"p_HazardChiSquare": bootstrap(default_results[data, model])}
        for (data, model), result in results.items()
    ]
    return beside(printed, pd.DataFrame(rows))


def cells(printed, results):
    """Each cell's upper edge, its observed and expected failures, and its entries of C."""
    rows = []
    for (data, model), result in results.items():
        found = result.details
        quantities = {"edge": found["edges"], "observed": found["observed"], "expected": found["expected"]}
        quantities |= {f"C_{name}": row for name, row in zip(found["parameters"], found["C"], strict=True)}
        rows += [
            {"data": data, "model": model, "quantity": quantity, "cell": cell, "value": float(value)}
            for quantity, values in quantities.items()
            for cell, value in enumerate(values, 1)
        ]
    on = [key for key in ("data", "model", "quantity", "cell") if key in printed]
    return beside(printed, pd.DataFrame(rows), on)


def matrices(printed, results, name):
    """The entries of one matrix in the details of each test."""
    rows = [
        {"data": data, "row": row + 1, "column": column + 1, "value": value}
        for (data, _), result in results.items()
        for (row, column), value in np.ndenumerate(result.details[name])
    ]
    return beside(printed, pd.DataFrame(rows), ["data", "row", "column"])
