"""The rarer functions of formula text, in doubles, with many digits and as laws, against mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest

import jaxsurv as js
from jaxsurv.models._formula.law import TextTails
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Source, evaluate
from jaxsurv.models._formula.vocabulary import in_floats
from jaxsurv.verification._precise import precise

SMALL = ("sec", "csc", "cot", "sech", "csch", "coth", "asinh", "atanh", "acot", "asech", "acsch")
TEXTS = {f"{name}(a*t)": lambda a, t, name=name: getattr(mp, name)(a * t) for name in SMALL}
TEXTS |= {
    f"{name}(a + t)": lambda a, t, name=name: getattr(mp, name)(a + t)
    for name in ("acosh", "asec", "acsc", "acoth")
}
TEXTS |= {
    "lambertW(a*t)": lambda a, t: mp.lambertw(a * t),
    "-lambertW(-t/a)": lambda a, t: -mp.lambertw(-t / a),
    "-lambertWm1(-t/a)": lambda a, t: -mp.lambertw(-t / a, -1).real,
    "Ei(a + t) - Ei(-a*t)": lambda a, t: mp.ei(a + t) - mp.ei(-a * t),
    "besselI(a, t)*besselK(a - 2, a*t)": lambda a, t: mp.besseli(a, t) * mp.besselk(a - 2, a * t),
    "factorial(a)*binom(a, t)*binom(-a, 2)": lambda a, t: (
        mp.factorial(a) * mp.binomial(a, t) * a * (a + 1) / 2
    ),
    "sum(binom(-2, j)*(a*t)^j/factorial(j), j, 0, 2)": lambda a, t: 1 - 2 * a * t + 1.5 * (a * t) ** 2,
}


@pytest.mark.parametrize("text", TEXTS)
def test_each_arithmetic_agrees_with_mpmath(text):
    a, t, tree = 1.4, 0.3, parse(Source("the text", text), {})
    expected, many = float(TEXTS[text](a, t)), precise(60)
    assert evaluate(tree, {"a": a, "t": t}, in_floats) == pytest.approx(expected, rel=1e-12)
    assert float(evaluate(tree, {"a": many.number(a), "t": many.number(t)}, many.apply)) == pytest.approx(
        expected
    )
    tails = TextTails("cumulative_hazard", text, (), (("a", js.positive),))
    with jax.enable_x64(True):
        log_sf, slope = jax.jit(lambda a: jax.jvp(lambda a: tails(np.log(t), a)[1], (a,), (1.0,)))(a)
    assert -float(log_sf) == pytest.approx(expected, rel=1e-11)
    assert -float(slope) == pytest.approx(float(mp.diff(lambda a: TEXTS[text](a, t), a)), rel=1e-9)


def test_a_new_function_s_name_is_still_a_parameter_s():
    assert js.formula(cdf="1 - exp(-sum*(t/sec)^Ei)").parameters == ("sum", "sec", "Ei")


def test_an_erlang_law_from_a_sum_keeps_its_left_tail():
    law = js.formula(survival="exp(-b*t)*sum(term, j, 0, 2)", where={"term": "(b*t)^j/factorial(j)"})
    assert law.parameters == ("b",)
    assert law(b=2).cdf(1e-8) == pytest.approx(
        float(mp.gammainc(3, 0, 2e-8, regularized=True)), rel=1e-10, abs=0
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sum(t^j, j, 1, a)", "between whole numbers"),
        ("sum(t^j, j, 1, 2.5)", "between whole numbers"),
        ("sum(t^2, t, 1, 2)", "a name of its own"),
        ("j*sum(t^j, j, 1, 2)", "a name of its own"),
        ("sum(sum(k*t^j, j, 1, 50), k, 1, 50)", "100 terms"),
    ],
)
def test_sums_that_a_law_cannot_hold(text, message):
    with pytest.raises(js.DataError, match=message):
        js.formula(cumulative_hazard=text)
