"""Tracks: the place of each object in each frame."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from flowtrack.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    as_finite,
    as_integers,
    concatenated_ranges,
    everywhere,
    frozen,
    gathered,
)
from flowtrack.data import ancestry, conversions
from flowtrack.data.columns import SOURCE_ROW
from flowtrack.data.detections import BOX_COLUMNS, POINT_COLUMNS
from flowtrack.data.frames import frame_span
from flowtrack.data.occupancy import Grid, OccupancyMap
from flowtrack.data.regions import LABEL
from flowtrack.data.table import given_up, is_given_up
from flowtrack.data.times import SECONDS, filled_times, time_columns
from flowtrack.errors import InputError, unknown_name
from flowtrack.limits import require_memory
from flowtrack.threads import each, ranges
from flowtrack.words import counted

if TYPE_CHECKING:
    import pandas as pd

NO_ROW = -1
_BYTES_PER_ROW = 200
COORDINATES = (*POINT_COLUMNS, *BOX_COLUMNS)


def carried(attributes: Collection[str]) -> list[str]:
    """The input's attributes that its tracks keep: times, and what leads back to the source."""
    # A bare unit, such as `seconds`, may be a quantity of the model.
    times = [name for name in time_columns(attributes) if name not in SECONDS]
    return [*times, *(n for n in (LABEL, SOURCE_ROW) if n in attributes)]


class Tracks:
    """A table with one row per track and frame, sorted by both. `len` counts the tracks.

    Args:
        columns: `track_id` and `frame`; the coordinates (`x`, `y`, `z`, and for boxes `left`,
            `top`, `width`, `height`); `row`, the position of the detection in the input or -1; and
            any others, such as `score`, `cell`, `layer` or `parent_id` (0 for none).
        frames: All frames of the sequence.
        grid: The grid that a `cell` column refers to.

    Examples:
        >>> tracks = ft.Tracks({"track_id": [2, 1, 1], "frame": [0, 2, 0], "x": [9, 4, 0]})
        >>> len(tracks), tracks["x"].tolist()
        (2, [0, 4, 9])
    """

    id_columns: ClassVar[tuple[str, ...]] = ancestry.PARENTS
    """The columns that may name another track by its id, or none by 0."""

    def __init__(
        self,
        columns: Mapping[str, ArrayLike],
        *,
        frames: range | None = None,
        grid: Grid | None = None,
    ) -> None:
        table = {name: np.asarray(values) for name, values in columns.items()}
        for name in ("track_id", "frame"):
            if name not in table:
                raise InputError(f"tracks need a column {name!r}")
        size = table["frame"].size
        if "row" not in table:
            table["row"] = np.full(size, NO_ROW)
        for name, values in table.items():
            if values.shape != (size,):
                raise InputError(f"column {name!r} has shape {values.shape}, not ({size},)")
            if name in ("track_id", "frame", "row", "cell"):
                table[name] = as_integers(values, name)
            elif name in COORDINATES and values.dtype.kind != "i":
                table[name] = as_finite(values, name)
        order = None if _ascends(table) else np.lexsort((table["frame"], table["track_id"]))
        leading = [name for name in ("track_id", "frame", *COORDINATES, "row") if name in table]
        self.columns: dict[str, Array] = {
            name: frozen(_own(table[name], order)) for name in dict.fromkeys([*leading, *table])
        }
        self.frames = frame_span(self["frame"], frames)
        self.grid = grid
        if order is not None and not _ascends(self.columns):
            twice = np.argmax((np.diff(self["track_id"]) == 0) & (np.diff(self["frame"]) == 0))
            track, frame = self["track_id"][twice], self["frame"][twice]
            raise InputError(f"track {track} is in frame {frame} twice")

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise unknown_name("column", name, self.columns)
        return self.columns[name]

    def __len__(self) -> int:
        track = self["track_id"]
        return int(np.count_nonzero(track[1:] != track[:-1])) + bool(track.size)

    def __repr__(self) -> str:
        return f"<Tracks: {counted(len(self), 'track')}, {counted(len(self['frame']), 'row')}>"

    def to_dataframe(self) -> pd.DataFrame:
        """Return the table as a DataFrame, with `row` empty where there is no detection."""
        import pandas as pd

        table = pd.DataFrame(self.columns)
        table["row"] = table["row"].astype("Int64").mask(table["row"] == NO_ROW)
        return table

    def links(self) -> tuple[Ints, Ints]:
        """Return the earlier and the later row of every link, as positions in this table.

        Links run along tracks, and from parents to their children.
        """
        return ancestry.links(self.columns)

    def to_networkx(self) -> Any:
        """Return a `networkx.DiGraph` of the links. Nodes have all columns, with the frame as `t`.

        Nodes are named as in the input graph, or else by their `row`.
        """
        return conversions.to_networkx(self.columns)

    def to_napari(self) -> tuple[Floats, dict[int, list[int]]]:
        """Return the `data` (id, frame, perhaps z, y, x) and `graph` of napari's Tracks layer."""
        return conversions.to_napari(self.columns)

    def to_trackpy(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give the tracks in the form of trackpy's `link`.

        Args:
            table: The table that was tracked.

        Returns:
            Those of its rows that tracks use, with the columns `particle` and any `parent_id`.
        """
        return conversions.to_trackpy(self.by_source_row().columns, table)

    def split_at_gaps(self) -> Tracks:
        """Return these tracks with a new id after each gap, whose parent is the id before it.

        An id below 1 is replaced too. These are the labels of the Cell Tracking Challenge.
        """
        return Tracks(ancestry.split_at_gaps(self.columns), frames=self.frames, grid=self.grid)

    def by_source_row(self) -> Tracks:
        """Return these tracks with a `row` that also counts the rows skipped in reading."""
        if SOURCE_ROW not in self.columns:
            return self
        columns = dict(self.columns)
        columns["row"] = np.where(self["row"] == NO_ROW, NO_ROW, columns.pop(SOURCE_ROW))
        return Tracks(columns, frames=self.frames, grid=self.grid)

    def to_occupancy(self) -> OccupancyMap:
        """Return the cleaned occupancy map: 1 on the tracks and 0 elsewhere.

        Raises:
            InputError: If the tracks are not on a grid.
        """
        grid = self.grid
        if grid is None:
            raise InputError("these tracks are not on a grid, so they have no occupancy map")
        occupied = np.zeros((len(self.frames), grid.n_cells))
        occupied[self["frame"] - self.frames.start, self["cell"]] = 1
        return OccupancyMap(
            occupied.reshape(len(self.frames), grid.height, grid.width),
            first_frame=self.frames.start,
            cell_size=grid.cell_size,
            origin=grid.origin,
        )

    def interpolated(self) -> Tracks:
        """Return these tracks with every skipped frame filled in along a straight line.

        New rows have no `row`, `score` or `mask_label`, and the time of their frame. They repeat
        any other column from before the gap.

        Examples:
            >>> tracks = ft.Tracks({"track_id": [1, 1], "frame": [0, 2], "x": [0.0, 4.0]})
            >>> tracks.interpolated()["x"]
            array([0., 2., 4.])
        """
        track, frame = self["track_id"], self["frame"]

        def gaps_in(block: slice) -> Ints:
            rows = slice(block.start, block.stop + 1)
            skips = (np.diff(frame[rows]) > 1) & (np.diff(track[rows]) == 0)
            return np.asarray(np.flatnonzero(skips) + block.start)

        last_seen = np.concatenate(each(gaps_in, ranges(len(frame))))
        gap = frame[last_seen + 1] - frame[last_seen]
        n_rows = len(frame) + int((gap - 1).sum())
        what, advice = f"filling {n_rows:,} frames", "leave the gaps, as with interpolate=false"
        require_memory(_BYTES_PER_ROW * n_rows, what, advice)
        step, k = concatenated_ranges(np.ones_like(gap), gap)
        before, share = last_seen[k], step / gap[k]
        is_seen = np.ones(n_rows, dtype=bool)
        is_seen[new := before + np.arange(1, len(before) + 1)] = False

        def filled(name: str) -> Array:
            values = self[name]
            added = values[before]
            if name in COORDINATES:
                added = added + share * (values[before + 1] - added)
            elif name == "frame":
                added += step
            elif name == "score":
                added = np.full(len(added), np.nan, np.result_type(values, np.nan))
            elif name in ("row", SOURCE_ROW, LABEL):
                added[:] = 0 if name == LABEL else NO_ROW
            column = np.empty(n_rows, added.dtype)
            column[is_seen], column[new] = values, added
            return given_up(column)

        table = dict(zip(self.columns, each(filled, self.columns, length=n_rows), strict=True))
        for name in time_columns(table):
            table[name] = filled_times(table[name], table["frame"], is_seen)
        return Tracks(table, frames=self.frames, grid=self.grid)


def _ascends(table: Mapping[str, Array]) -> bool:
    """Whether the rows are sorted by track and frame, with none twice."""

    def ascends(block: slice) -> Bools:
        track, frame = (table[n][block.start : block.stop + 1] for n in ("track_id", "frame"))
        same = track[1:] == track[:-1]
        return np.asarray((track[1:] > track[:-1]) | (same & (frame[1:] > frame[:-1])))

    return everywhere(len(table["frame"]), ascends)


def _own(values: Array, order: Ints | None) -> Array:
    if order is None and is_given_up(values) and values.flags.c_contiguous:
        return values
    return given_up(values.copy() if order is None else gathered(values, order))
