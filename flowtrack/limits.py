"""Refuse at once what cannot fit in memory, before the system ends the process for trying."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from flowtrack.errors import TooLargeError

__all__ = ["require_memory"]

_ALWAYS_FITS = 2**26  # too little to be worth a look at the system
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise TooLargeError if something cannot fit in the memory that this process may use.

    Args:
        n_bytes: An estimate of its size.
        what: What the message calls it.
        advice: What the user can do about it.
    """
    if n_bytes > _ALWAYS_FITS and n_bytes > (limit := _memory_limit()):
        raise TooLargeError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB, but this process can use "
            f"{limit / 1e9:,.1f} GB; {advice}"
        )


def _memory_limit() -> float:
    """The least of the machine's memory, a container's limit and the process's own limits."""
    limits = [2.0**40]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap)
        for path in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int(Path(path).read_text()))
    return min(limits)
