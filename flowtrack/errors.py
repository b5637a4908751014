"""The errors that flowtrack raises on purpose."""

import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from typing import Any

__all__ = ["LicenceError", "needs_extra", "unknown_name"]  # the other classes are in `flowtrack`


class FlowtrackError(Exception):
    """The base of every error whose message is meant for the user."""


class InputError(FlowtrackError, ValueError):
    """A file, array, parameter or option is not valid."""


class ModelError(FlowtrackError, ValueError):
    """A term or a formulation states something that is not a linear model."""


class UnknownNameError(InputError, KeyError):
    """An attribute, term, parameter, solver or formulation of that name does not exist."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes


class TooLargeError(InputError):
    """The input, or the model that it would give, cannot fit in memory."""


class UnsupportedModelError(FlowtrackError):
    """A solver or a file format cannot take this model."""


class LicenceError(UnsupportedModelError):
    """A solver's licence is missing, has expired, or does not cover a model of this size."""


class SolverError(FlowtrackError):
    """A solver failed, or returned something that did not pass verification."""


class NoSolutionError(FlowtrackError):
    """Tracks or values were asked of a result that has none."""


class MissingExtraError(FlowtrackError, ImportError):
    """An optional library is not installed."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, during a solve that had found a solution by then.

    Attributes:
        best: That solution, as the call would have returned it: a Solution, or a Result.
    """

    def __init__(self, best: Any) -> None:
        super().__init__()
        self.best = best


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """Return the error for a name that is not known, with the closest one that is.

    Args:
        kind: What the name should be the name of, such as "solver".
        name: The name that was given.
        known: The valid names.
    """
    names = list(known)
    close = get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return UnknownNameError(f"unknown {kind} {name!r}{hint}; known: {', '.join(names) or 'none'}")


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import in the block into an error that gives the install command.

    Args:
        extra: The name of the package's extra that holds the library, such as "plot".

    Yields:
        Nothing. Use it in a `with` statement around the import.
    """
    try:
        yield
    except ModuleNotFoundError as error:
        library = (error.name or "a library").partition(".")[0]
        raise MissingExtraError(
            f"{library} is not installed; it is part of flowtrack[{extra}]. "
            f"Run: pip install {shlex.join(_requirements(extra) or [library])}"
        ) from error


def _requirements(extra: str) -> list[str]:
    """The extra's own libraries, since flowtrack is on no package index."""
    from importlib.metadata import PackageNotFoundError, requires

    clause = re.compile(rf"""(\s+and|;)\s*extra == ["']{re.escape(extra)}["']$""")
    with suppress(PackageNotFoundError):
        return [clause.sub("", line) for line in requires("flowtrack") or () if clause.search(line)]
    return []
