"""Formulations and terms named on the command line."""

import json
import sys

import pytest

import flowtrack as ft
from flowtrack.config import names
from flowtrack_formulations import MinCostFlow

MODULE = """
from dataclasses import dataclass
import flowtrack as ft
from flowtrack_formulations import MinCostFlow

@dataclass(frozen=True)
class LeftOf(ft.Constraint):
    x: float
    def rows(self, flow):
        yield flow.node[flow.graph.nodes["x"] >= self.x] <= 0

class Lazy(ft.Constraint):
    pass

@dataclass(frozen=True, kw_only=True)
class Few(MinCostFlow):
    max_tracks: int | None = 1
"""
DATA = ft.Scene(frames=15).detections()


@pytest.fixture
def track(run, tmp_path, monkeypatch):
    """The fields of `flowtrack track --json`, or its error."""
    monkeypatch.setattr(sys, "path", sys.path[:])
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "broken.py").write_text("import flowtrack\n1 / 0")
    ft.write(DATA, "d.csv")

    def track(*words):
        done = run("track", *words, "d.csv", "--json")
        return done.err if done.code else json.loads(done.out)

    yield track
    sys.modules.pop("mine", None)


@pytest.mark.parametrize(
    "first",
    [["mine:LeftOf", "x=14"], ["mine.py:LeftOf x=14"], ["forbid", "nodes={x = {start = 14}}"]],
)
def test_terms_and_their_settings(track, first):
    terms = ft.Forbid(nodes={"x": slice(14, None)}) + ft.MinTrackLength(12)
    expected = (MinCostFlow() + terms).solve(DATA).objective
    assert expected > MinCostFlow().solve(DATA).objective
    found = track("-f", "min-cost-flow", "--term", *first, "--term=MinTrackLength", "least=12")
    assert found["objective"] == pytest.approx(expected)


def test_a_formulation_from_the_current_folder(track):
    assert track("-f", "mine:Few")["tracks"] == 1
    assert track("-f", "mine:Few", "--set", "max_tracks=2")["tracks"] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-f", "missing:Few"], "no such module"),
        (["-f", "broken:Few"], "broken.py, line 2: ZeroDivisionError"),
        (["-f", "mine:Feww"], "did you mean 'Few'"),
        (["-f", "mine:LeftOf"], "unknown formulation of mine"),
        (["--term", "mine:LeftOf"], "needs the parameter x"),
        (["--term", "mine:Lazy"], "lacks the method rows"),
        (["--term", "mine:LeftOf", "x=far"], "must be a finite number"),
        (["--term", "capacity", "mots=2"], "did you mean 'most'"),
        (["--term", "a b:C"], "unknown term"),
    ],
)
def test_errors_name_their_cause(track, words, message):
    assert message in track(*words)


def test_a_plug_in_can_be_the_default(track, monkeypatch):
    class Keen(MinCostFlow):
        @classmethod
        def suits(cls, task):
            return 99 * (task.format == ".csv")

        def terms(self):
            yield from (*super().terms(), ft.TrackCount(most=2))

    load, known = names.load_plugin, names.plugin_names
    monkeypatch.setattr(names, "plugin_names", lambda kind: [*known(kind), "keen"])
    monkeypatch.setattr(names, "load_plugin", lambda k, n: Keen if n == "keen" else load(k, n))
    assert track()["tracks"] == 2
