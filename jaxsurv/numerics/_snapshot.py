"""The variables that a function reads. To compare them takes a fraction of the time of a trace."""

import sys
from collections.abc import Iterator
from dis import opmap
from itertools import islice
from types import CodeType, FunctionType, ModuleType
from typing import Any

import jax
import numpy as np

_LIBRARIES = {"builtins", "math", "numpy", "jax", "jaxsurv"}
_MOST_PARTS, _DEEPEST = 10_000, 12

JITTED = ("jitted",)
"""In a snapshot, this marks a function whose trace JAX keeps."""


class _HiddenError(Exception):
    """A value could change in a way that does not show here, as an object's attribute can."""


def snapshot(value: object) -> list[object] | None:
    """Equal snapshots mean that the functions in `value` compute the same. None says nothing."""
    try:
        parts = list(islice(_parts(value, 0), _MOST_PARTS + 1))
    except (_HiddenError, TypeError, ValueError):  # A random key has no bytes, and a cell may be empty.
        return None
    return parts if len(parts) <= _MOST_PARTS else None


def _parts(value: Any, depth: int) -> Iterator[object]:
    if depth > _DEEPEST:
        raise _HiddenError
    if value is None or type(value) in (bool, int, float, complex, str):
        yield repr(value)
    elif isinstance(value, np.ndarray | np.generic | jax.Array):
        if value.size > _MOST_PARTS or value.dtype == object:
            raise _HiddenError
        yield str(value.dtype), value.shape, np.asarray(value).tobytes()
    elif type(value) in (tuple, list, dict):
        yield len(value)
        for item in value.items() if isinstance(value, dict) else value:
            yield from _parts(item, depth + 1)
    elif name := _name_in_a_library(value):
        yield name
    elif isinstance(value, jax.stages.Wrapped) and hasattr(value, "__wrapped__"):
        yield JITTED
        yield from _parts(value.__wrapped__, depth + 1)
    elif isinstance(value, FunctionType):
        yield value.__code__
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        outer = [value.__globals__.get(name) for name in _names(value.__code__)]
        for item in (*cells, *outer, value.__defaults__, value.__kwdefaults__, vars(value)):
            yield from _parts(item, depth + 1)
    else:
        raise _HiddenError


def _names(code: CodeType) -> Iterator[str]:
    if opmap["IMPORT_NAME"] in code.co_code[::2]:
        raise _HiddenError
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _name_in_a_library(value: object) -> tuple[str, ...] | None:
    if isinstance(value, ModuleType):
        return (value.__name__,) if value.__name__.partition(".")[0] in _LIBRARIES else None
    if not callable(value):
        return None
    module, name = str(getattr(value, "__module__", "")), str(getattr(value, "__name__", ""))
    known = module.partition(".")[0] in _LIBRARIES and getattr(sys.modules.get(module), name, None) is value
    return (module, name) if known else None
