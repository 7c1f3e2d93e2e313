"""What one relaxation proves of a branch: a bound on the objective, on a variable, or that it is empty."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.algebra.arrays import Mask
from popsolve.algebra.exact import Monomial, Rational, Terms
from popsolve.certify.absorption import absorbed
from popsolve.certify.combination import Combination
from popsolve.certify.linear import Linear
from popsolve.certify.semidefinite import Semidefinite
from popsolve.certify.view import Row, View
from popsolve.highs import Solution
from popsolve.sdp.solution import Request, SdpSolution

# The grains to which multipliers are rounded, in the view's units.
_FINEST = 1e-30  # with unbounded variables
_COARSEST = 1e-7  # for the objective
_ROUGH = 1e-9  # for a variable, or a contradiction

_NOISES = (0.0, 1e-8, 1e-6)  # tried in turn, for multipliers that must be exactly 0
_GAIN = 0.05  # of a variable's range
_ROUGH_TOLERANCES = (1e-3, 1e-6)  # an iterate far from the optimum is far from singular, too

Moments = dict[Monomial, float]
Proof = tuple[dict[str, Any], Rational]


@dataclass(frozen=True)
class Aim:
    """A branch is closed once its bound is `enough`. `accuracy` is what a bound may lose to rounding."""

    enough: Rational
    accuracy: float
    deadline: float
    hint: list[float]


def objective_by_sdp(view: View, relaxation: Semidefinite, aim: Aim, rough: bool) -> Moments:
    _, scale, offset = view.objective
    ceiling, accuracy = _ceiling(view, aim), exact.to_float(mpq(aim.accuracy) / scale)
    cutoff = exact.to_float((ceiling - offset) / scale) if ceiling < math.inf else math.inf
    cutoff = min(cutoff + accuracy, 1 + sum(abs(float(c)) for c in relaxation.objective.values()))
    tolerance = min(1e-8, max(accuracy, 1e-13))
    solution = relaxation.solve(
        Request(tolerance, deadline=aim.deadline, cutoff=cutoff if rough else math.inf, rough=rough)
    )
    if solution is None:
        return {}
    if solution.w is None:
        _refute(view, relaxation, solution)
        return {}
    value = offset + scale * mpq((solution.value or 0.0) - relaxation.slack)
    grain = min(accuracy / 30, _COARSEST)
    sums = _sums(relaxation, solution, lambda: _for_objective(view, grain))
    if proof := _best(sums, min(value - mpq(10 * aim.accuracy), ceiling)):
        view.branch.offer(*proof)
        if view.boxed and proof[1] > offset + scale * sum(map(abs, view.objective[0].values())):
            view.branch.refute(_without_objective(view, proof[0]))
    return relaxation.moments(solution)


def objective_by_lp(view: View, program: Linear, aim: Aim) -> Moments:
    found = _solved(view, program, aim)
    if found.x is None or found.duals is None:
        return {}
    grain = min(exact.to_float(mpq(aim.accuracy) / view.objective[1]) / 30, _COARSEST)
    if proof := _best(iter([program.combine(_for_objective(view, grain), found.duals)]), _ceiling(view, aim)):
        view.branch.offer(*proof)
    return {m: float(found.x[column]) for m, column in program.columns.items()}


def variables_by_lp(view: View, program: Linear, aim: Aim, wanted: Mask) -> set[int]:
    """OBBT. Gives the variables whose ranges have shrunk."""
    moved, start = set[int](), _solved(view, program, aim, any_point=True).x
    for k, sign, duals in program.extremes(wanted, start, _GAIN, aim.deadline) if start is not None else ():
        proof = _best(iter([program.combine(_for_variable(view, k, sign), duals)]), -math.inf)
        if proof and view.branch.narrow(view.variables[k], sign, *proof):
            moved.add(view.variables[k])
        if view.branch.empty:
            break
    return moved


def _solved(view: View, program: Linear, aim: Aim, any_point: bool = False) -> Solution:
    """An infeasible programme refutes the branch."""
    found = program.minimize(aim.deadline, any_point)
    if found.status == "infeasible" and found.duals is not None:
        _refute_by_lp(view, program, found.duals)
    return found


def variable_by_sdp(view: View, relaxation: Semidefinite, aim: Aim, k: int, sign: int) -> bool:
    for tolerance in _ROUGH_TOLERANCES:
        solution = relaxation.solve(Request(tolerance, deadline=aim.deadline))
        if solution is None or solution.w is None:
            return solution is not None and _refute(view, relaxation, solution)
        proof = _best(_sums(relaxation, solution, lambda: _for_variable(view, k, sign)), -math.inf)
        if proof and view.branch.narrow(view.variables[k], sign, *proof):
            return True
    return False


def cutoff_rows(view: View, fact: int | None, slack: float = 0.0) -> list[Row]:
    """The objective is at most its upper bound, or with some slack a little more."""
    row = None if fact is None else view.row(fact)
    if row is None or not exact.degree(row.terms):
        return []
    return [row._replace(terms=exact.add(row.terms, exact.affine(mpq(slack) * row.factor)))]


def _ceiling(view: View, aim: Aim) -> Rational:
    upper = view.branch.case.upper[-1]
    return aim.enough if upper is None else min(aim.enough, upper)


def _combination(view: View, target: Terms, scale: Rational, grain: float) -> Combination:
    return Combination(view, target, scale, grain if view.boxed else _FINEST)


def _for_objective(view: View, grain: float) -> Combination:
    found = _combination(view, {(view.last,): exact.ONE}, view.objective[1], grain)
    found.multiples[view.form.objective, ()] = exact.ONE
    return found


def _for_variable(view: View, k: int, sign: int) -> Combination:
    i = view.variables[k]
    return _combination(view, {(i,): mpq(sign)}, view.axes[i][1], _ROUGH)


def _without_objective(view: View, given: dict[str, Any]) -> dict[str, Any]:
    return given | {"multiples": [term for term in given["multiples"] if term[0] != view.form.objective]}


def _sums(relaxation: Semidefinite, solution: SdpSolution, blank: Callable[[], Combination]) -> Iterator[Combination]:
    for noise in _NOISES[: 1 if relaxation.view.boxed else None]:
        for dual in reversed(solution.duals):
            yield relaxation.combine(blank(), dual, solution.w is None, noise)


def _best(candidates: Iterator[Combination], enough: Rational) -> Proof | None:
    best: Proof | None = None
    for candidate in candidates:
        for repaired in (False, True)[: 1 if candidate.view.boxed else 2]:
            given = (absorbed(candidate) if repaired else candidate).spelt()
            least = candidate.view.branch.least(candidate.target, given)
            if least is not None and (best is None or least > best[1]):
                best = given, least
            if best and best[1] > enough:
                return best
    return best


def _refute(view: View, relaxation: Semidefinite, solution: SdpSolution) -> bool:
    proof = _best(_sums(relaxation, solution, lambda: _combination(view, {}, exact.ONE, _ROUGH)), 0)
    return proof is not None and view.branch.refute(*proof)


def _refute_by_lp(view: View, program: Linear, ray: np.ndarray) -> None:
    if proof := _best((program.combine(_combination(view, {}, exact.ONE, 1e-14), sign * ray) for sign in (1, -1)), 0):
        view.branch.refute(*proof)
