"""Libraries print where Python cannot see it, so their output is moved by file descriptor."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout


@contextmanager
def output_on_stderr() -> Iterator[None]:
    """Send to standard error what Python, a library or a child process prints.

    Yields:
        Nothing. Use it in a `with` statement.
    """
    with redirected(1, 2), redirect_stdout(sys.stderr):
        yield


@contextmanager
def redirected(descriptor: int, target: int) -> Iterator[None]:
    _flush()
    kept = os.dup(descriptor)
    try:
        os.dup2(target, descriptor)
        yield
    finally:
        _flush()
        os.dup2(kept, descriptor)
        os.close(kept)


def _flush() -> None:
    sys.stdout.flush()
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)
