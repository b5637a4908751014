"""`flowtrack check`."""

from typing import Annotated, Any

from typer import Option

from flowtrack.cli import options

_Matrix = Annotated[
    bool,
    Option("--matrix", help="INPUT is a bare matrix: rows of numbers, .npy, .npz or .mtx."),
]
_Solve = Annotated[
    bool, Option("--solve/--no-solve", help="Solve this instance's LP and ILP. Default: yes.")
]
_Validate = Annotated[
    bool, Option("--validate", help="Also test --solver against HiGHS; exit with 1 unless passed.")
]
_TimeLimit = Annotated[
    float, Option(metavar="S", help="Seconds for the verdict, and again for each further part.")
]


def command(
    source: options.Input,
    name: options.FormulationName = None,
    settings: options.Set = None,
    config: options.ConfigFile = None,
    terms: options.Terms = None,
    reading: options.Read = None,
    matrix: _Matrix = False,
    solver: options.SolverName = "auto",
    solve: _Solve = True,
    validate: _Validate = False,
    time_limit: _TimeLimit = 60.0,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Say whether the LP is exact, which rows break that, or why there is no solution."""
    from flowtrack.analysis.unimodularity import check_unimodular
    from flowtrack.cli.console import print_json, working
    from flowtrack.cli.loading import Request
    from flowtrack.errors import InputError, SolverError
    from flowtrack.io.matrix import read_matrix
    from flowtrack.problem import Options, Status, get_solver
    from flowtrack.words import printable

    Options(time_limit=time_limit)
    get_solver(solver)
    subject: Any
    if matrix or ".mtx" in source.suffixes[-2:]:
        if name or settings or config or terms or reading or validate:
            raise InputError(
                "a matrix takes no --formulation, --set, --config, --term, --read or --validate"
            )
        subject = read_matrix(source)
    else:
        data, formulation = Request(source, reading, name, settings, config, terms).load()
        with working("building"):
            subject = formulation.build(data)

    with working("checking"):
        report = check_unimodular(subject, time_limit=time_limit, solver=solver if solve else None)
        fields, parts = report.to_dict(), [str(report)]
    if report.relaxation and report.relaxation.ilp_status is Status.INFEASIBLE:
        try:
            with working("looking for the conflicting rows"):
                conflict = subject.conflict(time_limit=time_limit)
            if conflict is None:
                raise SolverError(f"HiGHS finds a solution, although {solver} found none")
            fields["conflict"] = conflict.to_dict()
            parts.append(str(conflict))
        except SolverError as error:
            fields["conflict"] = None
            parts.append(f"No conflicting rows were found: {error}.")
    validation = None
    if validate:
        with working("validating"):
            validation = subject.validate(solver, time_limit=time_limit)
        fields["validation"] = validation.to_dict()
        parts.append(str(validation))

    if as_json:
        print_json(fields)
    else:
        print(*map(printable, "\n\n".join(parts).split("\n")), sep="\n")
    if validation is not None and not validation:
        raise SolverError(f"validation {validation.verdict}")
