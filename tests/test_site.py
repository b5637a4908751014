"""The built manual is complete, and works without a network."""

import re
import shutil
import subprocess
import sys
from dataclasses import fields
from functools import cached_property
from html.parser import HTMLParser
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import flowtrack as ft
import flowtrack_formulations as built_in
from flowtrack.cli import main
from flowtrack.config.names import term_class, term_names

ROOT = Path(__file__).parents[1]
MODULES = set(re.findall(r"^::: (\S+)", (ROOT / "docs/reference/api.md").read_text(), re.MULTILINE))
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
ELSEWHERE = re.compile(r"\s*(https?:)?//")


class Page(HTMLParser):
    """The ids of a page, and the addresses that a browser loads with it."""

    def __init__(self, text):
        super().__init__()
        self.ids, self.loaded = set(), re.findall(r"(?:url\(|@import )[\"']?([^)\"']+)", text)
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.ids.add(given.get("id"))
        names = ["src", "srcset", "data", "poster", "xlink:href"] + ["href"] * (tag != "a")
        self.loaded += [given[name] for name in names if given.get(name)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("material")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


def section(page, anchor):
    """The text under a heading, without its tags."""
    after = page.read_text().partition(f' id="{anchor}"')[2]
    return " ".join(re.sub("<.*?>", " ", re.split("<h[23]", after)[0]).split())


def test_every_public_name_is_described(site):
    ids = {i for path in site.glob("reference/api-*.html") for i in Page(path.read_text()).ids}
    paths = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            same = paths.setdefault((name, id(getattr(module, name))), set())
            same.add(f"{module.__name__}.{name}")
    assert [same for same in paths.values() if not same & ids] == []
    assert {"flowtrack_formulations.Berclaz", "flowtrack.Formulation.solve"} <= ids


def test_every_public_member_is_described(site):
    text = " ".join(path.read_text() for path in site.glob("reference/api-*.html"))
    shown = set(re.findall(r'<h4 id="[\w.]+\.(\w+)"', text) + re.findall(r"<b><code>(.*?)<", text))
    shown = {name for names in shown for name in names.split(", ")}
    things = (getattr(module, n) for module in map(import_module, MODULES) for n in module.__all__)
    missing = {
        f"{part.__name__}.{name}"
        for owner in things
        for part in getattr(owner, "__mro__", ())
        for name, member in vars(part).items()
        if part.__module__.startswith("flowtrack") and name[0] != "_" and name not in shown
        if callable(member) or isinstance(member, property | classmethod | cached_property)
    }
    assert not missing


def test_every_parameter_is_listed(site):
    formulations = [getattr(built_in, name) for name in built_in.__all__]
    owners = {"parameters": [*formulations, ft.Windows, ft.Options, ft.Scene]}
    owners["terms"] = map(term_class, term_names())
    for page, classes in owners.items():
        for owner in classes:
            anchors = [c.__name__.lower() for c in owner.__mro__ if c is owner or c in formulations]
            words = " ".join(section(site / f"reference/{page}.html", a) for a in anchors).split()
            missing = {item.name for item in fields(owner) if item.name[0] != "_"} - {*words}
            assert words and not missing, owner


def test_the_presets_are_those_that_apply(site):
    maps = {
        layer: ft.OccupancyMap(np.full((2, 3, 3), 0.1), cell_size=0.5)
        for layer in ("container", "containee")
    }
    presets = [None, "cars-people", "people-bags", "players-ball"]
    settled = [built_in.Interacting(preset=preset).adapted(maps) for preset in presets]
    for name in ("capacity", "entry_cost", "transfer_cost"):
        row = " ".join([name, *(str(getattr(one, name)) for one in settled)])
        assert row in section(site / "reference/parameters.html", "presets")


def test_every_option_is_listed(site, capsys):
    def helped(pattern, *command):
        with pytest.raises(SystemExit):
            main([*command, "--help"])
        return set(re.findall(pattern, capsys.readouterr().out, re.MULTILINE))

    commands = helped(r"^  ([a-z]+)  ")
    assert "track" in commands
    for command in commands:
        words = section(site / "reference/command-line.html", command).split()
        assert helped(r"^  (?:-\w, )?(--[a-z-]+)", command) - {*words} == {"--help"}


def test_the_notebooks_keep_their_pictures(site):
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        page = Page((site / f"notebooks/{notebook.stem}.html").read_text())
        pictures = [address for address in page.loaded if address.startswith(notebook.stem)]
        assert len(pictures) == notebook.read_text().count('"image/png"')
        assert all((site / "notebooks" / picture).exists() for picture in pictures)


def test_all_mathematics_is_typeset(site):
    for path in site.rglob("*.html"):
        prose = re.sub(r"<(code|svg|script)\b.*?</\1>", "", path.read_text(), flags=re.DOTALL)
        assert not re.findall(r"\$.{0,40}|arithmatex", prose), path.name


def test_no_page_asks_another_host(site):
    sample = '<a href="//a"></a><link href="//b"><img src="//c"><p style="background: url(//d)">'
    assert sorted(Page(sample).loaded) == ["//b", "//c", "//d"]
    for path in (p for p in site.rglob("*") if p.suffix in (".html", ".css", ".svg")):
        assert not list(filter(ELSEWHERE.match, Page(path.read_text()).loaded)), path.name


def test_search_works_from_files(site):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the search is tested in Chromium, which is not on the PATH")
    asked = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=OFFLINE)
        page = browser.new_context(offline=True).new_page()
        page.on("request", lambda request: asked.append(request.url))
        page.goto((site / "index.html").as_uri())
        page.locator(".md-search__input").press_sequentially("ZoneCapacity")
        page.wait_for_selector(".md-search-result__link[href*='terms.html']")
    assert not list(filter(ELSEWHERE.match, asked))
