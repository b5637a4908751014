"""Terms applied to graphs, and all that can be asked of the result but its solution."""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import Self

from numpy.typing import ArrayLike

from flowtrack.analysis.validation import Validation, validate
from flowtrack.arrays import Floats
from flowtrack.errors import InputError, ModelError
from flowtrack.graph import Graph
from flowtrack.model.builder import Builder, blaming
from flowtrack.model.printing import Page, Printed, listing, model_summary
from flowtrack.model.term import Term, checked_terms, with_distinct_names
from flowtrack.problem import LinearProgram, Result, Solver, SparseVector, Status


class Assembly(Printed):
    """The part of a `Model` that knows no formulation and no solution."""

    _has_given_costs = False

    def __init__(self, graph: Graph | Mapping[str, Graph], terms: Iterable[Term]) -> None:
        graphs = graph if isinstance(graph, Mapping) else {"": graph}
        if not graphs or not all(isinstance(layer, Graph) for layer in graphs.values()):
            raise ModelError(f"a model needs a Graph, or one per layer, not {graph!r}")
        self.terms = with_distinct_names(checked_terms(terms))
        self._given_graphs = graphs
        builder = Builder(widened(graphs, self.terms))
        for term in self.terms:
            builder.add(term)
        builder.price_added_edges()
        self._take(builder)

    def _take(self, builder: Builder) -> None:
        self._builder, self.flow, self.features = builder, builder.flow, builder.features
        self.problem = builder.problem()
        self._variables, self._track_columns = builder.variables, builder.track_columns

    @property
    def graph(self) -> Graph:
        """The graph of a model with one layer. Others are `flow.layers[name].graph`."""
        return self.flow.graph

    @property
    def costs(self) -> dict[str, Floats]:
        """The cost of each variable, by family: "node", "edge", "entry", "exit" and terms' own."""
        return {block.name: block.cost for block in self.problem.blocks}

    def with_costs(self, costs: Mapping[str, ArrayLike]) -> Self:
        """Return this model with other costs. It is not built again.

        Args:
            costs: For some families of `costs`, such as "edge", the new cost of each variable.
        """
        if not isinstance(costs, Mapping):
            raise InputError('costs must map families to arrays, such as {"edge": values}')
        changed, builder = self._copied(), self._builder.branched()
        for family, values in costs.items():
            builder.set_cost(family, values)
        changed._has_given_costs = self._has_given_costs or bool(costs)
        changed._take(builder)
        return changed

    def _copied(self) -> Self:
        return copy(self)

    def _leads_to(self, terms: tuple[Term, ...]) -> bool:
        """Whether `terms` begin with this model's own, and the others add no edge."""
        graphs, n = self._builder.graphs, len(self.terms)
        keeps_own = [term.name for term in terms[:n]] == [term.name for term in self.terms]
        return keeps_own and widened(graphs, terms[n:]) == graphs

    def _extended(self, terms: tuple[Term, ...]) -> Self:
        """The model of `terms` that this one `_leads_to`. Only the further ones are read."""
        model, builder = self._copied(), self._builder.branched()
        for term in terms[len(self.terms) :]:
            builder.add(term)
        if not self._has_given_costs:
            builder.price_added_edges()
        model.terms = terms
        model._take(builder)
        return model

    def _verified(self, x: SparseVector | ArrayLike) -> Result:
        vector, problem = SparseVector.of(x), self.problem
        if fault := vector.fault(problem.n_columns) or problem.violation(vector):
            raise InputError(f"the vector is no solution: {fault}")
        vector = vector.rounded()
        return Result(Status.FEASIBLE, vector, objective=problem.objective(vector), solver="given")

    @property
    def program(self) -> LinearProgram:
        """The model with its matrix written out. It is made on first use."""
        return self.problem.program

    def validate(
        self,
        solver: str | Solver = "auto",
        *,
        reference: str | Solver = "highs",
        time_limit: float | None = None,
    ) -> Validation:
        """Check a solver against a reference that solves both the LP and the ILP.

        On a flow network the three optima must be equal, and the solver's node potentials must
        prove its flow optimal. Otherwise the LP is only a lower bound.

        Args:
            solver: The solver to check, or its name.
            reference: The solver of the LP and the ILP.
            time_limit: The seconds for all three solves together.

        Returns:
            The three results, and each check that they passed or failed.
        """
        return validate(self.problem, solver, reference=reference, time_limit=time_limit)

    def row_by_row(self, *, most: int = 500) -> Page:
        """Return the objective and every row, written out to print or to show in a notebook.

        Args:
            most: The most variables, and the most bounds and side rows, that are written out.

        Raises:
            TooLargeError: If the model has more.
        """
        return listing(self.problem, most)

    def _page(self) -> Page:
        return model_summary("Model", self.problem, self.terms, {})

    def __repr__(self) -> str:
        names = ", ".join(term.name for term in self.terms)
        return f"<Model: {self.problem.n_columns:,} variables; {names}>"


def widened(graphs: Mapping[str, Graph], terms: Iterable[Term]) -> dict[str, Graph]:
    """The graphs with the edges that these terms add."""
    wider = dict(graphs)
    for term in terms:
        if (layer := term.layer or (next(iter(wider)) if len(wider) == 1 else None)) in wider:
            with blaming(term.name):
                wider[str(layer)] = term._widened(wider[str(layer)])
    return wider
