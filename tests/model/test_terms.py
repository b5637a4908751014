"""Each stock term against a plain statement of its meaning, over every set of paths."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import flowtrack as ft
from brute_force import PRICED, cost, path_sets, paths_of, random_graph
from flowtrack.graph import conflict_cliques


def detection_graph(seed):
    graph = random_graph(seed, max_gap=2, density=0.5)
    x, y = graph.nodes["x"], graph.nodes["y"]
    boxes = {"left": x, "top": y, "width": np.full(9, 0.8), "height": np.full(9, 0.6)}
    return graph.with_attributes(boxes | {"row": np.arange(9) + 100})


def grid_graph(seed):
    rng = np.random.default_rng(seed)
    graph = ft.GridGraph(ft.OccupancyMap(np.zeros((3, 1, 3))), access=[0])
    nodes = {"cost": rng.integers(-9, 3, 9), "entry_cost": [1] * 9, "exit_cost": [2] * 9}
    return graph.with_attributes(nodes, {"cost": rng.integers(-1, 5, graph.n_edges)})


def used(paths):
    return set(sum(paths, ()))


def steps(paths):
    return [step for path in paths for step in pairwise(path)]


def place(g, node):
    return np.array([g.nodes["x"][node], g.nodes["y"][node]])


def present(g, paths):
    frame = g.nodes["frame"]
    return [sum(frame[p[0]] <= t <= frame[p[-1]] for p in paths) for t in g.frames]


def in_zone(g, paths):
    return np.bincount([g.nodes["frame"][i] for i in used(paths) if g.nodes["x"][i] < 1.5], None, 3)


def same_frame(g, paths):
    frame = g.nodes["frame"]
    return [(i, j) for i, j in combinations(used(paths), 2) if frame[i] == frame[j]]


def iou(g, i, j):
    shared = np.prod(np.maximum([0.8, 0.6] - np.abs(place(g, i) - place(g, j)), 0))
    return shared / (0.96 - shared)


def swaps(g, paths, distance):
    def near(i, j):
        return np.abs(place(g, i) - place(g, j)).max() <= distance

    frame = g.nodes["frame"]
    return any(
        (frame[a], frame[b]) == (frame[c], frame[d]) and near(a, d) and near(b, c)
        for (a, b), (c, d) in combinations([s for s in steps(paths) if not near(*s)], 2)
    )


def velocity_pairs(g, paths):
    frame = g.nodes["frame"]
    for path in paths:
        moves = [(place(g, j) - place(g, i)) / (frame[j] - frame[i]) for i, j in pairwise(path)]
        yield from pairwise(moves)


def angle(v, w):
    return abs(np.angle(complex(*w) / complex(*v))) if v.any() and w.any() else 0


def rule(holds):
    return lambda g, paths: 0 if holds(g, paths) else np.inf


BOTH = {
    "pin nodes": (ft.Pin([1, 5]), rule(lambda g, p: {1, 5} <= used(p))),
    "pin edge": (ft.Pin(edges=[2]), rule(lambda g, p: tuple(g.endpoints(2)) in steps(p))),
    "forbid nodes": (
        ft.Forbid([{"frame": 0, "x": slice(0.5, None)}, {"frame": [2]}]),
        rule(
            lambda g, p: all(
                g.nodes["frame"][i] == 1 or (g.nodes["frame"][i], g.nodes["x"][i]) < (0, 0.5)
                for i in used(p)
            )
        ),
    ),
    "forbid edges": (
        ft.Forbid(edges={"frame": 0, "to_frame": 1}),
        rule(lambda g, p: all(list(g.nodes["frame"][[*s]]) != [0, 1] for s in steps(p))),
    ),
    "exact tracks": (ft.TrackCount(exactly=2), rule(lambda g, p: len(p) == 2)),
    "bounded tracks": (ft.TrackCount(least=4, most=5), rule(lambda g, p: 4 <= len(p) <= 5)),
    "objects": (
        ft.ObjectsPerFrame(least=1, most=2),
        rule(lambda g, p: set(present(g, p)) <= {1, 2}),
    ),
    "exact objects": (ft.ObjectsPerFrame(exactly=1), rule(lambda g, p: set(present(g, p)) == {1})),
    "zone": (ft.ZoneCapacity(lambda n: n["x"] < 1.5), rule(lambda g, p: in_zone(g, p).max() <= 1)),
    "sets": (
        ft.MutualExclusion([[0, 4, 4, 8], [1, 2], []]),
        rule(lambda g, p: len(used(p) & {0, 4, 8}) <= 1 and len(used(p) & {1, 2}) <= 1),
    ),
    "matrix": (
        ft.MutualExclusion(csr_array(np.eye(9)[:4].sum(axis=0)[None]), most=2),
        rule(lambda g, p: len(used(p) & {0, 1, 2, 3}) <= 2),
    ),
    "length": (ft.MinTrackLength(3), rule(lambda g, p: all(len(path) >= 3 for path in p))),
    "turning": (
        ft.TurningCost(2.0),
        lambda g, p: 2 * sum(angle(v, w) for v, w in velocity_pairs(g, p)),
    ),
    "acceleration": (
        ft.AccelerationCost(3.0),
        lambda g, p: 3 * sum(((w - v) ** 2).sum() for v, w in velocity_pairs(g, p)),
    ),
    "reward for acceleration": (
        ft.AccelerationCost(-3.0),
        lambda g, p: -3 * sum(((w - v) ** 2).sum() for v, w in velocity_pairs(g, p)),
    ),
    "soft upper": (
        ft.Soft(ft.ZoneCapacity({"x": slice(1.5)}), 2.5),
        lambda g, p: 2.5 * np.maximum(in_zone(g, p) - 1, 0).sum(),
    ),
    "soft equality": (ft.Soft(ft.TrackCount(exactly=2), 1.5), lambda g, p: 1.5 * abs(len(p) - 2)),
}


def apart(distance):
    def holds(g, p):
        return all(np.hypot(*(place(g, i) - place(g, j))) >= distance for i, j in same_frame(g, p))

    return ft.SpatialExclusion(min_distance=distance), rule(holds)


def no_swap(distance):
    return ft.NoSwap(distance), rule(lambda g, p: not swaps(g, p, distance))


ON_GRIDS = {"distance": apart(2), "swap": no_swap(0)}
ON_DETECTIONS = {
    "distance": apart(0.5),
    "swap": no_swap(0.4),
    "overlap": (
        ft.SpatialExclusion(max_iou=0.2),
        rule(lambda g, p: all(iou(g, i, j) <= 0.2 for i, j in same_frame(g, p))),
    ),
    "sets of rows": (
        ft.MutualExclusion([[100, 103, 7]], by="row"),
        rule(lambda g, p: not {0, 3} <= used(p)),
    ),
}
CASES = [
    pytest.param(make, *case, id=f"{name} on {make.__name__}")
    for make, own in ((grid_graph, ON_GRIDS), (detection_graph, ON_DETECTIONS))
    for name, case in (BOTH | own).items()
]


@pytest.mark.parametrize(("make", "term", "penalty"), CASES)
def test_a_term_changes_the_optimum_to_that_of_brute_force(make, term, penalty):
    changed = 0
    for seed in range(200):
        graph = make(seed)
        without = ft.Model(graph, PRICED).solve()
        if seed >= 2 and not penalty(graph, paths_of(without)):
            continue
        best = min(cost(graph, paths) + penalty(graph, paths) for paths in path_sets(graph))
        solution = ft.Model(graph, [*PRICED, term]).solve()
        if best == np.inf:
            assert solution.status == "infeasible"
            continue
        paths = paths_of(solution)
        assert solution.objective == pytest.approx(best, abs=1e-6)
        assert cost(graph, paths) + penalty(graph, paths) == pytest.approx(best, abs=1e-6)
        changed += abs(best - without.objective) > 1e-6
        if changed == 2:
            return
    pytest.fail("the term hardly ever matters")


@pytest.mark.parametrize(
    "term", [case[0] for case in (BOTH | ON_GRIDS).values()][2:], ids=lambda term: term.name
)
def test_terms_take_a_graph_without_edges(term):
    nodes = {name: detection_graph(0).nodes[name] for name in detection_graph(0).nodes}
    model = ft.Model(ft.Graph(nodes, {"tail": [], "head": [], "cost": []}), [*PRICED, term])
    assert model.solve().objective == model.solve("highs").objective


@given(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=25))
def test_cliques_are_maximal_and_cover_every_conflict(pairs):
    conflicts = {frozenset(pair) for pair in pairs if pair[0] != pair[1]}
    matrix = conflict_cliques(8, [i for i, _ in pairs], [j for _, j in pairs])
    cliques = [set(np.flatnonzero(row).tolist()) for row in matrix.toarray()]
    assert {frozenset(pair) for clique in cliques for pair in combinations(clique, 2)} == conflicts
    for clique in cliques:
        assert not any(all({i, j} in conflicts for i in clique) for j in range(8))


def test_a_lower_bound_holds_in_frames_without_nodes():
    graph = ft.Graph({"frame": [0, 10**12]}, {"tail": [0], "head": [1]})
    terms = [ft.Conservation(), ft.EdgeCost(5.0), ft.ObjectsPerFrame(exactly=1)]
    assert ft.Model(graph, terms).solve().objective == 5


def test_a_pin_that_matches_nothing_is_an_error():
    with pytest.raises(ft.InputError, match=r"term 'pin': no node matches \{'frame': 1, 'x': 9\}"):
        ft.Model(grid_graph(0), [ft.Pin({"frame": 1, "x": 9})])
    assert ft.Model(grid_graph(0), [ft.Pin({"frame": 50, "x": 1})]).solve().objective == 0
