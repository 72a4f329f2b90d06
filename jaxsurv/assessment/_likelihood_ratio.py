"""`likelihood_ratio_test`: a sub-model against its family, on a bound or not."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, collected_warnings
from jaxsurv.assessment._choice import FEWEST_FAILURES, closed_ends, doubt_about_bounds
from jaxsurv.assessment._regression import nested_test
from jaxsurv.assessment._resampling import Resampling, announced, noted
from jaxsurv.assessment._result import GoodnessOfFit
from jaxsurv.data._sample import same_sample, sorted_rows
from jaxsurv.estimation._block import estimate_block
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._result import Fit
from jaxsurv.estimation._status import require_a_law
from jaxsurv.estimation._uncertainty.information import information
from jaxsurv.models._law import Law
from jaxsurv.models._model import law_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.regression import Regression
from jaxsurv.simulation.censoring import Scheme
from jaxsurv.statistics._base import Block, Caution, Outcome, Test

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
        gain = estimate_block(self.family, *samples, start=None).loglik
        gain -= estimate_block(block.law, *samples, start=block.theta).loglik
        return Outcome(_doubled(gain, self.nested))


@in_float64
def likelihood_ratio_test(
    null: Fit | Regression,
    full: Fit | Regression,
    *,
    bootstrap: int | None = None,
    seed: int = 0,
    censoring: Scheme | None = None,
) -> GoodnessOfFit:
    """Test a sub-model against a larger family that was fitted to the same sample.

    A sub-model made with `.fix()` has an asymptotic p-value: chi-square, or a mixture of chi-squares when
    one or two of the held values lie on a bound. Any other smaller model is tested by the bootstrap.
    Two regressions of one law, with nested formulas, get the chi-square p-value.

    Args:
        null, full: Maximum-likelihood fits of the smaller and the larger model.
        bootstrap, seed, censoring: As in `goodness_of_fit`. Each bootstrap sample gets the full search.

    Example:
        null, full = (jaxsurv.fit(law, "head_neck") for law in ("weibull.fix(shape=1)", "weibull"))
        jaxsurv.likelihood_ratio_test(null, full).pvalue
    """
    resampling = Resampling.checked(bootstrap, seed, censoring)
    if isinstance(null, Regression) or isinstance(full, Regression):
        return announced(nested_test(null, full, resampling))
    held = _held(null, full)
    gain = full.loglik - null.loglik
    if held and gain < -10 * TIE * max(1.0, full.sample.n / len(full.sample)):
        raise DataError(
            f"The sub-model has the higher likelihood, by {-gain:.3g}, so the fit of {full.model.name} is "
            f"not at its maximum. Fit it again with start={_in_family(null, full, held)}."
        )
    statistic = float(_doubled(gain, bool(held)))
    on_bound = tuple(name for name in held if held[name] in closed_ends(full.model.constraints[name]))
    weights = _mixture(null, full, held, on_bound)
    pvalue = mixture_pvalue(statistic, weights) if weights else math.nan
    details = {"alternative": full.model.name, "held": held, "on_bound": on_bound, "weights": weights}
    df = len(held) if weights else None
    result = GoodnessOfFit(
        "LikelihoodRatio", null.model.name, statistic, df, math.nan, "none", pvalue, details, null
    )
    result = replace(result, _alternative=full.model.name)
    if "local_maximum" in (null.status, full.status):
        result = noted(
            result, Caution("A likelihood has no highest point, so this ratio compares local maxima.")
        )
    return announced(_calibrated(result, null, full, resampling))


def _calibrated(result: GoodnessOfFit, null: Fit, full: Fit, resampling: Resampling) -> GoodnessOfFit:
    doubt = _doubt(null, full, result.details)
    if resampling.replicates or (resampling.replicates is None and doubt):
        try:
            time, event = sorted_rows(null.sample, "The bootstrap")
        except DataError:
            if resampling.replicates or not result.details["weights"]:
                raise
        else:
            resampling.censors(event)
            if resampling.replicates is None:
                result = noted(result, f"The p-value comes from a bootstrap because {doubt}.")
            test = LikelihoodRatio(law_of(full.model), bool(result.details["held"]))
            return resampling.calibrate(result, test, null.distribution, time, event, "mle")
    if not result.details["weights"]:
        return noted(result, f"There is no asymptotic p-value because {doubt}. A bootstrap gives one.")
    result = replace(result, pvalue=result.pvalue_asymptotic, calibration="asymptotic")
    if on_bound := result.details["on_bound"]:
        parts = ", ".join(f"{weight:.3g} on {df} df" for df, weight in result.details["weights"].items())
        held = " and ".join(on_bound)
        result = noted(result, f"With {held} held on a bound, the p-value mixes chi-square laws: {parts}.")
    return noted(result, Caution(f"The asymptotic p-value is approximate: {doubt}.")) if doubt else result


def _held(null: Any, full: Any) -> dict[str, float]:
    """The values that make `full` into `null`; none if `null` was not cut from it with `.fix()`."""
    if not (isinstance(null, Fit) and isinstance(full, Fit)):
        raise DataError(
            "likelihood_ratio_test takes two fits, the smaller model first, as in "
            '(js.fit("weibull.fix(shape=1)", sample), js.fit("weibull", sample)).'
        )
    for each in (null, full):
        require_a_law(each.status, each.notes, "A likelihood-ratio test")
    if not null.method == full.method == "mle":
        raise DataError('A likelihood-ratio test needs both fits to have method="mle".')
    if not same_sample(null.sample, full.sample):
        raise DataError("The two fits are to different samples. Fit both models to the same one.")
    small, large = null.model, full.model
    if len(small.parameters) >= len(large.parameters):
        raise DataError(
            f"The first model must have fewer parameters than the second, but {small.name} has "
            f"{len(small.parameters)} and {large.name} has {len(large.parameters)}. Put the sub-model first, "
            "or rank rival models with js.compare."
        )
    if small._parent != (large._parent or large) or not large._fixed.items() <= small._fixed.items():
        return {}
    return {name: value for name, value in small._fixed.items() if name not in large._fixed}


def _in_family(null: Fit, full: Fit, held: dict[str, float]) -> dict[str, float]:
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
    ranges = {
        name: allowed for name, allowed in full.model.constraints.items() if name not in details["on_bound"]
    }
    # A parameter that the larger fit puts on a bound has no standard error there, and fails the first check.
    return doubt_about_bounds(ranges, full.params, full.se) or doubt_about_bounds(
        null.model.constraints, null.params, null.se
    )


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
    kind = "hazard" if null.sample.upper is None and null.sample.truncation is None else "observed"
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
