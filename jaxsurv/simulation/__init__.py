"""Censoring schemes, Monte Carlo studies, the bootstrap and checkpoints."""

from jaxsurv.simulation import _groups as _groups  # These two register their kinds of truth.
from jaxsurv.simulation import _regression as _regression
from jaxsurv.simulation import censoring
from jaxsurv.simulation._critical import critical_values
from jaxsurv.simulation._information import expected_information
from jaxsurv.simulation._results.study import Study
from jaxsurv.simulation._simulate import simulate

__all__ = ["Study", "censoring", "critical_values", "expected_information", "simulate"]

# The private modules that other layers may import.
_SHARED = """
    _bootstrap _grid _limits _plans.base _plans.independent _results.pvalues _results.study _results.summary
    _sampling.lifetimes _sampling.same_order _subjects
"""
