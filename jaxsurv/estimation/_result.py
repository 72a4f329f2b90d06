"""`Fit`: an estimate with its uncertainty."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._display import for_json, notebook_html
from jaxsurv._errors import unknown_name
from jaxsurv._lazy import pd
from jaxsurv.data._sample import Sample
from jaxsurv.estimation import quantities
from jaxsurv.estimation._criteria import criterion_of
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._quantity import Quantity, as_quantities
from jaxsurv.estimation._shown import in_columns, shown
from jaxsurv.estimation._terms import Spread, Terms
from jaxsurv.estimation._uncertainty.kinds import BOOTSTRAP_DRAWS, checked_interval, require_interval
from jaxsurv.estimation._uncertainty.likelihood import profile_cut, profile_of
from jaxsurv.estimation._uncertainty.tables import of_quantity
from jaxsurv.estimation._uncertainty.targets import Asked, Plan
from jaxsurv.estimation._view import Result
from jaxsurv.models._constraints import Constraint, real
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import Floats, in_float64


class Rival(NamedTuple):
    """Another local maximum of the likelihood."""

    params: dict[str, float]
    loglik: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A law fitted to a sample.

    Attributes:
        model, sample, method: What was fitted, to what, and by which estimator.
        loglik: The log-likelihood at the estimate.
        params, se: Estimates and standard errors by name. A standard error comes from the inverse observed
            information; it is NaN on a bound, along a ridge, and for a method that is not a likelihood.
        status: "converged", "boundary", "local_maximum" or "not_identified".
        on_bound: The parameters that lie on an end of their range, or put the support's on an observation.
        rivals: The other local maxima that the search met, highest first.
        second_pass: Whether the first optimiser left the fit for Newton's method to finish.
        notes: What a reader of these numbers should know, as sentences.

    Example:
        fit = jaxsurv.fit("weibull", "head_neck")
        fit.params["shape"], fit.aic, fit.distribution.median()
    """

    model: Model
    sample: Sample
    method: str
    params: dict[str, float]
    se: dict[str, float]
    loglik: float
    status: str
    on_bound: tuple[str, ...]
    rivals: tuple[Rival, ...]
    second_pass: bool
    notes: tuple[str, ...]
    _correlation: Floats

    @property
    def _theta(self) -> Floats:
        return np.array(list(self.params.values()))

    @property
    def _fitted(self) -> Fitted:
        se = np.array([0.0 if name in self.on_bound else se for name, se in self.se.items()])
        rivals = tuple((np.array([*params.values()]), loglik) for params, loglik in self.rivals)
        outcome = self._theta, Spread(se, self._correlation), self.loglik, self.status, self.on_bound, rivals
        return Fitted(Terms(Plain(law_of(self.model))), self.method, self.sample, None, *outcome)

    @property
    def _by_group(self) -> dict[str, "Fit"]:
        """For plots: each of several samples, with its own part of the estimate."""
        return {}

    def _held_in(self, full: "Fit") -> dict[str, float] | None:
        small, large = self.model, full.model
        if small._parent != (large._parent or large) or not large._fixed.items() <= small._fixed.items():
            return None
        return {name: value for name, value in small._fixed.items() if name not in large._fixed}

    @property
    def cov(self) -> Floats:
        """The covariance matrix, in the order of `model.parameters`; NaN where a standard error is."""
        se = np.array(list(self.se.values()))
        return np.asarray(self._correlation * np.outer(se, se))

    @property
    def distribution(self) -> Distribution:
        """The law at the estimates."""
        return Distribution(self.model, self._theta)

    @in_float64
    def profile(self, name: str, values: ArrayLike | None = None) -> "pd.DataFrame":
        """The profile log-likelihood of one parameter: columns `value` and `loglik`.

        Args:
            name: The parameter.
            values: Where to evaluate it. By default across its 99.5% profile interval, or as much of that as
                lies within a factor of 1,000 of the estimate.

        Example:
            fit.profile("shape", [0.5, 1.0, 2.0])
        """
        if name not in self.params:
            raise unknown_name(f"parameter of {self.model.name}", name, self.params)
        fitted, index = self._fitted, self.model.parameters.index(name)
        require_interval("profile", fitted.lacks)
        profile = profile_of(fitted, index)
        if values is None:
            ends = profile.bounds(profile_cut(fitted, index, Asked(0.995, "profile")))
            values = _grid(self.params[name], *ends, fitted.ranges()[name])
        grid = np.array([self.model._checked(name, value) for value in np.ravel(values)])
        return pd.DataFrame({"value": grid, "loglik": profile.at(grid)})

    def estimate(
        self,
        quantity: Quantity | Sequence[Quantity],
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """One row for each value of a quantity: columns `quantity`, `estimate`, `se`, `lower` and `upper`.

        Any method but Wald's adds `interval`, which names what was used.

        Args:
            quantity: One from `jaxsurv.quantities`, or a list of them.
            level, method, side, replicates, seed, censoring: As in `confint`, for each interval.

        Example:
            fit.estimate(jaxsurv.quantities.mean(), method="rstar")
        """
        asked = checked_interval(level, method, side, replicates, seed, censoring)
        return pd.concat(
            [self._frame(each, "quantity", asked) for each in as_quantities(quantity)], ignore_index=True
        )

    def survival(
        self,
        times: ArrayLike,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """S(t) with intervals: columns `time`, `estimate`, `se`, `lower` and `upper`.

        Wald's are made on the log(-log) scale. Any other method adds `interval`, which names what was used.

        Args:
            times: One time or several.
            level, method, side, replicates, seed, censoring: As in `confint`, for each interval.

        Example:
            fit.survival([100, 365], method="rstar", side="lower")
        """
        return self._frame(
            quantities.survival(times),
            "time",
            checked_interval(level, method, side, replicates, seed, censoring),
        )

    def hazard(
        self,
        times: ArrayLike,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """h(t), with the arguments and columns of `survival`. Wald's intervals are on the log scale.

        Example:
            fit.hazard([100, 365], level=0.9)
        """
        return self._frame(
            quantities.hazard(times),
            "time",
            checked_interval(level, method, side, replicates, seed, censoring),
        )

    def quantile(
        self,
        probabilities: ArrayLike,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """The times by which these shares have failed. Wald's intervals are on the log scale.

        Args:
            probabilities: One share or several, each between 0 and 1.
            level, method, side, replicates, seed, censoring: As in `confint`, for each interval.

        Example:
            fit.quantile([0.1, 0.5], method="rstar")
        """
        return self._frame(
            quantities.quantile(probabilities),
            "probability",
            checked_interval(level, method, side, replicates, seed, censoring),
        )

    def delta(
        self,
        function: Callable[..., Any],
        level: float = 0.95,
        within: Constraint = real,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """Any `jax.numpy` function of the parameters: one row for each value, with its delta-method error.

        Args:
            function: It takes the parameters by name.
            within: The function's range, such as `jaxsurv.positive`, which the interval then stays inside.
            level, method, side, replicates, seed, censoring: As in `confint`, for each interval.

        Example:
            fit.delta(lambda shape, scale: scale**-shape, within=jaxsurv.positive)
        """
        asked = checked_interval(level, method, side, replicates, seed, censoring)
        return self._frame(quantities.of(function, within=within), "quantity", asked).drop(columns="quantity")

    def to_frame(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> "pd.DataFrame":
        """One row a parameter: its estimate, standard error and interval, with the arguments of `confint`.

        Example:
            fit.to_frame(method="rstar")
        """
        frame = pd.DataFrame(self._lines(checked_interval(level, method, side, replicates, seed, censoring)))
        return frame.drop(columns="interval") if method == "wald" else frame

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values for strict JSON: a number that is not finite becomes None."""
        return {
            "model": self.model.name,
            "method": str(self.method),
            "n": self.sample.n,
            "events": self.sample.events,
            "status": self.status,
            "params": for_json(self.params),
            "se": for_json(self.se),
            **for_json({name: getattr(self, name) for name in ("loglik", "aic", "aicc", "bic", "hqic")}),
            "on_bound": list(self.on_bound),
            "rivals": [rival._asdict() for rival in self.rivals],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        def number(value: float) -> str:
            return "-" if math.isnan(value) else f"{value:.6g}"

        found = shown(self)
        table: list[tuple[str, ...]] = [("parameter", "estimate", "std. error", "95% lower", "95% upper")]
        table += [(line.parameter, *map(number, line[1:5])) for line in found.rows]
        notes = [f"Note: {note}" for note in found.among(self.notes)]
        return "\n".join([*self._heading(), "", *in_columns(table), "", *self._footing(), *notes])

    def _repr_html_(self) -> str:
        found = shown(self)
        table = found.to_frame().drop(columns="interval")
        return notebook_html(*self._heading(), table, *self._footing(), *found.among(self.notes))

    def _heading(self) -> tuple[str, str]:
        data = f"{self.sample.name}: " if self.sample.name else ""
        title = f"{self.model.name} by {criterion_of(self.method).title}: {self.status}"
        return title, data + self.sample._counts_text()

    def _footing(self) -> list[str]:
        labels = ("log-likelihood", "AIC", "AICc", "BIC", "HQIC")
        values = zip(labels, (self.loglik, self.aic, self.aicc, self.bic, self.hqic), strict=True)
        criteria = ", ".join(f"{label} {value:.3f}" for label, value in values if not math.isnan(value))
        return [*[shown(self).sentence] * criterion_of(self.method).is_likelihood, criteria]

    def _frame(self, quantity: Quantity, key: str, asked: Asked) -> "pd.DataFrame":
        columns = {
            name: column[0] for name, column in of_quantity(self._fitted, quantity, None, asked).items()
        }
        return pd.DataFrame({key: quantity._keys(key, len(columns["se"]))} | columns)


def _grid(estimate: float, lower: float, upper: float, allowed: Constraint) -> Floats:
    reach = 1e3 * (abs(estimate) or 1.0)
    lower, upper = max(lower, -reach), min(upper, reach)
    if allowed.lower == 0 and not allowed.closed_lower:
        grid = np.geomspace(max(lower, estimate / 1e3), upper, 41)
    else:
        grid = np.linspace(lower, upper, 41)
    return np.unique([estimate, *(value for value in grid if value in allowed)])
