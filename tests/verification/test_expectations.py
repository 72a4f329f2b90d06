"""Claims about moments and expected information, with textbook formulas as the truth."""

import math

import pytest
from scipy import special

import jaxsurv as js


def test_the_weibull_s_textbook_formulas_are_right_and_slips_are_traced():
    claims = {
        "mean": r"$\mathrm{scale}\,\Gamma(1 + 1/\mathrm{shape})$",
        "variance": lambda shape, scale: (
            scale**2 * (special.gamma(1 + 2 / shape) - special.gamma(1 + 1 / shape) ** 2)
        ),
        "moment": "scale^r*Gamma(1 + r/shape)",
        "expected_information/shape/scale": "-n*digamma(2)/scale",
        "moment: slip": "scale^r*Gamma(1 - r/shape)",
        "moment: mean": lambda r, shape, scale: scale * math.gamma(1 + 1 / shape),
        "expected_information/scale/scale: slip": "shape/scale^2",
    }
    result = js.verify("weibull", claims)
    assert [check.verdict for check in result] == 4 * ["right"] + 3 * ["wrong"]
    assert result["moment: slip"].corrected == "scale^r*Gamma(1 + r/shape)"
    assert "right only when r = 1" in result["moment: mean"].diagnosis
    point = (example := result["expected_information/scale/scale: slip"].counterexample).point
    assert example.true == pytest.approx((point["shape"] / point["scale"]) ** 2, rel=1e-9)
    assert "Read as: scale*Gamma(1 + 1/shape)" in repr(result)
    assert result.to_dict()["checks"][0]["reading"] == "scale*Gamma(1 + 1/shape)"
    assert "r from 0.11 to 4" in result.scope


def test_a_formula_is_right_where_the_quantity_exists_and_a_note_says_where_it_does_not():
    claims = {
        "variance": "scale^2*shape/((shape - 1)^2*(shape - 2))",
        # The gamma functions of -r have poles at whole orders.
        "moment": "scale^r*Gamma(shape - r)/Gamma(shape)*pi/(sin(-pi*r)*Gamma(-r))",
    }
    result = js.verify("lomax", claims)
    assert result.ok
    assert result["variance"].notes == (
        "Among the points tried, the variance does not exist where shape < 2.",
    )
    assert "does not exist where r/shape >" in result.notes[1]


def test_a_mean_that_never_exists_is_not_right():
    check = js.verify("loglogistic.fix(shape=0.5, scale=1)", {"mean": "2"})["mean"]
    assert (check.verdict, check.notes) == (
        "undecided",
        ("Among the points tried, the mean does not exist anywhere.",),
    )


def test_a_cured_share_adds_to_the_information():
    js.assert_formulas(
        "cure(exponential.fix(rate=1))", {"expected_information/p_fail/p_fail": "1/(p_fail*(1 - p_fail))"}
    )


def test_a_law_s_own_r_or_z_leaves_the_name_with_an_underscore():
    law, where = js.formula(cdf="1 - exp(-r*t)"), {"z": "r*t"}
    result = js.verify(law, {"moment": "$r_{}!/r^{r_{}}$", "mgf": "r/(r - z_)"}, where)
    assert result.ok
    assert "z_/r >" in result["mgf"].notes[0]
    with pytest.raises(js.DataError, match="write moment in r_"):
        js.verify(law, {"moment": "factorial(r)/r^r"})


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"expected_information": "1"}, "as in expected_information/rate/rate"),
        ({"expected_information/rate/scale": "1"}, "scale"),
        ({"mean/rate": "1"}, "as in mean"),
        ({"mgf": "rate/(rate - t)"}, "t is unknown. Write mgf in z, the parameters"),
        ({"mean": "sum(1/2^j, j, 0, inf) + j"}, "character 25: j is unknown"),
        (
            {"loglik": r"$\sum_{i=1}^n \delta_i\ln(\mathrm{rate})$"},
            "character 13: n is unknown.*one observation",
        ),
    ],
)
def test_refusals(claims, message):
    with pytest.raises(js.DataError, match=message):
        js.verify("exponential", claims)
