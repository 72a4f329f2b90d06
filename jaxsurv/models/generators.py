"""Generators: each takes a `Model` and returns a larger one. They nest freely and keep both tails.

`jaxsurv.models.catalogue()` gives their formulas, and `jaxsurv.generator` makes a new one.
"""

from jaxsurv.models._generators import (
    beta_g,
    burr_x,
    burr_xii,
    cure,
    exponentiated,
    gamma_g,
    kumaraswamy,
    lehmann,
    marshall_olkin,
    odd_log_logistic,
    odd_weibull,
    scaled,
    transmuted,
)

__all__ = [
    "beta_g",
    "burr_x",
    "burr_xii",
    "cure",
    "exponentiated",
    "gamma_g",
    "kumaraswamy",
    "lehmann",
    "marshall_olkin",
    "odd_log_logistic",
    "odd_weibull",
    "scaled",
    "transmuted",
]
