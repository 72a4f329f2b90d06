"""From one sample to its `Fitted`, for any family."""

from typing import Any

import numpy as np

from jaxsurv._errors import DataError, FitError, OutsideSupportError
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.estimation._block import errors
from jaxsurv.estimation._criteria import MLE, criterion_of, require_method
from jaxsurv.estimation._data import Data, Rows, normalised, rows_of
from jaxsurv.estimation._families.base import Family, Plain
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._lawful import why_no_law
from jaxsurv.estimation._likelihood import log_likelihood
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import Endpoints, Optimizer, second_pass
from jaxsurv.estimation._local.problem import Problem, take
from jaxsurv.estimation._local.walls import OUTWARDS, outermost
from jaxsurv.estimation._needs import CENSORED
from jaxsurv.estimation._search.covariates import solver_for
from jaxsurv.estimation._status import Status
from jaxsurv.estimation._terms import Spread, Terms
from jaxsurv.estimation._uncertainty.no_failures import without_failures
from jaxsurv.models._evaluator import Evaluator, ends_at
from jaxsurv.models._model import Model, law_of
from jaxsurv.models._support.ends import movers, trial_values
from jaxsurv.numerics._compile import compiled_when_repeated
from jaxsurv.numerics._precision import Floats

_MOST_RIVALS = 5


class Optimum:
    """The search for one sample's estimate. `rows` come from `rows_to_fit`.

    Attributes:
        weight: Restores the sample's own weights in the values of `problem`.
        point: Where the search settled. It is an estimate only if `status` is at most `NOT_IDENTIFIED`.
    """

    def __init__(
        self,
        family: Family,
        rows: Rows,
        design: Floats | None = None,
        method: str = "mle",
        *,
        given: Floats | None = None,
        search: bool = True,
        optimizer: Optimizer = None,
        seed: int = 0,
    ) -> None:
        rows, self.weight = normalised(rows)
        self._method, self._data, self._design = method, Data.of(rows, design), design
        options: dict[str, Any] = {"batch": False, "optimizer": optimizer, "seed": seed}
        solver = solver_for(family)(
            family, criterion_of(method, family.law, self._data.n), self._data, **options
        )
        with compiled_when_repeated(second_pass):
            self.search = solver.search(np.zeros(1, np.intp), None if search else 0, given)
        self.problem, (self.status, lane) = solver.problem, self.search.verdict[:2]
        self.point: Endpoints = take(self.search.history.points, [lane])

    def fitted(self, terms: Terms, sample: Sample) -> tuple[Fitted, str | None]:
        """The estimate, and why it is no law if it is not."""
        problem, family, weight = self.problem, self.problem.family, self.weight
        if self.status > Status.NOT_IDENTIFIED:
            raise FitError(f"The search for {family.base.name} found no maximum.", self.status.label)
        point = self.point = _polished(problem, self.point)
        theta = _on_the_observations(problem.parameters(point)[0], problem, sample)
        if problem.criterion is MLE:
            loglik, rivals = point.value[0] * weight, self._rivals()
        else:
            loglik, rivals = family.scores(log_likelihood, take(self._data.rows, 0), theta)[0].sum(), ()
        with np.errstate(all="ignore"):
            signs = np.sign(problem.coordinates.slopes(point.x, point.anchors)[0])
            correlation = Spread.of(np.asarray(point.inverse[0])).correlation * np.outer(signs, signs)
        se = np.where(point.free, errors(problem.spec, point), 0.0)[0] / np.sqrt(weight)
        on_bound = tuple(name for name, free in zip(family.law.names, point.free[0], strict=True) if not free)
        fault = why_no_law(family, self._data, theta)
        status = (Status.INVALID_LAW if fault else self.status).label
        outcome = theta, Spread(se, correlation), float(loglik), status, on_bound, rivals
        return Fitted(terms, self._method, sample, self._design, *outcome), fault

    def _rivals(self) -> tuple[tuple[Floats, float], ...]:
        points, kept = self.search.history.points, [self.search.verdict.lane]
        theta, maxima = self.problem.parameters(points), np.flatnonzero(points.well_conditioned)
        for lane in maxima[np.argsort(-points.value[maxima])]:
            level = np.abs(points.value[kept] - points.value[lane]) <= TIE
            if not (level & np.isclose(theta[kept], theta[lane], rtol=1e-2, atol=0).all(axis=1)).any():
                kept.append(int(lane))
        return tuple(zip(theta[kept], (points.value[kept] * self.weight).tolist(), strict=True))[
            1 : 1 + _MOST_RIVALS
        ]


def rows_to_fit(model: Model, sample: Sample, method: str = "mle") -> Rows:
    """The sample as `method` takes it, or the reason why `model` cannot be fitted to it."""
    if not sample.events > 0:
        raise without_failures(model, sample)
    if criterion_of(method).prepare is None:
        rows = rows_of(sample, law_of(model))
    else:
        require_method(method, {**Plain(law_of(model)).lacks, **({} if sample.event.all() else CENSORED)})
        time, event = sorted_rows(sample, f'The method "{method}"')
        if len(time) < len(model.parameters):
            raise DataError(
                f'The method "{method}" needs at least as many observations as {model.name} has parameters.'
            )
        rows = Rows(np.log(time)[None], event[None], np.ones((1, len(time))))
    _require_within_fixed_ends(model, rows)
    for number, code in enumerate(law_of(model).causes or (), 1):
        if not np.any(rows.cause == number):
            raise FitError(
                f"No unit failed by the cause {code}, so its law has no estimate: the likelihood rises as "
                "its hazard falls to 0. Leave that cause out of the model, or use js.bayes with a proper "
                "prior.",
                Status.NO_FINITE_MAXIMUM.label,
            )
    return rows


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
