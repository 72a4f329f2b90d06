"""Whether a law can absorb a constant effect, which is what lets its columns be centred.

A Weibull whose hazard is doubled is another Weibull, and a lognormal whose hazard is doubled is no lognormal.
In the first case centring only moves the baseline, and the move is undone for the report.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jaxsurv.estimation._data import Rows
from jaxsurv.estimation._families.linked import EFFECTS, Links
from jaxsurv.estimation._forms import evaluated, log_cumulative_hazard_at
from jaxsurv.estimation._local.coordinates import Coordinates
from jaxsurv.estimation._search.starts import starting_points
from jaxsurv.models._constraints import Constraint, real, unrestricted
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import Flags, Floats

_TRIALS = 6
_EXACT = 1e-7
_STEP = 1e-5


def link_name(name: str, allowed: Constraint) -> str:
    allowed = unrestricted(allowed)
    lower, upper = allowed.lower, allowed.upper
    if np.isfinite(lower) and np.isfinite(upper):
        return f"logit({name})" if (lower, upper) == (0, 1) else f"logit({name} in {allowed})"
    if np.isfinite(lower):
        return f"log({name} {'-+'[lower < 0]} {abs(lower):g})" if lower else f"log({name})"
    return f"log({upper:g} - {name})" if np.isfinite(upper) else name


@dataclass(frozen=True)
class Drift:
    """How far each link moves to absorb an effect of 1. The path is a straight line.

    Attributes:
        probes: The log times at which the laws are matched.
        rates: The parameters that may have either sign but scale as a rate does. Their path is exponential.
        constant: The drift, if it is the same for all parameters.
    """

    model: Model
    kind: str
    probes: Floats
    rates: Flags
    constant: Floats | None = None

    @classmethod
    def find(cls, model: Model, kind: str, log_times: Floats) -> Self | None:
        """None if the law, tried around these times, has no such path."""
        low, high = np.quantile(log_times[:: max(log_times.size // 1000, 1)], [0.1, 0.9])
        probes = np.linspace(min(low, high - 2), high, 4 * len(model.parameters) + 5)
        rows = Rows(probes[None], np.ones((1, probes.size), bool), np.ones((1, probes.size)))
        links = Links(law_of(model)).of(starting_points(law_of(model), rows, _TRIALS, seed=0)[0])
        signed = np.array([allowed == real for allowed in model.constraints.values()])
        trials = (cls(model, kind, probes, rates)._confirmed(links) for rates in (signed & False, signed))
        return next(filter(None, trials), None)

    @np.errstate(all="ignore")
    def _confirmed(self, links: Floats) -> Self | None:
        drift, absorbs = self.at(links), np.ones(len(links), bool)
        for effect in (-1.0, 1.0):
            affected, moved = self._curve(links, effect)[0], self._curve(self.moved(links, effect), 0.0)[0]
            absorbs &= (np.abs(affected - moved) <= _EXACT * (1 + np.abs(moved))).all(axis=1)
        # A restriction holds where the columns are 0, so centring must not move that parameter.
        restricted = Coordinates(self.model.constraints.values()).is_restricted
        if 2 * absorbs.sum() < len(links) or (np.abs(drift[absorbs][:, restricted]) > _EXACT).any():
            return None
        if np.ptp(drift[absorbs], axis=0).max() < 100 * _EXACT:
            return replace(self, constant=np.median(drift[absorbs], axis=0).round(6))
        return None if self.rates.any() else self

    def at(self, links: Floats) -> Floats:
        if self.constant is not None:
            return np.broadcast_to(self.constant, links.shape)
        slopes = self._curve(links, 0.0)[1]
        slopes[..., :-1] *= np.where(self.rates, links, Links(law_of(self.model)).slopes(links))[..., None, :]
        slopes[~np.isfinite(slopes).all(axis=-1)] = 0.0
        size = np.maximum(np.abs(slopes[..., :-1]).max(axis=-2), 1e-300)
        drift = (np.linalg.pinv(slopes[..., :-1] / size[..., None, :]) @ slopes[..., -1:])[..., 0] / size
        return np.where(np.abs(drift) * size > 1e-10 * np.abs(slopes[..., -1:]).max(axis=-2), drift, 0.0)

    def moved(self, links: Floats, effect: Any) -> Floats:
        """The links of the law that equals this one under `effect`."""
        step = effect * self.at(links)
        return np.asarray(np.where(self.rates, links * np.exp(step), links + step))

    def slopes(self, links: Floats, effect: Floats) -> tuple[Floats, Floats]:
        """Those of `moved`, in the links and in the effect. The drift's own come from central differences."""
        drift, axes = self.at(links), np.eye(links.shape[-1])
        growth = np.where(self.rates, np.exp(effect * drift), 1.0)
        across = np.where(axes > 0, growth[..., None], 0.0)
        if self.constant is None:
            ahead, behind = (self.at(links[..., None, :] + side * axes) for side in (_STEP, -_STEP))
            across += effect[..., None] * np.swapaxes(ahead - behind, -1, -2) / (2 * _STEP)
        return across, np.where(self.rates, links * growth * drift, drift)

    def _curve(self, links: Floats, effect: float) -> tuple[Floats, Floats]:
        theta = Links(law_of(self.model)).parameters(links)
        slots = np.concatenate([theta, np.full((*theta.shape[:-1], 1), effect)], axis=-1)
        law = law_of(EFFECTS[self.kind](self.model))
        return evaluated(log_cumulative_hazard_at, law, self.probes, slots[..., None, :])
