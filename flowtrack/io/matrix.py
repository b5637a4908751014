"""A bare matrix: NumPy's and SciPy's files, Matrix Market, or rows of numbers as text."""

import io
import re
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mminfo, mmread

from flowtrack.arrays import Floats
from flowtrack.data.table import parse_number
from flowtrack.errors import FlowtrackError, InputError
from flowtrack.io.arrays.numpy_files import NPY_MAGIC, parse_arrays
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.paths import PathLike
from flowtrack.io.files.text import content_lines
from flowtrack.limits import require_memory

_BLANK_WITHOUT_COMMA = re.compile(r"[^\s,]\s+[^\s,]")
_BYTES_PER_ITEM = 100  # of a row, a column or an entry, while the matrix is checked


def read_matrix(path: PathLike) -> sparse.csr_array:
    """The kind of file is told from its content."""
    file = File(Path(path), ReadOptions())
    try:
        if file.data.startswith((NPY_MAGIC, b"PK")):
            values = _from_arrays(file)
        elif file.text.startswith(b"%%MatrixMarket"):
            _require_room(sum(mminfo(io.BytesIO(file.text))[:3]), file)
            values = mmread(io.BytesIO(file.text))
        else:
            values = _from_rows(file)
        if values.ndim != 2 or values.dtype.kind not in "biuf":
            found = f"{values.dtype} of shape {values.shape}"
            raise InputError(f"{file.name} holds {found}, not a matrix of real numbers")
        _require_room(sum(values.shape), file)
        return sparse.csr_array(values.astype(np.float64))
    except FlowtrackError:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, NotImplementedError) as error:
        raise InputError(f"{file.name} is not a readable matrix: {error}") from error


def _require_room(n_items: int, file: File) -> None:
    require_memory(_BYTES_PER_ITEM * n_items, f"the matrix in {file.name}", "check a part of it")


def _from_arrays(file: File) -> Floats | sparse.sparray:
    arrays = parse_arrays(file.data, file.name)
    if len(arrays) == 1:
        return next(iter(arrays.values()))
    if not {"format", "shape", "data"} <= arrays.keys():
        raise InputError(f"{file.name} must hold one matrix, but has the arrays {list(arrays)}")
    matrix = sparse.load_npz(io.BytesIO(file.data))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy's own code trusts the indices
    return matrix


def _from_rows(file: File) -> Floats:
    rows: list[Floats] = []
    for number, line in content_lines(file.text):
        if not (line := line.rstrip(",; \t")) or line.startswith("```"):
            continue
        try:
            rows.append(_row(line))
        except ValueError as error:
            raise InputError(f"{file.name}, line {number}: {error}") from None
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"{file.name}, line {number}: the row's length is {len(rows[-1])}, "
                f"but the first row's is {len(rows[0])}"
            )
    if not rows:
        raise InputError(f"{file.name} holds no numbers")
    return np.array(rows)


def _row(line: str) -> Floats:
    """A line has one delimiter, so beside semicolons or blanks a comma is a decimal mark."""
    delimiter = ";" if ";" in line else None if _BLANK_WITHOUT_COMMA.search(line) else ","
    fields = [field.strip().strip('"') for field in line.split(delimiter)]
    try:
        return np.array(fields, dtype=np.float64)
    except ValueError:
        numbers = [parse_number(field) for field in fields]
        if None in numbers:
            raise
        return np.array(numbers)
