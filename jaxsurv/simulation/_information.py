"""`expected_information`: what a life test is expected to tell, under its censoring.

The sum over failures of u u' has the mean of the integral of u u' times the mean number at risk, against the
cumulative hazard H. On that scale each unit is a standard exponential, whatever the law.
"""

import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._options import is_list
from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._forms import evaluated, log_hazard_at
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._needs import Need, require
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.simulation._at_risk import AtRisk, at_risk
from jaxsurv.simulation._plans.base import Scheme, as_scheme
from jaxsurv.simulation._sampling.censor import Cells, Rule
from jaxsurv.simulation._sampling.draw import on_the_host
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._subjects import subject_of

_FIRST_LOG_HAZARD, _LAST_HAZARD = -46.0, 50.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_ROUNDS, _MOST_PANELS, _TOLERANCE = 30, 400, 1e-10
_SIMULATED_UNITS = 1 << 21


@in_float64
def expected_information(law: Distribution, n: int | None = None, censoring: Scheme | None = None) -> Floats:
    """Fisher's information in a whole test of `n` units, in the order of `law.model.parameters`.

    Its inverse approximates the covariance of the estimates, so plans can be ranked by its determinant, or by
    the trace of that inverse. It is found by quadrature. Under a scheme of your own, or a very large
    progressive one, it is simulated, and a warning gives the error.

    Args:
        law: A law with values for its parameters, such as the `.distribution` of a fit.
        n: The count of units. By default, the size that the scheme fixes.
        censoring: A scheme from `jaxsurv.censoring`, or None for a complete sample.

    Example:
        law = jaxsurv.models.weibull(shape=1.5, scale=2)
        jaxsurv.expected_information(law, 20, jaxsurv.censoring.type2(10))
    """
    scheme, subject = as_scheme(censoring), subject_of(law)
    if not isinstance(law, Distribution) or is_list(n):
        raise DataError(
            "The expected information is that of one law without groups or covariates, and one n."
        )
    (size,), lifetimes = subject.sizes(scheme._size if n is None else n), Lifetimes.of(law)
    rule, evaluator = scheme._rule(lifetimes, size), lifetimes.evaluator
    require(
        "A model of competing causes", {Need.EXACT_TIMES: ""}, scheme._lacks if evaluator.law.causes else {}
    )
    with np.errstate(all="ignore"):
        if isinstance(rule, Cells):
            found = size * _of_cells(evaluator, np.asarray(rule.edges))
        elif watched := at_risk(scheme, rule, evaluator, size):
            found = _integrated(evaluator, watched)
        else:
            found = _simulated(lifetimes, rule, size)
    if not np.isfinite(found).all():
        warn(
            f"The expected information of {law.model.name} is not finite here: the law overflows or is "
            "undefined."
        )
    elif movers(evaluator.law).either:
        warn(
            f"The parameters of {law.model.name} move an end of its support. The inverse of this matrix is a "
            "covariance only if the density falls to 0 there faster than a straight line."
        )
    return found


def _of_cells(evaluator: Evaluator, edges: Floats) -> Floats:
    cells = Rows(edges[:-1], np.zeros(edges.size - 1, bool), np.ones(edges.size - 1), edges[1:])
    log_chance, scores = Plain(evaluator.law).scores(log_likelihood, cells, evaluator.theta)
    scores = np.where((log_chance > -700)[:, None], scores, 0.0)
    return np.asarray(np.nan_to_num(np.exp(log_chance)) * scores.T @ scores)


def _slopes(evaluator: Evaluator, log_time: Floats) -> Floats:
    """Along a first axis for the causes: u, times the root of that cause's share of the hazard."""
    laws = (evaluator.law.causes or {"": evaluator.law}).values()
    rates, slopes = map(
        np.array,
        zip(*(evaluated(log_hazard_at, law, log_time, evaluator.theta) for law in laws), strict=True),
    )
    return np.asarray(slopes * np.exp((rates - np.logaddexp.reduce(rates)) / 2)[..., None])


def _integrated(evaluator: Evaluator, watched: AtRisk) -> Floats:
    """By Gauss-Legendre in log H. A panel is halved until its halves agree with it."""

    def panels(left: Floats, right: Floats) -> Floats:
        half = (right - left)[:, None] / 2
        hazard = np.exp(left[:, None] + half * (1 + _NODES))
        log_time = evaluator.log_quantile(np.log(-np.expm1(-hazard)), -hazard)
        mass = watched.mean(hazard.ravel(), log_time.ravel()).reshape(hazard.shape) * hazard * half * _WEIGHTS
        slopes = _slopes(evaluator, log_time)
        # A law that is not written in log space cannot be evaluated far out in its tails.
        slopes = np.where(np.isfinite(slopes) | (mass > 1e-11)[..., None], slopes, 0.0)
        return np.asarray(np.einsum("pn,cpni,cpnj->pij", mass, slopes, slopes))

    last = np.log(min(_LAST_HAZARD, -float(evaluator.log_cured), watched.last))
    first = min(last, 0.0) + _FIRST_LOG_HAZARD
    edges = np.unique(np.clip([*np.linspace(first, last, 25), *np.log(watched.cuts)], first, last))
    left, right = edges[:-1], edges[1:]
    rough = panels(left, right)
    total, outermost = np.zeros_like(rough[0]), np.diagonal(rough[0])
    for _ in range(_ROUNDS):
        middle = (left + right) / 2
        halves = panels(np.append(left, middle), np.append(middle, right)).reshape(2, *rough.shape)
        whole = total + halves.sum(axis=(0, 1))
        size = np.sqrt(np.outer(np.diagonal(whole), np.diagonal(whole))).clip(min=1e-300)
        errors = np.abs((halves.sum(axis=0) - rough) / size).max(axis=(1, 2))
        if not (open_ := errors > _TOLERANCE).any() or open_.sum() > _MOST_PANELS:
            break
        total += halves[:, ~open_].sum(axis=(0, 1))
        left, right = np.append(left[open_], middle[open_]), np.append(middle[open_], right[open_])
        rough = np.concatenate(halves[:, open_])
    if errors.sum() > 1e-5 or (outermost > 1e-6 * np.diagonal(size)).any():
        warn(
            f"The expected information of {evaluator.law.name} has not settled here: an entry may be "
            "infinite."
        )
    return np.asarray(whole)


def _simulated(lifetimes: Lifetimes, rule: Rule, n: int) -> Floats:
    evaluator, count = lifetimes.evaluator, max(_SIMULATED_UNITS // n, 16)
    rows = on_the_host(lifetimes.source, rule, 0, n, count)
    slopes = np.where(rows.event[..., None], _slopes(evaluator, np.asarray(rows.log_time)), 0.0)
    each = np.sum(slopes.swapaxes(2, 3) @ slopes, axis=0)
    error = np.diagonal(each.std(axis=0) / each.mean(axis=0)).max() / count**0.5
    warn(
        f"This expected information is the mean of {count:,} simulated tests. Its error is about {error:.2%}."
    )
    return np.asarray(each.mean(axis=0))
