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
        help="The tracks: .csv, .parquet, .txt (MOTChallenge), .xml (TrackMate) or .geff. For "
        "masks also .tif, .npy or a folder (Cell Tracking Challenge); for a map .dat, .npy "
        "or .npz.",
    ),
]
_Format = Annotated[
    str | None,
    Option(
        "--format", metavar="NAME", help="In place of the suffix: mot, kitti, trackmate or ctc."
    ),
]
_KeepColumns = Annotated[
    bool, Option("--keep-columns", help="Write the input's own table, with a track_id added.")
]
_By = Annotated[
    str | None,
    Option(metavar="COLUMN[,...]", help="Track each recording, well or position by itself."),
]
_Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the tracks: .png, .svg or .pdf.")]
_Video = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the tracks on the input video or rig.")
]
_Report = Annotated[
    Path | None, Option("--report", metavar="FILE", help="A page to proofread the tracks: .html.")
]
_Footage = Annotated[
    Path | None, Option(metavar="PATH", help="For --report: a video, or a folder of pictures.")
]
_Edits = Annotated[Path | None, Option(metavar="FILE", help="Keep the marks saved from --report.")]
_Window = Annotated[int | None, Option(metavar="N", help="Solve in windows of N frames.")]
_Overlap = Annotated[
    int | None, Option(metavar="M", help="The frames that windows share. Default: 10.")
]
_Lookahead = Annotated[
    int | None, Option(metavar="N", help="The frames that a window sees past its end. Default: 30.")
]
_Pin = Annotated[bool, Option("--pin", help="Keep the overlap as the window before chose it.")]
_Stream = Annotated[
    bool,
    Option(
        "--stream",
        help="Read and write as the windows go, in bounded memory. With --workers or --scheduler, "
        "each worker reads its own frames of a Parquet file or folder.",
    ),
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
    form: _Format = None,
    keep_columns: _KeepColumns = False,
    by: _By = None,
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
    page: _Report = None,
    footage: _Footage = None,
    edits: _Edits = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Find the tracks in detections, a map or a graph."""
    from functools import partial
    from time import perf_counter

    from flowtrack.cli.console import working
    from flowtrack.cli.loading import Request
    from flowtrack.cli.outcome import report, require_solution
    from flowtrack.cli.output import Output
    from flowtrack.cli.reviewing import Review
    from flowtrack.cli.windowing import (
        check_apart,
        check_stream,
        run_stream,
        streams_alike,
        windows_for,
    )
    from flowtrack.errors import Interrupted
    from flowtrack.executors import open_executor
    from flowtrack.model import Solution
    from flowtrack.model.recordings import solve_apart
    from flowtrack.plot.figure import check_figure_format
    from flowtrack.plot.video import check_drawing, draw_tracks
    from flowtrack.problem import Options, get_solver

    limits = Options(time_limit=time_limit, gap=gap, threads=threads, verbose=verbose)
    get_solver(solver)
    shares = by is None and (workers is not None or scheduler is not None)
    needs_windows = stream or shares or checkpoint is not None
    windows = windows_for(window, overlap, lookahead, pin=pin, needed=needs_windows)
    of_the_whole = {"format": form, "keep-columns": keep_columns or None, "by": by}
    of_one = {"plot": plot, "video": video, "report": page, "edits": edits}
    check_stream(stream, margin, output, **of_one, **of_the_whole)
    check_apart(by, **of_one, checkpoint=checkpoint)
    request = Request(
        source, [*(reading or ()), *([f"by={by}"] if by else ())], name, settings, config, terms
    )
    target = Output(output, form, keep_columns, request)
    review = Review(source, page, footage, edits)
    marks = review.terms(target.file, plot, video)
    if plot is not None:
        check_figure_format(plot)
    if video is not None:
        check_drawing(source, video)
    if windows and (
        stream
        or streams_alike(
            source,
            output,
            plot,
            workers,
            scheduler,
            time_limit,
            page,
            edits,
            *of_the_whole.values(),
        )
    ):
        frames, formulation = (request.load_parquet if shares else request.load_parts)(output)
        with open_executor(workers, scheduler) as executor:
            start = partial(windows.stream, executor=executor, margin=margin, checkpoint=checkpoint)
            parts = start(formulation, frames, solver, **vars(limits))
            if run_stream(parts, output, as_json=as_json, asked=stream):
                return
    data, formulation = request.load(target.file, plot, video)
    formulation += marks
    if getattr(formulation, "cell_size", None) is None:
        target.check(data)
    if by is not None:
        solve = formulation.solve if windows is None else partial(windows.solve, formulation)
        with open_executor(workers, scheduler) as executor, working("solving"):
            found = solve_apart(partial(solve, solver=solver, **vars(limits)), data, by, executor)
        target.write(found.tracks)
        report(found, found.seconds, [output], as_json=as_json)
        return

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
        target.write(solution.tracks)
        if plot is not None:
            formulation.plot(solution, plot, data=data)
        if video is not None:
            draw_tracks(solution.tracks, getattr(data, "rig", source), video)
    review.write(solution)
    report(solution, seconds, [output, plot, video, page], as_json=as_json, interrupted=interrupted)
    if interrupted:
        raise KeyboardInterrupt
