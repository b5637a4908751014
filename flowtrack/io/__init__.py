"""Files in and out: one folder per family of formats."""

from flowtrack.io.files.paths import PathLike, atomic_path
from flowtrack.io.parts import read_parts
from flowtrack.io.reading import read, read_text, read_tracks
from flowtrack.io.row_groups import ParquetFrames
from flowtrack.io.types import Data, Source, TrackSource
from flowtrack.io.writing import check_track_format, check_writable, write

__all__ = [
    "Data",
    "ParquetFrames",
    "PathLike",
    "Source",
    "TrackSource",
    "atomic_path",
    "check_track_format",
    "check_writable",
    "read",
    "read_parts",
    "read_text",
    "read_tracks",
    "write",
]
