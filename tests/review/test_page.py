"""The review page, in Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest

import flowtrack as ft
from flowtrack.cli import main
from flowtrack_formulations import Berclaz, Lineage, MergeSplit, MinCostFlow

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def exit_code(arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    return ended.value.code or 0


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the review page is tested in Chromium, which is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def opened(browser):
    """Opens a file. No script may fail, and nothing but that file may be asked for."""
    context, faults = browser.new_context(viewport={"width": 1100, "height": 700}, offline=True), []

    def open_page(path, ready=True):
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request", lambda request: request.url != path.as_uri() and faults.append(request.url)
        )
        page.goto(path.as_uri())
        if ready:
            page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    context.close()
    assert not faults


def painted(page):
    page.evaluate("""async () => {
        do await new Promise(requestAnimationFrame);
        while (review.view.waiting || review.view.painted !== review.view.frame);
    }""")


def click(page, row):
    page.evaluate("row => review.showThing(review.scene.byRow.get(row))", row)
    painted(page)
    x, y = page.evaluate("row => review.view.at(review.scene.byRow.get(row))", row)
    page.click("canvas", position={"x": x, "y": y})


def save(page, path):
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)
    return ft.Edits.read(path)


def links(path):
    table = pd.read_csv(path).dropna(subset="row")
    rows, same = table["row"].astype(int).to_numpy(), np.diff(table["track_id"]) == 0
    return set(zip(rows[:-1][same], rows[1:][same], strict=True))


@pytest.fixture
def walkers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = ft.Scene(frames=30, people=4, width=12, height=12, misses=0.1, seed=4).detections()
    table = pd.DataFrame(
        {"frame": data.frame, "x": data.points[:, 0], "y": data.points[:, 1], "score": data.score}
    )
    table.sample(frac=1, random_state=0).to_csv("in.csv", index=False)
    return ["track", "in.csv", "-o", "out.csv", "--report", "review.html"]


def test_mark_links_save_solve_again_and_see_the_change(opened, walkers, tmp_path):
    assert exit_code(walkers) == 0
    before, page = links("out.csv"), opened(tmp_path / "review.html")
    page.keyboard.press("ArrowDown")
    first = page.inner_text("#links li[aria-current]")
    for key in "wrru":  # marking moves on, so `u` finds nothing to unmark
        page.keyboard.press(key)
    page.keyboard.press("ArrowUp")
    page.keyboard.press("u")
    edits = save(page, tmp_path / "edits.json")
    [wrong], [right] = edits.wrong, edits.right
    assert {wrong, right} <= before and f"rows {wrong[0]}→{wrong[1]}" in first

    assert exit_code([*walkers, "--edits", "edits.json"]) == 0
    assert wrong not in links("out.csv") and right in links("out.csv")
    page = opened(tmp_path / "review.html")
    assert f"rows {wrong[0]}→{wrong[1]}" not in page.inner_text("#links")
    assert save(page, tmp_path / "again.json") == edits  # earlier marks are carried on


def test_the_alternative_and_pairs_of_detections(opened, walkers, tmp_path):
    assert exit_code(walkers) == 0
    tracks, page = pd.read_csv("out.csv").dropna(subset="row"), opened(tmp_path / "review.html")
    long = tracks["track_id"].value_counts().index
    one, other = (tracks[tracks["track_id"] == k]["row"].astype(int).tolist() for k in long[:2])
    for pair, key in (((one[1], other[-2]), "s"), ((one[-6], one[-1]), "d")):
        for row in pair:
            click(page, row)
        page.keyboard.press(key)
    edits = save(page, tmp_path / "edits.json")
    assert (edits.same, edits.different) == (((one[1], other[-2]),), ((one[-6], one[-1]),))
    assert exit_code([*walkers, "--edits", "edits.json"]) == 0
    track = pd.read_csv("out.csv").set_index("row")["track_id"]
    assert track[one[1]] == track[other[-2]] and track[one[-6]] != track[one[-1]]

    page = opened(tmp_path / "review.html")
    for _ in range(2):
        page.locator("#marks button").first.click()
    page.locator("#links li", has_text="goes to").first.click()
    page.keyboard.press("a")
    edits = save(page, tmp_path / "edits.json")
    assert exit_code([*walkers, "--edits", "edits.json"]) == 0
    assert edits.right and not edits.same and {*edits.right} <= links("out.csv")


def test_users_text_stays_text(opened, tmp_path):
    text = '</script><img src=x onerror="document.title=1"><!-- $script & "\u2028'

    class Doubting(MinCostFlow):
        def findings(self, solution):
            return [ft.Finding("own", 1, text, "cause", "remedy")]

    solution = Doubting().solve(ft.Scene(frames=5).detections())
    solution.report(tmp_path / "review.html", title=text)
    page = opened(tmp_path / "review.html")
    assert page.text_content("#title") == text and page.text_content("#findings").startswith(text)
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("kind", ["array", "folder", "tiff", "video"])
def test_each_frame_is_played_over_its_own_picture(opened, tmp_path, kind):
    cv2 = pytest.importorskip("cv2")
    footage = np.zeros((4, 48, 64, 3), np.uint8)
    footage[..., 0] = np.array([40, 100, 160, 220])[:, None, None]  # red
    if kind == "folder":
        for number, picture in enumerate(footage, 1):
            cv2.imwrite(str(tmp_path / f"t{number}.png"), picture[..., ::-1])
        footage = tmp_path
    elif kind == "tiff":
        cv2.imwritemulti(str(tmp_path / "t.tif"), [*footage[..., ::-1].copy()])
        footage = tmp_path / "t.tif"
    elif kind == "video":
        writer = cv2.VideoWriter(
            str(tmp_path / "v.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 5, (64, 48)
        )
        for picture in footage:
            writer.write(picture[..., ::-1].copy())
        writer.release()
        footage = tmp_path / "v.avi"
    data = ft.Detections([1, 2, 3, 4], boxes=[[2, 2, 8, 8]] * 4, score=[0.99] * 4)
    MinCostFlow().solve(data).report(tmp_path / "review.html", footage=footage)
    page = opened(tmp_path / "review.html")
    middle = "[...review.view.pen.getImageData(view.width / 2, view.height / 2, 1, 1).data]"
    for red in (40, 100, 160):
        painted(page)
        assert page.evaluate(middle)[:3] == pytest.approx([red, 0, 0], abs=10)
        page.keyboard.press("ArrowRight")
    page.keyboard.press("PageUp")
    page.keyboard.press(" ")
    page.wait_for_selector("#frame:text-is('frame 4')")


def test_other_kinds_of_solution(opened, tmp_path):
    scene = ft.Scene(frames=12, width=10, height=10, people=2, misses=0.2, box=1.5, seed=3)
    cells = ft.Detections(
        [0, 1, 2, 2, 3, 3], points=[[0, 0], [0, 1], [-1, 2], [1, 2], [-1, 3], [1, 3]]
    )
    for name, solution, can_mark in (
        ("map", Berclaz().solve(scene.occupancy()), False),
        ("lineage", Lineage(division_cost=0).solve(cells), True),
        ("blobs", MergeSplit().solve(scene.detections()), True),
    ):
        solution.report(path := tmp_path / f"{name}.html")
        page = opened(path)
        page.keyboard.press("j")
        painted(page)
        assert page.is_enabled("#wrong") == can_mark
        if can_mark:
            page.keyboard.press("w")
            edits = save(page, tmp_path / "edits.json")
            assert solution.resolve(edits).objective > solution.objective - 1e-9
            assert (np.asarray(solution.resolve(edits).x) != np.asarray(solution.x)).any()


def test_no_tracks(opened, tmp_path):
    solution = MinCostFlow(max_distance=1).solve(ft.Detections([], points=np.zeros((0, 2))))
    solution.report(tmp_path / "review.html")
    page = opened(tmp_path / "review.html")
    for key in ("j", "w", " ", "ArrowRight"):
        page.keyboard.press(key)
    assert "0 tracks" in page.inner_text("#summary")


def test_a_notebook_shows_the_same_view(opened, tmp_path):
    formulation, data = MinCostFlow(), ft.Scene(frames=8).detections()
    (path := tmp_path / "notebook.html").write_text(formulation.solve(data)._repr_html_(), "utf-8")
    view = opened(path, ready=False).frame_locator("iframe")
    view.locator("#links li").first.click()
    view.locator("#wrong").click()
    assert "wrong: rows" in view.locator("#marks").inner_text()
    assert (formulation + ft.TrackCount(least=1000)).solve(data)._repr_html_() is None
