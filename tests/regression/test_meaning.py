"""A formula gives the columns that it says, in the fit and for new rows, or says that it does not."""

import pickle
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import interpolate, optimize

import jaxsurv as js
from jaxsurv.regression import _coding
from jaxsurv.regression._coding import Coding
from jaxsurv.regression._formula import checked_formula

RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame(
    {"x": RANDOM.uniform(0, 10, 60), "a": RANDOM.normal(size=60), "b": RANDOM.normal(size=60)}
)
ROWS = ROWS.assign(time=RANDOM.weibull(1.5, 60), event=1, flag=[0.0, 1.0] * 30, cycles=np.arange(60) * 10**7)
ROWS = ROWS.assign(g=pd.Categorical(list("uvw") * 20), h=pd.Categorical(list("ppqq") * 15))
X, A, B = (ROWS[name].to_numpy() for name in "xab")


def coded(text, rows=ROWS):
    return Coding.of(checked_formula(text), rows, "row")


def exponential(text, rows=ROWS, **options):
    return js.regress("exponential", text, rows, **options)


def best_loglik(*columns):
    """Of an exponential regression on these columns, by SciPy."""
    design = np.column_stack([np.ones(len(ROWS)), *((each - each.mean()) / each.std() for each in columns)])
    return -optimize.minimize(
        lambda beta: np.sum(design @ beta + ROWS["time"] * np.exp(-design @ beta)), np.zeros(len(design.T))
    ).fun


def test_a_repeated_transform_and_a_sum_of_comparisons_give_scipys_values():
    survival = js.regress("weibull", "I(center(x)*center(x))", ROWS).survival(ROWS[:2], 1.0)["estimate"]
    assert survival.tolist() == pytest.approx([0.3514, 0.2985], abs=5e-5)
    assert js.regress("weibull", "I((a > 0) + (b > 0))", ROWS).loglik == pytest.approx(-38.259, abs=5e-4)


def _pair(symbol, function):
    return lambda two: (f"({two[0][0]} {symbol} {two[1][0]})", function(two[0][1], two[1][1]))


def _single(name, function):
    return lambda one: (f"{name}({one[0]})", function(one[1]))


def _larger(expressions):
    pairs = st.tuples(expressions, expressions)
    return st.one_of(
        *(pairs.map(_pair(*each)) for each in [("+", np.add), ("-", np.subtract), ("*", np.multiply)]),
        pairs.map(_pair(">", lambda one, other: np.where(one > other, 1.0, 0.0))),
        expressions.map(_single("-", np.negative)),
        expressions.map(_single("cos", np.cos)),
        expressions.map(_single("center", lambda column: column - column.mean())),
    )


LEAVES = [("x", X), ("center(a)", A - A.mean()), ("(a > 0)", 1.0 * (A > 0)), ("(b <= 0)", 1.0 * (B <= 0))]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.recursive(st.sampled_from(LEAVES), _larger, max_leaves=6))
def test_any_arithmetic_is_that_of_numbers_and_a_new_row_is_coded_as_in_the_fit(expression):
    text, expected = expression
    coding, columns = coded(f"I({text})")
    np.testing.assert_allclose(columns[:, 0], expected, atol=1e-9)
    np.testing.assert_allclose(coding.columns(ROWS[7:9])[0][:, 0], expected[7:9], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I((a > 0) - (b > 0))", np.sign(A) / 2 - np.sign(B) / 2),
        ("exp(a > 0)", np.where(A > 0, np.e, 1)),
        ("I(200 * (a > 0) ** 2 + 100 * (b > 0) ** 2)", np.where(A > 0, 200, 0) + np.where(B > 0, 100, 0)),
        ("I(((a > 0) | (b > 0)) + ((a > 0) & (b > 0)))", np.sign(A) / 2 + np.sign(B) / 2 + 1),
        ("I((g == 'u') + (h != 'p'))", np.tile([1, 0, 0], 20) + np.tile([0, 0, 1, 1], 15)),
        ("I(scale(x) * scale(x) * scale(x))", ((X - X.mean()) / X.std(ddof=1)) ** 3),
    ],
)
def test_columns_worked_by_hand(text, expected):
    coding, columns = coded(text)
    np.testing.assert_allclose(columns[:, 0], expected, rtol=1e-12)
    np.testing.assert_allclose(coding.columns(ROWS[5:8])[0][:, 0], expected[5:8], rtol=1e-12)


def test_whole_numbers_do_not_overflow():
    assert exponential("I(cycles**3)").loglik == pytest.approx(best_loglik(np.arange(60.0) ** 3))


def test_a_name_is_the_column_that_it_spells():
    micro, mu = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"
    rows = pd.DataFrame({"scale": X, "log": A, micro: B, mu: X})
    columns = coded(f"log + log(scale) + scale(log) + I({micro}**2)", rows)[1]
    np.testing.assert_allclose(columns.T, [A, np.log(X), (A - A.mean()) / A.std(ddof=1), B**2])


def test_knots_may_come_in_any_order():
    knots = [X.min()] * 4 + [3, 7] + [X.max()] * 4
    expected = interpolate.BSpline.design_matrix(X, knots, 3).toarray()[:, 1:]
    np.testing.assert_allclose(coded("bs(x, knots=[7, 3])")[1], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "says", "advice", "columns"),
    [
        ("x + x**2", "adds no power", "I(x**2)", [X**2]),
        ("log(x)^3", "adds no power", "I(log(x)**3)", [np.log(X) ** 3]),
        ("(a:b)**2", "adds no power", "I((a*b)**2)", [(A * B) ** 2]),
        ("`x` * (`x` + a)", "adds no square", "I(`x`**2)", [X**2]),
        ("a - b", "Subtracting b has no effect", "I(a - b)", [A - B]),
        ("a / x", "no ratio", "I(a / x)", [A / X]),
    ],
)
def test_a_term_that_vanishes_is_warned_of_with_advice_that_works(text, says, advice, columns):
    with pytest.warns(js.JaxsurvWarning, match=says) as caught:
        reg = exponential(text)
    (message,) = (str(warning.message) for warning in caught)
    assert advice in message and message in reg.notes and reg.status == "converged"
    assert exponential(advice).loglik == pytest.approx(best_loglik(*columns))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("I((g == 'u') | (g == 'V'))", "g == 'V' is the same in every row, since g holds the text 'u', 'v'"),
        ("I(x * (g != 1))", "g != 1 is the same"),
        ("I(x + (flag == '1'))", "flag holds numbers"),
    ],
)
def test_a_comparison_that_cannot_hold_is_warned_of(text, says):
    with pytest.warns(js.JaxsurvWarning, match=says):
        exponential(text)


def test_a_truth_is_warned_of_too():
    with pytest.warns(js.JaxsurvWarning, match="adds no power"):
        js.regression_truth("exponential", "x**2", ROWS, params={"rate": 1}, coef={"x": 0.1})


@pytest.mark.parametrize(
    "text",
    ["(a + b + x)**2", "a*b - a", "(a + b)**2 - a:b", "g/x", "flag/x", "C(flag)/x", "x/g", "a + a", "1"],
)
def test_the_usual_uses_of_the_operators_are_quiet(text):
    assert coded(text)[0].cautions == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I(log(a) > 0)", "is nan in row"),
        ("I((sqrt(a) > 1) | (b > 0))", "is nan in row"),
        ("center(log(flag))", r"log\(flag\) is -inf in row 0, and not finite in 30 of 60"),
        ("I(flag == 1 & flag)", "each in brackets"),
        ("I(2 * (a > 0) & (b > 0))", "must be 0 or 1"),
        ("I(g > 'u')", "takes only == and !="),
        ("poly(flag, 2)", "count of distinct values, 2"),
        ("a + poly(x, 0)", "gives no column"),
        ("bs(x, degree=0)", "gives no column"),
        ("poly(x, 2, raw='no')", "True or False"),
        ("bs(x, knots=[3, 30])", "a knot lies outside its range"),
        ("bs(x, df=4, lower_bound=2)", "outside the spline's range, 2 to"),
        ("x / 2", r"inside I\(\.\.\.\)"),
        ("X", "Did you mean 'x'"),
    ],
)
def test_what_has_no_meaning_is_refused(text, message):
    with pytest.raises(js.DataError, match=message):
        exponential(text)


PARTS = ["x", "a", "g", "h", "C(flag)", "I(g)", "poly(b, 2)", "bs(x, knots=[5])", "cc(x, knots=[3, 6])"]
PARTS += ["cr(a, knots=[0], constraints='center')", "cr(b, df=3)"]
FORMULAS = st.recursive(
    st.sampled_from(PARTS),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("++:*/"), inner)
        | st.builds("({})**{}".format, inner, st.integers(2, 3))
    ),
    max_leaves=5,
).filter(lambda text: text.count("**") < 3)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(FORMULAS)
def test_the_columns_are_formulaics_and_their_count_is_known_beforehand(text):
    rows = ROWS.astype({"flag": int})
    expected = formulaic.model_matrix(text, rows)
    width, formula = expected.shape[1] - 1, checked_formula(text)
    assume(width <= 100)
    coding, columns = coded(text, rows)
    assert coding.names == tuple(expected.columns[1:])
    np.testing.assert_allclose(columns, expected.to_numpy()[:, 1:], atol=1e-12)

    def with_more(count):
        return [formula, checked_formula(f"poly(x, {count})" if count else "1")]

    _coding.require_room(with_more(100 - width), rows)
    with pytest.raises(js.DataError, match="at least 101 columns"):
        _coding.require_room(with_more(101 - width), rows)


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        (":".join(f"g{place}" for place in range(9)), "511"),
        (":".join(f"g{place}" for place in range(40)), f"{2**40 - 1:,}"),
        ({"shape": "poly(x, 51)", "scale": "poly(x, 50)"}, "101"),
    ],
    ids=["nine factors", "forty factors", "two formulas"],
)
def test_a_wide_design_is_refused_before_anything_is_built(formula, count, monkeypatch):
    monkeypatch.setattr(_coding, "_evaluated", lambda *_: pytest.fail("built"))
    with pytest.raises(js.DataError, match=f"at least {count} columns"):
        js.regress("weibull", formula, ROWS.assign(**{f"g{place}": ROWS["h"] for place in range(40)}))


@pytest.mark.parametrize("power", [6, 10**9])
def test_a_high_power_of_few_terms_is_all_their_products(power):
    rows = pd.DataFrame(np.random.default_rng(2).normal(size=(5, 6)), columns=list("abcdef"))
    names = coded(f"(a + b + c + d + e + f)**{power}", rows)[0].names
    assert sorted(names) == sorted(formulaic.model_matrix("a*b*c*d*e*f", rows).columns[1:])


@pytest.mark.parametrize(
    "text", ["bs(x, df=3)", "bs(log(x), df=3):flag", "cr(x, df=2, constraints='center', extrapolation='na')"]
)
def test_a_row_beyond_a_spline_is_the_only_one_without_a_prediction(text):
    reg = exponential(text)
    with pytest.warns(js.JaxsurvWarning, match="no prediction for row 0 and 3, where.*outside the spline's"):
        found = reg.hazard({"x": [X.min() / 2, X[1], X.max(), 11], "flag": 1}, 1)["estimate"]
    assert found.isna().tolist() == [True, False, False, True]
    assert found[1] == pytest.approx(reg.residuals()["cox_snell"][1] / ROWS["time"][1])


def test_a_spline_that_is_told_to_extend_goes_on_as_its_cubic():
    spline, cubic = map(exponential, ["bs(x, df=3, extrapolation='extend')", "x + I(x**2) + I(x**3)"])
    pd.testing.assert_frame_equal(spline.hazard({"x": 12}, 1), cubic.hazard({"x": 12}, 1), rtol=1e-5)


def test_stored_fits_predict_the_rows_that_they_were_fitted_to():
    """Release 0.2.0 fitted these, and took the sum of comparisons among them for a logical or."""
    stored = pickle.loads(Path(__file__).with_name("release_0_2_0.pickle").read_bytes())
    assert len(stored) == 3
    for reg in stored.values():
        own = reg.residuals()[8:10]
        found = reg.hazard({"x": [8, 9], "arm": "b"}, 1)["estimate"]
        np.testing.assert_allclose(found, own["cox_snell"] / own["time"])
    assert len(js.compare([reg, "weibull"], test=None)) == 2


def stepped(loads=(1.0, 2.0)):
    """Each unit has the first load until a time of its own, and then the second."""
    rows = ROWS.assign(id=ROWS.index, change=X / 10)
    first = rows.assign(
        start=0.0, stop=np.minimum(rows["time"], rows["change"]), load=loads[0] + rows["flag"]
    )
    first["event"] = rows["time"] <= rows["change"]
    second = rows.assign(start=rows["change"], stop=rows["time"], load=loads[1] + rows["flag"], event=True)
    both = pd.concat([first, second[~first["event"]]], ignore_index=True)
    return both[["id", "start", "stop", "event", "load"]]


@pytest.mark.parametrize(("formula", "cluster"), [("load", None), ("load", "id"), ({"scale": "load"}, None)])
def test_covariates_that_change_in_time_do_not_accumulate_exposure(formula, cluster):
    with pytest.warns(js.JaxsurvWarning, match="does not accumulate exposure"):
        js.regress("weibull", formula, stepped(), entry="start", time="stop", cluster=cluster)


@pytest.mark.parametrize(
    ("model", "kind", "rows", "is_noted"),
    [
        ("weibull", "ph", stepped(), False),
        ("exponential", "aft", stepped(), False),
        ("weibull", "aft", stepped((1.0, 1.0)), True),
        ("weibull", "aft", ROWS.assign(start=ROWS["time"] / 2, stop=ROWS["time"], load=X), True),
    ],
    ids=["hazards", "no memory", "no change", "late entry"],
)
def test_rows_whose_past_cannot_be_misread_are_quiet(model, kind, rows, is_noted):
    rows = rows[["start", "stop", "event", "load"]]
    reg = js.regress(model, "load", rows, kind=kind, entry="start", time="stop")
    assert any("covariates from time 0" in note for note in reg.notes) == is_noted


def test_sampling_weights_do_not_enlarge_the_shift_that_ties_cause():
    rows = ROWS.assign(time=np.ceil(ROWS["time"] * 4))[["time", "event", "flag"]]

    def warnings_at(weight, rows):
        with pytest.warns(js.JaxsurvWarning, match="tied") as caught:
            js.regress("weibull", "flag", rows.assign(w=weight), weights="w", robust=True)
        return [str(warning.message) for warning in caught]

    assert warnings_at(1, rows) == warnings_at(700, rows) == warnings_at(0.37 * 1000.1, rows)
    fine = rows.assign(time=np.ceil(ROWS["time"] * 100), w=700)
    assert js.regress("weibull", "flag", fine, weights="w", robust=True).errors == "sandwich"


def test_the_hazard_at_time_0_is_its_limit():
    rates = 30 / ROWS.groupby("flag")["time"].sum().to_numpy()
    found = exponential("flag").hazard({"flag": [1, 0, 1]}, [0, 2]).query("time == 0")
    np.testing.assert_allclose(found[["estimate", "se"]], np.outer(rates[[1, 0, 1]], [1, 30**-0.5]))
    with pytest.warns(js.JaxsurvWarning, match="time 0 gets no interval"):
        found = js.regress("weibull", "flag", ROWS).hazard({"flag": 1}, [0, 2])
    assert found["estimate"][0] == 0 and found["upper"].isna().tolist() == [True, False]


def test_a_level_that_is_lost_to_missing_values_is_named():
    data = {
        "time": np.arange(1.0, 13),
        "event": [1] * 12,
        "g": ["a", "b", "c"] * 4,
        "x": np.cos(np.arange(12)),
    }
    data["x"][2::3] = np.nan
    with pytest.warns(js.JaxsurvWarning, match="'g' is 'c' lacks another variable"):
        assert list(js.regress("exponential", "g + x", data).coef) == ["Intercept", "g[T.b]", "x"]
    assert "g[T.c]" in js.regress("exponential", "g", data).coef
