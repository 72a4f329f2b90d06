"""Formula text, and the variables that it reads."""

import builtins
import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsurv as js
from jaxsurv.regression._formula import checked_formula

TIME = np.array([5.0, 8, 3, 9, 14, 6, 2, 4, 7, 21, 11, 1])
DATA = {"time": TIME, "event": [1] * 12, "x": np.arange(12.0), "arm": list("aabbccaabbcc")}


def exponential(formula, data=DATA, **options):
    return js.regress("exponential", formula, data, **options)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "I(open('made', 'w'))",
        "{open('made', 'w')}",
        "log(x, open('made', 'w'))",
        "C(arm, open('made', 'w'))",
        "C(arm, contr.treatment(base=open('made', 'w')))",
        "bs(x, df=open('made', 'w'))",
        "bs(x, _context=1)",
        "I(x.to_csv('made'))",
        "np.save('made', x)",
        "I((lambda: 1)())",
        "I([y for y in x])",
        "I(x[0])",
        "I(x + 9**9**9)",
        "I('a' * 10**10)",
        "I(f'{x}' == x)",
        "log(`x`) + `open('made', 'w')`",
        "I(x == '`' + open('made', 'w') + '`')",
        "lag(x)",
        "time ~ x",
        "x | arm",
        ".",
        "0 + arm",
        "x +",
        "(" * 1500 + "x",
        "",
    ],
    ids=lambda text: text[:40],
)
def test_other_syntax_is_refused_and_never_runs(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(js.DataError):
        exponential(text)
    assert not list(tmp_path.iterdir())


@given(st.lists(st.sampled_from([*"x+-*:/()`'{}[],.~^ 2", "log(", "C(", "I(", "eval", "**", "%in%"])))
def test_checking_any_text_evaluates_nothing(pieces):
    checked_formula("x")
    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(js.DataError):
        patch.setattr(builtins, "eval", lambda *_: pytest.fail("evaluated"))
        checked_formula("".join(pieces))


@pytest.mark.parametrize(
    "text",
    [
        "C(id)",
        "bs(x, df=1000000000)",
        "poly(x, 101)",
        "(a + b + c + d + e + f + g)**30",
        "arm:poly(x, 51)",
        "*".join("abcdefghijklmnopqrstu"),
    ],
)
def test_too_many_columns_are_refused(text):
    data = {
        "time": np.arange(1.0, 201),
        "event": [1] * 200,
        "id": np.arange(200),
        "x": np.arange(200) % 7,
        "arm": ["a", "b"] * 100,
    }
    with pytest.raises(js.DataError, match="limit is 100"):
        exponential(text, data)


def test_a_factor_gives_the_ratios_of_mean_times():
    means = pd.Series(TIME).groupby(DATA["arm"]).mean()
    reg = exponential("C(arm, contr.treatment('b'))")
    np.testing.assert_allclose(
        np.exp(list(reg.coef.values())), means[["b", "a", "c"]] / [1, *means[["b", "b"]]]
    )
    # With 4 failures an arm, a log mean has the variance 1/4.
    np.testing.assert_allclose(reg.cov, np.array([[1, -1, -1], [-1, 2, 1], [-1, 1, 2]]) / 4, rtol=1e-8)


def test_categories_keep_their_order_and_numbers_can_be_levels():
    ordered = pd.DataFrame(DATA).astype({"arm": pd.CategoricalDtype(["c", "unused", "a", "b"])})
    assert list(exponential("arm", ordered).coef) == ["Intercept", "arm[T.a]", "arm[T.b]"]
    reg = exponential("C(dose)", DATA | {"dose": [10, 2] * 6})
    assert list(reg.coef) == ["Intercept", "C(dose)[T.10]"]
    assert reg.hazard({"dose": 10}, 1)["estimate"].item() == pytest.approx(1 / TIME[::2].mean())
    with pytest.raises(js.DataError, match="no level '3'"):
        reg.hazard({"dose": 3}, 1)


@pytest.mark.parametrize(
    "text",
    ["bs(x, df=3)", "cr(x, df=2, constraints='center')", "poly(x, 2)", "scale(x)", "I(x > 4) + sqrt(x)"],
)
def test_a_row_is_coded_alone_as_it_was_among_all(text):
    reg = exponential(text)
    assert reg.status == "converged"
    alone = reg.hazard({"x": 7}, 1)["estimate"].item()
    assert alone == pytest.approx(reg.residuals()["cox_snell"][7] / TIME[7])


def test_a_cubic_spline_without_knots_spans_the_cubics():
    assert exponential("bs(x, df=3)").loglik == pytest.approx(exponential("x + I(x**2) + I(x**3)").loglik)


def test_rows_stay_aligned_when_the_reader_leaves_some_out():
    text = (
        "time;event;count;dose, mg\n0;0;1;9\n4;1;0;9\n2;1;1;0,5\n3;1;1;NA\n6;1;3;0,5\n8;1;2;1,5\n1;0;2;1,5\n"
    )
    reg = exponential("`dose, mg`", text, weights="count")
    assert (reg.n_used, reg.n_missing, reg.residuals()["row"].tolist()) == (4, 1, [4, 6, 7, 8])
    assert reg.coef["dose, mg"] == pytest.approx(np.log(18 / 2) - np.log(20 / 4))


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        ("log(x)", {}, r"log\(x\) is -inf in row 0"),
        ("dose", {}, "Unknown column"),
        ("time", {}, "outcome"),
        ("x", {"x": [*"12345678912", "<5"]}, r"'<5' \(row 11\) is not a number"),
        ("x", {"x": [np.nan] * 12}, "No row has every variable"),
        ("x", {"x": ["2024-01-05", "2024-02-01"] * 6}, "dates"),
        ("entry", {"entry": [0.5, 0] * 6}, 'entry="entry"'),
        ("event", {"event": [1, 1, 0] * 4}, 'event="event"'),
        ("log(arm)", {}, "Cannot work out"),
    ],
)
def test_a_bad_variable_is_named(text, changes, message):
    with pytest.raises(js.DataError, match=message):
        exponential(text, DATA | changes)


def test_a_factor_with_one_level_is_not_passed_over():
    with pytest.warns(js.JaxsurvWarning, match="site has one level"):
        assert exponential("x + site", DATA | {"site": ["north"] * 12}).status == "not_identified"


def test_units_inspected_once_give_the_closed_form_and_a_life_table_is_refused():
    data = {"time": [2, 2], "tested": [50, 40], "broken": [10, 30], "arm": ["a", "b"]}
    reg = exponential("arm", data, kind="ph", inspected="tested", failed="broken")
    assert reg.coef["arm[T.b]"] == pytest.approx(np.log(np.log(10 / 40) / np.log(40 / 50)))
    with pytest.raises(js.DataError, match="life table"):
        exponential("arm", data | {"time": [2, 4]}, failed="broken", withdrawn="tested")
