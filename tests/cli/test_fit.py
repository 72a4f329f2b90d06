import io
import math
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import jaxsurv as js

TRIAL = "time,event,arm\n2,1,A\n3,0,A\n5,1,A\n1,1,B\n4,1,B\n7,1,B\n"
"""The exponential's rate is the failures over the total time: 5/22 in all, 2/10 in A and 3/12 in B."""


@pytest.fixture
def trial(run):
    Path("trial.csv").write_text(TRIAL)


def test_json_holds_the_fit_and_its_tests(run):
    done = run("fit head_neck --model weibull --test hazard --test bn --cells 4 --bootstrap 0 --json")
    shape, _, scale = stats.weibull_min.fit(js.datasets.load("head_neck").to_scipy(), floc=0)
    values = done.json
    assert done.code == 0
    assert [values[key] for key in ("model", "n", "events", "status")] == ["weibull", 51, 42, "converged"]
    assert values["params"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert values["aic"] == pytest.approx(4 - 2 * values["loglik"])
    assert values["se"].keys() == {"shape", "scale"}
    tests = [(test["test"], test["details"]["cells"], test["calibration"]) for test in values["tests"]]
    assert tests == [("HazardChiSquare", 4, "asymptotic"), ("BagdonaviciusNikulin", 4, "asymptotic")]
    assert done.err.startswith("Warning: ")


def test_text_says_how_the_data_were_read(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TRIAL.encode())))
    done = run("fit - -m exponential --start rate=3")
    assert (done.code, done.err) == (0, "")
    assert "'time'" in done.out
    assert "5 failures, 1 censored" in done.out
    assert f"{5 / 22:.6g}" in done.out


def test_reading_options_reach_the_reader(run):
    Path("dates.csv").write_text("in;out;code;k\n01/02/2024;03/02/2024;7;2\n01/02/2024;05/02/2024;8;1\n")
    options = "--start in --end out --date-order dmy --event code --failure 7 --weights k --start rate=1"
    assert run(f"fit dates.csv -m exponential --json {options}").json["params"]["rate"] == pytest.approx(
        2 / 8
    )


def test_groups_are_fitted_apart_and_one_may_fail(run):
    Path("trial.csv").write_text(TRIAL + "9,0,C\n")
    done = run("fit trial.csv -m exponential --group arm --test hazard --json --export out.csv")
    groups = done.json["groups"]
    assert [groups[name]["params"]["rate"] for name in "AB"] == pytest.approx([2 / 10, 3 / 12])
    assert (done.code, groups["C"]["status"]) == (1, "invalid_data")
    assert "Error: C: The sample has no failures" in done.err
    assert "Warning: A: Not tested" in done.err
    assert pd.read_csv("out.csv")["group"].tolist() == ["A", "B"]


def test_users_text_stays_text_on_the_terminal(run):
    Path("odd.csv").write_text("time,arm\n1,[bold]x[/]\x1b[2J\n3,[bold]x[/]\x1b[2J\n")
    done = run("fit odd.csv -m exponential --group arm")
    assert r"== [bold]x[/]\x1b[2J ==" in done.out
    usage = run("fit odd.csv", "--[/red]\x1b[2J")
    assert (usage.code, "[/red]" in usage.err) == (2, True)
    assert "\x1b" not in done.out + done.err + usage.err


def test_a_law_as_text(run, trial):
    done = run("fit trial.csv --json --name mine --cdf 1-exp(-H) --where H=t*exp(mu) --bound", "mu=(-9, 9)")
    assert (done.json["model"], done.json["params"]) == ("mine", {"mu": pytest.approx(math.log(5 / 22))})


def test_another_method(run):
    values = run("fit 1,2,6 -m exponential --method lmoments --json").json
    assert (values["params"], values["se"]) == ({"rate": pytest.approx(1 / 3)}, {"rate": None})


def test_no_fit_is_exit_code_1_and_keeps_old_files(run):
    Path("out.html").write_text("old")
    done = run("fit 5,5,5 -m weibull --json --report out.html")
    assert (done.code, done.json["status"], done.json["params"]) == (1, "no_finite_maximum", None)
    assert done.err == f"Error: {done.json['error']}\n"
    assert Path("out.html").read_text() == "old"


def test_compare_turns_a_messy_file_into_a_ranking_and_a_report(run):
    rows = "".join(
        f"{time};{state}\r\n"
        for time, state in [
            ("1,5", "dead"),
            ("2,5", "alive"),
            ("4,0", "dead"),
            ("x", "dead"),
            ("8,0", "dead"),
        ]
    )
    Path("messy.csv").write_text(f"Trial 7\r\n\r\nTime;Status\r\n{rows}", "utf-16", newline="")
    line = (
        "compare messy.csv -m weibull,exponential --test none --drop-invalid --report r.html --export t.tex"
    )
    done = run(line)
    assert done.code == 0
    assert "exponential has the lowest AIC" in done.out
    assert f"{2 - 2 * (3 * math.log(3 / 16) - 3):.2f}" in Path("t.tex").read_text()
    page = Path("r.html").read_text("utf-8")
    assert f"jaxsurv {line}" in page
    assert "<dt>Seed</dt>\n<dd>0</dd>" in page
    assert done.err.split("Warning: ")[1][:15] in page


def test_compare_tests_the_best_law_or_on_request_all(run):
    line = "compare head_neck -m weibull -m exponential --bootstrap 0 --json"
    best_only, every = (
        [row["pvalue"] for row in run(line + more).json["models"]] for more in ("", " --test hazard")
    )
    assert best_only == [every[0], None]
    assert None not in every


def test_compare_keeps_a_row_for_a_failed_model(run, monkeypatch):
    monkeypatch.setattr("jaxsurv.cli._commands.compare.USUAL_MODELS", ("weibull", "exponential"))
    done = run("compare 5,5,5 --test none --by bic --json")
    rows = [(row["model"], row["status"], row["params"]) for row in done.json["models"]]
    assert rows == [
        ("exponential", "converged", {"rate": pytest.approx(0.2)}),
        ("weibull", "no_finite_maximum", None),
    ]
    assert (done.code, done.json["by"]) == (0, "bic")
    assert run("compare 5,5,5 --test none -m weibull").code == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit trial.csv", "Name a law"),
        ("fit trial.csv -m weibul", "Did you mean 'weibull'"),
        ("fit trial.csv -m weibull --cdf 1-exp(-t/s)", "takes one law"),
        ("fit trial.csv -m weibull --bound a=real", "Give --cdf"),
        ("fit trial.csv --cdf 1-exp(-t/s) --bound s", "NAME=VALUE"),
        ("fit trial.csv --cdf __import__('os')", "CDF"),
        ("fit missing.csv -m weibull", "missing.csv"),
        ("fit -m weibull -- 1,-2,3", "cannot be negative"),
        ("fit trial.csv -m weibull --time days", "days"),
        ("fit trial.csv -m weibull --group arm --method best", "best"),
        ("fit trial.csv -m weibull --start shape=a", "takes numbers"),
        ("fit trial.csv -m weibull --test chi", "Unknown test"),
        ("fit trial.csv -m weibull --test rnbu(k=1)", "lam, s, as_published"),
        ("fit trial.csv -m weibull --test ks --cells 4", "--cells applies"),
        ("fit head_neck -m weibull --test nrr", "censored"),
        ("fit trial.csv -m weibull --export trial.csv", "is an input"),
        ("fit trial.csv -m weibull --export a.md --report ./a.md", "same path"),
        ("fit trial.csv -m weibull --export tests=a.csv", "Unknown table"),
        ("fit trial.csv -m weibull --export a.pdf", "End its name"),
        ("fit missing.csv -m weibull --report no/out.html", "folder does not exist"),
        ("compare trial.csv --classical-ks", "needs complete data"),
        ("fit trial.csv -m weibull --report --json", "name of a file"),
        ("compare trial.csv --by r2", "Unknown criterion"),
    ],
)
def test_bad_input_is_one_message_and_exit_code_2(run, trial, line, words):
    done = run(line)
    assert (done.code, done.out, done.err.count("Error: ")) == (2, "", 1)
    assert words in done.err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("trial.csv", TRIAL)]


def test_laws_by_density_hazard_quantile_and_pieces(run):
    laws = "--pdf exp(-a*t) --normalize --hazard b --quantile-function=-log(1-q)/c -m piecewise([2,3])"
    found = run(f"compare carbon_fibre {laws} -m exponential --test none")
    time = js.datasets.load("carbon_fibre").time
    assert found.code == 0 and "piecewise([2, 3])" in found.out
    assert found.out.count(f"{-time.size * (math.log(time.mean()) + 1):.2f}"[:-1]) >= 4
    refused = run("fit carbon_fibre --pdf 2*a*exp(-a*t)")
    assert refused.code and "its integral is 2, not 1" in refused.err and "--normalize" in refused.err
