"""Choosing the engine, and the cases that need none."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from popsolve.sdp import admm, batched, conelp, stated
from popsolve.sdp.lmi import Lmi
from popsolve.sdp.solution import Request, SdpSolution

# CVXOPT and PICOS walk the blocks in Python and keep the constraint matrix in full.
_CVXOPT_BLOCKS = 100  # the most for which it is the first choice
_CVXOPT_UNKNOWNS = 250  # the most for which it is the first choice
_CVXOPT_FALLBACK_BLOCKS = 2000  # the most for which it is tried after the other engine has stalled

_ACCEPTED_ERROR = 30  # times the tolerance: after a larger error the other engine is tried too
_EIGENVALUE_TOLERANCE = 1e-8  # by which a constant block may fail to be PSD


def require(name: str) -> None:
    """Raise a UsageError unless the engine exists."""
    if name not in ("auto", admm.NAME, batched.NAME, conelp.NAME):
        stated.require(name)


def choose(lmi: Lmi, name: str) -> str:
    if name != "auto":
        return name
    small = _blocks(lmi) <= _CVXOPT_BLOCKS and lmi.m <= _CVXOPT_UNKNOWNS
    return conelp.NAME if small else batched.NAME


def solve(lmi: Lmi, request: Request, name: str = "auto") -> SdpSolution:
    """`auto` picks by size, and tries the other engine after a stall."""
    first = _run(choose(lmi, name), lmi, request, alone=name != "auto")
    if name != "auto":
        return first
    small, blocks = first.engine == conelp.NAME, _blocks(lmi)
    accurate = first.status == "optimal" and first.error <= _ACCEPTED_ERROR * request.tolerance * request.size(
        first.value or 0.0
    )
    rescuable = small or (
        first.status == "stalled" and lmi.equalities.remaining is None and blocks <= _CVXOPT_FALLBACK_BLOCKS
    )
    # Off a box only a very accurate ray can be verified, and CVXOPT's are rough.
    proved = first.status == "unbounded" or (first.status == "infeasible" and (request.boxed or not small))
    if accurate or proved or not rescuable or lmi.m == 0 or time.monotonic() > request.deadline:
        return first
    second = _run(batched.NAME if small else conelp.NAME, lmi, request)
    if second.status in ("infeasible", "unbounded"):
        return first if first.converged else second
    if first.status == "infeasible":
        return second if second.converged else first
    better, other = sorted((first, second), key=lambda s: (s.status != "optimal", not s.converged, s.error))
    return replace(better, duals=better.duals + other.duals) if other.converged or request.boxed else better


def _blocks(lmi: Lmi) -> int:
    return sum(count for count, size in lmi.stacks if size > 1)


def _run(name: str, lmi: Lmi, request: Request, alone: bool = False) -> SdpSolution:
    if lmi.unbounded:
        return SdpSolution(name, "unbounded")
    if lmi.m == 0:
        return _constant(name, lmi)
    with np.errstate(all="ignore"):
        if name == admm.NAME:
            return admm.solve(lmi, request)
        if name == batched.NAME:
            return batched.solve(lmi, request)
        if name == conelp.NAME:
            return conelp.solve(lmi, request, retry=alone)
        return stated.solve(name, lmi, request)


def _constant(name: str, lmi: Lmi) -> SdpSolution:
    """Nothing is left to choose: the blocks are PSD, or an eigenvector shows that one is not."""
    z = np.zeros_like(lmi.constant)
    for stack, out in zip(lmi.by_size(lmi.constant), lmi.by_size(z), strict=True):
        values, vectors = np.linalg.eigh(stack)
        out[:] = (values[:, :1, None] < -_EIGENVALUE_TOLERANCE) * vectors[:, :, :1] * vectors[:, None, :, 0]
    if z.any():
        return SdpSolution(name, "infeasible", duals=[z / -float(lmi.constant @ z)])
    return SdpSolution(name, "optimal", 0, np.zeros(0), [z], lmi.offset, 0.0, 0.0, 0.0)
