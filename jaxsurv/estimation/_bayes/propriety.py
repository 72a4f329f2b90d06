"""Whether a prior is proper, and where a posterior is known to be."""

import math

import numpy as np

from jaxsurv._errors import FitError
from jaxsurv.estimation._bayes.prior import Stance
from jaxsurv.estimation._bayes.survey import Surveyor
from jaxsurv.estimation._data import Data, Rows

_LOCATION_AND_SCALE = (
    *("weibull", "inverse_weibull", "lognormal", "loglogistic"),
    *("exponential", "rayleigh", "inverse_rayleigh"),
)
"""log T has a log-concave density, and each parameter sets its location or its scale."""
UNPROVEN = (
    "The prior {}, and the posterior could not be shown to be proper. Its tails seem to fall, but if it is "
    "improper, all these figures are meaningless. Give proper priors, such as gamma or lognormal."
)


def prior_alone(stance: Stance) -> Surveyor | None:
    """None if it is improper, or cannot be integrated."""
    if stance.log_constant is None:
        return None
    belief = stance.belief._replace(charts=stance.belief.whole, walls=(), with_data=False)
    nothing = Rows(np.zeros((1, 1)), np.zeros((1, 1), bool), np.ones((1, 1)))
    try:
        return Surveyor(stance._replace(belief=belief), Data.of(nothing), 0)
    except FitError:
        return None


def normaliser(stance: Stance) -> float:
    """The log of the factor that gives the prior a mass of 1; NaN if none is found."""
    if stance.is_normalised and stance.log_constant is not None:
        return stance.log_constant
    alone = prior_alone(stance)
    return math.nan if alone is None or alone.doubts else -float(alone.cloud.log_integral)


def has_proof(stance: Stance) -> bool:
    """Whether two distinct failure times make the posterior proper.

    The prior is then at worst flat in the location of log T and in the log of its scale.
    """
    law = stance.belief.family.law
    flat = (
        prior._log_constant is not None or prior._kind == ("reciprocal" if allowed.lower == 0 else "uniform")
        for prior, allowed in zip(stance.priors, law.constraints.values(), strict=True)
    )
    return law.log_concave and law.name in _LOCATION_AND_SCALE and not stance.belief.own and all(flat)


def is_surely_proper(stance: Stance, rows: Rows) -> bool:
    failures = rows.log_time[rows.event & (rows.weight >= 1)]
    untruncated = rows.log_entry is None and rows.log_truncation is None
    return has_proof(stance) and untruncated and len(np.unique(failures)) >= len(stance.priors)
