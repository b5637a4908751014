"""Ctrl-C, SIGTERM and SIGHUP all end a command in the same way, by unwinding it."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flowtrack.cli.console import say

_ENDINGS = {"SIGINT": "interrupted", "SIGTERM": "terminated", "SIGHUP": "terminated"}
_SECONDS_TO_RETRY = 0.05


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Exit with 128 and the signal's number, whatever other code made of the interruption."""
    received: list[int] = []
    kept: dict[int, Any] = {}
    report = sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def retry(lost: Any) -> None:  # it was raised in a destructor or a callback
        if received and issubclass(lost.exc_type, KeyboardInterrupt):
            again = threading.Timer(_SECONDS_TO_RETRY, _thread.interrupt_main, received[:1])
            again.daemon = True
            again.start()
        else:
            report(lost)

    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)):
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                kept[number] = signal.signal(number, interrupt)
    sys.unraisablehook = retry
    try:
        yield
    except KeyboardInterrupt:
        received.append(signal.SIGINT)
    except (Exception, SystemExit):
        if not received:
            raise
    finally:
        sys.unraisablehook = report
        for number, handler in kept.items():
            signal.signal(number, handler)
    if received:
        say(_ENDINGS[signal.Signals(received[0]).name])
        sys.exit(128 + received[0])
