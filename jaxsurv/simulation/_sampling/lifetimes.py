"""A law that a study draws from."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Protocol, Self

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model
from jaxsurv.numerics._digest import recipe_of
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation._sampling.quantiles import LOG_ODDS, QuantileTable, Sampler, quintics


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """A law to draw from.

    Attributes:
        cured: The share that never fails.
        table: The log quantiles of the others, at `LOG_ODDS`.
    """

    evaluator: Evaluator
    cured: float
    table: Floats

    in_place: ClassVar[bool] = False

    @staticmethod
    def of(distribution: Distribution) -> "Lifetimes":
        law, theta = distribution._evaluator.law, distribution._evaluator.theta
        found = _tabulated(law, recipe_of(law), tuple(theta))
        if not np.isfinite(found.table[np.abs(LOG_ODDS) < (12 if found.cured else np.inf)]).all():
            raise DataError(
                f"Samples cannot be drawn from {label(distribution)}: some of its quantiles are not "
                "finite numbers. Check the parameter values, and that the law is a survival function there."
            )
        return found

    @property
    def law(self) -> Law:
        return self.evaluator.law

    @cached_property
    def source(self) -> Sampler:
        finite = self.table[np.isfinite(self.table)]
        guesses = np.clip(np.nan_to_num(self.table, nan=np.inf), finite.min(), finite.max())
        return QuantileTable(quintics(self.table), guesses, self.cured, self.evaluator.theta, self.law)

    def of_size(self, n: int) -> Self:
        return self

    def outlived_by(self, share: float) -> float:
        """The log time that this share of units outlives."""
        return float(self.evaluator.log_quantile(np.log1p([-share]), np.log([share])).item())

    def sketched(self) -> list[Floats]:
        """Long columns by which a checkpoint knows what `probes` cannot show."""
        return []

    def probes(self) -> list[float]:
        """Log quantiles at fixed shares of those who fail, by which a checkpoint knows the law."""
        return [float(x) for x in _among_those_who_fail(self.evaluator, self.cured, np.arange(-10.0, 11.0))]


@dataclass(frozen=True, eq=False)
class TabulatedLifetimes(Lifetimes):
    """Units that each have their own lifetime or law. Only the table describes them all."""

    in_place: ClassVar[bool] = True

    def outlived_by(self, share: float) -> float:
        failed = (1 - share) / (1 - self.cured)
        return float(np.interp(np.log(failed / (1 - failed)), LOG_ODDS, self.table))


@lru_cache(maxsize=8)
def _tabulated(law: Law, recipe: Hashable, theta: tuple[float, ...]) -> Lifetimes:
    """A loop of studies draws from one law again and again. The `recipe` tells when that has changed."""
    evaluator = Evaluator(law, np.array(theta, float))
    cured = float(np.exp(evaluator.log_cured))
    return Lifetimes(evaluator, cured, _among_those_who_fail(evaluator, cured, LOG_ODDS))


@np.errstate(divide="ignore")
def _among_those_who_fail(evaluator: Evaluator, cured: float, log_odds: Floats) -> Floats:
    log_cdf, log_later = (np.log1p(-cured) - np.logaddexp(0, side) for side in (-log_odds, log_odds))
    # Near S = 1 only the complement keeps log S to full relative accuracy.
    log_sf = np.where(log_cdf < -1, np.log1p(-np.exp(log_cdf)), np.logaddexp(np.log(cured), log_later))
    return evaluator.log_quantile(log_cdf, log_sf)


class Labelled(Protocol):
    """A truth, as `Study.laws` holds it."""

    @property
    def model(self) -> Model: ...

    @property
    def params(self) -> dict[str, float]: ...


def label(distribution: Labelled) -> str:
    """A distribution as it is named in tables: weibull(shape=1.5, scale=2)."""
    values = ", ".join(f"{name}={value:g}" for name, value in distribution.params.items())
    return f"{distribution.model.name}({values})"
