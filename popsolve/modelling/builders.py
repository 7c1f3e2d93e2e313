"""Variables, cones, and polynomials from arrays: the functions of the Python modelling interface."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import Any

import numpy as np

from popsolve.algebra import numbers
from popsolve.algebra.numbers import Number
from popsolve.errors import UsageError
from popsolve.modelling.expression import (
    Condition,
    Expression,
    ExpressionArray,
    Norm,
    Unknown,
    as_expression,
    as_number,
    flatten,
)
from popsolve.modelling.maxcut import cut_problem
from popsolve.modelling.problem import DOMAINS, SYMMETRY_TOLERANCE, Problem, Variable


def variables(
    names: Any, shape: Any = None, *, lower: Any = None, upper: Any = None, domain: str = "real", start: Any = None
) -> Any:
    """New variables: `variables("x y")` gives two, and `variables("x", 3)` the array of x1, x2 and x3.

    `domain` is real, integer, binary (0 or 1) or spin (-1 or +1). `lower`, `upper` and `start` are each one
    number, or one for each variable.
    """
    stems = names.replace(",", " ").split() if isinstance(names, str) else flatten(names)
    if not stems or not all(isinstance(stem, str) and re.fullmatch(r"[^\W\d][\w\[\],]*", stem) for stem in stems):
        raise UsageError(f'variables takes names such as "x y", or a name and a count, not {names!r:.60}')
    if len(set(stems)) < len(stems):
        raise UsageError(f"the name {Counter(stems).most_common(1)[0][0]!r} is given twice")
    if domain not in DOMAINS:
        raise UsageError(f"the domain must be one of {', '.join(DOMAINS)}, not {domain!r}")
    sizes = () if shape is None else tuple(flatten(shape))
    if not all(isinstance(size, int | np.integer) and size > 0 for size in sizes):
        raise UsageError(f"the shape must be a positive whole number or a tuple of them, not {shape!r}")
    labels = [stem + "_".join(str(i + 1) for i in index) for stem in stems for index in np.ndindex(*sizes)]
    whole = (len(stems), *sizes)
    lowers, uppers = _spread("lower", lower, -math.inf, whole), _spread("upper", upper, math.inf, whole)
    made = [
        Unknown.of(Variable(label, start=level).within(low, high).restricted(domain))
        for label, low, high, level in zip(labels, lowers, uppers, _spread("start", start, None, whole), strict=True)
    ]
    groups = tuple(ExpressionArray.of(made).reshape(whole))
    return groups if len(groups) > 1 else groups[0]


def _spread(what: str, values: Any, default: float | None, shape: tuple[int, ...]) -> list[Any]:
    try:
        entries = np.broadcast_to(np.array(values, dtype=object), shape).flat
        spread = [default if value is None else _precise(value) for value in entries]
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{what} must be a number, or one number for each variable") from None
    if any(value is not None and (math.isnan(value) or (default is None and math.isinf(value))) for value in spread):
        raise UsageError(f"{what} must not be NaN" + (" or infinite" if default is None else ""))
    return spread


def _precise(value: Any) -> float:
    near = float(value)
    return numbers.precise(as_number(value)) if math.isfinite(near) and not isinstance(value, str) else near


def psd(matrix: Any) -> Condition:
    """The constraint that a symmetric matrix of polynomials is positive semidefinite."""
    entries = np.array(matrix, dtype=object)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or not entries.size:
        raise UsageError("psd takes a square matrix, as in psd([[1, x], [x, y]])")
    return Condition("psd", [[as_expression(entry) for entry in row] for row in entries])


def norm(*entries: Any) -> Norm:
    """The Euclidean norm of expressions. `norm(x, y) <= t` is a second-order cone."""
    return Norm(_vector(entries))


def least_squares(residuals: Any) -> Expression:
    """The sum of the squares of the residuals."""
    return sum((residual**2 for residual in _vector(residuals)), as_expression(0))


def linear(A: Any, x: Any, b: Any = 0) -> Any:
    """A x + b, as GloptiPoly's defilin: one polynomial if A is a vector, and an array if it is a matrix."""
    unknowns = _vector(x)
    height, entries = _entries("A", A, len(unknowns))
    offsets = flatten(b)
    if len(offsets) not in (1, height):
        raise UsageError(f"b has {len(offsets)} entries, but A has {height} rows")
    rows = [as_expression(offsets[i % len(offsets)]) for i in range(height)]
    for i, j, c in entries:
        rows[i] += unknowns[j] * c
    return rows[0] if np.ndim(A) == 1 else ExpressionArray.of(rows)


def quadratic(A: Any, x: Any, b: Any = None, c: Any = 0) -> Expression:
    """x'A x + 2 b'x + c, as GloptiPoly's defiquad. Mind the factor 2."""
    unknowns = _vector(x)
    height, entries = _entries("A", A, len(unknowns))
    if height != len(unknowns):
        raise UsageError(f"A must be square, not {height} by {len(unknowns)}")
    total = sum((unknowns[i] * unknowns[j] * value for i, j, value in entries), as_expression(c))
    if b is None:
        return total
    return sum((unknowns[j] * (2 * value) for _, j, value in _entries("b", flatten(b), height)[1]), total)


def from_supports(supports: Any, coefficients: Any, x: Any) -> Expression:
    """A polynomial in SparsePOP's format: row k of `supports` has the exponents of the term with coefficient k."""
    unknowns = _vector(x)
    height, entries = _entries("supports", supports, len(unknowns))
    terms = [as_expression(c) for c in flatten(coefficients)]
    if len(terms) != height:
        raise UsageError(f"there are {len(terms)} coefficients, but supports has {height} rows")
    for i, j, exponent in entries:
        terms[i] *= unknowns[j] ** exponent
    return sum(terms, as_expression(0))


def max_cut(W: Any, name: str = "max-cut") -> Problem:
    """The Max-Cut problem of a symmetric weight matrix, as GloptiPoly's defimaxcut, in the spins x1, x2, ..."""
    nodes, entries = _entries("W", W, None)
    weights = {(i, j): w for i, j, w in entries}
    for (i, j), w in weights.items():
        if not math.isclose(weights.get((j, i), 0), w, rel_tol=SYMMETRY_TOLERANCE):
            raise UsageError(f"W must be symmetric, but W[{i}, {j}] differs from W[{j}, {i}]")
    return cut_problem(nodes, [(i, j, w) for i, j, w in entries if i < j], name)


def _vector(items: Any) -> list[Expression]:
    entries = [as_expression(item) for item in flatten(items)]
    if not entries:
        raise UsageError("expected at least one polynomial, but the list is empty")
    return entries


def _entries(what: str, matrix: Any, width: int | None) -> tuple[int, list[tuple[int, int, Number]]]:
    """The height and the nonzero entries of a dense or SciPy sparse matrix. With no width, it must be square."""
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo(copy=True)
        sparse.sum_duplicates()
        shape, triples = (1, *sparse.shape)[-2:], zip(sparse.row, sparse.col, sparse.data, strict=True)
    else:
        try:
            dense = np.atleast_2d(np.asarray(matrix))
        except ValueError:
            raise UsageError(f"the rows of {what} differ in length") from None
        if dense.ndim != 2 or dense.dtype.kind not in "biufO":
            raise UsageError(f"{what} must be a vector or a matrix of real numbers")
        rows, columns = np.indices(dense.shape).reshape(2, -1) if dense.dtype == object else np.nonzero(dense)
        shape, triples = dense.shape, zip(rows, columns, dense[rows, columns], strict=True)
    wanted = shape[0] if width is None else width
    if shape[1] != wanted:
        raise UsageError(f"{what} has {shape[1]} columns, but {wanted} are needed: one for each variable")
    return shape[0], [(int(i), int(j), as_number(value)) for i, j, value in triples]
