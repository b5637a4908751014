"""Messages and progress on standard error; results on standard output."""

import json
import logging
import math
import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from flowtrack.words import printable

_log = logging.getLogger("flowtrack")
_SECONDS_BETWEEN_LINES = 10
_ERASE_LINE = "\r\x1b[K"
_held: list[list[str]] = []


def say(message: str) -> None:
    """Print on standard error. Control characters from users' files are shown, not run."""
    lines = "\n".join(map(printable, message.split("\n")))
    sys.stderr.write(f"{_ERASE_LINE * _is_terminal()}{lines}\n")
    sys.stderr.flush()


def print_json(fields: Mapping[str, object]) -> None:
    """Print one object of strict JSON: a number that is not finite becomes null."""
    text = json.dumps(_finite(fields), allow_nan=False, default=str)
    if _held:
        _held[-1].append(text)
    else:
        print(text)


@contextmanager
def json_alone() -> Iterator[None]:
    """Send all but `print_json` to standard error, such as a solver's banner or a term's prints."""
    from flowtrack.problem import output_on_stderr

    texts: list[str] = []
    _held.append(texts)
    try:
        with output_on_stderr():
            yield
    finally:
        _held.pop()
        for text in texts:
            print(text, flush=True)


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _Handler(logging.Handler):
    """Gives each warning once, however many solves or windows have cause for it."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            say(message)
        elif message not in self._warned:
            self._warned.add(message)
            say(f"warning: {message}")


@contextmanager
def messages() -> Iterator[None]:
    """Show the library's log while the block runs."""
    handler, level = _Handler(), _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # help texts hold mathematical signs
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)


def be_quiet(wanted: bool) -> bool:
    """Keep warnings and errors only, if `wanted`."""
    if wanted:
        _log.setLevel(logging.WARNING)
    return wanted


@contextmanager
def working(activity: str) -> Iterator[None]:
    """Show that a long block is still running: as a clock on a terminal, else as rare lines."""
    done, start, terminal = threading.Event(), time.monotonic(), _is_terminal()

    def tick() -> None:
        while not done.wait(1 if terminal else _SECONDS_BETWEEN_LINES):
            ending = "" if terminal else "\n"
            seconds = time.monotonic() - start
            sys.stderr.write(f"{_ERASE_LINE * terminal}{activity} ... {seconds:.0f} s{ending}")
            sys.stderr.flush()
        sys.stderr.write(_ERASE_LINE * terminal)

    if not _log.isEnabledFor(logging.INFO):
        yield
        return
    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()


def _is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
