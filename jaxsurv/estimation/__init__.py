"""The likelihood and other criteria, the search for their optimum, fits and intervals."""

from jaxsurv.estimation import quantities
from jaxsurv.estimation._fit import fit
from jaxsurv.estimation._fit_many import FitBatch, fit_many
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._uncertainty.information import information, loglik, score
from jaxsurv.estimation._uncertainty.no_failures import no_failure_bound

__all__ = [
    "Fit",
    "FitBatch",
    "fit",
    "fit_many",
    "information",
    "loglik",
    "no_failure_bound",
    "quantities",
    "score",
]

# The private modules that other layers may import.
_SHARED = """
    _block _criteria _fit _lawful _likelihood _linked _local.chained _local.climb _local.coordinates
    _local.problem _options _result _search.covariates _search.explain _search.solver _search.spikes
    _search.starts _search.verdict _shown _status _ties _traced _uncertainty.in_blocks
    _uncertainty.information _uncertainty.intervals _uncertainty.limits
"""
