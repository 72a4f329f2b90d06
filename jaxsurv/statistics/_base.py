"""What every test of fit provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.estimation._families.base import Family
from jaxsurv.estimation._needs import CENSORED, Need, Needs, require
from jaxsurv.models._law import Law
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import AnyArray, Flags, Floats

Details = dict[str, Any]

ROUNDING = 1e-12


class Caution(str):
    """A note that is also issued as a warning."""


class Case(NamedTuple):
    """One sample and its fit, as a kernel sees them.

    Times increase, with failures first at ties. Beyond the `n` units, the last time repeats with no failure.
    """

    theta: Array
    free: Array
    log_time: Array
    event: Array
    n: int
    failures: int | Array
    """The count for which the test is set up. A bootstrap sample inherits its parent's."""
    design: AnyArray | None = None
    """With one, the units are in its order, and not in that of time."""

    @property
    def at_risk(self) -> Array:
        """The units at risk just before each one's time: n down to 1, and then 0."""
        return jnp.maximum(self.n - jnp.arange(self.event.size), 0).astype(self.log_time.dtype)

    def survival_steps(self) -> tuple[Array, Array]:
        """The Kaplan-Meier estimate before and after each unit. Tied failures take a step each."""
        after = jnp.cumprod(jnp.where(self.event, 1.0 - 1.0 / self.at_risk, 1.0))
        return delayed(after, 1.0), after


def delayed(values: AnyArray, first: float) -> Array:
    """Each entry's predecessor."""
    return jnp.concatenate([jnp.full(1, first, values.dtype), values[:-1]])


class Block(NamedTuple):
    """Samples of equal size and their fits on the host, one a row and in the order of a `Case`."""

    law: Law
    theta: Floats
    free: Flags
    log_time: Floats
    event: Flags


class Outcome(NamedTuple):
    """A statistic, NaN where undefined, and the degrees of freedom of its chi-square law."""

    statistic: AnyArray
    df: AnyArray | None = None


class Scope(NamedTuple):
    """The samples that a test covers."""

    fewest_failures: int
    only_complete: bool

    def allow(self, n: Any, failures: Any) -> Any:
        enough = failures >= self.fewest_failures
        return enough & (failures == n) if self.only_complete else enough


@dataclass(frozen=True)
class Test:
    """A test of fit and its options. Large values of its statistic reject."""

    __test__: ClassVar[bool] = False
    asymptotic: ClassVar[bool] = False
    needs_fit: ClassVar[bool] = True
    _tie: ClassVar[float] = ROUNDING
    """Statistics this close, relative to their size, are equal."""
    _alternative: ClassVar[str | None] = None
    """What a rejection points to, if the test is aimed at one kind of departure."""

    @property
    def _conditions_on_order(self) -> bool:
        """Whether its bootstrap should keep the sample's order of failures and censorings."""
        return False

    @property
    def name(self) -> str:
        """The test's label in tables."""
        return type(self).__name__

    def _null(self, model: Model) -> Model:
        """The family that a bootstrap draws from."""
        return model

    def _fixed_null(self) -> Floats | None:
        """The parameters of that family, where the test assumes them instead of estimating them."""
        return None

    def _fewest_failures(self, parameters: int) -> int:
        return parameters + 2

    @property
    def _needs(self) -> Needs:
        return {
            Need.ONE_SAMPLE: "Test each group or cause on its own, or see js.plot.probability.",
            Need.REDRAWING: "See the residuals.",
            Need.IDENTICAL_UNITS: "Use HazardChiSquare or BagdonaviciusNikulin.",
            Need.INDEPENDENT_ROWS: "Use the intervals and p-values of its table.",
        }

    def _for(self, family: Family) -> "Test":
        """The form of the test that serves this family."""
        return self

    def _prepare(self, n: int, failures: float, censored: bool, parameters: int) -> Self:
        """The test as set up for such data, or a `DataError` if it does not cover them."""
        require(self.name, self._needs, CENSORED if censored else {})
        if failures < (least := self._fewest_failures(parameters)):
            raise DataError(
                f"{self.name} needs at least {least} failures here, but the sample has {failures:g}. "
                "So few cannot tell a good fit from a bad one: get more data."
            )
        return self

    def _scope(self, parameters: int) -> Scope:
        """The refusals of `_prepare`, in a form that a kernel can apply."""
        return Scope(self._fewest_failures(parameters), Need.COMPLETE_DATA in self._needs)

    def _sized(self, n: int) -> Self:
        """The test as it is compiled for samples of `n`."""
        return self

    def _notes(self, details: Details, fitted: Model | None) -> Iterator[str]:
        """What to say beside every result."""
        return iter(())

    def _why_undefined(self, details: Details) -> str:
        return "its statistic is NaN on these data."

    def _on_bootstrap(self, near: str | None, estimated_censoring: bool, rejects: bool) -> Iterator[str]:
        """Where `python -m validation.size` finds that even the bootstrap misses its level.

        `near` is the doubt about bounds, if there is one.
        """
        return iter(())

    def _evaluate(self, block: Block) -> Outcome:
        """The statistics of a test that runs on the host. The caller silences floating-point warnings."""
        raise NotImplementedError

    def _require_flag(self, option: str) -> None:
        if not isinstance(value := getattr(self, option), bool | np.bool_):
            raise DataError(f"{option}= of {type(self).__name__} must be True or False, not {value!r:.60}.")


@dataclass(frozen=True)
class CompiledTest(Test, ABC):
    """A test that is written in jax.numpy for one sample, and so runs on any device."""

    @abstractmethod
    def _statistic(self, law: Law, case: Case) -> Outcome: ...

    def _details(self, law: Law, case: Case) -> Details:
        """The arrays behind the statistic of a prepared test."""
        return {}

    def _reported(self, details: Details, law: Law, case: Case) -> Details:
        """`_details` as a user gets them. Here all arrays are NumPy's."""
        return details

    def _width(self, length: int) -> int:
        """The length of the test's longest vector."""
        return length

    def _bulk(self, of_a_fit: float, length: int) -> float:
        """Its memory on an accelerator, given that of a fit."""
        return of_a_fit * self._width(length) / length

    def _for(self, family: Family) -> "CompiledTest":
        return self


@dataclass(frozen=True)
class KaplanMeierTest(CompiledTest):
    """A test whose statistic is built on the Kaplan-Meier estimate."""

    @property
    def _conditions_on_order(self) -> bool:
        """The order fixes that estimate's steps. Drawn afresh, the last few would swamp the statistic."""
        return True

    def _on_bootstrap(self, near: str | None, estimated_censoring: bool, rejects: bool) -> Iterator[str]:
        if near or estimated_censoring:
            # A test that rejects too seldom casts no doubt on a rejection.
            yield (str if rejects else Caution)(
                "The p-value may be too large because "
                f"{near or 'the bootstrap has to estimate the censoring'}: {self.name} then rejects a true "
                "model too seldom, typically 2 to 4% of the time at the 5% level"
                + (", and 1 to 2% if the censoring was progressive" if estimated_censoring else "")
                + ". HazardChiSquare holds its level there."
            )
