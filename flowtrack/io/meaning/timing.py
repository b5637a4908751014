"""From a column of times to frames and a frame rate."""

import logging
import re
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowtrack.arrays import Array, Floats, Ints
from flowtrack.data.columns import Roles, key_of, observations
from flowtrack.data.recordings import (
    RATE,
    likely_recordings,
    named_columns,
    recording_numbers,
    rows_of_each,
)
from flowtrack.data.table import Table
from flowtrack.data.times import named_unit, time_columns
from flowtrack.data.tracks import carried
from flowtrack.errors import InputError
from flowtrack.graph import nearest
from flowtrack.io.files.options import ReadOptions

_log = logging.getLogger("flowtrack")
_LARGEST_FRAME_STEP = 5  # whole numbers without a unit that are no farther apart count frames
_YEARS_1990_TO_2100 = (6.3e8, 4.1e9)
_SAMPLE = 5000


def with_frames(table: Table, options: ReadOptions) -> Table:
    """The table with a column of frames, and with the frame rate that its times show."""
    roles = Roles(table)
    if not roles.has("time") or not len(table):
        return table
    name = roles.candidates("time")[0]
    counters = [
        n for n in roles.candidates("frame") if roles.chosen("frame") or not time_columns([n])
    ]
    if counters and not roles.chosen("time"):
        if roles.candidates("frame")[0] == name and not roles.chosen("frame"):
            with suppress(InputError):  # of a time and a counter, whole times have the precedence
                if _count_frames(table.numbers(name), name, options.time_unit or named_unit(name)):
                    return table
            table = table.with_roles({"frame": counters[0]})
        return _with_rate(table, counters[0], name, options)
    time, unit = _elapsed(table, name, options)
    if not roles.chosen("time") and table.columns[name].dtype.kind in "iuf":
        numbers = table.numbers(name)
        if _count_frames(numbers, name, unit):
            return replace(table, frame_rate=unit and 1 / unit).with_roles({"frame": name})
    return _from_times(table, name, time, unit, options)


def _count_frames(numbers: Floats, name: str, unit: float | None) -> bool:
    if (numbers != np.rint(numbers)).any():
        return False
    steps = np.diff(np.unique(numbers))
    if len(steps) < 2 and unit is None:  # two times show no rhythm
        return key_of(name) in ("t", "time")
    if unit is not None:
        return unit >= 1 and np.abs(numbers).max() < 1e8 and np.median(np.append(steps, 1)) == 1
    return bool(np.quantile(steps, 0.25) <= _LARGEST_FRAME_STEP and not _in_bursts(numbers))


def _in_bursts(numbers: Floats) -> bool:
    """Whether each row has its own stamp: most are alone, and long pauses come at a steady pace."""
    stamps = np.unique(numbers)
    starts = _burst_starts(stamps)
    return (
        starts is not None
        and len(starts) > 4
        and len(numbers) > 1.5 * len(starts) * _crowd(numbers)
    )


def _crowd(numbers: Floats) -> float:
    return float(np.median(np.unique(numbers, return_counts=True)[1]))


def _from_times(
    table: Table, name: str, time: Floats, unit: float | None, options: ReadOptions
) -> Table:
    seen = observations(Roles(table.with_derived({"frame": np.zeros(len(table), np.int64)})))
    points = seen.points if seen.boxes is None else seen.boxes[:, :2] + seen.boxes[:, 2:] / 2
    assert points is not None
    by = named_columns(options.by, table.columns) or likely_recordings(table.columns, time)
    number = recording_numbers([table.columns[n] for n in by] or [np.zeros(len(time))])
    frame, steps = np.zeros(len(table), np.int64), np.full(len(table), np.nan)
    given = unit and options.frame_rate and 1 / (unit * options.frame_rate)
    for rows in rows_of_each(number):
        frame[rows], step = _frames(time[rows], points[rows], given, f"{table.source}: {name!r}")
        steps[rows] = step
        if not options.by and step > 0:  # the recordings may share a clock
            frame[rows] += round(time[rows].min() / step)
    derived: dict[str, Array] = {} if carried([name]) else {"time": table.columns[name]}
    table = table.with_derived(derived | {"frame": frame})
    if np.isnan(steps).all():
        return table
    step = float(np.nanmedian(steps))
    unit = unit or _assumed_unit(time, step, table.source, name)
    if unit is None:
        _log.warning(
            "%s: %r is taken for a time, with a frame every %.4g; give its unit with --read "
            "time_unit=ms or the like, or if it counts frames use --read columns=frame:%s",
            *(table.source, name, step, name),
        )
        return table
    _log.info("%s: by %r, a frame lasts %.4g s", table.source, name, step * unit)
    if options.by and np.nanmax(steps) > 1.01 * np.nanmin(steps):
        table = replace(table, columns=table.columns | {RATE: 1 / (steps * unit)})
    return replace(table, frame_rate=_rounded(1 / (step * unit)))


def _assumed_unit(time: Floats, step: float, source: str, name: str) -> float | None:
    if (time == np.rint(time)).all() or step > _LARGEST_FRAME_STEP:
        return None
    _log.info("%s: %r is taken to be in seconds; --read time_unit=... changes that", source, name)
    return 1.0


def _with_rate(table: Table, counter: str, name: str, options: ReadOptions) -> Table:
    """Beside frames, a time only gives their rate. One that cannot be read is just a column."""
    if counter == name:
        return table
    try:
        frame, (time, unit) = table.numbers(counter), _elapsed(table, name, options)
    except InputError:
        return table
    order = np.argsort(frame, kind="stable") if (np.diff(frame) < 0).all() else slice(None)
    passed, counted = np.diff(time[order]), np.diff(frame[order])
    steps = passed[counted != 0] / counted[counted != 0]
    step = float(np.median(steps)) if len(steps) else 0.0
    if not step > 0:
        return table
    usual = np.abs(steps - step) < step / 2  # and their mean evens out rounded stamps
    step = (
        float(np.average(steps[usual], weights=np.abs(counted[counted != 0][usual])))
        if usual.any()
        else step
    )
    unit = unit or _assumed_unit(time, step, table.source, name)
    return table if unit is None else replace(table, frame_rate=_rounded(1 / (step * unit)))


def _rounded(rate: float) -> float:
    return float(f"{rate:.6g}")


def _elapsed(table: Table, name: str, options: ReadOptions) -> tuple[Floats, float | None]:
    """The time since the earliest, and the seconds in its unit if anything says."""
    values = table.columns[name]
    if values.dtype.kind in "OU" and values.ndim == 1:
        table.require(~table.empty(name), name, "a time")
        if not np.isfinite(table.parsed(values[:1])).all():
            values = _dates(table, name)
    if values.dtype.kind in "mM":
        table.require(
            ~np.isnat(values), name, "a time, such as 0.04, 12:30:01.5 or 2024-05-17 12:30"
        )
        return (values - values.min()) / np.timedelta64(1, "s"), 1.0
    numbers = values if values.dtype.kind in "iu" and values.ndim == 1 else table.numbers(name)
    low, high = _YEARS_1990_TO_2100
    since_1970 = [unit for unit in (1, 1e-3, 1e-6, 1e-9) if low < numbers.min() * unit < high]
    unit = options.time_unit or named_unit(name) or next(iter(since_1970), None)
    return (numbers - numbers.min()).astype(np.float64), unit


def _dates(table: Table, name: str) -> Array:
    """Text or Python's objects as dates or durations, with NaT for what is neither."""
    import pandas as pd

    index, cells = pd.factorize(table.columns[name].astype(str))
    texts = pd.Series(cells).str.strip().str.replace(r"(?<=:\d\d),", ".", regex=True)
    if re.fullmatch(r"(\d+ days?,? )?\d+:\d+(:\d+)?(\.\d+)?", texts[0]):
        clock = texts.str.replace(r"^(?=\d+:\d+\.\d+$)", "0:", regex=True)
        clock = clock.str.replace(r"^(\d+:\d+)$", r"\1:00", regex=True)
        passed = pd.to_timedelta(clock, errors="coerce").to_numpy()[index]
        day = np.timedelta64(1, "D")  # a clock starts again at midnight
        wraps = np.diff(passed, prepend=passed[:1]) < -0.9 * day.astype("m8[s]")
        return np.asarray(passed + day * np.cumsum(wraps) * (wraps.sum() == 1))
    forms = [{"format": "ISO8601"}]
    if not re.match(r"\d{4}-\d\d-\d\d", texts[0]):
        forms = [{"format": "mixed", "dayfirst": first} for first in (False, True)]  # type: ignore[dict-item]
    with warnings.catch_warnings(action="ignore"):
        read = [pd.to_datetime(texts, errors="coerce", utc=True, **form) for form in forms]  # type: ignore[call-overload]
    # Days and months that change places tear a recording apart.
    dates = min(read, key=lambda d: (d.isna().sum(), d.max() - d.min()))
    return np.asarray(dates.dt.tz_localize(None).to_numpy()[index])


def _frames(time: Floats, points: Floats, step: float | None, what: str) -> tuple[Ints, float]:
    """The frames of one recording, from 0, and the time between two; NaN if there is only one."""
    stamps, stamp = np.unique(time, return_inverse=True)
    if step:
        phase = np.angle(np.exp(2j * np.pi * (time - stamps[0]) / step).sum()) / (2 * np.pi)
        frame = np.rint((time - stamps[0]) / step - phase)
        return _whole(frame - frame.min(), what), step
    starts = _burst_starts(stamps)
    if starts is not None:
        burst = starts.searchsorted(stamp, "right") - 1
        if _are_single_pictures(stamp, burst, points):
            stamps, stamp = np.bincount(burst, time) / np.bincount(burst), burst
    if len(stamps) == 1:
        return np.zeros(len(time), np.int64), np.nan
    gaps = np.diff(stamps)
    step = float(np.quantile(gaps, 0.5, method="lower"))
    shorter = gaps[(gaps > 0.3 * step) & (gaps < 0.55 * step)]
    if len(shorter) > len(gaps) / 5 and np.ptp(shorter) < 0.1 * step:  # most frames are missing
        step = float(shorter.mean())
    for _ in range(3):
        counts = np.maximum(np.rint(gaps / step), 1)
        step = float(gaps[counts <= 3].sum() / counts[counts <= 3].sum())
    # Strong jitter looks like missing frames, but leaves the stamps near a line without them.
    numberings = [np.append(0, np.cumsum(counts)), np.arange(len(stamps), dtype=np.float64)]
    fits = [_line(numbers, stamps) for numbers in numberings]
    best = int(fits[1][1] < fits[0][1])
    return _whole(numberings[best], what)[stamp], fits[best][0]


def _whole(frame: Floats, what: str) -> Ints:
    if not frame.max() < 2**53:
        raise InputError(f"{what} spans too many frames; check its earliest and latest values")
    return frame.astype(np.int64)


def _line(numbers: Floats, stamps: Floats) -> tuple[float, float]:
    """The slope of the best line through the stamps, and how far they lie from it."""
    x, y = numbers - numbers.mean(), stamps - stamps.mean()
    slope = float(x @ y / (x @ x))
    return slope, float(np.std(y - slope * x))


def _burst_starts(stamps: Floats) -> Ints | None:
    """Where groups of stamps begin, if they are close together and the groups well apart."""
    gaps = np.diff(stamps)
    ordered = np.sort(gaps)
    jumps = np.flatnonzero(ordered[1:] > 1.8 * ordered[:-1])
    for jump in jumps[::-1][:20]:
        starts = np.append(0, np.flatnonzero(gaps > ordered[jump]) + 1)
        widths = stamps[np.append(starts[1:], len(stamps)) - 1] - stamps[starts]
        period = np.median(np.diff(stamps[starts]))
        if len(starts) > 2 and widths.max() < 0.7 * period and len(stamps) > 1.2 * len(starts):
            return starts
    return None


def _are_single_pictures(stamp: Ints, burst: Ints, points: Floats) -> bool:
    """Whether the stamps of a burst are those of different objects, and not of quick frames.

    An object then has nothing near it at the next stamp, as it has in the next burst.
    """
    rows = np.argsort(stamp, kind="stable")[:_SAMPLE]
    stamp, burst, points = stamp[rows], burst[rows], points[rows]
    inner = np.flatnonzero(burst[np.minimum(stamp.searchsorted(stamp + 1), len(rows) - 1)] == burst)
    soon = nearest(stamp, points, stamp[inner] + 1, points[inner], 1)[0]
    later = nearest(burst, points, burst + 1, points, 1)[0]
    soon, later = soon[np.isfinite(soon)], later[np.isfinite(later)]
    if not len(soon) or not len(later):
        return False
    stamps_each = (stamp[-1] + 1) / (burst[-1] + 1)
    return bool(np.median(soon) > 1.5 * np.sqrt(stamps_each) * np.median(later))
