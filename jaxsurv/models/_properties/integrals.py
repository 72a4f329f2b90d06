"""Each property of a law as an integral. Every function raises `Undefined` in place of a wrong number."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jaxsurv.models._evaluator import Values, limit
from jaxsurv.models._pointwise import log_tails
from jaxsurv.models._properties.expectation import CURED, OUT_OF_REACH, Expectations, Signed, Weight
from jaxsurv.models._properties.mesh import Undefined
from jaxsurv.numerics._precision import Floats


@contextmanager
def _needs(what: str, value: float = np.nan) -> Iterator[None]:
    """Report `value` for a property that is built on `what`, if that is infinite."""
    try:
        yield
    except Undefined as cause:
        if np.isnan(cause.value):
            raise
        raise Undefined(value, f"it needs a finite {what}, but {cause.reason}") from None


def _require_failure(law: Expectations, value: float = np.inf) -> None:
    if law.has_cured:
        raise Undefined(value, CURED)


def _power(order: float) -> Weight:
    return lambda log_t, _: (order * log_t, 1.0)


def _log_gap(offset: Floats) -> Floats:
    """log |e^offset - 1|, without overflow."""
    return np.maximum(offset, 0.0) + np.log(-np.expm1(-np.abs(offset)))


def _distance(log_point: float, order: float) -> Weight:
    """|t / point - 1|^order."""
    return lambda log_t, _: (order * _log_gap(log_t - log_point), 1.0)


def log_tail_powers(values: Values, cdf_power: float, sf_power: float) -> Floats:
    """log(F^cdf_power S^sf_power), where 0^0 is 1."""
    terms = ((cdf_power, values.log_cdf), (sf_power, values.log_sf))
    return sum((power * tail for power, tail in terms if power), np.zeros_like(values.log_cdf))


def log_rank_factor(rank: int, n: int) -> float:
    """log of n! / ((rank - 1)! (n - rank)!)."""
    from scipy.special import betaln

    return -float(betaln(rank, n - rank + 1))


def moment(law: Expectations, order: float, cdf_power: float = 0.0, sf_power: float = 0.0) -> Signed:
    """E[T^order F^cdf_power S^sf_power]."""
    if order > 0:
        _require_failure(law)
    log_atom = -np.inf
    if order == 0 and law.has_cured:
        log_atom = float(log_tail_powers(law.evaluator.at_infinity, cdf_power, sf_power + 1))
    return law.of(
        lambda log_t, values: (order * log_t + log_tail_powers(values, cdf_power, sf_power), 1.0),
        log_atom=log_atom,
    )


def central_moment(law: Expectations, order: int) -> Signed:
    if order == 0:
        return Signed(0.0)
    with _needs("mean", np.nan if order % 2 else np.inf):
        log_mean = moment(law, 1).log
    if order == 1:
        return Signed(-np.inf)

    def centred(power: int, shift: float) -> Weight:
        def weight(log_t: Floats, _: Values) -> tuple[Floats, Floats]:
            offset = (log_t - log_mean) - shift
            return power * _log_gap(offset), np.sign(offset) ** power

        return weight

    # Rounding in the mean can be large beside the spread of a narrow law, so measure it and take it off.
    shift = math.log1p(float(law.of(centred(1, 0.0))))
    scaled = law.of(centred(order, shift))
    return Signed(scaled.log + order * (log_mean + shift), scaled.sign)


def standardized_moment(law: Expectations, order: int) -> float:
    with _needs("mean"):
        moment(law, 1)
    with _needs("variance"):
        log_variance = central_moment(law, 2).log
    central = central_moment(law, order)
    return float(Signed(central.log - order / 2 * log_variance, central.sign))


def mean_deviation(law: Expectations, about: str) -> Signed:
    _require_failure(law)
    with _needs("mean", np.inf):
        log_point = moment(law, 1).log if about == "mean" else law.mesh.centre
    weight = _distance(log_point, 1)
    below = law.of(weight, upper=log_point)
    return Signed(log_point + law.of(weight, lower=log_point, log_atom=below.log).log)


def incomplete_moment(law: Expectations, log_t: float, order: float) -> Signed:
    if log_t == np.inf and not law.has_cured:
        return moment(law, order)
    if log_t == np.inf and order > 0:
        raise Undefined(np.nan, f"{CURED}, so t must be finite")
    log_cdf = float(law.at(log_t).log_cdf)
    # F = 0 may be the formula's underflow, unless the mesh shows that the support or the doubles end first.
    trusted = log_cdf > -np.inf or law.mesh.is_bounded(-1) or law.mesh.depth(-1)[-1] > 700
    if log_t == -np.inf or (trusted and log_cdf + order * log_t < -800 and (order >= 0 or log_cdf < -1e6)):
        return Signed(-np.inf)
    return law.of(_power(order), upper=log_t)


def restricted_mean(law: Expectations, log_t: float) -> Signed:
    if log_t == np.inf:
        return moment(law, 1)
    values = law.at(log_t)
    if values.log_cdf < -37:
        return Signed(log_t)
    log_sf = values.log_sf if log_t <= law.mesh.end(1) else np.fmax(values.log_sf, law.evaluator.log_cured)
    return law.of(_power(1), upper=log_t, log_atom=log_t + float(log_sf))


def lorenz(law: Expectations, probability: float, *, per_head: bool = False) -> Signed:
    """The Lorenz curve or, `per_head`, the Bonferroni curve."""
    with _needs("mean"):
        log_mean = moment(law, 1).log
    if probability == 1:
        return Signed(0.0)
    if probability == 0:
        return Signed(law.mesh.end(-1) - log_mean if per_head and law.mesh.is_bounded(-1) else -np.inf)
    log_t = float(law.evaluator.log_quantile(*log_tails(np.asarray(probability))))
    log_share = law.of(_power(1), upper=log_t).log - log_mean
    return Signed(log_share - math.log(probability) if per_head else log_share)


def residual_moment(law: Expectations, log_t: float, order: float) -> Signed:
    _require_failure(law)
    if log_t == -np.inf:
        return moment(law, order)
    if log_t == np.inf:
        raise Undefined(np.nan, "nobody survives that long")
    return _conditional(law, log_t, order, float(law.at(log_t).log_sf), (log_t, np.inf))


def reversed_residual_moment(law: Expectations, log_t: float, order: float) -> Signed:
    if log_t == -np.inf:
        return Signed(-np.inf)
    if log_t == np.inf:
        raise Undefined(np.inf, "t is infinite")
    return _conditional(law, log_t, order, float(law.at(log_t).log_cdf), (-np.inf, log_t))


def _conditional(
    law: Expectations, log_t: float, order: float, log_share: float, limits: tuple[float, float]
) -> Signed:
    """E[|T - t|^order], given that T lies within `limits`, which has the log probability `log_share`."""
    if not log_share > -1e13:
        raise Undefined(np.nan, "the event that it is conditional on has probability 0, or too near it")
    total = law.of(_distance(log_t, order), *limits)
    # Far in a tail the density and the tail are both rounded; how well they agree shows by how much.
    log_mass = law.of(_power(0), *limits).log
    law.error += abs(log_mass - log_share) + 2e-16 * abs(log_share)
    return Signed(total.log - log_mass + order * log_t)


def l_moment(law: Expectations, order: int) -> Signed:
    if order == 1:
        return moment(law, 1)
    with _needs("mean", np.inf if order == 2 else np.nan):
        moment(law, 1)
    legendre = np.polynomial.Legendre.basis(order - 1, domain=[0, 1])

    def weight(log_t: Floats, values: Values) -> tuple[Floats, Floats]:
        # The polynomial has mean 0, so T may be measured from the median, which avoids cancellation.
        offset, factor = log_t - law.mesh.centre, legendre(np.exp(values.log_cdf))
        return _log_gap(offset) + np.log(np.abs(factor)), np.sign(offset * factor)

    scaled = law.of(weight)
    return Signed(scaled.log + law.mesh.centre, scaled.sign)


def l_moment_ratio(law: Expectations, order: int) -> float:
    with _needs("mean"):
        moment(law, 1)
    top, bottom = l_moment(law, order), l_moment(law, 1 if order == 2 else 2)
    return float(Signed(top.log - bottom.log, top.sign))


def entropy(law: Expectations) -> float:
    _require_failure(law, np.nan)
    return float(law.of(lambda _, values: (np.log(np.abs(values.log_pdf)), -np.sign(values.log_pdf))))


def _log_density_power(law: Expectations, order: float) -> float:
    """The log of the integral of f^order."""
    _require_failure(law, np.nan)
    return law.of(lambda _, values: ((order - 1) * values.log_pdf, 1.0)).log


def renyi_entropy(law: Expectations, order: float) -> float:
    if order == 1:
        return entropy(law)
    with _needs(f"integral of f^{order:g}", math.copysign(np.inf, 1 - order)):
        value = _log_density_power(law, order) / (1 - order)
    law.error /= abs(1 - order) * max(1.0, abs(value))
    return value


def delta_entropy(law: Expectations, order: float) -> float:
    with _needs(f"integral of f^{order:g}"):
        log_integral = _log_density_power(law, order)
    if log_integral >= 0:
        raise Undefined(np.nan, f"it needs the integral of f^{order:g} to be below 1 in this unit of time")
    near_one = log_integral > -1
    log_rest = math.log(-math.expm1(log_integral)) if near_one else math.log1p(-math.exp(log_integral))
    law.error *= max(1.0, -1 / log_integral)
    return log_rest / (1 - order)


def mgf(law: Expectations, s: float) -> Signed:
    if s == 0:
        return Signed(0.0)
    log_s = math.log(abs(s))

    def weight(log_t: Floats, _: Values) -> tuple[Floats, float]:
        return math.copysign(1.0, s) * np.exp(log_t + log_s), 1.0

    if s < 0:
        return law.of(weight)
    _require_failure(law)
    exists = not law.mesh.is_bounded(1) and _check_hazard_exceeds(law, log_s)
    try:
        return law.of(weight)
    except Undefined as cause:
        if exists and np.isinf(cause.value):
            raise Undefined(np.inf, "it is too large to hold") from None
        raise


def _hazard_keeps_falling(law: Expectations) -> bool:
    """Whether the hazard shows no sign of levelling off as H doubles, within the reach of the law."""
    log_sf = -min(law.mesh.depth(1)[-1], 1e6) * np.array([[0.125, 0.25, 0.5], [0.2, 0.4, 0.8]])
    log_t = law.evaluator.log_quantile(np.log(-np.expm1(log_sf)), log_sf)
    earlier, later = -np.diff(law.evaluator.raw(log_t).log_hazard).T
    rounding = np.array([1e-6, 1e-2])
    return not np.all((later < rounding) | (later < 0.8 * earlier))


def _check_hazard_exceeds(law: Expectations, log_s: float) -> bool:
    """Refuse an s that the hazard does not stay above. Returns whether the hazard's limit is known.

    The integrand alone cannot tell: for a Weibull shape of 0.999 it only turns up beyond t = 10^308.
    """
    right = law.mesh.edges >= law.mesh.centre
    log_t, log_hazard = law.mesh.edges[right][:-1], law.mesh.values.log_hazard[right][:-1]
    # A law written as F loses S, and with it the hazard, to rounding as it nears the end of its mesh.
    log_rate = limit(log_t, log_hazard) if law.mesh.depth(1)[-1] > 40 else np.nan
    if np.isnan(log_rate):
        if _hazard_keeps_falling(law):
            raise Undefined(np.nan, OUT_OF_REACH.format("right"))
        return False
    if log_s < log_rate - 1e-11:
        return True
    reason = f"s must be below the limit of the hazard at large times, which is {np.exp(log_rate):.6g}"
    if log_s > log_rate + 1e-11:
        raise Undefined(np.inf, reason)
    # At the limit the exponential factors cancel, and the power of t that is left decides.
    probes = np.log([1e4, 1e5]) - log_s
    log_size = np.exp(probes + log_s) + law.evaluator.raw(probes).log_pdf + probes
    decays = log_size[1] < log_size[0] - 1e-4 and np.isfinite(log_size).all()
    raise Undefined(np.nan if decays else np.inf, reason)
