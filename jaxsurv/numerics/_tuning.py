"""The form that kernels take: a CPU's, an accelerator's, or the plain one. `JAXSURV_TUNING` can choose it."""

import functools
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

import jax
from jaxlib import version

from jaxsurv._context import setting
from jaxsurv._errors import unknown_name, warn

CPU, ACCELERATOR, PLAIN = TUNINGS = ("cpu", "accelerator", "plain")
QUICK = "quick"
"""The form of a trace that NumPy will evaluate. The size of the work chooses it, and no user can."""

SMALL_WORK = 1 << 18
"""Up to this many observations, over all samples and starts, are sooner done than compiled."""

_TESTED_RELEASES = ("0.10.", "0.11.", "0.12.")
_HAS_EVERY_OPTION = "0.10.2"
_OLD_EMITTERS = {"xla_cpu_use_fusion_emitters": False}

_CPU_OPTIONS = {
    # XLA stops at 256 bits unless asked. A processor without wider vectors ignores the request.
    "xla_cpu_prefer_vector_width": 512,
    # The first pass would remove the barriers of `accelerated` before loops are fused. The second, with the
    # next option, would split each small loop over the cores, which other blocks are using already.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    # This scheduler gives parallel loops separate buffers, which then miss the cache.
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    # The newer emitters take three times as long to compile kernels of many small loops.
    **_OLD_EMITTERS,
    # Fast minima and maxima drop a NaN, which must instead reach the checks.
    "xla_cpu_enable_fast_min_max": False,
}
_QUICK_OPTIONS = {"xla_backend_optimization_level": 0, **_OLD_EMITTERS}

_rewrite_failed = threading.Event()
_small: ContextVar[bool | None] = ContextVar("small", default=None)
_quick: ContextVar[bool | None] = ContextVar("quick", default=False)


def default_device() -> Any:
    """The device that `jax.default_device` has chosen for this thread, or None."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def on_cpu() -> bool:
    """Whether work started in this thread runs on a CPU."""
    device = default_device() or jax.default_backend()
    return bool(getattr(device, "platform", device) == "cpu")


def host_device() -> jax.Device | None:
    """The CPU, or None where JAX was started without one, as under `JAX_PLATFORMS=cuda`."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


@contextmanager
def on_the_host() -> Iterator[None]:
    """Keep this thread's work off an accelerator, if JAX has a CPU to give it to."""
    device = None if on_cpu() else host_device()
    with nullcontext() if device is None else jax.default_device(device):
        yield


def tuning(platform: str | None = None) -> str:
    """The form of kernels on `platform`, by default this thread's. The user's choice holds on every one."""
    if _quick.get():
        return QUICK
    chosen = os.environ.get("JAXSURV_TUNING")
    if chosen and chosen not in TUNINGS:
        raise unknown_name("value of JAXSURV_TUNING", chosen, TUNINGS)
    form = chosen or (CPU if (platform == "cpu" if platform else on_cpu()) else ACCELERATOR)
    return PLAIN if form == CPU and _rewrite_failed.is_set() else form


def counts_as_small(values: float) -> bool:
    """A user who has chosen a form gets compiled kernels of that form, whatever the size."""
    return values <= SMALL_WORK and not os.environ.get("JAXSURV_TUNING")


def is_small() -> bool:
    return bool(_small.get())


@contextmanager
def work_of(values: float, *, unless_stated: bool = False) -> Iterator[None]:
    """State the size of this thread's work. Small work stays on the CPU, and may take the quick route."""
    stated = _small.get()
    kept = unless_stated and stated is not None
    small = bool(stated) if kept else counts_as_small(values)
    place = on_the_host() if values <= SMALL_WORK and not kept else nullcontext()
    # A kernel may be called, on plain numbers, while another is traced.
    with setting(_small, small), setting(_quick, False), place:
        yield


def quick_form() -> AbstractContextManager[bool]:
    return setting(_quick, True)


def on_tested_release() -> bool:
    return bool(version.__version__.startswith(_TESTED_RELEASES))


def fall_back_to_plain(reason: str) -> None:
    """Give up the CPU's form for the rest of this process, and say so."""
    _rewrite_failed.set()
    warn(
        f"jaxsurv's speed-ups for the CPU do not work with JAX {version.__version__} ({reason}). The results "
        "are as accurate without them, but batches are slower. Upgrade jaxsurv, or set "
        "JAXSURV_TUNING=plain to silence this note."
    )


def compiler_options() -> dict[str, Any]:
    """The options of a kernel that is compiled now. Another device's compiler fails on those of the CPU."""
    return _existing(_CPU_OPTIONS) if tuning() == CPU and on_cpu() else {}


def quick_options() -> dict[str, Any]:
    """The options of a kernel that runs so briefly that only the time to compile it counts."""
    return _existing(_QUICK_OPTIONS) if tuning() != PLAIN and on_cpu() else {}


def has_old_emitters() -> bool:
    """Whether kernels are compiled by the emitters that XLA had up to JAX 0.10."""
    return _OLD_EMITTERS.keys() <= compiler_options().keys()


def _existing(options: Mapping[str, object]) -> dict[str, Any]:
    """Those of `options` that this release of XLA has. It refuses a whole kernel for one that it lacks."""
    if version.__version__ == _HAS_EVERY_OPTION:
        return dict(options)
    return dict(_accepted(tuple(options.items())))


@functools.cache
def _accepted(options: tuple[tuple[str, Any], ...]) -> tuple[tuple[str, Any], ...]:
    """XLA has no list of its options, so compile an empty function, which takes about 10 ms."""
    try:
        jax.jit(lambda: None).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError as error:
        rest = tuple(option for option in options if option[0] not in str(error))
        return _accepted(rest) if rest != options else ()
    return options
