"""A folder of solved windows.

Each file is named by a hash of the window's problem and the solver. A run that is started again
meets the same windows and finds their answers; after any change, it finds only those still right.
"""

import logging
from pathlib import Path

import numpy as np

from flowtrack.arrays import as_finite, as_integers
from flowtrack.errors import InputError
from flowtrack.io import atomic_path, check_writable
from flowtrack.io.arrays.numpy_files import parse_arrays
from flowtrack.io.files.paths import PathLike
from flowtrack.io.files.text import read_bytes
from flowtrack.pieces.piece import Piece
from flowtrack.problem import Result, SparseVector, Status

_VERSION = 1
_log = logging.getLogger("flowtrack")


class Checkpoint:
    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot keep checkpoints in {folder}: {reason}") from error
        check_writable(self._path("0"))

    def _path(self, key: str) -> Path:
        return self._folder / f"window-{key}.npz"

    def load(self, key: str, piece: Piece) -> Result | None:
        """The saved answer, if there is one and it is still a solution at the cost it had."""
        path = self._path(key)
        if not path.exists():
            return None
        try:
            saved, problem = parse_arrays(read_bytes(path), path.name), piece.problem()
            if saved["version"].item() != _VERSION:
                raise InputError(f"it has version {saved['version']}")
            index, value = as_integers(saved["index"], "index"), as_finite(saved["value"], "value")
            x, status = SparseVector(problem.n_columns, index, value), Status(str(saved["status"]))
            if index.ndim != 1 or index.shape != value.shape or not status.has_solution:
                raise InputError("it holds no solution")
            if fault := x.fault(problem.n_columns) or problem.violation(x):
                raise InputError(fault)
            if not np.isclose(objective := problem.objective(x), saved["objective"].item()):
                raise InputError("its solution does not have the cost that it states")
            return Result(status, x, objective=objective, solver=str(saved["solver"]))
        except (ValueError, KeyError, TypeError) as error:
            _log.warning("%s is of no use, so its window is solved again: %s", path, error)
            return None

    def save(self, key: str, result: Result) -> None:
        assert isinstance(result.x, SparseVector) and result.objective is not None
        with atomic_path(self._path(key)) as temporary:
            np.savez(
                temporary,
                version=_VERSION,
                index=result.x.index,
                value=result.x.value,
                objective=result.objective,
                status=str(result.status),
                solver=result.solver,
            )
