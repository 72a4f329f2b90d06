"""How kernels are compiled, and how their work is cut up for the device."""

import os
from collections.abc import Callable
from typing import Any

import jax

_OPTIONS = {
    # XLA stops at 256 bits unless asked. A processor without wider vectors ignores the request.
    "xla_cpu_prefer_vector_width": 512,
    # This pass would remove the barriers of `accelerated` before loops are fused.
    "xla_disable_hlo_passes": "cse_barrier_expander",
    # The newer emitters take three times as long to compile kernels of many small loops.
    "xla_cpu_use_fusion_emitters": False,
    # Fast minima and maxima drop a NaN, which must instead reach the checks.
    "xla_cpu_enable_fast_min_max": False,
}
_CPU_CHUNK = 2048
_ACCELERATOR_CHUNK = 1 << 22


def kernel(function: Callable[..., Any], static_argnames: str | tuple[str, ...] = ()) -> Any:
    """`jax.jit` with the engine's compiler options. JAX allows those on an outermost `jit` only."""
    return jax.jit(function, static_argnames=static_argnames, compiler_options=dict(_OPTIONS))


def default_device() -> Any:
    """The device that `jax.default_device` has chosen for this thread, or None."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def on_cpu() -> bool:
    """Whether work started in this thread runs on a CPU."""
    device = default_device() or jax.default_backend()
    return bool(getattr(device, "platform", device) == "cpu")


def chunk_size(values_per_sample: int) -> int:
    """How many samples to `vmap` at once: few enough for a CPU's cache, or enough to fill an accelerator."""
    values = _CPU_CHUNK if on_cpu() else _ACCELERATOR_CHUNK
    return 1 << max(values // values_per_sample, 1).bit_length() - 1


def thread_count() -> int:
    """One thread for each core that this process may use, and a spare to run while another waits."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores + (cores > 1)
