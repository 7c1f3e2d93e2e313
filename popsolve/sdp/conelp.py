"""CVXOPT's cone solver, called through PICOS, on the structured KKT solver."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.sdp import stated, threads
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.newton import Newton
from popsolve.sdp.schur import Schur
from popsolve.sdp.solution import Request, SdpSolution

NAME = "cvxopt"
_MOST_ITERATIONS = 40  # in one run of CVXOPT
_GRACE = 0.5  # seconds past the deadline, for the first iterate
_REFINEMENT_TOLERANCE = 1e-12  # of a Newton step, relative to its right-hand side
_LARGEST_NEWTON_RESIDUAL = 1e-6  # relative; a Newton step with a larger one does harm
_LEAST_SCALING_CHANGE = 1e-3  # relative; a scaling that changes less shows a step of no length
_TRIES = 3  # runs of CVXOPT, each with a looser tolerance, unless another engine can take over
_RETRY_LOOSENING = 30  # the factor on the tolerance at each further run
_FEASIBILITY_LOOSENING = 100  # CVXOPT's feasibility tolerance over ours: the dual residual is repaired afterwards


class KktSolver:
    """CVXOPT's `kktsolver`: for a scaling W, solves G'z = bx and G x - W'W z = bz, and returns x and W z.

    Here G = -A. CVXOPT stores blocks by columns and reads only their lower triangles.
    """

    def __init__(self, lmi: Lmi, schur: Schur, deadline: float = np.inf) -> None:
        self._lmi, self._schur, self._deadline = lmi, schur, deadline
        self.newton: Newton | None = None
        self._q = np.zeros(0)
        self._mirror = np.minimum(np.arange(len(lmi.index)), lmi.mirror)

    def symmetric(self, vector: Any) -> Floats:
        return np.asarray(vector).ravel()[self._mirror]

    def __call__(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        # On an ArithmeticError here or in the first solve, CVXOPT returns its current iterate. Left to itself
        # once the factor has lost its accuracy, it wanders off and returns a worse one.
        started = self.newton is not None
        if started and time.monotonic() > self._deadline:
            raise ArithmeticError
        blocks = [np.asarray(rti).T.ravel() for rti in scaling["rti"]]
        q = np.concatenate([np.sqrt(np.asarray(scaling["di"]).ravel()), *blocks])
        if started and np.abs(q - self._q).max() < _LEAST_SCALING_CHANGE * np.abs(q).max():
            raise ArithmeticError
        self._q = q
        try:
            with threads.until(self._deadline + (0.0 if started else _GRACE)):
                self.newton = newton = Newton(self._lmi, self._schur, q)
        except threads.OutOfTime:
            raise ArithmeticError from None

        def solve(x: Any, _: Any, z: Any) -> None:
            nonlocal started
            right, target = -np.asarray(x).ravel(), -newton.scale(self.symmetric(z))
            u, scaled = newton.refine(*newton.solve(target, right), right, _REFINEMENT_TOLERANCE * np.abs(right).max())
            if started and newton.residual > _LARGEST_NEWTON_RESIDUAL * max(np.abs(right).max(), 1.0):
                raise ArithmeticError
            started = False
            np.asarray(x)[:, 0], np.asarray(z)[:, 0] = u, scaled

        return solve


def solve(lmi: Lmi, request: Request, retry: bool = True) -> SdpSolution:
    """After a stall CVXOPT returns its last iterate, not its best. Asking for less makes it stop at that one."""
    problem, solutions = stated.state(lmi)[0], []
    for turn in range(_TRIES if retry else 1):
        solutions.append(_run(problem, lmi, request, request.tolerance * _RETRY_LOOSENING**turn))
        if solutions[-1].status not in ("stalled", "inaccurate"):
            break
    return min(solutions[::-1], key=lambda solution: (solution.status == "stalled", solution.error))


def _run(problem: Any, lmi: Lmi, request: Request, tolerance: float) -> SdpSolution:
    kkt = KktSolver(lmi, Schur(lmi), request.deadline)
    try:
        with stated.contained(request):
            answer = problem.solve(
                solver=NAME,
                # PICOS wants a function; with one it never retries by LDL.
                cvxopt_kktsolver=lambda scaling: kkt(scaling),
                max_iterations=_MOST_ITERATIONS,
                abs_ipm_opt_tol=tolerance * max(min(request.unit, 1.0), 0.1),
                rel_ipm_opt_tol=1e-15,  # CVXOPT's relative gap knows nothing of the objective's constant
                rel_prim_fsb_tol=_FEASIBILITY_LOOSENING * tolerance,
                rel_dual_fsb_tol=_FEASIBILITY_LOOSENING * tolerance,
                primals=False,
                duals=False,
                apply_solution=False,
                verbosity=int(bool(request.log)),
            )
    except (ArithmeticError, ValueError):
        return SdpSolution(NAME, "time_limit" if time.monotonic() > request.deadline else "stalled")
    raw = answer.info["cvxopt_sol"]
    iterations = int(raw["iterations"])
    if raw["status"] == "dual infeasible":
        return SdpSolution(NAME, "unbounded", iterations)
    z, infeasible = kkt.symmetric(raw["z"]), raw["status"] == "primal infeasible"
    duals = [z] if kkt.newton is None else [z, kkt.newton.repair(z, lmi.cost * (not infeasible))]
    if infeasible:
        return SdpSolution(NAME, "infeasible", iterations, duals=duals)
    solution = stated.judge(NAME, lmi, request, np.asarray(raw["x"]).ravel().copy(), duals, iterations)
    late = solution.status != "optimal" and time.monotonic() > request.deadline
    return replace(solution, status="time_limit") if late else solution
