"""What a study draws from, and what it fits to the draws."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._terms import Terms
from jaxsurv.models._catalogue import get
from jaxsurv.models._constraints import unrestricted
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._evaluator import mapped
from jaxsurv.models._model import Model, law_of, theta_of, vector_of
from jaxsurv.numerics._precision import Floats
from jaxsurv.simulation import _limits
from jaxsurv.simulation._sampling.lifetimes import Labelled, Lifetimes, label
from jaxsurv.simulation._sampling.rows import RowLifetimes

T = TypeVar("T", bound=Labelled)


class Fitting(NamedTuple):
    """A family to fit. `design` has the truth's rows.

    Attributes:
        true: The truth's terms in this family; NaN when it lies outside.
        start: A fitted vector, or None for the full search.
    """

    model: Model
    terms: Terms
    design: Floats | None
    true: Floats
    start: Floats | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Subject:
    """A family at the fitted vector `theta`, on its design if it has one. `simulate` takes any of these."""

    terms: Terms
    theta: Floats
    design: Floats | None

    @property
    def model(self) -> Model:
        return Model(self.terms.family.base)

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.terms.ranges, self.terms.values(self.theta[None])[0][0].tolist(), strict=True))

    @property
    def truth(self) -> Labelled:
        return self

    def sizes(self, n: object) -> list[int]:
        """A design is the default, and a larger sample repeats it."""
        rows = 1 if self.design is None else len(self.design)
        if n is None and self.design is None:
            raise DataError("Give n, the sample size. It may be left out only where every scheme fixes it.")
        given = [rows] if n is None and self.design is not None else _options.listed(n, "n")
        sizes = [_options.whole_number(size, "Each n", 2, _limits.MAX_SIZE) for size in given]
        if odd := [size for size in sizes if size % rows]:
            raise DataError(
                f"The design has {rows:,} rows, so n must be a multiple of that, not {odd[0]:,}. Leave n "
                "out, or give js.regression_truth a design of that size. The count of samples is replicates=."
            )
        return list(dict.fromkeys(sizes))

    def scheme(self, given: object) -> object:
        """What `as_scheme` is to take for a user's censoring."""
        return given

    def labels_of(self, n: int) -> dict[str, object]:
        """The columns that give a size in the tables."""
        return {"n": n}

    def design_of(self, fitting: Fitting, n: int) -> Floats | None:
        return None if fitting.design is None else np.resize(fitting.design, (n, fitting.design.shape[1]))

    @cached_property
    def _lifetimes(self) -> Lifetimes:
        if self.design is None:
            return Lifetimes.of(Distribution(self.model, self.theta))
        return RowLifetimes.on(self.terms.family, self.theta, self.design)

    def lifetimes(self, n: int) -> Lifetimes:
        return self._lifetimes.of_size(n)

    def fitting(self, model: Model | str | None, start: object) -> Fitting:
        if not is_named_start(start):
            raise DataError(f"For a regression, start must be 'truth' or 'search', not {start!r:.60}.")
        near = self if model is None else self._nearest(model_to_fit(model))
        true = np.array([*self.params.values()])
        notes = [
            "The design is fixed, and a larger n repeats it. The law's parameters are for a row of zeros."
        ]
        if near is not self:
            if start == "truth":
                raise DataError(
                    f"Fits of {near.model.name} cannot start at the truth, another law. Leave start out."
                )
            true = np.full(len(near.params), np.nan)
            note = "The starting values are those of a fit to one large, uncensored sample of the truth."
            notes += [note] if start is None else []
        theta = None if start == "search" else near.theta
        return Fitting(near.model, near.terms, near.design, true, theta, tuple(notes))

    def _nearest(self, model: Model) -> "Subject":
        """The same kind of family on another law, where it comes nearest to this truth."""
        raise DataError("This truth can only be fitted by its own law. Leave model= out.")


def is_named_start(start: object) -> bool:
    return start is None or (isinstance(start, str) and start in ("truth", "search"))


@dataclass(frozen=True, eq=False)
class Stated(Subject, Generic[T]):
    """It keeps the truth as the user gave it."""

    stated: T

    @property
    def model(self) -> Model:
        return self.stated.model

    @property
    def truth(self) -> T:
        return self.stated


class _OneLaw(Stated[Distribution]):
    def fitting(self, model: Model | str | None, start: object) -> Fitting:
        fitted = self.model if model is None else get(model)
        found = _truth_and_start(self.stated, self._lifetimes, fitted, start)
        return Fitting(fitted, Terms(Plain(law_of(fitted))), None, *found)


@functools.singledispatch
def subject_of(law: object) -> Subject:
    """Each kind of truth that a user can give registers itself here."""
    if isinstance(law, Subject):
        return law
    hint = "js.models.weibull(shape=1.5, scale=2), or the .distribution of a fit"
    if isinstance(law, Model):
        hint = f"the model called with values for {', '.join(law.parameters)}"
    given = repr(law).partition("\n")[0]
    raise DataError(f"The law to draw from must be a Distribution ({hint}), not {given:.80}.")


@subject_of.register
def _(law: Distribution) -> Subject:
    # Fits give the parts of a mixture in a fixed order, and bias is measured against the same one.
    if (ordered := law_of(law.model).ordered) is not None:
        law = Distribution(law.model, mapped(ordered, theta_of(law)))
    return _OneLaw(Terms(Plain(law_of(law.model))), theta_of(law), None, law)


def _truth_and_start(
    truth: Distribution, lifetimes: Lifetimes, family: Model, start: object
) -> tuple[Floats, Floats | None]:
    if not (is_named_start(start) or isinstance(start, Mapping)):
        raise DataError(f"start must be 'truth', 'search' or a dict of parameter values, not {start!r:.60}.")
    given = vector_of(family, start) if isinstance(start, Mapping) else None
    true = _member(family, truth, lifetimes, {**truth.model._fixed, **truth.params})
    if true is None and isinstance(start, Mapping):
        true = _member(family, truth, lifetimes, start)
    if true is None and start == "truth":
        raise DataError(
            f"Fits cannot start at the truth: {label(truth)} is not known to be a member of {family.name}. "
            "Use start='search', or give a dict of parameter values."
        )
    first = true if start in (None, "truth") else given
    if true is not None and first is true:
        _require_within_restrictions(family, true)
    return np.full(len(family.parameters), np.nan) if true is None else true, first


def _require_within_restrictions(family: Model, true: Floats) -> None:
    for (name, allowed), value in zip(family.constraints.items(), true, strict=True):
        if value not in allowed:
            raise DataError(
                f"The true {name} is {value:g}, but {family.name} keeps it in {allowed}, so no fit can reach "
                "it. Widen the range, or pass start='search' to study that."
            )


def _member(
    family: Model, truth: Distribution, lifetimes: Lifetimes, params: Mapping[str, float]
) -> Floats | None:
    """The family's parameters, if it is the truth at `params`: one law may be written in two ways."""
    if law_of(family) == law_of(truth.model):
        return theta_of(truth)
    if not all(
        name in params and float(params[name]) in unrestricted(allowed)
        for name, allowed in family.constraints.items()
    ):
        return None
    candidate = Distribution(family, np.array([params[name] for name in family.parameters], float))
    log_time = np.array(lifetimes.probes())
    found, expected = (law._evaluator.raw(log_time).log_sf for law in (candidate, truth))
    return theta_of(candidate) if np.allclose(found, expected, rtol=1e-7, atol=0) else None
