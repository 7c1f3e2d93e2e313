"""Verifying a numerical bound by facial reduction.

On free variables every certificate may have Gram matrices with lines that are exactly 0, which a solver only
approaches. Without those lines the SDP has an interior again, and its residual can be absorbed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popsolve.bounds.sos import attempt as attempts
from popsolve.bounds.sos.attempt import Attempt, Goal
from popsolve.bounds.sos.certificate import certify
from popsolve.context import Context
from popsolve.sdp.lmi import Lmi


def on_a_face(attempt: Attempt, threshold: float, context: Context, goal: Goal) -> Attempt | None:
    """Solved again without the lines whose diagonal entries are below this share of the largest; None if none is."""
    lmi, relaxation = attempt.lmi, attempt.relaxation
    if lmi is None or relaxation is None or attempt.solution is None or not attempt.solution.duals:
        return None
    diagonals = [np.einsum("kii->ki", stack) for stack in lmi.by_group(attempt.solution.duals[0])]
    least = threshold * max([1.0, *(float(diagonal.max()) for diagonal in diagonals)])
    bounded = abs(lmi.sdp.entries) @ np.isinf(relaxation.high).astype(float) == 0  # such a line needs no exactness
    keep = [
        (diagonal > least) | bounded[group.entries[:, group.pattern.diagonal()]]
        for diagonal, group in zip(diagonals, lmi.sdp.groups, strict=True)
    ]
    if all(mask.all() for mask in keep) or context.remaining <= 0:
        return None
    sdp = lmi.sdp.keep_lines(keep)
    relaxation = replace(relaxation, assembly=replace(relaxation.assembly, sdp=sdp))
    fresh = Attempt(
        attempt.design, attempt.within, relaxation, Lmi(sdp), substitute=attempt.substitute, work=attempt.work
    )
    return attempts.solve(fresh, context, goal)


def rounded(attempt: Attempt) -> Attempt:
    """With the bound that exact arithmetic on its multipliers proves."""
    lmi, relaxation, solution = attempt.lmi, attempt.relaxation, attempt.solution
    if lmi is None or relaxation is None or solution is None or not solution.duals:
        return attempt
    if solution.w is None:
        return attempts.as_ray(attempt, [certify(relaxation, lmi, solution.duals[0], None, ray=True, exactly=True)])
    if attempt.substitute:
        return attempt
    proved = attempt.unscaled(certify(relaxation, lmi, solution.duals[0], None, exactly=True).bound)
    return replace(attempt, proved=max(proved, attempt.proved), estimate=max(proved, attempt.estimate))
