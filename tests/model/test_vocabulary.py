"""Terms about whole tracks, logic and rows on demand, against brute force."""

import pickle
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pytest

import flowtrack as ft
from brute_force import PRICED, optimum, paths_of, random_graph
from flowtrack_formulations import Berclaz, Interacting, Lineage, MergeSplit, MinCostFlow, Tracklets
from flowtrack_formulations.interacting.scenes import left_bag
from flowtrack_formulations.lineage import Branching

SEEDS = range(12)


def graph_of(seed):
    return random_graph(seed, frames=4, per_frame=2, density=0.7, max_gap=2)


def together(paths, u, v):
    return any(u in path and v in path for path in paths)


def uses(paths, node):
    return together(paths, node, node)


def agrees(graph, terms, allowed=lambda paths: True, extra=lambda paths: 0, base=PRICED):
    """Says whether the terms have changed the optimum."""
    expected = optimum(graph, allowed, extra)
    for solver in ("auto", "highs"):
        found = ft.Model(graph, [*terms, *base]).solve(solver)
        assert found.objective == (None if expected is None else pytest.approx(expected))
        assert expected is None or allowed(paths_of(found))
    return expected != optimum(graph)


# Without divisions this says what Conservation does, but the model cannot tell.
UNKNOWN_SHAPE = (*PRICED[:4], Branching(divisions=False), ft.Capacity())


@pytest.mark.parametrize("base", [PRICED, UNKNOWN_SHAPE])
def test_same_and_different_tracks(base):
    changed = 0
    for seed in SEEDS:
        graph, pairs = graph_of(seed), np.random.default_rng(seed).integers(8, size=(5, 2))
        same, apart = pairs[:1], pairs[1:]
        changed += agrees(
            graph, [ft.SameTrack(same)], lambda p, s=same: together(p, *s[0]), base=base
        )
        changed += agrees(
            graph,
            [ft.DifferentTracks(apart)],
            lambda p, a=apart: not any(together(p, *pair) for pair in a),
            base=base,
        )
    assert changed > len(SEEDS)


@pytest.mark.parametrize("base", [PRICED, UNKNOWN_SHAPE])
@pytest.mark.parametrize("seed", SEEDS)
def test_lifted_costs_of_either_sign(seed, base):
    rng = np.random.default_rng(seed)
    pairs, costs = rng.integers(8, size=(25, 2)), rng.normal(0, 4, 25)

    def paid(paths):
        return 0.5 * costs @ [together(paths, *pair) for pair in pairs]

    assert agrees(graph_of(seed), [ft.LiftedCost(pairs, costs, 0.5)], extra=paid, base=base)


def test_same_track_on_a_grid_and_through_a_division():
    occupancy = ft.Scene(frames=5, width=4, height=3, people=1).occupancy()
    solution = (Berclaz() + ft.SameTrack([[0, 4 * 12 + 11]])).solve(occupancy)
    assert together(paths_of(solution), 0, 59)
    assert not together(paths_of(Berclaz().solve(occupancy)), 0, 59)
    graph = ft.Graph({"frame": [0, 1, 1, 2, 2]}, {"tail": [0, 0, 1, 2], "head": [1, 2, 3, 4]})
    terms = [ft.EdgeCost(1), Branching(), ft.Capacity(), ft.SameTrack([[0, 3], [0, 4]])]
    assert ft.Model(graph, terms).solve().objective == 4


@pytest.mark.parametrize("base", [PRICED, UNKNOWN_SHAPE])
@pytest.mark.parametrize("counts", [{}, {"most_tracks": [1, 0, 2]}, {"most_at_once": 1}])
@pytest.mark.parametrize("seed", range(5))
def test_identity_groups(seed, counts, base):
    graph, costs = graph_of(seed), np.random.default_rng(seed).normal(0, 2, (8, 3))
    frame = graph.nodes["frame"]

    def labelled(paths, labels):
        if (np.bincount(labels, minlength=3) > counts.get("most_tracks", 9)).any():
            return np.inf
        spans = [
            (g, t)
            for p, g in zip(paths, labels, strict=True)
            for t in range(frame[p[0]], frame[p[-1]] + 1)
        ]
        if "most_at_once" in counts and len(set(spans)) < len(spans):
            return np.inf
        return sum(
            costs[list(path), group].sum() for path, group in zip(paths, labels, strict=True)
        )

    def best(paths):
        return min(labelled(paths, np.array(g, int)) for g in product(range(3), repeat=len(paths)))

    small = graph.with_gates(np.flatnonzero(frame < 2), graph.exits)
    assert agrees(small, [ft.IdentityGroups(costs, **counts)], extra=best, base=base)
    found = ft.Model(small, [*base, ft.IdentityGroups(costs, **counts)]).solve()
    groups = found.tracks.to_dataframe().groupby("track_id")["group"]
    assert (groups.nunique() == 1).all()
    assert labelled(paths_of(found), groups.first().to_numpy()) == pytest.approx(
        best(paths_of(found))
    )


@pytest.mark.parametrize(
    "formulation", [MinCostFlow(), Tracklets(frame_rate=10), Lineage(), MergeSplit()], ids=repr
)
def test_identity_groups_add_to_any_formulation_of_detections(formulation):
    frame, side = np.arange(40) // 2, np.arange(40) % 2
    boxes = np.c_[200 * side + frame, 0 * side, 0 * side + 20, 0 * side + 40]
    looks = np.eye(2)[1 - side]
    data = ft.Detections(frame, boxes=boxes, attributes={"looks": looks})
    nodes = formulation.build(data).graph.nodes
    costs = "looks" if "looks" in nodes else looks[nodes["row"]]
    tracks = (formulation + ft.IdentityGroups(costs)).solve(data).tracks
    column = "identity_group" if isinstance(formulation, MergeSplit) else "group"
    assert tracks[column].tolist() == side[tracks["row"]].tolist() and len(tracks) == 2


def test_identity_groups_add_to_a_layer():
    scene = left_bag()
    graph = scene.formulation.build(scene.maps).flow.layers["container"].graph
    term = ft.IdentityGroups(np.tile([0.1, 0.0], (graph.n_nodes, 1))).on("container")
    assert isinstance(scene.formulation, Interacting)
    tracks = (scene.formulation + term).solve(scene.maps).tracks
    assert set(tracks.layer("container")["group"]) == {1}


@dataclass(frozen=True)
class Says(ft.Constraint):
    what: object

    def rows(self, flow):
        yield self.what(flow)


@pytest.mark.parametrize(
    ("stated", "holds"),
    [
        (lambda f: (f.node[0] & f.node[1]) == 0, lambda p: not (uses(p, 0) and uses(p, 1))),
        (
            lambda f: (~f.node[0] | ~f.node[1] & f.node[2]) == 1,
            lambda p: not uses(p, 0) or (not uses(p, 1) and uses(p, 2)),
        ),
        (
            lambda f: f.node[:3].implies(~f.node[3]),
            lambda p: not (uses(p, 3) and any(uses(p, k) for k in range(3))),
        ),
        (
            lambda f: (f.node[0] * f.node[1]).implies(f.entry[2]),
            lambda p: not (uses(p, 0) and uses(p, 1)) or any(q[0] == 2 for q in p),
        ),
        (lambda f: (f.node[:2] & [True, False]).sum() <= 0, lambda p: not uses(p, 0)),
        (
            lambda f: f.node[0].implies(f.node.sum().between(3, 4)),
            lambda p: not uses(p, 0) or 3 <= sum(map(len, p)) <= 4,
        ),
        (lambda f: f.node[0] * (f.entry.sum() - 1.5) <= 0, lambda p: not uses(p, 0) or len(p) <= 1),
        (lambda f: (2 - f.entry.sum()) * f.node[1] >= 1, lambda p: uses(p, 1) and len(p) == 1),
        (
            lambda f: f.same_track(0, [1, 2, 3]).implies(f.same_track(4, 5)),
            lambda p: together(p, 4, 5) or not any(together(p, 0, k) for k in (1, 2, 3)),
        ),
    ],
)
def test_logic_is_exact(stated, holds):
    assert sum(agrees(graph_of(seed), [Says(stated)], holds) for seed in SEEDS)


def test_logic_finds_the_bounds_that_only_rows_give():
    graph = graph_of(0)
    term = Says(lambda f: (f.edge[0] & f.edge[1]) == 0)
    assert (
        ft.Model(graph, [*PRICED[:4], Branching(), ft.Capacity(), term]).solve().status == "optimal"
    )


@pytest.mark.parametrize(
    ("term", "base", "message"),
    [
        (Says(lambda f: (f.node & f.node) <= 0), PRICED[:-1], "says.*only be 0 or 1.*0 to inf"),
        (Says(lambda f: ~f.node.sum() <= 0), PRICED, "from 0 to 8"),
        (Says(lambda f: f.node.sum() * f.entry.sum() <= 1), PRICED, "not linear"),
        (Says(lambda f: f.node[0] * f.variables("v", 1) <= 1), PRICED, "bounded factor"),
        (Says(lambda f: f.node[0] | f.node[1]), PRICED, "== 1"),
        (ft.SameTrack([[0, 1]]), PRICED[:-1], "add Capacity"),
        (ft.SameTrack([[0, 8]]), PRICED, r"range\(8\)"),
        (ft.SameTrack([[0, 9]], by="frame"), PRICED, "2 nodes have the frame 0"),
        (ft.IdentityGroups(np.zeros(8)), PRICED, r"must have \(8, groups\)"),
    ],
)
def test_what_is_not_exact_is_refused(term, base, message):
    with pytest.raises(ft.FlowtrackError, match=message):
        ft.Model(graph_of(0), [*base, term])


class EvenLength(ft.LazyConstraint):
    """Every track has an even number of nodes."""

    def broken_rows(self, flow, candidate):
        edges = flow.graph.edges
        for path in paths_of(candidate):
            if len(path) % 2:
                steps = [
                    np.flatnonzero((edges["tail"] == i) & (edges["head"] == j))[0]
                    for i, j in pairwise(path)
                ]
                yield flow.entry[path[0]] + flow.edge[steps].sum() + flow.exit[path[-1]] <= len(
                    path
                )


def is_even(paths):
    return not any(len(path) % 2 for path in paths)


@pytest.mark.parametrize(
    "solver", ["auto", "highs", "scipy", "ortools:scip", "ortools:cp-sat", "pulp", "cvxpy"]
)
def test_rows_on_demand_with_every_solver(solver):
    pytest.importorskip(solver.partition(":")[0].replace("auto", "scipy").replace("highs", "scipy"))
    for seed in range(4):
        found = ft.Model(graph_of(seed), [*PRICED, EvenLength()]).solve(solver)
        assert found.status == "optimal" and is_even(paths_of(found))
        assert found.objective == pytest.approx(optimum(graph_of(seed), is_even))
    assert "on demand" in found.notes[-1]


class NoDearNodes(ft.LazyConstraint):
    def broken_rows(self, flow, candidate):
        yield flow.node[flow.graph.nodes["cost"] < -6] <= 0


def test_a_network_solver_takes_rows_on_demand_that_are_bounds():
    graph = graph_of(1)
    expected = (
        ft.Model(graph, [*PRICED, ft.Forbid(nodes=graph.nodes["cost"] < -6)]).solve().objective
    )
    assert (
        ft.Model(graph, [*PRICED, NoDearNodes()]).solve("ksp").objective
        == expected
        > optimum(graph)
    )
    with pytest.raises(ft.UnsupportedModelError, match="even_length"):
        ft.Model(graph_of(0), [*PRICED, EvenLength()]).solve("ksp")


def test_rows_on_demand_are_never_left_out_silently(tmp_path):
    formulation, data = MinCostFlow() + EvenLength(), ft.Scene(frames=15).detections()
    model = pickle.loads(pickle.dumps(formulation.build(data)))
    with pytest.raises(ft.InputError, match="even_length"):
        model.verify(MinCostFlow().solve(data).x)
    for refused in (
        lambda: ft.export(model, tmp_path / "m.lp"),
        lambda: ft.check_unimodular(model),
        lambda: ft.Windows(4, lookahead=0).solve(formulation, data),
        lambda: list(ft.Windows(4).stream(formulation, data)),
    ):
        with pytest.raises(ft.UnsupportedModelError, match="even_length"):
            refused()
    assert "even_length: rows on demand" in str(model)


def test_rows_on_demand_give_tracks_at_a_time_limit():
    found = (MinCostFlow() + EvenLength()).solve(ft.Scene(frames=60).detections(), time_limit=2)
    assert len(found.tracks) and is_even(paths_of(found)) and found.bound <= found.objective


LINE = ft.Graph({"frame": range(3)}, {"tail": [0, 1], "head": [1, 2]})


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        (ft.SameTrack([[0, 2]]) + ft.DifferentTracks([[1, 2]]), {"same_track", "different_tracks"}),
        (
            ft.Pin(nodes=[0]) + ft.IdentityGroups(np.zeros((3, 1)), most_at_once=0),
            {"pin", "identity_groups"},
        ),
        (ft.Pin(nodes=[0, 1]) + Says(lambda f: (f.node[0] & f.node[1]) == 0), {"pin", "says"}),
        (ft.Pin(edges=[0, 1]) + EvenLength(), {"pin", "even_length"}),
    ],
)
def test_conflicts_name_the_terms(terms, names):
    model = ft.Model(LINE, [ft.Conservation(), ft.Capacity(), *terms])
    assert model.solve().status == "infeasible"
    assert names <= model.conflict().terms.keys()


def test_equations_are_printed():
    terms = (
        ft.SameTrack([[0, 2]]) + ft.LiftedCost([[0, 1]], 1) + ft.IdentityGroups(np.zeros((3, 2)))
    )
    text = str(ft.Model(LINE, [ft.Conservation(), ft.Capacity(), *terms]))
    assert "y_uv = 1 if one track has u and v" in text and "c_uv y_uv" in text and "\\" not in text


@pytest.mark.parametrize("kind", ["same", "apart", "lifted", "groups"])
def test_windows_and_streams(kind):
    frame, side = np.arange(160) // 2, np.arange(160) % 2
    points = np.c_[0.1 * frame, 0.3 * side]
    data = ft.Detections(frame, points=points, attributes={"looks": np.eye(2)[side] * 0.1})
    term = {
        "same": ft.SameTrack([[70, 81]], by="row"),
        "apart": ft.DifferentTracks([[70, 80]], by="row"),
        "lifted": ft.LiftedCost([[70, 81], [10, 14]], [-9, 9], by="row"),
        "groups": ft.IdentityGroups("looks"),
    }[kind]
    plain = MinCostFlow(max_distance=0.5, max_gap=1)
    expected = (plain + term).solve(data).objective
    assert kind == "groups" or expected != plain.solve(data).objective
    windows = ft.Windows(20)
    assert windows.solve(plain + term, data).objective == pytest.approx(expected)
    stream = windows.stream(plain + term, data)
    assert sum(len(part["row"]) for part in stream) >= 158
    assert stream.objective == pytest.approx(expected)


@pytest.mark.parametrize("by", [None, "row"])
def test_a_stream_says_which_pairs_it_cannot_carry(by):
    data = ft.Detections(np.arange(400), points=np.zeros((400, 2)))
    with pytest.raises(ft.UnsupportedModelError, match=r"same_track.*(attributes|margin)"):
        list(ft.Windows(20).stream(MinCostFlow() + ft.SameTrack([[5, 390]], by=by), data))
