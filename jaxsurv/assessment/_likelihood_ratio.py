"""`likelihood_ratio_test`: a sub-model against its family, on a bound or not."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, collected_warnings
from jaxsurv.assessment._choice import (
    FEWEST_FAILURES,
    closed_ends,
    doubt_about_estimates,
    doubt_about_size,
)
from jaxsurv.assessment._resampling import Resampling, announced, noted
from jaxsurv.assessment._result import GoodnessOfFit
from jaxsurv.data._sample import sorted_rows
from jaxsurv.estimation._block import Estimator, estimate_block
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._needs import Need, require
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._status import require_a_law
from jaxsurv.estimation._uncertainty.information import information
from jaxsurv.estimation._view import Result
from jaxsurv.models._law import Law
from jaxsurv.models._model import law_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.simulation._plans.base import Scheme
from jaxsurv.simulation._subjects import subject_of
from jaxsurv.statistics._base import Block, Caution, Outcome, Test

_NEEDS = {Need.LIKELIHOOD: "", Need.INDEPENDENT_ROWS: "Use the intervals and p-values of its table."}
_SINGULAR = 1e-10
_FEWEST_ON_A_BOUND = 1000
"""A bound makes the test one-sided, so the skew of the estimate no longer cancels between two tails."""


@dataclass(frozen=True)
class LikelihoodRatio(Test):
    """Twice the gain in log-likelihood from a block's law to `family`."""

    family: Law
    nested: bool

    def _evaluate(self, block: Block) -> Outcome:
        samples = block.log_time, block.event
        # The real sample had the full search. Climbing only from the null would miss the rival maxima that
        # it can reach, and make the p-value too small.
        gain = estimate_block(Estimator(Plain(self.family)), *samples, None).loglik
        gain -= estimate_block(Estimator(Plain(block.law)), *samples, block.theta).loglik
        return Outcome(_doubled(gain, self.nested))


@in_float64
def likelihood_ratio_test(
    null: Result,
    full: Result,
    *,
    bootstrap: int | None = None,
    seed: int = 0,
    censoring: Scheme | None = None,
) -> GoodnessOfFit:
    """Test a sub-model against a larger family that was fitted to the same sample.

    A sub-model made with `.fix()` has an asymptotic p-value: chi-square, or a mixture of chi-squares when
    one or two of the held values lie on a bound. Any other smaller model is tested by the bootstrap.
    Two regressions of one law, with nested formulas, get the chi-square p-value. So do two fits of groups,
    of which the smaller shares more parameters.

    Args:
        null, full: Maximum-likelihood fits of the smaller and the larger model.
        bootstrap, seed, censoring: As in `goodness_of_fit`. Each bootstrap sample gets the full search.

    Example:
        null, full = (jaxsurv.fit(law, "head_neck") for law in ("weibull.fix(shape=1)", "weibull"))
        jaxsurv.likelihood_ratio_test(null, full).pvalue
    """
    resampling = Resampling.checked(bootstrap, seed, censoring)
    held, larger = _held(null, full), full._fitted
    gain, nested = full.loglik - null.loglik, held is not None
    if nested and gain < -10 * TIE * max(1.0, larger.sample.n / len(larger.sample)):
        remedy = f"start={_in_family(null, full, held)}" if held else "another seed"
        raise DataError(
            f"The sub-model has the higher likelihood, by {-gain:.3g}, so the fit of {full._title} is "
            f"not at its maximum. Fit it again with {remedy}."
        )
    statistic, details = float(_doubled(gain, nested)), {"alternative": full._title}
    result = GoodnessOfFit(
        "LikelihoodRatio", null._title, statistic, None, math.nan, "none", math.nan, details, null
    )
    result = replace(result, _alternative=full._title)
    if "local_maximum" in (null.status, full.status):
        result = noted(
            result, Caution("A likelihood has no highest point, so this ratio compares local maxima.")
        )
    if held == {}:
        return announced(_by_chi_square(result, null._fitted, larger, resampling))
    return announced(_calibrated(result, null, full, held or {}, resampling))


def _by_chi_square(
    result: GoodnessOfFit, null: Fitted, full: Fitted, resampling: Resampling
) -> GoodnessOfFit:
    """For a special case that holds no parameter by name, and so none on a bound."""
    if resampling.replicates or resampling.scheme:
        raise DataError(
            "The test of nested formulas or of shared parameters has no bootstrap. Leave out bootstrap= and "
            "censoring=."
        )
    df = full.theta.size - null.theta.size
    pvalue = mixture_pvalue(result.statistic, {df: 1.0})
    result = replace(result, df=df, pvalue=pvalue, calibration="asymptotic", pvalue_asymptotic=pvalue)
    odd = "a fit is not_identified" * ("not_identified" in (null.status, full.status))
    if doubt := odd or doubt_about_estimates(full) or doubt_about_estimates(null) or doubt_about_size(full):
        return noted(result, Caution(f"The asymptotic p-value is approximate: {doubt}."))
    if full.sample.events < FEWEST_FAILURES:
        return noted(
            result, f"With fewer than {FEWEST_FAILURES} failures the p-value may be a little too small."
        )
    return result


def _calibrated(
    result: GoodnessOfFit, null: Any, full: Any, held: dict[str, float], resampling: Resampling
) -> GoodnessOfFit:
    on_bound = tuple(name for name in held if held[name] in closed_ends(full.model.constraints[name]))
    weights = _mixture(null, full, held, on_bound)
    result = replace(
        result, details=result.details | {"held": held, "on_bound": on_bound, "weights": weights}
    )
    if weights:
        result = replace(result, df=len(held), pvalue_asymptotic=mixture_pvalue(result.statistic, weights))
    doubt = _doubt(null, full, result.details)
    if resampling.replicates or (resampling.replicates is None and doubt):
        try:
            require(
                "The bootstrap of this test",
                {Need.ONE_SAMPLE: "Use a sub-model from .fix(), with bootstrap=0."},
                full._fitted.lacks,
            )
            time, event = sorted_rows(null.sample, "The bootstrap")
        except DataError:
            if resampling.replicates or not weights:
                raise
        else:
            resampling.censors(event)
            if resampling.replicates is None:
                result = noted(result, f"The p-value comes from a bootstrap because {doubt}.")
            test = LikelihoodRatio(law_of(full.model), bool(held))
            resampling.require(test, time, event)
            return resampling.calibrate([(result, test)], subject_of(null.distribution), time, event, "mle")[
                0
            ]
    if not weights:
        return noted(result, f"There is no asymptotic p-value because {doubt}. A bootstrap gives one.")
    result = replace(result, pvalue=result.pvalue_asymptotic, calibration="asymptotic")
    if on_bound:
        parts = ", ".join(f"{weight:.3g} on {df} df" for df, weight in weights.items())
        names = " and ".join(on_bound)
        result = noted(result, f"With {names} held on a bound, the p-value mixes chi-square laws: {parts}.")
    return noted(result, Caution(f"The asymptotic p-value is approximate: {doubt}.")) if doubt else result


def _held(null: object, full: object) -> dict[str, float] | None:
    """As `Result._held_in`, after the checks that the two can be compared at all."""
    if not (isinstance(null, Result) and isinstance(full, Result) and type(null) is type(full)):
        raise DataError(
            "likelihood_ratio_test takes two fits or two regressions, the smaller model first, as in "
            '(js.fit("weibull.fix(shape=1)", sample), js.fit("weibull", sample)). A regression without '
            'covariates has the formula "1".'
        )
    for each in (null, full):
        require_a_law(each.status, each.notes, "A likelihood-ratio test")
        require("A likelihood-ratio test", _NEEDS, each._fitted.lacks)
    if why := null._other_data(full):
        raise DataError(why)
    if (small := null._fitted.theta.size) >= (large := full._fitted.theta.size):
        raise DataError(
            f"The first model must have fewer parameters than the second, but {null._title} has {small} and "
            f"{full._title} has {large}. Put the sub-model or the smaller formula first, or rank rival "
            "models with js.compare."
        )
    return null._held_in(full)


def _in_family(null: Any, full: Any, held: dict[str, float]) -> dict[str, float]:
    return {name: (null.params | held)[name] for name in full.params}


def _doubled(gain: Any, nested: bool) -> Floats:
    """On a bound the ratio is often exactly 0, and rounding must not break that tie."""
    return np.asarray(2 * np.where(nested & (gain < TIE), 0.0, gain))


def _doubt(null: Fit, full: Fit, details: dict[str, Any]) -> str | None:
    """Why the asymptotic p-value is missing or may not hold its level, as a clause."""
    if not details["held"]:
        return f"{null.model.name} was not made from {full.model.name} with .fix()"
    if movers(law_of(full.model)).either:
        return f"the support of {full.model.name} depends on its parameters"
    if len(details["on_bound"]) > 2:
        return "more than two held values lie on a bound"
    if not details["weights"]:
        return f"the information of {full.model.name} is singular at the sub-model"
    if null.sample.events < (needed := _FEWEST_ON_A_BOUND if details["on_bound"] else FEWEST_FAILURES):
        return f"the sample has fewer than {needed:,} failures"
    return doubt_about_estimates(full._fitted, details["on_bound"]) or doubt_about_estimates(null._fitted)


def _mixture(null: Fit, full: Fit, held: dict[str, float], on_bound: tuple[str, ...]) -> dict[int, float]:
    """The weight of each chi-square law in the limit, by degrees of freedom; none where that is not known."""
    if any(full.model.parameters[index] in held for index in movers(law_of(full.model)).either):
        return {}
    if not held or len(on_bound) > 2 or (covariance := _covariance_at_null(null, full, held)) is None:
        return {}
    weights = [1.0] if not on_bound else [0.5, 0.5]
    if len(on_bound) == 2:
        # The chance that two correlated normal estimates both fall on the inner side of their bounds.
        first, second = map(full.model.parameters.index, on_bound)
        inward = math.prod(1 if held[name] == full.model.constraints[name].lower else -1 for name in on_bound)
        spread = math.sqrt(covariance[first, first] * covariance[second, second])
        excess = math.asin(inward * covariance[first, second] / spread) / (2 * math.pi)
        weights = [0.25 - excess, 0.5, 0.25 + excess]
    return dict(enumerate(weights, start=len(held) - len(on_bound)))


def _covariance_at_null(null: Fit, full: Fit, held: dict[str, float]) -> Floats | None:
    """The inverse information of the family, rescaled; None where it is singular."""
    plain = null.sample.upper is None and null.sample.truncation is None and not law_of(full.model).causes
    kind = "hazard" if plain else "observed"
    with collected_warnings(), np.errstate(all="ignore"):
        matrix = information(full.model, _in_family(null, full, held), null.sample, kind)
        scale = np.sqrt(np.diagonal(matrix))
        matrix = matrix / scale / scale[:, None]
    if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < _SINGULAR:
        return None
    return np.asarray(np.linalg.inv(matrix))


def mixture_pvalue(statistic: float, weights: dict[int, float]) -> float:
    from scipy.special import chdtrc

    if statistic == 0:
        return 1.0
    return float(sum(weight * chdtrc(df, statistic) for df, weight in weights.items() if df))
