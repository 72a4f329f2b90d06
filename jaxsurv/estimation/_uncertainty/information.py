"""Scores and information matrices, in the law's own parameters."""

import functools
from collections.abc import Mapping
from itertools import compress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, unknown_name, warn
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, refuse_intervals
from jaxsurv.estimation._data import Rows, rows_of
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.derivatives import summed
from jaxsurv.estimation._local.problem import take
from jaxsurv.models._catalogue import get
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model, law_of, vector_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._batching import padded_length
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.numerics._quadrature import probability_rule

_KINDS = ("observed", "hazard", "expected")


@in_float64
def loglik(model: Model | str, params: Mapping[str, float], sample: Sample | Any) -> float:
    """The log-likelihood that `fit` maximises, at any parameter values.

    Args:
        model: A model or a catalogue string.
        params: A value for each parameter, by name.
        sample: A `Sample`, or anything that `fit` takes as one.

    It is -inf when the law gives an observation no chance, as outside its support.

    Example:
        jaxsurv.loglik("weibull", {"shape": 1.5, "scale": 2.0}, jaxsurv.Sample([1.2, 0.7, 3.1]))
    """
    model = get(model)
    weight, terms, _ = _by_row(model, params, sample)
    with np.errstate(invalid="ignore"):
        total = float(weight[weight > 0] @ terms[weight > 0])
    if np.isnan(total):
        warn(f"The log-likelihood of {model.name} is nan here: the law overflows or is undefined.")
    return total


@in_float64
def score(model: Model | str, params: Mapping[str, float], sample: Sample | Any) -> Floats:
    """The gradient of the log-likelihood, in the order of `model.parameters`.

    Args:
        model, params, sample: As in `loglik`.

    Example:
        jaxsurv.score("exponential", {"rate": 0.5}, [1.2, 0.7, 3.1])
    """
    model = get(model)
    weight, _, scores = _by_row(model, params, sample)
    return _checked(weight @ scores, "score", model)


def _by_row(model: Model, params: Mapping[str, float], sample: object) -> tuple[Floats, Floats, Floats]:
    """Each row's weight, term and score."""
    rows = take(rows_of(as_sample(sample), law_of(model)), 0)
    terms, scores = Plain(law_of(model)).scores(log_likelihood, rows, vector_of(model, params))
    return np.asarray(rows.weight), terms, scores


@in_float64
def information(
    model: Model | str, params: Mapping[str, float], sample: Sample | Any = None, kind: str = "observed"
) -> Floats:
    """The information in the whole sample, in the order of `model.parameters`.

    Args:
        model, params, sample: As in `loglik`.
        kind: "observed" is minus the Hessian of the log-likelihood. "hazard" is the sum over the failures
            of u u', with u the gradient of log h: n times the matrix i of the chi-square tests. "expected"
            is Fisher's information by quadrature, for a complete sample; with no sample, for one observation.

    Example:
        jaxsurv.information("weibull", {"shape": 1.5, "scale": 2.0}, kind="expected")
    """
    model = get(model)
    law, theta = law_of(model), vector_of(model, params)
    if kind not in _KINDS:
        raise unknown_name("kind of information", kind, _KINDS)
    if law.causes and kind != "observed":
        raise DataError('With competing causes, use kind="observed" or js.expected_information.')
    if kind == "expected":
        return _checked(_complete_size(sample) * _fisher(model, theta), "expected information", model)
    if sample is None:
        raise DataError(f'The {kind} information needs a sample; only kind="expected" does without.')
    sample = as_sample(sample)
    if kind == "hazard":
        refuse_intervals(sample, "The hazard form of the information")
    matrix = _information_kernel(law, kind, _padded(take(rows_of(sample, law), 0)), theta)
    return _checked(np.asarray(matrix), f"{kind} information", model)


@functools.partial(kernel, static_argnames=("law", "nodes", "reach"))
def _expected(law: Law, theta: Array, nodes: int, reach: float) -> Array:
    """Fisher's information in one complete observation, as the expectation of the score's outer product."""
    log_cdf, log_sf, weights = map(jnp.asarray, probability_rule(nodes, reach))

    def scores(lower: Array, upper: Array) -> Array:
        log_t = law.log_quantile(lower, upper, *theta)
        gradient: Array = jax.jacfwd(lambda at: law.terms(log_t, *at).log_pdf)(theta)
        return gradient

    gradients = jax.vmap(scores)(log_cdf, log_sf)
    # A law that is not written in log space cannot be evaluated at the outermost nodes.
    gradients = jnp.where(jnp.isfinite(gradients) | (weights > 1e-12)[:, None], gradients, 0.0)
    return (weights * gradients.T) @ gradients


def _fisher(model: Model, theta: Floats) -> Floats:
    law = Distribution(model, theta)
    if law.sf(np.inf) > 0:
        raise DataError(
            f'{model.name} has a cured share, so no sample of it is complete. Use kind="observed".'
        )
    rough, fine = (np.asarray(_expected(law_of(model), theta, *rule)) for rule in ((85, 3.5), (257, 4.0)))
    size = np.sqrt(np.outer(np.diagonal(fine), np.diagonal(fine)))
    if (np.abs(rough - fine) > 1e-5 * size).any():
        warn(f"The expected information of {model.name} has not settled here: an entry may be infinite.")
    elif movers(law_of(model)).either and law.pdf([*compress(law.support(), movers(law_of(model)))]).any():
        warn(
            f"The density of {model.name} is not 0 at an end that its parameters move, so the inverse of "
            "this expected information is not the variance of an estimate."
        )
    return fine


def _complete_size(sample: object) -> float:
    if sample is None:
        return 1.0
    sample = as_sample(sample)
    if not sample.event.all() or sample.entry is not None or sample.truncation is not None:
        raise DataError(
            "The expected information depends on how a sample was censored or truncated, which is not known. "
            'Use kind="observed", or state the scheme in js.expected_information.'
        )
    return float(sample.n)


def _checked(values: Floats, what: str, model: Model) -> Floats:
    if not np.isfinite(values).all():
        warn(f"The {what} of {model.name} is not finite here: the law overflows or is undefined.")
    return values


def _padded(rows: Rows) -> Rows:
    count = len(rows.weight)
    spare = padded_length(count, batch=False) - count
    padded: Rows = jax.tree.map(lambda column: np.pad(column, (0, spare), mode="edge"), rows)
    padded.weight[count:] = 0
    return padded


@functools.partial(kernel, static_argnames=("law", "kind"))
def _information_kernel(law: Law, kind: str, rows: Rows, theta: Array) -> Array:
    def log_hazard(row: Rows, at: Any) -> Array:
        return jnp.where(row.event, law.terms(jnp.asarray(row.log_time), *at).log_hazard, 0.0)

    term = log_hazard if kind == "hazard" else functools.partial(log_likelihood, law)
    return summed(term, rows, theta, hessian=kind == "observed", unrolled=False)[2]
