"""What a wrong score or log-likelihood costs: the estimate to which it leads on a data set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.data._sample import Sample, sorted_rows
from jaxsurv.estimation._result import Fit
from jaxsurv.models._model import theta_of
from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._judge import Claim
from jaxsurv.verification._quantities import Claimable
from jaxsurv.verification._result import Cost
from jaxsurv.verification._text_claim import TextClaim
from jaxsurv.verification._trial.cases import Trial
from jaxsurv.verification._trial.truth import Integers, Truth

MAX_ROWS = 2000
_STAGES = 4
_CLOSE = 1e-4
"""A root must be this many standard errors from exact."""


def has_cost(claim: Claim) -> bool:
    """Whether estimates are computed from its quantity, and it is quick enough to be solved."""
    quantity, slow = claim.subject.quantity, isinstance(claim, TextClaim) and claim.has_series
    return quantity.base in ("loglik", "logdensity", "score") and quantity.order < 2 and not slow


def checked_rows(sample: Sample) -> tuple[Floats, Integers]:
    if sample.n > MAX_ROWS:
        raise DataError(
            f"data takes at most {MAX_ROWS:,} observations, not {sample.n:,.10g}. Use a part of the sample."
        )
    t, event = sorted_rows(sample, "Checking formulas on data")
    return t, event.astype(int)


def cost(claim: Claim, trial: Trial, fit: Fit) -> Cost:
    """Solve the likelihood equations with the claim in the place of the true formula."""
    equations, data = _Equations(claim, trial, fit), fit.sample.name or "the data"
    true = f"the true estimate is {_rounded(fit.params)}"
    if (theta := equations.root()) is None:
        message = f"On {data}, following it from the true estimate leads to no solution; {true}."
        return Cost(data, fit.params, None, None, message)
    params = dict(zip(fit.params, theta.tolist(), strict=True))
    lost = max(0.0, equations.loglik(theta_of(fit)) - equations.loglik(theta))
    if np.allclose(theta, theta_of(fit), rtol=1e-5, atol=0):
        return Cost(data, fit.params, params, lost, f"On {data} it changes nothing: {true}.")
    message = f"On {data} it leads to {_rounded(params)}; {true}, with a log-likelihood {lost:.3g} higher."
    return Cost(data, fit.params, params, lost, message)


def _rounded(params: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in params.items())


class _Equations:
    def __init__(self, claim: Claim, trial: Trial, fit: Fit) -> None:
        self.claim, self.trial, self.fit, self.names = claim, trial, fit, fit.model.parameters
        self.t, self.d = checked_rows(fit.sample)
        # A formula for failures leaves the censored rows to the true one.
        failures_only = claim.subject.complete or claim.subject.quantity.base == "logdensity"
        self.rows = self.d == 1 if failures_only else np.ones(len(self.t), bool)
        allowed = fit.model.constraints.values()
        self.lower, self.upper = np.array([(each.lower, each.upper) for each in allowed]).T
        closed = np.array([each.closed_lower for each in allowed])
        # Logarithms, for a parameter that can only approach its lower end.
        self.logged = np.isfinite(self.lower) & ~closed
        self.start = np.where(self.logged, np.log(theta_of(fit) - self.lower), theta_of(fit))
        self.unit = self._errors(theta_of(fit))

    def loglik(self, theta: Floats) -> float:
        return float(self._truth(theta).value(Claimable("loglik"), self.d).sum())

    def root(self) -> Floats | None:
        """Follow the root as the claimed score gradually replaces the true one. It may stop at a bound."""
        from scipy import optimize

        unit = self.unit
        logged_ends = [np.full(len(unit), -np.inf), np.log(self.upper - self.lower)]
        ends = np.where(self.logged, logged_ends, [self.lower, self.upper])
        low, high = (ends - self.start) / unit

        def residual(z: Floats, share: float, values: Callable[..., Floats] = self.claim.floats) -> Floats:
            theta = self._parameters(np.clip(z, low, high) * unit)
            pull = self._score(theta, share, values) * self._slopes(theta) * unit
            # Past a bound, z stands for the push against it.
            return np.asarray(pull - (z - np.clip(z, low, high)))

        free = [name not in self.fit.on_bound for name in self.names]
        z = np.where(free, 0.0, residual(np.zeros(len(unit)), 0.0))
        for share in np.linspace(0, 1, _STAGES + 1)[1:]:
            found = optimize.root(residual, z, (share,), options={"eps": 1e-10, "factor": 1.0, "maxfev": 80})
            z = found.x if np.abs(found.fun).max() < 0.1 else z
        theta = self._parameters(np.clip(z, low, high) * unit)
        # Scores fade as a parameter runs off, so the error is measured in the information at the root.
        error = np.abs(residual(z, 1.0, self.claim.accurate)) * np.maximum(1.0, self._errors(theta) / unit)
        inside = all(x in own for x, own in zip(theta, self.fit.model.constraints.values(), strict=True))
        return theta if inside and (error < _CLOSE).all() and np.isfinite(self.loglik(theta)) else None

    def _parameters(self, move: Floats) -> Floats:
        x = self.start + move
        return np.clip(np.where(self.logged, self.lower + np.exp(x), x), self.lower, self.upper)

    def _errors(self, theta: Floats) -> Floats:
        """Each coordinate's standard error, with the others held."""
        return np.asarray(1 / np.linalg.norm(self._row_scores(theta) * self._slopes(theta), axis=0))

    def _slopes(self, theta: Floats) -> Floats:
        return np.where(self.logged, theta - self.lower, 1.0)

    def _truth(self, theta: Floats) -> Truth:
        return Truth(self.trial.law, self.trial.order, self.t, np.tile(theta, (len(self.t), 1)))

    def _row_scores(self, theta: Floats) -> Floats:
        truth = self._truth(theta)
        return np.column_stack([truth.value(Claimable("loglik", (name,)), self.d) for name in self.names])

    def _score(self, theta: Floats, share: float, values: Callable[..., Floats]) -> Floats:
        quantity, true = self.claim.subject.quantity, self._row_scores(theta)
        replaced, fault = true[self.rows].sum(axis=0), np.zeros(len(theta))
        if quantity.base == "score":
            fault = self._total(theta, values) - replaced
        elif quantity.by:
            index = self.names.index(quantity.by[0])
            fault[index] = self._total(theta, values)[0] - replaced[index]
        else:
            for index, step in enumerate(np.diag(1e-3 * self.unit * self._slopes(theta))):
                above, below = (np.clip(theta + move, self.lower, self.upper) for move in (step, -step))
                rise = self._total(above, values)[0] - self._total(below, values)[0]
                fault[index] = rise / (above - below)[index] - replaced[index]
        return np.asarray(true.sum(axis=0) + share * fault)

    def _total(self, theta: Floats, values: Callable[..., Floats]) -> Floats:
        t, d = self.t[self.rows], self.d[self.rows]
        inputs: dict[str, Any] = {"t": [t], "d": [d]} if self.claim.subject.whole_sample else {"t": t, "d": d}
        inputs |= {name: np.full(len(inputs["t"]), x) for name, x in zip(self.names, theta, strict=True)}
        return np.asarray(values(inputs).sum(axis=0))
