"""The output of Berclaz et al.'s program: a count, then each track's cell in each frame."""

import numpy as np

from flowtrack.data import Grid, Tracks
from flowtrack.errors import InputError
from flowtrack.io.arrays.numpy_files import MAX_MAP_VALUES
from flowtrack.io.files.text import content_lines

_ABSENT = -1


def format_dat(tracks: Tracks) -> str:
    if "cell" not in tracks.columns:
        raise InputError("a .dat file holds cells, and these tracks are on no grid; write .csv")
    ids, column = np.unique(tracks["track_id"], return_inverse=True)
    if len(tracks.frames) * (len(ids) + 1) > MAX_MAP_VALUES:
        raise InputError(f"a .dat file of these tracks exceeds {MAX_MAP_VALUES:,} fields; use .csv")
    table = np.full((len(tracks.frames), len(ids) + 1), _ABSENT)
    table[:, 0] = tracks.frames
    table[tracks["frame"] - tracks.frames.start, column + 1] = tracks["cell"]
    rows = ["\t".join(map(str, row)) + "\t\n" for row in table.tolist()]
    return f"{len(ids)}\n" + "".join(rows)


def is_dat(text: bytes) -> bool:
    """Whether the text starts with a count alone, as no table does."""
    return next(content_lines(text[:4096].decode(errors="ignore").encode()), (0, ""))[1].isdecimal()


def parse_dat(text: bytes, source: str, grid: Grid | None) -> Tracks:
    """Tracks numbered from 1. With a grid, they have x and y too."""
    lines, rows = [], []
    for number, line in content_lines(text):
        try:
            rows.append(np.array(line.replace(",", " ").replace(";", " ").split(), dtype=np.int64))
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"{source}, line {number}: {line[:40]!r} is not a row of whole numbers"
            ) from error
        lines.append(number)
    if not rows or len(rows[0]) != 1 or not 0 <= rows[0][0] < MAX_MAP_VALUES:
        raise InputError(f"{source} must start with the number of tracks, on a line of its own")
    count = int(rows[0][0])
    n_cells = MAX_MAP_VALUES if grid is None else grid.n_cells
    seen = set()
    for number, row in zip(lines[1:], rows[1:], strict=True):
        where = f"{source}, line {number}"
        if len(row) != count + 1:
            raise InputError(f"{where}: {len(row)} fields, not a frame and {count} cells")
        if ((row[1:] < _ABSENT) | (row[1:] >= n_cells)).any():
            raise InputError(f"{where}: cells must be from 0 to {n_cells - 1}, or -1")
        if row[0] in seen:
            raise InputError(f"{where}: frame {row[0]} comes twice")
        seen.add(int(row[0]))
    table = np.array(rows[1:], dtype=np.int64).reshape(len(rows) - 1, count + 1)
    at, track = np.nonzero(table[:, 1:] != _ABSENT)
    columns = {"track_id": track + 1, "frame": table[at, 0], "cell": table[at, track + 1]}
    if grid is not None:
        columns["x"], columns["y"] = grid.centres(columns["cell"])
    return Tracks(columns, frames=range(min(seen), max(seen) + 1) if seen else None, grid=grid)
