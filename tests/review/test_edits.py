"""Marks on detections: in one program and in a pipeline, in files, and at the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowtrack as ft
from flowtrack.cli import main
from flowtrack_formulations import Berclaz, Lineage, MinCostFlow, Tracklets

FRAMES = 20
KINDS = [MinCostFlow(max_distance=3), Tracklets(), Lineage()]


def row(lane, frame):
    return lane * FRAMES + frame


def lanes():
    """Three walkers, far apart. The rows are not in the order of the nodes."""
    lane, frame = np.indices((3, FRAMES)).reshape(2, -1)
    points = np.column_stack([frame, 30 * lane]) + np.random.default_rng(0).normal(
        0, 0.05, (len(lane), 2)
    )
    return ft.Detections(frame, points=points, score=np.full(len(lane), 0.95), frame_rate=5)


def links(solution):
    paths = solution.paths
    return set(zip(*(paths["row"][end].tolist() for end in paths.links()), strict=True))


def together(solution, one, other):
    import networkx

    graph = networkx.DiGraph(links(solution))
    return one in graph and other in graph and networkx.has_path(graph, one, other)


@pytest.fixture(scope="module", params=KINDS, ids=lambda kind: type(kind).__name__)
def solved(request):
    solution = request.param.solve(lanes())
    assert len(links(solution)) == 3 * (FRAMES - 1)
    return solution


def test_a_wrong_link_goes_whichever_stage_made_it(solved):
    pair = row(0, 8), row(0, 9)
    assert pair not in links(solved.resolve(ft.Edits(wrong=[pair[::-1]])))
    assert pair in links(solved)


def test_a_right_link_needs_no_candidate(solved):
    pair = row(0, 8), row(2, 9)
    edits = ft.Edits(right=[pair])
    changed = solved.resolve(edits)
    assert pair in links(changed)
    assert changed.objective == pytest.approx(
        (solved.model.formulation + edits).solve(lanes()).objective
    )
    assert changed.margins().iloc[-1][["row", "to_row", "margin"]].tolist() == [*pair, np.inf]


def test_the_same_object_is_joined_without_losing_detections(solved):
    one, other = row(0, 4), row(1, 15)
    changed = solved.resolve(ft.Edits(same=[(one, other)]))
    assert together(changed, one, other)
    assert {row(0, 5), row(1, 14)} <= {*changed.paths["row"]}


def test_different_objects_are_both_kept(solved):
    one, other = row(1, 4), row(1, 15)
    changed = solved.resolve(ft.Edits(different=[(one, other)]))
    assert not together(changed, one, other)
    assert {one, other} <= {*changed.paths["row"]}


@settings(max_examples=8)
@given(st.permutations(range(FRAMES)), st.lists(st.integers(0, 2), min_size=4, max_size=4))
def test_any_detections_of_different_frames_can_be_one_object(frames, chosen):
    rows = [row(lane, frame) for lane, frame in zip(chosen, frames, strict=False)]
    solution = (KINDS[0] + ft.Edits(same=[(rows[0], other) for other in rows[1:]])).solve(lanes())
    track = dict(zip(solution.paths["row"], solution.paths["track_id"], strict=True))
    assert len({track[each] for each in rows}) == 1


@pytest.mark.parametrize("kind", KINDS[:2], ids=lambda kind: type(kind).__name__)
@pytest.mark.parametrize(
    "marks",
    [
        {"right": [(3, 4)], "wrong": [(4, 3)]},
        {"right": [(3, 4), (3, 24)]},
        {"same": [(3, 23)]},
        {"same": [(2, 6), (6, 9)], "different": [(2, 9)]},
    ],
)
def test_contradictions_are_explained_by_their_marks(kind, marks):
    solution = (kind + ft.Edits(**marks)).solve(lanes())
    assert solution.status == "infeasible"
    said = "\n".join(solution.model.conflict().describe())
    for mark, pairs in marks.items():
        assert all(f"edits[mark={mark}, row={a}, to_row={b}]" in said for a, b in pairs)


def test_margins_cover_the_links_of_every_stage():
    data = ft.Scene(frames=40, people=5, misses=0.15, seed=1).detections()
    solution = Tracklets().solve(data)
    table = solution.margins()
    assert set(zip(table["row"], table["to_row"], strict=True)) == links(solution)
    assert len(table) == len(links(solution)) and table["stage"].nunique() > 1
    early = table[table["stage"] != "tracks"]
    assert (early["tail_instead"] == "links").any()  # though the last stage has no rival for them
    chosen = early["edge"][:4]
    exact = solution.margins(chosen).set_index("edge").loc[chosen, "margin"]
    rises = [solution.resolve(ft.Forbid(edges=[e])).objective - solution.objective for e in chosen]
    assert exact.tolist() == pytest.approx(rises, abs=1e-6)
    assert (early["margin"][:4] <= np.array(rises) + 1e-6).all()


def test_a_term_for_an_earlier_stage_has_the_stages_solved_again():
    term = ft.Forbid(edges={"frame": 5}).on("tracklets")
    changed = Tracklets().solve(lanes()).resolve(term)
    assert len(changed.stages["tracklets"].paths) == 6


def test_a_mark_that_the_earlier_stages_keep_leaves_them_alone():
    solution = Tracklets().solve(lanes())
    assert solution.resolve(ft.Edits(right=[(3, 4)])).stages["joins"] is solution.stages["joins"]


def test_rows_are_those_of_the_file_even_if_some_were_skipped(tmp_path):
    (path := tmp_path / "in.csv").write_text("frame,x,y\n0,,\n0,0,0\n1,1,0\n2,2,0\n3,3,0\n")
    solution = MinCostFlow(max_distance=2, max_gap=1).solve(ft.read(path, skip_empty=True))
    assert sorted(solution.margins()["row"]) == [1, 2, 3]
    assert 3 not in solution.resolve(ft.Edits(wrong=[(3, 4)])).margins()["row"].tolist()


def test_a_file_gives_back_its_marks(tmp_path):
    edits = ft.Edits(
        right=[(1, 2)], wrong=[(2, 3)], same=[(1, 9)], different=[(1, 22)], frames=[(1, 1), (2, 2)]
    )
    edits.write(tmp_path / "edits.json")
    assert ft.Edits.read(tmp_path / "edits.json") == edits


def stored(*marks, **changes):
    return json.dumps({"format": "flowtrack-edits", "version": 1, "marks": marks} | changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no file of edits"),
        ("[" * 100_000, "no file of edits"),
        ("[]", "no file of edits"),
        (stored(version=2), "version is 2"),
        (stored(marks=3), "must be a list"),
        (stored({"mark": "good", "rows": [1, 2]}), "mark 1"),
        (stored({"mark": "same", "rows": [1, 2.5]}), "two whole numbers"),
        (stored({"mark": "same", "rows": [1, 10**30]}), "whole number"),
        (stored({"mark": "same", "rows": [1, 1]}), "with itself"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (path := tmp_path / "marks.json").write_text(text)
    with pytest.raises(ft.InputError, match=rf"marks\.json.*{message}"):
        ft.Edits.read(path)


def test_edits_for_another_input_are_refused():
    for kind in KINDS:
        with pytest.raises(ft.InputError, match=r"^term 'edits': a mark names the row 999"):
            (kind + ft.Edits(wrong=[(1, 999)])).build(lanes())
    with pytest.raises(ft.InputError, match="another input"):
        (KINDS[0] + ft.Edits(wrong=[(1, 2)], frames=[(1, 7)])).build(lanes())
    with pytest.raises(ft.UnsupportedModelError, match="a map"):
        (Berclaz() + ft.Edits(wrong=[(1, 2)])).build(ft.Scene(frames=3).occupancy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--edits contrary.json", "mark=wrong, row=3, to_row=4"),
        ("--edits none.json", "cannot read none.json"),
        ("--edits contrary.json -o contrary.json", "contrary.json"),
        ("--report page.txt", "end its name in .html"),
        ("--report page.html --stream -o out.csv", "--report"),
        ("--report page.html --footage .", "no pictures"),
        ("--footage .", "--report"),
    ],
)
def test_the_command_says_what_is_wrong(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    data = lanes()
    pd.DataFrame({"frame": data.frame, "x": data.points[:, 0], "y": data.points[:, 1]}).to_csv(
        "in.csv", index=False
    )
    ft.Edits(right=[(3, 4)], wrong=[(3, 4)]).write("contrary.json")
    with pytest.raises(SystemExit) as ended:
        main(["track", "in.csv", *options.split()])
    assert ended.value.code
    assert message in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"in.csv", "contrary.json"}


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: type(kind).__name__)
@pytest.mark.parametrize("cost", [ft.EntryCost(3), ft.ExitCost(3), ft.EdgeCost(1, "gap")])
def test_a_cost_added_after_an_edit_prices_the_added_link_as_a_new_model_does(kind, cost):
    edits = ft.Edits(right=[(row(0, 2), row(2, 17))])
    later, anew = (kind + edits).solve(lanes()).resolve(cost), (kind + edits + cost).solve(lanes())
    assert later.model.costs["edge"] == pytest.approx(anew.model.costs["edge"])
    assert later.objective == pytest.approx(anew.objective)


def test_given_costs_of_an_added_link_outlast_a_further_term():
    model = (KINDS[0] + ft.Edits(right=[(row(0, 2), row(2, 17))])).build(lanes())
    assert (model.with_costs({"edge": 1.0}) + ft.ExitCost(3)).costs["edge"] == pytest.approx(1)
