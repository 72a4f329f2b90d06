"""Limits by r*, the profile or the bootstrap: which method applies, and what takes its place."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxsurv._errors import DataError, unknown_name, warn
from jaxsurv._options import checked_seed, fraction, normal_quantile, whole_number
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._likelihood import normalised, rows_of
from jaxsurv.estimation._local.problem import Problem
from jaxsurv.estimation._uncertainty.bootstrap import obstacle_in, redrawn, root_quantiles
from jaxsurv.estimation._uncertainty.path import Surface, crossings
from jaxsurv.estimation._uncertainty.profile import Profile
from jaxsurv.estimation._uncertainty.quantities import Quantities
from jaxsurv.models._model import law_of, theta_of
from jaxsurv.models._support.ends import movers
from jaxsurv.numerics._precision import Flags, Floats

if TYPE_CHECKING:
    from jaxsurv.estimation._result import Fit

TITLES = {"wald": "Wald", "rstar": "r*", "profile": "profile", "bootstrap": "bootstrap"}
_NAMES = {"rstar": "r*", "bootstrap": "The bootstrap"}
_SIDES = {"both": (True, True), "lower": (True, False), "upper": (False, True)}
_MOST_RIVALS = 3


class Request(NamedTuple):
    """A user's checked options for an interval."""

    level: float
    method: str
    side: str
    replicates: int
    seed: int

    @classmethod
    def checked(
        cls, level: Any, method: Any, side: Any = "both", replicates: Any = 1, seed: Any = 0
    ) -> "Request":
        if not isinstance(method, str) or method not in TITLES:
            raise unknown_name("kind of interval", method, TITLES)
        if not isinstance(side, str) or side not in _SIDES:
            raise unknown_name("side", side, _SIDES)
        if fraction(level, "level") <= 0.5 and side != "both":
            raise DataError(f"A one-sided limit needs a level above 0.5, such as 0.95, not {level:g}.")
        count = whole_number(replicates, "replicates", 1, 10**6)
        return cls(fraction(level, "level"), method, side, count, checked_seed(seed))

    @property
    def central(self) -> float:
        """The level of the two-sided interval that has the same limits."""
        return self.level if self.side == "both" else 2 * self.level - 1

    def opened(self, ends: Floats, lowest: Any, highest: Any) -> tuple[Floats, Floats]:
        """The limits of intervals (k, 2), with the range's end in place of one that was not asked for."""
        lower, upper = _SIDES[self.side]
        return np.where(lower, ends[:, 0], lowest), np.where(upper, ends[:, 1], highest)


class Limits(NamedTuple):
    ends: Floats
    """(quantities, 2)."""
    methods: list[str]
    """What gave each interval: a method, or those of its two ends, such as "rstar/profile"."""


def likelihood_limits(fit: "Fit", quantities: Quantities, request: Request) -> Limits:
    """The limits that `request` asks for, or with a warning the profile's where those cannot be had."""
    method, z = request.method, normal_quantile(request.central)
    _require_likelihood(fit, "An r* or bootstrap interval" if method != "profile" else "A profile likelihood")
    wanted = np.isfinite(quantities.centre)[:, None] & _SIDES[request.side]
    goals, ends = np.broadcast_to([-z, z], wanted.shape), np.full(wanted.shape, np.nan)
    why, tail = None if method == "profile" else obstacle(fit, method, z), (1 - request.central) / 2
    if method == "bootstrap" and not why:
        log_time, failed = redrawn(fit, tail, request.replicates, request.seed)
        if not (why := obstacle_in(failed, tail)):
            goals = -root_quantiles(fit, quantities, tail, log_time, failed)
    if why:
        warn(f"These are profile limits, which may be too short. {_NAMES[method]} does not apply: {why}.")
    elif method != "profile":
        positions = _followed(fit, theta_of(fit), quantities, wanted, goals, modified=method == "rstar")
        # An r* that never arrives has usually turned back, where r itself may not.
        ends = _values(quantities, np.where(np.isinf(positions) & (method == "rstar"), np.nan, positions))
        if (lost := wanted & np.isnan(ends)).any():
            warn(
                f"The profile likelihood gives {_listed(quantities, lost)}, and may fall short. "
                f"{_NAMES[method]} does not apply there: the likelihood levels off, or meets a bound."
            )
    missing = wanted & np.isnan(ends)
    if missing.any():
        ends = np.where(missing, _by_profile(fit, quantities, missing, request), ends)
    used = np.where(missing, "profile", method)[:, np.array(_SIDES[request.side])]
    return Limits(ends, ["/".join(dict.fromkeys(row)) for row in used.tolist()])


def profile_of(fit: "Fit", name: str) -> Profile:
    if name not in fit.params:
        raise unknown_name(f"parameter of {fit.model.name}", name, fit.params)
    _require_likelihood(fit, "A profile likelihood")
    rows, weight = normalised(rows_of(fit.sample))
    maxima = np.array([theta_of(fit), *(list(rival.params.values()) for rival in fit.rivals[:_MOST_RIVALS])])
    problem = Problem(law_of(fit.model), MLE, rows, batch=False)
    return Profile(problem, weight, maxima, fit.model.parameters.index(name))


def profile_cut(fit: "Fit", name: str, request: Request) -> float:
    if _on_an_observation(fit, name):
        # The gap between an end and the outermost observation is exponential, and so is the drop.
        return fit.loglik + math.log1p(-request.level)
    return fit.loglik - normal_quantile(request.central) ** 2 / 2


def _require_likelihood(fit: "Fit", purpose: str) -> None:
    if fit.method != "mle":
        raise DataError(f'{purpose} needs a fit with method="mle", not "{fit.method}".')


def _on_an_observation(fit: "Fit", name: str) -> bool:
    allowed = fit.model.constraints[name]
    return name in fit.on_bound and fit.params[name] not in (allowed.lower, allowed.upper)


def obstacle(fit: "Fit", method: str, z: float) -> str | None:
    """Why neither r* nor the bootstrap can be trusted for this fit, or why r* cannot, as a clause."""
    sample = fit.sample
    if movers(law_of(fit.model)).either:
        return "the parameters move an end of the support"
    if fit.on_bound:
        return f"the estimate of {' and '.join(fit.on_bound)} lies on a bound"
    if fit.status != "converged":
        return f"the fit's status is {fit.status}"
    if any(fit.loglik - rival.loglik < (z + 1) ** 2 / 2 for rival in fit.rivals):
        return "another maximum of the likelihood is nearly as high"
    if method == "bootstrap":
        return None
    if sample.upper is not None:
        return "some failures are known only within intervals"
    if (sample.weights != np.rint(sample.weights)).any():
        return "the weights are not counts"
    if len(set(sample.time[sample.event].tolist())) < len(fit.params):
        return "there are fewer distinct failure times than parameters"
    return None


def _followed(
    fit: "Fit", theta: Floats, quantities: Quantities, wanted: Flags, goals: Any, *, modified: bool = False
) -> Floats:
    """The wanted limits around the maximum at `theta`, as positions."""
    rows, weight = normalised(rows_of(fit.sample))
    surface, which = Surface(law_of(fit.model), rows, theta, weight), np.nonzero(wanted)[0]
    positions, start = np.full(wanted.shape, np.nan), np.zeros(len(wanted))
    if quantities.function and not np.array_equal(theta, theta_of(fit)):
        values = [quantities.function(law_of(fit.model), point, tuple(theta)) for point in quantities.points]
        start = (np.array(values) - quantities.centre) / quantities.step
    positions[wanted] = crossings(surface, quantities, which, goals[wanted], modified=modified, start=start)
    return positions


def _by_profile(fit: "Fit", quantities: Quantities, wanted: Flags, request: Request) -> Floats:
    if quantities.function is None:
        return np.array([
            profile_of(fit, name).bounds(profile_cut(fit, name, request)) if asked.any() else (np.nan, np.nan)
            for name, asked in zip(fit.params, wanted, strict=True)
        ])  # fmt: skip
    if fit.status == "not_identified":
        raise DataError(
            f"The parameters of {fit.model.name} are not identified, so the likelihood cannot be followed. "
            "Hold one of them with .fix() and fit again."
        )
    if pressed := [name for name in fit.params if _on_an_observation(fit, name)]:
        raise DataError(
            f"The estimate of {pressed[0]} lies on an observation, where only the parameters themselves have "
            'profile limits. Use confint(method="profile"), or a study at the fitted law.'
        )
    # Each maximum above the cut has an interval of its own, and the limits enclose them all.
    drop, found = normal_quantile(request.central) ** 2 / 2, []
    for params, loglik in [(fit.params, fit.loglik), *fit.rivals[:_MOST_RIVALS]]:
        if (left := drop - fit.loglik + loglik) > 0:
            goals = np.broadcast_to(math.sqrt(2 * left) * np.array([-1, 1]), wanted.shape)
            found.append(_followed(fit, np.array(list(params.values())), quantities, wanted, goals))
    ends = _values(quantities, np.column_stack([np.min(found, axis=0)[:, 0], np.max(found, axis=0)[:, 1]]))
    if (lost := wanted & np.isnan(ends)).any():
        warn(f"The profile likelihood could not be followed to {_listed(quantities, lost)}, so NaN is given.")
    return ends


def _values(quantities: Quantities, positions: Floats) -> Floats:
    return np.column_stack([quantities.at(side) for side in positions.T])


def _listed(quantities: Quantities, which: Flags) -> str:
    words = {(True, True): "both limits", (True, False): "the lower limit", (False, True): "the upper limit"}
    pairs = zip(quantities.labels, map(tuple, which.tolist()), strict=True)
    names = [f"{words[sides]} of {label}" for label, sides in pairs if sides in words]
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
