"""A Dask client for `--dask`."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from jaxsurv._errors import DataError

_SECONDS_TO_CONNECT = 10


@contextmanager
def dask_client(address: str | None, gpus: list[str]) -> Iterator[Any]:
    """A client of the scheduler at `address`, or for "local" of new processes that share out `gpus`."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--dask needs Dask. Install the extra: pip install 'jaxsurv[dask]'.") from None
    with ExitStack() as stack:
        if address == "local":
            quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
            # Ctrl-C reaches the workers too. They inherit this setting, and leave it to this process.
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            try:
                cluster = _local_cluster(gpus, host="127.0.0.1", dashboard_address="127.0.0.1:0", **quiet)
            finally:
                signal.signal(signal.SIGINT, handler)
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise DataError(
                f"Cannot reach a Dask scheduler at {address!r}: {error}. "
                "Give an address such as tcp://host:8786, or local."
            ) from None
        yield stack.enter_context(client)


def _local_cluster(gpus: list[str], **options: object) -> Any:
    """Dask's own choice of processes, or with GPUs one process for each."""
    from distributed import LocalCluster

    class OneGpuEach(LocalCluster):
        def new_worker_spec(self) -> dict[Any, Any]:
            ((index, spec),) = super().new_worker_spec().items()  # type: ignore[no-untyped-call]
            environment = {"CUDA_VISIBLE_DEVICES": gpus[index % len(gpus)]}
            return {index: spec | {"options": spec["options"] | {"env": environment}}}

    if not gpus:
        return LocalCluster(**options)
    # Only workers that are added by scaling are built from `new_worker_spec`.
    kind: Any = OneGpuEach
    cluster = kind(n_workers=0, threads_per_worker=2, memory_limit=1 / len(gpus), **options)
    cluster.scale(len(gpus))
    cluster.wait_for_workers(len(gpus))
    return cluster
