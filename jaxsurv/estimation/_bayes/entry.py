"""`bayes`: one law, one sample and a prior, with no start and no tuning."""

import math
from typing import Any

import numpy as np

from jaxsurv._errors import FitError
from jaxsurv._options import checked_seed
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._bayes.approximations import checked_approximation
from jaxsurv.estimation._bayes.posterior import Posterior
from jaxsurv.estimation._bayes.prior import GivenPrior, Stance, stance_of
from jaxsurv.estimation._bayes.survey import Survey, Surveyed
from jaxsurv.estimation._data import Data, Rows, rows_of
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._lawful import why_no_law
from jaxsurv.estimation._maximum import rows_to_fit
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import in_float64

_LOCATION_AND_SCALE = (
    "weibull",
    "inverse_weibull",
    "lognormal",
    "loglogistic",
    "exponential",
    "rayleigh",
    "inverse_rayleigh",
)
"""log T has a log-concave density, and each parameter sets its location or its scale."""
UNPROVEN = (
    "The prior {}, and the posterior could not be shown to be proper. Its tails seem to fall, but if it is "
    "improper, all these figures are meaningless. Give proper priors, such as gamma or lognormal."
)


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
    read_here = not isinstance(sample, Sample)
    model, sample, seed = model_to_fit(model), as_sample(sample), checked_seed(seed)
    approximation, stance = checked_approximation(approximation), stance_of(Plain(law_of(model)), prior)
    data = Data.of(rows_to_fit(model, sample) if sample.events > 0 else rows_of(sample))
    survey, log_constant = Survey(stance, data, seed), normaliser(stance)
    notes = survey.doubts
    if math.isnan(log_constant) and not stance.belief.is_proper and not is_surely_proper(stance, data.rows):
        notes.append(UNPROVEN.format("is improper" if stance.log_constant is None else "seems improper"))
    if fault := why_no_law(stance.belief.family, data, survey.theta):
        notes.append(fault.replace("The estimate", "The posterior mode"))
    targets = tuple(Surveyed(survey, survey.parameter(index)) for index in range(len(model.parameters)))
    evidence = float(survey.cloud.log_integral) + log_constant
    return Posterior(
        model, sample, approximation, evidence, survey, targets, sample.notes * read_here
    )._warned()


def prior_alone(stance: Stance) -> Survey | None:
    """None if it is improper, or cannot be integrated."""
    if stance.log_constant is None:
        return None
    belief = stance.belief._replace(charts=stance.whole, with_data=False)
    nothing = Rows(np.zeros((1, 1)), np.zeros((1, 1), bool), np.ones((1, 1)))
    try:
        return Survey(stance._replace(belief=belief), Data.of(nothing), 0)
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
