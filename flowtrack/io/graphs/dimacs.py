"""DIMACS min-cost flow files.

In a tracking graph, node 1 is the source, the last node the sink, and detection i the arc from node
2i + 2 to 2i + 3. Any other network becomes a graph node for node.
"""

import logging
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Array, Bools, Floats, Ints
from flowtrack.data.table import parse_number
from flowtrack.errors import InputError
from flowtrack.graph import Graph
from flowtrack.io.files.text import content_lines
from flowtrack.limits import require_memory

_log = logging.getLogger("flowtrack")
_ARC_FORMS = "'a tail head cost' or 'a tail head low capacity cost'"
_BYTES_PER_UNIT = 200


@dataclass(frozen=True)
class _Network:
    """The file as it stands. `supplies` has the supply of each node with a line of its own."""

    source: str
    sink: int
    supplies: dict[int, float]
    has_bounds: bool
    line: Ints
    tail: Ints
    head: Ints
    low: Floats
    capacity: Floats
    cost: Floats

    def refuse(self, arcs: Bools, problem: str) -> None:
        if arcs.any():
            arc = np.argmax(arcs)
            raise InputError(
                f"{self.source}, line {self.line[arc]}: "
                f"the arc from {self.tail[arc]} to {self.head[arc]} {problem}"
            )


def parse_dimacs(text: bytes, source: str) -> Graph:
    network = _parse(text, source)
    whole = (network.low == np.rint(network.low)) & (network.capacity == np.rint(network.capacity))
    network.refuse(~whole | (network.low < 0), "must have bounds that are whole and not below 0")
    if (total := sum(network.supplies.values())) != 0:
        raise InputError(f"{source}: its supplies and demands must add up to 0, not to {total:g}")
    try:
        return _tracking_graph(network)
    except InputError:
        if not network.has_bounds and not any(network.supplies.values()):  # a tracking graph
            raise
    return _any_graph(network)


def _tracking_graph(network: _Network) -> Graph:
    tail, head, sink, cost = network.tail, network.head, network.sink, network.cost
    if sink % 2 or not 2 <= sink <= 2 * len(tail) + 2:
        raise InputError(
            f"{network.source}: {sink} nodes are not a source, a sink, and a pair joined by an "
            "arc for each detection"
        )
    size = sink // 2 - 1
    before, after = tail // 2 - 1, head // 2 - 1
    leaves, reaches = (tail % 2 == 1) & (tail > 1), (head % 2 == 0) & (head < sink)
    node = (tail % 2 == 0) & (head == tail + 1)
    entry, exit_, edge = (tail == 1) & reaches, leaves & (head == sink), leaves & reaches
    bypass, back = (tail == 1) & (head == sink), (tail == sink) & (head == 1)
    network.refuse(
        ~(node | entry | exit_ | edge | bypass | back),
        f"does not fit a tracking graph, where node 1 is the source, {sink} is the sink, "
        "and each detection is an arc from an even node to the next",
    )
    network.refuse((bypass | back) & (cost != 0), "must have the cost 0")
    repeated = np.ones(len(tail), dtype=bool)
    repeated[np.unique(tail * (sink + 1) + head, return_index=True)[1]] = False
    network.refuse(repeated, "is given twice")
    if np.count_nonzero(node) < size:
        first = 2 * np.setdiff1d(np.arange(size), before[node])[0] + 2
        raise InputError(
            f"{network.source} lacks the arc of the detection from {first} to {first + 1}"
        )
    if any(supply for number, supply in network.supplies.items() if number not in (1, sink)):
        raise InputError(f"{network.source}: only the source and the sink may have a supply")
    frame = _depths(before[edge], after[edge], size)
    if (frame < 0).any():
        cyclic = edge.copy()
        cyclic[edge] = _on_cycles(before[edge], after[edge], size)
        network.refuse(cyclic, "is on a cycle, but tracks only move forward in time")
    low, capacity = network.low, network.capacity
    nodes: dict[str, Array] = {"frame": frame, "row": np.arange(size)}
    edges = {"tail": before[edge], "head": after[edge], "cost": cost[edge]}
    # One unit passes a detection, so more room on the arcs around it changes nothing.
    plain = bypass | back | ((low == 0) & (capacity >= 1) & (~node | (capacity == 1)))
    for kind, arcs, end in (
        ("flow", node, before),
        ("entry", entry, after),
        ("exit", exit_, before),
    ):
        name = "cost" if kind == "flow" else f"{kind}_cost"
        given = {name: cost} | (
            {} if plain.all() else {f"least_{kind}": low, f"most_{kind}": capacity}
        )
        nodes |= {name: _scattered(v[arcs], end[arcs], size) for name, v in given.items()}
    edges |= {} if plain.all() else {"least_flow": low[edge], "most_flow": capacity[edge]}
    graph = Graph(nodes, edges, entries=after[entry], exits=before[exit_])
    # Tracking graphs mark their source and sink by supplies of 0, and leave the count open.
    is_marked = not any(network.supplies.values()) and plain.all() and not bypass.any()
    if (network.supplies and not is_marked) or back.any():
        supply, room = network.supplies.get(1, 0), min(capacity[entry].sum(), capacity[node].sum())
        least = supply + low[back].sum() - capacity[bypass].sum()
        most = min(supply + capacity[back].sum() - low[bypass].sum(), max(room, least))
        if least > 0 or most < room:
            graph.track_count = int(max(least, 0)), int(most)
    return graph


def _any_graph(network: _Network) -> Graph:
    """Flow enters at the supplies and leaves at the demands. Unconnected nodes are left out."""
    network.refuse(network.tail == network.head, "is a loop")
    supplied = np.array(list(network.supplies), dtype=np.int64)
    numbers = np.unique(np.concatenate([network.tail, network.head, supplied]))
    tail, head, size = (
        numbers.searchsorted(network.tail),
        numbers.searchsorted(network.head),
        len(numbers),
    )
    supply = _scattered(
        np.array([*network.supplies.values()]), numbers.searchsorted(supplied), size
    )
    entering, leaving = np.maximum(supply, 0), np.maximum(-supply, 0)
    low, capacity, cost, fixed = network.low, network.capacity, network.cost, np.zeros(size)
    frame = _depths(tail, head, size)
    if (frame < 0).any():
        # An arc that closes a cycle is filled, and what it does not carry flows back along it.
        cyclic = _on_cycles(tail, head, size)
        if (cost[cyclic] >= 0).all():
            capacity = np.minimum(capacity, entering.sum() + low.sum())
        turned = cyclic & (head < tail)
        network.refuse(turned & np.isinf(capacity), "is on a cycle, and so needs a capacity")
        _log.warning(
            "%s has cycles, which are opened by turning %d arcs round; the optimum is the file's, "
            "but the tracks are not its paths",
            *(network.source, turned.sum()),
        )
        full = np.where(turned, capacity, 0)
        entering = entering + np.bincount(head, full, size)
        leaving = leaving + np.bincount(tail, full, size)
        fixed = np.bincount(head, full * cost, size) / np.maximum(entering, 1)
        tail, head = np.where(turned, [head, tail], [tail, head])
        low, capacity, cost = np.where(
            turned, [0 * low, capacity - low, -cost], [low, capacity, cost]
        )
        frame = _depths(tail, head, size)
    what = f"{network.source}, with a track for each of {entering.sum():,.0f} units of flow,"
    require_memory(_BYTES_PER_UNIT * entering.sum(), what, "use a solver of networks directly")
    nothing = np.zeros(size)
    nodes: dict[str, Array] = {"frame": frame, "row": numbers - 1, "cost": nothing}
    nodes |= {"entry_cost": fixed, "least_entry": entering, "most_entry": entering}
    nodes |= {"exit_cost": nothing, "least_exit": leaving, "most_exit": leaving}
    nodes |= {"least_flow": nothing, "most_flow": nothing + entering.sum()}
    edges = {"tail": tail, "head": head, "cost": cost, "least_flow": low, "most_flow": capacity}
    return Graph(nodes, edges, entries=entering > 0, exits=leaving > 0)


def _scattered(values: Floats, where: Ints, size: int) -> Floats:
    result = np.zeros(size)
    result[where] = values
    return result


def _parse(text: bytes, source: str) -> _Network:
    problem: tuple[int, list[float]] | None = None
    supplies: dict[int, float] = {}
    named: list[tuple[int, float]] = []
    lines, arcs = [], []
    for number, line in content_lines(text):
        kind = line[0].lower()
        if kind == "a":
            lines.append(number)
            arcs.append(line[1:])
        elif kind == "p" and problem is None and line.lower().split()[:2] == ["p", "min"]:
            sizes = " ".join(line.split()[2:])
            problem = number, _numbers(sizes, (2,), "'p min nodes arcs'", source, number)
        elif kind == "n":
            node, supply = _numbers(line[1:], (2,), "'n node supply'", source, number)
            if supply != round(supply):
                raise InputError(f"{source}, line {number}: a supply must be a whole number")
            supplies[int(node)] = supplies.get(int(node), 0) + supply
            named.append((number, node))
        elif kind not in "c`":
            raise InputError(
                f"{source}, line {number}: {line[:40]!r} is no comment (c), node (n), arc (a) "
                "or first problem line (p min)"
            )
    if problem is None:
        raise InputError(f"{source} lacks the line 'p min nodes arcs'")
    number, (sink, count) = problem
    if count != len(arcs):
        raise InputError(f"{source}, line {number}: {count:.0f} arcs are due, not {len(arcs)}")
    table = _arc_table(arcs, lines, source)
    has_bounds = table.shape[1] == 5
    table = table if has_bounds else np.insert(table, [2, 2], [0, 1], axis=1)
    ends = np.concatenate(
        [table[:, :2], np.array([[node, node] for _, node in named]).reshape(-1, 2)]
    )
    if (
        wrong := ((ends < 1) | (ends > min(sink, 2**53)) | (ends != np.rint(ends))).any(axis=1)
    ).any():
        number = [*lines, *(line for line, _ in named)][np.argmax(wrong)]
        raise InputError(f"{source}, line {number}: nodes must be numbered from 1 to {sink:.0f}")
    table[table[:, 3] < 0, 3] = np.inf  # as LEMON writes "no limit"
    tail, head = table[:, :2].T.astype(np.int64)
    return _Network(
        source, int(sink), supplies, has_bounds, np.array(lines), tail, head, *table.T[2:]
    )


def _arc_table(arcs: list[str], lines: list[int], source: str) -> Floats:
    """Tail, head, perhaps the lower bound and the capacity, and the cost."""
    try:
        table = np.loadtxt(arcs, ndmin=2) if arcs and all(arcs) else np.empty((0, 5))
    except ValueError:
        table = np.empty((0, 5))
    if len(table) != len(arcs) or table.shape[1] not in (3, 5) or not np.isfinite(table).all():
        rows = [
            _numbers(a, (3, 5), _ARC_FORMS, source, n) for a, n in zip(arcs, lines, strict=True)
        ]
        for row, number in zip(rows, lines, strict=True):
            if len(row) != len(rows[0]):
                raise InputError(
                    f"{source}, line {number}: {len(row)} numbers, but the first arc has "
                    f"{len(rows[0])}"
                )
        table = np.array(rows)
    return table


def _numbers(text: str, counts: tuple[int, ...], form: str, source: str, line: int) -> list[float]:
    parsed = [parse_number(word) for word in text.split()]
    numbers = [number for number in parsed if number is not None and np.isfinite(number)]
    if len(numbers) != len(parsed) or len(numbers) not in counts:
        raise InputError(f"{source}, line {line}: expected {form}, not {text.strip()[:40]!r}")
    return numbers


def _depths(tail: Ints, head: Ints, size: int) -> Ints:
    from flowtrack.io.graphs.depth import longest_path_depth

    order = np.argsort(tail, kind="stable")
    return longest_path_depth(np.searchsorted(tail[order], np.arange(size + 1)), head[order])


def _on_cycles(tail: Ints, head: Ints, size: int) -> Bools:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    links = csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    component = connected_components(links, connection="strong")[1]
    return np.asarray(component[tail] == component[head])
