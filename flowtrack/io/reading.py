"""`read` and `read_tracks`: from any source to its content, and from that to data or tracks."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flowtrack.cameras import Rig
from flowtrack.data import Detections, Grid, OccupancyMap, Tracks
from flowtrack.data.table import Table
from flowtrack.errors import InputError, TooLargeError
from flowtrack.graph import Graph
from flowtrack.io.documents.deeplabcut import is_deeplabcut
from flowtrack.io.files.file import File
from flowtrack.io.files.options import ReadOptions
from flowtrack.io.files.paths import PathLike
from flowtrack.io.formats import Content, load
from flowtrack.io.graphs.geff import is_geff, read_geff
from flowtrack.io.graphs.networkx import from_networkx, is_networkx
from flowtrack.io.ksp.dat import is_dat, parse_dat
from flowtrack.io.masks.stack import Masks
from flowtrack.io.meaning.rows import as_detections, as_tracks
from flowtrack.io.objects.in_memory import from_object
from flowtrack.io.objects.napari import from_napari, is_napari
from flowtrack.io.rigs.rig_file import is_rig, locate_in_rig, parse_rig
from flowtrack.io.tables import ctc
from flowtrack.io.tables.arrow import is_arrow
from flowtrack.io.types import Data, Source, TrackSource
from flowtrack.video import is_video, read_blobs


def read(source: Source, **options: Any) -> Data:
    """Read detections, an occupancy map or a graph.

    Args:
        source: A file or folder in one of the manual's formats; a DataFrame, an Arrow table or a
            mapping of named arrays; a list with an array, a table or supervision's `Detections` for
            each frame; an array of MOTChallenge rows, of label masks, or of probabilities with
            shape (frames, height, width); or a networkx or motile graph.
        **options: The keywords below. They are needed only where an error asks for one.

    Keyword Args:
        columns (str | Mapping): The column for each role whose name is unusual, as a mapping or as
            "frame:image,x:u,y:v".
        header (str | Sequence): Names for all columns in order, as in "frame,x,y,score", in place
            of the file's.
        delimiter (str): "comma", "semicolon", "tab", "pipe" or "space".
        decimal (str): "point" or "comma".
        encoding (str): The encoding of text that is not Unicode, such as "cp1251".
        sheet (str | int): The sheet of a workbook, by name or by number from 1.
        array (str): The one array to read of an .npz file.
        layout (str): For a file without a header: "mot", "corners", "visdrone" or "kitti".
        box (str): What a box in one cell holds: "xywh", "xyxy" or "cxcywh".
        image_size (str | Sequence): The width and height by which to multiply shares of the
            picture.
        time_unit (str): The unit of a column of times, such as "ms".
        frame_rate (float): Frames per second.
        skip_empty (bool): Skip and count the rows that lack a frame, a coordinate or a score.
        by (str | Sequence): The column or columns that tell recordings apart. Each has its own
            clock.
        min_likelihood (float): The least at which a body part is visible.
        pattern (str): The files to read of a folder, such as "mask*.tif".
        channel (int): The channel of a TIFF file that holds the masks, from 1.
        threshold (float): For a video, the distance in RGB at which a pixel is foreground. It is
            estimated by default.
        min_area (int): For a video, the fewest pixels of a blob. It is estimated by default.
        thin (bool): For a rig file (.toml), as in `flowtrack.occupancy.locate`.
        cell_size (float): For a rig file, likewise.

    Returns:
        `Detections`, an `OccupancyMap` or a `Graph`. Several maps give a dict of arrays by name.

    Raises:
        InputError: If the source cannot be understood. The message names the place and the cause.

    Examples:
        >>> table = pd.DataFrame({"picture": [0, 1], "u": [3.0, 4.0], "v": [7.0, 7.5]})
        >>> ft.read(table, columns="frame:picture,x:u,y:v")
        <Detections: 2 2D points in 2 frames>
    """
    if isinstance(source, Detections | OccupancyMap | Graph):
        return source
    if is_networkx(source):
        return from_networkx(source).candidates(ReadOptions.parse(**options))
    if isinstance(source, str | os.PathLike):
        if is_geff(Path(source)):
            return read_geff(Path(source)).candidates(ReadOptions.parse(**options))
        if is_video(source):
            return read_blobs(source, **options)
        if is_rig(source):
            return locate_in_rig(Path(source), read, **options)
    parsed = ReadOptions.parse(**options)
    with _within_memory(source):
        return as_data(content_of(source, parsed), parsed)


def content_of(source: Any, options: ReadOptions) -> Content:
    if isinstance(source, str | os.PathLike):
        return load(File(Path(source), options))
    return from_object(source, options)


def as_data(content: Content, options: ReadOptions) -> Data:
    if isinstance(content, Masks):
        return content.detections(options.frame_rate)
    return as_detections(content, options) if isinstance(content, Table) else content


def read_rig(path: PathLike) -> Rig:
    """Return the cameras and recordings of a rig. `read` gives the objects that they find.

    Args:
        path: The rig's TOML file.
    """
    return parse_rig(Path(path), read)


def read_tracks(
    source: TrackSource,
    *,
    grid: Grid | None = None,
    lineage: PathLike | None = None,
    **options: Any,
) -> Tracks:
    """Read a tracker's result or ground truth.

    Every row is kept, so those that MOTChallenge ground truth marks to be ignored have `score` 0.

    Args:
        source: A path (any format with ids, .dat, GEFF, masks labelled by track, or the Cell
            Tracking Challenge's man_track.txt or res_track.txt); a table or a mapping of arrays; a
            networkx or motile graph; or napari's Tracks layer, or its `(data, graph)`.
        grid: The grid of the tracks' cells; with it, those of a .dat file get `x` and `y`.
        lineage: A Cell Tracking Challenge table that gives each track's `parent_id`. Default: one
            beside the file, if it lists exactly these tracks.
        **options: Those of `read`.

    Returns:
        The tracks.

    Examples:
        >>> ft.read_tracks(pd.DataFrame({"id": [7, 7, 9], "frame": [0, 1, 1], "x": 0, "y": 0}))
        <Tracks: 2 tracks, 3 rows>
    """
    tracks = _tracks(source, grid, ReadOptions.parse(**options))
    if lineage is not None:
        return ctc.with_parents(tracks, Path(lineage))
    if isinstance(source, str | os.PathLike):
        return ctc.with_parents_beside(tracks, Path(source))
    return tracks


def _tracks(source: Any, grid: Grid | None, options: ReadOptions) -> Tracks:
    if isinstance(source, Tracks):
        return source
    if (isinstance(source, Mapping) or hasattr(source, "iloc")) and not is_deeplabcut(source):
        return as_tracks(Table.from_columns(source), options, grid)
    if is_networkx(source):
        return from_networkx(source).tracks(options)
    if is_napari(source):
        return from_napari(source)
    if not (isinstance(source, str | os.PathLike) or is_arrow(source) or is_deeplabcut(source)):
        raise InputError(f"expected tracks, a table or a path, not {type(source).__name__}")
    with _within_memory(source):
        if isinstance(source, str | os.PathLike):
            file = File(Path(source), options)
            if is_geff(file.path):
                return read_geff(file.path).tracks(options)
            if ctc.is_ctc(file.path):
                return ctc.read_ctc(file.path)
            if file.suffix == ".dat" and is_dat(file.text):
                return parse_dat(file.text, file.name, grid)
            content = load(file)
        else:
            content = from_object(source, options)
        if isinstance(content, Masks):
            return ctc.with_parents_beside(content.tracks(), Path(content.source, "masks"))
        if not isinstance(content, Table):
            raise InputError(f"{source} holds a map or a graph, not tracks")
        return as_tracks(content, options, grid)


def read_text(path: PathLike) -> str:
    """A text file in whatever encoding it was saved, without its mark, and with plain line ends."""
    file = File(Path(path), ReadOptions())
    with _within_memory(path):
        return file.text.decode()


@contextmanager
def _within_memory(source: object) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        name = source if isinstance(source, str | os.PathLike) else "the input"
        raise TooLargeError(f"{name} does not fit in memory; split it by frames") from None
