"""The pictures of flows, matrices, shortest paths and maps show what the numbers say."""

from io import BytesIO

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import flowtrack as ft
from flowtrack_formulations import Berclaz, MinCostFlow
from flowtrack_solvers.ksp.plot import plot_iterations

SCENE = ft.Scene(frames=12, width=10, height=8, people=2)
BERCLAZ = Berclaz(access="none")


def corridor(*frames):
    return ft.OccupancyMap(np.array(frames)[:, None])


def triangle(name="triangle"):
    exclusion = ft.MutualExclusion([[3, 4], [4, 5], [5, 3]]).named(name)
    return (BERCLAZ + exclusion).build(corridor([0.5] * 3, [0.9] * 3, [0.5] * 3))


def lines(axes, label):
    """The two ends of each line with that label."""
    found = [c for c in axes.collections if c.get_label() == label]
    return {(*line[0], *line[-1]) for c in found for line in c.get_segments()}


def moves(axes, label):
    return {ends for ends in lines(axes, label) if all(end == round(end) for end in ends)}


def test_whole_flow_follows_the_track():
    solution = BERCLAZ.solve(corridor([0.9, 0.1, 0.1], [0.1, 0.9, 0.1], [0.1, 0.1, 0.9]), "highs")
    [axes] = ft.plot_flow(solution).axes
    assert moves(axes, "whole flow") == {(0, 0, 1, 1), (1, 1, 2, 2)}
    assert len(lines(axes, "whole flow")) == 4 and not lines(axes, "fractional flow")
    assert not lines(ft.plot_flow(solution.model).axes[0], "whole flow")


def test_fractional_flow_is_dashed_and_numbered():
    solution = triangle().solve("highs", relax=True)
    [axes] = ft.plot_flow(solution).axes
    halves = solution.value(solution.model.flow.edge) == 0.5
    assert len(moves(axes, "fractional flow")) == halves.sum() > 0
    [dashed] = (c for c in axes.collections if c.get_label() == "fractional flow")
    assert dashed.get_linestyle()[0][1] is not None
    numbers = [text.get_text() for text in axes.texts if text.get_bbox_patch()]
    assert numbers == ["0.5"] * len(lines(axes, "fractional flow"))


def test_a_large_graph_shows_its_flow_alone_and_frames_choose_a_part():
    solution = Berclaz(entry_cost=5).solve(SCENE.occupancy(), "highs")
    [axes] = ft.plot_flow(solution).axes
    assert "only the nodes with flow" in axes.get_title()
    assert len(moves(axes, "whole flow")) == solution.value(solution.model.flow.edge).sum()
    [axes] = ft.plot_flow(solution, frames=range(4, 7)).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["4", "5", "6"]
    with pytest.raises(ft.TooLargeError, match="fewer frames"):
        ft.plot_flow(solution.model)


def test_flow_on_detections_and_in_layers():
    solution = MinCostFlow().solve(SCENE.detections(), "highs")
    drawn = moves(ft.plot_flow(solution).axes[0], "whole flow")
    assert len(drawn) == solution.value(solution.model.flow.edge).sum()
    graph = solution.model.graph
    layered = ft.Model({"a": graph, "b": graph.subgraph([0])}, [ft.Capacity().on("a")])
    assert ft.plot_flow(layered, layer="b").axes[0].get_title().startswith("1 node")
    with pytest.raises(ft.InputError, match="layer='a' or 'b'"):
        ft.plot_flow(layered)


def test_the_matrix_shows_its_entries_its_blocks_and_the_violation(tmp_path):
    report = ft.check_unimodular(triangle(r"$\no{math$"), solver=None)
    whole, part = ft.plot_matrix(report, tmp_path / "matrix.png").axes
    matrix, picture = report.matrix.toarray(), whole.images[0].get_array()
    assert np.array_equal((picture == to_rgb("#0072b2")).all(axis=2), matrix == 1)
    assert np.array_equal((picture != 1).any(axis=2), matrix != 0)
    labels = {text.get_text() for text in whole.texts}
    assert {"conservation (18)", r"$\no{math$ (3)", "node (9)", "edge (14)"} <= labels
    [rings] = (c for c in whole.collections if c.get_label() == "the submatrix")
    ringed = {tuple(place) for place in rings.get_offsets().tolist()}
    assert ringed == {(3, 18), (4, 18), (4, 19), (5, 19), (5, 20), (3, 20)}
    assert "determinant" in part.get_title()


def test_no_entry_of_a_large_matrix_is_lost():
    matrix = np.zeros((900, 1500))
    matrix[899, 1499] = matrix[301, 7] = 2
    [axes] = ft.plot_matrix(matrix).axes
    assert (axes.images[0].get_array() != 1).any(axis=2).sum() == 2


def test_the_cost_curve_has_the_optimum_of_each_number_of_tracks():
    occupancy = corridor([0.1, 0.9, 0.8, 0.2], [0.1, 0.9, 0.7, 0.3], [0.8, 0.9, 0.1, 0.2])
    *_, curve = plot_iterations(BERCLAZ.build(occupancy)).axes
    fixed = [(BERCLAZ + ft.TrackCount(exactly=k)).solve(occupancy, "highs") for k in range(5)]
    assert curve.lines[0].get_ydata() == pytest.approx([s.objective for s in fixed])


def test_ksp_shows_the_rerouting():
    graph = ft.Graph(
        {"frame": [0, 0, 1, 1], "probability": [0.9, 0.8, 0.9, 0.8]},
        {"tail": [0, 0, 1], "head": [2, 3, 2]},
        entries=[0, 1],
        exits=[2, 3],
    )
    first, second, curve = plot_iterations(BERCLAZ.build(graph)).axes
    assert lines(first, "the new path") == lines(second, "a move that it undoes") == {(0, 0, 1, 0)}
    assert curve.lines[1].get_ydata() == pytest.approx([0, -np.log(81), -np.log(81 * 16)])


def test_tracks_lie_on_their_cells_in_world_units():
    p = np.full((3, 2, 4), 0.01)
    p[[0, 1, 2], [0, 0, 1], [1, 2, 3]] = 0.99
    occupancy = ft.OccupancyMap(p, first_frame=7, cell_size=0.5, origin=(10, 20))
    tracks = BERCLAZ.solve(occupancy, "highs").tracks
    axes = ft.plot_occupancy(occupancy, tracks=tracks, frames=[9], trail=1).axes[0]
    trail, rings = axes.collections
    assert np.array_equal(axes.images[0].get_array(), p[2])
    assert list(axes.images[0].get_extent()) == [10, 12, 20, 21]
    assert rings.get_offsets().tolist() == [[11.75, 20.75]]
    assert [line.tolist() for line in trail.get_segments()] == [[[11.25, 20.25], [11.75, 20.75]]]


@pytest.mark.parametrize("data", [SCENE.occupancy(), SCENE.detections(), None], ids=type)
def test_the_animation_has_a_picture_for_each_frame(data, tmp_path):
    path = tmp_path / "tracks.gif"
    animation = ft.animate_tracks(SCENE.truth(), path, data=data, frames=range(3), frame_rate=5)
    assert path.read_bytes() == animation.gif
    with Image.open(BytesIO(animation.gif)) as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 200)
        assert (255, 127, 14) in {colour for _, colour in gif.convert("RGB").getcolors()}


def test_nothing_to_track_still_gives_pictures():
    occupancy = corridor([0.1, 0.1], [0.1, 0.1])
    solution = BERCLAZ.solve(occupancy, "highs")
    for figure in (
        ft.plot_flow(solution),
        plot_iterations(solution.model),
        ft.plot_occupancy(occupancy),
        ft.plot_matrix(ft.Model(solution.model.graph, [ft.Capacity()])),
    ):
        assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: ft.plot_flow(BERCLAZ), "takes a solution or a model"),
        (lambda: ft.plot_flow(triangle(), frames=range(5, 9)), "no node in"),
        (lambda: ft.plot_matrix(BERCLAZ), "is a formulation"),
        (lambda: ft.plot_matrix(BERCLAZ.solve(SCENE.occupancy())), "pass its .model"),
        (lambda: plot_iterations(triangle()), "side rows from 'triangle'"),
        (lambda: ft.plot_occupancy(SCENE.occupancy(), frames=[12]), "no frame 12"),
        (lambda: ft.animate_tracks(SCENE.truth(), "tracks.mp4"), "end its name in .gif"),
        (lambda: ft.animate_tracks(SCENE.truth(), frame_rate=0), "frame_rate is 0"),
    ],
)
def test_bad_input(draw, message):
    with pytest.raises(ft.FlowtrackError, match=message):
        draw()
