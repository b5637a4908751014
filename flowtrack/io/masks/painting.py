"""Masks in which every region has the id of its track."""

import logging
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from flowtrack.arrays import Array
from flowtrack.data import Tracks
from flowtrack.data.tracks import NO_ROW
from flowtrack.errors import InputError
from flowtrack.io.files.paths import PathLike, atomic_folder, atomic_path
from flowtrack.io.masks.images import library
from flowtrack.io.masks.stack import Masks
from flowtrack.io.tables import ctc
from flowtrack.words import counted

CTC_CONTENTS = ("res_track.txt", "mask[0-9]*.tif")

_log = logging.getLogger("flowtrack")


def write_stack(tracks: Tracks, masks: Masks, path: PathLike) -> None:
    """As one TIFF or .npy file."""
    first = next(frames := _painted(tracks, masks))
    frames, shape = chain([first], frames), (len(masks.frames), *first.shape)
    with atomic_path(path) as temporary:
        if Path(path).suffix.lower() == ".npy":
            with temporary.open("wb") as file:
                header = {"descr": first.dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
                file.writelines(frame.tobytes() for frame in frames)
            return
        large = math.prod(shape) * first.itemsize > 2**32 - 2**25
        notes = {"finterval": 1 / masks.frame_rate} if masks.frame_rate else {}
        library().imwrite(
            temporary,
            (plane for frame in frames for plane in frame.reshape(-1, *shape[-2:])),
            shape=shape,
            dtype=first.dtype,
            bigtiff=large,
            imagej=first.dtype == np.uint16 and not large,
            photometric="minisblack",
            compression="zlib",
            metadata={"axes": "TZYX" if first.ndim == 3 else "TYX", **notes},
        )


def write_ctc(tracks: Tracks, masks: Masks, path: PathLike) -> None:
    """The Cell Tracking Challenge's result folder. A track gets a new label after each gap."""
    seen = {name: values[tracks["row"] != NO_ROW] for name, values in tracks.columns.items()}
    if list(masks.frames) != list(range(len(masks.frames))):
        _log.warning("the Cell Tracking Challenge counts frames 0, 1, 2, so they are numbered anew")
    counted_anew = Tracks(seen | {"frame": np.searchsorted(masks.frames, seen["frame"])})
    labelled = counted_anew.split_at_gaps()
    table, digits = ctc.format_ctc(labelled), max(len(str(len(masks.frames) - 1)), 3)
    in_source = np.asarray(masks.frames)[np.minimum(labelled["frame"], len(masks.frames) - 1)]
    with atomic_folder(path, CTC_CONTENTS) as folder:
        folder.mkdir()
        (folder / "res_track.txt").write_bytes(table.encode())
        for t, mask in enumerate(_painted(Tracks(labelled.columns | {"frame": in_source}), masks)):
            name = folder / f"mask{t:0{digits}}.tif"
            library().imwrite(name, mask, photometric="minisblack", compression="zlib")


def _painted(tracks: Tracks, masks: Masks) -> Iterator[Array]:
    """`row` counts the regions in the order in which they are read."""
    seen = np.flatnonzero(tracks["row"] != NO_ROW)
    seen = seen[np.argsort(tracks["row"][seen], kind="stable")]
    row, frame, ids = (tracks[name][seen] for name in ("row", "frame", "track_id"))
    if ids.min(initial=1) < 1 or ids.max(initial=0) >= 2**32:
        raise InputError("a mask needs track ids from 1 to 2^32")
    if not len(row) and len(tracks):
        raise InputError("these tracks do not say which region each point came from")
    if shared := int((np.diff(row) == 0).sum()):
        raise InputError(f"{shared} regions are in more than one track, which a mask cannot show")
    dtype, start = np.uint16 if ids.max(initial=0) < 2**16 else np.uint32, 0
    foreign = InputError(f"these tracks are not those of the masks in {masks.source}")
    for number, runs in masks:
        values = np.zeros(len(runs.labels), dtype)
        here = slice(*row.searchsorted([start, start + len(values) - 1]))
        if (frame[here] != number).any():
            raise foreign
        values[row[here] - start + 1] = ids[here]
        start += len(values) - 1
        if number == masks.frames[-1] and row.max(initial=-1) >= start:
            raise foreign
        if number == masks.frames[-1] and start > len(row):
            _log.warning("%s in no track became background", counted(start - len(row), "region"))
        yield runs.painted(values)
