"""The likelihood and other criteria, the search for their optimum, fits and intervals."""

from jaxsurv.estimation._batch import FitBatch, fit_many
from jaxsurv.estimation._fit import fit
from jaxsurv.estimation._information import information, score
from jaxsurv.estimation._result import Fit

__all__ = ["Fit", "FitBatch", "fit", "fit_many", "information", "score"]
