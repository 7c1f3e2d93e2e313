"""All that must hold of any Result. Points are judged in exact fractions, with none of popsolve's arithmetic."""

import json
import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import precise
import pytest
from gmpy2 import isqrt, mpq

import popsolve

INFEASIBLE, UNBOUNDED = "infeasible", "unbounded"
FEASIBILITY = Fraction(1, 10**6)
QUICK = 0.06  # seconds
STOPS = {"gap_closed", "order_reached", "time_limit", "memory_limit", "numerical", "not_solved", "proved"}


def load(source):
    """A problem, a path, or text: GAMS if it defines an equation, else .pop."""
    if isinstance(source, str):
        return popsolve.parse(source, "gms" if ".. " in source else "pop")
    return popsolve.read(source) if isinstance(source, Path) else source


def solve(source, optimum=None, within=1e-9, **options):
    """The checked result. `optimum` is a value known to the relative error `within`, INFEASIBLE or UNBOUNDED.

    Where that is quick, the problem is solved once more, with its verified point as the debug solution.
    """
    problem, options = load(source), {"time_limit": 60, **options}  # so that a failing test ends soon
    result = popsolve.solve(problem, **options)
    check(problem, result, optimum, within)
    if result.solutions and result.solutions[0].verified and result.seconds.total < QUICK:
        point = result.solutions[-1].values if result.solutions[-1].verified else result.solutions[0].values
        check(problem, popsolve.solve(problem, **{"debug_solution": point, **options}), optimum, within)
    return result


def prove(source, optimum, within=1e-9, **options):
    """As `solve`, and the question must be settled."""
    result = solve(source, optimum, within, **options)
    assert result.status == (optimum if isinstance(optimum, str) else "optimal"), (result.objective, result.bound)
    if result.status == "optimal":
        slack = within + 2 * options.get("gap", 1e-6)
        assert result.objective == pytest.approx(optimum, rel=slack, abs=slack)
    return result


def assert_points(result, expected, names=None, tolerance=1e-4):
    """The solutions are exactly these, in any order."""
    found = [[s.values[name] for name in names or s.values] for s in result.solutions]
    assert len(found) == len(expected), found
    for point in expected:
        assert any(x == pytest.approx(list(point), abs=tolerance) for x in found), (point, found)


def terms_at(formula, point):
    """The terms as they were written, each bracket with its value."""
    values = dict(enumerate(Fraction(repr(x)) if isinstance(x, float) else Fraction(x) for x in point))

    def terms(written):
        return [
            math.prod(map(values.get, m), start=Fraction(int(c.numerator), int(c.denominator)))
            for m, c in written.items()
        ]

    for node in formula.graph.below([formula.written]):
        values[node] = sum(terms(formula.graph.definitions[node]))
        if node in formula.graph.calls:
            values[node] = precise.call(formula.graph.calls[node], values[node])
            assert values[node] is not None, f"{formula.graph.calls[node]} is undefined at {point}"
    return terms(formula.written)


def value_at(formula, point):
    return sum(terms_at(formula, point))


def value_of(text, t):
    """A formula in t: exactly, but for square roots, which have 400 digits."""
    code = re.sub(r"[\d.]+(e[-+]?\d+)?", r"mpq('\g<0>')", text)
    code = re.sub(r"\^mpq\('(\d+)'\)", r"**\1", code)
    return eval(
        code,
        {
            "mpq": lambda digits: mpq(Fraction(digits)),
            "t": mpq(t),
            "sqrt": lambda v: mpq(isqrt(int(v * 10**800)), 10**400),
        },
    ) + mpq(0)


def violation(problem, point):
    """The worst one, each relative to its constraint's largest term. Infinite outside a variable's domain."""
    for variable, x in zip(problem.variables, point, strict=True):
        whole = {"real": True, "integer": x == round(x), "spin": abs(x) == 1}[variable.domain]
        if not (whole and variable.lower <= float(x) <= variable.upper):
            return math.inf
    worst = [0]
    for row in problem.constraints:
        terms = terms_at(row.body, point)
        excess = {"==": abs(sum(terms)), "<=": sum(terms), ">=": -sum(terms)}[row.relation]
        worst.append(excess / max([1, *map(abs, terms)]))
    for matrix in problem.matrices:
        cells = [[terms_at(entry, point) for entry in row] for row in matrix.rows]
        size = max([1, *(abs(term) for row in cells for cell in row for term in cell)])
        worst.append(-np.linalg.eigvalsh([[float(sum(cell) / size) for cell in row] for row in cells])[0])
    return max(worst)


def check(problem, result, optimum=None, within=1e-9):
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["status"] == result.status
    assert result.sense == problem.sense and result.error is None and result.stop_reason in STOPS
    assert result.solver is None or result.solver.name != "auto"
    sign = 1 if problem.sense == "min" else -1
    _check_points(problem, result, sign)
    _check_status(result, sign)
    if result.status == "unbounded":
        _check_curve(problem, result, sign)
    if optimum is not None:
        _check_truth(result, optimum, within, sign)


def _check_points(problem, result, sign):
    names = [variable.name for variable in problem.variables]
    points = [tuple(solution.values[name] for name in names) for solution in result.solutions]
    assert len(set(points)) == len(points), "a solution is listed twice"
    for solution, point in zip(result.solutions, points, strict=True):
        assert len(solution.values) == len(names)
        assert violation(problem, point) <= FEASIBILITY, f"infeasible point {point}"
        assert solution.objective == pytest.approx(float(value_at(problem.objective, point)), rel=1e-9, abs=1e-9)
        assert sign * (solution.objective - result.objective) >= -1e-6 * max(1, abs(result.objective))
    assert result.objective == (result.solutions[0].objective if points else None)


def _check_status(result, sign):
    objective, bound, status = result.objective, result.bound, result.status
    if objective is None:
        assert status in ({"unknown", "infeasible"} if bound is None else {"bound_only"})
    elif bound is None:
        assert status in {"feasible", "unbounded"}
    else:
        slack = 0 if result.solutions[0].verified else result.options.get("gap", 1e-6) * max(1, abs(objective))
        assert sign * bound <= sign * objective + slack, "the bound is past a feasible point"
        assert result.gap == pytest.approx(abs(objective - bound) / max(1, abs(objective)))
        assert status == ("optimal" if result.gap <= result.options.get("gap", 1e-6) else "feasible")
    assert (result.gap is None) == (objective is None or bound is None)
    assert (result.stop_reason == "proved") == (status in {"infeasible", "unbounded"})
    assert (result.stop_reason == "gap_closed") == (status == "optimal")
    assert not result.verified or bound is not None or status == "infeasible"
    assert not result.all_solutions or status == "optimal"


def _check_curve(problem, result, sign):
    values = []
    for t in (0, 1, 10**3, 10**20, 10**40):
        exactly = (value_of(result.curve_text[v.name], t) for v in problem.variables)
        point = [Fraction(int(x.numerator), int(x.denominator)) for x in exactly]
        if result.curve and t < 10**4:
            listed = [sum(c * t**k for k, c in enumerate(result.curve[v.name])) for v in problem.variables]
            assert listed == pytest.approx(list(map(float, point)), rel=1e-6, abs=1e-6)
        assert violation(problem, point) <= FEASIBILITY, f"the curve is infeasible at t = {t}"
        values.append(sign * value_at(problem.objective, point))
    assert values[-1] < min(values[:-1]), "the objective does not fall along the curve"


def _check_truth(result, optimum, within, sign):
    if optimum == INFEASIBLE:
        assert not result.solutions, "a point of an infeasible problem"
        return
    assert result.status != "infeasible", "false infeasible"
    if optimum == UNBOUNDED:
        assert result.bound is None, f"bound {result.bound} on an unbounded problem"
        return
    assert result.status != "unbounded", "false unbounded"
    if result.bound is not None:
        assert sign * (result.bound - optimum) <= within * max(1, abs(optimum)), f"{result.bound} is past {optimum}"
