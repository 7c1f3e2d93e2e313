"""Models typed as formulas in x0, x1, ..., and seeded random ones around a known feasible point."""

import ast
import math

import numpy as np
from gmpy2 import mpq

from popsolve.algebra import exact
from popsolve.presolve.model import Model

INF = math.inf


def terms(formula):
    return _expand(ast.parse(str(formula), mode="eval").body)


def _expand(node):
    match node:
        case ast.Constant(value):
            return exact.affine(value)
        case ast.Name(name):
            return exact.affine(0, 1, int(name[1:]))
        case ast.UnaryOp(ast.USub(), operand):
            return exact.scaled(_expand(operand), -1)
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return exact.add(_expand(left), exact.scaled(_expand(right), 1 if isinstance(sign, ast.Add) else -1))
        case ast.BinOp(left, ast.Mult(), right):
            return exact.multiply(_expand(left), _expand(right))
        case ast.BinOp(left, ast.Pow(), ast.Constant(exponent)):
            return exact.Substitution({0: _expand(left)})({(0,) * exponent: exact.ONE})
    raise ValueError(ast.dump(node))


def model(n, objective=0, *, ge=(), eq=(), psd=(), lower=-INF, upper=INF, integer=False):
    return Model(
        np.full(n, lower, dtype=float),
        np.full(n, upper, dtype=float),
        np.full(n, integer, dtype=bool),
        terms(objective),
        [*map(terms, ge)],
        [*map(terms, eq)],
        [[[*map(terms, row)] for row in matrix] for matrix in psd],
    )


def random_terms(rng, n, degree, count):
    monomials = [tuple(sorted(rng.integers(n, size=rng.integers(1, degree + 1)).tolist())) for _ in range(count)]
    scale = mpq(10) ** int(rng.choice([0, 0, 0, -6, 7]))
    return exact.add(
        *({m: scale * mpq(int(rng.choice([-7, -3, -1, 1, 2, 9])), int(rng.integers(1, 8)))} for m in monomials)
    )


def model_around_a_point(rng):
    """A model, a rational point that is feasible with many constraints active, and its objective rounded up."""
    n, degree = int(rng.integers(1, 5)), int(rng.choice([1, 2, 2, 3, 5]))
    integer = rng.random(n) < 0.2
    scale = mpq(10) ** int(rng.choice([0, 0, 0, -4, 3]))
    point = [mpq(int(rng.integers(-6, 7))) * (1 if whole else scale / int(rng.integers(1, 4))) for whole in integer]
    gaps = float(scale) * rng.choice([0, 0.1, 1, 30, INF, INF], size=(2, n))

    def polynomial():
        leading = {(i,) * (degree + degree % 2): exact.ONE for i in range(n) if rng.random() < 0.9}
        extra = exact.scaled(leading, int(rng.choice([0, 0, 3, -3])) * (degree > 1))
        return exact.add(random_terms(rng, n, degree, rng.integers(1, 7)), extra)

    def through_point(slack):
        p = polynomial()
        return exact.add(p, exact.affine(slack - exact.evaluate(p, point)))

    made = Model(
        np.array([*map(exact.round_down, point)]) - gaps[0],
        np.array([*map(exact.round_up, point)]) + gaps[1],
        integer,
        polynomial(),
        [through_point(int(rng.choice([0, 0, 1]))) for _ in range(rng.integers(0, 6))],
        [through_point(0) for _ in range(rng.integers(0, 3))],
    )
    return made, point, exact.round_up(exact.evaluate(made.objective, point))


def contains(box, point):
    return box is not None and all(float(a) <= x <= float(b) for a, x, b in zip(box[0], point, box[1], strict=True))
