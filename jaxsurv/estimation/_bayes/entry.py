"""`bayes`: one law, one sample and a prior, with no start and no tuning."""

import copy
import functools
import math
from typing import Any

from jaxsurv._options import checked_seed
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._bayes.approximations import checked_approximation
from jaxsurv.estimation._bayes.posterior import Posterior
from jaxsurv.estimation._bayes.prior import GivenPrior, stance_of
from jaxsurv.estimation._bayes.propriety import UNPROVEN, is_surely_proper, normaliser
from jaxsurv.estimation._bayes.survey import Surveyed, Surveyor
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._setting import setting_of
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import in_float64


@in_float64
def bayes(
    model: Model | str,
    sample: Sample | Any,
    prior: GivenPrior,
    *,
    approximation: str | None = None,
    seed: int = 0,
) -> Posterior:
    """The posterior of a law's parameters.

    Args:
        model, sample: As in `fit`. A sample with no failure will do, under a proper prior.
        prior: A dict with one of `jaxsurv.priors` for each parameter, which are then independent. Or a
            `jax.numpy` function that takes the parameters by name, and returns their log density up to a
            constant. An entry of the dict may be such a function of its one parameter.
        approximation: "lindley" or "tierney-kadane" gives the means, the standard deviations and the
            estimates under LINEX and entropy loss by that formula. The table shows the exact means too.
        seed: Scrambles the points. It moves each figure by about its numerical error.

    Raises:
        DataError: The input is not valid.
        FitError: The posterior is improper, or cannot be computed.

    Example:
        prior = {"shape": jaxsurv.priors.gamma(2, 1), "scale": jaxsurv.priors.lognormal(6, 1)}
        post = jaxsurv.bayes("weibull", "head_neck", prior)
        post.mean, post.estimate(jaxsurv.losses.linex(0.5)), post.interval(0.95, kind="hpd")
    """
    setting, seed = setting_of(model, sample, needs_failures=False), checked_seed(seed)
    approximation, stance = checked_approximation(approximation), stance_of(setting.terms.family, prior)
    model, data = setting.model, Data.of(setting.rows, setting.design)
    survey, log_constant = Surveyor(stance, data, seed), normaliser(stance)
    if math.isnan(log_constant) and not stance.belief.is_proper and not is_surely_proper(stance, data.rows):
        survey.doubts.append(
            UNPROVEN.format("is improper" if stance.log_constant is None else "seems improper")
        )
    targets = tuple(Surveyed(survey, target) for target in survey.parameters)
    evidence = float(survey.cloud.log_integral) + log_constant
    again = functools.partial(
        bayes, model, setting.given, copy.copy(prior), approximation=approximation, seed=seed
    )
    return Posterior(
        model, setting.sample, approximation, evidence, survey, targets, setting.notes, again
    )._warned()
