"""SLEAP's analysis file, which is HDF5."""

import io
import json
import math
from typing import Any

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.data.table import Table
from flowtrack.errors import FlowtrackError, InputError, needs_extra
from flowtrack.io.files.file import File
from flowtrack.io.files.text import require_size
from flowtrack.io.meaning.poses import centres, sure_by_default

MAGIC = b"\x89HDF\r\n\x1a\n"

_ORDER = ("frame", "track", "node", "xy")
_STORED = ("track", "xy", "node", "frame")  # unless the attribute `dims` says otherwise
_OTHERS = {  # by a name at the top
    "pred_points": "a SLEAP project; export its analysis CSV or HDF5",
    "df_with_missing": "DeepLabCut's HDF5 table, which holds pickled objects; give its .csv",
    "tracks": "DeepLabCut's HDF5 table, which holds pickled objects; give its .csv",
    "DataSet": "an image of Imaris; export the positions of its spots",
}


def read_sleap(file: File) -> Table:
    with needs_extra("poses"):
        import h5py

    try:
        with h5py.File(io.BytesIO(file.data)) as store:
            names = [n for n in store if isinstance(store.get(n, getlink=True), h5py.HardLink)]
            sets = {name: store[name] for name in names if isinstance(store[name], h5py.Dataset)}
            if "tracks" not in sets or sets["tracks"].ndim != 4:
                kinds = (kind for name, kind in _OTHERS.items() if name in names)
                raise InputError(
                    f"{file.name} is {next(kinds, 'HDF5, but no analysis file of SLEAP')}"
                )
            parts = _instances(sets["tracks"], _ORDER, file.name)
            scores = {
                name: _instances(sets[name], _ORDER[:n], file.name)
                for name, n in (("instance_scores", 2), ("point_scores", 3))
                if name in sets
            }
            n_tracks = sets["tracks"].shape[_axes(sets["tracks"], _ORDER).index("track")]
        place = centres(parts, scores.get("point_scores"), file.options.min_likelihood)
        seen = np.flatnonzero(~np.isnan(place["x"]))
        score = (
            sure_by_default(scores["instance_scores"][seen]) if "instance_scores" in scores else {}
        )
    except (FlowtrackError, MemoryError):
        raise
    except Exception as error:  # h5py has an error of another kind for each kind of damage
        raise InputError(f"{file.name} is an HDF5 file that cannot be read: {error}") from error
    frame, track = np.divmod(seen, max(n_tracks, 1))
    columns = {"frame": frame, **{axis: v[seen] for axis, v in place.items()}, "track": track}
    return Table(columns | score, file.name)


def _axes(stored: Any, wanted: tuple[str, ...]) -> list[str]:
    given = stored.attrs.get("dims")
    return (
        [axis for axis in _STORED if axis in wanted] if given is None else list(json.loads(given))
    )


def _instances(stored: Any, wanted: tuple[str, ...], source: str) -> Floats:
    """An array with a row for each frame and track."""
    if stored.is_virtual or stored.external:
        raise InputError(f"{source} refers to other files for its data, which is refused")
    require_size(8 * math.prod(stored.shape), source)
    values = np.asarray(stored, np.float64).transpose(
        [_axes(stored, wanted).index(a) for a in wanted]
    )
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
