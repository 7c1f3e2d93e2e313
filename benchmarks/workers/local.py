"""One local solve of a continuous problem: `SOLVER FILE SECONDS`. All get one start and exact sparse derivatives."""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import numpy as np

import popsolve
from popsolve.algebra.arrays import Floats
from popsolve.local.smooth import SmoothModel
from popsolve.local.solver import LocalSolver
from popsolve.options import Options
from popsolve.search import forms

_MOST_ITERATIONS = 3000


class Programme:
    """The model in the form that the libraries take: the variables that can move, and one triangle of the Hessian."""

    def __init__(self, smooth: SmoothModel, x: Floats, lower: Floats, upper: Floats) -> None:
        self._functions = functions = smooth.functions
        self._x, self._free = x, np.flatnonzero(lower < upper)
        self.start, self.lower, self.upper = (part[self._free] for part in (x, lower, upper))
        self.n, self.m = len(self._free), functions.count - 1
        self.floors, self.ceilings = np.zeros(self.m), np.where(np.arange(self.m) < smooth.inequalities, np.inf, 0.0)
        place = np.full(len(x), -1)
        place[self._free] = np.arange(self.n)
        rows, self._columns = functions.first.rows - 1, place[functions.first.columns]
        self._objective, self._first = (rows < 0) & (self._columns >= 0), (rows >= 0) & (self._columns >= 0)
        self.first = rows[self._first], self._columns[self._first]
        rows, columns = place[functions.second.rows], place[functions.second.columns]
        self._second = (rows >= columns) & (columns >= 0)
        self.second = rows[self._second], columns[self._second]

    def point(self, z: Floats) -> Floats:
        x = self._x.copy()
        x[self._free] = z
        return x

    def objective(self, z: Floats) -> float:
        return float(self._functions.values(self.point(z))[0])

    def gradient(self, z: Floats, out: Floats) -> None:
        out[:] = 0.0
        out[self._columns[self._objective]] = self._functions.jacobian(self.point(z))[self._objective]

    def rows(self, z: Floats, out: Floats) -> None:
        out[:] = self._functions.values(self.point(z))[1:]

    def jacobian(self, z: Floats, out: Floats) -> None:
        out[:] = self._functions.jacobian(self.point(z))[self._first]

    def hessian(self, z: Floats, weight: float, y: Floats, out: Floats) -> None:
        out[:] = self._functions.hessian(self.point(z), np.append(weight, y))[self._second]


def by_ipopt(p: Programme, deadline: float) -> Floats:
    import ipyopt

    def hessian(z: Floats, y: Floats, weight: float, out: Floats) -> None:
        p.hessian(z, weight, y, out)

    problem = ipyopt.Problem(
        *(p.n, p.lower, p.upper, p.m, p.floors, p.ceilings, p.first, p.second),
        *(p.objective, p.gradient, p.rows, p.jacobian, hessian),
        intermediate_callback=lambda *_: time.monotonic() < deadline,
        ipopt_options={"print_level": 0, "sb": "yes", "max_iter": _MOST_ITERATIONS},
    )
    return problem.solve(p.start.copy())[0]


def by_uno(p: Programme, deadline: float) -> Floats:
    import unopy

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, p.n, p.lower, p.upper, unopy.ZERO_BASED_INDEXING)
    model.set_objective(unopy.MINIMIZE, p.objective, p.gradient)
    model.set_constraints(p.m, p.rows, p.floors, p.ceilings, len(p.first[0]), *p.first, p.jacobian)
    model.set_lagrangian_hessian(len(p.second[0]), unopy.LOWER_TRIANGLE, *p.second, p.hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(p.start)
    solver = unopy.UnoSolver()
    solver.set_preset("ipopt")
    for name, value in {
        "logger": "SILENT",
        "max_iterations": _MOST_ITERATIONS,
        "time_limit": deadline - time.monotonic(),
    }.items():
        solver.set_option(name, value)
    return np.array(solver.optimize(model).primal_solution)[: p.n]


def measure(solver: str, path: str, limit: float) -> dict[str, Any]:
    form = forms.expanded_form(popsolve.read(path), Options())
    model, own = form.model, LocalSolver(form.model)
    start = own.regular_start(form.start(), model.lower, model.upper)
    smooth = SmoothModel(model)
    programme, started = Programme(smooth, *smooth.lift(start, model.lower, model.upper)), time.monotonic()
    if solver == "popsolve":
        x = own.refine(start, deadline=started + limit)
    else:
        x = programme.point({"Ipopt": by_ipopt, "Uno": by_uno}[solver](programme, started + limit))[: model.n]
    seconds, (objective, violation) = time.monotonic() - started, own.assess(x)
    feasible = violation <= 1e-6
    value = form.sign * objective if feasible else None
    return {"seconds": seconds, "status": "feasible" if feasible else "failed", "converged": feasible, "value": value}


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        print(json.dumps(measure(sys.argv[1], sys.argv[2], float(sys.argv[3]))))
