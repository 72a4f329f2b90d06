"""A law as a paper states it: its definition, its density and its hazard."""

from jaxsurv.models._formula import calculus
from jaxsurv.models._formula.calculus import MINUS, ONE, add, power, slope, tidied, times
from jaxsurv.models._formula.syntax import Node, free_names, has_series
from jaxsurv.models._formula.typeset import LawWriter
from jaxsurv.models._law import Law

_LONGEST = 700
"""Characters of LaTeX. A longer formula is of no use to a reader, who gets the general one."""
_RATIO = r"h(t) = \frac{f(t)}{1 - F(t)}"
_GENERAL = {
    "cdf": ("f(t) = F'(t)", _RATIO),
    "survival": ("f(t) = -S'(t)", r"h(t) = \frac{f(t)}{S(t)}"),
    "cumulative_hazard": (r"f(t) = H'(t) \, \mathrm{e}^{-H(t)}", "h(t) = H'(t)"),
    "pdf": (r"F(t) = \int_{0}^{t} f(u) \, \mathrm{d}u", _RATIO),
    "hazard": (r"f(t) = h(t) \exp\left(-\int_{0}^{t} h(u) \, \mathrm{d}u\right)",),
    "quantile": (r"f(Q(q)) = \frac{1}{Q'(q)}", r"h(Q(q)) = \frac{1}{\left(1 - q\right) Q'(q)}"),
}


def equations_of(law: Law) -> list[str]:
    """In LaTeX. Raises `DataError` for a law that has no one formula."""
    writer = LawWriter(law)
    gives, tree, definition = writer.whole()
    general = _GENERAL[gives.removeprefix("unscaled ")]
    if len(definition) > _LONGEST or writer.typeset.clauses or not (trees := derived(gives, tree)):
        return [definition, *general]
    closed = (writer.equation(kind, own) for kind, own in zip(("pdf", "hazard"), trees, strict=True))
    return [
        definition,
        *(x if len(x) <= _LONGEST else other for x, other in zip(closed, general, strict=True)),
    ]


def derived(gives: str, tree: Node) -> tuple[Node, Node] | None:
    """The density and the hazard, if they have a closed form."""
    if gives not in ("cdf", "survival", "cumulative_hazard") or has_series(tree):
        return None
    given = calculus.of_tree(tree, tuple(free_names(tree)))
    try:
        change = tidied(slope(given))
    except NotImplementedError:
        return None
    if gives == "cumulative_hazard":
        density, hazard = times(change, calculus.exp(times(MINUS, given))), change
    else:
        survival = given if gives == "survival" else add(ONE, times(MINUS, given))
        density = times(MINUS, change) if gives == "survival" else change
        hazard = times(density, power(tidied(survival), MINUS))
    return calculus.as_tree(density), calculus.as_tree(hazard)
