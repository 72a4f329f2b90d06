"""`fit`: one law, one sample, no start needed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, FitError, warn
from jaxsurv._options import checked_seed
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._criteria import criterion_of, no_term
from jaxsurv.estimation._custom import CustomEstimator, as_method
from jaxsurv.estimation._data import Data, Rows
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._group_fit import GroupFit
from jaxsurv.estimation._lawful import why_no_law
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import Optimizer
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._maximum import Optimum
from jaxsurv.estimation._needs import Need
from jaxsurv.estimation._options import checked_optimizer
from jaxsurv.estimation._result import Fit, Rival
from jaxsurv.estimation._search.explain import Account, rival_note
from jaxsurv.estimation._setting import setting_of
from jaxsurv.estimation._shown import notes_on_wald
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._ties import note_on_ties
from jaxsurv.models._model import Model, law_of, vector_of
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.numerics._user_arrays import restored_times

_NO_CHANCE = 'The fitted law gives an observation no chance, which method="{}" allows.'
_NO_ERRORS = 'This method gives no standard errors. confint(method="boot-p") gives limits.'


@in_float64
def fit(
    model: Model | str,
    sample: Sample | Any,
    *,
    method: str | CustomEstimator = "mle",
    start: Mapping[str, float] | None = None,
    search: bool = True,
    optimizer: Optimizer = None,
    seed: int = 0,
) -> Fit:
    """Fit a law to a sample.

    Args:
        model: A model, or a catalogue string such as "weibull".
        sample: A `Sample`, a list of failure times, or the name of a bundled data set. For a model
            of groups, a dict of them.
        method: "mle", "spacings", or for complete data "ls", "wls", "cvm", "ad", "rad", "percentile"
            or "lmoments". Or a `CustomEstimator`.
        start: One more starting point, by parameter name. None is needed.
        search: With False, only `start` is used, and the result is the maximum near it.
        optimizer: An optax optimiser of a plain vector, in place of Barzilai-Borwein for the first pass.
        seed: Chooses the search's starting points.

    Raises:
        DataError: The input is not valid.
        FitError: There is no maximum to report; the message says why, and names the law of the
            catalogue that the fit runs to, if there is one.

    Example:
        fit = jaxsurv.fit("weibull", jaxsurv.Sample([2, 3, 5, 7, 11], event=[1, 1, 0, 1, 1]))
        fit.params, fit.confint()
    """
    return _fitted(model, sample, as_method(method), start, search, optimizer, seed, names_limit=True)


@in_float64
def fit_among_others(model: Model, sample: Sample) -> Fit:
    """`fit`, for a caller that fits many laws. Its errors spare the fits that would name their limits."""
    return _fitted(model, sample, "mle", None, True, None, 0, names_limit=False)


def _fitted(
    model: Model | str,
    sample: Sample | Any,
    method: str,
    start: Mapping[str, float] | None,
    search: bool,
    optimizer: Optimizer,
    seed: int,
    *,
    names_limit: bool,
) -> Fit:
    model, terms, sample, rows, design, read, _ = setting_of(model, sample, method)
    family, criterion = terms.family, criterion_of(method)
    optimizer, seed = checked_optimizer(optimizer), checked_seed(seed)
    if not search and start is None:
        raise DataError("With search=False the fit needs start=, a value for each parameter.")
    given = None if start is None else vector_of(model, start)[None]
    names_limit &= Need.ONE_SAMPLE not in family.lacks
    if criterion.term is no_term and (solve := criterion_of(method, family.law, rows.event.size).solve):
        values = solve(restored_times(rows.log_time[0]), rows.event[0]).tolist()
        return _by_closed_form(model, sample, method, rows, values, [*read])
    found = Optimum(family, rows, design, method, given=given, search=search, optimizer=optimizer, seed=seed)
    account = Account(model, sample, found.problem, found.search, found.weight, names_limit)
    if found.status > Status.NOT_IDENTIFIED:
        raise account.error()
    fitted, fault = found.fitted(terms, sample)

    def named(values: Floats) -> dict[str, float]:
        return dict(zip(model.parameters, values.tolist(), strict=True))

    params, history = named(fitted.theta), found.search.history
    rivals = tuple(Rival(named(theta), loglik) for theta, loglik in fitted.rivals)
    by_newton = not history.first_pass[np.abs(history.points.value - found.point.value) <= TIE].any()
    notes = list(filter(None, [fault, note_on_ties(fitted)]))
    if found.status in (Status.LOCAL_MAXIMUM, Status.NOT_IDENTIFIED):
        notes.append(account.caution(found.point, bool(rivals)))
    if fitted.loglik == -np.inf:
        notes.append(_NO_CHANCE.format(method))
    for note in notes:
        warn(note)
    notes += account.bound_notes({name: params[name] for name in fitted.on_bound})
    if rivals:
        notes.append(
            rival_note(rivals[0].params, (fitted.loglik - rivals[0].loglik) / found.weight, found.weight)
        )
    if not criterion.is_likelihood:
        notes.append(_NO_ERRORS)
    if not search:
        notes.append("The search was off: this is the maximum near the start, and a higher one may exist.")
    if by_newton:
        notes.append("The first optimiser did not finish; damped Newton steps did.")
    notes += [*notes_on_wald(fitted), *read]
    se = named(np.where(fitted.free, fitted.spread.se, np.nan))
    outcome = fitted.loglik, fitted.status, fitted.on_bound, rivals, by_newton, tuple(notes)
    fields: tuple[Any, ...] = model, sample, method, params, se, *outcome, fitted.spread.correlation
    return Fit(*fields) if design is None else GroupFit(*fields, _design=design)  # type: ignore[misc]


def _by_closed_form(
    model: Model, sample: Sample, method: str, rows: Rows, values: list[float], notes: list[str]
) -> Fit:
    family, names = Plain(law_of(model)), model.parameters
    params = dict(zip(names, values, strict=True))
    for name, allowed in model.constraints.items():
        if params[name] not in allowed:
            message = f'The estimator "{method}" gives {name} = {params[name]:g}, which is not in {allowed}.'
            raise FitError(message, Status.NOT_CONVERGED.label)
    theta = np.array(values)
    on_bound = tuple(name for name, c in model.constraints.items() if params[name] in (c.lower, c.upper))
    loglik, fault = (
        family.scores(log_likelihood, take(rows, 0), theta)[0].sum(),
        why_no_law(family, Data.of(rows), theta),
    )
    cautions = [*filter(None, [fault]), *[_NO_CHANCE.format(method)] * bool(loglik == -np.inf)]
    for caution in cautions:
        warn(caution)
    status = Status.INVALID_LAW if fault else Status.BOUNDARY if on_bound else Status.CONVERGED
    outcome = float(loglik), status.label, on_bound, (), False, (*cautions, _NO_ERRORS, *notes)
    return Fit(model, sample, method, params, dict.fromkeys(names, np.nan), *outcome, np.eye(theta.size))
