"""The short examples, each run as its user would."""

import os
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import minimize

import jaxsurv as js

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_new_law_goes_from_formula_to_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["new_law.py", "--quick", "--out", str(tmp_path)])
    fit = runpy.run_path(str(EXAMPLES / "new_law.py"), run_name="__main__")["fit"]
    sample = js.datasets.load("aluminium_cells")

    def minus_loglik(log_params):
        theta, alpha = np.exp(log_params)
        u = sample.time**alpha
        density = alpha * theta**2 / (1 + theta) * (1 + u) * u / sample.time
        return -np.sum(np.log(np.where(sample.event, density, 1 + theta * u / (1 + theta))) - theta * u)

    best = minimize(minus_loglik, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    np.testing.assert_allclose([fit.params["theta"], fit.params["alpha"]], np.exp(best.x), rtol=1e-5)
    for name in ("fit", "ranking", "study"):
        assert r"\begin{tabular}" in (tmp_path / f"{name}.tex").read_text(encoding="utf-8")
    for name in ("fit", "study"):
        assert "power_lindley" in (tmp_path / f"{name}.html").read_text(encoding="utf-8")


def test_the_slip_in_the_manuscript_is_found_and_mended(capsys):
    result = runpy.run_path(str(EXAMPLES / "check_manuscript.py"), run_name="__main__")["result"]
    assert [check.label for check in result if not check.ok] == ["dloglik/dshape"]
    assert result["dloglik/dshape"].cost is not None
    assert "every formula is right" in capsys.readouterr().out


def test_the_cluster_study_leaves_its_table_and_checkpoint(tmp_path):
    command = [sys.executable, EXAMPLES / "cluster_study.py", "--quick", "--out", tmp_path]
    # The worker runs its kernels for less time than LLVM would spend on them.
    brief = os.environ | {"XLA_FLAGS": "--xla_backend_optimization_level=0"}
    done = subprocess.run(command, env=brief, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "estimates.csv")
    assert len(table) == 4
    assert (table["used"] == 2000).all()
    np.testing.assert_allclose(table["mean"], table["true"], rtol=0.15)
    assert (tmp_path / "quick_checkpoint" / "study.json").exists()


def test_the_simulation_section_has_a_row_for_each_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["simulation_section.py", "--quick", "--out", str(tmp_path)])
    with warnings.catch_warnings(action="ignore", category=js.JaxsurvWarning):
        study = runpy.run_path(str(EXAMPLES / "simulation_section.py"), run_name="__main__")["study"]
    true = study.estimates.set_index("parameter")["true"]["S(0.5)"]
    np.testing.assert_allclose(true, stats.exponweib.sf(0.5, 1.2, 1.5))
    for name, rows in (("by_estimator", 30), ("by_interval", 60)):
        assert (tmp_path / f"{name}.tex").read_text(encoding="utf-8").count("adaptive(") >= rows // 2
    assert len(study.intervals) == 6 * 2 * 5 * 3
