"""From chains of detections to tracks, smoothed and without gaps."""

import numpy as np

import flowtrack as ft
from flowtrack_formulations.tracklets.boxes import SHAPE
from flowtrack_formulations.tracklets.links import Linker
from flowtrack_formulations.tracklets.motion import Chains, states


def finished(
    paths: ft.Tracks, chains: Chains, linker: Linker, *, smooth: bool, interpolate: bool
) -> ft.Tracks:
    """Both steps leave out the camera's motion, so that boxes in a gap move with the picture."""
    boxes = linker.boxes
    columns = {name: values for name, values in paths.columns.items() if name != "node"}
    if "class" in boxes.nodes:
        columns["class"] = boxes.nodes["class"][chains.node]
    if not len(chains.node):
        return ft.Tracks(columns, frames=paths.frames)
    if smooth:
        smoothed = states(boxes, chains, linker.noise.for_smoothing(), np.ones(4))
        x, y, width, height = (state[0] for state in smoothed)
        x, y = x + boxes.camera[chains.node, 0], y + boxes.camera[chains.node, 1]
        width, height = np.maximum(width, 0), np.maximum(height, 0)
        columns |= zip(SHAPE, (x, y, width, height), strict=True)
        columns |= {"left": x - width / 2, "top": y - height / 2}
    tracks = ft.Tracks(columns, frames=paths.frames)
    if not interpolate:
        return tracks
    filled = tracks.interpolated()
    if not boxes.camera.any():
        return filled
    columns = dict(filled.columns)
    seen, gaps = np.flatnonzero(filled["row"] >= 0), np.flatnonzero(filled["row"] < 0)
    for axis, names in enumerate((("x", "left"), ("y", "top"))):
        camera = boxes.camera[:, axis]
        detour = np.zeros(len(filled["row"]))
        detour[gaps] = np.interp(filled["frame"][gaps], boxes.nodes["frame"], camera)
        detour[gaps] -= np.interp(gaps, seen, camera[chains.node])
        columns |= {name: columns[name] + detour for name in names}
    return ft.Tracks(columns, frames=paths.frames)
