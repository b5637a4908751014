"""A folder of solved windows.

Each file is named by the key of the window's problem and the solver. A run that is started again
meets the same windows and finds their answers; after any change, it finds only those still right.
"""

import logging
import re
from pathlib import Path

import numpy as np

from flowtrack.arrays import as_finite, as_integers
from flowtrack.errors import InputError
from flowtrack.io import atomic_path, check_writable
from flowtrack.io.arrays.numpy_files import parse_arrays
from flowtrack.io.files.paths import PathLike
from flowtrack.io.files.text import read_bytes
from flowtrack.pieces.keys import Key, exact_key
from flowtrack.pieces.piece import Piece
from flowtrack.problem import Result, SparseVector, Status

_VERSION = 2
_NAME = re.compile(r"window-([0-9a-f]+)(?:_(-?\d\.\d+e[+-]\d+))?\.npz")
_log = logging.getLogger("flowtrack")


class Checkpoint:
    """`identity` is whatever else decides the answers: the solver and its options."""

    def __init__(self, folder: PathLike, identity: object) -> None:
        self._folder, self._identity = Path(folder), identity
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot keep checkpoints in {folder}: {reason}") from error
        check_writable(self._folder / "window-0.npz")
        self._files: dict[str, dict[Path, float | None]] = {}
        for path in sorted(self._folder.iterdir()):
            self._remember(path)

    def _remember(self, path: Path) -> None:
        if name := _NAME.fullmatch(path.name):
            self._files.setdefault(name[1], {})[path] = float(name[2]) if name[2] else None

    def key(self, piece: Piece) -> Key:
        return Key.of(piece, self._identity)

    def load(self, key: Key, piece: Piece) -> Result | None:
        """The saved answer, if there is one and it is still a solution at the cost it had."""
        for path, total in self._files.get(key.structure, {}).items():
            if (
                total is not None
                and key.may_have(total)
                and (found := self._read(path, piece, key))
            ):
                return found
        for path in self._files.get(exact_key(piece, self._identity), ()):
            if found := self._read(path, piece, None):
                self.save(key, found)  # from now on, other machines find it too
                return found
        return None

    def _read(self, path: Path, piece: Piece, key: Key | None) -> Result | None:
        """Without a key, a file of version 1."""
        if not path.exists():
            return None
        try:
            saved, problem = parse_arrays(read_bytes(path), path.name), piece.problem()
            if saved["version"].item() != (1 if key is None else _VERSION):
                raise InputError(f"it has version {saved['version']}")
            if key is not None and not key.has(as_finite(saved["sums"], "sums")):
                return None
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

    def save(self, key: Key, result: Result) -> None:
        assert isinstance(result.x, SparseVector) and result.objective is not None
        path = self._folder / f"window-{key.structure}_{key.total:.16e}.npz"
        with atomic_path(path) as temporary:
            np.savez_compressed(
                temporary,
                version=_VERSION,
                sums=key.sums,
                index=result.x.index,
                value=result.x.value,
                objective=result.objective,
                status=str(result.status),
                solver=result.solver,
            )
        self._remember(path)
