import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import flowtrack as ft
from flowtrack.config import Config, read_config, write_config
from flowtrack_formulations import Berclaz, MergeSplit
from flowtrack_formulations.lineage import DivisionCost


@given(
    entry_cost=st.floats(allow_nan=False, allow_infinity=False),
    access=st.sampled_from([None, "none", "all", (), (3,), (1, 2)]),
    max_tracks=st.none() | st.integers(0, 99),
    edges_only=st.booleans(),
)
def test_a_written_formulation_reads_back_equal(tmp_path_factory, **parameters):
    path = tmp_path_factory.getbasetemp() / "formulation.toml"
    formulation = Berclaz(**parameters).without("exit_cost")
    write_config(formulation, path)
    assert read_config(path) == formulation


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("access", "none", "none"),
        ("access", "5", (5,)),
        ("access", "1, 2", (1, 2)),
        ("access", "[1,2]", (1, 2)),
        ("max_tracks", "None", None),
        ("entry_cost", "1e2", 100),
        ("edges_only", "True", True),
    ],
)
def test_text_is_read_by_the_type_of_the_parameter(name, text, value):
    assert getattr(Config().make("berclaz", {name: text}), name) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\nnew = 1", "version 2"),
        ("entry_cost = 1", r"\[parameters\]"),
        ("formulation = 3", "name in quotes"),
        ("version = 1", "lacks"),
        ("\n\nformulation = berclaz", "line 3"),
        ('formulation = "berclaz"\n[parameters]\nradius = "1,5"', "radius"),
        ('formulation = "berklaz"', "did you mean 'berclaz'"),
        ('formulation =\xa0"berclaz"', r"line 1.*\\xa0"),
        ('formulation = "berclaz"\nwithout = ["nothing"]', "nothing"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, "utf-8")
    with pytest.raises(ft.InputError, match=f"bad.toml.*{message}"):
        read_config(tmp_path / "bad.toml")


class Unregistered(ft.NodeCost):
    pass


@pytest.mark.parametrize("term", [Unregistered(1), ft.Pin(nodes=lambda nodes: [0])])
def test_an_added_term_is_not_dropped_silently(tmp_path, term):
    with pytest.raises(ft.InputError, match=f"c.toml.*{term.name}"):
        write_config(Berclaz() + term, tmp_path / "c.toml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "term",
    [
        ft.NodeCost(1).named('a "name"'),
        ft.MinTrackLength(3) + ft.TrackCount(most=1),
        ft.Soft(ft.ZoneCapacity({"x": slice(None, 4), "y": [1, 2, 3]}, most=0), weight=2),
        ft.Forbid(nodes=[{"frame": 2}, {"frame": slice(4, 6)}], edges=[3]),
        ft.MutualExclusion([[0, 1, 2], list(range(8, 40))], by="cell"),
        ft.Pin(nodes=np.arange(288) == 100),
        ft.MutualExclusion(csr_array(np.ones((1, 288))), most=5),
    ],
)
def test_stock_terms_are_held(tmp_path, term):
    write_config(Berclaz() + term, tmp_path / "c.toml")
    occupancy = ft.Scene(frames=6, width=8, height=6).occupancy()
    plain, written, read = (
        formulation.solve(occupancy)
        for formulation in (Berclaz(), Berclaz() + term, read_config(tmp_path / "c.toml"))
    )
    assert plain.objective < read.objective == pytest.approx(written.objective)
    assert [t.name for t in read.model.terms] == [t.name for t in written.model.terms]


def test_a_registered_term_is_held_with_its_stage(tmp_path):
    formulation = MergeSplit() + DivisionCost(2.5).on("counts")
    write_config(formulation, tmp_path / "c.toml")
    assert "version = 2" in (tmp_path / "c.toml").read_text()
    assert (read := read_config(tmp_path / "c.toml")) == formulation
    assert read.added_terms[0].layer == "counts"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('formulation = "trap:Trap"', "never imports"),
        ('formulation = "berclaz"\n[[terms]]\nterm = "trap:Trap"', "term 1.*never imports"),
        ('[[terms]]\nterm = "soft"\nconstraint = {term = "trap:Trap"}', "never imports"),
        ('[[terms]]\nterm = "min_trak_length"', "did you mean 'min_track_length'"),
        ('[[terms]]\nterm = "capacity"\nmost = -1', "most is -1"),
        ("[[terms]]\nmost = 1", "lacks a line"),
        ("terms = [1]", r"\[\[terms\]\]"),
        ("version = 3", "version 3"),
    ],
)
def test_bad_terms_are_named_and_no_code_is_imported(tmp_path, monkeypatch, text, message):
    (tmp_path / "trap.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ft.InputError, match=f"bad.toml.*{message}"):
        read_config(tmp_path / "bad.toml")


@pytest.mark.parametrize("name", ["min-cost-flow", "MinCostFlow", "MIN_COST_FLOW"])
def test_a_formulation_is_named_in_any_letter_case(tmp_path, name):
    (tmp_path / "c.toml").write_text(f'formulation = "{name}"')
    assert type(ft.read_config(tmp_path / "c.toml")).__name__ == "MinCostFlow"
