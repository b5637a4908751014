"""Arguments and options that several commands share, as types for their parameters."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flowtrack.cli.console import be_quiet

Input = Annotated[
    Path,
    Argument(
        metavar="INPUT",
        help="Detections (MOTChallenge, CSV, .xlsx), a map (.ksp, .npy, .npz), a DIMACS graph "
        "or a video.",
    ),
]
Read = Annotated[
    list[str] | None,
    Option(
        "--read",
        metavar="KEY=VALUE",
        help="How to read INPUT: columns, header, delimiter, decimal, encoding, sheet or array.",
    ),
]
FormulationName = Annotated[
    str | None,
    Option(
        "--formulation",
        "-f",
        metavar="NAME",
        help="Default: berclaz for a map, tracklets for boxes, min-cost-flow for points. "
        "See: flowtrack list",
    ),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A parameter of the formulation. May be repeated."),
]
ConfigFile = Annotated[
    Path | None,
    Option("--config", metavar="FILE.toml", help="A formulation and parameters; --set overrides."),
]
SolverName = Annotated[
    str, Option("--solver", "-s", metavar="NAME", help="The solver. See: flowtrack list")
]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="S", help="Stop solving after S seconds.")
]
Gap = Annotated[float | None, Option(metavar="G", help="Stop within this share of the optimum.")]
Threads = Annotated[int | None, Option(metavar="N", help="The most threads for a solver.")]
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
