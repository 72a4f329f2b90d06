from pathlib import Path

import pytest

import jaxsurv as js


def claims(score):
    Path("claims.toml").write_text(
        f'format = 1\nmodel = "exponential"\n[claims]\n"dloglik/drate" = "{score}"\n'
    )


def test_right_formulas_give_exit_code_0(run):
    claims("d/rate - t")
    done = run("verify claims.toml --json")
    assert (done.code, done.json["ok"]) == (0, True)


def test_a_wrong_formula_gives_exit_code_1_and_a_report(run):
    claims("d/rate - 2*t")
    Path("data.csv").write_text("a,b\n1,9\n3,9\n")
    done = run("verify claims.toml --data data.csv --time a --event none --json --report out.html")
    (check,) = done.json["checks"]
    assert (done.code, check["verdict"]) == (1, "wrong")
    assert [check["cost"][key]["rate"] for key in ("true", "claimed")] == pytest.approx([2 / 4, 2 / 8])
    page = Path("out.html").read_text("utf-8")
    assert page.index("1 of 1 formula is wrong.") < page.index("<table") < page.index("Counterexample")


def test_a_verification_displays_in_a_notebook():
    assert ">wrong</td>" in js.verify("exponential", {"hazard": "2*rate"})._repr_html_()


@pytest.mark.parametrize("line", ["verify claims.toml", "verify missing.toml", "verify claims.toml --time a"])
def test_bad_input_gives_exit_code_2(run, line):
    claims("d/rate -")
    done = run(line)
    assert (done.code, done.out, done.err.count("Error: ")) == (2, "", 1)


def test_a_claims_file_in_latex_shows_its_readings(run):
    Path("claims.toml").write_text(
        "cdf = '$1 - e^{-u}$'\n[where]\nu = '$\\lambda x$'\n[claims]\nmean = '$\\frac{1}{\\lambda}$'\n"
    )
    done = run("verify claims.toml --report out.html")
    assert "F(t) = 1 - exp(-u); u = lam*x: 1 right" in done.out
    assert "Read as: 1/lam" in done.out
    assert "Read as" in Path("out.html").read_text(encoding="utf-8")
