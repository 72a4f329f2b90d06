"""The plots, reports and commands of groups, causes and stresses."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxsurv as js
from tests.cli.conftest import run  # noqa: F401
from tests.families.support import FOLDER
from tests.families.test_causes import RATES, SMALL
from tests.families.test_groups import DATA, SHARED, shared_by_hand

# ruff: noqa: F811


@pytest.fixture
def ax():
    return Figure().subplots()


def labelled(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines if not line.get_label().startswith("_")}


@pytest.mark.parametrize(("law", "paper"), [("weibull", stats.gumbel_l.ppf), ("lognormal", stats.norm.ppf)])
def test_probability_paper_is_the_usual_one(ax, law, paper):
    js.plot.probability(js.fit(law, DATA["x"]), ax=ax)
    shares = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    assert np.corrcoef(ax.yaxis.get_transform().transform(shares), paper(shares))[0, 1] > 1 - 1e-8
    assert (ax.get_xscale(), len(ax.collections)) == ("log", 1)


def test_each_group_and_each_stress_gets_its_line(ax):
    shape, *scales = shared_by_hand()[1]
    lines = labelled(js.plot.probability(js.fit(SHARED, DATA), ax=ax))
    for group, scale in zip("xy", scales, strict=True):
        times, shares = lines[group].T
        np.testing.assert_allclose(shares, stats.weibull_min.cdf(times, shape, scale=scale), atol=1e-5)
    reg = js.regress("weibull", "volts", {"time": np.hstack([*DATA.values()]), "volts": [3] * 20 + [4] * 30})
    found = labelled(js.plot.probability(reg, rows={"volts": 2}, ax=Figure().subplots()))
    assert [*found] == ["volts = 3", "volts = 4", "volts = 2"]


def test_incidence_is_extrapolated_past_a_marked_end(ax):
    lines = labelled(js.plot.incidence(js.fit(RATES, SMALL), until=30, ax=ax))
    times, shares = lines["Cause 1"].T
    np.testing.assert_allclose(shares, -0.75 * np.expm1(-4 * times / 23), atol=1e-6)
    assert (times.max(), lines["End of the data"][0, 0]) == (pytest.approx(30, rel=0.06), 7)


def test_reports_take_each_model(tmp_path):
    steps = js.regress("weibull", "log(volts)", FOLDER / "step_stress.csv", entry="entry", subject="id")
    for result, words in (
        (js.fit(SHARED, DATA), "scale_y"),
        (js.fit(RATES, SMALL), "rate_2"),
        (steps, "exposure"),
    ):
        js.write_report(result, tmp_path / "page.html")
        assert words in (tmp_path / "page.html").read_text()


def test_the_command_line_fits_groups_and_causes(run, tmp_path):
    pd.DataFrame({"time": np.hstack([*DATA.values()]), "lot": [*"x" * 20, *"y" * 30]}).to_csv(
        "g.csv", index=False
    )
    found = run("fit g.csv --model weibull --group lot --shared shape --json").json
    assert found["loglik"] == pytest.approx(shared_by_hand()[0], abs=1e-6)
    pd.DataFrame({"time": SMALL.time, "why": [1, 0, 2, 1, 1, 0]}).to_csv("c.csv", index=False)
    found = run("fit c.csv --model exponential --cause why --json").json
    assert found["params"] == pytest.approx({"rate_1": 3 / 23, "rate_2": 1 / 23}, rel=1e-6)
    pd.read_csv("c.csv").assign(lot=[*"xy" * 3]).to_csv("both.csv", index=False)
    refused = run("fit both.csv --model exponential --cause why --group lot --shared rate")
    assert refused.code == 2 and "groups or causes" in refused.err


def test_the_command_line_accumulates_exposure_and_contrasts(run, tmp_path):
    for name, volts in ("use", 2), ("high", 4):
        (tmp_path / f"{name}.csv").write_text(f"volts\n{volts}\n")
    line = "log(volts) --model weibull --entry entry --subject id --predict use.csv --quantity"
    done = run("regress", str(FOLDER / "step_stress.csv"), *line.split(), "quantile(0.1)")
    assert "507.9" in done.out
    line += " mean --versus high.csv --ratio"
    assert "15.98" in run("regress", str(FOLDER / "step_stress.csv"), *line.split()).out


def test_the_command_line_studies_groups(run):
    line = (
        "simulate --model exponential --groups x,y --params rate_x=1,rate_y=3 --n x=12,y=20 --replicates 50"
    )
    found = run(line + " --quantity exceeds(x,y) --json").json
    assert found["estimates"][-1]["true"] == pytest.approx(0.75)


def test_a_continuous_covariate_is_drawn_at_the_row_that_is_asked_for(ax):
    reg = js.regress("weibull", "z", {"time": DATA["y"], "z": np.linspace(0, 1, 30)})
    with pytest.raises(js.DataError, match="rows="):
        js.plot.probability(reg, ax=ax)
    points = js.plot.probability(reg, rows={"z": 0}, ax=ax).lines[1].get_xdata()
    np.testing.assert_allclose(
        points, np.sort(DATA["y"] * np.exp(-reg.coef["z"] * np.linspace(0, 1, 30))), rtol=1e-6
    )
