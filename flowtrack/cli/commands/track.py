"""`flowtrack track`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from flowtrack.cli import options

_Output = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="The tracks: .txt (MOTChallenge) or .csv; for a map also .dat, .npy or .npz.",
    ),
]
_Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the tracks: .png, .svg or .pdf.")]
_Video = Annotated[
    Path | None, Option(metavar="FILE", help="Copy the input video with the tracks drawn on it.")
]
_Window = Annotated[int | None, Option(metavar="N", help="Solve in windows of N frames.")]
_Overlap = Annotated[
    int | None, Option(metavar="M", help="The frames that windows share. Default: 10.")
]
_Lookahead = Annotated[
    int | None, Option(metavar="N", help="The frames that a window sees past its end. Default: 30.")
]
_Pin = Annotated[bool, Option("--pin", help="Keep the overlap as the window before chose it.")]
_Stream = Annotated[
    bool, Option("--stream", help="Read and write as the windows go, in bounded memory.")
]
_Margin = Annotated[
    int | None, Option(metavar="N", help="For --stream: the frames held around a window.")
]
_Checkpoint = Annotated[
    Path | None, Option(metavar="FOLDER", help="Keep solved windows, and resume from them.")
]


def command(
    source: options.Input,
    output: _Output = None,
    name: options.FormulationName = None,
    settings: options.Set = None,
    config: options.ConfigFile = None,
    terms: options.Terms = None,
    reading: options.Read = None,
    solver: options.SolverName = "auto",
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    threads: options.Threads = None,
    window: _Window = None,
    overlap: _Overlap = None,
    lookahead: _Lookahead = None,
    pin: _Pin = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    stream: _Stream = False,
    margin: _Margin = None,
    checkpoint: _Checkpoint = None,
    plot: _Plot = None,
    video: _Video = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Find the tracks in detections, a map or a graph."""
    from time import perf_counter

    from flowtrack.cli.console import working
    from flowtrack.cli.loading import Request
    from flowtrack.cli.outcome import report, require_solution
    from flowtrack.cli.windowing import check_stream, run_stream, streams_alike, windows_for
    from flowtrack.errors import Interrupted
    from flowtrack.executors import open_executor
    from flowtrack.io import check_track_format, write
    from flowtrack.model import Solution
    from flowtrack.plot.figure import check_figure_format
    from flowtrack.plot.video import check_drawing, draw_tracks
    from flowtrack.problem import Options, get_solver

    limits = Options(time_limit=time_limit, gap=gap, threads=threads, verbose=verbose)
    get_solver(solver)
    needs_windows = stream or any(given is not None for given in (workers, scheduler, checkpoint))
    windows = windows_for(window, overlap, lookahead, pin=pin, needed=needs_windows)
    check_stream(
        stream, margin, output, plot=plot, video=video, workers=workers, scheduler=scheduler
    )
    if output is not None:
        check_track_format(output)
    if plot is not None:
        check_figure_format(plot)
    if video is not None:
        check_drawing(source, video)
    request = Request(source, reading, name, settings, config, terms)
    if windows and (stream or streams_alike(source, output, plot, workers, scheduler, time_limit)):
        frames, formulation = request.load_parts(output)
        parts = windows.stream(
            formulation, frames, solver, margin=margin, checkpoint=checkpoint, **vars(limits)
        )
        if run_stream(parts, output, as_json=as_json, asked=stream):
            return
    data, formulation = request.load(output, plot, video)
    if output is not None and getattr(formulation, "cell_size", None) is None:
        check_track_format(output, data)

    started, interrupted = perf_counter(), False
    with open_executor(workers, scheduler) as executor, working("solving"):
        try:
            if windows is None:
                solution = formulation.solve(data, solver, **vars(limits))
            else:
                solution = windows.solve(
                    formulation,
                    data,
                    solver,
                    executor=executor,
                    checkpoint=checkpoint,
                    **vars(limits),
                )
        except Interrupted as stop:
            # That of an earlier stage, or of one window, holds no finished tracks.
            if not isinstance(stop.best, Solution) or stop.best.model.formulation is None:
                raise
            solution, interrupted = stop.best, True
    seconds = perf_counter() - started
    require_solution(solution, seconds, as_json=as_json, time_limit=time_limit)
    with working("writing"):
        if output is not None:
            write(solution.tracks, output)
        if plot is not None:
            formulation.plot(solution, plot, data=data)
        if video is not None:
            draw_tracks(solution.tracks, source, video)
    report(solution, seconds, [output, plot, video], as_json=as_json, interrupted=interrupted)
    if interrupted:
        raise KeyboardInterrupt
