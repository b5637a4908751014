"""The result: tracks in two layers, with loads and events."""

from __future__ import annotations

from typing import TYPE_CHECKING

import flowtrack as ft
from flowtrack.arrays import Bools
from flowtrack.errors import unknown_name
from flowtrack_formulations.interacting.maps import CONTAINER, LAYERS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class InteractingTracks(ft.Tracks):
    """Tracks of containers and containees. A containee that rides unseen follows its container.

    Columns beyond the usual ones:
        layer: "container" or "containee".
        load: For a container, how many it holds after this frame's event.
        container_id: For a containee, the track that it enters, rides in or leaves; else 0.
        event: "enters", "leaves" or empty.
        hidden: 1 while a containee rides, whether it is seen or not; else 0.
        ambiguous: 1 from the frame on which the counts no longer tell who this is, else 0.
    """

    id_columns = ("container_id",)

    def layer(self, name: str, *, hidden: bool = True) -> ft.Tracks:
        """Return the tracks of one layer.

        Args:
            name: "container" or "containee".
            hidden: Whether to keep the rows in which a containee rides in a container.
        """
        if name not in LAYERS:
            raise unknown_name("layer", name, LAYERS)
        rows = (self["layer"] == name) & (hidden | (self["hidden"] == 0))
        columns = {key: values[rows] for key, values in self.columns.items()}
        return ft.Tracks(columns, frames=self.frames, grid=self.grid)

    def loads(self) -> pd.DataFrame:
        """Return a table with a row per container and frame: `container_id`, `frame`, `load`."""
        table = self._table(self["layer"] == CONTAINER, "track_id", "frame", "load")
        return table.rename(columns={"track_id": "container_id"})

    def events(self, *, places: bool = False) -> pd.DataFrame:
        """List when each containee enters or leaves a container.

        Args:
            places: Add the containee's `x` and `y`.

        Returns:
            A table in order of time, with `frame`, `event`, `containee_id`, `container_id` and
            `ambiguous`.
        """
        names = ("frame", "event", "track_id", "container_id", "ambiguous", *"xy" * places)
        table = self._table(self["event"] != "", *names)
        table = table.rename(columns={"track_id": "containee_id"})
        return table.sort_values(["frame", "containee_id"], ignore_index=True)

    def draw(self, figure: Figure) -> None:
        """Draw the picture that `flowtrack.plot_tracks` makes of these tracks.

        Args:
            figure: An empty Matplotlib figure.
        """
        from flowtrack_formulations.interacting.plot import draw_interactions

        draw_interactions(figure, self)

    def _table(self, rows: Bools, *names: str) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame({name: self[name][rows] for name in names})
