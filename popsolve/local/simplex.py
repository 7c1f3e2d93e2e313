"""A subproblem that is linear goes to the simplex method."""

from __future__ import annotations

from popsolve.algebra.arrays import Floats
from popsolve.highs import LinearProgram, Rows
from popsolve.local.subproblem import Subproblem


def simplex(problem: Subproblem, deadline: float) -> Floats | None:
    """An optimal vertex; the start, if there is no feasible point; None if there is no optimum for another reason."""
    z = problem.start
    gradient, jacobian = problem.derivatives(z)
    floors = problem.applied(jacobian, z) - problem.values(z)[1]
    programme = LinearProgram()
    programme.load(
        gradient,
        problem.lower,
        problem.upper,
        Rows.of(problem.rows, problem.columns, jacobian, floors, ~problem.inequality),
    )
    programme.sharpen()
    solution = programme.solve(deadline)
    if solution.status == "optimal" and solution.x is not None:
        return problem.clip(solution.x)
    return z if solution.status == "infeasible" else None
