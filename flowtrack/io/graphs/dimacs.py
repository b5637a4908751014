"""DIMACS min-cost flow files that hold a tracking graph.

Node 1 is the source and the last node the sink. Detection i is the arc from node 2i + 2 to 2i + 3.
"""

import logging
from dataclasses import dataclass

import numpy as np

from flowtrack.arrays import Bools, Floats, Ints
from flowtrack.data.table import parse_number
from flowtrack.errors import InputError
from flowtrack.graph import Graph
from flowtrack.io.files.text import content_lines

_log = logging.getLogger("flowtrack")
_ARC_FORMS = "'a tail head cost' or 'a tail head low capacity cost'"


@dataclass(frozen=True)
class _Network:
    """The file as it stands. `supplies` has the line and the supply of each node with one."""

    source: str
    sink: int
    supplies: dict[int, tuple[int, float]]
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
    tail, head, sink, cost = network.tail, network.head, network.sink, network.cost
    size = sink // 2 - 1
    before, after = tail // 2 - 1, head // 2 - 1
    leaves, reaches = (tail % 2 == 1) & (tail > 1), (head % 2 == 0) & (head < sink)
    node = (tail % 2 == 0) & (head == tail + 1)
    entry, exit_, edge = (tail == 1) & reaches, leaves & (head == sink), leaves & reaches
    inner = node | entry | exit_ | edge
    spare = ((tail == 1) & (head == sink)) | ((tail == sink) & (head == 1))
    network.refuse(
        ~(inner | spare),
        f"does not fit a tracking graph, where node 1 is the source, {sink} is the sink, "
        "and each detection is an arc from an even node to the next",
    )
    network.refuse(network.low != 0, "has a lower bound, which a graph cannot hold")
    # One unit passes a detection, so more room on the arcs around it changes nothing.
    other_capacity = (inner & (network.capacity < 1)) | (node & (network.capacity != 1))
    network.refuse(other_capacity, "must have the capacity 1")
    network.refuse(spare & (cost != 0), "must have the cost 0")
    repeated = np.ones(len(tail), dtype=bool)
    repeated[np.unique(tail * (sink + 1) + head, return_index=True)[1]] = False
    network.refuse(repeated, "is given twice")
    if np.count_nonzero(node) < size:
        first = 2 * np.setdiff1d(np.arange(size), before[node])[0] + 2
        raise InputError(f"{source} lacks the arc of the detection from {first} to {first + 1}")
    _require_free_supply(network, inner, int(min(entry.sum(), exit_.sum())))
    return Graph(
        {
            "frame": _frames(network, edge, size),
            "row": np.arange(size),
            "cost": _scattered(cost[node], before[node], size),
            "entry_cost": _scattered(cost[entry], after[entry], size),
            "exit_cost": _scattered(cost[exit_], before[exit_], size),
        },
        {"tail": before[edge], "head": after[edge], "cost": cost[edge]},
        entries=after[entry],
        exits=before[exit_],
    )


def _scattered(values: Floats, where: Ints, size: int) -> Floats:
    result = np.zeros(size)
    result[where] = values
    return result


def _parse(text: bytes, source: str) -> _Network:
    problem: tuple[int, list[float]] | None = None
    supplies: dict[int, tuple[int, float]] = {}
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
            if supply:
                supplies[int(node)] = number, supplies.get(int(node), (0, 0))[1] + supply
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
    if sink % 2 or not 2 <= sink <= 2 * len(arcs) + 2:
        raise InputError(
            f"{source}, line {number}: {sink:.0f} nodes are not a source, a sink, and a pair "
            "joined by an arc for each detection"
        )
    table = _arc_table(arcs, lines, source)
    ends = table[:, :2]
    if (wrong := ((ends < 1) | (ends > sink) | (ends != np.rint(ends))).any(axis=1)).any():
        number = lines[np.argmax(wrong)]
        raise InputError(f"{source}, line {number}: nodes must be numbered from 1 to {sink:.0f}")
    tail, head = ends.T.astype(np.int64)
    return _Network(source, int(sink), supplies, np.array(lines), tail, head, *table.T[2:])


def _arc_table(arcs: list[str], lines: list[int], source: str) -> Floats:
    """Tail, head, lower bound, capacity and cost."""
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
    return table if table.shape[1] == 5 else np.insert(table, [2, 2], [0, 1], axis=1)


def _numbers(text: str, counts: tuple[int, ...], form: str, source: str, line: int) -> list[float]:
    parsed = [parse_number(word) for word in text.split()]
    numbers = [number for number in parsed if number is not None and np.isfinite(number)]
    if len(numbers) != len(parsed) or len(numbers) not in counts:
        raise InputError(f"{source}, line {line}: expected {form}, not {text.strip()[:40]!r}")
    return numbers


def _require_free_supply(network: _Network, inner: Bools, most_tracks: int) -> None:
    """A graph leaves the number of tracks open, so the file must allow every number."""
    source, sink, supplies = network.source, network.sink, network.supplies
    line, supply = supplies.get(1, (0, 0.0))
    for node, (number, amount) in supplies.items():
        if amount != {1: abs(supply), sink: -supply}.get(node) or sink not in supplies:
            raise InputError(
                f"{source}, line {number}: only node 1 may have a supply, "
                f"and node {sink} must then demand as much"
            )
    bypass, back = ~inner & (network.tail == 1), ~inner & (network.head == 1)
    if not supply and not back.any():
        _log.debug("%s gives no supply, so the number of tracks is open", source)
        return
    if network.capacity[bypass].sum() < supply:
        raise InputError(
            f"{source}, line {line}: the supply {supply:g} forces a number of tracks, which a "
            f"graph cannot hold; add an arc of that capacity and cost 0 from 1 to {sink}"
        )
    allowed = supply + network.capacity[back].sum()
    if allowed < most_tracks and allowed < (most_tracks := _maximum_flow(network, inner)):
        raise InputError(
            f"{source}, line {line or network.line[back][0]}: this allows only {allowed:g} of "
            f"{most_tracks} possible tracks, a limit that a graph cannot hold; raise it to "
            f"{most_tracks} and use --set max_tracks={allowed:g}"
        )


def _maximum_flow(network: _Network, arcs: Bools) -> int:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    ends = network.tail[arcs].astype(np.int32), network.head[arcs].astype(np.int32)
    units = csr_array((np.ones_like(ends[0]), ends), shape=(network.sink + 1,) * 2)
    return int(maximum_flow(units, 1, network.sink).flow_value)


def _frames(network: _Network, edge: Bools, size: int) -> Ints:
    from flowtrack.io.graphs.depth import longest_path_depth

    tail, head = network.tail[edge] // 2 - 1, network.head[edge] // 2 - 1
    order = np.argsort(tail, kind="stable")
    depth = longest_path_depth(np.searchsorted(tail[order], np.arange(size + 1)), head[order])
    if (depth < 0).any():
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        links = csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
        component = connected_components(links, connection="strong")[1]
        cyclic = edge.copy()
        cyclic[edge] = component[tail] == component[head]
        network.refuse(cyclic, "is on a cycle, but tracks only move forward in time")
    return depth
