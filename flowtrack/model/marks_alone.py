"""A small model that has a solution unless the edits of a large one contradict each other."""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from flowtrack.analysis.conflict import Conflict, find_conflict
from flowtrack.arrays import compact, concatenated_ranges
from flowtrack.clock import Deadline
from flowtrack.errors import SolverError
from flowtrack.graph import Graph
from flowtrack.model.assembly import Assembly
from flowtrack.model.bridges import row_name
from flowtrack.model.term import Term
from flowtrack.model.terms import Capacity, Conservation, Edits
from flowtrack.model.terms.edits import MARKS
from flowtrack.problem import Result, Solver, Status, solve


def contradiction(model: Assembly, time_limit: float | None) -> Result | None:
    """The result, if the edits alone rule out every solution.

    With side rows, the whole model could take very long to find this out.
    """
    marked = marks_alone(model)
    check = marked and solve(Assembly(*marked).problem, "highs", time_limit=time_limit)
    if check and check.status is Status.INFEASIBLE:
        return Result(Status.INFEASIBLE, notes=("the edits contradict each other",), solver="highs")
    return None


def conflict_of_marks_first(
    model: Assembly, solver: str | Solver, time_limit: float | None
) -> Conflict | None:
    """A conflict among the edits alone, for which half of the time is allowed; or else any."""
    deadline, marked = Deadline(time_limit), marks_alone(model)
    with suppress(SolverError):
        small = marked and Assembly(*marked).problem
        if small and (found := find_conflict(small, solver, time_limit=deadline.limit(0.5))):
            return found
    left = deadline.limit() if marked else time_limit
    return find_conflict(model.problem, solver, time_limit=left)


def marks_alone(model: Assembly) -> tuple[Graph, list[Term]] | None:
    """The marked detections, with every link among those that marks connect.

    None unless the model has edits, and its tracks are disjoint paths through detections.
    """
    edits, [layer, *others] = [t for t in model.terms if isinstance(t, Edits)], model.problem.layers
    graph, capacity = layer.graph, compact(model.problem.blocks[0].upper).max(initial=0)
    if not edits or others or not layer.conservation or capacity > 1 or "last_row" in graph.nodes:
        return None
    pairs = {mark: np.hstack([term._nodes(graph, mark) for term in edits]) for mark in MARKS}
    if not (ends := np.hstack([*pairs.values()])).size:
        return None
    joined = csr_array((np.ones(ends.shape[1]), tuple(ends)), (graph.n_nodes,) * 2)
    group, frame = connected_components(joined, directed=False)[1], graph.nodes["frame"]
    # A track may pass another detection between the ends of a wrong link, so each gets a spare one.
    nodes, (tail, head) = np.unique(ends), pairs["wrong"]
    spare = tail[frame[head] - frame[tail] > 1]
    group, frame = group[np.append(nodes, spare)], np.append(frame[nodes], frame[spare] + 1)
    row = np.append(graph.nodes[row_name(graph)][nodes], -1 - np.arange(len(spare)))
    order = np.lexsort((frame, group))
    group, frame, row = group[order], frame[order], row[order]
    head, tail = concatenated_ranges(np.arange(len(group)), group.searchsorted(group, "right"))
    later = frame[head] > frame[tail]
    small = Graph({"frame": frame, "row": row}, {"tail": tail[later], "head": head[later]})
    return small, [Conservation(), Capacity(), *edits]
