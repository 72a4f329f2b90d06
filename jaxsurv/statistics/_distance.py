"""Distances between the fitted distribution function and the Kaplan-Meier estimate.

On complete data these are the classical statistics. When the largest time is censored, the estimate ends
there, and so does the comparison.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxsurv.estimation._needs import Need, Needs
from jaxsurv.models._law import Law
from jaxsurv.numerics._special.normal import normal_score, normal_tails
from jaxsurv.statistics._base import Case, Details, KaplanMeierTest, Outcome
from jaxsurv.statistics._law_values import observed_tails


@dataclass(frozen=True)
class KolmogorovSmirnov(KaplanMeierTest):
    """D, the largest gap between the fitted and the estimated distribution function."""

    def _statistic(self, law: Law, case: Case) -> Outcome:
        return Outcome(jnp.max(_gaps(law, case)))

    def _details(self, law: Law, case: Case) -> Details:
        return {"location": jnp.exp(case.log_time[jnp.argmax(_gaps(law, case))])}


def _gaps(law: Law, case: Case) -> Array:
    fitted, (before, after) = jnp.exp(observed_tails(law, case)[1]), case.survival_steps()
    return jnp.maximum(before - fitted, fitted - after) * (case.at_risk > 0)


@dataclass(frozen=True)
class _QuadraticDistance(KaplanMeierTest):
    modified: bool = False

    _letter: ClassVar[str]
    _factor: ClassVar[tuple[float, float]]
    """The coefficients of 1/n and 1/n^2 in the modified statistic's factor."""

    def __post_init__(self) -> None:
        self._require_flag("modified")

    @property
    def name(self) -> str:
        return f"{self._letter}*" if self.modified else super().name

    @property
    def _needs(self) -> Needs:
        own = {Need.COMPLETE_DATA: f"Use {type(self).__name__}() unmodified."} if self.modified else {}
        return {**super()._needs, **own}

    def _statistic(self, law: Law, case: Case) -> Outcome:
        return Outcome(self._value(law, case, self.modified))

    def _details(self, law: Law, case: Case) -> Details:
        plain, star = (self._value(law, case, modified) for modified in (False, True))
        return {f"{self._letter}2": plain, f"{self._letter}_star": star}

    def _reported(self, details: Details, law: Law, case: Case) -> Details:
        if case.failures < case.n:
            del details[f"{self._letter}_star"]
        return details

    def _value(self, law: Law, case: Case, modified: bool) -> Array:
        n, tails = case.n, observed_tails(law, case)
        factor = 1 + self._factor[0] / n + self._factor[1] / n**2 if modified else 1
        terms = self._integral(*(_standardised(*tails, case) if modified else tails), case)
        value = jnp.sum(factor * n * terms, where=case.at_risk > 0)
        # An estimate can put an end of the support on an observation, which says nothing against the law.
        return value if law.support is None else jnp.where(jnp.isinf(value), jnp.nan, value)

    @abstractmethod
    def _integral(self, log_cdf: Array, log_sf: Array, case: Case) -> Array:
        """Each unit's part of the statistic over n."""


@dataclass(frozen=True)
class CramerVonMises(_QuadraticDistance):
    """W2, n times the integral of the squared gap with respect to the fitted law.

    Args:
        modified: Give Chen and Balakrishnan's W* instead. It needs complete data.
    """

    _letter: ClassVar[str] = "W"
    _factor: ClassVar[tuple[float, float]] = (0.5, 0.0)

    def _integral(self, log_cdf: Array, log_sf: Array, case: Case) -> Array:
        before, after = (steps - jnp.exp(log_sf) for steps in case.survival_steps())
        # After a last failure the integral runs on to S = 0; after a last censoring it stops.
        return (before**3 - jnp.where(case.event | (case.at_risk > 1), after, 0.0) ** 3) / 3


@dataclass(frozen=True)
class AndersonDarling(_QuadraticDistance):
    """A2, which is W2 with the squared gap divided by F (1 - F), so that the tails weigh more.

    Args:
        modified: Give Chen and Balakrishnan's A* instead. It needs complete data.
    """

    _letter: ClassVar[str] = "A"
    _factor: ClassVar[tuple[float, float]] = (0.75, 2.25)

    def _integral(self, log_cdf: Array, log_sf: Array, case: Case) -> Array:
        # While the estimate is s, the integral is that of (1 - s)^2 dlog F - s^2 dlog S - dF. Summing by
        # parts leaves one term a step, and the term at the end of the range.
        before, after = case.survival_steps()
        step = (after**2 - before**2) * log_sf - ((1 - after) ** 2 - (1 - before) ** 2) * log_cdf
        end = (1 - after) ** 2 * log_cdf - after**2 * log_sf - jnp.exp(log_cdf)
        last = case.at_risk == 1
        return jnp.where(case.event, step - last, jnp.where(last, end, 0.0))


def _standardised(log_cdf: Array, log_sf: Array, case: Case) -> tuple[Array, Array]:
    """The log tails after mapping to normal scores, standardising those and mapping back."""
    scores, real = normal_score(log_cdf, log_sf), case.at_risk > 0
    scores -= jnp.sum(scores, where=real) / case.n
    return normal_tails(scores / jnp.sqrt(jnp.sum(scores**2, where=real) / (case.n - 1)))
