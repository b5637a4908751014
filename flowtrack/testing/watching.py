"""What a solve does besides answering: how long it takes, what it prints, how it takes Ctrl-C."""

import _thread
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import redirect_stderr, redirect_stdout
from tempfile import TemporaryFile
from typing import TypeVar

from flowtrack.clock import Deadline
from flowtrack.problem.output import redirected

_Value = TypeVar("_Value")
_SECONDS_TO_BEGIN, _SECONDS_TO_END = 0.3, 4.0


def timed(work: Callable[[], _Value], longest: float) -> tuple[_Value | None, float]:
    """The value of `work` and its seconds. After `longest`, None: it is left to run on."""
    outcome: Future[_Value] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    deadline = Deadline(longest)
    threading.Thread(target=run, daemon=True).start()
    while deadline.left and not outcome.done():
        wait([outcome], deadline.left)
    return outcome.result() if outcome.done() else None, deadline.elapsed


def printed(work: Callable[[], object]) -> str:
    """What `work` writes on standard output, from Python or from a library. Errors are hidden."""
    with TemporaryFile() as output, TemporaryFile() as errors:
        with (
            redirected(1, output.fileno()),
            redirected(2, errors.fileno()),
            redirect_stdout(io.StringIO()) as text,
            redirect_stderr(io.StringIO()),
        ):
            work()
        output.seek(0)
        return text.getvalue() + output.read().decode(errors="replace")


def after_ctrl_c(work: Callable[[], object]) -> str | None:
    """What goes wrong if `work` is interrupted. Only the main thread can try that."""
    if threading.current_thread() is not threading.main_thread():
        return None
    before, finished = set(threading.enumerate()), threading.Event()
    timer = threading.Timer(_SECONDS_TO_BEGIN, _press_ctrl_c, [finished])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        try:
            timer.start()
            work()
            pressed = not timer.is_alive()
        finally:
            finished.set()
            timer.cancel()
            timer.join()
        return "Ctrl-C was swallowed" if pressed else None
    except KeyboardInterrupt:
        pass
    finally:
        signal.signal(signal.SIGINT, handler or signal.SIG_DFL)
    deadline = Deadline(_SECONDS_TO_END)
    while set(threading.enumerate()) - before:
        if not deadline.left:
            return "it is still running after Ctrl-C"
        time.sleep(0.02)
    return None


def _press_ctrl_c(finished: threading.Event) -> None:
    if finished.is_set():
        return
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:
        os.kill(os.getpid(), signal.SIGINT)  # a real one, which a library may take for itself
