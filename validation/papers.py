"""The tables of the five paper scripts against the reference values.

Run as `python -m validation.papers`, which first writes out/papers as `make papers` does, or give it a folder
that is already written: `python -m validation.papers out/papers`. A simulated figure must lie within four
Monte Carlo errors, the reference's included.
"""

import argparse
import math
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.reference import VALUES, load

SCRIPTS = Path(__file__).parents[1] / "examples" / "papers"
OUT = Path("out", "papers")
DBX, TGLE, RNBU, BXW, BXII = PAPERS = (
    "double_burr_x",
    "tgle",
    "rnbu_mgf",
    "burr_x_weibull",
    "burr_xii_inverse_rayleigh",
)
ERRORS = 4
REPLICATES = 10_000

PAPER_OF = {
    **dict.fromkeys(["tongue", "bone_marrow", "bone_marrow_printed", "braided_cord", "kidney_catheter"], DBX),
    **dict.fromkeys(["toy_prices", "vinyl_chloride", "pike_rats"], BXW),
    **dict.fromkeys(["carbon_fibre", "glass_fibre", "aluminium_cells", "head_neck"], BXII),
    "leukemia_autologous": TGLE,
}
LABELS = {(row["dataset"], row["model"]): row["paper_label"] for row in VALUES["fits"]}
RENAMED = {"GE": {"lam": "rate"}, "Lx-IR": {"beta": "a_2"}, "T-IW": {"a": "sigma"}}
"""The catalogue's names for the reference's parameters."""
BY_RATE = ("W", "TW")
"""The reference has (alpha t)^beta for these, and the catalogue (t/scale)^shape."""
DAYS_A_MONTH = 30.438


class Check(NamedTuple):
    """`found` is None where a table lacks the figure. An expected NaN is a figure that must not exist."""

    label: str
    found: float | None
    expected: float
    tolerance: float

    @property
    def ok(self):
        if self.found is None:
            return False
        if math.isnan(self.expected):
            return math.isnan(self.found)
        return abs(self.found - self.expected) <= self.tolerance


class Rows:
    """The one row of a script's table that has these keys, if there is one."""

    def __init__(self, path, **keys):
        table = pd.read_csv(path)
        rows = table[(table[list(keys)] == pd.Series(keys)).all(axis=1)]
        assert len(rows) <= 1, f"{path} has {len(rows)} rows for {keys}"
        self._row = rows.iloc[0] if len(rows) else None
        self._label = f"{path.parent.name}/{path.name}, {', '.join(map(str, keys.values()))}"

    def value(self, column):
        if self._row is None:
            return math.nan
        return float(self._row[column if column in self._row else f"{column}_recomputed"])

    def check(self, column, expected, relative=1e-6, absolute=0.0):
        expected, found = math.nan if expected is None else expected, self.value(column)
        lacking = self._row is None or (math.isnan(found) and not math.isnan(expected))
        tolerance = relative * abs(expected) + absolute
        return Check(f"{self._label}: {column}", None if lacking else found, expected, tolerance)

    def check_rate(self, column, expected, replicates, error=None):
        """`error` names our Monte Carlo error, where both sides also simulated their critical values."""
        share = np.clip(expected, 1 / REPLICATES, 1 - 1 / REPLICATES)
        variance = share * (1 - share) * (1 / REPLICATES + 1 / replicates)
        if error:
            variance = max(variance, self.value(error) ** 2 * (1 + REPLICATES / replicates))
        return self.check(column, expected, 0, ERRORS * math.sqrt(variance))


def fit_keys(row):
    label = LABELS[row["dataset"], row["model"]]
    scaled = label.endswith("_scaled")
    return {"data": row["dataset"], "model": f"scaled {label.removesuffix('_scaled')}" if scaled else label}


def unit_of(row):
    """The script's unit of time, in the reference's."""
    return DAYS_A_MONTH if row["dataset"] == "head_neck" else 1.0


def in_catalogue_terms(row):
    """(estimate, standard error) by name."""
    label, errors = row["paper_label"], row.get("se", {})
    pairs = {
        RENAMED.get(label, {}).get(name, name): np.array([value, errors.get(name, math.nan)])
        for name, value in row["params"].items()
    }
    if label in BY_RATE:
        rate, error = pairs.pop("alpha")
        pairs |= {"shape": pairs.pop("beta"), "scale": np.array([1 / rate, error / rate**2])}
    if row["dataset"] == "head_neck":
        pairs["a"] /= DAYS_A_MONTH
    return pairs


def fits(out):
    for row in VALUES["fits"]:
        if row["role"] in ("local", "global_twin"):
            continue
        folder, keys = out / PAPER_OF[row["dataset"]], fit_keys(row)
        prefix = "rival_" if row["dataset"].endswith("fibre") else ""
        if row["dataset"] in ("toy_prices", "vinyl_chloride"):
            yield Rows(folder / "tables_8_9.csv", **keys).check("minus_loglik", -row["loglik"], 0, 1e-6)
            estimates = folder / "tables_6_7.csv"
        else:
            shift = load(row["dataset"]).events * math.log(unit_of(row))
            loglik = row["loglik"] + shift if "loglik" in row else None
            yield Rows(folder / f"{prefix}likelihoods.csv", **keys).check("loglik", loglik, 0, 1e-6)
            estimates = folder / f"{prefix}estimates.csv"
        # Kum-IW has a ridge of equal maxima.
        if row["role"] == "unreachable" or keys["model"] == "Kum-IW":
            continue
        for name, (value, error) in in_catalogue_terms(row).items():
            found = Rows(estimates, **keys, parameter=name)
            yield found.check("estimate", value, 1e-4)
            if "se" in row:
                yield found.check("se", error, 1e-3)


def chi_square(path, row):
    found = Rows(path, **fit_keys(row))
    yield found.check("statistic", row["statistic"], 1e-4)
    if row["statistic"] is not None:
        yield from (found.check(name, row[name], 1e-4, 1e-8) for name in ("x2", "q", "df"))
        yield found.check("p_chi_square", row["p_value"], 1e-3, 1e-12)


def bagdonavicius_nikulin(out):
    for row in VALUES["bagdonavicius_nikulin"]:
        folder, keys = out / PAPER_OF[row["dataset"]], fit_keys(row)
        yield from chi_square(folder / "statistics.csv", row)
        quantities = {"edge": np.divide(row["edges"], unit_of(row))}
        quantities |= {name: row[name] for name in ("observed", "expected")}
        if "C" in row and keys["model"] not in BY_RATE:
            for name, values in zip(row["params_in_C"], row["C"], strict=True):
                quantities[f"C_{name}"] = np.multiply(values, unit_of(row) if name == "a" else 1)
        for quantity, values in quantities.items():
            for cell, value in enumerate(values, 1):
                found = Rows(folder / "cells.csv", **keys, quantity=quantity, cell=cell)
                yield found.check("value", value, 1e-4)


def nikulin_rao_robson(out):
    for row in VALUES["nikulin_rao_robson"]:
        if row["model"] == "bxii_ir":
            yield from chi_square(out / BXII / "fibre_statistics.csv", row)
            for (i, j), value in np.ndenumerate(row["I"]):
                found = Rows(
                    out / BXII / "fibre_information.csv", data=row["dataset"], row=i + 1, column=j + 1
                )
                yield found.check("value", value, 1e-4)


def estimators(out):
    for row in VALUES["estimators"]:
        distances = {name: row[name] for name in ("W_star", "A_star")}
        distances |= {"W2": row["W2_plain"], "A2": row["A2_plain"]}
        if row["method"] == "mle":
            found = Rows(out / BXW / "tables_8_9.csv", **fit_keys(row))
            yield from (found.check(name, value, 1e-5) for name, value in distances.items())
        if row["model"] == "bxw":
            found = Rows(out / BXW / "tables_10_11.csv", data=row["dataset"], method=row["method"])
            yield from (found.check(name, value, 1e-5) for name, value in (row["params"] | distances).items())


def cramer_rao(out):
    tables = {
        "double-burr-x T1": f"{DBX}/table_1",
        "tgle T1": f"{TGLE}/table_1",
        "burr-x-weibull T1": f"{BXW}/table_1",
        "burr-x-weibull T2-5 (MLE)": f"{BXW}/tables_2_5",
        "burr-x-weibull T12": f"{BXW}/table_12",
        "burr-xii-inverse-rayleigh T5": f"{BXII}/table_5",
        "burr-xii-inverse-rayleigh T6": f"{BXII}/table_6",
    }
    for row in VALUES["cramer_rao"]:
        law = "TGLE" if row["model"] == "tgle" else f"({','.join(map(str, row['params'].values()))})"
        keys = {"law": law, "n": row["n"]} | ({"method": "mle"} if "MLE" in row["table"] else {})
        for name, bound, printed in zip(row["params"], row["crb"], row["printed_mse"], strict=True):
            found = Rows(out / f"{tables[row['table']]}.csv", **keys, parameter=name)
            yield found.check("cramer_rao_bound", bound, 1e-5)
            yield found.check("mse_printed", printed)


def rnbu_rows(*kinds):
    """Of the reference's censoring schemes, the script has the one of rate 1."""
    return [row for row in VALUES["rnbu"] if row["kind"] in kinds and row.get("censoring_rate", 1) == 1]


def rnbu(out):
    for row in rnbu_rows("variance"):
        table = pd.read_csv(out / RNBU / "variance.csv")
        yield Rows(out / RNBU / "variance.csv", s=row["s"], n=table["n"].max()).check(
            "equation_9", row["value"]
        )
    for row in rnbu_rows("pae"):
        found = Rows(out / RNBU / "table_1.csv", law=row["alternative"], s=row["s"], lam=row["lam"])
        yield found.check("efficiency", row["value"])
    for row in rnbu_rows("application"):
        found = Rows(out / RNBU / "statistics.csv", data=row["dataset"], s=row["s"])
        names = {
            "value": "statistic",
            "value_authors": "two_terms",
            "value_after_times_10": "with_times_tenfold",
            "value_mean_normalised": "unit_free",
            "value_km_tail_mass_on_max_mean_normalised": "unit_free",
        }
        yield from (found.check(column, row[name]) for name, column in names.items() if name in row)


def rnbu_simulated(out):
    """The reference's rates for the published statistic are at the paper's printed critical values."""
    for row in rnbu_rows("variance"):
        found = Rows(out / RNBU / "variance.csv", s=row["s"], n=1000)
        yield found.check("simulated", row["value"], 0, ERRORS * found.value("mcse"))
    for row in rnbu_rows("critical_complete", "critical_censored"):
        path = out / RNBU / ("tables_2_3.csv" if row["kind"] == "critical_complete" else "tables_6_7.csv")
        for share, value in zip(row["levels"], row["value"], strict=True):
            found = Rows(path, s=row["s"], n=row["n"], level=round(1 - share, 2))
            error = found.value("mcse") * math.sqrt(1 + REPLICATES / row["reps"])
            yield found.check("critical_value", value, 0, ERRORS * error)
    for row in rnbu_rows("power_complete", "power_censored"):
        path = out / RNBU / ("tables_4_5.csv" if row["kind"] == "power_complete" else "tables_8_9.csv")
        for place, n in enumerate(row["n"]):
            found = Rows(path, s=row["s"], law=row["alternative"], theta=row["theta"], n=n)
            yield found.check_rate("rate_at_printed_point", row["value"][place], row["reps"])
            if unit_free := row.get("value_mean_normalised"):
                yield found.check_rate("unit_free_rate", unit_free[place], row["reps"], "unit_free_mcse")
    for row in rnbu_rows("size_vs_null_mean"):
        for mean, value in row["value"].items():
            found = Rows(out / RNBU / "unit_of_time.csv", s=row["s"], mean=float(mean), n=row["n"])
            yield found.check_rate("rate_at_printed_point", value, row["reps"])
    for row in rnbu_rows("application"):
        if pvalue := row.get("p_monte_carlo_mean_normalised"):
            found = Rows(out / RNBU / "statistics.csv", data=row["dataset"], s=row["s"])
            yield found.check_rate("unit_free_pvalue", pvalue, REPLICATES)


GROUPS = (fits, bagdonavicius_nikulin, nikulin_rao_robson, estimators, cramer_rao, rnbu, rnbu_simulated)


def report(out):
    misses = []
    print("| figures | compared | agree | largest gap, in tolerances |\n|---|---|---|---|")
    for group in GROUPS:
        checks = list(group(out))
        misses += [check for check in checks if not check.ok]
        gaps = [abs(c.found - c.expected) / c.tolerance for c in checks if c.ok and c.tolerance > 0]
        agree = sum(check.ok for check in checks)
        print(f"| {group.__name__} | {len(checks)} | {agree} | {max(gaps, default=math.nan):.2g} |")
    for miss in misses:
        print(f"Missed: {miss.label} is {miss.found}, not {miss.expected:.8g} +/- {miss.tolerance:.2g}")
    return bool(misses)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    if folder := parser.parse_args().folder:
        return report(folder)
    for paper in PAPERS:
        # A table of an earlier run must not stand in for one that a script no longer writes.
        shutil.rmtree(OUT / paper, ignore_errors=True)
        subprocess.run([sys.executable, SCRIPTS / f"{paper}.py", "--out", OUT / paper], check=True)
    return report(OUT)


if __name__ == "__main__":
    sys.exit(main())
