"""The paper scripts, run as `--quick`, against the reference values."""

import contextlib
import io
import re
import runpy
import sys

import pandas as pd
import pytest

from validation import papers

# The figures that a quick run has, of those that `python -m validation.papers` compares.
QUICK_FIGURES = {
    papers.fits: 116,
    papers.bagdonavicius_nikulin: 318,
    papers.nikulin_rao_robson: 28,
    papers.estimators: 64,
    papers.cramer_rao: 110,
    papers.rnbu: 152,
}


def run(name, *arguments):
    script = papers.SCRIPTS / f"{name}.py"
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as printed:
        patch.syspath_prepend(papers.SCRIPTS)
        patch.setattr(sys, "argv", [str(script), *map(str, arguments)])
        runpy.run_path(str(script), run_name="__main__")
    return printed.getvalue()


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    for name in papers.PAPERS:
        (folder / f"{name}.log").write_text(run(name, "--quick", "--out", folder / name))
    return folder


@pytest.mark.parametrize("group", QUICK_FIGURES, ids=lambda group: group.__name__)
def test_recomputed_figures_agree_with_the_reference(out, group):
    checks = [check for check in group(out) if check.found is not None]
    assert [check for check in checks if not check.ok] == []
    assert len(checks) == QUICK_FIGURES[group]


def test_a_wrong_or_missing_figure_is_a_miss(out, tmp_path):
    table = pd.read_csv(out / papers.BXII / "fibre_statistics.csv")
    table.loc[0, "statistic_recomputed"] *= 1.001
    (tmp_path / papers.BXII).mkdir()
    table.query("data != 'glass_fibre'").to_csv(tmp_path / papers.BXII / "fibre_statistics.csv", index=False)
    (tmp_path / papers.BXII / "fibre_information.csv").symlink_to(out / papers.BXII / "fibre_information.csv")
    misses = [check.label for check in papers.nikulin_rao_robson(tmp_path) if not check.ok]
    assert [label.split(", ")[1] for label in misses] == ["carbon_fibre"] + 5 * ["glass_fibre"]


@pytest.mark.parametrize("name", papers.PAPERS)
def test_the_report_holds_every_table_and_figure(out, name):
    report = (out / name / "report.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\((\w+\.(?:csv|png))\)", report))
    assert linked == {path.name for path in (out / name).iterdir()} - {"report.md"}
    assert any(link.endswith(".png") for link in linked)
    assert "Not recomputed:" in report
    assert "A quick run" in report


def test_a_script_counts_its_fits_and_failures(out):
    # 200 replicates, and three laws on five samples. Without a scale, DBX has a fit to none of the five.
    summary = (out / "double_burr_x.log").read_text().splitlines()[-1]
    assert re.match(r"double_burr_x: 215 fits, 5 failed, 200 simulated samples, \d+ s\.", summary)


def test_printed_numbers_stand_beside_their_own_row(out):
    def printed(path, column, **keys):
        return papers.Rows(out / path, **keys).value(f"{column}_printed")

    assert printed("double_burr_x/table_2.csv", "rate", n=25, level=0.05) == 0.0457
    assert printed("tgle/statistics.csv", "statistic", model="W") == 12.5855
    assert printed("rnbu_mgf/tables_6_7.csv", "critical_value", s=5, n=30, level=0.02) == 0.80373
    keys = {"law": "(0.6,0.4)", "n": 20, "method": "cvm", "parameter": "beta"}
    assert printed("burr_x_weibull/tables_2_5.csv", "mse", **keys) == 0.00965
    # The paper prints the share that was not rejected, 0.9524.
    assert printed("burr_xii_inverse_rayleigh/table_7.csv", "rate", n=30, level=0.05) == 0.0476


def test_recalled_data_and_the_engines_cautions_reach_the_report(out):
    def report(name):
        return (out / name / "report.md").read_text(encoding="utf-8")

    assert "model-recalled" in report(papers.RNBU)
    assert "model-recalled" in report(papers.BXW)
    assert "rejects a true model too often" in report(papers.DBX)


def test_an_output_folder_that_cannot_be_made_is_refused(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="2"):
        run("tgle", "--out", tmp_path / "file" / "out")
    assert "cannot make the folder" in capsys.readouterr().err
