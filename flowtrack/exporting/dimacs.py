"""A flow network as a DIMACS min-cost flow file, numbered as `flowtrack.read` takes it."""

import logging
from pathlib import Path

import numpy as np

from flowtrack.arrays import Floats
from flowtrack.errors import UnsupportedModelError
from flowtrack.exporting.names import spelled_block
from flowtrack.problem import FlowNetwork

_log = logging.getLogger("flowtrack")
_LINES_AT_ONCE = 100_000


def write_dimacs(network: FlowNetwork, path: Path) -> None:
    if reason := network.contradiction():
        raise UnsupportedModelError(f"DIMACS cannot hold bounds that cross: {reason}")
    graph, sink = network.graph, 2 * network.graph.n_nodes + 2
    inward = 2 * np.arange(graph.n_nodes) + 2
    before, after = graph.endpoints(np.arange(graph.n_edges))
    entries, exits = inward[graph.entries], inward[graph.exits] + 1
    tail = np.concatenate([inward, inward[before] + 1, np.ones_like(entries), exits])
    head = np.concatenate([inward + 1, inward[after], entries, np.full_like(exits, sink)])
    cost, lower, upper = (
        np.concatenate([getattr(block, field) for block in network.blocks])
        for field in ("cost", "lower", "upper")
    )
    supply = _supply(network, lower, upper)
    # No arc carries more than the nodes at its ends. Arcs that can carry nothing are left out,
    # but a node keeps its arc, which nothing then reaches.
    through = np.concatenate([[np.inf], network.node.upper, [np.inf]])
    most = np.minimum.reduce([upper, through[tail // 2], through[head // 2]])
    capacity = np.maximum(np.minimum(most, max(supply, 1)), lower)
    if ((most < lower) & (most == 0)).any():  # a pin at a forbidden node: keep the contradiction
        capacity = np.where(upper == 0, 0, capacity)
    else:
        capacity[: graph.n_nodes] = np.maximum(capacity[: graph.n_nodes], 1)
    kept = np.flatnonzero(capacity)

    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("c A tracking model from flowtrack. Arcs: tail, head, low, capacity, cost.\n")
        if network.offset:
            _log.warning("DIMACS has no constant cost: add %r to the optimum", network.offset)
            file.write(f"c Add {float(network.offset)!r} to the optimum.\n")
        file.write(f"p min {sink} {len(kept) + 1}\nn 1 {supply}\nn {sink} {-supply}\n")
        names = zip(inward.tolist(), spelled_block(network.node).tolist(), strict=True)
        file.writelines(f"c {first} {first + 1} {name}\n" for first, name in names)
        for part in np.split(kept, range(_LINES_AT_ONCE, len(kept), _LINES_AT_ONCE)):
            columns = (values[part].tolist() for values in (tail, head, lower, capacity, cost))
            file.writelines(map("a {} {} {:.0f} {:.0f} {}\n".format, *_with_short_costs(*columns)))
        file.write("c The supply that no track uses:\n")
        file.write(f"a 1 {sink} 0 {supply - network.min_tracks:.0f} 0\n")


def _with_short_costs(*columns: list[float]) -> list[list[float] | list[str]]:
    """Whole costs without a decimal point, which many readers require; others in full."""
    return [*columns[:-1], [repr(cost).removesuffix(".0") for cost in columns[-1]]]


def _supply(network: FlowNetwork, lower: Floats, upper: Floats) -> int:
    """As many tracks as a solution can have."""
    room = np.minimum(network.entry.upper, network.node.upper[network.graph.entries]).sum()
    supply = min(network.max_tracks, max(room, network.min_tracks))
    if supply == np.inf:
        supply = network.min_tracks + lower.sum() + upper[np.isfinite(upper)].sum()
        _log.warning(
            "DIMACS needs a finite supply: %d tracks are enough unless the model is unbounded",
            supply,
        )
    return int(supply)
