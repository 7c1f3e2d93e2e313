"""A problem file solved by SCIP on one thread: `FILE SECONDS [GAP]`. Reading is not timed."""

from __future__ import annotations

import json
import math
import sys
from collections import Counter
from typing import Any

import pyscipopt

import popsolve
from popsolve.modelling.problem import Problem, Variable

_FUNCTIONS = {
    **{name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    "abs": abs,
    "division": lambda t: 1 / t,
    "log of a base": pyscipopt.log,
    "log2": lambda t: pyscipopt.log(t) / math.log(2),
    "log10": lambda t: pyscipopt.log(t) / math.log(10),
    "tan": lambda t: pyscipopt.sin(t) / pyscipopt.cos(t),
    "tanh": lambda t: 1 - 2 / (pyscipopt.exp(2 * t) + 1),
}


def state(problem: Problem) -> pyscipopt.Model:
    model = pyscipopt.Model()

    def declare(variable: Variable) -> Any:
        if variable.domain == "spin":
            return 2 * model.addVar(vtype="B", lb=int(variable.lower > -1), ub=int(variable.upper >= 1)) - 1
        lower, upper = (edge if math.isfinite(edge) else None for edge in (variable.lower, variable.upper))
        return model.addVar(vtype="I" if variable.domain == "integer" else "C", lb=lower, ub=upper)

    x = dict(enumerate(map(declare, problem.variables)))

    def expression(written: dict[tuple[int, ...], Any]) -> Any:
        def term(monomial: tuple[int, ...], c: Any) -> Any:
            return math.prod((x[i] if k == 1 else x[i] ** k for i, k in Counter(monomial).items()), start=float(c))

        plain = pyscipopt.quicksum(term(m, c) for m, c in written.items() if min(m, default=0) >= 0)
        return sum((term(m, c) for m, c in written.items() if min(m, default=0) < 0), plain)

    for node, definition in problem.graph.definitions.items():  # as written: these are not multiplied out
        x[node] = pyscipopt.scip.buildGenExprObj(expression(definition))
        if function := problem.graph.calls.get(node):
            x[node] = (
                x[node] ** float(function.exponent) if function.name == "power" else _FUNCTIONS[function.name](x[node])
            )
    for row in problem.constraints:
        body = expression(row.body.written)
        model.addCons(body == 0 if row.relation == "==" else body >= 0 if row.relation == ">=" else body <= 0)
    objective = expression(problem.objective.written)
    if problem.objective.degree > 1 or problem.objective.functions:  # SCIP takes only a linear objective
        level = model.addVar(lb=None)
        model.addCons(objective <= level if problem.sense == "min" else objective >= level)
        objective = level
    model.setObjective(objective, "minimize" if problem.sense == "min" else "maximize")
    return model


def measure(path: str, limit: float, gap: float = 1e-6) -> dict[str, Any]:
    model = state(popsolve.read(path))
    model.hideOutput()
    model.setParams({"limits/time": limit, "limits/gap": gap, "limits/absgap": gap})
    model.optimize()
    status, bound = model.getStatus(), model.getDualbound()
    return {
        "seconds": model.getSolvingTime(),
        "status": "optimal" if status == "gaplimit" else status,
        "converged": status in ("optimal", "gaplimit", "infeasible", "unbounded"),
        "value": model.getObjVal() if model.getNSols() else None,
        "timeout": limit if status == "timelimit" else None,
        "details": {"bound": None if model.isInfinity(abs(bound)) else bound, "nodes": model.getNTotalNodes()},
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], *map(float, sys.argv[2:]))))
