"""One fit's limits by r*, the profile or the bootstrap: which applies, and what takes its place."""

import math
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv._errors import DataError, warn
from jaxsurv._options import normal_quantile
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._needs import Need, unmet
from jaxsurv.estimation._uncertainty.bootstrap import obstacle_in, redrawn, root_quantiles
from jaxsurv.estimation._uncertainty.path import crossings
from jaxsurv.estimation._uncertainty.profile import Profile
from jaxsurv.estimation._uncertainty.surface import HostSurface, Scale
from jaxsurv.estimation._uncertainty.targets import SIDES, Asked, Limits, Targets
from jaxsurv.numerics._precision import Flags, Floats

_NAMES = {"rstar": "r*", "bootstrap": "The bootstrap"}
_REGULAR = {"bootstrap": (Need.FIXED_SUPPORT,), "rstar": (Need.FIXED_SUPPORT, Need.EXACT_TIMES, Need.COUNTS)}
_MOST_RIVALS = 3
_TOLERANCE = 1e-7
_VALUES_AT_ONCE = 1 << 22


def likelihood_limits(fitted: Fitted, targets: Targets, asked: Asked) -> Limits:
    """The limits that were asked for, or with a warning the profile's where those cannot be had."""
    method, z = asked.method, normal_quantile(asked.central)
    if targets.function and fitted.status == "not_identified":
        raise DataError(
            f"The parameters of {fitted.name} are not identified, so the likelihood cannot be followed. "
            "Hold one of them with .fix(), or leave out a redundant term, and fit again."
        )
    # A value with no error lies on its bound, where the profile still serves, or is in doubt.
    known = np.isfinite(targets.value) & (~np.isnan(targets.se) | targets.are_terms)
    wanted = known[:, None] & SIDES[asked.side]
    goals, ends = np.broadcast_to([-z, z], wanted.shape), np.full(wanted.shape, np.nan)
    why, tail = None if method == "profile" else obstacle(fitted, method, z), (1 - asked.central) / 2
    if method == "bootstrap" and not why:
        samples = redrawn(fitted, tail, asked)
        if not (why := obstacle_in(fitted.family, samples, tail)):
            goals = -root_quantiles(fitted, _scale(targets), known, tail, samples)
    if why:
        warn(f"These are profile limits, which may be too short. {_NAMES[method]} does not apply: {why}.")
    elif method != "profile":
        positions = _followed(fitted, fitted.theta, targets, wanted, goals, modified=method == "rstar")
        # An r* that never arrives has usually turned back, where r itself may not.
        ends = _values(targets, np.where(np.isinf(positions) & (method == "rstar"), np.nan, positions))
        if (lost := wanted & np.isnan(ends)).any():
            warn(
                f"The profile likelihood gives {_listed(targets, lost)}, and may fall short. "
                f"{_NAMES[method]} does not apply there: the likelihood levels off, or meets a bound."
            )
    missing = wanted & np.isnan(ends)
    if missing.any():
        ends = np.where(missing, _by_profile(fitted, targets, missing, asked), ends)
    used = np.where(missing, "profile", method)[:, np.array(SIDES[asked.side])]
    return Limits(ends, ["/".join(dict.fromkeys(row)) for row in used.tolist()])


def profile_of(fitted: Fitted, index: int) -> Profile:
    maxima = np.array([fitted.theta, *(theta for theta, _ in fitted.rivals[:_MOST_RIVALS])])
    return Profile(*fitted.problem(), maxima, index)


def profile_cut(fitted: Fitted, index: int, asked: Asked) -> float:
    if _on_an_observation(fitted)[index]:
        # The gap between an end and the outermost observation is exponential, and so is the drop.
        return fitted.loglik + math.log1p(-asked.level)
    return fitted.loglik - normal_quantile(asked.central) ** 2 / 2


def _on_an_observation(fitted: Fitted) -> Flags:
    ends = np.array([(allowed.lower, allowed.upper) for allowed in fitted.family.law.constraints.values()])
    return np.asarray(~fitted.free & (fitted.theta[:, None] != ends).all(axis=1))


def obstacle(fitted: Fitted, method: str, z: float) -> str | None:
    """Why r* or the bootstrap cannot be trusted for this fit, as a clause."""
    sample, lacks = fitted.sample, fitted.lacks
    if need := unmet(_REGULAR[method], lacks):
        return lacks[need]
    if fitted.on_bound:
        return f"the estimate of {' and '.join(fitted.on_bound)} lies on a bound"
    if fitted.status != "converged":
        return f"the fit's status is {fitted.status}"
    if any(fitted.loglik - loglik < (z + 1) ** 2 / 2 for _, loglik in fitted.rivals):
        return "another maximum of the likelihood is nearly as high"
    if method == "rstar" and len(set(sample.time[sample.event].tolist())) < fitted.theta.size:
        return "there are fewer distinct failure times than parameters"
    return None


def _scale(targets: Targets) -> Scale:
    return Scale(*targets[:5], targets.falling)


def _followed(
    fitted: Fitted, theta: Floats, targets: Targets, wanted: Flags, goals: Floats, *, modified: bool = False
) -> Floats:
    """The wanted limits around the maximum at `theta`, as positions."""
    (problem, weight), scale, which = fitted.problem(), _scale(targets), np.nonzero(wanted)[0]
    aim, start = take(scale.aim._replace(point=None), which), np.zeros(which.size)
    aim = aim._replace(point=jax.tree.map(lambda each: each[which], targets.points))
    if scale.function and theta is not fitted.theta:
        start = np.array(jax.vmap(scale.function, (None, 0, None))(fitted.family, aim, jnp.asarray(theta)))
        aim = aim._replace(centre=aim.centre + start * aim.step)
    with np.errstate(all="ignore"):
        summit = HostSurface.of(problem, weight, theta, np.zeros(1, np.intp)).summit(
            np.ones(1, bool), modified
        )
    size, lanes = max(_VALUES_AT_ONCE // (len(fitted.sample) * theta.size), 1), np.arange(which.size)
    for part in np.split(lanes, lanes[size::size]):
        surface, own = HostSurface.of(problem, weight, theta, 0 * part), jax.tree.map(itemgetter(part), aim)
        start[part] += crossings(
            surface, scale.function, own, summit, goals[wanted][part], part >= 0, modified, _TOLERANCE
        )
    positions = np.full(wanted.shape, np.nan)
    positions[wanted] = start
    return positions


def _by_profile(fitted: Fitted, targets: Targets, wanted: Flags, asked: Asked) -> Floats:
    if targets.function is None:
        ends = np.full(wanted.shape, np.nan)
        for index in np.flatnonzero(wanted.any(axis=1)).tolist():
            ends[index] = profile_of(fitted, index).bounds(profile_cut(fitted, index, asked))
        return ends
    if (pressed := _on_an_observation(fitted)).any():
        raise DataError(
            f"The estimate of {fitted.family.law.names[pressed.argmax()]} lies on an observation, where only "
            'the parameters themselves have profile limits. Use confint(method="profile"), or a study at the '
            "fitted law."
        )
    # Each maximum above the cut has an interval of its own, and the limits enclose them all.
    drop, found = normal_quantile(asked.central) ** 2 / 2, []
    for theta, loglik in [(fitted.theta, fitted.loglik), *fitted.rivals[:_MOST_RIVALS]]:
        if (left := drop - fitted.loglik + loglik) > 0:
            goals = np.broadcast_to(math.sqrt(2 * left) * np.array([-1, 1]), wanted.shape)
            found.append(_followed(fitted, theta, targets, wanted, goals))
    ends = _values(targets, np.column_stack([np.min(found, axis=0)[:, 0], np.max(found, axis=0)[:, 1]]))
    if (lost := wanted & np.isnan(ends)).any():
        warn(f"The profile likelihood could not be followed to {_listed(targets, lost)}, so NaN is given.")
    return ends


@np.errstate(all="ignore")
def _values(targets: Targets, positions: Floats) -> Floats:
    return np.transpose(targets.shown(_scale(targets).at(positions.T)))


def _listed(targets: Targets, which: Flags) -> str:
    words = {(True, True): "both limits", (True, False): "the lower limit", (False, True): "the upper limit"}
    names = [f"{words[*sides]} of {targets.label(j)}" for j, sides in enumerate(which.tolist()) if any(sides)]
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
