"""The per-frame files of a .ksp configuration: a line `cell probability` for each cell."""

from collections.abc import Iterable

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.errors import InputError
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.text import as_utf8, read_bytes
from flowtrack.io.ksp.scan import scan_frame
from flowtrack.io.tables.parsing import read_table

_BYTES_PER_CELL = 256
_BYTES_OF_COMMENTS = 2**16


def read_frames(paths: Iterable[str], out: Floats, source: str, encoding: str | None) -> None:
    """Fill one row of `out` from each file.

    NumPy reads plain files. Any other goes to the table reader, which knows the other
    forms and names the line at fault.
    """
    n_cells = out.shape[1]
    for path, row in zip(paths, out, strict=True):
        try:
            data = read_bytes(path, _BYTES_OF_COMMENTS + n_cells * _BYTES_PER_CELL)
        except InputError as error:
            raise InputError(f"{source}: {error}") from error
        text = as_utf8(data, path, encoding)
        if not scan_frame(text, row):
            row[:] = _from_table(text, path, n_cells)


def _from_table(text: bytes, path: str, n_cells: int) -> Floats:
    table = read_table(text, path, ReadOptions.parse(header="cell,probability"))
    if len(table) != n_cells:
        raise InputError(f"{path} has {len(table):,} rows, but GRID has {n_cells:,} cells")
    cell, values = table.integers("cell"), table.numbers("probability")
    table.require((cell >= 0) & (cell < n_cells), "cell", f"from 0 to {n_cells - 1}")
    table.require((values >= 0) & (values <= 1), "probability", "in [0, 1]")
    first = np.zeros(n_cells, dtype=bool)
    first[np.unique(cell, return_index=True)[1]] = True
    table.require(first, "cell", "different from the cells above it")
    return values[np.argsort(cell)]


def format_frame(values: Floats) -> str:
    return "".join([f"{cell} {value!r}\n" for cell, value in enumerate(values.tolist())])
