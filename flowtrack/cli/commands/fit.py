"""`flowtrack fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flowtrack.cli import options

_Files = Annotated[
    list[Path],
    Argument(metavar="INPUT TRUTH [INPUT TRUTH ...]", help="Each input, then its ground truth."),
]
_Output = Annotated[
    Path, Option("--output", "-o", metavar="FILE.toml", help="The configuration, for --config.")
]
_Weights = Annotated[
    str | None, Option(metavar="NAME,NAME", help="The weights to fit. Default: all.")
]
_Partial = Annotated[bool, Option("--partial", help="The truth has only some of the objects.")]
_SwitchLoss = Annotated[
    float, Option(metavar="L", help="What each end of a broken link counts; a miss counts 1.")
]
_Regularization = Annotated[
    float, Option(metavar="R", help="How firmly weights are held at their starting values.")
]
_Rounds = Annotated[int, Option(metavar="N", help="How often the margin is maximised.")]
_Trials = Annotated[
    int, Option(metavar="N", help="How many nearby weights are then judged by their tracks.")
]


def command(
    files: _Files,
    output: _Output,
    name: options.FormulationName = None,
    settings: options.Set = None,
    config: options.ConfigFile = None,
    terms: options.Terms = None,
    reading: options.Read = None,
    weights: _Weights = None,
    partial: _Partial = False,
    iou: options.Iou = 0.5,
    distance: options.Distance = None,
    switch_loss: _SwitchLoss = 2.0,
    regularization: _Regularization = 1e-4,
    rounds: _Rounds = 4,
    trials: _Trials = 160,
    solver: options.SolverName = "auto",
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Learn a formulation's cost weights from ground truth."""
    import logging

    from flowtrack.cli.console import print_json, working
    from flowtrack.cli.loading import Request, check_outputs, pairs
    from flowtrack.config.file import config_text
    from flowtrack.config.names import formulation_name
    from flowtrack.config.values import parameters_of
    from flowtrack.errors import InputError
    from flowtrack.fitting import fit
    from flowtrack.io import read
    from flowtrack.io.files.paths import write_text
    from flowtrack.parameters import public_fields

    if len(files) % 2:
        raise InputError(f"{files[-1]} has no ground truth; give pairs of INPUT and TRUTH")
    if output.suffix.lower() != ".toml":
        raise InputError(f"cannot write {output}: a configuration ends in .toml")
    check_outputs([output], inputs=[*files, config])
    first, start = Request(files[0], reading, name, settings, config, terms).load()
    config_text(start, output)  # refuses now what it could not write at the end
    data = [first, *(read(path, **pairs(reading, "--read")) for path in files[2::2])]
    with working("fitting"):
        fitted = fit(
            start,
            data,
            files[1::2],
            weights=None if weights is None else [part.strip() for part in weights.split(",")],
            partial=partial,
            iou=iou,
            distance=distance,
            switch_loss=switch_loss,
            regularization=regularization,
            rounds=rounds,
            trials=trials,
            solver=solver,
            time_limit=time_limit,
        )
    write_text(output, config_text(fitted, output))
    values = {item.name: getattr(fitted, item.name) for item in public_fields(fitted)}
    changed = {key: value for key, value in values.items() if value != getattr(start, key)}
    for old, new in zip(start.added_terms, fitted.added_terms, strict=True):
        now, was = parameters_of(new), parameters_of(old)
        changed |= {f"{new.name}.{key}": now[key] for key in now if now[key] is not was.get(key)}
    if as_json:
        print_json({"formulation": formulation_name(type(fitted)), "weights": changed})
    else:
        for key, value in changed.items():
            print(f"{key} = {value:g}")
    note = "" if changed else "no better weights were found; "
    logging.getLogger("flowtrack").info("%swrote %s", note, output)
