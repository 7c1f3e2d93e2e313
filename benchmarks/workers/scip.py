"""A problem file solved by SCIP to popsolve's default gap: `FILE SECONDS`. Reading is not timed."""

from __future__ import annotations

import json
import math
import sys
from typing import Any

import pyscipopt

import popsolve
from popsolve.algebra.formula import Formula
from popsolve.modelling.problem import Problem, Variable

_GAP = 1e-6


def state(problem: Problem) -> pyscipopt.Model:
    model = pyscipopt.Model()

    def declare(variable: Variable) -> Any:
        if variable.domain == "spin":
            return 2 * model.addVar(vtype="B", lb=int(variable.lower > -1), ub=int(variable.upper >= 1)) - 1
        lower, upper = (edge if math.isfinite(edge) else None for edge in (variable.lower, variable.upper))
        return model.addVar(vtype="I" if variable.domain == "integer" else "C", lb=lower, ub=upper)

    x = [declare(variable) for variable in problem.variables]

    def expression(polynomial: Formula) -> Any:
        return pyscipopt.quicksum(math.prod((x[i] for i in m), start=c) for m, c in polynomial.terms.items())

    for row in problem.constraints:
        body = expression(row.body)
        model.addCons(body == 0 if row.relation == "==" else body >= 0 if row.relation == ">=" else body <= 0)
    objective = expression(problem.objective)
    if problem.objective.degree > 1:  # SCIP takes only a linear objective
        level = model.addVar(lb=None)
        model.addCons(objective <= level if problem.sense == "min" else objective >= level)
        objective = level
    model.setObjective(objective, "minimize" if problem.sense == "min" else "maximize")
    return model


def measure(path: str, limit: float) -> dict[str, Any]:
    model = state(popsolve.read(path))
    model.hideOutput()
    model.setParams({"limits/time": limit, "limits/gap": _GAP, "limits/absgap": _GAP})
    model.optimize()
    status, bound = model.getStatus(), model.getDualbound()
    return {
        "seconds": model.getSolvingTime(),
        "status": "optimal" if status == "gaplimit" else status,
        "converged": status in ("optimal", "gaplimit"),
        "value": model.getObjVal() if model.getNSols() else None,
        "timeout": limit if status == "timelimit" else None,
        "details": {"bound": None if model.isInfinity(abs(bound)) else bound, "nodes": model.getNTotalNodes()},
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], float(sys.argv[2]))))
