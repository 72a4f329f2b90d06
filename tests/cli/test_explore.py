from pathlib import Path

import pytest


def test_explore_writes_a_page_and_a_folder(run):
    done = run("explore -m exponential --params rate=2 --params rate=4 --method none --latex paper --json")
    assert (done.code, done.json["failures"]) == (0, {})
    assert [row["mean"] for row in done.json["tables"]["properties"]] == pytest.approx([0.5, 0.25])
    assert (
        "constant" in Path("explore.html").read_text() and "constant" in Path("paper/shapes.tex").read_text()
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "--params rate=..."),
        ("--params rate=1 --rival weibull", "--data"),
        ("--params rate=1 --latex no/paper", "folder does not exist"),
        ("--params rate=1 --latex explore.html", "same path"),
    ],
)
def test_explore_refuses_before_any_work(run, line, words):
    done = run(f"explore -m exponential {line}")
    assert (done.code, words in done.err, list(Path().iterdir())) == (2, True, [])


def test_explore_takes_schemes_a_prior_and_quantities(run):
    done = run(
        "explore -m exponential --params rate=2 --n 10 --replicates 10 --method mle --json "
        "--censoring type2(failures=6),0.25 --prior rate=gamma(2,1) --loss absolute --quantity "
        "survival(1)"
    )
    rows = done.json["tables"]["censored_study_1_2"]
    assert (done.code, done.json["failures"]) == (0, {}) and "bayes absolute" in rows[0]
    assert {row["parameter"] for row in rows} == {"rate", "S(1)", None} and "cautions" in done.json
