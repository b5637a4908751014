import tracemalloc

import numpy as np
import pytest

import flowtrack as ft
from flowtrack_formulations import Lineage

tifffile = pytest.importorskip("tifffile")


def cells(depth=()):
    """One cell divides at frame 3, and the other is missed in frame 2. Labels mean nothing."""
    masks = np.zeros((6, *depth, 40, 60), np.uint16)
    for t, mask in enumerate(masks):
        labels = np.random.default_rng(t).permutation(3) + 2
        mask[..., 25:33, 40 + t : 48 + t] = labels[0] * (t != 2)
        if t < 3:
            mask[..., 8:16, 8:24] = labels[1]
        else:
            mask[..., 8:16, 7:15], mask[..., 8:16, 17:25] = labels[1:]
    return masks


def assert_same(found, masks):
    expected = ft.read(masks)
    np.testing.assert_equal(vars(found), vars(expected))


def page_by_page(path, masks):
    for mask in masks:
        tifffile.imwrite(path, mask, append=True, photometric="minisblack")


WAYS = {
    "plain": lambda path, masks: tifffile.imwrite(path, masks, photometric="minisblack"),
    "packed": lambda p, m: tifffile.imwrite(p, m, compression="zlib", photometric="minisblack"),
    "ImageJ": lambda path, masks: tifffile.imwrite(path, masks, imagej=True),
    "floats": lambda p, m: tifffile.imwrite(p, m.astype(">f4"), photometric="minisblack"),
    "OME": lambda p, m: tifffile.imwrite(
        p, m, ome=True, metadata={"axes": "TZYX" if m.ndim > 3 else "TYX"}
    ),
    "page by page": page_by_page,
}


@pytest.mark.parametrize("depth", [(), (5,)])
@pytest.mark.parametrize("way", WAYS)
def test_a_stack_reads_the_same_however_it_is_saved(tmp_path, way, depth):
    WAYS[way](tmp_path / "a.tif", masks := cells(depth))
    assert_same(ft.read(tmp_path / "a.tif"), masks)


def test_other_places_of_masks(tmp_path):
    masks = cells()
    np.save(tmp_path / "a.npy", masks)
    np.savez(tmp_path / "a.npz", masks=masks)
    (tmp_path / "01_GT/TRA").mkdir(parents=True)
    for t, mask in enumerate(masks):
        tifffile.imwrite(tmp_path / f"01_GT/TRA/man_track{t:03}.tif", mask)
        tifffile.imwrite(tmp_path / f"w1_t{t}.tif", mask * 0 + 9)
        tifffile.imwrite(tmp_path / f"w1_t{t}_cp_masks.tif", mask)
    for source in (
        list(masks),
        tmp_path / "a.npy",
        tmp_path / "a.npz",
        tmp_path / "01_GT",
        tmp_path,
    ):
        assert_same(ft.read(source), masks)


def test_a_folder_of_png_files(tmp_path):
    image = pytest.importorskip("PIL.Image")
    for t, mask in enumerate(cells()):
        image.fromarray(mask).save(tmp_path / f"{t}.png")
    assert_same(ft.read(tmp_path), cells())


def test_channels_and_calibration(tmp_path):
    masks, notes = cells(), {"axes": "TCYX", "finterval": 0.5}
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([masks * 0, masks], 1), imagej=True, metadata=notes
    )
    with pytest.raises(ft.InputError, match="channel=N"):
        ft.read(tmp_path / "a.tif")
    found = ft.read(tmp_path / "a.tif", channel=2)
    assert (len(found), found.frame_rate) == (14, 2)


def test_black_and_white_is_split_into_regions_and_a_picture_is_refused():
    assert len(ft.read((cells() > 0).astype(np.uint8) * 255)) == 14
    with pytest.raises(ft.InputError, match="looks like a picture"):
        ft.read(np.random.default_rng(0).poisson(100, (3, 64, 64)))


def test_masks_are_read_a_frame_at_a_time(tmp_path):
    masks = np.tile(cells().repeat(4, 1).repeat(4, 2), (20, 1, 1))
    np.save(tmp_path / "a.npy", masks)
    tifffile.imwrite(tmp_path / "a.tif", masks)
    for name in ("a.npy", "a.tif"):
        tracemalloc.start()
        ft.read(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < masks.nbytes / 4
        tracemalloc.stop()


@pytest.mark.parametrize("depth", [(), (3,)])
@pytest.mark.parametrize("name", ["a.tif", "a.npy"])
def test_masks_are_written_with_the_ids_of_tracks(tmp_path, name, depth):
    tracks = Lineage().solve(masks := cells(depth)).tracks
    ft.write(tracks, path := tmp_path / name, source=masks)
    painted = np.load(path) if name == "a.npy" else tifffile.imread(path)
    expected = np.zeros_like(masks)
    for t, label, track in zip(
        *(tracks[n] for n in ("frame", "mask_label", "track_id")), strict=True
    ):
        expected[t][masks[t] == label] = track
    assert expected.any()
    np.testing.assert_array_equal(painted, expected)
    with pytest.raises(ft.InputError, match="not those of the masks"):
        ft.write(tracks, path, source=masks[1:])


@pytest.mark.parametrize("depth", [(), (3,)])
def test_the_challenge_accepts_the_result_folder(tmp_path, depth):
    metrics = pytest.importorskip("ctc_metrics")
    found = ft.read(masks := cells(depth))
    x, frame = found.points[:, 0], found.frame
    track = np.select([x > 30, frame < 3, x < 16], [1, 2, 3], 4)
    columns = {"track_id": track, "frame": frame, "x": x, "parent_id": 2 * (track > 2)}
    tracks = ft.Tracks(columns | {"row": np.arange(len(x))}).interpolated()
    for _ in range(2):  # the second replaces the first
        ft.write(tracks, tmp_path / "01_RES", source=masks)
    lines = (tmp_path / "01_RES/res_track.txt").read_text().splitlines()
    assert lines == ["1 0 1 0", "2 0 2 0", "3 3 5 2", "4 3 5 2", "5 3 5 1"]
    assert metrics.validate_sequence(str(tmp_path / "01_RES"), threads=1)["Valid"] == 1
    again = ft.read_tracks(tmp_path / "01_RES")
    assert dict(zip(again["track_id"], again["parent_id"], strict=True)) == {
        1: 0,
        2: 0,
        3: 2,
        4: 2,
        5: 1,
    }
    (tmp_path / "01_RES/notes.md").touch()
    with pytest.raises(ft.InputError, match=r"would delete its notes\.md"):
        ft.write(tracks, tmp_path / "01_RES", source=masks)
