"""A formulation's terms, applied to data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from flowtrack.analysis.conflict import Conflict, find_conflict
from flowtrack.analysis.validation import Validation, validate
from flowtrack.errors import InputError, ModelError
from flowtrack.graph import Graph
from flowtrack.model.builder import Builder
from flowtrack.model.printing import Page, Printed, listing, model_summary
from flowtrack.model.solution import Solution
from flowtrack.model.term import Term, checked_terms, with_distinct_names
from flowtrack.problem import LinearProgram, Result, Solver, SparseVector, Status, solve

if TYPE_CHECKING:
    from flowtrack.model.formulation import Formulation


class Model(Printed):
    """Terms on a graph, or on one graph per named layer. `Formulation.build` makes one.

    `print` and notebooks show its equations and sizes.

    Attributes:
        terms: The terms, each under a name of its own.
        flow: The variables, as terms see them.
        features: For each cost and each of its weights, the expression that the weight multiplies.
        problem: What solvers are given.
        formulation: What stated the terms, with its open parameters filled in from the data.
        build_seconds: The time that building took.
    """

    def __init__(
        self,
        graph: Graph | Mapping[str, Graph],
        terms: Iterable[Term],
        *,
        formulation: Formulation | None = None,
    ) -> None:
        started = perf_counter()
        graphs = graph if isinstance(graph, Mapping) else {"": graph}
        if not graphs or not all(isinstance(layer, Graph) for layer in graphs.values()):
            raise ModelError(f"a model needs a Graph, or one per layer, not {graph!r}")
        self.terms = with_distinct_names(checked_terms(terms))
        builder = Builder(graphs)
        for term in self.terms:
            builder.add(term)
        self.flow, self.features, self._variables = (
            builder.flow,
            builder.features,
            builder.variables,
        )
        self.problem = builder.problem()
        self.formulation = formulation
        self.build_seconds = perf_counter() - started

    @property
    def graph(self) -> Graph:
        """The graph of a model with one layer. Others are `flow.layers[name].graph`."""
        return self.flow.graph

    @property
    def program(self) -> LinearProgram:
        """The model with its matrix written out. It is made on first use."""
        return self.problem.program

    def solve(self, solver: str | Solver = "auto", **options: Any) -> Solution:
        """Solve, and verify the answer.

        The options are `time_limit` (seconds), `gap`, `threads`, `verbose`, `relax` (solve the LP)
        and `native` (a mapping in the backend's own words).
        """
        return Solution(self, solve(self.problem, solver, **options))

    def verify(self, x: SparseVector | ArrayLike) -> Solution:
        """A vector from elsewhere as a feasible Solution. Raises InputError if it is not one."""
        vector, problem = SparseVector.of(x), self.problem
        if fault := vector.fault(problem.n_columns) or problem.violation(vector):
            raise InputError(f"the vector is no solution: {fault}")
        vector = vector.rounded()
        return Solution(
            self,
            Result(Status.FEASIBLE, vector, objective=problem.objective(vector), solver="given"),
        )

    def validate(
        self,
        solver: str | Solver = "auto",
        *,
        reference: str | Solver = "highs",
        time_limit: float | None = None,
    ) -> Validation:
        """Solve with `solver`, solve the LP and the ILP with `reference`, and compare the three.

        On a flow network the three optima must be equal, and `solver`'s node potentials must prove
        its flow optimal. Otherwise the LP is only a lower bound. `time_limit` covers all three.
        """
        return validate(self.problem, solver, reference=reference, time_limit=time_limit)

    def conflict(
        self, solver: str | Solver = "highs", *, time_limit: float | None = 60.0
    ) -> Conflict | None:
        """A small set of rows that cannot all hold, or None if the model has a solution.

        At the time limit, the smallest set so far is returned. SolverError is raised if by then it
        is not known whether there is a solution.
        """
        return find_conflict(self.problem, solver, time_limit=time_limit)

    def row_by_row(self, *, most: int = 500) -> Page:
        """The objective and every row, written out to print or to show in a notebook.

        A model with more than `most` variables, or bounds and side rows, raises TooLargeError.
        """
        return listing(self.problem, most)

    def _page(self) -> Page:
        return model_summary(self.problem, self.terms, self.formulation)

    def __repr__(self) -> str:
        names = ", ".join(term.name for term in self.terms)
        return f"<Model: {self.problem.n_columns:,} variables; {names}>"
