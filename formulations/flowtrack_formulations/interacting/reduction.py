"""Step two of §3.4: join the tracklets by Viterbi paths, and keep only the nodes on either.

Paths are sought among locations, each at the cost of its best orientation, and oriented afterwards.
"""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import flowtrack as ft
from flowtrack.arrays import Bools, Floats, Ints, concatenated_ranges
from flowtrack_formulations.interacting import viterbi
from flowtrack_formulations.interacting.layer import LayerMap, locations
from flowtrack_formulations.interacting.maps import CONTAINEE, CONTAINER, LAYERS
from flowtrack_formulations.interacting.reach import within_reach
from flowtrack_formulations.interacting.tracklets import Paths, Tips, find_tracklets, log_odds_cost

_TAKEN = 30.0  # the cost of crossing a tracklet: more than any empty cell's
_SHARED = 0.5  # a container's surcharge in a containee's cell, where Eq. 11 forces an event
_CHOICES = 3  # links from each tip, of each kind
_SOONEST, _CLOSEST = 0.01, 100.0  # the frames that a cell of distance counts for
_AT_HAND = 2  # frames within which a seen container explains a containee's tip


def reduced_graphs(
    layers: Mapping[str, LayerMap], capacity: int, chosen: ft.Tracks | None, reach: float = 0.0
) -> tuple[ft.Graph, ft.Graph]:
    """The graphs of the containers and of the containees.

    They hold the paths that a stream has `chosen` so far, and ways to go on from them.
    """
    container, containee = layers[CONTAINER], layers[CONTAINEE]
    if not len(container.frames):
        return container.full_graph(), containee.full_graph()
    g, f = (_Search(layers[name], _nodes_of(chosen, name, layers[name])) for name in LAYERS)
    seen = g.tracklets.lasting
    f.avoid(seen)
    g.discourage(f.tracklets.lasting)

    # Where a containee vanishes or appears with no container at hand, there may be an unseen one.
    unexplained = f.unexplained(seen)
    meetings = Tips(unexplained.places, unexplained.budgets * max(capacity, 1))
    g.connect(g.tracklets.starts.joined(meetings), g.ends.joined(meetings))
    tips = f.tracklets.starts, f.ends
    f.connect(*tips)
    f.meet(seen, *tips)

    shared = np.intersect1d(f.tracklets.lasting, seen)
    containers = _usable(g.graph(shared), g.chosen_places)
    possible = np.unique(locations(containers))
    f.meet(np.setdiff1d(possible, seen), *tips)
    containees = f.graph(shared)
    if reach:
        reaching = containers.with_attributes({"reach": np.full(containers.n_nodes, reach)})
        possible = locations(containees)[within_reach(containees, reaching)[0]]
    return containers, _usable(containees, np.union1d(possible, f.chosen_places))


def _nodes_of(chosen: ft.Tracks | None, name: str, layer: LayerMap) -> Ints:
    if chosen is None:
        return np.arange(0)
    rows = (chosen["layer"] == name) & (chosen["frame"] >= layer.frames.start)
    places = (chosen["frame"] - layer.frames.start) * layer.grid.n_cells + chosen["cell"]
    orientation = chosen["orientation_index"][rows] if layer.n_orientations > 1 else 0
    return np.sort(places[rows] * layer.n_orientations + orientation)


class _Search:
    """The paths of one layer, tracklets first.

    Attributes:
        ends: The ends of the tracklets, and of the `chosen` nodes where those are on none.
    """

    def __init__(self, layer: LayerMap, chosen: Ints) -> None:
        self._layer, self._chosen = layer, chosen
        self.chosen_places = chosen // layer.n_orientations
        self._cost = log_odds_cost(layer.occupancy.probabilities)
        self.tracklets = find_tracklets(layer, self._cost)
        self._paths = [self.tracklets.paths]
        self.avoid(self.tracklets.lasting)
        time = self.chosen_places // layer.grid.n_cells
        self._last = chosen[time == time.max(initial=0)]
        unseen = np.setdiff1d(self._last // layer.n_orientations, self.tracklets.lasting)
        self.ends = self.tracklets.ends.joined(Tips(unseen, np.full(len(unseen), np.inf)))

    def avoid(self, places: Ints) -> None:
        self._cost.flat[places] = _TAKEN

    def discourage(self, places: Ints) -> None:
        self._cost.flat[places] += _SHARED

    def connect(self, starts: Tips, ends: Tips) -> None:
        """Add paths from the entrances to `starts`, from `ends` to the exits, and between them."""
        doors, radius = self._layer.doors, self._layer.radius
        self._paths.append(Paths(*viterbi.paths_from_doors(self._cost, doors, radius, *starts)))
        goals = Tips(self._mirrored(ends.places), ends.budgets)
        goals = goals.where(np.argsort(goals.places))
        places, lengths = viterbi.paths_from_doors(self._cost[::-1].copy(), doors, radius, *goals)
        self._paths.append(Paths(self._mirrored(places), lengths))

        self._link_nearest(ends, starts, _SOONEST)
        ends, starts = (tips.where(np.isinf(tips.budgets)) for tips in (ends, starts))
        self._link_nearest(ends, starts, _SOONEST, _CLOSEST)  # with no clutter in the way
        self.meet(self.tracklets.lasting, *self.tracklets.outer_tips)  # into the middle of another

    def meet(self, places: Ints, starts: Tips, ends: Tips) -> None:
        """Add paths from `ends` to the nearest `places`, and from the nearest to `starts`."""
        end, place = self._nearest(ends.places, places, _SOONEST)
        self._link(ends.places[end], places[place], ends.budgets[end])
        start, place = self._nearest(starts.places, places, _SOONEST, backwards=True)
        self._link(places[place], starts.places[start], starts.budgets[start])

    def unexplained(self, containers: Ints) -> Tips:
        """The tips that are neither at an entrance nor about to meet one of `containers`."""
        n_cells, found = self._layer.grid.n_cells, []
        for tips, backwards in ((self.tracklets.starts, True), (self.tracklets.ends, False)):
            time, cell = np.divmod(tips.places, n_cells)
            explained = self._layer.doors.flat[cell] | np.isin(tips.places, containers)
            explained |= time == (0 if backwards else len(self._layer.frames) - 1)
            tip, met = self._nearest(tips.places, containers, _SOONEST, backwards=backwards)
            explained[tip[np.abs(containers[met] // n_cells - time[tip]) <= _AT_HAND]] = True
            found.append(tips.where(~explained))
        return found[0].joined(found[1])

    def graph(self, contested: Ints) -> ft.Graph:
        """The graph on all paths, with room to step aside at `contested` places and overlaps."""
        layer, count = self._layer, self._layer.n_orientations
        places, lengths = map(np.concatenate, zip(*self._paths, strict=True))
        nodes = places * count
        if count > 1:
            distinct, place = np.unique(places, return_inverse=True)
            cost = log_odds_cost(layer.probabilities[np.unravel_index(distinct, layer.shape)])
            known = np.isin(self.chosen_places, distinct)  # paths fit on to what is chosen
            at, turn = np.divmod(self._chosen[known], count)
            cost[distinct.searchsorted(at), turn] -= _TAKEN
            nodes += viterbi.orient(cost, place, lengths, layer.turn)

        tracked = np.sort(nodes[: len(self.tracklets.paths.places)])
        tracked = tracked[np.isin(tracked // count, self.tracklets.lasting)]
        tracklets = layer.graph(tracked)
        tight = np.isin(tracked // count, contested)
        tight[np.concatenate(layer.footprint.overlaps(tracklets))] = True
        tail, head = tracklets.edges["tail"], tracklets.edges["head"]
        tight[np.concatenate([tail[tight[head]], head[tight[tail]]])] = True
        more = self._around(tracked[tight]), self._chosen, self._standing()
        return layer.graph(np.unique(np.concatenate([nodes, *more])))

    def _standing(self) -> Ints:
        """The last chosen nodes in all later frames: a way to go on that breaks no rule."""
        size = self._layer.probabilities.size
        nodes = self._last[:, None] + np.arange(0, size, self._layer.probabilities[0].size)
        return np.asarray(nodes[nodes < size])

    def _around(self, nodes: Ints) -> Ints:
        shape = self._layer.probabilities.shape
        time, y, x, orientation = np.unravel_index(nodes, shape)
        dy, dx = np.mgrid[-1:2, -1:2].reshape(2, -1, 1)
        return np.ravel(np.ravel_multi_index((time, y + dy, x + dx, orientation), shape, "clip"))

    def _link_nearest(self, ends: Tips, starts: Tips, *measures: float) -> None:
        pairs = []
        for per_cell in measures:
            pairs.append(self._nearest(ends.places, starts.places, per_cell))
            pairs.append(self._nearest(starts.places, ends.places, per_cell, backwards=True)[::-1])
        end, start = np.unique(np.hstack(pairs), axis=1)
        limits = np.minimum(ends.budgets[end], starts.budgets[start])
        self._link(ends.places[end], starts.places[start], limits)
        self._wait(ends.places[end], starts.places[start], limits)

    def _wait(self, tails: Ints, heads: Ints, limits: Floats) -> None:
        """Add standing still, which a container with no driver must, from a cell to itself."""
        n_cells = self._layer.grid.n_cells
        gap, shift = np.divmod(heads - tails, n_cells)
        still = (shift == 0) & (gap <= limits)
        step, path = concatenated_ranges(np.zeros_like(gap[still]), gap[still] + 1)
        self._paths.append(Paths(tails[still][path] + step * n_cells, gap[still] + 1))

    def _link(self, tails: Ints, heads: Ints, limits: Floats) -> None:
        found = viterbi.links(self._cost, self._layer.radius, tails, heads, limits)
        self._paths.append(Paths(*found))

    def _nearest(
        self, origins: Ints, targets: Ints, per_cell: float, *, backwards: bool = False
    ) -> tuple[Ints, Ints]:
        """Pairs of a position in `origins` and one in `targets`."""
        if backwards:
            origins, targets = self._mirrored(origins), self._mirrored(targets)
        order, shape = np.argsort(targets, kind="stable"), self._layer.shape
        here, there = (np.stack(np.unravel_index(p, shape), 1) for p in (origins, targets[order]))
        found = viterbi.nearest(here, there, self._layer.radius, _CHOICES, per_cell)
        return np.nonzero(found >= 0)[0], order[found[found >= 0]]

    def _mirrored(self, places: Ints) -> Ints:
        """The same cells with time running backwards."""
        time, cell = np.divmod(places, self._layer.grid.n_cells)
        return np.asarray((len(self._layer.frames) - 1 - time) * self._layer.grid.n_cells + cell)


def _usable(graph: ft.Graph, places: Ints) -> ft.Graph:
    """Without dead ends: a track must begin and end at an entrance or at one of `places`."""
    met = np.flatnonzero(np.isin(locations(graph), places))
    ends = graph.edges["tail"].astype(np.int32), graph.edges["head"].astype(np.int32)
    moves = csr_array((np.ones(graph.n_edges), ends), shape=(graph.n_nodes,) * 2)

    def reached(arcs: csr_array, gates: Ints) -> Bools:
        return np.asarray(dijkstra(arcs, indices=np.union1d(gates, met), min_only=True) < np.inf)

    return graph.subgraph(reached(moves, graph.entries) & reached(moves.T, graph.exits))
