"""Laws of the kinds that papers propose, in small samples, each with its density written out in NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import exp, expm1, log, log1p, logaddexp


class Case(NamedTuple):
    name: str
    n: int
    cdf: str
    truth: dict[str, float]
    log_pdf: Callable
    """Of the times, and of the parameters in the order of `truth`."""

    def loglik(self, time, x):
        """At log parameters `x`, one point a row if there are several."""
        with np.errstate(all="ignore"):
            return self.log_pdf(time, *exp(x).T[..., None]).sum(axis=-1)

    @property
    def start(self):
        return log(list(self.truth.values()))


def log_rise(x):
    """log(1 - exp(-x)), with its digits at both ends."""
    return np.where(x > 0.7, log1p(-exp(-x)), log(-expm1(-x)))


def weibull(t, s, k):
    """log(h / F), H and log F. Far to the left, log h and log F would cancel."""
    power = k * log(t / s)
    log_cdf = np.where(power < -40, power, log_rise(exp(power)))
    return log(k / t) + (power - log_cdf), exp(power), log_cdf


def nadarajah_haghighi(t, lam, a):
    return log(a * lam) + (a - 1) * log1p(lam * t) - expm1(a * log1p(lam * t))


def exponentiated_weibull(t, s, k, a):
    log_ratio, z, log_g = weibull(t, s, k)
    return log(a) + log_ratio - z + a * log_g


def burr(t, s, c, k):
    power = c * log(t / s)
    return log(c * k / t) - logaddexp(0, -power) - k * logaddexp(0, power)


def marshall_olkin_weibull(t, s, k, a):
    log_ratio, z, log_g = weibull(t, s, k)
    return log(a) + log_ratio + log_g - z - 2 * log(a * exp(-z) - expm1(-z))


def kumaraswamy_weibull(t, s, k, a, b):
    log_ratio, z, log_g = weibull(t, s, k)
    # Far to the right 1 - G^a is a exp(-z), and two large terms cancel.
    log_sf = np.where(z > 600, log(a) - z, log_rise(-a * log_g))
    return log(b) + log_ratio + a * log_g + np.where(z > 600, 0, log(a) - z - log_sf) + b * log_sf


def dagum(t, s, c, k):
    return burr(1 / t, 1 / s, c, k) - 2 * log(t)


def exponentiated_lomax(t, s, k, a):
    return log(a * k / s) - (k + 1) * log1p(t / s) + (a - 1) * log_rise(k * log1p(t / s))


def power_generalized_weibull(t, s, k, a):
    power = k * log(t / s)
    z = a * logaddexp(0, power)
    return log(a * k / t) - logaddexp(0, -power) + z - expm1(z)


def modified_weibull(t, a, k, b):
    return log(a * (k + b * t)) + (k - 1) * log(t) + b * t - a * t**k * exp(b * t)


def weibull_lomax(t, s, k, a, b):
    odds = expm1(k * log1p(t / s))
    return log(a * b * k / s) + (k - 1) * log1p(t / s) + (b - 1) * log(odds) - a * odds**b


def exponentiated_burr(t, s, c, k, a):
    power = c * log(t / s)
    z, early = k * logaddexp(0, power), power + np.maximum(log(k), 0) < -40
    log_g = np.where(early, log(k) + power, log_rise(z))
    return log(a * c / t) + np.where(early, 0, log(k) - logaddexp(0, -power) - z - log_g) + a * log_g


_WEIBULL, _BURR = "(1 - exp(-(t/s)^k))", "(1 - (1 + (t/s)^c)^(-k))"
CASES = (
    Case("Nadarajah-Haghighi", 25, "1 - exp(1 - (1 + lam*t)^a)", {"lam": 0.5, "a": 1.5}, nadarajah_haghighi),
    Case("exponentiated Weibull", 30, f"{_WEIBULL}^a", {"s": 1, "k": 1.5, "a": 2}, exponentiated_weibull),
    Case("Burr XII", 30, _BURR, {"s": 1, "c": 2, "k": 2}, burr),
    Case(
        "Marshall-Olkin Weibull",
        50,
        f"{_WEIBULL}/(1 - (1 - a)*exp(-(t/s)^k))",
        {"s": 1, "k": 1.5, "a": 0.5},
        marshall_olkin_weibull,
    ),
    Case(
        "Kumaraswamy Weibull",
        50,
        f"1 - (1 - {_WEIBULL}^a)^b",
        {"s": 1, "k": 1.5, "a": 2, "b": 1.5},
        kumaraswamy_weibull,
    ),
    Case("Dagum", 30, "(1 + (t/s)^(-c))^(-k)", {"s": 1, "c": 3, "k": 1.5}, dagum),
    Case("exponentiated Lomax", 30, "(1 - (1 + t/s)^(-k))^a", {"s": 1, "k": 3, "a": 2}, exponentiated_lomax),
    Case(
        "power generalized Weibull",
        25,
        "1 - exp(1 - (1 + (t/s)^k)^a)",
        {"s": 1, "k": 1.5, "a": 0.8},
        power_generalized_weibull,
    ),
    Case(
        "modified Weibull", 30, "1 - exp(-a*t^k*exp(b*t))", {"a": 0.5, "k": 0.8, "b": 0.2}, modified_weibull
    ),
    Case(
        "Weibull-Lomax",
        50,
        "1 - exp(-a*((1 + t/s)^k - 1)^b)",
        {"s": 1, "k": 1.2, "a": 0.8, "b": 1.5},
        weibull_lomax,
    ),
    Case("exponentiated Burr XII", 50, f"{_BURR}^a", {"s": 1, "c": 2, "k": 2, "a": 1.5}, exponentiated_burr),
)
