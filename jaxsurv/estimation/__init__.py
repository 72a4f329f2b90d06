"""The likelihood and other criteria, the search for their optimum, fits and intervals."""

from jaxsurv.estimation import quantities
from jaxsurv.estimation._custom import CustomEstimator
from jaxsurv.estimation._fit import fit
from jaxsurv.estimation._fit_many import FitBatch, fit_many
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._uncertainty.information import information, loglik, score
from jaxsurv.estimation._uncertainty.no_failures import no_failure_bound

__all__ = [
    "CustomEstimator",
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
    _block _criteria _custom _data _families.base _families.chained _families.linked _fit _fitted _forms
    _likelihood _local.climb _local.coordinates _local.derivatives _local.kernels _local.problem _maximum
    _needs _options _quantity _result _search.explain _search.solver _search.starts _search.verdict _shown
    _status _terms _ties _traced _uncertainty.bootstrap _uncertainty.gauges _uncertainty.information
    _uncertainty.kinds _uncertainty.refits _uncertainty.tables _uncertainty.targets _uncertainty.wald _view
"""
