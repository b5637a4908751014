"""Compiled kernels. Importing this module imports numba, so import it late."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.options import DefaultOptions
from numba.core.runtime import rtsys

from flowtrack.clock import running_time, set_back

__all__ = ["in_place_kernel", "kernel", "running_time"]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KNOWN_INTERNALS = tuple(map(int, numba.__version__.split(".")[:2])) <= (0, 68)
_PASS = "numba:run_pass"
_log = logging.getLogger("flowtrack")


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    Kernels release the interpreter lock, so that another thread can watch the clock.
    """
    return _compiled(function)


def in_place_kernel(function: _Function) -> _Function:
    """A kernel that makes and returns no array, and so need not count references to any.

    Counting is most of the time of a short call from one kernel to another.
    """
    if not hasattr(DefaultOptions, "_nrt"):  # numba does not promise this option
        return _compiled(function)
    return _compiled(function, _nrt=False)


def _compiled(function: _Function, **options: bool) -> _Function:
    compile_it = partial(numba.njit, function, nogil=True, error_model="numpy", **options)
    try:
        compiled = compile_it(cache=True)
        if _KNOWN_INTERNALS:
            compiled._cache = _QuickCache(function)
    except RuntimeError:  # no folder is writable
        compiled = compile_it()
    _compilations.kernels.add(compiled)
    return cast(_Function, compiled)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without the compiler, whose start takes as long as numba's import."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        import_module("numba.cpython.hashing")  # the one part of it that code may link to
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run, once, and keeps it off the clock."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self._explained = False
        self._starts: list[float] = []  # a kernel compiles those that it calls

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in self.kernels:
            if not self._explained:
                self._explained = True
                _log.info("compiling kernels; later runs load them from the cache")
            self._starts.append(time.monotonic())

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in self.kernels:
            started = self._starts.pop()
            if not self._starts:
                set_back(time.monotonic() - started)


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


_signals = _Signals()
event.register("numba:compiler_lock", _signals)
event.register(_PASS, _signals)
_compilations = _Compilations()
event.register("numba:compile", _compilations)
