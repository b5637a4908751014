"""Work on large arrays, side by side. NumPy and kernels release the interpreter lock.

How work is divided depends on its size alone, so the number of threads changes no result.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from numbers import Real
from threading import Thread
from typing import TypeVar

from flowtrack.errors import InputError

__all__ = ["each", "ranges", "thread_count", "thread_limit"]

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")
_MOST = 8  # beyond that, memory is the limit
_BLOCK = 1 << 16  # a few arrays of this length stay in a core's cache
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """How many threads flowtrack's own work may use.

    Returns:
        The innermost `thread_limit`, or else the environment variable `FLOWTRACK_THREADS`, or
        else the number of usable cores, up to 8.
    """
    if limit := _limit.get():
        return limit
    if text := os.environ.get("FLOWTRACK_THREADS"):
        if not text.isdecimal() or not int(text):
            raise InputError(f"FLOWTRACK_THREADS is {text!r}, but must be an integer from 1 up")
        return int(text)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Set the `thread_count` within a `with` block.

    Args:
        threads: The most threads to use. None leaves the count as it is.

    Yields:
        Nothing.
    """
    if threads is not None and not (isinstance(threads, Real) and threads >= 1):
        raise InputError(f"threads is {threads!r}, but must be at least 1")
    token = _limit.set(_limit.get() if threads is None else int(threads))
    try:
        yield
    finally:
        _limit.reset(token)


def ranges(length: int, block: int = _BLOCK) -> list[slice]:
    """Cut `range(length)` into blocks, to be given to `each`.

    Args:
        length: The number of positions.
        block: The most positions in a block.

    Returns:
        At least one slice, in order.
    """
    return [slice(at, min(at + block, length)) for at in range(0, max(length, 1), block)]


def each(
    function: Callable[[_Item], _Value], items: Iterable[_Item], *, length: int | None = None
) -> list[_Value]:
    """Call a function for each item, on up to `thread_count()` threads.

    Args:
        function: What to call. Its own calls of `each` use one thread.
        items: Its arguments, one for each call.
        length: That of the arrays, if the items are no `ranges`. Short ones get a single thread.

    Returns:
        The results, in the order of the items. After an error or Ctrl-C, no further call begins.
    """
    items = list(items)
    is_little = len(items) < 2 or (length is not None and length <= _BLOCK)
    if is_little or (count := min(thread_count(), len(items))) < 2:
        return [function(item) for item in items]
    waiting, results = deque(enumerate(items)), dict[int, _Value]()
    errors: dict[int, BaseException] = {}

    def work() -> None:
        # A future for each block would cost a tenth of the work, all of it under the lock.
        with suppress(IndexError):
            while not errors:
                number, item = waiting.popleft()
                try:
                    results[number] = function(item)
                except BaseException as error:
                    errors[number] = error

    with thread_limit(1):
        # The context also holds NumPy's error state.
        helpers = [Thread(target=copy_context().run, args=(work,)) for _ in range(count - 1)]
        try:
            for helper in helpers:
                helper.start()
            work()
        finally:
            waiting.clear()
            for helper in filter(Thread.is_alive, helpers):
                helper.join()
    if errors:  # Ctrl-C, or else the error that one thread would have met
        raise errors[
            min(errors, key=lambda number: (isinstance(errors[number], Exception), number))
        ]
    return [results[number] for number in range(len(items))]
