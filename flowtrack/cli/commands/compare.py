"""`flowtrack compare`."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from flowtrack.cli import options
from flowtrack.errors import InputError, SolverError
from flowtrack.words import printable

_Inputs = Annotated[
    list[Path],
    Argument(metavar="INPUT...", help="One or more inputs, as for `track`. Each gives a model."),
]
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
_Profile = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the performance profile over the inputs.")
]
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
    sources: _Inputs,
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
    profile: _Profile = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
) -> None:
    """Solve models with several solvers, and show what each found and how long it took."""
    from flowtrack.cli.console import print_json, working
    from flowtrack.cli.loading import Request, check_outputs
    from flowtrack.comparison.table import compare
    from flowtrack.executors import open_executor
    from flowtrack.plot.comparison import plot_comparison
    from flowtrack.plot.figure import check_figure_format
    from flowtrack.plot.profile import plot_profile
    from flowtrack.problem import Options

    limits = Options(time_limit=time_limit, gap=gap, threads=threads, relax=relax, verbose=verbose)
    if output is not None and output.suffix.lower() != ".csv":
        raise InputError(f"cannot write the table to {output}: end its name in .csv")
    for picture in filter(None, [plot, profile]):
        check_figure_format(picture)
    check_outputs([output, plot, profile], inputs=[*sources, config])
    for source in sources if len(sources) > 1 else ():  # before hours are spent on the others
        if not source.exists():
            raise InputError(f"cannot read {source}: there is no such file")
        if sources.count(source) > 1:
            raise InputError(f"{source} is given twice")

    def built(source: Path) -> Any:
        data, formulation = Request(source, reading, name, settings, config, terms).load()
        formulation.build(data)  # the first build imports and compiles, so the second is timed
        return formulation.build(data)

    with open_executor(workers, scheduler) as executor, working("comparing"):
        models = map(built, sources) if len(sources) > 1 else built(sources[0])
        table = compare(models, solvers, executor=executor, **vars(limits))
    if "model" in table:
        paths = [source.absolute() for source in sources]
        names = [os.path.relpath(path, os.path.commonpath(paths)) for path in paths]
        table["model"] = [names[number] for number in table["model"]]

    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if as_json:
        print_json({"solvers": rows})
    else:
        _print_table(rows)
    if output is not None:
        _write_csv(table, output)
    if plot is not None:
        plot_comparison(table, plot)
    if profile is not None:
        plot_profile(table, profile)
    if table["seconds"].isna().all():
        raise SolverError("none of the solvers gave a result")


def _print_table(rows: list[dict[Any, Any]]) -> None:
    words = [key for key in ("model", "solver", "status") if key in rows[0]]
    lines = [[*words, *(title for title, _ in _SHOWN.values()), "agrees"]]
    for row in rows:
        numbers = (
            "-" if row[key] is None else form.format(row[key]) for key, (_, form) in _SHOWN.items()
        )
        agrees = {True: "yes", False: "no", None: "-"}[row["agrees"]]
        lines.append([*(printable(row[key]) for key in words), *numbers, agrees])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        print(
            "  ".join(
                cell.ljust(width) if k < len(words) else cell.rjust(width)
                for k, (cell, width) in cells
            )
        )
    remarks: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        used = f"used {row['backend']}" if row["backend"] not in ("", row["solver"]) else ""
        if remark := "; ".join(filter(None, [used, row["notes"]])):
            remarks.setdefault((row["solver"], remark), []).append(row.get("model", ""))
    for (solver, remark), models in remarks.items():
        everywhere = len(models) == sum(row["solver"] == solver for row in rows)
        print(printable(f"{solver}{'' if everywhere else ' on ' + ', '.join(models)}: {remark}"))


def _write_csv(table: Any, path: Path) -> None:
    from flowtrack.io import atomic_path

    inert = table.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)  # no formulas for spreadsheets
    with atomic_path(path) as temporary:
        inert.to_csv(temporary, index=False)
