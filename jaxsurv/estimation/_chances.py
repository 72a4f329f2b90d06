"""Quantities that compare lifetimes: the chance that one group outlives another, and a cause's incidence."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._areas import log_odds_of_being_first
from jaxsurv.estimation._forms import Form, Static
from jaxsurv.estimation._quantity import Measured, Quantity, _exp, _on_grid
from jaxsurv.estimation._terms import Terms
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import AnyArray, Floats

_AT_ONCE = 32


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Chance(Quantity):
    """Its form gives the log odds."""

    _names: tuple[str, ...]

    @property
    def _wald_scale(self) -> str:
        return "logit"

    @abstractmethod
    def _form(self, terms: Terms, fine: bool) -> Form: ...

    def _measured(self, terms: Terms, slots: Floats, fine: bool = True) -> Measured:
        ends = np.log(self._points + (self._points == 0))
        form, points, value, slopes = _on_grid(self._form(terms, fine), terms, ends, slots, _AT_ONCE)
        return form, points, np.where(self._points > 0, value, -np.inf), slopes

    def _compiled(self, terms: Terms, slots: Floats) -> Measured:
        return self._measured(terms, slots, fine=False)

    def _errors(self, law: Law, slots: Floats, value: Floats, error: Floats) -> Floats:
        return np.where(self._points > 0, super()._errors(law, slots, value, error), 0.0)

    @staticmethod
    def _shown(points: AnyArray, value: AnyArray) -> AnyArray:
        return 1 / (1 + _exp(-value))

    @staticmethod
    def _slope(points: AnyArray, value: AnyArray) -> AnyArray:
        return 1 / (2 + _exp(value) + _exp(-value))

    def _ends(self, points: Floats) -> tuple[ArrayLike, ArrayLike]:
        return 0.0, 1.0


@dataclass(frozen=True)
class _Outliving(Static):
    longer: int
    shorter: int
    fine: bool

    def __call__(self, law: Law, log_end: Array, slots: Sequence[Array]) -> Array:
        one, other = (
            (law, [*slots[:-1], jnp.full_like(log_end, group)]) for group in (self.shorter, self.longer)
        )
        return log_odds_of_being_first(one, [other], log_end, self.fine)


class Exceeds(_Chance):
    _joint: ClassVar[bool] = True

    def _labels(self, size: int) -> list[str]:
        return ["P({} > {})".format(*self._names)]

    def _form(self, terms: Terms, fine: bool) -> Form:
        longer, shorter = map(terms.groups._index, self._names)
        return _Outliving(longer, shorter, fine)


@dataclass(frozen=True)
class _FirstCause(Static):
    code: str
    fine: bool

    def __call__(self, law: Law, log_end: Array, slots: Sequence[Array]) -> Array:
        assert law.causes
        others = [(own, slots) for code, own in law.causes.items() if code != self.code]
        return log_odds_of_being_first((law.causes[self.code], slots), others, log_end, self.fine)


class CumulativeIncidence(_Chance):
    def _form(self, terms: Terms, fine: bool) -> Form:
        if not (causes := terms.family.base.causes):
            raise DataError(
                f"An incidence needs a model from js.models.competing, which {terms.family.base.name} is not."
            )
        if (code := {code.casefold(): code for code in causes}.get(self._names[0].casefold())) is None:
            raise unknown_name("cause", self._names[0], causes)
        return _FirstCause(code, fine)
