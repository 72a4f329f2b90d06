"""Programs of the quick route, kept on disk so that a later process need not trace them again."""

import dataclasses
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from types import FunctionType

import jax
import numpy as np

from jaxsurv._cache import folder_in_use
from jaxsurv.numerics._quick.program import Interpreted

_PLAIN = (type(None), bool, int, float, str, np.dtype, np.generic)
_FIXED_CODE = ("jaxsurv.", "builtins.")


class _UnnamedError(Exception):
    """Part of a key could mean something else in another process, as a user's function could."""


def stored(key: Hashable, build: Callable[[], Interpreted]) -> Interpreted:
    """The program filed under `key`, or else `build()`. Trouble with the disk costs only time."""
    folder = folder_in_use()
    try:
        name = repr((_described(key), _release())).encode() if folder else b""
    except _UnnamedError:
        folder = None
    if folder is None:
        return build()
    path = folder / f"quick-{hashlib.sha256(name).hexdigest()}"
    with suppress(OSError, ImportError, AttributeError):
        content = path.read_bytes()
        if content[:32] == _seal(name, content[32:]):
            found: Interpreted = pickle.loads(content[32:])
            return found
    program = build()
    _write(path, name, program)
    return program


def _seal(name: bytes, content: bytes) -> bytes:
    return hashlib.sha256(name + content).digest()


def _write(path: Path, name: bytes, program: Interpreted) -> None:
    import cloudpickle

    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    with suppress(OSError, pickle.PicklingError, TypeError):
        content = cloudpickle.dumps(program)
        draft.write_bytes(_seal(name, content) + content)
        draft.replace(path)


def _described(value: object) -> object:
    """`value` in plain values, which another process would find for the same thing and for no other."""
    if isinstance(value, (*_PLAIN, tuple, list)):
        parts = list(map(_described, value)) if isinstance(value, tuple | list) else repr(value)
        return type(value).__name__, parts
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _described((value.node_data(), value.children()))
    if isinstance(value, type | FunctionType):
        name = f"{value.__module__}.{value.__qualname__}"
        if name.startswith(_FIXED_CODE) and "<" not in name:
            return name
    elif dataclasses.is_dataclass(value):
        return _described([type(value), *(getattr(value, field.name) for field in dataclasses.fields(value))])
    raise _UnnamedError


@functools.cache
def _release() -> list[str]:
    """What decides the trace of a key. As in Python's own cache, a file is known by its size and time."""
    package = Path(__file__).parents[2]
    sources = sorted(
        (name, about.st_size, about.st_mtime_ns)
        for folder, _, names in os.walk(package)
        for name in names
        if name.endswith(".py") and (about := Path(folder, name).stat())
    )
    return [sys.version, jax.__version__, np.__version__, hashlib.sha256(repr(sources).encode()).hexdigest()]
