import numpy as np
import pytest
from scipy.optimize import linprog

import flowtrack as ft
from flowtrack.errors import InputError
from flowtrack.io import read
from flowtrack_formulations import Berclaz, MinCostFlow

ARCS = ["2 3 -7.5", "4 5 -3", "6 7 -4", "1 2 10", "1 4 11", "7 8 12", "3 4 1", "5 6 2", "3 6 3"]
BOUNDED = ["{} {} 0 1 {}".format(*arc.split()) for arc in ARCS]


@pytest.fixture
def load(tmp_path):
    def load(arcs, lines="", problem=None, name="graph.dimacs"):
        head = f"c a graph\np min {problem or f'8 {len(arcs)}'}\n{lines}"
        (tmp_path / name).write_text(head + "".join(f"a {arc}\n" for arc in arcs))
        return read(tmp_path / name)

    return load


def test_both_dialects_give_the_same_graph(load):
    for graph in (
        load(ARCS),
        load(ARCS, name="graph.txt"),
        load([*BOUNDED, "1 8 0 3 0"], "n 1 3\nn 8 -3\n"),
    ):
        assert {name: values.tolist() for name, values in graph.nodes.items()} == {
            "frame": [0, 1, 2],
            "row": [0, 1, 2],
            "cost": [-7.5, -3, -4],
            "entry_cost": [10, 11, 0],
            "exit_cost": [0, 0, 12],
        }
        edges = {name: values.tolist() for name, values in graph.edges.items()}
        assert edges == {"tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 2, 3]}
        assert (graph.entries.tolist(), graph.exits.tolist()) == ([0, 1], [2])


def test_graphs_without_edges_or_nodes(load):
    assert load(ARCS[:6]).n_edges == 0
    assert load([], problem="2 0").n_nodes == 0


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ([[*ARCS, "7 2 1"]], "on a cycle"),
        ([[*ARCS, "3 4 5"]], "line 12: the arc from 3 to 4 is given twice"),
        ([[*ARCS, "2 4 5"]], "line 12: .* does not fit a tracking graph"),
        ([[*ARCS, "3 9 5"]], "line 12: nodes must be numbered from 1 to 8"),
        ([[*ARCS, "3 8 nan"]], "line 12: expected"),
        ([ARCS[1:]], "lacks the arc of the detection from 2 to 3"),
        ([ARCS, "", "8 10"], "10 arcs are due, not 9"),
        ([ARCS, "", f"{10**12} 9"], "nodes are not a source"),
        ([["2 3 0.5 1 0", *BOUNDED[1:]]], "line 3: .* bounds that are whole"),
        ([BOUNDED, "n 1 2\nn 8 -1\n"], "add up to 0, not to 1"),
        ([BOUNDED, "n 1 1\nn 9 -1\n"], "line 4: nodes must be numbered"),
        ([["1 1 0 1 0"], "", "1 1"], "is a loop"),
    ],
)
def test_what_a_graph_cannot_hold_is_refused(load, arguments, problem):
    with pytest.raises(InputError, match=problem):
        load(*arguments)


def optimum(size, arcs, supplies):
    """Of the file's own linear program; None if it has no solution."""
    tail, head, low, capacity, cost = np.array(arcs).T
    balance = (np.arange(1, size + 1)[:, None] == tail) * 1.0 - (
        np.arange(1, size + 1)[:, None] == head
    )
    bounds = np.column_stack([low, capacity])
    return linprog(cost, A_eq=balance, b_eq=supplies, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(45))
def test_any_network_has_the_optimum_of_its_linear_program(load, seed):
    rng = np.random.default_rng(seed)
    size, supplies = 8, np.zeros(8, int)
    if seed % 3:  # with cycles or without, and with parallel arcs
        ends = [rng.choice(size, 2, replace=False) + 1 for _ in range(30)]
        ends = [sorted(pair) if seed % 3 == 1 else pair for pair in ends]
        supplies[[0, 1, 5, 7]] = 3, 1, -2, -2
    else:
        ends = [[*map(int, arc.split()[:2])] for arc in [*ARCS, "1 8", "5 8", "1 6"]]
        supplies[[0, 7]] = np.array([1, -1]) * rng.integers(0, 4)
    arcs = [
        (*pair, int(rng.random() < 0.1), rng.integers(1, 4), rng.integers(-3, 9)) for pair in ends
    ]
    arcs = [(*arc[:4], 0) if arc[:2] == (1, 8) else arc for arc in arcs]
    lines = "".join(f"n {node} {supply}\n" for node, supply in enumerate(supplies, 1))
    found = MinCostFlow().solve(load([" ".join(map(str, arc)) for arc in arcs], lines), "highs")
    if (expected := optimum(size, arcs, supplies)) is None:
        assert found.status == "infeasible"
    else:
        assert found.objective == pytest.approx(expected)
        assert len(found.tracks) > 0 or not expected


@pytest.mark.parametrize(
    "term",
    [ft.TrackCount(exactly=4), ft.TrackCount(most=1), ft.TrackCount(most=0), ft.Pin(nodes=[13])],
    ids=repr,
)
@pytest.mark.parametrize("most", [1, 2])
def test_what_export_writes_is_read_back(tmp_path, term, most):
    field = ft.OccupancyMap(np.random.default_rng(0).random((4, 3, 3)))
    formulation = Berclaz().without("capacity") + ft.Capacity(most=most).named("room") + term
    ft.export(formulation.build(field), tmp_path / "a.dimacs")
    expected, found = formulation.solve(field), MinCostFlow().solve(tmp_path / "a.dimacs")
    assert found.objective == pytest.approx(expected.objective)
    assert len(found.tracks) == len(expected.tracks)


def test_a_real_graph(real_data):
    path = real_data / "dimacs/mot-seq07.dimacs"
    graph = read(path)
    costs = [float(line.split()[3]) for line in path.read_text().splitlines() if line[:1] == "a"]
    assert graph.n_nodes == 20_210
    assert graph.n_nodes + graph.n_edges + len(graph.entries) + len(graph.exits) == len(costs)
    nodes = sum(graph.nodes[name].sum() for name in ("cost", "entry_cost", "exit_cost"))
    assert nodes + graph.edges["cost"].sum() == pytest.approx(sum(costs))


@pytest.mark.parametrize("bounds", ["", "0 1 "])
def test_supplies_of_0_leave_the_number_of_tracks_open(bounds, tmp_path):
    arcs = "".join(f"a {k} {k + 1} {bounds}{cost}\n" for k, cost in ((1, 1), (2, -5), (3, 1)))
    (tmp_path / "open.dimacs").write_text(f"p min 4 3\nn 1 0\nn 4 0\n{arcs}")
    assert MinCostFlow().solve(tmp_path / "open.dimacs").objective == -3
