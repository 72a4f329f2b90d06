"""The typeset density and hazard, against automatic differentiation of the law itself."""

import numpy as np
import pytest

import jaxsurv as js
from jaxsurv.models._formula.calculus import _SLOPES
from jaxsurv.models._formula.equations import derived, equations_of
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Source, evaluate
from jaxsurv.models._formula.typeset import LawWriter
from jaxsurv.models._formula.vocabulary import in_floats
from jaxsurv.models._model import law_of
from jaxsurv.models._probes import probe_values

ENTRIES = [entry for entry in js.models.catalogue() if entry.name != "mixture"]
NAMES = [entry.name for entry in ENTRIES if entry.kind == "law"]
NAMES += [f"{entry.name}(weibull)" for entry in ENTRIES if entry.kind == "generator"]
NAMES += ["mixture(weibull, gamma)", "kumaraswamy(transmuted(lindley))", "beta_g(lognormal)"]
TYPED = [
    {"survival": "(1 + sqrt(t)/b)^(-a*t)"},
    {"cumulative_hazard": "a*t + log1p(b*t^2) + expm1(t)^c"},
    {"cdf": "(a^(1 - exp(-b*t)) - 1)/(a - 1)"},
]


@pytest.mark.parametrize("given", NAMES + TYPED, ids=str)
def test_the_density_and_the_hazard_are_the_laws_own(given):
    model = js.formula(**given) if isinstance(given, dict) else js.models.get(given)
    values = dict(zip(model.parameters, probe_values(model.constraints.values())[0], strict=True))
    law = model(**values)
    times = law.ppf(np.array([0.1, 0.5, 0.8]) * law.cdf(np.inf))
    trees = derived(*LawWriter(law_of(model)).whole()[:2])
    for tree, expected in zip(trees, (law.pdf(times), law.hazard(times)), strict=True):
        assert evaluate(tree, values | {"t": times}, in_floats) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", _SLOPES)
def test_each_rule_against_a_difference_quotient(name):
    arguments = {"gammaP": "1.7, t^2", "gammaQ": "1.7, t^2", "betaI": "t^2, 1.7, 0.6"}.get(name, "t^2")
    tree = parse(Source("text", f"{name}({arguments})"), {})
    below, above = (evaluate(tree, {"t": 0.6 + step}, in_floats) for step in (-1e-6, 1e-6))
    found = evaluate(derived("cdf", tree)[0], {"t": 0.6}, in_floats)
    assert found == pytest.approx((above - below) / 2e-6, rel=1e-7)


def test_the_forms_are_those_that_papers_print():
    _, density, hazard = equations_of(law_of(js.formula(cdf="1 - exp(1 - (1 + lam*t)^alpha)")))
    assert hazard == r"h(t) = \alpha \lambda \left(1 + \lambda t\right)^{\alpha - 1}"
    assert density == rf"f{hazard[1:]} \mathrm{{e}}^{{1 - \left(1 + \lambda t\right)^{{\alpha}}}}"
    lindley = r"f(t) = \frac{\theta^{2} \left(1 + t\right)}{1 + \theta} \mathrm{e}^{-\theta t}"
    assert equations_of(law_of(js.models.lindley))[1] == lindley


@pytest.mark.parametrize("given", [{"pdf": "b*exp(-b*t)"}, {"cdf": "1 - exp(-b*max(t, t^2))"}])
def test_with_no_closed_form_the_general_relation_stands(given):
    assert equations_of(law_of(js.formula(**given)))[-1] == r"h(t) = \frac{f(t)}{1 - F(t)}"
