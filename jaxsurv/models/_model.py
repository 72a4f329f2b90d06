"""`Model`: a family of lifetime laws with named, constrained parameters."""

from collections.abc import Mapping

import numpy as np

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._law import Law
from jaxsurv.numerics._precision import Floats


class Model:
    """A family of lifetime laws. Call it with parameter values to get a `Distribution`."""

    def __init__(self, law: Law) -> None:
        self._law = law

    @property
    def name(self) -> str:
        return self._law.name

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._law.names

    @property
    def constraints(self) -> dict[str, Constraint]:
        return dict(self._law.constraints)

    def __call__(self, /, **params: float) -> Distribution:
        return Distribution(self, self._vector(params))

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name} in {constraint}" for name, constraint in self.constraints.items())
        return f"<Model {self.name}: {ranges}>"

    def _vector(self, params: Mapping[str, float]) -> Floats:
        """Checked parameter values, in the law's order."""
        if not isinstance(params, Mapping):
            raise DataError(f"Give the parameters of {self.name} by name, as a dict of {self.parameters}.")
        values = {name: self._checked(name, value) for name, value in params.items()}
        if missing := [name for name in self.parameters if name not in values]:
            raise DataError(f"{self.name} needs a value for {', '.join(missing)}.")
        return np.array([values[name] for name in self.parameters], dtype=float)

    def _checked(self, name: str, value: float) -> float:
        if name not in self._law.constraints:
            raise unknown_name(f"parameter of {self.name}", name, self.parameters)
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise DataError(f"Parameter {name} of {self.name} must be one number, not {value!r}.") from None
        if number not in (allowed := self._law.constraints[name]):
            raise DataError(f"Parameter {name} of {self.name} must lie in {allowed}, but is {number:g}.")
        return number
