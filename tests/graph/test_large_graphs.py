"""The lean and threaded ways through a large graph give what the plain ways give."""

import pickle
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import flowtrack as ft
from flowtrack import threads
from flowtrack.graph import candidate_links, candidate_lists
from flowtrack.graph.ordering import by_frame_and_x
from flowtrack_formulations import MinCostFlow

CROWD = ft.Scene(frames=400, width=150, height=150, people=200, stay=300, clutter=10)
seeded = partial(settings, derandomize=True, deadline=None)


@seeded(max_examples=200)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([-3, 0, 1, 2**40]),
            st.one_of(st.sampled_from([0.0, 1.0, 1 + 2e-16, 1e-300]), st.floats(-1e300, 1e300)),
        )
    )
)
def test_the_quick_sort_is_a_lexsort(rows):
    frame, x = np.array([f for f, _ in rows], dtype=np.int64), np.array([x for _, x in rows])
    order, tied = by_frame_and_x(frame, x)
    assert order.tolist() == np.lexsort((x, frame)).tolist()
    assert tied.tolist() == [k for k, row in enumerate(order) if rows.count(rows[row]) > 1]


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("shuffled", [False, True])
def test_links_of_many_blocks_and_strips_are_those_of_a_tree(dimensions, shuffled):
    random = np.random.default_rng(dimensions)
    frame, points = np.arange(70_000) // 10_000, random.random((70_000, dimensions)).round(3)
    order = random.permutation(len(frame)) if shuffled else np.lexsort((points[:, 0], frame))
    frame, points, radius = frame[order], points[order], 0.00555 * (dimensions - 1)
    expected = set()
    for first in range(6):
        here, there = np.flatnonzero(frame == first), np.flatnonzero(frame == first + 1)
        pairs = KDTree(points[here]).sparse_distance_matrix(
            KDTree(points[there]), radius, output_type="ndarray"
        )
        expected |= set(zip(here[pairs["i"]].tolist(), there[pairs["j"]].tolist(), strict=True))
    tail, head = candidate_links(frame, points, radius)
    assert sorted(zip(tail.tolist(), head.tolist(), strict=True)) == sorted(expected) != []


@seeded(max_examples=60)
@given(st.integers(0, 40), st.integers(0, 10**6))
def test_a_graph_of_lists_has_the_ends_of_its_links(size, seed):
    random = np.random.default_rng(seed)
    frame, points = random.integers(5, size=size), random.random((size, 2))
    graph = ft.Graph({"frame": frame}, candidate_lists(frame, points, 0.3, max_gap=2))
    links = np.array(candidate_links(frame, points, 0.3, max_gap=2))
    every = np.arange(graph.n_edges)
    for edges in (every, every[3:9], every[::5], random.permutation(every), -1 - every, every > 2):
        assert np.array_equal(graph.endpoints(edges), links[:, edges])
    with pytest.raises(IndexError):
        graph.endpoints(np.array([graph.n_edges]))


def test_lists_of_other_nodes_are_refused():
    lists = candidate_lists([0, 1], [[0, 0], [0, 0]], 1)
    for frame in ([1, 0], [0], [0, 1, 2]):
        with pytest.raises(ft.InputError, match="candidate_lists"):
            ft.Graph({"frame": frame}, lists)


def test_deferred_costs_are_those_of_whole_arrays():
    model = MinCostFlow(max_distance=0.8).build(CROWD.detections())
    nodes, tail, head = model.graph.nodes, model.graph.edges["tail"], model.graph.edges["head"]
    gap, dx, dy = (nodes[name][head] - nodes[name][tail] for name in ("frame", "x", "y"))
    stretch = (dx**2 + dy**2) / 0.8**2 / gap
    assert len(threads.ranges(len(gap))) > 2
    assert np.allclose(model.costs["edge"], 2 * stretch + 0.5 * (gap - 1))
    solution = model.solve()
    used = solution.value(model.flow.edge)
    assert solution.features["link_cost"]["weight"] == pytest.approx(used @ stretch)


def test_a_deferred_cost_that_is_no_number_names_its_term_and_edge():
    graph = ft.Graph({"frame": [0, 1, 1]}, {"tail": [0, 0], "head": [1, 2]})
    graph = graph.with_attributes(
        edges={"odd": lambda edges: np.where(edges, np.nan, 1)}, blockwise=True
    )
    with pytest.raises(ft.InputError, match=r"edge_cost.*odd\[1\] is nan"):
        ft.Model(graph, [ft.EdgeCost(1.0, "odd")])


def test_a_users_function_is_called_once_for_all_edges_and_then_let_go():
    n, calls = 70_000, []
    graph = ft.Graph({"frame": np.arange(n + 1)}, {"tail": np.arange(n), "head": np.arange(n) + 1})

    def share(edges):
        calls.append(len(edges))
        return edges / edges.max()

    graph = graph.with_attributes(edges={"share": share}).with_attributes(edges={}, blockwise=True)
    model = pickle.loads(pickle.dumps(ft.Model(graph, [ft.EdgeCost(1.0, "share")])))
    assert calls == [n]
    assert np.array_equal(model.costs["edge"], np.arange(n) / (n - 1))


def test_the_number_of_threads_changes_no_track():
    def columns(count):
        with threads.thread_limit(count):
            return MinCostFlow(max_distance=1.0).solve(CROWD.detections()).tracks.columns

    one, three = columns(1), columns(3)
    assert len(threads.ranges(len(one["frame"]))) > 1
    assert all(np.array_equal(one[name], three[name], equal_nan=True) for name in one)


def test_a_model_holds_a_few_numbers_for_each_link():
    detections, formulation = CROWD.detections(), MinCostFlow(max_distance=1.0)
    formulation.build(ft.Scene(frames=5).detections())
    tracemalloc.start()
    try:
        model = formulation.build(detections)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 20 * model.graph.n_edges + 80 * model.graph.n_nodes
