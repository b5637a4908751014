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
from flowtrack.model.term import Term, checked_terms, with_distinct_names
from flowtrack.model.terms import Forbid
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

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


_log = logging.getLogger("flowtrack")


@dataclass(frozen=True, kw_only=True)
class Formulation(Statement):
    """The base of formulations. Subclass it as a frozen, keyword-only dataclass of parameters.

    `+` adds terms and `without` drops them; both give a new formulation. `print` and notebooks
    show its equations.
    """

    def __new__(cls, *values: Any, **parameters: Any) -> Self:
        check_names(cls, (name for name in parameters if not name.startswith("_")))
        return super().__new__(cls)

    @classmethod
    def suits(cls, task: Task) -> int:
        """How well this formulation suits a task for which none was named: 0 for not at all.

        The highest number wins. The built-in formulations give 10 to 50.
        """
        return 0

    def read(self, source: Source) -> Data:
        """The data for `adapted` and `graph`: by default, what `flowtrack.read` gives."""
        return read(source)

    def adapted(self, data: Data) -> Self:
        """This formulation with the parameters that it leaves open filled in from `data`.

        Whatever is estimated from the data as a whole belongs here, so that the result treats any
        part of the sequence as it treats the whole.
        """
        return self

    @abstractmethod
    def graph(self, data: Data) -> Graph | Mapping[str, Graph]:
        """The candidate graph for `data`, or one per named layer."""

    def prepare(self, data: Data, stretch: Stretch | None = None) -> Prepared:
        """All that a model needs from `data`. Whole sequences and streams both come this way.

        Args:
            data: What `read` gives.
            stretch: Given if `data` is one stretch of a stream. Only the first is `adapted` to.
        """
        if stretch is not None and stretch.previous is not None:
            return self.continued(stretch.previous, stretch.final)._prepared(data)
        if stretch is not None:
            self.check_stream(data)
        formulation = self.adapted(data)
        for name in set(self._dropped) - {term.name for term in formulation._own_terms()}:
            _log.warning("for this input there is no term %r to drop", name)
        return formulation._prepared(data)

    def _prepared(self, data: Data) -> Prepared:
        return Prepared(self, self.graph(data))

    def build(self, data: Source) -> Model:
        """The model for `data`, or for anything that `flowtrack.read` takes."""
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
        """`build`, then `Model.solve`. The solution's `findings` are logged as warnings.

        With `by`, the name of a column or several, each recording is tracked by itself, on the
        `executor` if there is one.
        """
        if by is not None:
            return solve_apart(partial(self.solve, solver=solver, **options), data, by, executor)
        if executor is not None:
            raise InputError("an executor needs parts to share out: give by, or use Windows")
        return examined(self.build(data).solve(solver, **options))

    def findings(self, solution: Solution) -> list[Finding]:
        """The reasons to doubt a solution of this formulation, each with a remedy."""
        return common_findings(solution, self)

    def margins(self, solution: Solution, links: pd.DataFrame) -> pd.DataFrame:
        """The table of `Solution.margins`, given that of the solution's own model.

        By default the links of other stages join it.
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
        """What a solver of networks is given in place of a model that is none, if anything."""
        return None

    def tracks(self, solution: Solution) -> Tracks:
        """The finished tracks of a solution."""
        paths = solution.paths
        columns = {name: values for name, values in paths.columns.items() if name != "node"}
        return Tracks(columns, frames=paths.frames, grid=paths.grid)

    def plot(
        self, solution: Solution, path: PathLike | None = None, *, data: object = None
    ) -> Figure:
        """The picture of a solution that `--plot` draws: by default, that of `plot_tracks`."""
        from flowtrack.plot import plot_tracks

        return plot_tracks(solution.tracks, path, data=data)

    def longest_link(self) -> int:
        """The most frames that a link spans, which a stream's margin must hold.

        By default it is the parameter `max_gap`, or 0 where there is none.
        """
        return getattr(self, "max_gap", None) or 0

    def check_stream(self, data: Data) -> None:
        """Raise UnsupportedModelError if a stream that begins with `data` cannot be tracked."""

    def continued(self, solution: Solution, frame: int) -> Self:
        """In a stream: this formulation for the next stretch, with what it must remember.

        `solution` is that of the last stretch, and its tracks are final before `frame`. Only a
        formulation whose `graph` or `tracks` depends on the distant past needs this.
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
        """The model of the formulation's terms on the graph."""
        return Model(self.graph, self.formulation.all_terms(), _prepared=self)


class Model(Assembly):
    """Terms on a graph, or on one graph per named layer. `Formulation.build` makes one.

    `print` and notebooks show its equations and sizes.

    Attributes:
        terms: The terms, each under a name of its own.
        flow: The variables, as terms see them.
        features: For each cost and each of its weights, the expression that the weight multiplies.
        problem: What solvers are given.
        formulation: What stated the terms, with its open parameters filled in from the data.
        prepared: All that the formulation has made of the data.
        build_seconds: The time that building took.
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
        """This model with other `costs` for some families, and no shortcut that the old allowed."""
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
        """Solve, and verify the answer.

        The options are `time_limit` (seconds), `gap`, `threads`, `verbose`, `relax` (solve the LP),
        `start` (a solution to start from) and `native` (a mapping in the backend's own words).
        Ctrl-C raises `Interrupted`, with the best solution so far, if `auto` has found one.
        """
        model = self.for_solver(solver)
        return Solution(model, model._solved(model.problem, solver, options))

    def _solved(self, problem: Problem, solver: str | Solver, options: SolveOptions) -> Result:
        if problem.obstacle and (refusal := contradiction(self, options.get("time_limit"))):
            return refusal
        try:
            return solve(problem, solver, **options)
        except Interrupted as stop:
            raise Interrupted(Solution(self, stop.best)) from None

    def for_solver(self, solver: str | Solver) -> Model:
        """This model; or its formulation's `network_form`, for a solver that needs a network."""
        backend = get_solver(solver)
        if tuple(backend.takes) != (FlowNetwork,) or not self.problem.obstacle:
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
        """A small set of rows that cannot all hold, or None if the model has a solution.

        At the time limit, the smallest set so far is returned. SolverError is raised if by then it
        is not known whether there is a solution. `Edits` are first held against each other alone.
        """
        return conflict_of_marks_first(self, solver, time_limit)

    def verify(self, x: SparseVector | ArrayLike) -> Solution:
        """A vector from elsewhere as a feasible Solution. Raises InputError if it is not one."""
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
        """The solution of this model with further terms, found from this one, which stays as it is.

        Args:
            terms: As for `Model.__add__`.
            costs: New arrays for some families of `Model.costs`. The `terms` add theirs to these.
            solver: It gets this solution as its `start`, if it takes one, and the `options`.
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
        """The tracks of the nearest whole-numbered flow. A row that they break is logged."""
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
