"""Where parallel work runs: any `concurrent.futures.Executor`, or a Dask Client."""

import logging
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias

from flowtrack.errors import InputError, needs_extra

_SECONDS_TO_CONNECT = 10
_log = logging.getLogger("flowtrack")


class _Client(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...


ExecutorLike: TypeAlias = Executor | _Client


def as_executor(executor: ExecutorLike) -> Executor:
    """An Executor as it is; for a Dask Client, the Executor that submits to its cluster."""
    if isinstance(executor, Executor):
        return executor
    if not hasattr(executor, "get_executor"):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )
    return executor.get_executor(pure=False)


@contextmanager
def open_executor(
    workers: int | None = None, scheduler: str | None = None
) -> Iterator[Executor | None]:
    """That many local processes, or the Dask cluster at that address; with neither, None."""
    if workers is not None and scheduler is not None:
        raise InputError("give either a number of workers or a scheduler, not both")
    if workers is not None:
        with _processes(workers) as pool:
            yield pool
    elif scheduler is not None:
        with _client(scheduler) as client:
            if not client.nthreads():
                _log.warning("the scheduler at %s has no workers yet; waiting for one", scheduler)
            yield as_executor(client)
    else:
        yield None


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    if not 1 <= workers <= 1024:
        raise InputError(f"workers is {workers}, but must be from 1 to 1024")
    # A fork would copy the locks of solvers' threads.
    pool = ProcessPoolExecutor(workers, get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BaseException:
        for process in list((pool._processes or {}).values()):  # public only from Python 3.14
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and end with it, even if it is killed."""
    from multiprocessing import parent_process

    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _client(address: str) -> Any:
    with needs_extra("dask"):
        from distributed import Client
    if not address.strip():
        raise InputError("the scheduler's address is empty")
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
