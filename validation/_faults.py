"""Right formulas, and single faults planted in them.

The formulas are this file's own and the examples', in Python syntax. Python parses and evaluates them here,
so that neither the planting nor the knowledge of what changed depends on the checker.
"""

import ast
import math
import re
import tomllib
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp
import mpmath
import numpy as np

import jaxsurv as js
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Source

EXAMPLES = Path(__file__).parent.parent / "examples" / "claims"
KINDS = ("sign", "coefficient", "exponent", "dropped term", "swapped parameter")


class Formula(NamedTuple):
    model: js.Model
    quantity: str
    text: str
    where: dict[str, str]


class Fault(NamedTuple):
    """`terms` holds the texts by which a diagnosis may name the place; none if a whole term is gone."""

    kind: str
    formula: Formula
    terms: set[str]


@js.model(rate=js.positive, alpha=js.positive, gives="cdf")
def careless_exponentiated_exponential(t, rate, alpha):
    """A law that itself loses its digits in both tails."""
    return (1 - jnp.exp(-rate * t)) ** alpha


_OWN = {
    "weibull": (
        {"u": "(t/scale)**shape"},
        {
            "density": "shape/scale*(t/scale)**(shape - 1)*exp(-u)",
            "cumulative_hazard": "-log(1 - (1 - exp(-u)))",
            "quantile": "scale*(-log(1 - q))**(1/shape)",
            "loglik": "d*(log(shape) - shape*log(scale) + (shape - 1)*log(t)) - u",
            "dloglik/dshape": "d*(1/shape + log(t) - log(scale)) - u*log(t/scale)",
            "dloglik/dscale": "shape*u/scale - d*shape/scale",
            "d2loglik/dshape/dshape": "-d/shape**2 - u*log(t/scale)**2",
            "d2loglik/dshape/dscale": "u/scale - d/scale + shape*u*log(t/scale)/scale",
        },
    ),
    "lognormal": (
        {"z": "(log(t) - mu)/sigma", "S": "1 - (1 + erf(z/sqrt(2)))/2", "f": "exp(-z**2/2)/sqrt(2*pi)"},
        {
            "hazard": "f/(sigma*t*S)",
            "loglik": "d*(-log(2*pi)/2 - log(sigma) - log(t) - z**2/2) + (1 - d)*log(S)",
            "dloglik/dmu": "d*z/sigma + (1 - d)*f/(sigma*S)",
            "dloglik/dsigma": "d*(z**2/sigma - 1/sigma) + (1 - d)*z*f/(sigma*S)",
        },
    ),
    careless_exponentiated_exponential: (
        {"w": "1 - exp(-rate*t)"},
        {
            "survival": "1 - w**alpha",
            "hazard": "alpha*rate*exp(-rate*t)*w**(alpha - 1)/(1 - w**alpha)",
            "quantile": "-log(1 - q**(1/alpha))/rate",
            "dlogdensity/drate": "1/rate - t + (alpha - 1)*t*exp(-rate*t)/w",
            "dloghazard/dalpha": "1/alpha + log(w)/(1 - w**alpha)",
            "dlogsurvival/dalpha": "-w**alpha*log(w)/(1 - w**alpha)",
        },
    ),
}


def _python(text):
    for old, new in (("lambda", "lam"), ("ln", "log"), ("x", "t")):
        text = re.sub(rf"\b{old}\b", new, text)
    return ast.unparse(ast.parse(" ".join(text.replace("^", "**").split())))


def _formula(model, quantity, text, where):
    """With only the abbreviations that it uses, each after those that it uses itself."""
    used = {}

    def visit(text):
        for name in re.findall(r"\w+", text):
            if name in where and name not in used:
                visit(where[name])
                used[name] = _python(where[name])

    visit(text)
    return Formula(js.models.get(model), quantity, _python(text), used)


def right_formulas():
    """Those above, and the examples' corrections and uncorrected claims."""
    found = [
        _formula(law, *claim, where) for law, (where, claims) in _OWN.items() for claim in claims.items()
    ]
    for path in sorted(EXAMPLES.glob("*.toml")):
        file = tomllib.loads(path.read_text())
        last = {label.partition(":")[0]: claim for label, claim in file["claims"].items()}
        last.pop("moment", None)  # The printed series diverge, and have no corrected form.
        for quantity, claim in last.items():
            claim = claim if isinstance(claim, dict) else {"formula": claim}
            where = file["where"] | claim.get("where", {})
            found.append(_formula(file["model"], quantity, claim["formula"], where))
    return found


def as_function(formula, library):
    """The formula as a user would code it with `library`: numpy, math or mpmath."""
    first = {"quantile": "q", "inverse_cumulative_hazard": "y"}.get(formula.quantity, "t")
    steps = "".join(f"    {name} = {text}\n" for name, text in formula.where.items())
    source = (
        f"def claim({first}, d, {', '.join(formula.model.parameters)}):\n{steps}    return {formula.text}"
    )
    names = {
        name: getattr(library, name, None) or getattr(math, name)
        for name in ("exp", "log", "sqrt", "erf", "pi")
    }
    exec(source, names)
    return names["claim"]


def changes_the_function(right, faulty):
    functions = [as_function(formula, mpmath) for formula in (right, faulty)]
    values = dict(zip(right.model.parameters, map(mpmath.mpf, (0.83, 1.37, 0.71, 0.43)), strict=False))
    with mpmath.workdps(60):
        for t, d in ((0.31, 0), (0.67, 1)):
            try:
                before, after = (function(mpmath.mpf(t), d, **values) for function in functions)
            except ZeroDivisionError:
                return True
            if not abs(before - after) < 1e-14 * abs(before):
                return True
    return False


def bare(text):
    """A term without its spaces, leading sign and brackets."""
    return re.sub(r"[\s()]", "", text).lstrip("+-")


def _is_sum(node):
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def _terms(node):
    if _is_sum(node):
        return _terms(node.left) + _terms(node.right)
    in_flag = isinstance(node, ast.BinOp) and getattr(node.left, "id", "") == "d" and _is_sum(node.right)
    return _terms(node.right) if in_flag else [node]


def _is_power(node):
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)


def plant(formula, kind, random):
    """One fault of this kind, in the formula or an abbreviation; None if it has no place for one."""
    parameters = formula.model.parameters
    trees = {name: ast.parse(text).body[0] for name, text in {"": formula.text, **formula.where}.items()}
    suits = {
        "sign": lambda node: _is_sum(node) or isinstance(node, ast.UnaryOp),
        "coefficient": lambda node: isinstance(node, ast.Constant) or _is_sum(node),
        "exponent": _is_power,
        "dropped term": _is_sum,
        "swapped parameter": lambda node: getattr(node, "id", "") in parameters,
    }[kind]
    places = [(name, node) for name, tree in trees.items() for node in ast.walk(tree) if suits(node)]
    if not places:
        return None
    name, node = places[random.integers(len(places))]
    whole_term_gone = kind == "dropped term" and not any(
        node in ast.walk(term) for term in _terms(trees[name].value)
    )
    target = _spoil(node, kind, parameters, random)
    if kind == "dropped term":
        _drop_right(trees[name], node)
    terms = [term for term in _terms(trees[name].value) if target in ast.walk(term)] or [target]
    texts = {name: ast.unparse(tree) for name, tree in trees.items()}
    faulty = formula._replace(text=texts.pop(""), where=texts)
    return Fault(kind, faulty, set() if whole_term_gone else {bare(ast.unparse(term)) for term in terms})


def _spoil(node, kind, parameters, random):
    """Change the node in place, and return the part that now holds the fault."""
    if kind == "dropped term":
        return node.left
    if kind == "swapped parameter":
        node.id = str(random.choice([name for name in parameters if name != node.id]))
    elif kind == "exponent":
        node.right = ast.BinOp(node.right, [ast.Add(), ast.Sub()][random.integers(2)], ast.Constant(1))
    elif isinstance(node, ast.Constant):
        node.value += int(random.integers(1, 4))
    elif isinstance(node, ast.UnaryOp):
        node.op = ast.UAdd()
    elif kind == "sign":
        node.op = ast.Sub() if isinstance(node.op, ast.Add) else ast.Add()
    else:
        node.right = ast.BinOp(node.right, ast.Mult(), ast.Constant(float(random.choice([2, 0.5, 3, 1.001]))))
    return node.right if _is_sum(node) else node


def _drop_right(tree, node):
    class Dropper(ast.NodeTransformer):
        def visit_BinOp(self, other):
            return other.left if other is node else self.generic_visit(other)

    Dropper().visit(tree)


def _is_formula(formula):
    """The parser refuses an undefined constant, such as the log(1 - 1) that a dropped term can leave."""
    try:
        parse(Source("the claim", formula.text), formula.where)
    except js.DataError:
        return False
    return True


def faults(formulas, each, seed):
    """`each` tries of every kind on every formula, without repeats and without those that change nothing."""
    random = np.random.default_rng(seed)
    for formula in formulas:
        seen = []
        for kind in KINDS * each:
            fault = plant(formula, kind, random)
            new = fault and fault.formula not in seen
            if new and _is_formula(fault.formula) and changes_the_function(formula, fault.formula):
                seen.append(fault.formula)
                yield fault


def checked(formulas, library=None, seed=0):
    """The checks of formulas, as text or as functions that use `library`."""
    checks = {}
    for model in dict.fromkeys(formula.model for formula in formulas):
        claims = [
            (
                f"{formula.quantity}: {index}",
                as_function(formula, library)
                if library
                else {"formula": formula.text, "where": formula.where},
            )
            for index, formula in enumerate(formulas)
            if formula.model == model
        ]
        for start in range(0, len(claims), 200):
            result = js.verify(model, dict(claims[start : start + 200]), seed=seed)
            checks |= {int(check.label.partition(":")[2]): check for check in result}
    return [checks[index] for index in range(len(formulas))]


def names_the_term(check, fault):
    """Whether the diagnosis points at the planted place, with a change that makes the formula right."""
    first = check.findings[0] if check.findings else None
    if not fault.terms:
        return first is not None and first.kind == "missing_term"
    if first is not None and first.kind in ("sign", "factor"):
        return bare(check.text) in fault.terms
    return first is not None and first.term is not None and bare(first.term) in fault.terms
