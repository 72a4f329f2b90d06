"""Infinite series: their values against closed forms, their divergence, and the verdicts on them."""

import math
import random

import mpmath as mp
import pytest

import jaxsurv as js
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Source
from jaxsurv.verification._precise import OutOfReachError
from jaxsurv.verification._series import DivergenceError, Summation

POWERED = "exponentiated(exponential.fix(rate=1))"
MOMENT = (
    r"$\alpha\Gamma(1 + r)\sum_{j=0}^{\infty}\frac{(-1)^j\Gamma(\alpha)}{j!\,\Gamma(\alpha - j)(j + 1)^{%s}}$"
)


def value(text, **point):
    return Summation(parse(Source("the text", text), {}, series=True)).value(point)


@pytest.mark.parametrize(
    ("text", "low", "high", "closed_form"),
    [
        ("sum(j^-a, j, 1, inf)", 1.05, 6, mp.zeta),
        ("sum((-1)^(j + 1)*j^-a, j, 1, inf)", 0.05, 3, mp.altzeta),
        ("sum((j + 1)*a^j, j, 0, inf)", -0.99, 0.99, lambda a: (1 - a) ** -2),
        ("sum((-a)^j/factorial(j), j, 0, inf)", -80, 80, lambda a: math.exp(-a)),
        ("sum((1 + (-1)^j)*a^j/factorial(j), j, 0, inf)", 0, 9, lambda a: 2 * math.cosh(a)),
        ("sum((-1)^j*binom(a - 1, j)/(j + 1.5), j, 0, inf)", 0.1, 30, lambda a: mp.beta(1.5, a)),
        ("sum(binom(j, 30)*a^j, j, 0, inf)", 0.1, 0.5, lambda a: a**30 / (1 - a) ** 31),
        ("sum(sum(binom(k, j)*a^k/factorial(k), j, 0, k), k, 0, inf)", -2, 2, lambda a: math.exp(2 * a)),
        (
            "sum(binom(2, k)*sum(a^j*(k/2)^j, j, 0, inf), k, 0, inf)",
            0.4,
            0.9,
            lambda a: 1 + 4 / (2 - a) + 1 / (1 - a),
        ),
    ],
)
def test_values_at_random_points(text, low, high, closed_form):
    source = random.Random(text)
    for a in (source.uniform(low, high) for _ in range(4)):
        assert value(text, a=a) == pytest.approx(float(closed_form(a)), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "term",
    [
        "1/j",
        "(-1)^j",
        "(-1.01)^j/j^3",
        "(-0.001)^j*factorial(j)",
        "sum(k/j^2.5, k, 1, j)",
        "sum((-2)^j/k, k, 1, j)",
    ],
)
def test_a_divergent_series_gets_no_value(term):
    with pytest.raises(DivergenceError):
        value(f"sum({term}, j, 1, inf)")


def test_a_slow_series_is_right_and_a_slip_in_it_is_wrong():
    # Far in the left tail the density's terms look like those at t = 0, whose sum is 0.
    density = "alpha*sum((-1)^j*binom(alpha - 1, j)*exp(-(j + 1)*t), j, 0, inf)"
    result = js.verify(
        POWERED, {"moment": MOMENT % "r + 1", "moment: slip": MOMENT % "r + 2", "density": density}
    )
    assert [check.verdict for check in result] == ["right", "wrong", "right"]


def test_a_divergence_is_a_finding_with_its_region():
    result = js.verify("exponential", {"mgf": "sum((z/rate)^r, r, 0, inf)"})["mgf"]
    assert (result.verdict, result.findings[0].kind) == ("wrong", "diverges")
    assert "sum over r diverges where z/rate <" in result.diagnosis
    assert "right wherever it was summed" in result.diagnosis
    assert result.counterexample.point["z"] <= -result.counterexample.point["rate"]


def test_a_double_series_with_a_logarithm_in_its_terms():
    """The mean of the Kumaraswamy exponential law. For a small b its terms start slower than 1/i."""
    text = (
        "a*b*sum(sum((-1)^(i + j)*binom(b - 1, i)*binom(a*(i + 1) - 1, j)/(j + 1)^2, j, 0, inf), i, 0, inf)"
    )
    mean = mp.quad(lambda t: (1 - (-mp.expm1(-t)) ** 1.3) ** 2.5, [0, 1, 5, 30])
    assert value(text, a=1.3, b=2.5) == pytest.approx(float(mean), rel=1e-6)
    with pytest.raises(OutOfReachError):
        value(text, a=0.38, b=0.2)


def test_limits_are_tried_at_whole_numbers():
    law = js.models.get(POWERED)
    check = js.verify(law, {"mean": "sum(1/j, j, 1, alpha)"})["mean"]
    assert check.ok
    assert check.notes == ("It was tried at whole values of alpha only.",)
    check = js.verify("exponential", {"moment": "sum(factorial(r - 1), j, 1, r)/rate^r"})["moment"]
    assert (check.verdict, check.notes) == ("right", ("It was tried at whole values of r only.",))


def test_a_triple_series_ends_at_whole_parameters():
    term = "(-1)^(i + j + k)*Gamma(b)/(factorial(k)*Gamma(b - i)*factorial(i))*binom(a*(i + 1) - 1, j)"
    term += "*Gamma(2*j + 2)/Gamma(2*j + 2 - k)"
    text = f"2*a*b*sum(sum(sum({term}/(k + 1)^2, k, 0, inf), j, 0, inf), i, 0, inf)"
    mean = mp.quad(lambda t: 1 - (1 - (1 - mp.expm1(-t) ** 2) ** 3) ** 4, [0, 1, 5, 30])
    assert value(text, a=3, b=4) == pytest.approx(float(mean))


def test_an_unused_series_does_not_disturb_the_search_for_a_fault():
    result = js.verify("exponential", {"mean": "2/rate"}, {"A": "sum(j^-2, j, 1, inf)"})
    assert result["mean"].corrected == "1/rate"
