import contextlib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsurv as js
from jaxsurv.cli._schemes import scheme_of
from jaxsurv.cli._tests import chosen_tests

STUDY = "simulate --model weibull --params shape=1.5,scale=2 --replicates 200"


def test_json_is_the_librarys_study(run):
    done = run(f"{STUDY} --n 20,30 --censoring 0.25 --test hazard --cells 3 --levels 0.1 --seed 4 --json")
    law, scheme = js.models.weibull(shape=1.5, scale=2), js.censoring.random(0.25)
    study = js.simulate(law, [20, 30], 200, scheme, tests=[js.HazardChiSquare(cells=3)], levels=[0.1], seed=4)
    assert (done.code, done.json) == (0, study.to_dict())


def test_a_grid_resumes_from_its_checkpoint_and_exports_its_draws(run):
    line = (
        f"{STUDY} --params shape=1,scale=2 --n 20 --censoring none,type2(15) --checkpoint kept --device cpu"
    )
    first, second = run(f"{line} --json"), run(f"{line} --export out.csv --export draws=draws.csv")
    assert "800 of 800 replicates came from the checkpoint" in second.out
    assert pd.read_csv("out.csv")["bias"].tolist() == pytest.approx(
        [row["bias"] for row in first.json["estimates"]]
    )
    failures = pd.read_csv("draws.csv").groupby("censoring")["failures"].mean()
    assert failures.to_dict() == {"none": 20, "type2(failures=15)": 15}
    assert run(f"{line} --seed 1").code == 2


def test_a_law_in_a_file_travels_to_dask_workers_with_its_helpers(run):
    Path("laws").mkdir()
    Path("laws/neighbour_of_law.py").write_text("def hazard(t, rate):\n    return rate * t\n")
    Path("laws/mine.py").write_text(
        "import jaxsurv as js\nimport neighbour_of_law\nprint('loading')\n"
        "@js.model(rate=js.positive)\ndef mine(t, rate):\n    return -neighbour_of_law.hazard(t, rate)\n"
    )
    done = run("simulate -m laws/mine.py:mine --params rate=2 --n 20 --replicates 400 --dask local --json")
    (row,) = done.json["estimates"]
    # The estimate n / sum(t) has the bias rate / (n - 1).
    assert row["bias"] == pytest.approx(2 / 19, abs=3 * row["bias_mcse"])
    assert (done.code, row["used"]) == (0, 400)
    assert "loading" in done.err


@pytest.mark.parametrize(
    "label",
    [
        "none",
        "random(0.25)",
        "random(weibull(shape=1, scale=2))",
        "random(weibull.fix(shape=1)(scale=2))",
        "type1(time=2)",
        "type1(share=0.3)",
        "type2(failures=15)",
        "type2(share=0.3)",
        "progressive(5, 0*14)",
        "hybrid(time=2, failures=15, stop=last)",
    ],
)
def test_a_scheme_is_written_as_its_label(label):
    assert str(scheme_of(label)) == label


def test_a_test_takes_options():
    tests = chosen_tests(["rnbu(lam=0.2, as_published=true),hazard", "bn(cells=5)"], 3, implied=False)
    assert tests == [
        js.RNBUmgf(lam=0.2, as_published=True),
        js.HazardChiSquare(3),
        js.BagdonaviciusNikulin(5),
    ]


PIECES = st.sampled_from(
    [*"(),=*- 12", "0.5", "nan", "true", "share", "time", "stop", "cells", "lam", "weibull"]
)


@given(
    st.sampled_from(["random", "type1", "type2", "progressive", "hybrid", "rnbu", "bn", "ad"]),
    st.lists(PIECES, max_size=6),
)
def test_any_call_ends_in_a_value_or_a_data_error(name, pieces):
    text = f"{name}({''.join(pieces)})"
    with contextlib.suppress(js.DataError):
        assert isinstance(scheme_of(text), js.censoring.Scheme)
    with contextlib.suppress(js.DataError):
        assert all(test.name for test in chosen_tests([text], None, implied=False))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate -m weibull --n 20", "--params shape=...,scale=..."),
        ("simulate -m weibull --n 20 --params shape=1,shape=2", "twice"),
        ("simulate -m weibull --n 20 --params shape=-1,scale=2", "must lie in"),
        (f"{STUDY} --n twenty", "--n takes numbers"),
        (f"{STUDY} --n 20 --censoring 25", "0.25 for 25%"),
        (f"{STUDY} --n 20 --censoring type3(1)", "Unknown censoring"),
        (f"{STUDY} --n 20 --censoring hybrid(2)", "hybrid(time=2, failures=15"),
        (f"{STUDY} --n 20 --censoring progressive(0*99999999999)", "length of a run"),
        (f"{STUDY} --n 20 --fit-model weibul", "Unknown model"),
        (f"{STUDY} --n 20 --device abacus", "no such 'abacus' device"),
        (f"{STUDY} --n 20 --dask pigeon://", "Cannot reach a Dask scheduler"),
        (f"{STUDY} --n 20 --checkpoint kept --report no/out.html", "folder does not exist"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, line, words):
    done = run(line)
    assert (done.code, done.out) == (2, "")
    assert words in done.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("source", "spec", "words"),
    [
        ("x = 1\n1/0", "law.py:x", "law.py, line 2: ZeroDivisionError"),
        ("def f(:", "law.py:f", "SyntaxError"),
        ("raise SystemExit(0)", "law.py:f", "SystemExit"),
        ("def f(t): ...", "law.py:f", "Declare it with @jaxsurv.model"),
        ("x = 1", "law.py:f", "defines no law"),
        ("from jaxsurv.models import weibull as mine", "law.py:mien", "Did you mean 'mine'"),
        ("from jaxsurv.models import weibull as mine", "law.py", "law.py:mine"),
        ("", "other.py:f", "Cannot read the model file"),
    ],
)
def test_a_bad_model_file_is_explained(run, source, spec, words):
    Path("law.py").write_text(source)
    done = run(f"simulate --n 20 --model {spec}")
    assert done.code == 2
    assert words in done.err


@pytest.mark.parametrize(
    "scheme",
    [
        js.censoring.adaptive([5, 0, 0], 2.5),
        js.censoring.first_failure([1, 1], 3),
        js.censoring.progressive_hybrid([0, 0, 4], 2, least=1),
        js.censoring.unified_hybrid(1, 4, 1, 2),
        js.censoring.binomial_removals(4, 0.25),
        js.censoring.inspections([0.5, 2]),
        js.censoring.staggered(1, 2),
    ],
    ids=str,
)
def test_each_newer_scheme_is_written_as_its_label(scheme):
    assert scheme_of(str(scheme)) == scheme


def test_an_open_study_is_the_librarys(run):
    options = "--quantity S(1),hazard(1,2) --interval wald,boot-p --bootstrap 39 --replicates 20"
    done = run(f"{STUDY} --censoring adaptive([2*5,0*5],1) {options} --json --export by_interval=table.tex")
    law, plan = js.models.weibull(shape=1.5, scale=2), js.censoring.adaptive([2] * 5 + [0] * 5, 1)
    wanted = [js.quantities.survival(1), js.quantities.hazard([1, 2])]
    study = js.simulate(law, None, 20, plan, quantities=wanted, interval=["wald", "boot-p"], bootstrap=39)
    assert (done.code, done.json) == (0, study.to_dict())
    assert "boot-p" in Path("table.tex").read_text()
    assert "--n" in run(f"{STUDY} --censoring type2(5)").err
    assert "survival(T)" in run(f"{STUDY} --n 20 --quantity survivl(1)").err


def test_a_record_of_removals_gets_limits_under_its_scheme(run):
    Path("test.csv").write_text("time,removals\n0.2,2\n0.5,0\n0.9,2\n1.4,0\n2.0,0\n3.3,2\n")
    line = "fit test.csv --withdrawn removals -m exponential --quantity mean --interval boot-t --bootstrap 99"
    done = run(f"{line} --censoring progressive(2,0,2,0,0,2) --json --export estimates=limits.csv")
    fit = js.fit("exponential", js.read("test.csv", withdrawn="removals"))
    plan = js.censoring.progressive([2, 0, 2, 0, 0, 2])
    expected = fit.estimate(js.quantities.mean(), method="boot-t", replicates=99, censoring=plan)
    assert done.json["estimates"][1] == expected.iloc[0].to_dict() and done.json["tests"] == []
    assert pd.read_csv("limits.csv")["estimate"].tolist() == pytest.approx([6 / 17.1, 17.1 / 6])
    assert "contradicts" in run(f"{line} --censoring type2(6)").err
