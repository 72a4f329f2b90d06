"""Hand blocks to threads, an executor or a Dask client, and take them back in order."""

import multiprocessing
import pkgutil
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache, lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError, warn
from jaxsurv._gpus import share_gpus
from jaxsurv.numerics._devices import Place, thread_count
from jaxsurv.numerics._precision import in_float64
from jaxsurv.numerics._tuning import counts_as_small

K = TypeVar("K")
R = TypeVar("R")
Job = Callable[[int, int], R]
"""(first replicate, count) -> result."""

_BLOCKS_A_WORKER = 3
_MAX_THREADS = 1024


@in_float64
def _run(job: Job[R], place: Place, turn: int, first: int, size: int) -> R:
    with place.turn(turn), np.errstate(all="ignore"):
        return job(first, size)


@lru_cache(maxsize=8)
def _unpacked(payload: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(payload)


def _versions(lookup: Callable[[str], Any]) -> dict[str, str]:
    """What a process must share with a study. `lookup` gets the value of a dotted name there."""
    python = ".".join(str(lookup(f"sys:version_info.{part}")) for part in ("major", "minor"))
    return {"Python": python, "JAX": lookup("jax:__version__"), "jaxsurv": lookup("jaxsurv:__version__")}


def _require_same(theirs: dict[str, str], ours: dict[str, str]) -> None:
    """A law travels as Python's bytecode, which crashes any other version of Python."""
    for name, version in ours.items():
        if theirs[name] != version:
            raise DataError(
                f"A worker has {name} {theirs[name]}, and the study runs on {name} {version}. "
                "Install the same on both."
            )


def jaxsurv_block(
    versions: dict[str, str], payload: bytes, place: Place, turn: int, first: int, size: int
) -> Any:
    """What another process runs. Dask's dashboard shows this name."""
    share_gpus()
    _require_same(_versions(pkgutil.resolve_name), versions)
    try:
        job = _unpacked(payload)
    except ImportError as error:
        raise DataError(
            f"A worker cannot load the study: {error}. Install that module on the workers, or pass it to "
            "cloudpickle.register_pickle_by_value before the study."
        ) from None
    return _run(job, place, turn, first, size)


class Workers(ExitStack):
    """Where blocks run. Leaving `with` cancels unfinished work, but never closes a user's executor.

    `values` is the size of the whole job, in observations. A small job that is `brief` ends before any of its
    kernels is compiled. It gets one thread, since several would only queue for the interpreter.
    """

    def __init__(
        self,
        values: float,
        executor: object = None,
        device: object = None,
        threads: object = None,
        *,
        brief: bool = False,
    ) -> None:
        super().__init__()
        if executor is not None and threads is not None:
            raise DataError("threads= sizes the built-in pool. With executor=, size the executor instead.")
        self.remote = executor is not None and not isinstance(executor, ThreadPoolExecutor)
        self.place = Place.of(device, values, here=not self.remote)
        if brief and threads is None and counts_as_small(self.place.values):
            threads = 1
        pool: Any = self._own_pool(threads) if executor is None else self._adapted(executor)
        self._count = getattr(pool, "_max_workers", None) or thread_count()
        self._counted_at, self._turn = -np.inf, 0
        self._packed: tuple[object, bytes] = None, b""
        self._versions = _versions(pkgutil.resolve_name)
        self._submit: Callable[..., Future[Any]] = pool.submit
        self._client = pool._client if type(pool).__module__ == "distributed.cfexecutor" else None
        if self._client is not None:
            # Unlike a client's future, one of Dask's executor hangs if the cluster goes as a result travels.
            self._submit = partial(self._client.submit, **pool._kwargs | {"pure": False})
            self._check_cluster(self._client)

    @property
    def count(self) -> int:
        """How many blocks can run at once. A Dask cluster may grow, so it is asked again now and then."""
        if self._client is not None and time.monotonic() - self._counted_at > 2.0:
            self._count, self._counted_at = max(sum(self._client.nthreads().values()), 1), time.monotonic()
        return int(self._count)

    @property
    def _has_lost_its_cluster(self) -> bool:
        return self._client is not None and self._client.status != "running"

    def submit(self, job: Job[R], first: int, size: int) -> Future[R]:
        self._turn += 1
        if not self.remote:
            return self._submit(_run, job, self.place, self._turn - 1, first, size)
        arguments = self._versions, self._payload(job), self.place, self._turn - 1, first, size
        return self._submit(jaxsurv_block, *arguments)

    def in_order(self, futures: Iterable[tuple[K, Future[R]]]) -> Iterator[tuple[K, R]]:
        """The results of `futures`, which is read only a few blocks a worker ahead."""
        pending: deque[tuple[K, Future[R]]] = deque()
        self.callback(self._cancel, pending)

        def oldest() -> tuple[K, R]:
            result = pending[0][1].result()
            return pending.popleft()[0], result

        try:
            for item in futures:
                pending.append(item)
                while pending and (len(pending) >= _BLOCKS_A_WORKER * self.count or pending[0][1].done()):
                    yield oldest()
            while pending:
                yield oldest()
        except Exception as error:
            if not (isinstance(error, CancelledError) or self._has_lost_its_cluster):
                raise
            raise DataError(
                "The executor cancelled the study's blocks: its cluster was restarted or closed. Run the "
                "study again; with checkpoint= it resumes from the blocks that had finished."
            ) from None

    def _cancel(self, pending: Iterable[tuple[Any, Future[Any]]]) -> None:
        for _, future in pending:
            if not self._has_lost_its_cluster:
                future.cancel()

    def _check_cluster(self, client: Any) -> None:
        """Before any work is sent, and by the standard library alone, which every worker can load.

        A worker that joins later, or one of another executor, checks for itself before it unpacks a block.
        """
        if self._has_lost_its_cluster:
            raise DataError(
                "The Dask client given as executor= is closed, or has no scheduler. Open a new one."
            )

        @cache
        def everywhere(name: str) -> Any:
            try:
                return client.run(pkgutil.resolve_name, name)
            except ImportError as error:
                raise DataError(
                    f"A worker cannot run the study: {error}. Install it on the workers."
                ) from None

        for worker in everywhere("sys:version_info.major"):
            with suppress(KeyError):  # It has left since.
                _require_same(_versions(lambda name: everywhere(name)[worker]), self._versions)  # noqa: B023

    def _own_pool(self, threads: object) -> Executor:
        threads = self.place.threads() if threads is None else threads
        count = _options.whole_number(threads, "threads", 1, _MAX_THREADS)
        return self.enter_context(ThreadPoolExecutor(count, thread_name_prefix="jaxsurv"))

    def _adapted(self, executor: object) -> Executor:
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor()
        if not isinstance(executor, Executor):
            raise DataError(
                f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r:.80}."
            )
        pool: Any = executor
        if isinstance(executor, ProcessPoolExecutor) and pool._mp_context.get_start_method() == "fork":
            warn(
                "JAX deadlocks in a forked process, so the study runs in a pool of the same size that is "
                "spawned instead. Give ProcessPoolExecutor mp_context=multiprocessing.get_context('spawn'), "
                "and keep a script's work under `if __name__ == '__main__':`."
            )
            spawn = multiprocessing.get_context("spawn")
            return self.enter_context(
                ProcessPoolExecutor(pool._max_workers, spawn, pool._initializer, pool._initargs)
            )
        return executor

    def _payload(self, job: Job[Any]) -> bytes:
        import cloudpickle

        if self._packed[0] is not job:
            try:
                self._packed = job, cloudpickle.dumps(job)
            except Exception as error:
                raise DataError(
                    f"The study cannot be sent to the workers: {error}. A law or a statistic refers to "
                    "something that cannot be pickled; remove it, or run without executor=."
                ) from error
        return self._packed[1]
