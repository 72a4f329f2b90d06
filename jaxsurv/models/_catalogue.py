"""The catalogue: the built-in laws and generators, with their names and their formulas."""

import contextlib
import copyreg
from dataclasses import dataclass
from typing import Any

from jaxsurv._errors import DataError
from jaxsurv.models import generators
from jaxsurv.models._builtin import baselines, named
from jaxsurv.models._builtin.flexible import piecewise, spline
from jaxsurv.models._builtin.mixture import mixture
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._formula.typeset import TEXTS
from jaxsurv.models._generator import Generator, as_model
from jaxsurv.models._model import Model
from jaxsurv.models._strings import GENERATORS, LAWS, WITH_TIMES

_LINEAR = "(alpha*t + lam*t**2/2)"
_LAW_TEXTS: dict[Model, str] = {
    baselines.exponential: "1 - exp(-rate*t)",
    baselines.weibull: "1 - exp(-(t/scale)**shape)",
    baselines.loglogistic: "1/(1 + (t/scale)**(-shape))",
    baselines.lognormal: "Phi((log(t) - mu)/sigma)",
    named.gamma: "gammaP(shape, rate*t)",
    named.generalized_gamma: "gammaP(k, (t/scale)**shape)",
    baselines.gengamma: "(1 - Q/abs(Q))/2 + Q/abs(Q)*gammaP(Q**-2, exp(Q*(log(t) - mu)/sigma)/Q**2)",
    baselines.gompertz: "1 - exp(-rate*(exp(shape*t) - 1)/shape)",
    baselines.signed_gompertz: "1 - exp(-rate*(exp(shape*t) - 1)/shape)",
    named.lomax: "1 - (1 + t/scale)**(-shape)",
    baselines.lindley: "1 - (1 + theta*t/(1 + theta))*exp(-theta*t)",
    baselines.rayleigh: "1 - exp(-lam*t**2/2)",
    baselines.linear_exponential: f"1 - exp(-{_LINEAR})",
    baselines.generalized_linear_exponential: f"1 - exp(-{_LINEAR}**beta)",
    baselines.inverse_weibull: "exp(-(alpha/t)**beta)",
    named.inverse_rayleigh: "exp(-(a/t)**2)",
    named.exponential_geometric: "(1 - exp(-lam*t))/(1 - p*exp(-lam*t))",
    named.exponential_poisson: "(exp(lam*exp(-beta*t)) - exp(lam))/(1 - exp(lam))",
    named.complementary_exponential_geometric: "1 - exp(-lam*t)/(theta + (1 - theta)*exp(-lam*t))",
    named.linear_failure_rate: "1 - exp(-t - theta*t**2/2)",
    baselines.makeham: "1 - exp(-t - theta*(t + exp(-t) - 1))",
    named.dbx: "(1 - exp(-((1 - exp(-t**2))**(-theta2) - 1)**(-2)))**theta1",
    named.bxw: "(1 - exp(-(exp(t**beta) - 1)**2))**theta",
    named.bxii_ir: "1 - (1 + (exp((a/t)**2) - 1)**(-alpha))**(-beta)",
    named.tgle: f"(1 - exp(-{_LINEAR}**beta))*(1 + sigma*exp(-{_LINEAR}**beta))",
}
_GENERATOR_TEXTS: dict[Generator, str] = {
    generators.scaled: "G(t/scale)",
    generators.shifted: "G(t - threshold)",
    generators.cure: "p_fail*G",
    generators.exponentiated: "G**alpha",
    generators.lehmann: "1 - (1 - G)**a",
    generators.kumaraswamy: "1 - (1 - G**a)**b",
    generators.beta_g: "betaI(G, a, b)",
    generators.gamma_g: "gammaP(b, -log(1 - G))",
    generators.transmuted: "G*(1 + sigma*(1 - G))",
    generators.marshall_olkin: "G/(G + a*(1 - G))",
    generators.odd_log_logistic: "G**alpha/(G**alpha + (1 - G)**alpha)",
    generators.odd_weibull: "1 - exp(-a*(G/(1 - G))**b)",
    generators.burr_x: "(1 - exp(-(G/(1 - G))**2))**theta",
    generators.burr_xii: "1 - (1 + (G/(1 - G))**alpha)**(-beta)",
}
_FULL_NAMES = {
    "dbx": "double_burr_x",
    "bxw": "burr_x_weibull",
    "bxii_ir": "burr_xii_inverse_rayleigh",
    "tgle": "transmuted_generalized_linear_exponential",
}
_LOG_CONCAVE = (
    # log T has a log-concave density with a location m and a scale s. The parameters are m/s and 1/s.
    *("weibull", "inverse_weibull", "lognormal", "loglogistic", "inverse_rayleigh"),
    # The hazard is linear in the parameters.
    *("exponential", "rayleigh", "linear_exponential", "linear_failure_rate", "makeham"),
)
LAWS.update({law.name: law for law in _LAW_TEXTS})
LAWS.update({full: LAWS[short] for short, full in _FULL_NAMES.items()})
GENERATORS.update({generator.name: generator for generator in _GENERATOR_TEXTS}, mixture=mixture)
TEXTS.update({part.name: text for texts in (_LAW_TEXTS, _GENERATOR_TEXTS) for part, text in texts.items()})
WITH_TIMES.update(spline=spline, piecewise=piecewise)
# In every process these compute the same, so their kernels can be kept on disk under their names.
for _model in _LAW_TEXTS:
    _model._law.known_by(_model.name)
for _name in _LOG_CONCAVE:
    LAWS[_name]._law.mark_log_concave()
for _generator in _GENERATOR_TEXTS:
    _generator._token = _generator.name


@dataclass(frozen=True)
class CatalogueEntry:
    """A built-in law or generator.

    Attributes:
        name: Its name in catalogue strings.
        kind: "law", "generator", or "combination" for `mixture`, which takes two laws.
        parameters: The range of each parameter.
        cdf: Its distribution function, as text. In a generator's, G is the baseline's.
        full_name: A longer name that catalogue strings also accept, if it has one.
    """

    name: str
    kind: str
    parameters: dict[str, Constraint]
    cdf: str
    full_name: str | None = None


def catalogue() -> tuple[CatalogueEntry, ...]:
    """Every built-in law, then every generator, then `mixture`.

    Example:
        [entry.name for entry in jaxsurv.models.catalogue() if entry.kind == "generator"]
    """
    laws = (
        CatalogueEntry(law.name, "law", law.constraints, text, _FULL_NAMES.get(law.name))
        for law, text in _LAW_TEXTS.items()
    )
    rules = (CatalogueEntry(g.name, "generator", g.constraints, text) for g, text in _GENERATOR_TEXTS.items())
    return (*laws, *rules, CatalogueEntry("mixture", "combination", mixture.constraints, "p*G1 + (1 - p)*G2"))


def get(spec: str | Model) -> Model:
    """The model that a catalogue string names, such as "transmuted(weibull)" or "tgle.fix(sigma=0)".

    Args:
        spec: The string, which is parsed and never run. Equal strings give the same model, so its kernels
            compile once. A `Model` is returned as it is.

    Example:
        jaxsurv.models.get("mixture(weibull, shifted(exponential))")
    """
    return as_model(spec)


def in_catalogue(model: Model) -> bool:
    """Whether the model's name is the catalogue string that gives it."""
    with contextlib.suppress(DataError):
        return get(model.name) == model
    return False


def _pickled(model: Model) -> Any:
    """A model of the catalogue pickles as its name. Any other may hold code, which needs cloudpickle."""
    return (get, (model.name,)) if in_catalogue(model) else model.__reduce_ex__(2)


copyreg.pickle(Model, _pickled)
