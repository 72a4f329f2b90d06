"""The outcome of a search, in sentences."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxsurv._errors import DataError, FitError
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.estimation._criteria import L_MOMENTS, MLE
from jaxsurv.estimation._local.climb import TIE
from jaxsurv.estimation._local.kernels import Endpoints
from jaxsurv.estimation._local.problem import Problem, take
from jaxsurv.estimation._local.walls import outermost
from jaxsurv.estimation._search.limit_law import Limit, limit_law
from jaxsurv.estimation._search.solver import Search
from jaxsurv.estimation._search.starts import has_scale, suits_any_unit, with_units
from jaxsurv.estimation._search.verdict import EXTREME, is_near_its_limit, open_travel, settled_coordinates
from jaxsurv.estimation._status import Status
from jaxsurv.models._catalogue import get, in_catalogue
from jaxsurv.models._constraints import Constraint, Restricted
from jaxsurv.models._evaluator import ends_at
from jaxsurv.models._model import Model, law_of
from jaxsurv.models._origin import declared_names
from jaxsurv.models._support.ends import movers, trial_values
from jaxsurv.numerics._precision import Floats

_WIDER = {
    "generalized_gamma": ("gengamma", "continues it through the lognormal and beyond"),
    "gompertz": ("signed_gompertz", "also allows a falling hazard"),
}
_OUTERMOST = ("the first failure", "the last observation")
_AMONG_SEVERAL = (
    " There are several, and another seed= may find a higher one. Compare the fit with its rivals: a very "
    "narrow peak describes only a few close observations."
)


def _values_text(params: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in params.items())


def _closed_at(name: str, allowed: Constraint, end: float) -> str:
    """The declaration of the range with this end included."""
    if (end, allowed.upper) == (0, math.inf):
        return f"{name}=jaxsurv.nonnegative"
    both = allowed.closed_lower or allowed.closed_upper or math.isinf(allowed.upper - allowed.lower)
    closed = "" if both else f', closed="{"left" if end == allowed.lower else "right"}"'
    return f"{name}=jaxsurv.interval({allowed.lower:g}, {allowed.upper:g}{closed})".replace("inf", "math.inf")


def tends_to(name: str, limit: float) -> str:
    words = {math.inf: "infinity", -math.inf: "minus infinity"}
    return f"{name} tends to {words.get(limit, f'{limit:g}')}"


def rival_note(params: dict[str, float], gap: float, weight: float) -> str:
    height = "An equally high maximum" if gap <= TIE else f"Another local maximum, {gap * weight:.3g} lower,"
    return f"{height} lies at {_values_text(params)}."


@dataclass(frozen=True)
class Account:
    """The search for one fit. `weight` restores the sample's own weights.

    `names_limit` has an error look for its limit in the catalogue, which takes further fits.
    """

    model: Model
    sample: Sample
    problem: Problem
    search: Search
    weight: float
    names_limit: bool = False

    def caution(self, point: Endpoints, has_rivals: bool) -> str:
        """Why a reported fit is not simply the maximum."""
        name, verdict = self.model.name, self.search.verdict
        if verdict.status == Status.LOCAL_MAXIMUM:
            if verdict.unbounded:
                cause = f"is unbounded: it grows{self._escape_route()}, where the density becomes a spike"
            else:
                height = self.search.summit.value[0] * self.weight
                cause = f"rises higher, to at least {height:.7g} on the log scale{self._escape_route()}, "
                cause += "where the law starts or ends abruptly"
            return (
                f"The likelihood of {name} {cause} on an observation. "
                "This fit is the best regular local maximum that the search found."
                f"{_AMONG_SEVERAL * has_rivals}{self._spacings()}"
            )
        lost = np.isnan(np.diagonal(point.inverse[0]))
        along = " and ".join(np.array(self.model.parameters)[lost])
        return (
            f"The data do not identify {along} in {name}: a ridge of values has the same likelihood, and "
            "this fit is one point of it. Fix one of them with .fix() to get standard errors."
        )

    def bound_notes(self, on_bound: dict[str, float]) -> list[str]:
        """What to know of parameters on a bound, and of those that move the support."""
        ranges, notes = self.model.constraints, []
        bound = {name: x for name, x in on_bound.items() if x in (ranges[name].lower, ranges[name].upper)}
        held = "Such a parameter has no standard error, and those of the others hold it fixed."
        if bound:
            notes.append(f"On a bound: {_values_text(bound)}. {held}")
            own = [name for name in bound if not isinstance(ranges[name], Restricted)]
            notes[0] += self._wider("gompertz") if any(name.startswith("shape") for name in own) else ""
        if pressed := {name: value for name, value in on_bound.items() if name not in bound}:
            notes.append(f"An end of the support lies on an observation: {_values_text(pressed)}. {held}")
        moving = [self.model.parameters[index] for index in movers(law_of(self.model)).either]
        free = [name for name in moving if name not in on_bound]
        if free and self.problem.criterion.is_likelihood:
            notes.append(
                f"The support depends on {' and '.join(free)}. The standard errors hold only if the density "
                "falls to 0 at its end faster than a straight line; a study at the fitted law checks them."
            )
        return notes

    def error(self) -> FitError:
        """Why there is no estimate, and what to try."""
        verdict, supremum = self.search.verdict, math.nan
        height = float(self.search.history.points.value[verdict.lane] * self.weight)
        if self.problem.criterion is MLE and verdict.status == Status.NO_FINITE_MAXIMUM:
            supremum = math.inf if verdict.unbounded else self._supremum()[0]
        message = self._cause(height)
        message += "" if self.problem.criterion.whole else self._lower_maximum(height) + self._advice(height)
        return FitError(message, verdict.status.label, supremum)

    @property
    def _has_a_finite_supremum(self) -> bool:
        verdict, is_mle = self.search.verdict, self.problem.criterion is MLE
        return is_mle and verdict.status == Status.NO_FINITE_MAXIMUM and not verdict.unbounded

    @cached_property
    def _limit(self) -> Limit | None:
        if not (self.names_limit and self._has_a_finite_supremum):
            return None
        verdict, summit = self.search.verdict, self.search.summit
        highest = float(np.fmax(summit.value[0], verdict.supremum))
        return limit_law(self.problem.law, self.problem.rows, self.problem.parameters(summit)[0], highest)

    def _supremum(self) -> tuple[float, bool]:
        """The finite supremum of the log-likelihood, and whether it is more than a lower bound."""
        if self._limit and not self._limit.is_wider:
            return self._limit.value * self.weight, True
        summit, beyond = take(self.search.summit, 0), self.search.verdict.supremum
        known = is_near_its_limit(summit) or not math.isnan(beyond)
        return float(np.fmax(summit.value, beyond) * self.weight), known

    def _cause(self, height: float) -> str:
        name, criterion, verdict = self.model.name, self.problem.criterion, self.search.verdict
        if not math.isfinite(height):
            return f"{name} could not be evaluated on these data from any start: it overflows or gives NaN."
        if criterion is L_MOMENTS:
            return f"No {name} law with a finite mean was found to have the L-moments of this sample."
        if criterion.whole:
            return (
                f'No minimum of the criterion "{criterion.title}" was found for {name}. It may keep falling'
                f"{self._escape_route()}, or it is not smooth: one with abs or max has to be squared."
            )
        if verdict.blocked:
            reached = f" The log-likelihood had reached {height:.7g}." if criterion is MLE else ""
            return (
                f"The search for {name} ran out of the range of double precision{self._escape_route()}, so "
                f"it cannot tell whether a maximum lies beyond.{reached}"
            )
        if verdict.status == Status.NOT_CONVERGED:
            return f"The search for {name} stopped at a point that is not a maximum."
        if criterion is not MLE:
            route = self._escape_route()
            return f"{name} has no estimate by {criterion.title}: the criterion keeps improving{route}."
        cause = f"The likelihood of {name} has no finite maximum on these data: it"
        if verdict.unbounded:
            return f"{cause} grows without bound{self._escape_route()}."
        supremum, known = self._supremum()
        return (
            f"{cause} keeps rising{self._escape_route()}. "
            f"The supremum of the log-likelihood is {'' if known else 'at least '}{supremum:.7g}."
        )

    def _lower_maximum(self, height: float) -> str:
        points = self.search.history.points
        if self.problem.criterion is not MLE or not points.well_conditioned.any():
            return ""
        lane = int(np.where(points.well_conditioned, points.value, -np.inf).argmax())
        params = dict(zip(self.model.parameters, self.problem.parameters(take(points, lane)), strict=True))
        return (
            f" A lower local maximum lies at {_values_text(params)} (log-likelihood "
            f"{points.value[lane] * self.weight:.6g}, against at least {height:.6g}); "
            "to fit it, give it as the start and switch the search off."
        )

    def _advice(self, height: float) -> str:
        law, verdict, listed = law_of(self.model), self.search.verdict, in_catalogue(self.model)
        wider = "".join(map(self._wider, _WIDER))
        if special := self._spacings() or self._named_limit() + wider or self._closed_end():
            return special
        advice, failed = "", self.sample.time[self.sample._failed]
        if law.jumps and np.unique(np.searchsorted(law.jumps, failed)).size <= len(law.jumps):
            return " One of its steps has no failures. Merge that step with another, or hold its parameter."
        if verdict.status == Status.NOT_CONVERGED:
            longest = float(self.sample.time.max())
            extreme = (np.abs(self.search.summit.x[0]) > EXTREME) & with_units(law)
            if verdict.blocked and extreme.any() and suits_any_unit(law) and not 0.5 < longest <= 1:
                advice = f" Divide the times by {longest:.15g}, which may bring the parameters into range."
            elif not verdict.blocked:
                advice = " Try another start or seed." if math.isfinite(height) else " Give a start."
            if not listed:
                advice += " A law written as a function reaches further in log space."
                advice += "" if law.support else " If its lifetimes start late or end, declare its support."
        if not has_scale(law) and (law.support is None or movers(law).either):
            scaled = f"scaled({law.name})" if listed else "jaxsurv.models.generators.scaled on it"
            return f"{advice} The law has no scale, so the unit of time matters: try {scaled}."
        if verdict.status == Status.NOT_CONVERGED:
            return advice or " Try a simpler law, or fix a parameter."
        return " The data do not determine all its parameters: try a simpler law, or fix a parameter."

    def _named_limit(self) -> str:
        if (limit := self._limit) is None:
            return ""
        case, own = ("a special case of ", "own ") if limit.is_wider else ("", "")
        value = f"{own}log-likelihood is {limit.value * self.weight:.7g}"
        return f' It runs to {case}the law "{limit.name}", whose {value}; fit that.'

    def _closed_end(self) -> str:
        """The remedy where a user's law reaches its supremum on an open end of one parameter."""
        law, ends = self.problem.law, self._leaving()
        if not (self._has_a_finite_supremum and declared_names(law) >= {law.names[at] for at in ends}):
            return ""
        rows, summit = take(self.problem.rows, 0), self.search.summit
        theta = self.problem.parameters(summit)[0]
        theta[list(ends)] = list(ends.values())
        if not (ends and np.isfinite(theta).all()):
            return ""
        if not rows.weight @ self.problem.scores(rows, theta)[0] >= summit.value[0] - TIE:
            return ""
        ranges = (_closed_at(law.names[at], law.constraints[law.names[at]], end) for at, end in ends.items())
        values = _values_text({law.names[at]: end for at, end in ends.items()})
        return f" It reaches that at {values}. To allow this, declare {', '.join(ranges)}."

    def _wider(self, narrow: str) -> str:
        wide, gain = _WIDER[narrow]
        name = re.sub(rf"\b{narrow}\b", wide, self.model.name)
        try:
            known = name != self.model.name and in_catalogue(self.model) and get(name)
        except DataError:
            return ""
        return f' Try "{name}", which {gain}.' if known else ""

    def _spacings(self) -> str:
        """The remedy for a spike at an end of the support, where it can be applied."""
        if self.problem.criterion is not MLE or not (self.search.verdict.unbounded and self._ends_met()):
            return ""
        try:
            usable = len(sorted_rows(self.sample, "")[0]) >= len(self.model.parameters)
        except DataError:
            usable = False
        if usable:
            return ' The estimator method="spacings" has no such spike.'
        return " Holding that end of the support with .fix() removes the spike."

    def _ends_met(self) -> dict[int, float]:
        """The moving ends that the summit has all but put on the data: the time there, by side."""
        law = self.problem.law
        if not (movers(law).either and self.problem.criterion.is_likelihood):
            return {}
        times = np.exp(outermost(law, self.problem.rows)[0])
        gaps = np.abs(ends_at(law, self.problem.parameters(self.search.summit)[0]) - times)
        met = gaps < np.maximum(1e-6 * np.ptp(times), 1e-9 * times)
        return {side: float(times[side]) for side in (0, 1) if met[side] and movers(law)[side]}

    def _escape_route(self) -> str:
        """Where the highest lane is heading, as a clause; empty when that is not plain."""
        law, met = self.problem.law, self._ends_met()
        parts, ends = [], movers(law)
        for side, time in met.items():
            wall = next((wall for wall in self.problem.walls.each if wall.side == side), None)
            subject = law.names[wall.index] if wall else f"the {('lower', 'upper')[side]} end of the support"
            parts.append(f"{subject} tends to {wall.value[0] if wall else time:.6g} ({_OUTERMOST[side]})")
        if not (met and self.search.verdict.unbounded):
            for index, limit in self._leaving().items():
                if not any(index in ends[side] for side in met):
                    parts.append(tends_to(law.names[index], limit))
        return f" as {' and '.join(parts)}" if parts else ""

    def _leaving(self) -> dict[int, float]:
        """The values that the parameters which run away tend to, by their places."""
        law, found = self.problem.law, self._leaving_from(self.search.starts[0])
        # A law with no scale may have had to start at its limit, to come near the data at all.
        if has_scale(law) or not is_near_its_limit(take(self.search.summit, 0)):
            return found
        return dict(sorted((self._leaving_from(trial_values(law), 1.0) | found).items()))

    def _leaving_from(self, starts: Floats, least: float = 2.0) -> dict[int, float]:
        coordinates, ranges = self.problem.coordinates, list(self.problem.walls.ranges().values())
        moved = open_travel(self.problem, self.search.summit, starts)[0]
        leaving = np.abs(moved) > max(least, np.abs(moved).max() / 4)
        leaving &= (moved > 0) | np.isinf(coordinates.lower)
        if not self.search.verdict.unbounded:
            leaving &= ~settled_coordinates(take(self.search.summit, 0))
        return {
            at: float(np.clip(coordinates.limits[at][int(moved[at] > 0)], ranges[at].lower, ranges[at].upper))
            for at in np.flatnonzero(leaving).tolist()
        }
