"""What Berclaz, GridAffinity and MergeSplit estimate and warn of. Each remedy is tried."""

import numpy as np
import pytest

import flowtrack as ft
from flowtrack_formulations import Berclaz, GridAffinity, MergeSplit, Tracklets
from flowtrack_formulations.grid_affinity import Crossings


def walkers(speed=1.0, frames=20, starts=(0, 0, 0), every=1, **attributes):
    """People on lanes 8 cells apart, each from its own first frame to the last."""
    frame = np.concatenate([np.arange(start, frames) for start in starts])
    lane = np.repeat(np.arange(len(starts)), frames - np.array(starts))
    points = np.column_stack([np.rint(10 + speed * frame), 10 + 8 * lane])
    values = {name: make(lane) for name, make in attributes.items()}
    return ft.Detections(every * frame, points=points, attributes=values)


def cured(formulation, data, kind):
    """The tracks after the remedy, which must leave nothing to find."""
    [finding] = [f for f in formulation.solve(data).findings if f.kind == kind]
    solution = formulation.replace(**finding.settings).solve(data)
    assert finding.settings and not solution.findings
    return finding, solution.tracks


each = pytest.mark.parametrize("kind", [Berclaz, GridAffinity])


@each
@pytest.mark.parametrize(("speed", "every"), [(0.5, 1), (3, 1), (6, 1), (3, 5)])
def test_the_radius_is_estimated(kind, speed, every):
    data = walkers(speed, every=every)
    tracks = kind(cell_size=1).solve(data).tracks
    assert len(tracks) == 3 and sorted(tracks["frame"]) == sorted(data.frame)


@each
@pytest.mark.parametrize("sparse", [True, False])
def test_a_door_in_the_middle_is_found(kind, sparse):
    data, floor = walkers(frames=30, starts=(0, 14, 0)), {"cell_size": 1, "bounds": (0, 0, 60, 40)}
    graph = (model := kind(**floor, sparse=sparse).build(data)).graph
    assert len(model.solve().tracks["frame"]) == len(data)
    later = graph.nodes["cell"][graph.entries[graph.nodes["frame"][graph.entries] > 0]]
    assert 24 + 18 * 60 in later and 24 + 10 * 60 not in later


@each
def test_cells_may_be_oblong(kind):
    tracks = kind(cell_size=(1, 4), bounds=(0.5, 0, 40.5, 40)).solve(walkers()).tracks
    assert set(tracks["y"]) == {10, 18, 26} and set(tracks["x"]) == set(range(10, 30))


@each
def test_too_small_a_radius(kind):
    finding, tracks = cured(kind(cell_size=1, radius=1), walkers(4), "unused")
    assert "radius" in finding.cause and len(tracks) == 3


@each
def test_no_entrance(kind):
    formulation = kind(cell_size=1, access="none", sparse=False)
    finding, tracks = cured(formulation, walkers(frames=40, starts=(0, 30, 30)), "unused")
    assert "entrance" in finding.cause and len(tracks) == 3


@each
def test_too_dear_a_track(kind):
    finding, tracks = cured(kind(cell_size=1, entry_cost=500), walkers(), "unused")
    assert "costs" in finding.cause and len(tracks) == 3


def test_a_wrong_count():
    assert len(cured(GridAffinity(track_count=1), walkers(), "unused")[1]) == 3


def test_free_tracks_break_at_every_miss():
    values = ft.rasterize(walkers(frames=42), 1).probabilities.copy()
    values[6::7] = 0.2
    assert len(cured(Berclaz(access="all"), ft.OccupancyMap(values), "fragments")[1]) == 3


@pytest.mark.parametrize("formulation", [Berclaz(entry_cost=10), GridAffinity(min_distance=0)])
def test_a_map_that_is_not_thinned(formulation):
    finding, tracks = cured(formulation, Crossings(pairs=1, frames=25).occupancy(), "duplicates")
    assert "not thinned" in finding.cause and len(tracks) == 2


def test_adapted_takes_what_solve_takes():
    data = walkers()
    table = {"frame": data.frame, "x": data.points[:, 0], "y": data.points[:, 1]}
    assert GridAffinity().adapted(table) == GridAffinity().solve(table).model.formulation


@pytest.mark.parametrize("cue", ["histogram", "orientation"])
def test_a_cue_that_tells_nothing_changes_nothing(cue):
    scene = Crossings(pairs=1, frames=25)
    seen = scene.detections()
    noise = np.random.default_rng(0).uniform(0, 6, seen.attributes[cue].shape)
    plain, cued = (
        GridAffinity(**scene.settings).solve(
            ft.Detections(seen.frame, points=seen.points, score=seen.score, attributes=attributes)
        )
        for attributes in ({}, {cue: noise})
    )
    assert cued.objective == pytest.approx(plain.objective)


def test_a_grid_gives_the_subgraph_that_its_edges_give():
    rng = np.random.default_rng(0)
    grid = ft.GridGraph(ft.OccupancyMap(rng.random((4, 5, 6))), radius=2)
    keep = rng.random(grid.n_nodes) < 0.4
    own, general = grid.subgraph(keep), ft.Graph.subgraph(grid, keep)
    assert all((own.edges[name] == general.edges[name]).all() for name in general.edges)
    assert (own.entries == general.entries).all() and (own.exits == general.exits).all()


def blobs(speed=4, frames=48, shown=slice(None)):
    frame, lane = (values.ravel() for values in np.meshgrid(np.arange(frames)[shown], range(3)))
    boxes = np.column_stack([100 + speed * frame, 100 + 300 * lane, 20 + 0 * lane, 50 + 0 * lane])
    return ft.Detections(frame, boxes=boxes + np.random.default_rng(0).normal(0, 0.3, boxes.shape))


def flickers():
    """Two frames each, far from each other."""
    frame = np.arange(60)
    boxes = [(500 + 400 * (t // 2 % 6), 500 + 400 * (t // 12), 20, 50) for t in frame]
    return ft.Detections(frame, boxes=boxes)


MERGE_SPLIT = MergeSplit(image=(-2000, -2000, 9000, 9000))


def test_blobs_that_follow_each_other_bring_no_finding():
    assert not MERGE_SPLIT.solve(blobs()).findings


def test_gaps_beyond_max_gap():
    data = blobs(shown=np.arange(48) % 8 < 5)
    finding, tracks = cured(MERGE_SPLIT.replace(max_gap=1), data, "fragments")
    assert "max_gap" in finding.cause and len(tracks) == 3


def test_too_low_a_speed():
    tight = MERGE_SPLIT.replace(speed=1e-4, position_noise=1e-4)
    assert len(cured(tight, blobs(speed=15), "unused")[1]) == 3


def test_brief_objects_and_flickers_are_each_others_remedy():
    unused = MERGE_SPLIT.solve(flickers()).findings[0]
    trusting = MERGE_SPLIT.replace(**unused.settings).solve(flickers())
    [fragments] = trusting.findings
    assert len(trusting.tracks["frame"]) == 60
    assert not len(MERGE_SPLIT.replace(**fragments.settings).solve(flickers()).tracks)


def test_blobs_that_jump():
    data = blobs(speed=120, frames=20)
    assert "Tracklets" in MERGE_SPLIT.solve(data).findings[0].remedy
    assert len(Tracklets(frame_rate=2).solve(data).tracks) == 3


def test_an_object_that_is_cut_in_two_stays_one():
    data = blobs()
    cut = (data.frame > 15) & (data.frame < 25) & (data.boxes[:, 1] < 200)
    head, legs = data.boxes[cut] * (1, 1, 1, 0.4), data.boxes[cut] * (1, 1, 1, 0.4) + (0, 30, 0, 0)
    frame = np.concatenate([data.frame[~cut], data.frame[cut], data.frame[cut]])
    parts = ft.Detections(frame, boxes=np.vstack([data.boxes[~cut], head, legs]))
    tracks = MERGE_SPLIT.replace(join_parts=True).solve(parts).tracks
    assert len(tracks) == 3 and tracks["height"] == pytest.approx(50, abs=2)
    assert (tracks["row"] >= 0).all()
    apart = MERGE_SPLIT.solve(parts)
    assert apart.model.graph.n_nodes > 3
