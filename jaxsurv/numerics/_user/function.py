"""A user's function, held as a trace that the user can no longer change."""

import functools
import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from jaxsurv.numerics._snapshot import JITTED, snapshot
from jaxsurv.numerics._steady import steadily
from jaxsurv.numerics._user.factored import factored
from jaxsurv.numerics._user.survey import nests_functions
from jaxsurv.numerics._user.walk import exact_on_cuts

_epoch = jax.make_user_context()  # type: ignore[no-untyped-call, unused-ignore]
"""JAX keeps the trace of a jitted function or a loop's body, but not from one value of this to another."""


@dataclass
class _Trace:
    written: core.ClosedJaxpr
    tree: Any

    @functools.cached_property
    def for_a_rounded_time(self) -> core.ClosedJaxpr:
        return exact_on_cuts(self.written)


class UserFunction:
    """`function`, from numbers to numbers. `source` is the user's own function inside it."""

    version = ""
    """It changes whenever the function may have."""

    def __init__(self, function: Callable[..., object], source: object) -> None:
        self._function, self._source = function, source
        self._reading = snapshot(source)
        self._nests = self._reading is not None and JITTED in self._reading
        # Plain code shares JAX's traces of jax.numpy, which saves time.
        self._epoch = uuid.uuid4().hex if self._nests or self._reading is None else None
        self._traces: dict[Hashable, _Trace] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_traces": {}}

    def __call__(self, *numbers: Array) -> Any:
        found = self._traces.get(_kinds(numbers)) or self._trace(numbers)
        # A rule for a derivative is traced only now, and may call a jitted function too.
        with _epoch(self._epoch):
            return jax.tree.unflatten(found.tree, self._evaluated(found, numbers))

    def retraced(self, *numbers: Array) -> core.ClosedJaxpr:
        """The trace of what the function computes now. Calls follow it from here on."""
        reading = snapshot(self._source)
        if reading != self._reading or (reading is None and self._nests):
            self._epoch = uuid.uuid4().hex
        if reading is None or reading != self._reading:
            self.version = uuid.uuid4().hex
        self._reading, self._traces = reading, {}
        return self._trace(numbers).written

    def _evaluated(self, trace: _Trace, numbers: tuple[Array, ...]) -> list[Array]:
        return list(map(jnp.asarray, core.jaxpr_as_fun(trace.written)(*numbers)))

    def _trace(self, numbers: tuple[Array, ...]) -> _Trace:
        with _epoch(self._epoch):
            # JAX would answer for a function that it has seen from its cache.
            afresh = jax.make_jaxpr(lambda *args: self._in_any_precision(args), return_shape=True)
            traced, shapes = afresh(*numbers)
        self._nests = self._nests or nests_functions(traced.jaxpr)
        if self._nests and self._epoch is None:
            self._epoch = uuid.uuid4().hex
            return self._trace(numbers)
        found = self._traces[_kinds(numbers)] = _Trace(_owned(traced), jax.tree.structure(shapes))
        return found

    def _in_any_precision(self, numbers: tuple[Array, ...]) -> Any:
        """A branch or a loop refuses float32 where it meets a float64 constant. It then gets float64."""
        try:
            return self._function(*numbers)
        except TypeError:
            if all(number.dtype == np.float64 for number in numbers):
                raise
        dtype = jnp.result_type(*numbers)
        with jax.enable_x64(True):
            results = self._function(*(number.astype(np.float64) for number in numbers))
            return jax.tree.map(lambda result: result.astype(dtype), results)


class FunctionOfTime(UserFunction):
    """A function of (t, *parameters) that is given a rounded time, and that fits differentiate."""

    def _evaluated(self, trace: _Trace, numbers: tuple[Array, ...]) -> list[Array]:
        return [steadily(trace.for_a_rounded_time, *numbers)]

    def factored(self, log_t: Array, *theta: Array) -> tuple[Array, Array]:
        """Its value as a weight and a log scale."""
        found = self._traces.get(_kinds((log_t, *theta))) or self._trace((log_t, *theta))
        with _epoch(self._epoch):
            return factored(found.for_a_rounded_time, log_t, *theta)


def _kinds(numbers: tuple[Array, ...]) -> Hashable:
    return *map(jax.typeof, numbers), jax.config.jax_enable_x64  # type: ignore[attr-defined]


def _owned(value: Any) -> Any:
    """A trace, or a part of one, with a copy of each array. One that holds none stays the same object."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, jax.Array) and not isinstance(value, jax.core.Tracer):
        # On a CPU it may be a view of a NumPy array.
        with jax.ensure_compile_time_eval():
            return jax.device_put(value, may_alias=False)
    if isinstance(value, core.Literal):
        return core.Literal(value.val.copy(), value.aval) if isinstance(value.val, np.ndarray) else value
    if type(value) in (tuple, list):
        parts = list(map(_owned, value))
        return value if all(new is old for new, old in zip(parts, value, strict=True)) else type(value)(parts)
    if isinstance(value, core.JaxprEqn):
        old = [value.invars, list(value.params.values())]
        if (new := _owned(old)) is not old:
            return value.replace(invars=new[0], params=dict(zip(value.params, new[1], strict=True)))
    elif isinstance(value, core.ClosedJaxpr):
        old = [value.jaxpr.eqns, value.consts]
        if (new := _owned(old)) is not old:
            return core.ClosedJaxpr(value.jaxpr.replace(eqns=new[0]), new[1])
    return value
