"""What a test, an estimator, a scheme or a kind of interval requires, and the one check of that."""

from collections.abc import Iterable, Mapping
from enum import Enum

from jaxsurv._errors import DataError


class Need(Enum):
    """Each value goes on from the name of the method that has the need."""

    COMPLETE_DATA = "is defined for complete data"
    EXACT_TIMES = "needs exact or right-censored times"
    COUNTS = "takes the weights as counts"
    IDENTICAL_UNITS = "needs units that share one law"
    INDEPENDENT_ROWS = "takes the rows as independent and the weights as counts"
    LIKELIHOOD = 'needs the maximum-likelihood estimate of method="mle"'
    ONE_SAMPLE = "needs one sample with one kind of failure"
    REDRAWING = "draws each unit's lifetime again"
    ERRORS = "needs standard errors"
    FIXED_SUPPORT = "needs a support that stays in place"


Needs = Mapping[Need, str]
"""A method's needs, each with what to do where it is not met."""
Lacks = Mapping[Need, str]
"""The needs that a job does not meet, each with the reason as a clause."""

CENSORED: Lacks = {Need.COMPLETE_DATA: "not defined for censored samples, as here"}
VARIED: Lacks = {Need.IDENTICAL_UNITS: "does not cover a regression"}


def unmet(needs: Iterable[Need], lacks: Lacks) -> Need | None:
    return next((need for need in needs if need in lacks), None)


def require(method: str, needs: Needs, lacks: Lacks) -> None:
    if need := unmet(needs, lacks):
        raise DataError(f"{method} {need.value}, and {lacks[need]}. {needs[need]}".strip())
