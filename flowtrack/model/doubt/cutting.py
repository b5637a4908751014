"""Margins on the rows of tracks, and tracks cut where they are unsure."""

from __future__ import annotations

import numpy as np
import pandas as pd

from flowtrack.arrays import Array, Ints
from flowtrack.data import Tracks
from flowtrack.data.ancestry import PARENTS, identities
from flowtrack.errors import UnsupportedModelError


def with_margins(
    tracks: Tracks, paths: Tracks, table: pd.DataFrame, cut_below: float | None
) -> Tracks:
    """`tracks`, where each row has the margin of the link that arrives there or skips its frame.

    `table` has the links of `paths`, from which the tracks were finished.
    """
    layer = [name for name in ("layer",) if name in table and name in paths.columns]
    arriving = table.groupby([*layer, "head"], as_index=False)["margin"].min()
    key = [*layer, "row"]
    if (paths["row"] < 0).any():
        key = ["track_id", "frame", *{"cell"} & paths.columns.keys() & tracks.columns.keys()]
    rows = pd.DataFrame({name: paths[name] for name in (*layer, *key, "node")})
    rows = rows.merge(arriving, "left", left_on=[*layer, "node"], right_on=[*layer, "head"])
    own = pd.DataFrame({name: tracks[name] for name in key})
    own = own.merge(rows[[*key, "margin"]].drop_duplicates(key), "left", on=key, indicator=True)
    margin, is_filled = own["margin"].to_numpy(), (own["_merge"] != "both").to_numpy()
    if (tracks["row"][is_filled] >= 0).any() or (~is_filled).sum() < len(rows):
        raise UnsupportedModelError(
            "the rows of these tracks are not the nodes of the model, so they cannot carry its "
            "margins; margins() lists them"
        )
    position = np.where(is_filled, len(own) - 1, np.arange(len(own)))
    following = np.minimum.accumulate(position[::-1])[::-1]
    margin = np.where(
        tracks["track_id"][following] == tracks["track_id"], margin[following], np.nan
    )
    columns = tracks.columns | {"margin": margin}
    if cut_below is not None:
        columns = _cut(columns, *tracks.links(), margin < cut_below, is_filled)
    return Tracks(columns, frames=tracks.frames, grid=tracks.grid)


def _cut(
    columns: dict[str, Array], tail: Ints, head: Ints, weak: Array, is_filled: Array
) -> dict[str, Array]:
    """Without the links that arrive at `weak` rows, and the rows that only filled their gaps."""
    kept, sure = ~(weak & is_filled), ~weak[head]
    number = kept.cumsum() - 1
    ids = identities(columns["frame"][kept], number[tail[sure]], number[head[sure]])
    cut = {name: values[kept] for name, values in columns.items()}
    cut["margin"] = np.where(weak[kept], np.nan, cut["margin"])
    cut |= {name: np.zeros(kept.sum(), np.int64) for name in PARENTS if name in cut}
    return cut | {name: values for name, values in ids.items() if name in cut}
