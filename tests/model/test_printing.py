"""Formulations and models as text and as LaTeX."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter

import flowtrack as ft
import flowtrack_formulations
from flowtrack.model.printing.notation import as_latex, as_text
from flowtrack_formulations import Berclaz, MergeSplit

CORRIDOR = ft.OccupancyMap(np.array([[0.9, 0.2, 0.1], [0.3, 0.4, 0.1], [0.1, 0.2, 0.8]])[:, None])


@dataclass(frozen=True)
class Described(ft.Constraint):
    """At most 50% of a_b
    for $5.

    More detail.
    """

    note: object = None

    def rows(self, flow):
        yield flow.node.sum(by="frame") <= 2


def under(name, printed):
    """The line below the one that begins with `name`."""
    lines = [line.strip() for line in str(printed).splitlines()]
    return next(lines[k + 1] for k, line in enumerate(lines) if line.startswith(name))


def test_a_formulation_prints_each_equation_under_its_name():
    formulation = (Berclaz(entry_cost=45) + Described()).without("exit_cost")
    assert under("log_odds", formulation) == "-w Σ_i log(p_i / (1 - p_i)) m_i"
    assert under("entry_cost (weight=45)", formulation) == "w Σ_i a_i s_i"
    assert under("capacity (most=1)", formulation) == "m_i ≤ most"
    assert under("described", formulation) == "At most 50% of a_b for $5."
    objective, constraints = str(formulation).split("subject to")
    assert "log_odds" in objective and "capacity" in constraints and " exit_cost" not in objective


@pytest.mark.parametrize("name", flowtrack_formulations.__all__)
def test_every_formulation_has_an_equation_for_every_term(name):
    formulation = getattr(flowtrack_formulations, name)()
    text, latex = str(formulation), formulation.to_latex()
    for term in formulation.all_terms():
        assert term.name in text and term.latex in latex
    assert "\\" not in text


def test_a_pipeline_prints_every_stage():
    association, counts = str(MergeSplit()).split("stage counts")
    assert "events" in association and "lower_bounds" in counts


def test_an_equation_is_not_inherited_by_a_term_with_other_rows():
    @dataclass(frozen=True)
    class Other(ft.Capacity):
        def rows(self, flow):
            yield flow.edge <= 1

    class Renamed(ft.Capacity):
        pass

    assert under("other", Berclaz() + Other()) == "(the term has no latex and no docstring)"
    assert under("renamed", Berclaz() + Renamed()) == "m_i ≤ most"


def test_a_term_that_is_both_has_its_equation_where_it_belongs():
    costs, rows = str(Berclaz() + ft.TurningCost() + ft.Soft(ft.NoSwap())).split("subject to")
    assert "∠" in under("turning_cost", costs) and "turning_cost (see above)" in rows
    assert "≤" in under("soft_no_swap", rows) and "soft_no_swap: see below" in costs


def test_soft_shows_the_constraint_that_it_softens():
    assert under("described", Berclaz() + ft.Soft(Described())) == "At most 50% of a_b for $5."


@pytest.mark.parametrize("edges_only", [False, True])
def test_a_model_adds_the_sizes_of_its_program(edges_only):
    model = (Berclaz(access="none", edges_only=edges_only) + Described()).build(CORRIDOR)
    text = str(model)
    assert "program" not in vars(model.problem)  # printing writes no matrix
    network_rows = len(model.program.rows.positions("conservation"))
    assert f"29 variables, {network_rows} network rows, 9 bounds, 3 side rows\n" in text
    assert "described (not set): 3 side rows" in text and "edge: 14 integer" in text


def test_a_notebook_gets_latex_and_text_and_a_list_stays_short():
    model = Berclaz().build(CORRIDOR)
    for shown in (Berclaz(), model, model.row_by_row()):
        forms, _ = DisplayFormatter().format(shown)
        assert forms == {"text/plain": str(shown), "text/latex": f"${shown.to_latex()}$"}
    assert DisplayFormatter().format([Berclaz()])[0] == {"text/plain": "[Berclaz()]"}


def commands(latex):
    return set(re.findall(r"\\[A-Za-z]+|\\.", latex))


ESCAPES = commands(as_latex("a_%$#&{}\\^~`"))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text(st.sampled_from("ab \\{}$%&#_^~<>`\n\x1bé"), min_size=1, max_size=12))
def test_a_users_text_stays_text(text):
    def pages(text):
        term = Described(note=text).named(text)
        model = (Berclaz() + term + ft.Soft(term)).build(CORRIDOR)
        return model.formulation, model, model.row_by_row()

    for page, plain in zip(pages(text), pages("plain"), strict=True):
        latex = page.to_latex()
        assert commands(latex) <= commands(plain.to_latex()) | ESCAPES
        bare = re.sub(r"\\.", "", latex)
        assert bare.count("{") == bare.count("}") and not set("$%&#~") & set(bare)
        assert not re.search(r"<\w|\x1b", latex) and "\x1b" not in str(page)


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"\frac{a + b}{2} \ge \sqrt{x^2}", "((a + b) / 2) ≥ √(x^2)"),
        (r"\sum_{i \in S} \alpha_i \quad \forall t", "Σ_{i ∈ S} α_i   ∀ t"),
        (r"\widehat{x} + \unknown y", r"\widehat{x} + \unknown y"),
        (r"x_{", "x_{}"),
    ],
)
def test_equations_as_text(latex, text):
    assert as_text(latex) == text


def test_row_by_row():
    model = (Berclaz(access="none", entry_cost=1) + Described()).build(CORRIDOR)
    lines = [line.strip() for line in str(model.row_by_row()).splitlines()]
    assert lines[1].startswith("-2.197 m[0,0] + 1.386 m[0,1]")  # log(1/9), log 4
    assert "side=in, frame=1, x=0:  f[0,0→0] + f[0,1→0] - m[1,0] = 0" in lines
    assert "frame=2, x=1:  m[2,1] ≤ 1" in lines
    assert "frame=1:  m[1,0] + m[1,1] + m[1,2] ≤ 2" in lines
    assert "m[frame,x] ≥ 0  integer (node)" in lines


@pytest.mark.parametrize("edges_only", [False, True])
def test_the_written_rows_have_the_models_optimum(edges_only):
    """Read the text back as a person would, and solve what it says."""
    terms = ft.ObjectsPerFrame(least=1, most=2), ft.Pin(nodes=[5]), ft.Soft(ft.NoSwap(), 0.5)
    occupancy = ft.OccupancyMap(np.random.default_rng(0).uniform(0.2, 0.9, (3, 2, 2)))
    model = (Berclaz(entry_cost=0.25, edges_only=edges_only) + terms).build(occupancy)
    objective, rows = str(model.row_by_row()).split("\nvariables")[0].split("\nsubject to")
    rows = [
        line.split(":")[1] for line in rows.replace("\n      ", " ").splitlines() if ":" in line
    ]
    summand = re.compile(r"(-)? ?([\d.]+ )?([a-z][\w.]*\[.*?\](?:#\d+)?)")
    names = sorted({name for row in rows for *_, name in summand.findall(row)})

    def factors(text):
        found = {name: float(sign + (size or "1")) for sign, size, name in summand.findall(text)}
        return [found.get(name, 0) for name in names]

    def bounds(row):
        *_, relation, last = row.split()
        first = float(row.split()[0]) if row.count("≤") == 2 else -np.inf
        return {"≤": (first, float(last)), "≥": (float(last), np.inf)}.get(
            relation, (float(last),) * 2
        )

    lower, upper = np.transpose(list(map(bounds, rows)))
    matrix = list(map(factors, rows))
    read = ft.LinearProgram(factors(objective), matrix, row_lower=lower, row_upper=upper)
    assert len(names) == model.program.n_columns
    optimum = model.solve("highs", relax=True).objective
    assert ft.solve(read, "highs").objective == pytest.approx(optimum, abs=5e-3)


def test_parallel_edges_get_different_names():
    graph = ft.Graph({"frame": [0, 1]}, {"tail": [0, 0], "head": [1, 1]})
    text = str(ft.Model(graph, [ft.Conservation()]).row_by_row())
    assert "f[0,0→1,1]#0 + f[0,0→1,1]#1" in text


def test_a_large_model_is_not_written_out():
    model = Berclaz().build(ft.Scene(frames=3, width=6, height=6).occupancy())
    with pytest.raises(ft.TooLargeError, match="raise most="):
        model.row_by_row()
    assert "m[2,5,5] ≤ 1" in str(model.row_by_row(most=1000))
