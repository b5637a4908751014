"""The options of `flowtrack track` for long sequences, and for several."""

import logging
from pathlib import Path

from flowtrack.cli.console import print_json, working
from flowtrack.cli.outcome import json_fields, report
from flowtrack.errors import InputError, NoSolutionError, UnsupportedModelError
from flowtrack.io.parts import can_write_parts, check_part_format, is_lazy_map
from flowtrack.streaming import TrackStream
from flowtrack.windows import Windows

_log = logging.getLogger("flowtrack")


def windows_for(
    size: int | None, overlap: int | None, lookahead: int | None, *, pin: bool, needed: bool
) -> Windows | None:
    """The windows that the options ask for. Any of them implies windows of the default size."""
    if size is overlap is lookahead is None and not pin and not needed:
        return None
    return Windows(Windows.size if size is None else size, overlap, pin=pin, lookahead=lookahead)


def check_stream(stream: bool, margin: int | None, output: Path | None, **others: object) -> None:
    """`others` are the options that need the whole sequence."""
    if not stream:
        if margin is not None:
            raise InputError("--margin is for --stream")
        return
    for name, value in others.items():
        if value is not None:
            raise InputError(f"--{name} needs the whole sequence, so it cannot go with --stream")
    if output is not None:
        check_part_format(output)


def check_apart(by: str | None, **others: object) -> None:
    """`others` are the options that are about one recording."""
    for name, value in others.items():
        if by is not None and value is not None:
            raise InputError(f"--{name} is for one recording, so it cannot go with --by")


def streams_alike(source: Path, output: Path | None, *others: object) -> bool:
    """Whether a stream does what windows on the whole would. `others` are options that rule it out.

    That holds for maps. For detections, parameters are estimated from all of them. A Parquet file
    keeps its rows in the order of the tracks.
    """
    writable = output is None or (can_write_parts(output) and output.suffix.lower() != ".parquet")
    return writable and all(value is None for value in others) and is_lazy_map(source)


def run_stream(stream: TrackStream, output: Path | None, *, as_json: bool, asked: bool) -> bool:
    """Track and report. A stream that was not `asked` for may give up, which returns False."""
    try:
        with working("tracking"):
            if output is not None:
                stream.write(output)
            for _ in stream:
                pass
    except (NoSolutionError, UnsupportedModelError) as error:
        if not asked:
            _log.info("starting again on the whole sequence, since as a stream: %s", error)
            return False
        if as_json and isinstance(error, NoSolutionError):
            print_json(json_fields(stream, stream.seconds))
        raise
    report(stream, stream.seconds, [output], as_json=as_json)
    return True
