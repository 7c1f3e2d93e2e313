"""The SDP stated in PICOS, and solved by any solver that PICOS finds."""

from __future__ import annotations

import contextlib
import io
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from popsolve.algebra.arrays import Floats
from popsolve.errors import UsageError
from popsolve.quiet import silenced
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.solution import Request, SdpSolution, grade

# The solvers of PICOS that take semidefinite constraints, and the packages that bring them.
_PACKAGES = {"cvxopt": "cvxopt", "mosek": "Mosek", "mskfsn": "Mosek", "qics": "qics"}
_OPTIONS = threading.Lock()  # CVXOPT has one set for the whole process
_STOP_MARGIN = 0.5  # seconds before the deadline at which a solver is asked to stop


def require(name: str) -> None:
    import picos

    known = sorted({"auto", "admm", "batched", *_PACKAGES})
    if name not in _PACKAGES and name not in picos.solvers.all_solvers():
        raise UsageError(f"--solver takes one of {', '.join(known)}, not {name!r}")
    if name not in _PACKAGES:
        raise UsageError(f"{name} cannot solve these semidefinite programs: choose one of {', '.join(known)}")
    if name not in picos.available_solvers():
        raise UsageError(f"the solver {name} is not installed: run `pip install {_PACKAGES[name]}`")


def state(lmi: Lmi) -> tuple[Any, Any]:
    """The PICOS problem and its variable. The constraints are in the order of the cone vector."""
    import cvxopt
    import picos

    problem, w = picos.Problem(), picos.RealVariable("w", lmi.m)
    problem.minimize = picos.Constant("c", cvxopt.matrix(lmi.cost)).T * w
    rows, start = lmi.matrix[lmi.index], 0
    for count, size in lmi.stacks:
        for shape in [(count, 1)] if size == 1 else [(size, size)] * count:
            stop = start + shape[0] * shape[1]
            part = rows[start:stop].tocoo()
            i, j = (cvxopt.matrix(index.astype(np.int64), tc="i") for index in (part.row, part.col))
            slope = cvxopt.spmatrix(cvxopt.matrix(part.data), i, j, part.shape)
            terms = {w: slope, (): cvxopt.matrix(lmi.constant[start:stop])}
            block = picos.expressions.AffineExpression(f"F{start}(w)", shape, terms)
            problem.add_constraint(block >= 0 if size == 1 else block >> 0)
            start = stop
    return problem, w


@contextlib.contextmanager
def contained(request: Request) -> Iterator[None]:
    """PICOS rewrites CVXOPT's global options, and solvers print: undo the one and log the other."""
    import cvxopt.solvers

    text = io.StringIO()
    with _OPTIONS, silenced("picos|cvxopt|qics|numba|scipy|popsolve"):
        saved = dict(cvxopt.solvers.options)
        try:
            with contextlib.redirect_stdout(text) if request.log else contextlib.nullcontext():
                yield
        finally:
            cvxopt.solvers.options.clear()
            cvxopt.solvers.options.update(saved)
            if request.log:
                request.log(text.getvalue().rstrip())


def judge(name: str, lmi: Lmi, request: Request, w: Floats, duals: list[Floats], iterations: int) -> SdpSolution:
    """Measure what a solver returned, whatever it called it."""
    duals = [z for z in duals if np.isfinite(z).all()]
    if not (np.isfinite(w).all() and duals):
        return SdpSolution(name, "stalled", iterations)

    def outside(flat: Floats) -> float:
        return max(0.0, *(-float(np.linalg.eigvalsh(stack).min()) for stack in lmi.by_size(flat)))

    residuals = [lmi.adjoint(z) - lmi.cost for z in duals]
    dual_residual, k = min((max(float(np.abs(r).max()), outside(duals[k])), k) for k, r in enumerate(residuals))
    primal_residual = outside(lmi.constant + lmi.apply(w))
    primal, dual = float(lmi.cost @ w) + lmi.offset, lmi.offset - float(lmi.constant @ duals[k])
    error = max(abs(primal - dual), abs(float(residuals[k] @ w)))
    status = grade(error, max(primal_residual, dual_residual), dual, request)
    return SdpSolution(name, status, iterations, w, duals, (primal + dual) / 2, error, primal_residual, dual_residual)


def solve(name: str, lmi: Lmi, request: Request) -> SdpSolution:
    """Under a time limit it runs in a process of its own: one step of such a solver may outlast any limit."""
    crew = request.crew
    if request.deadline == math.inf or crew is None or not crew.start():
        return _solve(name, lmi, request)
    crew.send(0, (name, lmi, replace(request, log=None, crew=None), bool(request.log)))
    solution, lines = crew.receive(0, request.deadline) or (None, [])
    if request.log:
        for line in lines:
            request.log(line)
    return solution or SdpSolution(name, "time_limit" if time.monotonic() > request.deadline else "stalled")


def attempt(job: tuple[str, Lmi, Request, bool], progress: object) -> tuple[SdpSolution, list[str]]:
    """The job of that process."""
    name, lmi, request, logged = job
    lines: list[str] = []
    with np.errstate(all="ignore"):
        return _solve(name, lmi, replace(request, log=lines.append if logged else None)), lines


def _solve(name: str, lmi: Lmi, request: Request) -> SdpSolution:
    problem, w = state(lmi)
    tolerances = dict.fromkeys(("rel_ipm_opt_tol", "rel_prim_fsb_tol", "rel_dual_fsb_tol"), request.tolerance)
    if request.deadline < math.inf:
        tolerances["timelimit"] = max(1, int(request.deadline - _STOP_MARGIN - time.monotonic()))
    try:
        with contained(request):
            answer = problem.solve(solver=name, primals=None, verbosity=int(bool(request.log)), **tolerances)
    except (ArithmeticError, ValueError):
        return SdpSolution(name, "stalled")
    found = [constraint.dual for constraint in problem.constraints.values()]
    duals = [] if any(z is None for z in found) else [np.concatenate([_flat(z) for z in found])]
    details = (answer.info or {}).get(f"{name}_info") or {}
    iterations = int(details.get("num_iter", 0)) if isinstance(details, dict) else 0
    if answer.problemStatus in ("infeasible", "unbounded"):
        return SdpSolution(name, answer.problemStatus, iterations, duals=duals)
    if w.value is None or not duals:
        return SdpSolution(name, "stalled", iterations)
    return judge(name, lmi, request, _flat(w.value), duals, iterations)


def _flat(value: Any) -> Floats:
    import cvxopt

    return np.array(cvxopt.matrix(value), dtype=float).ravel()
