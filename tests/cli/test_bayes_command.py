"""`jaxsurv bayes`, and `--prior` in `jaxsurv simulate`. The figures are the conjugate posterior's."""

from pathlib import Path

import pytest

LINE = "bayes aluminium_cells --model exponential"


def test_estimates_as_json_and_in_a_table(run):
    found = run(
        f"{LINE} --prior rate=gamma(2,3) --loss linex(0.5) --quantity survival(1) --json --export out.csv"
    )
    rate, survival = found.json["estimates"].values()
    assert found.code == 0 and "linex(0.5)" in Path("out.csv").read_text()
    assert (rate["linex(0.5)"], survival["mean"]) == pytest.approx((0.572076, 0.566752), abs=1e-4)


def test_an_improper_posterior_fails(run):
    found = run("bayes aluminium_cells --model weibull --prior shape=reciprocal,scale=uniform(0,inf)")
    assert found.code == 1 and "The posterior is improper" in found.err


def test_a_study(run):
    found = run(
        "simulate --model exponential --params rate=2 --n 20 --replicates 50 --prior rate=gamma(1,1) --json"
    )
    assert [row["method"] for row in found.json["estimates"]] == ["mle", "bayes squared"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (LINE, '--prior "rate=gamma(2,1)"'),
        (f"{LINE} --prior rate=gama(2,3)", "Choose from: gamma(shape,rate)"),
        (f"{LINE} --prior rate=gamma(2)", "Write this prior as gamma(shape,rate)"),
        (f"{LINE} --prior rate=gamma(2,3) --loss linex", "Write this loss as linex(a)"),
        ("simulate --model exponential --params rate=2 --n 20 --loss squared", "needs a prior"),
    ],
)
def test_bad_usage(run, line, words):
    found = run(line)
    assert found.code == 2 and words in found.err
