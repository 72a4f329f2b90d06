"""Know users' functions by what they compute, so that one declared again reuses its kernels."""

import hashlib
import inspect
import uuid
from collections.abc import Callable, Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend import core

from jaxsurv._errors import warn
from jaxsurv._version import __version__
from jaxsurv.numerics._precision import in_float64
from jaxsurv.numerics._snapshot import snapshot
from jaxsurv.numerics._traces import Atom
from jaxsurv.numerics._user.function import UserFunction

_OURS = tuple(str(Path(path).parent) for path in (inspect.getfile(jax), Path(__file__).parent))
_OPAQUE = "<opaque>"
"""Stands for Python code in a trace, such as a user's own rule for a derivative."""
_RELEASES = jax.__version__, __version__
_SETTINGS = "eager_constant_folding", "jax_disable_jit", "jax_default_matmul_precision"


class Computation:
    """Functions, each with its count of scalar arguments or with examples. `recipe` is a digest of them.

    `sources` are the user's own functions inside them.
    """

    # For a pickle that lacks them.
    _sources = _snapshot = None
    _salt, _changed = "", False
    _first_recipes: tuple[tuple[Hashable, str], ...] = ()

    def __init__(
        self, name: str, functions: Sequence[tuple[Callable[..., Any], Any]], sources: Sequence[object]
    ) -> None:
        self._name, self._functions, self._sources, self._salt = name, functions, sources, uuid.uuid4().hex
        self.retrace()

    @in_float64
    def retrace(self) -> None:
        """Before a kernel is traced. It must not be filed under what the functions used to compute."""
        reading = snapshot(self._sources) if self._sources else None
        traces = [_fresh_trace(f, *(np.ones(of) if isinstance(of, int) else of)) for f, of in self._functions]
        text = repr(list(_described(traces)))
        self.recipe = hashlib.sha256((text + self._salt * (_OPAQUE in text)).encode()).hexdigest()
        self._snapshot = reading
        # The same function has another trace in a later release, and under these settings of JAX.
        way = _RELEASES, *(getattr(jax.config, name, None) for name in _SETTINGS)
        if first := dict(self._first_recipes).get(way):
            self._changed = self.recipe != first
        else:
            self._first_recipes += ((way, self.recipe),)

    def refresh(self) -> None:
        """`retrace`, unless the variables that the functions read are plainly as they were."""
        if self._snapshot is None or self._snapshot != snapshot(self._sources):
            self.retrace()

    def warn_if_changed(self) -> None:
        if self._changed:
            warn(
                f"{self._name} no longer computes what it did when it was declared: a variable that it reads "
                "has changed. Its results, and those of its earlier fits, may use either value. Declare it "
                "again for each value, and bind that value as a default, as in def law(t, rate, c=c)."
            )


def _fresh_trace(function: Callable[..., object], *numbers: Any) -> core.ClosedJaxpr:
    if isinstance(function, UserFunction):
        return function.retraced(*numbers)
    # JAX would answer for a function that it has seen from its cache.
    return jax.make_jaxpr(lambda *args: function(*args))(*numbers)


def recipe_of(static: object, update: Callable[[Computation], None] | None = None) -> Hashable:
    """A kernel's static argument as what it computes: an object that has a `recipe` is known by that.

    `update` is first called on each `Computation` inside it.
    """
    if isinstance(static, tuple):
        return type(static), *(recipe_of(part, update) for part in static)
    if isinstance(static, Computation):
        if update:
            update(static)
        static.warn_if_changed()
    recipe = None if isinstance(static, type) else getattr(static, "recipe", None)
    return static if recipe is None else recipe_of(recipe, update)


def _described(value: object) -> Iterator[object]:
    if isinstance(value, core.ClosedJaxpr):
        yield [_number(constant) for constant in value.consts], list(_equations(value.jaxpr))
    elif isinstance(value, core.Jaxpr):
        yield list(_equations(value))
    elif isinstance(value, tuple | list):
        yield [part for item in value for part in _described(item)]
    elif isinstance(value, np.ndarray | jax.Array):
        yield _number(value)
    elif source := getattr(getattr(value, "debug_info", None), "func_src_info", None):
        name, _, path = source.partition(" at ")
        yield name if path.startswith(_OURS) else _OPAQUE
    elif (callable(value) and not isinstance(value, type | jax.sharding.Mesh)) or " at 0x" in repr(value):
        yield _OPAQUE
    else:
        yield repr(value)


def _equations(jaxpr: core.Jaxpr) -> Iterator[object]:
    numbers = {variable: index for index, variable in enumerate([*jaxpr.constvars, *jaxpr.invars])}

    def read(atoms: Sequence[Atom]) -> list[object]:
        return [_number(atom.val) if isinstance(atom, core.Literal) else numbers[atom] for atom in atoms]

    for equation in jaxpr.eqns:
        params = [(key, *_described(value)) for key, value in sorted(equation.params.items())]
        yield equation.primitive.name, read(equation.invars), params, [str(v.aval) for v in equation.outvars]
        for variable in equation.outvars:
            numbers[variable] = len(numbers)
    yield read(jaxpr.outvars)


def _number(value: object) -> tuple[object, ...]:
    try:
        array = np.asarray(value)
    except TypeError:  # A random key.
        return (_OPAQUE,)
    return array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()
