"""Lifetime laws: the catalogue, generators, formula text and distributions."""

from jaxsurv.models import generators as generators
from jaxsurv.models._builtin.baselines import exponential as exponential
from jaxsurv.models._builtin.baselines import generalized_linear_exponential as generalized_linear_exponential
from jaxsurv.models._builtin.baselines import gengamma as gengamma
from jaxsurv.models._builtin.baselines import gompertz as gompertz
from jaxsurv.models._builtin.baselines import inverse_weibull as inverse_weibull
from jaxsurv.models._builtin.baselines import lindley as lindley
from jaxsurv.models._builtin.baselines import linear_exponential as linear_exponential
from jaxsurv.models._builtin.baselines import loglogistic as loglogistic
from jaxsurv.models._builtin.baselines import lognormal as lognormal
from jaxsurv.models._builtin.baselines import makeham as makeham
from jaxsurv.models._builtin.baselines import rayleigh as rayleigh
from jaxsurv.models._builtin.baselines import signed_gompertz as signed_gompertz
from jaxsurv.models._builtin.baselines import weibull as weibull
from jaxsurv.models._builtin.causes import competing as competing
from jaxsurv.models._builtin.flexible import piecewise as piecewise
from jaxsurv.models._builtin.flexible import spline as spline
from jaxsurv.models._builtin.groups import groups as groups
from jaxsurv.models._builtin.mixture import mixture as mixture
from jaxsurv.models._builtin.named import bxii_ir as bxii_ir
from jaxsurv.models._builtin.named import bxw as bxw
from jaxsurv.models._builtin.named import (
    complementary_exponential_geometric as complementary_exponential_geometric,
)
from jaxsurv.models._builtin.named import dbx as dbx
from jaxsurv.models._builtin.named import exponential_geometric as exponential_geometric
from jaxsurv.models._builtin.named import exponential_poisson as exponential_poisson
from jaxsurv.models._builtin.named import gamma as gamma
from jaxsurv.models._builtin.named import generalized_gamma as generalized_gamma
from jaxsurv.models._builtin.named import inverse_rayleigh as inverse_rayleigh
from jaxsurv.models._builtin.named import linear_failure_rate as linear_failure_rate
from jaxsurv.models._builtin.named import lomax as lomax
from jaxsurv.models._builtin.named import tgle as tgle
from jaxsurv.models._catalogue import CatalogueEntry as CatalogueEntry
from jaxsurv.models._catalogue import catalogue as catalogue
from jaxsurv.models._catalogue import get as get
from jaxsurv.models._constraints import Constraint as Constraint
from jaxsurv.models._constraints import interval as interval
from jaxsurv.models._constraints import nonnegative as nonnegative
from jaxsurv.models._constraints import positive as positive
from jaxsurv.models._constraints import real as real
from jaxsurv.models._declare import generator as generator
from jaxsurv.models._declare import model as model
from jaxsurv.models._formula.law import formula as formula
from jaxsurv.models._generator import Generator as Generator
from jaxsurv.models._model import Distribution as Distribution
from jaxsurv.models._model import Model as Model

double_burr_x = dbx
burr_x_weibull = bxw
burr_xii_inverse_rayleigh = bxii_ir
transmuted_generalized_linear_exponential = tgle

__all__ = [name for name in dir() if not name.startswith("_")]

# The private modules that other layers may import.
_SHARED = """
    _builtin.causes _builtin.groups _builtin.maps _builtin.steps _catalogue _constraints _declare
    _distribution _evaluator _formula.equations _formula.latex _formula.law _formula.parser _formula.syntax
    _formula.vocabulary _generator _inversion _law _model _origin _pointwise _probes _properties.expectation
    _properties.integrals _properties.mesh _support.ends
"""
