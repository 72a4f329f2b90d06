"""What a user's trace holds: cuts in time, loops whose length follows the time, and nested functions."""

import functools
import inspect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core

from jaxsurv.numerics._traces import Atom, Equation, kind_of, trace_of, variables
from jaxsurv.numerics._user.cuts import CONTINUOUS, JUMPS

_JAX = str(Path(inspect.getfile(jax)).parent)
_CALLS = {"jit": "jaxpr", "remat2": "jaxpr", "checkpoint": "jaxpr", "closed_call": "call_jaxpr"}
_CONTROL = "cond", "scan", "while"


def body_of(equation: Equation) -> core.ClosedJaxpr | None:
    """The trace that a plain call stands for, or None. Of the rules for a derivative, relu's gives way."""
    name, params = equation.primitive.name, equation.params
    if name == "custom_jvp_call":
        about = params["call_jaxpr"].jaxpr.debug_info
        return params["call_jaxpr"] if about.func_name.startswith("relu") and _is_jax(about) else None
    if any(type(value).__name__ == "SearchSorted" for value in params.values()):
        # Newer releases of JAX keep the search as one equation, until they are asked to write it out.
        search = functools.partial(equation.primitive.bind, **params)
        return trace_of(search, *(operand.aval for operand in equation.invars))[0]
    body = params[_CALLS[name]] if name in _CALLS else None
    return body if body is None or isinstance(body, core.ClosedJaxpr) else core.ClosedJaxpr(body, ())


def _is_jax(about: Any) -> bool:
    return bool(about.func_src_info.partition(" at ")[2].startswith(_JAX))


def nests_functions(jaxpr: core.Jaxpr) -> bool:
    """Whether JAX may have answered for a part of the user's code from its cache."""
    for equation in jaxpr.eqns:
        inner = list(core.jaxprs_in_params(equation.params))
        if equation.primitive.name == "jit":
            if not _is_jax(inner[0].debug_info):
                return True
        elif inner and (equation.primitive.name != "custom_jvp_call" or any(map(nests_functions, inner))):
            return True
    return False


def is_cut(equation: Equation) -> bool:
    """Whether the result would jump or bend, at some time, if the operands followed the time."""
    name = equation.primitive.name
    if name not in (*CONTINUOUS, *JUMPS, "rem", "sort"):
        return False
    if name == "convert_element_type" and jnp.issubdtype(equation.params["new_dtype"], jnp.inexact):
        return False
    return bool(jnp.issubdtype(kind_of(equation.invars[0]).dtype, jnp.floating))


class Survey:
    """Of a trace whose first argument is the time.

    Attributes:
        has_cuts: Whether it is anything but smooth in the time.
        open_loops: The identities of its loops whose count of turns follows the time.
    """

    def __init__(self, jaxpr: core.Jaxpr) -> None:
        self.has_cuts, self.open_loops = False, set[int]()
        self._follow(jaxpr, [place == 0 for place in range(len(jaxpr.invars))])

    def _follow(self, jaxpr: core.Jaxpr, arguments: Sequence[bool]) -> list[bool]:
        """Which results depend on the time, given which arguments do."""
        timed = {variable for variable, flag in zip(jaxpr.invars, arguments, strict=True) if flag}

        def flags(atoms: Sequence[Atom]) -> list[bool]:
            return [not isinstance(atom, core.Literal) and atom in timed for atom in atoms]

        suspects = []
        for equation in jaxpr.eqns:
            if any(given := flags(equation.invars)):
                suspects += [equation] * is_cut(equation)
                results = zip(equation.outvars, self._results(equation, given), strict=True)
                timed.update(variable for variable, flag in results if flag)
        if suspects and not self.has_cuts:
            self.has_cuts = not all(map(_Flow(jaxpr).is_smooth, suspects))
        return flags(jaxpr.outvars)

    def _results(self, equation: Equation, given: list[bool]) -> list[bool]:
        if (body := body_of(equation)) is not None:
            return self._follow(body.jaxpr, given)
        if equation.primitive.name == "while":
            self._loop(equation, given)
        elif equation.primitive.name in _CONTROL:
            for inner in core.jaxprs_in_params(equation.params):
                self._follow(inner, [True] * len(inner.invars))
        return [True] * len(equation.outvars)

    def _loop(self, equation: Equation, given: list[bool]) -> None:
        first, last = equation.params["cond_nconsts"], len(given) - len(equation.outvars)
        state = given[last:]
        for _ in range(len(state) + 1):
            found = self._follow(equation.params["body_jaxpr"].jaxpr, given[first:last] + state)
            state = [old or new for old, new in zip(state, found, strict=True)]
        if self._follow(equation.params["cond_jaxpr"].jaxpr, given[:first] + state)[0]:
            self.open_loops.add(id(equation))


class _Flow:
    """Tells the choices that JAX's `ndtr` and `logsumexp` make among equal formulas from cuts."""

    def __init__(self, jaxpr: core.Jaxpr) -> None:
        self._results = set(variables(jaxpr.outvars))
        self._makers = {variable: equation for equation in jaxpr.eqns for variable in equation.outvars}
        self._readers: dict[core.Var, list[Equation]] = defaultdict(list)
        for equation in jaxpr.eqns:
            for variable in variables(equation.invars):
                self._readers[variable].append(equation)

    def is_smooth(self, equation: Equation) -> bool:
        name, operand = equation.primitive.name, next(variables(equation.invars))
        readers = {reader.primitive.name for reader in self._readers[operand]}
        if name in ("abs", "lt", "gt") and readers & {"erf", "erfc"}:
            return any(getattr(atom, "val", None) == 0.5**0.5 for atom in self._beside(equation, operand))
        if name == "abs" and self._is_positive(operand):
            return True
        if name in CONTINUOUS:
            return self._has_no_slope(equation.outvars[0])
        return not any(result in self._results or self._readers[result] for result in equation.outvars)

    def _beside(self, equation: Equation, operand: core.Var) -> Iterator[Atom]:
        for step in (equation, self._makers.get(operand)):
            yield from (atom for atom in getattr(step, "invars", ()) if not atom.aval.shape)

    def _is_positive(self, variable: core.Var) -> bool:
        if (maker := self._makers.get(variable)) and maker.primitive.name == "reduce_sum":
            return any(map(self._is_positive, variables(maker.invars)))
        return maker is not None and maker.primitive.name == "exp"

    def _has_no_slope(self, variable: core.Var) -> bool:
        """Whether no derivative of `variable` is ever used."""
        return variable not in self._results and all(
            reader.primitive.name in ("stop_gradient", "is_finite")
            or (reader.primitive.name in ("max", "select_n") and self._has_no_slope(reader.outvars[0]))
            for reader in self._readers[variable]
        )
