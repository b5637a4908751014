"""Independent solves, side by side. The libraries release the interpreter lock."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from flowtrack.threads import thread_count
from flowtrack_solvers._library.running import STOP

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


def in_threads(
    work: Callable[[_Item], _Value], items: Sequence[_Item], threads: int | None
) -> Iterator[_Value]:
    """`map`, on that many threads or the `thread_count`. If the caller stops, so do the solves."""
    count = min(threads or thread_count(), len(items))
    if count <= 1:
        yield from map(work, items)
        return
    stop = threading.Event()
    with ThreadPoolExecutor(count, initializer=STOP.set, initargs=(stop,)) as pool:
        try:
            yield from pool.map(work, items)
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)
