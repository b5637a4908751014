"""Machine code on disk: what came with the installation, and what was compiled since.

numba's own cache serves neither. It reads one folder, which must be writable, and it keeps a
kernel after a change to a kernel of another file that is compiled into it.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from numba.extending import is_jitted

SUFFIX = ".kernel"
built = Path(__file__).with_name("built")
"""The folder that the package's build fills."""


class Store:
    """The versions of one kernel, each under a `key` that says what it was compiled for."""

    def __init__(self, function: Callable[..., Any], folder: str | None) -> None:
        self._module = function.__module__
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._folders = [built, Path(folder)] if folder else [built]

    def load(self, key: str) -> bytes | None:
        files = (folder / self._file(key) for folder in self._folders)
        return next((file.read_bytes() for file in files if file.exists()), None)

    def save(self, key: str, code: bytes) -> None:
        for folder in self._folders[1:]:
            for old in folder.glob(f"{self._name}-*{SUFFIX}"):
                if not old.name.startswith(self._stem()):
                    old.unlink(missing_ok=True)
            draft = folder / uuid4().hex
            try:
                draft.write_bytes(code)
                draft.replace(folder / self._file(key))
            finally:
                draft.unlink(missing_ok=True)

    def _stem(self) -> str:
        return f"{self._name}-{_sources(self._module)}"

    def _file(self, key: str) -> str:
        return f"{self._stem()}-{_digest(f'{sys.implementation.cache_tag} {key}'.encode())}{SUFFIX}"


def is_storable(function: Callable[..., Any]) -> bool:
    """Whether files alone say what the function does: it is no closure, and not from a prompt."""
    file = getattr(sys.modules.get(function.__module__), "__file__", None)
    is_plain = not function.__closure__ and "<" not in function.__qualname__
    return is_plain and file == inspect.getfile(function) and os.path.isfile(file)  # noqa: PTH113


@cache
def _sources(module: str) -> str:
    """A digest of the module, and of those whose kernels and named tuples it uses in turn."""
    names = [module]
    for name in names:
        for value in list(vars(sys.modules[name]).values()):
            is_used = is_jitted(value) or (type(value) is type and issubclass(value, tuple))
            if is_used and value.__module__ not in names and value.__module__ in sys.modules:
                names.append(value.__module__)
    files = [getattr(sys.modules[name], "__file__", None) for name in names]
    return _digest(b"".join(Path(file).read_bytes() for file in files if file))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
