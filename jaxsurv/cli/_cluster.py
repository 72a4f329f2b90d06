"""A Dask client for `--dask`."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from jaxsurv._errors import DataError

_SECONDS_TO_CONNECT = 10


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or for "local" of new processes on loopback."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise DataError("--dask needs Dask. Install the extra: pip install 'jaxsurv[dask]'.") from None
    with ExitStack() as stack:
        if address == "local":
            quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
            # Ctrl-C reaches the workers too. They inherit this setting, and leave it to this process.
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            try:
                cluster = LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **quiet)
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
