"""The one way from data to tracks: Formulation → Prepared → Model → Solution.

Each step makes the next and the last looks back at the first, so they share a module. What each
can do by itself is in its base class: `Statement`, `Assembly`, `Values` and `Proofreading`.
"""

from __future__ import annotations

import logging
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, Self, Unpack, overload

from numpy.typing import ArrayLike

from flowtrack.analysis.conflict import Conflict
from flowtrack.data import Tracks
from flowtrack.errors import (
    InputError,
    Interrupted,
    ModelError,
)
from flowtrack.executors import ExecutorLike
from flowtrack.graph import Graph
from flowtrack.io import Data, PathLike, Source, read
from flowtrack.model.assembly import Assembly
from flowtrack.model.builder import Builder
from flowtrack.model.carrying import solved_from
from flowtrack.model.findings import Finding, common_findings
from flowtrack.model.marks_alone import conflict_of_marks_first, contradiction
from flowtrack.model.on_demand import LazyConstraint, broken_blocks
from flowtrack.model.printing import Page, model_summary
from flowtrack.model.proofreading import Proofreading
from flowtrack.model.recordings import Recordings, solve_apart
from flowtrack.model.repair import rounded
from flowtrack.model.statement import Statement
from flowtrack.model.task import Task
from flowtrack.model.term import Term, checked_terms, unheard_in, with_distinct_names
from flowtrack.model.terms import Forbid
from flowtrack.model.terms.network import warn_of_idle_capacity
from flowtrack.parameters import check_names
from flowtrack.problem import (
    FlowNetwork,
    Problem,
    Result,
    RowBlock,
    SolveOptions,
    Solver,
    SparseVector,
    Status,
    get_solver,
    solve,
)
from flowtrack.problem.problem import OnDemand
from flowtrack.threads import thread_limit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class Formulation(Statement):
    """The base of formulations. Subclass it as a frozen, keyword-only dataclass of parameters.

    `+` adds terms and `without` drops them; both give a new formulation. `print` and notebooks
    show its equations.

    Examples:
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True, kw_only=True)
        ... class Likeliest(ft.Formulation):
        ...     people: int = ft.parameter(1, "the number of tracks")
        ...
        ...     def graph(self, data):
        ...         return ft.GridGraph(data, access="none")
        ...
        ...     def terms(self):
        ...         yield from (ft.LogOdds(), ft.Conservation(), ft.Capacity())
        ...         yield ft.TrackCount(exactly=self.people)
        >>> Likeliest().solve(np.array([[[0.9, 0.2]], [[0.4, 0.8]]])).tracks["x"]
        array([0, 1])
    """

    def __new__(cls, *values: Any, **parameters: Any) -> Self:
        check_names(cls, (name for name in parameters if not name.startswith("_")))
        return super().__new__(cls)

    @classmethod
    def suits(cls, task: Task) -> int:
        """Say how well this formulation suits an input for which none was named.

        Args:
            task: The input, and what the user has asked for.

        Returns:
            0 for not at all. The highest number wins, and the built-in formulations give 10 to 50.
        """
        return 0

    def read(self, source: Source) -> Data:
        """Return the data for `adapted` and `graph`: by default, what `flowtrack.read` gives.

        Args:
            source: A file, a table, an array, or data that has been read already.
        """
        return read(source)

    def adapted(self, data: Data) -> Self:
        """Return this formulation with the parameters that it leaves open estimated from data.

        Whatever is estimated from all of the data belongs here, so that the result treats any part
        of the sequence as it treats the entire one.

        Args:
            data: What `read` gives.
        """
        return self

    @abstractmethod
    def graph(self, data: Data) -> Graph | Mapping[str, Graph]:
        """Return the candidate graph, or one graph per named layer.

        Args:
            data: What `read` gives.
        """

    def prepare(self, data: Data, stretch: Stretch | None = None) -> Prepared:
        """Work out all that a model needs from data. Sequences and streams both come this way.

        Args:
            data: What `read` gives.
            stretch: Given if `data` is one stretch of a stream. Only the first is `adapted` to.

        Returns:
            The adapted formulation, its graph, and whatever else it has learned.
        """
        if stretch is not None and stretch.previous is not None:
            return self.continued(stretch.previous, stretch.final)._prepared(data)
        if stretch is not None:
            self.check_stream(data)
        formulation = self.adapted(data)
        for name in set(self._dropped) - {term.name for term in formulation._own_terms()}:
            _log.warning("for this input there is no term %r to drop", name)
        warn_of_idle_capacity(formulation._every_term)
        return formulation._prepared(data)

    def _prepared(self, data: Data) -> Prepared:
        return Prepared(self, self.graph(data))

    def build(self, data: Source) -> Model:
        """Build the model for an input, without solving it.

        Args:
            data: A file, a table, an array, or anything else that `flowtrack.read` takes.

        Returns:
            The model, which can be printed, analysed, exported, extended with `+` and solved.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> model = Berclaz().build(np.array([[[0.9, 0.2]], [[0.4, 0.8]]]))
            >>> model.graph
            <GridGraph: 4 nodes, 4 edges>
        """
        started = perf_counter()
        read_data = self.read(data)
        model = self.prepare(read_data).build()
        model._data = read_data
        model.build_seconds = perf_counter() - started
        return model

    @overload
    def solve(
        self, data: Source, solver: str | Solver = "auto", **options: Unpack[SolveOptions]
    ) -> Solution: ...

    @overload
    def solve(
        self,
        data: Source,
        solver: str | Solver = "auto",
        *,
        by: str | Sequence[str],
        executor: ExecutorLike | None = None,
        **options: Unpack[SolveOptions],
    ) -> Recordings: ...

    def solve(
        self,
        data: Source,
        solver: str | Solver = "auto",
        *,
        by: str | Sequence[str] | None = None,
        executor: ExecutorLike | None = None,
        **options: Unpack[SolveOptions],
    ) -> Solution | Recordings:
        """Build the model for an input and solve it. Its `findings` are logged as warnings.

        Args:
            data: A file, a table, an array, or anything else that `flowtrack.read` takes.
            solver: A solver, or its name.
            by: The column, or columns, that tell recordings apart. Each is tracked by itself.
            executor: With `by`, what solves the recordings in parallel.
            **options: The fields of `Options`, such as `time_limit` in seconds.

        Returns:
            The verified solution, or with `by` the solutions of all recordings.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> solution = Berclaz().solve(np.array([[[0.9, 0.2]], [[0.4, 0.8]]]))
            >>> print(solution.status, solution.tracks["x"])
            optimal [0 1]
        """
        if by is not None:
            return solve_apart(partial(self.solve, solver=solver, **options), data, by, executor)
        if executor is not None:
            raise InputError("an executor needs parts to share out: give by, or use Windows")
        with thread_limit(options.get("threads")):
            return examined(self.build(data).solve(solver, **options))

    def findings(self, solution: Solution) -> list[Finding]:
        """Return the reasons to doubt a solution, each with a remedy.

        Args:
            solution: An integer solution of this formulation's model.
        """
        return common_findings(solution, self)

    def margins(self, solution: Solution, links: pd.DataFrame) -> pd.DataFrame:
        """Return the table for `Solution.margins`. By default, the links of all stages are in it.

        Args:
            solution: A solution of this formulation's model.
            links: The margins of that model's own links.
        """
        stages = solution.stages
        if len(stages) == 1:
            return links
        from flowtrack.model.doubt.margins import across_stages

        main = next(name for name, stage in stages.items() if stage is solution)
        tables = {n: links if n == main else stage.margins() for n, stage in stages.items()}
        graphs = {name: stage.model.problem.layers[0].graph for name, stage in stages.items()}
        return across_stages(tables, graphs, main)

    def network_form(self, prepared: Prepared) -> Prepared | None:
        """Return a stand-in for solvers that take only networks, or None if there is none.

        Args:
            prepared: What the model that is no network was built from.
        """
        return None

    def tracks(self, solution: Solution) -> Tracks:
        """Return the finished tracks: by default, the solution's `paths` without their `node`.

        Args:
            solution: An integer solution of this formulation's model.
        """
        paths = solution.paths
        columns = {name: values for name, values in paths.columns.items() if name != "node"}
        return Tracks(columns, frames=paths.frames, grid=paths.grid)

    def plot(
        self, solution: Solution, path: PathLike | None = None, *, data: object = None
    ) -> Figure:
        """Return the picture that `--plot` draws: by default, that of `plot_tracks`.

        Args:
            solution: An integer solution of this formulation's model.
            path: A .png, .svg, .pdf or .jpg file to write.
            data: The input, to draw behind the tracks.
        """
        from flowtrack.plot import plot_tracks

        return plot_tracks(solution.tracks, path, data=data)

    def longest_link(self) -> int:
        """Return the most frames that a link spans, which a stream's margin must hold.

        By default it is the parameter `max_gap`, or 0 where there is none.
        """
        return getattr(self, "max_gap", None) or 0

    def check_stream(self, data: Data) -> None:
        """Raise UnsupportedModelError if a stream cannot be tracked.

        Args:
            data: The first stretch of the stream.
        """

    def continued(self, solution: Solution, frame: int) -> Self:
        """Return this formulation for the next stretch of a stream, with what it must remember.

        Only a formulation whose `graph` or `tracks` depends on the distant past needs this.

        Args:
            solution: The solution of the last stretch.
            frame: The frame before which its tracks are final.
        """
        return self


@dataclass(frozen=True)
class Stretch:
    """What the stretch before hands to the next one of a stream.

    Attributes:
        previous: Its solution; None at the beginning.
        final: The frame before which the tracks of that solution are final.
    """

    previous: Solution | None = None
    final: int = 0


@dataclass(frozen=True, eq=False)
class Prepared:
    """What a formulation has made of its data. `Formulation.prepare` gives one.

    Attributes:
        formulation: With its open parameters filled in from the data.
        graph: The candidates, or one graph per named layer.
        learned: Whatever else the formulation has worked out, and needs again for the tracks.
        stages: For a pipeline, the solutions of the stages before the main one, in order.
    """

    formulation: Formulation
    graph: Graph | Mapping[str, Graph]
    learned: object = None
    stages: Mapping[str, Solution] = field(default_factory=dict)

    def build(self) -> Model:
        """Return the model of the formulation's terms on the graph."""
        return Model(self.graph, self.formulation.all_terms(), _prepared=self)


class Model(Assembly):
    """Terms on a graph, or on one graph per named layer. `Formulation.build` makes one.

    `print` and notebooks show its equations and sizes.

    Args:
        graph: The candidates, or a mapping from each layer's name to its graph.
        terms: The costs and constraints.
        formulation: What finishes the tracks and looks for findings, if anything.

    Attributes:
        terms: The terms, each under a name of its own.
        flow: The variables, as terms see them.
        features: For each cost and each of its weights, the expression that the weight multiplies.
        problem: What solvers are given.
        formulation: What stated the terms, with its open parameters filled in from the data.
        prepared: All that the formulation has made of the data.
        build_seconds: The time that building took.

    Examples:
        >>> graph = ft.GridGraph(ft.OccupancyMap([[[0.9, 0.7]], [[0.8, 0.6]]]), access="none")
        >>> model = ft.Model(graph, [ft.LogOdds(), ft.Conservation(), ft.Capacity()])
        >>> len(model.solve().tracks), len((model + ft.TrackCount(most=1)).solve().tracks)
        (2, 1)
    """

    _data: Data | None = None

    def __init__(
        self,
        graph: Graph | Mapping[str, Graph],
        terms: Iterable[Term],
        *,
        formulation: Formulation | None = None,
        _prepared: Prepared | None = None,
    ) -> None:
        started = perf_counter()
        super().__init__(graph, terms)
        self.prepared = _prepared if formulation is None else Prepared(formulation, graph)
        self.formulation = None if self.prepared is None else self.prepared.formulation
        self.build_seconds = perf_counter() - started

    def _take(self, builder: Builder) -> None:
        super()._take(builder)
        if lazy := [term for term in self.terms if isinstance(term, LazyConstraint)]:
            asked = [OnDemand(term.name, partial(self._broken_rows, term)) for term in lazy]
            self.problem = self.problem.replace(on_demand=asked)

    def _copied(self) -> Self:
        model = super()._copied()
        vars(model).pop("_network_form", None)
        return model

    def __add__(self, terms: Term | Iterable[Term]) -> Model:
        """This model with further terms. Only they are read, unless they change the others.

        A term for another stage of a pipeline has the stages solved again.
        """
        started, added, prepared = perf_counter(), checked_terms(terms), self.prepared
        every = with_distinct_names((*self.terms, *added))
        if prepared is not None:
            prepared = replace(prepared, formulation=prepared.formulation + added)
            every = prepared.formulation.all_terms()
        new = every[len(self.terms) :]
        earlier = [*prepared.stages.values()] if prepared else []
        asked = [*filter(None, (term._in_other_stages() for term in new))]
        restages = bool(earlier) and (
            len(new) != len(added) or (bool(asked) and not all(s._keeps(asked) for s in earlier))
        )
        if not restages and self._leads_to(every):
            model = self._extended(every)
            model.prepared = prepared
            model.formulation = None if prepared is None else prepared.formulation
        elif self._has_given_costs:
            raise ModelError("these terms change the graph; add them before the costs are given")
        elif restages and prepared is not None:
            if self._data is None:
                raise ModelError("a term for an earlier stage needs a model from Formulation.build")
            model = prepared.formulation.prepare(self._data).build()
        else:
            model = Model(self._given_graphs, every, _prepared=prepared)
        model._data, model.build_seconds = self._data, perf_counter() - started
        return model

    def with_costs(self, costs: Mapping[str, ArrayLike]) -> Model:
        """Return this model with other costs, and without any shortcut that the old ones allowed.

        Args:
            costs: For some families of `costs`, such as "edge", the new cost of each variable.
        """
        return Assembly.with_costs(self._open_to_change(), costs)

    def _open_to_change(self) -> Model:
        """Without the shortcuts that a formulation takes while no term is added."""
        stated = self.formulation
        if stated is None or len((stated + Forbid()).all_terms()) > len(self.terms):
            return self
        return self + Forbid()

    def _broken_rows(self, term: LazyConstraint, x: SparseVector) -> list[RowBlock]:
        result = Result(Status.FEASIBLE, x, objective=self.problem.objective(x))
        return broken_blocks(term, Solution(self, result, _rejoin=False))

    def solve(self, solver: str | Solver = "auto", **options: Unpack[SolveOptions]) -> Solution:
        """Solve the model, and verify the answer.

        Args:
            solver: A solver, or its name.
            **options: `time_limit` (seconds), `gap`, `threads`, `verbose`, `relax` (solve the LP),
                `start` (a solution to start from) and `native` (a mapping in the backend's own
                words).

        Returns:
            The solution. If there is none, its `status` says why, and asking for its tracks raises
            NoSolutionError.

        Raises:
            UnsupportedModelError: If the solver cannot take this model.
            Interrupted: On Ctrl-C, with the best solution so far, if `auto` has found one.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> model = Berclaz().build(np.array([[[0.9, 0.2]], [[0.4, 0.8]]]))
            >>> [round(model.solve(name).objective, 3) for name in ("ksp", "highs")]
            [-3.584, -3.584]
        """
        model = self.for_solver(solver)
        return Solution(model, model._solved(model.problem, solver, options))

    def _solved(self, problem: Problem, solver: str | Solver, options: SolveOptions) -> Result:
        if problem.obstacle and (refusal := contradiction(self, options.get("time_limit"))):
            return refusal
        try:
            result = solve(problem, solver, **options)
        except Interrupted as stop:
            raise Interrupted(Solution(self, stop.best)) from None
        if result.status is Status.INFEASIBLE and self.prepared and self.prepared.stages:
            first, added = next(iter(self.prepared.stages)), self.prepared.formulation.added_terms
            return replace(result, notes=(*result.notes, *unheard_in(first, added)))
        return result

    def for_solver(self, solver: str | Solver) -> Model:
        """Return this model, or its formulation's `network_form` if the solver needs a network.

        Args:
            solver: A solver, or its name.
        """
        if not self.problem.obstacle:
            return self
        backend = get_solver(solver)
        if tuple(backend.takes) != (FlowNetwork,):
            return self
        # The network form is built anew, with the formulation's own costs.
        if self._has_given_costs or (network := self._network_form) is None:
            return self
        _log.info("%s takes only networks, so it gets %r", backend.name, network.formulation)
        return network

    @cached_property
    def _network_form(self) -> Model | None:
        prepared = self.prepared and self.prepared.formulation.network_form(self.prepared)
        return None if prepared is None else prepared.build()

    def conflict(
        self, solver: str | Solver = "highs", *, time_limit: float | None = 60.0
    ) -> Conflict | None:
        """Find out why the model has no solution. `Edits` are first held against each other alone.

        Args:
            solver: A solver, or its name.
            time_limit: The seconds after which the smallest set so far is returned.

        Returns:
            A small set of rows that cannot all hold, or None if the model has a solution.

        Raises:
            SolverError: If at the time limit it is not known whether there is a solution.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> model = Berclaz().build(np.full((2, 1, 2), 0.9))
            >>> model.conflict() is None
            True
            >>> sorted((model + ft.Pin(nodes=[0]) + ft.Forbid(nodes=[0])).conflict().terms)
            ['forbid', 'pin']
        """
        return conflict_of_marks_first(self, solver, time_limit)

    def verify(self, x: SparseVector | ArrayLike) -> Solution:
        """Return a vector from elsewhere as a feasible solution, once it has been checked.

        Args:
            x: One value per column of `problem`.

        Raises:
            InputError: If the vector is no solution. The message names what it breaks.
        """
        return Solution(self, self._verified(x))

    def _page(self) -> Page:
        if (stated := self.formulation) is None:
            return super()._page()
        return model_summary(f"Model of {stated!r}", self.problem, self.terms, stated.notation)


class Solution(Proofreading):
    """What `Model.solve` returns.

    Attributes:
        status: Why the solver stopped.
        objective: The cost of the solution, or None without one.
        bound: A cost that no solution is below, or None if none is known.
        gap: (objective − bound) / max(1, |objective|).
        solver: The solver that did the work.
        notes: What the user should know, such as why `auto` chose as it did.
        seconds: The time that solving and verifying took.
    """

    model: Model

    @cached_property
    def tracks(self) -> Tracks:
        """The tracks as the formulation finishes them, such as with their gaps filled."""
        formulation = self.model.formulation
        return self.paths if formulation is None else formulation.tracks(self)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What its formulation finds doubtful about the tracks, each with a cause and a remedy."""
        formulation = self.model.formulation
        if formulation is None or not self.status.has_solution or self.fractional_share:
            return ()
        return tuple(formulation.findings(self))

    @cached_property
    def stages(self) -> dict[str, Solution]:
        """For a Pipeline, each stage's solution by name, in order. Each has its `model`."""
        stages = getattr(self.model.formulation, "stages", None)
        return {"tracks": self} if stages is None else dict(stages(self))

    def resolve(
        self,
        *terms: Term | Iterable[Term],
        costs: Mapping[str, ArrayLike] | None = None,
        solver: str | Solver = "auto",
        **options: Unpack[SolveOptions],
    ) -> Solution:
        """Solve this model again with further terms or other costs, starting from this solution.

        Args:
            *terms: The costs and constraints to add.
            costs: New arrays for some families of `Model.costs`. The `terms` add theirs to these.
            solver: A solver, or its name. It gets this solution as its `start`, if it takes one.
            **options: The fields of `Options`, such as `time_limit` in seconds.

        Returns:
            A new solution. This one stays as it is.

        Examples:
            >>> from flowtrack_formulations import Berclaz
            >>> solution = Berclaz(access="none").solve(np.array([[[0.9, 0.1]], [[0.4, 0.8]]]))
            >>> mended = solution.resolve(ft.Forbid(nodes={"frame": 1, "x": 1}))
            >>> print(solution.tracks["x"], mended.tracks["x"])
            [0 1] [0 0]
        """
        model = self.model if costs is None else self.model.with_costs(costs)
        if added := [term for given in terms for term in checked_terms(given)]:
            model += added
        model = model.for_solver(solver)
        found = solved_from(self, model.problem, model._solved, solver, options)
        return Solution(model, found)

    def _without(self, forbid: Term, time_limit: float | None) -> Result:
        return self.resolve(forbid, time_limit=time_limit).result

    def _all_margins(self, links: pd.DataFrame) -> pd.DataFrame:
        stated = self.model.formulation
        return links if stated is None else stated.margins(self, links)

    def _title_and_rate(self) -> tuple[str, float | None]:
        stated, rate = self.model.formulation, getattr(self.model._data, "frame_rate", None)
        return "Model" if stated is None else type(stated).__name__, rate

    def _keeps(self, constraints: Iterable[Term]) -> bool:
        """Whether this is a solution with these too, and so as good a one as before."""
        problem = (self.model + constraints).problem
        return problem.n_columns == self.x.size and not problem.violation(self.x)

    def _open_to_change(self) -> Solution:
        model = self.model._open_to_change()
        return self if model is self.model else Solution(model, self.result)

    def rounded_tracks(self) -> Tracks:
        """Return the tracks of the nearest integer flow. A row that they break is logged."""
        if not self.fractional_share:
            return self.tracks
        x = rounded(self.model.problem, self.x)
        if fault := self.model.problem.violation(x):
            _log.warning("rounding breaks the model: %s", fault)
        return Solution(self.model, replace(self.result, x=x)).tracks


def examined(solution: Solution) -> Solution:
    """The solution, after a warning of each of its findings."""
    for finding in solution.findings:
        finding.log()
    return solution
