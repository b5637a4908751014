"""What a solution says of containees and containers that meet."""

from typing import NamedTuple

import numpy as np

import flowtrack as ft
from flowtrack.arrays import Ints, ranks
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER
from flowtrack_formulations.interacting.reach import contacts, shown


class Stretch(NamedTuple):
    """Sightings of one held containee in successive frames."""

    container: int
    tracklet: int
    first: int
    last: int


class Sights(NamedTuple):
    """The containee nodes that show something held, and the stretch that each belongs to."""

    node: Ints
    stretch: Ints
    stretches: list[Stretch]


def declares(solution: ft.Solution, name: str) -> bool:
    """Whether the model has those variables, since any term may be dropped."""
    return any(block.name == name for block in solution.model.problem.blocks)


def partners(solution: ft.Solution, containers: Ints, containees: Ints) -> Ints:
    """For each row of the paths, that of the container which it meets, or -1."""
    paths = solution.paths
    partner = np.full(len(paths["node"]), -1)
    if declares(solution, f"{CONTAINEE}.contact_enters"):
        c = contacts(solution.model.flow)
        met = solution.value(c.enters + c.leaves) > 0.5
        own, other = (
            _rows(solution, CONTAINEE)[c.containee[met]],
            _rows(solution, CONTAINER)[c.container[met]],
        )
        partner[own[own >= 0]] = other[own >= 0]
    elif paths.grid is not None:
        _, place = np.unique(
            paths["frame"] * paths.grid.n_cells + paths["cell"], return_inverse=True
        )
        row_at = partner.copy()
        row_at[place[containers]] = containers
        partner[containees] = row_at[place[containees]]
    return partner


def sights(solution: ft.Solution, since: int) -> Sights:
    """The sightings of held containees, from the frame `since` on."""
    if not declares(solution, f"{CONTAINEE}.contact_shown"):
        return Sights(np.arange(0), np.arange(0), [])
    flow, paths = solution.model.flow, solution.paths
    c, nodes = contacts(flow), flow.layers[CONTAINEE].graph.nodes
    row = _rows(solution, CONTAINER)[c.container]
    used = (solution.value(shown(flow)) > 0.5) & (row >= 0) & (nodes["frame"][c.containee] >= since)
    node, row = c.containee[used], row[used]
    tracklet = nodes["tracklet"][node]
    thread = np.where(tracklet > 0, tracklet, -ranks(row))
    order = np.lexsort((row, thread))
    node, row, thread = node[order], row[order], thread[order]
    container, frame = paths["track_id"][row], paths["frame"][row]
    begins = np.ones(len(node), dtype=bool)
    begins[1:] = (np.diff(row) != 1) | (np.diff(thread) != 0) | (np.diff(container) != 0)
    parts = container[begins], thread[begins].clip(0), frame[begins], frame[np.roll(begins, -1)]
    return Sights(node, np.cumsum(begins) - 1, list(map(Stretch, *(p.tolist() for p in parts))))


def _rows(solution: ft.Solution, layer: str) -> Ints:
    """For each node of that layer, its row in the paths, or -1."""
    rows = np.flatnonzero(solution.paths["layer"] == layer)
    row_of = np.full(solution.model.flow.layers[layer].graph.n_nodes, -1)
    row_of[solution.paths["node"][rows]] = rows
    return row_of
