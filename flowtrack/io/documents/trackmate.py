"""TrackMate's XML, and the lists of particles that it and the ISBI 2012 challenge share."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Tracks
from flowtrack.data.ancestry import identities
from flowtrack.data.table import Table, parse_number
from flowtrack.data.times import SECONDS
from flowtrack.errors import InputError
from flowtrack.io.documents.xml import Element, table_of

_log = logging.getLogger("flowtrack")
_ROLES = {"frame": "FRAME", "x": "POSITION_X", "y": "POSITION_Y", "z": "POSITION_Z"}
# Each feature that is written: its dimension, and whether it is a whole number.
_FEATURES = {
    "Spot": {
        **dict.fromkeys(("POSITION_X", "POSITION_Y", "POSITION_Z"), ("POSITION", False)),
        **{"POSITION_T": ("TIME", False), "FRAME": ("NONE", True), "RADIUS": ("LENGTH", False)},
        **{"QUALITY": ("QUALITY", False), "VISIBILITY": ("NONE", True)},
    },
    "Edge": dict.fromkeys(("SPOT_SOURCE_ID", "SPOT_TARGET_ID"), ("NONE", True)),
    "Track": dict.fromkeys(("TRACK_ID", "TRACK_INDEX", "NUMBER_SPOTS"), ("NONE", True)),
}


def read_particles(found: Iterable[Element], source: str) -> Table:
    """`detection` elements with t, x, y and z, within an element for each track."""
    records, lines, rate, parent, track = [], [], None, None, 0
    for element in found:
        if "frameInterval" in element.values:
            rate = _rate(element.values["frameInterval"], element.values.get("timeUnits"))
        if element.tag == "detection":
            track, parent = track + (element.parent is not parent), element.parent
            place = {axis: element.values.get(axis, 0 if axis == "z" else None) for axis in "xyz"}
            records.append({"frame": element.values.get("t"), **place, "particle": track})
            lines.append(element.line)
    return replace(_flat(table_of(records, lines, source), "z"), frame_rate=rate)


def read_trackmate(found: Iterable[Element], source: str) -> Table:
    """The spots that passed its filters, with the tracks that did as `track_id` and parents."""
    spots, lines, hidden = [], [], 0
    edges: list[Element] = []
    shown: set[str | None] | None = None
    settings: dict[str, str] = {}
    for element in found:
        if element.tag == "Spot" and element.parent is not None:
            if element.values.get("VISIBILITY", "1") in ("0", "0.0"):
                hidden += 1
            else:
                spots.append({"FRAME": element.parent.values.get("frame")} | element.values)
                lines.append(element.line)
        elif element.tag == "Edge":
            edges.append(element)
        elif element.tag == "FilteredTracks":
            shown = set()
        elif element.tag == "TrackID" and shown is not None:
            shown.add(element.values.get("TRACK_ID"))
        elif element.tag in ("Model", "ImageData"):
            settings |= element.values
    if hidden:
        _log.warning("%s: skipped %d spots that TrackMate's filters hide", source, hidden)
    table = table_of(spots, lines, source)
    if not spots:
        return table
    table = table.with_roles({role: name for role, name in _ROLES.items() if name in table.columns})
    edges = [
        e for e in edges if shown is None or (e.parent and e.parent.values.get("TRACK_ID") in shown)
    ]
    if edges and "ID" in table.columns:
        table = replace(table, columns=table.columns | _lineages(table, edges))
    rate = _rate(settings.get("timeinterval", ""), settings.get("timeunits"))
    unit = SECONDS.get(settings.get("timeunits", "").lower())
    if rate is None and unit and "POSITION_T" in table.columns:
        frames, times = (np.ptp(table.numbers(name)) for name in ("FRAME", "POSITION_T"))
        rate = _rate(str(times / (frames or 1)), settings["timeunits"])
    ids = "track_id" if "track_id" in table.columns else ""
    table = table.with_roles({"class": "", "time": "", "track_id": ids})
    return replace(_flat(table, "POSITION_Z"), frame_rate=rate)


def _rate(interval: str, unit: str | None) -> float | None:
    """One second is what an image without a calibration says."""
    seconds = (parse_number(interval) or 0) * SECONDS.get((unit or "").lower(), 0)
    return 1 / seconds if 0 < seconds < np.inf and seconds != 1 else None


def _flat(table: Table, z: str) -> Table:
    """Pictures in 2D have a z of 0."""
    if z not in table.columns or (table.columns[z] != 0).any():
        return table
    columns = {name: values for name, values in table.columns.items() if name != z}
    return replace(table, columns=columns, roles={r: n for r, n in table.roles.items() if n != z})


def _lineages(table: Table, edges: list[Element]) -> dict[str, Array]:
    names = ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
    records = [{name: edge.values.get(name) for name in names} for edge in edges]
    links = table_of(records, [edge.line for edge in edges], table.source)
    ids, frame = table.integers("ID"), table.integers("FRAME")
    order, wanted = np.argsort(ids), np.stack([links.integers(name) for name in names])
    ends = order[np.minimum(ids[order].searchsorted(wanted), len(ids) - 1)]
    ends = ends[:, (ids[ends] == wanted).all(axis=0) & (frame[ends[0]] != frame[ends[1]])]
    tail, head = np.unique(np.where(frame[ends[0]] < frame[ends[1]], ends, ends[::-1]), axis=1)
    if np.bincount(head).max(initial=0) > 2:
        _log.warning("%s: its tracks are not read, since three of them merge at once", table.source)
        return {}
    linked = np.isin(np.arange(len(ids)), ends)
    found = identities(frame, tail, head)
    return {**found, "track_id": np.where(linked, found["track_id"], np.nan)}


def format_trackmate(tracks: Tracks, original: Iterable[Element] = ()) -> str:
    """One of its tracks is a whole lineage. The `original` file gives the units and the image."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    c, n = tracks.columns, len(tracks["frame"])
    if n and "x" not in c:
        raise InputError("TrackMate's XML needs places, but these tracks have none; write .csv")
    if c["frame"].min(initial=0) < 0:
        raise InputError("TrackMate's XML has no frames below 0")
    given = {e.tag: e.values for e in original if e.tag in ("Model", "ImageData", "BasicSettings")}
    tail, head = tracks.links()
    _, family = connected_components(coo_array((np.ones(len(tail)), (tail, head)), shape=(n, n)))
    spots = {f"POSITION_{axis.upper()}": c.get(axis, np.zeros(n)) for axis in "xyz"}
    spots |= {
        "POSITION_T": c["POSITION_T" if given and "POSITION_T" in c else "frame"] * 1.0,
        "FRAME": c["frame"],
    }
    quality = np.nan_to_num(c.get("QUALITY", c.get("score", np.ones(n))).astype(float), nan=-1)
    spots |= {"RADIUS": _radius(c), "QUALITY": quality, "VISIBILITY": np.ones(n, np.int64)}
    rows = list(zip(*(values.tolist() for values in spots.values()), strict=True))
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<TrackMate version="7.0.0">']
    units = {"spatialunits": "pixel", "timeunits": "frame"} | given.pop("Model", {})
    lines += [_tag("Model", ">", **units), *_declarations()]
    lines.append(f'<AllSpots nspots="{n}">')
    for frame, members in _groups(c["frame"]):
        lines.append(f'<SpotsInFrame frame="{frame}">')
        lines += [
            _tag("Spot", ID=i, name=f"ID{i}", **dict(zip(spots, rows[i], strict=True)))
            for i in members
        ]
        lines.append("</SpotsInFrame>")
    lines += ["</AllSpots>", "<AllTracks>"]
    sizes, families = np.bincount(family), dict(_groups(family[tail]))
    for index, (number, edges) in enumerate(families.items()):
        name = f"Track_{c['track_id'][tail[edges]].min()}"
        track = _tag(
            "Track", ">", name=name, TRACK_ID=number, TRACK_INDEX=index, NUMBER_SPOTS=sizes[number]
        )
        lines.append(track)
        lines += [_tag("Edge", SPOT_SOURCE_ID=tail[e], SPOT_TARGET_ID=head[e]) for e in edges]
        lines.append("</Track>")
    lines += ["</AllTracks>", "<FilteredTracks>", *(_tag("TrackID", TRACK_ID=k) for k in families)]
    lines += ["</FilteredTracks>", "</Model>", *_settings(spots, given), "</TrackMate>", ""]
    return "\n".join(lines)


def _radius(c: Mapping[str, Array]) -> Array:
    if "RADIUS" in c or "radius" in c:
        radius = c["RADIUS" if "RADIUS" in c else "radius"].astype(float)
    elif "width" in c:
        radius = (c["width"] + c["height"]) / 4
    elif "area" in c and c["area"].dtype.kind in "iuf":
        area = np.abs(c["area"])
        radius = np.cbrt(0.75 * area / np.pi) if "z" in c else np.sqrt(area / np.pi)
    else:
        radius = np.ones(len(c["frame"]))
    return np.where(np.isnan(radius), np.median(np.append(radius[radius > 0], 1)), radius)


def _groups(keys: Array) -> Iterator[tuple[int, list[int]]]:
    order = np.argsort(keys, kind="stable")
    values, first = np.unique(keys[order], return_index=True)
    return zip(values.tolist(), (p.tolist() for p in np.split(order, first[1:])), strict=False)


def _tag(tag: str, end: str = " />", /, **values: Any) -> str:
    texts = (escape(v) if isinstance(v, str) else v for v in values.values())
    return f"<{tag} " + " ".join(map('{}="{}"'.format, values, texts)) + end


def _declarations() -> Iterator[str]:
    yield "<FeatureDeclarations>"
    for kind, features in _FEATURES.items():
        yield f"<{kind}Features>"
        for feature, (dimension, whole) in features.items():
            name = feature.replace("_", " ").capitalize()
            told = {"dimension": dimension, "isint": str(whole).lower()}
            yield _tag("Feature", feature=feature, name=name, shortname=name, **told)
        yield f"</{kind}Features>"
    yield "</FeatureDeclarations>"


def _settings(spots: Mapping[str, Array], given: Mapping[str, dict[str, str]]) -> Iterator[str]:
    sizes = {
        "width": "POSITION_X",
        "height": "POSITION_Y",
        "nslices": "POSITION_Z",
        "nframes": "FRAME",
    }
    extent = {name: int(spots[column].max(initial=0)) + 1 for name, column in sizes.items()}
    scale = dict.fromkeys(("pixelwidth", "pixelheight", "voxeldepth", "timeinterval"), 1.0)
    image: dict[str, Any] = {"filename": "", "folder": "", **extent, **scale}
    yield "<Settings>"
    yield from (_tag(tag, **values) for tag, values in {"ImageData": image, **given}.items())
    yield _tag("InitialSpotFilter", feature="QUALITY", value=0.0, isabove="true")
    yield from ("<SpotFilterCollection />", "<TrackFilterCollection />", "<AnalyzerCollection>")
    yield from (f"<{kind}Analyzers />" for kind in _FEATURES)
    yield from ("</AnalyzerCollection>", "</Settings>", _tag("GUIState", state="ConfigureViews"))
