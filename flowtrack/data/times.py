"""Columns that hold time: what their names say, and their values where a gap is filled."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from flowtrack.arrays import Array, Bools, Ints

SECONDS = {
    name: seconds
    for names, seconds in {
        "ns nsec nanos nanoseconds": 1e-9,
        "us μs usec micros microseconds": 1e-6,
        "ms msec msecs millis millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "day days": 86400.0,
    }.items()
    for name in names.split()
}
_STEMS = (
    *("t", "time", "timestamp", "datetime", "ts", "stamp", "frametime", "frametimestamp"),
    *("elapsed", "elapsedtime", "timeelapsed", "unixtime", "epoch", "ptstime", "positiont"),
    *("timeutc", "timestamputc", "datetimeutc", "date"),
)
_ALONE = ("seconds", "sec", "secs", "ms", "msec", "millis", "milliseconds", "minutes", "hours")


def time_columns(names: Iterable[str]) -> list[str]:
    """Those that name a time, such as `t`, `Time (ms)` or `timestamp_ns`; the likeliest first."""
    stems = {name: _stem_and_unit(name)[0] for name in names}
    return sorted((n for n in stems if stems[n] in _STEMS), key=lambda n: _STEMS.index(stems[n]))


def named_unit(name: str) -> float | None:
    """The seconds in the unit that a column's name ends with."""
    return SECONDS.get(_stem_and_unit(name)[1])


def _stem_and_unit(name: str) -> tuple[str, str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    words = [word for word in re.findall(r"[^\W_]+", spaced.casefold()) if word != "in"]
    if name.strip().lower() in _ALONE:
        return "time", words[0]
    unit = words.pop() if len(words) > 1 and words[-1] in SECONDS else ""
    return "".join(words), unit


def filled_times(time: Array, frame: Ints, seen: Bools) -> Array:
    """Rows not `seen` get the time of their frame: another row's, or else one in between."""
    if seen.all() or not seen.any():
        return time
    frames, first = np.unique(frame[seen], return_index=True)
    known, wanted = time[seen][first], frame[~seen]
    before = np.maximum(frames.searchsorted(wanted, "right") - 1, 0)
    after = np.minimum(before + 1, len(frames) - 1)
    share = (wanted - frames[before]) / np.maximum(frames[after] - frames[before], 1)
    filled = time.copy()
    if time.dtype.kind in "iufmM":
        passed = known[after] - known[before]
        filled[~seen] = known[before] + (passed * share).astype(passed.dtype)
    else:
        filled[~seen] = np.where(share == 0, known[before], "")
    return filled
