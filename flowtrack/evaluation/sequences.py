"""Results paired with their ground truth, from memory, files or folders."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from itertools import permutations
from pathlib import Path

from flowtrack.data import Detections, Grid, Tracks
from flowtrack.errors import InputError
from flowtrack.evaluation.events import EVENT, is_list_of_events
from flowtrack.graph.nodes import detection_nodes
from flowtrack.io import TrackSource, read, read_tracks
from flowtrack.io.graphs.geff import is_geff

Sequence = Tracks | str | os.PathLike[str]
Sequences = Sequence | Mapping[str, Sequence]

_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".xlsx")
_log = logging.getLogger("flowtrack")


def paired(result: Sequences, truth: Sequences) -> dict[str, tuple[Sequence, Sequence]]:
    """Each sequence's result and truth, by name."""
    results, truths = _named(result), _named(truth)
    if not _is_many(result) and not _is_many(truth):
        name = next(iter(results)) or next(iter(truths)) or "sequence"
        return {name: (*results.values(), *truths.values())}  # type: ignore[dict-item]
    if not results.keys() & truths.keys():
        raise InputError(
            f"no result ({_listed(results)}) is named after a sequence of the truth "
            f"({_listed(truths)})"
        )
    if extra := {name: results[name] for name in results if name not in truths}:
        _log.warning("not scored, for lack of ground truth: %s", _listed(extra))
    if missing := {name: truths[name] for name in truths if name not in results}:
        _log.warning("not scored, for lack of a result: %s", _listed(missing))
    return {name: (results[name], truths[name]) for name in results if name in truths}


def loaded(sequence: TrackSource, grid: Grid | None = None) -> Tracks:
    if not isinstance(sequence, str | os.PathLike):
        return read_tracks(sequence, grid=grid)
    inside = _truth_file(Path(sequence))
    return read_tracks(inside if os.path.isfile(inside) else sequence, grid=grid)  # noqa: PTH113


def loaded_or_events(sequence: TrackSource, grid: Grid | None) -> Tracks:
    """Also a table of events, which needs no ids: each row becomes a track."""
    try:
        return loaded(sequence, grid)
    except InputError:
        with suppress(InputError):
            table = read(sequence)  # type: ignore[arg-type]
            if isinstance(table, Detections) and EVENT in table.attributes:
                nodes = detection_nodes(table, keep_repeats=True)
                flat = {name: values for name, values in nodes.items() if values.ndim == 1}
                if is_list_of_events(events := Tracks(flat | {"track_id": nodes["row"] + 1})):
                    return events
        raise


def warn_of_other_numbering(name: str, found: Tracks, true: Tracks) -> None:
    """One frame off still matches most boxes, so the score alone would not show it."""
    sides = {"result": found.frames, "truth": true.frames}
    for (early, first), (late, second) in permutations(sides.items()):
        if first and first.start == 0 < second.start and second.stop == first.stop + 1:
            _log.warning(
                "%s: the %s seems to count frames from 0 and the %s from 1, as MOTChallenge files "
                "do; they are scored as they stand, so write the result as .csv to keep its frames",
                *(name, early, late),
            )


def _truth_file(folder: Path) -> Path:
    return folder / "gt" / "gt.txt"


def _is_many(source: Sequences) -> bool:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        return path.is_dir() and not _truth_file(path).is_file() and not is_geff(path)
    return isinstance(source, Mapping)


def _named(source: Sequences) -> dict[str, Sequence]:
    if isinstance(source, Mapping):
        return dict(source)
    if not isinstance(source, str | os.PathLike):
        return {"": source}
    if not _is_many(source):
        return {_name(Path(source)): source}
    found: dict[str, Sequence] = {}
    for path in sorted(Path(source).iterdir()):
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        wanted = _truth_file(path).is_file() if path.is_dir() else suffix in _SUFFIXES
        if wanted and found.setdefault(_name(path), path) != path:
            raise InputError(f"{found[_name(path)]} and {path} are named after the same sequence")
    return found


def _name(path: Path) -> str:
    path = path.absolute()
    if path == _truth_file(path.parent.parent):
        return path.parent.parent.name
    return path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem


def _listed(sequences: Mapping[str, Sequence]) -> str:
    return ", ".join(name or "unnamed tracks" for name in sequences) or "none"
