"""Arguments and options that several commands share, as types for their parameters."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flowtrack.cli.console import be_quiet

Input = Annotated[
    Path,
    Argument(
        metavar="INPUT",
        help="Detections (a table, MOTChallenge, KITTI, COCO, CVAT, TrackMate, a folder of YOLO's "
        "labels, ...), label masks, a map (.ksp, .npy, .npz), a DIMACS graph or a video.",
    ),
]
Read = Annotated[
    list[str] | None,
    Option(
        "--read",
        metavar="KEY=VALUE",
        help="How to read INPUT: columns, header, layout, box, image_size, time_unit, frame_rate, "
        "skip_empty, min_likelihood, delimiter, decimal, encoding, sheet, array, pattern "
        "or channel.",
    ),
]
FormulationName = Annotated[
    str | None,
    Option(
        "--formulation",
        "-f",
        metavar="NAME",
        help="A name from `flowtrack list`, or my_module:MyFormulation. "
        "Default: the one that suits INPUT best.",
    ),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A parameter of the formulation. May be repeated."),
]
ConfigFile = Annotated[
    Path | None,
    Option(
        "--config",
        metavar="FILE.toml",
        help="A formulation, parameters and terms; --set overrides.",
    ),
]
Terms = Annotated[
    list[str] | None,
    Option(
        "--term",
        metavar="NAME [KEY=VALUE ...]",
        help="Add a term: a name from `flowtrack list`, or my_module:MyTerm. May be repeated.",
    ),
]
SolverName = Annotated[
    str, Option("--solver", "-s", metavar="NAME", help="The solver. See: flowtrack list")
]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="S", help="Stop solving after S seconds.")
]
Gap = Annotated[float | None, Option(metavar="G", help="Stop within this share of the optimum.")]
Threads = Annotated[
    int | None,
    Option(metavar="N", help="The most threads to use (default: one for each core, up to 8)."),
]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Show the solver's own log.")]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Solve in parallel, in N local processes.")
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Solve in parallel, on this Dask cluster."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, alone, on standard output.")]
Quiet = Annotated[
    bool,
    Option("--quiet", "-q", callback=be_quiet, help="No progress; warnings and errors only."),
]
Iou = Annotated[
    float, Option(metavar="SHARE", help="The overlap at which a box matches the truth.")
]
Distance = Annotated[
    float | None,
    Option(metavar="D", help="How far a point or cell may be from the truth. Default: 1."),
]
