"""Whatever a library raises, as an error that says what to do."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import flowtrack as ft
from flowtrack.errors import LicenceError

_TOO_LARGE = re.compile(r"size.limit|too many rows and columns|too large for", re.IGNORECASE)
_LICENCE = re.compile(r"licen[cs]", re.IGNORECASE)
# Gurobi's errors have no text outside the thread that made their environment.
_GUROBI_CODES: dict[object, str] = {
    10009: "No license",
    10010: "Model too large for size-limited license",
}
_NOTICES = (
    "PuLP 4",
    "Deprecated in Xpress",
    "Using the Community license",
    "inaccurate",
    "infeasible or unbounded",
    "does not allow a problem to be relaxed",
)
_FREE = "use a solver that needs no licence, such as 'auto', 'highs' or 'scip'"


@contextmanager
def explained(name: str, program: ft.LinearProgram) -> Iterator[None]:
    try:
        yield
    except (ft.FlowtrackError, MemoryError):
        raise
    except Exception as error:
        said = " ".join(str(error).split())
        said = said or _GUROBI_CODES.get(code := getattr(error, "errno", ""), str(code))
        if _TOO_LARGE.search(said):
            raise LicenceError(
                f"the licence of {name} does not cover a model of {program.n_columns:,} columns "
                f"and {program.n_rows:,} rows; install a full licence, or {_FREE}. It says: {said}"
            ) from error
        if _LICENCE.search(said):
            raise LicenceError(
                f"{name} has no valid licence; install one, or {_FREE}. It says: {said}"
            ) from error
        raise ft.SolverError(f"{name} failed: {type(error).__name__}: {said}") from error


class _WithoutNotices:
    """Hides the warnings that are meant for an adapter's author, or that the status replaces.

    The filters belong to the process, so the first thread sets them and the last restores them.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._stack = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._stack.enter_context(warnings.catch_warnings())
                for notice in _NOTICES:
                    warnings.filterwarnings("ignore", f"(?s).*{notice}")

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()


without_notices = _WithoutNotices()
