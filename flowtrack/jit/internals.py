"""All that is used of numba beyond its public interface. Each use falls back to that interface.

Only speed depends on this file: without it, a first run compiles and later ones start slower.
"""

import logging
import pickle
from contextlib import suppress
from importlib import import_module
from typing import Any

import numba

from flowtrack.jit.store import Store, is_storable

_NEWEST_KNOWN = (0, 68)
_log = logging.getLogger("flowtrack")


def without_counting() -> dict[str, bool]:
    """The options under which a kernel counts no references, if numba still has them."""
    with suppress(ImportError, AttributeError):
        if hasattr(import_module("numba.core.options").DefaultOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def use_store(kernel: Any) -> None:
    """Put the `Store` in front of the kernel's own cache."""
    with suppress(AttributeError):
        if is_storable(kernel.py_func):
            kernel._cache = _StoreFirst(kernel)


class _StoreFirst:
    """Stands in for numba's cache, and hands it whatever fails here."""

    def __init__(self, kernel: Any) -> None:
        self._numbas = kernel._cache
        self._store = Store(kernel.py_func, kernel.stats.cache_path)
        self._options = sorted(kernel.targetoptions.items())
        self._works = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numbas, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            if compiled := self._load(*arguments):
                return compiled
        except Exception as error:
            self._give_up(error)
        # numba's cache starts the compiler, which is needed next in any case.
        return self._numbas.load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        try:
            if self._works and self._save(*arguments):
                return
        except Exception as error:
            self._give_up(error)
        with suppress(OSError):  # a full disk is no reason to lose the tracks
            self._numbas.save_overload(*arguments)

    def _load(self, signature: Any, context: Any) -> Any:
        code = self._store.load(self._key(signature, context.codegen()))
        if code is None:
            return None
        if tuple(map(int, numba.__version__.split(".")[:2])) <= _NEWEST_KNOWN:
            # Starting the compiler takes as long as numba's import. Code links only to these parts.
            import_module("numba.cpython.hashing")
            import_module("numba.core.runtime").rtsys.initialize(context)
        else:
            context.refresh()
        results = import_module("numba.core.compiler").CompileResult
        return results._rebuild(context, *pickle.loads(code))  # the file is our own

    def _save(self, signature: Any, compiled: Any) -> bool:
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return False
        code = import_module("numba.core.serialize").dumps(compiled._reduce())
        self._store.save(self._key(signature, compiled.codegen), code)
        return True

    def _key(self, signature: Any, generator: Any) -> str:
        checks = numba.config.BOUNDSCHECK
        return f"{numba.__version__} {generator.magic_tuple()} {self._options} {checks} {signature}"

    def _give_up(self, error: Exception) -> None:
        self._works = False
        _log.debug("numba's own cache is used, after %r", error)
