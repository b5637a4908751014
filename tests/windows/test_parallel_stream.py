"""Streams whose workers read their own frames of Parquet files."""

import json
import os
import pickle
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack.cli import main
from flowtrack.io import row_groups
from flowtrack_formulations import Berclaz, Interacting, Lineage, MinCostFlow, Tracklets

pytest.importorskip("pyarrow")

POINTS, WINDOWS = MinCostFlow(max_distance=1.5, max_gap=3), ft.Windows(60, 5, lookahead=10)


class Inline(Executor):
    """Does each task at once, after the journey to another process, and notes its size."""

    _max_workers = 1

    def __init__(self):
        self.sizes = []

    def submit(self, task):
        future, sent = Future(), pickle.dumps(task)
        self.sizes.append(len(sent))
        future.set_result(pickle.loads(pickle.dumps(pickle.loads(sent)())))
        return future


def table_of(frames=250, people=4, **scene):
    found = ft.Scene(frames=frames, width=9, height=9, people=people, stay=40, **scene).detections()
    x, y = found.points.T
    return pd.DataFrame({"frame": found.frame, "x": x, "y": y, "score": found.score})


def saved(table, folder, name="detections.parquet", rows=100):
    table.to_parquet(folder / name, row_group_size=rows, index=False)
    return folder / name


def by_rows(tracks):
    """The tracks as a set, each as its rows of the input."""
    table = tracks.to_dataframe().dropna(subset="row")
    return set(table.groupby("track_id")["row"].agg(tuple))


def links_of(tracks):
    return {link for track in by_rows(tracks) for link in pairwise(track)}


def test_the_tracks_are_the_global_optimum_and_the_bound_proves_it(tmp_path, joined):
    path = saved(table_of(clutter=2), tmp_path)
    best, stream = POINTS.solve(path), WINDOWS.stream(POINTS, path, executor=Inline())
    assert stream.bound is stream.gap is None
    found = joined(stream)
    assert by_rows(found) == by_rows(best.tracks)
    assert len(found["frame"]) == len(best.tracks["frame"])  # gaps are filled across seams
    assert set(found["track_id"]) == set(range(1, stream.n_tracks + 1))
    assert stream.objective == pytest.approx(best.objective) == stream.bound
    assert "in 5 windows; no solution is better by more than 0.0000" in " ".join(stream.notes)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([2.0, 12.0]), st.booleans())
def test_the_optimum_lies_between_bound_and_objective(tmp_path_factory, seed, entry, side_rows):
    """Seams that see next to nothing choose badly, and give poor prices."""
    path = saved(table_of(40, 3, clutter=2, seed=seed), tmp_path_factory.mktemp("bound"))
    formulation = POINTS.replace(entry_cost=entry, max_gap=2)
    formulation += [ft.AccelerationCost(0.5)] * side_rows
    solver, margin = ("highs", 4) if side_rows else ("ksp", 2)
    windows = ft.Windows(12, 0, lookahead=0)
    stream = windows.stream(formulation, path, solver, executor=Inline(), margin=margin)
    list(stream)
    assert stream.bound - 1e-6 <= formulation.solve(path, solver).objective
    assert formulation.solve(path, solver).objective <= stream.objective + 1e-6


def test_short_sighted_seams_show_in_the_gap(tmp_path):
    path, formulation = saved(table_of(), tmp_path), POINTS.replace(entry_cost=20, exit_cost=20)
    stream = ft.Windows(9, 0, lookahead=0).stream(formulation, path, executor=Inline(), margin=3)
    list(stream)
    best = formulation.solve(path).objective
    assert stream.bound <= best < stream.objective - 1
    assert stream.gap == pytest.approx((stream.objective - stream.bound) / abs(stream.objective))


def test_side_rows_hold_across_seams_and_are_paid_once(tmp_path, joined):
    path, formulation = saved(table_of(130, 3), tmp_path), POINTS + ft.AccelerationCost(1.0)
    stream = WINDOWS.stream(formulation, path, "highs", executor=Inline())
    best = formulation.solve(path, "highs")
    assert by_rows(joined(stream)) == by_rows(best.tracks)
    assert stream.objective == pytest.approx(best.objective)


def test_a_task_reads_only_its_frames_and_does_not_grow(tmp_path, monkeypatch):
    batches, read = row_groups._batches, []

    def counting(group, columns=None):
        read.append(len(group.rows))
        return batches(group, columns)

    monkeypatch.setattr(row_groups, "_batches", counting)
    monkeypatch.setattr("flowtrack.streaming.parallel._SAMPLE", 200)
    sizes = []
    for frames in (600, 2400):
        path, pool = saved(table := table_of(frames), tmp_path), Inline()
        read.clear()
        stream = ft.Windows(300, 5, lookahead=10).stream(POINTS, path, executor=pool)
        assert read == [100]  # which shows what the columns mean
        next(stream)
        assert len(pool.sizes) <= 10
        list(stream)
        assert len(table) < sum(read) < 2 * len(table)
        sizes.append(max(pool.sizes))
    assert sizes[1] < 2 * sizes[0]


def test_a_folder_in_any_order_with_its_own_names(tmp_path, joined):
    table = table_of().rename(columns={"frame": "image", "x": "u"}).astype({"image": float})
    parts = np.array_split(np.arange(len(table)), 12)[::-1]
    for number, rows in enumerate(parts):
        saved(table.iloc[rows].sample(frac=1, random_state=0), tmp_path, f"part.{number}.parquet")
    saved(table, tmp_path, "_scratch.parquet")
    names = {"columns": "frame:image,x:u"}
    stream = WINDOWS.stream(POINTS, ft.ParquetFrames(tmp_path, **names), executor=Inline())
    entire = ft.read(tmp_path, **names)
    assert len(entire) == len(table) and entire.frame[-1] < 30
    assert by_rows(joined(stream)) == by_rows(POINTS.solve(entire).tracks)


@pytest.mark.parametrize(("name", "form"), [("bbox", "xyxy"), ("b", "xywh"), ("b", "cxcywh")])
def test_boxes_in_one_column_and_classes_are_read_as_in_the_entire_file(tmp_path, name, form):
    table = table_of(30)
    corner = table[["x", "y"]].to_numpy() * 50 + 100
    boxes = np.hstack([corner, corner * (form == "xyxy") + 20])
    table = pd.DataFrame({name: list(boxes), "label": "person", "frame": table["frame"]})
    options = {} if name == "bbox" else {"columns": "box:b", "box": form}
    entire = ft.read(path := saved(table, tmp_path, rows=40), **options)
    part, rows = ft.ParquetFrames(path, **options).read(range(12, 25))
    assert np.array_equal(rows, np.flatnonzero(table["frame"].between(12, 24)))
    assert np.array_equal(part.boxes, entire.boxes[rows]) and np.allclose(part.boxes[:, 2:], 20)
    assert set(part.attributes["class"]) == {"person"}


@pytest.mark.parametrize("pause", [70, 150, 10**9])
def test_empty_frames_are_passed_over(tmp_path, joined, pause):
    table = table_of(120)
    table["frame"] += pause * (table["frame"] >= 50) - 7
    path = saved(table, tmp_path, rows=1000)
    stream, best = WINDOWS.stream(POINTS, path, executor=Inline()), POINTS.solve(path)
    assert by_rows(joined(stream)) == by_rows(best.tracks)
    assert stream.bound == pytest.approx(best.objective)


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
@pytest.mark.parametrize("workers", [True, False])
def test_tracks_are_written_as_they_come(tmp_path, suffix, workers):
    path, out = saved(table_of(), tmp_path), tmp_path / f"tracks{suffix}"
    WINDOWS.stream(POINTS, path, executor=Inline() if workers else None).write(out)
    assert by_rows(ft.read_tracks(out)) == by_rows(POINTS.solve(path).tracks)
    WINDOWS.stream(POINTS, saved(table_of()[:0], tmp_path), executor=Inline()).write(out)
    assert not len(ft.read_tracks(out))


def test_a_bad_row_is_named_and_the_old_output_stays(tmp_path):
    table, out = table_of(), tmp_path / "tracks.parquet"
    out.write_text("old")
    for column in ("x", "frame"):
        path = saved(table.assign(**{column: table[column].mask(table.index == 900)}), tmp_path)
        with pytest.raises(ft.InputError, match=rf"detections.parquet, row 900: .*{column}"):
            WINDOWS.stream(POINTS, path, executor=Inline()).write(out)
    assert out.read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_all_windows_have_the_first_estimates(tmp_path, monkeypatch):
    monkeypatch.setattr("flowtrack.streaming.parallel._SAMPLE", 300)
    table = table_of()
    table.loc[table["frame"] >= 120, ["x", "y"]] *= 3
    stream = WINDOWS.stream(MinCostFlow(), path := saved(table, tmp_path), executor=Inline())
    list(stream)
    [note] = [note for note in stream.notes if "max_distance=" in note]
    reach = float(note.split("max_distance=")[1].split(",")[0])
    assert stream.objective == pytest.approx(MinCostFlow(max_distance=reach).solve(path).objective)


def test_findings_and_warnings_of_a_late_window_arrive_once(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("flowtrack.streaming.parallel._SAMPLE", 100)
    table = table_of()
    late = table[table["frame"] >= 140]
    table = pd.concat([table, late.assign(x=late["x"] + 0.001), late[::9]]).sort_values("frame")
    stream = WINDOWS.stream(POINTS, saved(table, tmp_path), executor=Inline())
    list(stream)
    assert [finding.kind for finding in stream.findings] == ["duplicates"]
    assert caplog.text.count("near duplicates") == caplog.text.count("repeat another") == 1


def test_no_bound_is_claimed_where_costs_differ_between_windows(tmp_path):
    table = table_of(clutter=2)
    path = saved(table.assign(score=table["score"] * 7), tmp_path)
    list(stream := WINDOWS.stream(POINTS, path, executor=Inline()))
    assert stream.bound is None and "scores are calibrated" in stream.notes[-1]


@dataclass(frozen=True, kw_only=True)
class Normalised(MinCostFlow):
    """The cost of a link depends on all others."""

    def graph(self, data):
        graph = super().graph(data)
        mismatch = graph.edges["mismatch"]
        return graph.with_attributes(edges={"mismatch": mismatch / (9 * mismatch.mean())})


@pytest.mark.parametrize("terms", [[], [ft.MinTrackLength(2)]])
def test_no_bound_is_claimed_where_links_differ_between_windows(tmp_path, terms):
    path, formulation = saved(table_of(110), tmp_path), Normalised(max_distance=1.5, max_gap=2)
    list(stream := WINDOWS.stream(formulation + terms, path, executor=Inline()))
    assert stream.bound is None and "fitted to each window" in stream.notes[-1]


def test_tracklets_keep_their_identities_across_seams(tmp_path, joined):
    frame = np.arange(200).repeat(3)
    noise = np.random.default_rng(0).normal(0, 0.02, (2, 600))
    table = pd.DataFrame({"frame": frame, "x": 0.3 * frame, "y": np.tile([0.0, 5, 10], 200)})
    table[["x", "y"]] += noise.T
    table = table[(table["y"] > 2) | (table["frame"] % 25 < 20)]
    formulation = Tracklets(frame_rate=10, max_gap_seconds=0.8)
    stream = WINDOWS.stream(formulation, saved(table, tmp_path), executor=Inline())
    lanes = joined(stream).to_dataframe().groupby("track_id")["y"].agg(np.ptp)
    assert len(lanes) == 3 and lanes.max() < 1 and stream.bound is None


def test_side_rows_on_a_graph_that_is_fitted_to_each_window(tmp_path, joined):
    formulation = Tracklets(frame_rate=10, max_gap_seconds=0.5) + ft.AccelerationCost(1.0)
    path = saved(table_of(130, 3, misses=0.2), tmp_path)
    found = joined(WINDOWS.stream(formulation, path, executor=Inline()))
    links, best = (links_of(tracks) for tracks in (found, formulation.solve(path).tracks))
    assert len(links & best) > 0.95 * len(links | best)


def test_daughters_know_their_mother_across_a_seam(tmp_path, joined):
    frame = np.arange(110)
    apart = np.clip(frame - 54, 0, 4) * 0.8
    rows = [(t, 0.1 * t, y) for t, d in zip(frame, apart, strict=True) for y in {20, 30, -d, d}]
    table = pd.DataFrame(rows, columns=["frame", "x", "y"])
    table[["x", "y"]] += np.random.default_rng(0).normal(0, 0.2, (len(table), 2))
    path = saved(table, tmp_path)
    stream = WINDOWS.stream(Lineage(), path, executor=Inline(), margin=18)
    first, *_ = parts = list(stream)
    found = joined(parts).to_dataframe()
    assert first.frames.stop == 55 == found.query("parent_id > 0")["frame"].min()
    [mother] = set(found["parent_id"]) - {0}
    assert found["frame"][found["track_id"] == mother].tolist() == list(range(55))
    assert by_rows(joined(parts)) == by_rows(Lineage().solve(path).tracks)


def test_a_checkpoint_spares_the_solves(tmp_path):
    path, folder = saved(table_of(), tmp_path), tmp_path / "solved"
    first, again = (
        WINDOWS.stream(POINTS, path, executor=Inline(), checkpoint=folder) for _ in "12"
    )
    assert len(list(first)) == len(list(again)) == 5
    assert "9 windows came from the checkpoint" in again.notes
    assert (again.objective, again.bound) == (first.objective, first.bound)


def test_refusals(tmp_path):
    path = saved(table := table_of(), tmp_path)
    table.to_csv(text := tmp_path / "detections.csv")
    timed = table.assign(frame=table["frame"] * 0.04).rename(columns={"frame": "time_s"})
    for formulation, source, error, words in [
        (POINTS, text, ft.InputError, "neither a Parquet file"),
        (POINTS, table, ft.InputError, "path of a Parquet file"),
        (POINTS, tmp_path / "no.parquet", ft.InputError, "no such file"),
        (POINTS, saved(timed, tmp_path, "timed.parquet"), ft.InputError, "worked out"),
        (POINTS.replace(max_tracks=5), path, ft.UnsupportedModelError, "more than 5 by frame"),
        (POINTS + ft.TrackCount(least=999), path, ft.UnsupportedModelError, "fewer than 999"),
        (Berclaz(cell_size=1, bounds=(0, 0, 9, 9)), path, ft.UnsupportedModelError, "not the det"),
        (Interacting(), path, ft.UnsupportedModelError, "hands its past"),
    ]:
        with pytest.raises(error, match=words):
            list(WINDOWS.stream(formulation, source, executor=Inline()))

    class Local(MinCostFlow):
        pass

    with ProcessPoolExecutor(1) as pool, pytest.raises(ft.InputError, match="top level"):
        WINDOWS.stream(Local(), path, executor=pool)


def test_an_infeasible_window_ends_the_stream(tmp_path):
    where = {"frame": 100}
    formulation = POINTS + ft.Pin(nodes=where) + ft.Forbid(nodes=where)
    stream = WINDOWS.stream(formulation, saved(table_of(), tmp_path), executor=Inline())
    with pytest.raises(ft.NoSolutionError, match="no tracks"):
        list(stream)
    assert stream.status == "infeasible"


@dataclass(frozen=True, kw_only=True)
class Fatal(MinCostFlow):
    """Kills the worker that first builds a model from after frame 100, and leaves a mark."""

    mark: str = ""

    def graph(self, data):
        if data.frames.start > 100 and not Path(self.mark).exists():
            Path(self.mark).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().graph(data)


@pytest.fixture(params=["processes", "dask"])
def mortal_workers(request, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    if request.param == "processes":
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield pool
        return
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(1, silence_logs=50, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_killed_worker_changes_nothing(tmp_path, joined, mortal_workers):
    path, mark = saved(table_of(), tmp_path), tmp_path / "killed"
    fatal = Fatal(max_distance=1.5, max_gap=3, mark=str(mark))
    found = joined(WINDOWS.stream(fatal, path, executor=mortal_workers))
    expected = joined(WINDOWS.stream(POINTS, path, executor=Inline()))
    assert mark.exists() and found.to_dataframe().equals(expected.to_dataframe())


def test_the_command_line_shares_out_a_folder(tmp_path, capsys):
    (folder := tmp_path / "parts").mkdir()
    table, out = table_of().rename(columns={"x": "u"}), tmp_path / "tracks.csv"
    saved(table[:500], folder, "0.parquet")
    saved(table[500:], folder, "1.parquet")
    words = "--stream --workers 1 --read columns=x:u --set max_distance=1.5 --set max_gap=3 --json"
    with pytest.raises(SystemExit, match="0"):
        main(["track", str(folder), "-o", str(out), *words.split()])
    said, best = json.loads(capsys.readouterr().out), POINTS.solve(table_of())
    assert said["objective"] == pytest.approx(best.objective) == said["bound"]
    assert by_rows(ft.read_tracks(out)) == by_rows(best.tracks)
