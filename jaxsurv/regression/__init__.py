"""Laws with covariates: formulas, designs, the fit and its predictions."""

from jaxsurv.regression._fit import regress
from jaxsurv.regression._result import Regression
from jaxsurv.regression._truth import RegressionTruth, regression_truth

__all__ = ["Regression", "RegressionTruth", "regress", "regression_truth"]

# The private modules that other layers may import.
_SHARED = """
    _fit _result _structure _terms _truth
"""
