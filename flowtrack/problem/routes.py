"""Libraries that are reached through an adapter, for the user who asks for one by its own name."""

from collections.abc import Iterable
from difflib import get_close_matches

from flowtrack.errors import UnknownNameError, unknown_name

ROUTES = {
    "cbc": ("pulp:cbc",),
    "coin": ("pulp:cbc",),
    "cplex": ("pulp:cplex-py", "cvxpy:cplex"),
    "xpress": ("pulp:xpress-py", "cvxpy:xpress"),
    "mosek": ("cvxpy:mosek", "pulp:mosek"),
    "copt": ("cvxpy:copt", "pulp:copt"),
    "glpk": ("pulp:glpk-cmd", "cvxpy:glpk-mi"),
    **{name: (f"cvxpy:{name}",) for name in ("clarabel", "ecos", "osqp", "scs")},
    **{name: (f"ortools:{name}",) for name in ("cp-sat", "glop", "min-cost-flow", "pdlp")},
    **{name: (f"scipy:{name}",) for name in ("linprog", "milp")},
    **{name: (f"highs:{name}",) for name in ("ipm", "simplex")},
    "gurobipy": ("gurobi",),
    "highspy": ("highs",),
    "pyscipopt": ("scip",),
}


def unknown_solver(name: str, registered: Iterable[str]) -> UnknownNameError:
    names = list(registered)
    routes = ROUTES | {known: (known,) for known in names}
    for close in get_close_matches(name.lower().replace("_", "-"), routes, n=1):
        hint = " or ".join(map(repr, routes[close]))
        return UnknownNameError(
            f"unknown solver {name!r} (did you mean {hint}?); known: {', '.join(names)}"
        )
    return unknown_name("solver", name, names)
