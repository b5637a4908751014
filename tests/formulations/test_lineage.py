from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from brute_force import random_graph
from flowtrack_formulations import Lineage
from flowtrack_formulations.lineage import (
    Branching,
    BranchPairCost,
    ContinuationCost,
    DivisionCost,
    KeepAll,
)


def family(born=4, frames=8, apart=5.0):
    """A mother that moves along x, and two daughters from frame `born` on."""
    rows = [(t, t, 0.0, 1, 0) for t in range(born)]
    rows += [(t, t, s * apart, k, 1) for t in range(born, frames) for k, s in ((2, -1), (3, 1))]
    return pd.DataFrame(rows, columns=["frame", "x", "y", "cell_id", "mother"])


def colony(seed, axes=2, frames=10, side=5, rate=0.04):
    """Cells on a lattice that wander and divide, with `track_id` and `parent_id`."""
    rng = np.random.default_rng(seed)
    places = 40.0 * np.array(list(product(*[range(side), range(side), range(2)][:axes])))
    alive, rows = [(k + 1, 0, place) for k, place in enumerate(places)], []
    count = len(alive)
    for frame in range(frames):
        rows += [(track, parent, frame, *place) for track, parent, place in alive]
        following = []
        for track, parent, place in alive:
            place = place + rng.normal(0, 1, axes)
            if rng.random() < rate:
                half = rng.normal(size=axes)
                half *= 6 / np.linalg.norm(half)
                following += [(count + 1, track, place + half), (count + 2, track, place - half)]
                count += 2
            else:
                following.append((track, parent, place))
        alive = following
    return pd.DataFrame(rows, columns=["track_id", "parent_id", "frame", *"xyz"[:axes]])


def links(tracks):
    return set(zip(*(tracks["row"][end].tolist() for end in tracks.links()), strict=True))


def true_links(table):
    return links(ft.read_tracks(table.assign(row=range(len(table)))))


def found(table, **parameters):
    return Lineage(**parameters).solve(table).tracks


@dataclass(frozen=True)
class Asymmetry(BranchPairCost):
    def price(self, graph, single, first, second):
        x = graph.nodes["x"]
        return np.abs(x[first] + x[second] - 2 * x[single]) - 1


def least_cost(graph, *, merges, division, merge, shaped):
    """By trying every set of edges, and for each node without one, both choices."""
    nodes, best = graph.nodes, np.inf
    edges = list(zip(*(graph.edges[n].tolist() for n in ("tail", "head", "cost")), strict=True))
    for mask in product((False, True), repeat=len(edges)):
        used = [edge for edge, chosen in zip(edges, mask, strict=True) if chosen]
        total = sum(cost for _, _, cost in used)
        for node in range(graph.n_nodes):
            after = [head for tail, head, _ in used if tail == node]
            before = [tail for tail, head, _ in used if head == node]
            own = nodes["cost"][node] + division * (len(after) == 2) + merge * (len(before) == 2)
            own += 2 * (not before and nodes["frame"][node] > 0)
            own += 1 * (not after and nodes["frame"][node] < 2)
            own += nodes["entry_cost"][node] * (not before) + nodes["exit_cost"][node] * (not after)
            barred = len(after) > 2 or len(before) > 1 + merges
            barred |= not before and node not in graph.entries
            barred |= not after and node not in graph.exits
            own = np.inf if barred else own
            total += own if before or after else min(own, 0)
            if shaped and len(after) == 2:
                total += abs(nodes["x"][after].sum() - 2 * nodes["x"][node]) - 1
        if shaped:
            leaving, reaching = (Counter(edge[end] for edge in used) for end in (0, 1))
            total += shaped * sum(c for t, h, c in used if leaving[t] == reaching[h] == 1)
        best = min(best, total)
    return best


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.integers(-4, 2), st.sampled_from([0, 0.5, -2]))
def test_the_optimum_is_that_of_brute_force(seed, merges, division, shaped):
    graph = random_graph(seed, per_frame=2, density=0.65, max_gap=2)
    formulation = Lineage(
        merges=merges, entry_cost=2, exit_cost=1, division_cost=division, merge_cost=-1
    )
    if shaped:
        formulation += [Asymmetry(), ContinuationCost(shaped, "cost")]
    expected = least_cost(graph, merges=merges, division=division, merge=-1, shaped=shaped)
    assert formulation.solve(graph).objective == pytest.approx(expected)


@pytest.mark.parametrize("apart", [0.5, 2, 5, 20])
@pytest.mark.parametrize("speed", [0, 1])
def test_a_lone_mother_divides_with_the_defaults(apart, speed):
    table = family(apart=apart)
    tracks = found(table.assign(x=table["x"] * speed))
    assert tracks["cell_id"].tolist() == tracks["track_id"].tolist()
    assert tracks["mother"].tolist() == tracks["parent_id"].tolist()


def test_without_divisions_no_track_has_a_parent():
    tracks = found(family(), divisions=False)
    assert len(tracks["row"]) == 12
    assert not tracks["parent_id"].any()


def test_the_daughters_are_the_pair_around_the_mother():
    points = [(0, 0), (6, 0), (-6, 0), (4, 4)]  # the last is the nearest
    seen = ft.Detections([0, 1, 1, 1], points=points)
    assert links(found(seen, step_scale=1, daughter_distance=12)) == {(0, 1), (0, 2)}


@pytest.mark.parametrize("axes", [2, 3])
def test_a_colony_is_recovered_in_any_unit_and_order(axes):
    table = colony(0, axes)
    assert table["parent_id"].nunique() > 5
    seen = table.drop(columns=["track_id", "parent_id"])
    tracks = found(seen)
    assert links(tracks) == true_links(table)
    other = seen.sample(frac=1, random_state=0)
    other[list("xyz"[:axes])] *= 1e-6
    other["frame"] = 5 * other["frame"] + 102
    again = found(other)
    assert other.index[again["row"]].tolist() == tracks["row"].tolist()
    assert again["parent_id"].tolist() == tracks["parent_id"].tolist()


def test_voxel_size_restores_squeezed_axes():
    table = colony(0, 3)
    squeezed = table.assign(z=table["z"] / 50)
    assert links(found(squeezed)) != true_links(table)
    tracks = found(squeezed, voxel_size=(1, 1, 50))
    assert links(tracks) == true_links(table)
    assert tracks["z"].tolist() == squeezed["z"][tracks["row"]].tolist()


def test_a_missed_frame_is_bridged():
    table = colony(1, rate=0).query("track_id != 13 or frame not in (4, 5)")
    assert links(found(table)) == true_links(table)
    assert len(found(table, max_gap=2)) == 26
    filled = found(table, interpolate=True)
    assert filled["frame"][filled["row"] < 0].tolist() == [4, 5]


def test_a_merge_has_two_parents():
    table = family().assign(frame=lambda rows: 7 - rows["frame"])
    assert not found(table)["parent_id"].any()
    last = found(table, merges=True).to_dataframe().iloc[-1]
    assert (last["track_id"], last["parent_id"], last["second_parent_id"]) == (3, 1, 2)


def test_every_detection_is_kept_unless_there_are_scores():
    table = pd.concat([family(), pd.DataFrame({"frame": [2, 2], "x": 90.0, "y": 90.0})])
    assert sorted(found(table)["row"]) == list(range(14))
    assert sorted(found(table.assign(score=[0.95] * 12 + [0.6] * 2))["row"]) == list(range(12))


def test_the_border_is_cheap_only_if_cells_cross_it():
    table = colony(0, side=12, frames=30, rate=0).assign(x=lambda t: t["x"] + 3 * t["frame"])
    assert Lineage().adapted(ft.read(table)).border_share == 1
    view = table.query("100 < x < 420")
    assert Lineage().adapted(ft.read(view)).border_share < 1


def test_entry_and_exit_are_free_in_the_first_and_last_frame():
    table = pd.DataFrame({"frame": [0, 1, 2, 1], "x": [0, 0, 0, 500], "y": 0})
    features = Lineage().solve(table).features
    assert (features["entry_cost"]["weight"], features["exit_cost"]["weight"]) == (1, 1)


@pytest.mark.parametrize(
    "formulation",
    [
        Lineage(exclusive_by="blob"),
        Lineage(min_distance=3),
        Lineage() + ft.MutualExclusion([[k, k + 12] for k in range(12)], by="row"),
    ],
)
@pytest.mark.parametrize("scored", [True, False])
def test_one_of_two_overlapping_candidates_is_used(formulation, scored):
    one = family().assign(blob=range(12), score=0.99)
    table = pd.concat([one, one.assign(y=one["y"] + 0.3, score=0.9)])
    table = table if scored else table.drop(columns="score")
    assert len(found(table)["row"]) == 24
    tracks = formulation.solve(table).tracks
    assert sorted(tracks["blob"]) == list(range(12))
    assert tracks["parent_id"].tolist() == [0] * 4 + [1] * 8
    assert not scored or tracks["row"].max() == 11


def test_fit_repairs_bad_weights_for_another_sequence():
    train, test = colony(2, side=4, frames=8), colony(3)
    poor = Lineage(division_cost=60)
    assert len(links(poor.solve(test).tracks) ^ true_links(test)) >= 8
    fitted = ft.fit(poor, train[["frame", "x", "y"]], train, distance=1, rounds=1)
    assert len(links(fitted.solve(test).tracks) ^ true_links(test)) <= 1


def test_a_daughter_pays_for_dividing_at_once():
    points = [(0, 0), (0, 5), (0, -5), (5, 5), (-5, 5), (0, -5)]
    seen, sizes = ft.Detections([0, 1, 1, 2, 2, 2], points=points), {"step_scale": 1}
    for price, again in ((0.1, 1), (1000, 0)):
        solution = Lineage(redivision_cost=price, daughter_distance=10, **sizes).solve(seen)
        assert solution.features["division_cost"]["weight"] == 1 + again
        assert solution.features["redivision_cost"]["weight"] == again


def test_a_division_cost_can_read_the_mother():
    table = family().assign(resting=1.0)
    tracks = (Lineage() + DivisionCost(1000, "resting")).solve(table).tracks
    assert not tracks["parent_id"].any()


@pytest.mark.parametrize("solver", ["highs", "scipy"])
def test_other_solvers_and_windows_agree(solver):
    table = colony(4, side=3, rate=0.08)
    best = Lineage().solve(table).objective
    assert Lineage().solve(table, solver).objective == pytest.approx(best)
    assert ft.Windows(4, 2).solve(Lineage(), table, solver).objective == pytest.approx(best)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(-1, 3), st.integers(0, 3), st.integers(0, 2)), max_size=10),
    st.booleans(),
)
def test_any_points_give_a_forest_with_all_of_them(rows, merges):
    table = np.reshape(rows, (-1, 3))
    tracks = found(ft.Detections(table[:, 0], points=table[:, 1:]), merges=merges)
    tail, head = tracks.links()
    assert sorted(tracks["row"]) == list(range(len(rows)))
    assert np.bincount(tail).max(initial=0) <= 2
    assert np.bincount(head).max(initial=0) <= 1 + merges


@pytest.mark.parametrize(
    ("parameters", "data", "message"),
    [
        ({"voxel_size": (1, 1, 2)}, family(), "one for each of x, y"),
        ({"voxel_size": (1, 0)}, family(), "lengths above 0"),
        ({"exclusive_by": "blob"}, family(), "unknown node attribute 'blob'"),
        ({"given_costs": True}, family(), "for a graph"),
        ({}, np.zeros((2, 3, 3)), "detections or a graph"),
        ({}, ft.Graph({"frame": [0]}, {"tail": [], "head": []}), "neither positions"),
    ],
)
def test_bad_input_is_named(parameters, data, message):
    with pytest.raises(ft.InputError, match=message):
        found(data, **parameters)


def test_the_tree_has_each_mother_between_her_daughters():
    pytest.importorskip("matplotlib")
    tracks = found(family())
    lines = ft.plot_lineage(tracks).axes[0].collections[0].get_segments()
    assert np.array(lines).reshape(3, 4).tolist() == [[0, 0.5, 3, 0.5], [4, 0, 7, 0], [4, 1, 7, 1]]
    with pytest.raises(ft.InputError, match="no track 9"):
        ft.plot_lineage(tracks, track_ids=[9])


@pytest.mark.parametrize(
    ("name", "least"), [("epidermis_area1", (0.948, 0.679)), ("c2c12_sparse5", (0.978, 0.834))]
)
def test_real_lineages(real_data, name, least):
    folder = real_data / "cells" / name
    seen = ft.read(folder / "regionprops.csv")
    table = pd.read_csv(folder / "regionprops.csv").assign(row=range(len(seen)))
    true = links(ft.read_tracks(table, lineage=folder / "man_track.txt"))
    ours = links(found(ft.Detections(seen.frame, points=seen.points)))

    def divisions(pairs):
        young = pd.DataFrame(sorted(pairs)).groupby(0)[1].agg(tuple)
        return {item for item in young.items() if len(item[1]) > 1}

    for a, b, f1 in ((ours, true, least[0]), (divisions(ours), divisions(true), least[1])):
        assert 2 * len(a & b) / (len(a) + len(b)) >= f1


def test_a_graphs_entry_and_exit_costs_count():
    nodes = {
        "frame": [0, 1, 2],
        "cost": [0, -9, 0],
        "entry_cost": [1, 5, 5],
        "exit_cost": [5, 5, 2],
    }
    graph = ft.Graph(nodes, {"tail": [0, 1], "head": [1, 2], "cost": [1, 1]})
    assert Lineage().solve(graph).objective == pytest.approx(1 + 1 - 9 + 1 + 2)


def test_paths_name_both_parents_of_a_merge_without_lineage():
    graph = ft.Graph({"frame": [0, 0, 1]}, {"tail": [0, 1], "head": [2, 2]})
    terms = [Branching(merges=True), ft.Capacity(), KeepAll(), ft.ExitCost()]
    tracks = ft.Model(graph, terms).solve("highs").tracks
    assert (tracks["parent_id"].tolist(), tracks["second_parent_id"].tolist()) == (
        [0, 0, 1],
        [0, 0, 2],
    )
