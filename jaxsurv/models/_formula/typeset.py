"""A formula or a law in LaTeX, in a form that reads back as the same."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._formula.latex import ATOM, POWER, PRODUCT, SUM
from jaxsurv.models._formula.latex_tokens import GREEK
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import (
    MAX_LENGTH,
    Node,
    Source,
    evaluate,
    free_names,
    has_series,
    substituted,
    walk,
)
from jaxsurv.models._formula.vocabulary import SPELLINGS, in_floats
from jaxsurv.models._law import Law

TEXTS: dict[str, str | Callable[..., tuple[str, str]]] = {}
"""By the first item of a recipe: the text of a CDF, or a function from the other items to (gives, text)."""

_HEADS = {"cdf": "F", "survival": "S", "cumulative_hazard": "H", "pdf": "f", "hazard": "h", "quantile": "Q"}
_AS_CDF = {"cdf": "G", "survival": "1 - G", "cumulative_hazard": "1 - exp(-G)"}
_COMMANDS = {name: name for name in ("log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sec", "csc", "cot")}
_COMMANDS |= {
    "coth": "coth",
    "min": "min",
    "max": "max",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
}
# The letter that a parameter must not be, and the form, in which <> are brackets and #0 is an argument.
_FORMS = {
    "log1p": ("", r"\log<1 + #0>"),
    "Gamma": ("Gamma", r"\Gamma<#0>"),
    "lgamma": ("Gamma", r"\log<\Gamma<#0>>"),
    "digamma": ("psi", r"\psi<#0>"),
    "trigamma": ("psi", r"\psi'<#0>"),
    "Phi": ("Phi", r"\Phi<#0>"),
    "Phiinv": ("Phi", r"\Phi^{-1}<#0>"),
    "Beta": ("", "B<#0, #1>"),
    "betaI": ("", "I_{#0}<#1, #2>"),
    "gammaP": ("Gamma", r"\frac{\gamma<#0, #1>}{\Gamma<#0>}"),
    "gammaQ": ("Gamma", r"\frac{\Gamma<#0, #1>}{\Gamma<#0>}"),
    "lambertW": ("W", "W_{0}<#0>"),
    "lambertWm1": ("W", "W_{-1}<#0>"),
    "besselI": ("I", "I_{#0}<#1>"),
    "besselK": ("K", "K_{#0}<#1>"),
    "binom": ("", r"\binom{#0}{#1}"),
    "sqrt": ("", r"\sqrt{#0}"),
    "abs": ("", r"\left|#0\right|"),
}
_WORD = re.compile(r"\\mathrm\{[\w\\]{2,}\}(_\{\d+\})?")
_LOOKS_LIKE_A_FUNCTION = re.compile(
    r"(\b[BEIKW]|\\(Gamma|[pP]si|Phi))(_\{\w*\})?$|\\mathrm\{(" + "|".join(SPELLINGS) + r")\}$"
)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _one_minus(node: Node) -> Node | None:
    """The x of 1 - x. A generator's 1 - G is often a survival function, and is set as that."""
    match node:
        case Node("alias", (inner,)):
            return _one_minus(inner)
        case Node("sum", (Node("number", number=1), Node("negative", (inner,))), series=None):
            return inner
    return None


class Typesetter:
    """Abbreviations are written out while that stays short. The others are listed in `clauses`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self.clauses = names, list[str]()
        self._set = functools.cache(self._typeset)

    def __call__(self, node: Node, level: int = SUM) -> str:
        text, own = self._set(node.series or node)
        return text if own >= level else _bracketed(text)

    def symbol(self, name: str) -> str:
        stem, index = re.findall(r"^(.*?)(?:_?([0-9]+|(?<=_)[^i_]))?$", name)[0]
        stem = "lambda" if stem == "lam" else stem
        twins = "_" in name and name.replace("_", "") in self.names
        stem, index = (name, "") if twins else (stem, index)
        word = r"\mathrm{" + stem.replace("_", r"\_") + "}"
        return (f"\\{stem}" if stem in GREEK else word if len(stem) > 1 else stem) + f"_{{{index}}}" * bool(
            index
        )

    def _typeset(self, node: Node) -> tuple[str, int]:
        args = node.args
        match node.kind:
            case "number":
                exact = Context(prec=60)
                number = exact.divide(*node.number.as_integer_ratio()).normalize(exact)
                if abs(number.adjusted()) > 5:
                    return (
                        rf"{number.scaleb(-number.adjusted(), exact)} \times 10^{{{number.adjusted()}}}",
                        SUM,
                    )
                return f"{number:f}", SUM if number < 0 else ATOM
            case "name":
                return self.symbol(node.name), ATOM
            case "e" | "pi" | "inf":
                return {"e": r"\mathrm{e}", "pi": r"\pi", "inf": r"\infty"}[node.kind], ATOM
            case "alias":
                text, level = self._set(args[0].series or args[0])
                if len(text) < MAX_LENGTH // 4:
                    return text, level
                self.clauses.append(f"{(symbol := f'U_{{{len(self.clauses) + 1}}}')} = {text}")
                return symbol, ATOM
            case "baseline":
                return f"F_{{{node.name}}}{_bracketed(self(args[0]))}", ATOM
            case "sum" if (inner := _one_minus(node)) and (innermost := _one_minus(inner)):
                return self._set(innermost.series or innermost)
            case "sum":
                first, *terms = map(self, args)
                return first + "".join(f" - {x[1:]}" if x[0] == "-" else f" + {x}" for x in terms), SUM
            case "negative":
                return f"-{self(args[0], PRODUCT)}", SUM
            case "product":
                bottom = [arg.args[0] for arg in args if arg.kind == "inverse"]
                top = [x for x in args if x.kind != "inverse" and not (bottom and x.number == 1)] or [args[0]]
                text = (
                    rf"\frac{{{self._product(top)}}}{{{self._product(bottom)}}}"
                    if bottom
                    else self._product(top)
                )
                return text, PRODUCT
            case "power":
                return f"{self(args[0], ATOM)}^{{{self(args[1])}}}", POWER
            case "exp" | "expm1":
                text = self(args[0])
                tall = re.search(r"\\(frac|sum|exp|log)|\\mathrm\{e\}", text)
                text = rf"\exp{_bracketed(text)}" if tall else rf"\mathrm{{e}}^{{{text}}}"
                return (text, POWER) if node.kind == "exp" else (f"{text} - 1", SUM)
            case "factorial":
                return f"{self(args[0], ATOM)}!", POWER
            case "series":
                limits = f"_{{{self.symbol(node.name)}={self(args[1])}}}^{{{self(args[2])}}}"
                return rf"\sum{limits} {self(args[0], PRODUCT)}", SUM
        letter, form = _FORMS.get(node.kind, (None, ""))
        if letter is None or (letter and any(re.fullmatch(rf"{letter}(_?\d+|_\w+)?", x) for x in self.names)):
            head = f"\\{_COMMANDS[node.kind]}" if node.kind in _COMMANDS else rf"\operatorname{{{node.kind}}}"
            form = f"{head}<{', '.join(f'#{index}' for index in range(len(args)))}>"
        form = form.replace("<", r"\left(").replace(">", r"\right)")
        text = re.sub("#([0-9])", lambda found: self(args[int(found[1])]), form).replace("+ -", "- ")
        return text, PRODUCT if "frac" in form else POWER

    def _product(self, factors: list[Node]) -> str:
        text, *others = (self(factor, PRODUCT if len(factors) > 1 else SUM) for factor in factors)
        for other in others:
            numeric = re.match(r"[0-9]|\\frac\{[0-9]+\}", other)
            call = other.startswith(r"\left(") and _LOOKS_LIKE_A_FUNCTION.search(text)
            words = _WORD.match(other) or _WORD.fullmatch(text.rpartition(" ")[2])
            text += (r" \cdot " if numeric or call else r" \, " if words else " ") + other
        return text


def latex_of(law: Law) -> str:
    return f"${LawWriter(law).whole()[2]}$"


def _filled(text: str, values: Mapping[str, Node]) -> Node:
    return substituted(parse(Source("a law", text), {}, values.keys() - {"t"}), values)


def _divides_by_zero(tree: Node) -> bool:
    divisors = (node.args[0] for node in walk(tree) if node.kind == "inverse" and not free_names(node))
    with np.errstate(all="ignore"):
        return any(evaluate(node, {}, in_floats) == 0 for node in divisors if not has_series(node))


class LawWriter:
    """Follows a law's recipe down to its texts, with trees for the parameters and for the time."""

    def __init__(self, law: Law) -> None:
        self.law, self.name = law, law.name
        self.typeset, self.clauses = Typesetter(law.names), list[str]()

    def whole(self) -> tuple[str, Node, str]:
        """What the law's tree gives, the tree, and its equation with all the clauses."""
        names = [Node("name", name=name) for name in self.law.names]
        gives, tree = self.formula(self.law, names, Node("name", name="t"), False)
        return (
            gives,
            tree,
            r", \quad ".join([self.equation(gives, tree), *self.clauses, *self.typeset.clauses]),
        )

    def equation(self, gives: str, tree: Node, index: str = "") -> str:
        kind = gives.removeprefix("unscaled ")
        relation = "=" if kind == gives else r"\propto"
        return f"{_HEADS[kind]}{index}({'q' if kind == 'quantile' else 't'}) {relation} {self.typeset(tree)}"

    def formula(self, law: Law, theta: Sequence[Node], time: Node, mixed: bool) -> tuple[str, Node]:
        """What the tree gives, and the tree. Inside a `mixed` law it must hold at all times."""
        values = dict(zip(law.names, theta, strict=True))
        recipe: Any = law.recipe or (None, None)
        match recipe[:-1]:
            case ("mixture", one, other, _):
                count = len(one.names)
                parts = self.cdf(one, theta[:count], time, True), self.cdf(other, theta[count:-1], time, True)
                return "cdf", _filled("p*G + (1 - p)*H", {"p": theta[-1], "G": parts[0], "H": parts[1]})
            case ("restricted", inner):
                return self.formula(inner, theta, time, mixed)
            case (tuple(held), Law() as inner):
                count = len(self.clauses)
                values |= {name: Node("number", number=Fraction(repr(value))) for name, value in held}
                found = self.formula(inner, [values[name] for name in inner.names], time, mixed)
                if not _divides_by_zero(found[1]):
                    return found
                self.clauses[count:] = [
                    rf"{self.typeset.symbol(x)} \to {self.typeset(values[x])}" for x, _ in held
                ]
                values |= {name: Node("name", name=name) for name, _ in held}
                return self.formula(inner, [values[name] for name in inner.names], time, mixed)
            case (str(name), Law() as inner) if isinstance(text := TEXTS.get(name), str):
                count, moves_time = len(inner.names), text.startswith("G(")
                rule = parse(Source(name, text[moves_time:]), {})
                own = [key for key in free_names(rule) if key not in ("G", "t")]
                values = dict(zip(own, theta[count:], strict=True))
                if not moves_time:
                    return "cdf", substituted(
                        rule, values | {"G": self.cdf(inner, theta[:count], time, mixed)}
                    )
                time = substituted(rule, values | {"t": time})
                if law.support and not inner.support:
                    time = self.confined(time, Node("number"), Node("inf"), mixed)
                return "cdf", self.cdf(inner, theta[:count], time, mixed)
            case (str(name), *rest) if name in TEXTS:
                gives, text = ("cdf", entry) if isinstance(entry := TEXTS[name], str) else entry(*rest)
                return gives, _filled(text, values | {"t": time})
            case (tails, support, *_) if hasattr(tails, "tree"):
                gives = "unscaled " * getattr(tails, "normalize", False) + tails.gives
                if support is not None:
                    lower, upper = (substituted(end, values) for end in support.trees())
                    time = self.confined(time, lower, upper, mixed and gives in _AS_CDF)
                return gives, substituted(tails.tree(), values | ({"t": time} if gives in _AS_CDF else {}))
            case ("competing" | "groups" | "step_stress", *_):
                raise DataError(
                    f"{self.name} has no one formula. Take .latex of each law that it is made of."
                )
        advice = "Give it as text, with jaxsurv.formula."
        raise DataError(f"{self.name} holds a Python function, which cannot be typeset. {advice}")

    def cdf(self, law: Law, theta: Sequence[Node], time: Node, mixed: bool) -> Node:
        """A law whose CDF has no closed form becomes F_1, and is defined in a clause."""
        gives, tree = self.formula(law, theta, time, mixed)
        if gives in _AS_CDF:
            return Node("alias", (_filled(_AS_CDF[gives], {"G": tree}),))
        index = str(1 + sum(bool(re.match(r"[fhQ]_\{\d+\}\(", clause)) for clause in self.clauses))
        self.clauses.append(self.equation(gives, tree, f"_{{{index}}}"))
        return Node("baseline", (time,), index)

    def confined(self, time: Node, lower: Node, upper: Node, mixed: bool) -> Node:
        """The time, for a formula that holds only between two ends."""
        if mixed:
            time = Node("max", (time, lower))
            return time if upper.kind == "inf" else Node("min", (time, upper))
        ends = [time, lower] if upper.kind == "inf" else [lower, time, upper]
        self.clauses.append((" > " if upper.kind == "inf" else " < ").join(map(self.typeset, ends)))
        return time
