"""The time that ncpol2sdpa takes to build a relaxation from SymPy expressions: `FILE ORDER dense|sparse`."""

from __future__ import annotations

import json
import math
import sys
import time
from typing import Any

import ncpol2sdpa
import sympy

import popsolve


def measure(path: str, order: int, kind: str) -> dict[str, Any]:
    problem = popsolve.read(path)
    if problem.constraints or problem.matrices:
        raise ValueError("only bounds are passed on, and this problem has other constraints")
    x = ncpol2sdpa.generate_variables("x", len(problem.variables))
    objective = sympy.Add(*(sympy.Mul(c, *(x[i] for i in m)) for m, c in problem.objective.terms.items()))
    pairs = list(zip(x, problem.variables, strict=True))
    bounds = [symbol - variable.lower for symbol, variable in pairs if math.isfinite(variable.lower)]
    bounds += [variable.upper - symbol for symbol, variable in pairs if math.isfinite(variable.upper)]
    started = time.perf_counter()
    relaxation = ncpol2sdpa.SdpRelaxation(x)
    relaxation.get_relaxation(order, objective=objective, inequalities=bounds, chordal_extension=kind == "sparse")
    return {"seconds": time.perf_counter() - started, "status": "built", "details": {"moments": relaxation.n_vars}}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), sys.argv[3])))
