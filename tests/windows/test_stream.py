import tracemalloc

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack.io import parts, read_parts
from flowtrack_formulations import Berclaz, GridAffinity, MinCostFlow

SCENE = ft.Scene(frames=150, width=7, height=6, people=2, stay=25)
GRID, POINTS = Berclaz(entry_cost=10), MinCostFlow(max_distance=1.5)
WINDOWS = ft.Windows(30, 8, lookahead=10)


def each_frame(detections):
    for frame in detections.frames:
        rows = detections.frame == frame
        yield ft.Detections(
            detections.frame[rows], points=detections.points[rows], score=detections.score[rows]
        )


def test_frames_one_by_one_give_the_tracks_and_rows_of_the_whole(routes):
    data = SCENE.detections()
    tracks = list(WINDOWS.stream(POINTS, each_frame(data)).finished())
    assert {len(track) for track in tracks} == {1}
    assert routes(tracks) == routes(WINDOWS.solve(POINTS, data).tracks)
    for track in tracks:
        seen = track["row"] >= 0
        assert np.array_equal(data.points[track["row"][seen], 0], track["x"][seen])


def test_rows_come_out_within_the_delay():
    taken = []

    def frames():
        for values in SCENE.occupancy().probabilities:
            taken.append(1)
            yield values

    stream, stop = WINDOWS.stream(GRID, frames()), 0
    for part in stream:
        assert part.frames.start == stop
        assert len(taken) - 1 - stop <= stream.delay < 80
        stop = part.frames.stop
    assert stop == 150


def test_memory_does_not_grow():
    def peak(length):
        block = SCENE.occupancy(range(100)).probabilities
        tracemalloc.start()
        for _ in ft.Windows().stream(GRID, (ft.OccupancyMap(block) for _ in range(length // 100))):
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak(300)
    assert peak(3000) < 1.2 * peak(600)


@pytest.mark.parametrize("name", ["map.ksp", "map.npy", "map.npz", "points.csv"])
def test_files_are_read_and_written_in_parts(tmp_path, monkeypatch, routes, name):
    monkeypatch.setattr(parts, "_BYTES_PER_PART", 4000)
    formulation, data = (POINTS, SCENE.detections()) if "csv" in name else (GRID, SCENE.occupancy())
    ft.write(data, path := tmp_path / name)
    assert len(list(read_parts(path))) > 3
    WINDOWS.stream(formulation, path).write(tmp_path / "streamed.csv")
    ft.write(WINDOWS.solve(formulation, path).tracks, tmp_path / "solved.csv")
    streamed, solved = (ft.read_tracks(tmp_path / f"{n}.csv") for n in ("streamed", "solved"))
    assert routes(streamed) == routes(solved) != set()


def test_a_fault_far_down_a_file_names_its_line_and_leaves_no_output(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_BYTES_PER_PART", 500)
    lines = ["frame,x,y", *(f"{frame},1.0,2.0" for frame in range(400))]
    lines[300] = "299,oops,2.0"
    (path := tmp_path / "points.csv").write_text("\n".join(lines))
    with pytest.raises(ft.InputError, match="line 301"):
        WINDOWS.stream(POINTS, path).write(tmp_path / "out.csv")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", "CF")
def test_the_parts_of_several_maps_are_the_file(tmp_path, monkeypatch, save, order):
    monkeypatch.setattr(parts, "_BYTES_PER_PART", 2000)
    random = np.random.default_rng(0)
    maps = {"a": random.random((50, 3, 4, 2)).astype(">f4", order), "b": random.random((50, 3, 4))}
    save(path := tmp_path / "maps.npz", **maps, first_frame=9, cell_size=0.5)
    found = list(read_parts(path))
    assert (len(found) > 3) == (order == "C")
    for name, values in maps.items():
        assert np.array_equal(np.concatenate([part[name] for part in found]), values)
    assert found[-1]["first_frame"] == 59 - len(found[-1]["a"])
    assert found[-1]["cell_size"] == 0.5


def test_damage_far_down_a_map_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_BYTES_PER_PART", 2000)
    ft.write(SCENE.occupancy(), path := tmp_path / "map.npz")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 255
    path.write_bytes(content)
    with pytest.raises(ft.InputError, match=r"map\.npz"):
        list(read_parts(path))


def test_several_maps_keep_their_first_frame(routes):
    values = SCENE.occupancy().probabilities
    maps = {"probabilities": values, "orientation": 0 * values, "first_frame": np.array(7)}
    formulation = GridAffinity(min_distance=0, max_tracks=1)
    streamed = routes(WINDOWS.stream(formulation, maps))
    assert streamed == routes(WINDOWS.solve(formulation, maps).tracks)
    assert min(route[0][0] for route in streamed) == 7


def test_an_empty_stream_writes_a_header(tmp_path):
    stream = WINDOWS.stream(POINTS, iter([]))
    stream.write(tmp_path / "out.csv")
    assert (stream.n_tracks, len(ft.read_tracks(tmp_path / "out.csv"))) == (0, 0)


@pytest.mark.parametrize(
    ("formulation", "frames", "message"),
    [
        (POINTS, list(each_frame(SCENE.detections()))[::-1], "order of its frames"),
        (GridAffinity(cell_size=1), SCENE.detections(), "bounds"),
        (GRID, [np.zeros((3, 3)), np.zeros((3, 4))], "part 2"),
        (GRID, [SCENE.occupancy(range(5)), SCENE.occupancy(range(6, 9))], "frame 5 is next"),
        (GRID, [np.zeros((3, 3)), np.full((3, 3), np.nan)], "part 2"),
        (GRID + ft.Forbid(list(range(1500, 1600))), SCENE.occupancy(), "'forbid'"),
    ],
)
def test_what_a_stream_cannot_take_is_named(formulation, frames, message):
    with pytest.raises(ft.FlowtrackError, match=message):
        list(WINDOWS.stream(formulation, frames))


def test_a_sparse_beginning_does_not_decide_the_parameters():
    later = SCENE.detections()
    data = ft.Detections(
        np.append(-500, later.frame),
        points=np.vstack([[0, 0], later.points]),
        score=np.append(0.9, later.score),
    )
    stream = WINDOWS.stream(MinCostFlow(), data)
    assert len(list(stream.finished())) == len(MinCostFlow().solve(data).tracks)
    assert "scores='probability'" in str(stream.notes)


@settings(max_examples=20, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.integers(4, 14), st.floats(0, 0.6), st.booleans(), st.booleans())
def test_any_stream_costs_what_its_tracks_cost(seed, size, share, pin, on_grid):
    random = np.random.default_rng(seed)
    windows = ft.Windows(size, int(share * size), pin=pin, lookahead=seed % 3)
    if on_grid:
        data = ft.OccupancyMap(random.random((40, *random.integers(1, 4, 2))), first_frame=seed % 5)
        formulation = Berclaz(entry_cost=1, radius=seed % 3, max_tracks=[None, 3][seed % 2])
        stream = windows.stream(formulation, data, margin=2)
        parts = list(stream)
        rows = [data.probabilities[p["frame"] - data.frames.start, p["y"], p["x"]] for p in parts]
        p = np.concatenate(rows).clip(1e-6, 1 - 1e-6)
        cost = stream.n_tracks - np.log(p / (1 - p)).sum()
    else:
        frame = np.cumsum(random.choice([0, 1, 2, 40], 60, p=[0.4, 0.4, 0.15, 0.05])) - 9
        data = ft.Detections(frame, points=random.random((60, 2)), score=random.uniform(0.4, 1, 60))
        formulation = MinCostFlow(
            max_distance=0.6, max_gap=3, link_weight=0, entry_cost=0.5, exit_cost=0
        )
        stream = windows.stream(formulation, data)
        row = np.concatenate([part["row"] for part in stream])
        p = data.score[row[row >= 0]].clip(1e-6, 1 - 1e-6)
        cost = 0.5 * (stream.n_tracks + (row < 0).sum()) - np.log(p / (1 - p)).sum()
    assert stream.objective == pytest.approx(cost)
    assert cost >= formulation.solve(data).objective - 1e-9
    assert not stream.active


def columns_of(detections):
    x, y = detections.points.T
    return {"frame": detections.frame, "x": x, "y": y, "score": detections.score}


@pytest.mark.parametrize("form", ["columns", "patches", "records", "rows"])
def test_the_parts_of_a_table_of_arrays_are_the_file(tmp_path, monkeypatch, form):
    monkeypatch.setattr(parts, "_BYTES_PER_PART", 2000)
    columns, path, options = columns_of(SCENE.detections()), tmp_path / "table.npz", {}
    if form == "patches":
        columns["patch"] = np.random.default_rng(0).random((len(columns["x"]), 2, 2))
    if form == "records":
        np.savez(path, np.rec.fromarrays(list(columns.values()), names=list(columns)))
    elif form == "rows":
        np.save(path := tmp_path / "table.npy", np.column_stack(list(columns.values())))
        options = {"header": "frame,x,y,score"}
    else:
        np.savez_compressed(path, **columns)
    found, whole = list(read_parts(path, **options)), ft.read(path, **options)
    assert len(found) > 3
    for name, values in (columns_of(whole) | dict(whole.attributes)).items():
        pieces = [(columns_of(part) | dict(part.attributes))[name] for part in found]
        assert np.array_equal(np.concatenate(pieces), values)


def test_a_fault_far_down_a_table_of_arrays_is_named_as_in_the_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_BYTES_PER_PART", 500)
    x = np.where(np.arange(400) == 300, np.nan, 1.0)
    np.savez(path := tmp_path / "table.npz", frame=np.arange(400), x=x, y=np.ones(400))
    for reader in (ft.read, lambda path: list(read_parts(path))):
        with pytest.raises(ft.InputError, match=r"table\.npz, row 300: column 'x'"):
            reader(path)


@pytest.mark.parametrize("order", "CF")
def test_a_long_file_that_must_be_read_whole_says_so(tmp_path, monkeypatch, caplog, order):
    monkeypatch.setattr(parts, "_BYTES_PER_PART", 500)
    np.save(path := tmp_path / "map.npy", np.full((100, 4, 4), 0.5, order=order))
    list(read_parts(path))
    assert ("map.npy cannot be read in parts" in caplog.text) == (order == "F")


@pytest.mark.parametrize("name", ["res_track.txt", "man_track.txt"])
def test_a_stream_does_not_put_other_rows_under_the_name_of_a_lineage_table(tmp_path, name):
    with pytest.raises(ft.InputError, match="Cell Tracking Challenge"):
        WINDOWS.stream(POINTS, SCENE.detections()).write(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["out.txt", "out.csv"])
def test_what_the_format_leaves_out_of_any_part_is_told_once(tmp_path, caplog, name):
    def part(number, layer, parent):
        row = {"track_id": number, "frame": number, "x": 0.5, "y": 0.5}
        return ft.Tracks({k: [v] for k, v in (row | {"layer": layer, "parent_id": parent}).items()})

    parts.write_parts([part(1, "car", 0), part(2, "person", 1), part(3, "car", 1)], tmp_path / name)
    for omission in ("merged: car, person", "no parents"):
        assert caplog.text.count(omission) == name.endswith(".txt")


def test_a_stream_that_has_begun_does_not_pass_its_rest_off_as_the_whole(tmp_path):
    next(stream := WINDOWS.stream(POINTS, SCENE.detections()))
    with pytest.raises(ft.InputError, match="taken already"):
        stream.write(tmp_path / "out.csv")
    with pytest.raises(ft.InputError, match="taken already"):
        list(stream.finished())


def test_a_stream_that_has_failed_is_not_written_as_an_empty_one(tmp_path):
    stream = WINDOWS.stream(GRID.replace(cell_size=1.0), SCENE.detections())
    with pytest.raises(ft.UnsupportedModelError):
        next(stream)
    with pytest.raises(ft.InputError, match="runs once"):
        stream.write(tmp_path / "out.csv")


def test_berclaz_streams_detections_within_its_bounds(routes):
    data, formulation = SCENE.detections(), GRID.replace(cell_size=1.0, access="all")
    with pytest.raises(ft.UnsupportedModelError, match="needs its bounds"):
        list(WINDOWS.stream(formulation, each_frame(data)))
    formulation = formulation.replace(bounds=[-2, -2, 9, 8])
    stream = WINDOWS.stream(formulation, each_frame(data))
    assert routes(stream)
    whole = GRID.replace(access="all").solve(ft.rasterize(data, 1.0, bounds=(-2, -2, 9, 8)))
    assert stream.objective == pytest.approx(whole.objective)
    with pytest.raises(ft.InputError, match="a map has its own cells"):
        GRID.replace(bounds=[0, 0, 1, 1]).solve(SCENE.occupancy())
