import os
import re
from pathlib import Path

import pytest
from typer.main import get_command

import jaxsurv as js
from jaxsurv.cli._app import app


def imported(done):
    return set(re.findall(r"\| +([\w.]+)$", done.err, re.MULTILINE))


def test_help_does_not_import_jax(python):
    done = python("-X", "importtime", "-m", "jaxsurv", "fit", "--help")
    assert (done.code, "--model" in done.out) == (0, True)
    assert "typer" in imported(done)
    assert not {"jax", "numpy"} & imported(done)


@pytest.mark.parametrize(
    ("commands", "choose"),
    [
        (["fit", "simulate", "explore"], lambda name: js.fit("weibull", "head_neck", method=name)),
        (["fit", "simulate", "compare"], lambda name: js.compare("weibull", "head_neck", test=name)),
        (["compare"], lambda name: js.compare("weibull", "head_neck", by=name)),
    ],
    ids=["methods", "tests", "criteria"],
)
def test_help_lists_exactly_what_the_library_takes(commands, choose):
    with pytest.raises(js.DataError) as refusal:
        choose("unknown")
    choices = re.search(r"Choose from: (.+)\.$", str(refusal.value))[1]
    for command in commands:
        helps = [option.help or "" for option in get_command(app).commands[command].params]
        assert any(re.search(rf"[Oo]ne of {choices}(, or none|\.)", text) for text in helps), command


def test_a_plain_fit_imports_nothing_heavy_and_fills_the_cache(python, tmp_path):
    done = python("-X", "importtime", "-m", "jaxsurv", "fit", "head_neck", "--model", "exponential")
    assert (done.code, "converged" in done.out) == (0, True)
    assert "jax" in imported(done)
    assert not {"pandas", "matplotlib", "scipy.stats", "mpmath", "jinja2"} & imported(done)
    assert list((tmp_path / "cache" / "kernels").iterdir())


def test_a_closed_pipe_ends_quietly(python):
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "jaxsurv", "datasets", stdout=writer)
    os.close(writer)
    assert (done.code, done.err) == (141, "")


def test_ctrl_c_ends_quietly(run, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(js, "fit", interrupted)
    done = run("fit head_neck -m weibull --report out.html")
    assert (done.code, done.out, done.err.strip()) == (130, "", "")
    assert not list(Path().iterdir())


def test_version(run):
    assert run("--version") == (0, f"jaxsurv {js.__version__}\n", "")


@pytest.mark.parametrize("line", ["plot", "fit", "simulate -m weibull", "fit x --cells many"])
def test_bad_usage_gives_exit_code_2(run, line):
    assert run(line)[:2] == (2, "")


def test_models(run):
    listed = {entry["name"]: entry for entry in run("models --json").json["models"]}
    assert listed["lognormal"]["parameters"] == {"mu": "(-inf, inf)", "sigma": "(0, inf)"}
    assert listed["transmuted"]["kind"] == "generator"
    assert "1 - exp(-rate*t)" in run("models").out
    assert "sigma in [-1, 1]" in run("models transmuted(weibull)").out
    assert run("models weibul").code == 2


def test_datasets(run):
    assert len(run("datasets --json").json["datasets"]) == 13
    assert re.search(r"pike_rats +19 +17 +days", run("datasets").out)
    assert "Pike 1966" in run("datasets pike_rats --export rats.csv").out
    assert (js.read("rats.csv").n, js.read("rats.csv").events) == (19, 17)
    assert run("datasets rats").code == 2
