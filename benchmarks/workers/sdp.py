"""The peers that are Python packages, at their default settings: `NAME FILE THREADS`.

Each adapter arranges the data and returns the call that is timed: the solver's own set-up, and its solve.
"""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_info

from benchmarks import sdpa_file
from benchmarks.sdpa_file import Header

# The status, whether it means success, the mean of the primal and dual values, and the iterations.
Solve = Callable[[], tuple[str, bool, float, int]]


def for_clarabel(header: Header, matrix: sparse.csr_array, threads: int) -> Solve:
    import clarabel

    rows, weights = [], []
    for size, start in zip(header.sizes, sdpa_file.starts(header.sizes), strict=False):
        i, j = np.tril_indices(size) if size > 0 else (np.arange(-size),) * 2
        rows.append(start + i * max(size, 0) + j)
        weights.append(np.where(i == j, -1, -math.sqrt(2)))
    packed = sparse.csc_matrix(sparse.diags_array(np.concatenate(weights)) @ matrix[np.concatenate(rows)])
    cones = [clarabel.PSDTriangleConeT(size) if size > 0 else clarabel.NonnegativeConeT(-size) for size in header.sizes]
    data = sparse.csc_matrix((len(header.cost),) * 2), header.cost, packed[:, 1:], packed[:, 0].toarray().ravel()
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads = False, threads

    def solve() -> tuple[str, bool, float, int]:
        found = clarabel.DefaultSolver(*data, cones, options).solve()
        status = str(found.status)
        return status, status == "Solved", (found.obj_val + found.obj_val_dual) / 2, found.iterations

    return solve


def for_qics(header: Header, matrix: sparse.csr_array, threads: int) -> Solve:
    """In the standard form, as QICS reads such files itself: it exploits sparsity only there."""
    import qics

    cones = [qics.cones.PosSemidefinite(size) if size > 0 else qics.cones.NonNegOrthant(-size) for size in header.sizes]
    data = {"c": -matrix[:, [0]].toarray(), "A": sparse.csr_matrix(matrix[:, 1:].T), "b": header.cost[:, None].copy()}

    def solve() -> tuple[str, bool, float, int]:
        found = qics.Solver(qics.Model(**data, cones=cones), verbose=0).solve()
        status = found["sol_status"]
        return status, status == "optimal", -(found["p_obj"] + found["d_obj"]) / 2, found["num_iter"]

    return solve


def for_picos(header: Header, matrix: sparse.csr_array, threads: int) -> Solve:
    import cvxopt
    import picos

    problem, x = picos.Problem(), picos.RealVariable("x", len(header.cost))
    problem.minimize = picos.Constant(header.cost).T * x
    edges = sdpa_file.starts(header.sizes)
    for k, size in enumerate(header.sizes):
        block = matrix[edges[k] : edges[k + 1]]
        part = block[:, 1:].tocoo()
        slope = cvxopt.spmatrix(part.data.tolist(), part.row.tolist(), part.col.tolist(), part.shape)
        terms = {x: slope, (): cvxopt.matrix(-block[:, [0]].toarray())}
        value = picos.expressions.AffineExpression(f"B{k}", (size, size) if size > 0 else (-size, 1), terms)
        problem.add_constraint(value >> 0 if size > 0 else value >= 0)

    def solve() -> tuple[str, bool, float, int]:
        raw = problem.solve(solver="cvxopt", primals=None).info["cvxopt_sol"]
        values = [math.nan if raw[key] is None else raw[key] for key in ("primal objective", "dual objective")]
        return raw["status"], raw["status"] == "optimal", sum(values) / 2, raw["iterations"]

    return solve


ADAPTERS = {"clarabel": for_clarabel, "qics": for_qics, "picos": for_picos}


def _compiler_clock(seconds: list[float]) -> AbstractContextManager:
    """QICS compiles a kernel when a problem first needs it, and that is no part of solving."""
    if "numba" not in sys.modules:
        return nullcontext()
    from numba.core.event import install_timer

    return install_timer("numba:compiler_lock", seconds.append)


def measure(name: str, path: Path, threads: int) -> dict[str, Any]:
    # A tiny SDP first pays for late imports.
    tiny = np.array([[0, 1, 0], [-1, 0, 0], [-1, 0, 0], [0, 0, 1], [-5, 1, 1]], dtype=float)
    ADAPTERS[name](Header(np.ones(2), [2, -1]), sparse.csr_array(tiny), threads)()
    solve = ADAPTERS[name](*sdpa_file.read(path), threads)
    compiling: list[float] = []
    with _compiler_clock(compiling):
        started = time.perf_counter()
        status, converged, value, iterations = solve()
        seconds = time.perf_counter() - started
    return {
        "seconds": seconds - sum(compiling),
        "status": status,
        "converged": converged,
        "value": float(value) if math.isfinite(value) else None,
        "iterations": int(iterations),
        "details": {"blas": [pool for pool in threadpool_info() if pool["user_api"] == "blas"]},
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))))
