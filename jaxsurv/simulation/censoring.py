"""Censoring schemes for `jaxsurv.simulate`, and for a bootstrap whose scheme is known.

A `share` is always the share of units that is censored.
"""

# Stored pickles look for the classes of the first schemes here.
from jaxsurv.simulation._plans.base import NoCensoring, Scheme, none  # noqa: F401
from jaxsurv.simulation._plans.custom import custom
from jaxsurv.simulation._plans.independent import (  # noqa: F401
    RandomLaw,
    RandomShare,
    inspections,
    random,
    staggered,
)
from jaxsurv.simulation._plans.progressive import (  # noqa: F401
    Progressive,
    adaptive,
    binomial_removals,
    first_failure,
    progressive,
    progressive_hybrid,
)
from jaxsurv.simulation._plans.stopping import (  # noqa: F401
    Hybrid,
    Type1,
    Type2,
    hybrid,
    type1,
    type2,
    unified_hybrid,
)

__all__ = [
    "Scheme",
    "adaptive",
    "binomial_removals",
    "custom",
    "first_failure",
    "hybrid",
    "inspections",
    "none",
    "progressive",
    "progressive_hybrid",
    "random",
    "staggered",
    "type1",
    "type2",
    "unified_hybrid",
]
