"""A claim given as a Python function, of one observation or of a whole sample."""

import contextlib
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.verification._precise import precise, roundings
from jaxsurv.verification._quantities import ARRAY_ORDERS, MEANS, Claimable
from jaxsurv.verification._trial.cases import Cases, ClaimForm, Inputs, Trial, shape_of
from jaxsurv.verification._trial.points import Region

# Uneven, so that the steps cannot keep time with the sawtooth of a rounding error.
_STEPS = np.array([-0.0193, -0.0131, -0.0047, 0.0, 0.0071, 0.0113, 0.0179])
_DOMAIN_ERRORS = ("math domain error", "expected a", "not complex")
_EVENT_NAMES = {"d", "delta", "event", "status", "_"}
_DIGITS, _MOST_DIGITS = 120, 1000


class FunctionClaim:
    """`function` takes the quantity's variables first, under any names, and then the parameters by name."""

    text = None

    def __init__(
        self, label: str, quantity: Claimable, model: Model, function: Callable[..., object], trial: Trial
    ) -> None:
        self.label, self._function, self.model = label, function, model
        self._shape = shape_of(quantity, len(model.parameters))
        self._variables, self._keywords = _calling(label, quantity, model, function)
        complete = "d" in quantity.variables and "d" not in self._variables
        self.subject = ClaimForm(quantity, quantity.base in ARRAY_ORDERS, complete)
        self._needs_arrays = False
        if not self.subject.whole_sample and quantity.variables:
            self._learn_its_form(trial)

    def floats(self, inputs: Inputs, among: Flags | bool = True, extreme: bool = False) -> Floats:
        """The values, one row a case; NaN where the function's arithmetic fails.

        At `extreme` points it may also refuse its arguments.
        """
        cases = _each(inputs)
        rows = np.full((len(cases), math.prod(self._shape)), np.nan)
        for row in np.flatnonzero(np.broadcast_to(among, len(cases))):
            try:
                result = self._call(self._function, cases[row])
            except Exception as error:
                failed = isinstance(error, ArithmeticError | RuntimeWarning)
                if extreme or failed or any(words in str(error) for words in _DOMAIN_ERRORS):
                    continue
                raise DataError(
                    f"The function for {self.label} raised {type(error).__name__}: {error}. It is called "
                    f"as f({', '.join([*self._variables, *(f'{name}=...' for name in self._keywords)])})."
                ) from error
            rows[row] = self._entries(result)
        return rows

    def accurate(self, inputs: Inputs) -> Floats:
        """The values with many digits, as far as the function lets them through."""
        return self._widened(inputs, self.floats(inputs), True, _DIGITS)[0]

    def _widened(
        self, inputs: Inputs, plain: Floats, among: Flags | bool, digits: int
    ) -> tuple[Floats, Flags]:
        """`plain` with the values at `digits` digits put in, and the cases that kept those throughout."""
        arithmetic, claimed, kept = precise(digits), plain.copy(), np.zeros(len(plain), bool)
        widened = np.frompyfunc(lambda x: arithmetic.number(float(x)), 1, 1)
        cases, function = _each(inputs), self._function
        with contextlib.suppress(ValueError):  # A closure may hold a variable that has no value yet.
            function = arithmetic.without_math(function)
        for row in np.flatnonzero(np.broadcast_to(among, len(cases))):
            numbers = {name: value if name == "d" else widened(value) for name, value in cases[row].items()}
            # Compiled code, such as SciPy's, takes only doubles.
            with contextlib.suppress(Exception):
                with roundings() as rounded:
                    result = self._call(function, numbers)
                claimed[row], kept[row] = self._entries(result), not rounded
        return claimed, kept

    def settle(self, trial: Trial, doubtful: Flags) -> tuple[Floats, Floats]:
        """The values, and bounds on their rounding errors.

        Extra digits can clear a point. A gap that remains counts if it varies smoothly, which a rounding
        error does not.
        """
        cases = trial.cases(self.subject)
        plain = self.floats(cases.inputs, cases.usable)
        claimed = self._widened(cases.inputs, plain, doubtful, _DIGITS)[0]
        cleared = cases.agree(claimed)
        if not (left := doubtful & ~cleared.all(axis=1)).any():
            return claimed, np.zeros_like(claimed)
        # Extra digits that move the value show that the gap in doubles was rounding, however smooth.
        error = self._noise(trial, left, _STEPS) + 2 * np.nan_to_num(abs(claimed - plain))
        undefined = ~np.isfinite(plain) & ~np.isfinite(claimed) & cases.central[:, None]
        return claimed, np.where(cleared | undefined, 0.0, error)

    def settle_extremes(self, trial: Trial, doubtful: Flags) -> tuple[Floats, Floats, Flags]:
        """As `settle`, and the cases whose gaps are certain since the function kept its extra digits."""
        cases = trial.cases(self.subject)
        plain = claimed = self.floats(cases.inputs, cases.usable, extreme=True)
        left, kept = doubtful, np.ones(len(plain), bool)
        for digits in (_DIGITS, _MOST_DIGITS):
            claimed, kept = self._widened(cases.inputs, claimed, left & kept, digits)
            left = left & ~cases.agree(claimed).all(axis=1)
        error = np.where(np.isfinite(claimed + plain), 2 * np.abs(claimed - plain), np.inf)
        if (in_doubles := left & ~kept).any():
            # The point itself is left out: a branch for exactly these values is not noise.
            noise = self._noise(trial, in_doubles, _STEPS[_STEPS != 0] / 10)
            with np.errstate(over="raise", under="raise"):
                in_range = np.isfinite(self.floats(cases.inputs, in_doubles, extreme=True))
            error += np.where(in_doubles[:, None], np.where(in_range, noise, np.inf), 0.0)
            # On the way out, rounding shows as noise before it takes a whole term away.
            noisy = doubtful & ~(np.abs(plain - cases.true) > error).any(axis=1)
            error[in_doubles & ~cases.central & _beyond(noisy, cases)] = np.inf
        return claimed, error, kept

    def _noise(self, trial: Trial, among: Flags, steps: Floats) -> Floats:
        """A bound on the rounding errors, from how far the gaps at nearby points are from a smooth curve."""
        nearby = [trial.cases(self.subject, nudge=(step, step)) for step in steps]
        extreme = trial.extremes is None
        gaps = np.array([self.floats(near.inputs, among, extreme) - near.true for near in nearby])
        cubic = np.vander(steps / steps[-1], 4)
        roughness = np.tensordot(np.eye(len(steps)) - cubic @ np.linalg.pinv(cubic), gaps, 1)
        return np.where(np.isfinite(gaps).all(axis=0), 100 * np.abs(roughness).max(axis=0), np.inf)

    def _learn_its_form(self, trial: Trial) -> None:
        """Find out whether the function needs arrays, and whether it sums over them."""
        cases = trial.cases(self.subject)
        case = _each(cases.inputs)[int(np.argmax(cases.usable))]

        def attempt(size: int | None) -> Any:
            shaped = {name: np.full(size, case[name]) for name in self.subject.quantity.variables if size}
            try:
                return np.asarray(self._call(self._function, case | shaped), dtype=float)
            except Exception:  # `floats` reports it, unless another form works.
                return None

        scalar, one, three = attempt(None), attempt(1), attempt(3)
        self._needs_arrays = scalar is None and one is not None
        reduces = one is not None and three is not None and three.size == 1
        sums = reduces and (self._needs_arrays or not np.allclose(one, three, equal_nan=True))
        if sums and self.subject.quantity.base in ("loglik", "logdensity"):
            self.subject, self._needs_arrays = self.subject._replace(whole_sample=True), False

    def _call(self, function: Callable[..., object], case: dict[str, Any]) -> object:
        first = next(iter(case.values()))
        values = {"d": np.ones(np.shape(first), int)[()]} | self.model._fixed | case
        # Copies, since the function may sort or overwrite its arguments.
        args = [np.array(values[name], ndmin=int(self._needs_arrays))[()] for name in self._variables]
        return function(*args, **{name: values[name] for name in self._keywords})

    def _entries(self, result: object) -> Floats:
        if isinstance(result, dict) and set(result) == set(self.model.parameters):
            result = [result[name] for name in self.model.parameters]
        try:
            if result is None or isinstance(result, str):
                raise TypeError
            values = np.asarray(result, dtype=complex)
        except (TypeError, ValueError):
            raise DataError(
                f"The function for {self.label} must return numbers, not {result!r:.80}."
            ) from None
        if values.shape != self._shape and values.shape[::-1] == self._shape:
            values = values.T
        if values.squeeze().shape != np.empty(self._shape).squeeze().shape:
            raise DataError(
                f"The function for {self.label} returned the shape {values.shape}, but must return "
                f"{f'the shape {self._shape}' if self._shape else 'one number'}. "
                f"The parameters are, in order: {', '.join(self.model.parameters)}."
            )
        return np.where(values.imag == 0, values.real, np.nan).ravel()


def _beyond(marked: Flags, cases: Cases) -> Flags:
    """The cases that lie at least as far out in their region as a marked one."""
    first: dict[Region, float] = {}
    for row in np.flatnonzero(marked):
        first[cases.regions[row]] = min(first.get(cases.regions[row], np.inf), cases.depth[row])
    return np.asarray(cases.depth >= [first.get(region, np.inf) for region in cases.regions])


def _each(inputs: Inputs) -> list[dict[str, Any]]:
    return [dict(zip(inputs, values, strict=True)) for values in zip(*inputs.values(), strict=True)]


def _calling(
    label: str, quantity: Claimable, model: Model, function: Callable[..., object]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The variables to pass by position, and the parameters to pass by name."""
    offered = tuple(dict.fromkeys((*quantity.variables, *["d"] * (quantity.base not in MEANS))))
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise DataError(f"The function for {label} has no signature. Wrap it in a lambda.") from None
    arguments, names = signature.parameters.values(), (*model.parameters, *model._fixed)
    any_keyword = any(argument.kind is argument.VAR_KEYWORD for argument in arguments)
    keywords = tuple(n for n in names if n in signature.parameters or (any_keyword and n in model.parameters))
    for count in range(len(offered), 2 if quantity.base == "C" else 0 if offered else -1, -1):
        try:
            signature.bind(*offered[:count], **dict.fromkeys(keywords))
        except TypeError:
            continue
        # In f(t, k, scale) for a law of shape and scale, k is a misnamed parameter, not the event flag.
        second = list(signature.parameters)[1:count][:1]
        if len(keywords) == len(model.parameters) or set(second) <= _EVENT_NAMES:
            return offered[:count], keywords
    raise DataError(
        f"The function for {label} takes {signature}, but must take "
        f"({', '.join([*quantity.variables, *model.parameters])}), with the parameters under these names."
    )
