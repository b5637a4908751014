"""`flowtrack evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flowtrack.cli import options

_Result = Annotated[
    Path, Argument(metavar="RESULT", help="Tracks, or a folder with a file for each sequence.")
]
_Truth = Annotated[
    Path,
    Argument(
        metavar="TRUTH", help="Ground truth: a file, a sequence's folder or a folder of them."
    ),
]
_Grid = Annotated[
    str | None, Option(metavar="WIDTHxHEIGHT", help="The grid of tracks that have only cells.")
]
_Distractors = Annotated[
    str | None,
    Option(metavar="2,7,8,12", help="The classes that may be reported without blame, or none."),
]
_Area = Annotated[
    str | None,
    Option(metavar="X0,Y0,X1,Y1", help="Score only what lies between these two corners."),
]
_Layer = Annotated[str | None, Option(metavar="NAME", help="Score only this layer.")]
_EventFrames = Annotated[int, Option(metavar="N", help="How early or late an event may be.")]
_EventDistance = Annotated[
    float | None,
    Option(metavar="D", help="How far an event may be from the true one. Default: --distance."),
]


def command(
    result: _Result,
    truth: _Truth,
    iou: options.Iou = 0.5,
    distance: options.Distance = None,
    grid: _Grid = None,
    distractors: _Distractors = None,
    area: _Area = None,
    layer: _Layer = None,
    event_frames: _EventFrames = 5,
    event_distance: _EventDistance = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Score tracks against ground truth: HOTA, MOTA, IDF1 and more."""
    from flowtrack.cli.console import print_json, working
    from flowtrack.data import Grid
    from flowtrack.errors import InputError
    from flowtrack.evaluation import evaluate

    sides = None if grid is None else _whole_numbers(grid.lower(), "x", "--grid", "28x28")
    if sides is not None and len(sides) != 2:
        raise InputError(f"--grid is {grid!r}, but must be like 28x28")
    classes = None
    if distractors is not None:
        classes = _whole_numbers(distractors, ",", "--distractors", "2,7,8,12 or none")
    cells = None if sides is None else Grid(width=sides[0], height=sides[1])
    try:
        corners = None if area is None else [float(part) for part in area.split(",")]
    except ValueError:
        raise InputError(f"--area is {area!r}, but must be like -14,-14.3,5,1.7") from None
    with working("scoring"):
        scores = evaluate(
            result,
            truth,
            iou=iou,
            distance=distance,
            distractors=classes,
            grid=cells,
            area=corners,
            layer=layer,
            event_frames=event_frames,
            event_distance=event_distance,
        )
    if as_json:
        print_json({**scores, "sequences": scores.sequences, "events": scores.events})
    else:
        print(scores)


def _whole_numbers(text: str, separator: str, option: str, example: str) -> list[int]:
    from flowtrack.errors import InputError

    try:
        return [] if text == "none" else [int(part) for part in text.split(separator)]
    except ValueError:
        raise InputError(f"{option} is {text!r}, but must be like {example}") from None
