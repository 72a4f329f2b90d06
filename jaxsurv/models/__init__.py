"""Lifetime laws: the catalogue, generators, formula text and distributions."""

from jaxsurv.models import generators
from jaxsurv.models._builtin.baselines import (
    exponential,
    generalized_linear_exponential,
    gengamma,
    gompertz,
    inverse_weibull,
    lindley,
    linear_exponential,
    loglogistic,
    lognormal,
    makeham,
    rayleigh,
    signed_gompertz,
    weibull,
)
from jaxsurv.models._builtin.mixture import mixture
from jaxsurv.models._builtin.named import (
    bxii_ir,
    bxw,
    complementary_exponential_geometric,
    dbx,
    exponential_geometric,
    exponential_poisson,
    gamma,
    generalized_gamma,
    inverse_rayleigh,
    linear_failure_rate,
    lomax,
    tgle,
)
from jaxsurv.models._catalogue import CatalogueEntry, catalogue, get
from jaxsurv.models._constraints import Constraint, interval, nonnegative, positive, real
from jaxsurv.models._declare import generator, model
from jaxsurv.models._formula.law import formula
from jaxsurv.models._generator import Generator
from jaxsurv.models._model import Distribution, Model

double_burr_x = dbx
burr_x_weibull = bxw
burr_xii_inverse_rayleigh = bxii_ir
transmuted_generalized_linear_exponential = tgle

__all__ = [
    "CatalogueEntry",
    "Constraint",
    "Distribution",
    "Generator",
    "Model",
    "burr_x_weibull",
    "burr_xii_inverse_rayleigh",
    "bxii_ir",
    "bxw",
    "catalogue",
    "complementary_exponential_geometric",
    "dbx",
    "double_burr_x",
    "exponential",
    "exponential_geometric",
    "exponential_poisson",
    "formula",
    "gamma",
    "generalized_gamma",
    "generalized_linear_exponential",
    "generator",
    "generators",
    "gengamma",
    "get",
    "gompertz",
    "interval",
    "inverse_rayleigh",
    "inverse_weibull",
    "lindley",
    "linear_exponential",
    "linear_failure_rate",
    "loglogistic",
    "lognormal",
    "lomax",
    "makeham",
    "mixture",
    "model",
    "nonnegative",
    "positive",
    "rayleigh",
    "real",
    "signed_gompertz",
    "tgle",
    "transmuted_generalized_linear_exponential",
    "weibull",
]

# The private modules that other layers may import.
_SHARED = """
    _builtin.maps _catalogue _constraints _distribution _evaluator _formula.law _formula.parser
    _formula.syntax _formula.vocabulary _generator _inversion _law _model _origin _pointwise _probes
    _support.ends
"""
