"""A manuscript's words for the library's names: symbols, laws, estimators and schemes."""

import re

from jaxsurv.exploration._result import Exploration
from jaxsurv.models._model import Model
from jaxsurv.report._summary import Wording
from jaxsurv.report._text import glyph

METHODS = {"mle": "MLE", "spacings": "MPS", "ls": "LS", "wls": "WLS", "cvm": "CvM", "ad": "AD", "rad": "RAD"}
_WORDS = METHODS | {
    "KolmogorovSmirnov": "KS",
    "CramerVonMises": "W2",
    "AndersonDarling": "A2",
    "bayes": "Bayes",
}
_WORDS |= {
    "of spacings": "of spacings",
    "no_finite_maximum": "no finite maximum",
    "is inf": "is infinite",
    "is nan": "is undefined",
    "Cramer-von": "Cramér-von",
}
_PEOPLE = re.compile("weibull|gompertz|lindley|lomax|rayleigh|makeham|kumaraswamy|lehmann|poisson|burr")
_SCHEMES = {
    "type1": "Type-I",
    "type2": "Type-II",
    "progressive": "progressive Type-II",
    "adaptive": "adaptive progressive",
    "first_failure": "progressive first-failure",
    "binomial_removals": "progressive Type-II",
    "inspections": "interval",
}
_SCHEME = re.compile(r"with censoring (\w+)\(((?:[^()]|\([^()]*\))*)\)")
_TYPED = re.compile(r"(const\*)?[FSHfhQ]\([tq]\) = ")
_ENDS_A_PHRASE = r"(?=[,.;:)]|$| (?:=|[<>≤≥]|and|by|is|grows?|tends?) )"
"""What follows the parameter a, and never the article."""


def is_unnamed(model: Model) -> bool:
    """Whether its name is only its formula."""
    return bool(_TYPED.match(model.name))


def label_of(model: Model, own: Model) -> str:
    """In a legend. The word tells the gamma law from a parameter gamma, and the wording drops it."""
    return "Proposed" if model == own and is_unnamed(model) else f"{model.name} law"


def wording_of(paper: Exploration) -> Wording:
    fits = [row.fit for row in paper._ranking if row.fit]
    symbols = {x: glyph(x) for model in (paper.model, *(fit.model for fit in fits)) for x in model.parameters}
    names = {paper.model.name, *(row.name for row in paper._ranking)}
    laws = {name: _as_printed(name) for name in names}
    cells = {"n": glyph("n")} | {f"{name} law": printed for name, printed in laws.items()}
    if is_unnamed(paper.model):
        own = paper.model.name
        laws[own] = laws[f"the {own} law"] = "the proposed law"
        cells[f"{own} law"] = "Proposed"
    words = _WORDS | laws | symbols | {f"{name} law": f"{name} law" for name in laws.keys() & symbols}
    choices = (
        re.escape(x) + _ENDS_A_PHRASE * (x in ("a", "A")) for x in sorted(words, key=len, reverse=True)
    )
    pattern = re.compile(rf"(?<![\w'’-])(?:{'|'.join(choices)})(?![\w(]|-\w)")

    def worded(text: str) -> str:
        if text in cells:
            return cells[text]
        text = pattern.sub(
            lambda found: words[found[0]], _SCHEME.sub(_scheme_in_words, text.replace(" ~ ", " ∼ "))
        )
        return re.sub(r"(^|\. )the proposed", r"\1The proposed", text)

    return worded


def _as_printed(name: str) -> str:
    if not re.fullmatch(r"[a-z_(), ]+", name):
        return name
    spaced = name.replace("marshall_olkin", "Marshall-Olkin").replace("_", " ").replace("loglog", "log-log")
    return _PEOPLE.sub(lambda found: found[0].title(), spaced)


def _scheme_in_words(found: re.Match[str]) -> str:
    kind, settings = found.groups()
    if kind == "random" and re.fullmatch(r"[\d.]+", settings):
        return f"under {100 * float(settings):g}% random censoring"
    settings = re.sub(r"(\d+)\*(\d+)", r"\1 repeated \2 times", settings.replace("=", " = "))
    return f"under {_SCHEMES.get(kind, kind.replace('_', ' '))} censoring ({settings.replace('_', ' ')})"
