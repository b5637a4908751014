"""Each library's own reader of MPS and LP files: a function from a path to the optimum."""

import re
import subprocess

import pytest


def highs(path):
    import highspy

    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0.0)
    assert model.readModel(str(path)) != highspy.HighsStatus.kError
    model.run()
    return model.getObjectiveValue()


def cbc(path):
    pulp = pytest.importorskip("pulp")
    program = getattr(pulp, "PULP_CBC_CMD", pulp.COIN_CMD)().path
    answer = path.with_suffix(".answer")
    answer.unlink(missing_ok=True)
    subprocess.run([program, path, "-solve", "-solution", answer], capture_output=True, check=True)
    return float(re.match(r"Optimal.* - objective value +(\S+)", answer.read_text())[1])


def gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as environment:
        model = gurobipy.read(str(path), environment)
        model.optimize()
        return model.ObjVal


def cplex(path):
    model = pytest.importorskip("cplex").Cplex()
    model.read(str(path))
    model.parameters.mip.tolerances.mipgap.set(0)
    model.solve()
    return model.solution.get_objective_value()


def xpress(path):
    model = pytest.importorskip("xpress").problem()
    model.setControl({"miprelstop": 0, "miprelcutoff": 0})
    model.readProb(str(path))
    model.optimize()
    return model.attributes.objval


def scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal()


def ortools(path):
    from ortools.linear_solver.python import model_builder

    if path.suffix == ".lp":
        pytest.skip("the LP files of OR-Tools are another format")
    model, solver = model_builder.Model(), model_builder.Solver("scip")
    assert model.import_from_mps_file(str(path))
    solver.solve(model)
    return solver.objective_value


BY_SOLVER = {
    "highs": highs,
    "pulp": cbc,
    "gurobi": gurobi,
    "pulp:cplex-py": cplex,
    "pulp:xpress-py": xpress,
    "scip": scip,
    "ortools": ortools,
}
