"""A claim given as text: evaluated in doubles, and with many digits where those may mislead."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._formula.parser import parse
from jaxsurv.models._formula.syntax import Node, Source, evaluate, free_names, has_series, names_by_node, walk
from jaxsurv.models._formula.vocabulary import in_floats, spelled
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.verification._precise import OutOfReachError, Precise, precise
from jaxsurv.verification._quantities import ARRAY_ORDERS, Claimable
from jaxsurv.verification._trial.cases import Cases, ClaimForm, Inputs, Trial
from jaxsurv.verification._trial.truth import Known

Operation = Callable[[Node, list[Any]], Any]

_JITTER = 2.0**-44
_DIGITS = (60, 240, 960)


class TextClaim:
    """The formula `text` for `quantity`, with the abbreviations `where`."""

    def __init__(
        self, label: str, quantity: Claimable, model: Model, text: str, where: Mapping[str, str]
    ) -> None:
        self.label, self.model, self.text, self.where = label, model, text, where
        if quantity.base in ARRAY_ORDERS:
            raise DataError(
                f"{quantity} is a vector or a matrix, so it takes a Python function. As text, claim its "
                "entries: dloglik/d..., d2loglik/d.../d... or dloghazard/d...."
            )
        self._parameters = [spelled(name) for name in (*model.parameters, *model._fixed)]
        if clash := [name for name in quantity.variables if name in where]:
            raise DataError(f"{clash[0]} is the variable of {quantity}. Rename the abbreviation.")
        # An information with n in it is that of n observations.
        if quantity.base == "expected_information" and "n" in set(free_names(self._tree(text))) - {
            *self._parameters
        }:
            quantity = quantity._replace(variable="n")
        self.subject = ClaimForm(quantity)
        self.tree = self.parsed(text)
        self.has_series = has_series(self.tree)
        products = (node for node in walk(self.tree) if node.kind == "product")
        self._flags = {node: [i for i, arg in enumerate(node.args) if arg.is_event_flag] for node in products}

    def rewritten(self, text: str, where: Mapping[str, str]) -> "TextClaim":
        return TextClaim(self.label, self.subject.quantity, self.model, text, where)

    def parsed(self, text: str) -> Node:
        """The tree of any text in this claim's variables, parameters and abbreviations."""
        tree, quantity, names = self._tree(text), self.subject.quantity, names_by_node()
        for name in names(tree):
            if name not in (*quantity.variables, *self._parameters):
                node = tree
                while node.args:
                    node = next(
                        arg for arg in node.args[:: -1 if node.kind == "series" else 1] if name in names(arg)
                    )
                variables = " and ".join(quantity.variables) + ", " * bool(quantity.variables)
                raise node.source.error(
                    node.start,
                    f"{node.text[:99]} is unknown. Write {quantity} in {variables}"
                    f"the parameters ({', '.join(self._parameters)}) and the abbreviations in where."
                    + " Give one observation's term, with no sum over the sample."
                    * (name == "n"),
                )
        return tree

    def _tree(self, text: str) -> Node:
        return parse(Source(f"the claim {self.label}", text), self.where, self._parameters, series=True)

    def floats(
        self,
        inputs: Inputs,
        tree: Node | None = None,
        changes: Mapping[Node, Callable[[Floats], Floats]] | None = None,
        apply: Operation = in_floats,
    ) -> Floats:
        """The values as written, as a column. `changes` may give it leading axes."""
        values = self.values(inputs)
        result = evaluate(tree or self.tree, values, self._masked(apply), changes)
        return np.asarray(result * np.ones(len(next(iter(inputs.values())))))[..., None]

    def accurate(self, inputs: Inputs) -> Floats:
        return self._with_errors(inputs, True)[0]

    def settle(self, trial: Trial, doubtful: Flags) -> tuple[Floats, Floats]:
        """The values, and bounds on their rounding errors: inf where even many digits do not settle them."""
        return self._with_errors(trial.cases(self.subject).inputs, doubtful)

    def settle_extremes(self, trial: Trial, doubtful: Flags) -> tuple[Floats, Floats, bool]:
        """As `settle`, and where a gap is certain to be the formula's own: everywhere."""
        cases = trial.cases(self.subject)
        claimed, error = self._with_errors(cases.inputs, doubtful, cases)
        # A right formula may be 0/0 at a special value.
        special = np.array([[region.exact] for region in cases.regions])
        return claimed, np.where(special & ~np.isfinite(claimed), np.inf, error), True

    def _with_errors(
        self, inputs: Inputs, among: Flags | bool, extreme: Cases | None = None
    ) -> tuple[Floats, Floats]:
        claimed, error = self.floats(inputs), self._rounding(inputs)
        values = {name: np.broadcast_to(value, len(claimed)) for name, value in self.values(inputs).items()}
        for row in np.flatnonzero(among & ~(error < 1e-7 * np.abs(claimed))[:, 0]):
            known = Known(extreme.true[row, 0], extreme.slack[row, 0]) if extreme else None
            point = {name: values[name][row] for name in values}
            claimed[row], error[row] = self._with_many_digits(point, known)
            if self.subject.quantity.base == "moment" and np.isnan(claimed[row]):
                # A moment such as Gamma(r)/Gamma(r - 2) may be a limit at a whole order.
                point[self.subject.quantity.variable] *= 1 + 2.0**-44
                claimed[row], error[row] = self._with_many_digits(point, known)
        return claimed, error

    def _masked(self, apply: Operation) -> Operation:
        """d*(...) stands for a sum over the failures, so it is 0 for a censored row even where ... is NaN."""

        def masked(node: Node, args: list[Any]) -> Any:
            value = apply(node, args)
            for index in self._flags.get(node, ()):
                value = np.where(args[index] == 0, args[index], value)[()]
            return value

        return masked

    def values(self, inputs: Inputs) -> dict[str, Floats]:
        return {spelled(name): np.asarray(x, float) for name, x in {**self.model._fixed, **inputs}.items()}

    def _rounding(self, inputs: Inputs) -> Floats:
        """How far the values move when each operation errs by many roundings; inf after an underflow."""
        random, plain = np.random.default_rng(0), self.floats(inputs)
        lost = np.zeros(len(plain), bool)

        def jittered(node: Node, args: list[Floats]) -> Floats:
            value: Floats = in_floats(node, args)
            if not args or node.kind == "negative":
                return value
            nonzero = functools.reduce(np.logical_and, [arg != 0 for arg in args], node.kind != "sum")
            lost[:] |= ~np.isfinite(value) | ((np.abs(value) < 1e-290) & nonzero)
            return value * (1 + _JITTER * random.uniform(-1, 1, len(lost)))

        moves = np.max([np.abs(self.floats(inputs, apply=jittered) - plain) for _ in range(3)], axis=0)
        return np.where(lost[:, None], np.inf, 10 * moves)

    def _with_many_digits(self, point: Mapping[str, float], extreme: Known | None) -> tuple[float, float]:
        """The value on which two precisions agree. NaN with no error: the formula has no real value.

        At an `extreme` point both may have lost the same term, so one that has cancelled does not count.
        """
        results: list[float] = []
        for arithmetic in map(precise, _DIGITS):
            try:
                value, cancelled = self._in(arithmetic, point)
            except OutOfReachError:
                break
            if extreme and abs(value - extreme.value) <= extreme.slack:
                return value, 0.0
            results = [] if extreme and cancelled else [*results[-1:], value]
            if len(results) == 2 and np.isclose(results[0], value, rtol=1e-13, atol=1e-50, equal_nan=True):
                return value, 0.0
        return np.nan, np.inf

    def _in(self, arithmetic: Precise, point: Mapping[str, float]) -> tuple[float, bool]:
        """The value, and whether some step on the way lost all its digits."""
        losses = []

        def apply(node: Node, args: list[Any]) -> Any:
            value = arithmetic.apply(node, args)
            losses.append(arithmetic.cancels(node, args, value))
            return value

        numbers = {name: arithmetic.number(float(value)) for name, value in point.items()}
        return float(evaluate(self.tree, numbers, self._masked(apply))), any(losses)
