"""Kernels: which route a call takes, and the bounded cache of what has been traced or compiled.

Small work takes the quick route, which compiles nothing. Once a kernel has spent about as long there as its
compilation would take, it is compiled, so no use of it costs much more than the better choice.
"""

import functools
import inspect
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv._context import setting
from jaxsurv._garbage import no_collection
from jaxsurv._waiting import waiting
from jaxsurv.numerics import _tuning
from jaxsurv.numerics._devices import in_this_scope, thread_count
from jaxsurv.numerics._digest import Computation, recipe_of
from jaxsurv.numerics._quick.program import Interpreted
from jaxsurv.numerics._quick.store import stored
from jaxsurv.numerics._tuning import compiler_options, is_small, tuning, work_of

MOST_KERNELS = 160
"""A compiled kernel holds megabytes, and about 100 of the 65,530 memory maps that Linux allows a process."""

_SECONDS_TO_COMPILE, _MORE_FOR_A_CALL = 0.1, 2e-3
_RUNS_OF_ONE_SEARCH = 32
"""Until then a kernel may be near the end of its only job, and it gets twice the time."""
_CALLS_THAT_SLOW_A_JOB = 20_000
"""So many calls of NumPy take as long as a compiled fit. The work on their values is alike on both routes."""

_RUNS_OF_A_REPEATED_JOB = 16


class _Job(NamedTuple):
    watched: object
    calls: Counter["_Kernel"]


_ahead: ContextVar[ThreadPoolExecutor | None] = ContextVar("ahead", default=None)
_in_a_series: ContextVar[bool | None] = ContextVar("in_a_series", default=False)
_job: ContextVar[_Job | None] = ContextVar("job", default=None)

Static = str | tuple[str, ...]


class _Kernel:
    """One kernel for one set of static arguments and shapes."""

    def __init__(self, key: Hashable) -> None:
        self._key = key
        self.quick: Interpreted | None = None
        self.jitted: Any = None
        self._function: Any = None
        self._lock = threading.RLock()
        self._needs_compiler = self._is_compiled = self.slowed_a_job = self.is_repeated = False

    @property
    def may_be_quick(self) -> bool:
        if self.jitted is not None or self._needs_compiler or (self.slowed_a_job and _job.get()):
            return False
        if (quick := self.quick) is None:
            return True
        cost = _SECONDS_TO_COMPILE + _MORE_FOR_A_CALL * quick.meter.calls
        return quick.meter.seconds < cost * (2 if quick.meter.runs < _RUNS_OF_ONE_SEARCH else 1)

    def interpreted(self, function: Callable[..., object], *arguments: object) -> Interpreted | None:
        with self._lock:
            if self.quick is None and self.may_be_quick:
                try:
                    with _tuning.quick_form(), no_collection():
                        self.quick = stored(self._key, lambda: Interpreted(function, *arguments))
                except Exception as error:
                    # A new release of JAX may describe a primitive in a new way. Its compiler knows how.
                    if _tuning.on_tested_release() and not isinstance(error, NotImplementedError):
                        raise
                    self._needs_compiler = True
            return self.quick

    def run_compiled(self, function: Callable[..., object], *arguments: object) -> object:
        # JAX may trace again, as for another device. By then the first caller's law may have changed.
        self._function = function
        if self._is_compiled:
            return self.jitted(*arguments)
        # Threads that want the same kernel wait here, instead of each tracing it.
        with waiting("Compiling"), self._lock:
            latest = functools.wraps(function)(lambda *given: self._function(*given))
            self.jitted = self.jitted or jax.jit(latest, compiler_options=compiler_options())
            if (pool := _ahead.get()) is None:
                results = self.jitted(*arguments)
                self._is_compiled, self.quick = True, None
                return results
            shapes = self.jitted.eval_shape(*arguments)
        pool.submit(in_this_scope(self.run_compiled), function, *arguments)
        return jax.tree.map(lambda kind: np.zeros(kind.shape, kind.dtype), shapes)


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """A dry run: a kernel that is not yet compiled returns zeros, and is compiled beside the others."""
    pool = ThreadPoolExecutor(thread_count(), thread_name_prefix="jaxsurv")
    with waiting("Compiling"), pool, setting(_ahead, pool):
        yield


@contextmanager
def compiled_when_repeated(watched: Callable[..., object]) -> Iterator[None]:
    """One job. If the kernel `watched` slows it, the next such job compiles that kernel at once."""
    token = _job.set(job := _Job(watched, Counter()))
    try:
        yield
    finally:
        _job.reset(token)
        for entry, calls in job.calls.items():
            entry.slowed_a_job = calls > _CALLS_THAT_SLOW_A_JOB


_entries: OrderedDict[Hashable, _Kernel] = OrderedDict()
_entries_lock = threading.Lock()


def _entry(key: Hashable) -> _Kernel:
    with _entries_lock:
        entry = _entries.get(key) or _entries.setdefault(key, _Kernel(key))
        _entries.move_to_end(key)
        if len(_entries) > MOST_KERNELS:
            _entries.popitem(last=False)
    return entry


def whole_size(job: tuple[object, ...], values: float, effort: float) -> float:
    """The size by which a job of `values` is routed. One that comes again is taken for one of many."""
    if _in_a_series.get():
        return values * effort
    entry = _entry(((whole_size,), recipe_of(job)))
    repeated, entry.is_repeated = entry.is_repeated, True
    return values * max(effort, _RUNS_OF_A_REPEATED_JOB * repeated)


@contextmanager
def short_series() -> Iterator[None]:
    """Jobs that are known to be few, so that one which comes again is not taken for one of many."""
    with setting(_in_a_series, True):
        yield


def _kind(leaf: Any) -> object:
    return (leaf.shape, leaf.dtype) if hasattr(leaf, "shape") else type(leaf)


def kernel(function: Callable[..., object], static_argnames: Static = (), *, quick: bool = True) -> Any:
    """`jax.jit`, by the route and in the form that suit each call. It returns NumPy's arrays or JAX's."""
    names = list(inspect.signature(function).parameters) if static_argnames else []
    static = {static_argnames} if isinstance(static_argnames, str) else set(static_argnames)
    places = [place for place, name in enumerate(names) if name in static]

    def bound(fixed: dict[int | str, object]) -> Callable[..., object]:
        """A new function each time, since JAX keeps a function's traces and code for as long as it lives."""

        def run(given: dict[int, object], named: dict[str, object]) -> object:
            args = given | {key: value for key, value in fixed.items() if key in places}
            named = named | {key: value for key, value in fixed.items() if key in static}
            return function(*(args[place] for place in range(len(args))), **named)

        run.__name__ = getattr(function, "__name__", "kernel")
        return run

    @functools.wraps(function)
    def call(*args: object, **named: object) -> object:
        given = dict(enumerate(args))
        fixed: dict[int | str, object] = {place: given.pop(place) for place in places if place in given}
        fixed |= {name: named.pop(name) for name in sorted(static) if name in named}
        leaves, tree = jax.tree.flatten((given, named))
        if any(map(is_traced, leaves)):
            return bound(fixed)(*jax.tree.map(jnp.asarray, (given, named)))
        with work_of(max((getattr(leaf, "size", 1) for leaf in leaves), default=1), unless_stated=True):
            x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]
            key = function, tree, *map(_kind, leaves), x64, tuning(), _tuning.on_cpu()
            statics = tuple(fixed.items())
            entry, small = _entry((key, recipe_of(statics))), quick and is_small()
            if entry.jitted is None and not (small and entry.quick and entry.may_be_quick):
                entry = _entry((key, recipe_of(statics, Computation.retrace)))
            if small and entry.may_be_quick and (program := entry.interpreted(bound(fixed), given, named)):
                before, results = program.meter.calls_made, program(leaves)
                if (job := _job.get()) and job.watched is call:
                    job.calls[entry] += program.meter.calls_made - before
                return results
            return entry.run_compiled(bound(fixed), given, named)

    return call


def compiled(function: Callable[..., object], static_argnames: Static = ()) -> Any:
    """A `kernel` that never takes the quick route."""
    return kernel(function, static_argnames, quick=False)


def placed(tree: object) -> Any:
    """Arrays that several kernels will read, moved to the device once."""
    return tree if is_small() else jax.device_put(tree)


def is_traced(array: object) -> bool:
    """Whether the caller is part of a larger program, and so cannot look at values."""
    return isinstance(array, jax.core.Tracer)


def namespace(*arrays: object) -> Any:
    """jax.numpy inside a kernel, and NumPy on the host, where each call of jax.numpy would be compiled."""
    return jnp if any(map(is_traced, arrays)) else np
