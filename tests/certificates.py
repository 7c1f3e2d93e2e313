"""Writing and checking certificates, for the tests of both sides."""

from fractions import Fraction

import popsolve
from popsolve.formats.statement import stated
from popsolve.verify import fields
from popsolve.verify.proof import check, restated


def certify(problem, path, **options):
    """The result, and the certificate as JSON."""
    problem = popsolve.parse(problem, "pop") if isinstance(problem, str) else problem
    result = popsolve.solve(problem, certificate=path, **{"gap": 1e-4, "time_limit": 60, "threads": 1} | options)
    assert result.certificate, result.notes
    return problem, result, fields.load(str(path))[0]


def proved(problem, certificate):
    """The bound, None for infeasible, and the objective of the point, as fractions."""
    found = check(stated(problem), certificate)
    return tuple(None if value is None else Fraction(str(value)) for value in found[:2])


def by_hand(text, bound, *steps, point=None):
    problem = popsolve.parse(text, "pop")
    head = {"format": 1, "sense": problem.sense, "bound": bound, "problem": restated(stated(problem)), "point": point}
    return problem, head | {"steps": list(steps)}
