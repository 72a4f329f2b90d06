"""Tests on real data, and the comparison of models."""

from jaxsurv.assessment._compare import compare
from jaxsurv.assessment._goodness import goodness_of_fit
from jaxsurv.assessment._likelihood_ratio import likelihood_ratio_test
from jaxsurv.assessment._result import GoodnessOfFit

__all__ = ["GoodnessOfFit", "compare", "goodness_of_fit", "likelihood_ratio_test"]

# The private modules that other layers may import.
_SHARED = """
    _compare _resampling _result
"""
