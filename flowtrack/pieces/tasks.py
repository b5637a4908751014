"""Many tasks on an executor, of which few are under way at a time."""

import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from flowtrack.errors import SolverError

_T = TypeVar("_T")
_log = logging.getLogger("flowtrack")
_ATTEMPTS = 3  # of a task, which may itself be what kills its worker


class Workers:
    """An executor on which a lost worker's tasks are done again.

    Dask does that by itself. A pool of processes breaks, so one like it takes its place until
    `close`.
    """

    def __init__(self, executor: Executor) -> None:
        self._given = self._executor = executor

    def in_order(self, tasks: Iterable[Callable[[], _T]]) -> Generator[_T, None, None]:
        """The result of each task. Unlike `Executor.map`, it takes tasks only as there is room."""
        waiting: deque[tuple[Callable[[], _T], Future[_T]]] = deque()
        try:
            with losing_workers():
                for task in tasks:
                    waiting.append((task, self._submit(task)))
                    while len(waiting) > 2 * width_of(self._executor):
                        yield self._first(waiting)
                while waiting:
                    yield self._first(waiting)
        finally:
            for _, future in waiting:
                future.cancel()

    def close(self) -> None:
        if self._executor is not self._given:
            self._executor.shutdown(wait=False, cancel_futures=True)

    def _first(self, waiting: deque[tuple[Callable[[], _T], Future[_T]]]) -> _T:
        for _ in range(_ATTEMPTS - 1):
            if not isinstance(waiting[0][1].exception(), BrokenExecutor):
                break
            for place, (task, future) in enumerate(list(waiting)):
                if isinstance(future.exception(), BrokenExecutor):
                    waiting[place] = task, self._submit(task)
        return waiting.popleft()[1].result()

    def _submit(self, task: Callable[[], _T]) -> Future[_T]:
        try:
            return self._executor.submit(task)
        except BrokenExecutor:
            if not isinstance(self._executor, ProcessPoolExecutor):
                raise
        _log.warning("a worker was lost, so its work is done again by new processes")
        self.close()
        old: Any = self._executor  # its settings have no public names
        self._executor = ProcessPoolExecutor(
            old._max_workers, old._mp_context, old._initializer, old._initargs
        )
        return self._executor.submit(task)


@contextmanager
def losing_workers() -> Iterator[None]:
    """Say that an executor has given up, in the same words for all kinds of them."""
    try:
        yield
    except Exception as error:
        lost = isinstance(error, BrokenExecutor | CancelledError)
        if lost or type(error).__module__.startswith("distributed."):
            raise SolverError(f"the workers were lost: {error or repr(error)}") from error
        raise


def width_of(executor: Executor) -> int:
    """How many tasks run at once. The Executor interface does not say, so this is a best guess."""
    if (client := getattr(executor, "_client", None)) is not None:
        return max(int(sum(client.nthreads().values())), 4)
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
