"""Loss functions. The Bayes estimate under a loss is the number with the least posterior expected loss."""

from jaxsurv._errors import DataError
from jaxsurv._options import real_number
from jaxsurv.estimation._bayes.marginal import ABSOLUTE, SQUARED, Loss

__all__ = ["Loss", "absolute", "entropy", "linex", "squared"]


def squared() -> Loss:
    """(estimate - x)². The estimate is the posterior mean."""
    return SQUARED


def absolute() -> Loss:
    """|estimate - x|. The estimate is the posterior median."""
    return ABSOLUTE


def linex(a: float) -> Loss:
    """exp(a d) - a d - 1 for the error d = estimate - x. The estimate is -log(E[exp(-a x)]) / a.

    With a > 0, an estimate that is too high costs more than one that is too low.
    """
    a = _not_zero(a, "The a of linex()", "As a goes to 0, the loss becomes squared().")
    return Loss(f"linex({a:.12g})", -a, 0.0)


def entropy(q: float) -> Loss:
    """The general entropy loss r^q - q log r - 1 for r = estimate / x. The estimate is E[x^-q]^(-1/q).

    It serves positive parameters and quantities only.
    """
    q = _not_zero(q, "The q of entropy()", "A small q, such as 0.001, comes close to that limit.")
    return Loss(f"entropy({q:.12g})", 0.0, -q)


def _not_zero(value: float, name: str, advice: str) -> float:
    if (number := real_number(value, name)) == 0:
        raise DataError(f"{name} cannot be 0. {advice}")
    return number
