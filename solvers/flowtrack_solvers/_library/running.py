"""Calling a library: Ctrl-C, and its log."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from flowtrack.problem import output_on_stderr
from flowtrack_solvers._library.engines import stop_libraries

_Value = TypeVar("_Value")
POLL_SECONDS = 0.2
_SECONDS_TO_STOP = 2.0
STOP: ContextVar[threading.Event] = ContextVar("stop")
"""Stands for Ctrl-C in a thread other than the main one."""
_redirecting = threading.RLock()


def check_stop() -> None:
    if (stop := STOP.get(None)) is not None and stop.is_set():
        raise KeyboardInterrupt


def interruptible(
    work: Callable[[], _Value],
    stop: Callable[[], object] | None = None,
    meanwhile: Callable[[], object] = lambda: None,
) -> _Value:
    """Do `work` on a thread of its own, because Python sees no Ctrl-C during a native call.

    On Ctrl-C, `stop` asks the library to end; by default, any library that `work` is found to use.
    """
    outcome: Future[_Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    def insist() -> None:
        while thread.is_alive():  # a library that has not begun yet would not hear it
            stop() if stop else stop_libraries(thread)
            thread.join(POLL_SECONDS)

    thread = threading.Thread(target=run, daemon=True)
    try:
        thread.start()
        while not wait([outcome], timeout=POLL_SECONDS).done:
            check_stop()
            meanwhile()
    except BaseException:
        threading.Thread(target=insist, daemon=True).start()
        wait([outcome], timeout=_SECONDS_TO_STOP)
        raise
    thread.join()
    meanwhile()
    return outcome.result()


class Log:
    """A file that another process writes."""

    def __init__(self, path: Path) -> None:
        self.path, self._shown = path, 0
        path.touch()

    def show(self) -> None:
        """Copy what is new to standard error."""
        with suppress(FileNotFoundError), self.path.open("rb") as file:
            file.seek(self._shown)
            if new := file.read():
                self._shown += len(new)
                sys.stderr.write(new.decode(errors="replace"))
                sys.stderr.flush()


@contextmanager
def log_on_stderr(verbose: bool) -> Iterator[None]:
    """If `verbose`, send to standard error what a library or its child process prints."""
    if not verbose:
        yield
        return
    with _redirecting, output_on_stderr():
        yield
