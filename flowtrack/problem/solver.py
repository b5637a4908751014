"""What a solver is, and how one is found by name."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from inspect import signature
from typing import Any, Protocol, Self, TypedDict

from flowtrack.clock import Deadline
from flowtrack.errors import InputError, UnknownNameError
from flowtrack.parameters import check_names, check_values, document, parameter
from flowtrack.plugins import load_plugin, plugin_names
from flowtrack.problem.result import Result
from flowtrack.problem.routes import unknown_solver
from flowtrack.problem.start import Start, start_vector
from flowtrack.problem.vector import SparseVector


@document
@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that every solver is given. None leaves the choice to the solver."""

    time_limit: float | None = parameter(
        None,
        "the seconds after which to stop, with those for writing the matrix and handing it over",
        minimum=0,
    )
    gap: float | None = parameter(
        None,
        "the relative gap that counts as optimal, of the objective with its constant (0, whatever "
        "the library's own default)",
        minimum=0,
    )
    threads: int | None = parameter(
        None, "the most threads to use (the solver's choice)", minimum=1
    )
    verbose: bool = parameter(False, "show the solver's own log, on standard error")
    relax: bool = parameter(False, "let integer variables be fractional")
    native: Mapping[str, Any] = field(
        default_factory=dict, metadata={"help": "options in the backend's own words"}
    )
    start: SparseVector | None = parameter(
        None, "a solution to start from: a vector, or a Solution or Result. It may be infeasible"
    )

    def __post_init__(self) -> None:
        if self.start is not None:
            object.__setattr__(self, "start", start_vector(self.start))
        check_values(self)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Return the options for the keyword arguments of a `solve`.

        Args:
            options: Values by name. An unknown name raises UnknownNameError.
        """
        check_names(cls, options)
        return cls(**options)

    def until(self, deadline: Deadline) -> Self:
        """Return these options with the time that is left as their limit, if they have one.

        Args:
            deadline: The deadline that began with the solve.
        """
        return self if self.time_limit is None else replace(self, time_limit=deadline.limit())


class SolveOptions(TypedDict, total=False):
    """The fields of `Options`, as keyword arguments."""

    time_limit: float | None
    gap: float | None
    threads: int | None
    verbose: bool
    relax: bool
    native: Mapping[str, Any]
    start: Start | None


class Solver(Protocol):
    """A solver. Register its class under the entry point group `flowtrack.solvers`.

    The name `adapter:backend` calls the class with the backend; `adapter` calls it with nothing.
    A solver that compiles on first use may add `warm_up(problem, options)`, which `compare` calls
    before it starts the clock. One that can take rows on demand during its search may add
    `solve_on_demand(program, options, broken_rows)`.
    """

    @property
    def name(self) -> str:
        """The name to report, with the backend if there is one."""

    @property
    def takes(self) -> tuple[type, ...]:
        """The forms that `solve` accepts: FlowNetwork, LinearProgram or Problem."""

    @property
    def honours(self) -> Collection[str]:
        """The options that have an effect. `relax` need not be listed: a program comes relaxed.

        Only a solver that lists `start` is given one, over the columns of the form that it takes.
        """

    def solve(self, problem: Any, options: Options) -> Result:
        """Solve a problem without changing it.

        Args:
            problem: In one of the forms that the solver `takes`.
            options: The options of the solve.

        Returns:
            The answer, which the core then verifies.

        Raises:
            UnsupportedModelError: With the reason, if the solver cannot take this problem.
        """


def solver_names() -> list[str]:
    """Return the names of all registered solvers, whether or not their libraries are installed."""
    return plugin_names("solver")


def get_solver(solver: str | Solver) -> Solver:
    """Return the solver of a name.

    Args:
        solver: `adapter` or `adapter:backend`, such as "pulp:cbc". A solver is returned as it is.

    Raises:
        UnknownNameError: If no solver has that name.
    """
    if not isinstance(solver, str):
        if not hasattr(solver, "takes"):
            raise InputError(f"solver must be a name or a Solver, not {solver!r}")
        return solver
    name, _, backend = solver.partition(":")
    try:
        make = load_plugin("solver", name)
    except UnknownNameError:
        raise unknown_solver(name, solver_names()) from None
    if backend and not signature(make).parameters:
        raise InputError(f"solver {name!r} has no backends, so {solver!r} does not exist")
    found: Solver = make(backend) if backend else make()
    return found
