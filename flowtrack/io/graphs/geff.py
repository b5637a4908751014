"""The Graph Exchange File Format: a zarr folder, read and written by the `geff` library."""

import json
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Tracks
from flowtrack.data.conversions import node_ids, node_properties
from flowtrack.errors import InputError, needs_extra
from flowtrack.io.files.paths import PathLike, atomic_folder
from flowtrack.io.graphs.linked import Linked

_log = logging.getLogger("flowtrack")
_METADATA = (".zattrs", ".zgroup", "zarr.json")
CONTENTS = (*_METADATA, "nodes", "edges")


def is_geff(path: Path) -> bool:
    is_zarr = any(os.path.isfile(path / name) for name in _METADATA)  # noqa: PTH113 (never raises)
    return is_zarr or path.suffix.lower() == ".geff"


def require_library() -> None:
    with needs_extra("cells"):
        import geff  # noqa: F401


def read_geff(path: Path) -> Linked:
    if not path.is_dir():
        raise InputError(f"cannot read {path}: there is no such folder")
    require_library()
    from geff.core_io import read_to_memory

    try:
        _refuse_pickles(path)
        store = read_to_memory(path)
    except (ValueError, TypeError, KeyError, OSError, RuntimeError) as error:
        raise InputError(f"{path} is not a valid GEFF: {error}") from error
    ids, ends, metadata = store["node_ids"], store["edge_ids"].reshape(-1, 2), store["metadata"]
    if len(np.unique(ids)) < len(ids) or not np.isin(ends, ids).all():
        raise InputError(f"{path}: its node ids repeat, or an edge ends at none of them")
    order = np.argsort(ids)
    tail, head = order[ids.searchsorted(ends.T, sorter=order)]
    nodes, edges = _columns(store["node_props"]), _columns(store["edge_props"])
    if tracklet := (metadata.track_node_props or {}).get("tracklet"):
        nodes |= {"track_id": nodes[tracklet]} if tracklet in nodes else {}
    roles = _roles(metadata.axes or [], path)
    return Linked(str(path), ids, nodes, tail, head, edges, metadata.directed, roles)


def write_geff(tracks: Tracks, path: PathLike) -> None:
    require_library()
    from geff import GeffMetadata
    from geff.core_io import write_arrays

    ids = node_ids(tracks.columns)
    if ids.dtype.kind not in "iu" or ids.min(initial=0) < 0:
        ids, columns = np.arange(len(ids)), {"input_node_id": ids, **tracks.columns}
    else:
        columns = tracks.columns
    properties = {_safe(name): _property(v) for name, v in node_properties(columns).items()}
    axes = [{"name": name, "type": "space"} for name in "zyx" if name in properties]
    metadata = GeffMetadata(
        directed=True,
        axes=[{"name": "t", "type": "time"}, *axes],
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props={"tracklet": "track_id"},
    )
    ids = ids.astype(np.uint64)
    with atomic_folder(path, CONTENTS) as temporary:
        write_arrays(temporary, ids, properties, ids[np.column_stack(tracks.links())], {}, metadata)


def _roles(axes: list[Any], path: Path) -> dict[str, str]:
    """The time axis, and the spatial ones unless they are called x, y and z."""
    space = [axis for axis in axes if axis.type == "space"]
    roles = dict(zip(["frame"], (a.name for a in axes if a.type == "time"), strict=False))
    if not {axis.name.lower() for axis in space} <= set("xyz"):
        names = [axis.name for axis in reversed(space)]
        by_letter = {name[-1].lower(): name for name in names}
        named = len(by_letter) == len(names) and by_letter.keys() <= set("xyz")
        roles |= by_letter if named else dict(zip("xyz", names, strict=False))
    if len({axis.scale or 1.0 for axis in space}) > 1:
        scales = ", ".join(f"{axis.name} {axis.scale or 1:g}" for axis in space)
        _log.warning("%s: the axes' scales (%s) are not applied; set voxel_size", path, scales)
    return roles


def _columns(properties: dict[str, Any]) -> dict[str, Array]:
    columns = {}
    for name, stored in properties.items():
        values, missing = stored["values"], stored["missing"]
        if values.dtype.kind in "TU":
            values = values.astype(object)
        if missing is not None and missing.any():
            values = values.astype(float if values.dtype.kind in "biuf" else object)
            values[missing.astype(bool)] = np.nan
        columns[name] = values
    return columns


def _property(values: Array) -> dict[str, Array | None]:
    missing = np.asarray(values != values)
    if values.dtype.kind not in "biuf":
        values = np.array(list(map(str, values.tolist())), dtype=str)
    return {"values": values, "missing": missing if missing.any() else None}


def _safe(name: str) -> str:
    """A property is a folder, so its name must not lead to another."""
    name = name.replace("/", "_").replace("\\", "_")
    return f"_{name}" if name in ("", "zarr.json") or name.startswith(".") else name


def _refuse_pickles(path: Path) -> None:
    """zarr lets an array name Python's pickle as its codec, which would run the file's code."""
    for pattern in (".zarray", ".zmetadata", "zarr.json"):
        for file in path.rglob(pattern):
            text = json.dumps(json.loads(file.read_bytes()))
            if '"id": "pickle"' in text or "numcodecs.pickle" in text:
                raise ValueError(f"{file.parent.relative_to(path)} holds pickled objects")
