"""Ctrl-C while numba compiles."""

import signal
import threading
from typing import Any

from numba.core import event

_PASS = "numba:run_pass"


class _Signals(event.Listener):  # type: ignore[misc]
    """Keeps Ctrl-C from the compiler, whose callbacks would swallow it or make an error of it.

    It is passed on when the compiler next begins a pass, or is done.
    """

    def __init__(self) -> None:
        self._depth = 0
        self._handlers: dict[int, Any] = {}
        self._held: list[int] = []

    def on_start(self, step: Any) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        if step.kind == _PASS:
            self._pass_on()
            return
        self._depth += 1
        if self._depth == 1:
            numbers = (
                getattr(signal, name, signal.SIGINT) for name in ("SIGINT", "SIGTERM", "SIGHUP")
            )
            self._handlers = {n: h for n in numbers if callable(h := signal.getsignal(n))}
            for number in self._handlers:
                signal.signal(number, lambda number, _: self._held.append(number))

    def on_end(self, step: Any) -> None:
        if threading.current_thread() is not threading.main_thread() or step.kind == _PASS:
            return
        self._depth -= 1
        if not self._depth:
            for number, handler in self._handlers.items():
                signal.signal(number, handler)
            self._pass_on()

    def _pass_on(self) -> None:
        if self._held:
            number, self._held = self._held[0], []
            self._handlers[number](number, None)


def shield_compiler() -> None:
    listener = _Signals()
    event.register("numba:compiler_lock", listener)
    event.register(_PASS, listener)
