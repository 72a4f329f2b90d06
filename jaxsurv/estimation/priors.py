"""Priors for one parameter, which `jaxsurv.bayes` and `jaxsurv.Bayes` take in a dict by its name."""

import math

from jaxsurv._errors import DataError
from jaxsurv._options import real_number
from jaxsurv.estimation._bayes.prior import Prior

__all__ = ["Prior", "beta", "gamma", "inverse_gamma", "lognormal", "normal", "reciprocal", "uniform"]

_FLAT = "For the limit of ever vaguer priors on a positive parameter, use reciprocal()."


def gamma(shape: float, rate: float) -> Prior:
    """The density ∝ x^(shape - 1) exp(-rate x), whose mean is shape / rate."""
    shape, rate = _positive("gamma", _FLAT, shape=shape, rate=rate)
    return Prior("gamma", (shape, rate), 0.0, math.inf, shape * math.log(rate) - math.lgamma(shape))


def inverse_gamma(shape: float, scale: float) -> Prior:
    """The density ∝ x^(-shape - 1) exp(-scale / x), so that 1 / x is gamma with the rate `scale`."""
    shape, scale = _positive("inverse_gamma", _FLAT, shape=shape, scale=scale)
    return Prior("inverse_gamma", (shape, scale), 0.0, math.inf, shape * math.log(scale) - math.lgamma(shape))


def normal(mean: float, sd: float) -> Prior:
    """The normal law, for a parameter that may be any real number."""
    mean, (sd,) = real_number(mean, "The mean of a normal prior"), _positive("normal", sd=sd)
    return Prior("normal", (mean, sd), -math.inf, math.inf, -math.log(sd * math.sqrt(math.tau)))


def lognormal(mu: float, sigma: float) -> Prior:
    """The logarithm of the parameter is normal, with the mean `mu` and the standard deviation `sigma`."""
    mu, (sigma,) = real_number(mu, "The mu of a lognormal prior"), _positive("lognormal", sigma=sigma)
    return Prior("lognormal", (mu, sigma), 0.0, math.inf, -math.log(sigma * math.sqrt(math.tau)))


def beta(a: float, b: float) -> Prior:
    """The density ∝ x^(a - 1) (1 - x)^(b - 1), between 0 and 1."""
    a, b = _positive("beta", a=a, b=b)
    return Prior("beta", (a, b), 0.0, 1.0, math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b))


def uniform(lower: float, upper: float) -> Prior:
    """A flat density. With an infinite end it is improper."""
    lower, upper = (real_number(end, "Each end of a uniform prior", infinite=True) for end in (lower, upper))
    if not lower < upper:
        raise DataError(f"A uniform prior needs lower < upper, but got {lower:g} and {upper:g}.")
    width = upper - lower
    return Prior("uniform", (lower, upper), lower, upper, -math.log(width) if width < math.inf else None)


def reciprocal() -> Prior:
    """The improper density 1 / x, which is flat in log x."""
    return Prior("reciprocal", (), 0.0, math.inf, None)


def _positive(name: str, advice: str = "", **numbers: float) -> list[float]:
    found = {key: real_number(value, f"The {key} of {name}()") for key, value in numbers.items()}
    for key, value in found.items():
        if not 1e-100 < value < 1e100:
            raise DataError(f"The {key} of {name}() must be positive, not {value:g}. {advice}".strip())
    return list(found.values())
