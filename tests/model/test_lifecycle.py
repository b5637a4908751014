"""Plain formulations, pipelines, windows and streams all go the same way."""

import pydoc
from dataclasses import FrozenInstanceError, dataclass, fields
from importlib.metadata import version

import numpy as np
import pytest

import flowtrack as ft
import flowtrack_formulations
from brute_force import PRICED, optimum, random_graph
from flowtrack.config.names import term_class, term_names
from flowtrack.errors import needs_extra
from flowtrack_formulations import Berclaz, MergeSplit, MinCostFlow, Tracklets


def boxes():
    """Two objects merge and part on the left, and one walks alone on the right."""
    rows = []
    for t in range(40):
        low, high = sorted((5 * t, 195 - 5 * t))
        spans = [(low, 20 + high - low)] if high - low < 20 else [(low, 20), (high, 20)]
        rows += [(t, left, 0, width, 40) for left, width in [*spans, (1000 + 5 * t, 20)]]
    return ft.Detections(np.array(rows)[:, 0], boxes=np.array(rows)[:, 1:], frame_rate=10)


@pytest.mark.parametrize("base", [MinCostFlow, Tracklets, MergeSplit])
@pytest.mark.parametrize("right", [False, True])
def test_a_subclass_may_keep_a_subgraph(base, right):
    @dataclass(frozen=True, kw_only=True)
    class OneSide(base):
        def graph(self, data):
            graph = super().graph(data)
            return graph.subgraph((graph.nodes["x"] > 500) == right)

    whole, part = base().solve(boxes()), OneSide().solve(boxes())
    kept = (whole.tracks["x"] > 500) == right
    assert 0 < kept.sum() < len(kept)
    assert part.tracks["row"].tolist() == whole.tracks["row"][kept].tolist()
    assert part.stages.keys() <= whole.stages.keys()


@pytest.mark.parametrize("formulation", [MinCostFlow(), Tracklets(), MergeSplit()], ids=repr)
def test_a_model_made_by_hand_from_the_hooks_gives_the_same_tracks(formulation):
    settled = formulation.adapted(boxes())
    by_hand = ft.Model(settled.graph(boxes()), settled.all_terms(), formulation=settled).solve()
    assert by_hand.tracks["row"].tolist() == formulation.solve(boxes()).tracks["row"].tolist()


def test_what_is_prepared_is_a_value():
    prepared = Tracklets().prepare(boxes())
    assert prepared.formulation.frame_rate == 10
    assert list(prepared.stages) == ["tracklets", "joins"]
    assert prepared.build().solve().objective == Tracklets().solve(boxes()).objective
    with pytest.raises(FrozenInstanceError):
        prepared.graph = None


def test_a_network_solver_gets_the_same_form_on_every_way():
    expected = MergeSplit(form="assignment").solve(boxes(), "highs")
    model = MergeSplit().build(boxes())
    assert model.problem.obstacle
    for found in (
        MergeSplit().solve(boxes(), "hungarian"),
        model.solve("hungarian"),
        ft.Windows(10, lookahead=20).solve(MergeSplit(), boxes(), "hungarian"),
    ):
        assert found.objective == pytest.approx(expected.objective)
        assert len(found.tracks) == 3
    table = ft.compare(model, ["hungarian", "highs"])
    assert table["objective"][0] == pytest.approx(expected.objective)
    assert "form='assignment'" in table["notes"][0] and table["agrees"].all()
    with pytest.raises(ft.UnsupportedModelError):
        MergeSplit(form="ilp").solve(boxes(), "hungarian")


def test_a_stream_hands_each_solution_to_the_next_stretch():
    seen = []

    @dataclass(frozen=True, kw_only=True)
    class Watched(MinCostFlow):
        def prepare(self, data, stretch=None):
            seen.append(stretch)
            return super().prepare(data, stretch)

    parts = list(ft.Windows(20).stream(Watched(), ft.Scene(frames=100).detections()))
    assert seen[0].previous is None and len(seen) > 3
    assert {stretch.final for stretch in seen[1:]} >= {part.frames.stop for part in parts[:-1]}
    assert all(stretch.previous.model.flow.layers for stretch in seen[1:])


class Renamed(ft.Conservation):
    pass


class WithoutNodeZero(ft.Conservation):
    def rows(self, flow):
        yield from super().rows(flow)
        yield flow.node[0] <= 0


class InflowOnly(ft.Conservation):
    def rows(self, flow):
        yield next(super().rows(flow))


@pytest.mark.parametrize("seed", range(5))
def test_a_subclass_of_conservation_keeps_the_fast_path(seed):
    graph = random_graph(seed)
    renamed, narrowed, halved = (
        ft.Model(graph, [*PRICED[:4], term, ft.Capacity()])
        for term in (Renamed(), WithoutNodeZero(), InflowOnly())
    )
    assert renamed.solve("ksp").objective == optimum(graph)
    assert narrowed.solve("ksp").objective == optimum(graph, lambda ps: all(0 not in p for p in ps))
    assert halved.problem.obstacle == "side rows from 'inflow_only'"


def test_terms_add_up_before_they_meet_a_formulation():
    one, two, three = ft.NodeCost(1), ft.MinTrackLength(3), ft.TrackCount(most=2)
    assert Berclaz() + (one + two + three) == Berclaz() + one + two + three
    assert one + (two + three) == (one + two) + [three]
    assert (Berclaz() + [one + two, three]).added_terms == (one, two, three)  # noqa: RUF005
    assert [term.layer for term in (one + two).on("a")] == ["a", "a"]
    with pytest.raises(ft.ModelError, match="neither a Constraint nor a Cost"):
        one + 1


BUILT_IN = [getattr(flowtrack_formulations, name) for name in flowtrack_formulations.__all__]


@pytest.mark.parametrize("owner", [*BUILT_IN, *map(term_class, term_names())])
def test_help_shows_every_parameter(owner):
    shown = " ".join(pydoc.plaintext.docclass(owner).replace("|", " ").split())
    for item in fields(owner) if hasattr(owner, "__dataclass_fields__") else ():
        if not item.name.startswith("_"):
            assert item.metadata["help"] in shown


def test_help_of_a_subclass_has_its_own_defaults():
    @dataclass(frozen=True, kw_only=True)
    class Mine(Berclaz):
        """Mine."""

        entry_cost: float = ft.parameter(9.0, "my price")

    assert Mine.__doc__.startswith("Mine.\n")
    assert "entry_cost (9.0): my price" in Mine.__doc__ and "exit_cost (0.0)" in Mine.__doc__


def test_the_version_is_that_of_the_package():
    assert ft.__version__ == version("flowtrack")


def test_a_missing_extra_names_libraries_that_an_index_has():
    with pytest.raises(ft.MissingExtraError) as caught, needs_extra("solvers"):
        import not_installed  # noqa: F401
    command = str(caught.value).partition("Run: ")[2]
    assert command.startswith("pip install 'cvxpy>=") and "ortools>=" in command
    assert "flowtrack" not in command and "extra" not in command
