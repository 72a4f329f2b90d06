"""`fit`: one law, one sample, no start needed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, OutsideSupportError, warn
from jaxsurv._options import checked_seed
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.estimation._block import errors
from jaxsurv.estimation._criteria import MLE, Criterion, criterion_of
from jaxsurv.estimation._lawful import why_no_law
from jaxsurv.estimation._likelihood import Rows, normalised, rows_of
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import Endpoints, second_pass
from jaxsurv.estimation._local.problem import Problem, take
from jaxsurv.estimation._local.walls import OUTWARDS, outermost
from jaxsurv.estimation._options import checked_optimizer, model_to_fit
from jaxsurv.estimation._result import Fit, Rival
from jaxsurv.estimation._search.explain import Account, rival_note
from jaxsurv.estimation._search.solver import Optimizer, Search, Solver
from jaxsurv.estimation._shown import with_wald_note
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._ties import warned_of_ties
from jaxsurv.estimation._uncertainty.information import row_scores
from jaxsurv.estimation._uncertainty.no_failures import without_failures
from jaxsurv.models._evaluator import Evaluator, ends_at
from jaxsurv.models._model import Model, law_of, vector_of
from jaxsurv.models._support.ends import movers, trial_values
from jaxsurv.numerics._compile import compiled_when_repeated
from jaxsurv.numerics._precision import Floats, in_float64

_MOST_RIVALS = 5


@in_float64
def fit(
    model: Model | str,
    sample: Sample | Any,
    *,
    method: str = "mle",
    start: Mapping[str, float] | None = None,
    search: bool = True,
    optimizer: Optimizer = None,
    seed: int = 0,
) -> Fit:
    """Fit a law to a sample.

    Args:
        model: A model, or a catalogue string such as "weibull".
        sample: A `Sample`, a list of failure times, or the name of a bundled data set.
        method: "mle", "spacings", or for complete data "ls", "wls", "cvm", "ad", "rad", "percentile"
            or "lmoments".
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
    return _fitted(model, sample, method, start, search, optimizer, seed, names_limit=True)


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
    read_here = not isinstance(sample, Sample)
    model, sample, criterion = model_to_fit(model), as_sample(sample), criterion_of(method)
    optimizer, seed = checked_optimizer(optimizer), checked_seed(seed)
    if not search and start is None:
        raise DataError("With search=False the fit needs start=, a value for each parameter.")
    given = None if start is None else vector_of(model, start)[None]
    rows, weight = normalised(_rows(model, sample, criterion, method))
    _require_within_fixed_ends(model, rows)
    solver = Solver(law_of(model), criterion, rows, batch=False, optimizer=optimizer, seed=seed)
    with compiled_when_repeated(second_pass):
        found = solver.search(np.zeros(1, np.intp), None if search else 0, given)
    problem, (status, lane) = solver.problem, found.verdicts[0][:2]
    account = Account(model, sample, problem, found, weight, names_limit)
    if status > Status.NOT_IDENTIFIED:
        raise account.error()

    point = _polished(problem, take(found.history.points, [lane]))
    theta, se = problem.parameters(point)[0], errors(problem, point)[0] / np.sqrt(weight)
    theta = _on_the_observations(theta, problem, sample)
    if criterion is MLE:
        loglik, rivals = point.value[0] * weight, _rivals(problem, found, weight)
    else:
        loglik, rivals = row_scores(law_of(model), MLE, take(rows, 0), theta)[0].sum(), ()
    params, se_by_name = (dict(zip(model.parameters, values.tolist(), strict=True)) for values in (theta, se))
    on_bound = {name: params[name] for name, free in zip(params, point.free[0], strict=True) if not free}
    by_newton = not found.history.first_pass[np.abs(found.history.points.value - point.value) <= TIE].any()

    notes = []
    if status in (Status.LOCAL_MAXIMUM, Status.NOT_IDENTIFIED):
        notes.append(account.caution(point, bool(rivals)))
    if fault := why_no_law(law_of(model), rows, theta):
        status, notes = Status.INVALID_LAW, [fault, *notes]
    for note in notes:
        warn(note)
    if loglik == -np.inf:
        notes.append(f'The fitted law gives an observation no chance, which method="{method}" allows.')
        warn(notes[-1])
    notes += account.bound_notes(on_bound)
    if rivals:
        notes.append(rival_note(rivals[0].params, (loglik - rivals[0].loglik) / weight, weight))
    if not criterion.is_likelihood:
        notes.append("This method gives no standard errors; a study at the fitted law does.")
    if not search:
        notes.append("The search was off: this is the maximum near the start, and a higher one may exist.")
    if by_newton:
        notes.append("The first optimiser did not finish; damped Newton steps did.")
    if read_here:
        notes += sample.notes
    outcome = (float(loglik), status.label, tuple(on_bound), rivals, by_newton, tuple(notes))
    result = Fit(model, sample, method, params, se_by_name, *outcome, _correlation(problem, point))
    return warned_of_ties(with_wald_note(result))


def _rows(model: Model, sample: Sample, criterion: Criterion, method: str) -> Rows:
    if not sample.events > 0:
        raise without_failures(model, sample)
    if criterion.prepare is None:
        return rows_of(sample)
    if criterion.needs_complete_data and not sample.event.all():
        raise DataError(
            f'The method "{method}" is not defined for censored data, and this sample has censored rows. '
            'Use method="mle" or "spacings".'
        )
    time, event = sorted_rows(sample, f'The method "{method}"')
    if len(time) < len(model.parameters):
        raise DataError(
            f'The method "{method}" needs at least as many observations as {model.name} has parameters.'
        )
    return Rows(np.log(time)[None], event[None], np.ones((1, len(time))))


def _require_within_fixed_ends(model: Model, rows: Rows) -> None:
    """Refuse a sample that no parameters can explain, as it passes an end which none of them moves."""
    law = law_of(model)
    if law.support is None:
        return
    theta = trial_values(law)
    lower, upper = ends_at(law, theta)
    typical = Evaluator(law, theta[np.argmax(lower < upper)])
    for side, log_time in enumerate(outermost(law, rows)[0]):
        if movers(law)[side]:
            continue
        end, time = typical.ends[side], np.exp(log_time)
        if np.isclose(time, end, rtol=1e-14, atol=0):
            ended = (rows.log_time == log_time) & ~rows.event if side else rows.log_upper == log_time
            if not np.any(ended) and np.isfinite(typical.raw(log_time).log_pdf):
                continue
            fault = f"one lies exactly on {end:g}, where the likelihood is 0 or infinite"
        elif (time - end) * OUTWARDS[side] > 0:
            fault = f"one lies at {time:.6g}"
        else:
            continue
        raise OutsideSupportError(
            f"{model.name} allows no observation {('below', 'above')[side]} {end:g}, but {fault}. "
            "Check the unit of time, or use a law with a wider support."
        )


def _on_the_observations(theta: Floats, problem: Problem, sample: Sample) -> Floats:
    """An estimate that equals an observed time, without the rounding of its logarithm."""
    for wall in problem.walls.each:
        same = sample.time[np.isclose(sample.time, theta[wall.index], rtol=1e-13, atol=0)]
        theta[wall.index] = same[0] if same.size else theta[wall.index]
    return theta


def _polished(problem: Problem, point: Endpoints) -> Endpoints:
    """The maximum to the last digits, so that the curvature is taken at the estimate itself."""
    if not point.regular[0]:
        return point
    finer = problem.refine(np.zeros(1, np.intp), problem.lanes_at(point.x, point.anchors), 4, distance=1e-9)
    return finer if finer.regular[0] else point


def _correlation(problem: Problem, point: Endpoints) -> Any:
    with np.errstate(all="ignore"):
        scale = np.sign(problem.coordinates.slopes(point.x, point.anchors)[0]) / np.sqrt(
            np.diagonal(point.inverse[0])
        )
        return point.inverse[0] * np.outer(scale, scale)


def _rivals(problem: Problem, found: Search, weight: float) -> tuple[Rival, ...]:
    points, chosen = found.history.points, found.verdicts[0].lane
    theta = problem.parameters(points)
    kept = [chosen]
    for lane in np.flatnonzero(points.well_conditioned)[np.argsort(-points.value[points.well_conditioned])]:
        level = np.abs(points.value[kept] - points.value[lane]) <= TIE
        if not (level & np.isclose(theta[kept], theta[lane], rtol=1e-2, atol=0).all(axis=1)).any():
            kept.append(int(lane))
    return tuple(
        Rival(
            dict(zip(problem.law.names, theta[lane].tolist(), strict=True)),
            float(points.value[lane] * weight),
        )
        for lane in kept[1 : 1 + _MOST_RIVALS]
    )
