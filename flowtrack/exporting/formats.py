"""One format for each suffix."""

from pathlib import Path
from typing import Any

from flowtrack.errors import InputError, UnsupportedModelError
from flowtrack.exporting.dimacs import write_dimacs
from flowtrack.exporting.lp import respell_lp
from flowtrack.exporting.names import spelled
from flowtrack.io.files.paths import PathLike, atomic_path, beside
from flowtrack.limits import require_memory
from flowtrack.model import Model
from flowtrack.problem import FlowNetwork, LinearProgram, Problem, get_solver

_ENDINGS = {".mps": b"endata", ".lp": b"end"}
_DIMACS = (".dimacs", ".min")
_BYTES_PER_COLUMN = 700


def export(
    model: Model | Problem | FlowNetwork | LinearProgram, path: PathLike, *, relax: bool = False
) -> None:
    """Write a model to a file that other solvers read.

    Args:
        model: A model, or any form that a solver takes.
        path: Its suffix names the format: MPS (`.mps`), CPLEX LP (`.lp`), or for a flow network
            DIMACS (`.dimacs`, `.min`).
        relax: Mark no variable as integer.

    Examples:
        >>> from flowtrack_formulations import Berclaz
        >>> ft.export(Berclaz().build(np.full((2, 1, 2), 0.9)), "model.dimacs")
        >>> ft.read("model.dimacs")
        <Graph: 4 nodes, 4 edges>
    """
    suffix = check_export_format(path)
    problem = model.problem if isinstance(model, Model) else model
    if not isinstance(problem, Problem | FlowNetwork | LinearProgram):
        raise InputError(f"export takes a model, as from formulation.build(data), not {model!r}")
    size = problem.n_columns
    require_memory(_BYTES_PER_COLUMN * size, f"writing {size:,} variables", "export fewer frames")
    if suffix in _DIMACS:
        network = _network(problem)
        with atomic_path(path) as temporary:
            write_dimacs(network, temporary)
        return
    program = problem if isinstance(problem, LinearProgram) else problem.program
    if program.offset:  # some readers drop a constant, and others change its sign
        program = program.without_offset()
    highs: Any = get_solver("highs")
    with atomic_path(path) as temporary, beside(path) as (draft, _):
        columns, written = spelled(program.columns), draft if suffix == ".lp" else temporary
        highs.write(
            program.relaxed() if relax else program, written, columns, spelled(program.rows)
        )
        _require_ending(written, _ENDINGS[suffix])
        if suffix == ".lp":
            respell_lp(draft, temporary, next(iter(columns), "nothing"))


def check_export_format(path: PathLike) -> str:
    """The suffix of `path`. Raises InputError unless it names a format."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_ENDINGS, *_DIMACS):
        raise InputError(f"cannot export to {path}: end its name in .mps, .lp, .dimacs or .min")
    return suffix


def _network(problem: Problem | FlowNetwork | LinearProgram) -> FlowNetwork:
    if isinstance(problem, FlowNetwork):
        return problem
    if isinstance(problem, Problem) and not problem.obstacle:
        return problem.network
    reason = problem.obstacle if isinstance(problem, Problem) else "only a matrix"
    raise UnsupportedModelError(
        f"DIMACS holds flow networks only, but the model has {reason}; export it as .mps or .lp"
    )


def _require_ending(path: Path, ending: bytes) -> None:
    """HiGHS does not notice a full disk."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 16, 0))
        if file.read().lower().split()[-1:] != [ending]:
            raise OSError("the file came out incomplete; the disk may be full")
