"""Priors and losses, written as the library prints them."""

from typing import Annotated, Any

import jaxsurv as js
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.cli._values import Text, Texts, called, items, option, pairs, split_call

_PANEL = "Bayes"
_PRIORS = (
    *(
        "gamma(shape,rate)",
        "inverse_gamma(shape,scale)",
        "normal(mean,sd)",
        "lognormal(mu,sigma)",
        "beta(a,b)",
    ),
    *("uniform(lower,upper)", "reciprocal"),
)
_LOSSES = "squared", "absolute", "linex(a)", "entropy(q)"

Priors = Annotated[
    Texts, option("NAME=PRIOR,...", f"For each parameter, one of {', '.join(_PRIORS)}.", _PANEL)
]
Losses = Annotated[Texts, option("LOSS", f"One of {', '.join(_LOSSES)}. Repeatable.", _PANEL)]
Approximation = Annotated[Text, option("NAME", "lindley or tierney-kadane, for the estimates.", _PANEL)]


def prior_of(texts: Texts) -> dict[str, Any]:
    given = pairs(items(texts), "--prior", "shape=gamma(2,1)")
    return {name: _made(js.priors, "prior", _PRIORS, text) for name, text in given.items()}


def losses_of(texts: Texts) -> list[Any]:
    return [_made(js.losses, "loss", _LOSSES, text) for text in items(texts)]


def estimator_of(
    prior: Texts, loss: Texts, approximation: Text = None, named: bool = False
) -> "js.Bayes | None":
    """The Bayes estimators of a study, if any were asked for. `named` says that --method asked."""
    if prior:
        return js.Bayes(prior_of(prior), losses_of(loss or ["squared"]), approximation)
    if loss or approximation or named:
        raise DataError('A Bayes estimator needs a prior for each parameter: --prior "shape=gamma(2,1),...".')
    return None


def _made(module: object, kind: str, forms: tuple[str, ...], text: str) -> object:
    (name, arguments), known = split_call(text), {split_call(form)[0]: form for form in forms}
    if name not in known:
        raise unknown_name(kind, text, forms)
    return called(getattr(module, name), arguments, f"Write this {kind} as {known[name]}")
