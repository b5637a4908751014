"""`flowtrack compare`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from flowtrack.cli import options
from flowtrack.errors import InputError, SolverError
from flowtrack.words import printable

_Solvers = Annotated[
    str | None,
    Option(
        "--solvers", "-s", metavar="A,B,...", help="Such as ksp,highs,ortools:glop. Default: all."
    ),
]
_Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE.csv", help="Also write the table.")
]
_Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the table: .png, .svg or .pdf.")]
_Relax = Annotated[bool, Option("--relax", help="Solve the LP relaxation.")]

_SHOWN = {
    "objective": ("objective", "{:.4f}"),
    "gap": ("gap", "{:.2%}"),
    "fractional_share": ("fractional", "{:.1%}"),
    "build_seconds": ("build s", "{:.4f}"),
    "handover_seconds": ("handover s", "{:.4f}"),
    "solve_seconds": ("solve s", "{:.4f}"),
}


def command(
    source: options.Input,
    solvers: _Solvers = None,
    name: options.FormulationName = None,
    settings: options.Set = None,
    config: options.ConfigFile = None,
    terms: options.Terms = None,
    reading: options.Read = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    threads: options.Threads = None,
    relax: _Relax = False,
    output: _Output = None,
    plot: _Plot = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Solve one model with several solvers, and show what each found and how long it took."""
    from flowtrack.cli.console import print_json, working
    from flowtrack.cli.loading import Request
    from flowtrack.comparison.table import compare
    from flowtrack.executors import open_executor
    from flowtrack.plot.comparison import plot_comparison
    from flowtrack.plot.figure import check_figure_format
    from flowtrack.problem import Options

    limits = Options(time_limit=time_limit, gap=gap, threads=threads, relax=relax, verbose=verbose)
    if output is not None and output.suffix.lower() != ".csv":
        raise InputError(f"cannot write the table to {output}: end its name in .csv")
    if plot is not None:
        check_figure_format(plot)
    data, formulation = Request(source, reading, name, settings, config, terms).load(output, plot)
    with open_executor(workers, scheduler) as executor, working("comparing"):
        formulation.build(data)  # the first build imports and compiles, so the second is timed
        table = compare(formulation.build(data), solvers, executor=executor, **vars(limits))

    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if as_json:
        print_json({"solvers": rows})
    else:
        _print_table(rows)
    if output is not None:
        _write_csv(table, output)
    if plot is not None:
        plot_comparison(table, plot)
    if table["seconds"].isna().all():
        raise SolverError("none of the solvers gave a result")


def _print_table(rows: list[dict[Any, Any]]) -> None:
    lines = [["solver", "status", *(title for title, _ in _SHOWN.values()), "agrees"]]
    for row in rows:
        numbers = (
            "-" if row[key] is None else form.format(row[key]) for key, (_, form) in _SHOWN.items()
        )
        agrees = {True: "yes", False: "no", None: "-"}[row["agrees"]]
        lines.append([printable(row["solver"]), row["status"], *numbers, agrees])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        print(
            "  ".join(
                cell.ljust(width) if k < 2 else cell.rjust(width) for k, (cell, width) in cells
            )
        )
    for row in rows:
        used = f"used {row['backend']}" if row["backend"] not in ("", row["solver"]) else ""
        if remarks := "; ".join(filter(None, [used, row["notes"]])):
            print(printable(f"{row['solver']}: {remarks}"))


def _write_csv(table: Any, path: Path) -> None:
    from flowtrack.io import atomic_path

    inert = table.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)  # no formulas for spreadsheets
    with atomic_path(path) as temporary:
        inert.to_csv(temporary, index=False)
