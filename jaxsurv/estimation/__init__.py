"""The likelihood and other criteria, the search for their optimum, fits and intervals."""

from jaxsurv.estimation import losses, priors, quantities
from jaxsurv.estimation._bayes.entry import bayes
from jaxsurv.estimation._bayes.estimator import Bayes
from jaxsurv.estimation._bayes.posterior import Posterior
from jaxsurv.estimation._custom import CustomEstimator
from jaxsurv.estimation._fit import fit
from jaxsurv.estimation._fit_many import FitBatch, fit_many
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._uncertainty.information import information, loglik, score
from jaxsurv.estimation._uncertainty.no_failures import no_failure_bound

__all__ = [
    "Bayes",
    "CustomEstimator",
    "Fit",
    "FitBatch",
    "Posterior",
    "bayes",
    "fit",
    "fit_many",
    "information",
    "loglik",
    "losses",
    "no_failure_bound",
    "priors",
    "quantities",
    "score",
]

# The private modules that other layers may import.
_SHARED = """
    _bayes.block _bayes.chart _bayes.estimator _bayes.marginal _bayes.posterior _bayes.prior _bayes.propriety
    _bayes.survey _bayes.targets _block _criteria _custom _data _families.base _families.chained
    _families.exposed _families.grouped _families.linked _fit _fitted _forms _likelihood _local.climb
    _local.coordinates _local.derivatives _local.kernels _local.problem _maximum _needs _options _quantity
    _result _search.explain _search.solver _search.starts _search.verdict _shown _status _terms _ties _traced
    _uncertainty.bootstrap _uncertainty.contrasts _uncertainty.gauges _uncertainty.information
    _uncertainty.kinds _uncertainty.refits _uncertainty.tables _uncertainty.targets _uncertainty.wald _view
"""
