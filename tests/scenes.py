"""Objects of known identity, for the trackers that learn how they move."""

import numpy as np

import flowtrack as ft


def detected(paths, *, seen=None, noise=0.3, size=None, seed=0, score=None, step=1, **attributes):
    """`paths` has the shape (frames, objects, axes). With a `size`, the detections are boxes."""
    random = np.random.default_rng(seed)
    frame, who = np.nonzero(np.ones(paths.shape[:2], bool) if seen is None else seen)
    order = random.permutation(len(who))
    frame, who = frame[order], who[order]
    place = paths[frame, who] + random.normal(0, noise, (len(who), paths.shape[2]))
    shape = {"points": place}
    if size is not None:
        size = np.broadcast_to(size, (paths.shape[1], 2))[who]
        size = size + random.normal(0, noise, size.shape)
        shape = {"boxes": np.hstack([place - size / 2, size])}
    at = {name: np.broadcast_to(v, paths.shape[:2])[frame, who] for name, v in attributes.items()}
    score = None if score is None else np.broadcast_to(score, paths.shape[:2])[frame, who]
    return ft.Detections(
        frame * step, score=score, attributes=at | {"who": who}, frame_rate=25, **shape
    )


def scattered(count, seed=0, *, axes=2, spacing=30.0):
    """On a lattice, each off its place by up to a third of the spacing."""
    side = int(np.ceil(count ** (1 / axes)))
    lattice = np.indices((side,) * axes).reshape(axes, -1).T[:count]
    return spacing * (lattice + np.random.default_rng(seed).uniform(-1 / 3, 1 / 3, lattice.shape))


def wandering(start, frames, deviation, seed=0):
    steps = np.random.default_rng(seed).normal(0, deviation, (frames, *start.shape))
    return start + steps.cumsum(axis=0)


def straight(start, velocity, frames):
    return np.asarray(start) + np.arange(frames)[:, None, None] * np.asarray(velocity, dtype=float)


def links(rows, track):
    order = np.argsort(track, kind="stable")
    rows, track = rows[order], track[order]
    return set(
        zip(*(end[np.diff(track) == 0].tolist() for end in (rows[:-1], rows[1:])), strict=True)
    )


def link_f1(tracks, data):
    """1 if each object is exactly one track."""
    rows, seen = np.argsort(data.frame, kind="stable"), tracks["row"] >= 0
    true = links(rows, data.attributes["who"][rows])
    found = links(tracks["row"][seen], tracks["track_id"][seen])
    return 2 * len(true & found) / (len(true) + len(found))
