"""Which device runs a job, and how many of its lanes fit there at once."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

import jax

from jaxsurv import _options
from jaxsurv._context import setting
from jaxsurv._errors import DataError
from jaxsurv.numerics import _tuning
from jaxsurv.numerics._batching import power_above, power_below
from jaxsurv.numerics._precision import in_float64
from jaxsurv.numerics._tuning import ACCELERATOR, default_device, tuning, work_of

R = TypeVar("R")

IN_FLIGHT = 2
"""An accelerator computes one block while the host takes in the one before."""

FEWEST_LANES = 64
"""An accelerator runs this many in the time of one, and each count of lanes is compiled anew."""

_CPU_VALUES, _CPU_LANES = 1 << 20, 4096
_ACCELERATOR_VALUES = 1 << 22
"""For blocks that the host prepares or sends away, and for a device that does not state its memory."""
_CARD_VALUES = 1 << 26
"""Two blocks of this size fit in the three quarters of an 80 GB card that JAX takes."""
_BYTES_A_VALUE = 400
"""The most memory that the CUDA compiler asks for, for one observation of a light job."""

_slots: dict[jax.Device, threading.Semaphore] = {}
_held: ContextVar[threading.Semaphore | None] = ContextVar("held", default=None)


def thread_count() -> int:
    """One thread for each core that this process may use, and spares that keep XLA's own threads fed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores + min(cores, 8) * (cores > 1)


def in_this_scope(function: Callable[..., R]) -> Callable[..., R]:
    """`function` for another thread, which would start with JAX's default device and precision."""
    device = default_device()

    def run(*arguments: object) -> R:
        with jax.default_device(device):
            return in_float64(function)(*arguments)

    return run


def side_by_side(function: Callable[..., R], *columns: Iterable[object], threads: int) -> list[R]:
    """`map` on threads. An error or Ctrl-C cancels what has not begun."""
    if threads == 1:
        return list(map(function, *columns))
    pool = ThreadPoolExecutor(threads, thread_name_prefix="jaxsurv")
    try:
        return list(pool.map(in_this_scope(function), *columns))
    finally:
        pool.shutdown(cancel_futures=True)


def current_device() -> jax.Device:
    chosen = default_device()
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


class Place(NamedTuple):
    """Devices by name, since the devices themselves cannot travel to a worker. None is whatever JAX finds."""

    platform: str | None
    ids: tuple[int, ...] | None = None
    values: float = math.inf
    """The size of the whole job."""

    @classmethod
    def of(cls, device: object, values: float, *, here: bool = True) -> "Place":
        """A user's `device=`. `here` says that the work runs in this process, so it is checked at once."""
        if device is None and here:
            device = default_device()
            if device is None and values <= _tuning.SMALL_WORK:
                return cls((_tuning.host_device() or current_device()).platform, None, values)
        if device is None or isinstance(device, str):
            return cls(cls(device).devices()[0].platform if here else device)
        chosen = _options.listed(device, "device")
        if not all(isinstance(item, jax.Device) and item.platform == chosen[0].platform for item in chosen):
            raise DataError(
                "device must be a platform such as 'cpu' or 'gpu', one of jax.devices(), or a list of them "
                f"on one platform, not {device!r:.80}."
            )
        return cls(chosen[0].platform, tuple(item.id for item in chosen))

    def devices(self) -> list[jax.Device]:
        try:
            found = jax.local_devices(backend=self.platform)
        except RuntimeError:
            found = []
        chosen = [device for device in found if self.ids is None or device.id in self.ids]
        if not chosen:
            raise DataError(
                f"JAX finds no such {self.platform!r} device, only {jax.local_devices()}. For an NVIDIA GPU "
                "install the extra jaxsurv[cuda]; or leave device unset."
            )
        return chosen

    @property
    def wide(self) -> bool:
        """Whether its kernels have an accelerator's form."""
        return tuning(self.platform or "cpu") == ACCELERATOR

    def threads(self) -> int:
        devices = len(self.devices())
        return IN_FLIGHT * devices if self.wide else max(thread_count(), devices)

    @contextmanager
    def turn(self, turn: int) -> Iterator[None]:
        """The scope in which block number `turn` runs: the devices take turns."""
        devices = self.devices()
        device = devices[turn % len(devices)]
        # Naming the default device would compile a second copy of every kernel.
        with jax.default_device(None if device == jax.local_devices()[0] else device), work_of(self.values):
            yield


class Room:
    """How many lanes of one job a device takes at once. It shrinks when the device runs out of memory.

    Args:
        length: The padded length of a lane.
        bulk: How many times the memory of a light job a lane needs on an accelerator.
    """

    def __init__(self, length: int, bulk: float = 1.0) -> None:
        self._length, self._bulk = length, bulk
        self._capacities: dict[tuple[jax.Device, str], int] = {}

    def __reduce__(self) -> tuple[type["Room"], tuple[int, float]]:
        return Room, (self._length, self._bulk)

    def usual(self, wide: bool) -> int:
        """The lanes of a block, before the device's memory is known."""
        if wide:
            return power_below(int(_ACCELERATOR_VALUES / self._bulk) // self._length)
        return min(_CPU_LANES, power_below(_CPU_VALUES // self._length))

    def block_size(self, count: int, workers: int, wide: bool) -> int:
        """The size of the equal blocks of `count` items. A CPU's shrink until each worker has a few."""
        usual = self.usual(wide)
        return even_share(count, usual if wide else min(usual, max(usual // 2, count // (4 * workers), 1)))

    @property
    def capacity(self) -> int:
        """On this thread's device. Free memory is read once, before the job's own blocks take some."""
        device, form = key = current_device(), tuning()
        if key not in self._capacities:
            lanes = self.usual(form == ACCELERATOR)
            if form == ACCELERATOR and (free := _free_bytes(device)) is not None:
                each = _BYTES_A_VALUE * self._bulk * self._length
                lanes = power_below(int(min(_CARD_VALUES * _BYTES_A_VALUE, free / IN_FLIGHT) / each))
            self._capacities.setdefault(key, lanes)
        return self._capacities[key]

    def lanes(self, needed: int) -> int:
        """The lanes of a call. A CPU skips those that are not wanted, so it needs only one shape."""
        return min(self.capacity, power_above(needed)) if tuning() == ACCELERATOR else self.capacity

    def run(self, work: Callable[[int, int, int], R], first: int, size: int, each: int = 1) -> Iterator[R]:
        """`work(first, count, lanes)` on parts that fit. One item of the work needs `each` lanes."""
        stop = first + size
        while first < stop:
            capacity = self.capacity
            most = power_below(capacity // each) if tuning() == ACCELERATOR else capacity
            count = even_share(stop - first, most)
            lanes = min(most, self.lanes(count))
            try:
                with _slot():
                    result = work(first, count, lanes)
            except (jax.errors.JaxRuntimeError, ValueError) as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                self._halve(min(capacity, power_above(lanes * each)), error)
                continue
            yield result
            first += count

    def _halve(self, failed: int, error: Exception) -> None:
        if failed == 1:
            raise MemoryError(
                f"The device {current_device()} has no memory even for one sample. Close whatever else "
                "uses it, or give device='cpu'."
            ) from error
        self._capacities[current_device(), tuning()] = min(self.capacity, failed // 2)


def even_share(count: int, most: int) -> int:
    """The size of the fewest equal parts of `count` that are at most `most`. They share a compiled shape."""
    return -(-count // -(-count // most))


def spans(first: int, stop: int, size: int) -> Iterator[tuple[int, int]]:
    """(first, count) of each block from `first` up to `stop`."""
    return ((start, min(size, stop - start)) for start in range(first, stop, size))


def _free_bytes(device: jax.Device) -> int | None:
    stats = {} if device.platform == "cpu" else device.memory_stats() or {}
    return stats["bytes_limit"] - stats["bytes_in_use"] if "bytes_limit" in stats else None


@contextmanager
def _slot() -> Iterator[None]:
    """However many threads there are, an accelerator runs only `IN_FLIGHT` blocks, one to a thread."""
    if tuning() != ACCELERATOR or _held.get():
        yield
        return
    slot = _slots.setdefault(current_device(), threading.Semaphore(IN_FLIGHT))
    with slot, setting(_held, slot):
        yield


@contextmanager
def slot_given_up() -> Iterator[None]:
    """Let another block have the device. Python code may take long, or wait for blocks of its own."""
    if (slot := _held.get()) is None:
        yield
        return
    token = _held.set(None)
    slot.release()
    try:
        yield
    finally:
        slot.acquire()
        _held.reset(token)


@contextmanager
def left_to_the_host(values: float) -> Iterator[None]:
    """For what a block's one program has left undone. Its many small kernels are not compiled for a card."""
    with slot_given_up(), _tuning.on_the_host(), work_of(values):
        yield
