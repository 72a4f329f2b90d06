"""`Model`, a family of lifetime laws with named, constrained parameters, and `Distribution`, one of them."""

import functools
from collections.abc import Mapping
from typing import Never, Protocol

import numpy as np

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._composition import with_fixed, with_ranges
from jaxsurv.models._constraints import Constraint, restricted
from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._formula.typeset import latex_of
from jaxsurv.models._law import Law
from jaxsurv.models._pointwise import refuse_tracer
from jaxsurv.models._properties.methods import Properties
from jaxsurv.numerics._precision import Floats


class Model:
    """A family of lifetime laws. Call it with parameter values, by name, to get a `Distribution`.

    Attributes:
        name: Its catalogue string, or the name that it was declared with.
        parameters: The names of its parameters, in the order of every vector and matrix.
        constraints: The range of each.

    Example:
        jaxsurv.models.weibull(shape=1.5, scale=2.0).mean()
    """

    _made_by: tuple[object, tuple[object, ...]] | None = None
    """The function and the arguments that make it again, for a pickle."""
    _refusal: str | None = None
    """Why it is not one law, where it is not."""

    def __init__(self, law: Law, *, not_all_zero: tuple[str, ...] = ()) -> None:
        self._law = law
        # Parameters that may each be 0, but leave no law when all of them are.
        self._not_all_zero = not_all_zero
        # For a sub-model: the family that it was cut from, and the values held.
        self._parent: Model | None = None
        self._fixed: dict[str, float] = {}

    @property
    def name(self) -> str:
        return self._law.name

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._law.names

    @property
    def constraints(self) -> dict[str, Constraint]:
        return dict(self._law.constraints)

    @property
    def latex(self) -> str:
        """The law in LaTeX, between dollar signs. One that holds a Python function raises `DataError`."""
        return latex_of(self._law)

    def __call__(self, /, *unnamed: Never, **params: float) -> "Distribution":
        if unnamed:
            call = ", ".join(f"{name}=..." for name in self.parameters)
            raise DataError(f"Give the parameters by name, as in {self.name}({call}).")
        self._law.refresh()
        return Distribution(self, self._vector(params))

    def fix(self, /, **params: float) -> "Model":
        """The sub-model with some parameters held.

        Args:
            **params: The values to hold, by name, each within its range.

        Example:
            jaxsurv.models.tgle.fix(sigma=0)
        """
        if not params:
            return self
        family = self._parent or self
        held = self._fixed | {name: self._checked(name, value) for name, value in params.items()}
        family._require_some_hazard(held)
        # Adding 0.0 turns -0.0 into 0.0.
        values = tuple((name, held[name] + 0.0) for name in family.parameters if name in held)
        return _sub_model(family, values)

    def restrict(self, /, **ranges: tuple[float, float] | Constraint) -> "Model":
        """The same family with some parameters kept between two ends. A fit on an end is `boundary`.

        Args:
            **ranges: A pair (lower, upper) by name, within the parameter's range. An end that the range
                leaves open, such as 0 or inf for a positive parameter, stays open.

        Example:
            jaxsurv.models.lomax.restrict(shape=(0.01, 100))
        """
        if unknown := [name for name in ranges if name not in self.parameters]:
            raise unknown_name(f"parameter of {self.name}", unknown[0], self.parameters)
        narrowed = tuple(
            (name, part)
            for name, allowed in self.constraints.items()
            if name in ranges
            and (part := restricted(allowed, ranges[name], f"{name} in {self.name}")) != allowed
        )
        # A sub-model stays one, of the restricted family, so the order of the two calls does not matter.
        return _restricted_model(self._parent or self, narrowed).fix(**self._fixed) if narrowed else self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._law == other._law

    def __hash__(self) -> int:
        return hash(self._law)

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name} in {constraint}" for name, constraint in self.constraints.items())
        return f"<Model {self.name}: {ranges or 'no free parameters'}>"

    def _vector(self, params: Mapping[str, float]) -> Floats:
        """Checked parameter values, in the law's order."""
        if not isinstance(params, Mapping):
            raise DataError(f"Give the parameters of {self.name} by name, as a dict of {self.parameters}.")
        values = {name: self._checked(name, value) for name, value in params.items()}
        if missing := [name for name in self.parameters if name not in values]:
            raise DataError(f"{self.name} needs a value for {', '.join(missing)}.")
        self._require_some_hazard(values)
        theta = np.array([values[name] for name in self.parameters], dtype=float)
        lower, upper = Evaluator(self._law, theta).ends
        if not lower < upper:
            raise DataError(
                f"With these values {self.name} has no lifetimes at all: its support would run from "
                f"{lower:g} to {upper:g}."
            )
        return theta

    def _checked(self, name: str, value: float) -> float:
        if name not in self._law.constraints:
            raise unknown_name(f"parameter of {self.name}", name, self.parameters)
        refuse_tracer(value, f"Parameter {name} of {self.name}")
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise DataError(f"Parameter {name} of {self.name} must be one number, not {value!r}.") from None
        if number not in (allowed := self._law.constraints[name]):
            raise DataError(f"Parameter {name} of {self.name} must lie in {allowed}, but is {number:g}.")
        return number

    def _require_some_hazard(self, values: Mapping[str, float]) -> None:
        if self._not_all_zero and all(values.get(name) == 0 for name in self._not_all_zero):
            names = " or ".join(self._not_all_zero)
            raise DataError(f"{self.name} has no hazard at all with these values. Make {names} positive.")


class Distribution(Properties):
    """A lifetime law with values for its parameters. Get one by calling a `Model`, or from a `Fit`.

    Methods have the names of `scipy.stats` where it has them. A property that does not exist is inf or
    nan, with a `JaxsurvWarning` that gives the reason. One that may have fewer than seven right digits
    also warns. Times `t` and shares `q` may be numbers or arrays of any shape. To use a law under JAX's
    `jit`, `grad` or `vmap`, see `jaxsurv.functional`.

    Example:
        law = jaxsurv.models.weibull(shape=1.5, scale=2.0)
        law.sf([1.0, 2.0]), law.ppf(0.1), law.mean()
    """

    def __init__(self, model: Model, theta: Floats) -> None:
        super().__init__(model._law, theta)
        self.model = model

    @property
    def params(self) -> dict[str, float]:
        """The parameter values by name."""
        return dict(zip(self.model.parameters, self._theta.tolist(), strict=True))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"<Distribution {self.model.name}: {values}>"

    def __reduce__(self) -> tuple[type, tuple[Model, Floats]]:
        return type(self), (self.model, self._theta)


# How the other layers see inside a model, which users cannot.


def law_of(model: Model) -> Law:
    return model._law


def vector_of(model: Model, params: Mapping[str, float]) -> Floats:
    """Checked parameter values, in the law's order."""
    return model._vector(params)


class _AtParameters(Protocol):
    @property
    def _theta(self) -> Floats: ...


def theta_of(law: _AtParameters) -> Floats:
    """The parameters of a distribution or a fit, in the law's order."""
    return law._theta


def _text(value: float) -> str:
    return repr(value).removesuffix(".0")


@functools.lru_cache(maxsize=1024)
def _restricted_model(family: Model, ranges: tuple[tuple[str, Constraint], ...]) -> Model:
    text = ", ".join(f"{name}=({_text(part.lower)}, {_text(part.upper)})" for name, part in ranges)
    law = with_ranges(family._law, f"{family.name}.restrict({text})", dict(ranges))
    return Model(law, not_all_zero=family._not_all_zero)


@functools.lru_cache(maxsize=1024)
def _sub_model(family: Model, held: tuple[tuple[str, float], ...]) -> Model:
    values = dict(held)
    text = ", ".join(f"{name}={_text(value)}" for name, value in held)
    free = tuple(name for name in family._not_all_zero if name not in values)
    if any(values.get(name) for name in family._not_all_zero):
        free = ()
    model = Model(with_fixed(family._law, f"{family.name}.fix({text})", values), not_all_zero=free)
    model._parent, model._fixed = family, values
    return model
