"""`flowtrack export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from flowtrack.cli import options

_Output = Annotated[
    Path,
    Option(
        "--output", "-o", metavar="FILE", help="The model: .mps, .lp, or for a network .dimacs."
    ),
]
_Relax = Annotated[bool, Option("--relax", help="Mark no variable as integer.")]


def command(
    source: options.Input,
    output: _Output,
    name: options.FormulationName = None,
    settings: options.Set = None,
    config: options.ConfigFile = None,
    terms: options.Terms = None,
    reading: options.Read = None,
    relax: _Relax = False,
    quiet: options.Quiet = False,
) -> None:
    """Write the model as a file that other solvers read."""
    import logging

    from flowtrack.cli.console import working
    from flowtrack.cli.loading import Request
    from flowtrack.exporting import check_export_format, export

    check_export_format(output)
    data, formulation = Request(source, reading, name, settings, config, terms).load(output)
    with working("building"):
        model = formulation.build(data)
    with working("writing"):
        export(model, output, relax=relax)
    logging.getLogger("flowtrack").info("wrote %s", output)
