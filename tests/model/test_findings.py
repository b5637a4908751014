"""Each finding is raised by an input of its kind, and its remedy ends it."""

import json

import numpy as np
import pytest

import flowtrack as ft
from flowtrack.cli import main
from flowtrack_formulations import Lineage, MinCostFlow, Tracklets
from scenes import detected, link_f1, scattered, straight, wandering

CALM = wandering(scattered(9, spacing=60), 30, 1.0)
BALL = straight([[0, 0], [80, 0], [160, 0], [0, 80]], [[1, 0], [0, 1], [-1, 0], [30, 0]], 30)


def twice(**options):
    return detected(np.hstack([CALM, CALM]), noise=0.1, **options)


def blinking(shown, hidden, **options):
    paths = wandering(scattered(4, spacing=200), 8 * (shown + hidden) - 1, 0.3)
    seen = (np.arange(len(paths))[:, None] + np.arange(4) // 3) % (shown + hidden) < shown
    return detected(paths, seen=seen, **options)


def flickering():
    kind = np.random.default_rng(0).integers(0, 20, CALM.shape[:2])
    return detected(CALM, size=(20, 40), **{"class": kind})


def jumping():
    paths = np.hstack([CALM, np.random.default_rng(0).uniform(0, 2000, (30, 3, 2))])
    return detected(paths, size=(20, 40))


def kinds(solution):
    return [finding.kind for finding in solution.findings]


@pytest.mark.parametrize(
    ("formulation", "data", "kind", "count", "setting"),
    [
        (Tracklets(), twice(), "duplicates", 540, "min_distance"),
        (Lineage(), twice(), "duplicates", 540, "min_distance"),
        (Tracklets(max_tracks=6), detected(CALM), "limited", 90, "max_tracks"),
        (MinCostFlow(max_tracks=6), detected(CALM), "limited", 90, "max_tracks"),
        (
            MinCostFlow(),
            detected(CALM, score=np.linspace(0.2, 0.3, 9)),
            "low_scores",
            270,
            "scores",
        ),
        (Tracklets(), flickering(), "unused", None, "classes"),
        (Tracklets(noise=1e-3, speed=0, diffusion=0), detected(CALM), "unused", None, "noise"),
        (Tracklets(max_gap_seconds=0.1), blinking(4, 12), "fragments", 32, "max_gap_seconds"),
        (Tracklets(), blinking(5, 200), "fragments", 32, "max_tracks"),
        (Tracklets(), jumping(), "unused", None, "score_weight"),
        (Lineage(), blinking(2, 6), "fragments", None, "max_gap"),
        (Lineage(keep_all=False), jumping(), "unused", None, "keep_all"),
    ],
)
def test_the_remedy_works(formulation, data, kind, count, setting, caplog):
    caplog.set_level("INFO", "flowtrack")
    finding, *_ = formulation.solve(data).findings
    assert finding.kind == kind and setting in finding.settings
    assert finding.count == (count or finding.count) and f"{finding.count} of" in str(finding)
    assert caplog.text.count(str(finding)) == 1
    mended = formulation.replace(**finding.settings).solve(data)
    if setting in ("score_weight", "keep_all"):  # the objects that jump are kept, not linked
        assert len(mended.paths["row"]) == len(data)
    elif kind == "duplicates":
        assert (len(mended.tracks), kinds(mended)) == (9, [])
    else:
        assert (link_f1(mended.tracks, data), kinds(mended)) == (1, [])


@pytest.mark.parametrize("size", [None, (20, 40)])
def test_a_plain_flow_is_told_to_exclude_duplicates(size):
    data = twice(size=size)
    (finding,) = MinCostFlow().solve(data).findings
    name, _, value = finding.remedy.removeprefix("add SpatialExclusion(")[:-1].partition("=")
    mended = (MinCostFlow() + ft.SpatialExclusion(**{name: float(value)})).solve(data)
    assert (len(mended.tracks), kinds(mended)) == (9, [])


@pytest.mark.parametrize("data", [detected(BALL, size=(10, 10)), detected(CALM, step=10)])
def test_what_a_plain_flow_loses_is_sent_to_tracklets(data):
    (finding,) = MinCostFlow().solve(data).findings
    assert finding.kind == "unused" and "use Tracklets" in finding.remedy
    mended = Tracklets().solve(data)
    assert (link_f1(mended.tracks, data), kinds(mended)) == (1, [])


def test_fragments_of_doubtful_detections_get_a_count_too():
    data = blinking(5, 200, score=0.5)
    (finding,) = Tracklets(scores="probability").solve(data).findings
    assert (finding.kind, finding.settings) == ("fragments", {"max_tracks": 4})


def test_an_added_constraint_is_named():
    (finding,) = (MinCostFlow() + ft.ObjectsPerFrame(most=5)).solve(detected(CALM)).findings
    assert (finding.count, finding.cause) == (120, "objects_per_frame leaves no room for them")


@pytest.mark.parametrize("kind", [MinCostFlow, Tracklets, Lineage])
def test_good_tracks_have_no_findings(kind):
    data = detected(CALM)
    stream = ft.Windows(10).stream(kind(), [data])
    assert list(stream) and not stream.findings and not kind().solve(data).findings


@pytest.mark.parametrize("options", [[], ["--window", "10"], ["--stream"]])
def test_the_command_line_warns_and_lists_them(options, tmp_path, capsys):
    ft.write(twice(), tmp_path / "points.csv")
    with pytest.raises(SystemExit):
        main(["track", str(tmp_path / "points.csv"), "--json", "--quiet", *options])
    printed = capsys.readouterr()
    (finding,) = json.loads(printed.out)["findings"]
    assert finding["kind"] == "duplicates" and printed.err.count(finding["remedy"]) == 1


def test_real_pedestrians_raise_no_alarm(real_data):
    paths = sorted(real_data.glob("mot15/*/det/det.txt"))
    assert paths and not [found for path in paths for found in Tracklets().solve(path).findings]
