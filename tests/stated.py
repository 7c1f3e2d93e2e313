"""Problems as plain values that do not depend on the order of the variables, for comparing with what was meant."""

import pytest

import popsolve


def terms(problem, polynomial):
    """As in {"x*x*y": 2, "": 1}."""
    return {"*".join(sorted(problem.variables[i].name for i in m)): c for m, c in polynomial.terms.items()}


def objective(problem):
    return terms(problem, problem.objective)


def rows(problem):
    return [(terms(problem, row.body), row.relation) for row in problem.constraints]


def matrices(problem):
    return [[[terms(problem, entry) for entry in row] for row in matrix.rows] for matrix in problem.matrices]


def domains(problem):
    return {v.name: (v.lower, v.upper, v.domain) for v in problem.variables}


def everything(problem):
    return problem.variables, problem.sense, problem.objective, problem.constraints, problem.matrices


def value(problem, point):
    return problem.objective.evaluate(point)[0]


def refusal(text, format):
    with pytest.raises(popsolve.Error) as caught:
        popsolve.parse(text, format, file="f")
    return caught.value


def pointed_at(error):
    """The source line from the caret on."""
    return error.source[error.column - 1 :]
