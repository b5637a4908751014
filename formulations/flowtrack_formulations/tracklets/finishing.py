"""From paths of detections to tracks, smoothed and without gaps."""

from dataclasses import replace

import numpy as np

import flowtrack as ft
from flowtrack import motion
from flowtrack.arrays import Array, Floats, Ints
from flowtrack.graph import class_numbers
from flowtrack_formulations._motion.chains import Chains
from flowtrack_formulations._motion.filtering import Law
from flowtrack_formulations._motion.sightings import Sightings
from flowtrack_formulations.tracklets.settings import Settings
from flowtrack_formulations.tracklets.stages import Stages

_LASTING = 6.0  # a detector's errors in boxes last for some frames, and are larger than they seem
_SCORE_DOUBT = 10.0
_FARTHEST = 4.0  # deviations


def finished(solution: ft.Solution, stages: Stages, given: Settings) -> ft.Tracks:
    """Both steps work in the scene, so that rows in a gap move with the picture."""
    paths, chains, nodes = solution.paths, Chains.of(solution), solution.model.graph.nodes
    columns = {name: values for name, values in paths.columns.items() if name != "node"}
    probability, observed = nodes["probability"][chains.node], stages.observed
    if "class" in nodes:
        columns["class"] = nodes["class"][chains.node]
        if given.classes == "soft" and len(chains.node):
            columns["class"] = _outvoted(columns["class"], chains.number, probability)
    tracks = ft.Tracks(columns, frames=paths.frames)
    smooth = stages.linker.seen.are_boxes if given.smooth is None else given.smooth
    if not len(chains.node) or not (smooth or given.interpolate):
        return tracks
    view = np.column_stack([columns[name] for name in observed.seen.axes]) * observed.scale
    on_paths = replace(
        stages.linker.seen,
        frame=columns["frame"],
        view=view,
        probability=probability,
        node=chains.node,
    )
    place = _unwrapped(on_paths)
    if smooth:
        place = _smoothed(on_paths, place, chains, Law.of(stages.linker.found, on_paths.finest))
    tracks = ft.Tracks(
        columns | dict(zip(observed.seen.axes, place.T, strict=True)), frames=paths.frames
    )
    tracks = tracks.interpolated() if given.interpolate else tracks
    place = np.column_stack([tracks[name] for name in observed.seen.axes])
    place = on_paths.camera.to_picture(tracks["frame"], place, boxes=on_paths.are_boxes)
    low = view.min(axis=0)  # of the cell that the input lies in
    low = np.where(low < -0.25 * on_paths.period, -on_paths.period / 2, 0)
    np.mod(place - low, on_paths.period, out=place, where=on_paths.period > 0)
    place = (place + low * (on_paths.period > 0)) / observed.scale
    placed: dict[str, Array] = dict(zip(observed.seen.axes, place.T, strict=True))
    if on_paths.are_boxes:
        place[:, 2:] = np.maximum(place[:, 2:], 0)
        placed |= zip(("left", "top"), (place[:, :2] - place[:, 2:] / 2).T, strict=True)
    for name, values in () if smooth else placed.items():
        values[tracks["row"] >= 0] = columns[name]
    return ft.Tracks(tracks.columns | placed, frames=paths.frames)


def _unwrapped(on_paths: Sightings) -> Floats:
    if not on_paths.period.any():
        return on_paths.place
    steps = on_paths.steps(np.arange(len(on_paths) - 1), np.arange(1, len(on_paths)))
    return np.vstack([on_paths.place[:1], steps]).cumsum(axis=0)


def _smoothed(on_paths: Sightings, place: Floats, chains: Chains, law: Law) -> Floats:
    unit = on_paths.unit**2
    doubt = _LASTING * (1 + _SCORE_DOUBT * (1 - on_paths.probability)) if on_paths.are_boxes else 1
    axes = zip(place.T, law.error, law.diffusion, law.speed, law.fading, strict=True)
    smoothed = np.column_stack(
        [
            motion.smooth(
                *(chains.first, on_paths.time, values.copy(), error * doubt * unit, unit),
                *(2 * fading * speed, 4 * speed, fading, diffusion),
            )[0]
            for values, error, diffusion, speed, fading in axes
        ]
    )
    # An object that is far livelier than the rest must not be dragged off its detections.
    most = _FARTHEST * np.sqrt(np.outer(doubt * unit, law.error))
    return np.asarray(smoothed.clip(place - most, place + most))


def _outvoted(classes: Array, track: Ints, probability: Floats) -> Array:
    """For each row, the class that has the most probability in its track."""
    kind = class_numbers({"class": classes})
    _, row, vote = np.unique(
        track * (kind.max() + 1) + kind, return_index=True, return_inverse=True
    )
    order = np.lexsort((-np.bincount(vote, probability), track[row]))
    winner = row[order[np.diff(track[row[order]], prepend=-1) != 0]]
    return np.asarray(classes[winner[track]])
