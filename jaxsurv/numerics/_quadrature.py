"""A fixed rule for expectations on the probability axis, which kernels can use as constants."""

from typing import NamedTuple

import numpy as np

from jaxsurv.numerics._precision import Floats


class ProbabilityRule(NamedTuple):
    """E g(T) is about the sum of `weights * g(t)`, where each t is the quantile with these log tails."""

    log_cdf: Floats
    log_sf: Floats
    weights: Floats


def probability_rule(nodes: int = 85, reach: float = 3.5) -> ProbabilityRule:
    """The tanh-sinh rule on (0, 1), in increasing order. It integrates singular ends such as log(F)^2.

    The outermost nodes have a tail probability of exp(-pi sinh(reach)), 3e-23 by default. The rule has
    no error estimate, so it cannot tell that an expectation does not exist.
    """
    x, step = np.linspace(-reach, reach, nodes, retstep=True)
    log_odds = np.pi * np.sinh(x)
    log_cdf, log_sf = -np.logaddexp(0.0, -log_odds), -np.logaddexp(0.0, log_odds)
    return ProbabilityRule(log_cdf, log_sf, step * np.pi * np.cosh(x) * np.exp(log_cdf + log_sf))
