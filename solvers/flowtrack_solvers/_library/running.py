"""Calling a library: Ctrl-C, and its log."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import TypeVar

_Value = TypeVar("_Value")
POLL_SECONDS = 0.2
_SECONDS_TO_STOP = 2.0
STOP: ContextVar[threading.Event] = ContextVar("stop")
"""Stands for Ctrl-C in a thread other than the main one."""
_redirecting = threading.RLock()


def check_stop() -> None:
    if (stop := STOP.get(None)) is not None and stop.is_set():
        raise KeyboardInterrupt


def interruptible(work: Callable[[], _Value], stop: Callable[[], object] | None = None) -> _Value:
    """Do `work` on a thread of its own, because Python sees no Ctrl-C during a native call.

    On Ctrl-C, `stop` asks the library to end. Without it, the work goes on in the background.
    """
    outcome: Future[_Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    try:
        thread.start()
        while not wait([outcome], timeout=POLL_SECONDS).done:
            check_stop()
    except BaseException:
        if stop is not None:
            stop()
            wait([outcome], timeout=_SECONDS_TO_STOP)
        raise
    thread.join()
    return outcome.result()


@contextmanager
def log_on_stderr(verbose: bool) -> Iterator[None]:
    """If `verbose`, send to standard error what a library or its child process prints."""
    if not verbose:
        yield
        return
    with _redirecting:
        _flush()
        kept = os.dup(1)
        try:
            os.dup2(2, 1)
            with redirect_stdout(sys.stderr):
                yield
        finally:
            _flush()
            os.dup2(kept, 1)
            os.close(kept)


def _flush() -> None:
    sys.stdout.flush()
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)
