"""Streams of formulations whose graph or tracks depend on distant frames."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack_formulations import Interacting, Lineage, MinCostFlow
from flowtrack_formulations.interacting import scenes

SHORT = ft.Windows(14, 6, lookahead=6)


def bus_stop(seed, frames=90):
    """A bus stands in the middle. People walk up from the left, and away to the right."""
    random = np.random.default_rng(seed)
    bus, people = np.full((2, frames, 3, 9), 1e-4)
    bus[:, 1, 4], aboard = 0.99, 0
    for start in range(0, frames - 8, 7):
        if random.random() < 0.6 and aboard < 4:
            people[start + np.arange(5), 1, np.arange(5)], aboard = 0.999, aboard + 1
        elif aboard:
            people[start + 4 + np.arange(5), 1, 4 + np.arange(5)], aboard = 0.999, aboard - 1
    return {"container": bus, "containee": people}


def rows(tracks):
    """Each track as its rows, with its container's first row in place of that one's id."""
    table = tracks.to_dataframe().drop(columns="row")
    first = table.groupby("track_id")[["frame", "cell"]].first().apply(tuple, axis=1)
    table["container_id"] = table["container_id"].map(first.to_dict() | {0: None})
    return sorted(str(track.values[:, 1:].tolist()) for _, track in table.groupby("track_id"))


@pytest.mark.parametrize("seed", range(4))
def test_riders_keep_their_identities_and_doubts_through_long_rides(joined, seed):
    maps, formulation = bus_stop(seed), Interacting(hidden_surcharge=50)
    whole, stream = formulation.solve(maps, "highs"), SHORT.stream(formulation, maps, margin=4)
    tracks = joined(stream)
    assert whole.tracks["ambiguous"].any()
    assert stream.objective == pytest.approx(whole.objective)
    assert rows(tracks) == rows(whole.tracks)


def test_a_container_that_nobody_sees_is_kept_through_the_stream(joined):
    maps, _, formulation = scenes.missed_car()
    whole = formulation.solve(maps, "highs")
    stream = ft.Windows(30, 20, lookahead=40).stream(formulation, maps, "highs", margin=4)
    events = joined(stream).events()
    assert stream.objective == pytest.approx(whole.objective)
    assert events["frame"].tolist() == whole.tracks.events()["frame"].tolist() == [38, 47, 56]
    assert events["container_id"].nunique() == 1


@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.integers(4, 9), st.booleans(), st.booleans())
def test_any_streamed_rides_add_up(seed, size, pin, driver):
    random = np.random.default_rng(seed)
    maps = bus_stop(seed, frames=36)
    maps["containee"][random.random((36, 3, 9)) < 0.02] = 0.99
    maps["container"][random.random(36) < 0.2] = 1e-4
    formulation = Interacting(entry_cost=2, driver=driver, capacity=3)
    stream = ft.Windows(size, 2, pin=pin, lookahead=seed % 4).stream(
        formulation, maps, "highs", margin=3
    )
    tracks = list(stream.finished())
    table = {track["track_id"][0]: track.to_dataframe().set_index("frame") for track in tracks}
    assert len(table) == len(tracks) == stream.n_tracks
    riding = {}
    for track in table.values():
        assert (np.diff(track.index) == 1).all()
        assert np.abs(np.diff(track[["x", "y"]], axis=0)).max(initial=0) <= 1
        for frame, row in track[track["container_id"] > 0].iterrows():
            carrier = table[row["container_id"]].loc[frame]
            assert (carrier["layer"], carrier["cell"]) == ("container", row["cell"])
            key = row["container_id"], frame
            riding[key] = riding.get(key, 0) + (row["event"] != "leaves")
            assert riding[key] <= carrier["load"]


def colony(frames=40, seed=0):
    """Cells that drift, and divide at random. Returns them, and each row's true predecessor."""
    random = np.random.default_rng(seed)
    cells = [(60.0 * np.array(divmod(n, 3)), -1) for n in range(9)]
    frame, points, before = [], [], []
    for now in range(frames):
        following = []
        for place, predecessor in cells:
            frame.append(now), points.append(place), before.append(predecessor)
            turn = random.uniform(0, np.pi)
            half = 5 * np.array([np.cos(turn), np.sin(turn)])
            shifts = (half, -half) if random.random() < 0.015 else (0,)
            following += [(place + s + random.normal(0.3, 0.3, 2), len(frame) - 1) for s in shifts]
        cells = following
    return ft.Detections(frame, points=points), {(b, n) for n, b in enumerate(before) if b >= 0}


@pytest.mark.parametrize("merges", [False, True])
def test_a_streamed_lineage_has_the_true_divisions(tmp_path, merges):
    seen, links = colony()
    SHORT.stream(Lineage(merges=merges), seen, margin=6).write(tmp_path / "cells.csv")
    tracks = ft.read_tracks(tmp_path / "cells.csv")
    assert len(np.unique(tracks["parent_id"])) > 3
    assert set(tracks.to_networkx().edges) == links


@dataclass(frozen=True, kw_only=True)
class Fickle(MinCostFlow):
    """Drops other detections in each stretch, and costs what its tracks' rows add up to."""

    def graph(self, data):
        graph = super().graph(data)
        return graph.subgraph(np.random.default_rng(len(data)).random(graph.n_nodes) < 0.9)


@pytest.mark.parametrize("pin", [False, True])
def test_a_graph_may_differ_from_stretch_to_stretch(joined, pin):
    data = ft.Scene(frames=120, width=9, height=9, people=3).detections()
    formulation = Fickle(max_distance=3, max_gap=3, link_weight=0, entry_cost=0.5, exit_cost=0)
    stream = ft.Windows(14, 6, pin=pin).stream(formulation, data, margin=5)
    row = joined(stream)["row"]
    p = data.score[row[row >= 0]].clip(1e-6, 1 - 1e-6)
    cost = 0.5 * (stream.n_tracks + (row < 0).sum()) - np.log(p / (1 - p)).sum()
    assert len(np.unique(row[row >= 0])) == len(p) > 200
    assert stream.objective == pytest.approx(cost)
