"""LaTeX in and out: what it means, what is refused, and that what is typeset reads back."""

import math
import random

import jax
import numpy as np
import pytest
from scipy import special, stats

import jaxsurv as js
from jaxsurv.models._formula import law as _formula
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Source, evaluate
from jaxsurv.models._formula.typeset import Typesetter
from jaxsurv.models._formula.vocabulary import ARITY, in_floats

a, b, x, theta1 = 1.3, 0.7, 0.4, 2.5
VALUES = {
    "a": a,
    "b": b,
    "t": x,
    "theta1": theta1,
    "gamma": 3.0,
    "lam": 0.2,
    "W": 1.7,
    "scale_2": 0.9,
    "mu_x": 1.1,
}


def value(text, names=(), values=VALUES):
    with np.errstate(all="ignore"):
        return evaluate(parse(Source("the text", text), {}, names), values, in_floats)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"bx", b * x),
        (r"a(1 + x)^2 b", a * (1 + x) ** 2 * b),
        (r"\gamma(1 + x)", 3 * (1 + x)),
        (r"1 - \mathrm{e}^{-bx^{\theta_1}}", 1 - math.exp(-b * x**theta1)),
        (r"bxe^{-x} + {\rm e}", b * x * math.exp(-x) + math.e),
        (r"\exp\{-\lambda x\}\exp\left[x\right]exp(a)", math.exp(-0.2 * x + x + a)),
        (r"\frac{a}{b}x - \frac12 a + \dfrac ab + {a \over b + 1}", a / b * x - a / 2 + a / b + a / (b + 1)),
        (r"a/b \cdot x + a/(bx) + x^{1/a}b", a / b * x + a / (b * x) + x ** (1 / a) * b),
        (r"x^2a - x^a_i + {\theta}_{1}^2 + θ_1", x**2 * a - x**a + theta1**2 + theta1),
        (r"{\left(1 + x\right)}^{-a}", (1 + x) ** -a),
        (r"\ln x \ln a - \log x^2 + \log^2(x)", math.log(x) * (math.log(a) - 2 + math.log(x))),
        (r"\log_{10} x + \sin^{-1}(x) + \sqrt[3]{x}", math.log10(x) + math.asin(x) + x ** (1 / 3)),
        (r"|b - |x - a|| + \left|a\left|-b\right|\right|", abs(b - abs(x - a)) + a * b),
        (r"2a! + \binom{-2}{3} + \binom{a}{2}", 2 * math.gamma(a + 1) - 4 + a * (a - 1) / 2),
        (r"\sum_{j,k=1}^{2} jx^k + a", 3 * (x + x**2) + a),
        (r"\sum_{j=0}^{2}\sum_{k=0}^{j} x^k", 3 + 2 * x + x**2),
        (r"\Gamma(a, x) - \gamma(a, x)", math.gamma(a) * (1 - 2 * special.gammainc(a, x))),
        (r"B(x; a, b) + I_x(a, b)", (special.beta(a, b) + 1) * special.betainc(a, b, x)),
        (r"\Phi^{-1}(x) + \Phi(x)^2", stats.norm.ppf(x) + stats.norm.cdf(x) ** 2),
        (r"\psi(a) + \psi'(a) + \psi^{(1)}(a)", special.digamma(a) + 2 * special.polygamma(1, a)),
        (r"W(xe^x) + W_{-1}(-ae^{-a})", x - a),
        (r"I_{1/2}(x)K_{1/2}(x)", math.sinh(x) * math.exp(-x) / x),
        (r"\Gamma(0, x) + E_1(x) - \operatorname{Ei}(-x)", 3 * special.exp1(x)),
        (r"F(x; a) = 2.5 \times 10^{-3}x, \quad x > 0,\ a, b > 0.", 0.0025 * x),
        (
            r"\begin{aligned} f &= a\left(1 \right. \\ &\left. + x\right) \times \\ \times b \end{aligned}",
            a * (1 + x) * b,
        ),
    ],
)
def test_what_a_text_means(text, expected):
    assert value(f"${text}$") == value(f" $${text}$$\n") == pytest.approx(expected, rel=1e-13)


def test_a_declared_name_is_no_function_and_keeps_its_spelling():
    text = r"$W(1 + x) + \hat{a} + \mathrm{scale}_2$"
    assert value(text, ("W", "a", "scale_2")) == pytest.approx(1.7 * (1 + x) + a + 0.9)


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        (r"$1/2x$", 5, "product after / is ambiguous"),
        (r"$x^{1/a(b + 1)}$", 8, "product after / is ambiguous"),
        (r"$\ln 2x$", 7, "argument of ln is ambiguous"),
        (r"$\ln x/2$", 7, "argument of ln is ambiguous"),
        (r"$x^23$", 4, "without braces is ambiguous"),
        (r"$x^-1$", 4, "a group in braces"),
        (r"$x^a^b$", 5, "is ambiguous"),
        (r"$\theta1 x$", 8, "touches a name"),
        (r"$2\frac{1}{2}x$", 3, "number beside a number"),
        (r"$1e-3x$", 3, "e after a number"),
        (r"${a + b}x$", 2, "braces alone"),
        (r"${ax}^2$", 2, "braces alone"),
        (r"$\log^{-1}(x)$", 2, "-1 is ambiguous"),
        (r"$theta x$", 2, r"Write \\theta"),
        (r"$x/scale$", 4, r"Write \\mathrm\{scale\}"),
        (r"$\sum_{j=1}^3 a_j x^j$", 15, "index as a subscript"),
        (r"$\sum_j x^j$", 2, "both its limits"),
        (r"$\sum_{j=1}^\infty x^j$", 10, "Only a claim may hold an infinite series"),
        (r"$\sum_{j=1}^{101} x^j$", 2, "100 terms"),
        (r"$ax, \quad -1 < a < 1$", 12, "Give ranges"),
        (r"$1 - F = ax$", 8, "found ="),
        (r"$\left(1 + x\right]$", 19, "to close the bracket at character 7"),
        (r"$\input{x}$", 2, "not part of a formula"),
        (r"$x + \frac{q}{2}$", 12, "q is reserved"),
        ("$\theta x$", 2, "raw string"),
        ("$\frac{x}{2}$", 2, "raw string"),
        (r"$\\frac{x}{2}$", 2, "doubled"),
        (r"$1 - e^{-x}", 12, "must end with"),
        (r"1 - \exp(-x)", 5, "between dollar signs"),
        ("$" + "{" * 2000 + "xx" + "}" * 2000 + "$", 42, "nested too deeply"),
        ("$" + r"\ln" * 1000 + " x$", 122, "nested too deeply"),
        ("$" + r"\Gamma(" * 30 + "x" + ",x)" * 30 + "$", 135, "limit of 5000"),
        ("$" + "x+" * 5000 + "x$", 5001, "limit of 5000"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_a_refusal_points_into_the_latex(text, place, message):
    with pytest.raises(js.DataError, match=f"at character {place}: .*{message}") as refusal:
        js.formula(cdf=text)
    assert str(refusal.value).endswith("^")


def test_a_law_shows_how_it_was_read():
    law = js.formula(
        survival=r"$e^{-u}$",
        where={"u": r"$\left(\frac{x - \mu}{\sigma_1}\right)^k$"},
        support=r"$\left(\mu, \infty\right)$",
        **{r"\mu": "nonnegative"},
    )
    assert law.name == "S(t) = exp(-u); u = ((x - mu)/sigma1)^k on (mu, inf)"
    assert law.constraints["mu"] == js.nonnegative
    assert law(mu=1, sigma1=2, k=3).cdf(2.5) == pytest.approx(stats.weibull_min.cdf(2.5, 3, 1, 2))
    assert (
        law.latex == r"$S(t) = \exp\left(-\left(\frac{t - \mu}{\sigma_{1}}\right)^{k}\right), \quad t > \mu$"
    )
    assert law.fix(k=2).latex == law.latex.replace("{k}", "{2}")
    with pytest.raises(js.DataError, match="u before the time in brackets is ambiguous"):
        js.formula(survival="$e^{-u(x)}$", where={"u": "t^2"})


def plain_formula(source, depth):
    if not depth or source.random() < 0.1:
        return source.choice([*VALUES, "t", "t", "1", "2", "12", "0.5", "3e-7", "e", "pi"])
    if source.random() < 0.05:
        return f"sum({plain_formula(source, depth - 1)}/j^a, j, 1, 2)"
    if source.random() < 0.35:
        name = source.choice([*sorted(set(ARITY) - {"sum", "lgamma"}), *["exp", "log"] * 6])
        return f"{name}({', '.join(plain_formula(source, depth - 1) for _ in range(ARITY[name]))})"
    operator = source.choice(["+", "-", "*", "*", "/", "^", "^-", "*-"])
    text = f"{plain_formula(source, depth - 1)} {operator} {plain_formula(source, depth - 1)}"
    return source.choice(["({})", "({})", "{}", "(1 - {})"]).format(text)


def typeset(text):
    return f"${Typesetter(list(VALUES))(parse(Source('the text', text), {}, set(VALUES) - {'t'}))}$"


def test_random_formulas_read_back_from_latex():
    source, compared, names = random.Random(1), 0, set(VALUES) - {"t"}
    for _ in range(1500):
        text = plain_formula(source, source.randrange(1, 5))
        try:
            expected = value(text, names)
        except js.DataError:  # A constant such as log(1 - 2).
            continue
        moved = value(text, names, {name: number * (1 + 1e-13) for name, number in VALUES.items()})
        if not 1e-6 < abs(expected) < 1e6 or moved != pytest.approx(expected, rel=1e-9):
            continue
        latex = typeset(text)
        bare = latex.replace(r"\left(", "(").replace(r"\right)", ")").replace(r"\cdot", r"\times")
        for form in (latex, bare.replace("(", r"\{").replace(")", r"\}")):
            assert value(form, names) == pytest.approx(expected, rel=1e-7), (text, form)
        compared += 1
    assert compared > 700


def test_any_latex_ends_in_a_law_or_a_data_error(monkeypatch):
    def trace(law, *_, **__):
        jax.eval_shape(law.tails, 0.5, *[0.5] * len(law.names))

    monkeypatch.setattr(_formula, "check_law", trace)
    pieces = [*"(){}[]|^_'!=,.;&$\\/-2ex \n\0\1²Γ∞", "\ud800", "{}", "_{}", "^{}", "_i", "", "", r"\\", r"\{"]
    pieces += [
        rf"\{word}"
        for word in ("frac", "sum", "sqrt", "hat", "over", "infty", "ln", "log_", "left|", "text{")
    ]
    source, laws = random.Random(2), 0
    for count in range(3000):
        try:
            text = typeset(plain_formula(source, 3))[1:-1]
            for _ in range(source.choice([1, 1, 2, 6])):
                at = source.randrange(len(text) + 1)
                text = text[:at] + source.choice(pieces) + text[at + source.randrange(3) :]
            text = f"${text if count % 3 else ''.join(source.choices(pieces, k=6))}$"
            parse(Source("the text", text), {}, series=True)
            laws += count < 900 and isinstance(js.formula(cumulative_hazard=text), js.Model)
        except js.DataError:
            continue
    _formula._model.cache_clear()
    assert laws > 10


SPECS = [
    {"law": "{}", "generator": "{}(weibull)", "combination": "{}(shifted(weibull), weibull)"}[
        entry.kind
    ].format(entry.name)
    for entry in js.models.catalogue()
]


@pytest.mark.parametrize(
    "spec",
    [
        *SPECS,
        "scaled(shifted(tgle.fix(sigma=-0.5, lam=1e-7))).restrict(beta=(0.1, 9))",
        "lehmann(kumaraswamy(bxii_ir))",
        "cure(piecewise([1, 1.2]))",
        "cure(spline([0.5, 2], scale='odds'))",
    ],
)
def test_a_catalogue_law_reads_back_as_the_same_law(spec):
    model = js.models.get(spec)
    params = {name: 0.9 - 0.11 * index for index, name in enumerate(model.parameters)}
    times = np.array([0.1, 0.8, 1.5] if "mixture" in spec else [0.8, 1.1, 1.5])
    assert value(model.latex, model.parameters, params | {"t": times}) == pytest.approx(
        model(**params).cdf(times)
    )


def test_a_typed_law_under_generators_reads_back():
    power = js.formula(cdf="(t/c)^k", support="(0, c)")
    params, times = {"c": 1.0, "k": 2.0, "scale": 2.0, "rate": 0.5, "p": 0.3}, np.array([0.5, 3.0])
    scaled = js.generators.scaled(power)
    assert scaled.latex.endswith(r"\quad 0 < \frac{t}{\mathrm{scale}} < c$")
    mixed = js.models.mixture(scaled, "exponential")
    expected = 0.3 * np.array([1 / 16, 1]) + 0.7 * stats.expon.cdf(times, scale=2)
    assert value(mixed.latex, mixed.parameters, params | {"t": times}) == pytest.approx(expected)


def test_a_value_at_which_the_formula_is_0_over_0_is_a_limit():
    assert js.models.gengamma.fix(Q=0).latex == js.models.gengamma.latex[:-1] + r", \quad Q \to 0$"


def test_deep_nesting_is_typeset_with_abbreviations():
    assert len(js.models.get("odd_log_logistic(" * 9 + "weibull" + ")" * 9).latex) < 20_000


def test_a_python_function_is_not_typeset():
    @js.model(rate=js.positive)
    def mine(t, rate):
        return -rate * t

    with pytest.raises(js.DataError, match="Give it as text"):
        _ = js.generators.scaled(mine).latex
