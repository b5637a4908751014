import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import brute_force
import flowtrack as ft
from flowtrack import compare, export, plot_comparison
from flowtrack.cli import main
from flowtrack.executors import open_executor
from flowtrack.testing.problems import crossing


@pytest.fixture
def source(tmp_path):
    export(crossing(), path := tmp_path / "crossing.dimacs")
    return path


@pytest.fixture
def model(source):
    return ft.Model(ft.read(source), brute_force.PRICED)


class Says:
    takes, honours = (ft.FlowNetwork,), ("time_limit",)

    def __init__(self, status):
        self.name = self.status = status

    def solve(self, problem, options):
        return ft.Result(ft.Status(self.status), np.zeros(problem.n_columns))


def test_every_solver_gets_its_row(model, caplog):
    liars = [
        Says(status) for status in ("broken", "limit_without_solution", "optimal", "infeasible")
    ]
    table = compare(model, ["absent", *liars, "greedy", "highs", "ortools"])
    assert table[["solver", "status", "agrees"]].to_numpy(na_value=None).tolist() == [
        ["absent", "missing", None],
        ["broken", "failed", None],
        ["limit_without_solution", "limit_without_solution", None],
        ["optimal", "optimal", False],
        ["infeasible", "infeasible", False],
        ["greedy", "feasible", False],
        ["highs", "optimal", True],
        ["ortools", "optimal", True],
    ]
    assert table["objective"].tolist()[-3:] == [-10, -14, -14]
    assert table["backend"].iloc[-1] == "ortools:min-cost-flow"
    assert "ValueError" in table["notes"][1]
    assert "optimal says optimal, but another solver found a better solution" in caplog.text
    phases = table[["build_seconds", "handover_seconds", "solve_seconds"]][2:]
    assert phases.sum(axis=1).tolist() == pytest.approx(table["seconds"][2:].tolist())


def test_a_heuristics_gap_is_against_the_others_bound(model):
    assert compare(model, "greedy, spfa")["gap"].tolist() == pytest.approx([0.4, 0])
    assert compare(model, "greedy")["gap"].isna().all()


def test_a_relaxation_shows_its_fractional_share_and_who_cannot_take_it(model):
    class Half(ft.Constraint):
        def rows(self, flow):
            yield flow.node.sum() <= 1

    model = ft.Model(model.graph, [*model.terms, Half()])
    table = compare(model, ["spfa", "highs"], relax=True)
    assert table["status"].tolist() == ["unsupported", "optimal"]
    assert "'half'" in table["notes"][0]
    assert table.loc[1, ["objective", "fractional_share"]].tolist() == [-5, 1]


def test_a_run_that_compiles_is_repeated(model):
    import numba

    class Compiles:
        name, takes, honours = "compiles", (ft.FlowNetwork,), ()
        kernel = staticmethod(numba.njit(lambda number: number))

        def solve(self, problem, options):
            known = len(self.kernel.signatures)
            self.kernel(1 if problem.graph is model.graph else 1.0)  # unlike any warm-up
            notes = ("compiled",) * (len(self.kernel.signatures) > known)
            return ft.Result(ft.Status.FEASIBLE, np.zeros(problem.n_columns), notes=notes)

    assert compare(model, [Compiles()])["notes"].tolist() == [""]
    assert len(Compiles.kernel.signatures) == 2


def test_executors(model):
    from distributed import Client

    model = ft.Model(model.graph, [*model.terms, ft.ObjectsPerFrame(most=1)])
    local = {"processes": False, "n_workers": 1, "dashboard_address": None}
    for opened in (ThreadPoolExecutor(2), open_executor(workers=1), Client(**local)):
        with opened as executor:
            table = compare(model, ["highs", "absent", "scipy"], executor=executor)
        assert table["objective"].fillna(0).tolist() == [-10, 0, -10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": []}, "at least one"),
        ({"solvers": 3}, "must be a list"),
        ({"time_limit": -1}, "time_limit"),
        ({"timelimit": 1}, "time_limit"),
        ({"executor": 2}, "executor must be"),
    ],
)
def test_bad_arguments(model, arguments, message):
    with pytest.raises(ft.InputError, match=message):
        compare(model, **arguments)


def test_the_plot_shows_each_row(model):
    table = compare(model, ["greedy", "highs", "$\\absent$"])
    axes = plot_comparison(table).axes[0]
    assert [bar.get_width() for bar in axes.containers[2]] == table["solve_seconds"].fillna(
        0
    ).tolist()
    outcomes = [text.get_text() for text in axes.child_axes[0].get_yticklabels()]
    assert outcomes == ["feasible: -10", "optimal: -14", "missing"]
    axes.figure.draw_without_rendering()


def run(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(["compare", *map(str, arguments)])
    return ending.value.code


def test_the_command(source, tmp_path, capsys):
    csv, picture = tmp_path / "table.csv", tmp_path / "table.png"
    assert run(source, "--solvers", "spfa,=absent", "-o", csv, "--plot", picture) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].split()[:3] == ["spfa", "optimal", "-14.0000"]
    assert lines[3].startswith("=absent: unknown solver")
    assert pd.read_csv(csv)["solver"].tolist() == ["spfa", "'=absent"]
    assert picture.read_bytes().startswith(b"\x89PNG")

    assert run(source, "--solvers", "highs,absent", "--json") == 0
    rows = json.loads(capsys.readouterr().out)["solvers"]
    assert [(row["objective"], row["agrees"]) for row in rows] == [(-14, True), (None, None)]
    assert run(source, "--solvers", "absent") == 1


def test_several_models(model):
    capped = ft.Model(model.graph, [*model.terms, ft.ObjectsPerFrame(most=1)])
    table = compare({"free": model, "capped": capped}, "spfa,highs")
    assert table[["model", "solver", "objective", "agrees"]].to_numpy(na_value=None).tolist() == [
        ["free", "spfa", -14, True],
        ["free", "highs", -14, True],
        ["capped", "spfa", None, None],
        ["capped", "highs", -10, True],
    ]
    assert compare(iter([capped, model]), "highs")["model"].tolist() == [0, 1]
    assert plot_comparison(table).axes[0].get_yticklabels()[3].get_text() == "capped: highs"
    for models, message in (([], "at least one model"), ([model, 3], "not 3"), ("a", "not 'a'")):
        with pytest.raises(ft.InputError, match=message):
            compare(models, "highs")


def test_the_profile_counts_only_proofs_that_stand():
    from flowtrack.plot.profile import plot_profile

    rows = [
        *[("a", "one", "optimal", True, 1), ("a", "_two", "optimal", True, 4)],
        *[("b", "one", "infeasible", True, 6), ("b", "_two", "infeasible", True, 3)],
        *[("c", "one", "optimal", False, 0.1), ("c", "_two", "optimal", True, 5)],
        *[("d", "one", "feasible", True, 1), ("d", "_two", "failed", None, None)],
    ]
    table = pd.DataFrame(rows, columns=["model", "solver", "status", "agrees", "seconds"])
    figure = plot_profile(table)
    steps = [dict(line.get_xydata().tolist()) for line in figure.axes[0].get_lines()]
    assert steps == [{1: 0.25, 2: 0.5, 6: 0.5}, {1: 0.5, 4: 0.75, 6: 0.75}]
    assert [text.get_text() for text in figure.legends[0].texts] == [
        "one (2 of 4)",
        "_two (3 of 4)",
    ]
    plot_profile(table[-2:]).draw_without_rendering()
    with pytest.raises(ft.InputError, match="unknown measure"):
        plot_profile(table, measure="gap")


def test_the_command_takes_several_inputs(source, tmp_path, capsys):
    export(crossing(unit=2), other := tmp_path / "other.dimacs")
    assert run(source, other, "-s", "spfa,highs", "--profile", picture := tmp_path / "p.svg") == 0
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.split()[:4] == [other.name, "highs", "optimal", "-28.0000"]
    assert picture.exists()
    assert run(source, tmp_path / "absent.dimacs") == run(source, source) == 1
    assert not capsys.readouterr().out
