"""The two decorators of kernels, and what a user is told when one is compiled."""

import inspect
import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from flowtrack.clock import set_back
from flowtrack.jit.internals import use_store, without_counting
from flowtrack.jit.signals import shield_compiler

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KEPT = logging.INFO, "compiling kernels; later runs load them from the cache"
_FROM_A_PROMPT = logging.INFO, "compiling kernels"
_NO_FOLDER = (
    logging.WARNING,
    "compiling kernels, as every run will, since no folder for them is writable; "
    "set NUMBA_CACHE_DIR to one that is",
)
_log = logging.getLogger("flowtrack")


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, and keep the machine code on disk where that is possible.

    Kernels release the interpreter lock, so that another thread can watch the clock.

    Args:
        function: A function that numba can compile without Python objects.

    Returns:
        The kernel, which is called like the function.
    """
    return _compiled(function)


def in_place_kernel(function: _Function) -> _Function:
    """A kernel that makes and returns no array, and so need not count references to any.

    Counting is most of the time of a short call from one kernel to another.

    Args:
        function: As for `kernel`.

    Returns:
        The kernel.
    """
    return _compiled(function, **without_counting())


def _compiled(function: _Function, **options: bool) -> _Function:
    compile_it = partial(numba.njit, function, nogil=True, error_model="numpy", **options)
    try:
        compiled, is_kept = compile_it(cache=True), True
    except RuntimeError:  # no folder is writable
        compiled, is_kept = compile_it(), False
    use_store(compiled)
    is_from_file = Path(inspect.getfile(function)).is_file()
    notice = _KEPT if is_kept else _NO_FOLDER if is_from_file else _FROM_A_PROMPT
    _compilations.notices[compiled] = notice
    return cast(_Function, compiled)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run, once, and keeps it off the clock."""

    def __init__(self) -> None:
        self.notices: dict[object, tuple[int, str]] = {}
        self._explained = False
        self._starts: list[float] = []  # a kernel compiles those that it calls

    def on_start(self, compilation: Any) -> None:
        if notice := self.notices.get(compilation.data["dispatcher"]):
            if not self._explained:
                self._explained = True
                _log.log(*notice)
            self._starts.append(time.monotonic())

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in self.notices:
            started = self._starts.pop()
            if not self._starts:
                set_back(time.monotonic() - started)


shield_compiler()
_compilations = _Compilations()
event.register("numba:compile", _compilations)
