"""`Result`: what `Fit` and `Regression` share, as views of a `Fitted`."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from jaxsurv._errors import DataError
from jaxsurv.data._sample import Sample, same_sample
from jaxsurv.estimation._fitted import Fitted
from jaxsurv.estimation._needs import Lacks
from jaxsurv.estimation._uncertainty.kinds import BOOTSTRAP_DRAWS, checked_interval
from jaxsurv.estimation._uncertainty.tables import Line, of_terms
from jaxsurv.estimation._uncertainty.targets import Asked, Plan
from jaxsurv.models._model import Model

CAUSES_APART = (
    "Only some of these models explain the causes of failure, so their likelihoods cannot be compared."
)


@dataclass(frozen=True)
class Refit:
    """How to fit other laws to the same data in the same way, as a ranking does.

    Attributes:
        fit: (law, seed) -> its result.
        refusal: The error, beside `FitError`, that concerns one law and not the data.
        about: What a ranking says of such a fit, beside its law.
    """

    sample: Sample
    fit: Callable[[Model, int], "Result"]
    refusal: type[DataError]
    about: dict[str, str]
    lacks: Lacks


class Result(ABC):
    loglik: float
    status: str
    notes: tuple[str, ...]

    @property
    @abstractmethod
    def _fitted(self) -> Fitted: ...

    @property
    def _title(self) -> str:
        """Its name in a test."""
        return self._fitted.name

    def _other_data(self, other: Self) -> str | None:
        """If their likelihoods cannot be compared, the reason and the remedy."""
        if bool(self._fitted.family.base.causes) != bool(other._fitted.family.base.causes):
            return CAUSES_APART
        same = same_sample(self._fitted.sample, other._fitted.sample)
        return None if same else "The fits are to different samples. Fit both models to the same one."

    @abstractmethod
    def _held_in(self, full: Self) -> dict[str, float] | None:
        """The named parameters of `full` that this one holds; None if it may be no special case."""

    def _lines(self, asked: Asked) -> list[Line]:
        return of_terms(self._fitted, asked)

    def _penalised(self, penalty: Callable[[float, int], float]) -> float:
        fitted = self._fitted
        return fitted.theta.size * penalty(fitted.sample.n, fitted.theta.size) - 2 * self.loglik

    @property
    def aic(self) -> float:
        """-2 loglik + 2 p, for p parameters."""
        return self._penalised(lambda n, size: 2)

    @property
    def aicc(self) -> float:
        """AIC with its small-sample correction, which some authors call CAIC."""
        return self._penalised(lambda n, size: 2 * n / (n - size - 1) if n > size + 1 else math.nan)

    @property
    def bic(self) -> float:
        """-2 loglik + p log n."""
        return self._penalised(lambda n, size: math.log(n))

    @property
    def hqic(self) -> float:
        """-2 loglik + 2 p log log n."""
        return self._penalised(lambda n, size: 2 * math.log(math.log(n)) if n > 1 else math.nan)

    def confint(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        replicates: int = BOOTSTRAP_DRAWS,
        seed: int = 0,
        censoring: Plan | None = None,
    ) -> dict[str, tuple[float, float]]:
        """(lower, upper) for each parameter, or for each key of a regression's `coef` and `baseline`.

        A limit always lies inside the parameter's range, and never passes an observation.

        Args:
            level: The confidence level.
            method: "wald" works on the log or logit scale where the range has open ends. "profile" inverts
                the likelihood-ratio test, and also serves a parameter on a bound. "rstar" and "bootstrap"
                correct that test for a small sample. Where they do not apply they give the profile, and warn.
                "boot-p" and "boot-t" are the percentile and the t bootstrap.
            side: "both", or "lower" or "upper" for that limit alone. The other is then the range's end.
            replicates, seed: How many samples a bootstrap draws, and which.
            censoring: The scheme that it draws from, if that is known. By default it follows the sample.

        Example:
            fit.confint(level=0.9, method="rstar", side="lower")
        """
        lines = self._lines(checked_interval(level, method, side, replicates, seed, censoring))
        return {line.parameter: (line.lower, line.upper) for line in lines}


@functools.singledispatch
def refit_of(result: Result) -> Refit | None:
    """None where the sample alone says how. Whatever makes another kind of result registers it here."""
    return None
