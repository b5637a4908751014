"""Margins, `resolve` and alternatives, against new solves by HiGHS and against enumeration."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack_formulations import Berclaz, Lineage, MergeSplit, MinCostFlow

seeds = st.integers(0, 10**6)
PRICES = (
    ft.NodeCost(1, "cost"),
    ft.EdgeCost(1, "cost"),
    ft.EntryCost(1, "in"),
    ft.ExitCost(1, "out"),
)
KINDS = {
    "plain": lambda: [ft.Capacity()],
    "few": lambda: [ft.Capacity(), ft.TrackCount(most=2)],
    "exactly": lambda: [ft.Capacity(), ft.TrackCount(exactly=3)],
    "pinned": lambda: [ft.Capacity(), ft.Pin(nodes=[4]), ft.Forbid(nodes=[1])],
    "wide": lambda: [ft.Capacity(2)],
    "exclusive": lambda: [
        ft.Capacity(),
        ft.MutualExclusion([[0, 1], [3, 4], [4, 5], [3, 5], [2, 7]]),
    ],
    "counted exclusive": lambda: [
        ft.Capacity(),
        ft.TrackCount(most=2),
        ft.MutualExclusion([[0, 4], [3, 5]]),
    ],
    "long": lambda: [ft.Capacity(), ft.MinTrackLength(3)],
}
NETWORKS = ["plain", "few", "exactly", "pinned", "wide"]


def random_model(seed, kind, frames=5, width=3):
    """Every other seed has whole costs, and so many ties."""
    random = np.random.default_rng(seed)
    frame = np.arange(frames).repeat(width)
    gap = frame - frame[:, None]
    tail, head = np.nonzero((gap > 0) & (random.random(gap.shape) < 0.7 / np.maximum(gap, 1) ** 2))

    def draw(low, high, size):
        return random.uniform(low, high, size).round(6 * (seed % 2))

    nodes = {"frame": frame, "cost": draw(-4, 1, len(frame))}
    nodes |= {"in": draw(0, 3, len(frame)), "out": draw(0, 3, len(frame))}
    graph = ft.Graph(nodes, {"tail": tail, "head": head, "cost": draw(-0.5, 3, len(tail))})
    return ft.Model(graph, [*PRICES, ft.Conservation(), *KINDS[kind]()])


def anew(model, *terms):
    """The optimum of a model that is built and solved from nothing."""
    found = ft.Model(model.graph, [*model.terms, *terms]).solve("highs").objective
    return np.inf if found is None else found


def true_margins(solution, edges):
    best = anew(solution.model)
    return np.array([anew(solution.model, ft.Forbid(edges=[e])) - best for e in edges])


@pytest.mark.parametrize("kind", NETWORKS)
@settings(max_examples=5)
@given(seeds)
def test_margins_of_a_network_equal_solving_again(kind, seed):
    solution = random_model(seed, kind).solve()
    table = solution.margins()
    assert sorted(table["edge"]) == list(np.flatnonzero(solution.value(solution.model.flow.edge)))
    assert table["exact"].all() and table["margin"].is_monotonic_increasing
    assert table["margin"].to_numpy() == pytest.approx(
        true_margins(solution, table["edge"]), abs=1e-6
    )


@pytest.mark.parametrize("kind", ["plain", "few", "exclusive"])
@settings(max_examples=5)
@given(seeds)
def test_what_takes_a_links_place_costs_its_margin(kind, seed):
    solution = random_model(seed, kind).solve()
    for link in solution.margins(True).itertuples():
        terms = [ft.Forbid(edges=[link.edge])]
        for node, fate, ends, own in (
            (link.tail, link.tail_instead, (link.tail, link.new_head), "tail"),
            (link.head, link.head_instead, (link.new_tail, link.head), "head"),
        ):
            if fate == "links":
                terms += [ft.Pin(edges={"tail": ends[0], "head": ends[1]})]
            elif fate == "unused":
                terms += [ft.Forbid(nodes=[node])]
            else:
                terms += [ft.Pin(nodes=[node]), ft.Forbid(edges={own: node})]
        assert anew(solution.model, *terms) - solution.objective == pytest.approx(
            link.margin, abs=1e-6
        )


@pytest.mark.parametrize("solver", ["greedy", "highs", "spfa"])
def test_margins_are_those_of_the_optimum_whoever_solved(solver):
    for seed in range(1, 12, 2):
        solution = random_model(seed, "plain").solve(solver)
        table = solution.margins()
        assert table["margin"].to_numpy() == pytest.approx(
            true_margins(solution, table["edge"]), abs=1e-6
        )


def test_a_pinned_link_has_no_alternative():
    solution = random_model(1, "plain").solve().resolve(ft.Pin(edges=[2]))
    last = solution.margins().iloc[-1]
    assert (last["edge"], last["margin"], last["tail_instead"]) == (2, np.inf, "")


@pytest.mark.parametrize("kind", ["exclusive", "counted exclusive", "long"])
@settings(max_examples=3)
@given(seeds)
def test_with_side_rows_margins_are_lower_bounds_until_made_exact(kind, seed):
    solution = random_model(seed, kind).solve()
    table = solution.margins()
    true = true_margins(solution, table["edge"])
    assert (table["margin"] <= true + 1e-5).all() and not table["exact"].any()
    chosen = solution.margins(table["edge"][:2]).set_index("edge").loc[table["edge"]]
    assert list(chosen["exact"]) == [k < 2 for k in range(len(table))]
    assert chosen["margin"][:2].to_numpy() == pytest.approx(true[:2], abs=1e-6)


def dividing_cells():
    random = np.random.default_rng(3)
    places = [
        (t, x + side * (t - 1.5) * (t > 2), 0.5 * t)
        for t in range(6)
        for x in (0, 9)
        for side in ((-1, 1) if t > 2 and not x else (0,))
    ]
    frame, *points = np.array(places).T
    return ft.Detections(
        frame, points=np.transpose(points) + random.normal(0, 0.1, (len(frame), 2))
    )


def test_the_bounds_of_a_lineage_hold_and_say_something():
    solution = Lineage().solve(dividing_cells())
    assert solution.tracks["parent_id"].any()
    table = solution.margins()
    true = true_margins(solution, table["edge"])
    assert (table["margin"] <= true + 1e-4).all()
    assert np.median(table["margin"] / true) > 0.3


def test_margins_on_a_grid():
    solution = Berclaz().solve(ft.Scene(frames=5, width=6, height=6, people=2, seed=1).occupancy())
    table = solution.margins()
    assert len(table) > 3
    assert table["margin"].to_numpy() == pytest.approx(
        true_margins(solution, table["edge"]), abs=1e-6
    )


def test_a_cut_lineage_keeps_the_divisions_that_are_sure():
    solution = Lineage().solve(dividing_cells())
    table = solution.margins()
    limit = table["margin"].median()
    cut = solution.tracks_with_margins(cut_below=limit)
    kept = table[table["margin"] >= limit]
    assert {*zip(*(cut["row"][end] for end in cut.links()), strict=True)} == {
        *zip(kept["row"], kept["to_row"], strict=True)
    }


def test_tracks_of_tracklets_carry_no_margins():
    solution = MergeSplit().solve(ft.Scene(frames=12, people=2, misses=0.2, box=1.5).detections())
    assert {"association", "counts"} <= {*solution.margins()["stage"]}
    with pytest.raises(ft.UnsupportedModelError, match="not the nodes"):
        solution.tracks_with_margins()


def test_only_used_edges_can_be_made_exact():
    solution = random_model(1, "plain").solve()
    unused = np.flatnonzero(solution.value(solution.model.flow.edge) == 0)[:1]
    with pytest.raises(ft.InputError, match="an edge that the solution uses"):
        solution.margins(unused)


def test_tracks_carry_margins_and_are_cut_by_them():
    frame, x = np.array([0, 1, 2, 5, 6]), np.zeros(5)
    data = ft.Detections(frame, points=np.column_stack([x, x]), score=np.full(5, 0.999))
    solution = MinCostFlow(max_distance=1, detection_cost=-10).solve(data)
    # An end and a start cost 4, and the gap of two frames costs 1.
    assert solution.tracks_with_margins()["margin"] == pytest.approx(
        [np.nan, 4, 4, 3, 3, 3, 4], nan_ok=True
    )
    cut = solution.tracks_with_margins(cut_below=3.5)
    assert (list(cut["frame"]), list(cut["track_id"])) == ([0, 1, 2, 5, 6], [1, 1, 1, 2, 2])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(seeds)
def test_a_run_of_changes_gives_the_optima_of_new_solves(kind, seed):
    random, solution = (
        np.random.default_rng(seed),
        random_model(seed, kind, frames=8, width=4).solve(),
    )
    graph = solution.model.graph
    for _ in range(4):
        used = np.flatnonzero(solution.value(solution.model.flow.edge))
        term = [
            ft.Forbid(edges=random.permutation(used)[:1]),
            ft.Pin(edges=[random.integers(graph.n_edges)]),
            ft.Forbid(nodes=[random.integers(graph.n_nodes)]),
            ft.EntryCost(random.uniform(-1, 1)),
            ft.MutualExclusion([random.choice(graph.n_nodes, 3, replace=False)]),
        ][random.integers(5)]
        before, changed = (solution.objective, solution.model.terms), solution.resolve(term)
        assert (solution.model.solve().objective, solution.model.terms) == (
            pytest.approx(before[0]),
            before[1],
        )
        if (wanted := anew(solution.model, term)) == np.inf:
            assert changed.status == "infeasible"
        else:
            assert (changed.status, changed.objective) == (
                "optimal",
                pytest.approx(wanted, abs=1e-6),
            )
            solution = changed


@pytest.mark.parametrize("kind", ["plain", "few", "exclusive"])
@settings(max_examples=6)
@given(seeds, st.sampled_from([0.01, 0.3, 3]))
def test_new_costs(kind, seed, size):
    model, random = random_model(seed, kind, frames=8), np.random.default_rng(seed)
    edge = model.costs["edge"] + random.normal(0, size, model.graph.n_edges)
    found = model.solve().resolve(ft.NodeCost(0.1), costs={"edge": edge})
    other = ft.Model(model.graph.with_attributes(edges={"cost": edge}), model.terms)
    assert found.objective == pytest.approx(anew(other, ft.NodeCost(0.1)), abs=1e-6)


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({"edge": [1, 2]}, "shape"),
        ({"edges": 1}, "did you mean"),
        ({"node": np.nan}, "finite"),
        ([1], "must map"),
    ],
)
def test_bad_costs(costs, message):
    with pytest.raises(ft.FlowtrackError, match=message):
        random_model(1, "plain").solve().resolve(costs=costs)


def test_an_edit_under_exclusion_is_settled_near_the_change():
    data = ft.Scene(frames=150, people=6, seed=2).detections()
    solution = (MinCostFlow() + ft.SpatialExclusion(min_distance=3)).solve(data)
    assert solution.result.progress.prices.any()
    nearby = 0
    for edge in solution.margins()["edge"][::60]:
        changed = solution.resolve(ft.Forbid(edges=[edge]))
        assert changed.objective == pytest.approx(changed.model.solve().objective, abs=1e-6)
        nearby += "near the change" in changed.notes[0]
    assert nearby >= 3


@pytest.mark.parametrize("term", [ft.SameTrack, ft.DifferentTracks])
def test_a_few_rows_with_memory_are_settled_near_them(term):
    solution = MinCostFlow(max_gap=2).solve(
        ft.Scene(frames=120, people=5, width=12, seed=2).detections()
    )
    paths, local = solution.paths, 0
    for first in range(0, 400, 80):
        one, other = paths["node"][[first, first + 3]]
        other = other + (term is ft.SameTrack)  # in the same frame or the next, of another track
        changed = solution.resolve(term([(one, other)]))
        assert (changed.objective or np.inf) == pytest.approx(anew(changed.model), abs=1e-6)
        local += "in a few places" in changed.notes[0]
    assert local >= 2


def test_rows_that_came_on_demand_are_kept():
    @dataclass(frozen=True)
    class NoTwoInFrameOne(ft.LazyConstraint):
        def broken_rows(self, flow, candidate):
            yield flow.node[3:6].sum() <= 1

    solution = (random_model(1, "plain") + NoTwoInFrameOne()).solve()
    assert "1 row came on demand, in 2 rounds" in solution.notes
    again = solution.resolve(ft.Forbid(edges=[0])).resolve(ft.Forbid(edges=[1]))
    assert "0 rows came on demand, in 1 round" in again.notes
    assert again.objective == pytest.approx(anew(again.model))


def all_costs(model, held=None):
    """Of every solution, by trying each set of edges and of nodes on their own."""
    graph, costs, problem = model.graph, [], model.problem
    for edge in map(np.array, product((0, 1), repeat=graph.n_edges)):
        into, out = (np.bincount(graph.edges[end], edge, graph.n_nodes) for end in ("head", "tail"))
        if max(into.max(), out.max()) <= 1:
            for node in map(np.array, product(*([1] if busy else [0, 1] for busy in into + out))):
                x = np.concatenate([node, edge, node - into, node - out])
                fits = held is None or (x[held[0]] == held[1]).all()
                if fits and not problem.violation(ft.SparseVector.of(x)):
                    costs.append(problem.objective(ft.SparseVector.of(x)))
    return sorted(costs)


@pytest.mark.parametrize("kind", ["plain", "few", "exclusive"])
@settings(max_examples=2)
@given(seeds)
def test_alternatives_are_the_best_of_all_solutions(kind, seed):
    model = random_model(seed, kind, frames=4, width=2)
    found = model.solve().alternatives(12)
    assert [each.objective for each in found] == pytest.approx(all_costs(model)[:12])
    assert len({np.asarray(each.x).tobytes() for each in found}) == 12


@pytest.mark.parametrize("kind", ["plain", "exclusive"])
def test_alternatives_within_frames_end_when_all_are_found(kind):
    model = random_model(5, kind, frames=4, width=2)
    solution, graph = model.solve(), model.graph
    outside = ~np.isin(graph.nodes["frame"], [1, 2])
    held = np.concatenate(
        [outside, outside[graph.edges["tail"]] | outside[graph.edges["head"]], outside, outside]
    )
    wanted = all_costs(model, (held, np.asarray(solution.x)[held]))
    found = solution.alternatives(100, frames=range(1, 3))
    assert 1 < len(wanted) < 100
    assert [each.objective for each in found] == pytest.approx(wanted)


@pytest.mark.parametrize(
    "arguments", [{"k": 0}, {"k": 2, "frames": (1, 3)}, {"k": 2, "relax": True}]
)
def test_bad_requests_for_alternatives(arguments):
    with pytest.raises(ft.InputError):
        random_model(1, "plain").solve().alternatives(**arguments)


def test_duals_come_with_their_labels():
    model = random_model(1, "exclusive")
    solution = model.solve("highs", relax=True)
    table = solution.dual_table()
    for term, duals in solution.duals.items():
        assert list(table["dual"][table["term"] == term]) == list(duals)
    assert list(solution.dual_table("capacity")["frame"]) == list(model.graph.nodes["frame"])
    edges = solution.reduced_cost_table("edge")
    assert list(edges["reduced_cost"]) == list(solution.reduced_costs["edge"])
    assert list(edges["to_node"]) == list(model.graph.edges["head"])
    with pytest.raises(ft.UnknownNameError, match="capacity"):
        solution.dual_table("capacities")
